"""Long-run yield and risk against F, with the reference points that are read from them."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from mse.performance.rounding import rounded
from mse.report.drawing.frame import Grid, Heading, new_figure
from mse.report.drawing.style import BLUE, GREEN, GREY, ORANGE, SKY, styled
from mse.study.advice.reference_points import RANGE_SHARE, RISKS, ReferencePoints

COLOURS = {"FMSY": BLUE, "F05": GREEN, "Flim": ORANGE}


@styled
def reference_points_figure(found: ReferencePoints) -> Figure:
    """The yield curve, and beside it the risk curves if there is a Blim."""
    settings, curves = found.settings, dict(list(found.curves.groupby("curve", sort=False)))
    rule = f"a trigger of {rounded(settings['trigger'])}" if "trigger" in settings else "no trigger"
    labels = {"FMSY": "Constant F, with advice error", "F05": f"Advice error and {rule}", "Flim": "Constant F, exactly"}
    heading = Heading(
        f"Long-run yield and risk of {settings['model']}",
        f"The last {settings['kept']} of {settings['years']} years, in {settings['replicates']:,} replicates. "
        f"Dots were simulated. Where it is shaded, yield is at least {RANGE_SHARE:.0%} of its greatest.",
    )
    key = [Line2D([], [], color=COLOURS[name], marker="o", markersize=3, label=labels[name]) for name in curves]
    count = 2 if "b_lim" in settings else 1
    figure, panels = new_figure(heading, Grid(count, count, height=2.8, left=0.55, between=0.75), key)

    panels[0].plot(curves["FMSY"].f, curves["FMSY"].median_yield, "o-", color=BLUE, markersize=3)
    panels[0].set_title(f"Median yield ({found.units})")
    lower, upper = found.points.value[["FMSY_lower", "FMSY_upper"]]
    if math.isfinite(lower):
        panels[0].axvspan(lower, upper if math.isfinite(upper) else curves["FMSY"].f.max(), color=SKY, alpha=0.2)
    _mark(panels[0], found, "FMSY", 0.04)
    for axes in panels[1:]:
        for name, curve in curves.items():
            axes.plot(curve.f, curve.risk, "o-", color=COLOURS[name], markersize=3)
        for (name, level), height in zip(RISKS.items(), (0.93, 0.85), strict=True):
            axes.axhline(level, color=GREY, linewidth=0.8, linestyle=":")
            _mark(axes, found, name, height)
        axes.set_title(f"Years with SSB under Blim ({rounded(settings['b_lim'])})")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylim(top=1.02)
    for axes in panels:
        axes.set(xlabel="Intended F", xlim=(0, 1.02 * found.curves.f.max()))
        axes.set_ylim(bottom=0)
    return figure


def _mark(axes: Axes, found: ReferencePoints, name: str, height: float) -> None:
    if math.isfinite(f := found.points.value[name]):
        axes.axvline(f, color=COLOURS[name], linewidth=1, linestyle="--")
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        place = axes.get_xaxis_transform()
        axes.text(f, height, f"{name} {f:.3g}", color=COLOURS[name], transform=place, ha="center", bbox=box)
