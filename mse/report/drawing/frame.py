"""A figure's frame: a heading, a grid of panels, a key and a footnote.

Room is worked out in inches from the text itself, so a figure grows with its content. matplotlib's constrained layout
would squeeze it instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from mse.report.drawing.lettering import BOLD, height, tick, width, wrap
from mse.report.drawing.style import GREY, SMALL, TEXT
from mse.report.drawing.styled_figure import StyledFigure

WIDTH, MARGIN, TITLE = 10.0, 0.2, 12.0
LOG_STEPS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))  # the ticks within a power of ten
KEY_HANDLE = 0.62  # the room for an entry's symbol and the gap after its text


@dataclass(frozen=True)
class Heading:
    """A figure's title, subtitle and footnote."""

    title: str
    subtitle: str = ""
    note: str = ""


@dataclass(frozen=True)
class Grid:
    """The number of panels, the height of each, and the room around them."""

    count: int = 1
    columns: int = 1
    height: float = 1.7
    left: float = 0.85  # of the first column
    between: float = 0.32
    above: float = 0.3  # each row
    below: float = 0.3
    right: float = 0.15
    foot: float = 0.2  # more below the last row, for its axis labels
    width: float = WIDTH

    @property
    def rows(self) -> int:
        return math.ceil(self.count / self.columns)

    @property
    def panel_width(self) -> float:
        return (self.width - 2 * MARGIN - self.left - self.right - self.between * (self.columns - 1)) / self.columns

    def fit(self, text: str, most_lines: int = 2, indent: float = 0) -> str:
        """Wrap text to the width of a panel."""
        return wrap(text, self.panel_width - indent, TEXT, most_lines)

    def fit_upright(self, text: str) -> str:
        """Wrap text to the height of a panel."""
        return wrap(text, self.height + 0.3, TEXT, 2)


def columns_for(count: int, most: int = 5) -> int:
    """The columns that give panels a good shape and leave few gaps."""
    usual = count if count <= 3 else 2 if count == 4 else 3 if count in (5, 6, 9) else 4 if count <= 16 else 5
    return max(min(usual, most), 1)


def new_figure(heading: Heading, grid: Grid, key: Sequence[Artist] = ()) -> tuple[Figure, list[Axes]]:
    """A figure with empty panels, row by row. `key` holds labelled artists. Call it in the house style."""
    room = grid.width - 2 * MARGIN
    title, subtitle = wrap(heading.title, room / BOLD, TITLE, 2), wrap(heading.subtitle, room, TEXT, 3)
    note = wrap(heading.note, room, SMALL)
    labels = [str(each.get_label()) for each in key]
    key_columns = _key_columns(labels, room)
    key_height = math.ceil(len(key) / key_columns) * SMALL * 1.62 / 72
    if key:
        key_height += 0.1
    top = MARGIN + height(title, TITLE) + 0.05 + height(subtitle) + 0.05
    bottom = MARGIN + height(note, SMALL) + key_height
    row = grid.above + grid.height + grid.below
    across, up = grid.width, top + grid.rows * row + grid.foot + bottom

    figure = StyledFigure(figsize=(across, up), facecolor="white")
    figure.set_layout_engine("none")
    left = MARGIN / across
    figure.text(left, 1 - MARGIN / up, title, size=TITLE, weight="bold", va="top")
    figure.text(left, 1 - (MARGIN + height(title, TITLE) + 0.05) / up, subtitle, color=GREY, va="top")
    figure.text(left, 0.7 * MARGIN / up, note, size=SMALL, color=GREY, va="bottom")
    if key:
        corner = (left, (bottom - 0.04) / up)
        legend = figure.legend(
            key, [""] * len(key), loc="upper left", bbox_to_anchor=corner, ncols=key_columns, borderaxespad=0
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)  # set afterwards, as a legend hides names that start with an underscore
    panels = []
    for number in range(grid.count):
        down, along = divmod(number, grid.columns)
        x = MARGIN + grid.left + along * (grid.panel_width + grid.between)
        y = up - top - (down + 1) * row + grid.below
        panels.append(_panel(figure, (x / across, y / up, grid.panel_width / across, grid.height / up)))
    return figure, panels


