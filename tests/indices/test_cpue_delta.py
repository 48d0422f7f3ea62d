"""A delta model with years in which every record has a catch."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

from mse.indices.cpue import cpue_index
from mse.report.figures.cpue import influence_figure

COLUMNS = {"catch": "kg", "effort": "hours"}


def logbook(zeros):
    """Twelve records a year, of which the first so many are empty."""
    rng = np.random.default_rng(3)
    rows = [(year, "ab"[at % 2], at >= count) for year, count in enumerate(zeros, 2000) for at in range(12)]
    book = pd.DataFrame(rows, columns=["year", "vessel", "kg"]).assign(hours=1)
    return book.assign(kg=book.kg * rng.lognormal(size=len(book)), depth=rng.normal(book.year - 2000, 2))


def index_of(book, folder, **options):
    book.to_csv(folder / "log.csv", index=False)
    return cpue_index(folder / "log.csv", **COLUMNS, **options)


def test_the_chance_is_one_in_a_year_with_no_zero(shared):
    file = shared / "faults" / "delta_all_positive" / "log.csv"
    delta, rates = (cpue_index(file, **COLUMNS, factors=["vessel"], delta=delta) for delta in (True, False))
    others = pd.read_csv(file).query("year != 2017").assign(caught=lambda book: (book.kg > 0) * 1)
    logit = sm.Logit.from_formula("caught ~ 0 + C(year) + C(vessel, Sum)", others).fit(disp=False)
    chance = (delta.table["index"] / rates.table["index"]).to_numpy()
    assert_allclose(chance / chance[2], np.insert(expit(logit.params.to_numpy()[:4]), 2, 1), rtol=1e-6)
    assert "No catch is zero in 2017" in delta.warnings[0]
    assert influence_figure(delta).axes


@pytest.mark.parametrize("zeros", [(4, 0, 1), (0, 3, 0), (0, 0, 1), (0, 0, 0)])
def test_the_index_and_its_error_against_leaving_each_record_out(tmp_path, zeros):
    """With a gamma model of the year alone, a year's effect is its mean catch."""
    book = logbook(zeros)
    table = index_of(book, tmp_path, delta=True, family="gamma").table
    means = book.groupby("year").kg.mean()
    without = np.array([book.drop(row).groupby("year").kg.mean() for row in book.index])
    assert_allclose(table["index"], means / means.mean())
    assert_allclose(table.cv, np.sqrt((len(book) - 1) * without.var(axis=0)) / means, rtol=0.01)


def test_it_is_the_limit_of_the_logit_model_of_all_records(tmp_path):
    book = logbook((4, 5, 0))
    delta, rates = (index_of(book, tmp_path, covariates=["depth"], delta=delta).table for delta in (True, False))
    book = book.assign(caught=(book.kg > 0) * 1)
    logit = sm.GLM.from_formula("caught ~ C(year) + depth", book, family=sm.families.Binomial()).fit()
    expected = logit.predict(pd.DataFrame({"year": delta.year, "depth": book.depth.mean()}))
    chance = delta["index"] / rates["index"]
    assert_allclose(chance / chance[2], expected, rtol=1e-6)


def test_a_vessel_that_fished_only_in_such_a_year_needs_no_zero(tmp_path):
    book = logbook((4, 0, 6))
    book.loc[12:15, "vessel"] = "c"
    delta, rates = (index_of(book, tmp_path, factors=["vessel"], delta=delta).table for delta in (True, False))
    chance = delta["index"] / rates["index"]
    assert_allclose(chance / chance[1], [8 / 12, 1, 6 / 12], rtol=1e-6)
