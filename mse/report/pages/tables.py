"""The page's tables of plain text: verdicts, differences, fits and methods."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from mse.core.fit import Z95, FitSummary
from mse.performance.rounding import has_error, rounded
from mse.performance.statistics import HEALTH
from mse.report.content.fleets import fleets_of, mean_by_fleet
from mse.report.content.ranking import paired_difference, rankings
from mse.report.content.run import Run
from mse.report.content.scorecard import with_errors
from mse.study.results.estimator_bias import bias_rows, furthest
from mse.study.results.schema import StockInputs
from mse.study.results.verdicts import binding, judged_error, judged_value
from mse.study.workspace.overrides import flatten
from mse.study.workspace.stock_file import stock_label
from mse.study.workspace.variants import POOLED


class TextTable(NamedTuple):
    """Column headings, and rows of text."""

    columns: list[str]
    rows: Sequence[tuple[str, ...]]


def verdict_table(run: Run) -> TextTable:
    """The rows that decide whether criteria are met. Of a criterion on every member, only the worst."""
    order, rows = list(run.styles), []
    for row in sorted(binding(run.criteria).itertuples(), key=lambda row: order.index(row.procedure)):
        interval = " to ".join(rounded(end, judged_error(row)) for end in (row.lower, row.upper))
        if not math.isfinite(row.upper - row.lower):
            interval = "too few replicates"
        elif row.relative_to:
            interval += " above no fishing"
        where = "the pool" if row.set == POOLED else stock_label(row.operating_model, row.variant)
        wanted = f"{row.statistic} {row.criterion}"
        rows.append((run.styles[row.procedure].label, wanted, where, judged_value(row), interval, row.verdict))
    return TextTable(["Procedure", "Criterion", "Judged on", "Value", "90% interval", "Verdict"], rows)


def difference_table(run: Run) -> TextTable:
    """Within each ranking, every procedure less its leader, in the objective and in the statistics of the criteria."""
    rows = []
    for ranking in rankings(run):
        base = [*ranking.accepted, *ranking.candidates, *ranking.ranked][0]
        for style in (style for style in ranking.ranked if style != base):
            for name in dict.fromkeys([ranking.objective.name, *ranking.criteria]):
                found = paired_difference(run, style, base, run.metrics[name])
                cells = (run.metrics[name].short_title, with_errors(found), "yes" if found.clear else "no")
                rows.append((style.label, base.label, *cells))
    return TextTable(["Procedure", "Compared with", "Statistic", "Paired difference", "Beyond error?"], rows)


def agreement_table(fit: FitSummary) -> TextTable:
    rows = [(each.what, f"{each.difference:.4%}", each.where) for each in fit.agreement]
    return TextTable(["What is compared", "Largest difference", "Where"], rows)


def fleet_table(run: Run) -> TextTable:
    view = run.view().fishing()
    quantities = [name for name in ("catch", "landings", "discards") if fleets_of(view, name)]
    rows = []
    for style in view.styles if "catch" in quantities else ():
        means = [mean_by_fleet(view, style, name) for name in quantities]
        for fleet in fleets_of(view):
            values = (each[fleet].mean() for each in means)
            rows.append((style.label, fleet, *(f"{float(f'{value:.3g}'):,.10g}" for value in values)))
    return TextTable(["Procedure", "Fleet", *(view.quantities[name] for name in quantities)], rows)


def stock_table(run: Run) -> TextTable:
    total = sum(stock.weight or 0 for stock in run.inputs.reference)
    rows = [
        (
            stock.label,
            _role(stock, total),
            stock.changes or "nothing",
            stock.fit.method,
        )
        for stock in run.inputs.stocks
        if not stock.laid_over
    ]
    for scope in run.scopes.values():
        if (first := scope.stocks[0]).laid_over:
            parent = run.archive.stock(first.parent or "")
            own = {key: value for key, value in first.overrides.items() if parent.overrides.get(key) != value}
            said = first.model_copy(update={"overrides": own}).changes or "nothing"
            rows.append((scope.label, "robustness trial, on every reference model", said, first.fit.method))
    return TextTable(["Operating model", "Role", "Changed from the base case", "Fit"], [*rows])


def _role(stock: StockInputs, total_weight: float) -> str:
    if stock.weight is not None:
        return f"reference, weight {stock.weight / total_weight:.3g}"
    return "the base case that trials change" if stock.is_only_a_parent else "robustness trial"


def draws_table(run: Run) -> TextTable:
    """The error that the fit's finite sample adds to each statistic on the reference set. No rows if it adds none."""
    view, metrics = run.view(), run.management_metrics
    found = [[view.row(style, metric) for metric in metrics] for style in view.styles]
    errors = [[row.draws_se if has_error(row.value, row.draws_se) else 0 for row in rows] for rows in found]
    rows = [
        (style.label, *(f"± {rounded(error, error)}" if error else "none" for error in own))
        for style, own in zip(view.styles, errors, strict=True)
    ]
    return TextTable(["Procedure", *(metric.title for metric in metrics)], rows if any(map(any, errors)) else [])


