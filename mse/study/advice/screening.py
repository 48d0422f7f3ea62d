"""Signs that the real data behind an advice are mistyped, rescaled, or more than the estimator can explain."""

from collections.abc import Iterator, Mapping

from mse.control.procedure import Procedure
from mse.core.errors import MseError
from mse.core.management import Refit
from mse.performance.rounding import rounded
from mse.study.workspace.stock_file import StockVariant

ODD_FACTOR, RECENT_VALUES = 5, 10
ODD_RESIDUAL = 3.5  # standard deviations
ODD_CHANGE = 0.05  # in the mean of a series


def odd_values(stock: StockVariant, procedure: Procedure) -> Iterator[str]:
    """New catches and index values that lie far outside those before them. Zero is never odd."""
    data = stock.real
    for name in ("catch", *stock.base.indices(stock.seen)):
        values = data[name][0]
        for t in range(_first_new(stock, procedure) - data.first_year, len(values)):
            recent = values[:t][values[:t] > 0][-RECENT_VALUES:]
            if (
                values[t] > 0
                and recent.size
                and not recent.min() / ODD_FACTOR <= values[t] <= recent.max() * ODD_FACTOR
            ):
                yield (
                    f"The {name} of {data.first_year + t}, {rounded(values[t])}, is far outside the values before it "
                    f"({rounded(recent.min())} to {rounded(recent.max())}). Check it, and its units."
                )


def refit_doubts(stock: StockVariant, procedure: Procedure) -> Iterator[str]:
    """The warnings of the estimator's own assessment, and any new value that it cannot fit."""
    try:
        summary = procedure.estimator.review(stock.seen) if isinstance(procedure.estimator, Refit) else None
    except MseError as error:
        yield f"The estimator's assessment would be refused as a fit: {error}"
        return
    if summary is None:
        return
    yield from (f"In the estimator's fit: {text}" for text in summary.warnings)
    for series in summary.series:
        for year, residual, sd in zip(series.fitted.years, series.residuals, series.sd, strict=True):
            if year >= _first_new(stock, procedure) and abs(residual) > ODD_RESIDUAL * sd > 0:
                yield f"The {series.name} of {year} is {abs(residual) / sd:.1f} sd from the estimator's fit. Check it."


def other_data(stock: StockVariant, procedure: Procedure, tuned_on: Mapping[str, float]) -> Iterator[str]:
    """Where the history differs from that on which a procedure was tuned."""
    now = stock.before(procedure.first_year).levels
    changed = [
        f"{name} averaged {rounded(then)}, and here {rounded(now[name])}"
        for name, then in tuned_on.items()
        if name in now and abs(now[name] - then) > ODD_CHANGE * then
    ]
    if changed:
        yield (
            f"The procedure was tuned on other data: before {procedure.first_year}, {'; '.join(changed)}. Its "
            "catchabilities and reference levels suit those data. Check the stock, and the scale of each index."
        )


def _first_new(stock: StockVariant, procedure: Procedure) -> int:
    """The first year of data since the procedure began, or else the last."""
    assert procedure.first_year
    return min(procedure.first_year, stock.seen.last_year)
