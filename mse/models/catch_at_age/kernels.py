"""The Laplace approximation of a replicate in each lane: the mode of the states, then nll and its gradient."""

import math

from mse.core.jit import inlined, kernel
from mse.inference.banded import factorise, invert, log_determinant, solve
from mse.inference.lanes import Flag, Real, anywhere, like, negated, where
from mse.models.catch_at_age.density import density, derivatives, prepare_rows
from mse.models.catch_at_age.fishing import add_walk_gradient, prepare_walk
from mse.models.catch_at_age.gradient import add_row_gradient, find_determinant_slope, find_moments
from mse.models.catch_at_age.work import Work

MOST_NEWTON_STEPS = 100
LONGEST_STEP = 3.0  # in any one state
HALF_LN_2_PI = math.log(2 * math.pi) / 2


@kernel
def predict(work: Work) -> None:
    """Give each row its level, mean and sd at the present states."""
    prepare_rows(work)
    density(work, work.states)


@kernel
def laplace(work: Work, tolerance: float) -> None:
    """Find nll, which is infinite if the states have no mode, and its gradient. The mode is left in `work.states`.

    Newton's method stops once g'H^-1 g is under `tolerance`. Its last step is allowed for, to first order, in nll and
    in the gradient, which spares a factorisation.
    """
    constant = prepare_rows(work)
    walk_constant, walk_slope = prepare_walk(work)
    value, is_found = _find_mode(work, math.isfinite(constant + walk_constant), tolerance)
    x, step, adjoint = work.current, work.step, work.adjoint
    value += constant + walk_constant + log_determinant(work.band) / 2
    invert(work.band, work.covariance)
    find_moments(work)
    value -= find_determinant_slope(work)
    for i in range(len(x)):
        value -= (work.slope[i] / 2 + adjoint[i]) * step[i]
        adjoint[i] += work.slope[i]
        work.states[i] = where(is_found, x[i] - step[i], work.states[i])
    solve(work.band, adjoint)
    for i in range(len(work.gradient)):
        work.gradient[i] = 0.0
    work.gradient[work.f_rho] = walk_slope
    add_walk_gradient(work, x)
    rows = add_row_gradient(work)
    steps = len(work.f_sd) * (len(x) // (len(work.f_state) + len(work.f_sd)) - 1)
    work.nll[0] = where(is_found, value + (rows + (steps - len(x))) * HALF_LN_2_PI, math.inf)


@inlined
def _find_mode(work: Work, is_sound: Flag, tolerance: float) -> tuple[Real, Flag]:
    """J near the mode, at `work.current`, with the exact Hessian's factor and minus the remaining step.

    A lane that has arrived stays where it is, and so finds the same again while the others go on.
    """
    x, step = work.current, work.step
    for i in range(len(x)):
        x[i] = work.states[i]
    value = density(work, x)
    is_sound &= math.isfinite(value)
    for steps in range(MOST_NEWTON_STEPS):
        is_exact, is_sound = _factorise_hessian(work, value, is_sound)
        for i in range(len(x)):
            step[i] = work.slope[i]
        solve(work.band, step)
        decrement = largest = like(value, 0.0)
        for i in range(len(x)):
            decrement += step[i] * work.slope[i]
            largest = max(largest, abs(step[i]))
        has_arrived = is_sound & is_exact & (decrement < tolerance)
        is_moving = is_sound & negated(has_arrived)
        if not anywhere(is_moving) or steps == MOST_NEWTON_STEPS - 1:
            break
        value, has_moved = _descend(work, is_moving, value, decrement, min(1.0, LONGEST_STEP / largest))
        is_sound = has_arrived | has_moved
    return value, has_arrived


@inlined
def _factorise_hessian(work: Work, value: Real, is_sound: Flag) -> tuple[Flag, Flag]:
    """Gauss-Newton's, with a growing ridge, stands in where it is not positive. Return which are exact, and sound."""
    ridge = like(value, 0.0)
    while True:
        derivatives(work, work.current, where(ridge == 0, 1.0, 0.0), ridge)
        is_positive = factorise(work.band)
        is_sound &= is_positive | (ridge <= 1e4)
        if not anywhere(is_sound & negated(is_positive)):
            return ridge == 0, is_sound
        ridge = where(is_positive, ridge, max(100 * ridge, 1e-4))


@inlined
def _descend(work: Work, is_moving: Flag, value: Real, decrement: Real, length: Real) -> tuple[Real, Flag]:
    """Move along the step, which is halved until J falls. Return J, and where it did."""
    x, trial = work.current, work.trial
    while True:
        for i in range(len(x)):
            trial[i] = where(is_moving, x[i] - length * work.step[i], x[i])
        reached = density(work, trial)
        has_fallen = reached <= value - 1e-4 * length * decrement + 1e-8  # the last allows for rounding
        length = where(has_fallen, length, length / 2)
        is_moving &= has_fallen | (length > 1e-8)
        if not anywhere(is_moving & negated(has_fallen)):
            break
    for i in range(len(x)):
        x[i] = trial[i]
    return reached, is_moving
