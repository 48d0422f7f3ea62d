"""The assessment's objective and its exact slopes, for one replicate.

A point holds ln B0, ln M, and a standard normal z for the recruits of each year after the first. `objective` runs the
history forward and keeps it; `pull_back` runs the chain rule backward through what was kept. A name `on_X` is a slope
on the log of X, unless X is a rate: F, M or Z.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import equation, inner
from mse.models.age_structured import equations
from mse.models.age_structured.equations import CATCHABLE, MOST_F, PARTS, SPAWNING, SURVIVING, VULNERABLE, Life

CATCH_PRECISION = 1 / 0.01**2  # of the log of a catch that the stock cannot supply
LOG_V, LOG_C, LOG_DEPLETION = range(3)  # what is fitted in a year: vulnerable biomass, a capped catch, and B/B0
# What is kept of a year. The elasticity is that of the next recruits to SSB, and the last two are the catch's slopes.
F, SSB, V, C, LN_V, ELASTICITY, C_ON_F, C_ON_M = range(8)


class Constants(NamedTuple):
    spawning_time: float
    steepness: float
    sd: float
    rho: float
    power: float  # hyperstability
    b0_mean: float  # each prior is a mean and a precision, of the log
    b0_precision: float
    m_mean: float
    m_precision: float
    depletion_mean: float
    depletion_precision: float  # zero for none
    depletion_year: float  # counted from 0
    flat_q: float  # 1 if the prior on each q is flat in q, and 0 if it is flat in ln q


class Run(NamedTuple):
    """One replicate's data, and the history of the last point that `objective` saw. Few arrays compile quickly."""

    constants: Constants
    life: Life
    catch: Floats
    log_index: Floats  # by index and year
    weight: Floats  # of each index value: zero where it is missing
    numbers: Floats  # by year and age
    parts: Floats  # by year, part and age
    years: Floats  # by year and what is kept of it
    pull: Floats  # the objective's slope on what is fitted, by kind and year
    on_numbers: Floats


@equation
def new_run(settings: Floats, at_age: Floats, catch: Floats, log_index: Floats, weight: Floats) -> Run:
    """`settings` is the `Constants` as an array, which is far cheaper for the sampler to pass from Python."""
    s, years, ages = settings, catch.size, at_age.shape[1]
    constants = Constants(s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], s[11], s[12])
    life = Life(np.empty(ages), at_age[0], at_age[1], at_age[2], constants.spawning_time)
    forward = np.empty((years + 1, ages)), np.empty((years, PARTS, ages)), np.empty((years, 8))
    return Run(constants, life, catch, log_index, weight, *forward, np.empty((3, years)), np.empty(ages + 1))


@inner
def _forward(x: Floats, run: Run) -> None:
    constants, life = run.constants, run.life
    mortality, first = math.exp(x[1]), run.numbers[0]
    for a in range(first.size):
        life.mortality[a] = mortality
    unfished = equations.per_recruit(life, 0.0, first, run.parts[0])[0]
    r0 = math.exp(x[0]) / equations.dot(first, life.weight)
    for a in range(first.size):
        first[a] *= r0
    curve, deviation = equations.beverton_holt(r0, constants.steepness, unfished), 0.0
    for t in range(run.catch.size):
        numbers, parts, year = run.numbers[t], run.parts[t], run.years[t]
        year[F] = equations.fishing_mortality(numbers, life, run.catch[t], parts)
        year[SSB], year[V], year[C] = equations.live(numbers, life, year[F], parts)
        year[LN_V], year[ELASTICITY] = math.log(year[V]), curve.half / (curve.half + year[SSB])
        equations.grow_older(parts, run.numbers[t + 1])
        if t + 1 < run.catch.size:
            deviation = constants.rho * deviation + _innovation(constants, t + 1) * x[t + 2]
            run.numbers[t + 1, 0] = equations.recruits(curve, year[SSB]) * math.exp(deviation - constants.sd**2 / 2)


@inner
def _innovation(constants: Constants, t: int) -> float:
    """What a unit of year t's z adds to its deviation."""
    return constants.sd * math.sqrt(1 - constants.rho**2) if t > 1 else constants.sd


@inner
def objective(x: Floats, run: Run) -> float:
    """Half the sum of squares, with each ln q at its best, less each ln q if their prior is flat in q."""
    constants, pull = run.constants, run.pull
    _forward(x, run)
    total = constants.b0_precision * (x[0] - constants.b0_mean) ** 2
    total += constants.m_precision * (x[1] - constants.m_mean) ** 2
    for i in range(2, x.size):
        total += x[i] ** 2
    for t in range(run.catch.size):
        error = math.log(run.years[t, C] / run.catch[t]) if run.years[t, F] == MOST_F else 0.0
        total += CATCH_PRECISION * error**2
        pull[LOG_C, t], pull[LOG_V, t], pull[LOG_DEPLETION, t] = CATCH_PRECISION * error, 0.0, 0.0
    if constants.depletion_precision:
        t = int(constants.depletion_year)
        error = math.log(equations.dot(run.numbers[t], run.life.weight)) - x[0] - constants.depletion_mean
        pull[LOG_DEPLETION, t] = constants.depletion_precision * error
        total += constants.depletion_precision * error**2
    for j in range(len(run.weight)):
        total += _index_squares(run.log_index[j], run.weight[j], constants, run.years, pull[LOG_V])
    return total / 2


