"""The assessment's mode, by Gauss-Newton steps, and its posterior density."""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.jit import equation, inner, kernel
from mse.inference.linear import solve_dense
from mse.inference.solver import minimiser
from mse.models.age_structured.equations import MOST_F
from mse.models.age_structured.objective import (
    CATCH_PRECISION,
    LOG_C,
    LOG_DEPLETION,
    LOG_V,
    Run,
    Series,
    differentiate,
    new_run,
    objective,
    pull_back,
)

TOLERANCE, MOST_STEPS = 1e-9, 200
FAST_PROGRESS = 0.1  # the curvature is kept for as long as each step leaves less than this of the squared gradient


class Problem(NamedTuple):
    """One replicate's fit, with all the scratch that it needs. The matrices are lower triangles."""

    run: Run
    series: Series
    gradient: Floats
    last_squared: Floats  # one number: the last squared gradient, or zero to have the curvature made afresh
    curvature: Floats
    factor: Floats
    unit: Floats  # a pull of zeros
    slopes: Floats
    index_slopes: Floats  # by index: the weighted sum of the slopes of ln V


@equation
def _new_problem(settings: Floats, at_age: Floats, series: Series) -> Problem:
    indices, years = series.weight.shape
    size = years + 1
    system = np.empty(size), np.zeros(1), np.zeros((size, size)), np.empty((size, size))
    scratch = np.zeros((3, years)), np.empty(size), np.empty((indices, size))
    return Problem(new_run(settings, at_age, years), series, *system, *scratch)


@inner
def _add_square(matrix: Floats, row: Floats, weight: float, size: int) -> None:
    for i in range(size):
        scaled = weight * row[i]
        for j in range(i + 1):
            matrix[i, j] += scaled * row[j]


@inner
def _add_residual(problem: Problem, kind: int, t: int, precision: float) -> None:
    """Add the curvature of something that is fitted in year t, and leave its slopes in the problem."""
    problem.unit[kind, t] = 1.0
    pull_back(problem.run, problem.unit, t, problem.slopes)
    problem.unit[kind, t] = 0.0
    _add_square(problem.curvature, problem.slopes, precision, t + 2)


@inner
def _curve(problem: Problem) -> None:
    """The Gauss-Newton curvature. As each ln q follows its index's mean, the mean's own curvature is taken out."""
    constants, weight, curvature = problem.run.constants, problem.series.weight, problem.curvature
    (indices, years), size = weight.shape, len(curvature)
    for i in range(size):
        for j in range(i + 1):
            curvature[i, j] = 1.0 if i == j else 0.0
        for j in range(indices):
            problem.index_slopes[j, i] = 0.0
    curvature[0, 0], curvature[1, 1] = constants.b0_precision, constants.m_precision
    for t in range(years):
        total = 0.0
        for j in range(indices):
            total += weight[j, t]
        capped = CATCH_PRECISION if problem.run.tape.f[t] == MOST_F else 0.0
        believed = constants.depletion_precision if t == constants.depletion_year else 0.0
        for kind, precision in ((LOG_C, capped), (LOG_DEPLETION, believed), (LOG_V, constants.power**2 * total)):
            if precision:
                _add_residual(problem, kind, t, precision)
        for j in range(indices):
            for i in range(t + 2 if weight[j, t] else 0):
                problem.index_slopes[j, i] += weight[j, t] * problem.slopes[i]
    for j in range(indices):
        total = 0.0
        for t in range(years):
            total += weight[j, t]
        if total:
            _add_square(curvature, problem.index_slopes[j], -(constants.power**2) / total, size)


@inner
def _objective(x: Floats, problem: Problem) -> float:
    return objective(x, problem.run, problem.series)


@inner
def _linearise(x: Floats, problem: Problem) -> None:
    differentiate(x, problem.run, problem.gradient)
    squared = 0.0
    for slope in problem.gradient:
        squared += slope * slope
    if squared >= FAST_PROGRESS * problem.last_squared[0]:
        _curve(problem)
    problem.last_squared[0] = squared


@inner
def _propose(x: Floats, problem: Problem, damping: float, trial: Floats) -> float:
    ridge = 100 * damping
    for i in range(x.size):
        for j in range(i + 1):
            problem.factor[i, j] = problem.curvature[i, j]
        problem.factor[i, i] += ridge
        trial[i] = -problem.gradient[i]
    if not solve_dense(problem.factor, trial, x.size):
        return math.nan
    fall = 0.0
    for i in range(x.size):
        fall += trial[i] * (ridge * trial[i] - problem.gradient[i]) / 2
        trial[i] += x[i]
    return fall


_minimise = minimiser(_objective, _linearise, _propose)


@kernel
def descend(
    x: Floats, settings: Floats, at_age: Floats, catch: Floats, log_index: Floats, weight: Floats
) -> tuple[Floats, Bools]:
    """Move each row of `x` to its replicate's nearest mode. Gives the objective there, and where it converged."""
    indices, years = weight.shape[1:]
    series = Series(np.empty(years), np.empty((indices, years)), np.empty((indices, years)))
    problem = _new_problem(settings, at_age, series)
    values, converged, trial = np.empty(len(x)), np.zeros(len(x), dtype=np.bool_), np.empty(x.shape[1])
    for i in range(len(x)):
        for t in range(years):
            series.catch[t] = catch[i, t]
            for j in range(indices):
                series.log_index[j, t], series.weight[j, t] = log_index[i, j, t], weight[i, j, t]
        problem.last_squared[0] = 0.0
        values[i], _, converged[i] = _minimise(x[i], trial, problem, TOLERANCE, MOST_STEPS)
    return values, converged


@kernel
def curvature(x: Floats, settings: Floats, at_age: Floats, catch: Floats, log_index: Floats, weight: Floats) -> Floats:
    """The lower triangle of one replicate's Gauss-Newton curvature."""
    problem = _new_problem(settings, at_age, Series(catch, log_index, weight))
    _objective(x, problem)
    _linearise(x, problem)
    return problem.curvature


@kernel
def log_density(
    x: Floats, settings: Floats, at_age: Floats, catch: Floats, log_index: Floats, weight: Floats
) -> tuple[float, Floats]:
    """Minus one replicate's objective, and its gradient."""
    run, gradient = new_run(settings, at_age, catch.size), np.empty(x.size)
    value = objective(x, run, Series(catch, log_index, weight))
    differentiate(x, run, gradient)
    for i in range(x.size):
        gradient[i] = -gradient[i]
    return -value, gradient
