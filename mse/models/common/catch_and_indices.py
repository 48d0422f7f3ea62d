"""What the families that fit a catch series and any number of indices share: their data, and their indices' future."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError
from mse.core.fit import Fit
from mse.core.future import IndexFuture
from mse.core.model import Conditioning, Model, Remark
from mse.core.observations import Observations
from mse.core.tables import YearTable
from mse.core.tables.cells import key
from mse.models.common.index_columns import default_indices, stated_error
from mse.models.common.surveys import Survey

LEAST_SD = 0.1
MOST_AUTOCORRELATION = 0.95
FEW_POINTS = 8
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


def error_draws(name: str, residuals: Floats) -> dict[str, Floats]:
    """What a fit must keep of an index's log residuals (by draw and year, NaN where missing) to simulate its error."""
    years = np.flatnonzero(np.isfinite(residuals).any(axis=0))
    observed = np.nan_to_num(residuals[:, years]) if years.size else np.zeros((len(residuals), 1))
    return {
        f"residual_sd_{name}": np.maximum(np.sqrt(np.mean(observed**2, axis=1)), LEAST_SD),
        f"residual_rho_{name}": _yearly_autocorrelation(observed, np.diff(years)),
        f"residual_last_{name}": observed[:, -1],
    }


def _yearly_autocorrelation(residuals: Floats, intervals: Ints) -> Floats:
    """The rho of a yearly AR(1) that gives neighbouring observations, `intervals` years apart, their correlation.

    That correlation is the mean of rho to the power of each interval.
    """
    products, squares = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1), (residuals**2).sum(axis=1)
    correlation = products / np.maximum(squares, 1e-300)
    if (intervals == 1).all():
        return np.clip(correlation, 0, MOST_AUTOCORRELATION)
    rhos = np.linspace(0, MOST_AUTOCORRELATION, 1000)
    return np.interp(correlation, np.mean(rhos[:, None] ** intervals, axis=1), rhos)


def _error(
    name: str, settings: IndexFuture, draws: Mapping[str, Floats], data: Observations
) -> tuple[Floats, Floats | float]:
    """The sd and autocorrelation of each draw. `added_variance_NAME` is what the likelihood adds to se squared."""
    if settings.sd in (None, "residuals"):
        return draws[f"residual_sd_{name}"], draws[f"residual_rho_{name}"]
    return np.sqrt(data.recent_median(f"{name}_se") ** 2 + draws[f"added_variance_{name}"]), 0.0


def index_survey(
    name: str,
    settings: IndexFuture,
    start: Conditioning,
    last: Floats,
    power: float = 1.0,
    residual: Floats | None = None,
) -> Survey:
    """An index's future, with the error that its `sd` asks for: by default that of the draw's own residuals.

    `residual` is that of its last observation, if that is newer than the fit.
    """
    sd, rho = _error(name, settings, start.fit.draws, start.data)
    rho = rho[start.picked] if isinstance(rho, np.ndarray) else rho
    residual = start[f"residual_last_{name}"] if residual is None else residual
    return Survey(
        name, settings, start, last=last, sd=sd[start.picked], autocorrelation=rho, residual=residual, power=power
    )


def stated_errors(names: Sequence[str], start: Conditioning) -> dict[str, float]:
    """The `_se` that procedures are told for each future index: the median of the base case's last three."""
    return {f"{name}_se": start.seen.recent_median(f"{name}_se") for name in names}


def index_remarks(model: Model, fit: Fit, data: Observations) -> list[Remark]:
    """The error that each index will be simulated with, and a warning where it rests on few points."""
    remarks = []
    for name in model.ongoing(data):
        settings = model.future.index(name)
        sds, rhos = _error(name, settings, fit.draws, data)
        sd = settings.sd_multiplier * (settings.sd if isinstance(settings.sd, float | int) else np.median(sds))
        rho = np.median(rhos) if settings.autocorrelation is None else settings.autocorrelation
        text = (
            f"The future error of {name} has a log-sd (about its CV) of {sd:.2f} and an autocorrelation of {rho:.2f}."
        )
        points = int(np.isfinite(data[name]).sum())
        shaky = points < FEW_POINTS and settings.sd in (None, "residuals")
        if shaky:
            text += f" These rest on only {points} points. Set sd and autocorrelation in [future.indices.{name}]."
        remarks.append(Remark(text, shaky))
    return remarks
