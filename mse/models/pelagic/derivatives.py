"""The analytic gradient and curvature of the objective.

Each term depends on a handful of places, if a year's ln B and ln(older) count as places of their own. So the terms of a
year are added in those, and the chain rule then spreads the two over the three youngest cohorts and the plus group.
Going back a year spreads the plus group in turn: over the cohort that joined it, and its own survivors. The residuals'
zero sum enters by its Lagrange multiplier, and the chain rule removes ln a at the end.
"""

import math
from typing import Any

from mse.core.jit import inlined, inner
from mse.inference.lanes import Flag, Real, Reals, anywhere, like, where
from mse.models.pelagic import equations
from mse.models.pelagic.equations import HOCKEY_STICK
from mse.models.pelagic.objective import WALL, beyond_bounds, log_a_slope
from mse.models.pelagic.problem import (
    COHORTS,
    LAMBDA_02,
    LAMBDA_R2,
    LOG_A,
    LOG_B,
    LOG_BIOMASS,
    LOG_K_N,
    LOG_K_P,
    LOG_K_R,
    LOG_OLDER,
    PLUS_GROUP,
    SIGMA_P2,
    Problem,
    Scratch,
)

RIDGE = 30.0  # about the curvature that one survey gives a log

Slopes = tuple[tuple[int, Real], ...]  # places, each with a derivative


@inlined
def _add_slopes(vector: Reals, slopes: Slopes, factor: Real) -> None:
    for place, slope in slopes:
        vector[place] += factor * slope


@inlined
def _add_square(curvature: Any, slopes: Slopes, factor: Real) -> None:
    if curvature is not None:
        for i, down in slopes:
            for j, across in slopes:
                if j <= i:
                    curvature[i, j] += factor * down * across


@inlined
def _add_diagonal(curvature: Any, place: int, value: Real) -> None:
    if curvature is not None:
        curvature[place, place] += value


@inlined
def _pull_and_weight(seen: Flag, residual: Real, variance: Real) -> tuple[Real, Real]:
    """The slope and the curvature of a normal term, on its residual. Both are zero if its value is missing."""
    weight = where(seen, 1 / variance, 0.0)
    return where(seen, residual * weight, 0.0), weight


@inlined
def _add_estimated(scratch: Scratch, slopes: Slopes, pull: Real, weight: Real, place: int) -> None:
    """Add a normal term whose variance grows with the parameter at `place`."""
    _add_slopes(scratch.gradient, slopes, pull)
    scratch.gradient[place] += (weight - pull * pull) / 2
    _add_square(scratch.curvature, slopes + ((place, -pull),), weight)  # noqa: RUF005 (Numba cannot unpack here)
    _add_diagonal(scratch.curvature, place, -weight * weight / 2)
    scratch.ridge[place] += weight * weight


@inner
def _add_surveys(x: Reals, problem: Problem, t: int) -> None:
    year, state, scratch, one = problem.years[t], problem.states[t], problem.scratch, like(x[0], 1.0)
    cohort, biomass, older = COHORTS + t, x.size + LOG_BIOMASS, x.size + LOG_OLDER

    residual = x[LOG_K_N] + state.log_biomass - year.november
    pull, weight = _pull_and_weight(math.isfinite(year.november), residual, year.november_variance)
    scratch.gradient[LOG_K_N] += pull
    scratch.gradient[biomass] += pull
    _add_square(scratch.curvature, ((LOG_K_N, one), (biomass, one)), weight)

    pull, weight = _pull_and_weight(math.isfinite(year.eggs), state.log_biomass - year.eggs, year.eggs_variance)
    scratch.gradient[biomass] += pull
    _add_diagonal(scratch.curvature, biomass, weight)

    pull, weight = _pull_and_weight(math.isfinite(year.odds), x[LOG_K_P] + state.log_odds - year.odds, x[SIGMA_P2])
    _add_estimated(scratch, ((LOG_K_P, one), (cohort, one), (older, -one)), pull, weight, SIGMA_P2)

    seen, residual = math.isfinite(year.recruits), x[LOG_K_R] + state.log_surveyed - year.recruits
    pull, weight = _pull_and_weight(seen, residual, year.recruits_variance + x[LAMBDA_R2])
    slope = where(seen, state.surveyed_slope, 0.0)
    _add_estimated(scratch, ((LOG_K_R, one), (cohort, slope)), pull, weight, LAMBDA_R2)
    _add_diagonal(scratch.curvature, cohort, pull * slope * (1 - slope))


