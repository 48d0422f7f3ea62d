"""Small symmetric systems, solved in place, in numbers or in lanes.

LAPACK's overhead would exceed the work, and threads its rounding.
"""

import math

from mse.core.jit import inner
from mse.inference.lanes import Flag, Reals, anywhere


@inner
def solve_dense(matrix: Reals, vector: Reals, size: int) -> Flag:
    """Overwrite `vector` with the solution, by Cholesky on the leading lower triangle. False if that fails."""
    positive = True
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total * matrix[j, j]
            else:
                positive &= total > 0
                if not anywhere(positive):
                    return positive
                matrix[i, i] = 1 / math.sqrt(total)  # the diagonal is kept as its reciprocal
        total = vector[i]
        for k in range(i):
            total -= matrix[i, k] * vector[k]
        vector[i] = total * matrix[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] *= matrix[i, i]
        for k in range(i):
            vector[k] -= matrix[i, k] * vector[i]
    return positive


@inner
def solve_bordered(band: Reals, border: Reals, corner: Reals, vector: Reals) -> Flag:
    """Solve a tridiagonal system with a few dense rows after it. False if it is not positive definite.

    `band[t]` holds row t's diagonal and its link to row t - 1; `border[t]` its links to the dense rows, whose lower
    triangle is `corner`. All four are overwritten, `vector` with the solution.
    """
    length, width = border.shape
    dense, positive = vector[length:], True
    for t in range(length):
        if t:
            factor = band[t, 1] * band[t - 1, 0]
            band[t, 0] -= factor * band[t, 1]
            vector[t] -= factor * vector[t - 1]
            for i in range(width):
                border[t, i] -= factor * border[t - 1, i]
        positive &= band[t, 0] > 0
        band[t, 0] = 1 / band[t, 0]
        for i in range(width):
            factor = border[t, i] * band[t, 0]
            dense[i] -= factor * vector[t]
            for j in range(i + 1):
                corner[i, j] -= factor * border[t, j]
    positive &= solve_dense(corner, dense, width)
    for t in range(length - 1, -1, -1):
        total = vector[t]
        for i in range(width):
            total -= border[t, i] * dense[i]
        if t + 1 < length:
            total -= band[t + 1, 1] * vector[t + 1]
        vector[t] = total * band[t, 0]
    return positive
