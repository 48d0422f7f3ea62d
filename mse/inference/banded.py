"""Symmetric band matrices: Cholesky's factor as L D L', solutions, and the inverse within the band.

A band holds A[j + k, j] at [j, k]. It may be of numbers, or of lanes.
"""

import math

import numpy as np
from numpy import uintp as u

from mse.core.arrays import Floats
from mse.core.jit import inlined, inner, kernel
from mse.inference.lanes import Flag, Real, Reals


def diagonal_blocks(band: Floats, size: int) -> Floats:
    """The square blocks along the diagonal of a band, or of some of its rows."""
    row = np.arange(size)[:, None]
    return band.reshape(-1, size, band.shape[1])[:, np.minimum(row, row.T), np.abs(row - row.T)]


@inlined
def entry(band: Reals, i: int, j: int) -> Real:
    return band[min(i, j), abs(np.intp(i) - np.intp(j))]


@inlined
def add(band: Reals, i: int, j: int, value: Real) -> None:
    """Add to the one place that holds both A[i, j] and A[j, i]."""
    band[min(i, j), abs(np.intp(i) - np.intp(j))] += value


@inner
def factorise(band: Reals) -> Flag:
    """Replace a band by D, in its first column, and L. False if the matrix is not positive definite."""
    size, width = band.shape
    is_positive = True
    for j in range(size):
        pivot, end = band[j, 0], min(size - j, width)
        is_positive &= (pivot > 0) & (pivot < math.inf)
        scale = 1 / pivot
        for k in range(1, end):
            factor = band[j, k] * scale
            for m in range(end - k):
                band[j + k, m] -= factor * band[j, k + m]
            band[j, k] = factor
    return is_positive


@inner
def log_determinant(factor: Reals) -> Real:
    total = 0.0
    for j in range(len(factor)):
        total += math.log(factor[j, 0])
    return total


@inner
def solve(factor: Reals, vector: Reals) -> None:
    """Replace b by the solution of A x = b."""
    size, width = factor.shape
    for j in range(size):
        known = vector[j]
        vector[j] = known / factor[j, 0]
        for k in range(1, min(size - j, width)):
            vector[j + k] -= factor[j, k] * known
    _substitute_back(factor, vector)


@inlined
def _substitute_back(factor: Reals, vector: Reals) -> None:
    """Its indices are unsigned, which spares plain arrays Numba's test for negative ones."""
    size, width = factor.shape
    for j in range(size - 1, -1, -1):
        total, k = vector[u(j)], min(size - j, width) - 1
        while k > 0:
            total -= factor[u(j), u(k)] * vector[u(j + k)]
            k -= 1
        vector[u(j)] = total


@inner
def invert(factor: Reals, inverse: Reals) -> None:
    """The band of the inverse, by Takahashi's recursion. An entry that is read serves on both sides of the diagonal."""
    size, width = factor.shape
    for j in range(size - 1, -1, -1):
        end, diagonal = min(size - j, width), 1 / factor[j, 0]
        for k in range(end - 1, 0, -1):
            weight = factor[j, k]
            total = weight * inverse[j + k, 0]
            for m in range(k + 1, end):
                known = inverse[j + k, m - k]
                total += factor[j, m] * known
                inverse[j, m] -= weight * known
            inverse[j, k] = -total
        for k in range(1, end):
            diagonal -= factor[j, k] * inverse[j, k]
        inverse[j, 0] = diagonal


@kernel
def correlate(factor: Floats, normal: Floats) -> None:
    """Turn each row of standard normal numbers into a draw whose precision is the factorised matrix."""
    for row in range(len(normal)):
        for j in range(len(factor)):
            normal[row, j] /= math.sqrt(factor[j, 0])
        _substitute_back(factor, normal[row])
