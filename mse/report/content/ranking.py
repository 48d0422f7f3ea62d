"""Which procedures may be ranked against each other, and how they rank."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mse.performance.criteria import Criterion, Verdict, severity
from mse.report.content.labels import Metric
from mse.report.content.run import Run, View
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.study.results.verdicts import overall_verdicts


class PairedDifference(NamedTuple):
    """A paired difference. It is `clear` if its 95% interval, from both errors, leaves out zero."""

    value: float
    mc_se: float
    draws_se: float
    clear: bool


@dataclass(frozen=True)
class Ranking:
    """The procedures that share criteria and an objective, best first, with their verdicts on the reference set."""

    criteria: Mapping[str, Criterion]
    objective: Metric
    minimise: bool
    ranked: list[ProcedureStyle]
    verdicts: Mapping[str, Verdict]
    tuned_to: Mapping[str, Criterion] | None  # those of `criteria` that a search aimed at, if these were tuned
    unproven: frozenset[str]  # tuned procedures that are not shown to meet the other criteria

    @property
    def tuned(self) -> bool:
        return self.tuned_to is not None

    @property
    def candidates(self) -> list[ProcedureStyle]:
        return [style for style in self.ranked if not style.yardstick]

    @property
    def accepted(self) -> list[ProcedureStyle]:
        return [style for style in self.candidates if self.accepts(style)]

    def accepts(self, style: ProcedureStyle) -> bool:
        """A tuned rule was placed just inside its criteria, so it stands unless verification shows that it fails."""
        verdict = self.verdicts.get(style.name, Verdict.MET)
        if verdict == Verdict.TOO_CLOSE:
            return self.tuned and style.name not in self.unproven
        return verdict == Verdict.MET


def rankings(run: Run) -> list[Ranking]:
    """One for each distinct aim, among the procedures that have a value of it on the whole reference set."""
    view, verdicts = run.view(), overall_verdicts(run.criteria)
    tunings = {tuning.name: tuning for tuning in run.inputs.tunings if tuning.values}
    criteria = {procedure.name: procedure.criteria for procedure in run.inputs.procedures}
    doubts = run.criteria[(run.criteria.decides == 1) & (run.criteria.verdict != Verdict.MET)]
    own = {(name, of, each.describe()) for name, tuning in tunings.items() for of, each in tuning.criteria.items()}
    unproven = frozenset(
        row.procedure
        for row in doubts.itertuples()
        if row.procedure in tunings and (row.procedure, row.statistic, row.criterion) not in own
    )
    groups: dict[tuple[object, ...], list[ProcedureStyle]] = {}
    for style in view.styles:
        aim = tunings.get(style.name, run.inputs)
        if math.isnan(view.row(style, run.metrics[aim.objective]).value):
            continue
        searched = frozenset(tunings[style.name].criteria.items() if style.name in tunings else ())
        alike = (frozenset(criteria[style.name].items()), searched, aim.objective, aim.minimise)
        groups.setdefault(alike, []).append(style)
    found = []
    for styles in groups.values():
        first = styles[0].name
        aim, tuned_to = tunings.get(first, run.inputs), tunings[first].criteria if first in tunings else None
        metric = run.metrics[aim.objective]
        ranked = sorted(styles, key=lambda style: view.row(style, metric).value, reverse=not aim.minimise)
        found.append(Ranking(criteria[first], metric, aim.minimise, ranked, verdicts, tuned_to, unproven))
    return found


def paired_difference(run: Run, style: ProcedureStyle, against: ProcedureStyle, metric: Metric) -> PairedDifference:
    """One procedure less another on the reference set, from the stored table, which holds each pair one way round."""
    table = run.differences[run.differences.statistic == metric.name]
    for first, second, sign in ((style, against, 1), (against, style, -1)):
        for row in table[(table.procedure == first.name) & (table.against == second.name)].itertuples():
            return PairedDifference(sign * row.difference, row.mc_se, row.draws_se, row.lower > 0 or row.upper < 0)
    value, other = (run.view().row(each, metric).value for each in (style, against))
    return PairedDifference(value - other, math.nan, math.nan, False)  # none is stored of failed fits and the like


def tied_with_best(run: Run, ranking: Ranking) -> list[ProcedureStyle]:
    """The accepted procedures over which the best has no clear lead."""
    best, rest = ranking.accepted[:1], ranking.accepted[1:]
    return [style for style in rest if not paired_difference(run, best[0], style, ranking.objective).clear]


def nearest_first(ranking: Ranking, binding: Sequence[Any]) -> list[ProcedureStyle]:
    """The candidates by verdict, and then by their worst miss, as a share of the level that they miss."""
    misses: dict[str, float] = {}
    for row in binding:
        if criterion := ranking.criteria.get(row.statistic):
            miss = row.excess / criterion.scale
            misses[row.procedure] = max(misses.get(row.procedure, -math.inf), math.inf if math.isnan(miss) else miss)
    order = {name: severity(verdict) for name, verdict in ranking.verdicts.items()}
    return sorted(ranking.candidates, key=lambda style: (order.get(style.name, 0), misses.get(style.name, 0)))


def safest_first(run: Run, styles: Sequence[ProcedureStyle], risk: Metric) -> list[ProcedureStyle]:
    """Those that have a value of it, best first."""
    view = run.view()
    values = {style: view.row(style, risk).value for style in styles}
    return sorted((each for each in styles if not math.isnan(values[each])), key=lambda each: -risk.sign * values[each])


def obstacle(run: Run, objective: Metric) -> Metric:
    """What to set against the objective: the risk, unless another criterion rules out more, or it alone varies."""
    failed = run.criteria[(run.criteria.decides == 1) & (run.criteria.verdict == Verdict.NOT_MET)]
    others = [metric for metric in run.metrics.values() if metric.criteria and metric != objective]

    def weight(metric: Metric) -> tuple[int, bool]:
        return failed.procedure[failed.statistic == metric.name].nunique(), len({*run.view().values(metric)}) > 1

    return max([run.risk_against(objective), *others], key=weight)


def leader(view: View) -> ProcedureStyle:
    """The procedure that others are measured against: the best that meets its criteria, or else the first candidate."""
    accepted = [style for ranking in rankings(view.run) for style in ranking.accepted if style in view.styles]
    return [*accepted, *(style for style in view.styles if not style.yardstick), *view.styles][0]
