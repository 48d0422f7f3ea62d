"""Tuning to a `worst_year` criterion, on yearly risks that are known. With `-s`, the measured risks are printed."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from mse.performance.criteria import Criterion
from mse.study.tuning.outcome import Outcome
from mse.study.tuning.search import search
from tests.performance.synthetic import WORST_YEAR, at_risk, autoregressive

REPLICATES, YEARS, LEVEL = 1000, 10, 0.05
CRITERIA = {"risk": Criterion(at_most=LEVEL)}


def tuned_and_affordable(seed, safety):
    """The true worst risk of the tuned rule, and of the boldest whose exact 95% bound is under the level in each year.

    At x, the risk in each year is ndtr(4 x - 3 - safety), and the catch is x.
    """
    futures = autoregressive(np.random.default_rng(seed), (REPLICATES, YEARS), 0.8)

    def evaluate(points, replicates, phase):
        found = [WORST_YEAR.measure([at_risk(futures[:replicates], ndtr(4 * x - 3 - safety))]) for (x,) in points]
        return [
            Outcome.of(x, {"risk": [risk]}, CRITERIA, 0.95, REPLICATES)
            for (x,), risk in zip(points, found, strict=True)
        ]

    most_failures = np.flatnonzero(binom.cdf(np.arange(REPLICATES), REPLICATES, LEVEL) <= 0.05).max()
    affordable = ndtr(np.sort(futures + safety, axis=0)[most_failures].min())
    return ndtr(4 * search(evaluate, 1, REPLICATES, None).point[0] - 3), affordable


@pytest.mark.parametrize(
    "safety",
    [np.zeros(YEARS), np.linspace(ndtri(0.05) - ndtri(0.005), 0, YEARS), np.r_[0, np.ones(YEARS - 1)]],
    ids=["tied", "rising", "one year"],
)
def test_it_meets_the_limit_and_gives_away_no_more_than_exact_bounds_need(safety):
    tuned, affordable = np.transpose([tuned_and_affordable(seed, safety) for seed in range(100)])
    print(f" met {np.mean(tuned <= LEVEL):.2f}, risk {np.median(tuned):.4f}, affordable {np.median(affordable):.4f}")
    assert np.mean(tuned <= LEVEL) >= 0.92
    assert np.median(affordable - tuned) <= 1 / REPLICATES
