"""What a report costs: the toothfish study, a 20 x 10 batch, and its size against the number of replicates."""

import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import tomli_w

import mse
from benchmarks.harness import Row, cpu_seconds, duration, usage


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as temporary:
        workspace = mse.init(temporary)
        seconds, size = _report(workspace, "toothfish", 1000)
        figures = len(list((workspace / "results/toothfish/figures").glob("*.png")))
        plain = figures * cpu_seconds(lambda: _plain_figure(workspace))
        yield Row(
            f"toothfish report: {figures} figures as PNG and SVG, and the page",
            duration(seconds),
            f"{duration(plain)} (as many four-panel line plots, in matplotlib's constrained layout)",
            f"{seconds / plain:.1f} x",
            "about 10 s or less",
            seconds < 11,
        )
        yield Row("toothfish report: the page", f"{size:.1f} MB", target="under 10 MB", met=size < 10)
        seconds, larger = _report(workspace, "toothfish", 10_000)
        yield Row(
            "the same for 10,000 replicates",
            f"{larger:.1f} MB, {duration(seconds)}",
            f"{size:.1f} MB (1,000 replicates)",
            f"{larger / size:.2f} x",
            "no growth",
            larger < 1.02 * size,
        )
        seconds, size = _report(workspace, _write_batch(workspace), 1000)
        work = "report of 20 operating models x 10 procedures"
        yield Row(work, f"{size:.1f} MB, {duration(seconds)}", target="under 20 MB", met=size < 20)


def _report(workspace: Path, scenario: str, replicates: int) -> tuple[float, float]:
    """The CPU seconds of `mse report`, imports included, and the page's megabytes."""
    folder = mse.run(scenario, workspace=workspace, replicates=replicates, workers=1, report=False).folder
    used = usage([sys.executable, "-m", "mse", "report", str(folder)])
    return used.cpu, (folder / "report.html").stat().st_size / 1e6


def _plain_figure(folder: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6), layout="constrained")
    for axes in figure.subplots(2, 2).flat:
        axes.plot(range(20))
        axes.set(title="Title", xlabel="Year", ylabel="Biomass")
    for kind in ("png", "svg"):
        figure.savefig(folder / f"plain.{kind}", dpi=160)


def _write_batch(workspace: Path) -> str:
    """Twenty futures of the toothfish posterior, under ten procedures, of which three refit."""
    stock = tomllib.loads((workspace / "operating_models/toothfish.toml").read_text(encoding="utf-8"))
    grid = {"future.unreported": [0, 0.05, 0.1, 0.15, 0.2], "future.catch_sd": [0, 0.1, 0.2, 0.3]}
    rules = [{"rule": {"kind": "constant_catch", "catch": catch}} for catch in (900, 1100, 1300, 1500)]
    rules += [{"rule": {"kind": "index_trend", "gain": gain}} for gain in (1, 2, 3)]
    refit = {"assessment": "toothfish"}
    rules += [{"estimator": refit, "rule": {"kind": "hockey_stick", "target": target}} for target in (0.8, 1, 1.2)]
    procedures = {f"batch_{number}": rule for number, rule in enumerate(rules)}
    scenario = {"operating_models": ["batch:unreported=*"], "procedures": list(procedures), "years": 20, "seed": 1}
    files = {
        "operating_models/batch": stock | {"grid": grid},
        "scenarios/batch": scenario | {"replicates": 1000, "criteria": {"risk": {"at_most": 0.1}}},
        **{f"procedures/{name}": table for name, table in procedures.items()},
    }
    for name, table in files.items():
        (workspace / f"{name}.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    return "batch"
