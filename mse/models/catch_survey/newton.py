"""A bounded Newton step for the catch-survey objective, in time proportional to the number of years.

The stages are linear in every parameter but one, so a point holds the parameters themselves and not their logs: the
valleys of the objective are then straight however hard the stock is fished, and entrants can reach zero exactly.

The step comes from a Riccati recursion. Going back through the years, `cost` is the quadratic that the later years add
to the objective, as a function of the changes in this year's three stages, in theta (m or phi) and in q. A sixth
coordinate, always 1, carries its gradient and value. Each year's entrants are chosen as a linear function of those
changes, its `gain`, or else are held at their bound. A pass forward then turns the gains into the step.
"""

import math
from typing import NamedTuple

from mse.core.arrays import Floats
from mse.core.jit import inner

# The coordinates of `cost`. A point starts with the first five, and each later year's entrants follow.
N, R, P, THETA, Q, ONE = range(6)
ENTRANTS = Q  # those of year t are at ENTRANTS + t, from t = 1
SIZE = 6

RIDGE = 1e-10
LEAST_CURVATURE = 0.3  # times the precision, where the exact Hessian is not positive
MOST_SHRINKAGE = 0.8  # of any stage in one step


class Expansion(NamedTuple):
    """The model about a point. Arrays are by year, and the last year has no transition."""

    stages: Floats  # by year and stage
    slope: Floats  # of the objective, on each stage
    curvature: Floats
    precision: Floats  # the curvature if the residual were zero
    staying: Floats  # the share of pre-recruits that stay so, and its two derivatives on theta
    moulting: Floats  # the same for those that become recruits
    survival: Floats  # of legal crab
    missing: Floats  # the post-recruits that the catch removes, for a q of 1


class Search(NamedTuple):
    """The bounds of each parameter, and scratch."""

    lower: Floats
    upper: Floats
    damping_scale: Floats  # a large change in theta and in q
    least: Floats  # the changes that each parameter may make in this step
    most: Floats
    cost: Floats
    gains: Floats  # by parameter
    change: Floats
    recruits: Floats  # by year, those that the step aims at


@inner
def newton_step(x: Floats, about: Expansion, search: Search, damping: float, trial: Floats) -> float:
    """Write the step's end into `trial`, and give the fall that it predicts, or NaN.

    It uses the exact Hessian where that is positive, and otherwise one like Gauss-Newton's. Parameters that the step
    takes past a bound are held there, and it is worked out again.
    """
    for i in range(x.size):
        search.least[i], search.most[i] = search.lower[i] - x[i], search.upper[i] - x[i]
    exact = True
    while True:
        if _sweep_back(about, search, damping + RIDGE, exact):
            shrinkage, within_bounds = _sweep_forward(about, search, trial)
            if within_bounds:
                break
        elif exact:
            exact = False
        else:
            return math.nan
    length = MOST_SHRINKAGE / max(shrinkage, MOST_SHRINKAGE)
    for i in range(x.size):
        trial[i] = _within(x[i], length * trial[i], search.lower[i], search.upper[i])
    for t in range(len(about.stages)):
        search.recruits[t] = about.stages[t, R] + length * search.recruits[t]
    fall = -search.cost[ONE, ONE] / 2 * max(length * (2 - length), 1e-3)
    return fall if fall > -1e-12 else math.nan


@inner
def _within(value: float, change: float, lower: float, upper: float) -> float:
    """The value after a change. One that reaches a bound ends exactly on it."""
    return lower if change <= lower - value else upper if change >= upper - value else value + change


@inner
def _sweep_back(about: Expansion, search: Search, damping: float, exact: bool) -> bool:
    """Find every parameter's gain. False if the curvature is not positive."""
    cost, least, most, gains = search.cost, search.least, search.most, search.gains
    for i in range(SIZE):
        for j in range(SIZE):
            cost[i, j] = 0.0
    for t in range(len(about.stages) - 1, -1, -1):
        for i in range(3):
            curvature, precision = about.curvature[t, i], about.precision[t, i]
            cost[i, i] += (curvature if exact else max(curvature, LEAST_CURVATURE * precision)) + damping * precision
            cost[i, ONE] += about.slope[t, i]
            cost[ONE, i] += about.slope[t, i]
        if t:
            if not _choose(cost, N, least[ENTRANTS + t], most[ENTRANTS + t], gains[ENTRANTS + t]):
                return False
            _step_back(cost, about, t - 1, exact)
    for i in range(ONE):
        if i >= THETA:
            cost[i, i] += damping / search.damping_scale[i] ** 2
        if not _choose(cost, i, least[i], most[i], gains[i]):
            return False
    return True


