"""How near the refits in lanes come to the core's peak, from a count of their floating-point operations.

The count is made in another process, whose kernels are compiled with a counter at each operation on vectors. It fills
all the lanes with one replicate, so that work which a lane does only for its neighbours' sake is not counted.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from unittest import mock

import numba
import numpy as np
from llvmlite import ir

from benchmarks import catch_survey, pelagic
from benchmarks.harness import Row, cpu_seconds, duration
from mse.core.arrays import Floats, Ints
from mse.core.management import Estimate, Refit
from mse.core.observations import Observations
from mse.inference import lanes
from mse.inference.vectors import DOUBLES, WIDTH, define, vector
from mse.models.catch_survey import kernels as crab_kernels
from mse.models.catch_survey.refit import CatchSurveyRefit
from mse.models.pelagic import kernels as pelagic_kernels
from mse.models.pelagic.refit import PelagicRefit
from mse.models.production import kernels as production_kernels
from mse.models.production.refit import ProductionRefit
from tests.models.production_plain import AT_MODE, HOCKEY_STICK, run, stock, world

REPLICATES, COUNTED = 1000, 100
OPERATIONS = {"fadd": 1, "fsub": 1, "fmul": 1, "fdiv": 1, "llvm.sqrt": 1, "llvm.fmuladd": 2}


@dataclass(frozen=True)
class Family:
    """A closed loop of some replicates, its estimator, and where its kernel is."""

    loop: Callable[[int], object]
    estimator: type[Refit]
    kernels: ModuleType
    name: str

    @property
    def kernel(self) -> Any:
        return getattr(self.kernels, self.name)


def _toothfish_loop(replicates: int) -> object:
    truth = world(stock(**AT_MODE))
    return run(truth, HOCKEY_STICK, replicates, estimator=truth.model.estimator_settings(truth.data))


def _crab_loop(replicates: int) -> object:
    return catch_survey.closed_loop(catch_survey.eastside(), 0.3, replicates)


def _anchovy_loop(replicates: int) -> object:
    return pelagic.run(pelagic.anchovy(), refit=True, replicates=replicates)


FAMILIES = {
    "Production": Family(_toothfish_loop, ProductionRefit, production_kernels, "find_modes"),
    "Crab": Family(_crab_loop, CatchSurveyRefit, crab_kernels, "minima"),
    "Anchovy": Family(_anchovy_loop, PelagicRefit, pelagic_kernels, "descend"),
}


class Call(NamedTuple):
    """A call of an estimator in the loop: the warm start that it was given, the one that it left, and its CPU time."""

    estimator: Any
    data: Observations
    before: Any
    after: Any
    seconds: float


class KernelCall(NamedTuple):
    arguments: tuple[Any, ...]
    seconds: float


def calls_in_loop(family: Family, replicates: int, kept: int | None = None) -> list[Call]:
    """The warm refits of a loop. Those of its first year are cold. With `kept`, each holds only so many replicates."""
    estimate, calls = family.estimator.estimate, []

    def watched(estimator: Refit, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        before, start = memory.get("warm_start"), time.process_time()
        found = estimate(estimator, data, issued, memory)
        call = Call(estimator, data, before, memory["warm_start"], time.process_time() - start)
        if before is not None:
            calls.append(of_rows(call, np.arange(kept)) if kept else call)
        return found

    with mock.patch.object(family.estimator, "estimate", watched):
        family.loop(replicates)
    return calls


def of_rows(call: Call, rows: Ints | list[int]) -> Call:
    """A call with only some of its replicates."""
    before, after = (start._make(part[rows] for part in start) for start in (call.before, call.after))
    data = replace(call.data, series={name: values[rows] for name, values in call.data.items()})
    return call._replace(data=data, before=before, after=after)


@contextmanager
def watching(kernels: ModuleType, name: str) -> Iterator[list[KernelCall]]:
    kernel, seen = getattr(kernels, name), []

    def watched(*arguments: Any) -> None:
        start = time.process_time()
        kernel(*arguments)
        seen.append(KernelCall(arguments, time.process_time() - start))

    with mock.patch.object(kernels, name, watched):
        yield seen


def rows() -> Iterator[Row]:
    for (name, family), count in zip(FAMILIES.items(), counts_printed_by(__name__), strict=True):
        calls = calls_in_loop(family, REPLICATES)
        refits = len(calls) * REPLICATES
        yield share_of_peak(name, count, family.kernels, family.name, partial(_repeat, calls), refits)


def counts_printed_by(module: str) -> list[float]:
    """Run a module in another process, since kernels that count must stay out of the real cache."""
    with tempfile.TemporaryDirectory() as folder:
        command, environment = [sys.executable, "-m", module], os.environ | {"NUMBA_CACHE_DIR": folder}
        printed = subprocess.check_output(command, env=environment, cwd=Path(__file__).parents[1])
    return [float(word) for word in printed.split()]


def share_of_peak(
    name: str, operations: float, kernels: ModuleType, kernel: str, work: Callable[[], object], refits: int
) -> Row:
    """Of the kernel that `work` calls to make so many `refits`, each of so many `operations`."""
    seconds, peaks = [], []
    for _ in range(5):
        with watching(kernels, kernel) as seen:
            work()
        seconds.append(sum(each.seconds for each in seen) / refits)
        peaks.append(_peak())
    rate, peak = operations / min(seconds), max(peaks)
    ours = f"{duration(min(seconds))}, {operations:,.0f} operations, {rate / 1e9:.1f} GFLOP/s"
    return Row(f"{name} refit's kernel", ours, f"{peak / 1e9:.0f} GFLOP/s (multiply-adds alone)", f"{rate / peak:.0%}")


def _repeat(calls: list[Call]) -> None:
    for call in calls:
        call.estimator.assess(call.data, call.before)


def _times_plus(a: Any, b: Any, c: Any) -> Any:
    return a * b + c


@cache
def _multiply_adds() -> Any:
    define([_times_plus], [vector] * 3, vector, lambda a, b, c: a.times_plus(b, c))

    @numba.njit
    def six(x: Any, k: Any) -> Any:
        a, b, c = _times_plus(x[0], k, k), _times_plus(x[1], k, k), _times_plus(x[2], k, k)
        return a, b, c, _times_plus(x[3], k, k), _times_plus(x[4], k, k), _times_plus(x[5], k, k)

    @numba.njit
    def repeat(x: Any, times: int, chains: int) -> None:
        first, second, k = (x[0], x[1], x[2], x[3], x[4], x[5]), (x[6], x[7], x[8], x[9], x[10], x[11]), x[12]
        if chains == 6:
            for _ in range(times):
                first = six(first, k)
        else:
            for _ in range(times):
                first, second = six(first, k), six(second, k)
        for i in range(6):
            x[i] = first[i] + second[i]

    return repeat


def _peak() -> float:
    """Operations a second in chains of multiply-adds. Six fill the registers of AVX2, and AVX-512 needs more."""
    x, times = lanes.zeros(13), 5_000_000
    return max(n * 2 * WIDTH * times / cpu_seconds(partial(_multiply_adds(), x, times, n)) for n in (6, 12))


@contextmanager
def counting() -> Iterator[Ints]:
    """Kernels that are compiled in this block add their operations on vectors to the one number that it gives."""
    counter, insert, whole = np.zeros(1, np.int64), ir.IRBuilder._insert, ir.IntType(64)

    def counted(builder: Any, instruction: Any) -> None:
        insert(builder, instruction)
        name = instruction.callee.name.rpartition(".")[0] if instruction.opname == "call" else instruction.opname
        if instruction.type == DOUBLES and name in OPERATIONS:
            place = builder.inttoptr(whole(counter.ctypes.data), whole.as_pointer())
            builder.store(builder.add(builder.load(place), whole(OPERATIONS[name])), place)

    with mock.patch.object(ir.IRBuilder, "_insert", counted):
        yield counter


def _count() -> None:
    """Print the operations of each family's mean warm refit."""
    with counting() as counter:
        for family in FAMILIES.values():
            calls = calls_in_loop(family, COUNTED)
            counter[0] = 0
            _repeat([of_rows(call, [row] * WIDTH) for call in calls for row in range(COUNTED)])
            print(counter[0] / len(calls) / COUNTED)


if __name__ == "__main__":
    _count()
