"""The compiled work: Newton's method within the bounds, and the density that the sampler explores."""

import math

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import inner, kernel
from mse.inference.lanes import Real, Reals, where
from mse.inference.linear import solve_dense
from mse.inference.queue import Queue
from mse.inference.solver import as_given, lane_minimiser
from mse.models.pelagic.derivatives import linearise
from mse.models.pelagic.objective import objective
from mse.models.pelagic.problem import COHORTS, LOG_A, LOG_K_N, Problem, Records, Scratch

TOLERANCE = 1e-7


@inner
def _propose(x: Reals, problem: Problem, damping: Real, trial: Reals) -> Real:
    """A place is held, by an infinite curvature, if it is pressed against a bound or means nothing to the objective."""
    gradient, _, ridge, step, curvature, factor = problem.scratch
    for i in range(x.size):
        for j in range(i):
            factor[i, j] = curvature[i, j]
        room = where(gradient[i] > 0, x[i] - problem.lower[i], problem.upper[i] - x[i])
        factor[i, i] = where((room <= 0) | (curvature[i, i] == 0), math.inf, curvature[i, i] + damping * ridge[i])
        step[i] = -gradient[i]
    positive, fall = solve_dense(factor, step, x.size), 0.0
    for i in range(x.size):
        fall += step[i] * (damping * ridge[i] * step[i] - gradient[i]) / 2
        trial[i] = where(step[i] == 0, x[i], min(max(x[i] + step[i], problem.lower[i]), problem.upper[i]))
    return where(positive, fall, math.nan)


_minimise = lane_minimiser(as_given, objective, linearise, _propose)


@kernel
def descend(queue: Queue, problem: Problem, most_steps: int) -> None:
    _minimise(queue, problem, TOLERANCE, most_steps)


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
    first, slope = x.size - z.size, np.empty(z.size)
    scratch = Scratch(work[0], work[1], work[2], work[2], None, None)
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
