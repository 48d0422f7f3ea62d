"""The tables of a run: statistics, verdicts on the criteria, and paired differences."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, starmap
from typing import Any, NamedTuple

import pandas as pd

from mse.performance.criteria import CONFIDENCE, Criterion, Verdict
from mse.performance.measure import Measure
from mse.performance.statistics import HEALTH
from mse.study.archive import Archive
from mse.study.inputs import Inputs, ProcedureInputs, StockInputs
from mse.study.variants import POOLED

KEYS = ["operating_model", "variant", "procedure", "statistic"]
SUMMARY = [*KEYS, "value", "mc_se", "draws_se", "set", "estimator"]
CRITERIA = [*KEYS, "criterion", "value", "lower", "upper", "excess", "verdict", "set", "counts"]
DIFFERENCES = [*KEYS[:3], "against", "statistic", "difference", "mc_se", "draws_se", "lower", "upper"]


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

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of a table that are about this."""
        return table[(table.operating_model == self.operating_model) & (table.variant == self.variant)]


def scopes(inputs: Inputs) -> list[Scope]:
    """Each operating model, and then the pool if the reference set has several members."""
    singles = [Scope(s.name, s.variant, "robustness" if s.weight is None else "reference", [s]) for s in inputs.stocks]
    return singles + [Scope(POOLED, POOLED, POOLED, inputs.reference)] * (len(inputs.reference) > 1)


def headline(inputs: Inputs) -> Scope:
    """What procedures are compared on: the pool, or the one member of the reference set."""
    return [scope for scope in scopes(inputs) if scope.set != "robustness"][-1]


def finished(archive: Archive, scope: Scope) -> list[ProcedureInputs]:
    """The procedures that were run to the end on all of a scope."""
    return [p for p in archive.inputs.procedures if all(archive.finished(s.label, p.name) for s in scope.stocks)]


def overall_verdicts(criteria: pd.DataFrame) -> dict[str, Verdict]:
    """Each procedure's worst verdict among the rows of the criteria table that count."""
    counted, order = criteria[criteria["counts"] == 1], list(Verdict)
    return {
        str(name): max(map(Verdict, rows), key=order.index) for name, rows in counted.groupby("procedure")["verdict"]
    }


class Measured(NamedTuple):
    """One procedure's rows, each after its scope's position, and its measures on the headline scope."""

    procedure: str
    summary: list[tuple[Any, ...]]
    criteria: list[tuple[Any, ...]]
    measures: dict[str, Measure]


def measure_procedure(archive: Archive, procedure: ProcedureInputs) -> Measured:
    """All that the tables say of one procedure. It can run in another process."""
    inputs, found = archive.inputs, Measured(procedure.name, [], [], {})
    main = headline(inputs).label
    with archive.opened():
        for place, scope in enumerate(scopes(inputs)):
            if not all(archive.finished(stock.label, procedure.name) for stock in scope.stocks):
                continue
            samples = archive.samples(procedure.name, scope.stocks)
            row = (place, scope.operating_model, scope.variant, procedure.name)
            for name, statistic in inputs.statistics.items():
                each = statistic.measure(samples)
                found.summary.append(
                    (*row, name, each.value, each.mc_se, each.draws_se, scope.set, procedure.estimator)
                )
                if scope.label == main and name not in HEALTH:
                    found.measures[name] = each.compact()
                if criterion := procedure.criteria.get(name):
                    judged = _judge(criterion, criterion.measure(statistic, samples))
                    found.criteria.append((*row, name, *judged, scope.set, int(_counts(criterion, scope, inputs))))
    return found


def tabulate(archive: Archive, starmap: Callable[..., Iterable[Measured]] = starmap) -> dict[str, pd.DataFrame]:
    """The tables, by name. `starmap` may share the procedures out among workers, and give them back in any order."""
    inputs = archive.inputs
    by_name = {each.procedure: each for each in starmap(measure_procedure, [(archive, p) for p in inputs.procedures])}
    measured = [by_name[procedure.name] for procedure in inputs.procedures]

    def by_scope(rows: Iterable[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame([row[1:] for row in sorted(rows, key=lambda row: row[0])], columns=columns)

    return {
        "summary": by_scope((row for each in measured for row in each.summary), SUMMARY),
        "criteria": by_scope((row for each in measured for row in each.criteria), CRITERIA),
        "differences": pd.DataFrame(_differences(inputs, measured), columns=DIFFERENCES),
    }


def _judge(criterion: Criterion, found: Measure) -> tuple[object, ...]:
    bounds = found.bounds(CONFIDENCE)
    return criterion.describe(), found.value, *bounds, criterion.excess(found.value), criterion.verdict(found).value


def _counts(criterion: Criterion, scope: Scope, inputs: Inputs) -> bool:
    """Whether a row decides if the criterion is met. The others are for information."""
    return scope.set == "reference" if criterion.over == "every" else scope.label == headline(inputs).label


def _differences(inputs: Inputs, measured: Sequence[Measured]) -> Iterator[tuple[object, ...]]:
    """Each procedure less each earlier one, on the same replicates, with a two-sided 95% interval."""
    scope = headline(inputs)
    for name in inputs.statistics:
        for earlier, later in combinations([each for each in measured if name in each.measures], 2):
            gap = later.measures[name] - earlier.measures[name]
            row = (scope.operating_model, scope.variant, later.procedure, earlier.procedure, name)
            yield *row, gap.value, gap.mc_se, gap.draws_se, *gap.bounds(0.975)
