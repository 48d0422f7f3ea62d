"""The state-space model's posterior density. A point is that of the mode, then ln sigma^2 and each ln tau^2."""

import math
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numba
import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import compiling_beside, equation, inner, kernel
from mse.inference.whitened import Whitened, compiled_addresses
from mse.models.production.coordinates import Guide, pull_back, to_point
from mse.models.production.kernels import WALL, Constants, Problem, System, differentiate, objective, set_precision
from mse.models.production.settings import Structure, VariancePrior
from mse.models.production.state_space import StateSpace

# The parts of the packed array. The guide has the three from MODE, and linear coordinates have the last two.
CONSTANTS, CATCH, LOG_INDEX, SEEN, STATED, VARIANCE_PRIORS, MODE, ROOT, YEARS, MEAN, LINEAR_ROOT = range(11)
SIGMA, TAU = range(2)  # the rows of the variances' priors


def density_of(settings: Structure, space: StateSpace, guide: Guide) -> Whitened:
    """The log posterior density of the first replicate's data, up to a constant, in the guide's coordinates."""
    seen = space.index[0] > 0
    log_index = np.log(np.where(seen, space.index[0], 1))
    constants = space.with_flat_q(settings.q_prior != "log_flat").constants
    sigma, tau = settings.priors.process_variance, settings.priors.extra_obs_variance
    priors = [[sigma.shape, sigma.scale, settings.max_process_sd], [tau.shape, tau.scale, settings.max_extra_obs_sd]]
    parts = [np.hstack(constants), space.catch[0], log_index, seen, space.stated[0], np.array(priors), *guide]

    def linear(mean: Floats, root: Floats) -> Whitened:
        return Whitened(_linear_density, _pack([*parts, mean, root]), partial(_linear_points, mean, root), linear)

    packed = _pack(parts)
    return Whitened(_log_density, packed, partial(_points, packed), linear)


def compiling_density() -> AbstractContextManager[None]:
    """At first use, another core compiles what `density_of` needs while this block runs."""
    return compiling_beside(_compile, unless_stored=_points)


def _compile() -> None:
    compiled_addresses(_log_density)
    _points.compile((numba.float64[::1], numba.float64[:, ::1]))  # type: ignore[attr-defined]


def _pack(parts: list[Floats]) -> Floats:
    """The sampler hands on a single pointer, so all is in one array: its size, where each part starts, the parts."""
    starts = np.cumsum([len(parts) + 2, *(part.size for part in parts)])
    return np.concatenate([starts[-1:], starts, *(part.ravel() for part in parts)], dtype=float)


@inner
def _variance_prior(log_variance: float, prior: Floats) -> tuple[float, float]:
    """Minus the log density of the log of an inverse-gamma variance whose sd has a soft wall, and its slope."""
    shape, scale, wall = prior[0], prior[1], prior[2]
    over, pull = max(log_variance / 2 - math.log(wall), 0.0), scale * math.exp(-log_variance)
    return shape * log_variance + pull + WALL * over**2 / 2, shape - pull + WALL * over / 2


def sd_prior(prior: VariancePrior, wall: float) -> tuple[Floats, Floats]:
    """The logs of a standard deviation over all that its prior allows, and the prior's density of each."""
    terms, peak = np.array([prior.shape, prior.scale, wall]), math.log(prior.scale / prior.shape) / 2
    logs = np.linspace(min(peak, math.log(wall)) - 12, math.log(wall) + 12, 2001)
    for _ in range(2):  # the second grid spans only where the first found any mass
        energy = np.array([_variance_prior(2 * each, terms)[0] for each in logs])
        inside = np.flatnonzero(energy < energy.min() + 12)
        grid, logs = logs, np.linspace(logs[max(inside[0] - 1, 0)], logs[min(inside[-1] + 1, logs.size - 1)], 401)
    density = np.exp(energy.min() - energy)
    return grid, density / np.trapezoid(density, grid)


