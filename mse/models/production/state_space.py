"""Settings and observations, arranged for the kernels. The fit of history and the refit in the loop both start here."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.observations import Observations
from mse.models.production import kernels
from mse.models.production.settings import Structure

LEAST_VARIANCE = 1e-10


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
        index = np.empty((data.replicates, len(names), years))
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
        return cls(constants, np.array(data["catch"], order="C"), index, stated + settings.fixed_obs_sd**2)

    def with_flat_q(self, flat: bool) -> "StateSpace":
        """The same, with a prior that is flat in q, or else in ln q."""
        return replace(self, constants=self.constants._replace(flat_q=flat))

    @property
    def years(self) -> int:
        return self.catch.shape[1]

    def variance(self, taus: Floats) -> Floats:
        return np.maximum(self.stated + taus[:, None] ** 2, LEAST_VARIANCE)

    def modes(self, sigma: float, taus: Floats, warm_start: Modes | None = None) -> Modes:
        """Each replicate's mode, starting from its earlier one where that converged."""
        replicates, width = len(self.catch), 2 + len(taus)
        points, known = np.zeros((replicates, self.years + width)), np.zeros(replicates, dtype=np.int64)
        if warm_start is not None:
            last, usable = warm_start
            points[:, : last.shape[1] - width], points[:, -width:] = last[:, :-width], last[:, -width:]
            known[usable] = last.shape[1] - width
        elif replicates > 1 and self._alike():  # at first, every replicate has the real data
            converged = self._solve(sigma, taus, points, known, 1)
            return Modes(np.repeat(points[:1], replicates, axis=0), np.repeat(converged, replicates))
        return Modes(points, self._solve(sigma, taus, points, known, replicates))

    def linearised(self, sigma: float, taus: Floats, point: Floats) -> kernels.Problem:
        """The first replicate's problem, with its errors, gradient and curvature at a point."""
        arguments = (self.catch[0], self.index[0], self.variance(taus)[0], point)
        return kernels.linearised(self.constants, sigma**2, *arguments)[1]

    def covariance(self, sigma: float, taus: Floats, mode: Floats) -> Floats:
        """The inverse of the first replicate's Gauss-Newton curvature."""
        band, border, corner = self.linearised(sigma, taus, mode).curvature
        states = np.diag(band[:, 0]) + np.diag(band[1:, 1], -1)
        lower = np.block([[states, np.zeros_like(border)], [border.T, corner]])
        return np.linalg.inv(lower + np.tril(lower, -1).T)

    def _alike(self) -> bool:
        arrays = (self.catch, np.nan_to_num(self.index), self.stated)
        return all((array == array[0]).all() for array in arrays)

    def _solve(self, sigma: float, taus: Floats, points: Floats, known: Ints, rows: int) -> Bools:
        data = (self.catch[:rows], self.index[:rows], self.variance(taus)[:rows])
        return kernels.find_modes(self.constants, sigma**2, *data, points[:rows], known[:rows])
