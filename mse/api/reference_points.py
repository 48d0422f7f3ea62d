"""Reference points by long simulation."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mse.api import Given, Where
from mse.core.errors import InputError
from mse.core.files import csv_text, file_name, is_writable, write_text
from mse.core.model import Model, Remark
from mse.core.progress import log, working
from mse.core.settings import parse
from mse.study.results import own_files
from mse.study.workspace.folder import RESULTS, Workspace

if TYPE_CHECKING:
    from mse.study.advice.long_run import Options
    from mse.study.advice.reference_points import ReferencePoints

POINTS_FILE, CURVES_FILE, JSON_FILE = "reference_points.csv", "curves.csv", "reference_points.json"
FIGURE_FILE = "reference_points.png"


def reference_points(
    model: Given,
    *,
    workspace: Where | None = None,
    out: Where | None = None,
    b_lim: float | None = None,
    trigger: float | None = None,
    f_cv: float = 0.212,
    f_phi: float = 0.423,
    f_max: float = 2.0,
    replicates: int = 500,
    years: int = 200,
    kept: int = 50,
    seed: int = 1,
    report: bool = True,
) -> ReferencePoints:
    """FMSY and its range, and with `b_lim` also F05 and Flim, into `out`: by default `results/NAME_reference_points`.

    An age-based stock is fished for `years` at each F up to `f_max`, and the last `kept` are measured. `f_cv` and
    `f_phi` are ICES's advice error. F05 is for ICES's rule with `trigger`, or else for a constant F.
    """
    from mse.models.common.operating_model import OperatingModel
    from mse.study.advice.long_run import LongRun, Options
    from mse.study.advice.reference_points import ReferencePoints, find_points

    asked = {"b_lim": b_lim, "trigger": trigger, "f_cv": f_cv, "f_phi": f_phi, "f_max": f_max, "seed": seed}
    options = parse(Options, asked | {"replicates": replicates, "years": years, "kept": kept})
    space = Workspace(workspace, model)
    stock = space.stock(model)
    if not {"spawning_biomass", "fishing_mortality"} <= set(stock.model.truth):
        cause = f"the {stock.model.model} family has no spawning biomass and F to find reference points from"
        raise InputError(cause, "Use an age-based family.", file=stock.file)
    siblings = [f"{stock.name}_{each}_reference_points" for each in space.stock_file(model)[0].variants]
    name = file_name(f"{stock.label.replace(':', '_')}_reference_points", among=siblings)
    folder = Path(out or space.root / RESULTS / name).absolute()
    _check_folder(folder, own_files.files_in(stock.model))

    fit = space.fits(stock.model, stock.data)
    with working("Simulating each F"):
        world = OperatingModel(stock.model, fit, stock.data, stock.base, stock.seen)
        points, curves, doubts = find_points(LongRun(world, options))
    remarks = [*(each for each in stock.remarks(fit) if each.warning), *doubts, *_remarks(stock.model, options)]
    warnings, notes = ([each.text for each in remarks if each.warning == kind] for kind in (True, False))
    settings = {"model": stock.label, **options.as_table()}
    found = ReferencePoints(points, curves, settings, stock.model.units, warnings, notes, folder)
    write_text(folder / POINTS_FILE, csv_text(points.reset_index()))
    write_text(folder / CURVES_FILE, csv_text(curves))
    write_text(folder / JSON_FILE, json.dumps(found.to_dict(), indent=2))
    if report:
        from mse.report.drawing.style import save_png
        from mse.report.figures.reference_points import reference_points_figure

        found = replace(found, figure=save_png(reference_points_figure(found), folder / FIGURE_FILE))
    else:
        (folder / FIGURE_FILE).unlink(missing_ok=True)  # it would show other numbers
    for warning in warnings:
        log.warning(warning)
    return found


def _check_folder(folder: Path, inputs: list[Path]) -> None:
    """Refuse, before any work, a folder in which something would be lost."""
    from mse.report.drawing.style import DPI
    from mse.study.advice.reference_points import CURVES, POINTS

    own_files.check_folder(folder)
    tests = {
        POINTS_FILE: own_files.table_with(own_files.starting_like(POINTS)),
        CURVES_FILE: own_files.table_with(own_files.starting_like(CURVES)),
        JSON_FILE: lambda path: path.read_bytes().split()[:4] == [b"{", b'"points":', b"{", b'"FMSY":'],
        FIGURE_FILE: lambda path: own_files.is_png(path, DPI),
    }
    for name, is_own in tests.items():
        own_files.check_replaceable(folder / name, is_own, inputs)
    if not is_writable(folder):
        raise InputError("is not a folder that can be written", "Choose another with --out.", file=folder)


def _remarks(model: Model, options: Options) -> list[Remark]:
    measured = "landings" if "landings" in model.quantities() else "catch"
    remarks = [
        Remark(f"Yield is the median {measured}. The advice error has Fcv {options.f_cv:g} and Fphi {options.f_phi:g}.")
    ]
    if not options.b_lim:
        remarks.append(Remark("Without b_lim there is no F05 or Flim, and nothing caps FMSY or its range."))
    elif not options.trigger:
        remarks.append(Remark("Without a trigger, F05 is that of a constant F."))
    if trends := [key for key, value in model.future if key.endswith("_trend") and value]:
        text = f"future.{trends[0]} goes on for all {options.years} years, so the stock never settles."
        remarks.append(Remark(text, warning=True))
    return remarks
