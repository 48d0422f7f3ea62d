"""The state-space model's objective with its variances fixed, and its mode.

A point holds ln P for each year, ln r, ln K, and ln(q K) for each index. The curvature is tridiagonal in the states,
with a dense row for each of the others.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.jit import equation, inner, kernel
from mse.inference.linear import solve_bordered
from mse.inference.solver import minimiser
from mse.models.production.equations import (
    LEAST_DEPLETION,
    density_dependence,
    effective_depletion,
    next_depletion,
    step,
)

EARLY_VARIANCE = 1e-4  # of the states before process error starts
WALL = 1000.0  # the precision of the soft walls
TOLERANCE, MOST_STEPS = 1e-9, 200
COLD_STARTS = (1.0, 3.0, 0.4, 10.0)  # multiples of the prior's K
LEAST_COLD_SHARE, LEAST_WARM_SHARE = 0.25, 0.3  # of the last known depletion, in a guess at later ones


class Constants(NamedTuple):
    shape: float
    depensation: float
    r_prior: tuple[float, float]  # the mean and variance of the log
    k_prior: tuple[float, float]
    initial_prior: tuple[float, float]
    walls: tuple[float, float]  # on ln P
    noisy_from: int  # the first state with process error
    flat_q: bool  # whether the prior on each q is flat in q, and not in its log


class System(NamedTuple):
    """Normal equations, laid out for `solve_bordered`."""

    band: Floats
    border: Floats
    corner: Floats


class Problem(NamedTuple):
    """One replicate's data, and all the scratch that fitting it needs."""

    constants: Constants
    catch: Floats
    log_index: Floats  # by index and year
    weight: Floats  # of each index value: zero where it is missing
    precision: Floats  # of each state's error
    error: Floats  # of each state
    slopes: Floats  # of each predicted state, on the last state, ln r and ln K
    gradient: Floats
    curvature: System
    factor: System


@equation
def new_system(years: int, width: int) -> System:
    return System(np.zeros((years, 2)), np.zeros((years, width)), np.zeros((width, width)))


@equation
def new_problem(constants: Constants, years: int, indices: int) -> Problem:
    width = 2 + indices
    data = np.zeros(years), np.zeros((indices, years)), np.zeros((indices, years))
    scratch = np.zeros(years), np.zeros(years), np.zeros((years, 3)), np.zeros(years + width)
    return Problem(constants, *data, *scratch, new_system(years, width), new_system(years, width))


@inner
def set_precision(problem: Problem, process_variance: float) -> None:
    constants = problem.constants
    for t in range(problem.precision.size):
        variance = process_variance if t >= constants.noisy_from else EARLY_VARIANCE
        problem.precision[t] = 1 / (variance if t else variance + constants.initial_prior[1])


@inner
def _set_data(problem: Problem, catch: Floats, index: Floats, variance: Floats) -> None:
    for t in range(catch.size):
        problem.catch[t] = catch[t]
        for j in range(len(index)):
            seen = index[j, t] > 0
            problem.log_index[j, t] = math.log(index[j, t]) if seen else 0.0
            problem.weight[j, t] = 1 / variance[j, t] if seen else 0.0


@inner
def _beyond(value: float, low: float, high: float) -> float:
    return min(value - low, 0.0) + max(value - high, 0.0)


@inner
def objective(x: Floats, problem: Problem) -> float:
    """Half the sum of squares. It leaves each state's error, and its slopes, in `problem`."""
    constants, years = problem.constants, problem.catch.size
    shape, depensation = constants.shape, constants.depensation
    r, over_k = math.exp(x[years]), math.exp(-x[years + 1])
    problem.error[0] = x[0] - constants.initial_prior[0]
    for t in range(1, years):
        depletion, taken = math.exp(x[t - 1]), problem.catch[t - 1] * over_k
        compensation = density_dependence(x[t - 1], shape)
        intrinsic_growth = r * effective_depletion(depletion, depensation)
        predicted = next_depletion(depletion, intrinsic_growth * compensation, taken)
        problem.error[t] = x[t] - math.log(predicted)
        scale = 1 / predicted if predicted > LEAST_DEPLETION else 0.0
        power = 2 if depletion < depensation else 1
        problem.slopes[t, 0] = scale * (depletion + intrinsic_growth * ((power + shape - 1) * compensation - 1))
        problem.slopes[t, 1] = scale * intrinsic_growth * compensation
        problem.slopes[t, 2] = scale * taken
    total = (x[years] - constants.r_prior[0]) ** 2 / constants.r_prior[1]
    total += (x[years + 1] - constants.k_prior[0]) ** 2 / constants.k_prior[1]
    for t in range(years):
        total += problem.precision[t] * problem.error[t] ** 2 + WALL * _beyond(x[t], *constants.walls) ** 2
    for j in range(len(problem.weight)):
        for t in range(years):
            total += problem.weight[j, t] * (x[years + 2 + j] + x[t] - problem.log_index[j, t]) ** 2
    return total / 2