@inner
def _add_recruitment(x: Reals, problem: Problem, t: int, multiplier: Real) -> None:
    """Add a cohort's residual: to the zero sum, and, but for the first cohort, to the prior."""
    constants, state, scratch, one = problem.constants, problem.states[t], problem.scratch, like(x[0], 1.0)
    spawners, sign = (x.size + LOG_BIOMASS, 1.0) if t > constants.first_survey else (LOG_K_N, -1.0)
    pivot, spread = (LOG_A, -0.5) if constants.curve == HOCKEY_STICK else (LOG_B, 0.0)
    slope, cohort = state.curve_slope, COHORTS + t
    slopes = (
        (cohort, state.born_slope),
        (LOG_A, -one),
        (spawners, -slope * sign),
        (pivot, slope),
        (LAMBDA_02, -slope * spread),
    )
    _add_slopes(scratch.zero_sum, slopes, one)
    _add_slopes(scratch.gradient, slopes, -multiplier)
    weight = (1.0 if t else 0.0) / (constants.least_variance + x[LAMBDA_02])
    _add_estimated(scratch, slopes, state.residual * weight, weight, LAMBDA_02)
    pull, jacobian = state.residual * weight - multiplier, 1.0 if constants.of_survivors else 0.0
    scratch.gradient[cohort] -= jacobian * (1 - state.born_slope)
    _add_diagonal(scratch.curvature, cohort, (pull + jacobian) * state.born_slope * (1 - state.born_slope))
    on_curve = (spawners, one * sign), (pivot, -one), (LAMBDA_02, one * spread)
    _add_square(scratch.curvature, on_curve, -pull * state.curve_bend)


@inner
def _multiplier(x: Reals, problem: Problem) -> Real:
    """The multiplier of the zero sum, which leaves no gradient in ln a."""
    variance = problem.constants.least_variance + x[LAMBDA_02]
    pull, total_slope = -WALL * beyond_bounds(x, problem), log_a_slope(problem, 0)
    for t in range(1, problem.states.size):
        pull += problem.states[t].residual / variance * log_a_slope(problem, t)
        total_slope += log_a_slope(problem, t)
    return pull / total_slope


@inlined
def _survivors(problem: Problem, t: int, age: int) -> Real:
    """The slope of year t's numbers on the cohort that was of age 1 `age` years before, if there was one."""
    return problem.states[max(t - age, 0)].ages[0] * (problem.constants.adult_survival**age if t >= age else 0.0)


@inner
def _spread(problem: Problem, t: int, place: int, weights: tuple[Real, ...]) -> None:
    """Spread the working `place`, the log of a total of the ages in year t, given its slope on each age."""
    scratch, cohort = problem.scratch, COHORTS + t
    slopes = (
        (cohort, weights[0] * _survivors(problem, t, 0)),
        (cohort - 1, weights[1] * _survivors(problem, t, 1)),
        (cohort - 2, weights[2] * _survivors(problem, t, 2)),
        (problem.upper.size + PLUS_GROUP, weights[3]),
    )
    pull = scratch.gradient[place]
    _add_slopes(scratch.gradient, slopes, pull)
    _add_slopes(scratch.zero_sum, slopes, scratch.zero_sum[place])
    scratch.gradient[place] = scratch.zero_sum[place] = 0.0
    _spread_curvature(scratch.curvature, place, slopes, pull)


@inlined
def _spread_curvature(curvature: Any, place: int, slopes: Slopes, pull: Real) -> None:
    if curvature is not None:
        cohort, size = slopes[0][0], slopes[3][0]
        for k in range(COHORTS + min(2, size - cohort)):  # a year's terms hold parameters, its cohort and the next
            i = k if k < COHORTS else cohort + k - COHORTS
            link = curvature[place, i]
            if anywhere(link != 0):
                curvature[place, i] = 0.0
                for j, slope in slopes:
                    curvature[max(i, j), min(i, j)] += link * (slope + slope if i == j else slope)
        _add_square(curvature, slopes, curvature[place, place] - pull)
        curvature[place, place] = 0.0
        for age in range(3):
            curvature[cohort - age, cohort - age] += pull * slopes[age][1]


