"""The analytic gradient and curvature of the objective.

Each term depends on a handful of places, if a year's ln B and ln(older) count as places of their own. So the terms of a
year are added in those, and the chain rule then spreads the two over the cohorts. The residuals' zero sum enters by its
Lagrange multiplier, and the same chain rule removes ln a at the end.
"""

import math

from mse.core.arrays import Floats
from mse.core.jit import inlined, inner
from mse.models.pelagic.equations import HOCKEY_STICK
from mse.models.pelagic.objective import WALL, beyond_bounds, log_a_slope
from mse.models.pelagic.problem import (
    COHORTS,
    LAMBDA_02,
    LAMBDA_R2,
    LOG_A,
    LOG_B,
    LOG_K_N,
    LOG_K_P,
    LOG_K_R,
    SIGMA_P2,
    Problem,
    Scratch,
)

RIDGE = 30.0  # about the curvature that one survey gives a log
NEGLIGIBLE = 1e-5  # a cohort with less than this share of a total is left out of its curvature, not of its gradient

Slopes = tuple[tuple[int, float], ...]  # places, each with a derivative


@inlined
def _add_slopes(vector: Floats, slopes: Slopes, factor: float) -> None:
    for place, slope in slopes:
        vector[place] += factor * slope


@inlined
def _add_square(curvature: Floats, slopes: Slopes, factor: float) -> None:
    if curvature.size:
        for i, down in slopes:
            for j, across in slopes:
                if j <= i:
                    curvature[i, j] += factor * down * across


@inlined
def _add_normal(scratch: Scratch, slopes: Slopes, residual: float, variance: float) -> None:
    """Add a normal term whose variance is known."""
    _add_slopes(scratch.gradient, slopes, residual / variance)
    _add_square(scratch.curvature, slopes, 1 / variance)


@inlined
def _add_estimated(scratch: Scratch, slopes: Slopes, residual: float, variance: float, place: int) -> None:
    """Add a normal term whose variance grows with the parameter at `place`."""
    weight = 1 / variance
    pull = residual * weight
    _add_slopes(scratch.gradient, slopes, pull)
    scratch.gradient[place] += (weight - pull * pull) / 2
    _add_square(scratch.curvature, slopes + ((place, -pull),), weight)  # noqa: RUF005 (Numba cannot unpack here)
    _add_square(scratch.curvature, ((place, 1.0),), -weight * weight / 2)
    scratch.ridge[place] += weight * weight


@inlined
def _add_surveys(x: Floats, problem: Problem, t: int) -> None:
    year, state, scratch = problem.years[t], problem.states[t], problem.scratch
    cohort, biomass, older = COHORTS + t, x.size, x.size + 1
    if math.isfinite(year.november):
        residual = x[LOG_K_N] + state.log_biomass - year.november
        _add_normal(scratch, ((LOG_K_N, 1.0), (biomass, 1.0)), residual, year.november_variance)
    if math.isfinite(year.eggs):
        _add_normal(scratch, ((biomass, 1.0),), state.log_biomass - year.eggs, year.eggs_variance)
    if math.isfinite(year.odds):
        residual = x[LOG_K_P] + state.log_odds - year.odds
        _add_estimated(scratch, ((LOG_K_P, 1.0), (cohort, 1.0), (older, -1.0)), residual, x[SIGMA_P2], SIGMA_P2)
    if math.isfinite(year.recruits):
        residual, slope = x[LOG_K_R] + state.log_surveyed - year.recruits, state.surveyed_slope
        variance = year.recruits_variance + x[LAMBDA_R2]
        _add_estimated(scratch, ((LOG_K_R, 1.0), (cohort, slope)), residual, variance, LAMBDA_R2)
        _add_square(scratch.curvature, ((cohort, 1.0),), residual / variance * slope * (1 - slope))


@inlined
def _add_recruitment(x: Floats, problem: Problem, t: int, multiplier: float) -> None:
    """Add a cohort's residual: to the zero sum, and, but for the first cohort, to the prior."""
    constants, state, scratch = problem.constants, problem.states[t], problem.scratch
    spawners = (x.size, 1.0) if t > constants.first_survey else (LOG_K_N, -1.0)
    pivot, spread = (LOG_A, -0.5) if constants.curve == HOCKEY_STICK else (LOG_B, 0.0)
    slope, cohort, pull = state.curve_slope, COHORTS + t, -multiplier
    slopes = (
        (cohort, state.born_slope),
        (LOG_A, -1.0),
        (spawners[0], -slope * spawners[1]),
        (pivot, slope),
        (LAMBDA_02, -slope * spread),
    )
    _add_slopes(scratch.zero_sum, slopes, 1.0)
    _add_slopes(scratch.gradient, slopes, -multiplier)
    if t:
        variance = constants.least_variance + x[LAMBDA_02]
        _add_estimated(scratch, slopes, state.residual, variance, LAMBDA_02)
        pull += state.residual / variance
    if constants.of_survivors:
        scratch.gradient[cohort] -= 1 - state.born_slope
        _add_square(scratch.curvature, ((cohort, 1.0),), state.born_slope * (1 - state.born_slope))
    _add_square(scratch.curvature, ((cohort, 1.0),), pull * state.born_slope * (1 - state.born_slope))
    _add_square(scratch.curvature, (spawners, (pivot, -1.0), (LAMBDA_02, spread)), -pull * state.curve_bend)


