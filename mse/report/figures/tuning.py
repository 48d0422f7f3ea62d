"""What a tuning's search saw."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.core.arrays import Bools, Floats
from mse.core.fit import Z95
from mse.report.figures import marks
from mse.report.figures.trade_offs import draw_criteria
from mse.report.layout import Grid, Heading, columns_for, sheet
from mse.report.lettering import wrap
from mse.report.looks import Look
from mse.report.reading import NothingToDrawError, Run, known, run_of
from mse.report.spread import non_dominated
from mse.report.style import INK, SMALL, styled
from mse.report.terms import Term
from mse.report.words import demands, sentences
from mse.study.inputs import TuningInputs
from mse.study.results import Results

CHOSEN: dict[str, Any] = {"color": INK, "linestyle": "", "marker": "*", "markersize": 13, "markeredgewidth": 0.7}


@dataclass(frozen=True)
class Search:
    """The points that one tuning evaluated."""

    run: Run
    tuning: TuningInputs

    @property
    def look(self) -> Look:
        return self.run.looks[self.tuning.name]

    def rows(self, role: str, name: str) -> pd.DataFrame:
        """One key or statistic, with a row for each point."""
        points = self.run.tuning_points
        return points[(points.procedure == self.tuning.name) & (points.role == role) & (points.name == name)]

    def term(self, name: str) -> Term:
        """A statistic as this tuning holds it. The search recorded what each criterion's levels apply to."""
        term, criterion = self.run.terms[name], self.tuning.criteria.get(name)
        if criterion is None:
            return replace(term, criteria=[], more_is_better=not self.tuning.minimise)
        title = term.title + " above no fishing" * bool(criterion.relative_to)
        title += " on the worst model" * (criterion.over == "every" and len(self.run.inputs.reference) > 1)
        return replace(term, title=title, criteria=[criterion.but(relative_to=None)])

    def heading(self, title: str, note: str) -> Heading:
        about = self.run.view().about()
        wanted = f"Wanted: {demands(self.tuning.criteria)}." * bool(self.tuning.criteria)
        return Heading(title, sentences(f"{about}.", wanted), note)


@styled
def tuning_curves(results: Results, name: str | None = None) -> Figure:
    """One tuning, by default the first: its criteria and objective against each tuned key, with the point chosen."""
    searches = _searches(results)
    search = searches[known(name, list(searches), "tuning") if name else next(iter(searches))]
    tuning, look = search.tuning, search.look
    shown = [*(("criterion", each) for each in tuning.criteria), ("objective", tuning.objective)]
    single = len(tuning.vary) == 1
    count = len(shown) * len(tuning.vary)
    columns = columns_for(count, 3) if single or len(shown) > 3 else len(shown)
    grid = Grid(count, columns, height=2.9 if count <= 2 else 2.1, between=0.95, above=0.3, below=0.5, foot=0)
    found = ", ".join(f"{key} = {value:g}" for key, value in tuning.values.items()) or "no value meets the criteria"
    note = sentences(
        "Bands and bars are 95% Monte Carlo intervals." if single else "The other keys vary from point to point.",
        "The chosen point keeps a margin for error inside each bound."
        * bool(tuning.values and tuning.confidence > 0.5),
    )
    figure, panels = sheet(search.heading(f"Tuning {look.short}: {found}", note), grid, _key(search))
    cells = [(key, *each) for key in tuning.vary for each in shown]
    for axes, (key, role, statistic) in zip(panels, cells, strict=True):
        term, rows = search.term(statistic), search.rows(role, statistic)
        _draw_points(axes, search, search.rows("key", key).value.to_numpy(), rows, joined=single)
        for level in term.levels if role == "criterion" else ():
            axes.axhline(level, **marks.LIMIT)
        axes.set(title=grid.fit(term.title, 1), xlabel=grid.fit(key, 1))
        axes.set_ylabel(wrap(term.scale, grid.height + 0.1, SMALL, 2), size=SMALL)
        axes.grid()
    return figure


def _key(search: Search) -> list[Any]:
    look, most = search.look, search.run.inputs.replicates
    key = [
        marks.entry("Fewer replicates", linestyle="", alpha=0.5, markersize=3.5, **look.point),
        marks.entry(f"All {most:,} replicates", linestyle="", **look.point),
    ]
    key += [marks.entry("Criterion", **marks.LIMIT)] * bool(search.tuning.criteria)
    return key + [marks.entry("Chosen", **CHOSEN)] * bool(search.tuning.values)


