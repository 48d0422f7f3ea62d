"""Advice says when the real data look wrong, or the estimator doubts its own fit."""

import shutil

import pytest

import mse

TREND = 'rule = { kind = "index_trend" }\nfirst_year = 2021\nlast_advice = 5000'
REFIT = 'estimator = { assessment = "hake" }\nrule = { kind = "hockey_stick" }\nfirst_year = 2021'


def warnings_of(study, text, factors):
    """After a year that repeats the last one's catch and index, times `factors`."""
    study.extend(tuple(study.data.iloc[-1, 1:] * factors))
    study.write("procedures/rule.toml", text)
    return " ".join(mse.advise("hake", "rule", last_limit=5000).warnings)


@pytest.mark.parametrize("text", [TREND, REFIT])
def test_a_mistyped_value(study, text):
    assert warnings_of(study, text, [1, 1]) == warnings_of(study, text, [0, 1]) == ""
    assert "The catch of 2021" in warnings_of(study, text, [0.001, 1])
    assert "is far outside the values before it" in warnings_of(study, text, [1, 10])


def test_a_value_that_the_refit_cannot_explain(study):
    assert "sd from the estimator's fit" in warnings_of(study, REFIT, [1, 4])


def test_the_refits_own_warnings(study):
    text = REFIT.replace('"hake"', '"hake", priors.K = { median = 15, cv = 1 }')
    assert "In the estimator's fit: The estimate of K is" in warnings_of(study, text, [1, 1])


@pytest.mark.parametrize("stock", ["toothfish", "toothfish_aged", "anchovy", "crab_southeast"])
def test_the_examples_give_no_cause_for_doubt(examples, stock):
    [only] = mse.advise(stock, f"{stock}_refit", workspace=examples).warnings
    assert "has no first_year" in only


def test_a_catch_after_the_last_survey_is_said_to_be_left_out(examples, tmp_path):
    root = shutil.copytree(examples, tmp_path / "study", ignore=shutil.ignore_patterns("results"))
    estimator = '{ assessment = "crab_eastside", catch_timing = "after_survey" }'
    (root / "procedures/late.toml").write_text(
        f'estimator = {estimator}\nrule = {{ kind = "harvest_rate", rate = 0.2 }}'
    )
    assert "came after that year's survey" in " ".join(mse.advise("crab_eastside", "late", workspace=root).warnings)


def test_a_tuned_file_knows_the_data_that_it_was_tuned_on(study):
    study.write("procedures/level.toml", 'rule = { kind = "index_target" }')
    scenario = 'operating_models = ["hake"]\nprocedures = ["level"]\nreplicates = 100\nyears = 5\n'
    aim = (
        'criteria.risk = { at_most = 0.5 }\n[tune.level]\nvary = { "rule.target" = [0.5, 2] }\nmaximise = "mean_catch"'
    )
    study.write("scenarios/tuning.toml", scenario + aim)
    tuned = mse.tune("tuning", report=False).folder / "procedures/level.toml"
    study.extend((1, None), (1, None))
    assert "tuned on other data" not in " ".join(mse.advise("hake", tuned).warnings)
    study.data["cpue"] *= 1.2
    study.extend()
    [warning] = mse.advise("hake", tuned).warnings
    assert "tuned on other data: before 2021, cpue averaged" in warning
