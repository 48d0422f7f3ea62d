"""Jobs on a dask.distributed cluster. A job carries all that it needs, and its result comes back to be stored here."""

import logging
import pickle
from collections.abc import Callable, Generator, Sequence
from itertools import islice
from typing import Any

from mse.core.errors import InputError, MseError
from mse.core.progress import log
from mse.study.cache.units import Job

CONNECT_SECONDS = 10
JOBS_A_THREAD = 3  # in flight, which bounds the results that wait in memory


def connect(address: str) -> Any:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        remedy = 'Install the extra, from a clone with: pip install ".[cluster]"'
        raise InputError("Dask is not installed", remedy, place="scheduler") from None
    for name in ("distributed", "distributed.client"):  # their failures are reported in our own words
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        remedy = "Check the address that `dask scheduler` printed, such as tcp://HOST:8786."
        raise InputError(f"no Dask scheduler answers at {address}", remedy, place="scheduler") from None


def run_remotely(
    address: str, function: Callable[[Job], Any], jobs: Sequence[Job]
) -> Generator[tuple[int, Any], None, None]:
    """Each job's index with its result, or the error that ended it. Dask reruns the jobs of a worker that dies."""
    from distributed import as_completed

    with connect(address) as client:
        if not client.nthreads():
            log.warning(f"The scheduler has no workers yet. Waiting for `dask worker {address}`.")
        waiting, running = iter(enumerate(jobs)), as_completed(loop=client.loop)
        indices: dict[str, int] = {}

        def top_up() -> None:
            room = JOBS_A_THREAD * max(sum(client.nthreads().values()), 2) - len(indices)
            for index, job in islice(waiting, max(room, 0)):
                future = client.submit(_run, function, pickle.dumps(job), job.cell.software, pure=False)
                indices[future.key] = index
                running.add(future)

        try:
            top_up()
            for future in running:
                index = indices.pop(future.key)
                yield index, future.exception() if future.status == "error" else future.result()
                future.release()
                top_up()
        except Exception as error:
            raise MseError(f"The scheduler at {address} was lost ({error}). Rerun: finished work is kept.") from None


def _run(function: Callable[[Job], Any], pickled: bytes, software: str) -> Any:
    """Run a job, unless this worker has other software, which might give other numbers."""
    job = pickle.loads(pickled)
    if job.cell.software != software:
        raise MseError("A worker has other versions of Python, this package or its libraries. Install the same on all.")
    return function(job)
