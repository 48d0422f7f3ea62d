"""What a family tells the engine: how its stock is laid out, and its values at age."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mse.core.arrays import Floats, Ints

KINDS = 4  # of catch
DEAD_NUMBERS, DEAD_WEIGHT, KEPT_NUMBERS, KEPT_WEIGHT = range(KINDS)


class Layout(NamedTuple):
    """What all stocks share. Make one with `layout_of`."""

    ages: int
    fleet_areas: Ints
    settlement: Floats
    movement: Floats
    spawning_season: int
    plus_group: bool
    pope: bool


class Schedules(NamedTuple):
    """Values by stock, or with one row that all stocks share. Make them with `schedules_of`."""

    mortality: Floats
    weight: Floats
    fecundity: Floats
    before_spawning: Floats  # by stock, M then F, and cell
    fleets: Floats
    max_f: Floats
    pattern: Floats
    midseason: Floats


def layout_of(
    ages: int,
    *,
    morphs: int = 1,
    areas: int = 1,
    seasons: int = 1,
    fleet_areas: Sequence[int] = (0,),
    settlement: ArrayLike | None = None,
    movement: ArrayLike | None = None,
    spawning_season: int = 0,
    plus_group: bool = True,
    pope: bool = False,
) -> Layout:
    """Seasons and areas count from 0. With `pope`, F is a harvest rate in the middle of the season.

    `settlement` is the share of a year class that enters each area and cell as each season opens. It has one more row
    than there are seasons, for the start of the next year. By default all enter then, evenly, at the first age.
    `movement` is the share that goes as each season closes, by season, area left, area reached and cell. After the
    last season, fish move at the rates of their new age. By default they stay.
    """
    cells = morphs * ages
    settling = np.zeros((seasons + 1, areas, cells))
    if settlement is None:
        settling[-1, :, ::ages] = 1 / (areas * morphs)
    else:
        settling[:] = settlement
    moving = np.empty((seasons, areas, areas, cells))
    moving[:] = np.eye(areas)[:, :, None] if movement is None else movement
    if not (0 <= spawning_season < seasons and all(0 <= area < areas for area in fleet_areas)):
        raise ValueError("The spawning season, or a fleet's area, does not exist. Both count from 0.")
    if not len(fleet_areas):
        raise ValueError("A stock needs at least one fleet.")
    if settling[:-1, :, ages - 1 :: ages].any():
        raise ValueError("Recruits cannot settle at the last age within a year.")
    where = np.array(fleet_areas, dtype=np.int64)
    return Layout(int(ages), where, settling, moving, int(spawning_season), bool(plus_group), bool(pope))


def schedules_of(
    layout: Layout,
    *,
    mortality: ArrayLike,
    weight: ArrayLike,
    fecundity: ArrayLike,
    fleets: ArrayLike,
    max_f: ArrayLike,
    m_before_spawning: ArrayLike = 0.0,
    f_before_spawning: ArrayLike = 0.0,
    pattern: ArrayLike = 1.0,
    midseason: Floats | None = None,
) -> Schedules:
    """Each array is broadcast to its axes, so one that lacks the first is shared by all stocks.

    mortality           stock, season, cell                 M over the season, above 0
    weight              stock, cell                         at the start of the year
    fecundity           stock, cell                         the spawning output of a fish
    *_before_spawning   stock, cell                         shares of the spawning season's M and F
    fleets              stock, season, fleet, kind, cell    see `per_unit_f`
    max_f               stock, season, fleet                the cap on an F that is solved or searched for
    pattern             stock, season, fleet                each F, when the stock's one overall F is 1
    midseason           stock, row, cell                    weights to sum over the fish in the middle of each season
    """
    seasons, _, _, cells = layout.movement.shape
    count = len(layout.fleet_areas)
    before = np.broadcast_arrays(by_stock(m_before_spawning, cells), by_stock(f_before_spawning, cells))
    return Schedules(
        by_stock(mortality, seasons, cells),
        by_stock(weight, cells),
        by_stock(fecundity, cells),
        by_stock(np.stack(before, axis=1), 2, cells),
        by_stock(fleets, seasons, count, KINDS, cells),
        by_stock(max_f, seasons, count),
        by_stock(pattern, seasons, count),
        np.empty((1, 0, cells)) if midseason is None else by_stock(midseason, midseason.shape[-2], cells),
    )


def per_unit_f(
    selectivity: Floats,
    weight: Floats,
    retention: Floats | float = 1.0,
    discard_mortality: Floats | float = 1.0,
    discard_weight: Floats | None = None,
) -> Floats:
    """The four kinds of catch from one fish under a unit of F. The kind is a new axis, before the age or length."""
    kept = selectivity * retention
    discarded_dead = selectivity * (1 - retention) * discard_mortality
    dead_weight = kept * weight + discarded_dead * (weight if discard_weight is None else discard_weight)
    return np.stack(np.broadcast_arrays(kept + discarded_dead, dead_weight, kept, kept * weight), axis=-2)


def by_stock(values: ArrayLike, *shape: int) -> Floats:
    """A new array with a first axis for the stock. Any other order or type would have the kernels compiled again."""
    full = np.empty((np.shape(values)[0] if np.ndim(values) > len(shape) else 1, *shape))
    full[:] = values
    return full
