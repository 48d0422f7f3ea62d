"""Figures of a trawl survey: a map of its hauls, its age-length keys, and its index."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from mse.indices.survey import SurveyIndex
from mse.indices.survey.geography import rectangle_centre
from mse.report.drawing.style import BLUE, INK, ORANGE, save_png, styled
from mse.report.drawing.styled_figure import StyledFigure

LARGEST_CIRCLE = 500  # square points
PANEL_COLUMNS = 3


def save_figures(index: SurveyIndex, folder: Path) -> list[Path]:
    """Write index.png, and hauls_YEAR.png and keys_YEAR.png for each year, and return the paths."""
    return [save_png(figure, folder / f"{name}.png") for name, figure in _figures(index)]


def _figures(index: SurveyIndex) -> Iterator[tuple[str, Figure]]:
    yield "index", index_figure(index)
    for year in index.table.year.unique():
        yield f"hauls_{year}", haul_map(index, year)
        yield f"keys_{year}", key_figure(index, year)


@styled
def haul_map(index: SurveyIndex, year: int) -> Figure:
    """Each haul's catch, and beside it how the key changes from place to place."""
    hauls = index.hauls[index.hauls.year == year]
    figure = StyledFigure(figsize=(10.5, 6.5), layout="constrained")
    catches, ages = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes in (catches, ages):
        _draw_areas(axes, hauls)
    catches.set(title=f"Catch of each haul, {year}", ylabel="Latitude (°N)")
    _draw_catches(catches, hauls)
    ages.set_title(f"Mean age of a {hauls.typical_length.iloc[0]} cm fish, by the key")
    keyed = hauls.dropna(subset="mean_age")
    if len(keyed):
        dots = ages.scatter(keyed.longitude, keyed.latitude, c=keyed.mean_age.round(6), s=30, ec=INK, lw=0.3)
        figure.colorbar(dots, ax=ages, label="Years", shrink=0.6)
    return figure


def _draw_areas(axes: Axes, hauls: pd.DataFrame) -> None:
    """The rectangles that were fished, tinted and labelled by area."""
    tints = colormaps["Set3"]
    for number, (area, inside) in enumerate(hauls.groupby("area", sort=False)):
        for latitude, longitude in map(rectangle_centre, inside.rectangle.unique()):
            if np.isfinite(latitude):
                tint = tints(number % tints.N, alpha=0.5)
                axes.add_patch(Rectangle((longitude - 0.5, latitude - 0.25), 1, 0.5, fc=tint, ec="white", lw=0.5))
        middle = inside.longitude.median(), inside.latitude.median()
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
        axes.text(*middle, area[:20], ha="center", va="center", weight="bold", bbox=box)
    axes.set(xlabel="Longitude (°E)", aspect=1 / np.cos(np.radians(np.clip(hauls.latitude.mean(), -85, 85))))


def _draw_catches(axes: Axes, hauls: pd.DataFrame) -> None:
    caught = hauls[hauls.catch > 0].sort_values("catch", ascending=False)
    handles = []
    if len(caught):
        scale = LARGEST_CIRCLE / caught.catch.max()
        sizes = np.maximum(scale * caught.catch, 3)
        axes.scatter(caught.longitude, caught.latitude, s=sizes, c=BLUE, alpha=0.55, lw=0)
        for catch in 10 ** np.floor(np.log10(caught.catch.max())) * np.array([1, 0.1]):
            size, label = np.sqrt(scale * catch), f"{catch:,g} fish an hour"
            handles.append(Line2D([], [], marker="o", ms=size, mew=0, ls="", color=BLUE, alpha=0.55, label=label))
    marked = (("no fish", hauls.catch == 0, "+", INK), ("not counted", hauls.catch.isna(), "x", ORANGE))
    for label, which, marker, colour in marked:
        if which.any():
            where = hauls.longitude[which], hauls.latitude[which]
            handles.extend(axes.plot(*where, marker, color=colour, ms=4, mew=0.8, label=label))
    axes.figure.legend(handles=handles, loc="outside lower left", ncols=4, frameon=False, borderpad=1)


