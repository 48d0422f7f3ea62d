"""`estimate_over_truth`: every run says how far each estimator lies from the truth."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.report.content.run import run_of
from mse.report.pages.cautions import cautions
from mse.report.pages.tables import bias_table
from tests.scratch import HOCKEY, value

NAME = "estimate_over_truth"


@pytest.mark.parametrize(("bias", "warns"), [(0.6, True), (1.2, False), (1.5, True)])
@pytest.mark.parametrize("interval", [1, 3])
def test_a_known_bias_is_recovered_and_a_large_one_is_warned_of(scratch, caplog, bias, warns, interval):
    scratch.procedure("off", estimator={"kind": "shortcut", "bias": bias, "cv": 0.2}, rule=HOCKEY, interval=interval)
    results = scratch.run(procedures=["off", "perfect", "constant"], replicates=1000)
    decisions = 1000 * len(range(0, 10, interval))
    error = bias * np.sqrt(np.log(1.04)) * np.sqrt(np.pi / 2 / decisions)  # of the median of independent lognormals
    assert value(results, NAME, "off") == pytest.approx(bias, abs=4 * error)
    assert value(results, NAME, "off", column="mc_se") == pytest.approx(error, rel=0.3)
    assert value(results, NAME, "perfect") == 1
    assert results.table[NAME].isna().tolist() == [False, False, True]
    assert ("times the true biomass" in caplog.text) == warns
    assert any("times the true biomass" in remark.text for remark in cautions(run_of(results))) == warns
    assert len(bias_table(run_of(results)).rows) == 2


def test_it_is_the_median_of_the_stored_trajectories_and_a_trial_is_named(scratch, caplog):
    scratch.stock(variants={"more": {"assessment": {"catch_multiplier": 2}}})
    results = scratch.run(procedures=["refit"], robustness=["fish:more"], agreed=[1500])
    for variant, model in (("base", "fish"), ("more", "fish:more")):
        estimated, true = (results.trajectory(name, "refit", model) for name in ("estimate/biomass", "biomass"))
        assert value(results, NAME, "refit", variant) == pytest.approx(np.nanmedian(estimated / true))  # by year
    assert "true biomass on fish:more" in caplog.text


def test_a_scenario_s_own_statistic_keeps_the_name(scratch, caplog):
    results = scratch.run(procedures=["refit"], statistics={NAME: {"of": "catch", "summary": "mean"}})
    assert value(results, NAME, "refit") == value(results, "mean_catch", "refit")
    assert "true biomass" not in caplog.text


def test_the_anchovy_refit_without_egg_surveys_reports_its_bias(tmp_path):
    root = mse.init(tmp_path)
    data = root / "operating_models/data/anchovy.csv"
    pd.read_csv(data).filter(regex="^(?!egg)").to_csv(data, index=False)
    scenario = 'operating_models = "anchovy"\nprocedures = "anchovy_refit"\nyears = 5\nreplicates = 40'
    (root / "scenarios/eggless.toml").write_text(scenario)
    results = mse.run("eggless", workspace=root, workers=1, report=False)
    estimated, true = (results.trajectory(name, "anchovy_refit").to_numpy() for name in ("estimate/biomass", "biomass"))
    assert value(results, NAME, "anchovy_refit") == pytest.approx(np.median(estimated[:, 1:] / true[:, :-1]), abs=0.05)
