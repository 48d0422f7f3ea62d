"""Procedures side by side, statistic by statistic."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.core.arrays import Floats
from mse.performance.rounding import rounded
from mse.report.content.labels import Term
from mse.report.content.quantiles import quantiles
from mse.report.content.ranking import contests, leader
from mse.report.content.run import Names, NothingToDrawError, View, view_of
from mse.report.drawing.frame import Grid, columns_for, sheet
from mse.report.drawing.lettering import height, wrap
from mse.report.drawing.procedure_styles import Look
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
    base = view_of(results, operating_model, [against]).looks[0] if against else leader(view)
    others, terms = [look for look in view.looks if look != base], view.compared
    if not others:
        raise NothingToDrawError("paired differences need two procedures")
    note = (
        "Both procedures meet the same futures, so much of the noise cancels. Bars are 95% intervals, and may be "
        "shorter than their markers. One that does not reach the line is a difference beyond simulation error."
    )
    if not any({base, *others} <= set(contest.ranked) for contest in contests(view.run)):
        note += " These procedures do not all have the same criteria and objective."
    heading = replace(view, looks=[base, *others]).heading(f"Paired differences from {base.short}", note)
    grid = _rows(others, [_difference(term) for term in terms], [term.title for term in terms])
    figure, panels = sheet(heading, grid)
    statistics = [term.statistic for term in terms]
    theirs = view.measures(base, statistics)
    for row, look in enumerate(others):
        for axes, ours, other in zip(panels, view.measures(look, statistics), theirs, strict=True):
            gap = ours - other
            axes.plot(gap.bounds(0.975), [row, row], color=look.colour, solid_capstyle="butt")
            axes.plot(gap.value, row, **look.point)
    for number, (axes, term) in enumerate(zip(panels, terms, strict=True)):
        axes.axvline(0, color=INK, linewidth=0.8, zorder=1)
        _finish_rows(axes, others, grid, number, term.title, _difference(term))
    return figure


def _difference(term: Term) -> str:
    return f"Difference ({term.unit}); {'higher' if term.more_is_better else 'lower'} is better"


@styled
def box_plots(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """How outcomes vary from one replicate to the next."""
    view = view_of(results, operating_model, procedures)
    terms = [term for term in view.fishing().compared if term.statistic.when in (None, "share_of_years")]
    labels = [(term.title, term.scale) for term in terms]
    if not terms and not view.run.limit:
        raise NothingToDrawError("no statistic has a spread to show")
    if limit := view.run.limit:
        extreme = "Lowest" if limit.statistic.above is None else "Highest"
        labels.insert(0, (f"{extreme} level reached", view.quantities[limit.statistic.quantity]))
    outcomes = np.array([_outcomes(view, look, terms) for look in view.looks])
    shown = [number for number in range(len(labels)) if number == 0 or outcomes[:, number].any()]
    labels, outcomes = [labels[number] for number in shown], outcomes[:, shown]
    grid = _rows(view.looks, [unit for _, unit in labels], [title for title, _ in labels])
    note = "Markers are medians. Boxes hold half of the replicates, and whiskers 95%."
    note += " The dashed line is the limit." if limit else ""
    figure, panels = sheet(view.heading("The spread of outcomes", note), grid)
    for number, (axes, (title, unit)) in enumerate(zip(panels, labels, strict=True)):
        lowest, low, median, high, highest = outcomes[:, number].T
        rows, colours = range(len(view.looks)), [look.colour for look in view.looks]
        axes.hlines(rows, lowest, highest, colors=colours, linewidth=1)
        axes.hlines(rows, low, high, colors=colours, linewidth=10, alpha=0.4)
        for row, look in enumerate(view.looks):
            axes.plot(median[row], row, **look.point)
        if limit and number == 0:
            axes.axvline(limit.statistic.below or limit.statistic.above or 0, **marks.LIMIT)
        _finish_rows(axes, view.looks, grid, number, title, unit)
    return figure


def _outcomes(view: View, look: Look, terms: Sequence[Term]) -> list[Floats]:
    """The quantiles of what each statistic summarises, after those of the extreme that the limit is about."""
    samples = view.samples(look)
    outcomes = [[term.statistic.values(sample) for sample in samples] for term in terms]
    if view.run.limit:
        test = view.run.limit.statistic
        extreme = np.min if test.above is None else np.max
        outcomes.insert(0, [extreme(each[test.quantity][:, test.window(each.calendar)], axis=1) for each in samples])
    return [quantiles(np.reshape(each, (len(samples), -1, 1)), view.weights)[:, 0] for each in outcomes]


def _rows(looks: Sequence[Look], below: Sequence[str], above: Sequence[str]) -> Grid:
    """A grid of panels in which each procedure has a row, with room for the texts `below` and `above` them."""
    count, tall = len(below), ROW * len(looks) + 0.1
    grid = Grid(count, columns_for(count, 3), tall, left=marks.names_width(looks), between=0.4, right=0.2, foot=0)
    titles = max(height(grid.fit(text)) for text in above)
    return replace(grid, above=titles + 0.15, below=0.45 + max(height(grid.fit(text, 3)) for text in below))


def _finish_rows(axes: Axes, looks: Sequence[Look], grid: Grid, number: int, title: str, unit: str) -> None:
    marks.name_rows(axes, looks, labelled=number % grid.columns == 0)
    axes.hlines(range(len(looks)), 0, 1, color=FAINT, linewidth=0.6, zorder=0, transform=axes.get_yaxis_transform())
    axes.set_title(grid.fit(title))
    axes.set_xlabel(wrap(unit, grid.panel_width, SMALL, 3), size=SMALL)


@styled
def parallel_axes(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """Every statistic on an axis of its own, turned so that higher is always better."""
    view = view_of(results, operating_model, procedures).fishing(procedures)
    terms = [term for term in view.compared if np.ptp(view.values(term))]
    if len(terms) < 2:
        raise NothingToDrawError("parallel axes need procedures that differ in two statistics")
    grid = Grid(height=3.2, left=0.3, above=1.0, below=0.3, foot=0)
    note = "Each axis runs from the worst procedure to the best, so even a small gap fills it: read the end values."
    key = [look.handle() for look in view.looks]
    figure, (axes,) = sheet(view.heading("All objectives at a glance", note), grid, key)
    scores = np.array([term.sign * view.values(term) for term in terms]).T
    scores = (scores - scores.min(axis=0)) / np.ptp(scores, axis=0)
    axes.vlines(range(len(terms)), 0, 1, color=GREY, linewidth=0.8)
    for look, line in zip(view.looks, scores, strict=True):
        axes.plot(line, clip_on=False, linewidth=1.5 if len(scores) <= 10 else 0.9, **look.line)
    room = grid.panel_width / len(terms) - 0.1
    for place, term in enumerate(terms):
        worst, best = (view.row(view.looks[pick(scores[:, place])], term) for pick in (np.argmin, np.argmax))
        axes.text(place, -0.035, rounded(worst.value, worst.mc_se), ha="center", va="top", size=SMALL)
        axes.text(place, 1.03, rounded(best.value, best.mc_se), ha="center", va="bottom", size=SMALL)
        axes.text(place, 1.09, term.stacked(room, SMALL), ha="center", va="bottom", size=SMALL)
    axes.text(
        -0.02, 0.5, "worse   →   better", transform=axes.transAxes, rotation=90, va="center", size=TEXT, color=GREY
    )
    axes.set(xlim=(-0.5, len(terms) - 0.5), ylim=(0, 1))
    axes.set_axis_off()
    return figure
