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
MOST_SHRINKAGE = 0.8  # of any stage in one step


class Expansion(NamedTuple):
    """The model about a point. Arrays are by year, and the last year has no transition."""

    stages: Floats  # by year and stage
    slope: Floats  # of the objective, on each stage
    curvature: Floats
    safe_curvature: Floats  # always positive
    staying: Floats  # the share of pre-recruits that stay so, and its two derivatives on theta
    moulting: Floats  # the same for those that become recruits
    survival: Floats  # of legal crab
    missing: Floats  # the post-recruits that the catch removes, for a q of 1


class Search(NamedTuple):
    """The bounds of the first five coordinates, and scratch."""

    lower: Floats
    upper: Floats
    damping_scale: Floats  # a large change in theta and in q
    cost: Floats
    gains: Floats  # by parameter
    change: Floats


@inner
def newton_step(x: Floats, about: Expansion, search: Search, damping: float, trial: Floats) -> float:
    """Write the step's end into `trial`, and give the fall that it predicts, or NaN.

    It uses the exact Hessian where that is positive, and otherwise one like Gauss-Newton's.
    """
    for attempt in range(2):
        if _sweep_back(x, about, search, damping + RIDGE, attempt == 0):
            length = _sweep_forward(x, about, search, trial)
            return -search.cost[ONE, ONE] / 2 * max(length * (2 - length), 0.1)
    return math.nan


@inner
def _sweep_back(x: Floats, about: Expansion, search: Search, damping: float, exact: bool) -> bool:
    cost = search.cost
    for i in range(SIZE):
        for j in range(SIZE):
            cost[i, j] = 0.0
    curvature = about.curvature if exact else about.safe_curvature
    for t in range(len(about.stages) - 1, -1, -1):
        for i in range(3):
            cost[i, i] += curvature[t, i] + damping / about.stages[t, i] ** 2
            cost[i, ONE] += about.slope[t, i]
            cost[ONE, i] += about.slope[t, i]
        if t:
            # Where no pre-recruits stay, the log of the stage keeps the entrants above zero.
            least = -x[ENTRANTS + t] if about.staying[t - 1, 0] > 0 else -math.inf
            if not _choose(cost, N, least, math.inf, search.gains[ENTRANTS + t]):
                return False
            _step_back(cost, about, t - 1, exact)
    for i in range(ONE):
        if i >= THETA:
            cost[i, i] += damping / search.damping_scale[i] ** 2
        if not _choose(cost, i, search.lower[i] - x[i], search.upper[i] - x[i], search.gains[i]):
            return False
    return True


@inner
def _choose(cost: Floats, i: int, least: float, most: float, gain: Floats) -> bool:
    """Minimise `cost` over a change in coordinate `i`, from `least` to `most`. False if it has no minimum."""
    pivot, slope = cost[i, i], cost[i, ONE]
    pinned = (least == 0 and slope >= 0) or (most == 0 and slope <= 0)
    if not (pinned or pivot > 0):
        return False
    if not pinned and least * pivot < -slope < most * pivot:
        for j in range(SIZE):
            gain[j] = cost[i, j] * (-1 / pivot)
        for j in range(SIZE):
            link = cost[j, i]
            for k in range(SIZE):
                cost[j, k] += link * gain[k]
        return True
    shift = 0.0 if pinned else least if slope > 0 else most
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
def _sweep_forward(x: Floats, about: Expansion, search: Search, trial: Floats) -> float:
    """Follow the gains to `trial`. Gives the share of the whole step that was taken, to keep every stage positive."""
    change, stages = search.change, about.stages
    for i in range(SIZE):
        change[i] = i == ONE
    for i in range(Q, -1, -1):
        trial[i] = min(max(x[i] + _dot(search.gains[i], change), search.lower[i]), search.upper[i])
        change[i] = trial[i] - x[i]
    shrinkage = MOST_SHRINKAGE
    for t in range(len(stages)):
        if t:
            n, turn = change[N], stages[t - 1, N] * change[THETA]
            change[P] = about.survival[t - 1] * (change[R] + change[P]) - about.missing[t - 1] * change[Q]
            change[R] = about.moulting[t - 1, 0] * n + about.moulting[t - 1, 1] * turn
            change[N] = about.staying[t - 1, 0] * n + about.staying[t - 1, 1] * turn
            entrants = x[ENTRANTS + t] + _dot(search.gains[ENTRANTS + t], change)
            trial[ENTRANTS + t] = max(entrants, 0.0) if about.staying[t - 1, 0] > 0 else entrants
            change[N] += trial[ENTRANTS + t] - x[ENTRANTS + t]
        for i in range(3):
            if -change[i] > shrinkage * stages[t, i]:
                shrinkage = -change[i] / stages[t, i]
    length = MOST_SHRINKAGE / shrinkage
    if length < 1:
        for i in range(x.size):
            trial[i] = x[i] + length * (trial[i] - x[i])
    return length


@inner
def _dot(gain: Floats, change: Floats) -> float:
    total = 0.0
    for j in range(SIZE):
        total += gain[j] * change[j]
    return total
