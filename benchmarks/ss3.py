"""Stock Synthesis runs as operating models: lingcod beside plain NumPy, and the four-area swordfish."""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, cpu_seconds, duration, usage
from mse.control.procedure import build_procedure
from mse.core.management import Context
from mse.core.streams import Streams
from mse.loop import project
from mse.models.common.operating_model import OperatingModel
from mse.models.ss3.run import read_run
from mse.study.workspace.stock_file import StockFile

RUNS = Path(__file__).parents[2] / "shared" / "stocks" / "ss3"
YEARS, REPLICATES = 20, 1000
LINGCOD_CATCH = 1500.0


def rows() -> Iterator[Row]:
    if not RUNS.is_dir():
        yield Row("Stock Synthesis", "skipped: it needs the runs in ../shared")
        return
    start = time.process_time()
    read_run(RUNS / "swordfish")
    parsed = time.process_time() - start
    yield Row("parsing swordfish's report of 9 MB", duration(parsed), target="a few seconds", met=parsed < 3)
    yield _lingcod()
    yield _swordfish()


def _lingcod() -> Row:
    table = {"model": "ss3", "assessment": {"folder": RUNS / "lingcod"}}
    stock = StockFile(Path("lingcod.toml"), table).stock()
    world = OperatingModel(stock.model, stock.model.fit(stock.data), stock.data, stock.base, stock.seen)
    rule = {"rule": {"kind": "constant_catch", "catch": LINGCOD_CATCH}}
    procedure = build_procedure(rule, stock.file).resolve(Context(world.model, world.seen, lambda *_: []))
    ours = cpu_seconds(lambda: project(world, procedure, YEARS, Streams(1, 0, REPLICATES))) / (YEARS * REPLICATES)
    plain = cpu_seconds(lambda: _one_replicate(world)) / YEARS
    baseline = f"{duration(plain)} (plain NumPy, one replicate, no indices)"
    return Row(
        "lingcod replicate-year, whole loop", duration(ours), baseline, f"{plain / ours:.0f} x", "20 µs", ours < 20e-6
    )


def _one_replicate(world: OperatingModel) -> float:
    """The same dynamics, with F solved for all fleets together to the same tolerance."""
    constants, draws = world.fit.constants, world.fit.draws
    m, fecundity, per_f = (constants[name][0, -1].squeeze() for name in ("mortality", "fecundity", "per_unit_f"))
    wanted = LINGCOD_CATCH * np.array(list(world.model.fleet_shares().values()))
    numbers, r0, ssb0, h = draws["numbers"][0, 0], draws["R0"][0], draws["SSB0"][0], draws["curve_steepness"][0]
    for noise in np.random.default_rng(1).normal(0, 0.55, YEARS):
        x = numbers @ fecundity / ssb0
        numbers = numbers + constants["settlement"][0, 0, 0] * r0 * 4 * h * x / (1 - h + (5 * h - 1) * x) * np.exp(
            noise
        )
        f, last = np.zeros(len(wanted)), np.ones(len(wanted))
        while np.abs(f - last).max() > 1e-10 * f.max():
            z = m + f @ per_f[:, 0]
            f, last = wanted / (per_f[:, 1] @ (numbers * -np.expm1(-z) / z)), f
        survivors = (numbers * np.exp(-z)).reshape(2, -1)
        older = np.column_stack([np.zeros(2), survivors[:, :-1]])
        older[:, -1] += survivors[:, -1]
        numbers = older.ravel()
    return x


def _swordfish() -> Row:
    files = {
        "operating_models/swordfish.toml": f"model = 'ss3'\nassessment.folder = '{RUNS / 'swordfish'}'",
        "procedures/trend.toml": "rule = { kind = 'index_trend' }\nmax_change = 0.15",
        "scenarios/warm.toml": "operating_models = ['swordfish']\nprocedures = ['trend']\nreplicates = 2\nseed = 2",
        "scenarios/study.toml": f"operating_models = ['swordfish']\nprocedures = ['trend']\nreplicates = {REPLICATES}",
    }
    with tempfile.TemporaryDirectory() as name:
        for path, text in files.items():
            (Path(name) / path).parent.mkdir(exist_ok=True)
            (Path(name) / path).write_text(text)
        command = [sys.executable, "-m", "mse", "run", "--workers", "1", "--no-report"]
        usage([*command, "warm"], Path(name))
        used = usage([*command, "study"], Path(name))
    work = "`mse run` of swordfish, 1,000 replicates of 20 years and their unfished twins"
    ours = f"{duration(used.cpu)}, {used.megabytes:.0f} MB"
    return Row(work, ours, target="30 s, 1 GB", met=used.cpu < 30 and used.megabytes < 1000)