@inner
def _step_back(problem: Problem, curvature: Any, t: int) -> None:
    """Make the working place of the plus group stand for that of year t - 1, and no longer for that of year t."""
    scratch, plus, cohort = problem.scratch, problem.upper.size + PLUS_GROUP, COHORTS + t - 3
    joined, survival, pull = _survivors(problem, t, 3), problem.constants.adult_survival, scratch.gradient[plus]
    for vector in (scratch.gradient, scratch.zero_sum):
        vector[cohort] += vector[plus] * joined
        vector[plus] *= survival
    if curvature is not None:
        for i in range(COHORTS):
            curvature[cohort, i] += curvature[plus, i] * joined
            curvature[plus, i] *= survival
        for i in range(cohort + 1, plus):
            curvature[i, cohort] += curvature[plus, i] * joined
            curvature[plus, i] *= survival
        own = curvature[plus, plus]
        curvature[cohort, cohort] += (own * joined + pull) * joined
        curvature[plus, cohort], curvature[plus, plus] = own * joined * survival, own * survival * survival


@inner
def _add_priors(x: Reals, problem: Problem) -> None:
    constants, scratch, beyond = problem.constants, problem.scratch, beyond_bounds(x, problem)
    for i in range(3):
        place, weight = LOG_K_N + i, like(beyond, 1 / constants.prior_variances[i])
        scratch.gradient[place] += weight * (x[place] - constants.prior_means[i]) + (0 if constants.of_survivors else 1)
        _add_diagonal(scratch.curvature, place, weight)
    scratch.gradient[LOG_A] += WALL * beyond
    _add_diagonal(scratch.curvature, LOG_A, where(beyond != 0, WALL, 0.0))


@inner
def _clear(curvature: Any) -> None:
    if curvature is not None:
        for i in range(len(curvature)):
            for j in range(i + 1):
                curvature[i, j] = 0.0


@inner
def _remove_log_a(scratch: Scratch, curvature: Any) -> None:
    """Move the curvature of ln a, the first place, on to those that it follows to keep the zero sum."""
    if curvature is not None:
        slopes, half_own = scratch.step, curvature[LOG_A, LOG_A] / 2
        for i in range(LOG_A + 1, slopes.size):
            slope = slopes[i] = -scratch.zero_sum[i] / scratch.zero_sum[LOG_A]
            link = curvature[LOG_A, i] = curvature[i, LOG_A] + half_own * slope  # above the diagonal there is room
            curvature[i, LOG_A] = 0.0
            for j in range(LOG_A + 1, i + 1):
                curvature[i, j] += link * slopes[j] + slope * curvature[LOG_A, j]
        curvature[LOG_A, LOG_A] = 0.0


@inner
def linearise(x: Reals, problem: Problem) -> None:
    """Store the derivatives at the point that `objective` saw last."""
    scratch, multiplier = problem.scratch, _multiplier(x, problem)
    for i in range(scratch.gradient.size):
        scratch.gradient[i], scratch.zero_sum[i], scratch.ridge[i] = 0.0, 0.0, RIDGE
    _clear(scratch.curvature)
    _add_priors(x, problem)
    for t in range(problem.years.size - 1, -1, -1):
        year, state = problem.years[t], problem.states[t]
        _add_surveys(x, problem, t)
        w, share = year.weights, 1 / equations.biomass(state.ages, year.weights)
        _spread(problem, t, x.size + LOG_BIOMASS, (w[0] * share, w[1] * share, w[2] * share, w[3] * share))
        share = where(math.isfinite(year.odds), 1 / state.older, 0.0)
        _spread(problem, t, x.size + LOG_OLDER, (like(share, 0.0), share, share, share))
        if t >= 3:
            _step_back(problem, scratch.curvature, t)
        _add_recruitment(x, problem, t, multiplier)
    _remove_log_a(scratch, scratch.curvature)
