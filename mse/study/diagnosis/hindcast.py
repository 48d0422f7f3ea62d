"""Hindcast skill: each peel's forecast of the next year's indices, against the guess that nothing changes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mse.core.controls import Demand
from mse.core.fit import Fit, SeriesFit
from mse.core.future import IndexFuture
from mse.core.model import Remark
from mse.core.streams import Streams
from mse.core.wording import counted
from mse.models.common.operating_model import OperatingModel
from mse.study.diagnosis.part import Part, labelled
from mse.study.diagnosis.peels import Peels
from mse.study.diagnosis.subject import NOTHING_TO_REFIT, Subject
from mse.study.running.failure import Failure

REPLICATES = 20_000  # a median of so many has under 1% of the forecast's own sd as Monte Carlo error
FEW_FORECASTS = 5
WITHOUT_NOISE = IndexFuture(sd_multiplier=0, autocorrelation=0)


def hindcast(subject: Subject, fitted: Peels, seed: int) -> Part:
    """The mean absolute scaled error (MASE) of each series, on the scale of its errors."""
    if subject.imported:
        return Part.not_applicable(NOTHING_TO_REFIT)
    if subject.by_age:
        return Part.not_applicable("the fit is to indices by age, and only yearly indices are forecast")
    if not (series := subject.fit.summary.series):
        return Part.not_applicable("the fit has no index to forecast")
    remarks, rows = [], list[dict[str, Any]]()
    for year, fit in fitted.items():
        if isinstance(fit, Failure):
            remarks.append(Remark(f"There is no forecast of {year + 1}: the fit to {year} failed. {fit.message}", True))
        else:
            rows += _scored(subject, forecast(subject, fit, year, seed), year + 1)
    if not rows:
        return Part([Remark("No index has both a value and a forecast in the peeled years."), *remarks])
    forecasts = pd.DataFrame(rows)
    skill = mase(forecasts)
    findings = [_finding(row) for row in skill.itertuples()]
    if untested := [each.name for each in series if each.name not in set(skill.series)]:
        findings.append(Remark(f"Not tested, for lack of values in or before those years: {', '.join(untested)}."))
    return Part(findings + remarks, {"hindcast_skill": skill, "hindcasts": forecasts}, subject.basis)


def forecast(subject: Subject, fit: Fit, through: int, seed: int) -> dict[str, float]:
    """Each index's median in the year after `through`, when the peel's operating model gives up that year's real catch.

    The simulated future is the base case's, without any trial of the indices or of productivity.
    """
    stock, names = subject.stock, [series.name for series in fit.summary.series]
    future = (stock.base if type(stock.base) is type(stock.model) else stock.model).future
    model = subject.model.but(future=future.but(indices=dict.fromkeys(names, WITHOUT_NOISE), productivity=()))
    data = stock.data.through(through)
    simulation = OperatingModel(model, fit, data, model, data).start(Streams(seed, 0, REPLICATES, "hindcast"))
    demand = Demand(np.full(REPLICATES, stock.data.through(through + 1)["catch"][0, -1]))
    observed: dict[str, Any] = {}
    for decision in range(1, model.decisions + 1):
        observed |= simulation.advance(through + 1, decision, demand).observed
    return {name: float(np.median(observed[name])) for name in names}


def _scored(subject: Subject, forecasts: dict[str, float], year: int) -> Iterator[dict[str, Any]]:
    for series in subject.fit.summary.series:
        values = _observed(series)
        if series.name in forecasts and year in values:
            observed, naive = values[year], values[max(each for each in values if each < year)]
            on_scale = series.link([observed, forecasts[series.name], naive])
            yield {
                "series": series.name,
                "label": labelled(subject.model, series.label),
                "year": year,
                "observed": observed,
                "forecast": forecasts[series.name],
                "naive": naive,
                "error": on_scale[0] - on_scale[1],
                "naive_error": on_scale[0] - on_scale[2],
            }


def _observed(series: SeriesFit) -> dict[int, float]:
    return {year: value for year, value in zip(series.fitted.years.tolist(), series.observed, strict=True) if value > 0}


def mase(forecasts: pd.DataFrame) -> pd.DataFrame:
    """By series. An index that never changed has none, because the naive forecast has no error."""
    sizes = forecasts.assign(error=forecasts.error.abs(), naive_error=forecasts.naive_error.abs())
    skill = sizes.groupby("series", sort=False, as_index=False).agg(
        forecasts=("error", "count"), mean_error=("error", "mean"), mean_naive_error=("naive_error", "mean")
    )
    return skill.assign(mase=skill.mean_error / skill.mean_naive_error.replace(0, np.nan))


def _finding(row: Any) -> Remark:
    if np.isnan(row.mase):
        return Remark(f"{row.series}: MASE is not defined, because the index did not change.")
    text = (
        f"{row.series}: MASE is {row.mase:.2f} over {counted(row.forecasts, 'forecast')}, so the model "
        f"did {'better' if row.mase < 1 else 'no better'} than repeating the last value."
    )
    return Remark(text + (" So few say little." if row.forecasts < FEW_FORECASTS else ""), row.mase >= 1)