@inner
def _index_squares(log_index: Floats, weight: Floats, constants: Constants, years: Floats, pull: Floats) -> float:
    power = constants.power
    weights = weighted = squares = 0.0
    for t in range(weight.size):
        weights += weight[t]
        weighted += weight[t] * (log_index[t] - power * years[t, LN_V])
    log_q = (weighted + constants.flat_q) / weights if weights else 0.0
    for t in range(weight.size):
        error = log_q + power * years[t, LN_V] - log_index[t]
        pull[t] += power * weight[t] * error
        squares += weight[t] * error**2
    return squares - 2 * constants.flat_q * log_q


@inner
def differentiate(x: Floats, run: Run, gradient: Floats) -> float:
    """Write the gradient at the point that `objective` saw last, and give its square. `pull_back` may then be used."""
    constants, life = run.constants, run.life
    for t in range(run.catch.size):
        f, parts, on_f, on_m = run.years[t, F], run.parts[t], 0.0, 0.0
        for a in range(life.weight.size):
            selected, catchable = life.selectivity[a], parts[CATCHABLE, a]
            left = life.weight[a] * selected * parts[SURVIVING, a]
            on_z = f * (left - catchable) / (life.mortality[a] + f * selected)
            on_f, on_m = on_f + (catchable + selected * on_z), on_m + on_z
        run.years[t, C_ON_F], run.years[t, C_ON_M] = on_f, on_m
    pull_back(run, run.pull, run.catch.size - 1, gradient)
    gradient[0] += constants.b0_precision * (x[0] - constants.b0_mean)
    gradient[1] += constants.m_precision * (x[1] - constants.m_mean)
    for i in range(2, x.size):
        gradient[i] += x[i]
    return equations.dot(gradient, gradient)


@inner
def pull_back(run: Run, pull: Floats, last: int, slopes: Floats) -> None:
    """The slopes of the sum of `pull` times what is fitted, up to year `last`, on the coordinates that bear on it."""
    life, on_numbers, ages = run.life, run.on_numbers, run.life.weight.size
    for a in range(ages):
        on_numbers[a] = 0.0
    on_b0 = on_m = on_r0 = on_unfished = on_deviation = 0.0
    for t in range(last, -1, -1):
        on_spawning = on_numbers[0] * run.years[t, ELASTICITY]
        on_r0, on_unfished = on_r0 + on_numbers[0] - on_spawning, on_unfished - on_spawning
        on_m += _year_back(on_numbers, life, run.parts[t], run.years[t], on_spawning, pull[LOG_V, t], pull[LOG_C, t])
        if pull[LOG_DEPLETION, t]:
            on_b0 -= pull[LOG_DEPLETION, t]
            by_biomass = pull[LOG_DEPLETION, t] / equations.dot(run.numbers[t], life.weight)
            for a in range(ages):
                on_numbers[a] += by_biomass * run.numbers[t, a] * life.weight[a]
        if t:
            on_deviation = run.constants.rho * on_deviation + on_numbers[0]
            slopes[t + 1] = _innovation(run.constants, t) * on_deviation
    for a in range(ages):
        on_r0 += on_numbers[a]
    slopes[0] = on_b0 + on_r0
    slopes[1] = life.mortality[0] * (on_m + _equilibrium_back(on_numbers, life, run.numbers[0], on_r0, on_unfished))


@inner
def _year_back(
    on_numbers: Floats, life: Life, parts: Floats, year: Floats, on_spawning: float, on_v: float, on_catch: float
) -> float:
    """Turn the slopes on next year's numbers into those on this year's, and give the year's slope on M."""
    ages = life.weight.size
    joined = parts[SURVIVING, ages - 2] / (parts[SURVIVING, ages - 2] + parts[SURVIVING, ages - 1] + 1e-300)
    on_numbers[ages], on_numbers[ages - 1] = on_numbers[ages - 1] * (1 - joined), on_numbers[ages - 1] * joined
    by_spawning, by_vulnerable = on_spawning / year[SSB], on_v / year[V]
    on_f = on_m = 0.0
    for a in range(ages):
        spawning, vulnerable = by_spawning * parts[SPAWNING, a], by_vulnerable * parts[VULNERABLE, a]
        later = on_numbers[a + 1]
        minus_on_z = later + life.spawning_time * spawning + vulnerable / 2
        on_f, on_m = on_f - life.selectivity[a] * minus_on_z, on_m - minus_on_z
        on_numbers[a] = later + spawning + vulnerable
    # At the cap the catch moves and F does not. Below it, F moves so that the catch does not.
    by_catch = on_catch / year[C] if year[F] == MOST_F else -on_f / year[C_ON_F]
    by_catchable = by_catch * year[F]
    for a in range(ages):
        on_numbers[a] += by_catchable * parts[CATCHABLE, a]
    return on_m + by_catch * year[C_ON_M]


@inner
def _equilibrium_back(on_numbers: Floats, life: Life, first: Floats, on_r0: float, on_unfished: float) -> float:
    """The slope on M through the first year's ages, and through the biomass and spawning biomass per recruit."""
    last = first.size - 1
    by_biomass = on_r0 / equations.dot(first, life.weight)
    by_spawning = on_unfished / equations.dot(first, life.spawning_weight)
    on_m = -life.spawning_time * on_unfished
    for a in range(last + 1):
        years_lived = a if a < last else a + 1 / math.expm1(life.mortality[a])
        through_sums = first[a] * (by_spawning * life.spawning_weight[a] - by_biomass * life.weight[a])
        on_m -= years_lived * (on_numbers[a] + through_sums)
    return on_m
