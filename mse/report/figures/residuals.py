"""Do the simulated indices look like the real ones?

Results hold each simulated index but not its expected value. All procedures meet the same observation errors, though,
so an index that follows one true state differs between two procedures exactly as that state does. That finds the state,
and with it the residuals. An index that follows no recorded state is judged by its yearly changes instead.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.control.record import OBSERVED
from mse.core.arrays import Floats
from mse.core.fit import FAN, SeriesFit
from mse.report.contests import leader
from mse.report.figures import marks
from mse.report.layout import Grid, sheet
from mse.report.looks import Look
from mse.report.reading import NothingToDrawError, View, view_of
from mse.report.style import BLUE, GREY, styled, year_axis
from mse.report.words import in_units, sentences
from mse.study.results import Results

EXACT = 1e-8


@dataclass(frozen=True)
class Scatter:
    """An index's real values by year, and its simulated ones by replicate and step: residuals, or else changes."""

    series: SeriesFit
    real: Floats
    simulated: Floats
    are_residuals: bool


@styled
def index_residuals(results: Results, *, operating_model: str | None = None) -> Figure:
    """The real residuals of each index that goes on, joined to the simulated ones."""
    view = view_of(results, operating_model, None).alone()
    look, stock = leader(view), view.stock
    found = [each for series in stock.fit.series if (each := scatter_of(view, look, series))]
    if not found:
        raise NothingToDrawError(f"{stock.label} simulates no fitted index")
    note = sentences(
        "The simulated scatter should be like the real one, in size and in runs.",
        "Real residuals are from the median fit, and each replicate's are centred."
        * any(e.are_residuals for e in found),
        f"Yearly changes hold real change in the stock too, here under {look.short}."
        * (not all(each.are_residuals for each in found)),
    )
    key = [
        marks.entry("Real", **marks.REAL),
        *marks.fan_key(BLUE, "Simulated median"),
        marks.entry("One replicate", **marks.SINGLE),
    ]
    grid = Grid(len(found), height=2.2 if len(found) == 1 else 1.5, above=0.45, below=0.45, foot=0)
    heading = View(view.run, view.scope, []).heading("Simulated indices against the real ones", note)
    figure, panels = sheet(heading, grid, key)
    for axes, each in zip(panels, found, strict=True):
        _draw(axes, each, view)
        what = "residuals" if each.are_residuals else "change from one year to the next"
        title = grid.fit(f"{in_units(each.series.label, [stock]).partition(' (')[0]}: {what}", 1)
        axes.set_title(f"{title}\nReal: {_traits(each.real[None])}.   Simulated: {_traits(each.simulated)}.")
    return figure


def scatter_of(view: View, look: Look, series: SeriesFit) -> Scatter | None:
    """Nothing if the series is not simulated."""
    if OBSERVED + series.name not in view.run.archive.names:
        return None
    seen = series.link(view.glimpse(look, OBSERVED + series.name))
    seen[~np.isfinite(seen)] = np.nan
    if (expected := _expected(view, look, series, seen)) is not None:
        residuals = np.ma.masked_invalid(seen - expected)
        found = Scatter(series, series.residuals, (residuals - residuals.mean(axis=1)[:, None]).filled(np.nan), True)
    else:
        found = Scatter(
            series, np.diff(series.link(series.observed), prepend=np.nan), np.diff(seen, prepend=np.nan), False
        )
    return found if np.isfinite(found.simulated).any() else None


def _expected(view: View, look: Look, series: SeriesFit, seen: Floats) -> Floats | None:
    """The index without its error, up to a constant in each replicate, if it is a power of one true state."""
    for other in [each for each in view.looks if each != look][:3]:
        gap = seen - series.link(view.glimpse(other, OBSERVED + series.name))
        for state, earlier in product(view.stock.states, (False, True)):
            ours, theirs = (_logged(view.glimpse(each, state), earlier) for each in (look, other))
            both = np.isfinite(gap) & np.isfinite(ours - theirs)
            x, y = (ours - theirs)[both], gap[both]
            if np.count_nonzero(y) > 10 and x.any() and np.abs(y - (power := x @ y / (x @ x)) * x).max() < EXACT:
                return power * ours
    return None


def _logged(state: Floats, earlier: bool) -> Floats:
    logged = np.log(np.where(state > 0, state, np.nan))
    return np.column_stack([np.full(len(state), np.nan), logged[:, :-1]]) if earlier else logged


def _draw(axes: Axes, scatter: Scatter, view: View) -> None:
    seen = np.isfinite(scatter.simulated).any(axis=0)
    years, simulated = view.years("catch")[seen], scatter.simulated[:, seen]
    axes.axhline(0, color=GREY, linewidth=0.6)
    marks.fan(axes, years, np.nanquantile(simulated, FAN, axis=0), BLUE)
    axes.plot(years, simulated[0], marker=".", markersize=4, **marks.SINGLE)
    axes.plot(scatter.series.fitted.years, scatter.real, **marks.REAL)[0].set(linestyle="-", linewidth=0.6)
    what = "Residual" if scatter.are_residuals else "Change"
    axes.set(xlabel="Year", ylabel=f"{what} ({scatter.series.scale} scale)")
    year_axis(axes, 10)


def _traits(values: Floats) -> str:
    """The standard deviation and the lag-1 autocorrelation of some series, one in each row."""
    if np.isfinite(values).sum() < 3:
        return "too few to judge"
    centred = values - np.nanmean(values)
    variance, products = np.nanmean(centred**2), centred[:, 1:] * centred[:, :-1]
    runs = (
        f", autocorrelation {np.nanmean(products) / variance:.2f}" if variance and np.isfinite(products).any() else ""
    )
    return f"sd {np.sqrt(variance):.2f}{runs}".replace("-", "−")
