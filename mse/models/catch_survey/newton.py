"""A bounded Newton step for the catch-survey objective, in time proportional to the number of years.

The stages are linear in every parameter but one, so a point holds the parameters themselves and not their logs: the
valleys of the objective are then straight however hard the stock is fished, and entrants can reach zero exactly.

The step comes from a Riccati recursion. Going back through the years, `cost` is the quadratic that the later years add
to the objective, as a function of the changes in this year's three stages, in theta (m or phi) and in q. A sixth
coordinate, always 1, carries its gradient and value. Each year's entrants are chosen as a linear function of those
changes, its `gain`, or else are held at their bound. A pass forward then turns the gains into the step.
`cost` is symmetric, and only its upper triangle is kept.
"""

import math
from typing import NamedTuple

from mse.core.arrays import Floats
from mse.core.jit import inlined, inner
from mse.inference.lanes import Flag, Real, Reals, anywhere, negated, square, where
from mse.inference.vectors import local_zeros

# The coordinates of `cost`. A point starts with the first five, and each later year's entrants follow.
N, R, P, THETA, Q, ONE = range(6)
ENTRANTS = Q  # those of year t are at ENTRANTS + t, from t = 1
SIZE = 6

RIDGE = 1e-10
LEAST_CURVATURE = 0.3  # times the precision, where the exact Hessian is not positive
MOST_SHRINKAGE = 0.8  # of any stage in one step


class Expansion(NamedTuple):
    """The model about a point. Arrays are by year, and the last year has no transition."""

    stages: Reals  # by year and stage
    inverse: Reals  # of each stage
    residual: Reals  # of each stage's log
    staying: Reals  # the share of pre-recruits that stay so, and its two derivatives on theta
    moulting: Reals  # the same for those that become recruits
    survival: Floats  # of legal crab
    weight: Reals  # of each residual
    missing: Reals  # the post-recruits that the catch removes, for a q of 1


class Search(NamedTuple):
    """The bounds of each parameter, and scratch."""

    lower: Reals
    upper: Floats
    damping_scale: Reals  # a large change in theta and in q
    least: Reals  # the changes that each parameter may make in this step
    most: Reals
    gains: Reals  # by parameter
    recruits: Reals  # by year, those that the step aims at


@inner
def newton_step(x: Reals, about: Expansion, search: Search, damping: Real, trial: Reals) -> Real:
    """Write the step's end into `trial`, and give the fall that it predicts, or NaN.

    It uses the exact Hessian where that is positive, and otherwise one like Gauss-Newton's. Parameters that the step
    takes past a bound are held there, and it is worked out again. A lane that needs no more of that repeats itself.
    """
    for i in range(x.size):
        search.least[i], search.most[i] = search.lower[i] - x[i], search.upper[i] - x[i]
    exact = damping >= 0  # in every lane that wants a step
    while True:
        positive, fall = _sweep_back(about, search, damping + RIDGE, exact)
        shrinkage, passed_bound = _sweep_forward(about, search, positive, trial)
        if not anywhere(passed_bound | (exact & negated(positive))):
            break
        exact &= positive
    length = MOST_SHRINKAGE / max(shrinkage, MOST_SHRINKAGE)
    for i in range(x.size):
        trial[i] = _within(x[i], length * trial[i], search.lower[i], search.upper[i])
    for t in range(len(about.stages)):
        search.recruits[t] = about.stages[t, R] + length * search.recruits[t]
    fall *= max(length * (2 - length), 1e-3)
    return where(positive & (fall > -1e-12), fall, math.nan)


@inner
def _within(value: Real, change: Real, lower: Real, upper: float) -> Real:
    """The value after a change. One that reaches a bound ends exactly on it."""
    return where(change <= lower - value, lower, where(change >= upper - value, upper, value + change))


@inner
def _sweep_back(about: Expansion, search: Search, damping: Real, exact: Flag) -> tuple[Flag, Real]:
    """Find every parameter's gain. Gives whether the curvature is positive, and the fall of the whole step."""
    cost, positive, least_curvature = local_zeros(SIZE, SIZE), True, where(exact, -math.inf, LEAST_CURVATURE)
    for t in range(len(about.stages) - 1, -1, -1):
        for i in range(3):
            weight, residual = about.weight[t, i] * about.inverse[t, i], about.residual[t, i]
            precision = weight * about.inverse[t, i]  # the curvature if the residual were zero
            cost[i, i] += precision * (max(1 - residual, least_curvature) + damping)
            cost[i, ONE] += weight * residual
        if t:
            positive &= _choose(cost, search, N, ENTRANTS + t)
            _step_back(cost, about, t - 1, exact)
    for i in range(ONE):
        if i >= THETA:
            cost[i, i] += damping / square(search.damping_scale[i])
        positive &= _choose(cost, search, i, i)
    return positive, -cost[ONE, ONE] / 2


