"""The age-structured equations, the assessment, and its settings."""

import subprocess
import sys

import numpy as np
import pytest

import mse
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.models.age_structured import kernels
from mse.models.age_structured.fitter import Fitter
from mse.models.age_structured.summary import describe_stocks
from mse.models.ages.equilibrium import equilibrium, per_recruit
from tests.models.aged import (
    FILE,
    PRIORS,
    assert_reference,
    by_year,
    estimates,
    plain_history,
    plain_residuals,
    toothfish,
)

DEPLETION_PRIOR = PRIORS | {"final_biomass_depletion": {"median": 0.48, "cv": 0.1}}
KNOWN = np.log([[61280, 0.13]])


def fitter_of(model, data=None):
    data = data or model.read()
    return Fitter.of(model.assessment, model.indices(data), data, data.last_year)


def test_steepness_means_what_the_manual_says():
    stocks = fitter_of(toothfish()).stocks(KNOWN)
    unfished = equilibrium(stocks, 0.0)
    assert stocks.recruits(unfished.spawning) == pytest.approx(unfished.recruits)
    assert stocks.recruits(0.2 * unfished.spawning) == pytest.approx(0.75 * unfished.recruits)


def test_reference_points(shared):
    stocks = fitter_of(toothfish()).stocks(KNOWN)
    extra = {"R_unfished": equilibrium(stocks, 0.0).recruits, "phi0": per_recruit(stocks, 0.0).spawning}
    assert_reference(shared, "toothfish_equilibrium", describe_stocks(stocks) | extra)


@pytest.mark.parametrize(("case", "later"), [("history", []), ("projection", [2500] * 20), ("capped", [1e6] * 2)])
def test_reference_trajectories(shared, case, later):
    fitter = fitter_of(toothfish(recruitment={"sd": 0}))
    past = fitter.past(fitter.stocks(KNOWN), KNOWN, np.hstack([fitter.catch, [later]]))
    f, spawning, vulnerable, removed = past.f[0], past.spawning[0], past.vulnerable["cpue_spanish"][0], past.removed[0]
    found = by_year(1987, B=past.biomass[0], R=past.recruits[0], F=f, SSB=spawning, index=vulnerable, catch=removed)
    assert_reference(shared, f"toothfish_{case}", found)


@pytest.mark.parametrize(("case", "priors"), [("mode", PRIORS), ("mode_depletion_prior", DEPLETION_PRIOR)])
def test_reference_modes(shared, case, priors):
    model = toothfish(priors=priors)
    fit = model.fit(model.read())
    assert_reference(shared, f"toothfish_{case}", estimates(fit))
    assert not fit.summary.warnings
    assert set(fit.summary.quantities) <= set(fit.draws)
    assert set(fit.summary.history) == set(model.states)


@pytest.fixture(scope="module")
def posterior(examples):
    return mse.fit("toothfish_aged", workspace=examples)


@pytest.mark.parametrize("case", ["posterior", "posterior_status"])
def test_reference_posterior(shared, posterior, case):
    assert_reference(shared, f"toothfish_{case}", posterior["estimate"])


def test_the_posterior_converges_and_holds_the_published_assessment(posterior):
    diagnostics = posterior.attrs["diagnostics"]
    assert diagnostics["min_ess"] >= 2000 and diagnostics["max_rhat"] <= 1.01
    assert not posterior.attrs["warnings"]
    for name, casal in {"B0": 61280, "B_final": 29392, "biomass_depletion_final": 0.48, "MSY": 1890}.items():
        assert posterior.loc[name, "lower"] < casal < posterior.loc[name, "upper"]


