"""Marks that several figures use."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from mse.core.arrays import Floats
from mse.report.drawing.frame import Grid, columns_for
from mse.report.drawing.lettering import height, width
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.drawing.style import INK, SMALL

LIMIT: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": (0, (4, 2))}
DOT: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 2.4, "markeredgewidth": 0, "alpha": 0.4}
REAL: dict[str, Any] = {"color": INK, "linestyle": "", "marker": "o", "markersize": 3.2}
SINGLE: dict[str, Any] = {"color": INK, "linewidth": 0.5, "alpha": 0.55}
MOST_BANDS = 8  # with more lines than this, error bands would hide them
MOST_DOTS, MOST_IN_FIGURE = 300, 2400
OUTER, INNER = 0.17, 0.3  # the opacity of a fan's bands


def fan(axes: Axes, years: ArrayLike, quantiles: ArrayLike, colour: str) -> None:
    """A median, with the central 50% and 95%."""
    lowest, low, median, high, highest = np.asarray(quantiles)
    axes.fill_between(years, lowest, highest, color=colour, alpha=OUTER, linewidth=0)
    axes.fill_between(years, low, high, color=colour, alpha=INNER, linewidth=0)
    axes.plot(years, median, color=colour, marker="." if median.size == 1 else "")


def fan_key(colour: str, median: str = "Median") -> list[Any]:
    return [
        entry(median, color=colour),
        Patch(color=colour, alpha=OUTER + INNER, linewidth=0, label="Central 50%"),
        Patch(color=colour, alpha=OUTER, linewidth=0, label="Central 95%"),
    ]


def draw_dots(axes: Axes, x: Floats, y: Floats, style: ProcedureStyle, panels: int) -> None:
    """Some of the points, taken at random: even spacing could fall in step with the years."""
    shown = np.random.default_rng(0).permutation(x.size)[: min(MOST_DOTS, MOST_IN_FIGURE // panels)]
    axes.plot(x[shown], y[shown], color=style.colour, **DOT)


def running_median(x: Floats, y: Floats) -> Floats:
    groups = np.array_split(np.argsort(x), min(max(x.size // 30, 1), 40))
    return np.array([[np.median(values[group]) for group in groups] for values in (x, y)])


def entry(label: str, **style: Any) -> Line2D:
    """A line or marker for a key."""
    return Line2D([], [], label=label, **style)


def procedure_grid(styles: Sequence[ProcedureStyle], most_columns: int = 5, **room: Any) -> Grid:
    """A grid with a panel for each procedure, and room for its name above."""
    count = len(styles)
    grid = Grid(
        count,
        columns_for(count, most_columns),
        **({"height": 3.2 if count == 1 else 2.3 if count <= 4 else 1.6} | room),
    )
    names = max(height(_named(style, grid)) for style in styles)
    return replace(grid, above=names + 0.16)


def name_panel(axes: Axes, style: ProcedureStyle, grid: Grid) -> None:
    """Put a procedure's marker and name above a panel."""
    lift = 1 + 0.125 / grid.height
    axes.plot(0.05 / grid.panel_width, lift, transform=axes.transAxes, clip_on=False, **style.point)
    axes.set_title(_named(style, grid), x=0.16 / grid.panel_width)


def _named(style: ProcedureStyle, grid: Grid) -> str:
    return grid.fit(style.short, 3, indent=0.16)


def names_width(styles: Sequence[ProcedureStyle]) -> float:
    """The room that a column of names needs beside a panel."""
    return max(width(style.short, SMALL) for style in styles) + 0.2


def name_rows(axes: Axes, styles: Sequence[ProcedureStyle], labelled: bool = True) -> None:
    """Give each procedure a row, from the top."""
    axes.set_ylim(len(styles) - 0.5, -0.5)
    names = [style.short for style in styles] if labelled else []
    axes.set_yticks(range(len(names)), names)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def from_zero(axes: Axes, top: float) -> None:
    axes.set_ylim(0, 1.05 * top if top > 0 else 1)


def keep_possible(axes: Axes, along: str, is_share: bool) -> None:
    """End the axis "x" or "y" at zero if nothing is negative, and at one for a share. Markers there stay whole."""
    least, most = getattr(axes.dataLim, f"interval{along}")
    low, high = getattr(axes, f"get_{along}lim")()
    ends = max(low, 0) if least >= 0 else low, min(high, 1) if is_share and most <= 1 else high
    axes.set(**{f"{along}lim": ends})
    for line in axes.lines:
        points = np.asarray(line.get_xydata())
        inside = (points >= axes.viewLim.min) & (points <= axes.viewLim.max)
        if line.get_marker() != "None" and (inside | np.isnan(points)).all():
            line.set_clip_on(False)


def possible_band(value: Floats, reach: Floats, is_share: bool) -> tuple[Floats, Floats]:
    """The ends of an interval, which neither crosses zero from above nor takes a share past one."""
    low = np.where(value >= 0, np.maximum(value - reach, 0), value - reach)
    return low, np.minimum(value + reach, 1 if is_share else np.inf)
