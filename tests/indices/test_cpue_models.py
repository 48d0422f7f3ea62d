"""The index against a plain version of the same method: statsmodels, refitted without each record in turn."""

import io
import shlex
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

from mse.indices.cpue import cpue_index, terms
from tests.indices.logbooks import run_cpue, schaefer_stock, simulate_logbook

LOG = sm.families.links.Log()
GLMS = {"gamma": sm.families.Gamma(LOG), "normal_log": sm.families.Gaussian(LOG), "logit": sm.families.Binomial()}


def small_logbook(trips=25, **options):
    return simulate_logbook(schaefer_stock()[10:14], np.random.default_rng(3), trips=trips, vessels=3, **options)


def standardise(book, folder, **options):
    book.to_csv(folder / "logbook.csv", index=False)
    options = {"factors": ["vessel", "area"], "covariates": ["depth_m"]} | options
    return cpue_index(folder / "logbook.csv", catch="catch_kg", effort="hours", **options)


def plain_design(book, names=("vessel", "area", "depth_m")):
    """Factors sum to zero and the covariate is centred, so the first coefficients are the years' predictors."""
    parts = [pd.get_dummies(book.year).to_numpy(float)]
    for name in names:
        if pd.api.types.is_numeric_dtype(book[name]):
            parts.append((book[[name]] - book[name].mean()).to_numpy())
        else:
            levels = pd.get_dummies(book[name]).to_numpy(float)
            parts.append(levels[:, 1:] - levels[:, :1])
    return np.hstack(parts)


def plain_fit(family, design, y):
    with warnings.catch_warnings(action="ignore"):
        if family == "lognormal":
            return sm.OLS(np.log(y), design).fit()
        return sm.GLM(y, design, GLMS[family]).fit(tol=1e-10)


def plain_effects(family, design, y, years):
    fit = plain_fit(family, design, y)
    if family == "logit":
        return special.expit(fit.params[:years])
    return np.exp(fit.params[:years] + (fit.scale / 2 if family == "lognormal" else 0))


def plain_index(book, family, delta):
    y, years = (book.catch_kg / book.hours).to_numpy(), book.year.nunique()
    used = y > 0 if delta else np.full(len(y), True)
    rate_design, logit_design = plain_design(book[used]), plain_design(book)

    def effects(kept):
        rates = plain_effects(family, rate_design[kept[used]], y[used & kept], years)
        return rates * plain_effects("logit", logit_design[kept], 1.0 * (y[kept] > 0), years) if delta else rates

    whole = effects(np.full(len(y), True))
    left_out = np.array([effects(kept) for kept in ~np.eye(len(y), dtype=bool)])
    return whole / whole.mean(), np.sqrt((len(y) - 1) * left_out.var(axis=0)) / whole


@pytest.mark.parametrize(
    ("family", "delta", "zeros"),
    [("lognormal", False, False), ("gamma", False, False), ("normal_log", False, True), ("lognormal", True, True)],
)
def test_index_and_errors_match_refitting(tmp_path, family, delta, zeros):
    book = small_logbook(zeros=zeros)
    table = standardise(book, tmp_path, family=family, delta=delta).table
    index, cv = plain_index(book, family, delta)
    np.testing.assert_allclose(table["index"], index, rtol=1e-5)
    np.testing.assert_allclose(table.cv, cv, rtol=1e-9 if family == "lognormal" and not delta else 0.005)
    np.testing.assert_allclose(table.index_se, np.sqrt(np.log(1 + table.cv**2)))
    nominal = (book.catch_kg / book.hours).groupby(book.year).mean()
    np.testing.assert_allclose(table.nominal, nominal / nominal.mean())


def test_a_vessel_with_two_unlike_records_is_refitted_in_full(tmp_path):
    book = small_logbook()
    book.loc[[5, 60], ["vessel", "catch_kg"]] = [["rare", 2.0], ["rare", 900.0]]
    np.testing.assert_allclose(
        standardise(book, tmp_path, family="gamma").table.cv, plain_index(book, "gamma", False)[1], rtol=0.005
    )


def test_a_year_with_one_zero_goes_to_certainty_without_it(tmp_path):
    book = small_logbook(zeros=True)
    book.loc[book.index[(book.year == 2002) & (book.catch_kg == 0)][1:], "catch_kg"] = 150.0
    np.testing.assert_allclose(
        standardise(book, tmp_path, delta=True).table.cv, plain_index(book, "lognormal", True)[1], rtol=0.005
    )


def test_sparse_and_dense_arithmetic_agree(tmp_path, monkeypatch):
    book = small_logbook(zeros=True)
    dense = standardise(book, tmp_path, family="gamma", delta=True).table
    monkeypatch.setattr(terms, "_DENSE_CELLS", 0)
    monkeypatch.setattr(terms, "_BLOCK_CELLS", 28)
    pd.testing.assert_frame_equal(standardise(book, tmp_path, family="gamma", delta=True).table, dense, rtol=1e-8)


