"""The true stock of a production operating model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.model import Conditioning, Demand, Step
from mse.models.catch_and_indices import index_survey, stated_errors
from mse.models.production import equations
from mse.models.production.settings import ProductionFuture
from mse.models.production.shape import peak
from mse.models.production.stocks import index_draws, stocks_of
from mse.models.surveys import autoregress, residuals


class ProductionStock:
    """Each replicate's depletion at the start of the year. Reference points stay as fitted, whatever productivity does.

    The process error's factor has a median of 1, or a mean of 1 if it `keeps_mean`.
    """

    def __init__(self, future: ProductionFuture, names: tuple[str, ...], start: Conditioning, keeps_mean: bool) -> None:
        self._future, self._streams, self._first_year = future, start.streams, start.first_year
        self._shape, self._depensation, self._peak = start["shape"], start["depensation"], peak(start["shape"])
        self._r, self._k = start["r"], start["K"]
        self._sigma = start["sigma"] if future.process_sd is None else future.process_sd
        self._drift = -(self._sigma**2) / 2 if keeps_mean else 0.0
        self._error = start["last_process_error"]
        self._state = equations.status(start["P_final"], self._r, self._k, self._shape, self._peak)
        unfitted = [name for name in start.base.ongoing(start.seen) if name not in start.data]
        start = _with_indices(unfitted, start) if unfitted else start
        ongoing = {
            name: (start.base.future if name in unfitted else future).index(name) for name in (*names, *unfitted)
        }
        self._q = {name: start[f"q_{name}"] for name in ongoing}
        self._surveys = [
            index_survey(name, ongoing[name], start, q * self._state["biomass"]) for name, q in self._q.items()
        ]
        self._stated = stated_errors(list(ongoing), start)
        self._live(start.first_year - 1, start.data["catch"][0, -1])

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        biomass = self._state["biomass"]
        observed = {survey.name: survey.observe(year, self._q[survey.name] * biomass) for survey in self._surveys}
        removed = np.minimum(demand.total, equations.MOST_HARVEST * biomass)
        self._live(year, removed)
        return Step(removed, removed < demand.total, {**observed, **self._stated}, residuals(self._surveys))

    def state(self) -> Mapping[str, Floats]:
        return self._state

    def _live(self, year: int, removed: Floats | float) -> None:
        future, before = self._future, self._state
        r = self._r * future.productivity_in(year, self._first_year) if year >= self._first_year else self._r
        expected = equations.step(before["depletion"], r, removed / self._k, self._shape, self._depensation)
        noise = self._streams.normal("process", year)
        self._error = autoregress(self._error, future.process_autocorrelation, self._sigma, noise)
        depletion = expected * np.exp(self._error + self._drift)
        self._state = equations.status(depletion, self._r, self._k, self._shape, self._peak)
        self._state["harvest_rate"] = removed / before["biomass"]
        self._state["h_over_hmsy"] = self._state["harvest_rate"] / before["h_msy"]


def _with_indices(names: Sequence[str], start: Conditioning) -> Conditioning:
    """Add indices that a variant leaves out of its fit. Procedures still read them, as they do in the base case."""
    stocks, data, seen = stocks_of(start.fit), start.data, start.seen
    series = {key: np.full(data["catch"].shape, np.nan) for name in names for key in (name, f"{name}_se")}
    for key, rows in series.items():
        rows[:, np.isin(data.years, seen.years)] = seen[key][:, np.isin(seen.years, data.years)]
    if stocks.years == 1 or not all(np.isfinite(series[name]).any() for name in names):
        cause = (
            f"the variant has no history to which to scale {', '.join(names)}, which the base case goes on observing"
        )
        raise InputError(cause, "Keep the base case's indices.", place="assessment.indices")
    data = replace(data, series={**data, **series})
    draws = {**start.fit.draws, **index_draws(stocks.scaled_to(names, data), data)}
    return replace(start, data=data, fit=replace(start.fit, draws=draws))
