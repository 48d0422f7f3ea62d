"""The closed loop, mostly on the small inputs that have tripped other tools."""

import numpy as np
import pytest
from scipy.special import ndtr

import mse
from mse.control.constraints import Basis
from mse.core.management import Estimate
from mse.models.production.refit import ProductionRefit
from tests.scratch import HOCKEY, assert_same_arrays, value


def rows(results, name, procedure, model=None):
    return results.trajectory(name, procedure, model).to_numpy()


def test_procedures_meet_the_same_futures_together_reversed_and_singly(scratch):
    together = scratch.run("a", procedures=["refit", "trend"])
    for out, procedures in {"b": ["trend", "refit"], "c": ["refit"]}.items():
        (scratch.root / "results" / ".cache").rename(scratch.root / f"cache {out}")
        other = scratch.run(out, procedures=procedures)
        for name in ("biomass", "advice", "observed/cpue_umbrella"):
            np.testing.assert_array_equal(rows(other, name, "refit"), rows(together, name, "refit"))


def test_no_axis_is_confused_and_no_size_matters(scratch):
    procedures = ["refit", "trend", "perfect"]
    large = scratch.run("large", procedures=procedures, replicates=260, years=8)
    for replicates, years in ((5, 5), (1, 8), (3, 1)):
        small = scratch.run("small", procedures=procedures, replicates=replicates, years=years)
        for procedure in procedures:
            np.testing.assert_array_equal(
                rows(small, "catch", procedure), rows(large, "catch", procedure)[:replicates, :years]
            )


def test_one_year_s_risk_is_its_closed_form(scratch):
    """With no catch error and a catch that is known, depletion after one noisy step is lognormal."""
    scratch.stock(future={"process_sd": 0.3})
    fit, results = (
        mse.fit("fish", workspace=scratch.root).estimate,
        scratch.run(procedures=["perfect"], replicates=4000, years=1),
    )
    shape = fit.r / fit.H_MSY
    expected = fit.P_final * (1 + fit.r / (shape - 1) * (1 - fit.P_final ** (shape - 1))) - 1495 / fit.K
    below = np.mean(rows(results, "estimate/depletion", "perfect") < 0.2)
    assert below == pytest.approx(ndtr(np.log(0.2 / expected) / 0.3), abs=4 * np.sqrt(0.1 * 0.9 / 4000))


def test_close_rules_differ_by_a_paired_interval_and_a_rule_ties_with_itself(scratch):
    for name, rate in {"a": 0.200, "b": 0.201, "again": 0.200}.items():
        scratch.procedure(name, estimator={"kind": "perfect"}, rule={"kind": "harvest_rate", "rate": rate})
    results = scratch.run(procedures=["a", "b", "again"])
    gaps = results.differences.query("statistic == 'mean_catch' and against == 'a'").set_index("procedure")
    assert gaps.lower["b"] > 0
    assert gaps.mc_se["b"] < value(results, "mean_catch", "a", column="mc_se") / 50
    assert list(gaps.loc["again", ["difference", "mc_se", "lower", "upper"]]) == [0, 0, 0, 0]


def test_an_impossible_catch_is_capped_and_the_flag_survives(scratch):
    scratch.procedure("greedy", rule={"kind": "constant_catch", "catch": 100_000})
    results = mse.load(scratch.run(procedures=["greedy"]).folder)
    biomass = rows(results, "biomass", "greedy")
    assert rows(results, "capped", "greedy").all()
    assert (biomass > 0).all()
    np.testing.assert_allclose(rows(results, "catch", "greedy")[:, 1:], 0.9 * biomass[:, :-1])
    assert value(results, "capped_catches", "greedy") == 1


def test_a_nan_from_a_rule_falls_back_and_is_counted(scratch):
    scratch.plugin(
        "odd", "return np.where((np.arange(len(now.previous)) == 2) & (now.year == 2022), np.nan, now.previous - 10)"
    )
    results = scratch.run(procedures=["odd"])
    assert np.argwhere(rows(results, "fallback", "odd")).tolist() == [[2, 2]]
    assert rows(results, "advice", "odd")[2, :4].tolist() == [1485, 1475, 1475, 1465]
    assert value(results, "fallbacks", "odd") == pytest.approx(1 / 300)