def estimate_table(stock: StockInputs) -> TextTable:
    rows: list[tuple[str, ...]] = []
    for name, found in stock.fit.quantities.items():
        error = min((found.upper - found.lower) / (2 * Z95), abs(found.estimate) or 1) / 10
        ends = [
            rounded(end, max(error, abs(end) / 1000)) if abs(end) < 1e12 else "∞" for end in (found.lower, found.upper)
        ]
        interval = " to ".join(ends) if error else "none"
        rows.append((name, stock.meanings[name], rounded(found.estimate, error), interval))
    return TextTable(["Quantity", "Meaning", "Estimate", "95% interval"], rows)


def diagnostics(fit: FitSummary) -> str:
    """But for those in the table of agreement."""
    shown, compared = [], {each.name for each in fit.agreement}
    for name, value in (each for each in fit.diagnostics.items() if each[0] not in compared):
        if isinstance(value, bool):
            shown.append(f"{name} {'yes' if value else 'no'}")
        else:
            shown.append(f"{name} {rounded(value)}")
    return ", ".join(shown)


def definition_table(run: Run) -> TextTable:
    rows = [
        (metric.name, metric.statistic.describe(), metric.unit, "higher" if metric.more_is_better else "lower")
        for metric in run.metrics.values()
    ]
    return TextTable(["Statistic", "Definition", "Unit", "Better"], [*rows])


def health_table(run: Run) -> TextTable:
    """For each procedure, the worst that any operating model shows of failed fits, fallbacks and capped catches."""
    names, single = [name for name in HEALTH if name in run.metrics], run.summary[run.summary["set"] != POOLED]
    rows = []
    for procedure, own in single.groupby("procedure", sort=False):
        found = list(own.itertuples())
        worst = [max((row for row in found if row.statistic == name), key=lambda row: row.value) for name in names]
        cells = [
            f"{with_errors(row)} on {stock_label(row.operating_model, row.variant)}" if row.value else "none"
            for row in worst
        ]
        rows.append((run.styles[procedure].label, *cells))
    return TextTable(["Procedure", *(run.metrics[name].label for name in names)], rows)


def bias_table(run: Run) -> TextTable:
    """For each procedure with an estimator, its bias on the reference set, and where it is furthest from the truth."""
    rows = []
    for procedure, own in bias_rows(run.inputs, run.summary).groupby("procedure", sort=False):
        overall = next(run.view().scope.rows(own).itertuples(), None)
        worst = furthest(own[own["set"] != POOLED])
        where = f"{with_errors(worst)} on {stock_label(worst.operating_model, worst.variant)}"
        rows.append((run.styles[procedure].label, with_errors(overall) if overall else "did not finish", where))
    return TextTable(["Procedure", "On the reference set", "Furthest from 1"], rows)


def settings_lines(settings: Mapping[str, Any]) -> Iterator[str]:
    """Resolved settings, a dotted key to a line."""
    return (f"{key} = {value}" for key, value in flatten(settings) if value not in ([], {}))