@inner
def _choose(cost: Floats, i: int, least: float, most: float, gain: Floats) -> bool:
    """Minimise `cost` over a change in coordinate `i`, from `least` to `most`. False if it has no minimum."""
    pivot, slope = cost[i, i], cost[i, ONE]
    pinned = least == most or (least == 0 and slope > 0) or (most == 0 and slope < 0)
    if not (pinned or pivot > 0):
        return False
    if not pinned and least * pivot <= -slope <= most * pivot:
        for j in range(SIZE):
            gain[j] = cost[i, j] * (-1 / pivot)
        for j in range(SIZE):
            link = cost[j, i]
            for k in range(SIZE):
                cost[j, k] += link * gain[k]
        return True
    shift = least if slope > 0 else most
    for j in range(SIZE):
        gain[j] = 0.0
        cost[j, ONE] += shift * cost[j, i]
    for j in range(SIZE):
        cost[ONE, j] += shift * cost[i, j]
    gain[ONE] = shift
    return True


@inner
def _step_back(cost: Floats, about: Expansion, t: int, exact: bool) -> None:
    """Restate `cost`, a function of the changes in year t + 1, as one of those in year t."""
    pre_recruits, staying, moulting = about.stages[t, N], about.staying[t], about.moulting[t]
    cross = cost[N, ONE] * staying[1] + cost[R, ONE] * moulting[1]
    bend = (cost[N, ONE] * staying[2] + cost[R, ONE] * moulting[2]) * pre_recruits
    stay, moult, survival, missing = staying[0], moulting[0], about.survival[t], about.missing[t]
    stay_slope, moult_slope = pre_recruits * staying[1], pre_recruits * moulting[1]
    for j in range(SIZE):
        n, r, p = cost[j, N], cost[j, R], cost[j, P]
        cost[j, N], cost[j, R], cost[j, P] = stay * n + moult * r, survival * p, survival * p
        cost[j, THETA] += stay_slope * n + moult_slope * r
        cost[j, Q] -= missing * p
    for j in range(SIZE):
        n, r, p = cost[N, j], cost[R, j], cost[P, j]
        cost[N, j], cost[R, j], cost[P, j] = stay * n + moult * r, survival * p, survival * p
        cost[THETA, j] += stay_slope * n + moult_slope * r
        cost[Q, j] -= missing * p
    if exact:
        cost[N, THETA] += cross
        cost[THETA, N] += cross
        cost[THETA, THETA] += bend


@inner
def _sweep_forward(about: Expansion, search: Search, step: Floats) -> tuple[float, bool]:
    """Follow the gains into `step`. Gives the largest share that any stage loses, and whether the bounds were kept."""
    change, stages = search.change, about.stages
    for i in range(SIZE):
        change[i] = i == ONE
    shrinkage, within_bounds = 0.0, True
    for i in range(Q, -1, -1):
        within_bounds &= _follow(search, i, step)
        change[i] = step[i]
    for t in range(len(stages)):
        if t:
            n, turn = change[N], stages[t - 1, N] * change[THETA]
            change[P] = about.survival[t - 1] * (change[R] + change[P]) - about.missing[t - 1] * change[Q]
            change[R] = about.moulting[t - 1, 0] * n + about.moulting[t - 1, 1] * turn
            change[N] = about.staying[t - 1, 0] * n + about.staying[t - 1, 1] * turn
            within_bounds &= _follow(search, ENTRANTS + t, step)
            change[N] += step[ENTRANTS + t]
        search.recruits[t] = change[R]
        for i in range(3):
            if -change[i] > shrinkage * stages[t, i]:
                shrinkage = -change[i] / stages[t, i]
    return shrinkage, within_bounds


@inner
def _follow(search: Search, i: int, step: Floats) -> bool:
    """Set one parameter's step by its gain. If that passes a bound, hold it there from now on, and give False."""
    wanted = 0.0
    for j in range(SIZE):
        wanted += search.gains[i, j] * search.change[j]
    step[i] = wanted
    if search.least[i] < search.most[i] and (wanted < search.least[i] or wanted > search.most[i]):
        search.least[i] = search.most[i] = min(max(wanted, search.least[i]), search.most[i])
        return False
    return True