@inner
def _energy(x: Floats, problem: Problem, stated: Floats, priors: Floats, slope: Floats) -> float:
    """Minus the log posterior density of a point whose precisions are set, with its gradient in `slope`."""
    indices, years = problem.weight.shape
    sigma, process_variance = years + 2 + indices, math.exp(x[years + 2 + indices])
    energy, flat_q = 0.0, 1.0 if problem.constants.flat_q else 0.0
    for j in range(indices):
        tau2 = math.exp(x[sigma + 1 + j])
        prior, on_tau = _variance_prior(x[sigma + 1 + j], priors[TAU])
        energy += prior - flat_q * (x[years + 2 + j] - x[years + 1])
        for t in range(years):
            if problem.weight[j, t]:
                weight = problem.weight[j, t] = 1 / (stated[j, t] + tau2)
                energy -= math.log(weight) / 2
                on_tau += tau2 * weight * (1 - weight * (x[years + 2 + j] + x[t] - problem.log_index[j, t]) ** 2) / 2
        slope[sigma + 1 + j] = on_tau
    prior, on_sigma = _variance_prior(x[sigma], priors[SIGMA])
    energy += prior + objective(x, problem)
    for t in range(problem.constants.noisy_from, years):
        precision = problem.precision[t]
        energy += (x[sigma] if t else -math.log(precision)) / 2
        on_sigma += process_variance * precision * (1 - precision * problem.error[t] ** 2) / 2
    differentiate(x, problem)
    for i in range(sigma):
        slope[i] = problem.gradient[i] - (flat_q if i >= years + 2 else 0.0)
    slope[years + 1] += flat_q * indices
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
def _unpack(packed: Floats) -> tuple[Problem, Floats, Floats, Guide]:
    """The problem with new scratch, the variances of the index values but for tau, their priors, and the guide."""
    s, catch, mode = _part(packed, CONSTANTS), _part(packed, CATCH), _part(packed, MODE)
    constants = Constants(s[0], s[1], (s[2], s[3]), (s[4], s[5]), (s[6], s[7]), (s[8], s[9]), int(s[10]), s[11] > 0)
    years, width = catch.size, mode.size - catch.size
    log_index, stated = _table(packed, LOG_INDEX, width - 2), _table(packed, STATED, width - 2)
    scratch, slopes = np.zeros((3, mode.size)), np.zeros((years, 3))
    states, unused = (scratch[0, :years], scratch[1, :years]), System(slopes, slopes, slopes)
    weight = _table(packed, SEEN, width - 2).copy()
    problem = Problem(constants, catch, log_index, weight, *states, slopes, scratch[2], unused, unused, False)
    guide = Guide(mode, _table(packed, ROOT, width), _table(packed, YEARS, years))
    return problem, stated, _table(packed, VARIANCE_PRIORS, 2), guide


@inner
def _status(value: float, slope: Floats) -> int:
    """What the function of a `Whitened` gives."""
    for each in slope:
        value += each
    return 0 if math.isfinite(value) else 1


def _log_density(size: int, coordinates: Any, gradient: Any, value: Any, data: Any) -> int:
    """The function of a `Whitened`, in the guide's coordinates."""
    z, slope = numba.carray(coordinates, size), numba.carray(gradient, size)
    problem, stated, priors, guide = _unpack(numba.carray(data, int(data[0])))
    x, shift, trail = np.empty(z.size), np.empty(z.size), np.empty((z.size, 2))
    set_precision(problem, math.exp(z[guide.mode.size]))
    value[0] = to_point(z, guide, problem.precision, x, shift, trail) - _energy(x, problem, stated, priors, slope)
    for i in range(z.size):
        slope[i] = -slope[i]
    pull_back(z, guide, problem, shift, trail, slope)
    return _status(value[0], slope)


def _linear_density(size: int, coordinates: Any, gradient: Any, value: Any, data: Any) -> int:
    """The function of a `Whitened`, in linear coordinates."""
    z, slope = numba.carray(coordinates, size), numba.carray(gradient, size)
    packed = numba.carray(data, int(data[0]))
    problem, stated, priors, guide = _unpack(packed)
    x, on_x, root = _part(packed, MEAN).copy(), np.empty(z.size), _table(packed, LINEAR_ROOT, z.size)
    for i in range(z.size):
        shift = 0.0
        for j in range(i + 1):
            shift += root[i, j] * z[j]
        x[i] += shift
    set_precision(problem, math.exp(x[guide.mode.size]))
    value[0] = -_energy(x, problem, stated, priors, on_x)
    for i in range(z.size):
        slope[i], pull = 0.0, on_x[i]
        for j in range(i + 1):
            slope[j] -= root[i, j] * pull
    return _status(value[0], slope)


def _linear_points(mean: Floats, root: Floats, z: Floats) -> Floats:
    return mean + np.einsum("ij,nj->ni", root, z)


@kernel
def _points(packed: Floats, z: Floats) -> Floats:
    problem, _, _, guide = _unpack(packed)
    x, shift, trail = np.empty(z.shape), np.empty(z.shape[1]), np.empty((z.shape[1], 2))
    for i in range(len(z)):
        set_precision(problem, math.exp(z[i, guide.mode.size]))
        to_point(z[i], guide, problem.precision, x[i], shift, trail)
    return x
