"""Coloured tables, as figures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mse.report.content.labels import Metric
from mse.report.content.run import Names, NothingToDrawError, run_of, view_of
from mse.report.content.scorecard import (
    TableCell,
    statistic_cells,
    table_metrics,
    trial_cells,
    trial_views,
    verdicts_on,
)
from mse.report.drawing.frame import MARGIN, WIDTH, Grid, new_figure
from mse.report.drawing.lettering import height, shortened, width, wrap
from mse.report.drawing.shading import SIGNS, VERDICTS
from mse.report.drawing.style import FAINT, SMALL, styled
from mse.study.results.results import Results

CHANGES = " Below a trial's value is first its paired change from the operating model that it alters."
TINY = 6.5  # points
NAMES = 3.0  # inches, for the name of an operating model


@styled
def statistics_table(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """Procedures by statistics, coloured from worst to best, with the verdict on the criteria."""
    view = view_of(results, operating_model, procedures)
    metrics, verdicts = table_metrics(view), verdicts_on(view)
    columns = [statistic_cells(view, metric) for metric in metrics]
    if verdicts:
        found = [verdicts.get(style.name) for style in view.styles]
        columns.append(
            [TableCell(f"{SIGNS[v]} {v.split(' to ')[0]}", VERDICTS[v]) if v else TableCell("") for v in found]
        )
    note = "Bluer is better, within a column. ± is the Monte Carlo error."
    grid = _frame(list(zip(*columns, strict=True)), [style.short for style in view.styles], 0.4, narrowest=0.95)
    heads = [metric.stacked(grid.panel_width / len(columns) - 0.08, SMALL) for metric in metrics]
    if verdicts:
        heads.append("Criteria")
    grid = replace(grid, above=max(height(head, SMALL) for head in heads) + 0.15)
    figure, (axes,) = new_figure(view.heading("Performance of each procedure", note), grid)
    _fill(axes, list(zip(*columns, strict=True)), [style.short for style in view.styles], pad=16)
    for place, head in enumerate(heads):
        axes.text(place, -0.6, head, ha="center", va="bottom", size=SMALL)
    for row, style in enumerate(view.styles):
        axes.plot(-0.5 - 0.11 * len(heads) / grid.panel_width, row, clip_on=False, **style.point)
    return figure


@styled
def robustness_map(results: Results, statistic: str | None = None, *, procedures: Names = None) -> Figure:
    """One statistic, by default the risk, for every procedure on every operating model, with the criteria it fails."""
    run = run_of(results)
    if len(run.inputs.stocks) < 2:
        raise NothingToDrawError("a heat map needs two operating models")
    metric = run.metric(statistic) if statistic else run.risk
    views = trial_views(run)
    styles = run.stored_styles if procedures is None else view_of(results, None, procedures).styles
    cells = trial_cells(views, metric, styles)
    names = [wrap(name, NAMES, SMALL) for name in shortened([view.title for view in views], 96)]

    grid = _frame(cells, names, 0.15, narrowest=0.3)
    room = grid.panel_width / len(styles) - 0.06
    heads = [wrap(style.short, room, SMALL) if room > 0.8 else style.short for style in styles]
    tall = max(height(head, SMALL) if room > 0.8 else width(head, SMALL) for head in heads)
    heading = replace(views[0], styles=styles).heading(
        f"{metric.label} on each operating model", _map_note(metric) + (CHANGES if len(run.trials) else "")
    )
    modes = sum(stock.draws == 1 for stock in run.inputs.stocks)
    subtitle = f"Robustness trials never enter the pool. {run.inputs.replicates:,} replicates in each cell."
    if modes:
        subtitle += f" {modes} of these models are projected from a single fitted point."
    key = [Patch(color=colour, label=f"{SIGNS[v]} {v}") for v, colour in VERDICTS.items()] if metric.criteria else []
    figure, (axes,) = new_figure(replace(heading, subtitle=subtitle), replace(grid, above=tall + 0.35), key)
    _fill(axes, cells, names)
    unit = len(cells) / grid.height  # rows to an inch
    for place, (style, head) in enumerate(zip(styles, heads, strict=True)):
        axes.plot(place, -0.5 - 0.1 * unit, clip_on=False, **style.point)
        axes.text(
            place, -0.5 - 0.2 * unit, head, ha="center", va="bottom", size=SMALL, rotation=0 if room > 0.8 else 90
        )
    return figure


def _map_note(metric: Metric) -> str:
    if metric.criteria:
        wanted = "; or ".join(criterion.describe() for criterion in metric.criteria)
        return f"Wanted: {wanted}. Below a failure is its distance from the criterion, and darker is further."
    return "Bluer is better. Values are rounded to their Monte Carlo error."


def _frame(cells: Sequence[Sequence[TableCell]], names: Sequence[str], gap: float, narrowest: float) -> Grid:
    """A grid of one panel that holds the cells' text. A table with many columns widens the figure."""
    left = max(width(name, SMALL) for name in names) + gap
    texts = [max(width(cell.text, SMALL), width(cell.below, TINY)) for row in cells for cell in row]
    needed = max(max(texts) + 0.1, narrowest) * len(cells[0]) + left + 2 * MARGIN
    row = 0.34 if any(cell.below for row in cells for cell in row) else 0.26
    row = max(row, *(height(name, SMALL) + 0.06 for name in names))
    return Grid(height=row * len(cells), left=left, right=0, below=0.15, foot=0, width=max(WIDTH, needed))


def _fill(axes: Axes, cells: Sequence[Sequence[TableCell]], names: Sequence[str], pad: float = 4) -> None:
    colours = np.array([[to_rgb(cell.colour) for cell in row] for row in cells])
    edges = [np.arange(size + 1) - 0.5 for size in colours.shape[1::-1]]
    axes.pcolormesh(*edges, colours, edgecolor="white", linewidth=1.5)
    axes.hlines(edges[1], edges[0][0], edges[0][-1], color=FAINT, linewidth=0.5, clip_on=False)
    axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[-1, 0]])
    axes.set_axis_off()
    for down, (name, row) in enumerate(zip(names, cells, strict=True)):
        axes.annotate(name, (-0.5, down), (-pad, 0), textcoords="offset points", ha="right", va="center", size=SMALL)
        for along, cell in enumerate(row):
            axes.text(along, down - 0.15 if cell.below else down, cell.text, ha="center", va="center", size=SMALL)
            if cell.below:
                axes.text(along, down + 0.25, cell.below, ha="center", va="center", size=TINY)
