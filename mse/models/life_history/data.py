"""The real data of a stock whose past is simulated. It may have catches, indices and lengths, or none of them."""

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.core.tables import YearTable
from mse.models.common.index_columns import default_indices, stated_error
from mse.models.life_history.settings import FEWEST_PAST_YEARS, LifeHistoryAssessment, Past

USUAL_PAST_YEARS = 50


def without_records(past: Past) -> Observations:
    """Only the years in which a replicate has data: by default the later half of its past."""
    years = past.years or USUAL_PAST_YEARS
    observed, last_year = past.observed_years or max(years // 2 + 1, FEWEST_PAST_YEARS), past.last_year or years
    if observed > years:
        cause = f"is {observed}, but the past has {years} years"
        raise InputError(cause, "Lower it, or raise past.years.", place="assessment.past.observed_years")
    if last_year < years:
        cause = f"is {last_year}, so a past of {years} years would start before year 1"
        raise InputError(cause, "Give a calendar year.", place="assessment.past.last_year")
    return Observations.real(last_year - observed + 1, {"catch": np.full(observed, np.nan)})


def read_records(table: YearTable | None, settings: LifeHistoryAssessment, measured: Ints) -> Observations:
    """From the first year with any value to the last. `measured` are the years with lengths. Gaps are allowed."""
    columns = _columns(table, settings) if table else {}
    listed = table.years if table else np.empty(0, dtype=int)
    years = np.concatenate([measured, *(listed[np.isfinite(values)] for values in columns.values())])
    if not years.size:
        raise InputError("the file has no catch and no index", "Check it, or leave it out.", place="data")
    first, last = min(years.min(), years.max() - FEWEST_PAST_YEARS + 1), years.max()
    series = {name: np.full(last - first + 1, np.nan) for name in ("catch", *columns)}
    inside = (listed >= first) & (listed <= last)
    for name, values in columns.items():
        series[name][listed[inside] - first] = values[inside]
    return Observations.real(first, series)


def _columns(table: YearTable, settings: LifeHistoryAssessment) -> dict[str, Floats]:
    columns = {"catch": table.series("catch", at_least=0, optional=True)}
    if "catch" not in table:
        table.warnings.append('There is no column of catches. If one has another name, set columns.catch = "NAME".')
    for name in default_indices(table) if settings.indices is None else settings.indices:
        if name in columns:
            raise InputError(f"'{name}' would be used twice", "List each index once.", place="assessment.indices")
        columns[name], columns[f"{name}_se"] = table.series(name, at_least=0), stated_error(table, name)[1]
        if not (columns[name] > 0).any():
            raise table.error(int(table.years[0]), name, "the index has no values", "Leave it out of the indices.")
    return columns


def past_years(past: Past, data: Observations) -> int:
    """How long the past is. It holds all the years of the data."""
    if past.shape == "catches":
        return len(data.years)
    if past.years and past.years < len(data.years):
        cause = f"is {past.years}, but the data cover {len(data.years)} years, from {data.first_year}"
        raise InputError(cause, "Raise it, or keep fewer of the data with `years`.", place="assessment.past.years")
    return past.years or max(USUAL_PAST_YEARS, len(data.years))
