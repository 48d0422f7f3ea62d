"""The state-space model's objective with its variances fixed, and its mode.

A point holds ln P for each year, ln r, ln K, and ln(q K) for each index. The curvature is tridiagonal in the states,
with a dense row for each of the others.
"""

import math
from typing import NamedTuple

from mse.core.arrays import Floats
from mse.core.jit import inner, kernel
from mse.inference.lanes import Flag, Real, Reals, like, square, where
from mse.inference.linear import System, solve_bordered
from mse.inference.queue import Queue
from mse.inference.solver import lane_minimiser
from mse.models.production.equations import LEAST_DEPLETION, density_dependence, effective_depletion, next_depletion

EARLY_VARIANCE = 1e-4  # of the states before process error starts
WALL = 1000.0  # the precision of the soft walls
TOLERANCE, MOST_STEPS = 1e-9, 200


class Constants(NamedTuple):
    shape: float
    depensation: float
    r_prior: tuple[float, float]  # the mean and variance of the log
    k_prior: tuple[float, float]
    initial_prior: tuple[float, float]
    walls: tuple[float, float]  # on ln P
    noisy_from: int  # the first state with process error
    flat_q: bool  # whether the prior on each q is flat in q, and not in its log


class Problem(NamedTuple):
    """The data of one replicate, or of one in each lane, and all the scratch that fitting needs."""

    constants: Constants
    catch: Reals
    log_index: Reals  # by index and year
    weight: Reals  # of each index value: zero where it is missing
    precision: Floats  # of each state's error
    error: Reals  # of each state
    slopes: Reals  # of each predicted state, on the last state, ln r and ln K
    gradient: Reals
    curvature: System
    factor: System
    exact: bool  # whether the curvature is the Hessian, and not Gauss-Newton's


@inner
def set_precision(problem: Problem, process_variance: float) -> None:
    constants = problem.constants
    for t in range(problem.precision.size):
        variance = process_variance if t >= constants.noisy_from else EARLY_VARIANCE
        problem.precision[t] = 1 / (variance if t else variance + constants.initial_prior[1])


@inner
def _prepare(x: Reals, problem: Problem) -> None:
    """Turn the index values into their logs, and their variances into weights."""
    log_index, weight = problem.log_index, problem.weight
    for j in range(len(weight)):
        for t in range(problem.catch.size):
            seen = log_index[j, t] > 0
            log_index[j, t] = where(seen, math.log(log_index[j, t]), 0.0)
            weight[j, t] = where(seen, 1 / weight[j, t], 0.0)


@inner
def _beyond(value: Real, low: float, high: float) -> Real:
    return min(value - low, 0.0) + max(value - high, 0.0)


@inner
def objective(x: Reals, problem: Problem) -> Real:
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
        problem.error[t] = predicted
        scale = where(predicted > LEAST_DEPLETION, 1 / predicted, 0.0)
        power = where(depletion < depensation, 2.0, 1.0)
        problem.slopes[t, 0] = scale * (depletion + intrinsic_growth * ((power + shape - 1) * compensation - 1))
        problem.slopes[t, 1] = scale * intrinsic_growth * compensation
        problem.slopes[t, 2] = scale * taken
    for t in range(1, years):  # in a loop of their own, the logs need not wait for the exps
        problem.error[t] = x[t] - math.log(problem.error[t])
    total = square(x[years] - constants.r_prior[0]) / constants.r_prior[1]
    total += square(x[years + 1] - constants.k_prior[0]) / constants.k_prior[1]
    for t in range(years):
        total += problem.precision[t] * square(problem.error[t]) + WALL * square(_beyond(x[t], *constants.walls))
    for j in range(len(problem.weight)):
        for t in range(years):
            total += problem.weight[j, t] * square(x[years + 2 + j] + x[t] - problem.log_index[j, t])
    return total / 2


@inner
def differentiate(x: Reals, problem: Problem) -> None:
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
def _has_flat_q(problem: Problem, j: int) -> Flag:
    """An index that is not yet observed has no q to put a prior on."""
    seen = False
    for t in range(problem.catch.size if problem.constants.flat_q else 0):
        seen |= problem.weight[j, t] != 0
    return seen


