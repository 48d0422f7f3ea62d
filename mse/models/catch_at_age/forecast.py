"""The short-term forecast, from draws of the last fitted year's states."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.forecast import EstimatedStock
from mse.core.observations import Observations
from mse.core.streams import Streams
from mse.models.catch_at_age.biology import known_mean
from mse.models.catch_at_age.folder import BIOLOGY
from mse.models.catch_at_age.lognormal import lognormal
from mse.models.catch_at_age.structure import ForecastSettings
from mse.models.catch_at_age.warm import Refitted
from mse.models.catch_at_age.year import Conditions, fbar_of, weigh

MOST_F = 5.0  # at which a draw tries to supply a catch
RECRUITMENT_YEARS = 10  # the last, which are resampled unless a first year is given


class YearBefore(NamedTuple):
    """What gives the spawning biomass of the year before a forecast's."""

    conditions: Conditions
    numbers: Floats
    fbar: Floats


@dataclass(frozen=True)
class DrawnForecast(EstimatedStock):
    """Numbers at the start of `year`, by replicate, age and draw. What it reports are medians over the draws."""

    settings: ForecastSettings
    conditions: Conditions
    year: int
    numbers: Floats
    fbar: Floats  # the latest, by replicate and draw. Any fishing before spawning is taken to be at this rate
    spread: Floats  # each draw's fitted Fbar, over the median
    survival_sd: Floats
    recruits: Floats  # the estimates that are resampled, by replicate and in rising order
    fitted_years_ahead: int  # of the first year without a catch
    year_before: YearBefore | None = None  # a decision is always at least a step beyond the fit

    def status(self) -> Mapping[str, Floats]:
        numbers, fbar = _median(self.numbers), _median(self.fbar)
        return {
            "biomass": weigh(numbers, self.conditions.stock_weight)[:, 0],
            "spawning_biomass": self.conditions.spawning_biomass(numbers, fbar)[:, 0],
            "fishing_mortality": fbar[:, 0],
        }

    def catch_at(self, f: Floats) -> Floats:
        """The median catch, when every draw's Fbar is scaled so that their median is `f`."""
        return _median(self.conditions.catch(self.numbers, np.reshape(f, (-1, 1)) * self.spread))[:, 0]

    def step(self, catch: Floats) -> Self:
        """A year on, when every draw supplies the catch."""
        return self.step_at(self.conditions.fbar_taking(self.numbers, catch, MOST_F))

    def step_at(self, fbar: Floats) -> Self:
        """A year on, with survival noise and resampled recruits."""
        settings, year = self.settings, self.year + 1
        numbers = self.conditions.survivors(self.numbers, fbar, settings.design().configuration.plus_group[0])
        noise = _deviates(settings.seed, "survival", year, numbers.shape[1], settings.forecast_draws)
        sds = self.survival_sd
        numbers[:, 1:] *= lognormal(np.zeros(sds.shape), sds[..., None] * np.eye(sds.shape[1]), noise[1:])
        if settings.forecast_draws:
            ranks = noise[0].argsort(kind="stable").argsort()
            numbers[:, 0] = self.recruits[:, ((ranks + 0.5) / len(ranks) * self.recruits.shape[1]).astype(int)]
        else:
            numbers[:, 0] = _median(self.recruits)
        year_before = YearBefore(self.conditions, self.numbers, fbar)
        return replace(self, year=year, numbers=numbers, fbar=fbar, fitted_years_ahead=0, year_before=year_before)

    def through(self, catches: Floats) -> Self:
        """Through the interim years, under their catches or at the last fitted F."""
        stock = self
        for catch in catches.T[self.fitted_years_ahead :]:
            stock = stock.step(catch) if self.settings.interim == "catch" else stock.step_at(stock.fbar)
        return stock

    def chance_below(self, catch: Floats, level: float) -> Floats:
        """The share of draws under `level` at the first spawning that the catch affects, or NaN with no draws."""
        if not self.settings.forecast_draws:
            return np.full(len(self.numbers), np.nan)
        return (self._spawning_draws(catch)[1] < level).mean(axis=1)

    def spawnings(self, catch: Floats) -> tuple[Floats, Floats]:
        """The median spawning biomass at the last spawning that the catch leaves alone, and at the one after it."""
        before, affected = self._spawning_draws(catch)
        return _median(before)[:, 0], _median(affected)[:, 0]

    def _spawning_draws(self, catch: Floats) -> tuple[Floats, Floats]:
        after, spawning_biomass = self.step(catch), self.conditions.spawning_biomass
        this_year = spawning_biomass(self.numbers, after.fbar)
        if self.conditions.f_before_spawning.any():
            assert self.year_before
            conditions, numbers, fbar = self.year_before
            return conditions.spawning_biomass(numbers, fbar), this_year
        return this_year, spawning_biomass(after.numbers, after.fbar)


