"""One season of many stocks, compiled. `numbers` are by stock, area and cell, and `f` by stock and fleet.

A kernel that runs every year only allocates. Its loop is an `inner` function, where taking a row costs nothing.
"""

import math

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.jit import inlined, inner, kernel
from mse.models.ages.baranov import (
    F_TOLERANCE,
    SCRATCH_ROWS,
    Exposed,
    dot,
    fishing_mortality,
    grow_older,
    mean_survival,
    survival,
    total,
)
from mse.models.ages.schedules import DEAD_NUMBERS, Layout, Schedules

NOT_SOLVED = -1  # in place of a kind of catch, for a fleet whose F is given
MOST_SWEEPS = 10_000


@inlined
def own(values: Floats, i: int) -> int:
    """Stock i's row, or the one that all share."""
    return min(i, len(values) - 1)


@inlined
def _add(values: Floats, factor: float, more: Floats) -> None:
    for c in range(values.size):
        values[c] += factor * more[c]


@inlined
def fishing_in(area: int, layout: Layout, fleets: Floats, f: Floats, fishing: Floats) -> None:
    """Write the fishing mortality of each cell of an area."""
    first = f[0] if layout.fleet_areas[0] == area else 0.0
    for c in range(fishing.size):
        fishing[c] = first * fleets[0, DEAD_NUMBERS, c]
    for k in range(1, f.size):
        if layout.fleet_areas[k] == area:
            _add(fishing, f[k], fleets[k, DEAD_NUMBERS])
    if layout.pope:
        for c in range(fishing.size):
            fishing[c] = -math.log1p(-fishing[c])


@inlined
def exposed_share(natural: float, fishing: float, pope: bool) -> float:
    """The share of a season's first numbers that a unit of F acts on."""
    z = natural + fishing
    outliving = survival(natural / 2 if pope else z)
    return outliving if pope else mean_survival(outliving, z)


@kernel
def solve_f(
    schedules: Schedules, layout: Layout, season: int, numbers: Floats, wanted: Floats, kinds: Ints, f: Floats
) -> None:
    """Write the F that takes each fleet's catch of its own kind, under Baranov's equation. `f` starts at 0 for them."""
    _, areas, cells = numbers.shape
    scratch, z = np.empty((SCRATCH_ROWS, cells)), np.empty((areas, cells))
    _solve_f(schedules, layout, season, numbers, wanted, kinds, f, z, scratch)


@inner
def _solve_f(
    schedules: Schedules,
    layout: Layout,
    season: int,
    numbers: Floats,
    wanted: Floats,
    kinds: Ints,
    f: Floats,
    z: Floats,
    scratch: Floats,
) -> None:
    """Each fleet in turn is solved with the others held. Every F can only rise, so the sweeps converge."""
    areas = layout.fleet_areas
    for i in range(len(numbers)):
        natural = schedules.mortality[own(schedules.mortality, i), season]
        fleets = schedules.fleets[own(schedules.fleets, i), season]
        for area in range(len(z)):
            for c in range(natural.size):
                z[area, c] = natural[c]
        for k in range(kinds.size):
            if kinds[k] == NOT_SOLVED:
                _add(z[areas[k]], f[i, k], fleets[k, DEAD_NUMBERS])
        for _ in range(MOST_SWEEPS):
            moved = False
            for k in range(kinds.size):
                if kinds[k] == NOT_SOLVED:
                    continue
                last, other, dead = f[i, k], z[areas[k]], fleets[k, DEAD_NUMBERS]
                if last:
                    _add(other, -last, dead)
                fish = Exposed(numbers[i, areas[k]], other, dead, fleets[k, kinds[k]])
                max_f = schedules.max_f[own(schedules.max_f, i), season, k]
                f[i, k] = fishing_mortality(fish, wanted[i, k], max_f, last, scratch)
                if kinds.size > 1:
                    _add(other, f[i, k], dead)
                    moved |= abs(f[i, k] - last) > F_TOLERANCE * f[i, k]
            if not moved:
                break


