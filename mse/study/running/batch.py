"""Operating models by procedures: from a plan to finished units."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mse.control.procedure import Procedure
from mse.core.errors import InputError, suggest
from mse.core.progress import log
from mse.core.trajectories import INITIAL, Trajectories
from mse.models.common.operating_model import OperatingModel
from mse.performance.criteria import Criterion
from mse.performance.draws import Origin
from mse.performance.sample import Sample
from mse.study.cache.keys import fit_key, versions
from mse.study.cache.units import Cell, DamagedUnitError, UnitStore
from mse.study.results import output_folder
from mse.study.results.results import IncompleteError, Results
from mse.study.results.schema import Inputs, ProcedureInputs, StockInputs, TuningInputs
from mse.study.results.write import Cells, size_of_results
from mse.study.running.executor import Executor
from mse.study.running.failure import Failure
from mse.study.workspace.plan import Plan, calendar
from mse.study.workspace.procedure_file import Candidate
from mse.study.workspace.stock_file import StockVariant

T = TypeVar("T")
Loader = Callable[[], Trajectories]


def _read(load: Loader, name: str) -> NDArray[Any]:
    """By replicate, as stored results would give it."""
    found = load()
    replicates = next(len(found[each]) for each in found if not found.is_shared(each))
    if name.startswith(INITIAL) and name not in found:
        return np.full(replicates, np.nan)
    if name not in found:
        raise InputError(f"there is no trajectory '{name}'", suggest(name, found))
    return np.broadcast_to(found[name], (replicates, *found[name].shape)) if found.is_shared(name) else found[name]


@dataclass(frozen=True)
class Entry:
    """A procedure in a batch: resolved for each stock, by the stock's name, with the criteria that it is held to."""

    name: str
    resolved: dict[str, Procedure]
    criteria: dict[str, Criterion] | None
    targets: dict[str, Criterion] = field(default_factory=dict)  # of statistics that also have a limit in `criteria`
    source: Candidate | None = None  # for its label, and its place in a grid


@dataclass
class Batch:
    """A plan whose stocks are fitted. It gathers the failures of all that it runs."""

    plan: Plan
    executor: Executor
    stocks: list[StockVariant] = field(default_factory=list)
    worlds: dict[str, OperatingModel] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)  # by what failed
    stopped: dict[str, str] = field(default_factory=dict)  # why each procedure that was stopped early was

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
                if not stock.is_only_a_parent:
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

    def resolve(self, candidate: Candidate, stock: StockVariant) -> Procedure:
        return candidate.resolve(
            stock, self.plan.workspace.fits, self.plan.scenario.agreed, self.plan.scenario.known_catches
        )

    def entry(self, candidate: Candidate) -> Entry:
        bases = {stock.name: stock for stock in self.stocks}
        resolved = {name: self.resolve(candidate, stock) for name, stock in bases.items()}
        return Entry(candidate.name, resolved, self.plan.scenario.criteria, source=candidate)

    def cell(self, stock: StockVariant, procedure: Procedure, phase: str, keep: tuple[str, ...] = ()) -> Cell:
        scenario = self.plan.scenario
        return Cell(self.worlds[stock.label], procedure, scenario.years, scenario.seed, phase, keep, self.plan.asked)

    def sample(self, stock: StockVariant, cell: Cell, replicates: int, fished: Loader, unfished: Loader) -> Sample:
        """What statistics are taken of. Each loader is called only when its trajectories are wanted."""
        fit, plan = cell.world.fit, self.plan
        picked = fit.pick(cell.streams(range(replicates)))
        origin = Origin(fit_key(stock.model, stock.data), picked, fit.size, fit.summary.effective_draws)
        steps, weight = calendar(stock, plan.scenario.years), plan.weights.get(stock.label, 0.0)
        return Sample(steps, weight, origin, partial(_read, fished), partial(_read, unfished))

    def reference_samples(self, cells: Sequence[Cell], replicates: int) -> list[Sample]:
        """Of a cell for each member of the reference set. Any unit that is missing is run when it is read."""

        def loader(cell: Cell) -> Loader:
            return cache(partial(self._load, cell, replicates))

        return [
            self.sample(stock, cell, replicates, loader(cell), loader(cell.unfished()))
            for stock, cell in zip(self.plan.reference, cells, strict=True)
        ]

    def _load(self, cell: Cell, replicates: int) -> Trajectories:
        for failure in self.run_missing([cell], replicates).values():
            raise failure.error("The reference set")
        return self.reading([cell], replicates, partial(self.units.load, cell, range(replicates)))

    def run_missing(self, cells: Iterable[Cell], replicates: int) -> dict[str, Failure]:
        """Finish some cells' units. Any cell that fails is given by its key."""
        return self.executor.simulate(self.units, self.plan.workspace.fits, cells, replicates)

    def reading(self, cells: Collection[Cell], replicates: int, read: Callable[[], T]) -> T:
        """Call something that reads finished units, and make again any that it finds damaged."""
        while True:  # each damaged unit is removed as it is found, so this ends
            with suppress(DamagedUnitError):
                return read()
            for failure in self.run_missing(cells, replicates).values():
                raise failure.error("A damaged unit could not be made again")

    def simulate(self, entries: Sequence[Entry], phase: str, folder: Path | None = None) -> Cells:
        """Run every cell, and each stock's unfished twin. Those that fail are left out.

        If they are to be stored in a `folder`, the disk must have room for that too.
        """
        cells: dict[tuple[int, int | None], Cell] = {}
        for m, stock in enumerate(self.stocks):
            cells |= {(m, p): self.cell(stock, entry.resolved[stock.name], phase) for p, entry in enumerate(entries)}
            cells[m, None] = cells[m, 0].unfished()
        replicates = self.plan.scenario.replicates
        to_come = sum(
            cell.bytes_a_replicate * len(block)
            for cell in cells.values()
            for block in self.units.missing(cell, replicates)
        )
        if to_come:
            results = {folder: size_of_results(cells, replicates)} if folder else {}
            output_folder.require_space({self.units.folder: to_come} | results)
        failed = self.run_missing(cells.values(), replicates)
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
            title=scenario.title,
            seed=scenario.seed,
            phase=phase,
            replicates=scenario.replicates,
            years=scenario.years,
            stocks=[
                StockInputs.of(stock, self.worlds[stock.label].fit, plan.weights.get(stock.label), plan.asked)
                for stock in self.stocks
            ],
            procedures=[
                ProcedureInputs.of(each.name, each.resolved, each.criteria, each.targets, each.source)
                for each in entries
            ],
            statistics=plan.statistics,
            objective=scenario.objective,
            minimise=bool(scenario.minimise),
            tunings=list(tunings),
            figures=scenario.figures,
            figure_format=scenario.figure_format,
            failures=[f"{subject}: {failure.message}" for subject, failure in self.failures.items()],
            stopped=self.stopped,
            versions=versions(),
        )

    def check_complete(self, results: Results) -> None:
        """Raise if anything failed, now that the rest is stored."""
        if self.failures:
            subjects: dict[str, list[str]] = {}
            for subject, failure in self.failures.items():
                subjects.setdefault(failure.message, []).append(subject)
            lines = [
                f"{first} and {len(others)} more: {text}" if others else f"{first}: {text}"
                for text, (first, *others) in subjects.items()
            ]
            status = max(failure.exit_status for failure in self.failures.values())
            raise IncompleteError("\n".join([*lines, f"All that finished is in {results.folder}."]), results, status)
