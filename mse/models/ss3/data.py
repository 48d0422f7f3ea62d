"""What procedures see: the report's catches and indices, with any rows of the user's own."""

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.observations import Observations
from mse.core.tables import YearTable
from mse.models.common.index_columns import stated_error
from mse.models.ss3.records import Records

REVISED_BEYOND = 0.005


def read_data(records: Records, limit_on: str, table: YearTable | None) -> Observations:
    series = {"catch": records.limited_catches(limit_on).sum(axis=1)}
    for name, index in records.indices.items():
        series |= {name: np.array(index.observed), f"{name}_se": np.array(index.errors)}
    first_year = records.structure.years[0]
    return Observations.real(first_year, _with_rows(series, records, limit_on, table) if table else series)


def _with_rows(printed: dict[str, Floats], records: Records, limit_on: str, table: YearTable) -> dict[str, Floats]:
    """The table's values are added to the report's, or replace them. An index may run on beyond the last catch."""
    first, last = records.structure.years
    years = np.arange(first, max(last, table.years[-1]) + 1)
    if table.years[0] < first:
        table.warnings.append(f"The rows before {first}, when the assessment starts, are left out.")

    def spread(values: Floats, own_years: Ints) -> Floats:
        full = np.full(len(years), np.nan)
        full[np.isin(years, own_years)] = values[np.isin(own_years, years)]
        return full

    given = {"catch": table.series("catch", at_least=0, optional=True)}
    for name in records.indices:
        given |= {name: table.series(name, above=0, optional=True), f"{name}_se": stated_error(table, name)[1]}
    old = {name: spread(values, np.arange(first, last + 1)) for name, values in printed.items()}
    new = {name: spread(values, table.years) for name, values in given.items()}
    series = {name: np.where(np.isnan(new[name]), old[name], new[name]) for name in printed}
    if (revised := years[np.abs(new["catch"] - old["catch"]) > REVISED_BEYOND * old["catch"]]).size:
        table.warnings.append(
            f"The catch of {revised[-1]} is not the report's {limit_on} catch. Procedures see the file's catches, "
            "but the stock's past stays the report's."
        )
    length = np.flatnonzero(np.isfinite(series["catch"]))[-1] + 1
    if (gaps := years[:length][np.isnan(series["catch"][:length])]).size:
        cause = f"the catch of {gaps[0]} is missing"
        raise table.error(int(gaps[0]), "catch", cause, f"Give one for every year after {last}, the report's last.")
    series["catch"] = series["catch"][:length]
    for name, index in records.indices.items():
        values, errors = series[name], series[f"{name}_se"]
        errors[np.isfinite(values) & np.isnan(errors)] = np.median([se for se in index.errors if np.isfinite(se)][-3:])
        if left := _left_unrevised(old[name], new[name]):
            table.warnings.append(
                f"The file changes {name} in some years, but the report's values stay in {left} others."
            )
        end = max(length, np.flatnonzero(np.isfinite(values))[-1] + 1)
        series |= {name: values[:end], f"{name}_se": errors[:end]}
    return series


def _left_unrevised(old: Floats, new: Floats) -> int:
    """How many of the report's values are left beside revised ones, which may be on another scale."""
    is_revised = (np.abs(new / old - 1) > REVISED_BEYOND).any()
    return int((np.isfinite(old) & np.isnan(new)).sum()) if is_revised else 0