@kernel
def live(schedules: Schedules, layout: Layout, season: int, numbers: Floats, f: Floats) -> tuple[Floats, Floats]:
    """The survivors, a year older after the last season. Then the spawning output and each `midseason` sum."""
    left, totals = np.empty(numbers.shape), np.zeros((1 + schedules.midseason.shape[1], len(numbers)))
    _live(schedules, layout, season, numbers, f, np.empty((4, numbers.shape[2])), left, totals)
    return left, totals


@inner
def _live(
    schedules: Schedules,
    layout: Layout,
    season: int,
    numbers: Floats,
    f: Floats,
    scratch: Floats,
    left: Floats,
    totals: Floats,
) -> None:
    fishing, spawning, midway, surviving = scratch[0], scratch[1], scratch[2], scratch[3]
    for i in range(len(numbers)):
        natural = schedules.mortality[own(schedules.mortality, i), season]
        fecundity = schedules.fecundity[own(schedules.fecundity, i)]
        before = schedules.before_spawning[own(schedules.before_spawning, i)]
        for area in range(numbers.shape[1]):
            present, following = numbers[i, area], left[i, area]
            fishing_in(area, layout, schedules.fleets[own(schedules.fleets, i), season], f[i], fishing)
            for c in range(present.size):
                fish, half = present[c], survival((natural[c] + fishing[c]) / 2)
                output = fish * fecundity[c] * survival(before[0, c] * natural[c] + before[1, c] * fishing[c])
                spawning[c], midway[c], surviving[c] = output, fish * half, fish * half * half
            totals[0, i] += total(spawning)
            for row in range(len(totals) - 1):
                totals[1 + row, i] += dot(midway, schedules.midseason[own(schedules.midseason, i), row])
            if season < len(layout.movement) - 1:
                for c in range(present.size):
                    following[c] = surviving[c]
                continue
            for first in range(0, present.size, layout.ages):
                end = first + layout.ages
                grow_older(surviving[first:end], following[first:end], layout.plus_group)


@kernel
def alive(schedules: Schedules, layout: Layout, season: int, numbers: Floats, f: Floats, time: float) -> Floats:
    """The numbers after the share `time` of the season."""
    result = np.empty(numbers.shape)
    for i in range(len(numbers)):
        natural = schedules.mortality[own(schedules.mortality, i), season]
        for area in range(numbers.shape[1]):
            row = result[i, area]
            fishing_in(area, layout, schedules.fleets[own(schedules.fleets, i), season], f[i], row)
            for c in range(row.size):
                row[c] = numbers[i, area, c] * survival(time * (natural[c] + row[c]))
    return result


@kernel
def exposed(schedules: Schedules, layout: Layout, season: int, numbers: Floats, f: Floats) -> Floats:
    """The numbers that a unit of F acts on: the season's mean, or with Pope's equation those at its middle."""
    result = np.empty(numbers.shape)
    for i in range(len(numbers)):
        natural = schedules.mortality[own(schedules.mortality, i), season]
        for area in range(numbers.shape[1]):
            row = result[i, area]
            fishing_in(area, layout, schedules.fleets[own(schedules.fleets, i), season], f[i], row)
            for c in range(row.size):
                row[c] = numbers[i, area, c] * exposed_share(natural[c], row[c], layout.pope)
    return result


@kernel
def weigh(numbers: Floats, weights: Floats) -> Floats:
    """Each stock's sum over areas and cells. Unlike BLAS, it is rounded alike however many stocks there are."""
    totals = np.zeros(len(numbers))
    _weigh(numbers, weights, totals)
    return totals


@inner
def _weigh(numbers: Floats, weights: Floats, totals: Floats) -> None:
    for i in range(len(numbers)):
        for area in range(numbers.shape[1]):
            totals[i] += dot(numbers[i, area], weights[own(weights, i)])
