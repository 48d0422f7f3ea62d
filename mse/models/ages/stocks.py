"""Many stocks at once, one for each draw or replicate, through a season and through a year.

Nothing here changes an array that it is given. A stock of one area may leave that axis out of its numbers.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.models.ages import recruitment
from mse.models.ages import season_kernels as kernels
from mse.models.ages.recruitment import Curve
from mse.models.ages.schedules import DEAD_NUMBERS, DEAD_WEIGHT, Layout, Schedules, by_stock

MOST_HARVESTED = 0.95  # of any age in a season, under Pope's equation
SETTLING_PASSES = 5  # where spawning depends on an F that the same season's recruits bear on


@dataclass(frozen=True)
class Stocks:
    """There are as many stocks as the curve has values.

    Stocks that differ in their `settlement` or `movement` have those of the layout, with a first axis for the stock.
    The layout must then have recruits wherever any of them has. Equilibria know only the layout's.
    """

    layout: Layout
    schedules: Schedules
    curve: Curve
    settlement: Floats | None = None
    movement: Floats | None = None

    def __post_init__(self) -> None:
        for name, values in zip(Schedules._fields, self.schedules, strict=True):
            self.check_rows(name, values)

    def __len__(self) -> int:
        return len(self.curve.r0)

    def but(self, **changes: Floats | float) -> Self:
        """These stocks with other values for some of their `Schedules`."""
        new = {name: by_stock(values, *getattr(self.schedules, name).shape[1:]) for name, values in changes.items()}
        return replace(self, schedules=self.schedules._replace(**new))

    def recruits(self, spawning: Floats) -> Floats:
        """The curve's value."""
        return recruitment.recruits(self.curve, spawning)

    def recruiting(self, multiplier: Floats) -> "Recruit":
        """The curve times a year's factor."""
        return lambda spawning: self.recruits(spawning) * multiplier

    def biomass(self, numbers: Floats) -> Floats:
        return kernels.weigh(self.by_area(numbers), self.schedules.weight)

    def weigh(self, numbers: Floats, weights: Floats) -> Floats:
        """The sum over areas and cells. `weights` are by cell, or by stock and cell."""
        return kernels.weigh(self.by_area(numbers), self.by_cell(weights))

    def season_at(self, numbers: Floats, f: Floats | float, season: int = 0) -> "Season":
        """A season with a given F, by stock and fleet. Under Pope's equation, all are cut so that no age is emptied."""
        rates = self._by_fleet(f)
        if self.layout.pope:
            rates *= MOST_HARVESTED / np.maximum(self.largest_share(rates, season), MOST_HARVESTED)[:, None]
        return Season(self, self._checked(season), numbers, rates)

    def season_catching(
        self,
        numbers: Floats,
        wanted: Floats | float,
        season: int = 0,
        counted: int | Sequence[int] = DEAD_WEIGHT,
        fixed_f: Mapping[int, Floats | float] | None = None,
    ) -> "Season":
        """A season in which each fleet takes what it wants, by stock and fleet, or fishes at its cap.

        `counted` is the kind of catch that is wanted, of all fleets or of each. Those in `fixed_f` fish at that F.
        """
        catches, f = self._by_fleet(wanted), self._by_fleet(0.0)
        kinds, season = np.empty(f.shape[1], dtype=np.int64), self._checked(season)
        kinds[:] = counted
        for fleet, rate in (fixed_f or {}).items():
            kinds[fleet], f[:, fleet] = kernels.NOT_SOLVED, rate
        solved, cap = kinds != kernels.NOT_SOLVED, self.schedules.max_f[:, season]
        if not self.layout.pope:
            kernels.solve_f(self.schedules, self.layout, season, self.by_area(numbers), catches, kinds, f)
            return Season(self, season, numbers, f, solved & (f == cap))
        available = Season(self, season, numbers, self._by_fleet(0.0)).catch_per_f(np.where(solved, kinds, 0))
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            needed = np.where(solved, np.where(catches == 0, 0.0, catches / available), f)
        lived = self.season_at(numbers, np.where(solved, np.minimum(needed, cap), f), season)
        return replace(lived, capped=solved & (lived.f < needed))

    def year_at(
        self, numbers: Floats, f: Floats | float, recruit: "Recruit | None" = None, last_recruits: Floats | None = None
    ) -> "Year":
        """A year in which every F is the stock's overall `f` times its `pattern`."""
        rates = np.reshape(f, (-1, 1, 1)) * self.schedules.pattern

        def fish(present: Floats, season: int) -> Season:
            return self.season_at(present, rates[:, season], season)

        return self.year(numbers, fish, recruit, last_recruits)

    def year(
        self,
        numbers: Floats,
        fish: Callable[[Floats, int], "Season"],
        recruit: "Recruit | None" = None,
        last_recruits: Floats | None = None,
    ) -> "Year":
        """A year, whose seasons `fish(numbers, season)` gives. `recruit(spawning)` is by default the curve.

        Either may be called more than once, so neither may keep a state. Recruits that settle in the spawning season
        do not spawn. Any that settle before it are those of an unknown spawning, which suits only a constant curve.
        With `last_recruits`, the year class before, it is they who settle within the year at any age but the first.
        """
        recruit, layout, seasons = recruit or self.recruits, self.layout, []
        if layout.spawning_season:
            recruits = recruit(np.full(len(self), np.nan))
        for season in range(len(layout.movement)):
            if season != layout.spawning_season:
                lived = fish(self._with_settlers(numbers, recruits, last_recruits, season), season)
            elif self._settlers[season]:
                lived = self.season_at(numbers, 0.0, season)
                for _ in range(SETTLING_PASSES if self.schedules.before_spawning[:, 1].any() else 1):
                    recruits = recruit(spawning := replace(lived, numbers=numbers).spawning())
                    lived = fish(self._with_settlers(numbers, recruits, last_recruits, season), season)
            else:
                lived = fish(numbers, season)
                recruits = recruit(spawning := lived.spawning())
            seasons.append(lived)
            numbers = lived.survivors()
        self._settle(numbers, recruits, None, -1)
        return Year(tuple(seasons), spawning, recruits, numbers)

    def largest_share(self, f: Floats, season: int) -> Floats:
        """The greatest sum over fleets of F times dead numbers, in any area and cell."""
        dead, areas = f[:, :, None] * self.schedules.fleets[:, season, :, DEAD_NUMBERS], self.layout.fleet_areas
        return np.max([dead[:, areas == area].sum(axis=1).max(axis=1) for area in set(areas)], axis=0)

    def by_area(self, numbers: Floats) -> Floats:
        """Numbers as the kernels take them: a view by stock, area and cell, where one can be had."""
        if len(numbers) != len(self):
            raise ValueError(f"There are {len(self)} stocks, but the numbers have {len(numbers)} rows.")
        shaped = numbers.reshape(len(numbers), *self.layout.settlement.shape[1:])
        return shaped if shaped.flags.carray and shaped.dtype == float else np.array(shaped, dtype=float, order="C")

    def by_cell(self, values: Floats | float) -> Floats:
        """Values as the kernels take them: by stock and cell."""
        rows = np.atleast_2d(values)
        if rows.shape[1:] != self.layout.settlement.shape[2:] or not rows.flags.carray or rows.dtype != float:
            rows = by_stock(rows, self.layout.settlement.shape[2])
        self.check_rows("an array by cell", rows)
        return rows

    def check_rows(self, name: str, values: Floats) -> None:
        """Kernels check no index, and would give the last row to every further stock."""
        if len(values) not in (1, len(self)):
            raise ValueError(f"There are {len(self)} stocks, but {name} has {len(values)} rows.")

    def _by_fleet(self, values: Floats | float) -> Floats:
        """A new array by stock and fleet. A single axis is the stock's."""
        rows, given = np.empty((len(self), len(self.layout.fleet_areas))), np.asarray(values)
        rows[:] = given[:, None] if given.ndim == 1 else given
        return rows

    def _checked(self, season: int) -> int:
        return range(len(self.layout.movement))[season]

    @cached_property
    def _settlers(self) -> list[list[tuple[int, int]]]:
        """The areas and cells that recruits enter in each season."""
        return [[(area, cell) for area, cell in np.argwhere(shares).tolist()] for shares in self.layout.settlement]

    def _settle(self, numbers: Floats, recruits: Floats, last_recruits: Floats | None, season: int) -> None:
        by_area = self.by_area(numbers)
        shares = self.layout.settlement if self.settlement is None else self.settlement
        for area, cell in self._settlers[season]:
            year_class = last_recruits if last_recruits is not None and cell % self.layout.ages else recruits
            by_area[:, area, cell] += shares[..., season, area, cell] * year_class

    def _with_settlers(self, numbers: Floats, recruits: Floats, last_recruits: Floats | None, season: int) -> Floats:
        numbers = np.array(numbers, dtype=float, order="C")
        self._settle(numbers, recruits, last_recruits, season)
        return numbers


