"""The prior on catchability, which the posterior, the mode and the refit share."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import approx_fprime, minimize

import mse
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.core.settings import read_toml
from mse.models.age_structured import kernels
from mse.models.age_structured.fitter import Fitter
from mse.models.production.state_space import StateSpace
from tests.models import aged
from tests.models.production_plain import AT_MODE, HOCKEY_STICK, Plain, fault, procedure, stock, world

DISAGREE = "disagree on the stock's scale"


def summary_of(model):
    return model.fit(model.read()).summary


def refitted_biomass(model, fit, **keys):
    """What the refit makes of the real data, over the median of the operating model's last biomass."""
    data, held = model.read(), {"process_sd": float(np.median(fit.draws["sigma"])), "extra_obs_sd": 0.05}
    table = model.estimator_settings(data) | held | keys
    estimator = procedure(world(model, fit), HOCKEY_STICK, estimator=table).estimator
    return estimator.estimate(data, np.empty((1, 0)), {}).values["biomass"][0] / np.median(fit.draws["B_final"])


@pytest.mark.parametrize(("q_prior", "indices"), [(None, 0), ("log_flat", 0), ("flat", 3)])
def test_with_no_catch_the_mode_of_k_is_its_prior_times_one_over_k_for_each_flat_q(q_prior, indices):
    model = fault("q_prior", **AT_MODE, q_prior=q_prior)
    found = model.fit(model.read().scaled(["catch"], 0, 2019)).summary.quantities["K"].estimate
    assert found == pytest.approx(
        20_000 * math.exp(-indices * math.log(2)), rel=1e-4
    )  # a cv of 1 is a variance of ln 2


@pytest.mark.parametrize(("q_prior", "indices"), [(None, 3), ("log_flat", 0), ("flat", 3)])
def test_with_no_catch_the_posterior_of_k_is_too(q_prior, indices):
    model = fault("q_prior", q_prior=q_prior, draws=500)
    fit = model.fit(model.read().scaled(["catch"], 0, 2019))
    error = math.sqrt(math.log(2) / fit.summary.effective_draws)
    assert np.log(fit.draws["K"]).mean() == pytest.approx(math.log(20_000) - indices * math.log(2), abs=4 * error)


def test_the_mode_that_is_flat_in_q_is_scipys():
    model = stock(q_prior="flat")
    data, taus = model.read(), np.array([0.06, 0.06])
    space, slow = (kind(model.assessment, model.indices(data), data) for kind in (StateSpace.of, Plain))
    sds = slow.sds(0.05, taus)

    def objective(x):
        return (slow.residuals(x, sds) ** 2).sum() / 2 - (x[-2:] - x[-3]).sum()

    theirs = minimize(objective, space.with_flat_q(False).modes(0.05, taus)[0][0], jac="3-point")
    np.testing.assert_allclose(space.modes(0.05, taus)[0][0], theirs.x, atol=1e-4)


def test_an_index_that_has_not_begun_adds_no_prior():
    model = stock(q_prior="flat")
    data, names = model.read().through(2005), ("cpue_spanish", "cpue_umbrella")
    both, alone = (
        StateSpace.of(model.assessment, names[:count], data).modes(0.05, np.full(count, 0.06))[0][0] for count in (2, 1)
    )
    np.testing.assert_allclose(both[:-1], alone, atol=1e-6)


@pytest.mark.parametrize("keys", [{"q_prior": "flat"}, {"q_prior": "log_flat", "depletion_bounds": [0.03, 2]}])
def test_truth_and_refit_agree_on_scale_when_they_share_the_prior(keys):
    model = fault("q_prior", draws=500, **keys)
    fit = model.fit(model.read())
    assert refitted_biomass(model, fit) == pytest.approx(1, abs=0.15)
    assert not any(DISAGREE in warning for warning in fit.summary.warnings)


