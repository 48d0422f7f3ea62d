"""Operating models by procedures: from a plan to stored results."""

import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from mse.control.procedure import Procedure
from mse.core.digest import PACKAGE, digest, source_digest
from mse.core.errors import InputError
from mse.core.files import csv_text, replacing, write_text
from mse.core.progress import log, working
from mse.models.operating_model import OperatingModel
from mse.performance.criteria import Criterion
from mse.study import outputs, store
from mse.study.archive import Archive
from mse.study.candidates import Candidate
from mse.study.execution import Executor, Failure
from mse.study.inputs import Inputs, ProcedureInputs, StockInputs, TuningInputs
from mse.study.keys import fit_key, versions
from mse.study.plan import Plan
from mse.study.results import IncompleteError, Results
from mse.study.stocks import Stock
from mse.study.tables import tabulate
from mse.study.units import BYTES_A_YEAR, Cell, DamagedUnitError, UnitStore

INCOMPLETE = "incomplete"
MoreTables = Callable[[Mapping[str, pd.DataFrame]], Mapping[str, pd.DataFrame]]


@dataclass(frozen=True)
class Entry:
    """A procedure in a batch: resolved for each stock, by the stock's name, with the criteria that it is held to."""

    name: str
    resolved: dict[str, Procedure]
    criteria: dict[str, Criterion] | None


