"""Effort and size limits."""

import numpy as np
import pytest

import mse
from mse.core.errors import InputError
from tests.life_history.stocks import RANGES, STILL, effort, run, table, world


def test_effort_scales_each_replicates_own_last_f_and_creep_compounds():
    truth = world(RANGES, future={"effort_creep": 0.03})
    found = run(truth, effort(0.5))
    last = found["initial/fishing_mortality"][:, None]
    assert np.ptp(last) > 0
    np.testing.assert_allclose(found["fishing_mortality"], 0.5 * last * 1.03 ** np.arange(1, 6))
    np.testing.assert_allclose([found["effort"], found["advised_effort"]], 0.5)
    assert np.isnan(found["advice"]).all()


@pytest.mark.parametrize("future", [{"effort_sd": 0.3, "catch_sd": 0.1}, {"catch_sd": 0.3}])
def test_the_implementation_error_of_effort_has_a_mean_of_one(future):
    realised = run(world(STILL, future=future), effort(), 20, 500)["effort"]
    assert realised.mean() == pytest.approx(1, abs=0.012)
    assert np.log(realised).std() == pytest.approx(0.3, abs=0.01)


def test_overcatch_and_unreported_fishing_reach_effort_too():
    found = run(world(STILL, future={"overcatch": 1.1, "unreported": 0.2}), effort())
    np.testing.assert_allclose(found["effort"], 1.32)
    np.testing.assert_allclose(found["removals"], 1.2 * found["catch"])


@pytest.mark.parametrize("ceiling", [{}, {"max_catch": 1e6}])
def test_other_removals_are_refused_under_effort_rather_than_lost(ceiling):
    with pytest.raises(InputError, match="other_removals: can be added only to a catch limit"):
        run(world(STILL, future={"other_removals": 10}), effort(), **ceiling)


def test_effort_obeys_the_limits_on_change_the_cap_on_f_and_a_ceiling_on_catch():
    truth = world(STILL)
    stepped = run(truth, effort(0.5), max_change=0.2, interval=2)
    np.testing.assert_allclose(stepped["effort"][0], [0.8, 0.8, 0.64, 0.64, 0.512])
    capped = run(truth, effort(50))
    np.testing.assert_allclose(capped["fishing_mortality"], 3)
    assert capped["capped"].all()
    ceiling = 1.5 * truth.fit.draws["MSY"][0]
    found = run(truth, effort(2), 12, max_catch=ceiling)
    assert found["catch"][0, 0] == ceiling > found["catch"][0, -1]
    assert found["effort"][0, 0] < 2 == pytest.approx(found["effort"][0, -1])
    assert not found["capped"].any()


def test_a_cut_in_effort_that_was_made_before_the_data_end_is_not_made_again():
    found = run(world(STILL | {"past": {"shape": "constant", "years": 20}}), effort(0.5), first_year=18)
    np.testing.assert_allclose(found["advised_effort"], 0.5)
    np.testing.assert_allclose(found["effort"], 1)


def test_a_catch_limit_is_of_landings_and_none_is_under_the_size_limit():
    truth = world(STILL, future={"discard_mortality": 0.5, "lengths": {"width": 2}})
    rule, asked = {"kind": "constant_catch", "catch": 40}, ["observed/lengths"]
    free, limited = (run(truth, rule, asked=asked, interval=2, **keys) for keys in ({}, {"size_limit": 40}))
    np.testing.assert_allclose([free["catch"], free["removals"], limited["catch"]], 40)
    assert (limited["removals"] > 45).all()
    assert (limited["effort"] > free["effort"]).all()
    assert (limited["advised_size_limit"] == 40).all()
    small = np.array(truth.seen.axis("lengths").labels) < 40
    assert free["observed/lengths"][..., small].sum() > 0 == limited["observed/lengths"][..., small].sum()


def test_a_size_limit_changes_nothing_if_it_is_zero_or_under_effort_if_every_discard_dies():
    truth = world(RANGES, future={"discard_mortality": 1})
    free, zero, limited = (run(truth, effort(), **keys) for keys in ({}, {"size_limit": 0}, {"size_limit": 40}))
    np.testing.assert_allclose(zero["catch"], free["catch"])
    for name in ("biomass", "removals", "fishing_mortality"):
        np.testing.assert_allclose(limited[name], free[name])
    assert (limited["catch"] < 0.9 * free["catch"]).all()


def test_recent_catch_is_each_replicates_own():
    from tests.life_history.stocks import own_past

    truth = world()
    found = run(truth, {"kind": "recent_catch", "years": 2, "multiplier": 0.5}, lag=2)
    expected = 0.5 * own_past(truth)["catch"][:, -3:-1].mean(axis=1)
    np.testing.assert_allclose(found["advice"], np.tile(expected[:, None], 5))


def test_a_plug_in_may_set_a_size_limit_that_changes(scratch):
    scratch.write("operating_models/fish.toml", table(STILL))
    body = "return Controls(effort=now.in_force.effort, size_limit=now.in_force.size_limit + 20)"
    code = (
        f"from mse.extend import Controls\n\ndef rule(now):\n    {body}\n\nrule.controls = ('effort', 'size_limit')\n"
    )
    scratch.write("procedures/rising.py", code)
    scratch.procedure("rising", rule={"kind": "rising.py:rule"})
    results = scratch.run(procedures=["rising"], years=5, replicates=2)
    assert results.trajectory("advised_size_limit", "rising").loc[0].tolist() == [20, 40, 60, 80, 100]
    catch = results.trajectory("catch", "rising").loc[0]
    assert catch.is_monotonic_decreasing
    assert catch.iloc[-1] < 1e-6


def test_effort_needs_a_last_year_with_fishing():
    with pytest.raises(InputError, match="was not fished then"):
        run(world({"past": {"shape": [1, 0]}}), effort())


def test_a_family_that_cannot_keep_a_size_limit_refuses_it(scratch):
    scratch.procedure("constant", rule={"kind": "constant_catch", "catch": 1000}, size_limit=30)
    with pytest.raises(InputError, match="size_limit: the production family takes only catch"):
        mse.check("study", workspace=scratch.root)


def test_a_size_limit_in_another_unit_or_with_no_discard_mortality_is_warned_of(scratch, caplog):
    scratch.write("operating_models/fish.toml", table())
    scratch.procedure("constant", rule=effort(), size_limit=350)
    mse.check("study", workspace=scratch.root)
    assert "size_limit is 350, but the Linf of fish is 60" in caplog.text
    assert "Set future.discard_mortality" in caplog.text


def test_an_age_structured_stock_takes_effort(examples, tmp_path):
    (tmp_path / "half.toml").write_text('rule = { kind = "constant_effort", effort = 0.5 }')
    scenario = {"operating_models": ["toothfish_aged:mode"], "procedures": [str(tmp_path / "half.toml")], "years": 3}
    results = mse.run(scenario, workspace=examples, out=tmp_path / "out", replicates=2, workers=1, report=False)
    last = mse.fit("toothfish_aged:mode", workspace=examples).estimate["F_final"]
    np.testing.assert_allclose(results.trajectory("fishing_mortality", "half"), 0.5 * last)


def test_perfect_knowledge_allows_for_a_size_limit_from_its_first_year():
    at_fmsy = {"kind": "hockey_stick", "target": 1, "limit": 0, "trigger": 0.01}
    found = run(world(STILL), at_fmsy, 3, estimator={"kind": "perfect"}, size_limit=42)
    np.testing.assert_allclose(found["h_over_hmsy"][:, 0], found["h_over_hmsy"][:, 1], rtol=1e-6)
