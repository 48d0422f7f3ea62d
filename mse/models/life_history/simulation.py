"""The true stock of a life history. It first lives through its past again, to make that past's data."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.core.controls import Demand
from mse.core.errors import InputError
from mse.core.model import Conditioning, Step
from mse.models.ages.lone_fleet import fell_short, season_under
from mse.models.ages.quantities import share, status
from mse.models.ages.schedules import KEPT_WEIGHT
from mse.models.life_history.biology import Biology
from mse.models.life_history.observer import Observer
from mse.models.life_history.past import Histories
from mse.models.life_history.settings import LifeHistoryAssessment, LifeHistoryFuture


class LifeHistorySimulation:
    """Each replicate's numbers at the start of the year. Reference points stay those of the past."""

    def __init__(
        self, settings: LifeHistoryAssessment, future: LifeHistoryFuture, ongoing: Sequence[str], start: Conditioning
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
        self._deviations = future.recruitment_process(replace(biology.recruitment, value=deviations[:, -1]))
        self._size_limit: Floats | None = None
        self._stocks, self._stated_f = biology.stocks, biology.stated_f(biology.fleet)
        self._open(start.first_year, past[-1].spawning, f[:, -1])

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        future, biomass = self._future, self._state["biomass"]
        self._obey(demand.size_limit)
        stocks, multiplier = self._stocks, self._recruitment_multiplier(year)
        allowed = future.f_under(demand.effort, self._last_past_f, year, self._first_year, self._streams)
        season, landed = season_under(stocks, self._numbers, demand.total, allowed, KEPT_WEIGHT)
        lived = stocks.year(self._numbers, lambda *_: season, lambda spawning: stocks.recruits(spawning) * multiplier)
        discards = np.zeros_like(landed)
        if self._size_limit is not None:
            discards = np.maximum(season.catch() - season.catch(KEPT_WEIGHT), 0)[:, 0]
        self._numbers, f = lived.numbers, season.f[:, 0] * self._stated_f
        self._open(year + 1, lived.spawning, f)
        usual_f = self._last_past_f * future.efficiency(year, self._first_year)
        self._state |= {
            "biomass_depletion": self._state["biomass"] / self._points["B0"],
            "recruits": lived.recruits,
            "harvest_rate": share(landed + discards, biomass),
            "h_over_hmsy": f / self._points["FMSY"],
            "effort": season.f[:, 0] / np.where(usual_f > 0, usual_f, np.inf),
            "dead_discards": discards,
            "numbers": lived.numbers,
        }
        observed = self._observer.observe(year, season)
        return Step(landed, fell_short(season, landed, demand.total), observed, self._observer.residuals(), discards)

    def state(self) -> Mapping[str, Floats]:
        return self._state

    def catch_at(self, f: Floats) -> Floats:
        """The landings of the next year at a fishing mortality, under the last size limit."""
        return self._stocks.season_at(self._numbers, f * self._pattern).catch(KEPT_WEIGHT)[:, 0]

    def _obey(self, limit: Floats | None) -> None:
        """Change what the fleet keeps and kills, if the size limit is a new one."""
        if limit is self._size_limit or np.array_equal(limit, self._size_limit):  # type: ignore[arg-type]
            return
        biology = self._biology
        fleet = biology.caught.fleet(biology.selectivity, limit, self._future.discard_mortality)
        self._size_limit, self._stated_f = limit, biology.stated_f(fleet)
        self._stocks = self._stocks.but(fleets=fleet[:, None, None])
        self._observer.set_size_limit(limit)

    def _recruitment_multiplier(self, year: int) -> Floats:
        """The factor on the recruits that `year` leaves to the next. Call it once for every year."""
        drawn = self._deviations.following(self._streams.normal("recruitment", year + 1))
        value = self._future.deviation_in(year, drawn.value, self._first_year, self._streams)
        self._deviations = replace(drawn, value=value)
        return self._deviations.multiplier * self._future.productivity_in(year, self._first_year)

    def _open(self, year: int, last_spawning: Floats, last_f: Floats) -> None:
        """Begin a year, with its own natural mortality."""
        if self._future.m_trend:
            factor = self._future.mortality_factor(year, self._first_year)
            self._stocks = self._stocks.but(mortality=self._biology.stocks.schedules.mortality * factor)
        biomass, at_fmsy = self._stocks.biomass(self._numbers), self.catch_at(self._points["FMSY"])
        self._state = status(self._points, biomass, last_spawning, last_f, at_fmsy)
