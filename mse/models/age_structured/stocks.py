"""The family's stocks in the age engine: one area, morph, season and fleet. Numbers are by stock and age."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from mse.core.arrays import Floats
from mse.models.age_structured.life_history import INDEX_SELECTIVITY
from mse.models.age_structured.settings import Imported, Structure
from mse.models.ages.equilibrium import with_steepness
from mse.models.ages.lone_fleet import year_under
from mse.models.ages.recruitment import Curve, constant
from mse.models.ages.schedules import layout_of, per_unit_f, schedules_of
from mse.models.ages.stocks import Stocks, Year

ROUNDING = 0.1  # how far each way a hockey stick's corner is rounded. A sharp one would stop the search for a mode


def stocks_of(settings: Structure | Imported, at_age: Mapping[str, Floats], count: int) -> Stocks:
    """Stocks of one recruit a year. Each of `at_age` is by age, or by stock and age."""
    layout = layout_of(at_age["weight"].shape[-1])
    fleet = per_unit_f(at_age["selectivity"], at_age.get("catch_weight", at_age["weight"]))
    schedules = schedules_of(
        layout,
        mortality=at_age["mortality"][..., None, :],
        weight=at_age["weight"],
        fecundity=at_age["spawning_weight"],
        fleets=fleet[..., None, None, :, :],
        max_f=settings.max_f,
        m_before_spawning=settings.spawning_time,
        f_before_spawning=settings.spawning_time,
        midseason=np.stack(np.broadcast_arrays(*Vulnerability.of(at_age, ()).rows), axis=-2),
    )
    return Stocks(layout, schedules, constant(np.ones(count)))


def corner(steepness: Floats | float) -> Floats:
    """The `shape` of a hockey stick, whose rounding must end below the unfished stock. Other curves ignore it."""
    return np.minimum(ROUNDING, 5 * steepness - 1)


def with_curve(stocks: Stocks, settings: Structure | Imported, r0: Floats, steepness: Floats | float) -> Stocks:
    return with_steepness(stocks, settings.recruitment.curve, r0, steepness, corner(steepness))


def curve_draws(curve: Curve) -> dict[str, Floats]:
    """What a fit keeps of each draw's curve."""
    return {"curve_recruits": curve.r0, "curve_spawning": curve.ssb0, "curve_steepness": curve.steepness}


@dataclass(frozen=True)
class Vulnerability:
    """What the indices count of a fish of each age in the middle of the year.

    The first of `rows` is the fleet's selectivity times the catch weight. It serves every index that has no selectivity
    of its own. One that has counts stock weight.
    """

    rows: list[Floats]
    row_of: dict[str, int]

    @classmethod
    def of(cls, at_age: Mapping[str, Floats], indices: Sequence[str]) -> Self:
        own = sorted(name for name in at_age if name.startswith(INDEX_SELECTIVITY))
        rows = [at_age["selectivity"] * at_age.get("catch_weight", at_age["weight"])]
        rows += [at_age[name] * at_age["weight"] for name in own]
        row_of = {name.removeprefix(INDEX_SELECTIVITY): row for row, name in enumerate(own, 1)}
        return cls(rows, {name: row_of.get(name, 0) for name in indices})

    def biomass(self, year: Year) -> dict[str, Floats]:
        """The vulnerable biomass of each index."""
        return {name: year.seasons[0].midseason(row) for name, row in self.row_of.items()}


class Past(NamedTuple):
    """A history by stock and year. `biomass` and `recruits` run on to the next year, which starts with `numbers`."""

    f: Floats
    spawning: Floats
    removed: Floats
    biomass: Floats
    recruits: Floats
    vulnerable: dict[str, Floats]  # by index
    numbers: Floats


def replay(
    stocks: Stocks, first: Floats, catch: Floats, recruit: Callable[[int, Floats], Floats], indices: Vulnerability
) -> Past:
    """Take `catch`, by stock and year. `recruit(t, spawning)` gives the fish that year t leaves to the next."""
    numbers, rows, seen = first, [], []
    for t, wanted in enumerate(catch.T):
        year, taken, _ = year_under(stocks, numbers, np.full(len(stocks), wanted), None, partial(recruit, t))
        (season,), numbers = year.seasons, year.numbers
        rows.append((season.f[:, 0], year.spawning, taken, stocks.biomass(numbers), year.recruits))
        seen.append(indices.biomass(year))
    f, spawning, taken, biomass, recruits = np.stack(rows, axis=-1)
    biomass, recruits = np.column_stack([stocks.biomass(first), biomass]), np.column_stack([first[:, 0], recruits])
    vulnerable = {name: np.column_stack([year[name] for year in seen]) for name in indices.row_of}
    return Past(f, spawning, taken, biomass, recruits, vulnerable, numbers)
