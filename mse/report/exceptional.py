"""The real data against what a run simulated, and the chance of an alarm."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mse.report.style import AMBER, BLUE, GREEN, GREY, INK, ORANGE, PINK, SKY, styled, year_axis
from mse.study.advice.exceptional import ABOVE, BELOW, Band, Monitoring

YEARS_BEFORE = 15  # of real data, ahead of the simulated years
_TRIAL_COLOURS = (ORANGE, BLUE, GREEN, PINK, AMBER, SKY)
_TRIAL_DASHES = ("-", "--", ":", "-.")


@styled
def exceptional_figure(found: Monitoring) -> Figure:
    """A panel for each series, and below them the chance of an alarm by each year."""
    columns = min(len(found.bands), 2)
    rows = -(-len(found.bands) // columns)
    figure = Figure(figsize=(9, 3.2 + 2.4 * rows), layout="constrained")
    parts = figure.add_gridspec(2, height_ratios=[0.4 + 2.4 * rows, 2.8])
    above, below = figure.add_subfigure(parts[0]), figure.add_subfigure(parts[1])
    for number, (name, band) in enumerate(found.bands.items(), 1):
        axes = above.add_subplot(rows, columns, number)
        _series(axes, band, found.checks[found.checks.series == name], found.level)
        axes.set_title(f"Catch ({found.units})" if name == "catch" else name)
    above.legend(*axes.get_legend_handles_labels(), loc="outside upper left", ncols=4)
    _chances(below.subplots(), found)
    return figure


def _series(axes: Axes, band: Band, checks: pd.DataFrame, level: float) -> None:
    simulated = band.simulated.dropna()
    label = f"Simulated {100 * level:g}% interval"
    axes.bar(
        simulated.index, simulated.upper - simulated.lower, 0.9, simulated.lower, color=SKY, alpha=0.4, label=label
    )
    axes.plot(simulated.index, simulated["median"], "_", color=BLUE, label="Simulated median")
    real = band.real.loc[band.simulated.index[0] - YEARS_BEFORE :]
    axes.plot(real.index, real, "o-", color=INK, markersize=3, linewidth=0.8, label="Real data")
    outside = checks[checks.status.isin((BELOW, ABOVE))]
    axes.plot(
        outside.year, outside.observed, "X", color=ORANGE, markersize=9, clip_on=False, label="Outside the interval"
    )
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    year_axis(axes)


def _chances(axes: Axes, found: Monitoring) -> None:
    false_alarm, trials = (found.chances[found.chances["set"] == role] for role in ("reference", "robustness"))
    lines = axes.plot(false_alarm.year, false_alarm.chance, color=INK, linewidth=2.5)
    labels = ["False alarm (the reference set)"]
    for number, (label, rows) in enumerate(trials.groupby("operating_model", sort=False)):
        turn, colour = divmod(number, len(_TRIAL_COLOURS))
        dashes = _TRIAL_DASHES[turn % len(_TRIAL_DASHES)]
        lines += axes.plot(rows.year, rows.chance, linestyle=dashes, color=_TRIAL_COLOURS[colour])
        labels.append(str(label))
    if len(found.checks):
        lines.append(axes.axvline(found.checks.year.max(), color=GREY, linewidth=0.8, linestyle=":"))
        labels.append("The last year checked")
    axes.set(title="The chance of at least one value outside its interval, by each year", ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1.01, 1), ncols=1 + len(labels) // 14)
    year_axis(axes)
