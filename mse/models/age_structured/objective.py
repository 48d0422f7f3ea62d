"""The assessment's objective and its exact slopes, for one replicate.

A point holds ln B0, ln M, and a standard normal z for the recruits of each year after the first. `objective` runs the
history forward and keeps it; `pull_back` runs the chain rule backward through what was kept. A name `on_X` is a slope
on the log of X, unless X is a rate: F, M or Z.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import equation, inlined, inner
from mse.models.ages.baranov import Exposed, dot, fishing_mortality, grow_older, mean_survival, survival, total
from mse.models.ages.recruitment import Curve, elasticity, equilibrium_recruits, recruits

CATCH_PRECISION = 1 / 0.01**2  # of the log of a catch that the stock cannot supply
# The rows of `at_age`. From CAUGHT on they are those of `Vulnerability`, whose first is also what the fleet catches.
WEIGHT, SPAWNING_WEIGHT, SELECTIVITY, CAUGHT = range(4)
# What is kept of each age in a year. CATCHABLE is its catch for a unit of F, and MIDYEAR its numbers at that time.
SPAWNING, CATCHABLE, MIDYEAR, SURVIVING = range(4)
# What is fitted in a year: a capped catch, B/B0, and from LOG_V on each row's vulnerable biomass.
LOG_C, LOG_DEPLETION, LOG_V = range(3)
# What is kept of a year. The elasticity is that of the next recruits to SSB. Then come the catch's slopes, and a pair
# for each row's vulnerable biomass.
F, SSB, C, ELASTICITY, C_ON_F, C_ON_M, V, LN_V = range(8)
R0_ON_M, UNFISHED_ON_M = -2, -1  # the last two of `start_on_m`


class Constants(NamedTuple):
    spawning_time: float
    form: float  # of the curve
    steepness: float
    shape: float
    sd: float
    rho: float
    initial_f: float
    max_f: float
    power: float  # hyperstability
    b0_mean: float  # each prior is a mean and a precision, of the log
    b0_precision: float
    m_mean: float
    m_precision: float
    depletion_mean: float
    depletion_precision: float  # zero for none
    depletion_year: float  # counted from 0
    flat_q: float  # 1 if the prior on each q is flat in q, and 0 if it is flat in ln q


CONSTANTS = len(Constants._fields)


class Run(NamedTuple):
    """One replicate's data, and the history of the last point that `objective` saw. Few arrays compile quickly."""

    constants: Constants
    catch: Floats
    log_index: Floats  # by index and year
    weight: Floats  # of each index value: zero where it is missing
    row_of: Floats  # each index's row of `Vulnerability`
    at_age: Floats
    mortality: Floats
    numbers: Floats  # by year and age
    parts: Floats  # by year, what is kept of each age, and age
    years: Floats  # by year and what is kept of it
    pull: Floats  # the objective's slope on what is fitted, by kind and year
    on_numbers: Floats
    start_on_m: Floats  # the slopes on M of the logs of: the first numbers over R0, R0, and SSB0 over R0


@equation
def new_run(settings: Floats, at_age: Floats, catch: Floats, log_index: Floats, weight: Floats) -> Run:
    """`settings` is the `Constants` and then `row_of`: one array is far cheaper for the sampler to pass from Python."""
    s, years, ages, rows = settings, catch.size, at_age.shape[1], len(at_age) - CAUGHT
    constants = Constants(
        s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], s[11], s[12], s[13], s[14], s[15], s[16]
    )
    forward = np.empty(ages), np.empty((years + 1, ages)), np.empty((years, 4, ages)), np.empty((years, V + 2 * rows))
    backward = np.empty((LOG_V + rows, years)), np.empty(ages + 1), np.empty(ages + 2)
    return Run(constants, catch, log_index, weight, s[CONSTANTS:], at_age, *forward, *backward)


@inner
def _per_recruit(run: Run, f: float, weights: Floats, time: float) -> tuple[float, float]:
    """The weight of one recruit's equilibrium after a share of the year, and the slope of its log on M.

    That equilibrium is left as the first year's numbers, with its own slopes.
    """
    first, last = run.numbers[0], weights.size - 1
    alive, summed, on_m = 1.0, 0.0, 0.0
    for a in range(last + 1):
        z = run.mortality[a] + f * run.at_age[SELECTIVITY, a]
        surviving = survival(z)
        staying = surviving / (1 - surviving) if a == last else 0.0
        first[a], run.start_on_m[a] = alive * (1 + staying), -(a + staying)
        weighed = first[a] * weights[a] * survival(time * z)
        alive, summed, on_m = alive * surviving, summed + weighed, on_m + weighed * run.start_on_m[a]
    return summed, on_m / summed - time


