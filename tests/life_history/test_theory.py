"""With no noise, the stock gives what the equilibrium formulas give."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from mse.control.mean_length import mean_above
from mse.models.ages.equilibrium_kernels import FMSY_TOLERANCE
from tests.life_history.stocks import STILL, effort, own_past, run, world

LINF, K, M = 100.0, 0.05, 0.075  # slow enough for a year to be a short step
FIRST_AGE = 10
CONSTANT_RECRUITS = STILL | {"steepness": 1, "ages": 200, "growth": {"linf": LINF, "k": K}, "M": M}
KNIFE_EDGE = CONSTANT_RECRUITS | {"selectivity": [0] * (FIRST_AGE - 1) + [1] * (201 - FIRST_AGE)}
EXACT = {"cv": 0, "mean_length_sd": 0, "width": 0.2}


def length_at(age, linf=LINF, k=K):
    return linf * (1 - np.exp(-k * age))


@pytest.mark.parametrize("f", [0.02, M, 0.2])
def test_the_mean_length_is_beverton_and_holts(f):
    truth = world(KNIFE_EDGE, future={"lengths": EXACT})
    found = run(truth, effort(f / truth.fit.draws["F_final"][0]), 200, 1, asked=["observed/lengths"])
    lc, z = length_at(FIRST_AGE), M + f
    mean = mean_above(truth.seen.axis("lengths"), found["observed/lengths"][:, -1:], 0).item()
    assert mean == pytest.approx((K * LINF + z * lc) / (K + z), rel=0.003)


def test_sampled_lengths_follow_survival_growth_and_selectivity_by_length():
    truth = world(STILL, future={"lengths": {"sample_size": 2000, "width": 1}})
    f, ages = truth.fit.draws["F_final"][0], np.arange(1, truth.model.assessment.last_age + 1)
    fine = np.arange(0.01, 110, 0.02)
    mean = length_at(ages + 0.5, 60, 0.2)[:, None]
    met = 0.02 * norm.pdf(fine, mean, 0.1 * mean) / (1 + 19 ** ((28 - fine) / 7))
    z = 0.3 + f * met.sum(axis=1) / met.sum(axis=1).max()
    numbers = np.exp(-np.append(0, np.cumsum(z[:-1])))
    numbers[-1] /= 1 - np.exp(-z[-1])
    caught = (numbers * (1 - np.exp(-z)) / z) @ met
    expected = np.histogram(fine, truth.seen.axis("lengths").edges, weights=caught / caught.sum())[0]
    sampled = own_past(truth, 100)["lengths"]
    assert (sampled.sum(axis=2) == 2000).all()
    np.testing.assert_allclose(sampled.mean(axis=(0, 1)) / 2000, expected, atol=1e-3)  # 4 sd of a million fish


@pytest.mark.parametrize(("first_kept", "dying"), [(10, 0), (16, 0), (25, 0), (40, 0), (25, 0.3), (25, 1)])
def test_a_size_limit_moves_yield_per_recruit_as_beverton_and_holt_say(first_kept, dying):
    f = 0.15
    truth = world(KNIFE_EDGE, future={"lengths": EXACT | {"width": 5}, "discard_mortality": dying})
    found = run(truth, effort(f / truth.fit.draws["F_final"][0]), 200, 1, size_limit=length_at(first_kept))
    arriving = np.exp(-M * (first_kept - 1) - dying * f * (first_kept - FIRST_AGE))
    n = np.arange(4)
    series = np.array([1, -3, 3, -1]) * np.exp(-n * K * first_kept) / (f + M + n * K)
    theory = f * arriving * 1e-8 * LINF**3 * series.sum()
    assert found["catch"][0, -1] / found["recruits"][0, -1] == pytest.approx(theory, rel=0.005)
    dead = quad(
        lambda age: np.exp(-M * (age - 1) - dying * f * (age - FIRST_AGE)) * length_at(age) ** 3, 10, first_kept
    )
    discards = found["dead_discards"][0, -1]
    assert discards / found["recruits"][0, -1] == pytest.approx(dying * f * 1e-8 * dead[0], rel=0.005)
    assert found["removals"][0, -1] == pytest.approx(found["catch"][0, -1] + discards)


def test_a_size_limit_cuts_through_the_spread_of_an_age():
    from mse.models.ages.schedules import DEAD_NUMBERS, KEPT_NUMBERS, KEPT_WEIGHT
    from mse.models.ages.sizes import Sizes

    def selected(length):
        return 1 / (1 + 19 ** ((28 - length) / 7))

    def total(value, low=0, high=80):
        return quad(lambda length: value(length) * norm.pdf(length, 30, 3), low, high)[0]

    sizes = Sizes(np.array([[30.0]]), np.array([[2.0]]), 0.1, 3)
    fleet = sizes.fleet(selected(sizes.lengths), np.array([31.3]), 0.4)[0, :, 0]
    weight = 2 * total(lambda length: selected(length) * length**3, 31.3) / total(lambda length: length**3)
    assert fleet[KEPT_NUMBERS] == pytest.approx(total(selected, 31.3), rel=0.003)
    assert fleet[KEPT_WEIGHT] == pytest.approx(weight, rel=0.003)
    assert fleet[DEAD_NUMBERS] == pytest.approx(total(selected, 31.3) + 0.4 * total(selected, 0, 31.3), rel=0.003)


def test_a_stock_at_fmsy_stays_there_and_yields_msy():
    truth = world(STILL | {"spawning_time": 0.4, "fbar_ages": [2, 6]})
    found = run(truth, effort())
    np.testing.assert_allclose(found["catch"], truth.fit.draws["MSY"][0])
    np.testing.assert_allclose(found["effort"], 1)
    two_searches = 2 * 2 * FMSY_TOLERANCE  # the past and the reference points each bracket FMSY within two steps
    np.testing.assert_allclose([found["b_over_bmsy"], found["h_over_hmsy"]], 1, rtol=two_searches)
    assert all(run(truth, effort(each), 150, 1)["catch"][0, -1] < found["catch"][0, 0] for each in (0.9, 1.1))


def test_lbspr_recovers_the_stock_from_its_lengths_within_its_known_bias():
    """LB-SPR lets fishing remove the fast growers for good, and this stock does not. So it reads too high an SPR."""
    truth = world(STILL, future={"lengths": {"mean_length_sd": 0}})
    found = run(truth, {"kind": "spr_target", "control": "effort"}, 1, 1, estimator={"kind": "lbspr"})
    assert 1 < found["estimate/spr"].item() / truth.fit.draws["SPR_MSY"][0] < 1.25
    assert found["estimate/sl50"].item() == pytest.approx(28, rel=0.05)
