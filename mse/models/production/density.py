"""The state-space model's posterior density. A point is that of the mode, then ln sigma^2 and each ln tau^2."""

import math

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import inner, kernel
from mse.inference.sampler import LogDensity
from mse.models.production.kernels import WALL, Constants, Problem, differentiate, new_system, objective, set_precision
from mse.models.production.state_space import StateSpace

SIGMA_WALL, TAU_WALL = 0.2, 1.0
SIGMA_PRIOR, TAU_PRIOR = (4.0, 0.01), (0.001, 0.001)  # the shape and scale of inverse-gamma priors on the variances


def density_of(space: StateSpace) -> LogDensity:
    """The log posterior density of the first replicate's data, up to a constant, with its gradient."""
    arguments = np.hstack(space.constants).astype(float), space.catch[0], np.log(space.index[0]), space.stated[0]
    return lambda point: _log_density(point, *arguments)


@inner
def _variance_prior(log_variance: float, prior: tuple[float, float], wall: float) -> tuple[float, float]:
    """Minus the log density of the log of an inverse-gamma variance whose sd has a soft wall, and its slope."""
    over, pull = max(log_variance / 2 - math.log(wall), 0.0), prior[1] * math.exp(-log_variance)
    return prior[0] * log_variance + pull + WALL * over**2 / 2, prior[0] - pull + WALL * over / 2


@inner
def _energy(x: Floats, problem: Problem, stated: Floats, slope: Floats) -> float:
    """Minus the log posterior density, with its gradient in `slope`. `stated` is each value's variance but for tau."""
    indices, years = problem.weight.shape
    sigma, process_variance = years + 2 + indices, math.exp(x[years + 2 + indices])
    set_precision(problem, process_variance)
    energy = 0.0
    for j in range(indices):
        tau2 = math.exp(x[sigma + 1 + j])
        prior, on_tau = _variance_prior(x[sigma + 1 + j], TAU_PRIOR, TAU_WALL)
        energy += prior - (x[years + 2 + j] - x[years + 1])  # the prior on q is flat in q, not in its log
        for t in range(years):
            if problem.weight[j, t]:
                weight = problem.weight[j, t] = 1 / (stated[j, t] + tau2)
                energy -= math.log(weight) / 2
                on_tau += tau2 * weight * (1 - weight * (x[years + 2 + j] + x[t] - problem.log_index[j, t]) ** 2) / 2
        slope[sigma + 1 + j] = on_tau
    prior, on_sigma = _variance_prior(x[sigma], SIGMA_PRIOR, SIGMA_WALL)
    energy += prior + objective(x, problem)
    for t in range(problem.constants.noisy_from, years):
        precision = problem.precision[t]
        energy += (x[sigma] if t else -math.log(precision)) / 2
        on_sigma += process_variance * precision * (1 - precision * problem.error[t] ** 2) / 2
    differentiate(x, problem)
    for i in range(sigma):
        slope[i] = problem.gradient[i] - (i >= years + 2)
    slope[years + 1] += indices
    slope[sigma] = on_sigma
    return energy


@kernel
def _log_density(x: Floats, settings: Floats, catch: Floats, log_index: Floats, stated: Floats) -> tuple[float, Floats]:
    """The log posterior density and its gradient. `log_index` is NaN where missing.

    `settings` is the `Constants`, flattened: the sampler calls from Python, where an array is far cheaper to pass.
    """
    s = settings
    constants = Constants(s[0], s[1], (s[2], s[3]), (s[4], s[5]), (s[6], s[7]), (s[8], s[9]), int(s[10]))
    indices, years = log_index.shape
    unused = new_system(0, 0)
    data, scratch = np.zeros((2, indices, years)), np.zeros((3, x.size))
    for j in range(indices):
        for t in range(years):
            if math.isfinite(log_index[j, t]):
                data[0, j, t], data[1, j, t] = log_index[j, t], 1.0
    precision, error, slopes = scratch[0, :years], scratch[1, :years], np.zeros((years, 3))
    problem = Problem(constants, catch, data[0], data[1], precision, error, slopes, scratch[2], unused, unused)
    gradient = np.empty(x.size)
    energy = _energy(x, problem, stated, gradient)
    for i in range(x.size):
        gradient[i] = -gradient[i]
    return -energy, gradient
