"""A stock's past: the shape of its fishing, and the scale at which that ends at a given depletion."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.models.ages import equilibrium_kernels
from mse.models.ages.equilibrium import equilibrium, highest_f, least_f
from mse.models.ages.future import Deviations
from mse.models.ages.recruitment import Curve
from mse.models.ages.schedules import DEAD_WEIGHT, Schedules
from mse.models.ages.stocks import Season, Stocks, Year
from mse.models.life_history.biology import Biology
from mse.models.life_history.settings import Past

# The one-way trip of Fischer, De Oliveira, Mumford and Kell (2021)
STEADY_SHARE, STEADY_F_OVER_FMSY, LAST_F_OVER_FCRASH = 0.75, 0.5, 0.8
TOLERANCE = 1e-4  # of the depletion that is reached, relative
SPREAD = 4  # a scale is searched for as this power of a share of its most, since most answers are small


def f_msy(stocks: Stocks) -> Floats:
    return equilibrium_kernels.f_msy(stocks.schedules, stocks.layout, stocks.curve, highest_f(stocks), DEAD_WEIGHT)


def f_crash(stocks: Stocks) -> Floats:
    """The least F that ends the stock, or the cap on F if none does."""
    return least_f(stocks, lambda f: equilibrium(stocks, f).recruits <= 0)


def shaped_f(past: Past, stocks: Stocks, years: int, levels: Floats) -> Floats:
    """F by stock and year. `levels` are the two uniform numbers of each stock's `random` shape."""
    year = np.arange(1, years + 1)
    if past.shape == "random":
        knots = (1, years / 2, years)
        halfway, last = np.interp(year, knots, (0, 1, 0)), np.interp(year, knots, (0, 0, 1))
        return f_crash(stocks)[:, None] * (levels[:, :1] * halfway + levels[:, 1:] * last)
    if past.shape == "one-way":
        first, last = STEADY_F_OVER_FMSY * f_msy(stocks), LAST_F_OVER_FCRASH * f_crash(stocks)
        progress = np.interp(year, (STEADY_SHARE * years, years), (0, 1))
        return first[:, None] * (last / first)[:, None] ** progress
    multiples = past.shape if isinstance(past.shape, tuple) else (1.0,)
    return f_msy(stocks)[:, None] * np.interp(year, np.linspace(1, years, len(multiples)), multiples)


def autocorrelated(process: Deviations, noise: Floats) -> Floats:
    """Log deviations by stock and year, from standard normal ones. The first has the marginal sd too."""
    years = [replace(process, value=process.sd * noise[:, 0])]
    for fresh in noise.T[1:]:
        years.append(years[-1].following(fresh))
    return np.column_stack([year.value for year in years])


class Reach(NamedTuple):
    """A scale for each stock, and the depletion that it gives."""

    scale: Floats
    depletion: Floats


@dataclass(frozen=True)
class Histories:
    """Stocks as their past opens. `multipliers` are the factors on the recruits that each year leaves to the next."""

    stocks: Stocks
    first_numbers: Floats
    multipliers: Floats

    @classmethod
    def of(cls, biology: Biology, deviations: Floats) -> Self:
        stocks, over_fmsy, process = biology.stocks, biology["initial_f_over_fmsy"], biology.recruitment
        first = equilibrium(stocks, over_fmsy * f_msy(stocks) if over_fmsy.any() else 0.0)
        return cls(stocks, first.numbers[:, 0], replace(process, value=deviations.T).multiplier.T)

    def at(self, f: Floats) -> Iterator[Year]:
        """Each year at an overall F, by stock and year."""
        pattern = self.stocks.schedules.pattern[:, 0, 0]
        return self._live(lambda t, numbers, _: self.stocks.season_at(numbers, f[:, t] * pattern))

    def catching(self, catch: Floats) -> Iterator[Year]:
        """Each year with a catch, by stock and year."""
        return self._live(lambda t, numbers, _: self.stocks.season_catching(numbers, catch[:, t]))

    def scale_to(self, depletion: Floats, most: Floats, live: Callable[[Self, Floats, Ints], Iterator[Year]]) -> Reach:
        """The scale of fishing, up to `most`, that ends at each stock's `depletion`. Or else the nearer end.

        `live(histories, scale, rows)` gives the years of some of these stocks.
        """
        from scipy.optimize.elementwise import find_root

        def excess(share: Floats, rows: Ints) -> Floats:
            some = self._some(rows)
            for year in live(some, most[rows] * share**SPREAD, rows):
                spawning = year.spawning
            return spawning / some.stocks.curve.ssb0 / depletion[rows] - 1

        every = np.arange(len(self.stocks))
        ends = np.zeros(every.size), np.ones(every.size)
        found = find_root(excess, ends, args=(every,), tolerances={"fatol": TOLERANCE, "xatol": 1e-9})
        first_is_nearer = np.abs(found.f_bracket[0]) <= np.abs(found.f_bracket[1])
        share, missed_by = (np.where(first_is_nearer, *pair) for pair in (found.bracket, found.f_bracket))
        return Reach(most * share**SPREAD, depletion * (1 + missed_by))

    def _live(self, fish: Callable[[int, Floats, int], Season]) -> Iterator[Year]:
        numbers = self.first_numbers
        for t in range(self.multipliers.shape[1]):
            year = self.stocks.year(numbers, partial(fish, t), self.stocks.recruiting(self.multipliers[:, t]))
            numbers = year.numbers
            yield year

    def _some(self, rows: Ints) -> Self:
        schedules = Schedules(*(values if len(values) == 1 else values[rows] for values in self.stocks.schedules))
        curve = Curve(self.stocks.curve.form, *(values[rows] for values in self.stocks.curve[1:]))
        stocks = Stocks(self.stocks.layout, schedules, curve)
        return type(self)(stocks, self.first_numbers[rows], self.multipliers[rows])
