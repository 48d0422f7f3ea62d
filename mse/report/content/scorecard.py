"""What goes in the tables of statistics, on the page and in figures alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.performance.criteria import Verdict
from mse.performance.rounding import rounded, with_error
from mse.report.content.labels import Term
from mse.report.content.run import Run, View
from mse.report.drawing.procedure_styles import Look
from mse.report.drawing.shading import SIGNS, VERDICTS, WHITE, failure_shade, shades
from mse.study.results.pools import headline
from mse.study.results.verdicts import failure, overall_verdicts
from mse.study.workspace.stock_file import stock_label


class Cell(NamedTuple):
    """A rounded number with a line of small print. `row` is the row of the summary behind it."""

    text: str
    colour: str = WHITE
    below: str = ""
    row: Any = None


@dataclass(frozen=True)
class Failure:
    """A criterion that a procedure fails on one operating model."""

    operating_model: str
    is_trial: bool
    text: str  # such as "risk is 0.31, not at most 0.1 (by 0.21)"


def tabled(view: View) -> list[Term]:
    """The statistics worth a column in a figure: all but those that are zero throughout."""
    compared = view.compared
    return [term for term in view.run.terms.values() if term in compared or view.values(term).any()]


def verdicts_on(view: View) -> dict[str, Verdict]:
    """Each procedure's worst verdict here. For the reference set as a whole, it is that of the rows that decide."""
    if view.scope.label == headline(view.run.inputs).label:
        return overall_verdicts(view.run.criteria)
    return overall_verdicts(view.criteria.assign(decides=1))


def draws_error(row: Any) -> str:
    """The error that the fit's draws add to a value, if there is any."""
    return f"draws ± {rounded(row.draws_se, row.draws_se)}" if row.draws_se > 1e-9 * abs(row.value) else ""


def with_errors(row: Any) -> str:
    """A value with its Monte Carlo error and that of the draws."""
    draws = draws_error(row)
    return with_error(row.value, row.mc_se) + (f" ({draws})" if draws else "")


def statistic_cells(view: View, term: Term) -> list[Cell]:
    """One for each procedure. Bluer is better. Yardsticks would stretch the scale, so they stay white."""
    scores = np.where([bool(look.yardstick) for look in view.looks], np.nan, term.sign * view.values(term))
    rows = [view.row(look, term) for look in view.looks]
    return [
        Cell(with_error(row.value, row.mc_se), colour, draws_error(row), row)
        for row, colour in zip(rows, shades(scores, term.statistic.is_share), strict=True)
    ]


def statistic_columns(view: View) -> list[list[Cell]]:
    return [statistic_cells(view, term) for term in view.run.managed]


def trial_views(run: Run) -> list[View]:
    """The pool, then each member of the reference set, then each robustness trial."""
    order = ("pooled", "reference", "robustness")
    return [run.view(scope.label) for scope in sorted(run.scopes.values(), key=lambda scope: order.index(scope.set))]


def trial_cells(views: Sequence[View], term: Term, looks: Sequence[Look]) -> list[list[Cell]]:
    """By view and procedure, coloured by the verdict, or else by the value."""
    rows = {
        (m, look.name): view.row(look, term) for m, view in enumerate(views) for look in view.looks if look in looks
    }
    yardsticks = {look.name for look in looks if look.yardstick}
    scores = [np.nan if name in yardsticks else term.sign * row.value for (_, name), row in rows.items()]
    blues = dict(zip(rows, shades(np.array(scores), term.statistic.is_share), strict=True))
    judged: dict[tuple[int, str], Any] = {
        (m, row.procedure): row
        for m, view in enumerate(views)
        for row in view.criteria[view.criteria.statistic == term.name].itertuples()
    }
    furthest = max((row.excess for row in judged.values()), default=0)

    def cell(at: tuple[int, str]) -> Cell:
        if (row := rows.get(at)) is None:
            return Cell("–")
        value = rounded(row.value, row.mc_se)
        if at not in judged:
            return Cell(value, WHITE if judged else blues[at], row=row)
        if (verdict := Verdict(judged[at].verdict)) != Verdict.NOT_MET:
            return Cell(
                value + (f" {SIGNS[verdict]}" if verdict == Verdict.TOO_CLOSE else ""), VERDICTS[verdict], row=row
            )
        excess = judged[at].excess
        return Cell(value, failure_shade(excess / furthest), f"{SIGNS[verdict]} {rounded(excess, row.mc_se)}", row)

    return [[cell((m, look.name)) for look in looks] for m in range(len(views))]


def failures(run: Run, look: Look) -> list[Failure]:
    """Where a procedure clearly fails on a single operating model: criterion by criterion, the worst first."""
    table = run.criteria
    failed = table[(table.procedure == look.name) & (table.verdict == Verdict.NOT_MET) & (table["set"] != "pooled")]
    return [
        Failure(stock_label(row.operating_model, row.variant), row.set == "robustness", failure(row))
        for name in run.terms
        for row in failed[failed.statistic == name].sort_values("excess", ascending=False).itertuples()
    ]


def models_finished(run: Run, look: Look) -> int:
    return sum(run.archive.finished(stock.label, look.name) for stock in run.inputs.stocks)
