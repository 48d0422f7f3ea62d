"""Running the missing work: in this process, on joblib's workers, or on a Dask cluster."""

import gc
import math
import os
import signal
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from mse.core.errors import InputError, MseError
from mse.core.fit import Fit
from mse.core.model import Model
from mse.core.observations import Observations
from mse.core.progress import silent, working
from mse.core.trajectories import Trajectories
from mse.study.cache.fits import KEPT_IN_MEMORY, FitCache
from mse.study.cache.keys import fit_key
from mse.study.cache.units import Cell, Job, UnitStore
from mse.study.running.failure import Failure

WORTH_WORKERS = 10  # seconds of work, below which starting them would cost more than it saves
FIT_SECONDS = 8
MOST_WORKERS = 1024


@dataclass(frozen=True)
class Executor:
    """`workers` of None is one process for little work, and every core for much."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= MOST_WORKERS:
            raise InputError(f"{self.workers} is not allowed", f"Give 1 to {MOST_WORKERS}.", place="workers")
        if self.scheduler:
            from mse.study.running.cluster import connect

            connect(self.scheduler).close()  # before any fit, so that a wrong address costs no time

    def expecting(self, seconds: float) -> "Executor":
        """For work that comes in many small batches, and takes about so long in all. Workers stay between them."""
        if self.scheduler or seconds < WORTH_WORKERS:
            return self
        return replace(self, workers=self._processes(seconds))

    def fit(self, cache: FitCache, wanted: Iterable[tuple[Model, Observations]]) -> dict[str, Failure]:
        """Put fits in the cache, always on this machine. Any that fail are given by their keys."""
        missing = {fit_key(*each): each for each in wanted if not cache.holds(*each)}
        if not missing:
            return {}
        failures: dict[str, Failure] = {}
        noun = "assessments" if len(missing) > 1 else "assessment"
        with working(f"Fitting {len(missing)} {noun} (the first use also compiles)", len(missing)) as done:
            seconds = FIT_SECONDS * (len(missing) - 1)
            for key, failure in self.starmap(partial(_fit, cache.folder), [*missing.values()], seconds):
                failures |= {key: failure} if failure else {}
                done(1)
        return failures

    def simulate(self, store: UnitStore, fits: FitCache, cells: Iterable[Cell], replicates: int) -> dict[str, Failure]:
        """Put every unit of some cells in the store. A cell that fails stops no other, and is given by its key."""
        jobs = [job for cell in {cell.key: cell for cell in cells}.values() for job in store.jobs(cell, replicates)]
        seconds, size = sum(job.seconds for job in jobs), sum(len(job.replicates) for job in jobs)
        failed: dict[int, Failure] = {}
        with (
            (working if jobs else silent)(f"Simulating {size:,} replicates", seconds) as done,
            closing(self._outcomes(store, fits, jobs, seconds)) as outcomes,
        ):
            for index, failure in outcomes:
                if failure:
                    failed[index] = failure
                done(jobs[index].seconds)
        failures: dict[str, Failure] = {}
        for index in sorted(failed):  # a cell's failure is that of its first replicates, whichever finished first
            failures.setdefault(jobs[index].cell.key, failed[index])
        return failures

    def _outcomes(
        self, store: UnitStore, fits: FitCache, jobs: Sequence[Job], seconds: float
    ) -> Generator[tuple[int, Failure | None], None, None]:
        if self.scheduler and jobs:
            yield from self._remote_outcomes(self.scheduler, store, jobs)
        elif (pieces := self._pieces(jobs, seconds)) and self._uses_workers(sum(map(len, pieces)), seconds):
            yield from self._outcomes_on_workers(store, fits, jobs, pieces)
        else:
            yield from ((index, _save(store, job.cell.key, job, attempt(job))) for index, job in enumerate(jobs))

    def _pieces(self, jobs: Sequence[Job], seconds: float) -> list[list[Job]]:
        """Each job whole, or in parts if it is more than one worker's share of the work."""
        return [job.pieces(math.ceil(self._processes(seconds) * job.seconds / seconds)) for job in jobs]

    def _outcomes_on_workers(
        self, store: UnitStore, fits: FitCache, jobs: Sequence[Job], pieces: Sequence[Sequence[Job]]
    ) -> Iterator[tuple[int, Failure | None]]:
        """A worker stores a whole job itself. It sends a part back, to be stored with the rest."""
        calls = [
            (index, jobs[index].cell.key if len(own) == 1 else None, _without_draws(piece))
            for index, own in enumerate(pieces)
            for piece in own
        ]
        finished: dict[int, dict[int, Trajectories | Failure | None]] = defaultdict(dict)
        seconds = sum(job.seconds for job in jobs)
        for index, start, outcome in self.starmap(partial(_run_piece, store, fits.folder), calls, seconds):
            finished[index][start] = outcome
            if len(finished[index]) == len(pieces[index]):
                parts = [part for _, part in sorted(finished.pop(index).items())]
                failure = next((part for part in parts if isinstance(part, Failure)), None)
                if not failure and (sent := [part for part in parts if isinstance(part, Trajectories)]):
                    store.save(jobs[index].cell.key, jobs[index].replicates, Trajectories.joined(sent))
                yield index, failure

    def _processes(self, seconds: float) -> int:
        """How many there are for so much work."""
        if self.workers is not None or seconds < WORTH_WORKERS:
            return self.workers or 1
        import joblib

        return int(joblib.cpu_count())

    def _uses_workers(self, calls: int, seconds: float) -> bool:
        return calls > 1 and self._processes(seconds) > 1

    @staticmethod
    def _remote_outcomes(scheduler: str, store: UnitStore, jobs: Sequence[Job]) -> Iterator[tuple[int, Failure | None]]:
        from mse.study.running.cluster import run_remotely

        with closing(run_remotely(scheduler, attempt, jobs)) as outcomes:
            for index, outcome in outcomes:
                found = Failure.of(outcome) if isinstance(outcome, Exception) else outcome
                yield index, _save(store, jobs[index].cell.key, jobs[index], found)

    def starmap(
        self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]], seconds: float
    ) -> Iterator[Any]:
        """The results of calls that take about `seconds` in all, on this machine, in the order in which they finish."""
        if not self._uses_workers(len(arguments), seconds):
            yield from (function(*each) for each in arguments)
            return
        import joblib
        from joblib.externals.loky.process_executor import BrokenProcessPool

        workers = self._processes(seconds)
        try:
            with joblib.parallel_config(
                "loky",
                inner_max_num_threads=1,
                initializer=_start_worker,
                initargs=(os.getpid(), gc.get_threshold()[0]),
            ):
                pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
                with _ignoring_interrupts():  # workers start here, and inherit it. This process stops them itself
                    results = pool(joblib.delayed(_in_worker)(function, *each) for each in arguments)
                try:
                    for result in results:  # noqa: UP028 (`yield from` would close them itself, with a warning)
                        yield result
                finally:
                    with warnings.catch_warnings(action="ignore"):  # of results that were left unused
                        results.close()
        except BrokenProcessPool:
            raise MseError("A worker was killed, perhaps for lack of memory. Rerun: finished work is kept.") from None


