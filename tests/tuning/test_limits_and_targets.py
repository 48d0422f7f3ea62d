"""A tuning's own criteria beside the scenario's, and what it says limits its answer."""

import numpy as np
import pytest

import mse
from mse.report.content.run import run_of
from mse.report.pages.answer import answers
from tests.tuning.test_tune import RISK, said

VARY = {"vary": {"rule.catch": [0, 3000]}}


def test_a_rule_tuned_to_a_target_is_kept_and_shown_to_fail_the_scenario_s_limit(scratch):
    scratch.stock(future={"process_sd": 0.1})
    tune = {"constant": VARY | {"criteria": {"kobe_green": {"equals": 0.05}}}}
    results = scratch.tune(criteria=RISK, tune=tune, replicates=500)
    assert (results.trajectory("depletion", "constant") < 0.2).any(axis=1).mean() > 0.2
    assert results.criteria.set_index("statistic").verdict.to_dict() == {"risk": "not met", "kobe_green": "met"}
    assert "It FAILS the scenario's limit" in (results.folder / "procedures/constant.toml").read_text(encoding="utf-8")
    assert "Verification passed" not in said(results)
    (answer,) = answers(run_of(results))
    assert answer.lead.startswith("No candidate procedure meets the criteria when tuned to")


def test_a_limit_that_the_tuning_was_not_held_to_must_be_met_clearly(scratch):
    scratch.stock(future={"process_sd": 0.1})
    keys = {"tune": {"constant": VARY | {"criteria": {"kobe_green": {"equals": 0.3}}}}, "replicates": 500}
    risk = scratch.tune(**keys).table.risk.item()
    for level, lead in ((risk + 0.001, "is shown to meet"), (risk + 0.2, "of 30%, Constant passes")):
        (answer,) = answers(run_of(scratch.tune(criteria={"risk": {"at_most": level}}, **keys)))
        assert lead in answer.lead


def test_a_looser_bound_of_its_own_decides_but_the_scenario_s_is_still_told_of(scratch):
    scratch.stock(future={"process_sd": 0.1})
    results = scratch.tune(criteria=RISK, tune={"constant": VARY | {"criteria": {"risk": {"at_most": 0.5}}}})
    assert results.criteria.criterion.tolist() == ["at most 0.5"]
    assert "(wanted: at most 0.1)" in said(results)


def test_a_target_on_the_risk_itself_does_not_displace_its_limit(scratch):
    scratch.stock(future={"process_sd": 0.1})
    tune = {"constant": VARY | {"criteria": {"risk": {"equals": 0.4}}}}
    results = scratch.tune(criteria=RISK, tune=tune, replicates=500)
    assert results.criteria.set_index("criterion").verdict.to_dict() == {"equals 0.4": "met", "at most 0.1": "not met"}
    (answer,) = answers(run_of(results))
    assert answer.lead.startswith("No candidate procedure meets the criteria when tuned to")


def test_a_procedure_that_is_only_tuned_gets_the_usual_warnings(scratch, caplog):
    scratch.procedure("ices", rule={"kind": "ices_2_over_3"}, max_catch=1.5)
    tune = {"ices": {"vary": {"max_change": [0.1, 0.2]}}, "perfect": {"vary": {"rule.trigger": [20, 60]}}}
    scratch.scenario(tune=tune)
    mse.check("study", workspace=scratch.root)
    assert all(words in caplog.text for words in ("has no lag", "max_catch has 1.5", "rule.trigger = 60"))


def test_a_target_concerns_the_pool_alone(scratch, capsys):
    scratch.stock(grid={"future": {"overcatch": [0.6, 1.1]}}, variants={"hidden": {"future": {"unreported": 0.3}}})
    keys = {"operating_models": ["fish:overcatch=*"], "robustness": ["fish:hidden"], "replicates": 100}
    green = scratch.run(**keys).table.kobe_green.item()
    results = scratch.run(criteria={"kobe_green": {"equals": green}, "mean_catch": {"at_least": 1}}, **keys)
    assert np.ptp(results.summary.query("statistic == 'kobe_green'").value) > 0.3
    assert results.criteria.query("statistic == 'kobe_green'")[["set", "verdict"]].to_numpy().tolist() == [
        ["pooled", "met"]
    ]
    assert len(results.criteria.query("statistic == 'mean_catch'")) == 4
    assert scratch.command("run", "study", "--no-report") == 0
    assert "not met" not in capsys.readouterr().out


@pytest.mark.parametrize(("replicates", "too_few"), [(100, True), (2000, False)])
def test_a_margin_that_takes_much_of_the_limit_is_put_down_to_the_replicates(scratch, replicates, too_few):
    """With 100 replicates, the margin at a risk of 0.1 is about 1.645 x 0.03, or half of it."""
    scratch.stock(future={"process_sd": 0.08})
    words = said(scratch.tune(criteria=RISK, tune={"constant": VARY}, replicates=replicates))
    assert ("too few replicates" in words) == too_few
    assert "wider range" not in words
    assert "do not bind" not in words


def test_too_few_replicates_are_not_blamed_on_a_criterion_that_does_not_bind(scratch):
    scratch.stock(future={"process_sd": 0.03})
    criteria = RISK | {"kobe_green": {"at_least": 0.5}}
    results = scratch.tune(criteria=criteria, tune={"constant": VARY}, replicates=100)
    assert results.table.risk["constant"] == 0
    assert "to tune to risk" not in said(results)


def test_no_wider_range_is_urged_where_the_key_can_go_no_further(scratch):
    words = said(scratch.tune(tune={"constant": VARY | {"minimise": "mean_catch"}}))
    assert "rule.catch = 0," in words
    assert "wider range" not in words


def test_a_rule_that_lacks_only_the_margin_is_told_to_add_replicates(scratch):
    scratch.stock(future={"process_sd": 0.3})
    keys = {"tune": {"constant": VARY}, "replicates": 200}
    with pytest.raises(mse.IncompleteError, match="Widen the range") as hopeless:
        scratch.tune(criteria={"risk": {"at_most": 0.02}}, **keys)
    least = hopeless.value.results.tuning_points.query("name == 'risk' and replicates == 200").value.min()
    with pytest.raises(mse.IncompleteError, match="too few replicates"):
        scratch.tune(criteria={"risk": {"at_most": least + 0.01}}, **keys)
