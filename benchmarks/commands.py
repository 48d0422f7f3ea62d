"""Whole commands, each in a new process: the first use, a warm study, and a large batch.

`python -m benchmarks.commands` measures the first use alone.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

import mse
from benchmarks.harness import RELEASED, ROOT, Row, Usage, duration, released_python, usage

OVERCATCH, UNREPORTED = [0.9, 1, 1.05, 1.1, 1.2], [0, 0.1, 0.2, 0.3]
PAIRS, FIRST_USES = 5, 3
RARE_RISK = """
operating_models = ["toothfish"]
procedures = ["toothfish_constant"]
statistics.risk = { of = "depletion", below = 0.1, when = "at_least_once" }
criteria.risk.at_most = 0.01
tune.toothfish_constant.vary = { "rule.catch" = [0, 3000] }
"""
COUNT_RUNS = """
import mse
for seed in range(1, 21):
    points = mse.tune("rare", seed=seed, workers=1, report=False).tuning_points
    print(1 + points.groupby("point").replicates.first().sum() / 1000)
"""


def rows() -> Iterator[Row]:
    yield from _first_use()
    yield _rare_risk()
    with tempfile.TemporaryDirectory() as folder:
        root = mse.init(Path(folder) / "study")
        with patch.dict(
            os.environ, NUMBA_CACHE_DIR=str(Path(folder) / "kernels"), MSE_CACHE=str(root / "results/.cache")
        ):
            yield from _study(root)
            yield from _batch(root)
            yield from _commission(root)


def _side_by_side(folder: Path) -> list[tuple[list[str], Path]]:
    """For this code and the released: its Python, with caches that are empty at first, and its example workspace."""
    compileall.compile_dir(ROOT / "mse", quiet=1)
    found = []
    for name, python in (("ours", [sys.executable]), ("theirs", released_python(folder / "released"))):
        subprocess.run([*python, "-m", "mse", "init", name], cwd=folder, capture_output=True, check=True)
        caches = [f"{variable}={folder / name / 'results' / variable}" for variable in ("NUMBA_CACHE_DIR", "MSE_CACHE")]
        found.append((["env", *caches, *python], folder / name))
    return found


def _first_use() -> Iterator[Row]:
    """The two are run in turn, and the pair with the median ratio is taken."""

    def afresh(python: list[str], root: Path) -> Usage:
        shutil.rmtree(root / "results", ignore_errors=True)
        return usage([*python, "-m", "mse", "run", "toothfish"], root)

    with tempfile.TemporaryDirectory() as folder:
        both = _side_by_side(Path(folder))
        pairs = [[afresh(*each) for each in both] for _ in range(FIRST_USES)]
    ours, theirs = sorted(pairs, key=lambda pair: pair[0].wall / pair[1].wall)[FIRST_USES // 2]
    work, share = "`mse run toothfish`, first use: compiling, fitting and the report", ours.wall / theirs.wall
    base = f"{duration(theirs.wall)} ({RELEASED})"
    yield Row(f"{work}, wall time", duration(ours.wall), base, f"{share:.2f} x", "at most 0.5 x", share <= 0.5)
    base = f"{duration(theirs.cpu)} ({RELEASED})"
    yield Row("the same in CPU time", duration(ours.cpu), base, f"{ours.cpu / theirs.cpu:.2f} x")


def _rare_risk() -> Row:
    """Replicates are counted, and not timed."""
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        for python, root in _side_by_side(Path(folder)):
            (root / "scenarios/rare.toml").write_text(RARE_RISK)
            counted = subprocess.run([*python, "-c", COUNT_RUNS], cwd=root, capture_output=True, check=True)
            runs.append([float(word) for word in counted.stdout.split()])
    ours, theirs = (f"{fmean(each):.1f} runs, at most {max(each):.1f}" for each in runs)
    work = "tuning to a risk of 1% on 1,000 replicates, with verification, over 20 seeds"
    return Row(work, ours, f"{theirs} ({RELEASED})", "", "8 runs on average", fmean(runs[0]) <= 8)


def _command(root: Path, *words: str) -> Usage:
    return usage([sys.executable, "-m", "mse", *words], root)


def _fresh_run(root: Path, scenario: str, *words: str) -> Usage:
    """With the fits and the compiled kernels kept, but no finished work."""
    for folder in (".cache/units", scenario):
        shutil.rmtree(root / "results" / folder, ignore_errors=True)
    return _command(root, "run", scenario, "--no-report", *words)


def _study(root: Path) -> Iterator[Row]:
    yield Row("`mse --help`", duration(_command(root, "--help").cpu))
    yield Row("`mse check toothfish`", duration(_command(root, "check", "toothfish").cpu))
    _command(root, "run", "toothfish", "--no-report")  # compiles and fits
    warm = _fresh_run(root, "toothfish", "--workers", "1").cpu
    yield Row("`mse run toothfish`, compiled and fitted, no report", duration(warm), "", "", "under 10 s", warm < 10)
    peak = _fresh_run(root, "toothfish", "--workers", "1", "--replicates", "10000").megabytes
    yield Row("the same with 10,000 replicates, peak memory", f"{peak:.0f} MB", "", "", "under 1 GB", peak < 1000)


def _batch(root: Path) -> Iterator[Row]:
    """20 operating models by 10 procedures, 4 of them with refits."""
    with (root / "operating_models/toothfish.toml").open("a") as stock:
        stock.write(f'[grid]\n"future.overcatch" = {OVERCATCH}\n"future.unreported" = {UNREPORTED}\n')
    refit = 'estimator = {{ assessment = "toothfish" }}\nrule = {{ kind = "hockey_stick", target = {} }}'
    texts = [refit.format(target) for target in (0.6, 0.8, 1, 1.2)]
    texts += [f'rule = {{ kind = "index_trend", gain = {gain} }}' for gain in (1, 2, 3)]
    texts += [f'rule = {{ kind = "constant_catch", catch = {catch} }}' for catch in (1000, 1250, 1500)]
    for number, text in enumerate(texts):
        (root / f"procedures/p{number}.toml").write_text(text)
    names = [f"p{number}" for number in range(len(texts))]
    (root / "scenarios/batch.toml").write_text(f'operating_models = ["toothfish:overcatch=*"]\nprocedures = {names}')

    # A shared machine has slow spells, so the two are run in turn, and the pair with the median ratio is taken.
    pairs = [[_fresh_run(root, "batch", "--workers", workers) for workers in "12"] for _ in range(PAIRS)]
    pairs.sort(key=lambda pair: pair[0].wall / pair[1].wall)
    (one, two), speedups = pairs[PAIRS // 2], [first.wall / second.wall for first, second in pairs]
    again = _command(root, "run", "batch", "--no-report")
    large = _fresh_run(root, "batch", "--workers", "1", "--replicates", "10000")
    work, speedup, growth = (
        "a batch of 20 models x 10 procedures x 1,000 replicates",
        one.wall / two.wall,
        large.cpu / one.cpu,
    )
    peak = max(one.megabytes, two.megabytes, large.megabytes)
    yield Row(work, duration(one.cpu))
    yield Row(
        "the batch, peak memory of a process, up to 10,000 replicates",
        f"{peak:.0f} MB",
        "",
        "",
        "under 1 GB",
        peak < 1000,
    )
    base = f"{duration(one.cpu)} (1,000)"
    yield Row(
        "the batch with 10,000 replicates", duration(large.cpu), base, f"{growth:.1f} x", "at most 11 x", growth <= 11
    )
    base = f"{duration(one.wall)} (one)"
    yield Row(
        "the batch on two workers, wall time",
        duration(two.wall),
        base,
        f"{speedup:.2f} x ({speedups[0]:.2f} to {speedups[-1]:.2f} in {PAIRS} pairs)",
        "at least 1.7 x",
        speedup >= 1.7,
    )
    yield Row("the batch again, with nothing to do", duration(again.cpu), "", "", "seconds", again.cpu < 10)


def _commission(root: Path) -> Iterator[Row]:
    """The study of docs/commission.md, with the kernels compiled."""
    wall = _command(root, "tune", "tuna", "--workers", "2").wall
    work = "`mse tune tuna` on two cores, with its fits and report, wall time"
    yield Row(work, duration(wall), "", "", "under 2 minutes", wall < 120)


if __name__ == "__main__":
    for row in _first_use():
        print(f"{row.work}: {row.ours} against {row.baseline}, {row.ratio}")
