"""Jobs that have been started: which have ended, and why any failed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mse.core.errors import MseError
from mse.core.progress import Advance
from mse.study.units import Cell, Job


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


class Underway:
    """`outcomes` gives each job's position as it ends. Workers go on while this process does something else."""

    def __init__(self, jobs: Sequence[Job], outcomes: Iterator[tuple[int, Failure | None]], done: Advance) -> None:
        self._jobs, self._outcomes, self._done = jobs, outcomes, done
        self._failures: dict[str, dict[int, Failure]] = defaultdict(dict)
        self._waiting: dict[str, set[int]] = defaultdict(set)  # where each cell's unfinished jobs start
        for job in jobs:
            self._waiting[job.cell.key].add(job.replicates.start)

    @property
    def replicates(self) -> int:
        """In all the jobs."""
        return sum(len(job.replicates) for job in self._jobs)

    @property
    def failures(self) -> dict[str, Failure]:
        """By the cell's key: that of its first replicates, whichever worker finished first."""
        return {key: found[min(found)] for key, found in self._failures.items()}

    def wait_for(self, cell: Cell, replicates: int) -> None:
        """Until the jobs of a cell's first `replicates` have ended."""
        while min(self._waiting[cell.key], default=replicates) < replicates:
            self._note(*next(self._outcomes))

    def finish(self) -> None:
        """Wait for every job."""
        for outcome in self._outcomes:
            self._note(*outcome)

    def _note(self, index: int, failure: Failure | None) -> None:
        job = self._jobs[index]
        self._waiting[job.cell.key].remove(job.replicates.start)
        if failure:
            self._failures[job.cell.key][job.replicates.start] = failure
        self._done(job.seconds)
