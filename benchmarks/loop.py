"""The closed loop on toothfish, and what tuning costs."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np

import mse
from benchmarks.harness import Row, cpu_seconds, duration
from mse.core.streams import Streams
from mse.models.production import kernels
from mse.study.cache.units import Cell, Job, UnitStore
from mse.study.running.batch import Batch
from mse.study.running.executor import Executor
from mse.study.workspace.folder import Workspace
from mse.study.workspace.plan import read_plan

YEARS, MANY = 20, 100_000


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(mse.init(folder))
        batch = Batch.fitted(read_plan(workspace, "toothfish"), Executor(1))
        stock = batch.stocks[0]
        cells = {each.name: batch.cell(stock, batch.resolve(each, stock), "run") for each in batch.plan.candidates}
        yield _share_in_kernels(cells["toothfish_refit"], batch.units)
        yield from _without_estimator(cells["toothfish_constant"], batch.units)
        yield _tuning(Path(folder))


def _simulate(cell: Cell, units: UnitStore, replicates: int) -> None:
    """In the batches that a run uses, but storing nothing."""
    for job in units.jobs(cell, replicates):
        job.run()


@contextmanager
def _timing(owner: object, name: str) -> Iterator[list[float]]:
    """The CPU time of each call of a function."""
    real, times = getattr(owner, name), []

    def timed(*arguments: object) -> object:
        start = time.process_time()
        found = real(*arguments)
        times.append(time.process_time() - start)
        return found

    with patch.object(owner, name, timed):
        yield times


def _share_in_kernels(cell: Cell, units: UnitStore) -> Row:
    _simulate(cell, units, 250)
    with _timing(kernels, "find_modes") as inside, _timing(Job, "run") as whole:
        _simulate(cell, units, 4000)
    share, each = sum(inside) / sum(whole), duration(sum(whole) / 4000 / YEARS)
    work = "the warm loop with toothfish refits, a replicate-year"
    return Row(work, each, "", f"{share:.0%} in the kernel", "at least 80%", share >= 0.8)


def _without_estimator(cell: Cell, units: UnitStore) -> Iterator[Row]:
    def draw_ours() -> None:
        for year in range(2 * YEARS + 1):
            Streams(1, 0, MANY).normal("process", year)

    def draw_fastest() -> None:
        generator = np.random.default_rng(1)
        for _ in range(2 * YEARS + 1):
            generator.standard_normal(MANY)

    loop = cpu_seconds(lambda: _simulate(cell, units, MANY))
    work = "the warm loop with no estimator, 100,000 replicates"
    for draw, name in ((draw_ours, "drawing its random numbers"), (draw_fastest, "as many of NumPy's plain normals")):
        ratio = loop / (drawing := cpu_seconds(draw))
        target = ("at most 5 x", ratio <= 5) if draw is draw_ours else ("", None)
        yield Row(work, duration(loop), f"{duration(drawing)} ({name})", f"{ratio:.1f} x", *target)


def _tuning(root: Path) -> Row:
    common = 'operating_models = ["toothfish"]\nprocedures = ["toothfish_refit"]\nreplicates = 4000\n'
    tuning = 'criteria.risk.at_most = 0.1\ntune.toothfish_refit.vary = { "rule.target" = [0.1, 2.0] }\n'
    (root / "scenarios" / "one.toml").write_text(common + tuning)
    seeds = iter(range(100, 200))  # so that nothing is found in the cache

    def mean_time(command: object) -> float:
        start = time.process_time()
        for _ in range(3):
            command("one", workspace=root, seed=next(seeds), workers=1, report=False)
        return (time.process_time() - start) / 3

    run, tune = mean_time(mse.run), mean_time(mse.tune)
    work = "tuning one parameter with refits, 4,000 replicates, verification included"
    return Row(
        work, duration(tune), f"{duration(run)} (one run)", f"{tune / run:.1f} x", "at most 8 x", tune / run <= 8
    )
