"""The true stock of a production operating model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.core.controls import Demand
from mse.core.errors import InputError
from mse.core.model import Conditioning, Step
from mse.models.common.index_errors import index_survey, stated_errors
from mse.models.common.surveys import autoregress, residuals
from mse.models.production import continuous, equations
from mse.models.production.settings import ProductionFuture
from mse.models.production.shape import peak
from mse.models.production.stocks import index_draws, stocks_of


class ProductionStock:
    """Each replicate's depletion at the start of the year. Reference points stay as fitted, whatever productivity does.

    In yearly steps the process error's factor has a median of 1. In continuous time it has a mean of 1.
    """

    def __init__(self, future: ProductionFuture, names: tuple[str, ...], start: Conditioning) -> None:
        draws = start.fit.draws
        self._future, self._streams, self._first_year = future, start.streams, start.first_year
        self._shape, self._depensation, self._peak = start["shape"], start["depensation"], peak(start["shape"])
        self._r, self._k = start["r"], start["K"]
        self._sigma = start["sigma"] if future.process_sd is None else future.process_sd
        self._continuous = "continuous" in draws
        self._true_over_reported = None if future.unreported else draws.get("true_over_reported")
        self._error = start["last_process_error"]
        self._state = equations.status(start["P_final"], self._r, self._k, self._shape, self._peak)
        unfitted = [name for name in start.base.ongoing(start.seen) if name not in start.data]
        start = _with_indices(unfitted, start) if unfitted else start
        ongoing = {
            name: (start.base.future if name in unfitted else future).index(name) for name in (*names, *unfitted)
        }
        self._q = {name: start[f"q_{name}"] for name in ongoing}
        self._timing = {name: start[f"timing_{name}"] for name in ongoing if f"timing_{name}" in draws}
        self._stated = stated_errors(list(ongoing), start)
        last_catch = draws["own_catch"][start.picked, -1] if "own_catch" in draws else start.data["catch"][0, -1]
        _, expected = self._project_year(start.first_year - 1, last_catch)
        self._surveys = [index_survey(name, ongoing[name], start, expected[name]) for name in ongoing]

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        factor = self._under_reporting(year)
        wanted = demand.total * factor
        removed, expected = self._project_year(year, wanted)
        observed = {survey.name: survey.observe(year, expected[survey.name]) for survey in self._surveys}
        capped = removed < wanted
        of_demand = np.where(capped, removed / factor, demand.total)
        return Step(of_demand, capped, {**observed, **self._stated}, residuals(self._surveys), removed - of_demand)

    def state(self) -> Mapping[str, Floats]:
        return self._state

    def _under_reporting(self, year: int) -> Floats | float:
        """True over reported removals: that of any draw in any recent year."""
        if (ratios := self._true_over_reported) is None:
            return 1.0
        return ratios.flat[self._streams.choice(ratios.size, "under-reporting", year)]

    def _project_year(self, year: int, wanted: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Step through a year. Gives what was removed, and each index before its error."""
        future, before, is_future = self._future, self._state, year >= self._first_year
        r = self._r * future.productivity_in(year, self._first_year) if is_future else self._r
        noise = self._streams.normal("process", year)
        self._error = autoregress(self._error, future.process_autocorrelation, self._sigma, noise)
        self._error = future.deviation_in(year, self._error, self._first_year, self._streams)
        capacity = future.capacity_in(year, self._first_year) if is_future else 1.0
        k, opening = self._k * capacity, before["depletion"] / capacity  # what growth responds to
        seen = dict.fromkeys(self._q, before["biomass"])
        if self._continuous:
            shocks = continuous.random_shocks(self._error, self._sigma, self._streams, year)
            course = continuous.project_year(opening, r, wanted / k, self._shape, self._depensation, shocks)
            removed, fished, depletion = wanted * course.share_taken, course.mean * k, course.end
            seen |= {name: course.at(timing) * k for name, timing in self._timing.items()}
        else:
            fished = before["biomass"]
            removed = np.minimum(wanted, equations.MOST_HARVEST * fished) if is_future else wanted
            expected = equations.step(opening, r, removed / k, self._shape, self._depensation)
            depletion = expected * np.exp(self._error)
        self._state = equations.status(depletion * capacity, self._r, self._k, self._shape, self._peak)
        self._state["harvest_rate"] = removed / fished
        self._state["h_over_hmsy"] = self._state["harvest_rate"] / before["h_msy"]
        return removed, {name: q * seen[name] for name, q in self._q.items()}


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
