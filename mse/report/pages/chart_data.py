"""The numbers behind the page's charts. They are summaries, so their size does not depend on the replicates."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mse.performance.rounding import with_error
from mse.report.content.labels import event
from mse.report.content.run import Run, View
from mse.report.content.scorecard import with_errors
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.figures.projections import YearlyRisk, key_quantities, yearly_risks

DIGITS = 4


def chart_data(run: Run, views: list[View]) -> dict[str, Any]:
    """For templates/charts.js. Procedures, statistics and views are known there by their places in these lists."""
    styles = run.stored_styles
    statistics = [
        {"title": t.title, "label": t.label, "sign": t.sign, "levels": t.levels, "bounds": t.bounds}
        | {"isShare": t.statistic.is_share}
        for t in run.metrics.values()
    ]
    procedures = [
        {"label": s.label, "short": s.short, "colour": s.colour, "path": s.shape.path, "yardstick": s.yardstick}
        for s in styles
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
    limit = view.run.limit
    found: dict[str, Any] = {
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
        low, high = view.interval(style, metric)
        found = {"value": row.value, "low": low, "high": high, "text": with_errors(row)}
        statistics.append(found if math.isfinite(row.value) else None)
    names, limit = key_quantities(view), view.run.limit
    return {
        "statistics": statistics,
        "fans": [_brief(view.fan(style, name)) for name in names],
        "singles": [_brief(view.typical_paths(style, name)) for name in names],
        "risk": limit and [_risk(each) for each in yearly_risks(view, style, limit.statistic)],
    }


def _risk(risk: YearlyRisk) -> dict[str, Any]:
    """Its texts are made here, so that they are rounded as the tables are."""
    values, errors = risk.value.tolist(), risk.error.tolist()
    return {"values": [*map(_few_digits, values)], "texts": [*map(with_error, values, errors)]}


def _brief(rows: ArrayLike) -> list[list[float | None]]:
    return [[_few_digits(each) for each in row] for row in np.asarray(rows).tolist()]


def _few_digits(number: float) -> float | None:
    """As JSON writes it most briefly."""
    if not math.isfinite(number):
        return None
    short = float(f"{number:.{DIGITS}g}")
    return int(short) if short.is_integer() else short
