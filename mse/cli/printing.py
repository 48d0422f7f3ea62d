"""Results as readable text, on standard output."""

import json
import math
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mse.performance.rounding import with_error

if TYPE_CHECKING:
    import pandas as pd

    from mse.study.results.results import Results
    from mse.study.results.schema import StockInputs

MOST_TABLES = 4  # with more operating models than this, only the pool's table is printed
MOST_FAILURES = 30


def print_table(table: "pd.DataFrame", index: bool = True) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    print(table.rename_axis(columns=None).to_string(index=index, line_width=width, na_rep="", index_names=False))


def print_json(document: Mapping[str, Any]) -> None:
    """Strict JSON, in which a number that is not finite is null."""

    def finite(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: finite(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [finite(each) for each in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(finite(document), indent=2))


def print_results(results: "Results") -> None:
    """The statistics, the verdicts, and everything that qualifies them."""
    from mse.study.results.health import health_warnings
    from mse.study.results.pools import headline, scopes
    from mse.study.results.results import archive_of
    from mse.study.results.verdicts import binding

    inputs = archive_of(results).inputs
    for tuning in inputs.tunings:
        print(
            f"\nTuning {tuning.name}" + (f" ({tuning.estimator} estimator)" if tuning.reads_truth else ""),
            *(f"  {finding.text}" for finding in tuning.findings),
            sep="\n",
        )
    fresh = " that the search never saw" if inputs.tunings else ""
    print(f"\n{inputs.replicates:,} replicates{fresh}, {inputs.years} years, seed {inputs.seed}; ± Monte Carlo error")
    labels = {procedure.name: procedure.label for procedure in inputs.procedures}
    for scope in scopes(inputs) if len(inputs.stocks) <= MOST_TABLES else [headline(inputs)]:
        changes = ", ".join(f"{key} = {value}" for key, value in scope.stocks[0].overrides.items())
        about = [scope.set] if scope.set == "robustness" else []
        if changes and len(scope.stocks) == 1:
            about.append(changes)
        print(f"\n{scope.label}" + (f" ({'; '.join(about)})" if about else ""))
        judged = binding(results.criteria) if scope.label == headline(inputs).label else scope.rows(results.criteria)
        _print_scope(scope.rows(results.summary), judged, labels)
    _print_changes(results, labels)
    _print_failures(results, labels, pooled=len(inputs.reference) > 1)
    if found := list(health_warnings(inputs, results.summary)):
        print("\nRead with care:", *found, sep="\n  ")
    print("", *_notes(inputs.stocks), f"Results are in {results.folder}", sep="\n")


def _notes(stocks: Sequence["StockInputs"]) -> Iterator[str]:
    """Each remark once, with the operating models that it is about unless that is all of them."""
    about: dict[str, list[str]] = {}
    for stock in stocks:
        single = [f"The fit is a {stock.fit.method}."] if stock.draws == 1 else []
        for text in (*single, *(remark.text for remark in stock.remarks if not remark.warning)):
            about.setdefault(text, []).append(stock.label)
    for text, labels in about.items():
        others = f" and {len(labels) - 1} more" if len(labels) > 1 else ""
        yield text if len(labels) == len(stocks) else f"{labels[0]}{others}: {text}"


def _print_scope(summary: "pd.DataFrame", criteria: "pd.DataFrame", labels: Mapping[str, str]) -> None:
    import pandas as pd

    quiet = {
        name
        for name in ("closures", "fallbacks", "capped_catches")
        if not summary.value[summary.statistic == name].any()
    }
    cells: dict[str, dict[str, str]] = {}
    for row in summary[~summary.statistic.isin(quiet)].itertuples():
        cells.setdefault(labels[row.procedure], {})[row.statistic] = with_error(row.value, row.mc_se)
    for row in criteria[criteria.procedure.isin(summary.procedure)].itertuples():
        cells[labels[row.procedure]][f"{row.statistic} {row.criterion}"] = row.verdict
    if cells:
        print_table(pd.DataFrame.from_dict(cells, orient="index"))


def _print_changes(results: "Results", labels: Mapping[str, str]) -> None:
    """Each trial's paired change, in the objective and in the statistics that have a limit."""
    from mse.study.results.results import archive_of
    from mse.study.workspace.stock_file import stock_label

    inputs = archive_of(results).inputs
    limited = [name for each in inputs.procedures for name, bound in each.criteria.items() if bound.equals is None]
    for name in dict.fromkeys([*(limited or ["risk"]), inputs.objective]) if len(results.trials) else ():
        rows = results.trials[results.trials.statistic == name]
        if 0 < len(rows.drop_duplicates(["operating_model", "variant"])) <= MOST_TABLES * 2:
            trials = list(map(stock_label, rows.operating_model, rows.variant))
            cells = rows.assign(trial=trials, text=list(map(with_error, rows.change, rows.mc_se)))
            table = cells.pivot(index="procedure", columns="trial", values="text").fillna("")
            parents = ", ".join("the reference set" if each == "pooled" else each for each in rows.parent.unique())
            print(f"\nPaired change in {name} under each trial, from {parents}")
            table = table.reindex(index=rows.procedure.unique(), columns=list(dict.fromkeys(trials)))
            print_table(table.rename(index=labels).rename_axis(index=None, columns=None))


def _print_failures(results: "Results", labels: Mapping[str, str], pooled: bool) -> None:
    """Which procedure fails which trial or member of the reference set, and by how much."""
    from mse.study.results.verdicts import with_parent
    from mse.study.workspace.stock_file import stock_label

    criteria = results.criteria
    single = criteria["set"].isin(["robustness", "reference"] if pooled else ["robustness"])
    failed = criteria[single & (criteria.verdict == "not met")].sort_values(
        ["procedure", "excess"], ascending=[True, False]
    )
    if len(failed):
        print("\nCriteria not met on single operating models:")
    for row in failed.head(MOST_FAILURES).itertuples():
        where = stock_label(row.operating_model, row.variant)
        print(f"  {labels[row.procedure]} on {where}: {with_parent(row, results.trials)}")
    if len(failed) > MOST_FAILURES:
        print(f"  and {len(failed) - MOST_FAILURES} more, in criteria.csv")
