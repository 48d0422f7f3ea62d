"""Failed fits, fallbacks and capped catches that a reader should hear of at once."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from mse.performance.rounding import as_percentage
from mse.study.results.pools import headline
from mse.study.results.schema import Inputs
from mse.study.workspace.stock_file import stock_label

if TYPE_CHECKING:
    import pandas as pd

NOTABLE = 0.01  # a share
MOST_NAMED = 3  # procedures in a sentence
MEANINGS = {
    "failed_fits": "of assessments, the fit failed",
    "fallbacks": "of years, the limit was left to the fallback",
    "capped_catches": "of years, the stock could not supply the catch",
}


def health_warnings(inputs: Inputs, summary: "pd.DataFrame", labels: Mapping[str, str]) -> Iterator[str]:
    """For each kind, a sentence on the reference set, and one on its single members and the robustness trials."""
    for name, what in MEANINGS.items():
        notable = summary[(summary.statistic == name) & (summary.value >= NOTABLE)]
        notable = notable.sort_values("value", ascending=False, kind="stable")
        main = headline(inputs).rows(notable)
        for rows, single in ((main, False), (notable.drop(main.index), True)):
            named = [f"{labels[each]} ({_worst(own, single)})" for each, own in rows.groupby("procedure", sort=False)]
            if len(named) > MOST_NAMED + 1:
                named[MOST_NAMED:] = [f"and {len(named) - MOST_NAMED} more procedures, in summary.csv"]
            if named:
                where = "On single operating models, in" if single else "In"
                yield f"{where} {NOTABLE:.0%} or more {what}: {'; '.join(named)}."


def closure_warnings(inputs: Inputs, summary: "pd.DataFrame", labels: Mapping[str, str]) -> Iterator[str]:
    """One for each procedure that states a limit on cuts, and yet closed the fishery."""
    closed = summary[(summary.statistic == "closures") & (summary.value > 0)]
    for procedure in inputs.procedures:
        settings = next(iter(procedure.settings.values()))
        most = settings.get("max_down", settings.get("max_change", 1))
        is_free = settings.get("closures") != "constrained" and "free_below" not in settings
        if most < 1 and is_free and procedure.name in set(closed.procedure):
            yield f"{labels[procedure.name]}: {free_closure(most)}"


def free_closure(most: float) -> str:
    return (
        f"its limit may fall by at most {100 * most:g}%, but a value of zero closes the fishery at once, and it "
        'reopens at any level. To hold closures to that limit too, write closures = "constrained".'
    )


def _worst(rows: "pd.DataFrame", single: bool) -> str:
    """Of one procedure's rows, which come worst first."""
    row = next(rows.itertuples())
    text = as_percentage(row.value, row.mc_se)
    if single:
        label = stock_label(row.operating_model, row.variant)
        text += f" on the trial {label}" if row.set == "robustness" else f" on {label}"
    return f"{text}, the worst of {len(rows)}" if len(rows) > 1 else text
