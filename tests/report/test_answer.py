"""The page's opening words, and the report of unusual runs."""

import json
import re

import pytest

import mse
from mse.report.content.run import run_of
from mse.report.content.scorecard import trial_views
from mse.report.pages.answer import answers
from mse.report.pages.cautions import cautions
from mse.report.pages.chart_data import chart_data
from tests.report.studies import BRIEFLY, FORMULA, TRIAL, study, write


def said(results):
    return [(each.lead, " ".join(each.details)) for each in answers(run_of(results))]


def test_best_is_the_highest_catch_among_candidates_that_meet_the_criteria(mixed):
    met = mixed.criteria.query("set == 'pooled' and verdict == 'met'").procedure
    catches = mixed.summary.query("set == 'pooled' and statistic == 'mean_catch'").set_index("procedure").value
    best, second = catches[met].drop(["oracle", "no_fishing"]).nlargest(2).index
    ((lead, details),) = said(mixed)
    assert lead.startswith(f"Of the candidates that meet the criteria, {best} has the highest mean catch.")
    assert f"Its lead in mean catch over {second} is {catches[best] - catches[second]:.0f} t," in details
    assert FORMULA in details.partition("Not met:")[2]
    assert "only yardsticks: Oracle (perfect), which knows the true stock (criteria met)" in details
    assert TRIAL in " ".join(remark.text for remark in cautions(run_of(mixed)))


def test_a_yardstick_never_wins(workspace):
    results = study(workspace, "yardstick", procedures=["oracle", "catch_1000"])
    assert results.table.mean_catch.idxmax() == "oracle (perfect)"
    assert set(results.criteria.verdict) == {"met"}
    assert said(results)[0][0] == "Catch 1000 meets the criteria."


def test_no_fishing_is_not_recommended_when_nothing_else_is_safe(workspace):
    ((lead, details),) = said(study(workspace, "unsafe", procedures=["no_fishing", "catch_1900", "catch_2000"]))
    assert lead == "No candidate procedure meets the criteria."
    assert "No fishing, which takes no catch (criteria met)" in details


def test_a_catch_that_is_phased_out_is_not_called_no_fishing(workspace):
    slowly = {"rule": {"kind": "constant_catch", "catch": 0}, "max_change": 0.1, "closures": "constrained"}
    write(workspace / "procedures/phased_out.toml", slowly)
    results = study(workspace, "phased", procedures=["phased_out"])
    assert results.table.mean_catch.item() > 500
    assert said(results)[0][0] == "Phased out meets the criteria."


def test_a_leader_that_did_not_finish_a_trial_is_not_said_to_fail_it(workspace):
    keys = {"robustness": [f"quick:{TRIAL}"], "criteria": {"risk": {"at_most": 1}}, "maximise": "closures"}
    ((lead, _),) = said(study(workspace, "unrun", procedures=["fragile", "catch_1000"], **keys))
    assert lead.endswith("But Fragile did not finish on some of the models tested.")


def test_a_tie_is_not_called_a_lead(workspace):
    ((lead, _),) = said(study(workspace, "tie", procedures=["catch_1000", "low"]))
    assert "are too close to call for the highest mean catch" in lead


def test_a_lead_of_one_tonne_is_seen_on_paired_replicates_and_can_be_minimised(workspace):
    results = study(workspace, "least", procedures=["catch_1001", "catch_1000"], minimise="mean_catch")
    ((lead, details),) = said(results)
    assert lead.endswith("Catch 1000 has the lowest mean catch.")
    assert "over Catch 1001 is only 1 t (0.1%), which is more than simulation error" in details


def test_tunings_are_ranked_only_against_those_with_the_same_criteria(tuned):
    (equal, _), (loose, _), (hopeless, why) = said(tuned)
    assert equal == "Tuned to risk at most 10%, a/b has the highest mean catch."
    assert loose == "Tuned to risk at most 40%, Loose passes verification."
    assert hopeless == "Hopeless could not be tuned to risk at most 10%."
    assert "With no fishing" in why


def test_with_no_criteria_nothing_is_recommended_and_a_share_of_years_is_called_that(workspace):
    risk = {"of": "depletion", "below": 0.3, "when": "share_of_years"}
    results = study(workspace, "free", procedures=["catch_1000", "catch_1900"], criteria={}, statistics={"risk": risk})
    assert results.table.mean_catch.idxmax() == results.table.risk.idxmax() == "catch_1900"
    ((lead, details),) = said(results)
    assert lead == "No criteria were set, so no procedure is recommended."
    found = re.search(r"Catch 1900 has the highest mean catch, .* but also the highest risk, ([\d.]+)%", details)
    assert float(found[1]) == pytest.approx(100 * results.table.risk.max(), abs=0.5)
    assert "Catch 1000 has the lowest risk" in details
    assert "Risk means the share of the years 2021–2030 in which the stock is below 30% of its unfished" in details


def test_a_refusal_gives_risk_and_catch_and_the_models_that_fail(workspace):
    keys = {"operating_models": ["quick", "quick:hidden"], "robustness": [f"quick:{TRIAL}"]}
    results = study(workspace, "refused", procedures=["catch_2000", "catch_1700"], **keys)
    assert set(results.criteria.verdict) == {"not met"}
    ((_, details),) = said(results)
    found = re.search(r"Catch 1700 comes nearest, with mean catch of ([\d,]+) t and risk of (\d+)%", details)
    assert float(found[1].replace(",", "")) == pytest.approx(results.table.mean_catch["catch_1700"], abs=5)
    assert float(found[2]) == pytest.approx(100 * results.table.risk["catch_1700"], abs=0.5)
    assert details.count("It fails on both reference models and the one robustness trial.") == 2


