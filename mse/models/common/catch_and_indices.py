"""What the families that fit a catch series and any number of indices share: how they read their data."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.core.tables import YearTable
from mse.core.tables.cells import key
from mse.models.common.index_columns import default_indices, stated_error

FEWEST_YEARS = 3
LIGHT_START = 0.25  # the first two catches, over the largest
MISMATCH = "largest_biomass_mismatch"
MEANINGS = {
    "MSY": "maximum sustainable yield ({units})",
    "q_{index}": "catchability of {index}",
    MISMATCH: "largest gap between replayed and imported biomass (a share)",
}
FIT_TAKES = "The fit takes"  # how the remark on the fitted years starts


class UnfitDataError(InputError):
    """Data that a fit cannot take, though a procedure that fits nothing can. Their table has them in `recorded`."""


@contextmanager
def needed_to_fit() -> Iterator[None]:
    """Mark the refusals of a block as the fit's alone."""
    try:
        yield
    except InputError as error:
        raise UnfitDataError(error.cause, error.remedy, file=error.file, place=error.place) from None


def years_with_catch(table: YearTable, series: Mapping[str, Floats]) -> YearTable:
    """The years that a fit takes: from the first catch to the last. `series` are those of all the table's years."""
    taken = table.years_of("catch")
    first, last = taken.years[[0, -1]]
    if len(taken.years) < len(table.years):
        outside = (table.years < first) | (table.years > last)
        lost = [name for name, values in series.items() if np.isfinite(values[outside]).any()]
        text = f"{FIT_TAKES} {first} to {last}, from the first catch to the last."
        if lost:
            table.warnings.append(f"{text} It leaves out the other years of {', '.join(lost)}.")
        else:
            table.notes.append(text)
    if np.isnan(series["catch"]).any():
        table.recorded.update(series)
    return taken


def read_catch_and_indices(table: YearTable, indices: Sequence[str] | None) -> Observations:
    """`catch`, and each index with its `_se`, in the years of the catch. By default, any column may be an index."""
    series, error_columns = {"catch": table.series("catch", at_least=0)}, {}
    indices = default_indices(table) if indices is None else indices
    for name in indices:
        if key(name) in map(key, series):
            raise InputError(f"'{name}' would be used twice", "List each index once.", place="assessment.indices")
        series[name] = table.series(name, at_least=0)
        column, series[f"{name}_se"] = stated_error(table, name)
        if key(column) in map(key, indices):
            cause = f"'{column}' would be used twice: as an index, and as the errors of {name}"
            raise InputError(cause, "If it is an index, rename it in the file.", place="assessment.indices")
        if np.isnan(series[name]).all():
            raise table.error(int(table.years[0]), name, "the index has no values", "Leave it out of the indices.")
        error_columns[name] = column
    taken = years_with_catch(table, {name: series[name] for name in ("catch", *indices)})
    if table.recorded or any((series[name] == 0).any() for name in indices):
        table.recorded.update(series)
    series = {name: values[np.isin(table.years, taken.years)] for name, values in series.items()}
    with needed_to_fit():
        _check_fittable(taken, series, error_columns)
    return Observations.real(taken.years[0], series)


def _check_fittable(table: YearTable, series: Mapping[str, Floats], error_columns: Mapping[str, str]) -> None:
    table.series("catch", complete=True)
    if len(table.years) < FEWEST_YEARS:
        cause = f"the data cover {len(table.years)} years"
        raise InputError(cause, f"At least {FEWEST_YEARS} with a catch are needed.", place="data")
    for name, column in error_columns.items():
        seen, has_error = np.isfinite(table.series(name, above=0)), np.isfinite(series[f"{name}_se"])
        if not seen.any():
            cause = "the index has no values in the years of the catch"
            raise table.error(int(table.years[0]), name, cause, "Leave it out of the indices.")
        if has_error.any() and (lacking := table.years[seen & ~has_error]).size:
            remedy = "Give one for every value of the index, or for none."
            raise table.error(int(lacking[0]), column, "the standard error is missing", remedy)


def starts_lightly_fished(catch: Floats) -> bool:
    """Whether the first catches are small enough for the stock to have been about unfished."""
    return bool(catch[:2].mean() <= LIGHT_START * catch.max())


def index_names(data: Observations) -> tuple[str, ...]:
    """The indices of data that `read_catch_and_indices` read."""
    return tuple(name for name in data if f"{name}_se" in data)


def sampling_variance(data: Observations, name: str) -> Floats:
    """The square of an index's stated error, by replicate and year: zero where none is stated."""
    length = len(data.years)
    return np.nan_to_num(data[f"{name}_se"][:, :length]) ** 2 if f"{name}_se" in data else np.zeros_like(data["catch"])
