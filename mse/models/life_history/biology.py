"""From drawn numbers to stocks in the age engine: one area, morph, season and fleet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.models.ages.biology import KG_PER_TONNE, Allometry
from mse.models.ages.equilibrium import per_recruit
from mse.models.ages.future import Deviations
from mse.models.ages.length_future import SHORTEST, FutureLengths
from mse.models.ages.recruitment import constant, curve_of
from mse.models.ages.schedules import DEAD_NUMBERS, DEAD_WEIGHT, layout_of, schedules_of
from mse.models.ages.sizes import Sizes
from mse.models.ages.stocks import Stocks
from mse.models.life_history.settings import LifeHistoryAssessment, LifeHistoryFuture, Ogive, Selectivity

USUAL_POWER = 3.0  # of length, that weight goes with where it is listed by age


def logistic(values: Floats, half: Floats | float, most: Floats | float) -> Floats:
    """It is 0.5 at `half` and 0.95 at `most`. Those are by stock, and `values` by stock and two more axes."""
    half, most = np.reshape(half, (-1, 1, 1)), np.reshape(most, (-1, 1, 1))
    return 1 / (1 + np.exp(np.minimum((half - values) * (np.log(19) / (most - half)), 200)))


@dataclass(frozen=True)
class Biology:
    """That of `count` stocks. `drawn` has a value for each stock, of any of the settings' `numbers`.

    Arrays are by stock and age, with one row where nothing that they rest on is drawn.
    """

    settings: LifeHistoryAssessment
    future: LifeHistoryFuture
    drawn: Mapping[str, Floats]
    count: int

    def __getitem__(self, name: str) -> Floats:
        return self.drawn[name] if name in self.drawn else np.array([self.settings.numbers()[name]], dtype=float)

    def having(self, **drawn: Floats) -> Self:
        return replace(self, drawn={**self.drawn, **drawn})

    @cached_property
    def ages(self) -> Floats:
        return np.arange(1.0, self.settings.last_age + 1)

    @cached_property
    def caught(self) -> Sizes:
        """The sizes of the fish as the fleet meets them."""
        return self.sizes((self.future.lengths or FutureLengths()).time)

    @cached_property
    def selectivity(self) -> Floats:
        """The fleet's, by stock, age and slice of the sizes. A list has a peak of 1."""
        shares = self._shares("selectivity", self.caught)
        return shares / shares.max() if isinstance(self.settings.selectivity, tuple) else shares

    @cached_property
    def mortality(self) -> Floats:
        if self.settings.M_over_k:
            return (self["M_over_k"] * self["k"])[:, None]
        return self["M"][:, None] if "M" in self.settings.numbers() else np.array([self.settings.M])

    @cached_property
    def fleet(self) -> Floats:
        """By stock, kind and age: the catch of a fish under a unit of F, with no size limit."""
        return self.caught.fleet(self.selectivity)

    @cached_property
    def stocks(self) -> Stocks:
        """Their SSB0 is 1 unless it is given or drawn. Their overall F is the one that `stated_f` gives."""
        settings, layout = self.settings, layout_of(self.settings.last_age)
        spawners = self.sizes(settings.spawning_time)
        pattern = 1 / self.stated_f(self.fleet)[:, None, None]
        schedules = schedules_of(
            layout,
            mortality=self.mortality[:, None],
            weight=self.sizes(0).weight,
            fecundity=spawners.weight * spawners.share_of_weight(self._shares("maturity", spawners)),
            fleets=self.fleet[:, None, None],
            max_f=settings.max_f * pattern,
            pattern=pattern,
            m_before_spawning=settings.spawning_time,
            f_before_spawning=settings.spawning_time,
        )
        stocks = Stocks(layout, schedules, constant(np.ones(self.count)))
        ssb0 = self["SSB0"] if settings.SSB0 or "SSB0" in self.drawn else 1.0
        recruits = ssb0 / per_recruit(stocks, 0.0).spawning
        return replace(stocks, curve=curve_of("beverton_holt", recruits, ssb0, self["steepness"]))

    @property
    def recruitment(self) -> Deviations:
        is_mean = self.settings.recruitment.centre == "mean"
        return Deviations(self["recruitment_sd"], self["recruitment_autocorrelation"], curve_is_mean=is_mean)

    @property
    def is_too_small(self) -> Bools:
        """Where the drawn Linf is no more than the length at which half mature, or half are caught."""
        small = np.zeros(self.count, dtype=bool)
        for name in ("maturity_l50", "selectivity_l50"):
            if name in self.settings.numbers():
                small |= self[name] >= (self["linf"] if self.settings.growth else self.settings.longest)
        return small

    def stated_f(self, fleet: Floats) -> Floats:
        """For a unit of the engine's F: the mean over `fbar_ages`, or else that of the most selected age."""
        dying = fleet[:, DEAD_NUMBERS]
        if self.settings.fbar_ages is None:
            return dying.max(axis=1)
        first, last = self.settings.fbar_ages
        return dying[:, first - 1 : last].mean(axis=1)

    def sizes(self, time: float) -> Sizes:
        """After a share of the year. Listed lengths and weights hold all year."""
        settings, cv = self.settings, (self.future.lengths or FutureLengths()).cv
        if settings.growth:
            since = self.ages + time - self["t0"][:, None]
            length = self["linf"][:, None] * np.maximum(-np.expm1(-self["k"][:, None] * since), SHORTEST)
        else:
            length = np.array([settings.length])
        if isinstance(settings.weight, Allometry):
            return Sizes(length, settings.weight.at(length) / KG_PER_TONNE, cv, settings.weight.b)
        return Sizes(length, np.array([settings.weight]) / KG_PER_TONNE, cv, USUAL_POWER)

    def index_weights(self, name: str) -> Floats:
        """What an index counts of a fish of each age."""
        selectivity, time = self.future.gear(name)
        if selectivity is None:
            return self.fleet[:, DEAD_WEIGHT]
        sizes = self.sizes(time)
        points = list(selectivity.points.values()) if isinstance(selectivity, Ogive) else []
        return sizes.weight * sizes.share_of_weight(self._by_slice(selectivity, points, sizes))

    def selectivity_at(self, lengths: Floats) -> Floats:
        """By stock, age and length: how the fleet picks among the fish of one age."""
        if "selectivity_l50" not in self.settings.numbers():
            return np.ones((1, 1, len(lengths)))
        return logistic(lengths, self["selectivity_l50"], self["selectivity_l95"])

    def _shares(self, name: str, sizes: Sizes) -> Floats:
        given = getattr(self.settings, name)
        points = [self[f"{name}_{point}"] for point in given.points] if isinstance(given, Ogive) else []
        return self._by_slice(given, points, sizes)

    def _by_slice(self, given: Selectivity, points: list, sizes: Sizes) -> Floats:
        if isinstance(given, tuple):
            return np.array(given, dtype=float)[None, :, None]
        return logistic(self.ages[:, None] if given.l50 is None else sizes.lengths, *points)
