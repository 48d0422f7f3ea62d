"""The catch-survey objective, its starting points, and its minimum for each replicate.

A stage with no index in some year is drawn towards the geometric mean of its other years, too weakly to move anything
that the data determine. That keeps it positive, and gives it a sensible value where the data say nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.jit import equation, inner, kernel
from mse.inference.solver import minimiser
from mse.models.catch_survey.equations import next_stages
from mse.models.catch_survey.newton import ENTRANTS, SIZE, THETA, Expansion, N, P, Q, R, Search, newton_step

UNSEEN_WEIGHT = 1e-5  # of a missing index, against an observed one
LEAST_PHI, MOST_M = 1e-4, 20.0
LEAST_Q = 1e-4  # times the q at which the largest catch is a typical legal stock
LEAST_ESCAPE = 0.15  # a start leaves at least this many post-recruits for each one that the catch removes
TOLERANCE, MOST_STEPS = 1e-9, 300
COLD_STARTS = (1.0, 0.3, 3.0)  # multiples of the first guesses at theta and q


class Design(NamedTuple):
    """What all replicates share. `tau_s`, `phi` and the survivals are of each step from one survey to the next."""

    estimates_phi: bool
    q: float  # NaN where it is estimated
    tau_s: Floats
    phi: Floats
    survival: Floats  # exp(-M tau_s)
    catch_survival: Floats  # exp(-M tau_cs)
    weight: Floats  # by year and stage


class Problem(NamedTuple):
    """One replicate's data, and all the scratch that fitting it needs. Tables are by year and stage."""

    design: Design
    log_index: Floats
    weight: Floats
    typical: Floats  # the mean log index of each stage
    stages: Floats  # these three are of the point that `_objective` saw last
    residual: Floats
    young_survival: Floats
    about: Expansion
    search: Search


@inner
def young_rates(design: Design, theta: Any, t: int) -> tuple[Any, Any]:
    """Phi, and the survival of pre-recruits, from year t to the next. `theta` is a number or an array."""
    if design.estimates_phi:
        return theta, design.survival[t]
    return design.phi[t], np.exp(-theta * design.tau_s[t])


@equation
def _new_problem(design: Design) -> Problem:
    years = len(design.weight)
    table, row = np.zeros((10, years, 3)), np.zeros((10, years + SIZE))
    squares = np.zeros((2, years + SIZE, SIZE))
    about = Expansion(table[0], table[1], table[2], table[3], table[4], table[5], design.survival, row[0])
    search = Search(row[1], row[2], row[3], row[4], row[5], squares[0], squares[1], row[6], row[7])
    return Problem(design, table[6], table[7], row[8], table[8], table[9], row[9], about, search)


@inner
def _set_data(problem: Problem, index: Floats, catch: Floats) -> None:
    """Load a replicate: its indices by stage and year, and the catches between its surveys."""
    for i in range(3):
        total, seen = 0.0, 0
        for t in range(index.shape[1]):
            if index[i, t] > 0:
                problem.log_index[t, i], problem.weight[t, i] = math.log(index[i, t]), problem.design.weight[t, i]
                total, seen = total + problem.log_index[t, i], seen + 1
        problem.typical[i] = total / seen if seen else math.nan
        for t in range(index.shape[1]):
            if not index[i, t] > 0:
                problem.log_index[t, i] = problem.typical[i]
                problem.weight[t, i] = UNSEEN_WEIGHT * problem.design.weight[t, i]
    largest = 0.0
    for t in range(catch.size):
        problem.about.missing[t] = catch[t] * problem.design.catch_survival[t]
        largest = max(largest, catch[t])
    _set_bounds(problem, (math.exp(problem.typical[R]) + math.exp(problem.typical[P])) / largest)


@inner
def _set_bounds(problem: Problem, large_q: float) -> None:
    design, search = problem.design, problem.search
    for i in range(search.lower.size):
        search.lower[i], search.upper[i] = -math.inf, math.inf
    for t in range(design.phi.size):
        if design.estimates_phi or design.phi[t] < 1:  # otherwise the log of the stage keeps entrants above zero
            search.lower[ENTRANTS + t + 1] = 0.0
    search.lower[THETA], search.upper[THETA] = (LEAST_PHI, 1.0) if design.estimates_phi else (0.0, MOST_M)
    search.lower[Q], search.upper[Q] = (design.q, design.q) if design.q > 0 else (LEAST_Q * large_q, math.inf)
    search.damping_scale[THETA], search.damping_scale[Q] = 1.0, large_q


@inner
def _project_year(x: Floats, problem: Problem, t: int) -> None:
    """Fill in the stages of year t, from those of the year before."""
    design, stages = problem.design, problem.stages
    if t == 0:
        stages[0, N], stages[0, R], stages[0, P] = x[N], x[R], x[P]
        return
    phi, young_survival = young_rates(design, x[THETA], t - 1)
    problem.young_survival[t - 1] = young_survival
    before, missing = (stages[t - 1, N], stages[t - 1, R], stages[t - 1, P]), x[Q] * problem.about.missing[t - 1]
    stages[t, N], stages[t, R], stages[t, P] = next_stages(
        before, x[ENTRANTS + t], phi, young_survival, design.survival[t - 1], missing
    )