def test_a_recommendation_says_in_the_same_breath_where_it_fails(workspace):
    results = study(
        workspace, "but", procedures=["catch_1000"], robustness=[f"quick:{TRIAL}"], years=20, replicates=400
    )
    assert results.criteria.verdict.tolist() == ["met", "not met"]
    assert said(results)[0][0] == "Catch 1000 meets the criteria. But it fails on the one robustness trial."


def test_a_close_call_is_shown_with_its_range(workspace):
    risk = study(workspace, "close", procedures=["catch_1700"]).table.risk.item()
    results = study(workspace, "close", procedures=["catch_1700"], criteria={"risk": {"at_most": risk + 0.01}})
    ((lead, details),) = said(results)
    assert lead == "No candidate procedure is shown to meet the criteria. Catch 1700 is too close to call."
    ends = re.search(r"probably ([\d.]+)% to ([\d.]+)%", details).groups()
    assert [*map(float, ends)] == pytest.approx(100 * results.criteria[["lower", "upper"]].iloc[0], abs=0.5)


def test_a_leader_that_is_just_beyond_a_bound_on_a_trial_is_said_to_be(workspace):
    keys = {"procedures": ["catch_1000"], "robustness": [f"quick:{TRIAL}"], "years": 20}
    risk = study(workspace, "doubt", **keys).criteria.value.iloc[-1]
    (answer,) = answers(run_of(study(workspace, "doubt", criteria={"risk": {"at_most": risk - 0.01}}, **keys)))
    assert f"may fail on the one robustness trial: risk is {risk:.0%} under" in " ".join(answer.essentials)


def test_a_failure_on_risk_is_not_hidden_by_another_criterion(workspace):
    keys = {"procedures": ["catch_1000"], "robustness": [f"quick:{TRIAL}"], "years": 20, "replicates": 400}
    criteria = {"kobe_green": {"at_least": 0.5}, "risk": {"at_most": 0.1}}
    ((_, details),) = said(study(workspace, "twice", criteria=criteria, **keys))
    assert re.search(r"trial: risk is [\d.]+% and healthy years \(Kobe green\) is [\d.]+% under", details)


def test_a_risk_that_was_never_seen_is_not_called_impossible(workspace):
    risk = {"of": "depletion", "below": 0.01, "when": "at_least_once"}
    ((_, details),) = said(study(workspace, "unseen", procedures=["catch_1000"], statistics={"risk": risk}))
    assert "risk of 0% (probably under 3.0%)" in details


def test_yardsticks_alone_still_have_their_numbers(workspace):
    results = study(workspace, "alone", procedures=["no_fishing", "oracle"])
    ((lead, details),) = said(results)
    assert lead == "Only yardsticks are judged here, so no procedure is recommended."
    found = re.search(r"knows the true stock, so it could not set a real limit. It has mean catch of ([\d,]+)", details)
    assert float(found[1].replace(",", "")) == pytest.approx(results.table.mean_catch.max(), abs=5)


def test_verification_that_passes_on_a_close_call_is_explained(tuned):
    close = set(tuned.criteria.query("verdict == 'too close to call'").procedure)
    assert close
    for tuning in run_of(tuned).inputs.tunings:
        findings = " ".join(each.text for each in tuning.findings)
        assert ("Only a clear miss fails verification" in findings) == (tuning.name in close)
    assert any("passes verification unless it clearly misses" in details for _, details in said(tuned))


def test_report_of_a_tuning(tuned):
    page = mse.draw_report(tuned).read_text(encoding="utf-8")
    names = [path.name for path in (tuned.folder / "figures").iterdir()]
    assert sum(name.startswith("tuning_curves_") for name in names) == 4
    assert "Tuned procedures compared" in page


def test_report_of_one_procedure_for_one_year_in_one_replicate(workspace):
    results = study(workspace, "smallest", procedures=["trend"], years=1, replicates=1, figure_format="svg")
    assert "No candidate procedure is shown to meet" in mse.draw_report(results).read_text(encoding="utf-8")


def test_report_when_nothing_finished(workspace):
    results = study(
        workspace, "failed", operating_models=["quick", f"quick:{TRIAL}"], procedures=["fragile"], **BRIEFLY
    )
    page = mse.draw_report(results).read_text(encoding="utf-8")
    assert "No procedure finished" in page
    assert "too much was caught" in page


def test_stocks_with_unlike_calendars_are_pooled_by_step(workspace):
    write(workspace / "procedures/none.toml", {"rule": {"kind": "constant_catch", "catch": 0}})
    risk = {"of": "biomass_over_unfished", "below": 0.5, "when": "worst_year"}
    results = study(
        workspace,
        "unlike",
        operating_models=["quick", "crab_eastside"],
        procedures=["none", "low"],
        statistics={"risk": risk},
    )
    axes = mse.report.projection(results, "catch").axes[0]
    assert (axes.get_xlabel(), axes.get_xlim()) == ("Year of the projection", (1, 10))


def test_the_charts_data_do_not_grow_with_the_replicates(workspace):
    runs = [run_of(study(workspace, f"size_{n}", procedures=["trend", "rate"], replicates=n)) for n in (200, 2000)]
    few, many = (len(json.dumps(chart_data(run, trial_views(run)))) for run in runs)
    assert many == pytest.approx(few, rel=0.05)