def _start_worker(parent: int, gc_threshold: int) -> None:
    """Make it end when its parent does, however that ends. On Windows, an orphan cannot tell."""
    gc.set_threshold(gc_threshold)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _in_worker(function: Callable[..., Any], *arguments: Any) -> Any:
    result = function(*arguments)
    _settle()
    return result


@cache
def _settle() -> None:
    """Hide the libraries' objects from the collector, which joblib may run every second, and Python runs at exit."""
    gc.freeze()


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    handler = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
    if handler is not None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)


def attempt(job: Job) -> Trajectories | Failure:
    try:
        return job.run()
    except Exception as error:
        return Failure.of(error)


def _save(store: UnitStore, key: str, job: Job, outcome: Trajectories | Failure) -> Failure | None:
    if isinstance(outcome, Failure):
        return outcome
    store.save(key, job.replicates, outcome)
    return None


def _with_fit(job: Job, fit: Fit) -> Job:
    return replace(job, cell=replace(job.cell, world=replace(job.cell.world, fit=fit)))


def _without_draws(job: Job) -> Job:
    """A fit is megabytes, so a worker on this machine is not sent it. It reads it from the cache, once."""
    return _with_fit(job, replace(job.cell.world.fit, draws={}, constants={}))


def _run_piece(
    store: UnitStore, fits: Path, index: int, key: str | None, piece: Job
) -> tuple[int, int, Trajectories | Failure | None]:
    """On a worker. What it finds is stored under the `key`, or sent back if there is none."""
    world = piece.cell.world
    outcome = attempt(_with_fit(piece, _cached_fit(fits, fit_key(world.model, world.data))))
    return index, piece.replicates.start, _save(store, key, piece, outcome) if key else outcome


@lru_cache(maxsize=KEPT_IN_MEMORY)
def _cached_fit(folder: Path, key: str) -> Fit:
    if (fit := FitCache(folder).load(key)) is None:
        raise MseError(f"{folder}: a fit was removed from the cache during the run. Run again.")
    return fit


def _fit(folder: Path, model: Model, data: Observations) -> tuple[str, Failure | None]:
    try:
        FitCache(folder)(model, data)
    except Exception as error:
        return fit_key(model, data), Failure.of(error)
    return fit_key(model, data), None
