"""What goes in the tables of statistics, on the page and in figures alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.performance.criteria import Verdict, severity
from mse.performance.rounding import rounded, with_error
from mse.report.content.labels import Metric
from mse.report.content.run import Run, View
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.drawing.shading import SIGNS, VERDICTS, WHITE, failure_shade, shades
from mse.study.results.pools import headline
from mse.study.results.verdicts import overall_verdicts, with_parent
from mse.study.workspace.stock_file import stock_label

NO_VALUE = "–"


class TableCell(NamedTuple):
    """A rounded number with a line of small print. `row` is the row of the summary behind it."""

    text: str
    colour: str = WHITE
    below: str = ""
    row: Any = None
    verdict: str = ""


@dataclass(frozen=True)
class FailedCriterion:
    """A criterion that a procedure fails on one operating model."""

    operating_model: str
    is_trial: bool
    text: str  # such as "risk is 0.31, not at most 0.1 (by 0.21)"


def table_metrics(view: View) -> list[Metric]:
    """The statistics worth a column in a figure: all but those that are zero throughout."""
    compared = view.compared
    return [metric for metric in view.run.metrics.values() if metric in compared or view.values(metric).any()]


def verdicts_on(view: View) -> dict[str, Verdict]:
    """Each procedure's worst verdict here. For the reference set as a whole, it is that of the rows that decide."""
    if view.scope.label == headline(view.run.inputs).label:
        return overall_verdicts(view.run.criteria)
    return overall_verdicts(view.criteria.assign(decides=1))


def with_errors(row: Any) -> str:
    """A value with its Monte Carlo error."""
    return NO_VALUE if np.isnan(row.value) else with_error(row.value, row.mc_se)


def statistic_cells(view: View, metric: Metric) -> list[TableCell]:
    """One for each procedure. Bluer is better. Yardsticks would stretch the scale, so they stay white."""
    scores = np.where([bool(style.yardstick) for style in view.styles], np.nan, metric.sign * view.values(metric))
    rows = [view.row(style, metric) for style in view.styles]
    return [
        TableCell(with_errors(row), colour, row=row) if np.isfinite(row.value) else TableCell(NO_VALUE)
        for row, colour in zip(rows, shades(scores, metric.statistic.is_share), strict=True)
    ]


def statistic_columns(view: View) -> list[list[TableCell]]:
    return [statistic_cells(view, metric) for metric in view.run.management_metrics]


def trial_views(run: Run) -> list[View]:
    """The pool, then each member of the reference set, then each robustness trial."""
    order = ("pooled", "reference", "robustness")
    return [run.view(scope.label) for scope in sorted(run.scopes.values(), key=lambda scope: order.index(scope.set))]


def trial_cells(views: Sequence[View], metric: Metric, styles: Sequence[ProcedureStyle]) -> list[list[TableCell]]:
    """By view and procedure, coloured by the verdict, or else by the value."""
    rows = {
        (m, style.name): view.row(style, metric)
        for m, view in enumerate(views)
        for style in view.styles
        if style in styles
    }
    yardsticks = {style.name for style in styles if style.yardstick}
    scores = [np.nan if name in yardsticks else metric.sign * row.value for (_, name), row in rows.items()]
    blues = dict(zip(rows, shades(np.array(scores), metric.statistic.is_share), strict=True))
    judged = _worst_verdicts(views, metric)
    furthest = max((row.excess for row in judged.values() if row.excess > 0), default=0)

    def cell(at: tuple[int, str]) -> TableCell:
        if (row := rows.get(at)) is None or np.isnan(row.value):
            return TableCell(NO_VALUE)
        value = rounded(row.value, row.mc_se)
        if at not in judged:
            return TableCell(value, WHITE if judged else blues[at], row=row)
        verdict = Verdict(judged[at].verdict)
        if verdict == Verdict.MET:
            return TableCell(value, VERDICTS[verdict], "", row, verdict)
        if verdict == Verdict.TOO_CLOSE:
            return TableCell(f"{value} {SIGNS[verdict]}", VERDICTS[verdict], "", row, verdict)
        excess = judged[at].excess
        below = f"{SIGNS[verdict]} {rounded(excess, row.mc_se)}"
        return TableCell(value, failure_shade(excess / furthest), below, row, verdict)

    def with_change(found: TableCell, view: View, style: ProcedureStyle) -> TableCell:
        if (change := trial_change(view, style, metric)) is None:
            return found
        return found._replace(below=", ".join(filter(None, [signed(change), found.below])))

    return [[with_change(cell((m, style.name)), view, style) for style in styles] for m, view in enumerate(views)]


def _worst_verdicts(views: Sequence[View], metric: Metric) -> dict[tuple[int, str], Any]:
    """The rows that judge a statistic, by the view's place and the procedure. Of a limit and a target, the worse."""
    places = {(view.scope.operating_model, view.scope.variant): m for m, view in enumerate(views)}
    rows = [row for row in views[0].run.judged if row.statistic == metric.name]
    rows.sort(key=lambda row: severity(row.verdict))
    return {(places[at], row.procedure): row for row in rows if (at := (row.operating_model, row.variant)) in places}


def trial_change(view: View, style: ProcedureStyle, metric: Metric) -> Any:
    """The row of a trial's paired change from its parent, or None if this is no trial."""
    return view.run.changes.get((view.scope.label, style.name, metric.name))


def signed(row: Any) -> str:
    """A paired change, to its own error."""
    if not row.change:
        return "no change"
    return f"{'+' if row.change >= 0 else '−'}{rounded(abs(row.change), row.mc_se)}"


def failures(run: Run, style: ProcedureStyle) -> list[FailedCriterion]:
    """Where a procedure clearly fails on a single operating model: criterion by criterion, the worst first."""
    own = (row for row in run.judged if row.procedure == style.name and row.set != "pooled")
    failed = sorted((row for row in own if row.verdict == Verdict.NOT_MET), key=lambda row: -row.excess)
    return [
        FailedCriterion(
            stock_label(row.operating_model, row.variant), row.set == "robustness", with_parent(row, run.trials)
        )
        for name in run.metrics
        for row in failed
        if row.statistic == name
    ]


def models_finished(run: Run, style: ProcedureStyle) -> int:
    return sum(scope.is_finished(run.archive, style.name) for scope in run.scopes.values() if scope.set != "pooled")
