"""Bounds and verdicts against a known truth, over many seeds. With `-s`, the measured rates are printed."""

import numpy as np
import pytest
from scipy.special import ndtri

from mse.core.fit import Fit
from mse.core.streams import Streams
from mse.inference.chains import worth_of_draws
from mse.performance.criteria import Criterion, Verdict
from mse.performance.draws import Origin
from mse.performance.statistics import Statistic
from tests.performance.synthetic import LAST_YEAR, WORST_YEAR, at_risk, autoregressive, coverage
from tests.performance.test_statistics import sample

YEARS = 20
SLOW = pytest.mark.slow
CURVES = {
    "tied": np.full(YEARS, 0.05),
    "rising": np.linspace(0.005, 0.05, YEARS),
    "one just above the rest": np.r_[0.05, np.full(YEARS - 1, 0.033)],
    "one far above the rest": np.r_[0.05, np.full(YEARS - 1, 0.002)],
}


def generators(seeds=400):
    return map(np.random.default_rng, range(seeds))


def assert_covers(measures, truth):
    lower, upper = coverage(measures, truth)
    print(f" lower {lower:.3f}, upper {upper:.3f}")
    assert min(lower, upper) >= 0.92


@pytest.mark.parametrize(("replicates", "rho"), [(200, 0.8), (1000, 0)])
@pytest.mark.parametrize("curve", CURVES)
def test_the_worst_year_s_bounds_cover(curve, replicates, rho):
    futures = (autoregressive(rng, (replicates, YEARS), rho) for rng in generators())
    assert_covers([WORST_YEAR.measure([at_risk(each, CURVES[curve])]) for each in futures], 0.05)


def test_the_bounds_of_a_good_event_s_worst_year_cover():
    statistic = Statistic(of="biomass", above=0.2, when="worst_year")
    futures = (autoregressive(rng, (300, YEARS), 0.5) for rng in generators())
    assert_covers([statistic.measure([at_risk(each, CURVES["tied"])]) for each in futures], 0.95)


def test_a_worst_year_just_inside_its_limit_is_seldom_called_not_met():
    found = [WORST_YEAR.measure([at_risk(autoregressive(rng, (1000, YEARS), 0.5), 0.0498)]) for rng in generators()]
    wrong = np.mean([Criterion(at_most=0.05).verdict(each) == Verdict.NOT_MET for each in found])
    print(f" not met {wrong:.3f}")
    assert wrong <= 0.05
    assert np.mean([each.bias for each in found]) == pytest.approx(
        np.mean([each.value for each in found]) - 0.0498, rel=0.25
    )


@pytest.mark.parametrize("factor", [1.1, 2])
@pytest.mark.parametrize("curve", ["tied", "rising"])
def test_the_paired_error_of_two_worst_years_is_their_spread_and_its_bounds_cover(curve, factor):
    gaps = []
    for rng in generators(200):
        futures = autoregressive(rng, (1000, YEARS), 0.5)
        bold, safe = (WORST_YEAR.measure([at_risk(futures, times * CURVES[curve])]) for times in (factor, 1))
        gaps.append(bold - safe)
    ratio = np.mean([gap.mc_se for gap in gaps]) / np.std([gap.value for gap in gaps])
    print(f" error over spread {ratio:.2f}")
    assert ratio == pytest.approx(1, abs=0.2)
    assert_covers(gaps, 0.05 * (factor - 1))


@pytest.mark.parametrize("common", [True, False], ids=["common futures", "separate futures"])
@pytest.mark.parametrize(
    ("weights", "risks"),
    [((0.9, 0.1), (0.004, 0.99)), ((0.5, 0.5), (0.003, 0.997)), ((0.7, 0.2, 0.1), (0.001, 0.02, 0.5))],
    ids=str,
)
def test_the_bounds_of_a_weighted_pool_with_rare_events_cover(weights, risks, common):
    found = []
    for rng in generators():
        futures = rng.standard_normal((len(weights), 300, 1))
        members = enumerate(zip(weights, risks, strict=True))
        found.append(LAST_YEAR.measure([at_risk(futures[0 if common else m], p, weight=w) for m, (w, p) in members]))
    assert_covers(found, np.dot(weights, risks))


@pytest.mark.parametrize("cycle", [True, pytest.param(False, marks=SLOW)], ids=["in cycles", "at random"])
@pytest.mark.parametrize(
    ("rho", "risk"), [(0, 0.05), (0.9, 0.4), pytest.param(0.98, 0.05, marks=SLOW), pytest.param(0.98, 0.4, marks=SLOW)]
)
def test_the_bounds_from_an_imported_chain_cover_the_posterior_s_risk(rho, risk, cycle):
    found = []
    for seed, rng in enumerate(generators(250)):
        chain = autoregressive(rng, 2000, rho)
        picked = Fit(None, {"size": chain}, cycle=cycle).pick(Streams(seed, 0, 1000))
        origin = Origin("chain", picked, chain.size, worth_of_draws([chain]).effective_draws)
        futures = 0.9 * chain[picked] + np.sqrt(1 - 0.9**2) * rng.standard_normal(1000)
        found.append(LAST_YEAR.measure([at_risk(futures[:, None], risk, origin=origin)]))
    assert_covers(found, risk)


@pytest.mark.parametrize(
    ("summary", "truth"),
    [("mean", np.exp(0.5)), ("median", 1), (0.05, np.exp(ndtri(0.05)))],
    ids=["mean", "median", "low"],
)
def test_the_bounds_of_a_skewed_quantity_s_summary_cover(summary, truth):
    statistic = Statistic(of="biomass", summary=summary)
    found = [statistic.measure([sample(biomass=np.exp(autoregressive(rng, (200, 5), 0.8)))]) for rng in generators()]
    assert_covers(found, truth)


@pytest.mark.parametrize("collapses", [0, 0.04, 0.06])
def test_the_bounds_of_a_difference_of_quantiles_cover_near_a_collapse(collapses):
    statistic, gaps = Statistic(of="biomass", summary=0.05), []
    for rng in generators(300):
        futures = rng.standard_normal((300, 1))
        fished = np.where(futures < ndtri(collapses), 0, 10 + 2 * futures)
        gaps.append(statistic.measure([sample(biomass=fished)]) - statistic.measure([sample(biomass=20 + futures)]))
    assert_covers(gaps, (0 if collapses > 0.05 else 10 + 2 * ndtri(0.05)) - 20 - ndtri(0.05))
