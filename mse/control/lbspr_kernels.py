"""The fit of LB-SPR (Hordyk, Ono, Prince and Walters 2016), compiled. Lengths are shares of Linf.

The parameters are ln SL50, ln (SL95 - SL50 - LEAST_SPREAD) and ln F/M. Each array whose first axis has four rows
holds a value and its slopes in those three.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import inlined, inner, kernel
from mse.inference.linear import solve_dense
from mse.inference.solver import minimiser

LOG_19 = math.log(19)
TINY_SHARE = 1e-6  # is added to each observed and predicted share
PENALTY_A, PENALTY_B = 5.0, 0.01  # of the Beta density that keeps SL50 below Linf
LOG_BETA = math.lgamma(PENALTY_A) + math.lgamma(PENALTY_B) - math.lgamma(PENALTY_A + PENALTY_B)

# The search's own. Its objective is for one fish, so they suit any size of sample.
TOLERANCE, MOST_STEPS, LONGEST_STEP, LEAST_CURVATURE = 1e-9, 200, 1.0, 0.01
LOOSE_TOLERANCE = 1e-6  # for a search that still creeps along a flat valley after those steps
LEAST_SPREAD = 0.002  # of SL95 - SL50. Where the data favour a knife edge, the search would otherwise not end
STARTS = ((0.25, 0.1, 1.0), (0.6, 0.2, 3.0))  # the share of the fish shorter than SL50; SL95 / SL50 - 1; F/M


class Groups(NamedTuple):
    """The growth groups, on classes that run from zero. Arrays are by class and group."""

    edges: Floats
    m_over_k: float
    recruits: Floats  # by group
    log_growth_left: Floats  # ln ((Linf - b) / (Linf - a)), or -inf where a group ends in the class or before it
    eggs: Floats
    last: int  # the class in which the data count all longer fish too


class _Problem(NamedTuple):
    groups: Groups
    observed: Floats  # shares, by class
    alive: Floats  # (4, group): the number at an edge, and the slopes of its log
    predicted: Floats  # (4, class)
    gradient: Floats
    curvature: Floats
    factor: Floats
    step: Floats


@inlined
def _selected(length: float, sl50: float, spread: float) -> tuple[float, float, float]:
    """Selectivity, and its slopes in the first two parameters."""
    x = min(max(LOG_19 * (length - sl50) / spread, -300.0), 300.0)
    share = 1 / (1 + math.exp(-x))
    slope = share * (1 - share)
    return share, -slope * LOG_19 * sl50 / spread, -slope * x * (1 - LEAST_SPREAD / spread)


@inner
def _predict(x: Floats, problem: _Problem) -> None:
    """The share of the catch in each class, with its slopes."""
    groups, alive, predicted = problem.groups, problem.alive, problem.predicted
    sl50, spread, f_over_k = math.exp(x[0]), LEAST_SPREAD + math.exp(x[1]), math.exp(x[2]) * groups.m_over_k
    for g in range(groups.recruits.size):
        alive[0, g], alive[1, g], alive[2, g], alive[3, g] = groups.recruits[g], 0.0, 0.0, 0.0
    total = total0 = total1 = total2 = 0.0
    for j in range(problem.observed.size):
        s, s0, s1 = _selected(groups.edges[j], sl50, spread)
        z, z0, z1, z2 = groups.m_over_k + f_over_k * s, f_over_k * s0, f_over_k * s1, f_over_k * s
        dead = dead0 = dead1 = dead2 = by_z = 0.0
        for g in range(groups.recruits.size):
            if alive[0, g] == 0:
                continue
            log_left = groups.log_growth_left[j, g]
            left = alive[0, g] * math.exp(z * log_left)
            died = alive[0, g] - left
            dead += died
            dead0 += died * alive[1, g]
            dead1 += died * alive[2, g]
            dead2 += died * alive[3, g]
            alive[0, g] = left
            if left > 0:
                by_z -= left * log_left
                alive[1, g] += z0 * log_left
                alive[2, g] += z1 * log_left
                alive[3, g] += z2 * log_left
        standing = dead / z
        by_z = (by_z - standing) / z
        s, s0, s1 = _selected((groups.edges[j] + groups.edges[j + 1]) / 2, sl50, spread)
        predicted[0, j] = s * standing
        predicted[1, j] = s * (dead0 / z + by_z * z0) + s0 * standing
        predicted[2, j] = s * (dead1 / z + by_z * z1) + s1 * standing
        predicted[3, j] = s * (dead2 / z + by_z * z2)
        total += predicted[0, j]
        total0 += predicted[1, j]
        total1 += predicted[2, j]
        total2 += predicted[3, j]
        if j > groups.last:
            for i in range(4):
                predicted[i, groups.last] += predicted[i, j]
                predicted[i, j] = 0.0
    for j in range(problem.observed.size):
        share = predicted[0, j] = predicted[0, j] / total
        predicted[1, j] = (predicted[1, j] - share * total0) / total
        predicted[2, j] = (predicted[2, j] - share * total1) / total
        predicted[3, j] = (predicted[3, j] - share * total2) / total


@inlined
def _divergence(problem: _Problem) -> float:
    total = 0.0
    for j, observed in enumerate(problem.observed):
        if observed > 0:
            total -= observed * math.log((problem.predicted[0, j] + TINY_SHARE) / (observed + TINY_SHARE))
    return total


@inlined
def _penalty(sl50: float) -> float:
    return math.exp((PENALTY_A - 1) * math.log(sl50) + (PENALTY_B - 1) * math.log1p(-sl50) - LOG_BETA)


@inner
def _objective(x: Floats, problem: _Problem) -> float:
    if not x[0] < 0:
        return math.inf
    _predict(x, problem)
    return _divergence(problem) * (1 + _penalty(math.exp(x[0])))


@inner
def _linearise(x: Floats, problem: _Problem) -> None:
    """The exact gradient, and the multinomial's information as the curvature."""
    predicted, gradient, curvature, sl50 = problem.predicted, problem.gradient, problem.curvature, math.exp(x[0])
    penalty = _penalty(sl50)
    for i in range(3):
        gradient[i] = 0.0
        for k in range(i + 1):
            curvature[i, k] = 0.0
    for j, observed in enumerate(problem.observed):
        weight = (1 + penalty) / (predicted[0, j] + TINY_SHARE)
        for i in range(3):
            gradient[i] -= weight * observed * predicted[1 + i, j]
            for k in range(i + 1):
                curvature[i, k] += weight * predicted[1 + i, j] * predicted[1 + k, j]
    slope = PENALTY_A - 1 + (1 - PENALTY_B) * sl50 / (1 - sl50)
    penalised = _divergence(problem) * penalty
    gradient[0] += penalised * slope
    curvature[0, 0] += abs(penalised) * (slope**2 + (1 - PENALTY_B) * sl50 / (1 - sl50) ** 2)


