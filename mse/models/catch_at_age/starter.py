"""What `mse new` guesses from a working group's folder, by fitting it."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

from mse.core.arrays import Floats
from mse.core.errors import MseError
from mse.core.observations import Observations
from mse.models.catch_at_age.assessment import fit_model
from mse.models.catch_at_age.design import Design
from mse.models.catch_at_age.folder import BIOLOGY
from mse.models.catch_at_age.problem import Problem
from mse.models.catch_at_age.settings import CatchAtAgeAssessment
from mse.models.catch_at_age.starts import start

RECENT_YEARS = 5
SPAWNING_SHARE = 0.4  # of the unfished spawners per recruit, which the first target leaves
HIGHEST_TARGET = 1.0


def guesses(folder: Path) -> dict[str, Any]:
    """The names that `starter.jinja` reads."""
    settings = CatchAtAgeAssessment(folder=folder)
    stock = settings.stock()
    design, data = Design(stock.configuration, stock.fleets), stock.data
    states, warnings = _states(settings, design, data)
    numbers, f = design.numbers_and_f(states)
    recent, in_fbar = (
        slice(len(data.years) - RECENT_YEARS, len(data.years)),
        np.isin(stock.configuration.ages, stock.configuration.fbar_ages),
    )
    selectivity = f[recent].mean(axis=0) / f[recent][:, in_fbar].mean()
    mortality, weight, maturity, early_f, early_m = (data[name][0] for name in BIOLOGY)
    spawners = numbers * np.exp(-early_f * f - early_m * mortality) * weight * maturity

    def excess(fbar: float) -> float:
        fished, unfished = (_spawners_per_recruit(design, data, recent, each * selectivity) for each in (fbar, 0))
        return fished / unfished - SPAWNING_SHARE

    return {
        "first_year": data.first_year,
        "last_year": data.last_year,
        "recent_years": data.years[recent][[0, -1]].tolist(),
        "default_configuration": None if settings.configuration_file else stock.default_text,
        "catch": data.recent_median("catch"),
        "lowest_ssb": spawners.sum(axis=1).min(),
        "target": brentq(excess, 0, HIGHEST_TARGET) if excess(HIGHEST_TARGET) < 0 else HIGHEST_TARGET,
        "warnings": warnings,
    }


def _states(settings: CatchAtAgeAssessment, design: Design, data: Observations) -> tuple[Floats, list[str]]:
    """With any warnings. A configuration that cannot be fitted is still written out, so that it can be mended."""
    try:
        fit = fit_model(settings, design, data)
    except MseError as error:
        start(problem := Problem(design, design.arrays(data)))
        return problem.states, [f"{error} Until it fits, the reference points rest on a rough cohort analysis."]
    return fit.constants["states"], fit.summary.warnings


def _spawners_per_recruit(design: Design, data: Observations, years: slice, f: Floats) -> float:
    mortality, weight, maturity, early_f, early_m = (data[name][0, years].mean(axis=0) for name in BIOLOGY)
    z = mortality + f
    alive = np.exp(z - z.cumsum())
    if design.configuration.plus_group[0]:
        alive[-1] /= -np.expm1(-max(z[-1], 1e-6))
    return float((alive * np.exp(-early_f * f - early_m * mortality) * weight * maturity).sum())
