"""Many stocks at once, one for each draw or replicate: their year, their equilibrium and their past."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import equation, inner, kernel
from mse.models.age_structured import equations
from mse.models.age_structured.equations import CATCHABLE, MOST_F, PARTS, Curve, Life

AT_AGE = Life._fields[:4]


class Year(NamedTuple):
    """What a year held for each stock. In a `Past`, each is by stock and year."""

    f: Floats
    spawning: Floats
    vulnerable: Floats
    removed: Floats


class Equilibrium(NamedTuple):
    """Each stock under a constant F, with recruitment at its mean."""

    recruits: Floats
    biomass: Floats
    spawning: Floats
    catch: Floats


class Past(NamedTuple):
    """A replayed history. `biomass` and `recruits` run on to the start of the next year, which has `numbers`."""

    years: Year
    biomass: Floats
    recruits: Floats
    numbers: Floats


@dataclass(frozen=True)
class Stocks:
    """The arrays of `life` are by stock and age, or have a single row that all stocks share."""

    life: Life
    curve: Curve

    @classmethod
    def of(cls, at_age: Mapping[str, Floats], spawning_time: float, curve: Curve) -> Self:
        mortality, weight, spawning_weight, selectivity = (_fresh(np.atleast_2d(at_age[name])) for name in AT_AGE)
        life = Life(mortality, weight, spawning_weight, selectivity, float(spawning_time))
        return cls(life, Curve(_fresh(curve.most), _fresh(curve.half)))

    @classmethod
    def without_curve(cls, at_age: Mapping[str, Floats], spawning_time: float, count: int) -> Self:
        """Stocks of one recruit a year, whatever their spawning biomass."""
        return cls.of(at_age, spawning_time, Curve(np.ones(count), np.zeros(count)))

    def __len__(self) -> int:
        return len(self.curve.most)

    def with_curve(self, r0: Floats, steepness: Floats | float, mean_over_r0: float = 1.0) -> Self:
        """These stocks with a Beverton-Holt curve. `mean_over_r0` is above 1 where R0 is a median."""
        curve = equations.beverton_holt(r0, steepness, self.per_recruit(0.0)[1].spawning)
        return replace(self, curve=Curve(curve.most * mean_over_r0, curve.half))

    def with_mortality_times(self, factor: float) -> Self:
        return replace(self, life=self.life._replace(mortality=self.life.mortality * factor))

    def recruits(self, spawning: Floats) -> Floats:
        """The mean number of recruits that a spawning biomass gives."""
        return equations.recruits(self.curve, spawning)

    def fish(self, numbers: Floats, wanted: Floats | float) -> Year:
        """Live a year in which `wanted` is fished for. `numbers` become next year's, but for age 1."""
        return Year(*_fish(self.life, numbers, self._each(wanted)))

    def biomass(self, numbers: Floats) -> Floats:
        return _weigh(numbers, self.life.weight)

    def catch_per_fish(self, f: Floats | float) -> Floats:
        """What `f` takes in a year, for each fish of each age at its start."""
        return _catch_per_fish(self.life, self._each(f))

    def replay(self, first: Floats, catch: Floats, recruit: Callable[[int, Floats], Floats]) -> Past:
        """Take `catch`, by stock and year. `recruit(t, spawning)` gives the fish that year t leaves to the next."""
        numbers, years = _fresh(first), []
        biomass, recruits = [self.biomass(numbers)], [first[:, 0]]
        for t, wanted in enumerate(catch.T):
            years.append(self.fish(numbers, wanted))
            recruits.append(recruit(t, years[-1].spawning))
            numbers[:, 0] = recruits[-1]
            biomass.append(self.biomass(numbers))
        return Past(Year(*np.stack(years, axis=-1)), np.transpose(biomass), np.transpose(recruits), numbers)

    def per_recruit(self, f: Floats | float) -> tuple[Floats, Equilibrium]:
        """The equilibrium of one recruit a year, and its numbers at age."""
        numbers, (biomass, spawning, catch) = _per_recruit(self.life, self._each(f))
        return numbers, Equilibrium(np.ones(len(self)), biomass, spawning, catch)

    def equilibrium(self, f: Floats | float) -> Equilibrium:
        each = self.per_recruit(f)[1]
        recruits = np.maximum(self.curve.most - self.curve.half / each.spawning, 0)
        return Equilibrium(*(recruits * values for values in each))

    def reference_points(self) -> dict[str, Floats]:
        """The unfished stock, and that at MSY."""
        f = _f_msy(self.life, self.curve)
        unfished, best = self.equilibrium(0.0), self.equilibrium(f)
        at_msy = {"FMSY": f, "MSY": best.catch, "BMSY": best.biomass, "SSBMSY": best.spawning}
        return {"B0": unfished.biomass, "SSB0": unfished.spawning} | at_msy

    def spr(self, f: Floats | float) -> Floats:
        """Spawning biomass per recruit, as a share of the unfished."""
        return self.per_recruit(f)[1].spawning / self.per_recruit(0.0)[1].spawning

    def f_at_spr(self, share: float) -> Floats:
        return _f_at_spawning(self.life, share * self.per_recruit(0.0)[1].spawning)

    def _each(self, values: Floats | float) -> Floats:
        return np.full(len(self), values, dtype=float)


