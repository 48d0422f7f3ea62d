"""The assessment's objective and its exact slopes, for one replicate.

A point holds ln B0, ln M, and a standard normal z for the recruits of each year after the first. `objective` runs the
history forward and keeps it; `pull_back` runs the chain rule backward through what was kept.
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


class Series(NamedTuple):
    """One replicate's data. The indices are by index and year, with a weight of zero where a value is missing."""

    catch: Floats
    log_index: Floats
    weight: Floats


class Tape(NamedTuple):
    """The history of the last point that `objective` saw, by year, and the scratch of the way back."""

    numbers: Floats
    parts: Floats
    f: Floats
    elasticity: Floats  # of the next year's recruits to the spawning biomass
    totals: Floats  # spawning biomass, vulnerable biomass and catch
    log_vulnerable: Floats
    pull: Floats  # the objective's slope on what is fitted, by kind and year
    catch_slopes: Floats  # on F and on M
    on_numbers: Floats


class Run(NamedTuple):
    constants: Constants
    life: Life
    tape: Tape


@equation
def new_run(settings: Floats, at_age: Floats, years: int) -> Run:
    """`settings` is the `Constants` as an array, which is far cheaper for the sampler to pass from Python."""
    s, ages = settings, at_age.shape[1]
    constants = Constants(s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], s[11])
    life = Life(np.empty(ages), at_age[0], at_age[1], at_age[2], constants.spawning_time)
    by_age = np.empty((years + 1, ages)), np.empty((years, PARTS, ages))
    forward = np.empty(years), np.empty(years), np.empty((years, 3)), np.empty(years)
    backward = np.empty((3, years)), np.empty((2, years)), np.empty(ages + 1)
    return Run(constants, life, Tape(*by_age, *forward, *backward))


@inner
def _forward(x: Floats, run: Run, catch: Floats) -> None:
    constants, life, tape = run
    mortality, first = math.exp(x[1]), tape.numbers[0]
    for a in range(first.size):
        life.mortality[a] = mortality
    unfished = equations.per_recruit(life, 0.0, first, tape.parts[0])[0]
    r0 = math.exp(x[0]) / equations.dot(first, life.weight)
    for a in range(first.size):
        first[a] *= r0
    curve, deviation = equations.beverton_holt(r0, constants.steepness, unfished), 0.0
    for t in range(catch.size):
        numbers, parts = tape.numbers[t], tape.parts[t]
        f = tape.f[t] = equations.fishing_mortality(numbers, life, catch[t], parts)
        spawning, vulnerable, taken = equations.live(numbers, life, f, parts)
        equations.grow_older(parts, tape.numbers[t + 1])
        tape.totals[t, SPAWNING], tape.totals[t, VULNERABLE], tape.totals[t, CATCHABLE] = spawning, vulnerable, taken
        tape.log_vulnerable[t] = math.log(vulnerable)
        tape.elasticity[t] = curve.half / (curve.half + spawning)
        if t + 1 < catch.size:
            deviation = constants.rho * deviation + _innovation(constants, t + 1) * x[t + 2]
            tape.numbers[t + 1, 0] = equations.recruits(curve, spawning) * math.exp(deviation - constants.sd**2 / 2)


@inner
def _innovation(constants: Constants, t: int) -> float:
    """What a unit of year t's z adds to its deviation."""
    return constants.sd * math.sqrt(1 - constants.rho**2) if t > 1 else constants.sd


@inner
def objective(x: Floats, run: Run, series: Series) -> float:
    """Half the sum of squares, with each ln q at its best."""
    constants, life, tape = run
    _forward(x, run, series.catch)
    total = constants.b0_precision * (x[0] - constants.b0_mean) ** 2
    total += constants.m_precision * (x[1] - constants.m_mean) ** 2
    for i in range(2, x.size):
        total += x[i] ** 2
    for t in range(series.catch.size):
        error = math.log(tape.totals[t, CATCHABLE] / series.catch[t]) if tape.f[t] == MOST_F else 0.0
        total += CATCH_PRECISION * error**2
        tape.pull[LOG_C, t] = CATCH_PRECISION * error
        tape.pull[LOG_V, t] = tape.pull[LOG_DEPLETION, t] = 0.0
    if constants.depletion_precision:
        t = int(constants.depletion_year)
        error = math.log(equations.dot(tape.numbers[t], life.weight)) - x[0] - constants.depletion_mean
        tape.pull[LOG_DEPLETION, t] = constants.depletion_precision * error
        total += constants.depletion_precision * error**2
    for j in range(len(series.weight)):
        total += _index_squares(series.log_index[j], series.weight[j], constants.power, tape)
    return total / 2


@inner
def _index_squares(log_index: Floats, weight: Floats, power: float, tape: Tape) -> float:
    weights = weighted = squares = 0.0
    for t in range(weight.size):
        weights += weight[t]
        weighted += weight[t] * (log_index[t] - power * tape.log_vulnerable[t])
    log_q = weighted / weights if weights else 0.0
    for t in range(weight.size):
        error = log_q + power * tape.log_vulnerable[t] - log_index[t]
        tape.pull[LOG_V, t] += power * weight[t] * error
        squares += weight[t] * error**2
    return squares


