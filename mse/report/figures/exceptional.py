"""The real data against what a run simulated, and the chance of an alarm."""

from itertools import cycle, product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import Bbox

from mse.core.lengths import MEAN_LENGTH
from mse.report.drawing.frame import Grid, Heading, columns_for, new_figure
from mse.report.drawing.lettering import shortened
from mse.report.drawing.style import AMBER, BLUE, GREEN, GREY, INK, ORANGE, PINK, SKY, styled, year_axis
from mse.study.advice.exceptional import ABOVE, BELOW, Band, Monitoring

YEARS_BEFORE = 15  # of real data, ahead of the simulated years
LONGEST_NAME = 70  # characters, in the key
_TRIAL_STYLES: Any = tuple(product(("", "o", "^"), ("-", "--", ":", "-."), (ORANGE, BLUE, GREEN, PINK, AMBER, SKY)))


@styled
def exceptional_figure(found: Monitoring) -> Figure:
    """A panel for each series, and below them the chance of an alarm by each year."""
    columns = columns_for(len(found.bands), most=3)
    last_row = -(-len(found.bands) // columns) * columns
    grid = Grid(last_row + columns, columns, height=1.9, left=0.55, between=0.75, above=0.45, foot=0)
    heading = Heading(
        "The real data against what was simulated",
        f"Dots are real data. Bars are the simulated {100 * found.level:g}% intervals, with their medians. "
        "A cross marks a value outside its interval.",
    )
    lines = _chance_lines(found)
    figure, panels = new_figure(heading, grid, lines)
    for axes, (name, band) in zip(panels, found.bands.items(), strict=False):
        _series(axes, band, found.checks[found.checks.series == name])
        axes.set_title(grid.fit({"catch": f"Catch ({found.units})", MEAN_LENGTH: "Mean length"}.get(name, name)))
        if name != MEAN_LENGTH:  # which moves within a few per cent
            axes.set_ylim(bottom=0)
        year_axis(axes, 4)
    panels[-1].set_position(Bbox.union([axes.get_position() for axes in panels[last_row:]]))
    for axes in panels[len(found.bands) : -1]:
        axes.remove()
    _chances(panels[-1], lines)
    return figure


def _series(axes: Axes, band: Band, checks: pd.DataFrame) -> None:
    simulated, start = band.simulated.dropna(), band.simulated.index[0] - YEARS_BEFORE
    axes.bar(simulated.index, simulated.upper - simulated.lower, 0.9, simulated.lower, color=SKY, alpha=0.4)
    axes.hlines(simulated["median"], simulated.index - 0.45, simulated.index + 0.45, color=BLUE)
    real = band.real.loc[start:]
    axes.plot(real.index, real, "o-", color=INK, markersize=3, linewidth=0.8)
    outside = checks[checks.status.isin((BELOW, ABOVE))]
    axes.plot(outside.year, outside.observed, "X", color=ORANGE, markersize=9, clip_on=False)
    axes.set_xlim(real.index[0] - 1, max(real.index[-1], band.simulated.index[-1]) + 1)


def _chance_lines(found: Monitoring) -> list[Line2D]:
    """Labelled lines, which serve the key as well as the panel."""
    false_alarm, trials = (found.chances[found.chances["set"] == role] for role in ("reference", "robustness"))
    label = "False alarm (the reference set)"
    dot = "o" if len(false_alarm) == 1 else ""
    lines = [Line2D(false_alarm.year, false_alarm.chance, color=INK, linewidth=2.5, marker=dot, label=label, zorder=3)]
    names = trials.operating_model.unique().tolist()
    for name, label, (marker, dashes, colour) in zip(names, shortened(names, LONGEST_NAME), cycle(_TRIAL_STYLES)):
        rows = trials[trials.operating_model == name]
        lines.append(
            Line2D(rows.year, rows.chance, linestyle=dashes, color=colour, marker=marker or dot, ms=3, label=label)
        )
    if len(found.checks):
        year = found.checks.year.max()
        lines.append(
            Line2D([year] * 2, [0, 1], color=GREY, linewidth=0.8, linestyle=":", label="The last year checked")
        )
    return lines


def _chances(axes: Axes, lines: list[Line2D]) -> None:
    for line in lines:
        axes.add_line(line)
    first, last = axes.dataLim.intervalx
    axes.set_title("The chance of at least one value outside its interval, by each year")
    axes.set(xlim=(first - 0.5, last + 0.5), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    year_axis(axes, 10)