@pytest.mark.parametrize("family", ["lognormal", "gamma", "normal_log"])
def test_units_and_row_order_change_nothing(tmp_path, family):
    book = small_logbook()
    other = book.assign(catch_kg=book.catch_kg * 1e-9, depth_m=book.depth_m * 1e3 + 1e9).sample(frac=1, random_state=0)
    tables = [standardise(each, tmp_path, family=family).table for each in (book, other)]
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)


def test_aic_is_of_the_catch_rate_itself(tmp_path):
    book = small_logbook()
    y, design = (book.catch_kg / book.hours).to_numpy(), plain_design(book)
    densities = {
        "lognormal": lambda fitted, spread: stats.lognorm.logpdf(y, spread, scale=np.exp(fitted)),
        "gamma": lambda fitted, spread: stats.gamma.logpdf(y, spread, scale=fitted / spread),
        "normal_log": lambda fitted, spread: stats.norm.logpdf(y, fitted, spread),
    }
    for family, density in densities.items():
        fitted = plain_fit(family, design, y).fittedvalues
        best = optimize.minimize_scalar(lambda s, d=density, f=fitted: -2 * d(f, s).sum(), bounds=(0.1, 100))
        expected = best.fun + 2 * (design.shape[1] + 1)
        assert standardise(book, tmp_path, family=family).model.aic == pytest.approx(expected)


def test_the_logit_models_aic_and_deviance(tmp_path):
    book = small_logbook(zeros=True)
    model = standardise(book, tmp_path, delta=True).presence
    plain = plain_fit("logit", plain_design(book), 1.0 * (book.catch_kg > 0).to_numpy())
    assert (model.aic, model.deviance_explained) == pytest.approx((plain.aic, 1 - plain.deviance / plain.null_deviance))


@pytest.mark.parametrize("errors", ["lognormal", "gamma"])
def test_auto_finds_the_true_family_and_its_residuals_are_normal(tmp_path, errors):
    model = standardise(small_logbook(300, errors=errors), tmp_path, family="auto").model
    assert model.family == errors
    assert stats.kstest(model.residuals, "norm").pvalue > 0.01


@pytest.mark.parametrize("select", ["backward_aic", "forward_r2"])
def test_selection_follows_its_rule_in_each_model(tmp_path, select):
    book = small_logbook(200, zeros=True)
    book["moon"] = np.random.default_rng(0).choice(list("abcdef"), len(book))
    names = ["vessel", "area", "moon", "depth_m"]
    result = standardise(book, tmp_path, factors=names[:3], delta=True, select=select)
    positive = book[book.catch_kg > 0]
    responses = [(positive, positive.catch_kg / positive.hours), (book, 1.0 * (book.catch_kg > 0))]
    for model, (records, y) in zip(result.models, responses, strict=True):

        def merit(chosen, family=model.family, records=records, y=y):
            fit = plain_fit(family, plain_design(records, sorted(chosen)), y.to_numpy())
            if select == "backward_aic":
                return -fit.aic
            return fit.rsquared if family == "lognormal" else 1 - fit.deviance / fit.null_deviance

        chosen, least_gain = (set(names), 0) if select == "backward_aic" else (set(), 0.005)
        untouched = set(names)
        while untouched:
            best = max(untouched, key=lambda name: merit(chosen ^ {name}))
            if merit(chosen ^ {best}) - merit(chosen) < least_gain:
                break
            chosen, untouched = chosen ^ {best}, untouched - {best}
        assert set(model.terms) == {"year", *chosen}
    assert "area" in result.model.terms
    assert result.model.terms != result.presence.terms


def test_influences_account_for_the_gap_between_nominal_and_standardised(tmp_path):
    book = small_logbook()
    result = standardise(book, tmp_path)
    geometric_mean = np.exp(np.log(book.catch_kg / book.hours).groupby(book.year).mean())
    ratio = geometric_mean / result.model.influence.prod(axis=1) / result.table["index"].to_numpy()
    np.testing.assert_allclose(ratio, ratio.mean())


@pytest.mark.parametrize("name", ["lognormal", "gamma", "delta", "backward_aic"])
def test_reference_cases(shared, monkeypatch, name):
    monkeypatch.chdir(shared / "reference")
    case = tomllib.loads((shared / "reference" / "cases_indices.toml").read_text("utf-8"))[f"index_cpue_{name}"]
    table = pd.read_csv(io.StringIO(run_cpue(*shlex.split(case["run"])[2:]).stdout), index_col="year")
    for place, expected in case["expect"].items():
        (year, column), (value, _, margin) = place.split("/"), expected.split()
        assert table.loc[int(year), column] == pytest.approx(float(value), rel=float(margin[:-1]) / 100)
