"""A procedure's decisions on the real data, made by the same `Manager` as in the closed loop."""

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mse.control.constraints import Basis
from mse.control.manager import Advice, Manager
from mse.control.procedure import Procedure
from mse.core.errors import InputError
from mse.core.forecast import Forecast
from mse.study.advice.memory import Memory
from mse.study.workspace.stock_file import StockVariant


@dataclass(frozen=True)
class Decision:
    """One decision, step by step. `rule_value` is NaN, and `estimate` empty, where the rule was not consulted."""

    year: int
    decision: int
    previous: float  # the final limit of the year before
    estimate: Mapping[str, float]
    failed_fit: bool
    workings: Mapping[str, float | str]
    rule_value: float
    basis: Basis
    advice: float  # the catch limit, NaN if there is none
    other_controls: Mapping[str, float]

    @classmethod
    def of(cls, advice: Advice, previous: float) -> "Decision":
        return cls(
            year=advice.year,
            decision=advice.decision,
            previous=previous,
            estimate={name: float(values[0]) for name, values in advice.estimate.items()},
            failed_fit=advice.failed_fit is not None and bool(advice.failed_fit[0]),
            workings={str(name): _working(value) for name, value in advice.workings.items()},
            rule_value=math.nan if advice.rule_value is None else float(advice.rule_value[0]),
            basis=Basis(advice.basis[0]),
            advice=float(advice.limit[0]),
            other_controls={name: float(each[0]) for name, each in advice.controls.given().items() if name != "catch"},
        )


def _working(value: Any) -> float | str:
    """A step that a rule showed, for the one replicate of real data: a number if it is one, and otherwise text."""
    if value is None:
        return math.nan
    if isinstance(value, np.ndarray) and value.size == 1:
        return math.nan if np.ma.is_masked(value) else _working(value.item())
    if isinstance(value, list | tuple | pd.Series) and len(value) == 1:
        return _working(next(iter(value)))
    return float(value) if isinstance(value, Real | np.bool_) else str(value)


@dataclass(frozen=True)
class Replay:
    """Every decision since the procedure's first year, each past year's final limit, and the memory that is left."""

    decisions: list[Decision]
    limits: Mapping[int, float]
    memory: dict[str, Any]
    forecast: Forecast | None = None  # that of the last estimate


def next_decision(stock: StockVariant, procedure: Procedure, wanted: int | None) -> tuple[int, int]:
    """The year that the data lead to, and the `wanted` decision of it: by default the last that they allow."""
    last_year, most = stock.seen.last_year, stock.base.decisions
    latest = max(stock.real.in_season.values(), default=1) if stock.real.last_year > last_year else 1
    if wanted is not None and wanted not in range(1, most + 1):
        cause = f"there is no decision {wanted}: {stock.name} has {most} a year"
        raise InputError(cause, "Leave out --decision." if most == 1 else f"Choose from 1 to {most}.")
    if wanted is not None and wanted > latest:
        needed = ", ".join(name for name, known_from in stock.real.in_season.items() if known_from <= wanted)
        remedy = f"Add a last row for {last_year + 1} that holds only the season's survey ({needed}), and no catch."
        remedy += " If the survey was missed, leave all but the year blank."
        raise InputError(f"decision {wanted} needs data from within the year", remedy, file=stock.file)
    return last_year + max(procedure.lag + procedure.timed(stock.real).delay("catch"), 1), wanted or latest


def replay(
    stock: StockVariant,
    procedure: Procedure,
    until: tuple[int, int],
    limits: Mapping[int, float],
    memory: Memory | None,
) -> Replay:
    """Make each decision in turn. `limits` replace the advice of past years, and `memory` what the rule kept."""
    assert procedure.first_year
    if until[0] < procedure.first_year:
        cause = f"the data lead to {until[0]}, but the procedure's first decision is for {procedure.first_year}"
        remedy = f"Add the catches up to {procedure.first_year - procedure.lags.get('catch', procedure.lag)}."
        raise InputError(cause, remedy, file=stock.file)
    manager, decisions = Manager(procedure, stock.seen, stock.base), []
    past = range(min(procedure.first_year, stock.seen.last_year + 1) - procedure.lag, until[0])
    unused = _checked(limits, past)
    moments = list(_moments(procedure.first_year, stock.base.decisions, until))
    recalled_at = memory.first_use(moments, procedure.interval or 1) if memory else None
    for year in range(min(unused, default=procedure.first_year), procedure.first_year):
        manager.issue(year, np.array([unused.pop(year)]) if year in unused else manager.issued(year))
    for year, decision in moments:
        for earlier in sorted(each for each in unused if each < year):
            manager.issue(earlier, np.array([unused.pop(earlier)]))
        if memory and (year, decision) == recalled_at:
            manager.memory = copy.deepcopy(memory.values)
        previous = float(manager.issued(year - 1)[0])
        decisions.append(Decision.of(manager.decide(stock.real, year, decision), previous))
    return Replay(decisions, {year: float(manager.issued(year)[0]) for year in past}, manager.memory, manager.forecast)


def _moments(first_year: int, a_year: int, until: tuple[int, int]) -> Iterator[tuple[int, int]]:
    for year in range(first_year, until[0] + 1):
        yield from ((year, decision) for decision in range(1, a_year + 1) if (year, decision) <= until)


def _checked(limits: Mapping[int, float], past: range) -> dict[int, float]:
    for year, limit in limits.items():
        if year not in past:
            years = f"{past[0]} to {past[-1]}" if len(past) > 1 else past[0]
            raise InputError(f"the limit of {year} has no part in this advice", f"Give only those of {years}.")
        if not 0 <= limit < math.inf:
            raise InputError(f"the limit of {year} is {limit:g}", "It must be a finite number, and at least 0.")
    return {year: float(limit) for year, limit in limits.items()}