@inlined
def _choose(cost: Reals, search: Search, i: int, parameter: int) -> Flag:
    """Minimise `cost` over a parameter that changes coordinate `i`, within its bounds. False if it has no minimum.

    The coordinates before `i` have been chosen already.
    """
    gain, least, most = local_zeros(SIZE), search.least[parameter], search.most[parameter]
    pivot, slope = cost[i, i], cost[i, ONE]
    pinned = (least == most) | ((least == 0) & (slope > 0)) | ((most == 0) & (slope < 0))
    free = negated(pinned) & (least * pivot <= -slope) & (-slope <= most * pivot)
    scale, shift = where(free, -1 / pivot, 0.0), where(free, 0.0, where(slope > 0, least, most))
    for j in range(i, ONE):
        gain[j] = search.gains[parameter, j] = cost[i, j] * scale
    gain[ONE] = search.gains[parameter, ONE] = slope * scale + shift
    for j in range(ONE, i - 1, -1):
        link = cost[i, j]
        for k in range(j, SIZE):
            cost[j, k] += link * gain[k]
    cost[ONE, ONE] += shift * cost[i, ONE]
    return pinned | (pivot > 0)


@inlined
def _step_back(cost: Reals, about: Expansion, t: int, exact: Flag) -> None:
    """Restate `cost`, a function of the changes in year t + 1, as one of those in year t."""
    pre_recruits, survival, missing = about.stages[t, N], about.survival[t], about.missing[t]
    stay, moult = about.staying[t, 0], about.moulting[t, 0]
    stay_slope, moult_slope = pre_recruits * about.staying[t, 1], pre_recruits * about.moulting[t, 1]
    nn, nr, n_p, rr, rp, pp = cost[N, N], cost[N, R], cost[N, P], cost[R, R], cost[R, P], cost[P, P]
    n_one, r_one, p_one = cost[N, ONE], cost[R, ONE], cost[P, ONE]
    cross = where(exact, n_one * about.staying[t, 1] + r_one * about.moulting[t, 1], 0.0)
    bend = where(exact, (n_one * about.staying[t, 2] + r_one * about.moulting[t, 2]) * pre_recruits, 0.0)

    # The links of next year's stages with this year's theta and q.
    n_theta = cost[N, THETA] + stay_slope * nn + moult_slope * nr
    r_theta = cost[R, THETA] + stay_slope * nr + moult_slope * rr
    p_theta = cost[P, THETA] + stay_slope * n_p + moult_slope * rp
    n_q, r_q, p_q = cost[N, Q] - missing * n_p, cost[R, Q] - missing * rp, cost[P, Q] - missing * pp

    cost[THETA, THETA] += stay_slope * (cost[N, THETA] + n_theta) + moult_slope * (cost[R, THETA] + r_theta) + bend
    cost[THETA, Q] += stay_slope * n_q + moult_slope * r_q - missing * cost[P, THETA]
    cost[Q, Q] -= missing * (cost[P, Q] + p_q)
    cost[THETA, ONE] += stay_slope * n_one + moult_slope * r_one
    cost[Q, ONE] -= missing * p_one
    cost[N, N] = stay * (stay * nn + moult * nr) + moult * (stay * nr + moult * rr)
    cost[N, R] = cost[N, P] = survival * (stay * n_p + moult * rp)
    cost[N, THETA] = stay * n_theta + moult * r_theta + cross
    cost[N, Q], cost[N, ONE] = stay * n_q + moult * r_q, stay * n_one + moult * r_one
    cost[R, R] = cost[R, P] = cost[P, P] = survival * survival * pp
    cost[R, THETA] = cost[P, THETA] = survival * p_theta
    cost[R, Q] = cost[P, Q] = survival * p_q
    cost[R, ONE] = cost[P, ONE] = survival * p_one


@inner
def _sweep_forward(about: Expansion, search: Search, positive: Flag, step: Reals) -> tuple[Real, Flag]:
    """Follow the gains into `step`. Gives the largest share that any stage loses, and whether a bound was passed."""
    change, shrinkage, passed_bound = local_zeros(ONE), 0.0, False
    for i in range(Q, -1, -1):
        passed_bound |= _follow(search, change, i, positive, step)
        change[i] = step[i]
    for t in range(len(about.stages)):
        if t:
            n, turn = change[N], about.stages[t - 1, N] * change[THETA]
            change[P] = about.survival[t - 1] * (change[R] + change[P]) - about.missing[t - 1] * change[Q]
            change[R] = about.moulting[t - 1, 0] * n + about.moulting[t - 1, 1] * turn
            change[N] = about.staying[t - 1, 0] * n + about.staying[t - 1, 1] * turn
            passed_bound |= _follow(search, change, ENTRANTS + t, positive, step)
            change[N] += step[ENTRANTS + t]
        search.recruits[t] = change[R]
        for i in range(3):
            shrinkage = max(shrinkage, -change[i] * about.inverse[t, i])
    return shrinkage, passed_bound


@inlined
def _follow(search: Search, change: Reals, i: int, positive: Flag, step: Reals) -> Flag:
    """Set one parameter's step by its gain. If that passes a bound, hold it there from now on, and give True."""
    wanted, least, most = search.gains[i, ONE], search.least[i], search.most[i]
    for j in range(Q, -1, -1):
        wanted += search.gains[i, j] * change[j]
    step[i] = wanted
    passed = positive & (least < most) & ((wanted < least) | (wanted > most))
    if anywhere(passed):
        held = min(max(wanted, least), most)
        search.least[i], search.most[i] = where(passed, held, least), where(passed, held, most)
    return passed
