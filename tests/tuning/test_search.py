import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from mse.core.streams import Streams
from tests.tuning.known_curves import Known

SEEDS = range(200)


def smooth(x):
    return ndtr(4 * x - 3)


def affordable_risks(replicates=1000, level=0.1):
    """For each seed, the true risk of the boldest rule that an exact 95% bound accepts."""
    most_failures = np.flatnonzero(binom.cdf(np.arange(replicates), replicates, level) <= 0.05).max()
    luck = [Streams(seed, 0, replicates, "search").uniform("luck") for seed in SEEDS]
    return np.sort(luck)[:, most_failures]


def test_one_parameter_is_calibrated_and_cheap():
    problems = [Known(smooth, lambda x: x, seed) for seed in SEEDS]
    found = [problem.tune() for problem in problems]
    risks = np.array([smooth(*each.point) for each in found])
    assert all(each.outcome.feasible and each.binds for each in found)
    assert np.mean(risks <= 0.1) >= 0.92
    assert np.median(affordable_risks() - risks) <= 0.002  # two failures in a thousand
    runs = 1 + np.array([problem.spent / 1000 for problem in problems])  # with the verification
    assert np.quantile(runs, 0.95) <= 8


def test_plain_estimate_leaves_an_even_chance():
    risks = [smooth(*Known(smooth, lambda x: x, seed, confidence=0.5).tune().point) for seed in range(60)]
    assert 0.3 < np.mean(np.array(risks) <= 0.1) < 0.7


@pytest.mark.slow
def test_two_parameters_are_calibrated_and_near_the_optimum():
    def risk(x, y):
        return ndtr(3 * (x + 2 * y) - 4)

    def best_catch(level):
        """Of sqrt(x y) on x + 2 y = c, at x = c / 2 and y = c / 4."""
        return (ndtri(level) + 4) / 3 / np.sqrt(8)

    problems = [Known(risk, lambda x, y: np.sqrt(x * y), seed) for seed in SEEDS]
    points = np.array([problem.tune(2).point for problem in problems])
    assert 1 + np.mean([problem.spent / 1000 for problem in problems]) <= 18
    assert np.mean(risk(*points.T) <= 0.1) >= 0.92
    assert np.median(np.sqrt(points.prod(axis=1)) / best_catch(affordable_risks())) >= 0.99


def test_five_parameters():
    costs = np.array([1, 1.5, 2, 2.5, 3])

    def risk(*x):
        return ndtr(costs @ x - 4)

    for seed in range(3):
        found = Known(risk, lambda *x: np.sqrt(x).sum(), seed).tune(5)
        best = np.sqrt((ndtri(risk(*found.point)) + 4) * (1 / costs).sum())  # at the risk that it took
        assert found.outcome.feasible
        assert 0.05 < risk(*found.point) < 0.11
        assert np.sqrt(found.point).sum() > 0.97 * best


@pytest.mark.parametrize("seed", range(5))
class TestAwkwardCurves:
    def test_a_second_safe_region_beyond_a_risky_one(self, seed):
        found = Known(
            lambda x: 0.02 + 0.5 * np.exp(-(((x - 0.4) / 0.15) ** 2)) + 5 * max(x - 0.85, 0), lambda x: x, seed
        ).tune()
        assert 0.85 < found.point[0] < 0.87

    def test_a_cliff(self, seed):
        found = Known(lambda x: 0.01 if x < 0.637 else 0.9, lambda x: x, seed).tune()
        assert 0.636 < found.point[0] < 0.637

    def test_an_answer_in_a_sliver_of_the_range(self, seed):
        found = Known(lambda x: smooth(200 * x), lambda x: x, seed).tune()
        assert 0.06 < smooth(200 * found.point[0]) < 0.11

    def test_risk_that_falls(self, seed):
        found = Known(lambda x: smooth(1 - x), lambda x: -x, seed).tune()
        assert 0.06 < smooth(1 - found.point[0]) < 0.11

    def test_a_peak_inside_the_safe_range(self, seed):
        found = Known(lambda x: 0.01, lambda x: -((x - 0.43) ** 2), seed).tune()
        assert found.point[0] == pytest.approx(0.43, abs=0.015)
        assert not found.binds

    def test_nothing_is_feasible(self, seed):
        found = Known(lambda x: 0.2 + x / 2, lambda x: x, seed).tune()
        assert not found.outcome.feasible
        assert found.point[0] < 0.05

    def test_a_target(self, seed):
        found = Known(smooth, lambda x: x, seed, equals=0.6).tune()
        assert found.outcome.feasible
        assert smooth(*found.point) == pytest.approx(0.6, abs=0.05)

    def test_a_target_with_two_parameters(self, seed):
        found = Known(lambda x, y: smooth((x + 2 * y) / 2), lambda x, y: x * y, seed, equals=0.3).tune(2)
        assert found.outcome.feasible
        assert smooth(found.point @ [0.5, 1]) == pytest.approx(0.3, abs=0.05)
        assert found.point[0] == pytest.approx(2 * found.point[1], abs=0.2)

    def test_whole_numbers(self, seed):
        found = Known(lambda x: 0.02 if x < 0.6 else 0.4, lambda x: x, seed).tune(choices=8)
        assert found.point[0] == pytest.approx(4 / 7)

    def test_settings_that_clash_in_part_of_the_range(self, seed):
        found = Known(lambda x: 0.01 if x < 0.55 else np.nan, lambda x: x, seed).tune()
        assert 0.54 < found.point[0] < 0.55

    def test_an_optimum_on_a_bound(self, seed):
        found = Known(lambda x, y: ndtr(3 * x + 0.2 * y - 3), lambda x, y: x + y, seed).tune(2)
        assert found.point[1] > 0.97
        assert 0.06 < ndtr(found.point @ [3, 0.2] - 3) < 0.11


