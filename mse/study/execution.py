"""Running the missing work: in this process, on joblib's workers, or on a Dask cluster."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mse.control.record import Trajectories
from mse.core.errors import InputError, MseError
from mse.core.model import Model
from mse.core.observations import Observations
from mse.core.progress import working
from mse.study.fits import FitCache
from mse.study.keys import fit_key
from mse.study.parcels import pack, unpack
from mse.study.units import Cell, Job, UnitStore

WORTH_WORKERS = 10  # seconds of work, below which starting them would cost more than it saves
FIT_SECONDS = 8
MOST_WORKERS = 1024


class Failure(NamedTuple):
    """Why some work could not be done, and the exit status that this calls for."""

    message: str
    exit_status: int

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if isinstance(error, MseError):
            return cls(str(error), error.exit_status)
        return cls(f"{type(error).__name__}: {error}", 1)

    def error(self, subject: str) -> MseError:
        error = MseError(f"{subject}: {self.message}")
        error.exit_status = self.exit_status
        return error


@dataclass(frozen=True)
class Executor:
    """`workers` of None is one process for little work, and every core for much."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= MOST_WORKERS:
            raise InputError(f"{self.workers} is not allowed", f"Give 1 to {MOST_WORKERS}.", place="workers")
        if self.scheduler:
            from mse.study.cluster import connect

            connect(self.scheduler).close()  # before any fit, so that a wrong address costs no time

    def fit(self, cache: FitCache, wanted: Iterable[tuple[Model, Observations]]) -> dict[str, Failure]:
        """Put fits in the cache, always on this machine. Any that fail are given by their keys."""
        missing = {fit_key(*each): each for each in wanted if not cache.holds(*each)}
        if not missing:
            return {}
        failures: dict[str, Failure] = {}
        plural = "s" * (len(missing) > 1)
        with working(f"Fitting {len(missing)} assessment{plural} (the first use also compiles)", len(missing)) as done:
            seconds = FIT_SECONDS * (len(missing) - 1)
            for key, failure in self.starmap(partial(_fit, cache.folder), [*missing.values()], seconds):
                failures |= {key: failure} if failure else {}
                done(1)
        return failures

    def simulate(self, store: UnitStore, fits: FitCache, cells: Iterable[Cell], replicates: int) -> dict[str, Failure]:
        """Put every unit of some cells in the store. A cell that fails is given by its key, and stops no other."""
        jobs = [job for cell in {cell.key: cell for cell in cells}.values() for job in store.jobs(cell, replicates)]
        if not jobs:
            return {}
        jobs.sort(key=lambda job: -job.seconds)  # the short ones last, to keep every worker busy
        failures: dict[str, tuple[int, Failure]] = {}
        seconds = sum(job.seconds for job in jobs)
        with working(f"Simulating {sum(len(job.replicates) for job in jobs):,} replicates", seconds) as done:
            for index, failure in self._outcomes(store, fits, jobs, seconds):
                job = jobs[index]
                if failure:  # the first replicates' message, whichever worker finished first
                    found = (job.replicates.start, failure)
                    failures[job.cell.key] = min(failures.get(job.cell.key, found), found)
                done(job.seconds)
        return {key: failure for key, (_, failure) in failures.items()}

    def _outcomes(
        self, store: UnitStore, fits: FitCache, jobs: Sequence[Job], seconds: float
    ) -> Iterator[tuple[int, Failure | None]]:
        if self.scheduler:
            yield from self._remote_outcomes(self.scheduler, store, jobs)
        elif self._uses_workers(len(jobs), seconds):
            yield from self.starmap(partial(_run_parcel, store), [*enumerate(pack(jobs, fits))], seconds)
        else:
            yield from ((index, _save(store, job, attempt(job))) for index, job in enumerate(jobs))

    def _uses_workers(self, calls: int, seconds: float) -> bool:
        return calls > 1 and (seconds >= WORTH_WORKERS if self.workers is None else self.workers > 1)

    @staticmethod
    def _remote_outcomes(scheduler: str, store: UnitStore, jobs: Sequence[Job]) -> Iterator[tuple[int, Failure | None]]:
        from mse.study.cluster import run_remotely

        with closing(run_remotely(scheduler, attempt, jobs)) as outcomes:
            for index, outcome in outcomes:
                yield (
                    index,
                    _save(store, jobs[index], Failure.of(outcome) if isinstance(outcome, Exception) else outcome),
                )

    def starmap(
        self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]], seconds: float
    ) -> Iterator[Any]:
        """The results of calls that take about `seconds` in all, on this machine, in the order in which they finish."""
        if not self._uses_workers(len(arguments), seconds):
            yield from (function(*each) for each in arguments)
            return
        import joblib
        from joblib.externals.loky.process_executor import BrokenProcessPool

        workers = self.workers or joblib.cpu_count()
        try:
            with joblib.parallel_config("loky", inner_max_num_threads=1):
                pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
                with _ignoring_interrupts():  # workers start here, and inherit it. This process stops them itself
                    results = pool(joblib.delayed(function)(*each) for each in arguments)
                yield from results
        except BrokenProcessPool:
            raise MseError("A worker was killed, perhaps for lack of memory. Rerun: finished work is kept.") from None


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


def _save(store: UnitStore, job: Job, outcome: Trajectories | Failure) -> Failure | None:
    if isinstance(outcome, Failure):
        return outcome
    store.save(job, outcome)
    return None


def _run_parcel(store: UnitStore, index: int, parcel: bytes) -> tuple[int, Failure | None]:
    job = unpack(parcel)
    return index, _save(store, job, attempt(job))


def _fit(folder: Path, model: Model, data: Observations) -> tuple[str, Failure | None]:
    try:
        FitCache(folder)(model, data)
    except Exception as error:
        return fit_key(model, data), Failure.of(error)
    return fit_key(model, data), None
