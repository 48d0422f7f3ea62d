"""What each diagnostic gives: words, and the tables from which its figures are drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from mse.core.fit import FitSummary
from mse.core.model import Model, Remark, State


@dataclass(frozen=True)
class Part:
    """One diagnostic. `basis` says what was fitted for it. Without tables, its findings say why there are none."""

    findings: Sequence[Remark]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    basis: str = ""

    @classmethod
    def not_applicable(cls, reason: str) -> "Part":
        return cls([Remark(f"Does not apply: {reason}.")])


def labelled(model: Model, label: str) -> str:
    """A label in the stock's own units."""
    return label.replace("{units}", model.units)


def state_label(model: Model, state: str) -> str:
    return labelled(model, {"catch": State("Catch ({units})"), **model.quantities()}[state].label)


def in_words(state: str) -> str:
    return state.replace("_", " ")


def histories(model: Model, summary: FitSummary) -> pd.DataFrame:
    """Each state of a fit by year, with its 95% interval."""
    frames = []
    for state, fan in summary.history.items():
        lower, _, estimate, _, upper = fan.quantiles
        columns = {"year": fan.years, "estimate": estimate, "lower": lower, "upper": upper}
        frames.append(pd.DataFrame({"state": state, "label": state_label(model, state), **columns}))
    return stacked(frames).reindex(columns=["state", "label", "year", "estimate", "lower", "upper"])


def quantities(summary: FitSummary) -> pd.DataFrame:
    """Each quantity of a fit, with its 95% interval, and whether it is a `parameter` of the operating model."""
    table = pd.DataFrame([{"quantity": name, **dict(interval)} for name, interval in summary.quantities.items()])
    return table.assign(parameter=table.quantity.isin(summary.parameters))


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def led_by(frame: pd.DataFrame, **columns: object) -> pd.DataFrame:
    """A table with some constant columns in front."""
    return frame.assign(**columns)[[*columns, *frame.columns]]
