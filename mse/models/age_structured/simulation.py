"""The true stock of an age-structured operating model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.controls import Demand
from mse.core.fit import Fit
from mse.core.model import Conditioning, Step
from mse.models.age_structured.settings import AgeStructuredFuture, Fitted, Imported, own_growth
from mse.models.age_structured.stocks import Vulnerability, corner, stocks_of
from mse.models.ages.future import Deviations, RecruitmentMultipliers
from mse.models.ages.length_sampler import LengthSampler
from mse.models.ages.lone_fleet import year_under
from mse.models.ages.quantities import relative_states, share, status
from mse.models.ages.recruitment import curve_of
from mse.models.ages.schedules import DEAD_WEIGHT
from mse.models.ages.stocks import Stocks
from mse.models.common.index_errors import index_survey, stated_errors
from mse.models.common.surveys import residuals

BY_DRAW = "at age: "  # the prefix, among a fit's draws, of values at age that differ between them


def drawn_at_age(fit: Fit, picked: Ints) -> dict[str, Floats]:
    """The values at age of some of a fit's draws."""
    own = {name.removeprefix(BY_DRAW): rows[picked] for name, rows in fit.draws.items() if name.startswith(BY_DRAW)}
    if "M" in fit.draws:
        own["mortality"] = fit.draws["M"][picked, None]
    return own | dict(fit.constants)


def drawn_stocks(settings: Fitted | Imported, fit: Fit, picked: Ints) -> Stocks:
    """The stocks of some of a fit's draws."""
    r0, ssb0, steepness = (fit.draws[f"curve_{name}"][picked] for name in ("recruits", "spawning", "steepness"))
    curve = curve_of(settings.recruitment.curve, r0, ssb0, steepness, corner(steepness))
    return replace(stocks_of(settings, drawn_at_age(fit, picked), len(picked)), curve=curve)


class AgeStructuredSimulation:
    """Each replicate's numbers at the start of the year. Reference points stay as fitted, whatever the future does."""

    def __init__(
        self, settings: Fitted | Imported, future: AgeStructuredFuture, names: tuple[str, ...], start: Conditioning
    ) -> None:
        self._future, self._streams, self._first_year = future, start.streams, start.first_year
        self._fitted = drawn_stocks(settings, start.fit, start.picked).but(max_f=future.max_f or settings.max_f)
        self._points = {name: start[name] for name in ("B0", "SSB0", "FMSY", "MSY", "SSBMSY")}
        self._indices = Vulnerability.of(drawn_at_age(start.fit, start.picked), names)
        self._power, self._q = settings.hyperstability, {name: start[f"q_{name}"] for name in names}
        self._surveys = [
            index_survey(name, future.index(name), start, start[f"last_expected_{name}"], self._power) for name in names
        ]
        self._stated = stated_errors(names, start)
        self._lengths = LengthSampler.of(future.lengths, start)
        if self._lengths:
            ages = range(1, start["numbers"].shape[1] + 1)
            self._length_key = self._lengths.key(self._lengths.settings.mean_lengths(ages, own_growth(settings)))

        self._numbers = np.array(start["numbers"], order="C")
        is_drawn = "last_deviation" in start.fit.draws  # otherwise the first year's recruits were imported
        last = start["last_deviation"] if is_drawn else 0.0
        assessed = Deviations(settings.recruitment.sd, settings.recruitment.autocorrelation, last)
        self._multipliers = RecruitmentMultipliers(future, assessed, start.first_year, start.streams)
        if is_drawn:  # they were spawned before the projection, so no change of productivity reaches them
            self._numbers[:, 0] *= self._multipliers.next_without_productivity(start.first_year, start.first_year - 1)
        self._last_real_f = start["last_f"]
        self._use(self._fitted)
        self._open(start.first_year, start["last_spawning"], start["last_f"])

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        biomass = self._state["biomass"]
        recruit = self._stocks.recruiting(self._multipliers.next(year + 1, trial_year=year))
        allowed = self._future.f_under(demand.effort, self._last_real_f, year, self._first_year, self._streams)
        lived, taken, capped = year_under(self._stocks, self._numbers, demand.total, allowed, recruit)
        [season], self._numbers = lived.seasons, lived.numbers
        self._open(year + 1, lived.spawning, season.f[:, 0])
        self._state |= relative_states(self._state, self._points)
        self._state |= {"recruits": lived.recruits, "harvest_rate": share(taken, biomass), "numbers": lived.numbers}
        expected = {name: self._q[name] * values**self._power for name, values in self._indices.biomass(lived).items()}
        observed = {survey.name: survey.observe(year, expected[survey.name]) for survey in self._surveys}
        if self._lengths:
            observed |= self._lengths.observe(year, season.catch_at_age()[:, 0], self._length_key)
        return Step(taken, capped, {**observed, **self._stated}, residuals(self._surveys))

    def state(self) -> Mapping[str, Floats]:
        return self._state

    def catch_at(self, f: Floats) -> Floats:
        """The catch of the next year at a fishing mortality."""
        return self._stocks.season_at(self._numbers, f).catch()[:, 0]

    def _use(self, stocks: Stocks) -> None:
        at_fmsy = stocks.season_at(np.ones(self._numbers.shape), self._points["FMSY"])
        self._stocks, self._catch_per_fish = stocks, at_fmsy.catch_at_age(DEAD_WEIGHT)[:, 0]

    def _open(self, year: int, last_spawning: Floats, last_f: Floats) -> None:
        """Begin a year, with its own natural mortality."""
        if self._future.m_trend:
            factor = self._future.mortality_factor(year, self._first_year)
            self._use(self._fitted.but(mortality=self._fitted.schedules.mortality * factor))
        biomass, at_fmsy = self._stocks.biomass(self._numbers), self._stocks.weigh(self._numbers, self._catch_per_fish)
        self._state = status(self._points, biomass, last_spawning, last_f, at_fmsy)
