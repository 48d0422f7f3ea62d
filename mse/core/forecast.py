"""The forecast: from an assessment's estimate to the year that is being decided, and on through it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Protocol, Self

import numpy as np

from mse.core.arrays import Floats


class Forecast(Protocol):
    """The year that is being decided, as the estimator expects it. It rests on the estimate, never on the truth."""

    def catch_at(self, f: Floats) -> Floats:
        """The year's catch at a fishing mortality, or at a harvest rate in a family that has no F."""

    def after(self, catch: Floats) -> Mapping[str, Floats]:
        """The estimator's quantities a year on, if `catch` is taken."""


class EstimatedStock(ABC):
    """The stock that an estimator believes a year's catch will come from, by replicate. It is a `Forecast` of it."""

    @abstractmethod
    def status(self) -> Mapping[str, Floats]:
        """The quantities that the estimator gives."""

    @abstractmethod
    def step(self, catch: Floats) -> Self:
        """The stock a year on, with no process error."""

    def catch_at(self, f: Floats) -> Floats:
        """By default, `f` is a harvest rate on biomass."""
        return f * self.status()["biomass"]

    def after(self, catch: Floats) -> Mapping[str, Floats]:
        return self.step(catch).status()

    def spawnings(self, catch: Floats) -> tuple[Floats, Floats]:
        """The spawning biomass at the last spawning that the catch leaves alone, and at the one after it.

        Where no catch changes the estimate a year on, the year's spawning comes before its fishing.
        """
        nothing, heavy = np.zeros(catch.shape), self.catch_at(np.ones(catch.shape))
        estimates = (self.status(), *map(self.after, (catch, nothing, heavy)), self.step(catch).after(nothing))
        latest, this_year, unfished, fished, next_year = (each["spawning_biomass"] for each in estimates)
        spawns_first = unfished == fished
        return np.where(spawns_first, unfished, latest), np.where(spawns_first, next_year, this_year)

    def through(self, catches: Floats) -> Self:
        """The stock after some years of catches, by replicate and year."""
        stock = self
        for catch in catches.T:
            stock = stock.step(catch)
        return stock
