"""The figures of the diagnostics, each drawn from its tables alone. Call them in the house style."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from mse.core.files import file_name
from mse.report.drawing.frame import Grid, Heading, columns_for, log_ticks, new_figure
from mse.report.drawing.lettering import shortened, tick, wrap
from mse.report.drawing.style import AMBER, BLUE, GREEN, GREY, INK, ORANGE, PINK, SKY, SMALL, year_axis
from mse.report.figures import diagnosis_by_age as by_age
from mse.report.figures import marks
from mse.study.diagnosis.profile import written
from mse.study.diagnosis.residuals import FAILED, ONE_SIGN

Frames = Mapping[str, pd.DataFrame]
Drawing = tuple[str, Figure]  # with the name of its files
Style = dict[str, Any]

UNLIKE: list[Style] = [
    {"color": colour, "linestyle": dashes}
    for dashes in ("-", "--", ":", "-.")
    for colour in (BLUE, ORANGE, GREEN, PINK, AMBER, SKY)
]
MAIN: Style = {"color": INK, "linewidth": 2, "zorder": 3}
BAND: Style = {"color": GREY, "alpha": 0.16, "linewidth": 0}
POINTS: Style = {"linestyle": "none", "marker": "o", "markersize": 4}
WIDEST_RATIO = 30  # that a linear axis can show, and that an axis of estimate / truth does
LOG_STEPS = {2.5: (), 8: (1, 1.5, 2, 3, 5, 7), 100: (1, 2, 5), 1000: (1, 3), np.inf: (1,)}  # by the span of an axis
WIDEST_VIEW = 2  # an interval is cut off at this many times the largest estimate


def estimates(frames: Frames, subtitle: str) -> Iterator[Drawing]:
    paths, summary = frames["estimates"], frames["stock_summary"]
    has_catch = "catch" in summary
    note = "Shaded: the 95% interval." + (" Points: the catch in the data." if has_catch else "")
    figure = _histories(paths.assign(fit="Estimate"), {"Estimate": MAIN}, Heading("The fitted history", subtitle, note))
    if has_catch:
        axes = figure.axes[list(paths.state.unique()).index("catch")]
        axes.plot(summary.year, summary.catch_in_data, "o", color=ORANGE, markersize=2.5, zorder=4)
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.05 * summary.catch_in_data.max()))
    yield "estimates", figure
    if "at_age" in frames:
        yield "selectivity", by_age.selectivity(frames["at_age"], subtitle)
        yield (
            "stock_recruit",
            by_age.stock_recruit(frames["stock_recruit"], paths.groupby("state").label.first(), subtitle),
        )


def leave_out(frames: Frames, subtitle: str) -> Iterator[Drawing]:
    paths = frames["leave_out_histories"]
    first, *others = paths.fit.unique()
    heading = Heading("Leaving out each survey", subtitle, "Shaded: the 95% interval of the fit of all the data.")
    yield "leave_out", _histories(paths, {first: MAIN, **dict(zip(others, cycle(UNLIKE)))}, heading)


def residuals(frames: Frames, subtitle: str) -> Iterator[Drawing]:
    """Each series with its fit, and its residuals beside it."""
    if "residuals_at_age" in frames:
        yield "residuals", by_age.residuals(frames["residuals_at_age"], subtitle)
        return
    tests = frames["residual_tests"].set_index("series")
    grid = Grid(2 * len(tests), 2, height=1.5, left=0.6, between=0.7, foot=0)
    key = _key({"Observed": POINTS | {"color": INK}, "Fitted, with its 95% interval": {"color": BLUE}})
    if tests.sdnr.notna().any():
        key.append(Patch(label="Two assumed standard errors each way", **BAND))
    figure, panels = new_figure(Heading("Fits to the indices, and their residuals", subtitle), grid, key)
    by_series = frames["residuals"].groupby("series", sort=False)
    for (name, rows), fit, errors in zip(by_series, panels[::2], panels[1::2], strict=True):
        rows, test = rows.loc[rows.observed.first_valid_index() : rows.observed.last_valid_index()], tests.loc[name]
        fit.fill_between(rows.year, rows.lower, rows.upper, color=BLUE, alpha=marks.OUTER, linewidth=0)
        fit.plot(rows.year, rows.fitted, color=BLUE)
        fit.plot(rows.year, rows.observed, color=INK, **POINTS)
        _from_zero(fit, rows[["observed", "fitted"]].max().max())
        _by_year(fit, grid.fit(rows.label.iloc[0], 1))
        seen, colour = rows.dropna(subset="residual"), ORANGE if test.verdict in (FAILED, ONE_SIGN) else BLUE
        errors.bar(seen.year, 4 * seen.sd.fillna(0), width=1, bottom=-2 * seen.sd.fillna(0), **BAND)
        errors.use_sticky_edges = False
        errors.axhline(0, color=GREY, linewidth=0.6)
        errors.vlines(seen.year, 0, seen.residual, color=colour, linewidth=1)
        errors.plot(seen.year, seen.residual, color=colour, **POINTS)
        _by_year(errors, f"Residual of the {rows.scale.iloc[0]}. Runs test: {test.verdict}")
    yield "residuals", figure


def priors(frames: Frames, subtitle: str) -> Iterator[Drawing]:
    by_name = frames["prior_densities"].groupby("quantity", sort=False)
    grid = Grid(len(by_name), columns_for(len(by_name)), left=0.1, between=0.4, foot=0)
    styles: dict[str, Style] = {"prior": BAND | {"alpha": 0.35}, "posterior": BAND | {"color": BLUE, "alpha": 0.55}}
    key = [Patch(label=name.capitalize(), **style) for name, style in styles.items()]
    figure, panels = new_figure(Heading("Prior against posterior", subtitle, "Densities, on a log scale."), grid, key)
    for (name, rows), axes in zip(by_name, panels, strict=True):
        for column, style in styles.items():
            axes.fill_between(rows.value, rows[column], **style)
        axes.set(xscale="log", title=grid.fit(name, 1), yticks=[], ylim=(0, None))
        axes.spines.left.set_visible(False)
        axes.set_xticks(ticks := log_ticks(*axes.get_xlim(), grid.panel_width), map(tick, ticks))
        axes.xaxis.set_minor_locator(NullLocator())
    yield "priors", figure


def peels(frames: Frames, subtitle: str) -> Iterator[Drawing]:
    paths, rho = frames["peel_histories"], frames["mohns_rho"].set_index("state").rho.dropna()
    last, *years = paths.through.unique()
    styles = {"All the data": MAIN} | _graded([f"To {year}" for year in years])
    names = paths.through.map(dict(zip([last, *years], styles, strict=True)))
    labels = paths.label + paths.state.map(rho.map(", rho {:+z.2f}".format)).fillna("")
    heading = Heading("Retrospective peels", subtitle, "Shaded: the 95% interval of the fit of all the data.")
    yield "peels", _histories(paths.assign(fit=names, label=labels), styles, heading, ends=True)


def hindcast(frames: Frames, subtitle: str) -> Iterator[Drawing]:
    by_series, skill = frames["hindcasts"].groupby("series", sort=False), frames["hindcast_skill"].set_index("series")
    grid = Grid(len(by_series), columns_for(len(by_series)), height=1.9, left=0.6, between=0.7, above=0.45, foot=0)
    styles: dict[str, Style] = {
        "observed": POINTS | {"color": INK, "linestyle": "-", "linewidth": 1},
        "forecast": POINTS | {"color": BLUE, "marker": "D", "markersize": 6},
        "naive": POINTS | {"color": ORANGE, "marker": "x", "markersize": 6},
    }
    key = _key(dict(zip(("Observed", "The model's forecast", "The last value"), styles.values(), strict=True)))
    figure, panels = new_figure(Heading("Forecasts one year ahead, on a log scale", subtitle), grid, key)
    for (name, rows), axes in zip(by_series, panels, strict=True):
        axes.vlines(rows.year, rows.observed, rows.forecast, color=BLUE, linewidth=0.8)
        for column, style in styles.items():
            axes.plot(rows.year, rows[column], **style)
        mase = f"MASE {skill.mase[name]:.2f}" if np.isfinite(skill.mase[name]) else "No MASE"
        axes.set_xlim(rows.year.min() - 0.5, rows.year.max() + 0.5)
        _log_scale(axes)
        _by_year(axes, f"{grid.fit(rows.label.iloc[0], 1)}\n{mase}")
    yield "hindcast", figure


def profiles(frames: Frames, subtitle: str) -> Iterator[Drawing]:
    """For each setting, the scores and the estimates at each value, and the histories."""
    for setting, table in frames["profile"].groupby("setting", sort=False):
        found, paths = (
            frames[name][frames[name].setting == setting] for name in ("profile_quantities", "profile_histories")
        )
        note = "Shaded: each estimate's 95% interval."
        yield (
            file_name(f"profile_{setting}"),
            _profile(table, found, Heading(f"Profile over {setting}", subtitle, note)),
        )
        names = paths.value.map(written)
        heading = Heading(f"The history at each value of {setting}", subtitle)
        yield (
            file_name(f"profile_{setting}_history"),
            _histories(paths.assign(fit=names), _graded(names.unique()), heading),
        )


def _profile(table: pd.DataFrame, found: pd.DataFrame, heading: Heading) -> Figure:
    scores = table.drop(columns=["setting", "value", "note"]).dropna(axis=1, how="all")
    rises = scores - scores.min()
    of_series = rises.filter(regex="^misfit of ")
    styles = dict(zip(of_series, cycle(UNLIKE)))
    totals = [name for name in ("objective", "misfit") if name in rises]
    by_name = found[found.parameter & (found.lower < found.upper)].groupby("quantity", sort=False)
    count = max(len(totals) + len(by_name), 1)
    grid = Grid(count, columns_for(count, 3), height=1.5, left=0.6, between=0.7, below=0.62, foot=0)
    key = _key({"Total": MAIN} | styles) if styles else []
    figure, panels = new_figure(heading, grid, key)
    named = any(isinstance(value, str) for value in table.value)
    x = np.arange(len(table)) if named else table.value.to_numpy(float)
    for name, axes in zip(totals, panels, strict=False):
        axes.plot(x, rises[name], marker="o", markersize=3, **MAIN)
        axes.set_title(f"{name.capitalize()}, less its least")
        for series, style in styles.items() if name == "misfit" else ():
            axes.plot(x, of_series[series], **style)
    for (name, rows), axes in zip(by_name, panels[len(totals) :], strict=False):
        rows = rows.set_index("value").reindex(table.value)
        axes.fill_between(x, rows.lower, rows.upper, **BAND)
        axes.plot(x, rows.estimate, marker="o", markersize=3, color=INK)
        axes.set_title(grid.fit(name, 1))
        if rows.lower.min() >= 0:
            _show_all(axes, rows.estimate.dropna())
    for axes in panels:
        axes.set_xlabel(grid.fit(table.setting.iloc[0], 1))
        axes.grid(axis="y")
        if named:
            axes.set_xlim(-0.5, len(x) - 0.5)
            axes.set_xticks(x, [wrap(value, grid.panel_width / len(x), SMALL, 2) for value in table.value])
    return figure


def variants(frames: Frames, subtitle: str) -> Iterator[Drawing]:
    paths = frames["variant_histories"]
    if paths.empty:  # imported draws need have no history
        return
    first, *others = paths.fit.unique()
    note = (
        f"Shaded: the 95% interval of {first}. A fit is absent where it lacks a state. "
        "Lines are modes, or medians of draws, which are not the published estimates of a method such as CMSY+."
    )
    styles = {first: MAIN, **dict(zip(others, cycle(UNLIKE)))}
    yield "variants", _histories(paths, styles, Heading("Fits side by side", subtitle, note))


def self_test(frames: Frames, subtitle: str) -> Iterator[Drawing]:
    heading = Heading("Self-test of the history: estimate / truth", subtitle)
    yield "self_test", _errors(frames["self_test_by_year"], heading)


def forward_test(frames: Frames, subtitle: str) -> Iterator[Drawing]:
    heading = Heading("Self-test in the closed loop: estimate / truth, by the last year of data", subtitle)
    yield "forward_test", _errors(frames["forward_test"].rename(columns={"data_through": "year"}), heading)


def _errors(table: pd.DataFrame, heading: Heading) -> Figure:
    by_state = table.dropna(subset="bias").groupby("state", sort=False)
    grid = _grid_of_states(len(by_state))
    figure, panels = new_figure(heading, grid, marks.fan_key(BLUE))
    for (state, _), axes in zip(by_state, panels, strict=False):
        rows = table[table.state == state]
        marks.fan(axes, rows.year, 1 + rows[["lower", "quartile_1", "bias", "quartile_3", "upper"]].T, BLUE)
        axes.axhline(1, color=INK, linewidth=0.8)
        _log_scale(axes, 1 / WIDEST_RATIO, WIDEST_RATIO)
        _by_year(axes, grid.fit(rows.label.iloc[0]))
    return figure


def _histories(paths: pd.DataFrame, styles: Mapping[str, Style], heading: Heading, ends: bool = False) -> Figure:
    """A panel for each state of the first fit, with a line for each fit. The main one has its interval."""
    states = paths.state[paths.fit == paths.fit.iloc[0]].unique()
    grid, key = _grid_of_states(len(states)), _key(styles)
    figure, panels = new_figure(heading, grid, key)
    for state, axes in zip(states, panels, strict=True):
        rows = paths[paths.state == state]
        for name, path in rows.groupby("fit", sort=False):
            style: Style = {"linewidth": 1.2, "marker": ("o" if ends or len(path) == 1 else "")} | styles[name]
            axes.plot(path.year, path.estimate, markersize=4, markevery=[-1], **style)
            if styles[name] is MAIN:
                axes.fill_between(path.year, path.lower, path.upper, **BAND)
        _show_all(axes, rows.groupby("fit").estimate.max(), rows.estimate[rows.estimate > 0].min())
        _by_year(axes, grid.fit(" or ".join(rows.label.unique())))
    return figure


def _grid_of_states(count: int) -> Grid:
    count = max(count, 1)
    return Grid(count, columns_for(count), height=1.6 if count > 4 else 2.0, left=0.6, between=0.7, above=0.42, foot=0)


def _graded(names: Sequence[str]) -> dict[str, Style]:
    """Colours for lines that have an order."""
    colours = mpl.colormaps["viridis"](np.linspace(0.2, 0.92, len(names)))
    return {name: {"color": colour} for name, colour in zip(names, colours, strict=True)}


def _key(styles: Mapping[str, Style]) -> list[Any]:
    return [
        marks.entry(name, **style) for name, style in zip(shortened(list(styles), 50), styles.values(), strict=True)
    ]


def _by_year(axes: Axes, title: str) -> None:
    axes.set_title(title)
    axes.grid(axis="y")
    year_axis(axes)


def _from_zero(axes: Axes, largest: float) -> None:
    """An axis from zero, on which a very wide interval does not flatten the estimates."""
    top = min(max(axes.get_ylim()[1], 1.08 * largest), WIDEST_VIEW * largest) or 1
    axes.set_ylim(0, top)


def _show_all(axes: Axes, largest: pd.Series, least: float | None = None) -> None:
    """An axis for the `largest` value of each of several fits: a log one if some would otherwise lie flat."""
    if largest.max() > WIDEST_RATIO * largest.min() > 0:
        _log_scale(axes, (least or largest.min()) / WIDEST_VIEW, largest.max() * WIDEST_VIEW)
    else:
        _from_zero(axes, largest.max())


def _log_scale(axes: Axes, least: float = 0, most: float = np.inf) -> None:
    axes.set_yscale("log")
    axes.set_ylim(*np.clip(axes.get_ylim(), least, most))
    axis = axes.yaxis
    low, high = axis.get_view_interval()
    steps = next(steps for span, steps in LOG_STEPS.items() if high / low <= span)
    axis.set_major_locator(LogLocator(subs=steps, numticks=7) if steps else MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(tick))