def test_a_failed_fit_falls_back_and_is_counted(scratch, monkeypatch):
    def sometimes(self, data, issued, memory):
        found = real(self, data, issued, memory)
        return Estimate(found.values, found.converged & ((np.arange(data.replicates) != 4) | (data.last_year != 2021)))

    real = ProductionRefit.estimate
    monkeypatch.setattr(ProductionRefit, "estimate", sometimes)
    results = scratch.run(procedures=["refit"])
    advice = rows(results, "advice", "refit")
    assert advice[4, 2] == advice[4, 1] != advice[4, 3]
    assert np.argwhere(np.isnan(rows(results, "estimate/biomass", "refit"))).tolist() == [[4, 2]]
    assert value(results, "failed_fits", "refit") == pytest.approx(1 / 300)


def test_every_rule_takes_the_agreed_limits_and_changes_from_the_last(scratch):
    scratch.procedure("slow", rule={"kind": "constant_catch", "catch": 5000}, max_change=0.1)
    results = scratch.run(procedures=["none", "refit", "slow"], agreed=[900, 950])
    for procedure in ("none", "refit", "slow"):
        assert (rows(results, "catch", procedure)[:, :2] == [900, 950]).all()
    assert rows(results, "advice", "slow")[0, 2] == pytest.approx(1045)


def test_advice_steps_every_third_year_and_the_harvest_rate_is_kept_for_each(scratch):
    scratch.procedure("third", estimator={"assessment": "fish"}, rule=HOCKEY, interval=3)
    results = scratch.run(procedures=["third"], years=9)
    advice, biomass = rows(results, "advice", "third"), rows(results, "biomass", "third")
    assert ((np.diff(advice) != 0) == [0, 0, 1, 0, 0, 1, 0, 0]).all()
    assert (rows(results, "basis", "third")[:, 1] == Basis.HELD).all()
    np.testing.assert_allclose(rows(results, "harvest_rate", "third")[:, 1:], advice[:, 1:] / biomass[:, :-1])


def test_a_lag_withholds_the_index_and_bridges_the_gap_with_the_limits_issued(scratch):
    scratch.procedure("late", estimator={"assessment": "fish"}, rule=HOCKEY, lag=2, last_advice=1400)
    scratch.procedure("larger", estimator={"assessment": "fish"}, rule=HOCKEY, lag=2, last_advice=1900)
    before = scratch.run("a", procedures=["late", "larger"])
    gap = rows(before, "estimate/biomass", "late")[0, 0] - rows(before, "estimate/biomass", "larger")[0, 0]
    assert gap == pytest.approx(500)
    scratch.data.write_text(scratch.data.read_text().replace("2019,1495,,,0.954", "2019,1495,,,95.4"))
    after = scratch.run("b", procedures=["late"])
    assert rows(after, "advice", "late")[0, 0] == rows(before, "advice", "late")[0, 0]
    assert rows(after, "advice", "late")[0, 1] != rows(before, "advice", "late")[0, 1]


def test_implementation_error_and_what_is_seen_of_it(scratch):
    future = {"overcatch": 1.1, "catch_sd": 0.2, "unreported": 0.25, "other_removals": 40}
    scratch.stock(future=future)
    scratch.procedure("greedy", rule={"kind": "constant_catch", "catch": 100_000})
    results = scratch.run(procedures=["constant", "none", "greedy"], replicates=2000, years=2)
    catch = rows(results, "catch", "constant")
    assert catch.mean() == pytest.approx(1650, abs=4 * 0.2 * 1650 / np.sqrt(4000))
    assert np.log(catch).std() == pytest.approx(0.2, rel=0.05)
    np.testing.assert_allclose(rows(results, "removals", "constant"), 1.25 * catch + 40)
    np.testing.assert_allclose(rows(results, "observed/catch", "constant"), catch + 40)
    assert (rows(results, "biomass_over_unfished", "none") < 1).all()  # the twin has no bycatch
    cut = rows(results, "catch", "greedy") / (catch / 1500 * 100_000)
    np.testing.assert_allclose(rows(results, "observed/catch", "greedy") - rows(results, "catch", "greedy"), 40 * cut)


