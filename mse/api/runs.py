"""The closed loop."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mse.api import Given, Where
from mse.api.results import draw_if_missing
from mse.core.errors import InputError
from mse.core.files import file_name
from mse.core.progress import log
from mse.study.results import output_folder, own_files
from mse.study.workspace.folder import RESULTS, Workspace
from mse.study.workspace.plan import Plan, read_plan

if TYPE_CHECKING:
    import pandas as pd

    from mse.study.results.results import Results
    from mse.study.running.batch import Batch


def run(
    scenario: Given,
    *,
    workspace: Where | None = None,
    out: Where | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
) -> Results:
    """Run a scenario's closed loop into `out`, by default `results/SCENARIO`. Only what is missing is computed.

    If a cell fails, the rest are stored, and then `IncompleteError` is raised.
    """
    plan = read_plan(Workspace(workspace, scenario), scenario, replicates, seed)
    from mse.study.running.save import run_and_save  # only now, so that a bad file is refused without waiting for it

    with _fitted(plan, out, plan.file.stem, workers, scheduler) as (batch, folder):
        entries = [batch.entry(candidate) for candidate in plan.candidates]
        results = run_and_save(batch, entries, folder)
        _warn(results)
        draw_if_missing(results, report, workers)
    batch.check_complete(results)
    return results


def dry_run(
    scenario: Given, *, workspace: Where | None = None, replicates: int | None = None, seed: int | None = None
) -> pd.DataFrame:
    """The cells of a scenario, how much of each is done, and roughly the time and disk that the rest need."""
    from mse.study.running.dry_run import list_work

    return list_work(read_plan(Workspace(workspace, scenario), scenario, replicates, seed))


def tune(
    scenario: Given,
    *,
    workspace: Where | None = None,
    out: Where | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
) -> Results:
    """Tune each `[tune.NAME]`, and verify it on fresh replicates, into `out`: by default `results/SCENARIO_tuned`.

    If no value meets a tuning's criteria, the rest are stored, and then `IncompleteError` is raised.
    """
    from mse.study.tuning.problem import read_problems
    from mse.study.tuning.study import check_feasible, tune_all

    plan = read_plan(Workspace(workspace, scenario), scenario, replicates, seed)
    if not (problems := read_problems(plan)):
        raise InputError(
            "has nothing to tune", 'Add [tune.PROCEDURE], with vary = { "KEY" = [low, high] }.', file=plan.file
        )
    with _fitted(plan, out, f"{plan.file.stem}_tuned", workers, scheduler) as (batch, folder):
        results = tune_all(batch, problems, folder)
        _warn(results)
        draw_if_missing(results, report, workers)
    batch.check_complete(results)
    check_feasible(results)
    return results


def _warn(results: Results) -> None:
    from mse.study.results.estimator_bias import bias_warnings
    from mse.study.results.health import closure_warnings
    from mse.study.results.results import archive_of

    inputs = archive_of(results).inputs
    for warnings in (bias_warnings, closure_warnings):
        for text in warnings(inputs, results.summary, inputs.procedure_labels):
            log.warning(text)


@contextmanager
def _fitted(
    plan: Plan, out: Where | None, name: str, workers: int | None, scheduler: str | None
) -> Iterator[tuple[Batch, Path]]:
    from mse.study.running.batch import Batch
    from mse.study.running.executor import Executor

    executor = Executor(workers, scheduler)
    folder = Path(out or plan.workspace.root / RESULTS / file_name(name)).absolute()
    inputs = [plan.file, *(each.file for each in plan.candidates)]
    inputs += own_files.files_in([(stock.file, stock.model) for stock in plan.stocks])
    with output_folder.claimed(folder, inputs):
        output_folder.check_results_replaceable(folder / "results.h5")
        yield Batch.fitted(plan, executor), folder
