"""Stocks with random values, and their year written plainly, to check the engine against."""

import numpy as np

from mse.models.ages.equilibrium import with_steepness
from mse.models.ages.recruitment import constant
from mse.models.ages.schedules import layout_of, per_unit_f, schedules_of
from mse.models.ages.stocks import Stocks

AGES = 8
WEIGHT = (1 - np.exp(-0.3 * np.arange(1, AGES + 1))) ** 3
SELECTIVITY = np.minimum(np.arange(1, AGES + 1) / 4, 1)


def simple(layout=None, form="beverton_holt", steepness=0.7, shape=0.0, **changes):
    """One stock with an R0 of 1000."""
    layout = layout or layout_of(AGES)
    values = {"mortality": 0.3, "weight": WEIGHT, "fecundity": WEIGHT * (np.arange(AGES) > 2), "max_f": 3.0}
    values |= {"fleets": per_unit_f(SELECTIVITY, WEIGHT)} | changes
    stocks = Stocks(layout, schedules_of(layout, **values), constant(np.ones(1)))
    return with_steepness(stocks, form, np.array([1000.0]), steepness, shape)


def elaborate(pope=False, settles=2, plus_group=True, timing=0.4):
    """Three stocks of two morphs and five ages, in three areas and three seasons, with four fleets that discard."""
    random = np.random.default_rng(1)
    movement, settlement = random.random((3, 3, 3, 10)), np.zeros((4, 3, 10))
    settlement[settles, :, ::5] = random.dirichlet(np.ones(6)).reshape(3, 2)
    layout = layout_of(
        5,
        morphs=2,
        areas=3,
        seasons=3,
        fleet_areas=(1, 0, 1, 2),
        settlement=settlement,
        movement=movement / movement.sum(axis=2, keepdims=True),
        spawning_season=1,
        plus_group=plus_group,
        pope=pope,
    )
    schedules = schedules_of(
        layout,
        mortality=random.uniform(0.05, 0.2, (3, 3, 10)),
        weight=random.random(10),
        fecundity=random.random((3, 10)) * (np.arange(10) % 5 > 0),
        fleets=per_unit_f(*random.uniform(0.1, 1, (4, 3, 4, 10))),
        max_f=3.0,
        m_before_spawning=0.25,
        f_before_spawning=timing * random.random(10),
        pattern=random.uniform(0.05, 0.3, (3, 4)),
    )
    stocks = with_steepness(Stocks(layout, schedules, constant(np.ones(3))), "beverton_holt", np.full(3, 1e3), 0.7)
    numbers = random.uniform(10, 100, (3, 3, 10)) * (np.arange(10) % 5 > 0)
    return stocks, numbers


def plain_year(stocks, i, numbers, overall_f, recruits):
    """Stock i's spawning output, its catch by fleet and kind, and its next numbers, when its recruits are known."""
    layout, values = stocks.layout, stocks.schedules
    catch, seasons = np.zeros((len(layout.fleet_areas), 4)), len(layout.movement)
    for season in range(seasons):
        f, fleets, m = overall_f * values.pattern[0, season], values.fleets[0, season], values.mortality[i, season]
        fishing = np.zeros_like(numbers)
        for k, area in enumerate(layout.fleet_areas):
            fishing[area] += f[k] * fleets[k, 0]
        fishing = -np.log(1 - fishing) if layout.pope else fishing
        if season == layout.spawning_season:
            m_share, f_share = values.before_spawning[0]
            spawning = (numbers * values.fecundity[i] * np.exp(-m_share * m - f_share * fishing)).sum()
        numbers, z = numbers + recruits * layout.settlement[season], m + fishing
        exposed = numbers * (np.exp(-m / 2) if layout.pope else (1 - np.exp(-z)) / z)
        for k, area in enumerate(layout.fleet_areas):
            catch[k] += f[k] * fleets[k] @ exposed[area]
        numbers = numbers * np.exp(-z)
        if season == seasons - 1:
            by_age = numbers.reshape(len(numbers), -1, layout.ages)
            older = np.pad(by_age[..., :-1], ((0, 0), (0, 0), (1, 0)))
            older[..., -1] += by_age[..., -1] if layout.plus_group else 0
            numbers = older.reshape(numbers.shape)
        numbers = np.einsum("ac,abc->bc", numbers, layout.movement[season])
    return spawning, catch, numbers + recruits * layout.settlement[-1]