@inner
def _propose(x: Floats, problem: _Problem, damping: float, trial: Floats) -> float:
    """The gradient's size is added to the curvature, so a parameter that runs off to zero holds back no other."""
    factor, step = problem.factor, problem.step
    for i in range(3):
        step[i] = -problem.gradient[i]
        for k in range(i + 1):
            factor[i, k] = problem.curvature[i, k]
        factor[i, i] += abs(step[i]) + damping * (factor[i, i] + LEAST_CURVATURE)
    if not solve_dense(factor, step, 3):
        return math.nan
    taken = min(1.0, LONGEST_STEP / max(abs(step[0]), abs(step[1]), abs(step[2])))
    descent = 0.0
    for i in range(3):
        trial[i] = x[i] + taken * step[i]
        descent -= problem.gradient[i] * step[i]
    return taken * (1 - taken / 2) * descent


_minimise = minimiser(_objective, _linearise, _propose)


@inner
def _eggs_per_recruit(groups: Groups, sl50: float, spread: float, f_over_m: float) -> float:
    """As in the LBSPR package, selectivity is here that of half a class below each lower edge."""
    eggs = 0.0
    for g in range(groups.recruits.size):
        alive = groups.recruits[g]
        for j in range(groups.eggs.shape[0]):
            below = groups.edges[j] - (groups.edges[j + 1] - groups.edges[j]) / 2
            z = groups.m_over_k * (1 + f_over_m * _selected(below, sl50, spread)[0])
            left = alive * math.exp(z * groups.log_growth_left[j, g])
            eggs += (alive - left) / z * groups.eggs[j, g]
            alive = left
            if alive == 0:
                break
    return eggs


@inner
def _quantile(problem: _Problem, share: float) -> float:
    """The length below which lies a share of the fish."""
    edges = problem.groups.edges
    for j, observed in enumerate(problem.observed):
        if share <= observed:
            return edges[j] + (edges[j + 1] - edges[j]) * share / observed
        share -= observed
    return edges[-1]


@kernel
def fit_rows(groups: Groups, shares: Floats) -> Floats:
    """For each row of shares by class: SL50, SL95, F/M, SPR and the objective. They are NaN where no fit was found."""
    found, size = np.full((len(shares), 5), np.nan), shares.shape[1]
    observed, x, trial = np.empty(size), np.empty(3), np.empty(3)
    alive, predicted = np.empty((4, groups.recruits.size)), np.empty((4, size))
    problem = _Problem(groups, observed, alive, predicted, np.empty(3), np.empty((3, 3)), np.empty((3, 3)), np.empty(3))
    unfished = _eggs_per_recruit(groups, 0.5, 0.1, 0.0)
    for row in range(len(shares)):
        if math.isnan(shares[row, 0]):
            continue
        for j in range(size):
            observed[j] = shares[row, j]
        best = math.inf
        for shorter, rise, f_over_m in STARTS:
            sl50 = min(_quantile(problem, shorter), 0.9)
            x[0], x[1], x[2] = math.log(sl50), math.log(rise * sl50), math.log(f_over_m)
            value, _, converged = _minimise(x, trial, problem, TOLERANCE, MOST_STEPS)
            if not converged:
                value, _, converged = _minimise(x, trial, problem, LOOSE_TOLERANCE, MOST_STEPS)
            if converged and value < best:
                best = found[row, 4] = value
                found[row, 0], found[row, 2] = math.exp(x[0]), math.exp(x[2])
                found[row, 1] = math.exp(x[0]) + LEAST_SPREAD + math.exp(x[1])
        if best < math.inf:
            spread = found[row, 1] - found[row, 0]
            found[row, 3] = _eggs_per_recruit(groups, found[row, 0], spread, found[row, 2]) / unfished
    return found
