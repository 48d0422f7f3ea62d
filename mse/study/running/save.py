"""From a batch's units to a folder of results."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from mse.core.digest import PACKAGE, digest, source_digest
from mse.core.errors import InputError
from mse.core.files import csv_text, write_text
from mse.core.progress import working
from mse.study.results import output_folder, own_files, write
from mse.study.results.read import FILE, Archive
from mse.study.results.results import Results, results_of
from mse.study.results.schema import Inputs
from mse.study.results.tables import tabulate
from mse.study.running.batch import Batch, Entry
from mse.study.running.early_stopping import worth_finishing
from mse.study.running.plugin_values import plugin_values, try_plugins

INCOMPLETE = "incomplete"
CELL_SECONDS = 0.003  # to take the statistics of a cell of up to 1,000 replicates
WORTH_SHARING = 0.3  # seconds of statistics
MoreTables = Callable[[Mapping[str, pd.DataFrame]], Mapping[str, pd.DataFrame]]


def run_and_save(batch: Batch, entries: Sequence[Entry], folder: Path) -> Results:
    try_plugins(batch, entries)
    entries = worth_finishing(batch, entries) if batch.plan.scenario.stop_early else entries
    cells = batch.simulate(entries, "run", folder)
    return save(batch, folder, batch.inputs(entries, "run"), cells)


def save(batch: Batch, folder: Path, inputs: Inputs, cells: write.Cells, more: MoreTables = lambda _: {}) -> Results:
    """Write the results, unless these very ones are there. A run with failures never replaces a whole one."""
    earlier = _stored(folder)
    if inputs.failures and earlier and not earlier.inputs.failures:
        folder = folder / INCOMPLETE
        earlier = _stored(folder)
    code = [source_digest(PACKAGE / part) for part in ("performance", "study")]

    def key() -> str:
        contents = [(cell.key, batch.units.checksums(cell, inputs.replicates)) for cell in cells.values()]
        return digest(inputs.model_dump_json(), contents, code)

    if not earlier or earlier.key != key():
        output_folder.check_results_replaceable(folder / FILE)
        output_folder.require_space({folder: write.size_of_results(cells, inputs.replicates)})
        with working("Taking statistics"), output_folder.replacing_results(folder / FILE) as temporary:
            copy = partial(write.write_trajectories, temporary, inputs, cells, batch.units.load)
            batch.reading(cells.values(), inputs.replicates, copy)
            _add_plugin_values(batch, inputs, temporary)
            tables = _tabulate(batch, Archive(temporary, is_draft=True), len(cells))
            tables = {**tables, **more(tables)}
            _csv_files(folder, tables)  # a refusal here leaves the earlier results whole
            write.write_tables(temporary, tables.items(), key())
        earlier = Archive(folder / FILE)
    if not inputs.failures and (folder / INCOMPLETE / FILE).is_file():
        output_folder.remove_results(folder / INCOMPLETE / FILE)
    return _with_tables(results_of(earlier))


def _add_plugin_values(batch: Batch, inputs: Inputs, draft: Path) -> None:
    if any(statistic.plugin for statistic in inputs.statistics.values()):
        judged = [pair for each in inputs.procedures for pair in (*each.criteria.items(), *each.targets.items())]
        gaps = {name for name, criterion in judged if criterion.relative_to}
        write.write_plugin_values(
            draft, list(plugin_values(Archive(draft, is_draft=True), batch.plan.statistics, gaps))
        )


def _tabulate(batch: Batch, archive: Archive, cells: int) -> dict[str, pd.DataFrame]:
    seconds = CELL_SECONDS * cells * max(archive.inputs.replicates / 1000, 1)
    if seconds < WORTH_SHARING:
        return tabulate(archive)
    return tabulate(archive, partial(batch.executor.starmap, seconds=seconds))


def _stored(folder: Path) -> Archive | None:
    try:
        return Archive(folder / FILE)
    except InputError:
        return None


def _csv_files(folder: Path, tables: Mapping[str, pd.DataFrame]) -> dict[Path, pd.DataFrame]:
    """The file of each table that has columns. None may replace a user's own."""
    files = {folder / f"{name}.csv": table for name, table in tables.items() if len(table.columns)}
    tests = {path: own_files.table_with(own_files.starting_like(table)) for path, table in files.items()}
    output_folder.check_replaceable(folder, tests)
    return files


def _with_tables(results: Results) -> Results:
    """Write each table that has columns as CSV."""
    names = ("summary", "criteria", "differences", "trials", "factors", "tuning", "tuning_points")
    wanted = _csv_files(results.folder, {name: getattr(results, name) for name in names})
    output_folder.note_derived(results.folder, wanted)
    for path, table in wanted.items():
        write_text(path, csv_text(table))
    return results
