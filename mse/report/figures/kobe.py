"""Stock status against its MSY levels. Each year's fishing is paired with the biomass that follows it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from mse.performance.thresholds import is_overfished, is_overfishing
from mse.report.content import quantiles
from mse.report.content.ranking import leader
from mse.report.content.run import Names, NothingToDrawError, View, view_of
from mse.report.drawing.frame import Grid, new_figure, share_axes
from mse.report.drawing.style import AMBER, GREEN, INK, SMALL, YELLOW, styled, year_axis
from mse.report.figures import marks
from mse.study.results.results import Results

STOCK, FISHING = "b_over_bmsy", "h_over_hmsy"
# By whether the stock is not overfished, and whether there is no overfishing. They differ in lightness too.
QUADRANTS = {
    (True, True): ("Green: neither overfished nor overfishing", GREEN),
    (False, True): ("Yellow: overfished", YELLOW),
    (True, False): ("Orange: overfishing", AMBER),
    (False, False): ("Red: both", "#9e2a00"),
}
MARKER = 8  # points
FARTHEST = 2.2  # the most that an axis shows, unless a median lies beyond


@styled
def kobe_plot(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """The median path of the stock, past and future, and where each procedure leaves it."""
    view = _view(results, operating_model, procedures)
    past = _past(view)
    key = [style.handle() for style in view.styles]
    if past.size:
        key.append(marks.entry(view.stock.past_in_words.capitalize(), color=INK, linewidth=0.8, marker="."))
    note = "Lines follow the medians. Markers are the last year, with bars over the central half of replicates."
    if len(view.scope.stocks) > 1:
        note += f" The history is that of {view.stock.label}."
    grid = Grid(height=4.8, above=0.15)
    figure, (axes,) = new_figure(view.heading("Kobe plot", note), grid, key)
    axes.plot(*past, color=INK, linewidth=0.8, marker=".", markersize=3.5)
    if past.size:
        axes.annotate(
            "start of the history",
            tuple(past[:, 0]),
            (0, 5),
            textcoords="offset points",
            size=SMALL,
            ha="right",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.6, "pad": 1},
            va="bottom",
        )
    ends = [past, np.full((2, 1), 1.6)]
    for style in view.styles:
        stock, fishing = view.fan(style, STOCK), view.fan(style, FISHING)
        path = np.column_stack([past[:, -1:], [stock[2], fishing[2]]])
        axes.plot(*path, markevery=[], linewidth=1.1, zorder=3, clip_on=False, **style.line)
        (left, x, right), (low, y, high) = stock[1:4, -1], fishing[1:4, -1]
        axes.plot([left, right, np.nan, x, x], [y, y, np.nan, low, high], color=style.colour, linewidth=2.2, alpha=0.45)
        ends += [path, np.minimum([[right], [high]], FARTHEST)]
    right, top = 1.06 * np.nanmax(np.column_stack(ends), axis=1)
    _tint(axes, right, top)
    _mark_ends(axes, view, np.array([grid.panel_width / right, grid.height / top]) * 72)
    axes.set(xlim=(0, right), ylim=(0, top), xlabel=view.quantities[STOCK], ylabel=view.quantities[FISHING])
    return figure


def _mark_ends(axes: Axes, view: View, points_per_unit: np.ndarray) -> None:
    """Each procedure's marker, with the leader's on top. One that others cover is drawn larger, to show round them."""
    first = leader(view)
    styles = [first, *(style for style in view.styles if style != first)]
    ends = np.array([[view.fan(style, name)[2, -1] for name in (STOCK, FISHING)] for style in styles])
    for place, (style, end) in enumerate(zip(styles, ends, strict=True)):
        covering = (np.hypot(*((ends[:place] - end) * points_per_unit).T) < MARKER / 2).sum()
        size, layer = MARKER + 4 * min(covering, 2), 5 - place / len(styles)
        axes.plot(*end, markersize=size, zorder=layer, clip_on=False, **style.point)


def _tint(axes: Axes, right: float, top: float) -> None:
    for (healthy, gentle), (_, colour) in QUADRANTS.items():
        corner, size = (float(healthy), -top if gentle else 1), (right if healthy else 1, top + gentle)
        axes.add_patch(Rectangle(corner, *size, color=colour, alpha=0.13, linewidth=0, zorder=0))
    axes.axvline(1, color=INK, linewidth=0.6)
    axes.axhline(1, color=INK, linewidth=0.6)


def _past(view: View) -> np.ndarray:
    """The medians of biomass and of fishing, by the year of the catch."""
    medians = []
    for name in (STOCK, FISHING):
        fan, offset = view.history(name), view.stock.states[name].offset
        medians.append(dict(zip((fan.years - offset).tolist(), fan.quantiles[2], strict=True)) if fan else {})
    years = sorted(medians[0].keys() & medians[1].keys())
    return np.array([[each[year] for year in years] for each in medians])


@styled
def kobe_shares(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """The share of replicates in each quadrant of the Kobe plot, year by year."""
    view = _view(results, operating_model, procedures)
    grid, years = marks.procedure_grid(view.styles), view.years("catch")
    key = [Patch(color=colour, label=label) for label, colour in QUADRANTS.values()]
    note = "Overfished: biomass is below its MSY level. Overfishing: fishing is above its MSY level."
    figure, panels = new_figure(view.heading("Kobe quadrants by year", note), grid, key)
    edges = np.append(years, years[-1] + 1) - 0.5
    for axes, style in zip(panels, view.styles, strict=True):
        healthy, gentle = ~is_overfished(view.read(style, STOCK)), ~is_overfishing(view.read(style, FISHING))
        floor = np.zeros(len(years))
        for (above, below), (_, colour) in QUADRANTS.items():
            ceiling = floor + quantiles.shares((healthy == above) & (gentle == below), view.weights)[0]
            band = np.append(floor, floor[-1]), np.append(ceiling, ceiling[-1])
            axes.fill_between(edges, *band, step="post", color=colour, linewidth=0)
            floor = ceiling
        axes.set(xlim=edges[[0, -1]], ylim=(0, 1))
        marks.name_panel(axes, style, grid)
        year_axis(axes, int(grid.panel_width / 0.42))
    share_axes(panels, grid, view.year_label("catch"), "Share of replicates")
    return figure


def _view(results: Results, operating_model: str | None, procedures: Names) -> View:
    view = view_of(results, operating_model, procedures)
    if not {STOCK, FISHING} <= view.quantities.keys():
        raise NothingToDrawError(f"{view.scope.label} has no MSY reference points, so it has no Kobe plot")
    return view
