"""The figures of the diagnostics for a fit that has ages. Call them in the house style."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mse.report.drawing.frame import Grid, Heading, new_figure
from mse.report.drawing.style import BLUE, FAINT, GREY, INK, ORANGE, SMALL, year_axis
from mse.report.figures import marks

BUBBLE = 30  # square points for one standard error
MOST_YEAR_CURVES, LABELLED_YEARS = 6, 5


def residuals(table: pd.DataFrame, subtitle: str) -> Figure:
    """A bubble for each observation, in a panel for each fleet."""
    by_fleet = table.groupby("fleet", sort=False)
    grid = Grid(len(by_fleet), 1, height=max(0.17 * table.age.nunique(), 1.2), left=0.6, foot=0)
    key = [
        marks.entry(f"{size} sd {side} the fit", color=colour, ls="", marker="o", ms=(BUBBLE * size) ** 0.5, alpha=0.6)
        for side, colour in (("above", BLUE), ("below", ORANGE))
        for size in (1, 2)
    ]
    note = "A bubble's area is the log of observed over fitted, in units of the observation's standard deviation."
    figure, panels = new_figure(Heading("Residuals by fleet, age and year", subtitle, note), grid, key)
    for (name, rows), axes in zip(by_fleet, panels, strict=True):
        ages, sizes = rows.age.fillna(0), BUBBLE * rows.standardised.abs()
        axes.scatter(rows.year, ages, sizes, np.where(rows.standardised > 0, BLUE, ORANGE), alpha=0.6, linewidths=0)
        axes.set(title=grid.fit(name, 1), ylim=(ages.min() - 0.7, ages.max() + 0.7))
        axes.set_xlim(table.year.min() - 1, table.year.max() + 1)
        year_axis(axes, 10)
        if rows.age.isna().all():
            axes.set(yticks=[], ylabel="Biomass")
        else:
            axes.set(yticks=np.unique(ages), ylabel="Age")
    return figure


def selectivity(table: pd.DataFrame, subtitle: str) -> Figure:
    """By year for each age, and by age for a few years."""
    wide = table.pivot(index="year", columns="age", values="selectivity")
    years = wide.index[np.unique(np.linspace(0, len(wide) - 1, MOST_YEAR_CURVES).round().astype(int))]
    grid = Grid(2, 2, height=2.8, left=0.6, between=1.5, right=0.8)
    note = "Ages that share their F lie on one line."
    figure, (by_year, by_age) = new_figure(Heading("Selectivity: F at age over Fbar", subtitle, note), grid)
    for axes, lines, prefix, colours in ((by_year, wide, "Age ", "viridis"), (by_age, wide.loc[years].T, "", "plasma")):
        for name, colour in zip(lines, mpl.colormaps[colours](np.linspace(0, 0.85, lines.shape[1])), strict=True):
            axes.plot(lines.index, lines[name], color=colour, label=f"{prefix}{name}")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.25, handlelength=1.2)
        axes.set_ylim(0, None)
        axes.grid(axis="y")
    year_axis(by_year)
    by_year.set(title="Each age, by year", xlabel="Year")
    by_age.set(title="Some years, by age", xlabel="Age")
    by_age.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def stock_recruit(pairs: pd.DataFrame, labels: pd.Series, subtitle: str) -> Figure:
    note = "Each point is a year class, with the 95% interval of its recruits. The latest are orange."
    figure, (axes,) = new_figure(Heading("Stock and recruitment", subtitle, note), Grid(height=3.6, above=0.1))
    spawners, is_late = pairs.spawning_biomass, pairs.year_class > pairs.year_class.max() - LABELLED_YEARS
    axes.plot(spawners, pairs.recruits, color=FAINT, linewidth=1)
    axes.vlines(spawners, pairs.recruits_lower, pairs.recruits_upper, color=GREY, linewidth=0.5)
    axes.scatter(spawners, pairs.recruits, 18, np.where(is_late, ORANGE, BLUE), zorder=3)
    for row in pd.concat([pairs.nlargest(3, "recruits"), pairs.iloc[[0, -1]]]).drop_duplicates().itertuples():
        place = (row.spawning_biomass, row.recruits)
        axes.annotate(str(row.year_class), place, (4, 3), textcoords="offset points", size=SMALL, color=INK)
    top = min(1.05 * pairs.recruits_upper.max(), 2 * pairs.recruits.max())
    axes.set(xlim=(0, 1.08 * spawners.max()), ylim=(0, top), xlabel=labels.spawning_biomass, ylabel=labels.recruits)
    return figure