@inner
def differentiate(x: Floats, problem: Problem) -> None:
    constants, years, gradient = problem.constants, problem.catch.size, problem.gradient
    on_r = (x[years] - constants.r_prior[0]) / constants.r_prior[1]
    on_k = (x[years + 1] - constants.k_prior[0]) / constants.k_prior[1]
    for t in range(years):
        pull = problem.precision[t] * problem.error[t]
        gradient[t] = pull + WALL * _beyond(x[t], *constants.walls)
        if t:
            gradient[t - 1] -= pull * problem.slopes[t, 0]
            on_r -= pull * problem.slopes[t, 1]
            on_k -= pull * problem.slopes[t, 2]
    gradient[years], gradient[years + 1] = on_r, on_k
    for j in range(len(problem.weight)):
        on_q = 0.0
        for t in range(years):
            pull = problem.weight[j, t] * (x[years + 2 + j] + x[t] - problem.log_index[j, t])
            gradient[t] += pull
            on_q += pull
        gradient[years + 2 + j] = on_q


@inner
def _has_flat_q(problem: Problem, j: int) -> bool:
    """An index that is not yet observed has no q to put a prior on."""
    if problem.constants.flat_q:
        for weight in problem.weight[j]:
            if weight:
                return True
    return False


@inner
def _with_q_prior(x: Floats, problem: Problem) -> float:
    """What a mode minimises. A prior that is flat in q gives ln q a density of q."""
    value, years = objective(x, problem), problem.catch.size
    for j in range(len(problem.weight)):
        if _has_flat_q(problem, j):
            value -= x[years + 2 + j] - x[years + 1]
    return value


@inner
def _linearise(x: Floats, problem: Problem) -> None:
    differentiate(x, problem)
    constants, years = problem.constants, problem.catch.size
    band, border, corner = problem.curvature
    rr, rk, kk = 1 / constants.r_prior[1], 0.0, 1 / constants.k_prior[1]
    for t in range(years):
        precision, last, r, k = problem.precision[t], problem.slopes[t, 0], problem.slopes[t, 1], problem.slopes[t, 2]
        band[t, 0] = precision + (WALL if _beyond(x[t], *constants.walls) else 0.0)
        band[t, 1], border[t, 0], border[t, 1] = -precision * last, -precision * r, -precision * k
        if t:
            band[t - 1, 0] += precision * last * last
            border[t - 1, 0] += precision * last * r
            border[t - 1, 1] += precision * last * k
            rr, rk, kk = rr + precision * r * r, rk + precision * r * k, kk + precision * k * k
    corner[0, 0], corner[1, 0], corner[1, 1] = rr, rk, kk
    for j in range(len(problem.weight)):
        total = 0.0
        for t in range(years):
            border[t, 2 + j] = problem.weight[j, t]
            band[t, 0] += problem.weight[j, t]
            total += problem.weight[j, t]
        corner[2 + j, 2 + j] = total if total else 1.0  # an index that is not yet observed keeps its q
        if _has_flat_q(problem, j):
            problem.gradient[years + 2 + j] -= 1
            problem.gradient[years + 1] += 1


