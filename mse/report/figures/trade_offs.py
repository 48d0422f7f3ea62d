"""One statistic against another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from mse.core.arrays import Floats
from mse.report.content.labels import Metric
from mse.report.content.quantiles import non_dominated
from mse.report.content.run import Names, NothingToDrawError, view_of
from mse.report.content.scorecard import with_errors
from mse.report.drawing.frame import Grid, new_figure
from mse.report.drawing.lettering import width
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.drawing.style import GREY, ORANGE, SMALL, styled
from mse.report.figures import marks
from mse.study.results.results import Results

MOST_NAMED = 10  # points that are named in the panel as well as in the key
RING: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "marker": "o", "markersize": 15, "markerfacecolor": "none"}
BEYOND: dict[str, Any] = {"color": ORANGE, "alpha": 0.08, "linewidth": 0}
SIDES = ((1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))


@styled
def trade_off(
    results: Results,
    x: str | None = None,
    y: str | None = None,
    *,
    operating_model: str | None = None,
    procedures: Names = None,
) -> Figure:
    """Two statistics, by default risk and the objective, with errors, criteria and the non-dominated procedures."""
    whole = view_of(results, operating_model, procedures)
    view = whole.fishing(procedures)
    across, up = view.run.metric(x) if x else view.run.risk, view.run.metric(y or view.run.inputs.objective)
    view = view.having(across, up)
    if not view.styles:
        raise NothingToDrawError(f"no procedure has values of both {across.name} and {up.name}")
    points = np.column_stack([view.values(across), view.values(up)])
    candidates = points[[not style.yardstick for style in view.styles]]
    best = candidates[non_dominated(candidates * [across.sign, up.sign])] if len(candidates) > 1 else candidates[:0]

    key: list[Any] = [style.handle(line=False) for style in view.styles]
    if len(best):
        key.append(marks.entry("Beaten on both by no other", **RING | {"markersize": 9}))
    if across.levels or up.levels:
        key.append(marks.entry("Criterion", **marks.LIMIT))
    if across.bounds or up.bounds:
        key.append(Patch(label="Fails a criterion", **BEYOND))
    corner = f"{'upper' if up.more_is_better else 'lower'} {'right' if across.more_is_better else 'left'}"
    note = f"Better is towards the {corner}. Bars are 90% intervals, as for the verdicts."
    for style in (style for style in whole.styles if style not in view.styles):
        values = (f"{metric.phrase} {with_errors(whole.row(style, metric))}" for metric in (across, up))
        note += f" Not drawn: {style.short}, with {' and '.join(values)}."
    grid = Grid(height=4.4, above=0.15)
    figure, (axes,) = new_figure(view.heading(f"{up.title} against {across.phrase}", note), grid, key)
    axes.plot(*best.T, **RING)
    for style, point in zip(view.styles, points, strict=True):
        (left, right), (low, high) = (view.interval(style, metric) for metric in (across, up))
        bars = [left, right, np.nan, point[0], point[0]], [point[1], point[1], np.nan, low, high]
        axes.plot(*bars, color=style.colour, linewidth=1.1)
        axes.plot(*point, markersize=7.5, zorder=3, **style.point)
    draw_criteria(axes, across, up)
    axes.set(xlabel=grid.fit(across.label, 1), ylabel=grid.fit_upright(up.label))
    axes.grid()
    if len(points) <= MOST_NAMED:
        _name_points(axes, view.styles, points)
    return figure


def draw_criteria(axes: Axes, across: Metric, up: Metric) -> None:
    """Rule the criteria's levels and tint what fails them. It fixes the panel's range, so call it last."""
    for level in across.levels:
        axes.axvline(level, **marks.LIMIT)
    for level in up.levels:
        axes.axhline(level, **marks.LIMIT)
    axes.margins(0.07)
    marks.keep_possible(axes, "x", across.statistic.is_share)
    marks.keep_possible(axes, "y", up.statistic.is_share)
    xs, ys = axes.get_xlim(), axes.get_ylim()
    for metric, span, ends in ((across, axes.axvspan, xs), (up, axes.axhspan, ys)):
        for side, level in metric.bounds.items():
            span(level, ends[side == "at_most"], zorder=0, **BEYOND)
    axes.set(xlim=xs, ylim=ys)


def _name_points(axes: Axes, styles: Sequence[ProcedureStyle], points: Floats) -> None:
    """Write each name by its point, over no other point or name, and over as little line as can be.

    The key has any that find no room.
    """
    per_point = axes.figure.dpi / 72
    centres, frame = axes.transData.transform(points) / per_point, Bbox(axes.bbox.get_points() / per_point)
    ink = np.concatenate(
        [line.get_transform().transform(line.get_path().interpolated(200).vertices) for line in axes.lines]
    )
    taken = [Bbox([centre - 6, centre + 6]) for centre in centres]
    for style, point, centre in zip(styles, points, centres, strict=True):
        half = np.array([width(style.short, SMALL) * 36, SMALL * 0.6])
        middles = [centre + np.multiply(side, half + np.where(all(side), [6.5, 4], 10)) for side in SIDES]
        boxes = [Bbox([middle - half, middle + half]) for middle in middles]
        free = [box for box in boxes if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(taken)]
        if free:
            taken.append(min(free, key=lambda box: box.count_contains(ink / per_point)))
            shift = taken[-1].p0 + half - centre
            axes.annotate(style.short, point, shift, textcoords="offset points", size=SMALL, ha="center", va="center")
