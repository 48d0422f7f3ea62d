"""The catch of each fleet."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mse.report.content.fleets import fleets_of, mean_by_fleet
from mse.report.content.run import Names, NothingToDrawError, view_of
from mse.report.drawing.frame import new_figure, share_axes
from mse.report.drawing.style import styled, year_axis
from mse.report.figures import marks
from mse.study.results.results import Results

COLOURS = ("#332288", "#88CCEE", "#117733", "#DDCC77", "#CC6677", "#44AA99", "#882255", "#DDDDDD")  # Paul Tol's muted


@styled
def catch_by_fleet(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """Each fleet's mean catch by year, stacked, under each procedure."""
    view = view_of(results, operating_model, procedures).fishing(procedures)
    if not (fleets := fleets_of(view)):
        raise NothingToDrawError("these results have no catch by fleet")
    means = np.array([list(mean_by_fleet(view, style).values()) for style in view.styles])
    order = np.argsort(-means.sum(axis=(0, 2)), kind="stable")
    names, means = [fleets[position] for position in order], means[:, order]
    if len(names) > (most := len(COLOURS)):
        names = [*names[: most - 1], f"{len(names) - most + 1} other fleets"]
        means = np.concatenate([means[:, : most - 1], means[:, most - 1 :].sum(axis=1, keepdims=True)], axis=1)
    key: list[Artist] = [Patch(color=colour, label=name) for name, colour in zip(names, COLOURS, strict=False)]
    grid, years = marks.procedure_grid(view.styles), view.years("catch")
    figure, panels = new_figure(view.heading("Mean catch by fleet", "The largest fleet is at the bottom."), grid, key)
    edges = np.append(years, years[-1] + 1) - 0.5
    for axes, style, own in zip(panels, view.styles, means, strict=True):
        for top, catch, colour in zip(own.cumsum(axis=0), own, COLOURS, strict=False):
            axes.stairs(top, edges, baseline=top - catch, fill=True, color=colour, linewidth=0)
        marks.name_panel(axes, style, grid)
        marks.from_zero(axes, means.sum(axis=1).max())
        axes.set_xlim(edges[0], edges[-1])
        year_axis(axes, int(grid.panel_width / 0.45))
    share_axes(panels, grid, view.year_label("catch"), view.quantities["catch"])
    return figure
