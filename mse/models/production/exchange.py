"""Draws from another program as a fit, and a fit as the tables that are read so."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Floats
from mse.core.fit import Fit, Interval
from mse.core.observations import Observations
from mse.inference.chains import worth_of_draws
from mse.models.common.catch_and_indices import MISMATCH
from mse.models.common.import_scale import doubts_about_scale
from mse.models.production import own_catches
from mse.models.production.draw_files import read_draws
from mse.models.production.import_settings import ImportedAssessment
from mse.models.production.stocks import Stocks, stocks_of, summarise

CLOSE_REPLAY = 0.05
FEW_DRAWS = 100
FAR_FROM_INDEX = 2  # a factor


def fit_imported(settings: ImportedAssessment, names: tuple[str, ...], data: Observations) -> Fit:
    """Nothing is fitted. Where there is a history, the catches are replayed to check it."""
    names = tuple(name for name in names if np.isfinite(data[name]).any())
    imported = read_draws(settings, names, data)
    given = imported.quantities
    q, tau = ({name: given[f"{stem}_{name}"] for name in names if f"{stem}_{name}" in given} for stem in ("q", "tau"))
    r, k, shape, depensation, sigma = (given[name] for name in ("r", "K", "shape", "depensation", "sigma"))
    stocks = Stocks(r, k, shape, depensation, sigma, imported.depletion, q, tau, given["fixed_obs_sd"])
    timing = {name.removeprefix("timing_"): each for name, each in given.items() if name.startswith("timing_")}
    stocks = replace(stocks, catch=imported.catch, continuous="continuous" in given, timing=timing)

    warnings = _misplaced_scale(stocks, data["catch"][0]) + _misplaced_indices(stocks, data)
    quantities, mismatches = {"shape": Interval.of(shape)}, {}
    if r.size < FEW_DRAWS:
        warnings.append(f"Too few draws were imported ({r.size}) to show the assessment's uncertainty.")
    if settings.history:
        mismatches[MISMATCH], replay_warnings = _replay(stocks, imported.process_error, data["catch"][0])
        quantities[MISMATCH] = Interval.lognormal(mismatches[MISMATCH].max())
        warnings += replay_warnings
    if stocks.catch is not None:
        warnings += own_catches.catch_warnings(stocks.catch, data)
    worth = worth_of_draws([r, k, shape, sigma, stocks.depletion[:, -1]])
    fit = summarise(
        stocks,
        data,
        quantities=quantities,
        method="imported draws",
        diagnostics={"draws": r.size},
        effective_draws=worth.effective_draws,
        warnings=warnings + worth.warnings,
    )
    draws = {**fit.draws, **mismatches, **_under_reporting(settings, stocks, data["catch"][0])}
    return replace(fit, draws=worth.in_order(draws))


def _under_reporting(settings: ImportedAssessment, stocks: Stocks, reported: Floats) -> dict[str, Floats]:
    """`true_over_reported`, by draw and recent year, if the draws take the catches to be under-reported."""
    if stocks.catch is None or settings.catch_error == "random":
        return {}
    if settings.catch_error == "under" or own_catches.only_exceed(stocks.catch, reported):
        return {"true_over_reported": own_catches.recent_ratios(stocks.catch, reported)}
    return {}


def _replay(stocks: Stocks, errors: Floats | None, catch: Floats) -> tuple[Floats, list[str]]:
    """Each draw's largest abs(replayed B / imported B - 1), and a warning if the dynamics do not explain the history.

    With process errors, the whole history is replayed from its first year. Without, each year is replayed from the
    imported year before, and so differs by one year's error. So it is in continuous time, where a yearly error does not
    say what happened within the year.
    """
    remedy = (
        "Check the meaning of r and of the shape, the depensation, and that the catches are those that were fitted."
    )
    taken = stocks.removals(catch)
    if errors is None or stocks.continuous:
        implied = stocks.process_errors(catch)[:, 1:]
        size, sigma = np.sqrt(np.mean(implied**2)), np.sqrt(np.mean(stocks.sigma**2))
        doubt = f"The imported history needs a process error of {size:.2f}, but sigma is {sigma:.2f}. {remedy}"
        stepped = np.column_stack([stocks.step(stocks.depletion[:, t], taken[:, t]) for t in range(stocks.years - 1)])
        return np.abs(stepped / stocks.depletion[:, 1:] - 1).max(axis=1), [doubt] if size > 1.5 * sigma + 0.01 else []
    replayed = stocks.depletion.copy()
    for t in range(1, stocks.years):
        replayed[:, t] = stocks.step(replayed[:, t - 1], taken[:, t - 1]) * np.exp(errors[:, t])
    mismatch = np.abs(replayed / stocks.depletion - 1).max(axis=1)
    doubt = f"Replaying the catches misses the imported biomass by up to {mismatch.max():.0%}. {remedy}"
    return mismatch, [doubt] if mismatch.max() > CLOSE_REPLAY else []


def _misplaced_scale(stocks: Stocks, catch: Floats) -> list[str]:
    derived = stocks.derive(catch)
    remedy = "Give K, and any biomass or MSY, in the units of the catch."
    return doubts_about_scale(catch, derived["B_final"], derived["MSY"], remedy)


def _misplaced_indices(stocks: Stocks, data: Observations) -> list[str]:
    """A warning for each index that is far from q B, as it is when the columns of q are swapped."""
    warnings = []
    for name, q in stocks.q.items():
        ratios = data[name][0, -stocks.years :] / np.median(q[:, None] * stocks.seen_by(name, data["catch"][0]), axis=0)
        if np.isfinite(ratios).any() and not 1 / FAR_FROM_INDEX < (ratio := np.nanmedian(ratios)) < FAR_FROM_INDEX:
            warnings.append(f"{name} is {ratio:.3g} times its imported q times biomass. Check the column of its q.")
    return warnings


def export(fit: Fit, data: Observations) -> dict[str, dict[str, NDArray[Any]]]:
    """The table `draws`, and if the fit has one, `history`."""
    stocks, draw = stocks_of(fit), np.arange(1, fit.size + 1)
    names = ["r", "K", "shape", "depensation", "sigma", "fixed_obs_sd"]
    names += [*(f"q_{name}" for name in stocks.q), *(f"tau_{name}" for name in stocks.tau)]
    if stocks.continuous:
        names += ["continuous", *(f"timing_{name}" for name in stocks.timing)]
    columns: Mapping[str, Floats] = {name: fit.draws[name] for name in names}
    tables = {"draws": {"draw": draw, **columns, "depletion": stocks.depletion[:, -1]}}
    if stocks.years > 1:
        tables["history"] = {
            "draw": np.repeat(draw, stocks.years),
            "year": np.tile(data.years, fit.size),
            "biomass": stocks.biomass.ravel(),
        }
        if not stocks.continuous:
            tables["history"]["process_error"] = stocks.process_errors(data["catch"][0]).ravel()
        if stocks.catch is not None:
            tables["history"]["catch"] = stocks.catch.ravel()
    return tables
