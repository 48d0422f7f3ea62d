"""BFGS that starts from a given inverse Hessian and hands it on, so that a refit to similar data takes few steps.

Many searches go on side by side, one to a row, so that the objective can take them in lanes. None bears on another.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints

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
        direction = self.direction[rows] = -_dot(self.inverse[rows], gradient[:, None])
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
        self._learn(moved, trial[taken] - self.point[moved], gradient[taken] - self.gradient[moved])
        self.point[moved], self.value[moved], self.gradient[moved] = trial[taken], reached[taken], gradient[taken]
        self.steps[moved] += 1
        return moved, rows[~taken & (self.trials[rows] < MOST_TRIALS)]

    def _learn(self, rows: Ints, step: Floats, change: Floats) -> None:
        """From the `change` in the gradient over a step, where it shows positive curvature."""
        curvature = _dot(step, change)
        is_convex = curvature > 0
        rows, step, change, curvature = rows[is_convex], step[is_convex], change[is_convex], curvature[is_convex, None]
        inverse = self.inverse[rows]
        mapped = _dot(inverse, change[:, None])
        stretch = 1 + _dot(change, mapped)[:, None] / curvature
        half = (step / curvature)[:, :, None] * (stretch / 2 * step - mapped)[:, None]
        inverse += half + half.swapaxes(1, 2)
        self.inverse[rows] = inverse


def _dot(first: Floats, second: Floats) -> Floats:
    """Along the last axis, in an order that does not depend on the other rows."""
    return np.multiply(first, second, order="C").sum(axis=-1)
