"""The catch-survey assessment: against the paper, a plain implementation, and known parameters."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

from mse.core.errors import InputError
from mse.core.fit import Z95
from mse.models.catch_survey.analysis import Analysis
from tests.models.crabs import BASE, EASTSIDE, SOUTHEAST, STAGES, edited, estimates, plain_stages, stock, world

pytestmark = pytest.mark.filterwarnings("error")
PAPER = {"catch_timing": "after_survey"}


def warnings_of(fitted):
    summary = fitted.fit.summary
    assert np.isfinite([list(dict(each).values()) for each in summary.quantities.values()]).all()
    assert all(np.isfinite(fan.quantiles).all() for fan in summary.history.values())
    assert all(np.isfinite(draws).all() for draws in fitted.fit.draws.values())
    return " ".join(summary.warnings)


@pytest.mark.parametrize(
    ("assessment", "ssq", "logs"),
    [
        ({"M": 0.3}, 50.995, {"m": 0.816, "q": -14.105}),
        ({"M": 0.6}, 44.258, {"m": 0.742, "q": -15.334}),
        ({"M": 0.3, "estimate": "phi"}, 61.105, {"phi": np.log(0.185), "q": -14.295}),
        ({"M": 0.6, "estimate": "phi"}, 46.339, {"phi": np.log(0.248), "q": -15.268}),
    ],
    ids=["A.1", "A.2", "B.1", "B.2"],
)
def test_the_fits_of_the_papers_table_2(assessment, ssq, logs):
    found = estimates(world(**assessment, **PAPER))
    assert found["ssq"] == pytest.approx(ssq, abs=0.3)  # the paper's data are printed rounded
    assert {name: np.log(found[name]) for name in logs} == pytest.approx(logs, abs=0.01)


def test_model_b_names_the_entrants_that_the_paper_also_sends_to_zero():
    said = warnings_of(world(M=0.6, estimate="phi", **PAPER))
    assert "1992, 2000, 2005, 2006, 2010, 2011, 2012, 2013, 2018 went to zero" in said


def test_the_base_case_matches_an_independent_fit():
    base = world()
    found = estimates(base)
    assert found["ssq"] == pytest.approx(48.664, abs=0.005)
    assert (found["m"], found["legal_final"]) == pytest.approx((2.0250, 417_980), rel=0.002)
    assert not warnings_of(base)
    assert set(found) <= set(base.fit.draws)


def test_the_base_case_has_the_best_mortality():
    ssq = {M: estimates(world(M=M, q=1e-6))["ssq"] for M in (0.4, 0.45, 0.5)}
    assert min(ssq, key=ssq.get) == 0.45


@pytest.mark.parametrize("weights", [[1, 1, 1], [2, 0.5, 1], "cv"])
def test_estimates_and_errors_match_scipy_with_missing_values(weights):
    table = pd.read_csv(SOUTHEAST)
    observed, cvs = np.log(table[STAGES].to_numpy()), table[[f"cv_{stage}" for stage in STAGES]].replace(0, np.nan)
    weight = 1 / np.log1p(cvs.fillna(cvs.median()).to_numpy() ** 2) if weights == "cv" else np.array(weights)

    def residuals(logs):
        x = np.exp(logs)
        stages = plain_stages(table, x[:3], x[5:], x[3], 1, x[4], 0.45)
        return (np.sqrt(weight) * (np.log(stages) - observed))[np.isfinite(observed)]

    start = np.r_[observed[0], 0.7, -17, np.nan_to_num(observed[1:, 0])]
    with np.errstate(invalid="ignore"):
        plain = least_squares(residuals, start, ftol=1e-12, xtol=1e-12)
    variance = 2 * plain.cost / (plain.fun.size - start.size)
    errors = np.sqrt(variance * np.diag(np.linalg.inv(plain.jac.T @ plain.jac)))

    found = world(SOUTHEAST, M=0.45, weights=weights).fit.summary.quantities
    assert found["ssq"].estimate == pytest.approx(2 * plain.cost, rel=1e-7)
    for name, i in {"m": 3, "q": 4}.items():
        assert np.log(found[name].estimate) == pytest.approx(plain.x[i], abs=1e-3)
        assert np.log(found[name].upper / found[name].estimate) / Z95 == pytest.approx(errors[i], rel=1e-3)


@pytest.mark.parametrize("assessment", [{"phi": 0.2}, {"estimate": "phi"}])
def test_scipy_cannot_improve_a_fit_with_entrants_at_zero(assessment):
    model, table = stock(M=0.45, **assessment), pd.read_csv(EASTSIDE)
    point = Analysis.of(model.assessment, model.read()).minima().points[0]
    assert (point == 0).any()
    point[4] *= 1e6

    def residuals(x):
        m, phi = (x[3], 0.2) if "phi" in assessment else (0.45, x[3])
        return np.log(plain_stages(table, x[:3], x[5:], m, phi, x[4] / 1e6, 0.45) / table[STAGES].to_numpy()).ravel()

    with np.errstate(invalid="ignore"):
        polished = least_squares(residuals, point + 1e-3, bounds=(0, np.inf), ftol=1e-12)
    assert (residuals(point) ** 2).sum() == pytest.approx(2 * polished.cost, abs=1e-6)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    kind=st.sampled_from(["all moult", "phi by year", "phi estimated"]),
    before=st.booleans(),
    scale=st.sampled_from([1e-3, 1, 1e5]),
    most_taken=st.floats(0.2, 0.95),
)
def test_exact_data_give_back_their_parameters(tmp_path_factory, seed, kind, before, scale, most_taken):
    rng, years = np.random.default_rng(seed), 15
    M, q, entrants = rng.uniform(0.1, 0.7), scale * 1e-5, scale * rng.lognormal(0, 0.8, years - 1)
    m = M if kind == "phi estimated" else rng.uniform(0.2, 2)
    phi = {"all moult": 1, "phi by year": rng.uniform(0.2, 0.9, years), "phi estimated": rng.uniform(0.2, 0.9)}[kind]
    columns = {"tau_s": rng.uniform(0.9, 1.1, years), "tau_cs": rng.uniform(0.3, 0.7, years), "catch": 0.0, "phi": phi}
    table = pd.DataFrame(columns, index=pd.RangeIndex(2000, 2000 + years, name="year"))
    for t in range(years):
        table[STAGES] = plain_stages(table, [scale] * 3, entrants, m, phi, q, M, before)
        if t + 1 < years:
            taken = rng.uniform(0, most_taken) * table["post_recruit"].iloc[t + 1] / q
            table.loc[2000 + t + before, "catch"] = taken * np.exp(M * table["tau_cs"].iloc[t + 1])
    assessment = {"all moult": {}, "phi by year": {"phi": "phi"}, "phi estimated": {"estimate": "phi"}}[kind]
    timing = "before_survey" if before else "after_survey"
    model = stock(edited(tmp_path_factory.mktemp("crab"), table), M=M, catch_timing=timing, **assessment)

    minima = Analysis.of(model.assessment, model.read()).minima()
    assert minima.points[0, 3:] == pytest.approx([phi if kind == "phi estimated" else m, q, *entrants], rel=1e-3)


def test_draws_have_the_stated_errors_and_follow_the_seed():
    fit = world().fit
    m = fit.summary.quantities["m"]
    assert fit.size == 10_000
    assert np.quantile(fit.draws["m"], [0.025, 0.5, 0.975]) == pytest.approx([m.lower, m.estimate, m.upper], rel=0.02)
    assert all((fit.draws[f"last_{stage}"] > 0).all() for stage in STAGES)
    assert np.array_equal(world().fit.draws["m"], fit.draws["m"])
    assert not np.array_equal(world(**BASE, seed=2).fit.draws["m"], fit.draws["m"])


def test_a_zero_index_is_skipped_like_an_empty_one(tmp_path):
    zero, empty = (estimates(world(edited(tmp_path, recruit={2000: value}))) for value in (0, np.nan))
    assert zero == empty != estimates(world())


def test_every_peel_of_southeast_fits():
    model = stock(SOUTHEAST)
    for year in range(2005, 2020):  # 2007 lacks two stages, and 2018 one
        summary = model.fit(model.read().through(year)).summary
        assert np.isfinite(summary.history["mature"].quantiles).all()
        assert ("hardly determine the entrants of 2007" in " ".join(summary.warnings)) == (year == 2007)


def test_a_year_with_nothing_but_its_catch_is_a_missed_survey(tmp_path):
    blank = {name: {1997: np.nan} for name in (*STAGES, "tau_s", "tau_cs")}
    missed = world(edited(tmp_path, **blank))
    assert missed.fit.summary.diagnostics["observations"] == 96
    assert estimates(missed) == estimates(world(edited(tmp_path, **blank | {"tau_s": {1997: 1}, "tau_cs": {1997: 1}})))


def test_a_q_that_the_data_cannot_determine_is_named():
    assert "cannot determine q: it does not differ" in warnings_of(world(M=0.6, **PAPER))
    assert "cannot determine q" not in warnings_of(world(M=0.3, **PAPER))
    lost = world(M=1.5, **PAPER)
    assert "is meaningless" in warnings_of(lost)
    legal = lost.fit.summary.quantities["legal_final"]
    assert legal.upper > 1000 * legal.estimate


@pytest.mark.parametrize("catch", [2e7, 1e10])
def test_a_catch_larger_than_its_cohort_is_named(tmp_path, catch):
    assert "catch of 2005 is larger than its cohort" in warnings_of(world(edited(tmp_path, catch={2005: catch})))


def test_more_recruits_than_pre_recruits_put_m_or_phi_on_its_bound(tmp_path):
    path = edited(tmp_path, pre_recruit=pd.read_csv(EASTSIDE)["pre_recruit"].to_numpy() / 50)
    assert "m ended on its bound, 0" in warnings_of(world(path))
    assert "phi ended on its bound, 1" in warnings_of(world(path, **BASE, estimate="phi"))


@pytest.mark.parametrize(
    ("columns", "assessment", "message"),
    [
        ({"recruit": np.nan}, BASE, "recruit is never observed"),
        ({"post_recruit": 0}, BASE, "post_recruit is never observed"),
        ({"recruit": {1990: -1}}, BASE, "year 1990: the value is -1"),
        ({"catch": {1990: np.nan}}, BASE, "the value for 1990 is missing"),
        ({"catch": 0}, {"M": 0.45}, "q cannot be estimated, because nothing was caught"),
        ({"tau_s": {1990: np.nan}}, BASE, "year 1990: the time since the last survey is missing"),
        ({"tau_s": {1990: 2}}, BASE, "the time since the last survey is 2 years"),
        ({"tau_cs": {1990: np.nan}}, BASE, "year 1990: the time from the fishery to this survey is missing"),
        ({"cv_recruit": 0}, BASE | {"weights": "cv"}, "cv_recruit has no value above zero"),
        ({"phi": 0}, BASE | {"phi": "phi"}, "the value is 0. It must be above 0 and at most 1"),
        ({}, BASE | {"phi": "moult"}, "there is no column 'moult'"),
        ({}, BASE | {"phi": "catch"}, "the column 'catch' has another use"),
        ({}, BASE | {"phi": 0}, "assessment.phi: 0 is not allowed. The share of pre-recruits"),
        ({}, BASE | {"weights": [1, 1]}, "assessment.weights"),
        ({name: dict.fromkeys(range(1989, 2021), 0) for name in STAGES[1:]}, BASE, "35 survey values for 36 param"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, columns, assessment, message):
    with pytest.raises(InputError) as refusal:
        stock(edited(tmp_path, **columns), **assessment).read()
    assert re.search(message, str(refusal.value))
