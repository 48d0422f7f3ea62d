"""ICES's North Sea cod study as whole commands: one rule, and a tuning. It needs the reference data in ../shared."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import tomli_w

from benchmarks.harness import Row, duration, usage

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "stocks" / "catch_at_age" / "north_sea_cod"
WORK = "one cod rule, 1,000 replicates of 20 refits and forecasts"
MOST_SECONDS, MOST_MEGABYTES, MOST_TUNING_SECONDS = 45, 1000, 600
LONG_TERM = [2029, 2038]
FILES = {
    "operating_models/cod.toml": {
        "model": "catch_at_age",
        "assessment": {"folder": "cod"},
        "future": {"recruitment": {"from": 1998, "residuals": "kernel"}, "selectivity": "fitted"},
    },
    "procedures/rule.toml": {
        "estimator": {"assessment": "cod"},
        "rule": {"kind": "ices_advice", "target": 0.31, "trigger": 150000},
        "lag": 2,
    },
    "scenarios/cod.toml": {
        "operating_models": ["cod"],
        "procedures": ["rule"],
        "known_catches": [53058],
        "years": 21,
        "maximise": "catch_long",
        "statistics": {
            "risk": {"of": "spawning_biomass", "below": 107000, "when": "worst_year", "years": LONG_TERM},
            "catch_long": {"of": "catch", "summary": "median", "years": LONG_TERM},
        },
        "criteria": {"risk": {"at_most": 0.05}},
        "tune": {"rule": {"vary": {"rule.target": [0.2, 0.6], "rule.trigger": [110000, 220000]}}},
    },
}


def rows() -> Iterator[Row]:
    if not FOLDER.is_dir():
        yield Row(WORK, "not measured: needs the cod data in ../shared")
        return
    with tempfile.TemporaryDirectory() as temporary:
        workspace = Path(temporary)
        shutil.copytree(FOLDER, workspace / "operating_models" / "cod")
        for name, table in FILES.items():
            (workspace / name).parent.mkdir(exist_ok=True)
            (workspace / name).write_text(tomli_w.dumps(table), encoding="utf-8")
        program = ["env", f"MSE_CACHE={workspace / 'cache'}", sys.executable, "-m", "mse"]
        command = [*program, "run", "cod", "--workers", "1", "--no-report", "--replicates"]
        usage([*command, "2"], workspace)  # compiles, and fits the real data
        used = usage([*command, "1000"], workspace)
        tuning = usage([*program, "tune", "cod", "--workers", "2", "--no-report"], workspace).wall
    yield Row(WORK, duration(used.cpu), target=f"at most {MOST_SECONDS} s", met=used.cpu <= MOST_SECONDS)
    met = used.megabytes < MOST_MEGABYTES
    yield Row("its peak memory", f"{used.megabytes:.0f} MB", target=f"under {MOST_MEGABYTES} MB", met=met)
    work = "tuning its target and trigger on two cores, with verification, wall time"
    yield Row(work, duration(tuning), target="at most 10 minutes", met=tuning <= MOST_TUNING_SECONDS)
