"""The true stock of a catch-survey operating model."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Floats
from mse.core.controls import Demand
from mse.core.model import Conditioning, Step
from mse.models.catch_survey.equations import MOST_HARVEST, abundance, next_stages
from mse.models.catch_survey.settings import LEGAL, STAGES, CatchSurveyFuture
from mse.models.common.surveys import Survey, autoregress, residuals

BLOCK = 5  # years of fitted entrants that are resampled together


class Autoregressive:
    """Entrants where every pre-recruit moults: their log is an AR(1)."""

    def __init__(self, start: Conditioning) -> None:
        self._streams = start.streams
        self.log_mean, self._sd, self._rho = start.fit.constants["log_pre_recruits"].tolist()
        self._deviation = np.log(start["last_pre_recruit"]) - self.log_mean

    def __call__(self, year: int) -> Floats:
        self._deviation = autoregress(self._deviation, self._rho, self._sd, self._streams.normal("recruitment", year))
        return np.exp(self.log_mean + self._deviation)


class Resampled:
    """Entrants where some pre-recruits stay: blocks of the fitted ones, wrapping round to favour no year."""

    def __init__(self, start: Conditioning) -> None:
        self._streams, self._first_year, self._fitted = start.streams, start.first_year, start.fit.constants["entrants"]
        self.log_mean = np.log(self._fitted[self._fitted > 0]).mean()

    def __call__(self, year: int) -> Floats:
        within = (year - self._first_year) % BLOCK
        first = self._streams.choice(self._fitted.size, "recruitment", year - within)
        return self._fitted[(first + within) % self._fitted.size]


class CrabStock:
    """Each replicate's three stages at the survey, in the survey's units. A year is a fishery and then a survey."""

    def __init__(
        self,
        mortality: float,
        future: CatchSurveyFuture,
        surveyed: tuple[str, ...],
        reported_tau_cs: float,
        start: Conditioning,
    ) -> None:
        """`reported_tau_cs` is the time from the fishery to the survey that goes into the data."""
        self._mortality, self._future = mortality, future
        self._streams, self._first_year = start.streams, start.first_year
        self._q, self._phi, self._young_survival = start["q"], start["phi"], np.exp(-start["m"])
        self._stages = start["last_pre_recruit"], start["last_recruit"], start["last_post_recruit"]
        self._state = abundance(self._stages, self._q)
        self._parents = deque(start["recent_mature"].T, maxlen=future.recruitment_lag)
        self._entrants = (
            Autoregressive(start) if start.fit.summary.quantities["phi"].estimate == 1 else Resampled(start)
        )
        self._surveys = {i: self._survey(i, start) for i, stage in enumerate(STAGES) if stage in surveyed}
        self._timings = {"tau_s": 1.0, "tau_cs": reported_tau_cs}

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        mortality, after = self._mortality_in(year), self._future.fishery_to_survey
        alive = self._state["biomass"] * np.exp(-mortality * (1 - after))
        removed = np.minimum(demand.total, MOST_HARVEST * alive)
        missing = self._q * removed * np.exp(-mortality * after)
        self._stages = next_stages(
            self._stages, self._entrants_in(year), self._phi, self._young_survival, np.exp(-mortality), missing
        )
        harvest_rate = np.divide(removed, alive, out=np.zeros(alive.shape), where=alive > 0)
        self._state = abundance(self._stages, self._q) | {"harvest_rate": harvest_rate}
        self._parents.append(self._state["mature"])
        return Step(
            removed, removed < demand.total, {**self._observe(year), **self._timings}, residuals(self._surveys.values())
        )

    def state(self) -> Mapping[str, Floats]:
        return self._state

    def _mortality_in(self, year: int) -> Floats:
        future = self._future
        mean = self._mortality * future.mortality_factor(year, self._first_year)
        return mean * np.exp(future.m_sd * self._streams.normal("mortality", year) - future.m_sd**2 / 2)

    def _entrants_in(self, year: int) -> Floats:
        entrants = self._entrants(year)
        if self._future.deviations:
            drawn = np.log(np.maximum(entrants, 1e-300)) - self._entrants.log_mean
            deviation = self._future.deviation_in(year, drawn, self._first_year, self._streams)
            entrants = np.exp(self._entrants.log_mean + deviation)
        entrants = entrants * self._future.productivity_in(year, self._first_year)
        limit = self._future.recruitment_limit
        return entrants * np.minimum(self._parents[0] / limit, 1) if limit else entrants

    def _survey(self, i: int, start: Conditioning) -> Survey:
        stage, residual = STAGES[i], start.fit.constants["last_residual"][i]
        settings, sd = self._future.index(stage).but(missed=0), self._future.survey_sd(stage, start.fit)
        return Survey(stage, settings, start, last=self._stages[i], sd=sd, residual=residual)

    def _observe(self, year: int) -> dict[str, Floats]:
        """One survey sees all the stages, so they share the chance by which it is missed."""
        seen = {survey.name: survey.observe(year, self._stages[i]) for i, survey in self._surveys.items()}
        for stage, values in seen.items():
            if missed := self._future.index(stage).missed:
                values[self._streams.uniform("missed survey", year) < missed] = np.nan
        if "recruit" in seen and "post_recruit" in seen:
            seen[LEGAL] = seen["recruit"] + seen["post_recruit"]
        return seen