def forecast_from(settings: ForecastSettings, data: Observations, found: Refitted) -> DrawnForecast:
    """The stock of the first year without a catch, or of the last fitted year if that is later."""
    design, states, caught = settings.design(), found.estimates.states, len(data.years)
    configuration, fitted = design.configuration, states.shape[1]
    numbers, f = design.numbers_and_f(states)
    recent = slice(max(caught - settings.average_years, 0), None)
    biology = {name: known_mean(data[name][:, recent], np.nan) for name in BIOLOGY}
    mean_f = known_mean(f[:, :caught][:, recent], np.nan)
    conditions = Conditions(
        **biology,
        catch_weight=known_mean(data["catch_weight"][:, recent], biology["stock_weight"]),
        selectivity=mean_f / fbar_of(configuration, mean_f)[:, None],
    )

    year = data.first_year + fitted - 1
    noise = _deviates(settings.seed, "states", year, design.block, settings.forecast_draws)
    last, roots = states[:, -1], _square_roots(found.last_covariance)
    f_states = configuration.f_state[np.array(configuration.fbar_ages) - configuration.ages[0]]
    fished = design.ages + f_states[f_states >= 0]
    fbar = lognormal(last[:, fished], roots[:, fished], noise).sum(axis=1) / len(f_states)
    first = fitted - RECRUITMENT_YEARS if settings.recruits_from is None else settings.recruits_from - data.first_year
    stock = DrawnForecast(
        settings,
        conditions,
        year,
        lognormal(last[:, : design.ages], roots[:, : design.ages], noise),
        fbar,
        spread=fbar / _median(fbar),
        survival_sd=np.exp(found.estimates.parameters[:, design.terms["sd"][1 : design.ages]]),
        recruits=np.sort(numbers[:, min(max(first, 0), fitted - 1) :, 0], axis=1),
        fitted_years_ahead=fitted - caught - 1,
    )
    return stock if fitted > caught else stock.step_at(fbar)


def _median(values: Floats) -> Floats:
    """Over the last axis, which is kept. One partition is several times as fast as the two of `np.median`."""
    count = values.shape[-1]
    parted = np.partition(values, count // 2, axis=-1)
    return (parted[..., : (count + 1) // 2].max(axis=-1, keepdims=True) + parted[..., [count // 2]]) / 2


def _square_roots(covariances: Floats) -> Floats:
    """The symmetric ones, which exist even where states are all but perfectly correlated."""
    values, vectors = np.linalg.eigh(np.where(np.isfinite(covariances), covariances, 0))
    return (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.swapaxes(1, 2)


@lru_cache(maxsize=128)
def _deviates(seed: int, purpose: str, year: int, count: int, draws: int) -> Floats:
    """Standard normal, by variable and draw, in opposite pairs. All replicates and real advice share them."""
    if not draws:
        return np.zeros((count, 1))
    half = Streams(seed, 0, draws // 2, "forecast").normal(purpose, year, count).T
    return np.hstack([half, -half]) / np.sqrt((half**2).mean(axis=1, keepdims=True))