class Gauge:
    """Stocks and their reference points, which give their status under the names that estimators use."""

    def __init__(self, stocks: Stocks, points: Mapping[str, Floats]) -> None:
        self.stocks, self._points, self._catch_per_fish = stocks, points, stocks.catch_per_fish(points["FMSY"])

    def status(self, numbers: Floats, last_spawning: Floats) -> dict[str, Floats]:
        """At the start of a year. `h_msy` is the share of this biomass that FMSY would take, given its ages."""
        biomass = self.stocks.biomass(numbers)
        return {
            "biomass": biomass,
            "depletion": last_spawning / self._points["SSB0"],
            "b_over_bmsy": last_spawning / self._points["SSBMSY"],
            "h_msy": share(_weigh(numbers, self._catch_per_fish), biomass),
            "msy": self._points["MSY"],
        }


def share(part: Floats, biomass: Floats) -> Floats:
    """A share of a biomass, which is zero for an extinct stock."""
    return part / np.maximum(biomass, 1e-300)


def _fresh(values: Floats) -> Floats:
    """A writable copy in C order: each other kind of array would have the kernels compiled again."""
    return np.array(values, dtype=float, order="C")


@equation
def _one(life: Life, i: int) -> Life:
    mortality, weight, spawning, selectivity, spawning_time = life
    return Life(
        mortality[min(i, len(mortality) - 1)],
        weight[min(i, len(weight) - 1)],
        spawning[min(i, len(spawning) - 1)],
        selectivity[min(i, len(selectivity) - 1)],
        spawning_time,
    )


@kernel
def _fish(lives: Life, numbers: Floats, wanted: Floats) -> Floats:
    year = np.empty((4, len(numbers)))
    _fish_each(lives, numbers, wanted, np.empty((PARTS, numbers.shape[1])), year)
    return year


@inner
def _fish_each(lives: Life, numbers: Floats, wanted: Floats, parts: Floats, year: Floats) -> None:
    for i in range(len(numbers)):
        life, row = _one(lives, i), numbers[i]
        f = equations.fishing_mortality(row, life, wanted[i], parts)
        spawning, vulnerable, catch = equations.live(row, life, f, parts)
        equations.grow_older(parts, row)
        year[0, i], year[1, i], year[2, i] = f, spawning, vulnerable
        year[3, i] = min(catch, wanted[i]) if f == MOST_F else wanted[i]


@kernel
def _weigh(numbers: Floats, weights: Floats) -> Floats:
    """Each row's sum over ages. Unlike BLAS, it is rounded alike however many rows there are."""
    totals = np.empty(len(numbers))
    for i in range(len(numbers)):
        row, total = min(i, len(weights) - 1), 0.0
        for a in range(numbers.shape[1]):
            total += numbers[i, a] * weights[row, a]
        totals[i] = total
    return totals


@kernel
def _catch_per_fish(lives: Life, f: Floats) -> Floats:
    ages = lives.weight.shape[1]
    catch, one, parts = np.empty((f.size, ages)), np.ones(ages), np.empty((PARTS, ages))
    for i in range(f.size):
        equations.live(one, _one(lives, i), f[i], parts)
        for a in range(ages):
            catch[i, a] = f[i] * parts[CATCHABLE, a]
    return catch


@kernel
def _per_recruit(lives: Life, f: Floats) -> tuple[Floats, Floats]:
    ages = lives.weight.shape[1]
    numbers, totals, parts = np.empty((f.size, ages)), np.empty((3, f.size)), np.empty((PARTS, ages))
    for i in range(f.size):
        life = _one(lives, i)
        totals[1, i], totals[2, i] = equations.per_recruit(life, f[i], numbers[i], parts)
        totals[0, i] = equations.dot(numbers[i], life.weight)
    return numbers, totals


@kernel
def _f_msy(lives: Life, curve: Curve) -> Floats:
    ages = lives.weight.shape[1]
    f, numbers, parts = np.empty(curve.most.size), np.empty(ages), np.empty((PARTS, ages))
    for i in range(f.size):
        f[i] = equations.f_msy(_one(lives, i), Curve(curve.most[i], curve.half[i]), numbers, parts)
    return f


@kernel
def _f_at_spawning(lives: Life, wanted: Floats) -> Floats:
    ages = lives.weight.shape[1]
    f, numbers, parts = np.empty(wanted.size), np.empty(ages), np.empty((PARTS, ages))
    for i in range(f.size):
        f[i] = equations.f_at_spawning(_one(lives, i), wanted[i], numbers, parts)
    return f
