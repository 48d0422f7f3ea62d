"""A run's printed years, lived again on the age engine."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.models.ages.recruitment import Curve, curve_of
from mse.models.ages.schedules import DEAD_NUMBERS, layout_of, schedules_of
from mse.models.ages.stocks import Season, Stocks, Year
from mse.models.ss3.run import Run

WIDE_CAP = 20.0  # on a season's F, where SS3's own results are sought and no cap should bind
LEAST_STEEPNESS = 0.21  # of a draw

Fishing = Callable[[Stocks, int, Floats, int], Season]  # of the stocks, the year's row, the numbers and the season
Recruiting = Callable[[int, Floats], Floats]  # of the year's row and its spawning output


class Start(NamedTuple):
    """The numbers as a year opens, without that year's recruits, and the year class before."""

    numbers: Floats
    last_recruits: Floats

    @classmethod
    def printed(cls, run: Run, row: int) -> "Start":
        numbers = run.numbers.values[row, 0].reshape(run.series.areas, -1) * (run.settlement[row, 0] == 0)
        return cls(numbers[None], run.estimates.recruitment.recruits[row - 1, None])


def curve_with(run: Run, r0: Floats, ssb0: Floats | float, ratios: Mapping[str, Floats] | None = None) -> Curve:
    """The run's curve, with any of its shape's parameters times their `ratios`."""
    recruitment, ratios = run.estimates.recruitment, ratios or {}
    first, second, *_ = *(value * ratios.get(label, 1.0) for label, value in recruitment.shape.items()), 1.0, 1.0
    if recruitment.form == "ricker":
        return curve_of("ricker", r0, ssb0, np.exp(0.8 * first) / 5)
    if ratios.keys() & set(list(recruitment.shape)[:1]):
        first = np.clip(first, LEAST_STEEPNESS, np.inf if recruitment.form == "ricker_power" else 1)
    return curve_of(recruitment.form, r0, ssb0, first, second)


def cap_on_f(per_unit_f: Floats, cap: float) -> Floats:
    """The F at which a fleet's greatest mortality at age is `cap`."""
    return cap / np.maximum(per_unit_f[..., DEAD_NUMBERS, :].max(axis=-1), 1e-6)


def stocks_in(run: Run, row: int, curve: Curve, m_ratio: Floats | None = None, cap: float = WIDE_CAP) -> Stocks:
    """The stocks under one year's schedules."""
    series = run.series
    layout = layout_of(
        run.numbers.ages,
        morphs=len(run.numbers.morphs),
        areas=series.areas,
        seasons=len(run.durations),
        fleet_areas=[fleet.area for fleet in series.fleets],
        settlement=run.settlement[row],
        movement=run.movement,
        spawning_season=series.spawning_season,
        pope=series.pope,
    )
    schedules = schedules_of(
        layout,
        mortality=run.mortality[row] if m_ratio is None else run.mortality[row] * m_ratio[:, None, None],
        weight=run.weight[row],
        fecundity=run.fecundity[row],
        fleets=run.per_unit_f[row],
        max_f=cap_on_f(run.per_unit_f[row], cap),
        m_before_spawning=run.before_spawning,
        f_before_spawning=run.before_spawning,
        pattern=run.benchmarks.pattern,
    )
    return Stocks(layout, schedules, curve)


def replay(
    run: Run,
    rows: range,
    start: Start,
    curve: Curve,
    fishing: Fishing,
    recruiting: Recruiting,
    m_ratio: Floats | None = None,
) -> Iterator[Year]:
    numbers, last_recruits = start
    for row in rows:
        stocks = stocks_in(run, row, curve, m_ratio)
        year = stocks.year(numbers, partial(fishing, stocks, row), partial(recruiting, row), last_recruits)
        yield year
        numbers, last_recruits = year.numbers, year.recruits
