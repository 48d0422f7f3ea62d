"""Indices with gaps: their schedule goes on, and so does the autocorrelation of their errors."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.schedule import Schedule
from mse.models.common.index_errors import error_draws

INDEX = "cpue_umbrella"


def keep_years(file, columns, kept):
    data = pd.read_csv(file)
    data.loc[~data.year.map(kept), columns] = np.nan
    data.to_csv(file, index=False)


def surveyed_years(results, procedure, index=INDEX):
    return results.trajectory(f"observed/{index}", procedure).dropna(axis=1).columns.tolist()


@pytest.mark.parametrize(
    ("years", "every"),
    [
        ((2001, 2002, 2003, 2005, 2006), 1),
        ((2001, 2003, 2005, 2009, 2011), 2),
        ((1990, 1993, 1996, 1999, 2001, 2003, 2005), 2),
        ((2000, 2003, 2006), 3),
        ((2000, 2009), 1),
        ((), 1),
    ],
)
def test_the_usual_interval_survives_a_missed_survey_and_follows_a_change(years, every):
    assert Schedule(years).every == every


def test_a_survey_that_is_not_yet_due_has_not_ended():
    assert Schedule((2000, 2004, 2008)).goes_on(2011)
    assert not Schedule((2000, 2004, 2008)).goes_on(2012)
    assert not Schedule((2006, 2007, 2008)).goes_on(2011)


@pytest.mark.parametrize(("odd", "future"), [(1, [2021, 2023, 2025]), (0, [2020, 2022, 2024])])
def test_a_survey_of_every_second_year_goes_on_so_and_the_fit_says_it(scratch, odd, future):
    keep_years(scratch.data, [INDEX, f"{INDEX}_se"], lambda year: year % 2 == odd)
    assert surveyed_years(scratch.run(years=6), "constant") == future
    assert "taken to come every 2 years" in " ".join(mse.fit("fish", workspace=scratch.root).attrs["notes"])

    scratch.stock(future={"indices": {INDEX: {"every": 1}}})
    assert surveyed_years(scratch.run(years=6), "constant") == list(range(2020, 2026))
    assert "taken to come" not in " ".join(mse.fit("fish", workspace=scratch.root).attrs["notes"])


def test_an_irregular_survey_gets_a_warning(scratch):
    keep_years(scratch.data, [INDEX, f"{INDEX}_se"], lambda year: year not in (2015, 2018))
    (warning,) = (text for text in mse.fit("fish", workspace=scratch.root).attrs["warnings"] if "every" in text)
    assert "2012, 2013, 2014, 2016, 2017, 2019. In the future they are taken to come every year" in warning


@pytest.mark.parametrize(
    ("stock", "data", "columns", "index"),
    [
        ("toothfish_aged:mode", "toothfish", [INDEX, f"{INDEX}_se"], INDEX),
        ("crab_eastside", "crab_eastside", ["pre_recruit", "recruit", "post_recruit"], "recruit"),
        ("anchovy:mode", "anchovy", ["rec_numbers", "rec_cv"], "rec_numbers"),
    ],
)
def test_every_family_keeps_the_schedule(tmp_path, stock, data, columns, index):
    root = mse.init(tmp_path)
    keep_years(root / f"operating_models/data/{data}.csv", columns, lambda year: year < 1996 or year % 2 == 1)
    scenario = f'operating_models = "{stock}"\nprocedures = "no_fishing"\nyears = 6\nreplicates = 2'
    (root / "scenarios/gaps.toml").write_text(scenario)
    years = surveyed_years(mse.run("gaps", workspace=root, workers=1, report=False), "no_fishing", index)
    assert [year % 2 for year in years] == [1, 1, 1]


@pytest.mark.parametrize("pattern", [[1], [1, 0], [1, 0, 0], [1, 1, 0, 1, 0, 0, 1]])
def test_a_known_autocorrelation_is_recovered_through_gaps(pattern):
    noise = np.random.default_rng(1).standard_normal((2100, 30))
    errors = noise.copy()
    for year in range(1, len(errors)):
        errors[year] = 0.73 * errors[year - 1] + np.sqrt(1 - 0.73**2) * noise[year]
    found = error_draws("a", np.where(np.resize(pattern, len(errors)), 0.3 * errors.T, np.nan))
    assert found["residual_rho_a"].mean() == pytest.approx(0.73, abs=0.015)
    assert found["residual_sd_a"].mean() == pytest.approx(0.3, rel=0.02)


def test_the_error_goes_on_from_the_last_survey_through_the_years_without_one(scratch):
    """Three years after a residual e, an AR(1) has the mean rho^3 e and the variance sd^2 (1 - rho^6)."""
    keep_years(scratch.data, [INDEX, f"{INDEX}_se"], lambda year: year < 2018)
    scratch.stock(future={"indices": {INDEX: {"sd": 0.05, "autocorrelation": 0.8}}})
    archive = scratch.run(replicates=4000, years=1)._archive
    (series,) = (each for each in archive.inputs.stocks[0].fit.series if each.name == INDEX)
    last, errors = series.residuals[-3], archive.residuals("fish", "constant", INDEX)
    assert abs(last) > 0.02
    assert errors.mean() == pytest.approx(0.8**3 * last, abs=4 * 0.05 / np.sqrt(4000))
    assert errors.std() == pytest.approx(0.05 * np.sqrt(1 - 0.8**6), rel=0.04)