def _key_columns(labels: Sequence[str], room: float) -> int:
    widths = [width(label, SMALL) + KEY_HANDLE for label in labels]
    for rows in range(1, len(labels)):
        columns = math.ceil(len(labels) / rows)
        if sum(part.max() for part in np.array_split(widths, columns)) <= room:  # as a legend fills its columns
            return columns
    return 1


class _FittingTicks(Locator):
    """As many round ticks as an axis has room for, given how wide their labels are."""

    def __init__(self, inches: float, horizontal: bool) -> None:
        self._inches, self._horizontal = round(inches, 6), horizontal

    def __call__(self) -> Sequence[float]:
        assert self.axis
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return _fitting_ticks(vmin, vmax, self._inches, self._horizontal)


@lru_cache(maxsize=256)  # panels with one range share their ticks, and so do a figure's formats
def _fitting_ticks(low: float, high: float, inches: float, horizontal: bool) -> Sequence[float]:
    for bins in (8, 6, 5, 4, 3, 2):
        ticks = MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        needed = max(width(tick(each), SMALL) for each in ticks) + 0.16 if horizontal else 0.3
        if inches * (ticks[1] - ticks[0]) >= needed * abs(high - low):
            break
    slack = 1e-9 * abs(high - low)  # matplotlib would build ticks beyond the ends too, at some cost
    return tuple(each for each in ticks if min(low, high) - slack <= each <= max(low, high) + slack)


def log_ticks(low: float, high: float, inches: float) -> list[float]:
    """The most round numbers whose labels fit side by side along a log axis."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = [_fitting_ticks(low, high, inches, True)] if high < 2.5 * low else []
    choices += [[step * 10.0**power for power in powers for step in steps] for steps in LOG_STEPS]
    choices += [[10.0**power for power in powers if power % every == 0] for every in range(2, len(powers) + 1)]
    for choice in choices:
        ticks = [each for each in choice if low <= each <= high]
        places, widths = inches * np.log(ticks) / math.log(high / low), [width(tick(each), SMALL) for each in ticks]
        if ticks and (np.diff(places) >= np.add(widths[1:], widths[:-1]) / 2 + 0.12).all():
            return ticks
    return [float(f"{math.sqrt(low * high):.2g}")]


def _panel(figure: Figure, place: tuple[float, float, float, float]) -> Axes:
    axes = figure.add_axes(place)
    for axis, inches in zip((axes.xaxis, axes.yaxis), place[2:] * figure.get_size_inches(), strict=True):
        axis.set_major_locator(_FittingTicks(inches, axis is axes.xaxis))
        axis.set_major_formatter(FuncFormatter(tick))
    return axes


def share_axes(panels: Sequence[Axes], grid: Grid, across: str, up: str) -> None:
    """Give all panels one range, and label only the outer ones."""
    xs, ys = [axes.get_xlim() for axes in panels], [axes.get_ylim() for axes in panels]
    for number, axes in enumerate(panels):
        axes.set_xlim(min(low for low, _ in xs), max(high for _, high in xs))
        axes.set_ylim(min(low for low, _ in ys), max(high for _, high in ys))
        if number % grid.columns:
            axes.tick_params(labelleft=False, left=False)
            axes.yaxis.set_label_coords(0, 0)  # or matplotlib would lay out the ticks to place an empty label
        else:
            axes.set_ylabel(grid.fit_upright(up))
        if number + grid.columns >= len(panels) and number // grid.columns == grid.rows - 1:
            axes.set_xlabel(grid.fit(across))
        else:
            axes.xaxis.set_label_coords(0, 0)
