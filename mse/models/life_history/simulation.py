"""The true stock of a life history. It first lives through its past again, to make that past's data."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.core.controls import Demand
from mse.core.errors import InputError
from mse.core.model import Conditioning, Step
from mse.models.ages.future import RecruitmentMultipliers
from mse.models.ages.lone_fleet import year_under
from mse.models.ages.quantities import relative_states, share, status
from mse.models.ages.schedules import KEPT_WEIGHT
from mse.models.life_history.biology import Biology
from mse.models.life_history.observer import Observer
from mse.models.life_history.past import Histories
from mse.models.life_history.settings import LifeHistoryAssessment, LifeHistoryFuture


class LifeHistorySimulation:
    """Each replicate's numbers at the start of the year. Reference points stay those of the past."""

    def __init__(
        self,
        settings: LifeHistoryAssessment,
        future: LifeHistoryFuture,
        ongoing: Sequence[str],
        start: Conditioning,
        coming_size_limit: float | None = None,
    ) -> None:
        self._future, self._streams, self._first_year = future, start.streams, start.first_year
        drawn = {name: start[name] for name in (*settings.ranges(), "SSB0")}
        self._biology = biology = Biology(settings, future, drawn, start.streams.size)
        self._points = {name: start[name] for name in ("B0", "SSB0", "FMSY", "MSY", "SSBMSY")}
        self._pattern = biology.stocks.schedules.pattern[:, 0, 0]

        f, deviations, observed = start["f"], start["deviations"], len(start.seen.years)
        if f.shape[1] < observed:
            cause = f"has {f.shape[1]} years, but the base case's data cover {observed}"
            raise InputError(cause, "Lengthen it.", place="assessment.past")
        past = deque(Histories.of(biology, deviations).at(f), maxlen=observed)
        self._observer = Observer(biology, start, ongoing, [year.seasons[0] for year in past])
        catch = np.full((len(f), *start.seen["catch"].shape[1:]), np.nan)
        catch[:] = np.column_stack([year.catch() for year in past]) / settings.catch_multiplier
        self.own_past = {"catch": catch, **self._observer.own_past}

        self._numbers, self._last_past_f = past[-1].numbers, past[-1].seasons[0].f[:, 0]
        process = replace(biology.recruitment, value=deviations[:, -1])
        self._multipliers = RecruitmentMultipliers(future, process, start.first_year, start.streams)
        self._size_limit: Floats | None = None
        self._stocks, self._stated_f = biology.stocks, biology.stated_f(biology.fleet)
        self._coming_fleet = None
        if coming_size_limit is not None:
            self._coming_fleet = self._fleet_under(np.full(start.streams.size, coming_size_limit))[:, None, None]
        self._open(start.first_year, past[-1].spawning, f[:, -1])

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        future, biomass = self._future, self._state["biomass"]
        self._obey(demand.size_limit)
        recruit = self._stocks.recruiting(self._multipliers.next(year + 1, trial_year=year))
        allowed = future.f_under(demand.effort, self._last_past_f, year, self._first_year, self._streams)
        lived, landed, capped = year_under(self._stocks, self._numbers, demand.total, allowed, recruit, KEPT_WEIGHT)
        [season], self._numbers = lived.seasons, lived.numbers
        discards = np.zeros_like(landed)
        if self._size_limit is not None:
            discards = np.maximum(season.catch() - season.catch(KEPT_WEIGHT), 0)[:, 0]
        self._open(year + 1, lived.spawning, season.f[:, 0] * self._stated_f)
        usual_f = self._last_past_f * future.efficiency(year, self._first_year)
        self._state |= relative_states(self._state, self._points) | {
            "recruits": lived.recruits,
            "harvest_rate": share(landed + discards, biomass),
            "effort": season.f[:, 0] / np.where(usual_f > 0, usual_f, np.inf),
            "dead_discards": discards,
            "numbers": lived.numbers,
        }
        observed = self._observer.observe(year, season)
        return Step(landed, capped, observed, self._observer.residuals(), discards)

    def state(self) -> Mapping[str, Floats]:
        return self._state

    def catch_at(self, f: Floats) -> Floats:
        """The landings of the next year at a fishing mortality, under the procedure's size limit or else the last."""
        stocks = self._stocks
        if self._coming_fleet is not None and self._size_limit is None:
            stocks = stocks.but(fleets=self._coming_fleet)
        return stocks.season_at(self._numbers, f * self._pattern).catch(KEPT_WEIGHT)[:, 0]

    def _obey(self, limit: Floats | None) -> None:
        """Change what the fleet keeps and kills, if the size limit is a new one."""
        if limit is self._size_limit or np.array_equal(limit, self._size_limit):  # type: ignore[arg-type]
            return
        fleet = self._fleet_under(limit)
        self._size_limit, self._stated_f = limit, self._biology.stated_f(fleet)
        self._stocks = self._stocks.but(fleets=fleet[:, None, None])
        self._observer.set_size_limit(limit)

    def _fleet_under(self, limit: Floats | None) -> Floats:
        return self._biology.caught.fleet(self._biology.selectivity, limit, self._future.discard_mortality)

    def _open(self, year: int, last_spawning: Floats, last_f: Floats) -> None:
        """Begin a year, with its own natural mortality."""
        if self._future.m_trend:
            factor = self._future.mortality_factor(year, self._first_year)
            self._stocks = self._stocks.but(mortality=self._biology.stocks.schedules.mortality * factor)
        biomass, at_fmsy = self._stocks.biomass(self._numbers), self.catch_at(self._points["FMSY"])
        self._state = status(self._points, biomass, last_spawning, last_f, at_fmsy)
