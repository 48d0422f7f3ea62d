"""Refits of many replicates, each from its own last fit."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.fit import Fit
from mse.core.observations import Observations
from mse.inference.bfgs import Minimum
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.design import Design
from mse.models.catch_at_age.estimate import Estimate, estimate
from mse.models.catch_at_age.problem import Problem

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
    problem = Problem(design, design.arrays(data))
    replicates, size = data.replicates, len(design.keys)
    parameters, inverse = np.full((replicates, size), np.nan), np.tile(np.eye(size), (replicates, 1, 1))
    states = np.full((replicates, problem.years, design.block), np.nan)
    if start is not None:
        parameters[:], inverse[:] = start.parameters, start.inverse_hessian
        _carry_on(design, start.states, states, problem.arrays.biology[:, r.MORTALITY])
    covariance, nll = np.full((replicates, design.block, design.block), np.nan), np.full(replicates, np.nan)
    is_usable = np.array([np.isfinite(biology).all() for biology in problem.arrays.biology])
    inputs = (problem.arrays.observed, problem.arrays.biology, parameters, states, inverse)
    for i, is_repeat in enumerate(_repeats(inputs)):
        if is_repeat:
            for values in (parameters, states, inverse, covariance, nll):
                values[i] = values[i - 1]
            continue
        if not is_usable[i]:
            continue
        problem.select(i)
        problem.states[:] = states[i]
        found = problem.minimise(parameters[i], inverse[i], tolerance, MOST_STEPS)
        if not found.converged:
            problem.states[:] = states[i]
            found = _with_least_sds(problem, found, WarmStart(parameters[[i]], states[[i]], inverse[[i]]), tolerance)
        if found.converged:
            parameters[i], nll[i], inverse[i] = found.point, found.value, found.inverse_hessian
        elif cold := _afresh(problem, np.where(inverse[i].diagonal() == 0, parameters[i], np.nan)):
            parameters[i], nll[i], inverse[i] = cold.parameters, cold.nll, cold.inverse_hessian
        else:
            continue
        states[i], covariance[i] = problem.states, problem.state_covariances(1)[0]
    return Refitted(WarmStart(parameters, states, inverse), covariance, nll, np.isfinite(nll))


def _with_least_sds(problem: Problem, failed: Minimum, start: WarmStart, tolerance: float) -> Minimum:
    """Search again with any process sd that ran towards zero held at a floor, below which rounding hides the slope."""
    design = problem.design
    low = (design.group("logSdLogN") | design.group("logSdLogFsta")) & (failed.point < LEAST_LOG_SD)
    if not low.any():
        return failed
    at = np.where(low, LEAST_LOG_SD, start.parameters[0])
    found = problem.minimise(at, start.holding(low).inverse_hessian[0], tolerance, MOST_STEPS)
    return found._replace(inverse_hessian=found.inverse_hessian + np.diag(low.astype(float)))  # free again next time


def _afresh(problem: Problem, held: Floats) -> Estimate | None:
    with np.errstate(all="ignore"):
        try:
            found = estimate(problem, held)
        except np.linalg.LinAlgError:
            return None
    return found if found and found.converged else None


def _repeats(inputs: tuple[Floats, ...]) -> Bools:
    """Which replicates are just like the one before, as all are while the data are still the real ones."""
    same = np.arange(len(inputs[0])) > 0
    for values in inputs:
        if same.any():
            bits = values.reshape(len(values), -1).view(np.int64)
            same[1:] &= (bits[1:] == bits[:-1]).all(axis=1)
    return same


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