@inner
def differentiate(x: Floats, run: Run, gradient: Floats) -> None:
    """The gradient at the point that `objective` saw last. It also readies the tape for `pull_back`."""
    constants, life, tape = run
    for t in range(tape.f.size):
        f, parts, on_f, on_m = tape.f[t], tape.parts[t], 0.0, 0.0
        for a in range(life.weight.size):
            selected, catchable = life.selectivity[a], parts[CATCHABLE, a]
            on_z = (
                f * (life.weight[a] * selected * parts[SURVIVING, a] - catchable) / (life.mortality[a] + f * selected)
            )
            on_f, on_m = on_f + (catchable + selected * on_z), on_m + on_z
        tape.catch_slopes[0, t], tape.catch_slopes[1, t] = on_f, on_m
    pull_back(run, tape.pull, tape.f.size - 1, gradient)
    gradient[0] += constants.b0_precision * (x[0] - constants.b0_mean)
    gradient[1] += constants.m_precision * (x[1] - constants.m_mean)
    for i in range(2, x.size):
        gradient[i] += x[i]


@inner
def pull_back(run: Run, pull: Floats, last: int, slopes: Floats) -> None:
    """The slopes of the sum of `pull` times what is fitted, up to year `last`, on the coordinates that bear on it."""
    constants, life, tape = run
    on_numbers = tape.on_numbers  # like every `on_` here but those on F, M and Z, a slope on the log
    for a in range(on_numbers.size):
        on_numbers[a] = 0.0
    on_b0 = on_m = on_r0 = on_unfished = on_deviation = 0.0
    for t in range(last, -1, -1):
        on_spawning = on_numbers[0] * tape.elasticity[t]
        on_r0, on_unfished = on_r0 + on_numbers[0] - on_spawning, on_unfished - on_spawning
        on_m += _year_back(run, t, on_spawning, pull[LOG_V, t], pull[LOG_C, t])
        if pull[LOG_DEPLETION, t]:
            on_b0 -= pull[LOG_DEPLETION, t]
            on_biomass = pull[LOG_DEPLETION, t] / equations.dot(tape.numbers[t], life.weight)
            for a in range(life.weight.size):
                on_numbers[a] += on_biomass * tape.numbers[t, a] * life.weight[a]
        if t:
            on_deviation = constants.rho * on_deviation + on_numbers[0]
            slopes[t + 1] = _innovation(constants, t) * on_deviation
    for a in range(life.weight.size):
        on_r0 += on_numbers[a]
    slopes[0] = on_b0 + on_r0
    slopes[1] = life.mortality[0] * (on_m + _equilibrium_back(run, on_r0, on_unfished))


@inner
def _year_back(run: Run, t: int, on_spawning: float, on_vulnerable: float, on_catch: float) -> float:
    """Turn the slopes on next year's numbers into those on year t's, and give the year's slope on M."""
    _, life, tape = run
    on_numbers, parts, f, ages = tape.on_numbers, tape.parts[t], tape.f[t], life.weight.size
    joined = parts[SURVIVING, ages - 2] / tape.numbers[t + 1, ages - 1]  # the plus group's share of newcomers
    on_numbers[ages], on_numbers[ages - 1] = on_numbers[ages - 1] * (1 - joined), on_numbers[ages - 1] * joined
    by_spawning, by_vulnerable = on_spawning / tape.totals[t, SPAWNING], on_vulnerable / tape.totals[t, VULNERABLE]
    on_f = on_m = 0.0
    for a in range(ages):
        spawning, vulnerable = by_spawning * parts[SPAWNING, a], by_vulnerable * parts[VULNERABLE, a]
        minus_on_z = on_numbers[a + 1] + life.spawning_time * spawning + vulnerable / 2
        on_f, on_m = on_f - life.selectivity[a] * minus_on_z, on_m - minus_on_z
        on_numbers[a] = on_numbers[a + 1] + spawning + vulnerable
    # At the cap the catch moves and F does not. Below it, F moves so that the catch does not.
    by_catch = on_catch / tape.totals[t, CATCHABLE] if f == MOST_F else -on_f / tape.catch_slopes[0, t]
    for a in range(ages):
        on_numbers[a] += by_catch * f * parts[CATCHABLE, a]
    return on_m + by_catch * tape.catch_slopes[1, t]


@inner
def _equilibrium_back(run: Run, on_r0: float, on_unfished: float) -> float:
    """The slope on M through the first year's ages, and through the biomass and spawning biomass per recruit."""
    _, life, tape = run
    first, last = tape.numbers[0], life.weight.size - 1
    by_biomass = on_r0 / equations.dot(first, life.weight)
    by_spawning = on_unfished / equations.dot(first, life.spawning_weight)
    on_m = -life.spawning_time * on_unfished
    for a in range(last + 1):
        years_lived = a if a < last else a + 1 / math.expm1(life.mortality[a])
        through_sums = first[a] * (by_spawning * life.spawning_weight[a] - by_biomass * life.weight[a])
        on_m -= years_lived * (tape.on_numbers[a] + through_sums)
    return on_m
