"""The contract of the forecast stage, for the production, CMSY+, catch-survey and pelagic estimators."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mse.core.management import Context, Needs, Rule
from mse.core.settings import parse
from mse.core.streams import Streams
from mse.loop import project
from tests.models import crabs, pelagic_paper
from tests.models import production_plain as plain

pytestmark = pytest.mark.filterwarnings("error")
WORLDS = {
    "production": lambda: plain.world(plain.stock(**plain.AT_MODE)),
    "cmsy": lambda: plain.world(plain.stock("toothfish_catch_only", pairs=2000)),
    "crab": crabs.world,
    "pelagic": pelagic_paper.base,
}
RATES = np.array([0.0, 0.05, 0.2])
NONE_ISSUED = np.empty((3, 0))
every_estimator = pytest.mark.parametrize("name", WORLDS)


def refit_of(world):
    quantities = world.fit.summary.quantities
    context = Context(world.model, world.data, lambda names, _: [quantities[name].estimate for name in names])
    return parse(world.model.refit, world.model.estimator_settings(world.data)).resolve(context)


def thrice(data):
    return replace(data, series={name: np.repeat(rows, 3, axis=0) for name, rows in data.items()})


@cache
def case(name):
    world = WORLDS[name]()
    return world, refit_of(world), thrice(world.data)


def assert_same(found, expected, rtol=1e-12):
    assert found.keys() == expected.keys()
    for quantity in found:
        np.testing.assert_allclose(found[quantity], expected[quantity], rtol=rtol, equal_nan=False, err_msg=quantity)


@every_estimator
@pytest.mark.parametrize("gap", [0, 1])
def test_after_a_catch_is_the_estimate_that_one_more_issued_year_gives(name, gap):
    world, refit, data = case(name)
    issued = np.full((3, gap), world.data["catch"][0, -1])
    found = refit.estimate(data, issued, {})
    catch = found.forecast.catch_at(RATES)
    later, after = refit.estimate(data, np.column_stack([issued, catch]), {}), found.forecast.after(catch)
    assert found.converged.all() and tuple(after) == refit.gives()
    assert_same(after, later.forecast.status())
    assert_same(later.values, found.values if name == "crab" else after)  # the crab's stays at the last survey
    assert (np.diff(after["biomass"]) < 0).all()
    assert_same(found.forecast.after(catch), after)  # asking changes nothing


@every_estimator
def test_the_catch_at_a_rate_is_that_share_of_the_estimated_biomass(name):
    _, refit, data = case(name)
    found = refit.estimate(data, NONE_ISSUED, {})
    biomass = found.values["biomass"][0]
    np.testing.assert_allclose(found.forecast.catch_at(RATES), [0, biomass / 20, biomass / 5])


@every_estimator
def test_a_warm_start_from_earlier_data_leads_to_the_same_stock(name):
    world, refit, data = case(name)
    refit = pickle.loads(pickle.dumps(refit))
    warm_start = refit.assess(data.through(world.data.last_year - 1), None).warm_start
    assert_same(refit.assess(data, warm_start).stock.status(), refit.assess(data, None).stock.status(), rtol=2e-3)


class ForecastRate(Rule):
    def needs(self, estimated):
        return Needs(forecast=True)

    def __call__(self, now):
        return now.forecast.catch_at(np.full(now.previous.shape, 0.05))


@every_estimator
@pytest.mark.parametrize("lag", [1, 2])
def test_a_rule_in_the_loop_has_the_forecast(name, lag):
    world, refit, _ = case(name)
    procedure = plain.procedure(world, {"kind": "constant_catch", "catch": 0}, lag=lag)
    procedure = procedure.model_copy(update={"estimator": refit, "rule": ForecastRate(kind="forecast_rate")})
    procedure.check(world.model, world.data, name)
    found = project(world, procedure, 3, Streams(1, 0, 3))
    assert not found["fallback"].any()
    follows_estimate = np.allclose(found["advice"], 0.05 * found["estimate/biomass"])
    assert follows_estimate == (name != "crab" or lag == 1)


@pytest.mark.parametrize(("name", "shape"), [("production", plain.shape_of(0.4)), ("cmsy", 2)])
def test_a_production_forecast_by_hand(name, shape):
    _, refit, data = case(name)
    found, catch = refit.estimate(data, NONE_ISSUED, {}), np.array([0, 1000, 3000])
    biomass, depletion, r = found.values["biomass"], found.values["depletion"], found.values["h_msy"] * shape
    assert (depletion > 0.25).all()  # so there is no depensation
    growth = r / (shape - 1) * biomass * (1 - depletion ** (shape - 1))
    np.testing.assert_allclose(found.forecast.after(catch)["biomass"], biomass + growth - catch)


@pytest.mark.parametrize("keys", [{}, {"estimate": "phi"}, {"phi": 0.8}, {"catch_timing": "after_survey"}], ids=str)
def test_a_crab_forecast_by_hand(keys):
    world = crabs.world(**crabs.BASE, **keys)
    fit, data, before = crabs.estimates(world), world.data, "catch_timing" not in keys
    catches = data["catch"][0]
    tau = data["tau_cs"][0, 1:][(catches[1:] if before else catches[:-1]) > 0].mean()
    found = refit_of(world).estimate(data, np.empty((1, 0)), {})
    young, legal = fit["mature_final"] - fit["legal_final"], fit["legal_final"]
    for catch in [1e5] if before else [catches[-1], 1e5]:
        survivors = young * np.exp(-fit["m"])
        caught = min(catch, 0.9 * legal * np.exp(-0.45 * (1 - tau)))
        old = legal * np.exp(-0.45) - caught * np.exp(-0.45 * tau)
        young = (1 - fit["phi"]) * survivors + world.fit.constants["entrants"].mean() / fit["q"]
        legal = fit["phi"] * survivors + old
    expected = {"biomass": legal, "mature": young + legal, "post_recruit": old}
    assert_same(found.forecast.after(np.array([1e5])), expected, rtol=1e-3)
    assert found.values["biomass"] == pytest.approx(fit["legal_final"], rel=1e-3)


@every_estimator
def test_a_catch_beyond_the_stock_leaves_no_quantity_negative(name):
    _, refit, data = case(name)
    after = refit.estimate(data, NONE_ISSUED, {}).forecast.after(np.full(3, 1e15))
    assert all((values > 0).all() for values in after.values())
