"""One procedure's statistics and verdicts, from stored trajectories. Workers run this, so it imports no pandas."""

from typing import Any, NamedTuple

from mse.performance.criteria import CONFIDENCE, Criterion
from mse.performance.measure import Measure
from mse.performance.statistics import HEALTH
from mse.study.results.estimator_bias import ESTIMATE_OVER_TRUTH, estimate_over_truth
from mse.study.results.pools import Scope, headline, scopes
from mse.study.results.read import Archive
from mse.study.results.schema import Inputs, ProcedureInputs
from mse.study.workspace.variants import POOLED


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
            if not scope.is_finished(archive, procedure):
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
                for criterion in (procedure.targets.get(name), procedure.criteria.get(name)):
                    if not criterion or not _applies(criterion, scope, inputs):
                        continue
                    judged = _judge(criterion, criterion.measure(statistic, samples))
                    about = (scope.set, int(_decides(criterion, scope, inputs)), criterion.relative_to or "")
                    found.criteria.append((*row, name, *judged, *about, each.value))
            wanted = procedure.estimator != "none" and ESTIMATE_OVER_TRUTH not in inputs.statistics
            if wanted and (bias := estimate_over_truth(archive, procedure.name, scope, samples)):
                numbers = (bias.value, bias.mc_se, bias.draws_se)
                found.summary.append((*row, ESTIMATE_OVER_TRUTH, *numbers, scope.set, procedure.estimator))
    return found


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
