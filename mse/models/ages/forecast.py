"""The short-term forecast of an estimated stock by age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.forecast import EstimatedStock
from mse.models.ages.equilibrium import least_f
from mse.models.ages.future import Deviations
from mse.models.ages.quantities import status
from mse.models.ages.schedules import DEAD_WEIGHT
from mse.models.ages.stocks import Stocks, Year


@dataclass(frozen=True)
class ShortTermForecast(EstimatedStock):
    """Numbers at the start of a year. F is the overall one, so fleets and seasons keep to their `pattern`.

    `deviations` are those of the last year class, and fade with no new noise. Without reference `points`, the status is
    biomass, and last year's spawning biomass and F.
    """

    stocks: Stocks
    numbers: Floats
    last_spawning: Floats
    last_f: Floats
    deviations: Deviations
    points: Mapping[str, Floats] | None = None
    counted: int = DEAD_WEIGHT  # the kind of catch that limits are of

    def status(self) -> Mapping[str, Floats]:
        biomass = self.stocks.biomass(self.numbers)
        if self.points is None:
            return {"biomass": biomass, "spawning_biomass": self.last_spawning, "fishing_mortality": self.last_f}
        return status(self.points, biomass, self.last_spawning, self.last_f, self.catch_at(self.points["FMSY"]))

    def catch_at(self, f: Floats) -> Floats:
        return self.year_at(f).catch(self.counted).sum(axis=1)

    def f_at(self, catch: Floats) -> Floats:
        """The F that takes a catch, up to the cap."""
        pattern = self.stocks.schedules.pattern
        if pattern[0].size == 1 and not self.stocks.layout.settlement[0].any():  # the catch equation can be solved
            return self.stocks.season_catching(self.numbers, catch, counted=self.counted).f[:, 0] / pattern[:, 0, 0]
        found = least_f(self.stocks, lambda f: self.catch_at(f) >= catch)
        return np.where(catch > 0, found, 0 * catch)

    def year_at(self, f: Floats) -> Year:
        """The whole year at an F, with its spawning output and each fleet's catch."""
        return self.stocks.year_at(self.numbers, f, self.stocks.recruiting(self._next_deviations().multiplier))

    def step(self, catch: Floats) -> Self:
        return self.step_at(self.f_at(catch))

    def step_at(self, f: Floats) -> Self:
        """The stock a year on, if it is fished at `f`."""
        return self.following(self.year_at(f), np.full(len(self.stocks), f, dtype=float))

    def following(self, year: Year, f: Floats) -> Self:
        """The stock that a year leaves. A subclass that knows more of it adds that here."""
        deviations = self._next_deviations()
        return replace(self, numbers=year.numbers, last_spawning=year.spawning, last_f=f, deviations=deviations)

    def _next_deviations(self) -> Deviations:
        return self.deviations.following(np.zeros(len(self.stocks)))
