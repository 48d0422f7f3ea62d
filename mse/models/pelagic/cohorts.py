"""Settings and observations, arranged for the kernels. The fit of history and the refit in the loop both start here."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.observations import Observations
from mse.inference import lanes
from mse.inference.queue import Found, Queue
from mse.models.pelagic import equations, kernels
from mse.models.pelagic.data import EGGS, NOVEMBER, PROPORTION, RECRUITS, WEIGHTS, first_survey_year, mean_weights
from mse.models.pelagic.equations import survival
from mse.models.pelagic.problem import (
    COHORTS,
    CONSTANTS,
    LAMBDA_02,
    LAMBDA_R2,
    LOG_A,
    LOG_B,
    LOG_K_N,
    LOG_K_P,
    SIGMA_P2,
    STATE,
    WORKING,
    YEAR,
    Problem,
    Records,
    Scratch,
)
from mse.models.pelagic.settings import LEAST_SIGMA_P, Structure

CORNER = 0.05  # of the hockey stick, in a refit
LEAD_IN = 3  # cohorts that are older than 1 when the adults are first observed
LEAST_VARIANCE, MOST_ADDED_VARIANCE = 1e-6, 10_000.0
LEAST_ESCAPE = 1e-4  # the share of a catch that must survive it
MOST_STEPS = 300
COLD_STARTS, RESTARTS = 40, 6  # for the real data, and for a replicate whose warm start failed


class Points(NamedTuple):
    """Points by row, each with its states by year."""

    x: Floats
    states: Records
    objective: Floats
    converged: Bools


@dataclass(frozen=True)
class Cohorts:
    """`years` is by replicate and year. It starts with `lead_in` unfished years, if the data start with adults."""

    settings: Structure
    constants: Records
    years: Records
    lead_in: int
    per_recruit: float

    @classmethod
    def of(cls, settings: Structure, data: Observations) -> "Cohorts":
        first_seen = min(first_survey_year(data, name) for name in (NOVEMBER, EGGS, PROPORTION) if name in data)
        lead_in = max(LEAD_IN - (first_seen - data.first_year), int(data["catch_age1"][0, 0] > 0))
        weights = mean_weights(settings, data)
        per_recruit = equations.biomass_per_recruit(weights, settings.m_juvenile, settings.m_adult)
        constants = _constants(settings, first_survey_year(data) - data.first_year + lead_in, per_recruit)
        return cls(settings, constants, _years(settings, data, lead_in, weights), lead_in, per_recruit)

    @property
    def size(self) -> int:
        """The length of a point."""
        return COHORTS + self.years.shape[1]

    def bounds(self) -> tuple[Floats, Floats]:
        """Each replicate's lower bounds, and the upper bounds of all."""
        lower, upper = np.full((len(self.years), self.size), -np.inf), np.full(self.size, np.inf)
        lower[:, SIGMA_P2] = (self.settings.least_sigma_p or LEAST_SIGMA_P) ** 2
        lower[:, LOG_B], upper[LOG_B] = self.settings.log_b_bounds
        lower[:, [LAMBDA_R2, LAMBDA_02]], upper[[LAMBDA_R2, LAMBDA_02]] = 0, MOST_ADDED_VARIANCE
        least = LEAST_ESCAPE * self.years["juvenile_catch"] + 1e-100
        least[:, :-1] += (1 + LEAST_ESCAPE) / self.constants["to_adult_pulse"] * self.years["adult_catch"][:, 1:]
        lower[:, COHORTS:] = np.log(least)
        return lower, upper

    def rounded(self, corner: float) -> "Cohorts":
        """The same, with another rounding of the hockey stick."""
        constants = self.constants.copy()
        constants["corner"] = corner
        return replace(self, constants=constants)

    def descend(self, x: Floats, most_steps: int = MOST_STEPS, since: int = 0) -> Points:
        """The minimum reached from each row of `x`, with its states `since` a year. Each replicate has its row."""
        found = self._in_lanes(x, most_steps, since)[0]
        return Points(found.x, found.kept.view(STATE), found.value, found.converged)

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """The gradient and the curvature of a single replicate's objective, at a point."""
        scratch = lanes.first(self._in_lanes(point[None], 0)[1])
        triangle = np.tril(scratch.curvature[: self.size, : self.size])
        return scratch.gradient[: self.size], triangle + np.tril(triangle, -1).T

    def _in_lanes(self, x: Floats, most_steps: int, since: int = 0) -> tuple[Found, Scratch]:
        (lower, upper), states = self.bounds(), lanes.zeros(self.years.shape[1], dtype=STATE)
        queue, (years, lower) = Queue.of(x, (self.years, lower), kept=states[since:].view(lanes.LaneArray))
        size, places = self.size, self.size + WORKING
        scratch = Scratch._make(lanes.several(*[(places,)] * 3, (size,), (places, places), (size, size)))
        kernels.descend(queue, Problem(self.constants[0], years, states, lower, upper, scratch), most_steps)
        return queue.results(), scratch

    def at(self, x: Floats) -> Points:
        """The states and the objective at each row of `x`."""
        return self.descend(x, most_steps=0)

    def best(self, replicate: int = 0, starts: int = COLD_STARTS) -> Points:
        """The lowest of one replicate's minima, from scattered starts. There can be several, close in height."""
        one = replace(self, years=self.years[replicate : replicate + 1])
        found = one.descend(one._scattered(starts))
        lowest = [np.argmin(np.where(found.converged, found.objective, np.inf))]
        return Points._make(part[lowest] for part in found)

    def modes(self, last: Floats) -> Points:
        """Each replicate's mode, from those of an earlier fit. Where that start fails, cold starts are tried.

        The states are those of the last year alone.
        """
        found = self.descend(self.extended(last), since=-1)
        for replicate in np.flatnonzero(~found.converged).tolist():
            best = self.best(replicate, RESTARTS)
            for part, again in zip(found, best._replace(states=best.states[:, -1:]), strict=True):
                part[replicate] = again[0]
        return found

    def covariance(self, mode: Floats) -> tuple[Bools, Floats]:
        """Which places of a mode are free, and the inverse of the curvature in them."""
        curvature, (lower, upper) = self.derivatives(mode)[1], self.bounds()
        free = (curvature.diagonal() != 0) & (mode > lower[0]) & (mode < upper)
        return free, np.linalg.pinv(curvature[np.ix_(free, free)], hermitian=True)

    def recruitment(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The a, b and sigma_r of each point."""
        variance = self.settings.least_sigma_r**2 + x[:, LAMBDA_02]
        stick = x[:, LOG_A] + self.constants["log_b_over_a"] + variance / 2
        a, b = np.exp([x[:, LOG_A], stick if self.settings.recruitment == "hockey_stick" else x[:, LOG_B]])
        return a, b, np.sqrt(variance)

    def _guess(self, x: Floats, since: int) -> Floats:
        """The cohorts from `since` on as the November survey shows them, given the biases in `x`."""
        years, november = self.years[:, since:], self.years["november"]
        latest = np.maximum.accumulate(
            np.where(np.isnan(november), self.constants["first_survey"], np.arange(november.shape[1])), axis=1
        )
        total = np.take_along_axis(november, latest[:, since:], axis=1) - x[:, [LOG_K_N]]
        older = np.exp(np.nan_to_num(x[:, [LOG_K_P]] - years["odds"]))
        return total - np.log(years["weights"][..., 0] + older * years["weights"][..., 1:3].mean(axis=-1))

    def extended(self, last: Floats) -> Floats:
        """Earlier modes, or one for all, with a guess at each new cohort and room for the adult catches since."""
        last = np.broadcast_to(last, (len(self.years), last.shape[1]))
        x, known = np.hstack([last, self._guess(last, last.shape[1] - COHORTS)]), last.shape[1]
        if known < self.size:
            x[:, known - 1 :] = np.maximum(x[:, known - 1 :], self.bounds()[0][:, known - 1 :] + 0.05)
        return x

    def _scattered(self, starts: int) -> Floats:
        """Cold starts for a single replicate. The first is the plain guess, and the rest are always the same."""
        noise = np.random.default_rng(0).standard_normal((starts, self.size))
        noise[0] = 0
        x = np.zeros((starts, self.size))
        x[:, LOG_K_N:COHORTS] = self.constants["prior_means"] + 0.3 * noise[:, LOG_K_N:COHORTS]
        x[:, [LAMBDA_R2, LAMBDA_02]] = [0.05, 0.3] * np.exp(noise[:, [LAMBDA_R2, LAMBDA_02]] / 2)
        scatter = np.where(np.isnan(self.years["november"]), 0.8, 0.2) * noise[:, COHORTS:]
        x[:, COHORTS:] = np.logaddexp(self._guess(x, 0) + scatter, self.bounds()[0][:, COHORTS:])
        typical = np.median(x[:, COHORTS:], axis=1) + math.log(self.years["weights"].mean())
        x[:, LOG_B] = np.clip(typical + noise[:, LOG_B], *self.settings.log_b_bounds)
        return x


def _constants(settings: Structure, first_survey: int, per_recruit: float) -> Records:
    priors = (settings.priors.k_N, settings.priors.k_r, settings.priors.k_p)
    values = {
        "curve": equations.CURVES[settings.recruitment],
        "first_survey": first_survey,
        "of_survivors": settings.mode_of == "survivors",
        "corner": CORNER,
        "log_b_over_a": math.log(settings.b_over_k * per_recruit),
        "least_variance": settings.least_sigma_r**2,
        "juvenile_survival": survival(settings.m_juvenile, 12),
        "adult_survival": survival(settings.m_adult, 12),
        "to_adult_pulse": survival(settings.m_adult, settings.catch_month_age1),
        "log_a_bounds": settings.log_a_bounds,
        "prior_means": [prior.log_median for prior in priors],
        "prior_variances": [prior.log_sd**2 for prior in priors],
    }
    return np.array([tuple(values[name] for name in CONSTANTS.names or ())], CONSTANTS)


def _years(settings: Structure, data: Observations, lead_in: int, weights: tuple[float, ...]) -> Records:
    def series(name: str, otherwise: float = math.nan) -> Floats:
        """A series after the lead-in, with its gaps filled. It has one row if the replicates share it."""
        rows = data.series.get(name, np.full((1, len(data.years)), np.nan))
        rows = rows[: 1 if rows.strides[0] == 0 else None, : len(data.years)]
        filled = np.full((len(rows), lead_in + len(data.years)), otherwise, dtype=float)
        np.copyto(filled[:, lead_in:], rows, where=~np.isnan(rows))
        return filled

    def variance(name: str) -> Floats:
        return np.maximum(series(f"{name}_se") ** 2, LEAST_VARIANCE)

    years, proportion = {}, series(PROPORTION)
    years["juvenile_catch"], years["adult_catch"] = series("catch_age0", 0), series("catch_age1", 0)
    years["early_catch"] = series("rec_catch", 0)
    years["to_pulse"] = survival(settings.m_juvenile, series("catch_month_age0", 0))
    years["half_way"] = survival(settings.m_juvenile, (settings.rec_month + series("rec_time", 0)) / 2)
    years["weights"] = np.stack(np.broadcast_arrays(*map(series, WEIGHTS, weights)), axis=-1)
    years["november"], years["november_variance"] = np.log(series(NOVEMBER)), variance(NOVEMBER) + settings.lambda_n2
    years["eggs"], years["eggs_variance"] = np.log(series(EGGS) / settings.k_g), variance(EGGS)
    with np.errstate(divide="ignore"):  # a simulated cohort can fail altogether
        years["recruits"], years["recruits_variance"] = np.log(series(RECRUITS)), variance(RECRUITS)
        years["odds"] = np.log(proportion / (1 - proportion))
    return _as_records(years, data.replicates)


def _as_records(fields: dict[str, Floats], replicates: int) -> Records:
    """What the replicates share is written once, and then copied whole."""
    first = np.empty((1, fields["odds"].shape[1]), YEAR)
    for name, rows in fields.items():
        first[name] = rows[:1]
    years = first.repeat(replicates, axis=0)
    for name, rows in fields.items():
        if len(rows) > 1:
            years[name] = rows
    return years