@inner
def _start(x: Floats, run: Run) -> Curve:
    """Fill the first year with the equilibrium under the initial F, and give the stock-recruit curve."""
    constants, first, on_m, mortality = run.constants, run.numbers[0], run.start_on_m, math.exp(x[1])
    for a in range(first.size):
        run.mortality[a] = mortality
    biomass, biomass_on_m = _per_recruit(run, 0.0, run.at_age[WEIGHT], 0.0)
    unfished, on_m[UNFISHED_ON_M] = _per_recruit(run, 0.0, run.at_age[SPAWNING_WEIGHT], constants.spawning_time)
    r0, on_m[R0_ON_M] = math.exp(x[0]) / biomass, -biomass_on_m
    curve = Curve(int(constants.form), r0, r0 * unfished, constants.steepness, constants.shape)
    sustained, sustained_on_m = r0, 0.0
    if constants.initial_f:
        each, each_on_m = _per_recruit(run, constants.initial_f, run.at_age[SPAWNING_WEIGHT], constants.spawning_time)
        sustained = equilibrium_recruits(curve, each)
        response = elasticity(curve, sustained * each)
        sustained_on_m = response / (1 - response) * (each_on_m - on_m[UNFISHED_ON_M])
    for a in range(first.size):
        first[a] *= sustained if sustained > 0 else math.nan
        on_m[a] += sustained_on_m
    return curve


@inlined
def _live(run: Run, t: int) -> None:
    """Take year t's catch, and keep what the slopes will need."""
    constants, numbers, parts, year = run.constants, run.numbers[t], run.parts[t], run.years[t]
    selectivity, caught, spawning_weight = run.at_age[SELECTIVITY], run.at_age[CAUGHT], run.at_age[SPAWNING_WEIGHT]
    fish = Exposed(numbers, run.mortality, selectivity, caught)
    f = year[F] = fishing_mortality(fish, run.catch[t], constants.max_f, 0.0, parts)
    for a in range(numbers.size):
        present, z = numbers[a], run.mortality[a] + f * selectivity[a]
        midway = survival(z / 2)
        spawning = present * spawning_weight[a] * survival(constants.spawning_time * z)
        catchable = present * caught[a] * mean_survival(midway * midway, z)
        parts[SPAWNING, a], parts[CATCHABLE, a] = spawning, catchable
        parts[MIDYEAR, a], parts[SURVIVING, a] = present * midway, present * midway * midway
    year[SSB], year[C] = total(parts[SPAWNING]), f * total(parts[CATCHABLE])
    for row in range(len(run.at_age) - CAUGHT):
        year[V + 2 * row] = vulnerable = dot(parts[MIDYEAR], run.at_age[CAUGHT + row])
        year[LN_V + 2 * row] = math.log(vulnerable)
    grow_older(parts[SURVIVING], run.numbers[t + 1], True)


@inner
def _forward(x: Floats, run: Run) -> None:
    constants, curve, deviation = run.constants, _start(x, run), 0.0
    for t in range(run.catch.size):
        _live(run, t)
        spawning = run.years[t, SSB]
        run.years[t, ELASTICITY] = elasticity(curve, spawning)
        if t + 1 < run.catch.size:
            deviation = constants.rho * deviation + _innovation(constants, t + 1) * x[t + 2]
            run.numbers[t + 1, 0] = recruits(curve, spawning) * math.exp(deviation - constants.sd**2 / 2)


@inner
def _innovation(constants: Constants, t: int) -> float:
    """What a unit of year t's z adds to its deviation."""
    return constants.sd * math.sqrt(1 - constants.rho**2) if t > 1 else constants.sd


@inner
def objective(x: Floats, run: Run) -> float:
    """Half the sum of squares, with each ln q at its best, less each ln q if their prior is flat in q."""
    constants, pull = run.constants, run.pull
    _forward(x, run)
    if not run.numbers[0, 0] > 0:  # the initial F ends this stock
        return math.inf
    squares = constants.b0_precision * (x[0] - constants.b0_mean) ** 2
    squares += constants.m_precision * (x[1] - constants.m_mean) ** 2
    for i in range(2, x.size):
        squares += x[i] ** 2
    for t in range(run.catch.size):
        error = math.log(run.years[t, C] / run.catch[t]) if run.years[t, F] == constants.max_f else 0.0
        squares += CATCH_PRECISION * error**2
        for kind in range(len(pull)):
            pull[kind, t] = CATCH_PRECISION * error if kind == LOG_C else 0.0
    if constants.depletion_precision:
        t = int(constants.depletion_year)
        error = math.log(dot(run.numbers[t], run.at_age[WEIGHT])) - x[0] - constants.depletion_mean
        pull[LOG_DEPLETION, t] = constants.depletion_precision * error
        squares += constants.depletion_precision * error**2
    for j in range(len(run.weight)):
        row = int(run.row_of[j])
        log_v = run.years[:, LN_V + 2 * row]
        squares += _index_squares(run.log_index[j], run.weight[j], constants, log_v, pull[LOG_V + row])
    return squares / 2


@inner
def _index_squares(log_index: Floats, weight: Floats, constants: Constants, log_v: Floats, pull: Floats) -> float:
    power = constants.power
    weights = weighted = squares = 0.0
    for t in range(weight.size):
        weights += weight[t]
        weighted += weight[t] * (log_index[t] - power * log_v[t])
    log_q = (weighted + constants.flat_q) / weights if weights else 0.0
    for t in range(weight.size):
        error = log_q + power * log_v[t] - log_index[t]
        pull[t] += power * weight[t] * error
        squares += weight[t] * error**2
    return squares - 2 * constants.flat_q * log_q


