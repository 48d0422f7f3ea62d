"""BFGS that starts from a given inverse Hessian and hands it on, so that a refit to similar data takes few steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import kernel

LONGEST_STEP = 1.5  # in any one parameter
MOST_TRIALS = 20  # along one direction

Objective = Callable[[Floats, Floats], float]
"""The value at a point, or infinity where there is none. It writes the gradient into its second argument."""


class Minimum(NamedTuple):
    point: Floats
    value: float
    inverse_hessian: Floats
    converged: bool  # if so, the objective was last called at `point`


def minimise(objective: Objective, start: Floats, inverse_hessian: Floats, tolerance: float, steps: int) -> Minimum:
    """Descend until the predicted fall is under `tolerance`. A parameter whose row of the inverse is zero is held."""
    point, inverse = start.copy(), inverse_hessian.copy()
    gradient, next_gradient, direction = np.empty((3, len(point)))
    value = objective(point, gradient)
    for _ in range(steps if math.isfinite(value) else 0):
        slope, largest = _descent(inverse, gradient, direction)
        if abs(slope) / 2 < tolerance:
            return Minimum(point, value, inverse, True)
        if not slope < 0:
            break
        longest = LONGEST_STEP / largest
        length = min(1.0, longest)
        for _ in range(MOST_TRIALS):
            trial = point + length * direction
            reached = objective(trial, next_gradient)
            if not reached <= value + 1e-4 * length * slope:
                parabola = -slope * length / (2 * (reached - value - slope * length))
                length = longest = length * (min(parabola, 0.5) if parabola > 0.1 else 0.1)
            elif length < longest and _dot(next_gradient, direction) < 0.9 * slope:
                length = min(4 * length, longest)
            else:
                break
        else:
            break
        _update(inverse, trial - point, next_gradient - gradient, direction)
        point, value, gradient, next_gradient = trial, reached, next_gradient, gradient
    return Minimum(point, value, inverse, False)


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def _descent(inverse: Floats, gradient: Floats, direction: Floats) -> tuple[float, float]:
    """Write the quasi-Newton step, and return the slope along it and its largest part."""
    largest = 0.0
    for i in range(len(gradient)):
        direction[i] = -_dot(inverse[i], gradient)
        largest = max(largest, abs(direction[i]))
    return _dot(direction, gradient), largest


@kernel
def _update(inverse: Floats, step: Floats, change: Floats, mapped: Floats) -> None:
    """Learn from the `change` in the gradient over a step, if it shows positive curvature. `mapped` is scratch."""
    curvature = _dot(step, change)
    if not curvature > 0:
        return
    for i in range(len(step)):
        mapped[i] = _dot(inverse[i], change)
    stretch = 1 + _dot(change, mapped) / curvature
    for i in range(len(step)):
        for j in range(len(step)):
            inverse[i, j] += (stretch * (step[i] * step[j]) - (step[i] * mapped[j] + mapped[i] * step[j])) / curvature