@inner
def _propose(x: Floats, problem: Problem, damping: float, trial: Floats) -> float:
    (years, width), curvature, factor = problem.curvature.border.shape, problem.curvature, problem.factor
    ridge = 1000 * damping  # every coordinate is a log, so one ridge suits them all
    for t in range(years):
        factor.band[t, 0], factor.band[t, 1] = curvature.band[t, 0] + ridge, curvature.band[t, 1]
        for i in range(width):
            factor.border[t, i] = curvature.border[t, i]
    for i in range(width):
        for j in range(i + 1):
            factor.corner[i, j] = curvature.corner[i, j] + (ridge if i == j else 0.0)
    for i in range(x.size):
        trial[i] = -problem.gradient[i]
    if not solve_bordered(factor.band, factor.border, factor.corner, trial):
        return math.nan
    fall = 0.0
    for i in range(x.size):
        fall += trial[i] * (ridge * trial[i] - problem.gradient[i]) / 2
        trial[i] += x[i]
    return fall


_minimise = minimiser(_with_q_prior, _linearise, _propose)


@inner
def extend(x: Floats, problem: Problem, known: int, least: float) -> None:
    """Guess the states from `known` on by the dynamics, but never below `least` of the last that was known."""
    constants, years = problem.constants, problem.catch.size
    r, k, depletion = math.exp(x[years]), math.exp(x[years + 1]), math.exp(x[known - 1])
    floor = least * depletion
    for t in range(known, years):
        depletion = max(step(depletion, r, problem.catch[t - 1] / k, constants.shape, constants.depensation), floor)
        x[t] = math.log(depletion)


@inner
def _guess(x: Floats, problem: Problem, multiple: float) -> None:
    """A cold start: the priors' medians with K scaled, the states that follow, and the q that suit them."""
    constants, years = problem.constants, problem.catch.size
    largest = 0.0
    for catch in problem.catch:
        largest = max(largest, catch)
    x[0], x[years] = constants.initial_prior[0], constants.r_prior[0]
    x[years + 1] = math.log(multiple * max(math.exp(constants.k_prior[0]), 5 * largest))
    extend(x, problem, 1, LEAST_COLD_SHARE)
    for j in range(len(problem.weight)):
        total = weights = 0.0
        for t in range(years):
            total += problem.weight[j, t] * (problem.log_index[j, t] - x[t])
            weights += problem.weight[j, t]
        x[years + 2 + j] = total / weights if weights else 0.0


@kernel
def find_modes(
    constants: Constants,
    process_variance: float,
    catch: Floats,
    index: Floats,
    variance: Floats,
    x: Floats,
    known: Ints,
) -> Bools:
    """Fit each replicate into its row of `x`, and say which converged.

    `index` is by replicate, index and year; so is `variance`, or it has one row for all. A row of `x` whose first
    `known` states are those of an earlier fit is a warm start. Otherwise, or if that fails, the best cold start wins.
    """
    problem = new_problem(constants, catch.shape[1], index.shape[1])
    set_precision(problem, process_variance)
    point, trial, converged = np.empty(x.shape[1]), np.empty(x.shape[1]), np.zeros(len(x), dtype=np.bool_)
    for i in range(len(x)):
        _set_data(problem, catch[i], index[i], variance[min(i, len(variance) - 1)])
        if known[i]:
            extend(x[i], problem, known[i], LEAST_WARM_SHARE)
            converged[i] = _minimise(x[i], trial, problem, TOLERANCE, MOST_STEPS)[2]
        if not converged[i]:
            best = math.inf
            for multiple in COLD_STARTS:
                _guess(point, problem, multiple)
                value, _, found = _minimise(point, trial, problem, TOLERANCE, MOST_STEPS)
                if found and value < best - 1e-6:
                    best, converged[i] = value, True
                    for each in range(point.size):
                        x[i, each] = point[each]
    return converged


@kernel
def linearised(
    constants: Constants, process_variance: float, catch: Floats, index: Floats, variance: Floats, x: Floats
) -> tuple[float, Problem]:
    """The objective of one replicate at `x`, and its problem with the gradient and curvature there."""
    problem = new_problem(constants, catch.size, len(index))
    set_precision(problem, process_variance)
    _set_data(problem, catch, index, variance)
    value = _with_q_prior(x, problem)
    _linearise(x, problem)
    return value, problem
