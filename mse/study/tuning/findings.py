"""What a tuning found, in plain words."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mse.core.model import Remark
from mse.performance.criteria import Criterion, Verdict, against_no_fishing
from mse.performance.measure import Measure
from mse.performance.rounding import rounded, with_error
from mse.study.tuning.evaluator import Evaluation
from mse.study.tuning.line import Found
from mse.study.tuning.problem import Problem


def worst(criterion: Criterion, measures: Sequence[Measure]) -> Measure:
    """Of the members of the reference set, the one that comes out worst."""
    return max(measures, key=lambda measure: criterion.excess(measure.value))


def _settings(values: Mapping[str, float]) -> str:
    return ", ".join(f"{key} = {value:.6g}" for key, value in values.items())


def _level(name: str, criterion: Criterion, measures: Sequence[Measure]) -> str:
    """The statistic where it binds, and its gap from no fishing if that is what is judged."""
    found = worst(criterion, measures)
    said = f"{name} is {with_error(*found.own or (found.value, found.mc_se))}"
    said += " on the worst reference model" * (len(measures) > 1)
    gap = against_no_fishing(found.value, with_error(abs(found.value), found.mc_se))
    return f"{said}, which is {gap}" if found.own else said


def _standing(problem: Problem, measures: Mapping[str, Sequence[Measure]]) -> str:
    return "; ".join(
        f"{_level(name, criterion, measures[name])} (wanted: {criterion.describe()})"
        for name, criterion in problem.criteria.items()
    )


def infeasible(problem: Problem, nearest: Evaluation, unfished: Mapping[str, Sequence[Measure]]) -> Iterator[Remark]:
    """Why there is no tuned procedure."""
    yield Remark("No value in the range meets the criteria, so there is no tuned procedure.", True)
    yield Remark(f"The nearest is {_settings(nearest.values)}, where {_standing(problem, nearest.criteria)}.")
    if (nearest.outcome.slack + nearest.outcome.margin >= 0).all():
        yield Remark("It meets them but for the margin for error. More replicates, or a lower confidence, may suffice.")
    levels = "; ".join(_level(name, criterion, unfished[name]) for name, criterion in problem.criteria.items())
    yield Remark(f"With no fishing, {levels}.")


def feasible(problem: Problem, found: Found, chosen: Evaluation, verified: Evaluation) -> Iterator[Remark]:
    """The answer, its verification, and what limits it."""
    tuning, objective = problem.tuning, verified.objective
    reached = f"{tuning.objective} is {with_error(objective.value, objective.mc_se)}"
    yield Remark(f"Tuned to {_settings(chosen.values)}, where {reached}.")
    if problem.criteria:
        verdicts = [each.verdict(m) for name, each in problem.criteria.items() for m in verified.criteria[name]]
        standing = f"on {objective.replicates:,} fresh replicates, {_standing(problem, verified.criteria)}."
        if Verdict.NOT_MET in verdicts:
            yield Remark(f"Verification FAILED: {standing} Do not adopt it. Tune again with more replicates.", True)
        else:
            found_beyond = any(
                each.equals is None and each.excess(worst(each, verified.criteria[name]).value) > 0
                for name, each in problem.criteria.items()
            )
            chance = " That is beyond a bound, but by no more than chance explains." * found_beyond
            yield Remark(f"Verification passed: {standing}{chance}")
    for key, value in chosen.values.items():
        low, high = tuning.vary[key]
        if min(value - low, high - value) <= 1e-3 * min(high - low, abs(value)):
            end = "lower" if value - low < high - value else "upper"
            yield Remark(f"{key} sits on its {end} bound. A wider range may do better.", True)
    if not found.binds:
        yield Remark(f"The criteria do not bind: this is the best {tuning.objective} in the range, and it meets them.")
    elif found.outcome.margin.any():
        yield Remark(_cost_of_margin(problem, found, chosen))


def _cost_of_margin(problem: Problem, found: Found, chosen: Evaluation) -> str:
    outcome, tuning = found.outcome, problem.tuning
    sides = [
        (name, measure)
        for name, criterion in problem.criteria.items()
        for measure in chosen.criteria[name]
        for _ in range(2 if criterion.equals is not None else len(criterion.levels))
    ]
    tightest = int(np.where(outcome.margin > 0, outcome.slack / outcome.error, np.inf).argmin())
    name, measure = sides[tightest]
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
