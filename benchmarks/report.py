"""What a report costs: the toothfish study beside the released code, a 20 x 10 batch, and the layout of figures."""

import compileall
import io
import math
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import tomli_w
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

import mse
from benchmarks.harness import RELEASED, ROOT, Row, cpu_seconds, duration, released_python, usage
from mse.report.drawing.style import DPI, styled

LAID_OUT = ("projection", "box_plots", "rule_shapes", "fit_to_data", "trade_off")
ROUNDS = 3
WARM = "`mse run toothfish`, compiled and fitted, with its report"


def rows() -> Iterator[Row]:
    compileall.compile_dir(ROOT / "mse", quiet=1)
    with tempfile.TemporaryDirectory() as temporary:
        workspace = mse.init(Path(temporary) / "ours")
        if find_spec("plotly"):
            yield from _beside_the_release(workspace)
        else:
            yield Row(WARM, f"skipped: {RELEASED} needs `pip install plotly`")
        _, size = _report(workspace, "toothfish", 1000)
        yield _layout(mse.load(workspace / "results/toothfish"))
        seconds, larger = _report(workspace, "toothfish", 10_000)
        yield Row(
            "the toothfish report for 10,000 replicates",
            f"{larger:.2f} MB, {duration(seconds)}",
            f"{size:.2f} MB (1,000 replicates)",
            f"{larger / size:.2f} x",
            "no growth",
            larger < 1.02 * size,
        )
        seconds, size = _report(workspace, _write_batch(workspace), 1000)
        work = "report of 20 operating models x 10 procedures, with every figure"
        yield Row(work, f"{size:.1f} MB, {duration(seconds)}", target="under 20 MB", met=size < 20)


def _beside_the_release(workspace: Path) -> Iterator[Row]:
    """Each runs its own example. A shared machine has slow spells, so they take turns, and medians are given."""
    python, theirs = released_python(workspace.with_name("released")), workspace.with_name("theirs")
    subprocess.run([*python, "-m", "mse", "init", str(theirs)], cwd=workspace, capture_output=True, check=True)
    example = (workspace / "scenarios/toothfish.toml").read_text(encoding="utf-8")
    (workspace / "scenarios/full.toml").write_text(re.sub(r"(?m)^figure.*\n", "", example), encoding="utf-8")
    ours = [sys.executable]
    runs = [(python, theirs, "toothfish"), (ours, workspace, "toothfish"), (ours, workspace, "full")]
    for command, root, scenario in runs[:2]:
        _warm_run(command, root, scenario, "--no-report")  # compiles and fits
    rounds = [[*(_warm_run(*run) for run in runs), _warm_run(*runs[2], "--no-report")] for _ in range(ROUNDS)]
    released, main, full, bare = map(median, zip(*rounds, strict=True))
    base = f"{duration(released)} ({RELEASED})"
    yield Row(WARM, duration(main), base, f"{main / released:.2f} x", "at most a third", main <= released / 3)
    yield Row("the same with every figure, as PNG and SVG", duration(full), base, f"{full / released:.2f} x")
    yield Row("the same with no report", duration(bare))

    _warm_run(*runs[2])
    old, small, large = ((root / "results" / name / "report.html").stat().st_size / 1e6 for _, root, name in runs)
    for work, size in (("`report.html` for toothfish", small), ("the same with every figure", large)):
        yield Row(work, f"{size:.2f} MB", f"{old:.1f} MB ({RELEASED})", f"{size / old:.2f} x", "2.5 MB", size <= 2.5)


def _warm_run(python: list[str], root: Path, scenario: str, *flags: str) -> float:
    """The CPU seconds of a run, with the fits and the compiled kernels kept, but no finished work."""
    for folder in (".cache/units", scenario):
        shutil.rmtree(root / "results" / folder, ignore_errors=True)
    cache = f"MSE_CACHE={root / 'results/.cache'}"
    return usage(["env", cache, *python, "-m", "mse", "run", scenario, *flags], root).cpu


def _report(workspace: Path, scenario: str, replicates: int) -> tuple[float, float]:
    """The CPU seconds of `mse report`, imports included, and the page's megabytes."""
    folder = mse.run(scenario, workspace=workspace, replicates=replicates, workers=1, report=False).folder
    used = usage([sys.executable, "-m", "mse", "report", str(folder)])
    return used.cpu, (folder / "report.html").stat().st_size / 1e6


def _layout(results: mse.Results) -> Row:
    """Our layout of figures beside matplotlib's own, which we would like it to beat by 10%."""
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
