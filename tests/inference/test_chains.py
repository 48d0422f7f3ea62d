"""What imported draws are worth, by their order."""

import numpy as np
import pytest

from mse.inference.chains import worth_of_draws
from tests.performance.synthetic import autoregressive


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_an_autoregression_is_worth_what_theory_says(rho):
    chains = autoregressive(np.random.default_rng(1), (30, 4000), rho)
    found = [worth_of_draws([np.exp(3 * chain), np.ones(4000)]) for chain in chains]
    assert np.median([each.effective_draws for each in found]) == pytest.approx(4000 * (1 - rho) / (1 + rho), rel=0.15)
    assert not any(each.warnings for each in found)


def test_a_slow_chain_is_warned_of_and_is_not_taken_for_blocks():
    found = [worth_of_draws([chain]) for chain in autoregressive(np.random.default_rng(2), (30, 2000), 0.99)]
    assert max(each.effective_draws for each in found) < 50  # theory says 10
    assert all("Run the chain for longer" in " ".join(each.warnings) for each in found)


@pytest.mark.parametrize("rho", [0, 0.6])
def test_stacked_models_are_worth_their_sum(rho):
    blocks = autoregressive(np.random.default_rng(3), (3, 1000), rho) + np.array([[0], [8], [4]])
    found = worth_of_draws([blocks.ravel()])
    assert found.effective_draws == pytest.approx(3000 * (1 - rho) / (1 + rho), rel=0.3)
    assert "3 blocks" in found.warnings[0]


def test_sorted_draws_count_once_each_with_a_warning():
    draws = np.repeat(np.sort(np.random.default_rng(4).standard_normal(500)), 2)
    found = worth_of_draws([draws])
    assert found.effective_draws == 500
    assert "sorted" in found.warnings[0]


@pytest.mark.parametrize("chains", [2, 3, 8])
@pytest.mark.parametrize("rho", [0.5, 0.95])
def test_interleaved_chains_are_worth_the_same_as_stacked_ones(rho, chains):
    for seed in range(20):
        by_chain = autoregressive(np.random.default_rng(seed), (chains, 500), rho)
        found = worth_of_draws([by_chain.T.ravel()])
        assert found.effective_draws == worth_of_draws([by_chain.ravel()]).effective_draws
        np.testing.assert_array_equal(found.in_order({"x": by_chain.T.ravel()})["x"], by_chain.ravel())
