"""The numbers behind the page's charts. They are summaries, so their size does not depend on the replicates."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mse.report.content.labels import event
from mse.report.content.run import Run, View
from mse.report.content.scorecard import with_errors
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.figures.projections import key_quantities, yearly_risks
from mse.report.figures.trade_offs import interval

DIGITS = 4


def plotly_source() -> str:
    """The plotting library, from the plotly package, which is found but not imported."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def chart_data(run: Run, views: list[View]) -> dict[str, Any]:
    """For templates/charts.js. Procedures, statistics and views are known there by their places in these lists."""
    styles = [run.styles[each.name] for each in run.inputs.procedures]
    statistics = [
        {"name": t.name, "title": t.title, "label": t.label, "sign": t.sign, "levels": t.levels, "bounds": t.bounds}
        for t in run.metrics.values()
    ]
    procedures = [
        {"name": style.name, "label": style.label, "short": style.short, "colour": style.colour}
        | {"symbol": style.shape.symbol, "yardstick": style.yardstick, "estimator": each.estimator}
        for style, each in zip(styles, run.inputs.procedures, strict=True)
    ]
    limit = run.limit and {
        "event": event(run.limit.statistic),
        "levels": run.limit.levels,
        "cumulative": run.limit.statistic.when == "at_least_once",
    }
    return {
        "statistics": statistics,
        "procedures": procedures,
        "limit": limit,
        "views": [_view(v, styles) for v in views],
    }


def _view(view: View, styles: list[ProcedureStyle]) -> dict[str, Any]:
    scope, limit = view.scope, view.run.limit
    found: dict[str, Any] = {
        "about": view.about(),
        "keys": [scope.operating_model, scope.variant],
        "quantities": [_quantity(view, name) for name in key_quantities(view)],
        "procedures": [_procedure(view, style) if style in view.styles else None for style in styles],
    }
    if limit:
        years, window = (
            view.years(limit.statistic.quantity),
            limit.statistic.window(view.run.inputs.calendar(view.stock)),
        )
        found["riskYears"] = [years.tolist(), years[window].tolist()]
    return found


def _quantity(view: View, name: str) -> dict[str, Any]:
    past = view.history(name)
    return {
        "label": view.quantities[name],
        "yearLabel": view.year_label(name),
        "years": view.years(name).tolist(),
        "limits": view.limits(name),
        "past": past and {"years": past.years.tolist(), "fan": _brief(past.quantiles)},
    }


def _procedure(view: View, style: ProcedureStyle) -> dict[str, Any]:
    statistics = []
    for metric in view.run.metrics.values():
        row = view.row(style, metric)
        numbers = (row.value, row.mc_se, row.draws_se, *interval(view, style, metric))
        statistics.append([*(float(each) if np.isfinite(each) else None for each in numbers), with_errors(row)])
    names, limit = key_quantities(view), view.run.limit
    return {
        "statistics": statistics,
        "fans": [_brief(view.fan(style, name)) for name in names],
        "singles": [_brief(view.typical_paths(style, name)) for name in names],
        "risk": limit and [_brief(each) for each in yearly_risks(view, style, limit.statistic)],
    }


def _brief(rows: ArrayLike) -> list[list[float | None]]:
    return [[_few_digits(each) for each in row] for row in np.asarray(rows).tolist()]


def _few_digits(number: float) -> float | None:
    """As JSON writes it most briefly."""
    if not math.isfinite(number):
        return None
    short = float(f"{number:.{DIGITS}g}")
    return int(short) if short.is_integer() else short
