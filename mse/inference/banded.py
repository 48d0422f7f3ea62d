"""Symmetric band matrices: Cholesky's factor as L D L', solutions, and the inverse within the band.

A band holds A[j + k, j] at [j, k]. Its rows end in `PADDING` zeros, so that the loops can keep four sums at a time.
Indices are unsigned, which spares Numba's test for negative ones.
"""

import math

import numpy as np
from numpy import uintp as u

from mse.core.arrays import Floats
from mse.core.jit import inlined, inner, kernel

PADDING = 3


def new_band(size: int, half_width: int) -> Floats:
    return np.zeros((size, half_width + 1 + PADDING))


def new_inverse(size: int, half_width: int) -> Floats:
    """Room for both sides of the diagonal: the entry (i, j) is at [i, half_width + j - i]."""
    return np.zeros((size, 2 * half_width + 1 + PADDING))


def diagonal_blocks(inverse: Floats, size: int) -> Floats:
    """The square blocks along the diagonal of an inverse, or of some of its rows. They must lie within the band."""
    half_width = (inverse.shape[1] - 1 - PADDING) // 2
    row = np.arange(size)[:, None]
    return inverse.reshape(-1, size, inverse.shape[1])[:, row, half_width + row.T - row]


@inlined
def entry(inverse: Floats, i: int, j: int) -> float:
    """An entry of the inverse, within the band."""
    return inverse[u(i), u(((inverse.shape[1] - 1 - PADDING) >> 1) + np.intp(j) - np.intp(i))]


@inlined
def add(band: Floats, i: int, j: int, value: float) -> None:
    """Add to the one place that holds both A[i, j] and A[j, i]."""
    band[u(min(i, j)), u(abs(np.intp(i) - np.intp(j)))] += value


@inner
def factorise(band: Floats) -> bool:
    """Replace a band by D, in its first column, and L. False if the matrix is not positive definite."""
    width = band.shape[1] - 1 - PADDING
    for j in range(len(band)):
        for m in range(0, width + 1, 4):
            a, b, c, d = band[u(j), u(m)], band[u(j), u(m + 1)], band[u(j), u(m + 2)], band[u(j), u(m + 3)]
            k = min(j, width - m)
            while k > 0:
                i = u(j - k)
                factor = band[i, u(k)] * band[i, 0]
                a -= factor * band[i, u(k + m)]
                b -= factor * band[i, u(k + m + 1)]
                c -= factor * band[i, u(k + m + 2)]
                d -= factor * band[i, u(k + m + 3)]
                k -= 1
            if m == 0:
                if not 0 < a < math.inf:
                    return False
                scale = 1 / a
            else:
                a *= scale
            band[u(j), u(m)], band[u(j), u(m + 1)] = a, b * scale
            band[u(j), u(m + 2)], band[u(j), u(m + 3)] = c * scale, d * scale
    return True


@inner
def log_determinant(factor: Floats) -> float:
    total = 0.0
    for j in range(len(factor)):
        total += math.log(factor[j, 0])
    return total


@inner
def solve(factor: Floats, vector: Floats) -> None:
    """Replace b by the solution of A x = b."""
    width = factor.shape[1] - 1 - PADDING
    for j in range(len(factor)):
        total, k = vector[j], min(j, width)
        while k > 0:
            total -= factor[u(j - k), u(k)] * vector[u(j - k)]
            k -= 1
        vector[j] = total
    for j in range(len(factor)):
        vector[j] /= factor[j, 0]
    _substitute_back(factor, vector)


@inlined
def _substitute_back(factor: Floats, vector: Floats) -> None:
    size, width = len(factor), factor.shape[1] - 1 - PADDING
    for j in range(size - 1, -1, -1):
        total, k = vector[u(j)], min(size - 1 - j, width)
        while k > 0:
            total -= factor[u(j), u(k)] * vector[u(j + k)]
            k -= 1
        vector[u(j)] = total


@inner
def invert(factor: Floats, inverse: Floats) -> None:
    """The entries of the inverse that lie within the band, by Takahashi's recursion."""
    size, width = len(factor), factor.shape[1] - 1 - PADDING
    for j in range(size - 1, -1, -1):
        reach = min(size - 1 - j, width)
        for m in range(width + 1, width + reach + 1, 4):
            a = b = c = d = 0.0
            k = reach
            while k > 0:
                i, weight = u(j + k), factor[u(j), u(k)]
                a -= weight * inverse[i, u(m - k)]
                b -= weight * inverse[i, u(m - k + 1)]
                c -= weight * inverse[i, u(m - k + 2)]
                d -= weight * inverse[i, u(m - k + 3)]
                k -= 1
            inverse[u(j), u(m)], inverse[u(j), u(m + 1)] = a, b
            inverse[u(j), u(m + 2)], inverse[u(j), u(m + 3)] = c, d
        diagonal, k = 1 / factor[u(j), 0], reach
        while k > 0:
            value = inverse[u(j), u(width + k)]
            inverse[u(j + k), u(width - k)] = value
            diagonal -= factor[u(j), u(k)] * value
            k -= 1
        inverse[u(j), u(width)] = diagonal


@kernel
def correlate(factor: Floats, normal: Floats) -> None:
    """Turn each row of standard normal numbers into a draw whose precision is the factorised matrix."""
    for row in range(len(normal)):
        for j in range(len(factor)):
            normal[row, j] /= math.sqrt(factor[j, 0])
        _substitute_back(factor, normal[row])
