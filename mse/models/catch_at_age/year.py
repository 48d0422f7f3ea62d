"""One year of some stocks: its biology, its catch at an F, and its survivors.

Numbers are by replicate, age and draw, and Fbar by replicate and draw. The true stock has one draw.
"""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import kernel
from mse.models.ages.baranov import SCRATCH_ROWS, Exposed, fishing_mortality, mean_survival, survival
from mse.models.catch_at_age.configuration import Configuration

LEAST_M = 1e-9  # keeps Z above zero


@dataclass(frozen=True)
class Conditions:
    """Each is by replicate and age, and named as its series is. `selectivity` is F at age for an Fbar of 1."""

    natural_mortality: Floats
    stock_weight: Floats
    maturity: Floats
    f_before_spawning: Floats
    m_before_spawning: Floats
    catch_weight: Floats
    selectivity: Floats

    def f_at_age(self, fbar: Floats) -> Floats:
        return self.selectivity[..., None] * fbar[:, None]

    def z_at_age(self, fbar: Floats) -> Floats:
        return self.f_at_age(fbar) + np.maximum(self.natural_mortality, LEAST_M)[..., None]

    def caught(self, numbers: Floats, fbar: Floats) -> Floats:
        """Baranov's catch at age."""
        caught = np.empty(numbers.shape)
        _catch(*self._for_kernel(numbers, fbar), caught)
        return caught

    def catch(self, numbers: Floats, fbar: Floats) -> Floats:
        return weigh(self.caught(numbers, fbar), self.catch_weight)

    def spawning_biomass(self, numbers: Floats, fbar: Floats) -> Floats:
        early_f = self.f_before_spawning[..., None] * self.f_at_age(fbar)
        weight = self.stock_weight * self.maturity * np.exp(-self.m_before_spawning * self.natural_mortality)
        return weigh(numbers * np.exp(-early_f), weight)

    def survivors(self, numbers: Floats, fbar: Floats, plus_group: bool) -> Floats:
        """Next year's numbers, with none at the first age."""
        older = np.zeros(numbers.shape)
        _survive(*self._for_kernel(numbers, fbar), bool(plus_group), older)
        return older

    def _for_kernel(self, numbers: Floats, fbar: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The numbers, Fbar, selectivity and M, with a row for each replicate, and all of one type to Numba."""
        by_age, by_draw = numbers.shape[:2], numbers.shape[::2]
        mortality = np.maximum(self.natural_mortality, LEAST_M)
        given = (numbers, *map(np.broadcast_to, (fbar, self.selectivity, mortality), (by_draw, by_age, by_age)))
        numbers, fbar, selectivity, mortality = (np.require(values, float, ["C", "W"]) for values in given)
        return numbers, fbar, selectivity, mortality

    def fbar_taking(self, numbers: Floats, catch: Floats, max_f: float) -> Floats:
        """The Fbar at which each draw yields its replicate's catch, or `max_f` if none up to that does."""
        peak = self.selectivity.max(axis=1, keepdims=True)
        by_age = (np.maximum(self.natural_mortality, LEAST_M), self.selectivity / peak, self.catch_weight)
        given = (numbers.swapaxes(1, 2), *by_age, catch, max_f * peak[:, 0])
        found = _solve(*(np.array(values, dtype=float, order="C") for values in given))
        return np.where(found >= max_f * peak, max_f, found / peak)


def weigh(numbers: Floats, weight: Floats) -> Floats:
    """The sum over ages, in an order that does not depend on the number of replicates."""
    total = numbers[:, 0] * weight[:, 0, None]
    for age in range(1, numbers.shape[1]):
        total += numbers[:, age] * weight[:, age, None]
    return total


def fbar_of(configuration: Configuration, f: Floats) -> Floats:
    """From F by replicate and age, and any further axis."""
    by_age = [f[:, age - configuration.ages[0]] for age in configuration.fbar_ages]
    return sum(by_age[1:], by_age[0]) / len(by_age)


@kernel
def _catch(numbers: Floats, fbar: Floats, selectivity: Floats, mortality: Floats, caught: Floats) -> None:
    replicates, ages, draws = numbers.shape
    for i in range(replicates):
        for age in range(ages):
            selected, m = selectivity[i, age], mortality[i, age]
            for draw in range(draws):
                f = selected * fbar[i, draw]
                caught[i, age, draw] = numbers[i, age, draw] * f * mean_survival(survival(f + m), f + m)


@kernel
def _survive(
    numbers: Floats, fbar: Floats, selectivity: Floats, mortality: Floats, plus_group: bool, older: Floats
) -> None:
    replicates, ages, draws = numbers.shape
    for i in range(replicates):
        for age in range(ages if plus_group else ages - 1):
            selected, m, into = selectivity[i, age], mortality[i, age], older[i, min(age + 1, ages - 1)]
            for draw in range(draws):
                into[draw] += numbers[i, age, draw] * survival(selected * fbar[i, draw] + m)


@kernel
def _solve(
    numbers: Floats, mortality: Floats, selectivity: Floats, weight: Floats, catch: Floats, max_f: Floats
) -> Floats:
    f, scratch = np.empty(numbers.shape[:2]), np.empty((SCRATCH_ROWS, numbers.shape[2]))
    for i in range(len(numbers)):
        counted = selectivity[i] * weight[i]
        for draw in range(numbers.shape[1]):
            fish = Exposed(numbers[i, draw], mortality[i], selectivity[i], counted)
            f[i, draw] = fishing_mortality(fish, catch[i], max_f[i], 0.0, scratch)
    return f
