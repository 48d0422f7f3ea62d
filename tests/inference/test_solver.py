"""The damped Gauss-Newton loop, run as plain Python on classic problems of Moré, Garbow and Hillstrom (1981)."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import least_squares

from mse.inference.solver import minimiser


def objective(x, problem):
    problem.last = x.copy()
    with np.errstate(all="ignore"):
        return (problem.residuals(x) ** 2).sum() / 2


def linearise(x, problem):
    np.testing.assert_array_equal(x, problem.last)
    jacobian = np.column_stack([problem.residuals(x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(x.size)])
    problem.gradient, problem.curvature = jacobian.T @ problem.residuals(x), jacobian.T @ jacobian
    problem.values.append(objective(x, problem))


def propose(x, problem, damping, trial):
    matrix = problem.curvature + damping * np.eye(x.size)
    if np.linalg.eigvalsh(matrix)[0] <= 1e-12:
        return np.nan
    move = -np.linalg.solve(matrix, problem.gradient)
    trial[:] = x + move
    return move @ (damping * move - problem.gradient) / 2


def solve(residuals, start, steps=500):
    x, problem = np.array(start, dtype=float), SimpleNamespace(residuals=residuals, values=[])
    with np.errstate(invalid="ignore"):
        value, taken, converged = minimiser(objective, linearise, propose)(x, x.copy(), problem, 1e-10, steps)
    np.testing.assert_array_equal(x, problem.last)
    assert (np.diff(problem.values) <= 0).all()
    return SimpleNamespace(x=x, value=value, steps=taken, converged=converged)


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def beale(x):
    return np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))


@pytest.mark.parametrize(
    ("residuals", "start"),
    [(rosenbrock, [-1.2, 1]), (beale, [1, 1]), (lambda x: np.log(x) + 3, [5])],
    ids=["a curved valley", "a singular start", "a first step to an impossible point"],
)
def test_the_minimum_is_scipys(residuals, start):
    found = solve(residuals, start)
    assert found.converged
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found.x, least_squares(residuals, start, gtol=1e-14).x, atol=1e-4)


def test_a_linear_problem_takes_one_step_and_a_check():
    found = solve(lambda x: np.array([[1, 2], [3, 4], [5, 7]]) @ x - [1, 2, 4], [100, -100])
    assert (found.steps, found.converged) == (2, True)


def test_a_minimum_with_large_residuals_is_recognised():
    """At 0 the true curvature is 4 times Gauss-Newton's, so only heavily damped steps go downhill."""
    found = solve(lambda x: np.array([x[0] + 1, -3 * x[0] ** 2 + x[0] - 1]), [1], steps=60)
    assert found.converged
    assert found.x == pytest.approx(0, abs=1e-5)
    assert found.value == pytest.approx(1)


def test_running_out_of_steps_is_not_convergence():
    found = solve(rosenbrock, [-1.2, 1], steps=4)
    assert (found.steps, found.converged) == (4, False)
    assert found.value == pytest.approx((rosenbrock(found.x) ** 2).sum() / 2)


def test_being_stuck_at_an_edge_is_not_convergence():
    assert not solve(lambda x: x + 1 if x[0].real >= 0 else x * np.nan, [1]).converged


def test_an_impossible_start_fails_at_once():
    found = solve(np.log, [-1])
    assert (found.steps, found.converged) == (0, False)
