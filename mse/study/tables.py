"""The tables of a run: statistics, verdicts on the criteria, and paired differences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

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


def tabulate(archive: Archive) -> Iterator[tuple[str, pd.DataFrame]]:
    """The tables, by name."""
    summary, criteria = [], []
    with archive.opened():
        for scope in scopes(archive.inputs):
            for procedure in finished(archive, scope):
                samples, row = (
                    archive.samples(procedure.name, scope.stocks),
                    (scope.operating_model, scope.variant, procedure.name),
                )
                for name, statistic in archive.inputs.statistics.items():
                    found = statistic.measure(samples)
                    summary.append(
                        (*row, name, found.value, found.mc_se, found.draws_se, scope.set, procedure.estimator)
                    )
                    if criterion := procedure.criteria.get(name):
                        judged = _judge(criterion, criterion.measure(statistic, samples))
                        criteria.append(
                            (*row, name, *judged, scope.set, int(_counts(criterion, scope, archive.inputs)))
                        )
        differences = list(_differences(archive))
    yield "summary", pd.DataFrame(summary, columns=SUMMARY)
    yield "criteria", pd.DataFrame(criteria, columns=CRITERIA)
    yield "differences", pd.DataFrame(differences, columns=DIFFERENCES)


def _judge(criterion: Criterion, found: Measure) -> tuple[object, ...]:
    bounds = found.bounds(CONFIDENCE)
    return criterion.describe(), found.value, *bounds, criterion.excess(found.value), criterion.verdict(found).value


def _counts(criterion: Criterion, scope: Scope, inputs: Inputs) -> bool:
    """Whether a row decides if the criterion is met. The others are for information."""
    return scope.set == "reference" if criterion.over == "every" else scope.label == headline(inputs).label


def _differences(archive: Archive) -> Iterator[tuple[object, ...]]:
    """Each procedure less each earlier one, on the same replicates, with a two-sided 95% interval."""
    scope = headline(archive.inputs)
    for name, statistic in archive.inputs.statistics.items():
        if name in HEALTH:
            continue
        measures = {
            p.name: statistic.measure(archive.samples(p.name, scope.stocks)).compact() for p in finished(archive, scope)
        }
        for against, procedure in combinations(measures, 2):
            gap = measures[procedure] - measures[against]
            row = (scope.operating_model, scope.variant, procedure, against, name)
            yield *row, gap.value, gap.mc_se, gap.draws_se, *gap.bounds(0.975)
