"""Which procedures may be ranked against each other, and how they rank."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from mse.performance.criteria import Criterion, Verdict
from mse.report.content.labels import Term
from mse.report.content.run import Run, View
from mse.report.drawing.procedure_styles import Look
from mse.study.results.verdicts import overall_verdicts


class Gap(NamedTuple):
    """A paired difference. It is `clear` if its 95% interval, from both errors, leaves out zero."""

    value: float
    mc_se: float
    draws_se: float
    clear: bool


@dataclass(frozen=True)
class Contest:
    """The procedures that share criteria and an objective, best first, with their verdicts on the reference set."""

    criteria: Mapping[str, Criterion]
    objective: Term
    minimise: bool
    ranked: list[Look]
    verdicts: Mapping[str, Verdict]
    tuned_to: Mapping[str, Criterion] | None  # those of `criteria` that a search aimed at, if these were tuned
    off_limits: frozenset[str]  # tuned procedures that are not shown to meet the other criteria

    @property
    def tuned(self) -> bool:
        return self.tuned_to is not None

    @property
    def candidates(self) -> list[Look]:
        return [look for look in self.ranked if not look.yardstick]

    @property
    def accepted(self) -> list[Look]:
        return [look for look in self.candidates if self.accepts(look)]

    def accepts(self, look: Look) -> bool:
        """A tuned rule was placed just inside its criteria, so it stands unless verification shows that it fails."""
        verdict = self.verdicts.get(look.name, Verdict.MET)
        if verdict == Verdict.TOO_CLOSE:
            return self.tuned and look.name not in self.off_limits
        return verdict == Verdict.MET


def contests(run: Run) -> list[Contest]:
    """One for each distinct aim, among the procedures that finished on the whole reference set."""
    view, verdicts = run.view(), overall_verdicts(run.criteria)
    tunings = {tuning.name: tuning for tuning in run.inputs.tunings if tuning.values}
    criteria = {procedure.name: procedure.criteria for procedure in run.inputs.procedures}
    doubts = run.criteria[(run.criteria.decides == 1) & (run.criteria.verdict != Verdict.MET)]
    own = {(name, of, each.describe()) for name, tuning in tunings.items() for of, each in tuning.criteria.items()}
    off_limits = frozenset(
        row.procedure
        for row in doubts.itertuples()
        if row.procedure in tunings and (row.procedure, row.statistic, row.criterion) not in own
    )
    groups: dict[tuple[object, ...], list[Look]] = {}
    for look in view.looks:
        aim = tunings.get(look.name, run.inputs)
        searched = frozenset(tunings[look.name].criteria.items() if look.name in tunings else ())
        alike = (frozenset(criteria[look.name].items()), searched, aim.objective, aim.minimise)
        groups.setdefault(alike, []).append(look)
    found = []
    for looks in groups.values():
        first = looks[0].name
        aim, tuned_to = tunings.get(first, run.inputs), tunings[first].criteria if first in tunings else None
        term = run.terms[aim.objective]
        ranked = sorted(looks, key=lambda look: view.row(look, term).value, reverse=not aim.minimise)
        found.append(Contest(criteria[first], term, aim.minimise, ranked, verdicts, tuned_to, off_limits))
    return found


def gap(run: Run, look: Look, against: Look, term: Term) -> Gap:
    """One procedure less another on the reference set, from the stored table, which holds each pair one way round."""
    table = run.differences[run.differences.statistic == term.name]
    for first, second, sign in ((look, against, 1), (against, look, -1)):
        for row in table[(table.procedure == first.name) & (table.against == second.name)].itertuples():
            return Gap(sign * row.difference, row.mc_se, row.draws_se, row.lower > 0 or row.upper < 0)
    value, other = (run.view().row(each, term).value for each in (look, against))
    return Gap(value - other, math.nan, math.nan, False)  # it is not stored for statistics about the simulation


def leader(view: View) -> Look:
    """The procedure that others are measured against: the best that meets its criteria, or else the first candidate."""
    accepted = [look for contest in contests(view.run) for look in contest.accepted if look in view.looks]
    return [*accepted, *(look for look in view.looks if not look.yardstick), *view.looks][0]
