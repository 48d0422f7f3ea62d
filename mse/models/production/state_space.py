"""Settings and observations, arranged for the kernels. The fit of history and the refit in the loop both start here."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.observations import Observations
from mse.inference import lanes
from mse.inference.linear import System
from mse.inference.queue import Found, Queue
from mse.models.production import kernels
from mse.models.production.equations import step
from mse.models.production.settings import Structure

LEAST_VARIANCE = 1e-10
COLD_STARTS = (1.0, 3.0, 0.4, 10.0)  # multiples of the prior's K
LEAST_COLD_SHARE, LEAST_WARM_SHARE = 0.25, 0.3  # of the last known depletion, in a guess at later ones


class Modes(NamedTuple):
    """The mode of each replicate."""

    points: Floats  # each year's ln P, then ln r, ln K and each ln(q K)
    converged: Bools


@dataclass(frozen=True)
class StateSpace:
    """`index` is by replicate, index and year. `stated`, its variance but for tau, has one row if all are alike."""

    constants: kernels.Constants
    catch: Floats
    index: Floats
    stated: Floats

    @classmethod
    def of(cls, settings: Structure, names: tuple[str, ...], data: Observations) -> "StateSpace":
        years = len(data.years)
        index = np.empty((len(names), years, data.replicates)).transpose(2, 0, 1)  # in the order of the loop's data
        errors = [data.series.get(f"{name}_se", np.zeros((1, years)))[:, :years] for name in names]
        shared = all(len(error) == 1 or error.strides[0] == 0 for error in errors)
        stated = np.empty((1 if shared else data.replicates, len(names), years))
        for j, name in enumerate(names):
            index[:, j], stated[:, j] = data[name][:, :years], np.nan_to_num(errors[j][: len(stated)]) ** 2
        priors = settings.priors
        constants = kernels.Constants(
            settings.shape,
            float(settings.depensation),
            (priors.r.log_median, priors.r.log_sd**2),
            (priors.K.log_median, priors.K.log_sd**2),
            (priors.initial_depletion.log_median, priors.initial_depletion.log_sd**2),
            (math.log(settings.depletion_bounds[0]), math.log(settings.depletion_bounds[1])),
            max(settings.first_noisy_year(names, data) - data.first_year, 0),
            settings.q_prior == "flat",
        )
        return cls(constants, data["catch"], index, stated + settings.fixed_obs_sd**2)

    def with_flat_q(self, flat: bool) -> "StateSpace":
        """The same, with a prior that is flat in q, or else in ln q."""
        return replace(self, constants=self.constants._replace(flat_q=flat))

    @property
    def years(self) -> int:
        return self.catch.shape[1]

    def variance(self, taus: Floats) -> Floats:
        return np.maximum(self.stated + taus[:, None] ** 2, LEAST_VARIANCE)

    def modes(self, sigma: float, taus: Floats, warm_start: Modes | None = None) -> Modes:
        """Each replicate's mode, from its earlier one where that converged. Otherwise the best cold start wins."""
        replicates = len(self.catch)
        if warm_start is not None:
            found = self.descend(sigma, taus, self.extended(warm_start), exact=True)[0]
            points, converged = found.x, found.converged
        elif replicates > 1 and self._alike():  # at first, every replicate has the real data
            first = self._of_rows(np.array([0])).modes(sigma, taus)
            return Modes._make(np.repeat(part, replicates, axis=0) for part in first)
        else:
            points, converged = np.zeros((replicates, self.years + 2 + len(taus))), np.zeros(replicates, dtype=bool)
        if (rows := np.flatnonzero(~converged)).size:
            tried, best = self._of_rows(np.tile(rows, len(COLD_STARTS))), np.full(rows.size, np.inf)
            found = tried.descend(sigma, taus, tried._guesses(np.repeat(COLD_STARTS, rows.size), taus))[0]
            for start in np.arange(len(found.x)).reshape(-1, rows.size):
                wins = found.converged[start] & (found.value[start] < best - 1e-6)
                best[wins], points[rows[wins]] = found.value[start[wins]], found.x[start[wins]]
            converged[rows] = np.isfinite(best)
        return Modes(points, converged)

    def descend(
        self, sigma: float, taus: Floats, starts: Floats, most_steps: int = kernels.MOST_STEPS, exact: bool = False
    ) -> tuple[Found, kernels.Problem]:
        """The minimum that each replicate reaches from its start, and the lanes as the last fits left them.

        The `exact` Hessian takes fewer steps from near a mode. Further off, it may not be positive.
        """
        years, width = self.years, 2 + len(taus)
        queue, (catch, index, variance) = Queue.of(starts, (self.catch, self.index, self.variance(taus)))
        system = (years, 2), (years, width), (width, width)
        error, slopes, gradient, *systems = lanes.several((years,), (years, 3), (years + width,), *system, *system)
        scratch = np.empty(years), error, slopes, gradient, System(*systems[:3]), System(*systems[3:])
        problem = kernels.Problem(self.constants, catch, index, variance, *scratch, exact)
        kernels.set_precision(problem, sigma**2)
        kernels.find_modes(queue, problem, most_steps)
        return queue.results(), problem

    def linearised(self, sigma: float, taus: Floats, point: Floats) -> kernels.Problem:
        """The first replicate's problem, with its errors, gradient and curvature at a point."""
        return lanes.first(self._of_rows(np.array([0])).descend(sigma, taus, point[None], most_steps=0)[1])

    def extended(self, earlier: Modes) -> Floats:
        """Earlier modes, with a guess at each new state. One that did not converge is NaN, and so fails at once."""
        width = 2 + self.index.shape[1]
        x, known = np.empty((self.years + width, len(self.catch))), earlier.points.shape[1] - width
        x[:known], x[-width:] = earlier.points.T[:known], earlier.points.T[known:]
        x[0, ~earlier.converged] = np.nan
        self._extend(x, known, LEAST_WARM_SHARE)
        return x.T

    def covariance(self, sigma: float, taus: Floats, mode: Floats) -> Floats:
        """The inverse of the first replicate's Gauss-Newton curvature."""
        band, border, corner = self.linearised(sigma, taus, mode).curvature
        states = np.diag(band[:, 0]) + np.diag(band[1:, 1], -1)
        lower = np.block([[states, np.zeros_like(border)], [border.T, corner]])
        return np.linalg.inv(lower + np.tril(lower, -1).T)

    def _alike(self) -> bool:
        arrays = (self.catch, np.nan_to_num(self.index), self.stated)
        return all((array == array[0]).all() for array in arrays)

    def _of_rows(self, rows: Ints) -> "StateSpace":
        stated = self.stated[rows] if len(self.stated) > 1 else self.stated
        return replace(self, catch=self.catch[rows], index=self.index[rows], stated=stated)

    @np.errstate(all="ignore")
    def _extend(self, x: Floats, known: int, least: float) -> None:
        """Guess the states from `known` on by the dynamics, but never below `least` of the last that was known.

        `x` is by place and replicate.
        """
        constants, (depletion, r, k) = self.constants, np.exp(x[[known - 1, self.years, self.years + 1]])
        floor = least * depletion
        for t in range(known, self.years):
            depletion = step(depletion, r, self.catch[:, t - 1] / k, constants.shape, constants.depensation)
            depletion = np.maximum(depletion, floor)
            x[t] = np.log(depletion)

    @np.errstate(all="ignore")
    def _guesses(self, multiples: Floats, taus: Floats) -> Floats:
        """Cold starts: the priors' medians with K scaled, the states that follow, and the q that suit them."""
        constants, years, seen = self.constants, self.years, self.index > 0
        x = np.empty((years + 2 + len(taus), len(multiples)))
        x[0], x[years] = constants.initial_prior[0], constants.r_prior[0]
        x[years + 1] = np.log(multiples * np.fmax(math.exp(constants.k_prior[0]), 5 * np.fmax.reduce(self.catch, 1)))
        self._extend(x, 1, LEAST_COLD_SHARE)
        weight = np.where(seen, 1 / self.variance(taus), 0)
        pulls = weight * (np.log(np.where(seen, self.index, 1)) - x[:years].T[:, None])
        total, weights = (each.cumsum(axis=2)[..., -1].T for each in (pulls, weight))  # in one order, for any shape
        x[years + 2 :] = np.where(weights > 0, total / weights, 0)
        return x.T
