"""What a tuning's search saw."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.core.arrays import Bools, Floats
from mse.core.fit import Z95
from mse.report.content.labels import Metric
from mse.report.content.quantiles import non_dominated
from mse.report.content.run import NothingToDrawError, Run, known, run_of
from mse.report.content.words import describe_criteria, sentences
from mse.report.drawing.frame import Grid, Heading, columns_for, new_figure
from mse.report.drawing.lettering import wrap
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.drawing.style import INK, SMALL, styled
from mse.report.figures import marks
from mse.report.figures.trade_offs import draw_criteria
from mse.study.results.results import Results
from mse.study.results.schema import TuningInputs

CHOSEN: dict[str, Any] = {"color": INK, "linestyle": "", "marker": "*", "markersize": 13, "markeredgewidth": 0.7}


@dataclass(frozen=True)
class TuningSearch:
    """The points that one tuning evaluated."""

    run: Run
    tuning: TuningInputs

    @property
    def style(self) -> ProcedureStyle:
        return self.run.styles[self.tuning.name]

    def rows(self, role: str, name: str) -> pd.DataFrame:
        """One key or statistic, with a row for each point."""
        points = self.run.tuning_points
        return points[(points.procedure == self.tuning.name) & (points.role == role) & (points.name == name)]

    def metric(self, role: str, name: str) -> Metric:
        """A statistic as this tuning holds it. The search recorded what each criterion's levels apply to."""
        metric = self.run.metrics[name]
        if role == "objective":
            return replace(metric, criteria=[], more_is_better=not self.tuning.minimise)
        criterion = self.tuning.criteria[name]
        title, scale = metric.title, metric.scale
        if criterion.relative_to:
            title += " above no fishing"
            scale += ", less that with no fishing"
        if criterion.over == "every" and len(self.run.inputs.reference) > 1:
            title += " on the worst model"
        return replace(metric, title=title, scale=scale, criteria=[criterion.but(relative_to=None)])

    def heading(self, title: str, note: str) -> Heading:
        about = self.run.view().about()
        wanted = f"Wanted: {describe_criteria(self.tuning.criteria)}." if self.tuning.criteria else ""
        return Heading(title, sentences(f"{about}.", wanted), note)


@styled
def tuning_curves(results: Results, name: str | None = None) -> Figure:
    """One tuning, by default the first: its criteria and objective against each tuned key, with the point chosen."""
    searches = _searches(results)
    search = searches[known(name, list(searches), "tuning") if name else next(iter(searches))]
    tuning, style = search.tuning, search.style
    shown = [*(("criterion", each) for each in tuning.criteria), ("objective", tuning.objective)]
    single = len(tuning.vary) == 1
    count = len(shown) * len(tuning.vary)
    columns = columns_for(count, 3) if single or len(shown) > 3 else len(shown)
    grid = Grid(count, columns, height=2.9 if count <= 2 else 2.1, between=0.95, above=0.3, below=0.5, foot=0)
    found = ", ".join(f"{key} = {value:g}" for key, value in tuning.values.items()) or "no value meets the criteria"
    if single:
        note = "The line is a rough scan. Bands and bars are 95% Monte Carlo intervals."
    else:
        note = "The other keys vary from point to point."
    if tuning.values and tuning.confidence > 0.5:
        note += " The chosen point keeps a margin for error inside each bound."
    figure, panels = new_figure(search.heading(f"Tuning {style.short}: {found}", note), grid, _key(search))
    cells = [(key, *each) for key in tuning.vary for each in shown]
    for axes, (key, role, statistic) in zip(panels, cells, strict=True):
        metric, rows = search.metric(role, statistic), search.rows(role, statistic)
        _draw_points(axes, search, search.rows("key", key).value.to_numpy(), rows, metric, joined=single)
        for level in metric.levels:
            axes.axhline(level, **marks.LIMIT)
        marks.keep_possible(axes, "y", metric.statistic.is_share)
        axes.set(title=grid.fit(metric.title, 1), xlabel=grid.fit(key, 1))
        axes.set_ylabel(wrap(metric.scale, grid.height + 0.1, SMALL, 3), size=SMALL)
        axes.grid()
    return figure


def _key(search: TuningSearch) -> list[Any]:
    style, most = search.style, search.run.inputs.replicates
    key = [
        marks.entry("Fewer replicates", linestyle="", alpha=0.5, markersize=3.5, **style.point),
        marks.entry(f"All {most:,} replicates", linestyle="", **style.point),
    ]
    if search.tuning.criteria:
        key.append(marks.entry("Criterion", **marks.LIMIT))
    if search.tuning.values:
        key.append(marks.entry("Chosen", **CHOSEN))
    return key


