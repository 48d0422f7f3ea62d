"""The brief's charts, as positions in per cent. Its template draws them, so their text has one size at any width."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from mse.core.arrays import Floats
from mse.core.wording import capitalised, listed
from mse.performance.criteria import Verdict
from mse.report.content.labels import Metric
from mse.report.content.plain import Plain
from mse.report.content.ranking import obstacle
from mse.report.drawing.lettering import tick
from mse.report.drawing.procedure_styles import NO_FISHING, ProcedureStyle

MOST_HEADROOM = 2.5  # times the inner band's top. Rare booms would otherwise flatten the rest of a projection
LETTER = (5.0, 8.0)  # the room that a letter needs across and up, in per cent of the chart
AROUND = [(1, -1), (-1, -1), (1, 1), (-1, 1), (0, -1.5), (0, 1.5), (1.5, 0), (-1.5, 0)]
AROUND += [(2, -2), (-2, -2), (2, 2), (-2, 2)]


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: Mapping[float, str]
    is_upright: bool = False

    @classmethod
    def around(cls, values: Iterable[float], is_percentage: bool, is_upright: bool = False, steps: int = 4) -> "Scale":
        finite = [value for value in values if math.isfinite(value)] or [0.0]
        low, high = min(finite), max(finite)
        if high - low <= 1e-9 * abs(high):
            low, high = min(low, 0), max(high, 0) or 1
        marks = MaxNLocator(steps, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        ticks = {float(at): f"{tick(100 * at)}%" if is_percentage else tick(at) for at in marks}
        return cls(marks[0], marks[-1], ticks, is_upright)

    def __call__(self, value: float) -> float:
        share = min(max((value - self.low) / (self.high - self.low), 0), 1)
        return round(100 * float(1 - share if self.is_upright else share), 1)


class Point(NamedTuple):
    """A procedure, with the ends of its two intervals and the place of its letter."""

    x: float
    y: float
    across: tuple[float, float]
    up: tuple[float, float]
    letter: str
    letter_at: tuple[float, float]
    style: ProcedureStyle


@dataclass(frozen=True)
class TradeOff:
    """`failing` holds the stretches of the horizontal axis that fail a criterion.

    `failing_otherwise` holds the letters of procedures that lie outside them, and yet fail a criterion.
    """

    across: Metric
    up: Metric
    x: Scale
    y: Scale
    points: Sequence[Point]
    failing: Sequence[tuple[float, float]]
    failing_otherwise: str


def trade_off(plain: Plain, up: Metric, letters: Mapping[str, str]) -> TradeOff | None:
    """Every procedure that fishes. Only those in the table have a letter."""
    run = plain.run
    across = obstacle(run, up)
    view = plain.view.having(across, up)
    if across == up or not (styles := [style for style in view.styles if style.yardstick != NO_FISHING]):
        return None

    def interval(style: ProcedureStyle, metric: Metric) -> list[float]:
        value = view.row(style, metric).value
        low, high = view.interval(style, metric) if style.name in letters else (value, value)
        return [low, value, high]

    xs, ys = ([interval(style, metric) for style in styles] for metric in (across, up))
    is_pooled = all(each.over == "pool" for each in across.criteria)
    bounds = across.bounds if is_pooled else {}
    beside = [level * each for level in bounds.values() for each in (0.9, 1.1)]
    beside = np.clip(beside, 0, 1).tolist() if across.statistic.is_share else beside
    x = Scale.around([*np.ravel(xs), *beside], plain.is_percentage(across))
    y = Scale.around(np.ravel(ys), plain.is_percentage(up), is_upright=True)
    taken = [
        (x(each[1]), y(other[1])) for each, other, style in zip(xs, ys, styles, strict=True) if style.name in letters
    ]
    points = []
    for style, (left, at_x, right), (low, at_y, high) in zip(styles, xs, ys, strict=True):
        at, letter = (x(at_x), y(at_y)), letters.get(style.name, "")
        if letter:
            taken.append(_clearest_place(at, taken))
        points.append(Point(*at, (x(left), x(right)), (y(low), y(high)), letter, taken[-1] if letter else at, style))
    failing = [(x(level), 100.0) if side == "at_most" else (0.0, x(level)) for side, level in bounds.items()]
    missed = {row.procedure for row in plain.binding if row.verdict == Verdict.NOT_MET}
    clear = [point for point in points if point.letter and not any(low <= point.x <= high for low, high in failing)]
    otherwise = listed(sorted(point.letter for point in clear if failing and point.style.name in missed), 9)
    points.sort(key=lambda point: point.letter or "~", reverse=True)  # so that nothing covers the leader
    return TradeOff(across, up, x, y, points, failing, otherwise)


def _clearest_place(at: tuple[float, float], taken: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The first place beside a point that is clear of the other points and letters, or else the clearest."""

    def room(place: tuple[float, float]) -> float:
        gaps = [max(abs(place[0] - x) / LETTER[0], abs(place[1] - y) / LETTER[1]) for x, y in taken if (x, y) != at]
        return min([1.0, *gaps]) if 0 <= place[0] <= 102 and -4 <= place[1] <= 97 else 0

    places = [(round(at[0] + 0.6 * LETTER[0] * x, 1), round(at[1] + 0.6 * LETTER[1] * y, 1)) for x, y in AROUND]
    return max(places, key=room)


