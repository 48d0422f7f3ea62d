import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mse.core.streams import Streams


@given(st.integers(0, 2**62), st.integers(0, 600), st.integers(1, 300))
def test_a_replicate_meets_the_same_numbers_in_any_batch(seed, start, size):
    whole = Streams(seed, 0, 900).normal("survey", 2020)
    np.testing.assert_array_equal(Streams(seed, start, size).normal("survey", 2020), whole[start : start + size])


def test_streams_are_normal_and_independent():
    size = 20_000
    keys = [(1, "run", "a", 1), (2, "run", "a", 1), (1, "verify", "a", 1), (1, "run", "b", 1), (1, "run", "a", 2)]
    draws = np.array([Streams(seed, 0, size, phase).normal(purpose, year) for seed, phase, purpose, year in keys])
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    assert np.abs(np.corrcoef(draws) - np.eye(len(keys))).max() < 4 / np.sqrt(size)
