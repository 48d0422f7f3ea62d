"""`mse diagnose` and `mse new` on a SAM folder."""

import shutil
import tomllib

import numpy as np
import pytest

import mse
from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.models.catch_at_age import CatchAtAge
from mse.study.diagnosis.bias import shortcut_errors
from tests.catch_at_age import simulated


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(simulated.EXAMPLE, tmp_path / "their files")


def table(folder, **future):
    return {"model": "catch_at_age", "assessment": {"folder": str(folder)}, "future": future}


def fitted(folder):
    model = CatchAtAge.model_validate(table(folder))
    data = model.declared_data()
    return model, data, model.fit(data)


@pytest.fixture(scope="module")
def diagnosis(tmp_path_factory):
    where = tmp_path_factory.mktemp("diagnosis")
    return mse.diagnose(table(simulated.EXAMPLE), workspace=where, peels=2, replicates=10, skip="forward_test")


def test_each_part_is_drawn_or_says_why_not(diagnosis):
    findings = diagnosis.findings
    assert findings.part[findings.text.str.startswith("Does not")].tolist() == ["priors", "hindcast", "variants"]
    assert not findings.text.str.contains(r"Could not be done|failed:|cannot bound|\bnan\b").any()
    drawn = {path.stem for path in diagnosis.folder.glob("figures/*.png")}
    assert drawn == {"estimates", "selectivity", "stock_recruit", "residuals", "peels", "leave_out", "self_test"}


def test_the_tables_agree_with_the_equations(diagnosis):
    summary, at_age = diagnosis.tables["stock_summary"].set_index("year"), diagnosis.tables["at_age"]
    assert np.allclose(at_age[at_age.age.between(2, 4)].groupby("year").selectivity.mean(), 1)
    pair = diagnosis.tables["stock_recruit"].set_index("year_class").loc[2000]
    assert (pair.spawning_biomass, pair.recruits) == (summary.spawning_biomass[2000], summary.recruits[2001])
    caught = diagnosis.tables["residuals_at_age"].query("fleet == 'catch'").merge(at_age)
    z = caught.f + simulated.M[caught.age.astype(int) - 1]
    assert np.allclose(caught.fitted, caught.numbers * caught.f / z * -np.expm1(-z))
    assert np.allclose(caught.observed, np.loadtxt(simulated.EXAMPLE / "cn.dat", skiprows=5).ravel())


def test_mohns_rho_is_of_the_last_model_year(diagnosis):
    model, data, fit = fitted(simulated.EXAMPLE)
    full = fit.summary.history["spawning_biomass"].quantiles[2]
    ends = [model.fit(model.peeled(data, n)).summary.quantities["SSB_final"].estimate / full[-1 - n] for n in (1, 2)]
    assert diagnosis.tables["mohns_rho"].set_index("state").rho.spawning_biomass == pytest.approx(np.mean(ends) - 1)


def test_a_survey_that_has_ended_is_peeled_too(folder):
    text = (folder / "survey.dat").read_text().replace("1990 2023", "1990 2013")
    (folder / "survey.dat").write_text("\n".join(text.splitlines()[:-10]))
    model = CatchAtAge.model_validate(table(folder))
    peel = model.peeled(model.declared_data(), 2)
    ends = [peel.first_year + np.isfinite(peel[each.series][0, :, 0]).sum() - 1 for each in model.design().fleets]
    assert ends == [2021, 2022, 2011]


def test_leaving_out_a_survey_is_fitting_files_without_it(diagnosis, folder):
    lines = (folder / "survey.dat").read_text().splitlines()
    (folder / "survey.dat").write_text("\n".join(lines[: -(4 + 34)]))
    rows = simulated.CONFIGURATION.replace("1 0 0", "1 0").replace(" 4  5  6  6 -1 -1\n", "")
    (folder / "model.cfg").write_text(rows.replace(" 2  2  2  2 -1 -1\n", "").replace("-1 -1 -1 -1 -1 -1\n$", "$"))
    expected = fitted(folder)[2].summary.quantities["SSB_final"]
    found = diagnosis.tables["leave_out"].query("state == 'spawning_biomass'").iloc[-1]
    assert (found.estimate, found.upper) == pytest.approx((expected.estimate, expected.upper), rel=1e-3)


