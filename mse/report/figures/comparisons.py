"""Procedures side by side, statistic by statistic."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.core.arrays import Floats
from mse.performance.rounding import rounded
from mse.report.content.labels import Metric
from mse.report.content.quantiles import quantiles
from mse.report.content.ranking import leader, rankings
from mse.report.content.run import Names, NothingToDrawError, View, view_of
from mse.report.drawing.frame import Grid, columns_for, new_figure
from mse.report.drawing.lettering import height, wrap
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.drawing.style import FAINT, GREY, INK, SMALL, TEXT, styled
from mse.report.figures import marks
from mse.study.results.results import Results

ROW = 0.21  # inches


@styled
def paired_differences(
    results: Results, against: str | None = None, *, operating_model: str | None = None, procedures: Names = None
) -> Figure:
    """Each procedure less one of them, by default the leader, on the same futures."""
    view = view_of(results, operating_model, procedures).fishing(procedures)
    base = view_of(results, operating_model, [against]).styles[0] if against else leader(view)
    others = [style for style in view.styles if style != base]
    metrics = [
        metric
        for metric in view.compared
        if np.isfinite(view.row(base, metric).value) and replace(view, styles=others).having(metric).styles
    ]
    if not others:
        raise NothingToDrawError("paired differences need two procedures")
    note = (
        "Both procedures meet the same futures, so much of the noise cancels. Bars are 95% intervals, and may be "
        "shorter than their markers. One that does not reach the line is a difference beyond simulation error."
    )
    if not any({base, *others} <= set(ranking.ranked) for ranking in rankings(view.run)):
        note += " These procedures do not all have the same criteria and objective."
    heading = replace(view, styles=[base, *others]).heading(f"Paired differences from {base.short}", note)
    grid = _rows(others, [_difference(metric) for metric in metrics], [metric.title for metric in metrics])
    figure, panels = new_figure(heading, grid)
    statistics = [metric.statistic for metric in metrics]
    theirs = view.measures(base, statistics)
    for row, style in enumerate(others):
        for axes, ours, other in zip(panels, view.measures(style, statistics), theirs, strict=True):
            gap = ours - other
            axes.plot(gap.bounds(0.975), [row, row], color=style.colour, solid_capstyle="butt")
            axes.plot(gap.value, row, **style.point)
    for number, (axes, metric) in enumerate(zip(panels, metrics, strict=True)):
        axes.axvline(0, color=INK, linewidth=0.8, zorder=1)
        _finish_rows(axes, others, grid, number, metric.title, _difference(metric))
    return figure


def _difference(metric: Metric) -> str:
    return f"Difference ({metric.unit}); {'higher' if metric.more_is_better else 'lower'} is better"


@styled
def box_plots(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """How outcomes vary from one replicate to the next."""
    view = view_of(results, operating_model, procedures)
    metrics = [metric for metric in view.fishing().compared if metric.statistic.when in (None, "share_of_years")]
    labels = [(metric.title, metric.scale) for metric in metrics]
    if not metrics and not view.run.limit:
        raise NothingToDrawError("no statistic has a spread to show")
    if limit := view.run.limit:
        extreme = "Lowest" if limit.statistic.above is None else "Highest"
        labels.insert(0, (f"{extreme} level reached", view.quantities[limit.statistic.quantity]))
    outcomes = np.array([_outcomes(view, style, metrics) for style in view.styles])
    shown = [number for number in range(len(labels)) if number == 0 or np.nan_to_num(outcomes[:, number]).any()]
    labels, outcomes = [labels[number] for number in shown], outcomes[:, shown]
    grid = _rows(view.styles, [unit for _, unit in labels], [title for title, _ in labels])
    note = "Markers are medians. Boxes hold half of the replicates, and whiskers 95%."
    if limit:
        note += " The dashed line is the limit."
    figure, panels = new_figure(view.heading("The spread of outcomes", note), grid)
    for number, (axes, (title, unit)) in enumerate(zip(panels, labels, strict=True)):
        lowest, low, median, high, highest = outcomes[:, number].T
        rows, colours = range(len(view.styles)), [style.colour for style in view.styles]
        axes.hlines(rows, lowest, highest, colors=colours, linewidth=1)
        axes.hlines(rows, low, high, colors=colours, linewidth=10, alpha=0.4)
        for row, style in enumerate(view.styles):
            axes.plot(median[row], row, clip_on=False, **style.point)
        if limit and number == 0:
            axes.axvline(limit.statistic.below or limit.statistic.above or 0, **marks.LIMIT)
        _finish_rows(axes, view.styles, grid, number, title, unit)
        if lowest.min() >= 0:
            axes.set_xlim(left=max(axes.get_xlim()[0], 0))
    return figure


def _outcomes(view: View, style: ProcedureStyle, metrics: Sequence[Metric]) -> list[Floats]:
    """The quantiles of what each statistic summarises, after those of the extreme that the limit is about."""
    samples = view.samples(style)
    outcomes = [[metric.statistic.values(sample) for sample in samples] for metric in metrics]
    for each in outcomes:  # `change` has no value in a year with no decision
        if (known := ~np.isnan(each).any(axis=(0, 1))).any():
            each[:] = [values[:, known] for values in each]
    if view.run.limit:
        test = view.run.limit.statistic
        extreme = np.min if test.above is None else np.max
        outcomes.insert(0, [extreme(each[test.quantity][:, test.window(each.calendar)], axis=1) for each in samples])
    return [quantiles(np.reshape(each, (len(samples), -1, 1)), view.weights)[:, 0] for each in outcomes]


def _rows(styles: Sequence[ProcedureStyle], below: Sequence[str], above: Sequence[str]) -> Grid:
    """A grid of panels in which each procedure has a row, with room for the texts `below` and `above` them."""
    count, tall = len(below), ROW * len(styles) + 0.1
    grid = Grid(count, columns_for(count, 3), tall, left=marks.names_width(styles), between=0.4, right=0.2, foot=0)
    titles = max(height(grid.fit(text)) for text in above)
    return replace(grid, above=titles + 0.15, below=0.45 + max(height(grid.fit(text, 3)) for text in below))


def _finish_rows(axes: Axes, styles: Sequence[ProcedureStyle], grid: Grid, number: int, title: str, unit: str) -> None:
    marks.name_rows(axes, styles, labelled=number % grid.columns == 0)
    axes.hlines(range(len(styles)), 0, 1, color=FAINT, linewidth=0.6, zorder=0, transform=axes.get_yaxis_transform())
    axes.set_title(grid.fit(title))
    axes.set_xlabel(wrap(unit, grid.panel_width, SMALL, 3), size=SMALL)


@styled
def parallel_axes(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """Every statistic on an axis of its own, turned so that higher is always better."""
    view = view_of(results, operating_model, procedures).fishing(procedures)
    metrics = [metric for metric in view.compared if np.ptp(view.values(metric)) > 0]  # not if any is NaN
    if len(metrics) < 2:
        raise NothingToDrawError("parallel axes need procedures that differ in two statistics")
    grid = Grid(height=3.2, left=0.3, above=1.0, below=0.3, foot=0)
    note = "Each axis runs from the worst procedure to the best, so even a small gap fills it: read the end values."
    key = [style.handle() for style in view.styles]
    figure, (axes,) = new_figure(view.heading("All objectives at a glance", note), grid, key)
    scores = np.array([metric.sign * view.values(metric) for metric in metrics]).T
    scores = (scores - scores.min(axis=0)) / np.ptp(scores, axis=0)
    axes.vlines(range(len(metrics)), 0, 1, color=GREY, linewidth=0.8)
    for style, line in zip(view.styles, scores, strict=True):
        axes.plot(line, clip_on=False, linewidth=1.5 if len(scores) <= 10 else 0.9, **style.line)
    room = grid.panel_width / len(metrics) - 0.1
    for place, metric in enumerate(metrics):
        worst, best = (view.row(view.styles[pick(scores[:, place])], metric) for pick in (np.argmin, np.argmax))
        axes.text(place, -0.035, rounded(worst.value, worst.mc_se), ha="center", va="top", size=SMALL)
        axes.text(place, 1.03, rounded(best.value, best.mc_se), ha="center", va="bottom", size=SMALL)
        axes.text(place, 1.09, metric.stacked(room, SMALL), ha="center", va="bottom", size=SMALL)
    axes.text(
        -0.02, 0.5, "worse   →   better", transform=axes.transAxes, rotation=90, va="center", size=TEXT, color=GREY
    )
    axes.set(xlim=(-0.5, len(metrics) - 0.5), ylim=(0, 1))
    axes.set_axis_off()
    return figure
