"""A catch-survey analysis of some data: from settings and `Observations` to the arrays that kernels take."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.observations import Observations
from mse.models.catch_survey import kernels
from mse.models.catch_survey.data import catches_between
from mse.models.catch_survey.equations import abundance, next_stages
from mse.models.catch_survey.newton import ENTRANTS, THETA, N, P, Q, R
from mse.models.catch_survey.settings import STAGES, Structure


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
        index = np.ascontiguousarray(np.stack([data[stage] for stage in STAGES], axis=1))
        catch = np.array(catches_between(settings, data), order="C")
        return cls(design, index, catch, weights[:, :years], weights[:, years], float(phi[years]))

    def minima(self, warm: Minima | None = None, thorough: bool = False) -> Minima:
        """Fit each replicate, from its earlier minimum where there is one. If `thorough`, try every cold start too."""
        replicates, _, years = self.index.shape
        points, usable = np.zeros((0, 0)), np.zeros(replicates, dtype=bool)
        if warm and len(warm.points) == replicates:
            points, usable = np.ascontiguousarray(warm.points[:, : ENTRANTS + years]), warm.usable
        tries = len(kernels.COLD_STARTS) + 1 if thorough else 1
        return Minima(*kernels.minima(self.design, self.index, self.catch, points, usable, tries))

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