@dataclass
class Batch:
    """A plan whose stocks are fitted. It gathers the failures of all that it runs."""

    plan: Plan
    executor: Executor
    stocks: list[Stock] = field(default_factory=list)
    worlds: dict[str, OperatingModel] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)  # by what failed

    @classmethod
    def fitted(cls, plan: Plan, executor: Executor) -> "Batch":
        """Fit every stock. A robustness trial that cannot be fitted is left out; a reference model stops the run."""
        batch, fits, said = cls(plan, executor), plan.workspace.fits, set()
        failed = executor.fit(fits, [(stock.model, stock.data) for stock in plan.stocks])
        loaded = {}
        for stock in plan.stocks:
            key = fit_key(stock.model, stock.data)
            if key in failed:
                if stock.label in plan.weights:
                    raise failed[key].error(stock.label)
                batch.failures[stock.label] = failed[key]
                continue
            if key not in loaded:
                loaded[key] = fits(stock.model, stock.data)
            batch.stocks.append(stock)
            batch.worlds[stock.label] = OperatingModel(stock.model, loaded[key], stock.data, stock.base, stock.seen)
            for text in (remark.text for remark in stock.remarks(loaded[key]) if remark.warning):
                if (stock.name, text) not in said:
                    log.warning(f"{stock.label}: {text}")
                said.add((stock.name, text))
        return batch

    @property
    def units(self) -> UnitStore:
        return UnitStore(self.plan.workspace.cache / "units")

    def resolve(self, candidate: Candidate, stock: Stock) -> Procedure:
        return candidate.resolve(stock, self.plan.workspace.fits, self.plan.scenario.agreed)

    def entry(self, candidate: Candidate) -> Entry:
        bases = {stock.name: stock for stock in self.stocks}
        resolved = {name: self.resolve(candidate, stock) for name, stock in bases.items()}
        return Entry(candidate.name, resolved, self.plan.scenario.criteria)

    def cell(self, stock: Stock, procedure: Procedure, phase: str, keep: tuple[str, ...] = ()) -> Cell:
        scenario = self.plan.scenario
        return Cell(self.worlds[stock.label], procedure, scenario.years, scenario.seed, phase, keep)

    def run_missing(self, cells: Iterable[Cell], replicates: int) -> dict[str, Failure]:
        """Finish some cells' units. Any cell that fails is given by its key."""
        return self.executor.simulate(self.units, self.plan.workspace.fits, cells, replicates)

    def simulate(self, entries: Sequence[Entry], phase: str) -> store.Cells:
        """Run every cell, and each stock's unfished twin. Those that fail are left out."""
        cells: dict[tuple[int, int | None], Cell] = {}
        for m, stock in enumerate(self.stocks):
            cells |= {(m, p): self.cell(stock, entry.resolved[stock.name], phase) for p, entry in enumerate(entries)}
            cells[m, None] = cells[m, 0].unfished()
        scenario = self.plan.scenario
        missing = sum(len(block) for cell in cells.values() for block in self.units.missing(cell, scenario.replicates))
        outputs.require_space(self.units.folder, missing * scenario.years * BYTES_A_YEAR)
        failed = self.run_missing(cells.values(), scenario.replicates)
        for (m, p), cell in cells.items():
            if cell.key in failed and p is None:
                raise failed[cell.key].error(f"{self.stocks[m].label}, with no fishing")
            if cell.key in failed and p is not None:
                self.failures[f"{entries[p].name} on {self.stocks[m].label}"] = failed[cell.key]
        done = {at: cell for at, cell in cells.items() if cell.key not in failed}
        if all(p is None for _, p in done):
            subject, failure = next(iter(self.failures.items()))
            raise failure.error(subject)
        return done

    def inputs(self, entries: Sequence[Entry], phase: str, tunings: Iterable[TuningInputs] = ()) -> Inputs:
        plan, scenario = self.plan, self.plan.scenario
        return Inputs(
            scenario=plan.file.stem,
            seed=scenario.seed,
            phase=phase,
            replicates=scenario.replicates,
            years=scenario.years,
            stocks=[StockInputs.of(s, self.worlds[s.label].fit, plan.weights.get(s.label)) for s in self.stocks],
            procedures=[ProcedureInputs.of(entry.name, entry.resolved, entry.criteria) for entry in entries],
            statistics=plan.statistics,
            objective=scenario.objective,
            minimise=bool(scenario.minimise),
            tunings=list(tunings),
            failures=[f"{subject}: {failure.message}" for subject, failure in self.failures.items()],
            versions=versions(),
        )

    def save(self, folder: Path, inputs: Inputs, cells: store.Cells, more: MoreTables = lambda _: {}) -> Results:
        """Write the results, unless these very ones are there. A run with failures never replaces a whole one."""
        earlier = _stored(folder)
        if inputs.failures and earlier and not earlier.inputs.failures:
            folder = folder / INCOMPLETE
            earlier = _stored(folder)
        code = [source_digest(PACKAGE / part) for part in ("performance", "study", "study/tuning")]
        key = digest(inputs.model_dump_json(), [cell.key for cell in cells.values()], code)
        if not earlier or earlier.key != key:
            outputs.require_space(folder, len(cells) * inputs.replicates * inputs.years * BYTES_A_YEAR)
            with working("Taking statistics"), replacing(folder / store.FILE) as temporary:
                self._assemble(temporary, inputs, cells)
                tables = self._tabulate(Archive(temporary), len(cells))
                store.write_tables(temporary, {**tables, **more(tables)}.items(), key)
                outputs.remove_derived(folder)
        if not inputs.failures and (folder / INCOMPLETE / store.FILE).is_file():
            shutil.rmtree(folder / INCOMPLETE)
        return _with_tables(Results(folder))

    def check_complete(self, results: Results) -> None:
        """Raise if anything failed, now that the rest is stored."""
        if self.failures:
            subjects: dict[str, list[str]] = {}
            for subject, failure in self.failures.items():
                subjects.setdefault(failure.message, []).append(subject)
            lines = [
                f"{each[0]}{f' and {len(each) - 1} more' * (len(each) > 1)}: {text}" for text, each in subjects.items()
            ]
            status = max(failure.exit_status for failure in self.failures.values())
            raise IncompleteError("\n".join([*lines, f"All that finished is in {results.folder}."]), results, status)

    def _tabulate(self, archive: Archive, cells: int) -> dict[str, pd.DataFrame]:
        seconds = 0.01 * cells * max(archive.inputs.replicates / 1000, 1)
        return tabulate(archive, partial(self.executor.starmap, seconds=seconds)) if seconds > 1 else tabulate(archive)

    def _assemble(self, path: Path, inputs: Inputs, cells: store.Cells) -> None:
        while True:  # each damaged unit is removed as it is found, so this ends
            with suppress(DamagedUnitError):
                return store.write_trajectories(path, inputs, cells, self.units)
            for failure in self.run_missing(cells.values(), inputs.replicates).values():
                raise failure.error("A damaged unit could not be made again")


def _stored(folder: Path) -> Archive | None:
    try:
        return Archive(folder / store.FILE)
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
