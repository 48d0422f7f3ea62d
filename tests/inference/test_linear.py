import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mse.inference.linear import System, solve_bordered, solve_dense

SEEDS = st.integers(0, 2**32)


@given(SEEDS, st.integers(1, 8), st.integers(0, 3))
def test_dense_solves_the_leading_lower_triangle_and_leaves_the_rest(seed, size, spare):
    rng = np.random.default_rng(seed)
    root, vector = rng.normal(size=(size, size)), rng.normal(size=size + spare)
    full = root @ root.T + 0.1 * np.eye(size)
    matrix = np.full((size + spare, size + spare), np.nan)
    matrix[np.tril_indices(size)] = full[np.tril_indices(size)]
    solved = vector.copy()
    assert solve_dense(matrix, solved, size)
    np.testing.assert_allclose(solved, [*np.linalg.solve(full, vector[:size]), *vector[size:]], atol=1e-9)


def test_dense_refuses_what_is_not_positive_definite():
    for matrix in ([[1, 0], [2, 1]], [[1, 0], [1, 1]], [[np.nan, 0], [0, 1]]):
        assert not solve_dense(np.array(matrix, dtype=float), np.ones(2), 2)


@given(SEEDS, st.integers(1, 12), st.integers(0, 4), st.floats(-0.5, 3))
def test_bordered_agrees_with_a_dense_solve_or_says_that_there_is_none(seed, length, width, least_eigenvalue):
    rng, size = np.random.default_rng(seed), length + width
    row, column = np.indices((size, size))
    lower = np.tril(rng.normal(size=(size, size))) * ((row - column <= 1) | (row >= length))
    full, vector = lower + lower.T, rng.normal(size=size)
    least_eigenvalue += np.copysign(0.01, least_eigenvalue)
    full += (least_eigenvalue - np.linalg.eigvalsh(full)[0]) * np.eye(size)
    band = np.column_stack([np.diag(full)[:length], [np.nan, *np.diag(full, -1)[: length - 1]]])
    solved = vector.copy()
    system = System(band - [0.5, 0], full[:length, length:], np.tril(full[length:, length:]) - 0.5 * np.eye(width))
    found = solve_bordered(system, 0.5, System._make(np.full_like(part, np.nan) for part in system), solved)
    assert found == (least_eigenvalue > 0)
    if found:
        np.testing.assert_allclose(solved, np.linalg.solve(full, vector), atol=1e-8)
