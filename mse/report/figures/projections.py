"""The stock and the catch through time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.fit import Z95, Fan
from mse.core.wording import listed
from mse.performance.statistics import Statistic
from mse.report.content import quantiles
from mse.report.content.labels import event
from mse.report.content.run import Names, NothingToDrawError, View, known, view_of
from mse.report.drawing.frame import Grid, new_figure, share_axes
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.drawing.style import GREY, styled, year_axis
from mse.report.figures import marks
from mse.study.results.results import Results


class YearlyRisk(NamedTuple):
    """A probability by step, with its Monte Carlo error."""

    value: Floats
    error: Floats


@styled
def projection(
    results: Results, of: str | None = None, *, operating_model: str | None = None, procedures: Names = None
) -> Figure:
    """History joined to each procedure's fan of futures, by default for the quantity that risk is about."""
    view = view_of(results, operating_model, procedures)
    quantity = known(of or key_quantities(view)[0], list(view.quantities), "quantity")
    lacking = [style for style in view.styles if np.isnan(view.fan(style, quantity)).all()]
    view = replace(view, styles=[style for style in view.styles if style not in lacking])
    if not view.styles:
        raise NothingToDrawError(f"no procedure has values of {quantity}")
    label, past, limits = view.quantities[quantity], view.history(quantity), view.limits(quantity)
    key = [*marks.fan_key(GREY), marks.entry("Single replicates", **marks.SINGLE)]
    if limits:
        key.append(marks.entry(f"Limit: {', '.join(f'{level:g}' for level in limits)}", **marks.LIMIT))
    title = f"{label}: {'history and projections' if past else 'projections'}"
    grid = marks.procedure_grid(view.styles)
    note = _projection_note(view, quantity, past)
    if lacking:
        note += f" Not drawn, having no such values: {listed(style.short for style in lacking)}."
    figure, panels = new_figure(view.heading(title, note), grid, key)
    top = max(float(np.nanmax(view.fan(style, quantity))) for style in view.styles)
    singles = {style: view.typical_paths(style, quantity) for style in view.styles}
    top = max(top, *(np.nan_to_num(each).max() for each in singles.values()))
    top = max(top, *limits, np.nanmax(past.quantiles) if past else 0)
    for axes, style in zip(panels, view.styles, strict=True):
        axes.plot(view.years(quantity), singles[style].T, zorder=1.5, **marks.SINGLE)
        _draw_fans(axes, view, style, quantity, past)
        for level in limits:
            axes.axhline(level, **marks.LIMIT)
        marks.name_panel(axes, style, grid)
        marks.from_zero(axes, top)
        axes.grid(axis="y")
        year_axis(axes, int(grid.panel_width / 0.45))
    share_axes(panels, grid, view.year_label(quantity), label)
    return figure


def key_quantities(view: View) -> list[str]:
    """The quantities that most readers want to follow: that of the risk, biomass and catch."""
    return list(dict.fromkeys([view.run.risk_quantity, "biomass", "catch"]))


def _projection_note(view: View, quantity: str, past: Fan | None) -> str:
    source = "the reported catch" if quantity == "catch" else f"the {view.stock.past_in_words}"
    note = "Thin lines are the same poor, middling and good future in every panel."
    if len(view.scope.stocks) > 1:
        source += f" of {view.stock.label}"
        note += f" They are from {view.stock.label}."
    return f"Grey, on the left: {source}. {note}" if past else note


def _draw_fans(axes: Axes, view: View, style: ProcedureStyle, quantity: str, past: Fan | None) -> None:
    years, future = view.years(quantity), view.fan(style, quantity)
    if past:
        marks.fan(axes, past.years, past.quantiles, GREY)
        years, future = np.append(past.years[-1], years), np.column_stack([np.array(past.quantiles)[:, -1], future])
    marks.fan(axes, years, future, style.colour)
    first = past.first_year if past else years[0]
    axes.set_xlim(first, max(years[-1], first + 1))


@styled
def risk_by_year(
    results: Results, statistic: str | None = None, *, operating_model: str | None = None, procedures: Names = None
) -> Figure:
    """The chance that a statistic's level is crossed: in each year, and at least once by each year."""
    view = view_of(results, operating_model, procedures)
    metric = view.run.metric(statistic) if statistic else view.run.limit
    if metric is None:
        raise NothingToDrawError("no statistic is the chance of crossing a level")
    if not metric.statistic.when:
        raise InputError(f"{metric.name} is not the chance of crossing a level", "Name one with `below` or `above`.")
    test, banded = metric.statistic, len(view.styles) <= marks.MOST_BANDS
    years, window = view.years(test.quantity), test.window(view.run.inputs.calendar(view.stock))
    key = [style.handle() for style in view.styles]
    if metric.levels:
        key.append(marks.entry("Criterion", **marks.LIMIT))
    heading = view.heading(f"Risk by year: {event(test)}", "Bands are 95% Monte Carlo intervals." if banded else "")
    figure, (each, so_far) = new_figure(heading, Grid(2, 2, height=3.2, between=0.8), key)
    for style in view.styles:
        yearly, ever = yearly_risks(view, style, test)
        _draw_risk(each, years, yearly, style, banded)
        _draw_risk(so_far, years[window], ever, style, banded)
    for level in metric.levels:
        (so_far if test.when == "at_least_once" else each).axhline(level, **marks.LIMIT)
    for axes, title in ((each, "In each year"), (so_far, f"At least once since {years[window][0]}")):
        axes.set(title=title, xlabel=view.year_label(test.quantity), ylabel="Probability")
        axes.set_ylim(0, min(max(axes.get_ylim()[1], 0.02), 1))
        axes.grid(axis="y")
        year_axis(axes, 6)
    return figure


def yearly_risks(view: View, style: ProcedureStyle, test: Statistic) -> tuple[YearlyRisk, YearlyRisk]:
    """The chance of a statistic's event in each year, and of one so far in each year of its window."""
    events = test.events(view.read(style, test.quantity))
    windows = [test.window(view.run.inputs.calendar(stock)) for stock in view.scope.stocks]
    so_far = np.logical_or.accumulate([own[:, window] for own, window in zip(events, windows, strict=True)], axis=2)
    return YearlyRisk(*quantiles.shares(events, view.weights)), YearlyRisk(*quantiles.shares(so_far, view.weights))


def _draw_risk(axes: Axes, years: np.ndarray, risk: YearlyRisk, style: ProcedureStyle, banded: bool) -> None:
    if banded:
        reach = Z95 * risk.error
        axes.fill_between(years, risk.value - reach, risk.value + reach, color=style.colour, alpha=0.13, linewidth=0)
    marked = slice(len(years) - 1, None, -max(len(years) // 4, 1))
    axes.plot(years, risk.value, markevery=marked, clip_on=False, **style.line)