def _draw_points(
    axes: Axes, search: TuningSearch, at: Floats, rows: pd.DataFrame, metric: Metric, joined: bool
) -> None:
    style, value, reach = search.style, rows.value.to_numpy(), Z95 * rows.mc_se.to_numpy()
    full, chosen = rows.replicates.to_numpy() == search.run.inputs.replicates, rows.chosen.to_numpy() == 1
    low, high = marks.possible_band(value, reach, metric.statistic.is_share)
    if (value < 0).any():  # a gap from no fishing, which may be either side of zero
        low = value - reach
    if joined:
        line = np.flatnonzero(_opening_scan(rows))
        line = line[np.argsort(at[line])]
        axes.fill_between(at[line], low[line], high[line], color=style.colour, alpha=0.17, linewidth=0)
        axes.plot(at[line], value[line], color=style.colour, linewidth=1)
    for place in at[chosen]:
        axes.axvline(place, color=INK, linewidth=0.6)
    axes.plot(at[~full], value[~full], linestyle="", alpha=0.5, markersize=3.5, **style.point)
    axes.vlines(at[full], low[full], high[full], color=style.colour)
    axes.plot(at[full], value[full], linestyle="", **style.point)
    axes.plot(at[chosen], value[chosen], **CHOSEN)


def _opening_scan(rows: pd.DataFrame) -> Bools:
    """The points of the opening scan. They share their replicates, so a line through them is smooth."""
    return (rows.replicates == rows.replicates.iloc[0]).to_numpy()


@styled
def tuning_frontier(results: Results) -> Figure:
    """The objective against risk for every point searched, with a line through the best of those run in full."""
    judged = [search for search in _searches(results).values() if search.tuning.criteria]
    if not judged:
        raise NothingToDrawError("no tuning has a criterion")
    groups: dict[tuple[str, str, str], list[TuningSearch]] = {}
    for search in judged:
        for name in search.tuning.criteria:
            groups.setdefault((name, search.metric("criterion", name).title, search.tuning.objective), []).append(
                search
            )
    grid = Grid(
        len(groups),
        min(len(groups), 2),
        height=4.0 if len(groups) == 1 else 3.0,
        between=0.95,
        above=0.15,
        below=0.6,
        foot=0,
    )
    run = judged[0].run
    key = [search.style.handle() for search in judged]
    key += [marks.entry("Rough: fewer replicates", marker="o", **_faint(INK))]
    key += [marks.entry("Criterion", **marks.LIMIT), marks.entry("Chosen", **CHOSEN)]
    note = (
        f"Solid points had all {run.inputs.replicates:,} replicates. Their bars are 95% Monte Carlo intervals, and "
        "lines join those that no other beat on both. Faint points only guided the search. They share a few "
        "replicates, so they can all be off the same way, and the best of them are lucky. Do not read them "
        "as what can be had."
    )
    heading = Heading("What the search found for each procedure", f"{run.view().about()}.", note)
    figure, panels = new_figure(heading, grid, key)
    for axes, ((name, _, objective), searches) in zip(panels, groups.items(), strict=True):
        for search in searches:
            _draw_frontier(axes, search, name)
        criteria = list(dict.fromkeys(search.metric("criterion", name).criteria[0] for search in searches))
        across = replace(searches[0].metric("criterion", name), criteria=criteria)
        up = searches[0].metric("objective", objective)
        draw_criteria(axes, across, up)
        axes.set(xlabel=grid.fit(across.label), ylabel=grid.fit_upright(up.label))
        axes.grid()
    return figure


def _draw_frontier(axes: Axes, search: TuningSearch, name: str) -> None:
    across, up, style = search.rows("criterion", name), search.rows("objective", search.tuning.objective), search.style
    points, reach = np.column_stack([across.value, up.value]), Z95 * np.column_stack([across.mc_se, up.mc_se])
    signs = [search.metric("criterion", name).sign, -1 if search.tuning.minimise else 1]
    last = across.iloc[-1]  # a search ends on a full run
    full = ((across.replicates == last.replicates) & (across.phase == last.phase)).to_numpy()
    axes.add_artist(Line2D(*points[~full].T, **style.point | _faint(style.colour)))  # it leaves the range alone
    axes.update_datalim(points[non_dominated(points * signs)])
    solid, low, high = points[full], (points - reach)[full], (points + reach)[full]
    if not search.tuning.criteria[name].relative_to:
        low = np.maximum(low, np.minimum(solid, 0))
    axes.hlines(solid[:, 1], low[:, 0], high[:, 0], color=style.colour, linewidth=0.7)
    axes.vlines(solid[:, 0], low[:, 1], high[:, 1], color=style.colour, linewidth=0.7)
    axes.plot(*solid.T, linestyle="", markersize=5, **style.point)
    axes.plot(*solid[non_dominated(solid * signs)].T, markersize=5, **style.line)
    axes.plot(*points[across.chosen.to_numpy() == 1].T, zorder=4, markerfacecolor=style.colour, **CHOSEN)


def _faint(colour: str) -> dict[str, Any]:
    """Pale but opaque, since a heap of transparent marks would pass for a solid one."""
    pale = tuple(0.6 + 0.4 * part for part in to_rgb(colour))
    return {"linestyle": "", "markersize": 3, "markerfacecolor": "none", "markeredgecolor": pale, "zorder": 1.8}


def _searches(results: Results) -> dict[str, TuningSearch]:
    run = run_of(results)
    if not run.inputs.tunings:
        raise NothingToDrawError("these results are not of a tuning", "Make them with `mse tune`.")
    return {tuning.name: TuningSearch(run, tuning) for tuning in run.inputs.tunings}
