"""The commands that run the closed loop, and those that read its results."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import mse
from mse.cli import options
from mse.cli.display import summing_up_repeats
from mse.cli.layout import say
from mse.cli.printing import print_results, print_table
from mse.performance.rounding import has_error, rounded, with_error

if TYPE_CHECKING:
    import pandas as pd


def run(
    scenario: options.Scenario,
    out: options.Out = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
    dry_run: Annotated[bool, Option("--dry-run", help="List the work that is left, and do none of it.")] = False,
    workspace: options.Workspace = None,
) -> None:
    """Run a scenario's closed loop. Finished work is reused."""
    size: dict[str, Any] = {"workspace": workspace, "replicates": replicates, "seed": seed}
    if dry_run:
        _print_work(mse.dry_run(scenario, **size))
    else:
        _show(lambda: mse.run(scenario, out=out, workers=workers, scheduler=scheduler, report=not no_report, **size))


def tune(
    scenario: options.Scenario,
    out: options.Out = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
    workspace: options.Workspace = None,
) -> None:
    """Tune procedures to the criteria, verify them on fresh replicates, and write their files."""
    size: dict[str, Any] = {"workspace": workspace, "replicates": replicates, "seed": seed}
    _show(lambda: mse.tune(scenario, out=out, workers=workers, scheduler=scheduler, report=not no_report, **size))


def report(
    folder: options.Folder,
    brief: Annotated[bool, Option("--brief", help="Write only brief.html: two pages for managers.")] = False,
    workspace: options.Workspace = None,
) -> None:
    """Draw the report and the brief again from stored results."""
    print(mse.draw_report(folder, workspace=workspace, brief=brief))


def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR DIR...", help="Results. The first is the baseline.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the whole table here, as CSV or .xlsx.")] = None,
    workspace: options.Workspace = None,
) -> None:
    """Set stored runs side by side, paired where their seeds allow."""
    from mse.study.results.own_files import starting_like, table_with
    from mse.study.results.spreadsheets import check_table_file, write_table

    table = mse.compare(*folders, workspace=workspace)
    if out:
        check_table_file(out, table_with(starting_like(table)))
        write_table(table, out, "comparison")
    _print_comparison(table)


def _print_comparison(table: "pd.DataFrame") -> None:
    import pandas as pd

    from mse.study.workspace.stock_file import stock_label
    from mse.study.workspace.variants import POOLED

    first, notes = table.run.iloc[0], [note for note in table.note.unique() if note]
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for row in table.itertuples():
        line = cells.setdefault((row.operating_model, row.variant, row.procedure, row.statistic), {})
        line[row.run] = with_error(row.value, row.value_mc_se)
        if row.against:
            how = "paired" if row.paired else "not paired"
            how += f", draws ± {rounded(row.draws_se, row.draws_se)}" if has_error(row.value, row.draws_se) else ""
            model = (row.against_operating_model, row.against_variant)
            if (*model, row.against) != (row.operating_model, row.variant, row.procedure):
                where = "the pool" if model == (POOLED, POOLED) else stock_label(*model)
                base = rounded(row.against_value, max(row.mc_se, row.value_mc_se))
                how += f", against {row.against} on {where}, which has {base}"
            mark = f" [{notes.index(row.note) + 1}]" if row.note else ""
            line[f"{row.run} - {first}"] = f"{with_error(row.difference, row.mc_se)} ({how}){mark}"
    print_table(pd.DataFrame(cells.values(), pd.MultiIndex.from_tuples(cells)))
    for number, note in enumerate(notes, 1):
        say(f"[{number}] {note}")


def _show(work: Callable[[], "mse.Results"]) -> None:
    try:
        with summing_up_repeats():
            results = work()
    except mse.IncompleteError as error:
        print_results(error.results)
        raise
    print_results(results)


def _print_work(cells: "pd.DataFrame") -> None:
    print_table(cells.round(1), index=False)
    done = (cells.done == cells.replicates).sum()
    cost = f"{cells.seconds.sum():,.0f} s of CPU time, and {cells.megabytes.sum():,.0f} MB of disk"
    say(f"\n{done} of {len(cells)} cells are done. The rest and the results need roughly {cost}.")


COMMANDS = {"run": run, "tune": tune, "report": report, "compare": compare}