def test_the_gain_from_half_the_margin():
    found = Known(smooth, lambda x: x, replicates=4000).tune()
    margin = found.outcome.margin[0]
    expected = (ndtri(0.1 - margin / 2) - ndtri(0.1 - margin)) / 4
    assert found.gain(found.outcome.margin / 2) == pytest.approx(expected, rel=0.5)


@pytest.mark.parametrize(("replicates", "level"), [(250, 0.05), (1000, 0.02), (1000, 0.01)])
def test_a_risk_too_rare_for_the_scan_to_see_is_still_found(replicates, level):
    problems = [Known(smooth, lambda x: x, seed, replicates, at_most=level) for seed in range(100)]
    found = [problem.tune() for problem in problems]
    risks, affordable = np.array([smooth(*each.point) for each in found]), affordable_risks(replicates, level)[:100]
    assert [each.outcome.feasible for each in found] == list(affordable > smooth(0))
    assert np.mean(risks <= level) >= 0.92
    assert np.median(affordable - risks) <= 1 / replicates
    runs = 1 + np.array([problem.spent / replicates for problem in problems])  # with the verification
    assert np.quantile(runs, 0.8) <= 8


@pytest.mark.parametrize("collapse", [lambda x: 0, lambda x: ndtr(8 * x - 8)], ids=["never", "further on"])
def test_a_second_risk_that_allows_no_failure_costs_nothing_while_none_is_seen(collapse):
    problems = [Known(smooth, lambda x: x, seed, 400).also(collapse, at_most=0.01) for seed in range(40)]
    risks, affordable = np.array([smooth(*problem.tune().point) for problem in problems]), affordable_risks(400)[:40]
    assert np.median(affordable - risks) <= 2 / 400
    assert (risks > affordable / 2).all()


def test_a_tight_bound_that_is_not_in_the_way_does_not_stop_the_search():
    for seed in range(80):
        found = Known(smooth, lambda x: x, seed, at_least=0.04, at_most=0.1).tune()
        assert smooth(*found.point) > 0.06


def test_a_risk_with_a_floor_near_its_bound_is_not_tuned_to_no_fishing():
    problems = [Known(lambda x: 0.004 + ndtr(10 * x - 7), lambda x: x, seed, at_most=0.01) for seed in range(40)]
    found = [problem.tune() for problem in problems]
    assert min(each.point[0] for each in found if each.outcome.feasible) > 0.2  # the risk rises from about 0.4


def test_a_high_chance_of_success_is_tuned_as_surely_and_cheaply_as_a_rare_risk():
    problems = [Known(lambda x: 1 - smooth(x), lambda x: x, seed, at_least=0.99) for seed in range(40)]
    risks = np.array([smooth(*problem.tune().point) for problem in problems])
    assert np.mean(risks <= 0.01) >= 0.9
    assert np.median(risks) > 0.003  # an exact bound allows four failures in a thousand
    assert 1 + np.mean([problem.spent / 1000 for problem in problems]) <= 8


def test_gains_far_below_the_objectives_noise_are_not_chased():
    class Shifting(Known):
        """Each full run finds the peak a little further on than the scan put it."""

        def __call__(self, points, replicates, phase):
            self.catch = lambda x: -((x - (0.43 if replicates < self.replicates else 0.47)) ** 2)
            return super().__call__(points, replicates, phase)

    problem = Shifting(lambda x: 0.01, None)
    problem.objective_noise = 0.01
    assert problem.tune().point[0] == pytest.approx(0.47, abs=0.05)
    assert problem.spent <= 7 * problem.replicates


def test_a_range_that_is_far_too_wide():
    found = Known(lambda x: smooth(1e4 * x), lambda x: x).tune()
    assert smooth(1e4 * found.point[0]) == pytest.approx(affordable_risks()[1], abs=0.01)
