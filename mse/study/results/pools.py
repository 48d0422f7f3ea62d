"""What a statistic is taken over: one operating model, or the pool of the reference set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.study.results.read import Archive
from mse.study.results.schema import Inputs, ProcedureInputs, StockInputs
from mse.study.workspace.stock_file import stock_label
from mse.study.workspace.variants import POOLED

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Scope:
    """What a row is about: one operating model, or a pool. `set` is reference, robustness or pooled."""

    operating_model: str
    variant: str
    set: str
    stocks: Sequence[StockInputs]

    @property
    def label(self) -> str:
        return POOLED if self.set == POOLED else stock_label(self.operating_model, self.variant)

    def rows(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """The rows of a table that are about this."""
        return table[(table.operating_model == self.operating_model) & (table.variant == self.variant)]

    def is_finished(self, archive: Archive, procedure: str) -> bool:
        """Whether a procedure was run to the end on all of this."""
        return all(archive.finished(stock.label, procedure) for stock in self.stocks)


def single(stock: StockInputs) -> Scope:
    return Scope(stock.name, stock.variant, "robustness" if stock.weight is None else "reference", [stock])


def scopes(inputs: Inputs) -> list[Scope]:
    """Each operating model, each trial that is laid over the whole reference set, and then any pool of that set."""
    found = [single(stock) for stock in inputs.stocks if not stock.laid_over and not stock.is_only_a_parent]
    laid: dict[tuple[str, str], list[StockInputs]] = {}
    for stock in inputs.stocks:
        if stock.laid_over:
            laid.setdefault((stock.laid_over.stock, stock.laid_over.trial), []).append(stock)
    reference = inputs.reference
    found += [Scope(*trial, "robustness", stocks) for trial, stocks in laid.items() if len(stocks) == len(reference)]
    if len(reference) > 1:
        found.append(Scope(POOLED, POOLED, POOLED, reference))
    return found


def parent_of(trial: Scope, inputs: Inputs) -> Scope | None:
    """What a trial changes: its stock's base case, or the reference set."""
    if trial.stocks[0].laid_over:
        return headline(inputs)
    return next((single(stock) for stock in inputs.stocks if stock.label == trial.stocks[0].parent), None)


def factor_levels(inputs: Inputs) -> dict[tuple[str, str], list[StockInputs]]:
    """The members of the reference set at each level of each axis of their grid, if it has several such levels."""
    levels: dict[str, dict[str, list[StockInputs]]] = {}
    for stock in (stock for stock in inputs.reference if stock.weight):
        for factor, level in stock.factors.items():
            levels.setdefault(factor, {}).setdefault(level if isinstance(level, str) else f"{level:.12g}", []).append(
                stock
            )
    return {(factor, level): each for factor, own in levels.items() if len(own) > 1 for level, each in own.items()}


def headline(inputs: Inputs) -> Scope:
    """What procedures are compared on: the pool, or the one member of the reference set."""
    return [scope for scope in scopes(inputs) if scope.set != "robustness"][-1]


def finished(archive: Archive, scope: Scope) -> list[ProcedureInputs]:
    """The procedures that were run to the end on all of a scope."""
    return [procedure for procedure in archive.inputs.procedures if scope.is_finished(archive, procedure.name)]
