"""BFGS that starts from a given inverse Hessian and hands it on, so that a refit to similar data takes few steps.

Many searches go on side by side, one to a row, so that the objective can take them in lanes. None bears on another.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.jit import kernel

LONGEST_STEP = 1.5  # in any one parameter
MOST_TRIALS = 20  # along one direction

Objective = Callable[[Ints, Floats], tuple[Floats, Floats]]
"""For some of the rows and a point for each: the values, or infinity where there is none, and the gradients."""


class Minima(NamedTuple):
    point: Floats
    value: Floats
    inverse_hessian: Floats
    converged: Bools  # if so, the row's objective was last called at `point`


def minimise(objective: Objective, starts: Floats, inverse_hessians: Floats, tolerance: float, steps: int) -> Minima:
    """Descend until the predicted fall is under `tolerance`. A parameter whose row of the inverse is zero is held."""
    searches = _Searches(objective, starts, inverse_hessians)
    with np.errstate(all="ignore"):
        rows = searches.aim(np.flatnonzero(np.isfinite(searches.value)), tolerance)
        while rows.size:
            moved, trying = searches.try_steps(rows)
            rows = np.concatenate([trying, searches.aim(moved[searches.steps[moved] < steps], tolerance)])
    return Minima(searches.point, searches.value, searches.inverse, searches.converged)


class _Searches:
    def __init__(self, objective: Objective, starts: Floats, inverse_hessians: Floats) -> None:
        count = len(starts)
        self.objective, self.point, self.inverse = objective, starts.copy(), inverse_hessians.copy()
        self.value, self.gradient = objective(np.arange(count), self.point)
        self.direction, self.converged = np.zeros(starts.shape), np.zeros(count, bool)
        self.slope, self.length, self.longest = np.zeros((3, count))
        self.steps, self.trials = np.zeros((2, count), int)

    def aim(self, rows: Ints, tolerance: float) -> Ints:
        """Take the quasi-Newton directions. Return the rows that have further to go."""
        gradient = self.gradient[rows]
        direction = self.direction[rows] = -_mapped(self.inverse, rows, gradient)
        slope = self.slope[rows] = _dot(direction, gradient)
        converged = self.converged[rows] = np.abs(slope) / 2 < tolerance
        longest = self.longest[rows] = LONGEST_STEP / np.abs(direction).max(axis=1)
        self.length[rows], self.trials[rows] = np.minimum(longest, 1), 0
        return rows[~converged & (slope < 0)]

    def try_steps(self, rows: Ints) -> tuple[Ints, Ints]:
        """Return the rows that have moved, and those that are to try another length."""
        direction, slope, length = self.direction[rows], self.slope[rows], self.length[rows]
        trial, value = self.point[rows] + length[:, None] * direction, self.value[rows]
        reached, gradient = self.objective(rows, trial)
        too_long = ~(reached <= value + 1e-4 * length * slope)
        too_short = ~too_long & (length < self.longest[rows]) & (_dot(gradient, direction) < 0.9 * slope)

        parabola = -slope * length / (2 * (reached - value - slope * length))
        shorter = length * np.where(parabola > 0.1, np.minimum(parabola, 0.5), 0.1)
        self.longest[rows[too_long]] = shorter[too_long]
        self.length[rows] = np.minimum(4 * length, self.longest[rows])
        self.trials[rows] += 1

        taken = ~too_long & ~too_short
        moved = rows[taken]
        step, change = trial[taken] - self.point[moved], gradient[taken] - self.gradient[moved]
        _learn(self.inverse, moved, step, change, _mapped(self.inverse, moved, change))
        self.point[moved], self.value[moved], self.gradient[moved] = trial[taken], reached[taken], gradient[taken]
        self.steps[moved] += 1
        return moved, rows[~taken & (self.trials[rows] < MOST_TRIALS)]


@kernel
def _mapped(inverses: Floats, rows: Ints, vectors: Floats) -> Floats:
    """Each vector times its row's symmetric matrix."""
    count, size = vectors.shape
    products = np.zeros((count, size))
    for k in range(count):
        for i in range(size):
            column, weight = inverses[rows[k], i], vectors[k, i]
            for j in range(size):
                products[k, j] += weight * column[j]
    return products


@kernel
def _learn(inverses: Floats, rows: Ints, steps: Floats, changes: Floats, mapped_changes: Floats) -> None:
    """Update each row's inverse Hessian from the change in its gradient over a step, if the curvature is positive."""
    count, size = steps.shape
    partner = np.empty(size)  # the update is its outer product with the step, taken both ways
    for k in range(count):
        step, mapped, curvature, expected = steps[k], mapped_changes[k], 0.0, 0.0
        for i in range(size):
            curvature += changes[k, i] * step[i]
            expected += changes[k, i] * mapped[i]
        if curvature > 0:
            for i in range(size):
                partner[i] = ((1 + expected / curvature) / 2 * step[i] - mapped[i]) / curvature
            for i in range(size):
                row, own_step, own_partner = inverses[rows[k], i], step[i], partner[i]
                for j in range(size):
                    row[j] += own_step * partner[j] + own_partner * step[j]


def _dot(first: Floats, second: Floats) -> Floats:
    """Along the last axis, in an order that does not depend on the other rows."""
    return np.multiply(first, second, order="C").sum(axis=-1)
