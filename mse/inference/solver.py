"""One damped Gauss-Newton loop, which each assessment pairs with its own equations and linear algebra.

It takes one fit at a time, or a queue of them in lanes. `problem` is a tuple of data and scratch arrays, and the three
parts of a model are `inner` functions:

- `objective(x, problem)` gives the value, which is not finite at an impossible point;
- `linearise(x, problem)` stores the gradient and curvature of the point that `objective` saw last;
- `propose(x, problem, damping, trial)` writes the damped step's end into `trial`, and gives the fall that it predicts,
  or NaN if the curvature is not positive. It leaves what the other two stored as it was. A lane that wants no
  step has a damping of NaN.

Convergence means that a step with next to no damping predicts a fall of less than `tolerance`.
"""

import math
from collections.abc import Callable
from typing import Any

from mse.core.arrays import Floats
from mse.core.jit import inner
from mse.inference.lanes import Flag, Real, Reals, anywhere, negated, where
from mse.inference.queue import CONVERGED, DAMPING, ENDED, FALL, STEPS, VALUE, Queue, admit, load, retire, swap
from mse.inference.vectors import WIDTH

LEAST_DAMPING = 1e-4
MOST_DAMPING = 1e12
GO_BACK = math.inf  # in place of a predicted fall

Objective = Callable[[Reals, Any], Real]
Update = Callable[[Reals, Any], None]
Propose = Callable[[Reals, Any, Real, Reals], Real]
Progress = tuple[Real, Real, Real, Real]  # the value, the fall that is predicted, the damping, and the steps so far


def minimiser(
    objective: Objective, linearise: Update, propose: Propose
) -> Callable[[Floats, Floats, Any, float, int], tuple[float, int, bool]]:
    """Build `minimise(x, trial, problem, tolerance, max_steps) -> (value, steps, converged)` for use in kernels.

    `x` is moved to the minimum, and is the point that `objective` saw last.
    """
    advance = _stepper(objective, linearise, propose)

    @inner
    def minimise(x: Floats, trial: Floats, problem: Any, tolerance: float, max_steps: int) -> tuple[float, int, bool]:
        progress = math.nan, math.nan, 0.0, 0.0
        while True:
            progress, converged, ended = advance(x, trial, problem, progress, tolerance, max_steps)
            if ended:
                return progress[VALUE], int(progress[STEPS]), converged

    return minimise


def lane_minimiser(
    prepare: Update, objective: Objective, linearise: Update, propose: Propose
) -> Callable[[Queue, Any, float, int], None]:
    """Build `minimise(queue, problem, tolerance, max_steps)` for use in kernels. A lane whose fit ends takes the next.

    `prepare(x, problem)` readies the starts and data of some fits, in place. It leaves what `linearise` stored.
    A lane goes through a part again when its neighbours need that, so no part may remember anything of its last call.
    """
    advance = _stepper(objective, linearise, propose)

    @inner
    def minimise(queue: Queue, problem: Any, tolerance: float, max_steps: int) -> None:
        own, begun, finished = queue.own, 0, 0
        while True:
            for lane in range(WIDTH):
                finished += retire(queue, lane)
            for lane in range(WIDTH):  # only now, as `prepare` may overwrite what is kept
                if queue.fit_in[lane] < 0 and begun < len(queue.found):
                    if begun % WIDTH == 0:
                        swap(queue)
                        load(queue, begun)
                        prepare(queue.x, problem)
                        swap(queue)
                    admit(queue, lane, begun)
                    begun += 1
            if finished == len(queue.found):
                return
            progress = own[VALUE], own[FALL], own[DAMPING], own[STEPS]
            progress, converged, ended = advance(queue.x, queue.trial, problem, progress, tolerance, max_steps)
            own[VALUE], own[FALL], own[DAMPING], own[STEPS] = progress
            own[CONVERGED], own[ENDED] = where(converged, 1.0, 0.0), where(ended, 1.0, 0.0)

    return minimise


@inner
def as_given(x: Reals, problem: Any) -> None:
    """The `prepare` of a model whose starts and data are ready."""


def _stepper(objective: Objective, linearise: Update, propose: Propose) -> Callable[..., tuple[Progress, Flag, Flag]]:
    @inner
    def advance(
        x: Reals, trial: Reals, problem: Any, progress: Progress, tolerance: float, max_steps: int
    ) -> tuple[Progress, Flag, Flag]:
        """Try the last step, or the start if there was none, and propose the next. Say if it converged, and ended."""
        value, fall, damping, steps = progress
        starting = (steps == 0) | (fall == GO_BACK)
        stepping = negated(starting) & math.isfinite(fall)
        for i in range(x.size):
            trial[i] = where(stepping, trial[i], x[i])
        reached = objective(trial, problem)
        better = stepping & math.isfinite(reached) & (reached <= value)
        honoured = where(better, (value - reached) / fall, 0.0)
        raised = where(better, max(4 * damping, LEAST_DAMPING), max(10 * damping, 10 * LEAST_DAMPING))
        lowered = where(damping > LEAST_DAMPING, damping / 10, 0.0)
        damping = where(starting, damping, where(honoured < 0.25, raised, where(honoured > 0.5, lowered, damping)))

        moved, refused, astray = starting | better, stepping & negated(better), False
        value = where(moved, reached, value)
        for i in range(x.size):
            x[i] = where(moved, trial[i], x[i])
        if anywhere(moved & math.isfinite(value)):
            linearise(x, problem)
            astray = refused  # these lanes have lost their curvature, and spend a turn on going back for it
        elif anywhere(refused):
            objective(x, problem)

        going = negated(astray) & math.isfinite(value) & (steps < max_steps) & (damping < MOST_DAMPING)
        asked = where(going, damping, math.nan)
        if anywhere(going):
            fall = propose(x, problem, asked, trial)
        converged = going & (fall < tolerance)
        doubtful = converged & (damping > LEAST_DAMPING)
        if anywhere(doubtful):  # large residuals can keep the damping high at the minimum, so ask without it
            converged &= propose(x, problem, where(doubtful, LEAST_DAMPING, asked), trial) < tolerance
            if anywhere(doubtful & negated(converged)):
                propose(x, problem, asked, trial)
        fall = where(astray, GO_BACK, where(math.isfinite(fall), fall, math.nan))
        return (value, fall, damping, steps + where(going, 1.0, 0.0)), converged, converged | negated(going | astray)

    return advance
