"""The normal approximation at the least-squares fit: its covariance, and draws from it."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.models.catch_survey.analysis import Analysis
from mse.models.catch_survey.newton import THETA

DRAWS = 10_000
MOST_BATCHES = 40  # of DRAWS each, in search of those with positive stages
MOST_LOG_SD = 1.5  # of a drawn parameter. The approximation means nothing further out
UNKNOWN_LOG_SD = 5.0  # from here on a quantity is simply unknown, and its interval is drawn no wider
COMPLEX_STEP = 1e-30
RIDGE = 1e-9


@dataclass(frozen=True)
class Approximation:
    """The logs of the `free` parameters are normal about `point`. The others were fixed, or ended on a bound."""

    analysis: Analysis
    point: Floats
    free: Bools
    covariance: Floats

    @classmethod
    def at(cls, analysis: Analysis, point: Floats, free: Bools, variance: float) -> "Approximation":
        """The covariance is `variance` times the inverse of J'J, with J exact by complex steps."""
        shifted = point * (1 + 1j * COMPLEX_STEP * np.eye(point.size)[free])
        stages, seen = analysis.stages(shifted), analysis.index[0] > 0
        jacobian = (stages.imag / COMPLEX_STEP / stages.real * np.sqrt(analysis.weight)[..., None])[seen]
        information = jacobian.T @ jacobian + RIDGE * analysis.weight.min() * np.eye(len(shifted))
        return cls(analysis, point, free, variance * np.linalg.inv(information))

    @property
    def log_sd(self) -> Floats:
        """The standard error of the log of each parameter: zero for one that is not free."""
        log_sd = np.zeros(self.point.size)
        log_sd[self.free] = np.sqrt(np.abs(np.diag(self.covariance)))
        return log_sd

    def moved(self, shifts: Floats) -> Floats:
        """Points whose free parameters differ from the fit's by these logs."""
        points = np.tile(self.point, (len(shifts), 1))
        points[:, self.free] *= np.exp(shifts)
        return points

    def draw(self, seed: int) -> tuple[Floats, float]:
        """Points whose stages are all positive, and the share of draws that were so. With none, the fit itself."""
        log_sd = np.maximum(self.log_sd[self.free], 1e-100)
        values, vectors = np.linalg.eigh(self.covariance / np.outer(log_sd, log_sd))
        # The symmetric root does not depend on the signs that LAPACK gives the vectors.
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * np.minimum(log_sd, MOST_LOG_SD)
        generator, count = np.random.default_rng(seed), 0
        batches: list[Floats] = []
        while count < DRAWS and len(batches) < MOST_BATCHES:
            points = self.moved(generator.standard_normal((DRAWS, log_sd.size)) @ root)
            possible = (self.analysis.stages(points) > 0).all(axis=(0, 1))
            if self.analysis.design.estimates_phi:
                possible &= points[:, THETA] <= 1
            batches.append(points[possible])
            count += len(batches[-1])
        return np.concatenate(batches)[:DRAWS] if count else self.point[None], count / (DRAWS * len(batches))
