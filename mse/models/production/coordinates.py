"""Coordinates in which the state-space model's posterior is close to a standard normal.

They come from the curvature at a mode. The dynamics are linear in r and 1/K, so the data hold r and K to a ridge on
which 1/K is a straight line in r. One coordinate runs along that ridge and one across it; those of q follow. Each state
is then a standard normal step from where the last state, the parameters and the later data would put it, with the
spread that the point's own sigma allows. That takes away sigma's funnel. The variances keep their logs.

The Jacobian is exact, so a poor mode can slow the sampler but does not change the posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import inner
from mse.models.production.kernels import Problem
from mse.models.production.state_space import StateSpace

# The columns of `Guide.years`. From SLOPES come the predicted state's, on the last state, r and K.
ERROR, OFFSET, INFORMATION, SLOPES, LINKS = 0, 1, 2, 3, 6
# The columns of a trail, which is what `to_point` leaves for `pull_back`.
SPREAD, ON_PRECISION = range(2)


class Guide(NamedTuple):
    """The model about its mode. The parameters are ln r, ln K and each ln(q K)."""

    mode: Floats
    root: Floats  # the Cholesky factor of the parameters' covariance
    years: Floats  # each state's error; the pull and precision of its data and later ones; slopes; links to parameters


def guide_at(space: StateSpace, sigma: float, taus: Floats, mode: Floats) -> Guide:
    """Eliminate the states from the last back to the first, to find what the data from each year on say of it."""
    problem = space.linearised(sigma, taus, mode)
    band, links, _ = problem.curvature
    for t in range(space.years - 1, 0, -1):
        share = band[t, 1] / band[t, 0]
        band[t - 1, 0] -= share * band[t, 1]
        links[t - 1] -= share * links[t]
    precision, error, slopes = problem.precision, problem.error, problem.slopes
    links[:, :2] += precision[:, None] * slopes[:, 1:]
    information = np.maximum(band[:, 0] - precision, 0)
    root = np.linalg.cholesky(space.covariance(sigma, taus, mode)[space.years :, space.years :])
    return Guide(mode, root.astype(float), np.column_stack([error, precision * error, information, slopes, links]))


@inner
def _ridge(root: Floats, along: float) -> tuple[float, float, float]:
    """The log of 1/K on the curved ridge, its slope on ln r, and what is left of the slope of ln K on `along`.

    A line of 1/K on r that stays positive gives their logs a slope from 0 to 1. Any other part stays straight.
    """
    bend = min(max(-root[1, 0] / root[0, 0], 0.0), 1.0)
    rise = bend * math.expm1(root[0, 0] * along)
    return math.log1p(rise), (bend + rise) / (1 + rise), root[1, 0] + bend * root[0, 0]


@inner
def to_point(z: Floats, guide: Guide, precision: Floats, x: Floats, shift: Floats, trail: Floats) -> float:
    """Write the point that `z` stands for into `x`, and give the log of the Jacobian, up to a constant.

    `precision` is that of each state's error at the sigma of `z`. `shift` is left with the parameters' changes from the
    mode, in the forms that the model is linear in.
    """
    mode, root, table = guide
    years, width = len(table), len(root)
    for i in range(width):
        shift[i] = 0.0
        for j in range(i + 1):
            shift[i] += root[i, j] * z[years + j]
    log_ridge, _, straight = _ridge(root, z[years])
    shift[1] = straight * z[years] - log_ridge + root[1, 1] * z[years + 1] * math.exp(-log_ridge)
    for i in range(years, x.size):
        x[i] = mode[i] + shift[i - years] if i < years + width else z[i]
    shift[0], shift[1] = math.expm1(shift[0]), -math.expm1(-shift[1])

    log_jacobian, change = -log_ridge, 0.0
    for t in range(years):
        year, pull = table[t], table[t, OFFSET]
        expected = year[SLOPES] * change + year[SLOPES + 1] * shift[0] + year[SLOPES + 2] * shift[1] - year[ERROR]
        for i in range(width):
            pull -= year[LINKS + i] * shift[i]
        variance = 1 / (precision[t] + year[INFORMATION])
        spread = math.sqrt(variance)
        change = (precision[t] * expected + pull) * variance + spread * z[t]
        x[t] = mode[t] + change
        trail[t, SPREAD], trail[t, ON_PRECISION] = spread, (expected - change + spread * z[t] / 2) * variance
        log_jacobian += math.log(spread)
    return log_jacobian


@inner
def pull_back(z: Floats, guide: Guide, problem: Problem, shift: Floats, trail: Floats, slope: Floats) -> None:
    """Turn the gradient of a log density at the point into that at `z`, with the Jacobian's own added."""
    _, root, table = guide
    years, width = len(table), len(root)
    process_variance, r, over_k = math.exp(z[years + width]), 1 + shift[0], 1 - shift[1]
    for t in range(years - 1, -1, -1):
        year, precision, variance = table[t], problem.precision[t], trail[t, SPREAD] ** 2
        on_pull = slope[t] * variance
        if t:
            slope[t - 1] += on_pull * precision * year[SLOPES]
        slope[years] += on_pull * (precision * year[SLOPES + 1] - year[LINKS]) * r
        slope[years + 1] += on_pull * (precision * year[SLOPES + 2] - year[LINKS + 1]) * over_k
        for i in range(2, width):
            slope[years + i] -= on_pull * year[LINKS + i]
        if t >= problem.constants.noisy_from:
            slope[years + width] -= (slope[t] * trail[t, ON_PRECISION] - variance / 2) * precision**2 * process_variance
        slope[t] *= trail[t, SPREAD]

    log_ridge, tilt, straight = _ridge(root, z[years])
    on_k, across = slope[years + 1], root[1, 1] * math.exp(-log_ridge)
    slope[years] = root[0, 0] * (slope[years] - tilt * (1 + on_k * (1 + across * z[years + 1]))) + on_k * straight
    slope[years + 1] = on_k * across
    for i in range(2, width):
        on_q = slope[years + i]
        for j in range(i):
            slope[years + j] += on_q * root[i, j]
        slope[years + i] = on_q * root[i, i]