@inner
def differentiate(x: Floats, run: Run, gradient: Floats) -> float:
    """Write the gradient at the point that `objective` saw last, and give its square. `pull_back` may then be used."""
    constants = run.constants
    for t in range(run.catch.size):
        f, parts, on_f, on_m = run.years[t, F], run.parts[t], 0.0, 0.0
        for a in range(run.mortality.size):
            selected, catchable = run.at_age[SELECTIVITY, a], parts[CATCHABLE, a]
            left = run.at_age[CAUGHT, a] * parts[SURVIVING, a]
            on_z = f * (left - catchable) / (run.mortality[a] + f * selected)
            on_f, on_m = on_f + (catchable + selected * on_z), on_m + on_z
        run.years[t, C_ON_F], run.years[t, C_ON_M] = on_f, on_m
    pull_back(run, run.pull, run.catch.size - 1, gradient)
    gradient[0] += constants.b0_precision * (x[0] - constants.b0_mean)
    gradient[1] += constants.m_precision * (x[1] - constants.m_mean)
    for i in range(2, x.size):
        gradient[i] += x[i]
    return dot(gradient, gradient)


@inner
def pull_back(run: Run, pull: Floats, last: int, slopes: Floats) -> None:
    """The slopes of the sum of `pull` times what is fitted, up to year `last`, on the coordinates that bear on it."""
    weight, on_numbers, ages = run.at_age[WEIGHT], run.on_numbers, run.mortality.size
    for a in range(ages):
        on_numbers[a] = 0.0
    on_b0 = on_m = on_r0 = on_unfished = on_deviation = 0.0
    for t in range(last, -1, -1):
        on_spawning = on_numbers[0] * run.years[t, ELASTICITY]
        on_r0, on_unfished = on_r0 + on_numbers[0] - on_spawning, on_unfished - on_spawning
        on_m += _year_back(run, pull, t, on_spawning)
        if pull[LOG_DEPLETION, t]:
            on_b0 -= pull[LOG_DEPLETION, t]
            by_biomass = pull[LOG_DEPLETION, t] / dot(run.numbers[t], weight)
            for a in range(ages):
                on_numbers[a] += by_biomass * run.numbers[t, a] * weight[a]
        if t:
            on_deviation = run.constants.rho * on_deviation + on_numbers[0]
            slopes[t + 1] = _innovation(run.constants, t) * on_deviation
    for a in range(ages):
        on_r0, on_m = on_r0 + on_numbers[a], on_m + on_numbers[a] * run.start_on_m[a]
    slopes[0] = on_b0 + on_r0
    on_m += on_r0 * run.start_on_m[R0_ON_M] + on_unfished * run.start_on_m[UNFISHED_ON_M]
    slopes[1] = run.mortality[0] * on_m


@inlined
def _year_back(run: Run, pull: Floats, t: int, on_spawning: float) -> float:
    """Turn the slopes on next year's numbers into those on year t's, and give that year's slope on M."""
    on_numbers, parts, year, selectivity = run.on_numbers, run.parts[t], run.years[t], run.at_age[SELECTIVITY]
    ages = selectivity.size
    joined = parts[SURVIVING, ages - 2] / (parts[SURVIVING, ages - 2] + parts[SURVIVING, ages - 1] + 1e-300)
    on_numbers[ages], on_numbers[ages - 1] = on_numbers[ages - 1] * (1 - joined), on_numbers[ages - 1] * joined
    by_spawning, on_f, on_m = on_spawning / year[SSB], 0.0, 0.0
    for a in range(ages):
        spawning, later = by_spawning * parts[SPAWNING, a], on_numbers[a + 1]
        minus_on_z = later + run.constants.spawning_time * spawning
        on_f, on_m = on_f - selectivity[a] * minus_on_z, on_m - minus_on_z
        on_numbers[a] = later + spawning
    for row in range(len(pull) - LOG_V):
        if pull[LOG_V + row, t]:
            by_vulnerable, selected = pull[LOG_V + row, t] / year[V + 2 * row], 0.0
            for a in range(ages):
                vulnerable = by_vulnerable * parts[MIDYEAR, a] * run.at_age[CAUGHT + row, a]
                selected += selectivity[a] * vulnerable
                on_numbers[a] += vulnerable
            on_f, on_m = on_f - selected / 2, on_m - pull[LOG_V + row, t] / 2
    # At the cap the catch moves and F does not. Below it, F moves so that the catch does not.
    by_catch = pull[LOG_C, t] / year[C] if year[F] == run.constants.max_f else -on_f / year[C_ON_F]
    by_catchable = by_catch * year[F]
    for a in range(ages):
        on_numbers[a] += by_catchable * parts[CATCHABLE, a]
    return on_m + by_catch * year[C_ON_M]
