"""The true stock of an age-structured operating model."""

from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.controls import Demand
from mse.core.fit import Fit
from mse.core.model import Conditioning, Step
from mse.models.age_structured.equations import Curve
from mse.models.age_structured.settings import AgeStructuredFuture, Fitted, Imported
from mse.models.age_structured.stocks import AT_AGE, Gauge, Stocks, share
from mse.models.common.catch_and_indices import index_survey, stated_errors
from mse.models.common.surveys import autoregress, residuals

MOST_M_CHANGE = 1000.0  # a trend stops at this factor on M, up or down


def stocks_of(fit: Fit, picked: Ints, spawning_time: float) -> Stocks:
    """The stocks of some of a fit's draws."""
    at_age = {name: fit.draws[name][picked] for name in AT_AGE if name in fit.draws} | dict(fit.constants)
    if "M" in fit.draws:
        at_age["mortality"] = fit.draws["M"][picked, None] * np.ones(fit.draws["numbers"].shape[1])
    return Stocks.of(
        at_age, spawning_time, Curve(fit.draws["most_recruits"][picked], fit.draws["half_spawning"][picked])
    )


class AgedStock:
    """Each replicate's numbers at the start of the year. Reference points stay as fitted, whatever the future does."""

    def __init__(
        self, settings: Fitted | Imported, future: AgeStructuredFuture, names: tuple[str, ...], start: Conditioning
    ) -> None:
        self._future, self._streams, self._first_year = future, start.streams, start.first_year
        sd, rho = future.recruitment_sd, future.recruitment_autocorrelation
        self._sd = settings.recruitment.sd if sd is None else sd
        self._rho = settings.recruitment.autocorrelation if rho is None else rho
        self._fitted = stocks_of(start.fit, start.picked, settings.spawning_time)
        self._points = {name: start[name] for name in ("B0", "SSB0", "FMSY", "MSY", "SSBMSY")}
        self._gauge = Gauge(self._fitted, self._points)
        self._power, self._q = settings.hyperstability, {name: start[f"q_{name}"] for name in names}
        self._surveys = [
            index_survey(name, future.index(name), start, start[f"last_expected_{name}"], self._power) for name in names
        ]
        self._stated = stated_errors(names, start)

        self._numbers = np.array(start["numbers"], order="C")
        self._deviation: Floats | float = 0.0
        if "last_deviation" in start.fit.draws:  # otherwise the first year's recruits were imported, and are known
            self._deviation = start["last_deviation"]
            self._numbers[:, 0] *= self._luck(start.first_year)
        self._open(start.first_year, start["last_spawning"])

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        biomass, lived = self._state["biomass"], self._gauge.stocks.fish(self._numbers, demand.total)
        productivity = self._future.productivity_in(year, self._first_year)
        self._numbers[:, 0] = recruits = self._fitted.recruits(lived.spawning) * self._luck(year + 1) * productivity
        self._open(year + 1, lived.spawning)
        self._state |= {
            "biomass_depletion": self._state["biomass"] / self._points["B0"],
            "spawning_biomass": lived.spawning,
            "recruits": recruits,
            "fishing_mortality": lived.f,
            "harvest_rate": share(lived.removed, biomass),
            "h_over_hmsy": lived.f / self._points["FMSY"],
        }
        abundance = lived.vulnerable**self._power
        observed = {survey.name: survey.observe(year, self._q[survey.name] * abundance) for survey in self._surveys}
        return Step(lived.removed, lived.removed < demand.total, {**observed, **self._stated}, residuals(self._surveys))

    def state(self) -> Mapping[str, Floats]:
        return self._state

    def _luck(self, year: int) -> Floats:
        """The factor on the recruits of `year`, whose mean is 1. Call it once for every year."""
        self._deviation = autoregress(self._deviation, self._rho, self._sd, self._streams.normal("recruitment", year))
        return np.exp(self._deviation - self._sd**2 / 2)

    def _open(self, year: int, last_spawning: Floats) -> None:
        """Begin a year, with its own natural mortality."""
        if trend := self._future.m_trend:
            log_factor, most = (year - self._first_year + 1) * np.log1p(trend), np.log(MOST_M_CHANGE)
            factor = np.exp(np.clip(log_factor, -most, most))
            self._gauge = Gauge(self._fitted.with_mortality_times(factor), self._points)
        self._state = self._gauge.status(self._numbers, last_spawning)
