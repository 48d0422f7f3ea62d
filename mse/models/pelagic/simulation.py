"""The true stock of a pelagic operating model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.controls import Demand
from mse.core.model import Conditioning, Step
from mse.models.common.index_errors import index_survey
from mse.models.common.surveys import Survey, autoregress, residuals
from mse.models.pelagic import equations
from mse.models.pelagic.data import EGGS, NOVEMBER, PROPORTION, RECRUITS, Routine
from mse.models.pelagic.equations import MOST_HARVEST, survival
from mse.models.pelagic.settings import PelagicFuture, Structure

FEWEST = 1e-30  # a cohort that fails leaves this many, so that every log stays finite


class Season(NamedTuple):
    """The year as it stands at the recruit survey. Catches are in weight."""

    recruits: Floats  # as if all were born on the birthday
    adult_catch: Floats
    early_catch: Floats
    most_juveniles: Floats  # that the pulse can take


class PelagicStock:
    """Each replicate's numbers at age in November. `reported` is the routine that procedures believe in."""

    def __init__(
        self, settings: Structure, future: PelagicFuture, names: tuple[str, ...], reported: Routine, start: Conditioning
    ) -> None:
        self._settings, self._future, self._streams = settings, future, start.streams
        self._first_year, self._routine = start.first_year, Routine.of(settings, future, start.data)
        self._reported = reported.series()
        self._a, self._b, self._sigma, self._rho = start["a"], start["b"], start["sigma_r"], start["s_cor"]
        self._residual, self._reference = start["eps_last"], start["B_reference"]
        self._bias = {NOVEMBER: start["k_N"], RECRUITS: start["k_r"], EGGS: np.full(start.picked.size, settings.k_g)}
        if PROPORTION in names:
            self._bias[PROPORTION] = start["k_p"]
        self._ages = (start["N1"], start["N2"], start["N3"], start["N4"])
        self._state = self._status(start["B_final"])
        self._surveys = {name: self._survey(name, start) for name in names}

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        return self._until_recruit_survey(year, demand) if decision == 1 else self._until_november(year, demand)

    def state(self) -> Mapping[str, Floats]:
        return self._state

    def _survey(self, name: str, start: Conditioning) -> Survey:
        settings, last = self._future.index(name), start[f"last_{name}"]
        if settings.sd == "residuals":
            return index_survey(name, settings, start, last)
        added = start["lambda_r2"] if name == RECRUITS else self._settings.lambda_n2 if name == NOVEMBER else 0.0
        sd = start["sigma_p"] if name == PROPORTION else np.sqrt(self._routine.cvs[name] ** 2 + added)
        return Survey(name, settings, start, last=last, sd=sd, residual=start[f"residual_last_{name}"])

    def _observe(self, year: int, true: Mapping[str, Floats]) -> dict[str, Floats | float]:
        going_on = (name for name in true if name in self._surveys)
        return {name: self._surveys[name].observe(year, self._bias[name] * true[name]) for name in going_on}

    def _status(self, biomass: Floats) -> dict[str, Floats]:
        index = self._bias[NOVEMBER] * biomass
        return {"biomass": biomass, "biomass_over_reference": biomass / self._reference, "index": index}

    def _mortalities(self, year: int) -> tuple[float, float]:
        """Those of juveniles and of adults. However long a trend runs, some fish survive a year."""
        factor = self._future.mortality_factor(year, self._first_year)
        return min(self._settings.m_juvenile * factor, 20), min(self._settings.m_adult * factor, 20)

    def _recruit(self, year: int, survey_month: float) -> Floats:
        """The new cohort. One that is born late has been spared some months of mortality, and an early one has not."""
        future = self._future
        self._residual = autoregress(self._residual, self._rho, self._sigma, self._streams.normal("recruitment", year))
        self._residual = future.deviation_in(year, self._residual, self._first_year, self._streams)
        median = equations.median_recruits(self._settings.recruitment, self._state["biomass"], self._a, self._b)
        born = median * np.exp(self._residual) * future.productivity_in(year, self._first_year)
        if future.birth_shift or future.birth_sd:
            late = future.birth_shift + future.birth_sd * self._streams.normal("birth date", year)
            born /= survival(self._mortalities(year)[0], np.minimum(late, survey_month))
        return np.maximum(born, FEWEST)

    def _until_recruit_survey(self, year: int, demand: Demand) -> Step:
        settings, future, routine = self._settings, self._future, self._routine
        (m_juvenile, m_adult), (juvenile_weight, adult_weight) = self._mortalities(year), routine.catch_weights
        survey_month = settings.rec_month + routine.rec_time
        recruits, half_way = self._recruit(year, survey_month), survival(m_juvenile, survey_month / 2)
        to_pulse = survival(m_juvenile, routine.catch_month_age0)
        most_adults = MOST_HARVEST * self._ages[0] * survival(m_adult, settings.catch_month_age1) * adult_weight
        most_juveniles = MOST_HARVEST * recruits * to_pulse * juvenile_weight
        adults = np.minimum(future.adult_share * demand.total, most_adults)
        wanted = future.early_share * demand.total
        early = np.minimum(wanted, most_juveniles * min(1, half_way / to_pulse))
        self._season = Season(recruits, adults, early, most_juveniles)
        surveyed = equations.after_pulse(recruits, early / juvenile_weight, half_way, half_way)
        observed = self._observe(year, {RECRUITS: surveyed}) | {
            "rec_catch": early / juvenile_weight * demand.seen_share
        }
        return Step(adults + early, early < wanted, self._reported | observed)

    def _until_november(self, year: int, demand: Demand) -> Step:
        season, routine, (m_juvenile, m_adult) = self._season, self._routine, self._mortalities(year)
        wanted = np.maximum(demand.total - season.adult_catch, season.early_catch)  # no limit gives fish back
        taken = np.minimum(wanted, season.most_juveniles)
        juveniles, adults = taken / routine.catch_weights[0], season.adult_catch / routine.catch_weights[1]
        before, after = (
            survival(m_juvenile, routine.catch_month_age0),
            survival(m_juvenile, 12 - routine.catch_month_age0),
        )
        age1 = equations.after_pulse(season.recruits, juveniles, before, after)
        to_adult_pulse = survival(m_adult, self._settings.catch_month_age1)
        self._ages = equations.aged(self._ages, age1, adults, to_adult_pulse, survival(m_adult, 12))
        biomass = equations.biomass(self._ages, routine.stock_weights)
        self._state = self._status(biomass) | {"recruits": season.recruits}

        observed = self._observe(year, {NOVEMBER: biomass, EGGS: biomass, PROPORTION: age1 / sum(self._ages[1:])})
        if PROPORTION in observed:
            observed[PROPORTION] = np.minimum(observed[PROPORTION] / (1 + observed[PROPORTION]), 1 - 1e-15)
        observed |= {"catch_age0": juveniles * demand.seen_share, "catch_age1": adults * demand.seen_share}
        return Step(season.adult_catch + taken, taken < wanted, observed, residuals(self._surveys.values()))
