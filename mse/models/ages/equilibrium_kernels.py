"""One recruit followed through its life under a constant F, and the search for the F with the greatest yield."""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import equation, inlined, inner, kernel
from mse.models.ages.baranov import survival
from mse.models.ages.recruitment import Curve, equilibrium_recruits
from mse.models.ages.schedules import Layout, Schedules
from mse.models.ages.season_kernels import exposed_share, fishing_in, own

SURVIVING, SPAWNING, CATCH = range(3)
HALVINGS, MOST_STEPS = 14, 100
GOLDEN_SECTION = 0.381966
FMSY_TOLERANCE = 1e-7  # relative. Any nearer, catches differ only by rounding


class Work(NamedTuple):
    rates: Floats  # of a fish that opens a season, by season, area, the three above, and cell
    numbers: Floats  # at the start of the year, by area and cell
    f: Floats  # by fleet
    fishing: Floats  # by cell
    fish: Floats  # by area: those of the age being followed
    left: Floats  # by area: their survivors, before they move
    system: Floats  # the plus group's equations by area, with their right side as a last column


@equation
def _new_work(layout: Layout) -> Work:
    seasons, areas, _, cells = layout.movement.shape
    by_cell = np.zeros((seasons, areas, 3, cells)), np.empty((areas, cells))
    by_area = np.empty(areas), np.empty(areas), np.empty((areas, areas + 1))
    return Work(*by_cell, np.empty(layout.fleet_areas.size), np.empty(cells), *by_area)


@inlined
def _fill_rates(schedules: Schedules, layout: Layout, i: int, overall_f: float, kind: int, work: Work) -> None:
    f, fishing = work.f, work.fishing
    before = schedules.before_spawning[own(schedules.before_spawning, i)]
    fecundity = schedules.fecundity[own(schedules.fecundity, i)]
    for season in range(len(work.rates)):
        natural = schedules.mortality[own(schedules.mortality, i), season]
        fleets = schedules.fleets[own(schedules.fleets, i), season]
        for k in range(f.size):
            f[k] = overall_f * schedules.pattern[own(schedules.pattern, i), season, k]
        for area in range(work.fish.size):
            rates = work.rates[season, area]
            fishing_in(area, layout, fleets, f, fishing)
            for c in range(fishing.size):
                rates[SURVIVING, c], rates[CATCH, c] = survival(natural[c] + fishing[c]), 0.0
            if season == layout.spawning_season:
                for c in range(fishing.size):
                    rates[SPAWNING, c] = fecundity[c] * survival(before[0, c] * natural[c] + before[1, c] * fishing[c])
            for k in range(f.size):
                if layout.fleet_areas[k] == area:
                    for c in range(fishing.size):
                        rates[CATCH, c] += f[k] * fleets[k, kind, c]
            for c in range(fishing.size):
                rates[CATCH, c] *= exposed_share(natural[c], fishing[c], layout.pope)


@inlined
def _follow_year(layout: Layout, cell: int, next_cell: int, work: Work) -> tuple[float, float]:
    """Take `work.fish` through a year in one cell, with any recruits that join them. Gives their spawning and catch."""
    rates, fish, left = work.rates, work.fish, work.left
    spawning = catch = 0.0
    for season in range(len(rates)):
        for area in range(fish.size):
            present = fish[area] + layout.settlement[season, area, cell]
            spawning += fish[area] * rates[season, area, SPAWNING, cell]
            catch += present * rates[season, area, CATCH, cell]
            left[area] = present * rates[season, area, SURVIVING, cell]
        moving = next_cell if season == len(rates) - 1 else cell
        for reached in range(fish.size):
            arriving = 0.0
            for area in range(fish.size):
                arriving += left[area] * layout.movement[season, area, reached, moving]
            fish[reached] = arriving
    return spawning, catch


@inner
def _accumulate(layout: Layout, cell: int, work: Work) -> None:
    """Turn the fish that reach the plus group into those that stand in it. Fish die, so no pivot can be small."""
    fish, system, areas = work.fish, work.system, work.fish.size
    for area in range(areas):
        system[area, areas] = fish[area]
    for source in range(areas):
        for area in range(areas):
            fish[area] = area == source
        _follow_year(layout, cell, cell, work)
        for area in range(areas):
            system[area, source] = (area == source) - fish[area]
    for pivot in range(areas):
        for area in range(areas):
            factor = 0.0 if area == pivot else system[area, pivot] / system[pivot, pivot]
            for column in range(areas + 1):
                system[area, column] -= factor * system[pivot, column]
    for area in range(areas):
        fish[area] = system[area, areas] / system[area, area]


