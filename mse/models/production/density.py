"""The state-space model's posterior density. A point is that of the mode, then ln sigma^2 and each ln tau^2."""

import math
from functools import partial
from typing import Any

import numba
import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import equation, inner, kernel
from mse.inference.whitened import Whitened
from mse.models.production.coordinates import Guide, pull_back, to_point
from mse.models.production.kernels import WALL, Constants, Problem, System, differentiate, objective, set_precision
from mse.models.production.state_space import StateSpace

SIGMA_WALL, TAU_WALL = 0.2, 1.0
SIGMA_PRIOR, TAU_PRIOR = (4.0, 0.01), (0.001, 0.001)  # the shape and scale of inverse-gamma priors on the variances


def density_of(space: StateSpace, guide: Guide) -> Whitened:
    """The log posterior density of the first replicate's data, up to a constant, in the guide's coordinates.

    The sampler hands on a single pointer, so all is packed in one array: its size, where each part starts, the parts.
    """
    seen = space.index[0] > 0
    log_index = np.log(np.where(seen, space.index[0], 1))
    parts = [np.hstack(space.constants), space.catch[0], log_index, seen, space.stated[0], *guide]
    starts = np.cumsum([len(parts) + 2, *(part.size for part in parts)])
    packed = np.concatenate([starts[-1:], starts, *(part.ravel() for part in parts)], dtype=float)
    return Whitened(_log_density, packed, partial(_points, packed), partial(_plain, packed))


@inner
def _variance_prior(log_variance: float, prior: tuple[float, float], wall: float) -> tuple[float, float]:
    """Minus the log density of the log of an inverse-gamma variance whose sd has a soft wall, and its slope."""
    over, pull = max(log_variance / 2 - math.log(wall), 0.0), prior[1] * math.exp(-log_variance)
    return prior[0] * log_variance + pull + WALL * over**2 / 2, prior[0] - pull + WALL * over / 2


@inner
def _energy(x: Floats, problem: Problem, stated: Floats, slope: Floats) -> float:
    """Minus the log posterior density of a point whose precisions are set, with its gradient in `slope`."""
    indices, years = problem.weight.shape
    sigma, process_variance = years + 2 + indices, math.exp(x[years + 2 + indices])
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


@equation
def _part(packed: Floats, which: int) -> Floats:
    return packed[int(packed[which + 1]) : int(packed[which + 2])]


@equation
def _table(packed: Floats, which: int, rows: int) -> Floats:
    part = _part(packed, which)
    return part.reshape(rows, part.size // rows)


@equation
def _unpack(packed: Floats) -> tuple[Problem, Floats, Guide]:
    """The problem with new scratch, the variances of the index values but for tau, and the guide."""
    s, catch, mode = _part(packed, 0), _part(packed, 1), _part(packed, 5)
    constants = Constants(s[0], s[1], (s[2], s[3]), (s[4], s[5]), (s[6], s[7]), (s[8], s[9]), int(s[10]))
    years, width = catch.size, mode.size - catch.size
    log_index, stated = _table(packed, 2, width - 2), _table(packed, 4, width - 2)
    scratch, slopes = np.zeros((3, mode.size)), np.zeros((years, 3))
    states, unused = (scratch[0, :years], scratch[1, :years]), System(slopes, slopes, slopes)
    weight = _table(packed, 3, width - 2).copy()
    problem = Problem(constants, catch, log_index, weight, *states, slopes, scratch[2], unused, unused)
    return problem, stated, Guide(mode, _table(packed, 6, width), _table(packed, 7, years))


def _log_density(size: int, coordinates: Any, gradient: Any, value: Any, data: Any) -> int:
    """The function of a `Whitened`."""
    z, slope = numba.carray(coordinates, size), numba.carray(gradient, size)
    problem, stated, guide = _unpack(numba.carray(data, int(data[0])))
    x, shift, trail = np.empty(z.size), np.empty(z.size), np.empty((z.size, 2))
    set_precision(problem, math.exp(z[guide.mode.size]))
    value[0] = to_point(z, guide, problem.precision, x, shift, trail) - _energy(x, problem, stated, slope)
    for i in range(z.size):
        slope[i] = -slope[i]
    pull_back(z, guide, problem, shift, trail, slope)
    total = value[0]
    for each in slope:
        total += each
    return 0 if math.isfinite(total) else 1


@kernel
def _plain(packed: Floats, x: Floats) -> tuple[float, Floats]:
    problem, stated, guide = _unpack(packed)
    slope = np.empty(x.size)
    set_precision(problem, math.exp(x[guide.mode.size]))
    energy = _energy(x, problem, stated, slope)
    return -energy, -slope


@kernel
def _points(packed: Floats, z: Floats) -> Floats:
    problem, _, guide = _unpack(packed)
    x, shift, trail = np.empty(z.shape), np.empty(z.shape[1]), np.empty((z.shape[1], 2))
    for i in range(len(z)):
        set_precision(problem, math.exp(z[i, guide.mode.size]))
        to_point(z[i], guide, problem.precision, x[i], shift, trail)
    return x
