"""What estimators believed, against the truth."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.core.arrays import Floats
from mse.core.trajectories import ESTIMATE
from mse.report.content.run import Names, NothingToDrawError, View, known, view_of
from mse.report.drawing.frame import new_figure, share_axes
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.drawing.style import GREY, INK, SMALL, styled
from mse.report.figures import marks
from mse.study.results.results import Results


@styled
def estimation(
    results: Results, of: str = "biomass", *, operating_model: str | None = None, procedures: Names = None
) -> Figure:
    """Each procedure's estimates of a quantity, against its true value at the moment of the decision."""
    view = view_of(results, operating_model, procedures).alone()
    label = view.quantities[known(of, list(view.quantities), "quantity")]
    pairs = {style: pair for style in view.styles if (pair := _truth_and_estimates(view, style, of)).size}
    if not pairs:
        raise NothingToDrawError(f"no procedure estimates {of}")
    view = replace(view, styles=list(pairs))
    grid = marks.procedure_grid(view.styles)
    key = [marks.entry("Median estimate", color=INK, linestyle=":"), marks.entry("No error", color=GREY, linewidth=0.8)]
    note = "Each dot is one decision. The numbers are the median error, and the range of 95% of errors."
    if not view.stock.has_own_past:
        note += " Every replicate starts from the same real data, so a flat cloud means that the data cannot tell "
        note += "these stocks apart."
    figure, panels = new_figure(view.heading(f"{label}: estimated against true", note), grid, key)
    right, top = np.max([np.quantile(pair, 0.98, axis=1) for pair in pairs.values()], axis=0)
    for axes, (style, (true, estimated)) in zip(panels, pairs.items(), strict=True):
        axes.plot([0, right], [0, right], color=GREY, linewidth=0.8)
        marks.draw_dots(axes, true, estimated, style, len(panels))
        axes.plot(*marks.running_median(true, estimated), color=INK, linestyle=":")
        _write_errors(axes, estimated / true - 1)
        axes.set(xlim=(0, right), ylim=(0, 1.25 * max(top, right)))
        marks.name_panel(axes, style, grid)
    share_axes(panels, grid, f"{label}, true", f"{label}, estimated")
    return figure


def _truth_and_estimates(view: View, style: ProcedureStyle, quantity: str) -> Floats:
    """True values in one row, and their estimates in the next."""
    if ESTIMATE + quantity not in view.run.archive.names:
        return np.empty((2, 0))
    estimator = view.run.procedures[style.name].estimator
    is_ahead = estimator == view.stock.family and quantity in view.stock.estimated_ahead
    true = view.first_replicates(style, quantity) if is_ahead else view.first_replicates_before(style, quantity)
    estimated = view.first_replicates(style, ESTIMATE + quantity)
    kept = np.isfinite(estimated) & (true > 0)
    return np.array([true[kept], estimated[kept]])


def _write_errors(axes: Axes, errors: Floats) -> None:
    low, median, high = map(_percentage, np.quantile(errors, [0.025, 0.5, 0.975]))
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    axes.text(0.04, 0.97, f"{median} ({low} to {high})", transform=axes.transAxes, va="top", size=SMALL, bbox=backing)


def _percentage(error: float) -> str:
    if error >= 10:  # as when a stock has collapsed unseen
        return "over +999%"
    return f"{error:+.0%}".replace("-", "−") if round(error, 2) else "0%"