class Panel(NamedTuple):
    """One procedure's fan, as the points of SVG shapes."""

    style: ProcedureStyle
    outer: str
    inner: str
    median: str


@dataclass(frozen=True)
class Projection:
    """One quantity under several procedures, on the same scales. `past` is the median of its history."""

    title: str
    x: Scale
    y: Scale
    past: str
    limit: float | None
    panels: Sequence[Panel]


def projection(plain: Plain, quantity: str, styles: Sequence[ProcedureStyle]) -> Projection:
    view, test = plain.view, plain.run.limit and plain.run.limit.statistic
    years, fans = view.years(quantity), [view.fan(style, quantity) for style in styles]
    history = view.history(quantity)
    past = np.array(history.quantiles[2] if history else [], dtype=float)
    past_years = (history.first_year if history else 0) + np.arange(len(past))
    recent = np.isfinite(past) & (past_years >= years[0] - max(len(years) // 2, 5))
    past, past_years = past[recent], past_years[recent]
    limit = None
    if test and test.quantity == quantity:
        limit = test.below if test.above is None else test.above
    first, last = int(min([years[0] - (len(years) == 1), *past_years])), int(years[-1])
    marks = [int(years[0]), last] if len(years) > 4 else [last]
    x = Scale(first, last, {year: str(year) for year in marks})
    top = min(max(fan[-1].max() for fan in fans), MOST_HEADROOM * max(fan[-2].max() for fan in fans))
    y = Scale.around([0, limit or 0, *past, top], plain.is_ratio(quantity), is_upright=True, steps=3)

    def line(along: Iterable[float], values: Floats) -> list[str]:
        return [f"{x(year)},{y(value)}" for year, value in zip(along, values, strict=True) if math.isfinite(value)]

    if len(years) == 1:  # a single year has no length to draw along
        years, fans = np.array([last - 0.5, last]), [np.repeat(fan, 2, axis=1) for fan in fans]
    panels = []
    for style, fan in zip(styles, fans, strict=True):
        lowest, low, median, high, highest = (line(years, row) for row in fan)
        panels.append(Panel(style, " ".join(lowest + highest[::-1]), " ".join(low + high[::-1]), " ".join(median)))
    what, unit = plain.quantity(quantity)
    if plain.is_ratio(quantity):
        unit = f"as a share {unit}"
    title = capitalised(what) + (f", {unit}" if unit else "")
    return Projection(title, x, y, " ".join(line(past_years, past)), None if limit is None else y(limit), panels)
