"""What a report costs: the toothfish study, a 20 x 10 batch, its size, and the layout of its figures."""

import io
import math
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import tomli_w
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

import mse
from benchmarks.harness import Row, cpu_seconds, duration, usage
from mse.report.drawing.style import DPI, styled

LAID_OUT = ("projection", "box_plots", "rule_shapes", "fit_to_data", "trade_off")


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
        yield _layout(mse.load(workspace / "results/toothfish"))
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


def _layout(results: mse.Results) -> Row:
    """Our layout of figures is worth its code only while matplotlib's own would be over 10% slower."""
    ours = cpu_seconds(lambda: _draw(results, constrained=False))
    theirs = cpu_seconds(lambda: _draw(results, constrained=True))
    return Row(
        f"{len(LAID_OUT)} toothfish figures as PNG and SVG, in our layout",
        duration(ours),
        f"{duration(theirs)} (matplotlib's constrained layout, solved once for both formats)",
        f"{theirs / ours:.2f} x",
        "at least 1.1 x",
        theirs >= 1.1 * ours,
    )


@styled
def _draw(results: mse.Results, constrained: bool) -> None:
    for name in LAID_OUT:
        figure = getattr(mse.report, name)(results)
        if constrained:
            _constrain(figure)
        figure.savefig(io.BytesIO(), format="svg")
        figure.savefig(io.BytesIO(), format="png", dpi=DPI, pil_kwargs={"compress_level": 3})


def _constrain(figure: Figure) -> None:
    """Let matplotlib place the same panels. It is spared the heading, key and footnote, which favours it."""
    columns = len({axes.get_position().x0 for axes in figure.axes})
    grid = figure.add_gridspec(math.ceil(len(figure.axes) / columns), columns)
    for number, axes in enumerate(figure.axes):
        axes.set_subplotspec(grid[number])
    ConstrainedLayoutEngine().execute(figure)


def _plain_figure(folder: Path) -> None:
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