@inner
def _per_recruit(schedules: Schedules, layout: Layout, i: int, f: float, kind: int, work: Work) -> tuple[float, float]:
    """The spawning output and catch of one recruit a year. `work.numbers` gets its equilibrium."""
    _fill_rates(schedules, layout, i, f, kind, work)
    fish, next_year = work.fish, len(work.rates)
    spawning = catch = 0.0
    for morph in range(work.fishing.size // layout.ages):
        for area in range(fish.size):
            fish[area] = 0.0
        last = (morph + 1) * layout.ages - 1
        for cell in range(morph * layout.ages, last + 1):
            for area in range(fish.size):
                fish[area] += layout.settlement[next_year, area, cell]
            if cell == last and layout.plus_group:
                _accumulate(layout, cell, work)
            for area in range(fish.size):
                work.numbers[area, cell] = fish[area]
            spawned, caught = _follow_year(layout, cell, min(cell + 1, last), work)
            spawning, catch = spawning + spawned, catch + caught
    return spawning, catch


@inlined
def _own_curve(curve: Curve, i: int) -> Curve:
    return Curve(curve.form, curve.r0[i], curve.ssb0[i], curve.steepness[i], curve.shape[i])


@kernel
def per_recruit(schedules: Schedules, layout: Layout, curve: Curve, f: Floats, kind: int) -> tuple[Floats, Floats]:
    """Each stock's numbers for one recruit; then its spawning output, its catch, and the recruits that it sustains."""
    work = _new_work(layout)
    numbers, totals = np.empty((f.size, *work.numbers.shape)), np.empty((3, f.size))
    for i in range(f.size):
        own_work = Work(work.rates, numbers[i], *work[2:])
        totals[0, i], totals[1, i] = _per_recruit(schedules, layout, i, f[i], kind, own_work)
        totals[2, i] = equilibrium_recruits(_own_curve(curve, i), totals[0, i])
    return numbers, totals


@inner
def _sustained(schedules: Schedules, layout: Layout, curve: Curve, i: int, f: float, kind: int, work: Work) -> float:
    spawning, catch = _per_recruit(schedules, layout, i, f, kind, work)
    return equilibrium_recruits(curve, spawning) * catch


@inner
def _f_msy(schedules: Schedules, layout: Layout, curve: Curve, i: int, highest: float, kind: int, work: Work) -> float:
    """The best of a halving series, then Brent's method: parabolas through the best points, or golden sections."""
    f, best, most = highest, highest, -math.inf
    for _ in range(HALVINGS):
        catch = _sustained(schedules, layout, curve, i, f, kind, work)
        if catch > most:
            best, most = f, catch
        f /= 2
    low, high = best / 2 if best > 2 * f else 0.0, min(2 * best, highest)
    second, third, second_catch, third_catch, step, earlier_step = best, best, most, most, 0.0, 0.0
    for _ in range(MOST_STEPS):
        wider_side, least_step = high - best if high - best > best - low else low - best, FMSY_TOLERANCE * best
        if abs(wider_side) <= 2 * least_step:
            break
        r, q = (best - second) * (most - third_catch), (best - third) * (most - second_catch)
        to_vertex = ((best - second) * r - (best - third) * q) / (2 * (q - r)) if q != r else math.inf
        if abs(to_vertex) < abs(earlier_step) / 2 and low < best + to_vertex < high:
            earlier_step, step = step, to_vertex
        else:
            earlier_step, step = wider_side, GOLDEN_SECTION * wider_side
        f = best + (step if abs(step) >= least_step else math.copysign(least_step, wider_side))
        catch = _sustained(schedules, layout, curve, i, f, kind, work)
        if catch > most:
            f, best, catch, most = best, f, most, catch
        low, high = (f, high) if f < best else (low, f)
        if catch >= second_catch or second == best:
            second, third, second_catch, third_catch = f, second, catch, second_catch
        elif catch >= third_catch or third in (best, second):
            third, third_catch = f, catch
    return best


@kernel
def f_msy(schedules: Schedules, layout: Layout, curve: Curve, highest: Floats, kind: int) -> Floats:
    """Each stock's F, up to its `highest`, with the largest equilibrium catch."""
    work, found = _new_work(layout), np.empty(highest.size)
    for i in range(highest.size):
        found[i] = _f_msy(schedules, layout, _own_curve(curve, i), i, highest[i], kind, work)
    return found
