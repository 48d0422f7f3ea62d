"""Reading the table of criteria: which rows decide, and what a row says."""

from typing import TYPE_CHECKING, Any

from mse.performance.criteria import Verdict, against_no_fishing, severity
from mse.performance.rounding import rounded, with_error
from mse.study.results.tables import KEYS

if TYPE_CHECKING:
    import pandas as pd


def binding(criteria: "pd.DataFrame") -> "pd.DataFrame":
    """For each procedure and criterion, the worst of the rows that decide."""
    deciding = criteria[criteria.decides == 1]
    ranked = deciding.assign(rank=deciding.verdict.map(severity)).sort_values(["rank", "excess"])
    return (
        ranked.drop_duplicates(["procedure", "statistic", "criterion"], keep="last").drop(columns="rank").sort_index()
    )


def overall_verdicts(criteria: "pd.DataFrame") -> dict[str, Verdict]:
    """Each procedure's worst verdict among the rows that decide."""
    deciding = criteria[criteria.decides == 1]
    return {str(name): Verdict(max(rows, key=severity)) for name, rows in deciding.groupby("procedure")["verdict"]}


def judged_error(row: Any) -> float:
    """About one standard error of a row, to round it by."""
    return (row.upper - row.lower) / 3.3


def with_own_errors(criteria: "pd.DataFrame", summary: "pd.DataFrame") -> "pd.DataFrame":
    """The criteria with each statistic's Monte Carlo error, by which the words below round it, as tables do."""
    errors = dict(zip(zip(*(summary[key] for key in KEYS), strict=True), summary.mc_se, strict=True))
    return criteria.assign(own_se=[errors[each] for each in zip(*(criteria[key] for key in KEYS), strict=True)])


def judged_value(row: Any) -> str:
    """The statistic, and its gap from no fishing if that is what was judged."""
    value = rounded(row.own_value, row.own_se)
    return f"{value}, which is {judged_gap(row)}" if row.relative_to else value


def judged_gap(row: Any) -> str:
    """Of a row that is relative to no fishing."""
    return against_no_fishing(row.value, rounded(abs(row.value), judged_error(row)))


def failure(row: Any) -> str:
    """A row that is not met, in words."""
    excess = rounded(row.excess, judged_error(row) if row.relative_to else row.own_se)
    return f"{row.statistic} is {judged_value(row)}, not {row.criterion} (off by {excess})"


def with_parent(row: Any, trials: "pd.DataFrame") -> str:
    """A failure, and on a trial how much of it is the trial's doing."""
    for each in trials.itertuples() if row.set == "robustness" else ():
        if all(getattr(each, key) == getattr(row, key) for key in KEYS):
            parent = "the reference set" if each.parent == "pooled" else each.parent
            return f"{failure(row)}; the paired change from {parent} is {with_error(each.change, each.mc_se)}"
    return failure(row)
