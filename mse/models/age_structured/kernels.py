"""The assessment's mode, by Gauss-Newton steps, and its posterior density.

The gradient costs one pass back through the history, and the curvature one for each year with data. So a search keeps
its curvature, and that matrix's factor, for as long as it makes fast progress.
"""

import math

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.jit import equation, inlined, inner, kernel
from mse.inference.linear import solve_dense
from mse.inference.solver import minimiser
from mse.models.age_structured.objective import (
    CATCH_PRECISION,
    LOG_C,
    LOG_DEPLETION,
    LOG_V,
    F,
    Run,
    differentiate,
    new_run,
    objective,
    pull_back,
)
from mse.models.ages.baranov import total

TOLERANCE = 1e-8
FAST_PROGRESS = 0.1  # the share of the squared gradient that a step may leave
CURVATURE, FACTOR = range(2)  # the matrices of a problem, as lower triangles
GRADIENT, SLOPES, INDEX_SLOPES = range(3)  # its vectors. Each index has a weighted sum of the slopes of ln V
LAST_SQUARED, FACTORED_RIDGE = range(2)  # what it remembers of the last step

Problem = tuple[Run, Floats, Floats, Floats, Floats]  # then its matrices, vectors and memory, and a pull of zeros


@equation
def _new_problem(run: Run) -> Problem:
    indices, years = run.weight.shape
    matrices, vectors = np.zeros((2, years + 1, years + 1)), np.zeros((INDEX_SLOPES + indices, years + 1))
    return run, matrices, vectors, np.zeros(2), np.zeros(run.pull.shape)


@inner
def _add_square(matrix: Floats, row: Floats, weight: float, size: int) -> None:
    for i in range(size):
        scaled = weight * row[i]
        for j in range(i + 1):
            matrix[i, j] += scaled * row[j]


@inner
def _curve(run: Run, curvature: Floats, vectors: Floats, unit: Floats) -> None:
    """The Gauss-Newton curvature. As each ln q follows its index's mean, the mean's own curvature is taken out."""
    constants, weight, slopes = run.constants, run.weight, vectors[SLOPES]
    indices, years = weight.shape
    for i in range(slopes.size):
        for j in range(i + 1):
            curvature[i, j] = 1.0 if i == j else 0.0
        for j in range(indices):
            vectors[INDEX_SLOPES + j, i] = 0.0
    curvature[0, 0], curvature[1, 1] = constants.b0_precision, constants.m_precision
    for t in range(years):
        for kind in range(len(unit)):
            precision = _precision(run, kind, t)
            if not precision:
                continue
            unit[kind, t] = 1.0
            pull_back(run, unit, t, slopes)
            unit[kind, t] = 0.0
            _add_square(curvature, slopes, precision, t + 2)
            for j in range(indices):
                for i in range(t + 2 if weight[j, t] and kind == LOG_V + run.row_of[j] else 0):
                    vectors[INDEX_SLOPES + j, i] += weight[j, t] * slopes[i]
    for j in range(indices):
        weights = total(weight[j])
        if weights:
            _add_square(curvature, vectors[INDEX_SLOPES + j], -(constants.power**2) / weights, slopes.size)


@inlined
def _precision(run: Run, kind: int, t: int) -> float:
    """That of all which is known of one kind of fitted value in year t."""
    constants, weights = run.constants, 0.0
    if kind == LOG_C:
        return CATCH_PRECISION if run.years[t, F] == constants.max_f else 0.0
    if kind == LOG_DEPLETION:
        return constants.depletion_precision if t == constants.depletion_year else 0.0
    for j in range(len(run.weight)):
        if kind == LOG_V + run.row_of[j]:
            weights += run.weight[j, t]
    return constants.power**2 * weights


@inner
def _objective(x: Floats, problem: Problem) -> float:
    return objective(x, problem[0])


@inner
def _linearise(x: Floats, problem: Problem) -> None:
    run, matrices, vectors, memory, unit = problem
    squared = differentiate(x, run, vectors[GRADIENT])
    if squared >= FAST_PROGRESS * memory[LAST_SQUARED]:
        _curve(run, matrices[CURVATURE], vectors, unit)
        memory[FACTORED_RIDGE] = math.nan
    memory[LAST_SQUARED] = squared


@inner
def _solve_again(factor: Floats, vector: Floats) -> None:
    """Solve for another vector, with the factor that `solve_dense` left in its matrix."""
    for i in range(vector.size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest * factor[i, i]
    for i in range(vector.size - 1, -1, -1):
        solved = vector[i] = vector[i] * factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * solved


@inner
def _propose(x: Floats, problem: Problem, damping: float, trial: Floats) -> float:
    _, matrices, vectors, memory, _ = problem
    ridge, factor, gradient = 100 * damping, matrices[FACTOR], vectors[GRADIENT]
    for i in range(x.size):
        trial[i] = -gradient[i]
    if ridge == memory[FACTORED_RIDGE]:
        _solve_again(factor, trial)
    else:
        for i in range(x.size):
            for j in range(i + 1):
                factor[i, j] = matrices[CURVATURE, i, j]
            factor[i, i] += ridge
        solved = solve_dense(factor, trial, x.size)
        memory[FACTORED_RIDGE] = ridge if solved else math.nan
        if not solved:
            return math.nan
    fall = 0.0
    for i in range(x.size):
        fall += trial[i] * (ridge * trial[i] - gradient[i]) / 2
        trial[i] += x[i]
    return fall


_minimise = minimiser(_objective, _linearise, _propose)


@kernel
def descend(
    x: Floats, most_steps: int, settings: Floats, at_age: Floats, catch: Floats, log_index: Floats, weight: Floats
) -> tuple[Floats, Bools, Floats, Floats, Floats]:
    """Move each row of `x` to its replicate's nearest mode. Gives the objective there, and where it converged.

    Then come what is kept of its years, the numbers that the last leaves, and the lower triangle of the last curvature.
    With no steps, that is the curvature of the last row of `x`.
    """
    run, matrices, vectors, memory, unit = _new_problem(new_run(settings, at_age, catch[0], log_index[0], weight[0]))
    values, converged, trial = np.empty(len(x)), np.zeros(len(x), dtype=np.bool_), np.empty(x.shape[1])
    years, survivors = np.empty((len(x), *run.years.shape)), np.empty((len(x), at_age.shape[1]))
    for i in range(len(x)):
        own = Run(run.constants, catch[i], log_index[i], weight[i], *run[4:9], years[i], *run[10:])
        memory[LAST_SQUARED] = 0.0
        problem = own, matrices, vectors, memory, unit
        values[i], _, converged[i] = _minimise(x[i], trial, problem, TOLERANCE, most_steps)
        for a in range(at_age.shape[1]):
            survivors[i, a] = run.numbers[-1, a]
    return values, converged, years, survivors, matrices[CURVATURE]


@inner
def _evaluate(x: Floats, run: Run, gradient: Floats) -> float:
    value = objective(x, run)
    differentiate(x, run, gradient)
    for i in range(x.size):
        gradient[i] = -gradient[i]
    return -value


@kernel
def log_density(
    x: Floats, settings: Floats, at_age: Floats, catch: Floats, log_index: Floats, weight: Floats
) -> tuple[float, Floats]:
    """Minus one replicate's objective, and its gradient."""
    gradient = np.empty(x.size)
    return _evaluate(x, new_run(settings, at_age, catch, log_index, weight), gradient), gradient
