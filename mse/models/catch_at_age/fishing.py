"""The random walk of ln F: its part of the joint density, of its derivatives, and of the gradient of nll."""

import math

from mse.core.jit import inlined, inner
from mse.inference.banded import add, entry
from mse.inference.lanes import Real, Reals, square
from mse.models.catch_at_age.work import Work


@inlined
def _shape(work: Work) -> tuple[int, int, int, int]:
    """The ages, the F states, all the states of a year, and how far apart two states with a precision can be."""
    ages, size = len(work.f_state), len(work.f_sd)
    return ages, size, ages + size, size - 1 if work.f_flag == 1 else work.f_flag // 2


@inner
def prepare_walk(work: Work) -> tuple[Real, Real]:
    """Fill in the precision of the steps. Return the log of their normalising factors, and its slope in itrans_rho."""
    _, size, block, _ = _shape(work)
    growth, others = math.expm1(2 * work.parameters[work.f_rho]), size - 1
    rho = growth / (growth + 2)  # tanh
    rest = 1 - rho * rho
    if work.f_flag == 1:
        whole = 1 + others * rho
        total = (others * math.log(1 - rho) + math.log(whole)) / 2
        total_slope = others * (1 / whole - 1 / (1 - rho)) / 2
    else:
        whole, total, total_slope = 1.0, others * math.log(rest) / 2, -others * rho / rest
    for i in range(size):
        total += work.parameters[work.f_sd[i]]
        for j in range(size):
            value = slope = 0.0
            if work.f_flag == 1:
                value, slope = -rho / ((1 - rho) * whole), -(1 + others * rho * rho) / square((1 - rho) * whole)
                if i == j:
                    value, slope = value + 1 / (1 - rho), slope + 1 / square(1 - rho)
            elif i == j:
                neighbours = min(i, 1) + min(others - i, 1)
                value, slope = 1 + neighbours * rho * rho / rest, neighbours * 2 * rho / square(rest)
            elif abs(i - j) == 1:
                value, slope = -rho / rest, -(1 + rho * rho) / square(rest)
            scale = work.natural[work.f_sd[i]] * work.natural[work.f_sd[j]]
            work.f_precision[i, j], work.f_precision_slope[i, j] = value / scale, slope * rest / scale
    steps = len(work.states) // block - 1
    return steps * total, steps * total_slope * rest


@inner
def walk_density(work: Work, x: Reals) -> Real:
    """Half the quadratic form of the steps. It also fills in the rates."""
    ages, size, block, reach = _shape(work)
    total = 0.0
    for i in range(size):
        for a in range(ages + i, len(x), block):
            work.rates[a] = math.exp(x[a])
        for j in range(max(i - reach, 0), i + 1):
            products = 0.0
            for a in range(block + ages + i, len(x), block):
                b = a + j - i
                products += (x[a] - x[a - block]) * (x[b] - x[b - block])
            total += work.f_precision[i, j] * (products / 2 if i == j else products)
    return total


@inner
def add_walk_derivatives(work: Work, x: Reals) -> None:
    """Add to the slope and the Hessian, whose diagonal is being summed at half its size."""
    ages, size, block, reach = _shape(work)
    slope, band = work.slope, work.band
    for i in range(size):
        for j in range(max(i - reach, 0), min(i + reach + 1, size)):
            precision = work.f_precision[i, j]
            for a in range(block + ages + i, len(x), block):
                b = a + j - i
                pull = precision * (x[b] - x[b - block])
                slope[a] += pull
                slope[a - block] -= pull
                add(band, a, b, precision / 2)
                add(band, a - block, b - block, precision / 2)
                add(band, a, b - block, -precision)


@inner
def add_walk_gradient(work: Work, x: Reals) -> None:
    """Add to the gradient of nll, from the second moments of the steps."""
    ages, size, block, reach = _shape(work)
    covariance, v = work.covariance, work.adjoint
    for i in range(size):
        work.gradient[work.f_sd[i]] += len(x) // block - 1
        for j in range(max(i - reach, 0), i + 1):
            moment = 0.0
            for a in range(block + ages + i, len(x), block):
                b = a + j - i
                first, second = x[a] - x[a - block], x[b] - x[b - block]
                moment += (
                    first * (second - v[b] + v[b - block])
                    - second * (v[a] - v[a - block])
                    + (entry(covariance, a, b) - entry(covariance, a, b - block))
                    - (entry(covariance, a - block, b) - entry(covariance, a - block, b - block))
                )
            if i == j:
                moment /= 2
            work.gradient[work.f_sd[i]] -= work.f_precision[i, j] * moment
            work.gradient[work.f_sd[j]] -= work.f_precision[i, j] * moment
            work.gradient[work.f_rho] += work.f_precision_slope[i, j] * moment
