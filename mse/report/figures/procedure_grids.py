"""A grid of procedures, by its parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from mse.performance.criteria import Verdict
from mse.performance.rounding import rounded
from mse.report.content.labels import Metric
from mse.report.content.ranking import rankings
from mse.report.content.run import NothingToDrawError, View, known, view_of
from mse.report.content.scorecard import verdicts_on
from mse.report.drawing.frame import Grid, new_figure
from mse.report.drawing.lettering import printable
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.drawing.shading import SIGNS, VERDICTS, shades
from mse.report.drawing.style import BLUE, INK, ORANGE, SMALL, styled
from mse.report.figures import marks
from mse.study.results.results import Results

Levels = Mapping[str, float | str]
MOST_TICKS = 14
MOST_LABELLED = 200  # cells of a heat map that have room for their values
MARKERS = {Verdict.MET: ("o", BLUE), Verdict.TOO_CLOSE: ("s", "white"), Verdict.NOT_MET: ("X", ORANGE)}
BEST: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 14, "markerfacecolor": "none", "color": INK}


@styled
def procedure_grid(results: Results, name: str | None = None, *, statistics: Sequence[str] | None = None) -> Figure:
    """A line by one parameter or a heat map by two, with each cell's verdict, and the best that meets the criteria.

    `name` is the procedure whose `[grid]` it is. By default the panels are the objective and the criteria's statistics.
    """
    view = view_of(results, None, None)
    run, shown = view.run, {style.name for style in view.styles}
    gridded = [each for each in run.inputs.procedures if each.grid and each.name in shown]
    if not gridded:
        raise NothingToDrawError("these results have no grid of procedures")
    name = known(name or gridded[0].grid, list(dict.fromkeys(each.grid for each in gridded)), "grid of procedures")
    cells = {run.styles[each.name]: each.levels for each in gridded if each.grid == name}
    axes_names = [axis for axis in next(iter(cells.values())) if len({each[axis] for each in cells.values()}) > 1]
    if not axes_names:
        raise NothingToDrawError(f"only one cell of the grid {name} was run")
    met = (style for ranking in rankings(run) for style in ranking.ranked if style in cells and ranking.accepts(style))
    best = next(met, None)
    held = {axis: cells[best or next(iter(cells))][axis] for axis in axes_names[2:]}
    cells = {style: levels for style, levels in cells.items() if held.items() <= levels.items()}
    judged = [each for each, metric in run.metrics.items() if metric.criteria] or [run.risk.name]
    metrics = [run.metric(each) for each in dict.fromkeys(statistics or [run.inputs.objective, *judged])]

    is_map = len(axes_names) > 1
    note = "Each cell is judged on all the criteria together. " if len(run.criteria) else ""
    note += (
        f"The best by {run.metrics[run.inputs.objective].phrase} is {best.label}."
        if best
        else "No cell is shown to meet them."
    )
    note += " Cells that were stopped early are left out." if run.inputs.stopped else ""
    if not is_map:
        note += " Bars are 90% intervals."
    if held:
        note += f" Held at {', '.join(f'{axis} = {level}' for axis, level in held.items())}."
    columns = 1 if is_map and len({each[axes_names[0]] for each in cells.values()}) > 8 else min(len(metrics), 2)
    grid = Grid(len(metrics), columns, height=3.0 if is_map else 2.2, between=0.95, above=0.45, below=0.55)
    heading = replace(view, styles=list(cells)).heading(f"The grid of {printable(name)}", note)
    figure, panels = new_figure(heading, grid, _key(view, is_map, best is not None))
    for axes, metric in zip(panels, metrics, strict=True):
        if is_map:
            _heat_map(axes, view, metric, cells, axes_names[:2], best)
        else:
            _line(axes, view, metric, cells, axes_names[0], best)
        axes.set(title=grid.fit(metric.label), xlabel=printable(axes_names[0]))
    return figure


def _key(view: View, is_map: bool, has_best: bool) -> list[Artist]:
    key: list[Artist] = []
    for verdict, (marker, face) in MARKERS.items() if len(view.run.criteria) else ():
        if not is_map:
            key.append(marks.entry(verdict, linestyle="", marker=marker, markerfacecolor=face, color=INK))
        elif verdict != Verdict.MET:
            key.append(Patch(color=VERDICTS[verdict], label=f"{SIGNS[verdict]} {verdict}"))
    if is_map:
        key.append(Patch(color=shades(np.array([0.0, 1.0]), False)[1], label="Of the rest, bluer is better"))
    elif len(view.run.criteria):
        key.append(marks.entry("Criterion", **marks.LIMIT))
    if has_best:
        key.append(
            Patch(fill=False, edgecolor=INK, linewidth=2, label="Best") if is_map else marks.entry("Best", **BEST)
        )
    return key


def _in_order(cells: Mapping[ProcedureStyle, Levels], axis: str) -> list[float | str]:
    levels = list(dict.fromkeys(each[axis] for each in cells.values()))
    return levels if any(isinstance(level, str) for level in levels) else sorted(levels)


def _labels(levels: Sequence[float | str]) -> list[str]:
    return [printable(level) if isinstance(level, str) else f"{level:,.6g}" for level in levels]


def _line(
    axes: Axes,
    view: View,
    metric: Metric,
    cells: Mapping[ProcedureStyle, Levels],
    axis: str,
    best: ProcedureStyle | None,
) -> None:
    levels, verdicts = _in_order(cells, axis), verdicts_on(view)
    styles = sorted(cells, key=lambda style: levels.index(cells[style][axis]))
    is_named = any(isinstance(level, str) for level in levels)
    places = np.arange(len(levels)) if is_named else np.array(levels)
    values = [view.row(style, metric).value for style in styles]
    errors = np.abs(np.transpose([view.interval(style, metric) for style in styles]) - values)
    axes.errorbar(places, values, errors, color=BLUE, linestyle="" if is_named else "-")
    for place, style, value in zip(places, styles, values, strict=True):
        marker, face = MARKERS[verdicts.get(style.name, Verdict.MET)]
        axes.plot(place, value, marker=marker, markerfacecolor=face, color=INK, markersize=7, markeredgewidth=0.7)
        if style == best:
            axes.plot(place, value, **BEST)
    for level in metric.levels:
        axes.axhline(level, **marks.LIMIT)
    axes.margins(0.08, 0.12)
    if metric.statistic.is_share:
        axes.set_ylim(0, min(axes.get_ylim()[1], 1))
    marks.keep_possible(axes, "y", metric.statistic.is_share)
    if is_named:
        axes.set_xticks(places, _labels(levels))


def _heat_map(
    axes: Axes,
    view: View,
    metric: Metric,
    cells: Mapping[ProcedureStyle, Levels],
    names: Sequence[str],
    best: ProcedureStyle | None,
) -> None:
    (across, up), verdicts = (_in_order(cells, name) for name in names), verdicts_on(view)
    rows = [view.row(style, metric) for style in cells]
    colours = shades(np.array([metric.sign * row.value for row in rows]), metric.statistic.is_share)
    for (style, levels), row, colour in zip(cells.items(), rows, colours, strict=True):
        x, y = across.index(levels[names[0]]), up.index(levels[names[1]])
        verdict, text = verdicts.get(style.name, Verdict.MET), rounded(row.value, row.mc_se)
        if verdict != Verdict.MET:
            colour, text = VERDICTS[verdict], f"{text} {SIGNS[verdict]}"
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=colour, edgecolor="white"))
        if len(cells) <= MOST_LABELLED:
            axes.text(x, y, text, ha="center", va="center", size=SMALL)
        if style == best:
            axes.add_patch(
                Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, edgecolor=INK, linewidth=2, zorder=3, clip_on=False)
            )
    axes.set(xlim=(-0.5, len(across) - 0.5), ylim=(-0.5, len(up) - 0.5), ylabel=printable(names[1]))
    for axis, ticks in ((axes.xaxis, across), (axes.yaxis, up)):
        step = math.ceil(len(ticks) / MOST_TICKS)
        axis.set_ticks(range(0, len(ticks), step), _labels(ticks[::step]))
    axes.grid(False)
