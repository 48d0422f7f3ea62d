"""What a tuning found, in plain words."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from statistics import NormalDist

import numpy as np

from mse.core.model import Remark
from mse.performance.criteria import Criterion, Verdict, against_no_fishing, severity
from mse.performance.measure import Measure
from mse.performance.rounding import rounded, with_error
from mse.study.tuning.evaluator import Evaluation
from mse.study.tuning.line import Found
from mse.study.tuning.problem import Problem

LARGE_MARGIN, SMALL_MARGIN = 1 / 3, 0.1  # as shares of the probability that a criterion allows
CLEARLY = 4  # standard errors
_ON_A_LIMIT = {
    Verdict.MET: "It also meets the scenario's limit",
    Verdict.TOO_CLOSE: "It is too close to call on the scenario's limit",
    Verdict.NOT_MET: "It FAILS the scenario's limit",
}

Measures = Mapping[str, Sequence[Measure]]  # each criterion's: one on the pool, or one for every member


def worst(criterion: Criterion, measures: Sequence[Measure]) -> Measure:
    """Of the members of the reference set, the one that comes out worst."""
    return max(measures, key=lambda measure: criterion.excess(measure.value))


def _settings(values: Mapping[str, float]) -> str:
    return ", ".join(f"{key} = {value:.6g}" for key, value in values.items())


def _level(name: str, criterion: Criterion, measures: Sequence[Measure]) -> str:
    """The statistic where it binds, and its gap from no fishing if that is what is judged."""
    found = worst(criterion, measures)
    said = f"{name} is {with_error(*found.own or (found.value, found.mc_se))}"
    said += " on the worst reference model" if len(measures) > 1 else ""
    gap = against_no_fishing(found.value, with_error(abs(found.value), found.mc_se))
    return f"{said}, which is {gap}" if found.own else said


def _standing(criteria: Mapping[str, Criterion], measures: Measures) -> str:
    return "; ".join(
        f"{_level(name, criterion, measures[name])} (wanted: {criterion.describe()})"
        for name, criterion in criteria.items()
    )


def lacks_only_the_margin(nearest: Evaluation) -> bool:
    """Whether a point that is not feasible would be, if its values had no error."""
    return bool((nearest.outcome.slack + nearest.outcome.margin >= 0).all())


def infeasible(problem: Problem, nearest: Evaluation, unfished: Measures) -> Iterator[Remark]:
    """Why there is no tuned procedure."""
    yield Remark("No value in the range meets the criteria, so there is no tuned procedure.", True)
    yield Remark(f"The nearest is {_settings(nearest.values)}, where {_standing(problem.criteria, nearest.criteria)}.")
    if lacks_only_the_margin(nearest):
        yield Remark(
            "It meets them but for the margin for error, so there may be too few replicates. More of them, or a lower "
            "confidence, may suffice."
        )
    levels = "; ".join(_level(name, criterion, unfished[name]) for name, criterion in problem.criteria.items())
    yield Remark(f"With no fishing, {levels}.")


def verification(
    problem: Problem, verified: Evaluation, limits: Mapping[str, Criterion], at_limits: Measures
) -> Iterator[Remark]:
    """The answer on fresh replicates, by its own criteria and by the scenario's other `limits`."""
    objective = verified.objective
    reached = f"{problem.tuning.objective} is {with_error(objective.value, objective.mc_se)}"
    yield Remark(f"Tuned to {_settings(verified.values)}, where {reached}.")
    of_limits = {name: _verdict(each, at_limits[name]) for name, each in limits.items()}
    if problem.criteria:
        verdicts = [_verdict(each, verified.criteria[name]) for name, each in problem.criteria.items()]
        standing = f"on {objective.replicates:,} fresh replicates, {_standing(problem.criteria, verified.criteria)}."
        if Verdict.NOT_MET in verdicts:
            yield Remark(f"Verification FAILED: {standing} Do not adopt it. Tune again with more replicates.", True)
        else:
            beyond = any(
                each.equals is None and each.excess(worst(each, verified.criteria[name]).value) > 0
                for name, each in problem.criteria.items()
            )
            chance = " That is beyond a bound, but by no more than chance explains." if beyond else ""
            if Verdict.TOO_CLOSE in verdicts:
                chance += (
                    " The tables mark it too close to call, as is usual for a rule that was tuned to lie near its "
                    "limit. Only a clear miss fails verification."
                )
            in_doubt = any(verdict != Verdict.MET for verdict in of_limits.values())
            yield Remark(f"{'Its own criteria hold' if in_doubt else 'Verification passed'}: {standing}{chance}")
    for name, verdict in of_limits.items():
        standing = _standing({name: limits[name]}, at_limits)
        yield Remark(f"{_ON_A_LIMIT[verdict]}, to which it was not tuned: {standing}.", verdict != Verdict.MET)


def _verdict(criterion: Criterion, measures: Sequence[Measure]) -> Verdict:
    return max(map(criterion.verdict, measures), key=severity)


