"""An operating model's fit to the real data."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mse.core.fit import Z95, Curve, SeriesFit
from mse.report.content.run import run_of
from mse.report.content.words import in_units
from mse.report.drawing.frame import Grid, Heading, new_figure
from mse.report.drawing.style import BLUE, GREY, INK, styled, year_axis
from mse.report.figures import marks
from mse.study.results.results import Results
from mse.study.results.schema import StockInputs


@styled
def fit_to_data(results: Results, *, operating_model: str | None = None) -> Figure:
    """Each series with its fit and residuals, then the fitted biomass, and any curve such as stock and recruitment."""
    run = run_of(results)
    stock = run.view(operating_model).stock
    fit = stock.fit
    with_catch = len(fit.curves) % 2 == 0 and not stock.has_own_past  # it fills the last row
    count = 2 * len(fit.series) + 1 + len(fit.curves) + with_catch
    grid = Grid(count, min(count, 2), height=1.65, between=0.9, above=0.32, below=0.45, foot=0)
    key: list[Artist] = [marks.entry("Observed, with its 95% error", **marks.REAL)] if fit.series else []
    title, subtitle, line, band = f"The fit of {stock.label}", f"Fit: {fit.method}.", "Fitted", "95% of the fit"
    if stock.has_own_past:
        title, subtitle = f"The simulated past of {stock.label}", f"Method: {fit.method}."
        line, band = "Median", "95% of the draws"
    key += [marks.entry(line, color=BLUE), Patch(color=BLUE, alpha=marks.OUTER, linewidth=0, label=band)]
    if stock.overrides:
        subtitle += f" Changed from the base case: {stock.changes}."
    if stock.has_own_past:
        subtitle += " Procedures see each replicate's own simulated past."
    note = (
        "Residuals should scatter about zero without long runs, and mostly within the grey marks (95% of their error)."
    )
    figure, panels = new_figure(Heading(title, subtitle, note if fit.series else ""), grid, key)
    free = iter(panels)
    for series in fit.series:
        label = in_units(series.label, [stock])
        _draw_series(next(free), series, grid.fit(label, 1), label.partition("(")[2].removesuffix(")"))
        _draw_residuals(next(free), series, grid.fit(f"Residuals: {label.partition(' (')[0]}", 1))
    _draw_biomass(next(free), stock, grid)
    if with_catch:
        _draw_catch(next(free), stock, grid)
    for curve in fit.curves:
        _draw_curve(next(free), curve, stock, grid)
    return figure


def _draw_series(axes: Axes, series: SeriesFit, title: str, unit: str) -> None:
    seen, years, fitted = _span(series), series.fitted.years, np.array(series.fitted.quantiles)
    observed = np.array(series.observed)
    low, high = (np.exp(series.link(observed) + sign * Z95 * np.array(series.sd)) for sign in (-1, 1))
    if series.scale == "logit":
        low, high = low / (1 + low), high / (1 + high)
    _band(axes, years[seen], fitted[:, seen])
    axes.vlines(years, low, high, color=GREY, linewidth=0.7)
    axes.plot(years, observed, **marks.REAL)
    largest = np.nanmax([*observed, *fitted[2, seen]])  # a very wide error must not flatten the rest
    marks.from_zero(axes, min(np.nanmax([largest, *high, *fitted[4, seen]]), 1.6 * largest))
    _over_years(axes, title, unit or ("Proportion" if series.scale == "logit" else "Index units"))


def _span(series: SeriesFit) -> slice:
    """From the first year that was observed to the last."""
    seen = np.flatnonzero(np.isfinite(series.observed))
    return slice(seen[0], seen[-1] + 1) if seen.size else slice(None)


def _draw_residuals(axes: Axes, series: SeriesFit, title: str) -> None:
    seen = np.isfinite(series.residuals)
    years, residuals, reach = series.fitted.years[seen], series.residuals[seen], Z95 * np.array(series.sd)[seen]
    axes.axhline(0, color=BLUE, linewidth=1)
    axes.plot(np.tile(years, 2), np.append(reach, -reach), "_", color=GREY, markersize=5, markeredgewidth=0.7)
    axes.vlines(years, 0, residuals, color=INK, linewidth=0.8)
    axes.plot(years, residuals, **marks.REAL)
    _over_years(axes, title, f"Observed − fitted\n({series.scale} scale)")


def _draw_biomass(axes: Axes, stock: StockInputs, grid: Grid) -> None:
    fan = stock.fit.history["biomass"]
    quantiles = np.array(fan.quantiles)
    _band(axes, fan.years, quantiles)
    marks.from_zero(axes, min(np.nanmax(quantiles), 3 * np.nanmax(quantiles[2])))
    title = "The simulated pasts" if stock.has_own_past else "The fitted stock"
    _over_years(axes, title, grid.fit_upright(in_units(stock.states["biomass"].label, [stock])))


def _draw_catch(axes: Axes, stock: StockInputs, grid: Grid) -> None:
    catch = stock.history["catch"]
    edges = stock.history_first_year - 0.5 + np.arange(len(catch) + 1)
    axes.stairs(catch, edges, fill=True, color=GREY, alpha=0.6, linewidth=0)
    _over_years(axes, "Reported catch, in the base case", grid.fit_upright(f"Catch ({stock.units})"))


def _draw_curve(axes: Axes, curve: Curve, stock: StockInputs, grid: Grid) -> None:
    axes.plot(*curve.line, color=BLUE)
    axes.plot(*curve.points, markerfacecolor="white", **marks.REAL)
    across, up = (in_units(label, [stock]) for label in (curve.x_label, curve.y_label))
    axes.set(xlabel=grid.fit(across, 1), ylabel=grid.fit_upright(up), xlim=(0, None), ylim=(0, None))
    axes.set_title(grid.fit(f"{curve.title} (circles: each year's estimate)", 1))


def _band(axes: Axes, years: np.ndarray, quantiles: np.ndarray) -> None:
    axes.fill_between(years, quantiles[0], quantiles[4], color=BLUE, alpha=marks.OUTER, linewidth=0)
    axes.plot(years, quantiles[2], color=BLUE, marker="." if len(years) == 1 else "")


def _over_years(axes: Axes, title: str, up: str) -> None:
    axes.set(title=title, xlabel="Year", ylabel=up)
    year_axis(axes, 6)
