"""A workspace and its stocks."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mse.api import Given, Where
from mse.core.errors import InputError
from mse.core.files import csv_text, why_not_found, write_text
from mse.core.fit import Fit
from mse.core.model import Model
from mse.core.progress import log
from mse.performance.thresholds import is_overfished, is_overfishing
from mse.study.results import own_files
from mse.study.workspace.folder import MODELS, PROCEDURES, SCENARIOS, Workspace, write_examples
from mse.study.workspace.lint import lint_procedure
from mse.study.workspace.plan import read_plan
from mse.study.workspace.stock_file import StockVariant

if TYPE_CHECKING:
    import pandas as pd

# The headers of the draws that the production and age-structured families write.
_DRAW_HEADERS = (
    "draw,r,K,shape,depensation,sigma,fixed_obs_sd,.*depletion",
    "draw,year,biomass,process_error(,catch)?",
    "draw,R0,steepness(,last_deviation|,q_[^,]*)+",
    "draw,age,m,weight_kg,spawning_weight_kg,selectivity,numbers_.*",
    "draw,year,recruits,biomass_t",
)


def init(folder: Where) -> Path:
    """Write the example workspace into `folder`. No file that is there is changed."""
    write_examples(Path(folder))
    return Path(folder)


def check(scenario: Given | None = None, *, workspace: Where | None = None) -> list[Path]:
    """Validate a scenario and all that it names, or else the whole workspace. Gives the files that were checked.

    The logger `mse` is told which columns of the data are added up, read by a guess, or left out.
    """
    files, stocks = validate(Workspace(workspace, scenario or ""), scenario)
    said = set()
    for stock in stocks:
        for remark in stock.column_remarks:
            if (stock.name, remark) not in said:
                log.log(logging.WARNING if remark.warning else logging.INFO, f"{stock.label}: {remark.text}")
            said.add((stock.name, remark))
    return files


def validate(space: Workspace, scenario: Given | None) -> tuple[list[Path], list[StockVariant]]:
    """The files that `check` reads, and the stocks among them."""
    from mse.study.tuning.problem import read_problems

    files: list[Path] = []
    candidates = [] if scenario is not None else [space.candidate(name) for name in space.names(PROCEDURES)]
    unlisted = {candidate.file.resolve(): candidate for candidate in candidates}
    stocks: list[StockVariant] = []
    if scenario is None:
        for folder in (MODELS, PROCEDURES, SCENARIOS):
            for path in sorted((space.root / folder).glob("*.toml.txt")):
                if slip := why_not_found(path.with_suffix("")):
                    log.warning(f"{path} is not read: {slip}.")
        for name in space.names(MODELS):
            stocks += space.stocks(f"{name}.toml:*", space.root / MODELS)
        files += [stock.file for stock in stocks]
        files += [candidate.file for candidate in candidates]
    for each in space.names(SCENARIOS) if scenario is None else [scenario]:
        plan = read_plan(space, each)
        stocks += plan.stocks
        tuned = [problem.candidate for problem in read_problems(plan)]
        files += [*(part.file for part in (*plan.stocks, *plan.candidates, *tuned)), plan.file]  # type: ignore[attr-defined]
        for candidate in plan.candidates:
            unlisted.pop(candidate.file.resolve(), None)
    for candidate in unlisted.values():  # a plan warns of its own
        for text in lint_procedure(candidate):
            log.warning(f"{candidate.name}: {text}")
    if not files:
        raise InputError("holds nothing to check", "Make a workspace with `mse init DIR`.", file=space.root.absolute())
    once = {(stock.file.resolve(), stock.variant): stock for stock in stocks}
    return list({file.resolve(): file for file in files}.values()), list(once.values())


def fit(
    model: Given, *, workspace: Where | None = None, draws: Where | None = None, series: Where | None = None
) -> pd.DataFrame:
    """Fit `NAME` or `NAME:VARIANT`, or find the fit in the cache.

    Gives each quantity's `estimate`, `lower` and `upper`. Its `attrs` hold `method`, `diagnostics`, `overrides`,
    `meanings`, `notes` and `warnings`, and for a sample with MSY levels `kobe`: the chance of each quadrant.
    An import that is checked against its source also has `agreement`. With `draws`, the draws are written to that
    folder as CSV. With `series`, the catch and the indices are written to that new file, as data for another stock.
    """
    import pandas as pd

    space = Workspace(workspace, model)
    stock = space.stock(model)
    if draws is not None:
        own_files.check_folder(Path(draws))
    if series is not None:
        _write_series(Path(series), stock)
    found = space.fits(stock.model, stock.data)
    if draws is not None:
        tables = stock.model.draw_tables(found, stock.data)
        _write_draws({Path(draws) / f"{name}.csv": pd.DataFrame(each) for name, each in tables.items()}, stock)
    column_notes = [remark for remark in stock.column_remarks if not remark.warning]
    summary, remarks = found.summary, [*column_notes, *stock.remarks(found)]
    table = pd.DataFrame(
        [dict(each) for each in summary.quantities.values()], pd.Index(summary.quantities, name="quantity")
    )
    table.attrs.update(method=summary.method, diagnostics=summary.diagnostics, overrides=dict(stock.overrides))
    if kobe := _kobe_chances(stock.model, found):
        table.attrs["kobe"] = kobe
    if summary.agreement:
        table.attrs["agreement"] = [dict(each) for each in summary.agreement]
    table.attrs["meanings"] = stock.model.explain(found, stock.data)
    table.attrs["notes"] = [remark.text for remark in remarks if not remark.warning]
    table.attrs["warnings"] = [remark.text for remark in remarks if remark.warning]
    return table


def _write_series(path: Path, stock: StockVariant) -> None:
    """People add rows to this file, so one that differs is never replaced."""
    import pandas as pd

    data = stock.data
    indices = [each for name in stock.model.indices(data) for each in (name, f"{name}_se")]
    names = [name for name in ("catch", *indices) if name in data and not data.axis(name)]
    columns = {name: [float(f"{value:.12g}") for value in data[name][0, : len(data.years)]] for name in names}
    text = csv_text(pd.DataFrame({"year": data.years} | columns))
    if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
        raise InputError("already exists, and nothing was written", "Choose another name, or remove it.", file=path)
    write_text(path, text)


def _write_draws(tables: Mapping[Path, pd.DataFrame], stock: StockVariant) -> None:
    """All the files, or none."""
    inputs = own_files.files_in([stock.model, stock.base])
    for path, table in tables.items():
        # Draws that users import are numbered as ours are, so there it takes the whole header to tell them apart.
        same = re.escape(",".join(table)) if "draw" in table else own_files.starting_like(table)
        own_files.check_replaceable(path, own_files.table_with("|".join([same, *_DRAW_HEADERS])), inputs)
    for path, table in tables.items():
        write_text(path, csv_text(table))


def _kobe_chances(model: Model, found: Fit) -> dict[str, float]:
    """Of the last year of the data. Yellow is overfished alone, and orange overfishing alone."""
    if found.size == 1 or not model.kobe_draws or not found.draws.keys() >= set(model.kobe_draws):
        return {}
    low, hard = is_overfished(found.draws[model.kobe_draws[0]]), is_overfishing(found.draws[model.kobe_draws[1]])
    quadrants = {"green": ~low & ~hard, "yellow": low & ~hard, "orange": ~low & hard, "red": low & hard}
    return {name: float(within.mean()) for name, within in quadrants.items()}
