"""The Laplace approximation: Newton's method for the states, then nll and its gradient."""

import math

from mse.core.arrays import Floats
from mse.core.jit import inlined, kernel
from mse.inference.banded import factorise, invert, log_determinant, solve
from mse.models.catch_at_age.density import density, derivatives, prepare_rows
from mse.models.catch_at_age.fishing import add_walk_gradient, prepare_walk
from mse.models.catch_at_age.gradient import add_row_gradient, find_determinant_slope, find_moments
from mse.models.catch_at_age.records import Work

MOST_NEWTON_STEPS = 100
LONGEST_STEP = 3.0  # in any one state
HALF_LN_2_PI = math.log(2 * math.pi) / 2


@kernel
def predict(work: Work, parameters: Floats) -> None:
    """Give each row its level, mean and sd at the present states."""
    prepare_rows(work, parameters)
    density(work, work.states)


@kernel
def laplace(work: Work, parameters: Floats, gradient: Floats, tolerance: float) -> float:
    """nll, or infinity if the states have no mode. It writes the gradient, and leaves the mode in `work.states`.

    Newton's method stops once g'H^-1 g is under `tolerance`. Its last step is allowed for, to first order, in nll and
    in the gradient, which spares a factorisation.
    """
    constant = prepare_rows(work, parameters)
    walk_constant, walk_slope = prepare_walk(work)
    value = _find_mode(work, tolerance) if math.isfinite(constant + walk_constant) else math.inf
    if not math.isfinite(value):
        return math.inf
    x, step, adjoint = work.current, work.step, work.adjoint
    invert(work.band, work.covariance)
    find_moments(work)
    value += constant + walk_constant + log_determinant(work.band) / 2 - find_determinant_slope(work)
    for i in range(len(x)):
        value -= (work.slope[i] / 2 + adjoint[i]) * step[i]
        adjoint[i] += work.slope[i]
    solve(work.band, adjoint)
    work.gradient.fill(0.0)
    work.gradient[work.f_rho] = walk_slope
    add_walk_gradient(work, x)
    add_row_gradient(work)
    for i in range(len(gradient)):
        gradient[i] = work.gradient[i]
    for i in range(len(x)):
        work.states[i] = x[i] - step[i]
    densities = len(work.f_sd) * (len(x) // (len(work.f_state) + len(work.f_sd)) - 1)
    for k in range(work.row_count[0]):
        densities += 0 if work.rows[k].is_missing else 1
    return value + (densities - len(x)) * HALF_LN_2_PI


@inlined
def _find_mode(work: Work, tolerance: float) -> float:
    """J near the mode, at `work.current`, with the exact Hessian's factor and minus the remaining step."""
    x, trial, step = work.current, work.trial, work.step
    for i in range(len(x)):
        x[i] = work.states[i]
    value = density(work, x)
    for _ in range(MOST_NEWTON_STEPS):
        exact, ridge = 1.0, 0.0
        while True:
            derivatives(work, x, exact, ridge)
            if factorise(work.band):
                break
            if ridge > 1e4:
                return math.inf
            exact, ridge = 0.0, max(100 * ridge, 1e-4)
        for i in range(len(x)):
            step[i] = work.slope[i]
        solve(work.band, step)
        decrement = largest = 0.0
        for i in range(len(x)):
            decrement += step[i] * work.slope[i]
            largest = max(largest, abs(step[i]))
        if exact and decrement < tolerance:
            return value
        length = min(1.0, LONGEST_STEP / largest)
        while True:
            for i in range(len(x)):
                trial[i] = x[i] - length * step[i]
            reached = density(work, trial)
            if reached <= value - 1e-4 * length * decrement + 1e-8:  # the last allows for rounding
                break
            length /= 2
            if not length > 1e-8:
                return math.inf
        value = reached
        for i in range(len(x)):
            x[i] = trial[i]
    return math.inf
