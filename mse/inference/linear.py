"""Small symmetric systems, solved in place, in numbers or in lanes.

LAPACK's overhead would exceed the work, and threads its rounding.
"""

import math
from typing import NamedTuple

from mse.core.jit import inner
from mse.inference.lanes import Flag, Real, Reals, anywhere


class System(NamedTuple):
    """A tridiagonal matrix with a few dense rows after it."""

    band: Reals  # each row's diagonal, and its link to the row before
    border: Reals  # each row's links to the dense rows
    corner: Reals  # the lower triangle of the dense rows


@inner
def solve_dense(matrix: Reals, vector: Reals, size: int) -> Flag:
    """Overwrite `vector` with the solution, by Cholesky on the leading lower triangle. False if that fails."""
    positive = True
    for j in range(size):
        pivot, total = matrix[j, j], vector[j]
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k]
            total -= matrix[j, k] * vector[k]
        positive &= pivot > 0
        if not anywhere(positive):
            return positive
        scale = matrix[j, j] = 1 / math.sqrt(pivot)  # the diagonal is kept as its reciprocal
        vector[j] = total * scale
        for i in range(j + 1, size, 3):  # three sums at a time, which need not wait for each other
            second, third = min(i + 1, size - 1), min(i + 2, size - 1)
            a, b, c = matrix[i, j], matrix[second, j], matrix[third, j]
            for k in range(j):
                a -= matrix[i, k] * matrix[j, k]
                b -= matrix[second, k] * matrix[j, k]
                c -= matrix[third, k] * matrix[j, k]
            matrix[i, j], matrix[second, j], matrix[third, j] = a * scale, b * scale, c * scale
    for i in range(size - 1, -1, -1):
        vector[i] *= matrix[i, i]
        for k in range(i):
            vector[k] -= matrix[i, k] * vector[i]
    return positive


@inner
def solve_bordered(system: System, ridge: Real, factor: System, vector: Reals) -> Flag:
    """Overwrite `vector` with the solution, once `ridge` is on the diagonal. False if that is not positive definite.

    `factor` is scratch.
    """
    length, width = system.border.shape
    band, border, corner = factor
    dense, positive, inverse, solved = vector[length:], True, 0.0, 0.0
    for t in range(length):
        link = system.band[t, 1] if t else 0.0
        share = link * inverse
        pivot = system.band[t, 0] + ridge - share * link
        positive &= pivot > 0
        inverse = band[t, 0] = 1 / pivot
        solved = vector[t] = vector[t] - share * solved
        band[t, 1] = share
    for i in range(width):
        entry, total = 0.0, dense[i]
        for t in range(length):
            entry = border[t, i] = system.border[t, i] - band[t, 1] * entry
            total -= entry * band[t, 0] * vector[t]
        dense[i] = total
        for j in range(i + 1):
            total = system.corner[i, j] + (ridge if i == j else 0.0)
            for t in range(length):
                total -= border[t, i] * band[t, 0] * border[t, j]
            corner[i, j] = total
    positive &= solve_dense(corner, dense, width)
    for i in range(width):
        solved = dense[i]
        for t in range(length):
            vector[t] -= border[t, i] * solved
    later = 0.0
    for t in range(length - 1, -1, -1):
        solved = vector[t] = vector[t] * band[t, 0] - later
        later = band[t, 1] * solved
    return positive
