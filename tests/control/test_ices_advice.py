"""ICES's advice rule: its arithmetic, and its work in the loop with each kind of estimator."""

from dataclasses import replace

import numpy as np
import pytest

from mse.control.ices_advice import IcesAdvice
from mse.control.procedure import build_procedure
from mse.core.errors import InputError
from mse.core.management import Now
from mse.core.settings import parse
from mse.core.trajectories import ESTIMATE
from tests.models.aged import FILE, run, toothfish, world

COD = {"kind": "ices_advice", "target": 0.4, "trigger": 150}
RULE = {"kind": "ices_advice", "target": 0.2, "trigger": 15000}


class ThousandFish:
    def catch_at(self, f):
        return 1000 * f


def now(spawning, previous=100.0, year=2019, memory=None):
    spawning = np.array(spawning, dtype=float)
    last, memory = np.broadcast_to(previous, spawning.shape), {} if memory is None else memory
    return Now(year, 1, last, last, None, None, {"spawning_biomass": spawning}, memory, forecast=ThousandFish())


@pytest.fixture(scope="module")
def truth():
    return world(toothfish())


@pytest.mark.parametrize(
    ("option", "limits"),
    [("A", [0, 40, 200, 280, 400]), ("B", [100, 100, 100, 280, 400]), ("C", [100, 100, 200, 280, 400])],
)
def test_the_options_differ_only_below_b_lim(option, limits):
    assert IcesAdvice(**COD, option=option, b_lim=105)(now([0, 15, 75, 105, 300])) == pytest.approx(limits)


def test_change_is_limited_only_from_the_trigger_up_and_never_keeps_a_fishery_closed():
    limits = IcesAdvice(**COD, constraint=True)(now([150, 150, 150, 75, 75, 150], [100, 1000, 390, 100, 1000, 0]))
    assert limits == pytest.approx([125, 800, 400, 200, 200, 400])


@pytest.mark.parametrize(
    ("keys", "shares"),
    [
        ({}, [[0, 0.1], [0, 0.1]]),
        ({"option": "B"}, [[0, 0], [0.1, 0.1]]),
        ({"option": "C"}, [[0, 0], [0.1, 0.1]]),
        ({"option": "B", "banking_when": "above_trigger"}, [[0, 0.1], [0, 0.1]]),
        ({"banking_when": "always"}, [[0.1, 0.1], [0.1, 0.1]]),
    ],
)
def test_when_banking_is_allowed(keys, shares):
    rule, memory = IcesAdvice(**COD, b_lim=105, banking=0.1, **keys), {}
    for year, expected in zip((2019, 2020), shares, strict=True):
        rule(moment := now([149, 150], year=year, memory=memory))
        assert rule.share_to_bank(moment).tolist() == expected


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"option": "B"}, "b_lim"), ({"max_up": 0.1}, "constraint"), ({"f_msy": 0.2, "f_msy_lower": 0.3}, "order")],
)
def test_keys_that_do_not_fit_together_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        parse(IcesAdvice, COD | keys)


@pytest.mark.parametrize(("target", "future"), [(0.003, {}), (0.2, {"m_trend": 0.05}), (0.9, {})])
def test_with_perfect_knowledge_the_true_f_is_the_rule_s(truth, target, future):
    table = {"estimator": {"kind": "perfect"}, "rule": RULE | {"target": target}}
    paths = run(replace(truth, model=toothfish(future)), table)
    wanted = target * np.minimum(paths["spawning_biomass"][:, :-1] / 15000, 1)
    np.testing.assert_allclose(paths["fishing_mortality"][:, 1:], wanted, rtol=1e-4)


def test_the_shortcut_s_error_scales_the_catch_as_it_does_the_stock(truth):
    exact, noisy = (
        run(truth, {"estimator": estimator, "rule": RULE | {"trigger": 0}}, years=1)
        for estimator in ({"kind": "perfect"}, {"kind": "shortcut", "bias": 1.2})
    )
    error = noisy[ESTIMATE + "spawning_biomass"] / exact[ESTIMATE + "spawning_biomass"]
    assert error.std() > 0.05
    np.testing.assert_allclose(noisy["catch"].ravel(), exact["catch"].ravel() * error.ravel())


def test_a_replicate_does_not_depend_on_the_others(truth):
    table = {"estimator": {"kind": "shortcut"}, "rule": RULE, "lag": 2}
    np.testing.assert_array_equal(run(truth, table)["catch"][3:], run(truth, table, replicates=1, start=3)["catch"])


def test_the_fleet_banks_and_borrows_under_a_refit(truth):
    rule = RULE | {"option": "B", "b_lim": 5000, "banking": 0.1}
    paths = run(truth, {"estimator": truth.model.estimator_settings(truth.data), "rule": rule}, years=4, replicates=2)
    limits = paths["advice"].reshape(2, 4)
    borrowed = limits * [0, -0.1, 0.1, -0.1]  # 2020 is the first year
    repaid = np.column_stack([np.zeros(2), borrowed[:, :-1]])
    np.testing.assert_allclose(paths["catch"], limits + borrowed - repaid)


def test_an_estimator_with_no_forecast_is_refused(truth):
    estimator = {"kind": "survey", "q": 1, "sums": {"spawning_biomass": ["cpue_umbrella"]}}
    procedure = build_procedure({"estimator": estimator, "rule": RULE, "first_year": 2020}, FILE)
    with pytest.raises(InputError, match="needs a forecast"):
        procedure.check(truth.base, truth.seen, "stock")
