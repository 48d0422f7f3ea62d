"""One procedure's statistics and verdicts, from stored trajectories. Workers run this, so it imports no pandas."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from mse.performance.criteria import CONFIDENCE, Criterion, severity
from mse.performance.measure import Measure
from mse.performance.statistics import HEALTH
from mse.study.results.estimator_bias import ESTIMATE_OVER_TRUTH, estimate_over_truth
from mse.study.results.pools import Scope, factor_levels, headline, parent_of, scopes
from mse.study.results.read import Archive
from mse.study.results.schema import Inputs, ProcedureInputs
from mse.study.workspace.variants import POOLED

Row = tuple[Any, ...]


class Measured(NamedTuple):
    """One procedure's rows of each table, each after its scope's position, and its measures on the headline scope."""

    procedure: str
    summary: list[Row]
    criteria: list[Row]
    trials: list[Row]
    factors: list[Row]
    measures: dict[str, Measure]


def measure_procedure(archive: Archive, procedure: ProcedureInputs) -> Measured:
    """All that the tables say of one procedure. It can run in another process."""
    inputs, found = archive.inputs, Measured(procedure.name, [], [], [], [], {})
    main, parents = headline(inputs).label, _Parents(archive, procedure)
    with archive.opened():
        for place, scope in enumerate(scopes(inputs)):
            if not scope.is_finished(archive, procedure.name):
                continue
            samples = archive.samples(procedure.name, scope.stocks)
            row = (place, scope.operating_model, scope.variant, procedure.name)
            for name, statistic in inputs.statistics.items():
                each = statistic.measure(samples)
                found.summary.append((*row, name, *_numbers(each), scope.set, procedure.estimator))
                if scope.label == main and name not in HEALTH:
                    found.measures[name] = each.compact()
                if scope.set == "robustness" and name not in HEALTH:
                    found.trials.extend((*row, name, *change) for change in parents.change(scope, name, each))
                for criterion in (procedure.targets.get(name), procedure.criteria.get(name)):
                    if not criterion or not _applies(criterion, scope, inputs):
                        continue
                    worst = worst_member(criterion, criterion.measures(statistic, samples))
                    about = (scope.set, int(_decides(criterion, scope, inputs)), criterion.relative_to or "")
                    own = worst.own[0] if worst.own else worst.value
                    found.criteria.append((*row, name, *_judge(criterion, worst), *about, own))
            wanted = procedure.estimator != "none" and ESTIMATE_OVER_TRUTH not in inputs.statistics
            if wanted and (bias := estimate_over_truth(archive, procedure.name, scope, samples)):
                found.summary.append((*row, ESTIMATE_OVER_TRUTH, *_numbers(bias), scope.set, procedure.estimator))
        if found.measures:
            found.factors.extend(_by_factor(archive, procedure))
    return found


def _numbers(measure: Measure) -> tuple[float, float, float]:
    return measure.value, measure.mc_se, measure.draws_se


class _Parents:
    """One procedure's measures on the operating models that trials change, each taken once."""

    def __init__(self, archive: Archive, procedure: ProcedureInputs) -> None:
        self._archive, self._procedure = archive, procedure
        self._measures: dict[tuple[str, str], Measure] = {}

    def change(self, trial: Scope, statistic: str, found: Measure) -> Iterator[Row]:
        """The paired change from a trial's parent, with a two-sided 95% interval, if the parent was run."""
        archive = self._archive
        parent = parent_of(trial, archive.inputs)
        if parent and parent.is_finished(archive, self._procedure.name):
            if (key := (parent.label, statistic)) not in self._measures:
                samples = archive.samples(self._procedure.name, parent.stocks)
                self._measures[key] = archive.inputs.statistics[statistic].measure(samples)
            change = found - self._measures[key]
            yield parent.label, found.value, self._measures[key].value, *_numbers(change), *change.bounds(0.975)


def _by_factor(archive: Archive, procedure: ProcedureInputs) -> Iterator[Row]:
    """Each statistic on the weighted pool of the members at each level."""
    inputs = archive.inputs
    samples = {
        stock.label: replace(sample, fished=cache(sample.fished))
        for stock, sample in zip(inputs.reference, archive.samples(procedure.name, inputs.reference), strict=True)
    }
    for place, ((factor, level), members) in enumerate(factor_levels(inputs).items()):
        weight = sum(member.share for member in members)
        for name in (name for name in inputs.statistics if name not in HEALTH):
            found = inputs.statistics[name].measure([samples[member.label] for member in members])
            yield place, factor, level, weight, procedure.name, name, *_numbers(found)


def worst_member(criterion: Criterion, members: list[Measure]) -> Measure:
    """By verdict first, since the member that is furthest out may have the widest error."""
    return max(members, key=lambda each: (severity(criterion.verdict(each)), criterion.excess(each.value)))


def _judge(criterion: Criterion, found: Measure) -> tuple[object, ...]:
    bounds = found.bounds(CONFIDENCE)
    return criterion.describe(), found.value, *bounds, criterion.excess(found.value), criterion.verdict(found).value


def _applies(criterion: Criterion, scope: Scope, inputs: Inputs) -> bool:
    """A target concerns the pool alone, since its members must scatter about it. But a pool can hide a failure."""
    if criterion.equals is not None:
        return scope.label == headline(inputs).label
    return not (criterion.over == "every" and scope.set == POOLED)


def _decides(criterion: Criterion, scope: Scope, inputs: Inputs) -> bool:
    """Whether a row decides if the criterion is met. The others are for information."""
    return scope.set == "reference" if criterion.over == "every" else scope.label == headline(inputs).label
