"""The fit on simulated stocks, whose truth is known."""

import shutil

import numpy as np
import pytest

import mse
from mse.models.catch_at_age import CatchAtAge
from tests.catch_at_age import simulated


def fitted(folder):
    model = CatchAtAge.model_validate({"model": "catch_at_age", "assessment": {"folder": folder, "draws": 100}})
    return model.fit(model.true_history(model.declared_data())).summary


def test_the_example_is_what_its_script_writes(tmp_path):
    simulated.write(tmp_path, seed=1)
    for path in tmp_path.iterdir():
        assert path.read_text().split() == (simulated.EXAMPLE / path.name).read_text().split()


def test_known_parameters_and_biomass_are_recovered_with_honest_intervals(tmp_path):
    truth = {f"{group}_{key}": value for group, values in simulated.TRUTH.items() for key, value in enumerate(values)}
    scores, covered = [], []
    for seed in range(100):
        spawning, summary = simulated.write(tmp_path, seed), fitted(tmp_path)
        assert summary.diagnostics["converged"]
        found = [summary.quantities[name] for name in truth]
        errors = np.array([(each.upper - each.lower) / 4 or np.nan for each in found])  # none if it is unbounded
        scores.append((np.array([each.estimate for each in found]) - list(truth.values())) / errors)
        lower, *_, upper = summary.history["spawning_biomass"].quantiles
        covered.append((lower < spawning) & (spawning < upper))
    assert np.abs(np.nanmean(scores, axis=0)).max() < 0.5  # of a standard error
    assert 0.92 < np.mean(np.abs(scores) < 2) < 0.98
    assert 0.92 < np.mean(covered) < 0.98


def test_the_fitted_catch_and_biomass_follow_the_data():
    summary = fitted(simulated.EXAMPLE)
    reported = np.loadtxt(simulated.EXAMPLE / "cn.dat", skiprows=5) @ simulated.WEIGHT
    np.testing.assert_allclose(summary.history["catch"].quantiles[2], reported, rtol=0.2)
    numbers, _ = simulated.states(np.random.default_rng(1))
    np.testing.assert_allclose(summary.history["biomass"].quantiles[2], numbers @ simulated.WEIGHT, rtol=0.3)


def test_an_edit_to_any_file_refits_and_no_configuration_means_the_defaults(scratch):
    folder = shutil.copytree(simulated.EXAMPLE, scratch.root / "operating_models" / "cod")
    scratch.write("operating_models/cod.toml", {"model": "catch_at_age", "assessment": {"folder": "cod"}})

    def fit():
        return mse.fit("cod", workspace=scratch.root)

    first = fit()
    (folder / "mo.dat").write_text(
        (folder / "mo.dat").read_text().replace("0.02 0.25 0.65 0.9 1 1", "0.01 0.125 0.325 0.45 0.5 0.5")
    )
    assert fit().estimate["SSB_final"] == pytest.approx(first.estimate["SSB_final"] / 2, rel=1e-4)
    (folder / "model.cfg").unlink()
    usual = fit()
    assert "defaults are used" in " ".join(usual.attrs["warnings"])
    assert usual.attrs["diagnostics"]["converged"] and "rec_pars_0" not in usual.index
