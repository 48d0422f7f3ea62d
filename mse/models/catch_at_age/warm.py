"""Refits of many replicates, each from its own last fit."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.fit import Fit
from mse.core.observations import Observations
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.design import Design
from mse.models.catch_at_age.estimate import Estimate, estimate
from mse.models.catch_at_age.problem import Likelihood, Problem
from mse.models.catch_at_age.rows import alike, repeats

TOLERANCE = 1e-3  # on the predicted fall in nll
MOST_STEPS = 100
LEAST_LOG_SD = -5.0


@dataclass(frozen=True)
class WarmStart:
    """By replicate, or with one row for all. A parameter whose row of the inverse Hessian is zero is held."""

    parameters: Floats
    states: Floats  # by replicate, year and state: ln N at each age, then each ln F
    inverse_hessian: Floats

    @classmethod
    def of(cls, fit: Fit) -> "WarmStart":
        """From the fit to the real data."""
        return cls(*(fit.constants[name][None] for name in ("parameters", "states", "inverse_hessian")))

    def holding(self, held: Bools) -> "WarmStart":
        """The same, with some parameters no longer estimated."""
        inverse = self.inverse_hessian.copy()
        for i in np.flatnonzero(held):
            column, variance = inverse[:, :, i, None], inverse[:, i, i, None, None]
            inverse -= column * column.swapaxes(1, 2) / np.where(variance > 0, variance, 1)
            inverse[:, i] = inverse[:, :, i] = 0
        return WarmStart(self.parameters, self.states, inverse)


@dataclass(frozen=True)
class Refitted:
    """Where a replicate has not converged, its `estimates` are its start, and `nll` and `last_covariance` are NaN."""

    estimates: WarmStart
    last_covariance: Floats  # of the last year's states, given the parameters
    nll: Floats
    converged: Bools


def refit(design: Design, data: Observations, start: WarmStart | None, tolerance: float = TOLERANCE) -> Refitted:
    """Fit every replicate. The data may have more or fewer years than `start`, but begin in the same one.

    Without a start, or where it fails, a replicate is fitted from its own starting values.
    """
    arrays = design.arrays(data)
    problem = Problem(design, arrays)
    replicates, size = data.replicates, len(design.keys)
    parameters, inverse = np.full((replicates, size), np.nan), np.tile(np.eye(size), (replicates, 1, 1))
    states = np.full((replicates, problem.years, design.block), np.nan)
    if start is not None:
        parameters[:], inverse[:] = start.parameters, start.inverse_hessian
        _carry_on(design, start.states, states, arrays.biology[:, r.MORTALITY])
    covariance, nll = np.full((replicates, design.block, design.block), np.nan), np.full(replicates, np.nan)
    # While the data are still the real ones, all the replicates are the same.
    is_repeat = repeats(arrays.observed, arrays.biology, parameters, states, inverse)
    is_usable = np.isfinite(arrays.biology).all(axis=(1, 2, 3))

    for group in alike(design, arrays, np.flatnonzero(is_usable & ~is_repeat)):
        modes = states[group]
        likelihood = Likelihood(design, arrays, group, problem.work, modes)
        found = likelihood.minimise(parameters[group], inverse[group], tolerance, MOST_STEPS)
        results = (found.point, found.value, found.inverse_hessian, modes, likelihood.last_covariances())
        for values, result in zip((parameters, nll, inverse, states, covariance), results, strict=True):
            values[group[found.converged]] = result[found.converged]
        for i, stopped in zip(group[~found.converged], found.point[~found.converged], strict=True):
            problem.select(i)
            if again := _try_again(problem, WarmStart(parameters[[i]], states[[i]], inverse[[i]]), stopped, tolerance):
                parameters[i], nll[i], inverse[i] = again
                states[i], covariance[i] = problem.states, problem.state_covariances(1)[0]

    originals = np.flatnonzero(~is_repeat)[np.cumsum(~is_repeat) - 1]
    for values in (parameters, nll, inverse, states, covariance):
        values[is_repeat] = values[originals[is_repeat]]
    return Refitted(WarmStart(parameters, states, inverse), covariance, nll, np.isfinite(nll))


def _try_again(
    problem: Problem, start: WarmStart, stopped: Floats, tolerance: float
) -> tuple[Floats, float, Floats] | None:
    """The parameters, nll and inverse Hessian of a replicate whose search has failed, at `stopped`.

    Any process sd that ran towards zero is held at a floor, below which rounding hides the slope. The last resort is a
    fit from the replicate's own starting values.
    """
    design = problem.design
    low = (design.group("logSdLogN") | design.group("logSdLogFsta")) & (stopped < LEAST_LOG_SD)
    if low.any():
        problem.states[:] = start.states[0]
        at = np.where(low, LEAST_LOG_SD, start.parameters[0])
        found = problem.minimise(at, start.holding(low).inverse_hessian[0], tolerance, MOST_STEPS)
        if found.converged:  # the sds are free again next time
            return found.point, float(found.value), found.inverse_hessian + np.diag(low.astype(float))
    cold = _afresh(problem, np.where(start.inverse_hessian[0].diagonal() == 0, start.parameters[0], np.nan))
    return (cold.parameters, cold.nll, cold.inverse_hessian) if cold else None


def _afresh(problem: Problem, held: Floats) -> Estimate | None:
    with np.errstate(all="ignore"):
        try:
            found = estimate(problem, held)
        except np.linalg.LinAlgError:
            return None
    return found if found and found.converged else None


def _carry_on(design: Design, known: Floats, states: Floats, mortality: Floats) -> None:
    """Fill `states` with the known ones, and then with their survivors under the same F and recruitment."""
    years, last = min(known.shape[1], states.shape[1]), design.ages - 1
    states[:, :years] = known[:, :years]
    for year in range(years, states.shape[1]):
        states[:, year] = states[:, year - 1]
        survivors = states[:, year, : design.ages] - design.numbers_and_f(states[:, year])[1] - mortality[:, year - 1]
        states[:, year, 1 : design.ages] = survivors[:, :-1]
        if design.configuration.plus_group[0]:
            states[:, year, last] = np.log(np.exp(survivors[:, -2]) + np.exp(survivors[:, -1]))