def test_no_catch_is_the_unfished_twin(scratch):
    assert (rows(scratch.run(procedures=["none"]), "biomass_over_unfished", "none") == 1).all()


def test_a_variant_changes_the_truth_and_nothing_that_a_procedure_knows(scratch):
    scratch.stock(variants={"more": {"assessment": {"catch_multiplier": 1.5, "bmsy_over_k": 0.5}}})
    results = scratch.run(operating_models=["fish:*"], procedures=["refit", "perfect"])
    first = {(p, m): rows(results, "advice", p, m)[0, 0] for p in ("refit", "perfect") for m in ("fish", "fish:more")}
    assert first["refit", "fish"] == first["refit", "fish:more"]
    assert first["perfect", "fish:more"] > 1.2 * first["perfect", "fish"]


def test_the_shortcut_has_the_error_that_it_is_given(scratch):
    estimator = {"kind": "shortcut", "cv": 0.3, "autocorrelation": 0.6, "bias": 1.2}
    scratch.procedure("noisy", estimator=estimator, rule=HOCKEY)
    results = scratch.run(procedures=["noisy"], replicates=2000)
    errors = np.log(rows(results, "estimate/biomass", "noisy")[:, 1:] / rows(results, "biomass", "noisy")[:, :-1])
    assert (errors.mean(), errors.std()) == pytest.approx((np.log(1.2), np.sqrt(np.log(1.09))), abs=0.015)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.03)
    assert list(results.table.index) == ["noisy (shortcut)"]
    assert set(results.summary.estimator) == {"shortcut"}


def test_a_rule_cannot_reach_the_truth_or_change_the_data(scratch):
    scratch.plugin(
        "spy",
        "return np.full_like(now.previous, sum('true' in name or now.data[name].flags.writeable for name in now.data))",
    )
    scratch.procedure("spy", estimator={"kind": "shortcut"}, rule={"kind": "spy.py:rule"})
    assert not rows(scratch.run(procedures=["spy"]), "advice", "spy").any()


def test_a_plug_in_has_memory_and_equals_the_built_in_rule(scratch):
    body = "now.memory['n'] = now.memory.get('n', 0) + 1; assert now.memory['n'] == now.year - 2019; "
    body += "return rate * now.estimate['biomass']"
    scratch.plugin("mine", body, "now, rate=0.1")
    scratch.procedure("mine", estimator={"kind": "perfect"}, rule={"kind": "mine.py:rule"})
    mine = scratch.run("a", procedures=["mine"])
    scratch.procedure("mine", estimator={"kind": "perfect"}, rule={"kind": "harvest_rate", "rate": 0.1})
    assert_same_arrays(mine, scratch.run("b", procedures=["mine"]))


@pytest.mark.slow
def test_over_30_seeds_each_statistic_spreads_as_its_error_says(scratch):
    scratch.stock(future={"process_sd": 0.12})
    statistics = {
        "worst": {"of": "depletion", "below": 0.2, "when": "worst_year"},
        "median": {"of": "depletion", "summary": "median", "years": [10, 10]},
        "low": {"of": "catch", "summary": 0.1},
    }
    runs = [
        scratch.run(procedures=["trend"], replicates=250, seed=seed, statistics=statistics).summary
        for seed in range(30)
    ]
    for name in ("risk", "mean_catch", "aav", "kobe_green", *statistics):
        found = np.array([run.set_index("statistic").loc[name, ["value", "mc_se"]] for run in runs], dtype=float)
        assert 0.6 < found[:, 0].std(ddof=1) / found[:, 1].mean() < 1.45, name  # 99.9% of the chi distribution


def test_a_procedure_that_began_in_the_past_is_replayed_from_its_own_defaults(scratch):
    scratch.plugin("falls", "return now.previous - 100")
    scratch.procedure("falls", rule={"kind": "falls.py:rule"}, first_year=2018)
    first = rows(scratch.run(procedures=["falls"]), "advice", "falls")[0, 0]
    assert first == 1702 - 300 == mse.advise("fish", "falls", workspace=scratch.root).advice  # from the catch of 2017
