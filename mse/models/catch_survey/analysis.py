"""A catch-survey analysis of some data: from settings and `Observations` to the arrays that kernels take."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.observations import Observations
from mse.inference import lanes
from mse.inference.queue import Found, Queue
from mse.models.catch_survey import kernels
from mse.models.catch_survey.data import catches_between
from mse.models.catch_survey.equations import abundance, next_stages
from mse.models.catch_survey.newton import ENTRANTS, SIZE, THETA, Expansion, N, P, Q, R, Search
from mse.models.catch_survey.settings import STAGES, Structure

COLD_STARTS = (1.0, 0.3, 3.0)  # multiples of the first guesses at theta and q


class Minima(NamedTuple):
    """The least-squares fit of each replicate. A row of zeros is one that did not converge."""

    points: Floats  # the three first stages, m or phi, q, and each later year's entrants
    last: Floats  # the last year's stages
    usable: Bools  # it converged, and q did not go to zero

    @property
    def q(self) -> Floats:
        """The catchability, or NaN where the fit is not usable."""
        return np.where(self.usable, self.points[:, Q], np.nan)

    def abundance(self) -> dict[str, Floats]:
        """Numbers of crab at the last survey."""
        return abundance(self.last.T, self.q)


@dataclass(frozen=True)
class Analysis:
    design: kernels.Design
    index: Floats  # by replicate, stage and year
    catch: Floats  # by replicate, between each survey and the next
    weight: Floats  # by stage and year
    future_weight: Floats  # by stage
    mean_phi: float  # of the settings or the data

    @classmethod
    def of(cls, settings: Structure, data: Observations) -> "Analysis":
        """The timings, CVs and phi are the same in every replicate, so they are read from the first."""
        years, tau_s = len(data.years), np.array(data["tau_s"][0, 1:])
        weights, phi = _weights(settings, data), _phi(settings, data)
        design = kernels.Design(
            estimates_phi=settings.estimates_phi,
            q=float(settings.q or math.nan),
            tau_s=tau_s,
            phi=phi[: years - 1],
            survival=np.exp(-settings.M * tau_s),
            catch_survival=np.exp(-settings.M * np.nan_to_num(data["tau_cs"][0, 1:])),
            weight=np.ascontiguousarray(weights[:, :years].T / weights.mean()),
        )
        index = np.array([data[stage].T for stage in STAGES]).transpose(2, 0, 1)  # in the order of the loop's data
        catch = np.array(catches_between(settings, data), order="C")
        return cls(design, index, catch, weights[:, :years], weights[:, years], float(phi[years]))

    def minima(self, warm: Minima | None = None, thorough: bool = False) -> Minima:
        """Fit each replicate, from its earlier minimum where there is one, and else from one cold start after another.

        If `thorough`, every start is tried, and the best is kept.
        """
        replicates, _, years = self.index.shape
        minima = Minima(np.zeros((replicates, ENTRANTS + years)), np.zeros((replicates, 3)), np.zeros(replicates, bool))
        best = np.full(replicates, np.inf)

        def attempt(tried: Bools, starts: Floats) -> None:
            if not tried.any():
                return
            rows = slice(None) if tried.all() else np.flatnonzero(tried)
            found = self.descend(rows, starts[rows])[0]
            better = found.converged & (found.value < best[rows])
            wins = slice(None) if tried.all() and better.all() else np.flatnonzero(tried)[better]
            x, value, _, ending = found if better.all() else (part[better] for part in found)
            best[wins], minima.points[wins], minima.last[wins] = value, x, ending[:, :3]
            minima.usable[wins] = (self.design.q > 0) | (x[:, Q] > ending[:, 3])

        if warm and len(warm.points) == replicates:
            attempt(warm.usable, warm.points[:, : ENTRANTS + years])
        for multiple in COLD_STARTS:
            attempt(np.isinf(best) | thorough, np.full((replicates, 1), multiple))
        return minima

    def descend(
        self, rows: Ints | slice, starts: Floats, most_steps: int = kernels.MOST_STEPS
    ) -> tuple[Found, kernels.Problem]:
        """The minima of some replicates, and the lanes as the last fits left them.

        A start is an earlier minimum, from fewer years or as many, or else one number: a multiple of the first guesses.
        """
        design, years, known = self.design, len(self.design.weight), max(starts.shape[1] - ENTRANTS, 0)
        table, point = (years, 3), (ENTRANTS + years,)
        ending, typical, young_survival, *about = lanes.several((4,), (3,), (years,), *[table] * 5)
        search = lanes.several(point, point, (*point, SIZE), (years,))
        x = np.zeros((*point, len(starts))).T
        x[:, : starts.shape[1]] = starts
        data = self.index[rows].transpose(0, 2, 1), self.catch[rows]
        queue, (index, missing, weight, lower, scale) = Queue.of(x, data, (table, point, (SIZE,)), ending)
        expansion = Expansion._make([*about, design.survival, weight, missing])
        parts = expansion, Search(lower, np.empty(point), scale, *search)
        problem = kernels.Problem(design, known, index, typical, young_survival, ending, *parts)
        kernels.minima(queue, problem, most_steps)
        return queue.results(), problem

    def stages(self, points: Floats) -> Floats:
        """By stage, year and point, what the model predicts with the first replicate's catches."""
        design, x = self.design, np.ascontiguousarray(points.T)
        stages = np.empty((3, len(design.weight), len(points)), dtype=points.dtype)
        stages[:, 0] = x[N], x[R], x[P]
        for t, survival in enumerate(design.survival):
            phi, young_survival = kernels.young_rates(design, x[THETA], t)
            missing = x[Q] * (self.catch[0, t] * design.catch_survival[t])
            before = stages[N, t], stages[R, t], stages[P, t]
            stages[:, t + 1] = next_stages(before, x[ENTRANTS + t + 1], phi, young_survival, survival, missing)
        return stages


def _weights(settings: Structure, data: Observations) -> Floats:
    """By stage and year, with one more year that stands for the future."""
    if settings.weights != "cv":
        return np.repeat(np.array(settings.weights, dtype=float)[:, None], len(data.years) + 1, axis=1)
    cvs = [np.append(data[f"cv_{stage}"][0], np.nan) for stage in STAGES]
    return 1 / np.log1p(np.square([np.where(cv > 0, cv, np.median(cv[cv > 0])) for cv in cvs]))


def _phi(settings: Structure, data: Observations) -> Floats:
    """By year, with one more that stands for the future. An empty cell is the column's mean."""
    if not settings.phi_column:
        return np.full(len(data.years) + 1, 1.0 if isinstance(settings.phi, str) else float(settings.phi))
    phi = np.append(data[settings.phi_column][0], np.nan)
    return np.where(np.isnan(phi), np.nanmean(phi), phi)