@inner
def _multiplier(x: Floats, problem: Problem) -> float:
    """The multiplier of the zero sum, which leaves no gradient in ln a."""
    variance = problem.constants.least_variance + x[LAMBDA_02]
    pull, total_slope = -WALL * beyond_bounds(x, problem), log_a_slope(problem, 0)
    for t in range(1, problem.states.size):
        pull += problem.states[t].residual / variance * log_a_slope(problem, t)
        total_slope += log_a_slope(problem, t)
    return pull / total_slope


@inlined
def _chain(scratch: Scratch, place: int, first: int, stop: int, bend: float) -> None:
    """Move the curvature of `place` on to the places from `first` up to `stop`, given its `slopes` on them.

    Its own second derivatives, times its gradient, are taken to be `bend` times the square of the slopes.
    """
    curvature, slopes = scratch.curvature, scratch.slopes
    own, curvature[place, place] = curvature[place, place] + bend, 0.0
    for i in range(min(stop + 1, scratch.free.size)):  # a year's terms reach no further than the next cohort
        link = curvature[max(i, place), min(i, place)]
        if link:
            curvature[max(i, place), min(i, place)] = 0.0
            for j in range(first, min(i + 1, stop)):
                curvature[i, j] += link * slopes[j]
            for j in range(max(i, first), stop):
                curvature[j, i] += link * slopes[j]
    kept = slopes[first:stop]
    for i in range(kept.size):
        line, factor = curvature[first + i, first:], own * kept[i]
        for j in range(i + 1):
            line[j] += factor * kept[j]


@inlined
def _spread(problem: Problem, t: int, place: int, weights: tuple[float, ...], total: float) -> None:
    """Spread the working `place`, the log of a weighted `total` of the ages in year t, over the cohorts."""
    scratch, share, oldest = problem.scratch, 1 / total, 0
    pull, in_sum = scratch.gradient[place], scratch.zero_sum[place]
    scratch.gradient[place] = scratch.zero_sum[place] = 0.0
    for age in range(t + 1):
        i = COHORTS + t - age
        slope = scratch.slopes[i] = share * weights[min(age, 3)] * problem.states[t - age].ages[0]
        share *= problem.constants.adult_survival
        scratch.gradient[i] += pull * slope
        scratch.zero_sum[i] += in_sum * slope
        if scratch.curvature.size and slope > NEGLIGIBLE:
            scratch.curvature[i, i] += pull * slope
            oldest = age
    if scratch.curvature.size:
        _chain(scratch, place, COHORTS + t - oldest, COHORTS + t + 1, -pull)


@inlined
def _add_priors(x: Floats, problem: Problem) -> None:
    constants, scratch = problem.constants, problem.scratch
    for i in range(3):
        place = LOG_K_N + i
        _add_normal(scratch, ((place, 1.0),), x[place] - constants.prior_means[i], constants.prior_variances[i])
        if not constants.of_survivors:
            scratch.gradient[place] += 1
    beyond = beyond_bounds(x, problem)
    if beyond != 0:
        _add_normal(scratch, ((LOG_A, 1.0),), beyond, 1 / WALL)


@inner
def linearise(x: Floats, problem: Problem) -> None:
    """Store the derivatives at the point that `objective` saw last."""
    scratch, multiplier = problem.scratch, _multiplier(x, problem)
    for i in range(scratch.gradient.size):
        scratch.gradient[i], scratch.zero_sum[i], scratch.ridge[i] = 0.0, 0.0, RIDGE
    for i in range(len(scratch.curvature)):
        for j in range(i + 1):
            scratch.curvature[i, j] = 0.0
    _add_priors(x, problem)
    for t in range(problem.years.size + 1):
        if t < problem.years.size:
            _add_recruitment(x, problem, t, multiplier)
        if t:  # the year before has now had its last term: the cohort that it spawned
            state, w = problem.states[t - 1], problem.years[t - 1].weights
            _add_surveys(x, problem, t - 1)
            _spread(problem, t - 1, x.size, (w[0], w[1], w[2], w[3]), math.exp(state.log_biomass))
            if math.isfinite(problem.years[t - 1].odds):
                _spread(problem, t - 1, x.size + 1, (0.0, 1.0, 1.0, 1.0), state.older)
    if scratch.curvature.size:
        for i in range(LOG_A + 1, x.size):
            scratch.slopes[i] = -scratch.zero_sum[i] / scratch.zero_sum[LOG_A]
        _chain(scratch, LOG_A, LOG_A + 1, x.size, 0.0)
