"""What a statistic is taken over: one operating model, or the pool of the reference set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.study.results.read import Archive
from mse.study.results.schema import Inputs, ProcedureInputs, StockInputs
from mse.study.workspace.variants import POOLED

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Scope:
    """What a row is about: one operating model, or the pool. `set` is reference, robustness or pooled."""

    operating_model: str
    variant: str
    set: str
    stocks: Sequence[StockInputs]

    @property
    def label(self) -> str:
        return POOLED if self.set == POOLED else self.stocks[0].label

    def rows(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """The rows of a table that are about this."""
        return table[(table.operating_model == self.operating_model) & (table.variant == self.variant)]

    def is_finished(self, archive: Archive, procedure: ProcedureInputs) -> bool:
        """Whether a procedure was run to the end on all of this."""
        return all(archive.finished(stock.label, procedure.name) for stock in self.stocks)


def scopes(inputs: Inputs) -> list[Scope]:
    """Each operating model, and then the pool if the reference set has several members."""
    singles = [Scope(s.name, s.variant, "robustness" if s.weight is None else "reference", [s]) for s in inputs.stocks]
    return singles + ([Scope(POOLED, POOLED, POOLED, inputs.reference)] if len(inputs.reference) > 1 else [])


def headline(inputs: Inputs) -> Scope:
    """What procedures are compared on: the pool, or the one member of the reference set."""
    return [scope for scope in scopes(inputs) if scope.set != "robustness"][-1]


def finished(archive: Archive, scope: Scope) -> list[ProcedureInputs]:
    """The procedures that were run to the end on all of a scope."""
    return [procedure for procedure in archive.inputs.procedures if scope.is_finished(archive, procedure)]
