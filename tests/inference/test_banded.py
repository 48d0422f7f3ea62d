"""The band solver against NumPy's dense algebra, and BFGS on problems with known minima."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from mse.inference import banded
from mse.inference.bfgs import minimise


@pytest.mark.parametrize(("size", "width"), [(1, 0), (5, 4), (20, 1), (23, 6), (30, 13)])
def test_the_factor_solves_and_inverts_as_dense_algebra_does(size, width):
    """Its functions are plain Python until a kernel compiles them."""
    rng, within = np.random.default_rng(size), np.abs(np.subtract.outer(range(size), range(size))) <= width
    root = np.tril(rng.normal(size=(size, size))) * within + 4 * np.eye(size)
    dense, vector = root @ root.T, rng.normal(size=size)
    band, inverse, solved = np.zeros((size, width + 1)), np.zeros((size, width + 1)), vector.copy()
    for i, j in np.argwhere(np.tril(within)):
        banded.add(band, i, j, dense[i, j])
    assert not banded.factorise(-band)
    assert banded.factorise(band)
    assert banded.log_determinant(band) == pytest.approx(np.linalg.slogdet(dense)[1])
    banded.solve(band, solved)
    np.testing.assert_allclose(solved, np.linalg.solve(dense, vector))
    banded.invert(band, inverse)
    np.testing.assert_allclose(
        [banded.entry(inverse, i, j) for i, j in np.argwhere(within)], np.linalg.inv(dense)[within]
    )


def rosenbrock(rows, points):
    return np.array([rosen(point) for point in points]), np.array([rosen_der(point) for point in points])


def test_bfgs_finds_rosenbrock_s_minimum_and_holds_what_it_is_told_to():
    starts = np.array([[-1.2, 1], [0.5, 1], [np.nan, 1], [1, 1]])
    inverses = np.array([np.eye(2), np.diag([0.0, 1]), np.eye(2), np.eye(2)])
    found = minimise(rosenbrock, starts, inverses, 1e-14, 500)
    assert list(found.converged) == [True, True, False, True]
    np.testing.assert_allclose(found.point, [[1, 1], [0.5, 0.25], [np.nan, 1], [1, 1]], atol=1e-5)
    for row in range(len(starts)):
        alone = minimise(rosenbrock, starts[[row]], inverses[[row]], 1e-14, 500)
        np.testing.assert_equal([each[0] for each in alone], [each[row] for each in found])
    assert not minimise(rosenbrock, starts[:1], inverses[:1], 1e-14, 3).converged[0]