@inner
def _objective(x: Floats, problem: Problem) -> float:
    """Half the weighted sum of squares."""
    total = 0.0
    for t in range(len(problem.stages)):
        _project_year(x, problem, t)
        for i in range(3):
            if not problem.stages[t, i] > 0:
                return math.inf
            residual = problem.residual[t, i] = math.log(problem.stages[t, i]) - problem.log_index[t, i]
            total += problem.weight[t, i] * residual * residual
    return total / 2


@inner
def _expand(x: Floats, problem: Problem) -> None:
    design, about = problem.design, problem.about
    for t in range(len(about.stages)):
        for i in range(3):
            about.stages[t, i], residual = problem.stages[t, i], problem.residual[t, i]
            inverse = 1 / about.stages[t, i]
            precision = problem.weight[t, i] * inverse * inverse
            about.slope[t, i] = problem.weight[t, i] * residual * inverse
            about.precision[t, i] = precision
            about.curvature[t, i] = precision * (1 - residual)
    for t in range(design.tau_s.size):
        staying, moulting, survival = about.staying[t], about.moulting[t], problem.young_survival[t]
        phi = x[THETA] if design.estimates_phi else design.phi[t]
        staying[0], moulting[0] = (1 - phi) * survival, phi * survival
        if design.estimates_phi:
            staying[1], moulting[1] = -survival, survival
        else:
            for order in range(1, 3):
                staying[order] = -design.tau_s[t] * staying[order - 1]
                moulting[order] = -design.tau_s[t] * moulting[order - 1]


@inner
def _propose(x: Floats, problem: Problem, damping: float, trial: Floats) -> float:
    """A Newton step, with the pre-recruits then adjusted to give exactly the recruits that it aimed at.

    Under heavy fishing the post-recruits are a small difference, which the bend in theta would otherwise swamp.
    """
    fall = newton_step(x, problem.about, problem.search, damping, trial)
    staying = 0.0
    for t in range(problem.design.tau_s.size):
        phi, survival = young_rates(problem.design, trial[THETA], t)
        i = ENTRANTS + t if t else N
        if trial[i] > 0:
            trial[i] = max(problem.search.recruits[t + 1] / (phi * survival) - staying, 0.0)
        staying = (1 - phi) * survival * (staying + trial[i])
    return fall


_minimise = minimiser(_objective, _expand, _propose)


@inner
def _guess(x: Floats, problem: Problem, multiple: float) -> None:
    """The first five coordinates of a cold start, from the indices."""
    design, typical = problem.design, problem.typical
    for i in range(3):
        x[i] = math.exp(problem.log_index[0, i])
    recruited = multiple * math.exp(typical[R] - typical[N])
    x[THETA] = recruited / design.survival[0] if design.estimates_phi else math.log(design.phi[0] / recruited)
    x[Q] = multiple * problem.search.damping_scale[Q] / 3


@inner
def _complete(x: Floats, problem: Problem, known: int) -> None:
    """Make a start of a point whose first `known` years are set: add the later entrants, and enough for each catch."""
    stages, missing = problem.stages, problem.about.missing
    for i in (THETA, Q):
        x[i] = min(max(x[i], problem.search.lower[i]), problem.search.upper[i])
    for t in range(len(stages)):
        if t >= known:
            x[ENTRANTS + t] = math.exp(problem.log_index[t, N])
        _project_year(x, problem, t)
        if t and (t >= known or stages[t, P] <= 0):
            lacking = (LEAST_ESCAPE * x[Q] * missing[t - 1] - stages[t, P]) / problem.design.survival[t - 1]
            if lacking > 0:
                source = R if t == 1 else N if t == 2 else ENTRANTS + t - 2
                x[source] += lacking * (stages[t - 2, N] / stages[t - 1, R] if t > 1 else 1.0)
                for year in range(max(t - 2, 0), t + 1):
                    _project_year(x, problem, year)


@kernel
def minima(
    design: Design, index: Floats, catch: Floats, warm: Floats, usable: Bools, tries: int
) -> tuple[Floats, Floats, Bools]:
    """Each replicate's minimum, its stages in the last year, and whether it was found with q above its bound.

    `index` is by replicate, stage and year. `warm` holds earlier minima, from fewer years or as many, and `usable` says
    which to start from. Cold starts follow, until `tries` starts have converged, and the best is kept.
    """
    replicates, _, years = index.shape
    problem, size = _new_problem(design), ENTRANTS + years
    points, scratch = np.zeros((replicates, size)), np.zeros((2, size))
    last, found = np.zeros((replicates, 3)), np.zeros(replicates, np.bool_)
    x, trial = scratch[0], scratch[1]
    for row in range(replicates):
        _set_data(problem, index[row], catch[row])
        best, converged = math.inf, 0
        for start in range(-1 if usable[row] else 0, len(COLD_STARTS)):
            if start < 0:
                for i in range(warm.shape[1]):
                    x[i] = warm[row, i]
            else:
                _guess(x, problem, COLD_STARTS[start])
            _complete(x, problem, warm.shape[1] - ENTRANTS if start < 0 else 1)
            value, _, done = _minimise(x, trial, problem, TOLERANCE, MOST_STEPS)
            if done and value < best:
                best, found[row] = value, design.q > 0 or x[Q] > problem.search.lower[Q]
                for i in range(size):
                    points[row, i] = x[i]
                for i in range(3):
                    last[row, i] = problem.stages[years - 1, i]
            converged += done
            if converged == tries:
                break
    return points, last, found
