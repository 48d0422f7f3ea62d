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
    band, inverse, solved = banded.new_band(size, width), banded.new_inverse(size, width), vector.copy()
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


def test_bfgs_finds_rosenbrock_s_minimum_and_holds_what_it_is_told_to():
    def objective(point, gradient):
        gradient[:] = rosen_der(point)
        return rosen(point)

    found = minimise(objective, np.array([-1.2, 1]), np.eye(2), 1e-14, 500)
    assert found.converged and found.point == pytest.approx([1, 1], abs=1e-5)
    held = minimise(objective, np.array([0.5, 1]), np.diag([0.0, 1]), 1e-14, 500)
    assert held.point == pytest.approx([0.5, 0.25])
