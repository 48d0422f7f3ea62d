"""From a batch's units to a folder of results."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from mse.core.digest import PACKAGE, digest, source_digest
from mse.core.errors import InputError
from mse.core.files import csv_text, drafting, replacing, write_text
from mse.core.progress import working
from mse.core.trajectories import Trajectories
from mse.study import outputs, store
from mse.study.archive import FILE, Archive
from mse.study.batch import Batch, Entry
from mse.study.inputs import Inputs
from mse.study.results import Results
from mse.study.tables import tabulate
from mse.study.underway import Underway
from mse.study.units import BYTES_A_YEAR, Cell, DamagedUnitError

INCOMPLETE = "incomplete"
CELL_SECONDS = 0.003  # to take the statistics of a cell of up to 1,000 replicates
WORTH_SHARING = 0.3  # seconds of statistics
MoreTables = Callable[[Mapping[str, pd.DataFrame]], Mapping[str, pd.DataFrame]]


def run_and_save(batch: Batch, entries: Sequence[Entry], folder: Path) -> Results:
    """Units are copied into a draft of the results as they finish, so that workers do not wait for the disk."""
    inputs = batch.inputs(entries, "run")
    with drafting(folder / FILE) as draft:
        cells = batch.simulate(entries, "run", partial(_write_as_they_finish, batch, draft, inputs))
        if len(batch.failures) > len(inputs.failures):  # the inputs list them, so the draft's are out of date
            inputs = batch.inputs(entries, "run")
            draft.unlink(missing_ok=True)
        return save(batch, folder, inputs, cells, draft=draft if draft.is_file() else None)


def save(
    batch: Batch,
    folder: Path,
    inputs: Inputs,
    cells: store.Cells,
    more: MoreTables = lambda _: {},
    draft: Path | None = None,
) -> Results:
    """Write the results, unless these very ones are there. A run with failures never replaces a whole one."""
    earlier = _stored(folder)
    if inputs.failures and earlier and not earlier.inputs.failures:
        folder = folder / INCOMPLETE
        earlier = _stored(folder)
    code = [source_digest(PACKAGE / part) for part in ("performance", "study", "study/tuning")]
    contents = [(cell.key, batch.units.checksums(cell, inputs.replicates)) for cell in cells.values()]
    key = digest(inputs.model_dump_json(), contents, code)
    if not earlier or earlier.key != key:
        with working("Taking statistics"), replacing(folder / FILE) as temporary:
            if draft:
                draft.replace(temporary)
            else:
                outputs.require_space({folder: _size(inputs, cells)})
                write = partial(store.write_trajectories, temporary, inputs, cells, batch.units.load)
                batch.reading(cells.values(), inputs.replicates, write)
            tables = _tabulate(batch, Archive(temporary), len(cells))
            store.write_tables(temporary, {**tables, **more(tables)}.items(), key)
            outputs.remove_derived(folder)
    if not inputs.failures and (folder / INCOMPLETE / FILE).is_file():
        shutil.rmtree(folder / INCOMPLETE)
    return _with_tables(Results(folder))


def _write_as_they_finish(batch: Batch, draft: Path, inputs: Inputs, cells: store.Cells, underway: Underway) -> None:
    def load(cell: Cell, replicates: range) -> Trajectories:
        underway.wait_for(cell, replicates.stop)
        return batch.units.load(cell, replicates)

    to_come = underway.replicates * inputs.years * BYTES_A_YEAR
    outputs.require_space({batch.units.folder: to_come, draft.parent: _size(inputs, cells)})
    try:
        store.write_trajectories(draft, inputs, cells, load)
    except DamagedUnitError:  # or one that is absent, because its job failed
        draft.unlink(missing_ok=True)


def _size(inputs: Inputs, cells: store.Cells) -> int:
    return len(cells) * inputs.replicates * inputs.years * BYTES_A_YEAR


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


def _with_tables(results: Results) -> Results:
    """Write each table that has columns as CSV."""
    names = ("summary", "criteria", "differences", "tuning", "tuning_points")
    tables = {results.folder / f"{name}.csv": getattr(results, name) for name in names}
    wanted = {path: table for path, table in tables.items() if len(table.columns)}
    outputs.note_derived(results.folder, wanted)
    for path, table in wanted.items():
        write_text(path, csv_text(table))
    return results
