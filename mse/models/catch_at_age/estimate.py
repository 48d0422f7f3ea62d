"""A fit from its own starting values, with the covariance of the parameters."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.models.catch_at_age.problem import Problem
from mse.models.catch_at_age.starts import start

TOLERANCE = 1e-6  # on the fall in nll that a Newton step predicts
WIDEST_SE = 10.0  # all parameters are on log-like scales, where more than this bounds nothing
MOST_STEPS, MOST_ROUNDS = 500, 5


@dataclass(frozen=True)
class Estimate:
    """`covariance` is zero for parameters that are held, and for the `unbounded`, which stay where they stopped."""

    nll: float
    parameters: Floats
    covariance: Floats
    unbounded: Bools
    states: Floats  # by year and state
    sensitivity: Floats  # of the states' mode to the parameters: by year, state and parameter
    largest_gradient: float
    converged: bool

    @property
    def inverse_hessian(self) -> Floats:
        """For a search to go on from, in which the unbounded parameters can move again."""
        return self.covariance + np.diag(self.unbounded.astype(float))


def estimate(problem: Problem, held: Floats | None = None) -> Estimate | None:
    """The fit of the selected replicate, at which the problem is left. None if the states have no mode.

    `held` has a value for each parameter that is not to be estimated, and NaN for the others.
    """
    parameters, hessian = start(problem)
    free = np.full(len(parameters), True) if held is None else np.isnan(held)
    if held is not None:
        parameters[~free] = held[~free]
    increments = 1e-4 / np.sqrt(np.diag(hessian))
    found = problem.minimise(parameters, _inverse(hessian, free), 1e-2, MOST_STEPS)
    parameters, inverse = found.point, found.inverse_hessian
    for _ in range(MOST_ROUNDS):
        parameters = problem.minimise(parameters, inverse, TOLERANCE / 10, MOST_STEPS).point
        result = _examine(problem, parameters, free, increments)
        if result is None or result.converged:
            break
        inverse = result.inverse_hessian
    return result


def _examine(problem: Problem, parameters: Floats, free: Bools, increments: Floats) -> Estimate | None:
    """The Hessian and the states' sensitivity, by forward differences of the exact gradient and of the mode."""
    size = len(parameters)
    gradient, hessian, sensitivity = np.empty(size), np.zeros((size, size)), np.zeros((*problem.states.shape, size))
    problem.nll(parameters, gradient)
    if not np.isfinite(nll := problem.nll(parameters, gradient)):  # again, from the very mode
        return None
    mode = problem.states.copy()
    moved_nll, moved_gradient, moved_mode = problem.at_each(parameters + np.diag(increments)[free])
    if not np.isfinite(moved_nll).all():
        return None
    hessian[free] = (moved_gradient - gradient) / increments[free, None]
    sensitivity[..., free] = np.moveaxis(moved_mode - mode, 0, -1) / increments[free]
    problem.nll(parameters, gradient)
    hessian = (hessian + hessian.T) / 2
    if not np.isfinite(hessian).all():
        return None
    bounded = _bounded(hessian, free)
    covariance, unbounded = _inverse(hessian, bounded), free & ~bounded
    fall = (gradient @ covariance @ gradient + gradient[unbounded] @ gradient[unbounded]) / 2
    is_saddle = np.linalg.eigvalsh(hessian[np.ix_(free, free)]).min(initial=0) < -0.1
    largest = float(np.abs(gradient[free]).max(initial=0))
    converged = bool(fall < TOLERANCE and not is_saddle)
    return Estimate(nll, parameters, covariance, unbounded, mode, sensitivity, largest, converged)


def _bounded(hessian: Floats, free: Bools) -> Bools:
    """Set aside the parameter with the widest error, until the rest have narrow ones."""
    bounded = free.copy()
    while bounded.any():
        values, vectors = np.linalg.eigh(hessian[np.ix_(bounded, bounded)])
        variances = vectors**2 @ (1 / np.maximum(values, 1e-8))
        if variances.max() <= WIDEST_SE**2:
            break
        bounded[np.flatnonzero(bounded)[variances.argmax()]] = False
    return bounded


def _inverse(hessian: Floats, chosen: Bools) -> Floats:
    inverse, block = np.zeros_like(hessian), np.ix_(chosen, chosen)
    inverse[block] = np.linalg.inv(hessian[block])
    return (inverse + inverse.T) / 2
