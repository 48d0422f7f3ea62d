"""The figures by which a standardised catch-rate index is judged."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.special import ndtri

from mse.core.files import file_name
from mse.indices.cpue import CpueIndex
from mse.indices.cpue.result import Model
from mse.report.drawing.style import BLUE, GREY, ORANGE, save_png, styled, year_axis
from mse.report.drawing.styled_figure import StyledFigure

_MOST_POINTS = 4000


def save_figures(result: CpueIndex, folder: Path) -> list[Path]:
    """Write each figure as a PNG file named after the index, and return the paths."""
    figures = {"trend": trend_figure, "residuals": residual_figure, "influence": influence_figure}
    return [save_png(draw(result), folder / f"{file_name(result.name)}_{kind}.png") for kind, draw in figures.items()]


@styled
def trend_figure(result: CpueIndex) -> Figure:
    """The standardised index and its 95% interval, against the nominal catch rate."""
    figure = StyledFigure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    years, index, spread = result.column("year"), result.column("index"), np.exp(1.96 * result.column("index_se"))
    bars = [index - index / spread, index * spread - index]
    axes.errorbar(years, index, bars, fmt="o-", color=BLUE, ms=4, elinewidth=0.8, label="Standardised (95% interval)")
    axes.plot(years, result.column("nominal"), "s--", color=ORANGE, ms=3, linewidth=1, label="Nominal")
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False)
    _label(axes, "Year", "Catch rate, relative to its mean")
    axes.set_title("\n".join(map(_formula, result.models)), fontsize=10)
    return figure


@styled
def residual_figure(result: CpueIndex) -> Figure:
    """The catch-rate model's residuals, which are standard normal and without pattern if it is right."""
    model = result.model
    figure = StyledFigure(figsize=(9, 6.5), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    for draw, axes in zip((_histogram, _quantiles, _against_fitted, _by_year), panels, strict=True):
        draw(axes, model)
    figure.suptitle(f"Residuals of {_formula(model)}", fontsize=11)
    return figure


@styled
def influence_figure(result: CpueIndex) -> Figure:
    """For each term, how far each year's mix of it moved the nominal catch rate. Standardising removes that."""
    panels = [(model, term) for model in result.models for term in model.influence]
    columns = 1 if len(panels) < 2 else 2
    rows = max(-(-len(panels) // columns), 1)
    figure = StyledFigure(figsize=(9, 0.8 + 2.4 * rows), layout="constrained")
    figure.suptitle("Influence of each term: above 1, that year's fishing flattered the nominal rate", fontsize=11)
    if not panels:
        figure.text(0.5, 0.5, "The model has no term but the year.", ha="center")
    for at, (model, term) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, at, sharey=figure.axes[0] if figure.axes else None)
        axes.axhline(1, color=GREY, linewidth=0.8)
        axes.plot(model.influence.index, model.influence[term], "o-", color=BLUE, ms=3)
        axes.set_title(term, fontsize=10)
        _label(
            axes, "Year", "Factor on the odds of a catch" if model is result.presence else "Factor on the catch rate"
        )
    return figure


def _histogram(axes: Axes, model: Model) -> None:
    axes.hist(model.residuals, bins=40, density=True, color=BLUE, alpha=0.6)
    normal = np.linspace(-4, 4, 200)
    axes.plot(normal, np.exp(-(normal**2) / 2) / np.sqrt(2 * np.pi), color=ORANGE)
    _label(axes, "Residual", "Density")


def _quantiles(axes: Axes, model: Model) -> None:
    count = len(model.residuals)
    expected = ndtri((np.arange(count) + 0.5) / count)
    shown = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], _MOST_POINTS)))
    axes.plot(expected[shown], np.sort(model.residuals)[shown], ".", color=BLUE, ms=3)
    axes.axline((0, 0), slope=1, color=ORANGE, linewidth=1)
    _label(axes, "Normal quantile", "Residual")


def _against_fitted(axes: Axes, model: Model) -> None:
    shown = slice(None, None, len(model.residuals) // _MOST_POINTS + 1)
    fitted = np.exp(model.predictors[shown])
    axes.semilogx(fitted, model.residuals[shown], ".", color=BLUE, ms=3, alpha=0.4)
    axes.axhline(0, color=ORANGE, linewidth=1)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if fitted.max() < 300 * fitted.min() else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    _label(axes, "Fitted catch per unit of effort", "Residual")


def _by_year(axes: Axes, model: Model) -> None:
    years = np.unique(model.years)
    quantiles = [np.quantile(model.residuals[model.years == year], [0.025, 0.25, 0.5, 0.75, 0.975]) for year in years]
    lowest, low, median, high, highest = np.transpose(quantiles)
    axes.vlines(years, lowest, highest, color=BLUE, linewidth=0.8)
    axes.vlines(years, low, high, color=BLUE, linewidth=4, alpha=0.6)
    axes.plot(years, median, "_", color="black")
    axes.axhline(0, color=ORANGE, linewidth=1)
    _label(axes, "Year", "Residual (median, 50% and 95%)")


def _formula(model: Model) -> str:
    return f"{model.family}: {' + '.join(model.terms)}"


def _label(axes: Axes, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    if across == "Year":
        year_axis(axes, 8)
