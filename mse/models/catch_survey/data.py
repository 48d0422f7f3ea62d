"""Reading a catch-survey table."""

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.core.tables import YearTable
from mse.models.catch_survey.settings import LEGAL, STAGES, Structure
from mse.models.common.catch_and_indices import needed_to_fit, years_with_catch
from mse.models.common.index_columns import refuse_percentages

LONGEST_GAP = 1.75  # years between the surveys of neighbouring rows


def read_stages(table: YearTable, settings: Structure) -> Observations:
    """The catch, the stages and their sum, the timings, and whichever CVs and phi the table has."""
    whole = {name: table.series(name, at_least=0) for name in ("catch", *STAGES)}
    table = years_with_catch(table, whole | {LEGAL: whole["recruit"] + whole["post_recruit"]})
    with needed_to_fit():
        series = {"catch": table.series("catch", complete=True)}
    series |= {stage: table.series(stage, at_least=0) for stage in STAGES}
    series[LEGAL] = series["recruit"] + series["post_recruit"]
    series["tau_s"] = _survey_gaps(table, series)
    series["tau_cs"] = _fishery_gaps(table, series["catch"], settings)
    for name in (f"cv_{stage}" for stage in STAGES):
        if name in table or settings.weights == "cv":
            series[name] = table.series(name, at_least=0, at_most=100)
        if settings.weights == "cv":
            refuse_percentages(table, name, series[name])
    if name := settings.phi_column or ("phi" if "phi" in table else ""):
        if name in series:
            raise InputError(f"the column '{name}' has another use", "Name another.", place="assessment.phi")
        series[name] = table.series(name, above=0, at_most=1)
    _check_stages(table, series)
    data = Observations.real(table.years[0], series)
    check_fittable(settings, data)
    return data


def check_fittable(settings: Structure, data: Observations) -> None:
    """Refuse real data that leave the least-squares fit without an answer."""
    optional = [f"cv_{stage}" for stage in STAGES if settings.weights == "cv"] + [settings.phi_column or ""]
    for name in (*STAGES, *optional):
        if name in data and not (data[name] > 0).any():
            raise InputError(f"{name} has no value above zero", "The fit needs at least one.", place="data")
    observations, parameters = counts(settings, data)
    if observations <= parameters:
        cause = f"there are only {observations} survey values for {parameters} parameters"
        raise InputError(cause, "Add years, or fill in the missing stages.", place="data")
    if settings.q is None and not catches_between(settings, data).any():
        cause = "q cannot be estimated, because nothing was caught between the surveys"
        raise InputError(cause, "Give assessment.q.", place="data")


def counts(settings: Structure, data: Observations) -> tuple[int, int]:
    """How many observations the fit has, and how many parameters."""
    return sum(int((data[stage] > 0).sum()) for stage in STAGES), len(data.years) + 3 + (settings.q is None)


def catches_between(settings: Structure, data: Observations) -> Floats:
    """By replicate, the catch that comes between each survey and the next."""
    return data["catch"][:, 1:] if settings.catch_timing == "before_survey" else data["catch"][:, :-1]


def _check_stages(table: YearTable, series: dict[str, Floats]) -> None:
    for stage in STAGES:
        if not (series[stage] > 0).any():
            cause = f"the stage {stage} is never observed: all its values are empty or zero"
            raise table.error(int(table.years[0]), stage, cause, "The model needs all three stages.")


def _survey_gaps(table: YearTable, series: dict[str, Floats]) -> Floats:
    gaps = table.series("tau_s", at_least=0)
    surveyed = np.isfinite([series[stage] for stage in STAGES]).any(axis=0)
    gaps[~surveyed & np.isnan(gaps)] = 1
    for year, gap in zip(table.years[1:].tolist(), gaps[1:], strict=True):
        if not 0 < gap <= LONGEST_GAP:
            cause = "the time since the last survey is " + ("missing" if np.isnan(gap) else f"{gap:g} years")
            remedy = (
                f"It must be above 0 and at most {LONGEST_GAP}. After a missed survey, count from when that was due."
            )
            raise table.error(year, "tau_s", cause, remedy)
    return gaps


def _fishery_gaps(table: YearTable, catch: Floats, settings: Structure) -> Floats:
    gaps = table.series("tau_cs", at_least=0, at_most=LONGEST_GAP)
    (between,) = catches_between(settings, Observations.real(table.years[0], {"catch": catch}))
    if (lacking := table.years[1:][(between > 0) & np.isnan(gaps[1:])]).size:
        cause = "the time from the fishery to this survey is missing"
        raise table.error(int(lacking[0]), "tau_cs", cause, "Give it, in years, for each survey that follows a catch.")
    return gaps