def _draw_points(axes: Axes, search: Search, at: Floats, rows: pd.DataFrame, joined: bool) -> None:
    look, value, reach = search.look, rows.value.to_numpy(), Z95 * rows.mc_se.to_numpy()
    full, chosen = rows.replicates.to_numpy() == search.run.inputs.replicates, rows.chosen.to_numpy() == 1
    if joined:
        line = np.flatnonzero(_widest(rows))
        line = line[np.argsort(at[line])]
        band = np.maximum(value - reach, np.minimum(value, 0))[line], (value + reach)[line]
        axes.fill_between(at[line], *band, color=look.colour, alpha=0.17, linewidth=0)
        axes.plot(at[line], value[line], color=look.colour, linewidth=1)
    for place in at[chosen]:
        axes.axvline(place, color=INK, linewidth=0.6)
    axes.plot(at[~full], value[~full], linestyle="", alpha=0.5, markersize=3.5, **look.point)
    axes.vlines(at[full], (value - reach)[full], (value + reach)[full], color=look.colour)
    axes.plot(at[full], value[full], linestyle="", **look.point)
    axes.plot(at[chosen], value[chosen], **CHOSEN)


def _widest(rows: pd.DataFrame) -> Bools:
    """The points of the opening scan. They share their replicates, so a line through them is smooth."""
    return (rows.replicates == rows.replicates.iloc[0]).to_numpy()


@styled
def tuning_frontier(results: Results) -> Figure:
    """The objective against risk for every point searched, with the best that each procedure can do at each risk."""
    judged = [search for search in _searches(results).values() if search.tuning.criteria]
    if not judged:
        raise NothingToDrawError("no tuning has a criterion")
    groups: dict[tuple[str, str, str], list[Search]] = {}
    for search in judged:
        for name in search.tuning.criteria:
            groups.setdefault((name, search.term(name).title, search.tuning.objective), []).append(search)
    grid = Grid(
        len(groups),
        min(len(groups), 2),
        height=4.0 if len(groups) == 1 else 3.0,
        between=0.95,
        above=0.15,
        below=0.6,
        foot=0,
    )
    key = [search.look.handle() for search in judged]
    key += [marks.entry("Criterion", **marks.LIMIT), marks.entry("Chosen", **CHOSEN)]
    note = "Lines join the points that no other setting beat on both. Those with few replicates are optimistic."
    heading = Heading("What each procedure can achieve", f"{judged[0].run.view().about()}.", note)
    figure, panels = sheet(heading, grid, key)
    for axes, ((name, _, objective), searches) in zip(panels, groups.items(), strict=True):
        for search in searches:
            _draw_frontier(axes, search, name)
        criteria = list(dict.fromkeys(search.term(name).criteria[0] for search in searches))
        across, up = replace(searches[0].term(name), criteria=criteria), searches[0].term(objective)
        draw_criteria(axes, across, replace(up, criteria=[]))
        axes.set(xlabel=grid.fit(across.label), ylabel=grid.fit_upright(up.label))
        axes.grid()
    return figure


def _draw_frontier(axes: Axes, search: Search, name: str) -> None:
    rows, look = search.rows("criterion", name), search.look
    points = np.column_stack([rows.value, search.rows("objective", search.tuning.objective).value])
    best = non_dominated(points * [search.term(name).sign, -1 if search.tuning.minimise else 1])
    beaten = Line2D(*points.T, linestyle="", alpha=0.35, markersize=3.5, **look.point)
    axes.add_artist(beaten)  # which leaves the range of the axes to the frontier
    axes.plot(*points[best].T, markersize=4, **look.line)
    axes.plot(*points[rows.chosen.to_numpy() == 1].T, zorder=4, markerfacecolor=look.colour, **CHOSEN)


def _searches(results: Results) -> dict[str, Search]:
    run = run_of(results)
    if not run.inputs.tunings:
        raise NothingToDrawError("these results are not of a tuning", "Make them with `mse tune`.")
    return {tuning.name: Search(run, tuning) for tuning in run.inputs.tunings}
