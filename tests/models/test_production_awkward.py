"""Stocks that strain the state-space model: its sampler must converge, and its warnings must be true."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mse.core.observations import Observations
from tests.models import aged
from tests.models.production_plain import AT_MODE, fault, simulated, simulated_stock, step, stock

RESTS = "rests on its priors"


def warnings_of(model, data=None):
    return " ".join(model.fit(data or model.read()).summary.warnings)


def assert_converged(diagnostics):
    assert diagnostics["max_rhat"] < 1.01
    assert diagnostics["min_ess"] >= 2000
    assert diagnostics["divergences"] < 0.001 * diagnostics["draws"]


@pytest.mark.slow
def test_a_collapsed_stock_converges_by_default_with_sigma_on_its_wall():
    model = fault("collapsed_stock")
    summary = model.fit(model.read()).summary
    assert_converged(summary.diagnostics)
    (warning,) = (each for each in summary.warnings if "sigma is on its wall of 0.2" in each)
    assert "assessment.max_process_sd" in warning
    assert "assessment.priors.process_variance" in warning


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "harvest_rate"), [(0.1, 0.45), (0.3, 0.4)])
def test_a_stock_that_is_fished_to_collapse_converges_by_default(sigma, harvest_rate):
    rng, rates, depletion = np.random.default_rng(1), np.interp(range(35), [0, 12], [0.1, harvest_rate]), [0.9]
    for rate in rates[:-1]:
        depletion.append(step(depletion[-1], 0.3, rate * depletion[-1], 1.188) * math.exp(sigma * rng.normal()))
    biomass = 1000 * np.array(depletion)
    indices = {name: biomass * np.exp(0.3 * rng.standard_normal(35)) for name in ("spring", "autumn")}
    unstated = {f"{name}_se": np.full(35, np.nan) for name in indices}  # as the reader gives them
    data = Observations.real(1980, {"catch": rates * biomass, **indices, **unstated})
    assert_converged(simulated_stock(fixed_obs_sd=0.2).fit(data).summary.diagnostics)


def test_sigma_is_held_by_its_wall_and_prior_until_they_are_loosened():
    data, _ = simulated(0, indices=2, sigma=0.35, years=30)
    keys = {"draws": 200, "depletion_bounds": [0.001, 10]}
    priors = simulated_stock().assessment.as_table()["priors"] | {"process_variance": {"shape": 2, "scale": 0.05}}
    held = simulated_stock(**keys).fit(data).summary
    free = simulated_stock(**keys, priors=priors, max_process_sd=1).fit(data).summary
    assert held.quantities["sigma"].upper < 0.26
    assert any("sigma is on its wall" in warning for warning in held.warnings)
    assert free.quantities["sigma"].lower < 0.35 < free.quantities["sigma"].upper
    assert not any("on its wall" in warning for warning in free.warnings)


def test_tau_is_held_by_its_wall_until_the_wall_is_raised():
    data, _ = simulated(0, indices=2, years=30)
    data = replace(data, series={**data, "i2": data["i2"] * np.exp(2 * np.random.default_rng(1).standard_normal(30))})
    held = warnings_of(simulated_stock(draws=200), data)
    assert "tau_i2 is on its wall of 1" in held
    assert "tau_i1" not in held
    assert "on its wall" not in warnings_of(simulated_stock(draws=200, max_extra_obs_sd=5), data)


def test_a_mode_warns_of_the_walls_of_only_those_sds_that_it_takes_from_the_posterior():
    keys = {"method": "mode", "draws": 200, "max_process_sd": 0.02}
    assert "sigma is on its wall" in warnings_of(stock(**keys))
    assert "sigma is on its wall" not in warnings_of(stock(**keys, process_sd=0.05))


def test_a_stock_that_starts_above_the_upper_wall_is_flagged():
    priors = stock().assessment.as_table()["priors"] | {"initial_depletion": {"median": 1.5, "cv": 0.1}}
    assert "held down by its bound of 1" in warnings_of(stock(**AT_MODE, priors=priors))
    assert not warnings_of(stock(**AT_MODE, priors=priors, depletion_bounds=[0.03, 2]))


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize("assumed", [0.3, 0.5])
def test_a_fit_whose_msy_hardly_follows_the_prior_is_not_said_to_rest_on_it(noise, assumed):
    msy = []
    for median in (6000, 30_000):
        priors = {"r": {"range": [0.1, 0.8]}, "K": {"median": median, "cv": 1}}
        model = fault("false_prior_warning", priors=priors, fixed_obs_sd=assumed)
        data = model.read()
        cpue = data["cpue"] * np.exp(noise * np.random.default_rng(1).standard_normal(40))
        summary = model.fit(replace(data, series={**data, "cpue": cpue})).summary
        assert not any(RESTS in warning for warning in summary.warnings)
        msy.append(summary.quantities["MSY"].estimate)
    assert msy[1] == pytest.approx(msy[0], rel=0.15)


@pytest.mark.parametrize("q_prior", [None, "log_flat", "flat"])
@pytest.mark.parametrize("method", [AT_MODE, {"draws": 300}])
def test_a_fit_whose_msy_follows_the_prior_is_said_to_rest_on_it(method, q_prior):
    msy = []
    for median in (20_000, 100_000):
        priors = {"r": {"median": 0.3, "cv": 0.3}, "K": {"median": median, "cv": 1}}
        model = fault("q_prior", priors=priors, q_prior=q_prior, **method)
        summary = model.fit(model.read()).summary
        assert any(RESTS in warning for warning in summary.warnings)
        msy.append(summary.quantities["MSY"].estimate)
    assert msy[1] > 2 * msy[0]


def test_the_age_structured_fit_of_an_index_that_halves_is_not_said_to_rest_on_its_priors():
    data = fault("false_prior_warning").read()
    priors = aged.PRIORS | {"B0": {"median": 30_000, "cv": 1}}
    assert RESTS not in warnings_of(aged.toothfish(indices=["cpue"], fixed_obs_sd=0.3, priors=priors), data)
