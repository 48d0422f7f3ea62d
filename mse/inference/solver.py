"""One damped Gauss-Newton loop, which each assessment pairs with its own equations and linear algebra."""

import math
from collections.abc import Callable
from typing import Any

from mse.core.arrays import Floats
from mse.core.jit import inner

LEAST_DAMPING = 1e-4
MOST_DAMPING = 1e12


def minimiser(
    objective: Callable[[Floats, Any], float],
    linearise: Callable[[Floats, Any], None],
    propose: Callable[[Floats, Any, float, Floats], float],
) -> Callable[[Floats, Floats, Any, float, int], tuple[float, int, bool]]:
    """Build `minimise(x, trial, problem, tolerance, max_steps) -> (value, steps, converged)` for use in kernels.

    `problem` is a tuple of data and scratch arrays. The three parts are `inner` functions:

    - `objective(x, problem)` gives the value, which is not finite at an impossible point;
    - `linearise(x, problem)` stores the gradient and curvature of the point that `objective` saw last;
    - `propose(x, problem, damping, trial)` writes the damped step's end into `trial`, and gives the fall that it
      predicts, or NaN if the curvature is not positive. It leaves what `linearise` stored as it was.

    `x` is moved to the minimum, and is the point that `objective` saw last. Convergence means that a step with next to
    no damping predicts a fall of less than `tolerance`.
    """

    @inner
    def minimise(x: Floats, trial: Floats, problem: Any, tolerance: float, max_steps: int) -> tuple[float, int, bool]:
        value = objective(x, problem)
        if not math.isfinite(value):
            return value, 0, False
        linearise(x, problem)
        damping, steps, converged, at_x = 0.0, 0, False, True
        while steps < max_steps and damping < MOST_DAMPING:
            steps += 1
            fall = propose(x, problem, damping, trial)
            if fall < tolerance:  # large residuals can keep the damping high at the minimum, so ask without it
                converged = damping <= LEAST_DAMPING or propose(x, problem, LEAST_DAMPING, trial) < tolerance
                if converged:
                    break
                propose(x, problem, damping, trial)
            reached = objective(trial, problem) if math.isfinite(fall) else math.inf
            at_x = math.isfinite(reached) and reached <= value
            honoured = (value - reached) / fall if at_x else 0.0
            if at_x:
                value = reached
                for i in range(x.size):
                    x[i] = trial[i]
                linearise(x, problem)
            if honoured < 0.25:
                damping = max(4 * damping, LEAST_DAMPING) if at_x else max(10 * damping, 10 * LEAST_DAMPING)
            elif honoured > 0.5:
                damping = damping / 10 if damping > LEAST_DAMPING else 0.0
        return (value if at_x else objective(x, problem)), steps, converged

    return minimise
