"""The posterior, in coordinates where every point is feasible: the log of what the catches spare of each cohort."""

import numpy as np

from mse.core.arrays import Floats
from mse.core.model import Sampling
from mse.inference.sampler import PosteriorSample, sample
from mse.models.pelagic import kernels
from mse.models.pelagic.cohorts import Cohorts
from mse.models.pelagic.problem import LAMBDA_R2, LOG_B, STATE, WORKING

TARGET_ACCEPT = 0.9
START_SPREAD = 0.1
START_MARGIN = 0.05  # from a bound on which the mode sits


class Posterior:
    """The density of one replicate's cohorts, with the hockey stick's corner left sharp."""

    def __init__(self, cohorts: Cohorts) -> None:
        lower, upper = cohorts.bounds()
        self._first = LAMBDA_R2 if cohorts.settings.recruitment == "hockey_stick" else LOG_B
        self._bounds, self._point = np.array([lower[0], upper]), np.zeros(cohorts.size)
        scratch = np.empty(cohorts.years.shape[1], STATE), np.zeros((3, cohorts.size + WORKING))
        self._arguments = cohorts.rounded(0).constants, cohorts.years[0], self._bounds, self._point, *scratch

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        """The log density and its gradient."""
        return kernels.log_density(z, *self._arguments)

    def point(self, z: Floats) -> Floats:
        """The point that the sampler's coordinates stand for."""
        self(z)
        return self._point.copy()

    def near(self, point: Floats) -> Floats:
        """The sampler's coordinates of a point, moved off any bound."""
        lower, upper = self._bounds[:, self._first :]
        x = np.clip(point[self._first :], lower + START_MARGIN, upper - START_MARGIN)
        with np.errstate(all="ignore"):
            return np.where(np.isfinite(upper), np.log((x - lower) / (upper - x)), x + np.log1p(-np.exp(lower - x)))

    def sample(self, mode: Floats, settings: Sampling) -> tuple[Floats, PosteriorSample]:
        """Points drawn from the posterior, and the sample that they come from."""
        centre = self.near(mode)
        drawn = sample(self, centre, np.full(centre.size, START_SPREAD), settings, TARGET_ACCEPT)
        return np.array([self.point(z) for z in np.ascontiguousarray(drawn.points)]), drawn
