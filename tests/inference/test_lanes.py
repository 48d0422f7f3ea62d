"""Lanes against plain numbers: their functions, and the solver."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from mse.core.jit import inner, kernel
from mse.inference import lanes
from mse.inference.lanes import square, where
from mse.inference.linear import solve_dense
from mse.inference.queue import Queue
from mse.inference.solver import as_given, lane_minimiser, minimiser
from mse.inference.vectors import WIDTH, local_zeros

AWKWARD = [0, -0.0, 1, -1, 5e-324, 2e-308, 1.7e308, -1e300, 709.7, 709.9, -745, -746, 1e-100, np.inf, -np.inf, np.nan]


@kernel
def _apply(first, second, out):
    for i in range(first.size):
        a, b = first[i], second[i]
        found = (
            math.exp(a),
            np.expm1(a),
            math.log(a),
            np.log1p(a),
            math.sqrt(a),
            (2 * a - b) / b + -abs(a),
            max(a, b),
            min(a, b),
            np.maximum(a, b),
            np.minimum(a, b),
            where((a < b) | math.isnan(b), 1, 0.0) + where((a >= b) & math.isfinite(a), 2.0, 0),
            where(a == b, 1.0, 0.0) + where(a != b, 2.0, 0.0) + where(a > b, 4.0, 0.0) + where(a <= b, 8.0, 0.0),
        )
        for k in range(len(found)):
            out[k, i] = found[k]


def in_lanes(a, b):
    given, out = lanes.zeros(2, len(a) // WIDTH), lanes.zeros(12, len(a) // WIDTH)
    given.numbers[:] = np.reshape([a, b], given.numbers.shape)
    _apply(*given, out)
    return out.numbers.reshape(12, -1)


@pytest.mark.parametrize(
    ("row", "exact"),
    list(enumerate([Decimal.exp, lambda x: x.exp() - 1, Decimal.ln, lambda x: (1 + x).ln()])),
    ids=["exp", "expm1", "log", "log1p"],
)
def test_exp_and_log_are_within_two_units_of_the_last_place(row, exact):
    rng = np.random.default_rng(row)
    x = np.concatenate([rng.uniform(-1, 1, 800), rng.normal(size=400) * 10 ** rng.uniform(-20, -1, 400)])
    wide = rng.uniform(-745, 709, 400) if row < 2 else 10 ** rng.uniform(-320, 308, 400)
    x = np.concatenate([x + (row == 2), wide])
    with localcontext(prec=60):
        errors = [
            abs(Decimal(found) - (wanted := exact(Decimal(each)))) / Decimal(math.ulp(wanted))
            for each, found in zip(x, in_lanes(x, x)[row], strict=True)
            if abs(each) > 1e-30 or row == 2
        ]
    assert max(errors) < 2


def test_awkward_numbers_give_what_they_give_in_numpy_and_python():
    a, b = (each.ravel() for each in np.meshgrid(AWKWARD, AWKWARD))
    found = in_lanes(a, b)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found[:4], [np.exp(a), np.expm1(a), np.log(a), np.log1p(a)], rtol=1e-15, atol=5e-324)
        exact = [np.sqrt(a), (2 * a - b) / b - abs(a), [*map(max, a, b)], [*map(min, a, b)]]
    exact += [np.maximum(a, b), np.minimum(a, b), ((a < b) | np.isnan(b)) + 2 * ((a >= b) & np.isfinite(a))]
    np.testing.assert_array_equal(found[4:], [*exact, (a == b) + 2 * (a != b) + 4 * (a > b) + 8 * (a <= b)])


def test_only_doubles_have_lanes():
    with pytest.raises(TypeError, match="doubles only"):
        lanes.zeros(3, dtype=[("year", int), ("catch", float)])


@inner
def _objective(x, problem):
    """Rosenbrock's valley, whose steepness is the data. A fit cannot go below x = -3."""
    steepness, residual, _, _, _ = problem
    residual[0], residual[1] = steepness[0] * (x[1] - square(x[0])), 1 - x[0]
    return where(x[0] < -3, math.inf, (square(residual[0]) + square(residual[1])) / 2)


@inner
def _linearise(x, problem):
    """The exact Hessian, which is not always positive."""
    steepness, residual, slopes, _, _ = problem
    s, across = steepness[0], -2 * steepness[0] * x[0]
    slopes[0], slopes[1] = across * residual[0] - residual[1], s * residual[0]
    slopes[2], slopes[3], slopes[4] = square(across) + 1 - 2 * s * residual[0], across * s, square(s)


@inner
def _propose(x, problem, damping, trial):
    _, _, slopes, matrix, step = problem
    matrix[0, 0], matrix[1, 0], matrix[1, 1] = slopes[2] + damping, slopes[3], slopes[4] + damping
    step[0], step[1] = -slopes[0], -slopes[1]
    positive, fall = solve_dense(matrix, step, 2), 0.0
    for i in range(2):
        trial[i] = x[i] + step[i]
        fall += step[i] * (damping * step[i] - slopes[i]) / 2
    return where(positive, fall, math.nan)


_minimise = lane_minimiser(as_given, _objective, _linearise, _propose)


@kernel
def _descend(queue, problem, most_steps):
    _minimise(queue, problem, 1e-12, most_steps)


@pytest.mark.parametrize(("fits", "most_steps"), [(0, 9), (1, 200), (WIDTH, 200), (61, 200), (61, 18), (11, 0)])
def test_each_lane_ends_where_plain_python_does_to_the_bit(fits, most_steps):
    rng, shapes = np.random.default_rng(fits), [(2,), (5,), (2, 2), (2,)]
    starts, steepness = rng.uniform(-4, 4, (fits, 2)), 10 ** rng.uniform(-1, 1.5, (fits, 1))
    starts[2::9], steepness[5::11] = np.nan, np.inf
    scratch = lanes.several(*shapes)
    queue, data = Queue.of(starts, [steepness], kept=scratch[0])
    _descend(queue, (*data, *scratch), most_steps)
    found, one_by_one = queue.results(), minimiser(_objective, _linearise, _propose)
    for i, x in enumerate(starts):
        problem = steepness[i], *map(np.zeros, shapes)
        with np.errstate(all="ignore"):
            value, _, converged = one_by_one(x, np.zeros(2), problem, 1e-12, most_steps)
        np.testing.assert_equal([part[i] for part in found], [x, value, converged, problem[1]])
    np.testing.assert_allclose(found.x[found.converged], 1, atol=1e-3)
    if fits == 61:
        assert 10 < found.converged.sum() < 55


@kernel
def _outer_products(rows, out):
    for n in range(len(rows)):
        local = local_zeros(2, 3)
        for i in range(2):
            for j in range(3):
                local[i, j] += rows[n, i] * rows[n, 2 + j]
        for i, j in np.ndindex(local.shape):
            out[n, i, j] = local[i, j]


def test_a_local_array_starts_at_zero_each_time_that_it_is_made():
    rows, out = lanes.zeros(4, 5), lanes.zeros(4, 2, 3)
    rows.numbers[:] = np.random.default_rng(1).normal(size=rows.numbers.shape)
    _outer_products(rows, out)
    np.testing.assert_array_equal(out.numbers, rows.numbers[:, :2, None] * rows.numbers[:, None, 2:])
