"""What each rule does about what it sees."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mse.core.arrays import Floats
from mse.core.management import REFERENCE_POINTS, Now, Rule
from mse.core.observations import Observations
from mse.core.registry import RULES
from mse.core.trajectories import ESTIMATE, OBSERVED
from mse.report.content.run import Names, NothingToDrawError, View, view_of
from mse.report.content.words import listed
from mse.report.drawing.frame import new_figure
from mse.report.drawing.lettering import wrap
from mse.report.drawing.procedure_styles import NO_FISHING, ProcedureStyle
from mse.report.drawing.style import GREY, INK, SMALL, styled
from mse.report.figures import marks
from mse.report.figures.marks import DOT, draw_dots, running_median
from mse.study.results.results import Results

SHOWN = 0.95  # the share of decisions that an axis reaches
TREND_YEARS = 5  # unless the rule has `years` of its own


@dataclass(frozen=True)
class Response:
    """Decisions against a signal: what the rule gave, and what was issued after the constraints."""

    across: str
    up: str
    signal: Floats
    ruled: Floats
    issued: Floats

    def known(self) -> "Response":
        """Only the decisions in which all three are numbers."""
        kept = np.isfinite(self.signal) & np.isfinite(self.ruled) & np.isfinite(self.issued)
        return replace(self, signal=self.signal[kept], ruled=self.ruled[kept], issued=self.issued[kept])

    def rank_correlation(self) -> float:
        """How closely the rule follows the signal: their rank correlation, without its sign."""
        if self.signal.size < 3 or not (np.ptp(self.signal) and np.ptp(self.ruled)):
            return 0.0
        seen, given = (np.searchsorted(np.sort(each), each) for each in (self.signal, self.ruled))
        return abs(float(np.asarray(np.corrcoef(seen, given))[0, 1]))


@styled
def rule_shapes(results: Results, *, operating_model: str | None = None, procedures: Names = None) -> Figure:
    """The catch limit that each rule gives for what it sees, with the limits that were issued in the simulation."""
    view = view_of(results, operating_model, procedures).alone()
    fishing = [style for style in view.styles if style.yardstick != NO_FISHING]
    drawn = {style: found for style in fishing if (found := _shape(view, style))}
    if not drawn:
        raise NothingToDrawError("no procedure consulted a rule that sets a catch limit and allows fishing")
    view = replace(view, styles=list(drawn))
    grid = marks.procedure_grid(view.styles, 4, between=0.88, below=0.65, foot=0)
    key = [
        marks.entry("The rule, with other estimates at typical values", color=INK),
        marks.entry("The rule's median in the simulation", color=INK, linestyle=":"),
        marks.entry("Limits issued", color=GREY, **DOT | {"markersize": 4, "alpha": 0.7}),
    ]
    note = "Issued limits stray from the line through limits on change, and through what else the rule reads."
    if left_out := [style.short for style in fishing if style not in drawn]:
        note += f" Not drawn, as no rule gave a catch limit: {listed(left_out)}."
    figure, panels = new_figure(view.heading("The shape of each rule", note), grid, key)
    for axes, (style, (response, exact)) in zip(panels, drawn.items(), strict=True):
        draw_dots(axes, response.signal, response.issued, style, len(panels))
        line = running_median(response.signal, response.ruled) if exact is None else exact
        axes.plot(*line, color=INK, linestyle=":" if exact is None else "-", linewidth=1.3)
        alike = [each for each, _ in drawn.values() if each.up == response.up]
        axes.set(xlim=_range([response.signal]), ylim=_range([each.issued for each in alike], 0.3))
        axes.set_xlabel(wrap(response.across, grid.panel_width + 0.4, SMALL, 2), size=SMALL)
        axes.set_ylabel(wrap(response.up, grid.height + 0.3, SMALL, 2), size=SMALL)
        marks.name_panel(axes, style, grid)
    return figure


def _range(samples: list[Floats], room: float = 0.05) -> tuple[float, float]:
    """From zero, or from below it if need be, to nearly the highest value: a few extremes would hide the shape."""
    ends = np.array([np.quantile(each, [0.01, SHOWN]) for each in samples])
    low, high = min(ends.min(), 0), max(ends.max(), 0)
    margin = (high - low) or 1
    return low - (room if low else 0.03) * margin, high + room * margin


def _shape(view: View, style: ProcedureStyle) -> tuple[Response, Floats | None] | None:
    """The decisions against the clearest signal, and the rule's exact line where it can be had."""
    if "rule_value" not in view.run.archive.names:
        return None
    settings = next(each for each in view.run.inputs.procedures if each.name == style.name).settings[view.stock.name]
    estimates = {
        name: values
        for name in view.run.archive.axes["quantity"]
        if np.isfinite(values := view.first_replicates(style, ESTIMATE + name)).any()
    }
    ruled, issued = view.first_replicates(style, "rule_value"), view.first_replicates(style, "advice")
    limit = view.quantities["advice"]
    by_estimate = {
        name: Response(f"{view.quantities.get(name, name)}, estimated", limit, values, ruled, issued).known()
        for name, values in estimates.items()
        if name not in REFERENCE_POINTS
    }
    rule = _installed(settings["rule"])
    for main in ("depletion", "biomass"):
        if rule and main in by_estimate and (exact := _exact_line(rule, estimates, main)) is not None:
            return (by_estimate[main], exact) if by_estimate[main].signal.size else None
    before = view.first_replicates_before(style, "biomass")
    blind = Response(f"{view.quantities['biomass']}, true", limit, before, ruled, issued).known()
    read = [
        by_estimate[name] for name in (rule.needs(estimated=True).quantities if rule else ()) if name in by_estimate
    ]
    seen = (
        read
        or [*by_estimate.values()]
        or [each.known() for each in _index_responses(view, style, settings, ruled, issued)]
    )
    constant = np.unique(ruled[np.isfinite(ruled)]).size < 2
    best = blind if constant else max(seen, key=Response.rank_correlation, default=blind)
    return (best, None) if best.signal.size else None