Recruit = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Season:
    """A season's first numbers and its F, by stock and fleet, from which all else about it follows."""

    stocks: Stocks
    index: int
    numbers: Floats
    f: Floats
    capped: Bools | None = None  # where a fleet that wanted a catch was held to a lower F

    def alive(self, time: float) -> Floats:
        """The numbers after a share of the season."""
        return kernels.alive(*self._arguments, float(time)).reshape(self.numbers.shape)

    def weigh_alive(self, weights: Floats, time: float, area: int | None = None) -> Floats:
        """The sum of `weights` over the fish alive after a share of the season, in one area or in all."""
        alive = kernels.alive(*self._arguments, float(time))
        return kernels.weigh(alive if area is None else alive[:, area, None].copy(), self.stocks.by_cell(weights))

    def midseason(self, row: int) -> Floats:
        """What `weigh_alive` gives in all areas at 0.5, for one row of the `midseason` schedule, at next to no cost."""
        return self._lived[1][1:][row]

    def spawning(self) -> Floats:
        """The spawning output, if this is the spawning season."""
        return self._lived[1][0]

    @cached_property
    def exposed(self) -> Floats:
        """By stock, area and cell, the numbers that a unit of F acts on."""
        return kernels.exposed(*self._arguments)

    def catch_at_age(self, kind: int = DEAD_NUMBERS) -> Floats:
        """By stock, fleet and cell."""
        values = self.stocks.schedules.fleets[:, self.index, :, kind]
        return self.f[:, :, None] * values * self.exposed[:, self.stocks.layout.fleet_areas]

    def catch_per_f(self, kind: int | Sequence[int] | np.ndarray = DEAD_WEIGHT) -> Floats:
        """By stock and fleet, of one kind or of each fleet's own. An index that follows a fleet's catch sees this."""
        areas, fleets = self.stocks.layout.fleet_areas, self.stocks.schedules.fleets[:, self.index]
        by_fleet = (
            kernels.weigh(np.ascontiguousarray(self.exposed[:, area : area + 1]), fleets[:, fleet, own].copy())
            for fleet, (area, own) in enumerate(zip(areas, np.broadcast_to(kind, len(areas)), strict=True))
        )
        return np.column_stack(list(by_fleet))

    def catch(self, kind: int | Sequence[int] = DEAD_WEIGHT) -> Floats:
        """By stock and fleet."""
        return self.f * self.catch_per_f(kind)

    def survivors(self) -> Floats:
        """The numbers as the next season opens, a year older after the last.

        `Stocks.year` may add recruits to this very array, so after a `Year` read its own `numbers`.
        """
        left = self._lived[0]
        if left.shape[1] > 1:
            shares = self.stocks.layout.movement if self.stocks.movement is None else self.stocks.movement
            left = (left[:, :, None] * shares[..., self.index, :, :, :]).sum(axis=1)
        return left.reshape(self.numbers.shape)

    @cached_property
    def _lived(self) -> tuple[Floats, Floats]:
        return kernels.live(*self._arguments)

    @property
    def _arguments(self) -> tuple[Schedules, Layout, int, Floats, Floats]:
        return self.stocks.schedules, self.stocks.layout, self.index, self.stocks.by_area(self.numbers), self.f


class Year(NamedTuple):
    """A year's seasons, its spawning output, the year class that it spawned, and the next year's first numbers."""

    seasons: tuple[Season, ...]
    spawning: Floats
    recruits: Floats
    numbers: Floats

    def catch(self, kind: int = DEAD_WEIGHT) -> Floats:
        """By stock and fleet."""
        return np.sum([season.catch(kind) for season in self.seasons], axis=0)
