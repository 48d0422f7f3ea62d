"""The fit at each of several values of one setting."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.core.errors import InputError
from mse.core.fit import Fit, FitSummary, SeriesFit
from mse.core.model import Remark
from mse.core.settings import Prior
from mse.study.diagnosis.part import Part, histories, led_by, quantities, stacked
from mse.study.diagnosis.subject import NOTHING_TO_REFIT, Subject, note
from mse.study.workspace.overrides import with_key
from mse.study.workspace.stock_file import StockFile, StockVariant

MOST_VALUES = 200
PINNED_CV = 0.001
OBJECTIVES = ("objective", "ssq")  # the names under which a fit gives what it minimised
FLAT = 1e-6


@dataclass(frozen=True)
class Axis:
    """A setting, by its key inside `[assessment]`, and the stock at each of its values."""

    key: str
    stocks: Mapping[float | str, StockVariant]  # a value that is not a number is written as text

    @classmethod
    def of(cls, file: StockFile, stock: StockVariant, key: str, values: Sequence[Any]) -> "Axis":
        """Every value is checked here, before anything is fitted."""
        key, place = key.removeprefix("assessment."), f"profile {key}"
        if key.partition(".")[0] == "future":
            raise InputError("cannot change the fit", "Profile a key of [assessment].", place=place)
        listed = np.asarray(values).tolist() if isinstance(values, np.ndarray | range) else values
        if not isinstance(listed, list | tuple) or not 2 <= len(listed) <= MOST_VALUES:
            raise InputError(f"needs a list of 2 to {MOST_VALUES} values", "For example: M=0.3,0.4,0.5", place=place)
        numeric = all(isinstance(value, int | float) for value in listed)
        stocks = {}
        for value in sorted(listed) if numeric else listed:
            name = value if numeric or isinstance(value, str) else json.dumps(value, default=str)
            try:
                stocks[name] = file.stock(stock.variant, {"assessment": _change(stock, key, value)})
            except InputError as error:
                error.place = f"{place} = {name}" + error.place.removeprefix(f"variant {stock.variant}")
                raise
        return cls(key, stocks)


def _change(stock: StockVariant, key: str, value: Any) -> dict[str, Any]:
    """A number for a whole prior pins the quantity there. A value for one key of a prior keeps its other keys."""
    group, name, rest = (*key.split(".", 2), "", "")[:3]
    if group != "priors":
        return with_key({}, key, value)
    prior = getattr(getattr(stock.model.assessment, "priors", None), name, None)
    if not rest and isinstance(value, int | float) and isinstance(prior, Prior | None):
        value = {"median": value, "cv": PINNED_CV}
    written = stock.model.assessment.as_table().get("priors", {}).get(name, {})
    return with_key({"priors": {name: written}}, key, value)


def profiles(subject: Subject, axes: Sequence[Axis]) -> Part:
    """What each fit minimised, the misfit of each series, and the estimates."""
    if subject.imported:
        return Part.not_applicable(NOTHING_TO_REFIT)
    if not axes:
        return Part([Remark("No setting was named. Add --profile KEY=FROM:TO:STEP for any key of [assessment].")])
    parts = [_profile(subject, axis) for axis in axes]
    names = dict.fromkeys(name for part in parts for name in part.tables)
    tables = {name: stacked([part.tables[name] for part in parts if name in part.tables]) for name in names}
    return Part([finding for part in parts for finding in part.findings], tables, subject.basis)


def _profile(subject: Subject, axis: Axis) -> Part:
    wanted = [(subject.for_refits(stock.model, stock.data), stock.data) for stock in axis.stocks.values()]
    outcomes = dict(zip(axis.stocks, subject.refit(wanted), strict=True))
    remarks = subject.fit_warnings(
        {f"{axis.key} = {written(value)}": outcome for value, outcome in outcomes.items()}, "at"
    )
    fits = {value: fit.summary for value, fit in outcomes.items() if isinstance(fit, Fit)}
    if not fits:
        return Part(remarks)
    scores = {value: _scores(fit) for value, fit in fits.items() if subject.fits_indices}
    rows = [
        {"setting": axis.key, "value": value, **scores.get(value, {}), "note": note(outcome)}
        for value, outcome in outcomes.items()
    ]
    table = pd.DataFrame(rows)

    def by_value(frames: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
        return stacked([led_by(frame, setting=axis.key, value=value) for value, frame in frames.items()])

    tables = {
        "profile": table[[*table.columns.drop("note"), "note"]],
        "profile_quantities": by_value({value: quantities(fit) for value, fit in fits.items()}),
        "profile_histories": by_value({value: histories(subject.model, fit) for value, fit in fits.items()}),
    }
    return Part([_finding(axis.key, table), *remarks], tables)


def _scores(summary: FitSummary) -> dict[str, float]:
    own = [summary.quantities[name].estimate for name in OBJECTIVES if name in summary.quantities]
    own += [summary.diagnostics["nll"]] if "nll" in summary.diagnostics else []
    misfits = {f"misfit of {series.name}": misfit(series) for series in summary.series}
    return ({"objective": own[0]} if own else {}) | ({"misfit": sum(misfits.values())} if misfits else {}) | misfits


def misfit(series: SeriesFit) -> float:
    """The negative log-likelihood of a series about its fitted values, but for a constant."""
    return float(np.nansum((series.residuals / series.sd) ** 2 / 2 + np.log(series.sd)))


def _finding(key: str, table: pd.DataFrame) -> Remark:
    if "objective" in table:
        scores, what, caveat = table.objective.dropna(), "objective", ""
    elif "misfit" in table:
        scores, what = table.misfit.dropna(), "misfit of the indices"
        caveat = " This fit gives no objective, and the misfit leaves out its priors and its process error."
    else:
        return Remark(f"{key}: the method fits no index, so only its estimates are shown.")
    if scores.max() - scores.min() < FLAT:
        return Remark(f"{key}: the {what} is the same at every value that was fitted.")
    best = scores.idxmin()
    text = f"{key}: the {what} is least at {written(table.value[best])}, and varies by {np.ptp(scores):.3g} in all."
    at_end = not isinstance(table.value[best], str) and best in (scores.index[0], scores.index[-1])
    return Remark(
        text + (" That is an end of the values fitted, so a minimum may lie beyond." if at_end else "") + caveat
    )


def written(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"