def _installed(table: dict[str, Any]) -> Rule | None:
    """The rule of some stored settings. A plug-in is never run."""
    if table["kind"] not in RULES.names():
        return None
    try:
        return RULES.load(table["kind"]).model_validate(table)
    except ValueError:  # stored by a version whose rule had other settings
        return None


def _exact_line(rule: Rule, estimates: dict[str, Floats], main: str) -> Floats | None:
    """A rule that reads only estimates, for stocks of every size."""
    needs = rule.needs(estimated=True)
    if needs.series or needs.ongoing or needs.forecast:
        return None
    if main not in needs.quantities or not {*needs.quantities} <= estimates.keys():
        return None
    positive = np.where(estimates[main] > 0, estimates[main], np.nan)
    signal = np.linspace(0, np.nanquantile(estimates[main], 0.995), 800)
    typical = {
        name: np.full_like(signal, np.nanmedian(values))
        if name in REFERENCE_POINTS
        else signal * np.nanmedian(values / positive)
        for name, values in estimates.items()
    }
    unknown, no_data = np.full_like(signal, np.nan), Observations(0, {})
    line = rule(Now(0, 1, unknown, unknown, None, no_data, typical, {}))
    return np.array([signal, line]) if isinstance(line, np.ndarray) and np.isfinite(line).all() else None


def _index_responses(
    view: View, style: ProcedureStyle, settings: dict[str, Any], ruled: Floats, issued: Floats
) -> Iterator[Response]:
    """The limit against each index's last value, and the change in the limit against that value and its trend."""
    previous = np.column_stack([np.full(len(issued), settings.get("last_advice", np.nan)), issued[:, :-1]])
    changes = [100 * (each / np.where(previous > 0, previous, np.nan) - 1) for each in (ruled, issued)]
    span = settings["rule"].get("years")
    span = span if isinstance(span, int) and span > 1 else TREND_YEARS
    for name in view.stock.indices:
        if OBSERVED + name not in view.run.archive.names or name not in view.stock.history:
            continue
        history = view.stock.history[name]
        if view.stock.has_own_past:  # what each replicate saw before the projection is not stored
            history = [np.nan] * len(history)
        past = [np.nan] * (span + settings["lag"]) + history
        series = np.column_stack([np.tile(past, (len(issued), 1)), view.first_replicates(style, OBSERVED + name)])
        last = len(past) - settings["lag"] + np.arange(issued.shape[1])  # the latest year that each decision saw
        recent, centred = series[:, last[:, None] + np.arange(1 - span, 1)], np.arange(span) - (span - 1) / 2
        trend = 100 * np.log(np.where(recent > 0, recent, np.nan)) @ centred / (centred**2).sum()
        latest, change = f"Latest {name} (index units)", "Change in the limit (%)"
        yield Response(latest, view.quantities["advice"], series[:, last], ruled, issued)
        yield Response(latest, change, series[:, last], *changes)
        yield Response(f"Trend of {name} over {span} years (% a year)", change, trend, *changes)
