"""What every benchmark shares: the row that it reports, and the clocks."""

import compileall
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT, RELEASED = Path(__file__).resolve().parents[1], "0e86df7"


@dataclass(frozen=True)
class Row:
    """One line of the table. `met` is None for a figure with no target, or one that could not be measured."""

    work: str
    ours: str
    baseline: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Usage:
    """What a command cost: CPU seconds (its children too), wall seconds, and the peak megabytes of any one process."""

    cpu: float
    wall: float
    megabytes: float


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of several calls, after one to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def usage(command: Sequence[str], folder: Path | None = None) -> Usage:
    """Run a command to its end and measure it (Linux and macOS)."""
    # A child's peak memory starts at its parent's size, so a small process stands between.
    done = subprocess.run([sys.executable, "-S", "-c", _WATCHER, *command], cwd=folder, capture_output=True, check=True)
    cpu, wall, peak = map(float, done.stdout.split())
    return Usage(cpu, wall, peak / (2**20 if sys.platform == "darwin" else 2**10))


_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, time.perf_counter() - start, used.ru_maxrss)
"""


def released_python(folder: Path) -> list[str]:
    """Unpack the released commit into a new folder, and give the command of a Python in which it is `mse`."""
    folder.mkdir()
    archive = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = [
        line
        for group, points in project["entry-points"].items()
        for line in (f"[{group}]", *(f"{name} = {target}" for name, target in points.items()))
    ]
    (metadata := folder / f"fisheries_mse-{project['version']}.dist-info").mkdir()
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: fisheries-mse\nVersion: {project['version']}\n")
    compileall.compile_dir(folder / "mse", quiet=1)  # as pip does
    return ["env", f"PYTHONPATH={folder}", sys.executable]


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    scale, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= s), (1e-9, "ns"))
    return f"{seconds / scale:.3g} {unit}"


def speedup(work: str, ours: float, baseline: float, name: str, at_least: float) -> Row:
    """A row for work that must be `at_least` times as fast as the baseline called `name`."""
    ratio = baseline / ours
    theirs = f"{duration(baseline)} ({name})"
    return Row(work, duration(ours), theirs, f"{ratio:,.0f} x", f"at least {at_least:g} x", ratio >= at_least)
