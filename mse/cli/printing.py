"""Results as readable text, on standard output."""

import json
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mse.cli.layout import print_in_blocks, say, terminal_width
from mse.performance.rounding import with_error

if TYPE_CHECKING:
    import pandas as pd

    from mse.study.results.results import Results
    from mse.study.results.schema import StockInputs, TuningInputs

MOST_TABLES = 4  # with more operating models than this, only the pool's table is printed
MOST_FAILURES, MOST_TUNINGS = 10, 3  # that are given in full
FILE_WIDTH = 120  # of a run's tables, where there is no terminal


def print_table(table: "pd.DataFrame", index: bool = True, width: int | None = None) -> None:
    """Whole if it fits the terminal, or if there is none and no `width`. Otherwise in blocks of columns."""
    whole = table.rename_axis(columns=None).to_string(index=index, na_rep="", index_names=False)
    width = terminal_width(sys.stdout) or width
    if width is None or max(map(len, whole.splitlines())) <= width:
        print(whole)
        return
    columns = {str(name): [*map(str, cells.astype(object).where(cells.notna(), ""))] for name, cells in table.items()}
    if index:
        names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in table.index]
        print_in_blocks("", names, columns, width)
    else:
        corner = next(iter(columns))
        print_in_blocks(corner, columns.pop(corner), columns, width)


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
    """The answer, then the statistics, and then everything that qualifies them."""
    from mse.study.results.health import health_warnings
    from mse.study.results.pools import headline, scopes
    from mse.study.results.results import archive_of
    from mse.study.results.verdicts import binding

    inputs = archive_of(results).inputs
    labels = inputs.procedure_labels
    _print_answers(results, {tuning.name: tuning.name for tuning in inputs.tunings} | labels)
    _print_tunings(inputs.tunings)
    fresh = " that the search never saw" if inputs.tunings else ""
    say(f"\n{inputs.replicates:,} replicates{fresh}, {inputs.years} years, seed {inputs.seed}; ± Monte Carlo error")
    main = headline(inputs)
    others = [scope for scope in scopes(inputs) if scope.label != main.label and len(inputs.stocks) <= MOST_TABLES]
    for scope in (main, *others):
        about = [scope.set] if scope.set == "robustness" else []
        if len(scope.stocks) == 1 and scope.stocks[0].changes:
            about.append(scope.stocks[0].changes)
        say(f"\n{scope.label}" + (f" ({'; '.join(about)})" if about else ""))
        judged = binding(results.criteria) if scope is main else scope.rows(results.criteria)
        _print_scope(scope.rows(results.summary), judged, labels)
    _print_changes(results, labels)
    _print_failures(results, labels, pooled=len(inputs.reference) > 1)
    _print_list("Read with care:", list(health_warnings(inputs, results.summary, labels)))
    print()
    for note in _notes(inputs.stocks):
        say(note)
    say(f"Results are in {results.folder}")
    if (results.folder / "brief.html").is_file():
        say("Open brief.html there for two pages, or report.html for everything.")


def _print_list(heading: str, lines: Sequence[str]) -> None:
    if lines:
        say(f"\n{heading}")
    for line in lines:
        say(line, indent=2)


def _print_answers(results: "Results", names: Mapping[str, str]) -> None:
    from mse.report.content.plain import Plain
    from mse.report.content.run import run_of
    from mse.report.pages.answer import answers
    from mse.report.pages.cautions import few_replicates

    run = run_of(results)
    for answer in answers(run, names):
        say(f"\n{answer.lead}")
        for said in answer.essentials:
            say(said, indent=2)
    say(f"\n{Plain(run).meaning(run.main_risk)} {few_replicates(run)}".rstrip())


def _print_tunings(tunings: Sequence["TuningInputs"]) -> None:
    """Of many tunings, only what each found. The rest heads its procedure's file. Like warnings are given once."""
    from mse.report.content.words import summed_up

    are_many = len(tunings) > MOST_TUNINGS
    lines, warnings = [], []
    for tuning in tunings:
        name = tuning.name + (f" ({tuning.estimator} estimator)" if tuning.reads_truth else "")
        if are_many and tuning.values:
            lines.append(f"{name}: {tuning.findings[0].text}")
            warnings += [f"{name}: {each.text}" for each in tuning.findings[1:] if each.warning]
        else:
            _print_list(f"Tuning {name}", [finding.text for finding in tuning.findings])
    _print_list("Tunings (each file in procedures/ has its findings in full):", [*lines, *summed_up(warnings)])


def _notes(stocks: Sequence["StockInputs"]) -> Iterator[str]:
    """Each remark once, with the operating models that it is about. Of many models, only the first one's are given."""
    about: dict[str, list[str]] = {}
    for stock in stocks:
        single = [f"Fit: {stock.fit.method}."] if stock.draws == 1 else []
        for text in (*single, *(remark.text for remark in stock.remarks if not remark.warning)):
            about.setdefault(text, []).append(stock.label)
    shown = {text: labels for text, labels in about.items() if len(stocks) <= MOST_TABLES or stocks[0].label in labels}
    for text, labels in shown.items():
        others = f" and {len(labels) - 1} more" if len(labels) > 1 else ""
        yield text if len(labels) == len(stocks) else f"{labels[0]}{others}: {text}"
    if len(shown) < len(about):
        yield f"Notes on the other operating models are in the report ({len(about) - len(shown)} in all)."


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
    verdicts = []
    for row in criteria[criteria.procedure.isin(summary.procedure)].itertuples():
        verdicts.append(f"{row.statistic} {row.criterion}")
        cells[labels[row.procedure]][verdicts[-1]] = row.verdict
    if cells:
        table = pd.DataFrame.from_dict(cells, orient="index").reindex(list(cells))
        print_table(table[[*dict.fromkeys([*verdicts, *table.columns])]], width=FILE_WIDTH)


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
            say(f"\nPaired change in {name} under each trial, from {parents}")
            table = table.reindex(index=rows.procedure.unique(), columns=list(dict.fromkeys(trials)))
            print_table(table.rename(index=labels).rename_axis(index=None, columns=None), width=FILE_WIDTH)


def _print_failures(results: "Results", labels: Mapping[str, str], pooled: bool) -> None:
    """For each procedure and criterion, the trial or member of the reference set that it fails by the most."""
    from mse.study.results.verdicts import with_own_errors, with_parent
    from mse.study.workspace.stock_file import stock_label

    criteria = with_own_errors(results.criteria, results.summary)
    single = criteria["set"].isin(["robustness", "reference"] if pooled else ["robustness"])
    failed = criteria[single & (criteria.verdict == "not met")]
    lines = []
    for _, own in failed.groupby(["procedure", "statistic"], sort=False):
        row = next(own.sort_values("excess", ascending=False).itertuples())
        where = stock_label(row.operating_model, row.variant)
        others = f" (the worst of {len(own)} that it fails)" if len(own) > 1 else ""
        lines.append(f"{labels[row.procedure]} on {where}: {with_parent(row, results.trials)}{others}")
    if len(lines) > MOST_FAILURES:
        lines[MOST_FAILURES:] = [f"and {len(lines) - MOST_FAILURES} more"]
    _print_list("Criteria not met on single operating models (criteria.csv has them all):", lines)
