"""Do the simulated indices look like the real ones?"""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.core.arrays import Floats
from mse.core.fit import FAN, SeriesFit
from mse.core.trajectories import OBSERVED
from mse.report.content.ranking import leader
from mse.report.content.run import SCATTER_REPLICATES, NothingToDrawError, View, view_of
from mse.report.content.words import in_units
from mse.report.drawing.frame import Grid, new_figure
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.drawing.style import BLUE, GREY, styled, year_axis
from mse.report.figures import marks
from mse.study.results.results import Results


@dataclass(frozen=True)
class IndexResiduals:
    """An index's real residuals by year, and its simulated ones by replicate and step."""

    series: SeriesFit
    real: Floats
    simulated: Floats


@styled
def index_residuals(results: Results, *, operating_model: str | None = None) -> Figure:
    """The real residuals of each index that goes on, joined to the simulated ones."""
    view = view_of(results, operating_model, None).alone()
    style, stock = leader(view), view.stock
    found = [each for series in stock.fit.series if (each := residuals_of(view, style, series))]
    if not found:
        raise NothingToDrawError(f"{stock.label} simulates no fitted index")
    note = (
        "The simulated scatter should be like the real one, in size and in runs. Real residuals are from the median "
        "fit. Simulated ones are from each replicate's true stock, with any creep or hyperstability."
    )
    key = [
        marks.entry("Real", **marks.REAL),
        *marks.fan_key(BLUE, "Simulated median"),
        marks.entry("One replicate", **marks.SINGLE),
    ]
    grid = Grid(len(found), height=2.2 if len(found) == 1 else 1.5, above=0.45, below=0.45, foot=0)
    heading = View(view.run, view.scope, []).heading("Simulated indices against the real ones", note)
    figure, panels = new_figure(heading, grid, key)
    for axes, each in zip(panels, found, strict=True):
        _draw(axes, each, view)
        title = grid.fit(f"{in_units(each.series.label, [stock]).partition(' (')[0]}: residuals", 1)
        axes.set_title(f"{title}\nReal: {_describe(each.real[None])}.   Simulated: {_describe(each.simulated)}.")
    return figure


def residuals_of(view: View, style: ProcedureStyle, series: SeriesFit) -> IndexResiduals | None:
    """An index's real and simulated residuals, or None if it is not simulated."""
    if OBSERVED + series.name not in view.run.archive.names:
        return None
    simulated = view.run.archive.residuals(view.stock.label, style.name, series.name, slice(SCATTER_REPLICATES))
    return IndexResiduals(series, series.residuals, simulated) if np.isfinite(simulated).any() else None


def _draw(axes: Axes, residuals: IndexResiduals, view: View) -> None:
    seen = np.isfinite(residuals.simulated).any(axis=0)
    years, simulated = view.years("catch")[seen], residuals.simulated[:, seen]
    axes.axhline(0, color=GREY, linewidth=0.6)
    marks.fan(axes, years, np.nanquantile(simulated, FAN, axis=0), BLUE)
    axes.plot(years, simulated[0], marker=".", markersize=4, **marks.SINGLE)
    axes.plot(residuals.series.fitted.years, residuals.real, **marks.REAL)[0].set(linestyle="-", linewidth=0.6)
    axes.set(xlabel="Year", ylabel=f"Residual ({residuals.series.scale} scale)")
    year_axis(axes, 10)


def _describe(values: Floats) -> str:
    """The standard deviation and the lag-1 autocorrelation of some series, one in each row."""
    if np.isfinite(values).sum() < 3:
        return "too few to judge"
    centred = values - np.nanmean(values)
    variance, products = np.nanmean(centred**2), centred[:, 1:] * centred[:, :-1]
    runs = (
        f", autocorrelation {np.nanmean(products) / variance:.2f}" if variance and np.isfinite(products).any() else ""
    )
    return f"sd {np.sqrt(variance):.2f}{runs}".replace("-", "−")
