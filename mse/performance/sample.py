"""What statistics are taken of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.future import FIRST_CALENDAR_YEAR
from mse.core.model import State
from mse.core.trajectories import INITIAL, OPENING_ADVICE
from mse.performance.draws import Origin

OVER_UNFISHED = "biomass_over_unfished"
BEFORE = "before/"  # the prefix of a quantity as it was a year earlier
Reader = Callable[[str], NDArray[Any]]


class Bin(NamedTuple):
    """One fleet, age or length of a quantity."""

    quantity: str
    position: int
    state: State


def opening(quantity: str) -> str:
    """The name of a quantity's value before the first step."""
    return OPENING_ADVICE if quantity == "advice" else INITIAL + quantity


def bin_name(quantity: str, axis: str, label: float | str) -> str:
    """Such as `catch[fleet=trawl]`, of `catch_by_fleet`, or `numbers[age=3]`, of `numbers` or `numbers_at_age`."""
    stem = quantity.removesuffix(f"_by_{axis}").removesuffix(f"_at_{axis}")
    return f"{stem}[{axis}={label if isinstance(label, str) else format(label, 'g')}]"


@dataclass(frozen=True)
class Calendar:
    """The steps of one operating model's projection, and the quantities that it records."""

    first_year: int
    steps: int
    states: Mapping[str, State]

    @cached_property
    def bins(self) -> dict[str, Bin]:
        """Each bin of each quantity that has an axis, by its name."""
        found = {}
        for name, state in self.states.items():
            for position, label in enumerate(state.axis.labels if state.axis else ()):
                assert state.axis
                alone = state._replace(label=f"{state.label}, {state.axis.name} {label}", axis=None)
                found[bin_name(name, state.axis.name, label)] = Bin(name, position, alone)
        return found

    @cached_property
    def quantities(self) -> dict[str, State]:
        """Everything that a statistic can be `of`. Each is by replicate and step."""
        return {
            **{name: state for name, state in self.states.items() if not state.axis},
            OVER_UNFISHED: State("Biomass / that with no future catch", self.states["biomass"].offset),
            "catch": State("Catch ({units})"),
            "removals": State("All removals ({units})"),
            "advice": State("Catch limit ({units})"),
            **{name: each.state for name, each in self.bins.items()},
        }

    def recorded(self, quantity: str) -> str:
        """The trajectory from which a quantity is taken."""
        if quantity.startswith(BEFORE):
            return opening(quantity.removeprefix(BEFORE))
        if quantity in self.bins:
            return self.bins[quantity].quantity
        return "biomass" if quantity == OVER_UNFISHED else quantity

    def years(self, quantity: str = "catch") -> range:
        """The calendar year of a quantity at each step."""
        first = self.first_year + self.states.get(self.recorded(quantity), State("")).offset
        return range(first, first + self.steps)

    def window(self, quantity: str, ends: tuple[int, int] | None) -> slice:
        """The steps between `ends`, which are steps or calendar years."""
        if ends is None:
            return slice(0, self.steps)
        years = self.years(quantity)
        first, last = (end - (years[0] if ends[0] >= FIRST_CALENDAR_YEAR else 1) for end in ends)
        if first < 0 or last >= self.steps:
            remedy = f"For {quantity}, give steps from 1 to {self.steps}, or years from {years[0]} to {years[-1]}."
            raise InputError(f"the window {list(ends)} reaches outside the projection", remedy, place="years")
        return slice(first, last + 1)


@dataclass(frozen=True)
class Sample:
    """One procedure's replicates on one operating model, with those of the same futures never fished."""

    calendar: Calendar
    weight: float
    origin: Origin
    fished: Reader
    unfished: Reader

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A trajectory, by replicate and step."""
        if name.startswith(BEFORE):
            return self._before(name.removeprefix(BEFORE))
        if one := self.calendar.bins.get(name):
            return self.fished(one.quantity)[:, :, one.position]
        if name != OVER_UNFISHED:
            return self.fished(name)
        biomass, unfished = self.fished("biomass"), self.unfished("biomass")
        return np.divide(biomass, unfished, out=np.ones_like(biomass), where=unfished > 0)

    def _before(self, name: str) -> NDArray[Any]:
        """Its first step is NaN, unless that is recorded."""
        values = np.roll(self[name], 1, axis=1)
        values[:, 0] = self.fished(opening(name))
        return values

    def without_fishing(self) -> "Sample":
        return replace(self, fished=self.unfished)

    def first(self, replicates: int) -> "Sample":
        """The sample that a smaller run would have given."""
        return self.among(slice(replicates))

    def among(self, rows: slice | NDArray[Any]) -> "Sample":
        """Some of its replicates."""
        origin = replace(self.origin, draw=self.origin.draw[rows])
        return Sample(
            self.calendar,
            self.weight,
            origin,
            lambda name: self.fished(name)[rows],
            lambda name: self.unfished(name)[rows],
        )


def pool_weights(samples: Sequence[Sample]) -> Floats:
    """They sum to 1. A lone sample counts in full, even if it has no weight in the reference set."""
    weights = np.array([sample.weight for sample in samples] if len(samples) > 1 else [1.0])
    return weights / weights.sum()
