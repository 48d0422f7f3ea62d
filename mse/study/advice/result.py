"""Advice, as users meet it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mse.control.procedure import Procedure
from mse.core.model import Remark
from mse.core.observations import Observations
from mse.core.trajectories import ESTIMATE
from mse.study.advice.catch_options import catch_options
from mse.study.advice.exceptional import ABOVE, BELOW, CHANCES, CHECKS, INSIDE, Monitoring
from mse.study.advice.ices_steps import ices_steps
from mse.study.advice.memory import encode
from mse.study.advice.replay import Replay
from mse.study.workspace.stock_file import StockVariant


@dataclass(frozen=True, eq=False)
class CatchAdvice:
    """The catch limit for one decision of `year`, and how it came about.

    `decisions` has a row for each decision since the procedure's first year, with this one last. With a stored run,
    `exceptional_circumstances` has a row for each newer value, and `alarm_chances` the chance of an alarm by each year.
    `catch_options` is ICES's table, which is empty unless the rule is `ices_advice`. `ices_steps` is
    its table of steps for `ices_rfb`, `ices_rb` and `ices_chr`.
    """

    year: int
    decision: int
    advice: float
    units: str
    basis: str
    rule_value: float
    previous: float
    estimate: "pd.Series[float]" = field(repr=False)
    workings: Mapping[str, float | str] = field(repr=False)
    decisions: pd.DataFrame = field(repr=False)
    procedure: Mapping[str, Any] = field(repr=False)
    memory: dict[str, Any] = field(repr=False)
    warnings: list[str]
    notes: list[str] = field(repr=False)
    exceptional_circumstances: pd.DataFrame = field(repr=False)
    alarm_chances: pd.DataFrame = field(repr=False)
    level: float | None = field(repr=False)
    catch_options: pd.DataFrame = field(repr=False)
    ices_steps: pd.DataFrame = field(repr=False)
    figure: Path | None = field(repr=False, default=None)
    effort: float | None = field(repr=False, default=None)
    size_limit: float | None = field(repr=False, default=None)
    by_fleet: Mapping[str, float] = field(repr=False, default_factory=dict)  # each fleet's part of the advice

    @property
    def chances_so_far(self) -> pd.DataFrame:
        """The chance of a false alarm, then that of noticing each robustness trial, by the last year checked."""
        return self.alarm_chances[self.alarm_chances.year == self.exceptional_circumstances.year.max()]

    def to_dict(self) -> dict[str, Any]:
        """What `mse advise --json` prints."""
        plain = ("year", "decision", "advice", "units", "basis", "rule_value", "previous", "effort", "size_limit")
        verdicts = {INSIDE: True, BELOW: False, ABOVE: False}
        checks = self.exceptional_circumstances.to_dict("records")
        chances = self.chances_so_far.drop(columns="set").to_dict("records")
        return {
            **{name: getattr(self, name) for name in plain},
            "by_fleet": dict(self.by_fleet),
            "estimate": self.estimate.to_dict(),
            "workings": self.workings,
            "catch_options": self.catch_options.to_dict("records"),
            "ices_steps": self.ices_steps.to_dict("records"),
            "failed_fit": bool(self.decisions.failed_fit.iloc[-1]),
            "exceptional_circumstances": [row | {"inside": verdicts.get(row["status"])} for row in checks],
            "level": self.level,
            "false_alarm": chances[0] if chances else None,
            "trials_noticed": chances[1:],
            "figure": self.figure and str(self.figure),
            "decisions": self.decisions.to_dict("records"),
            "memory": None if _unwritable(self.memory) else encode(self.memory),
            "procedure": self.procedure,
            "warnings": self.warnings,
            "notes": self.notes,
        }


def assemble(
    stock: StockVariant, procedure: Procedure, done: Replay, remarks: Sequence[Remark], watched: Monitoring | None
) -> CatchAdvice:
    """The advice of a replay's last decision."""
    now, remarks = done.decisions[-1], [*remarks, *(watched.remarks if watched else ())]
    options, on_the_options = catch_options(procedure.rule, now, done.forecast)
    remarks += on_the_options
    if reason := _unwritable(done.memory):
        remarks.append(Remark(f"The rule's memory is left out of the JSON ({reason}). A replay rebuilds it."))
    return CatchAdvice(
        year=now.year,
        decision=now.decision,
        advice=now.advice,
        units=stock.base.units,
        basis=now.basis.name.lower(),
        rule_value=now.rule_value,
        workings=now.workings,
        previous=now.previous,
        estimate=pd.Series(now.estimate, dtype=float),
        decisions=_decision_table(done, stock.seen),
        procedure=procedure.as_table(),
        memory=done.memory,
        warnings=[remark.text for remark in remarks if remark.warning],
        notes=[remark.text for remark in remarks if not remark.warning],
        exceptional_circumstances=watched.checks if watched else pd.DataFrame(columns=CHECKS),
        alarm_chances=watched.chances if watched else pd.DataFrame(columns=CHANCES),
        level=watched.level if watched else None,
        catch_options=options,
        ices_steps=ices_steps(procedure, now),
        effort=now.other_controls.get("effort"),
        size_limit=now.other_controls.get("size_limit"),
        by_fleet={name: now.advice * share for name, share in procedure.managed(stock.base).fleet_shares().items()},
    )


def _unwritable(memory: dict[str, Any]) -> str:
    try:
        encode(memory)
    except (TypeError, RecursionError) as error:
        return str(error)
    return ""


def _decision_table(done: Replay, data: Observations) -> pd.DataFrame:
    """Each decision's steps, and for a past year the final limit and the catch."""
    quantities = dict.fromkeys(name for each in done.decisions for name in each.estimate)
    catches = dict(zip(data.years.tolist(), data["catch"][0], strict=True))
    return pd.DataFrame(
        {
            "year": each.year,
            "decision": each.decision,
            **{ESTIMATE + name: each.estimate.get(name, math.nan) for name in quantities},
            "failed_fit": each.failed_fit,
            "rule_value": each.rule_value,
            "basis": each.basis.name.lower(),
            "advice": each.advice,
            **each.other_controls,
            "final_limit": done.limits.get(each.year, math.nan),
            "catch": catches.get(each.year, math.nan),
        }
        for each in done.decisions
    )