@pytest.mark.parametrize(("b0", "capped"), [(55_000, False), (33_000, True)])
def test_objective_gradient_and_curvature_agree_with_plain_code(b0, capped):
    recruitment = {"sd": 0.5, "autocorrelation": 0.6}
    model = toothfish(ages=14, hyperstability=0.7, recruitment=recruitment, priors=DEPLETION_PRIOR)
    data = model.read()
    data["catch"][0, [0, 5]] = 0
    fitter = fitter_of(model, data)
    point = np.concatenate([np.log([b0, 0.11]), 0.5 * np.random.default_rng(3).standard_normal(32)])
    past = fitter.past(fitter.stocks(point[None]), point[None], fitter.catch)
    assert (past.f == 3).any() == capped
    plain = plain_history(model.assessment, point, data["catch"][0])
    np.testing.assert_allclose([past.biomass[0, :-1], past.spawning[0]], plain[:2], rtol=1e-8)

    def residuals(x):
        return plain_residuals(model.assessment, data, x)

    jacobian = np.transpose([residuals(point + step) - residuals(point - step) for step in 1e-5 * np.eye(34)]) / 2e-5
    density, gradient = kernels.log_density(point, *fitter.arguments(0))
    assert -density == pytest.approx(residuals(point) @ residuals(point) / 2, rel=1e-8)
    np.testing.assert_allclose(-gradient, jacobian.T @ residuals(point), rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(np.linalg.inv(fitter.covariance(point)), jacobian.T @ jacobian, rtol=1e-5, atol=1e-5)


def test_a_precise_index_recovers_a_known_stock():
    vague = {"B0": {"median": 20_000, "cv": 3}, "M": {"median": 0.2, "cv": 1}}
    model = toothfish(indices=["survey"], fixed_obs_sd=0.001, recruitment={"sd": 0}, priors=vague)
    catch = np.concatenate([np.full(15, 3000.0), np.full(15, 300.0)])
    vulnerable = plain_history(model.assessment, np.concatenate([KNOWN[0], np.zeros(29)]), catch)[2]
    found = estimates(model.fit(Observations.real(1990, {"catch": catch, "survey": 0.002 * vulnerable})))
    assert [found["B0"], found["M"], found["q_survey"]] == pytest.approx([61280, 0.13, 0.002], rel=1e-3)


def test_lists_by_age_stand_for_the_curves():
    curves = toothfish()
    weight, spawning, selectivity = curves.assessment.at_age().values()
    lists = {"weight": 1000 * weight, "maturity": spawning / weight, "selectivity": 50 * selectivity}
    listed = toothfish(growth=None, **{name: values.tolist() for name, values in lists.items()})
    assert estimates(listed.fit(listed.read())) == pytest.approx(estimates(curves.fit(curves.read())), rel=1e-6)


def test_a_peel_may_end_before_an_index_starts():
    model = toothfish()
    fit = model.fit(model.read().through(2005))
    assert [series.name for series in fit.summary.series] == ["cpue_spanish"]
    assert np.isfinite(list(estimates(fit).values())).all()


def test_flat_data_are_said_to_rest_on_the_priors():
    flat = Observations.real(2000, {"catch": np.full(12, 100.0), "survey": np.ones(12)})
    assert "rests on its priors" in toothfish(indices=["survey"]).fit(flat).summary.warnings[0]


def test_a_yield_curve_with_no_peak_is_flagged():
    model = toothfish(steepness=1, maturity={"a50": 2, "a95": 3}, selectivity={"a50": 18, "a95": 19})
    assert any("FMSY is only that cap" in warning for warning in model.fit(model.read()).summary.warnings)


def test_a_search_converges_where_residuals_are_large():
    model = toothfish(priors=PRIORS | {"B0": {"median": 30_000, "cv": 0.001}}, recruitment={"sd": 0})
    assert any("estimate of M is 4.9 sd" in warning for warning in model.fit(model.read()).summary.warnings)


@pytest.mark.parametrize(
    ("median", "cv", "sd"), [(2000, 0.01, 0.6), (2000, 0.01, 0), (10_000, 0.01, 0.6), (60, 1, 0.6)]
)
def test_a_history_that_the_stock_cannot_supply_is_refused(median, cv, sd):
    model = toothfish(priors=PRIORS | {"B0": {"median": median, "cv": cv}}, recruitment={"sd": sd})
    with pytest.raises(InputError, match=r"cannot supply the catch of \d{4}.*priors.B0"):
        model.fit(model.read())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steepness": 0.15}, "assessment.steepness: 0.15 is not allowed. Steepness must be above 0.2 and at most 1"),
        ({"steepness": 0.2}, "above 0.2"),
        ({"steepness": 1.01}, "at most 1"),
        ({"maturity": {"a50": 85, "a95": 110}}, "assessment.maturity: is never above zero"),
        ({"selectivity": {"a50": 900, "a95": 900.001}}, "assessment.selectivity: is never above zero"),
        ({"selectivity": [0] * 35}, "assessment.selectivity: is never above zero"),
        ({"maturity": [0, 0.5, 1]}, "assessment.maturity: lists 3 values, but there are 35 ages"),
        ({"maturity": {"a50": 8, "a95": 7}}, r"assessment.maturity: a95 \(7\) is not above a50"),
        ({"maturity": {"a50": 8}}, "assessment.maturity.a95: is missing"),
        ({"growth": None}, "growth is missing"),
        ({"weight": [1] * 35}, "growth has no use"),
        ({"ages": 10**6}, "assessment.ages"),
        ({"priors": PRIORS | {"M": {"median": 13, "cv": 0.2}}}, "assessment.priors.M: .* yearly rate"),
        ({"method": "imprt"}, "assessment.method: 'imprt' is not allowed.*'import'"),
        ({"at_age": "at_age.csv"}, 'assessment.at_age: has no use with method = "mode"'),
        ({"method": "import"}, 'assessment.growth: has no use with method = "import"'),
        ({"stepness": 0.7}, "Did you mean 'steepness'"),
    ],
)
def test_bad_settings_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        toothfish(**change)


def test_an_index_with_no_error_at_all_is_refused(tmp_path):
    (tmp_path / "data.csv").write_text("year,catch,survey\n2000,5,1\n2001,5,2\n2002,5,1\n")
    with pytest.raises(InputError, match="fixed_obs_sd: is 0, and survey has no standard error in 2000"):
        toothfish(data=tmp_path / "data.csv", indices=None, fixed_obs_sd=0).read()


def test_checking_a_stock_loads_no_numba():
    code = "import sys, pathlib, mse.study.workspace.stock_file as s\n"
    code += "s.StockFile(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code, FILE], capture_output=True, text=True, check=True).stdout
    assert "mse.models.age_structured" in loaded and "numba" not in loaded.split()