@styled
def key_figure(index: SurveyIndex, year: int) -> Figure:
    """Each area's age shares by length, averaged over its hauls. Ticks mark the lengths that were aged there."""
    keys = index.keys[index.keys.year == year]
    areas, oldest = keys.area.unique(), keys.age.max()
    colours = colormaps["viridis"](np.linspace(0, 1, oldest + 1))
    figure, panels = _panels(len(areas))
    for axes, area in zip(panels, areas, strict=True):
        key = keys[keys.area == area]
        tops = key.pivot(index="length", columns="age", values="share").cumsum(axis=1)
        edges = np.append(tops.index, tops.index[-1] + 1)
        for age in reversed(tops.columns):
            axes.stairs(tops[age], edges, fill=True, color=colours[age], lw=0)
        aged = key.length[key.otoliths > 0].unique()
        axes.vlines(aged + 0.5, -0.06, -0.015, color=INK, lw=0.7)
        axes.set_title(f"Area {area[:20]}: {key.otoliths.sum():,} otoliths", size="medium")
        axes.set(xlim=edges[[0, -1]], ylim=(-0.07, 1))
    handles = [Patch(color=colour, label=_age_label(age, oldest)) for age, colour in enumerate(colours)]
    figure.legend(handles=handles, title="Age", loc="outside right center", frameon=False, ncols=oldest // 16 + 1)
    figure.suptitle(f"Age-length keys, {year}")
    figure.supxlabel("Length (cm); ticks mark the lengths that were aged", size="medium")
    figure.supylabel("Share of the fish", size="medium")
    return figure


@styled
def index_figure(index: SurveyIndex) -> Figure:
    """The index with its 95% intervals, and what thinning does to it: by age for one year, or else by year."""
    table = index.table
    if "index" not in table or "age" not in table:
        figure, (axes,) = _panels(1)
        _draw_series(axes, table)
    elif table.year.nunique() == 1:
        figure, (axes,) = _panels(1)
        _draw_estimates(axes, table.age, table)
        axes.set(title=f"Index at age, {table.year.iloc[0]}", xlabel="Age")
        axes.set_xticks(table.age, [_age_label(age, table.age.max()) for age in table.age])
    else:
        figure, panels = _panels(table.age.nunique())
        for axes, (age, rows) in zip(panels, table.groupby("age"), strict=True):
            _draw_estimates(axes, rows.year, rows)
            axes.set_title(f"Age {_age_label(age, table.age.max())}", size="medium")
    figure.supylabel("Fish an hour", size="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_estimates(axes: Axes, at: pd.Series, rows: pd.DataFrame) -> None:
    label = "Index, 95% interval" if rows.se.count() else "Index"
    _draw_points(axes, at, rows["index"], rows.lower, rows.upper, BLUE, label)
    if "thinned_mean" in rows:
        _draw_thinned(axes, at + 0.15, rows)
    axes.set_ylim(bottom=0)


def _draw_thinned(axes: Axes, at: pd.Series, rows: pd.DataFrame) -> None:
    """Beside a bootstrap's interval, that interval widened: thinning's spread alone would look like a gain."""
    label = f"{rows.share_kept.mean():.0%} of the otoliths"
    if rows.se.count():
        widening = (rows.thinned_se / rows.se).where(rows.se > 0, 1)
        below, above = (rows["index"] - rows.lower) * widening, (rows.upper - rows["index"]) * widening
        label += ", interval widened by thinning"
    else:
        below = above = 1.96 * rows.thinned_sd
        label += ", ± 1.96 sd from thinning alone"
    _draw_points(axes, at, rows.thinned_mean, rows.thinned_mean - below, rows.thinned_mean + above, ORANGE, label)


def _draw_series(axes: Axes, table: pd.DataFrame) -> None:
    """The columns after the year are in pairs: a series, then its log-scale error."""
    names = table.columns[1::2]
    for shift, name, colour, label in zip((0, 0.15), names, (BLUE, ORANGE), ("Index", "Thinned"), strict=False):
        low, high = (table[name] * np.exp(sign * 1.96 * table[f"{name}_se"]) for sign in (-1, 1))
        _draw_points(axes, table.year + shift, table[name], low, high, colour, f"{label}, 95% interval")
    axes.set_title(names[0][:60])
    axes.set(xlabel="Year", ylim=(0, None))


def _draw_points(
    axes: Axes, at: pd.Series, values: pd.Series, low: pd.Series, high: pd.Series, colour: str, label: str
) -> None:
    axes.vlines(at, low, high, color=colour)
    axes.update_datalim([(at.min() - 0.4, 0), (at.max() + 0.4, 0)], updatey=False)
    axes.plot(at, values, "o", color=colour, ms=4, label=label, clip_on=False)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False)


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, PANEL_COLUMNS)
    rows = -(-count // columns)
    figure = StyledFigure(figsize=(max(8, 3.6 * columns + 1), max(4.5, 2.5 * rows + 1)), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _age_label(age: int, oldest: int) -> str:
    return f"{age}{'+' if age == oldest else ''}"
