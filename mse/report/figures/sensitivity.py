"""What the statistics depend on: the number of replicates, and the uncertain parameters."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from mse.core.arrays import Floats
from mse.core.fit import Z95
from mse.report.content.labels import Metric
from mse.report.content.run import Names, NothingToDrawError, View, view_of
from mse.report.drawing.frame import Grid, columns_for, new_figure
from mse.report.drawing.lettering import height, tick, wrap
from mse.report.drawing.style import SMALL, styled
from mse.report.figures import marks
from mse.study.results.results import Results

FEWEST = 10  # replicates that a point rests on
SIZES = 9
GROUPS = 5
MOST_PARAMETERS = 4


@styled
def convergence(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """Each statistic as a run of fewer replicates would have given it."""
    view = view_of(results, operating_model, procedures).fishing(procedures)
    total, metrics, banded = view.run.inputs.replicates, view.compared, len(view.styles) <= marks.MOST_BANDS
    if total < 2 * FEWEST:
        raise NothingToDrawError(f"convergence cannot be seen in fewer than {2 * FEWEST} replicates")
    metrics = [metric for metric in metrics if view.having(metric).styles]
    sizes = np.unique(np.geomspace(max(FEWEST, total / 50), total, SIZES).round().astype(int))
    grid = Grid(len(metrics), columns_for(len(metrics), 3), height=1.8, between=0.92, below=0.5, foot=0)
    grid = replace(grid, above=0.15 + max(height(grid.fit(metric.title)) for metric in metrics))
    note = "Lines that have levelled off, and no longer cross, need no more replicates."
    if banded:
        note += " Bands are 95% Monte Carlo intervals."
    key = [style.handle() for style in view.styles]
    figure, panels = new_figure(view.heading("Are there enough replicates?", note), grid, key)
    for style in view.styles:
        samples = view.samples(style)
        for axes, metric in zip(panels, metrics, strict=True):
            found = [metric.statistic.measure([sample.first(size) for sample in samples]) for size in sizes]
            value, reach = np.array([(each.value, Z95 * each.mc_se) for each in found]).T
            if banded:
                band = marks.possible_band(value, reach, metric.statistic.is_share)
                axes.fill_between(sizes, *band, color=style.colour, alpha=0.13, lw=0)
            axes.plot(sizes, value, markevery=[-1], linewidth=1.1, **style.line)
    for axes, metric in zip(panels, metrics, strict=True):
        for level in metric.levels:
            axes.axhline(level, **marks.LIMIT)
        axes.set(xscale="log", title=grid.fit(metric.title), xlabel="Replicates")
        axes.set_ylabel(wrap(metric.scale, grid.height + 0.2, SMALL, 2), size=SMALL)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if sizes[-1] > 10 * sizes[0] else (1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(tick))
        axes.xaxis.set_minor_locator(NullLocator())
        marks.keep_possible(axes, "y", metric.statistic.is_share)
    return figure


@styled
def drivers(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """Risk and the objective in each fifth of the uncertain parameters that move them most."""
    view = view_of(results, operating_model, procedures).fishing(procedures).alone()
    varied = {name: each for name, each in view.run.archive.parameters(view.stock.label).items() if np.ptp(each) > 0}
    if not varied or view.run.inputs.replicates < GROUPS * FEWEST:
        raise NothingToDrawError(
            f"{view.stock.label} has too few replicates with unlike parameters to show their effect"
        )
    metrics = [view.run.risk, view.run.metrics[view.run.inputs.objective]]
    view = view.having(*metrics)
    if not view.styles:
        raise NothingToDrawError(f"no procedure has values of both {metrics[0].name} and {metrics[1].name}")
    groups = [np.array_split(np.argsort(values, kind="stable"), GROUPS) for values in varied.values()]
    effects = _effects(view, metrics, groups)
    reach = np.abs(effects @ np.linspace(-1, 1, GROUPS)).mean(axis=0)  # the trend, as a range would favour noise
    order = np.argsort(-(reach / np.maximum(reach.max(axis=1, keepdims=True), 1e-300)).sum(axis=0))[:MOST_PARAMETERS]
    names = list(varied)

    grid = Grid(2 * len(order), len(order), height=1.9, left=1.0, between=0.35, above=0.12, below=0.2, foot=0.35)
    note = "Replicates are split into fifths by each parameter. A steady slope shows that it matters, or goes with one "
    note += f"that does. Zigzags are noise: each point rests on {len(groups[0][0]):,} replicates."
    if len(names) > len(order):
        note += f" These are the {len(order)} of {len(names)} that matter most."
    title = f"What drives {metrics[0].phrase} and {metrics[1].phrase}"
    figure, panels = new_figure(view.heading(title, note), grid, [style.handle() for style in view.styles])
    for number, axes in enumerate(panels):
        row, column = divmod(number, len(order))
        name, shown = names[order[column]], effects[:, row][:, order]
        middles = [np.median(varied[name][group]) for group in groups[order[column]]]
        for style, line in zip(view.styles, shown[:, column], strict=True):
            axes.plot(middles, line, linewidth=1.1, markersize=4, **style.line)
        margin = 0.06 * np.ptp(shown) or 0.05
        axes.set_ylim(shown.min() - margin, shown.max() + margin)
        marks.keep_possible(axes, "y", metrics[row].statistic.is_share)
        if row == 1:
            axes.set_xlabel(grid.fit(name, 1))
        if column == 0:
            axes.set_ylabel(wrap(metrics[row].label, grid.height + 0.1, SMALL, 3), size=SMALL)
        axes.tick_params(labelleft=column == 0, labelbottom=bool(row))
        axes.grid(axis="y")
    return figure


def _effects(view: View, metrics: list[Metric], groups: list[list[np.ndarray]]) -> Floats:
    """Statistics by procedure, statistic, parameter and group of replicates."""
    effects = []
    for style in view.styles:
        (sample,) = view.samples(style)
        parts = [[sample.among(rows) for rows in split] for split in groups]
        effects.append(
            [[[metric.statistic.measure([each]).value for each in split] for split in parts] for metric in metrics]
        )
    return np.array(effects)
