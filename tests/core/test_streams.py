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


def test_vectors_and_compositions_depend_on_their_replicate_alone():
    expected = np.array([1.0, 0, 3, 6])
    whole, part = Streams(1, 0, 3000), Streams(1, 17, 5)
    np.testing.assert_array_equal(part.normal("ages", 2020, 4), whole.normal("ages", 2020, 4)[17:22])
    counts = whole.composition(expected, 50, "lengths", 2020)
    np.testing.assert_array_equal(part.composition(expected, 50, "lengths", 2020), counts[17:22])
    shares = expected / expected.sum()
    np.testing.assert_allclose(counts.mean(axis=0), 50 * shares, rtol=0.03)
    np.testing.assert_allclose(np.cov(counts.T), 50 * (np.diag(shares) - np.outer(shares, shares)), rtol=0.15)


def test_deviates_that_procedures_share_cannot_be_changed_by_one_of_them():
    first = Streams(1, 0, 10).normal("process", 2020)
    first *= 0
    np.testing.assert_array_equal(
        Streams(1, 0, 10).normal("process", 2020), Streams(1, 0, 5000).normal("process", 2020)[:10]
    )
