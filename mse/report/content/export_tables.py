"""Results as tidy tables, for other programs. Each table comes in parts, so that none need fit in memory."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.control.constraints import Basis
from mse.core.arrays import Floats
from mse.core.fit import FAN
from mse.core.trajectories import ESTIMATE, OBSERVED
from mse.performance.sample import bin_name
from mse.report.content.quantiles import quantiles
from mse.report.content.run import Run, View, run_of
from mse.report.content.words import changes
from mse.report.drawing.procedure_styles import ProcedureStyle, yardstick_meaning
from mse.study.results.pools import single
from mse.study.results.results import Results
from mse.study.results.schema import StockInputs
from mse.study.results.spreadsheets import Tables
from mse.study.workspace.overrides import flatten

AT_ONCE = 1000  # replicates


def export_tables(results: Results, replicates: Sequence[int]) -> Tables:
    """By name. Read them while the results are held open, which is faster."""
    run = run_of(results)
    views = [run.view(label) for label in run.scopes]
    stored = {
        "statistics": results.summary,
        "criteria": results.criteria,
        "differences": results.differences,
        "trials": results.trials,
        "factors": results.factors,
        "tuning": results.tuning,
        "tuning_points": results.tuning_points,
    }
    singles = [view for view in views if len(view.scope.stocks) == 1]
    return {name: [_with_estimator(run, table)] for name, table in stored.items() if len(table)} | {
        "trajectories": (_percentiles(view, style) for view in views for style in view.styles),
        "replicates": (
            _replicates(view, style, replicates[start : start + AT_ONCE])
            for view in singles
            for style in view.styles
            for start in range(0, len(replicates), AT_ONCE)
        ),
        "history": map(_history, {stock.name: stock for stock in run.inputs.stocks}.values()),
        "notes": [pd.DataFrame(_notes(run), columns=["about", "name", "key", "value"])],
    }


def _with_estimator(run: Run, table: pd.DataFrame) -> pd.DataFrame:
    kinds = {procedure.name: procedure.estimator for procedure in run.inputs.procedures}
    return table.assign(estimator=table.procedure.map(kinds))


def _keys(view: View, style: ProcedureStyle) -> dict[str, str]:
    estimator = next(each.estimator for each in view.run.inputs.procedures if each.name == style.name)
    scope = view.scope
    return {
        "operating_model": scope.operating_model,
        "variant": scope.variant,
        "procedure": style.name,
        "estimator": estimator,
    }


def _percentiles(view: View, style: ProcedureStyle) -> pd.DataFrame:
    """Every true quantity by year: its mean and percentiles over all replicates."""
    steps, columns = view.run.inputs.years, ["mean", *(f"p{100 * each:g}" for each in FAN)]
    numbers: list[np.ndarray] = []
    years: list[int | None] = []
    for name in view.quantities:
        values = view.read(style, name)
        numbers.append(np.vstack([view.weights @ values.mean(axis=1), quantiles(values, view.weights)]))
        years += view.years(name).tolist() if view.dated(name) else [None] * steps
    rows = {
        "quantity": np.repeat(list(view.quantities), steps),
        "step": np.tile(np.arange(1, steps + 1), len(numbers)),
        "year": pd.array(years, "Int64"),
    }
    return pd.DataFrame({**_keys(view, style), **rows, **dict(zip(columns, np.hstack(numbers), strict=True))})


def _replicates(view: View, style: ProcedureStyle, chosen: Sequence[int]) -> pd.DataFrame:
    """A row for each decision: the truth before it, what was perceived, advised and taken, and what followed."""
    archive, stock = view.run.archive, view.stock
    span, rows = slice(min(chosen), max(chosen) + 1), np.subtract(chosen, min(chosen))
    found = {name: archive.read(stock.label, style.name, name, span)[rows] for name in archive.names}
    states = list(dict.fromkeys(name for each in view.run.inputs.stocks for name in each.states if name in found))
    by_bin = _by_bin(found, view)
    settings = next(each for each in view.run.inputs.procedures if each.name == style.name).settings[stock.name]
    columns: dict[str, Any] = {
        "replicate": np.repeat(chosen, archive.inputs.years),
        "year": np.tile(view.years("catch"), len(chosen)),
    }
    for name in (name for name in states if name in archive.axes["quantity"]):
        columns[f"true_{name}_before"] = archive.before(stock.label, style.name, name, span)[rows]
    columns |= {f"estimated_{name}": found.pop(ESTIMATE + name) for name in archive.axes["quantity"]}
    opening = settings.get("last_advice", np.nan) if settings["first_year"] == stock.first_year else np.nan
    columns["previous_advice"] = np.insert(found["advice"][:, :-1], 0, opening, axis=1)
    found["basis"] = np.array([basis.name.lower() for basis in sorted(Basis)])[found["basis"]]
    ordered = ("first_advice", "rule_value", "basis", "advice", "catch", "removals")
    columns |= {name: found.pop(name) for name in ordered if name in found}
    columns |= {f"true_{name}_after": found.pop(name) for name in states if name in found}
    columns |= {
        f"observed_{name}": found.pop(OBSERVED + name) for name in archive.axes["series"] if OBSERVED + name in found
    }
    columns |= found | by_bin
    return pd.DataFrame(_keys(view, style) | {name: np.ravel(values) for name, values in columns.items()})


def _by_bin(found: dict[str, Floats], view: View) -> dict[str, Floats]:
    """Take the arrays that have an axis out of `found`, as a column for each bin that any operating model has."""
    columns, stocks = {}, view.run.inputs.stocks
    for name in [name for name in found if any(stock.axis(name) for stock in stocks)]:
        values, own = found.pop(name), view.stock.axis(name)
        heading = f"observed_{name.removeprefix(OBSERVED)}" if name.startswith(OBSERVED) else f"true_{name}_after"
        for axis in filter(None, (stock.axis(name) for stock in stocks)):
            for label in axis.labels:
                column = np.full(values.shape[:2], np.nan)
                if own and label in own.labels:
                    column = values[:, :, own.labels.index(label)]
                columns[bin_name(heading, axis.name, label)] = column
    return columns


def _history(stock: StockInputs) -> pd.DataFrame:
    """The real data, which are the same in all variants of a stock."""
    rows = [
        (stock.name, name, year, value)
        for name, values in stock.history.items()
        for year, value in enumerate(values, stock.history_first_year)
        if np.isfinite(value)
    ]
    return pd.DataFrame(rows, columns=["operating_model", "series", "year", "value"])


def _notes(run: Run) -> Iterator[tuple[str, str, str, object]]:
    """All that qualifies the numbers."""
    inputs = run.inputs
    size = {"seed": inputs.seed, "replicates": inputs.replicates, "years": inputs.years, **inputs.versions}
    yield from (("run", inputs.scenario, key, value) for key, value in size.items())
    yield from (("run", inputs.scenario, "failure", text) for text in inputs.failures)
    yield from (("procedure", name, "stopped early", why) for name, why in inputs.stopped.items())
    for metric in run.metrics.values():
        yield "statistic", metric.name, "definition", metric.statistic.describe()
        yield "statistic", metric.name, "unit", metric.unit
    for stock in inputs.stocks:
        said: list[tuple[str, object]] = [
            ("weight", stock.weight),
            ("fit", stock.fit.method),
            ("changes", changes(stock)),
        ]
        if stock.has_own_past:
            said.append(("history", "Procedures saw each replicate's own simulated past, which is not exported."))
        said += [("warning" if remark.warning else "note", remark.text) for remark in stock.remarks]
        said += [(f"quantity {name}", label) for name, label in View(run, single(stock), []).quantities.items()]
        yield from (("operating_model", stock.label, key, value) for key, value in said if value not in (None, ""))
    for procedure in inputs.procedures:
        if kind := run.styles[procedure.name].yardstick:
            yield "procedure", procedure.name, "yardstick", f"It {yardstick_meaning(kind)}."
        for key, value in flatten(procedure.settings):
            yield "procedure", procedure.name, key, value if isinstance(value, int | float) else str(value)
    for tuning in inputs.tunings:
        yield from (
            ("tuning", tuning.name, "warning" if each.warning else "note", each.text) for each in tuning.findings
        )