@inner
def _with_q_prior(x: Reals, problem: Problem) -> Real:
    """What a mode minimises. A prior that is flat in q gives ln q a density of q."""
    value, years = objective(x, problem), problem.catch.size
    for j in range(len(problem.weight)):
        value -= where(_has_flat_q(problem, j), x[years + 2 + j] - x[years + 1], 0.0)
    return value


@inner
def _add_bends(x: Reals, problem: Problem) -> None:
    """Add what Gauss-Newton leaves out: each state's pull, times the second derivatives of its error.

    The stock, its growth and the catch are shares of the predicted state here, and so follow from the slopes.
    """
    (band, border, corner), gap = problem.curvature, problem.constants.shape - 1
    log_depensation, rr, rk, kk = math.log(like(x[0], problem.constants.depensation)), 0.0, 0.0, 0.0
    for t in range(1, problem.catch.size):
        last, growth, taken = problem.slopes[t, 0], problem.slopes[t, 1], problem.slopes[t, 2]
        pull = where(last != 0, problem.precision[t] * problem.error[t], 0.0)  # at its floor, a prediction is flat
        stock, power = 1 - growth + taken, where(x[t - 1] < log_depensation, 2.0, 1.0)
        growth_slope = last - stock
        growth_bend = power * growth_slope + (power + gap) * (growth_slope - power * growth)
        band[t - 1, 0] += pull * (last * last - stock - growth_bend)
        border[t - 1, 0] += pull * (last * growth - growth_slope)
        border[t - 1, 1] += pull * last * taken
        rr, rk, kk = rr + pull * growth * (growth - 1), rk + pull * growth * taken, kk + pull * taken * (taken + 1)
    corner[0, 0], corner[1, 0], corner[1, 1] = corner[0, 0] + rr, corner[1, 0] + rk, corner[1, 1] + kk


@inner
def _linearise(x: Reals, problem: Problem) -> None:
    differentiate(x, problem)
    constants, years = problem.constants, problem.catch.size
    band, border, corner = problem.curvature
    rr, rk, kk = 1 / constants.r_prior[1], 0.0, 1 / constants.k_prior[1]
    for t in range(years):
        precision, last, r, k = problem.precision[t], problem.slopes[t, 0], problem.slopes[t, 1], problem.slopes[t, 2]
        band[t, 0] = precision + where(_beyond(x[t], *constants.walls) != 0, WALL, 0.0)
        band[t, 1], border[t, 0], border[t, 1] = -precision * last, -precision * r, -precision * k
        if t:
            band[t - 1, 0] += precision * last * last
            border[t - 1, 0] += precision * last * r
            border[t - 1, 1] += precision * last * k
            rr, rk, kk = rr + precision * r * r, rk + precision * r * k, kk + precision * k * k
    corner[0, 0], corner[1, 0], corner[1, 1] = rr, rk, kk
    if problem.exact:
        _add_bends(x, problem)
    for j in range(len(problem.weight)):
        total = 0.0
        for t in range(years):
            border[t, 2 + j] = problem.weight[j, t]
            band[t, 0] += problem.weight[j, t]
            total += problem.weight[j, t]
        corner[2 + j, 2 + j] = where(total != 0, total, 1.0)  # an index that is not yet observed keeps its q
        pull = where(_has_flat_q(problem, j), 1.0, 0.0)
        problem.gradient[years + 2 + j] -= pull
        problem.gradient[years + 1] += pull


@inner
def _propose(x: Reals, problem: Problem, damping: Real, trial: Reals) -> Real:
    ridge = 1000 * damping  # every coordinate is a log, so one ridge suits them all
    for i in range(x.size):
        trial[i] = -problem.gradient[i]
    positive, fall = solve_bordered(problem.curvature, ridge, problem.factor, trial), 0.0
    for i in range(x.size):
        fall += trial[i] * (ridge * trial[i] - problem.gradient[i]) / 2
        trial[i] += x[i]
    return where(positive, fall, math.nan)


_minimise = lane_minimiser(_prepare, _with_q_prior, _linearise, _propose)


@kernel
def find_modes(queue: Queue, problem: Problem, most_steps: int) -> None:
    _minimise(queue, problem, TOLERANCE, most_steps)