def test_without_the_key_the_fit_names_it_and_an_estimator_may_set_its_own():
    model = fault("q_prior", draws=500)
    fit = model.fit(model.read())
    (warning,) = (warning for warning in fit.summary.warnings if DISAGREE in warning)
    assert "assessment.q_prior" in warning
    assert refitted_biomass(model, fit) > 5
    assert refitted_biomass(model, fit, q_prior="flat") == pytest.approx(1, abs=0.15)


def test_a_gap_that_the_upper_wall_makes_is_blamed_on_the_wall():
    (warning,) = (each for each in summary_of(fault("q_prior", q_prior="log_flat")).warnings if DISAGREE in each)
    assert "assessment.depletion_bounds" in warning
    assert "q_prior" not in warning


def test_the_age_structured_density_integrates_a_flat_q_out():
    model = aged.toothfish(q_prior="flat", hyperstability=0.7)
    settings, data = model.assessment, model.read()
    fitter = Fitter.of(settings, settings.indices, data, data.last_year)
    mode, rng, gaps = fitter.modes().points[0], np.random.default_rng(1), []
    for point in mode + [0.1, *np.zeros(mode.size - 1)] + 0.03 * rng.standard_normal((3, mode.size)):
        vulnerable = aged.plain_history(settings, point, data["catch"][0])[2]
        expected = -(aged.plain_residuals(settings, data, point) ** 2).sum() / 2
        for j, name in enumerate(settings.indices):
            seen = np.isfinite(data[name][0])
            ratio = (np.log(data[name][0]) - 0.7 * np.log(vulnerable))[seen]
            weight = 1 / (data[f"{name}_se"][0][seen] ** 2 + settings.fixed_obs_sd**2)
            best = np.average(ratio, weights=weight)

            def likelihood(q, ratio=ratio, weight=weight, best=best):
                return math.exp(weight @ ((ratio - best) ** 2 - (ratio - math.log(q)) ** 2) / 2)

            ends = math.exp(best - 1), math.exp(best + 1)
            mass = quad(likelihood, *ends, epsabs=0)[0]
            mean_log_q = quad(lambda q, likelihood=likelihood: math.log(q) * likelihood(q), *ends, epsabs=0)[0] / mass
            assert math.log(fitter.indices.catchability(j, vulnerable[None])[0]) == pytest.approx(mean_log_q)
            expected += math.log(mass)
        value, gradient = kernels.log_density(point, *fitter.arguments(0))
        gaps.append(value - expected)
        differences = approx_fprime(point, lambda x: kernels.log_density(x, *fitter.arguments(0))[0], 1e-7)
        np.testing.assert_allclose(gradient, differences, atol=1e-3)
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-6)


@pytest.mark.parametrize(("q_prior", "indices"), [(None, 0), ("log_flat", 0), ("flat", 1)])
def test_with_next_to_no_catch_the_age_structured_mode_and_refit_have_the_closed_form(q_prior, indices):
    data = Observations.real(2000, {"catch": np.full(12, 1e-3), "survey": np.ones(12)})
    model = aged.toothfish(indices=["survey"], q_prior=q_prior, priors=aged.PRIORS)
    refit = model.refit(**model.estimator_settings(data))
    for found in (model.fit(data).summary, refit.review(data)):
        assert found.quantities["B0"].estimate == pytest.approx(60_000 / 2**indices, rel=1e-3)


@pytest.mark.parametrize("family", ["production", "age_structured"])
def test_a_new_stock_is_flat_in_log_q(family, tmp_path, monkeypatch):
    data = Path(__file__).parents[1] / "faults" / "q_prior" / "data.csv"
    monkeypatch.chdir(tmp_path)
    mse.new("mine", data=data, model=family)
    (file,) = tmp_path.glob("**/operating_models/mine.toml")
    assert read_toml(file)["assessment"]["q_prior"] == "log_flat"


def test_another_prior_is_refused():
    with pytest.raises(InputError, match=r"assessment\.q_prior.*'log_flat' or 'flat'"):
        stock(q_prior="uniform")
