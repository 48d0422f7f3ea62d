"""The assessment's objective: minus the log of the likelihood times the priors."""

import math

from mse.core.jit import inner
from mse.inference.lanes import Real, Reals, anywhere, like, square, where
from mse.models.pelagic import equations
from mse.models.pelagic.equations import BEVERTON_HOLT, HOCKEY_STICK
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
)

WALL = 1000.0  # the precision of the soft walls on ln a
MOST_SOLVING_STEPS = 60


@inner
def _project_cohorts(x: Reals, problem: Problem) -> None:
    """Follow each cohort from age 1, back to its birth and on to the plus group."""
    constants, none = problem.constants, like(x[0], 0.0)
    ages = none, none, none, none
    for t in range(problem.years.size):
        year, state, age1 = problem.years[t], problem.states[t], math.exp(x[COHORTS + t])
        ages = equations.aged(ages, age1, year.adult_catch, constants.to_adult_pulse, constants.adult_survival)
        for age in range(4):
            state.ages[age] = ages[age]
        state.older = ages[1] + ages[2] + ages[3]
        state.log_biomass = math.log(equations.biomass(ages, year.weights))
        state.log_odds = x[COHORTS + t] - math.log(state.older)
        spared = age1 / constants.juvenile_survival
        born = spared + year.juvenile_catch / year.to_pulse
        surveyed = equations.after_pulse(born, year.early_catch, year.half_way, year.half_way)
        state.log_born, state.born_slope = math.log(born), spared / born
        state.log_surveyed, state.surveyed_slope = math.log(surveyed), spared * square(year.half_way) / surveyed


@inner
def _curve(curve: int, z: Real, corner: float) -> tuple[Real, Real, Real]:
    """The log curve and its two derivatives. A parabola joins the hockey stick's arms, for Newton to settle on."""
    value = equations.log_curve(curve, z)
    if curve == HOCKEY_STICK:
        rounded, bend = abs(z) < corner, -1 / (2 * corner)
        slope = where(rounded, (z - corner) * bend, where(z < 0, 1.0, 0.0))
        return where(rounded, (z - corner) * slope / 2, value), slope, where(rounded, bend, 0.0)
    if curve == BEVERTON_HOLT:
        slope = 1 / (1 + math.exp(z))
        return value, slope, -slope * (1 - slope)
    return value, value - z, value - z - 1


@inner
def log_b(x: Reals, problem: Problem) -> Real:
    constants = problem.constants
    if constants.curve == HOCKEY_STICK:
        return x[LOG_A] + constants.log_b_over_a + (constants.least_variance + x[LAMBDA_02]) / 2
    return x[LOG_B]


@inner
def log_a_slope(problem: Problem, t: int) -> Real:
    """How a cohort's log median moves with ln a. The hockey stick's b moves too, so its slope stays put."""
    return 1 - problem.states[t].curve_slope if problem.constants.curve == HOCKEY_STICK else 1.0


@inner
def _solve_log_a(x: Reals, problem: Problem) -> None:
    """Find the ln a at which the residuals sum to zero. Their sum is convex in it, so Newton's method cannot fail."""
    constants, states = problem.constants, problem.states
    first = problem.years[constants.first_survey].november - x[LOG_K_N]
    unsurveyed = math.inf if constants.curve == HOCKEY_STICK else first
    x[LOG_A] = states[0].log_born
    for _ in range(MOST_SOLVING_STEPS):
        total, total_slope, pivot = 0.0, 0.0, log_b(x, problem)
        for t in range(states.size):
            state, spawners = states[t], states[t - 1].log_biomass if t > constants.first_survey else unsurveyed
            value, state.curve_slope, state.curve_bend = _curve(constants.curve, spawners - pivot, constants.corner)
            state.residual = state.log_born - x[LOG_A] - value
            total, total_slope = total + state.residual, total_slope + log_a_slope(problem, t)
        unsolved = abs(total) > 1e-11
        if not anywhere(unsolved):
            break
        x[LOG_A] += where(unsolved, total / total_slope, 0.0)


@inner
def _solve_sigma_p(x: Reals, problem: Problem) -> None:
    """Its closed form. With no floor, a fit that matched every proportion exactly would have infinite density."""
    squares = count = 0.0
    for t in range(problem.years.size):
        seen = math.isfinite(problem.years[t].odds)
        squares += where(seen, square(x[LOG_K_P] + problem.states[t].log_odds - problem.years[t].odds), 0.0)
        count += where(seen, 1.0, 0.0)
    x[SIGMA_P2] = max(squares / max(count, 1.0), problem.lower[SIGMA_P2])


@inner
def beyond_bounds(x: Reals, problem: Problem) -> Real:
    """How far ln a lies outside its prior's range."""
    bounds = problem.constants.log_a_bounds
    return min(x[LOG_A] - bounds[0], 0.0) + max(x[LOG_A] - bounds[1], 0.0)


@inner
def _with_normal(terms: tuple[Real, Real], value: Real, mean: Real, variance: Real) -> tuple[Real, Real]:
    """Add a normal term, unless its value is missing, to a sum of squares and a product of 2 pi times the variances."""
    missing, (squares, product) = math.isnan(value), terms
    squares += where(missing, 0.0, square(value - mean) / variance)
    return squares, product * where(missing, 1.0, 2 * math.pi * variance)


@inner
def _minus_log_density(terms: tuple[Real, Real]) -> Real:
    """Of a few normal terms, which share one log."""
    return (terms[0] + math.log(terms[1])) / 2


@inner
def objective(x: Reals, problem: Problem) -> Real:
    """The objective at `x`. It leaves every year's state in `problem`, and ln a and sigma_p^2 in `x`."""
    constants = problem.constants
    _project_cohorts(x, problem)
    _solve_log_a(x, problem)
    _solve_sigma_p(x, problem)
    total = WALL * square(beyond_bounds(x, problem)) / 2
    terms = none = like(total, 0.0), like(total, 1.0)
    for i in range(3):
        mean, variance = like(total, constants.prior_means[i]), like(total, constants.prior_variances[i])
        terms = _with_normal(terms, x[LOG_K_N + i], mean, variance)
        total += 0.0 if constants.of_survivors else x[LOG_K_N + i]
    total += _minus_log_density(terms)
    for t in range(problem.years.size):
        year, state = problem.years[t], problem.states[t]
        terms = _with_normal(none, year.november, x[LOG_K_N] + state.log_biomass, year.november_variance)
        terms = _with_normal(terms, year.eggs, state.log_biomass, year.eggs_variance)
        variance = year.recruits_variance + x[LAMBDA_R2]
        terms = _with_normal(terms, year.recruits, x[LOG_K_R] + state.log_surveyed, variance)
        terms = _with_normal(terms, year.odds, x[LOG_K_P] + state.log_odds, x[SIGMA_P2])
        if t:
            terms = _with_normal(terms, like(total, 0.0), state.residual, constants.least_variance + x[LAMBDA_02])
        total += _minus_log_density(terms)
        if constants.of_survivors:
            total -= math.log(state.born_slope)
    return total
