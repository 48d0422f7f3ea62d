"""`mse tune`, from the scenario to the tuned file."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import mse
from mse.study.cache.units import Job
from mse.study.results.results import archive_of
from tests.scratch import value

RISK = {"risk": {"at_most": 0.1}}
CATCH = {"constant": {"vary": {"rule.catch": [0, 3000]}}}


def tuned(results, name, key):
    return results.tuning.set_index(["procedure", "name"]).value[name, key]


def said(results):
    return " ".join(finding.text for tuning in archive_of(results).inputs.tunings for finding in tuning.findings)


def test_the_tuned_file_is_frozen_and_gives_the_verified_statistics(scratch, simulated):
    results = scratch.tune(criteria=RISK, tune={"refit": {"vary": {"rule.target": [0.5, 4]}}}, replicates=500)
    assert sum(len(replicates) for kind, replicates in simulated if kind == "hockey_stick") <= 8 * 500
    assert all(words in said(results) for words in ("Verification passed", "Halving that takes about 2,000 replicates"))
    file = results.folder / "procedures" / "refit.toml"
    frozen = tomllib.loads(file.read_text(encoding="utf-8"))
    assert (frozen["rule"]["target"], frozen["first_year"]) == (tuned(results, "refit", "rule.target"), 2020)
    assert results.tuning_points.query("chosen == 1 and role == 'key'").value.item() == frozen["rule"]["target"]

    again = scratch.run("again", procedures=[str(file)], replicates=2000, seed=99)
    for name in ("risk", "mean_catch"):
        error = np.hypot(*(value(each, name, "refit", column="mc_se") for each in (results, again)))
        assert value(again, name, "refit") == pytest.approx(tuned(results, "refit", name), abs=3.5 * error)

    first = again.trajectory("advice", "refit").iloc[0, 0]
    scratch.stock(assessment={"bmsy_over_k": 0.5, "process_sd": 0.1})
    assert scratch.run("edited", procedures=[str(file)]).trajectory("advice", "refit").iloc[0, 0] == first


def test_the_answer_agrees_with_a_closed_form(scratch):
    """Each of the two steps is lognormal, so the true risk is a one-dimensional integral."""
    scratch.stock(future={"process_sd": 0.1})
    results = scratch.tune(
        criteria=RISK, tune={"constant": {"vary": {"rule.catch": [0, 6000]}}}, years=1, replicates=4000
    )
    fit = mse.fit("fish", workspace=scratch.root).estimate
    shape, (nodes, weights) = fit.r / fit.H_MSY, np.polynomial.hermite_e.hermegauss(40)

    def step(p, catch):
        return np.maximum(p + fit.r / (shape - 1) * p * (1 - p ** (shape - 1)) - catch / fit.K, 1e-3)

    start = step(fit.P_final, 1495) * np.exp(0.1 * nodes)
    risk = weights @ ndtr(np.log(0.2 / step(start, tuned(results, "constant", "rule.catch"))) / 0.1) / weights.sum()
    assert risk == pytest.approx(0.1 - 1.645 * 0.0046, abs=3.5 * 0.0046)


def test_an_infeasible_procedure_writes_no_file_and_spoils_no_other(scratch, capsys):
    scratch.stock(future={"process_sd": 0.3})  # risky even with no fishing
    easy = {"easy": CATCH["constant"] | {"procedure": "constant", "criteria": {"risk": {"at_most": 0.6}}}}
    keys = {"replicates": 200, "criteria": {"risk": {"at_most": 0.6}}}
    folder = scratch.tune("results/study_tuned", tune=CATCH | easy, **keys).folder
    scratch.scenario(tune=CATCH | easy, **keys | {"criteria": {"risk": {"at_most": 0.02}}})
    assert scratch.command("tune", "study", "--no-report") == 3
    assert "With no fishing, risk is 0." in capsys.readouterr().out
    assert [path.name for path in (folder / "procedures").iterdir()] == ["easy.toml"]
    assert set(pd.read_csv(folder / "tuning.csv").procedure) == {"easy"}
    with pytest.raises(mse.IncompleteError) as failure:
        scratch.tune(tune=CATCH, replicates=200, criteria={"risk": {"at_most": 0.02}})
    assert failure.value.results.tuning.empty
    assert len(failure.value.results.tuning_points)


def test_criteria_that_do_not_bind_and_an_answer_on_a_bound(scratch):
    results = scratch.tune(criteria=RISK, tune={"constant": {"vary": {"rule.catch": [0, 500]}}}, replicates=100)
    assert tuned(results, "constant", "rule.catch") == 500
    assert all(words in said(results) for words in ("do not bind", "upper bound"))


def test_a_failed_verification_is_reported_and_not_retried(scratch, monkeypatch):
    def unlucky(job):
        found = run(job)
        verifications.extend([job] * (job.cell.phase == "verify" and job.cell.procedure.rule.catch > 0))
        found.arrays["depletion"] = found["depletion"] * (0.7 if job.cell.phase == "verify" else 1)
        return found

    run, verifications = Job.run, []
    monkeypatch.setattr(Job, "run", unlucky)
    results = scratch.tune(criteria=RISK, tune=CATCH, replicates=250)
    assert "Verification FAILED" in (results.folder / "procedures" / "constant.toml").read_text(encoding="utf-8")
    assert len(verifications) == 1


def test_a_target_two_criteria_and_a_criterion_relative_to_no_fishing(scratch):
    scratch.stock(future={"process_sd": 0.1})
    vary = {"procedure": "constant", "vary": {"rule.catch": [0, 3000]}}
    tune = {
        "green": vary | {"criteria": {"kobe_green": {"equals": 0.5}}},
        "both": vary | {"criteria": {"risk": {"at_most": 0.4}, "final": {"at_least": 0.55}}},
        "relative": vary | {"criteria": {"risk": {"at_most": 0.05, "relative_to": "no_fishing"}}},
        "least": vary | {"criteria": {"mean_catch": {"at_least": 700}}, "minimise": "risk"},
    }
    final = {"final": {"of": "depletion", "summary": "median", "years": [10, 10]}}
    results = scratch.tune(tune=tune, statistics=final, replicates=1000)
    assert tuned(results, "green", "kobe_green") == pytest.approx(0.5, abs=0.05)
    assert tuned(results, "both", "final") == pytest.approx(0.56, abs=0.03)
    assert results.criteria.query("procedure == 'relative'").value.item() == pytest.approx(0.04, abs=0.025)
    assert tuned(results, "least", "rule.catch") == pytest.approx(710, abs=15)


def test_on_every_member_is_stricter_than_on_the_pool_and_trials_are_only_shown(scratch):
    scratch.stock(variants={"more": {"future": {"overcatch": 1.3}}, "worst": {"future": {"unreported": 3}}})
    every = CATCH["constant"] | {"procedure": "constant", "criteria": {"risk": {"at_most": 0.1, "over": "every"}}}
    models = {"operating_models": ["fish", "fish:more"], "robustness": ["fish:worst"]}
    results = scratch.tune(criteria=RISK, tune=CATCH | {"every": every}, replicates=500, **models)
    assert 1000 < tuned(results, "every", "rule.catch") < tuned(results, "constant", "rule.catch")
    assert value(results, "risk", "every", "worst") > 0.9


def test_several_keys_of_a_plug_in_one_of_them_whole(scratch):
    body = "return level * now.data['cpue_umbrella'][:, -years:].mean(axis=1)"
    scratch.plugin("mine", body, "now, level=1000, years: int = 3")
    vary = {"rule.level": [0, 4000], "rule.years": [1, 6]}
    results = scratch.tune(criteria=RISK, tune={"a/b": {"procedure": "mine", "vary": vary}}, replicates=200)
    (scratch.root / "procedures" / "mine.py").unlink()
    [file] = (results.folder / "procedures").glob("*.toml")
    assert isinstance(tomllib.loads(file.read_text(encoding="utf-8"))["rule"]["years"], int)
    assert 0 < value(scratch.run("again", procedures=[str(file)], replicates=500), "risk", "a/b") < 0.16


def test_an_interrupted_tuning_resumes(scratch, simulated, monkeypatch):
    def interrupting(job):
        if len(simulated) == 13:
            raise KeyboardInterrupt
        return run(job)

    run, keys = Job.run, {"criteria": RISK, "tune": CATCH, "replicates": 250}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Job, "run", interrupting)
        scratch.tune(**keys)
    resumed, work = scratch.tune(**keys).tuning, len(simulated)
    (scratch.root / "results" / ".cache").rename(scratch.root / "old cache")
    pd.testing.assert_frame_equal(scratch.tune("whole", **keys).tuning, resumed)
    assert len(simulated) == 2 * work


@pytest.mark.parametrize(
    ("tuning", "words"),
    [
        ({"vary": {"rule.catch": [3000, 0]}}, "swapped"),
        ({"vary": {"rule.catch": [5, 5]}}, "no width"),
        ({"vary": {"rule.cath": [0, 1]}}, "Did you mean 'catch'"),
        ({"vary": {"rule.kind": [0, 1]}}, "no such number"),
        ({"vary": {"estimator.cv": [0, 1]}}, "no such number"),
        ({"vary": {"rule.catch": [-5, 1]}}, "greater than or equal to 0"),
        ({"vary": {"interval": [1, 2.5]}}, "integer"),
        ({"maximise": "profit"}, "no statistic 'profit'"),
        ({"criteria": {"risk": {"at_most": 0.01}}}, "at least 299"),
        ({"criteria": {"risk": {"at_most": 0}}}, "no number of replicates"),
        ({"criteria": {"risk": {"at_most": 0.01, "relative_to": "no_fishing"}}}, "at least 299"),
        ({"confidence": 1}, "less than 1"),
    ],
)
def test_a_tuning_that_cannot_work_is_refused_before_any_simulation(scratch, tuning, words):
    with pytest.raises(mse.InputError, match=rf"tune\.constant.*{words}"):
        scratch.tune(criteria=RISK, tune={"constant": CATCH["constant"] | tuning}, replicates=100)
    assert not (scratch.root / "results").exists()


def test_stocks_whose_data_end_in_different_years_cannot_share_a_tuning(scratch):
    scratch.write("operating_models/short.csv", "\n".join(scratch.data.read_text().splitlines()[:-2]))
    scratch.stock("short", data="short.csv")
    with pytest.raises(mse.InputError, match="end in different years"):
        scratch.tune(operating_models=["short", "fish"], criteria=RISK, tune=CATCH)
