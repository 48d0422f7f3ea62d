"""The compiled work: Newton's method within the bounds, and the density that the sampler explores."""

import math

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.jit import inner, kernel
from mse.inference.linear import solve_dense
from mse.inference.solver import minimiser
from mse.models.pelagic.derivatives import linearise
from mse.models.pelagic.objective import objective
from mse.models.pelagic.problem import COHORTS, LOG_A, LOG_K_N, Problem, Records, Scratch

TOLERANCE = 1e-7


@inner
def _list_free(x: Floats, problem: Problem) -> int:
    """List the places that matter to the objective and are not pressed against a bound, and count them."""
    scratch, count = problem.scratch, 0
    for i in range(x.size):
        held = x[i] <= problem.lower[i] if scratch.gradient[i] > 0 else x[i] >= problem.upper[i]
        if scratch.curvature[i, i] and not held:
            scratch.free[count] = i
            count += 1
    return count


@inner
def _propose(x: Floats, problem: Problem, damping: float, trial: Floats) -> float:
    scratch, count = problem.scratch, _list_free(x, problem)
    free, step = scratch.free, scratch.step
    for i in range(count):
        line = scratch.curvature[free[i]]
        for j in range(i + 1):
            scratch.factor[i, j] = line[free[j]]
        scratch.factor[i, i] += damping * scratch.ridge[free[i]]
        step[i] = -scratch.gradient[free[i]]
    if not solve_dense(scratch.factor, step, count):
        return math.nan
    for i in range(x.size):
        trial[i] = x[i]
    fall = 0.0
    for i in range(count):
        place = free[i]
        fall += step[i] * (damping * scratch.ridge[place] * step[i] - scratch.gradient[place]) / 2
        trial[place] = min(max(x[place] + step[i], problem.lower[place]), problem.upper[place])
    return fall


_minimise = minimiser(objective, linearise, _propose)


@kernel
def descend(
    constants: Records,
    years: Records,
    lower: Floats,
    upper: Floats,
    x: Floats,
    states: Records,
    scratch: Scratch,
    most_steps: int,
) -> tuple[Floats, Bools]:
    """Move each row of `x` to its minimum and fill its row of `states`. Give the objectives, and which converged.

    `years` and `lower` have a row for each point, or one for all. `scratch` is left with the last point's derivatives.
    """
    values, converged, trial = np.empty(len(x)), np.empty(len(x), dtype=np.bool_), np.empty(x.shape[1])
    for i in range(len(x)):
        row = min(i, len(years) - 1)
        problem = Problem(constants[0], years[row], states[i], lower[row], upper, scratch)
        values[i], _, converged[i] = _minimise(x[i], trial, problem, TOLERANCE, most_steps)
    return values, converged


@inner
def _bounded(z: float, lower: float, upper: float) -> tuple[float, float, float]:
    """The value within its bounds that `z` stands for, its slope on `z`, and the slope of the log of that slope."""
    if math.isfinite(upper):
        share = 1 / (1 + math.exp(-z))
        return lower + (upper - lower) * share, (upper - lower) * share * (1 - share), 1 - 2 * share
    ratio = math.exp(lower - z)  # for a cohort, z is the log of the numbers at age 1 that the catch will spare
    return z + math.log1p(ratio), 1 / (1 + ratio), ratio / (1 + ratio)


@kernel
def log_density(
    z: Floats, constants: Records, years: Records, bounds: Floats, x: Floats, states: Records, work: Floats
) -> tuple[float, Floats]:
    """The log posterior density of unbounded coordinates `z`, and its gradient. It leaves their point in `x`.

    `z` stands for the point's last places. The sampler calls from Python, where every argument costs time, so `bounds`
    holds the lower and the upper, and `work` three vectors of scratch.
    """
    first, slope, unused = x.size - z.size, np.empty(z.size), work[:0]
    scratch = Scratch(work[0], work[1], unused, work[2], work[2], work[2], unused, np.empty(0, dtype=np.int64))
    problem = Problem(constants[0], years, states, bounds[0], bounds[1], scratch)
    for i in range(first, x.size):
        x[i] = _bounded(z[i - first], bounds[0, i], bounds[1, i])[0]
    density = -objective(x, problem)
    linearise(x, problem)
    density -= math.log(-scratch.zero_sum[LOG_A])  # the priors are on ln a and the residuals, not on the cohorts
    for i in range(first, x.size):
        pull = -scratch.gradient[i]
        if i >= COHORTS:
            density += math.log(states[i - COHORTS].born_slope)
            pull += 1 - states[i - COHORTS].born_slope
        elif i >= LOG_K_N:  # the priors are on each k, not on its log
            density, pull = density + x[i], pull + 1
        _, stretch, growth = _bounded(z[i - first], bounds[0, i], bounds[1, i])
        density += math.log(stretch)
        slope[i - first] = pull * stretch + growth
    return density, slope