def test_data_are_drawn_again_with_the_fitted_errors(folder):
    correlated = '$obsCorStruct\n"ID" "AR" "ID"\n$keyCorObs\nNA NA NA NA NA\n0 0 0 0 -1\nNA NA NA -1 -1\n'
    (folder / "model.cfg").write_text(simulated.CONFIGURATION + correlated)
    model, data, fit = fitted(folder)
    design, survey = model.design(), model.design().fleets[1]
    fit.constants["parameters"][design.group("transfIRARdist")] = 0  # neighbours then have a correlation of 0.5
    seen = model.by_age(fit, data).observations
    mean, sd = (seen[name][seen["fleet"] == survey.name].reshape(-1, 5) for name in ("fitted", "sd"))
    drawn = np.concatenate([each[survey.series] for each in model.observed_again(fit, data, Streams(1, 0, 300))])
    errors = (np.log(drawn / mean) / sd).reshape(-1, 5)
    apart = np.abs(np.subtract.outer(range(5), range(5)))
    assert np.abs(errors.T @ errors / len(errors) - 0.5**apart).max() < 0.06  # four standard errors


def test_the_shortcuts_own_errors_are_recovered():
    noise = np.random.default_rng(1).standard_normal((4000, 10))
    for year in range(1, 10):
        noise[:, year] = 0.6 * noise[:, year - 1] + 0.8 * noise[:, year]
    estimates = 5 * 1.2 * np.exp(np.sqrt(np.log1p(0.3**2)) * noise)
    estimates[::7, 3] = np.nan
    found = shortcut_errors(estimates, np.full(noise.shape, 5.0))
    assert found == pytest.approx({"bias": 1.2, "cv": 0.3, "autocorrelation": 0.6}, abs=0.015)


def test_the_forward_test_compares_like_years(tmp_path):
    """The estimator has the true model, so it has little bias unless the years are out of step."""
    found = mse.diagnose(table(simulated.EXAMPLE), workspace=tmp_path, only="forward_test", replicates=10, report=False)
    shortcut = found.tables["shortcut"].iloc[0]
    assert shortcut.state == "spawning_biomass"
    assert abs(shortcut.bias - 1) < 0.06
    assert found.tables["forward_test"].failed.sum() == 0


@pytest.mark.parametrize(("has_configuration", "study"), [(True, "study"), (False, "study"), (False, ".")])
def test_a_new_study_runs_and_leaves_the_folder_alone(folder, tmp_path, has_configuration, study):
    if not has_configuration:
        (folder / "model.cfg").unlink()
    before, root = {path: path.read_bytes() for path in folder.iterdir()}, tmp_path / study
    files = mse.new("mine", model="catch_at_age", data=folder, workspace=root)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert (root / "operating_models/mine.cfg" in files) != has_configuration
    rule = tomllib.loads((root / "procedures/mine_ices.toml").read_text())["rule"]
    ssb = fitted(folder)[2].summary.history["spawning_biomass"].quantiles[2]
    assert rule["b_lim"] == pytest.approx(min(ssb), rel=0.05)
    if study == ".":
        results = mse.run("mine", workspace=root, replicates=2, workers=1, report=False).table
        assert results.mean_catch["mine_no_fishing"] == 0 < results.mean_catch["mine_ices"]
        assert results.failed_fits.max() == 0


def test_a_new_study_refuses_what_does_not_suit_a_folder(folder, tmp_path):
    for given, message in (({"data": folder / "cn.dat"}, "not a folder"), ({"data": folder, "sheet": "a"}, "no use")):
        with pytest.raises(InputError, match=message):
            mse.new("mine", model="catch_at_age", workspace=tmp_path / "study", **given)
    assert not (tmp_path / "study").exists()


def test_defaults_that_cannot_be_fitted_are_still_written_out(shared, tmp_path):
    theirs = shared / "stocks/catch_at_age/greenland_cod"
    folder = shutil.copytree(theirs, tmp_path / "data", ignore=shutil.ignore_patterns("*.cfg"))
    stock, configuration, *_ = mse.new("mine", model="catch_at_age", data=folder, workspace=tmp_path)
    assert "# REVIEW: The catch-at-age model cannot be fitted" in stock.read_text()
    assert "$keyLogFsta" in configuration.read_text()