def what_limits_it(
    problem: Problem, found: Found, chosen: Evaluation, tried: Collection[Evaluation]
) -> Iterator[Remark]:
    """Why the objective is no better: too few replicates, the end of a range, the criteria, or nothing."""
    objective = problem.tuning.objective
    binds = found.binds or any(_clearly_better(each, chosen) for each in tried)
    if binds and (shortage := _too_few_replicates(problem, chosen, tried)):
        yield Remark(shortage, True)
        return
    if len(chosen.values) > 1 or not binds:  # a lone key that the criteria hold at a bound gains nothing beyond it
        for key, value in chosen.values.items():
            low, high = problem.tuning.vary[key]
            at_an_end = min(value - low, high - value) <= 1e-3 * min(high - low, abs(value))
            end = "lower" if value - low < high - value else "upper"
            if at_an_end and problem.can_go_beyond(key, end):
                yield Remark(f"{key} sits on its {end} bound. A wider range may do better.", True)
    if not binds:
        yield Remark(f"The criteria do not bind: this is the best {objective} in the range, and it meets them.")
    elif not found.binds:
        yield Remark(f"Other settings gave a better {objective}, but were not shown to meet the criteria.")
    elif found.outcome.margin.any():
        yield Remark(_cost_of_margin(problem, found, chosen))


def _clearly_better(other: Evaluation, chosen: Evaluation) -> bool:
    noise = math.hypot(other.outcome.objective_noise, chosen.outcome.objective_noise)
    return other.outcome.objective - chosen.outcome.objective > CLEARLY * noise + 1e-9 * abs(chosen.outcome.objective)


def _sides(problem: Problem, point: Evaluation) -> list[tuple[str, Measure]]:
    """The criterion and the measure behind each element of an outcome's arrays."""
    return [
        (name, measure)
        for name, criterion in problem.criteria.items()
        for measure in point.criteria[name]
        for _ in range(2 if criterion.equals is not None else len(criterion.levels))
    ]


def _in_the_way(problem: Problem, chosen: Evaluation, tried: Collection[Evaluation]) -> list[str]:
    """The criteria that the next better point fails. All of them, if no better point failed."""
    misses = [each.outcome for each in tried if each.outcome.objective > chosen.outcome.objective]
    miss = min((each for each in misses if not each.feasible), key=lambda each: each.objective, default=None)
    return [name for side, (name, _) in enumerate(_sides(problem, chosen)) if miss is None or miss.slack[side] < 0]


def _too_few_replicates(problem: Problem, chosen: Evaluation, tried: Collection[Evaluation]) -> str | None:
    """A warning if the margin for error takes much of the probability that a binding criterion allows."""
    z = NormalDist().inv_cdf(problem.tuning.confidence)
    for name in _in_the_way(problem, chosen, tried):
        criterion = problem.criteria[name]
        found = worst(criterion, chosen.criteria[name])
        if not found.is_share or criterion.equals is not None:
            continue
        allowed = criterion.allowed_share
        variance = found.value * (1 - found.value)
        trials = variance / found.mc_se**2 if found.mc_se > 0 else found.replicates
        margin = z * math.sqrt(allowed * (1 - allowed) / trials)
        if margin > LARGE_MARGIN * allowed:
            enough = found.replicates * (margin / (SMALL_MARGIN * allowed)) ** 2
            return (
                f"There are too few replicates ({found.replicates:,}) to tune to {name} {criterion.describe()}. The "
                f"margin for error takes about {min(margin / allowed, 1):.0%} of what that allows, so the tuned rule "
                f"is more cautious than it need be. Use about {float(f'{enough:.1g}'):,.0f}."
            )
    return None


def _cost_of_margin(problem: Problem, found: Found, chosen: Evaluation) -> str:
    outcome, tuning = found.outcome, problem.tuning
    tightest = int(np.where(outcome.margin > 0, outcome.slack / outcome.error, np.inf).argmin())
    name, measure = _sides(problem, chosen)[tightest]
    allowed = measure.total_se**2 / 4 - measure.draws_se**2
    if measure.total_se == 0:
        how = f"about {2 * measure.replicates:,} replicates"  # with no event seen, the margin goes as 1/n
    elif allowed > measure.mc_se**2 / 25:
        how = f"about {float(f'{measure.replicates * measure.mc_se**2 / allowed:.2g}'):,.0f} replicates"
    else:
        how = f"{4 * measure.replicates:,} replicates and four times the fit's draws (assessment.draws)"
    gain = abs(found.gain(outcome.margin / 2))
    size = rounded(gain, gain / 10) if math.isfinite(gain) else "an unknown amount"
    margin = rounded(outcome.margin[tightest], outcome.margin[tightest] / 10)
    return (
        f"For {tuning.confidence:.4g} confidence, the search kept {name} a margin of {margin} inside its bound. "
        f"Halving that takes {how}, and would improve {tuning.objective} by about {size}."
    )
