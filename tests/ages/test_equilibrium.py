"""Stock-recruit curves, equilibria, reference points, and the forecast."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse.models.ages import recruitment
from mse.models.ages.equilibrium import equilibrium, f_at_spr, highest_f, per_recruit, reference_points, spr
from mse.models.ages.forecast import ShortTermForecast
from mse.models.ages.future import AgeFuture, Deviations
from mse.models.ages.schedules import per_unit_f
from tests.ages.plain import AGES, WEIGHT, elaborate, simple

CURVES = pytest.mark.parametrize(
    ("form", "shape"),
    [
        ("beverton_holt", 0),
        ("flat_topped", 0),
        ("ricker", 0),
        ("ricker_power", 1.5),
        ("hockey_stick", 0),
        ("hockey_stick", 0.1),
    ],
)


@CURVES
def test_steepness_is_the_share_of_r0_from_a_fifth_of_ssb0(form, shape):
    stocks = simple(form=form, shape=shape)
    ssb0 = equilibrium(stocks, 0.0).spawning
    assert_allclose([stocks.recruits(share * ssb0)[0] for share in (0, 0.2, 1)], [0, 700, 1000])


def test_curves_in_their_usual_parameters():
    a, b, s = np.array([500.0]), np.array([40.0]), np.array([0.0, 10, 40, 300])
    assert_allclose(recruitment.recruits(recruitment.beverton_holt(a, b), s), a * s / (b + s))
    assert_allclose(recruitment.recruits(recruitment.ricker(a, 1 / b), s), a * s * np.exp(-s / b))
    assert_allclose(recruitment.recruits(recruitment.hockey_stick(a, b), s), a * np.minimum(s / b, 1))
    assert recruitment.recruits(recruitment.constant(a), np.array([np.nan])) == a


@CURVES
def test_elasticity_and_equilibrium_agree_with_the_curve(form, shape):
    curve = recruitment.Curve(recruitment.FORMS.index(form), 1000.0, 50.0, 0.7, shape)
    for spawning in (2.0, 13.5, 15.0, 30.0, 70.0):  # the hockey stick's corner is at 14.3
        low, level, high = (recruitment.recruits(curve, spawning * np.exp(step)) for step in (-1e-6, 0, 1e-6))
        assert recruitment.elasticity(curve, spawning) == pytest.approx(np.log(high / low) / 2e-6, abs=1e-7)
        if recruitment.elasticity(curve, spawning) < 0.999:  # on a straight line, any size replaces itself
            assert recruitment.equilibrium_recruits(curve, spawning / level) == pytest.approx(level)
    assert recruitment.equilibrium_recruits(curve, 1e-4) < 0


def test_yield_per_recruit_has_its_closed_form():
    each = per_recruit(simple(fleets=per_unit_f(np.ones(AGES), np.full(AGES, 2.0)), fecundity=1.0), 0.2)
    assert_allclose([each.catch[0], each.spawning[0]], [2 * 0.2 / 0.5, 1 / (1 - np.exp(-0.5))])


@pytest.mark.parametrize("pope", [False, True])
@pytest.mark.parametrize(("settles", "plus_group"), [(1, True), (2, False), (3, True)])
def test_a_year_leaves_an_equilibrium_as_it_was(pope, settles, plus_group):
    stocks = elaborate(pope, settles, plus_group)[0]
    steady = equilibrium(stocks, 0.5)
    year = stocks.year_at(steady.numbers, 0.5)
    assert (steady.recruits > 0).all()
    assert_allclose(year.numbers, steady.numbers, rtol=1e-10)
    assert_allclose([year.spawning, year.catch().sum(axis=1)], [steady.spawning, steady.catch], rtol=1e-10)


@pytest.mark.parametrize(
    "make", [lambda: elaborate()[0], lambda: elaborate(pope=True)[0], simple, lambda: simple(form="ricker")]
)
def test_fishing_at_fmsy_reaches_msy(make):
    stocks = make()
    points, numbers = reference_points(stocks), equilibrium(stocks, 0.0).numbers
    for _ in range(200):
        year = stocks.year_at(numbers, points["FMSY"])
        numbers = year.numbers
    found = [year.catch().sum(axis=1), year.spawning, stocks.biomass(numbers)]
    assert_allclose(found, [points[name] for name in ("MSY", "SSBMSY", "BMSY")], rtol=1e-6)
    for f in np.linspace(0, 1, 40)[:, None] * highest_f(stocks):
        assert (equilibrium(stocks, f).catch <= points["MSY"] * (1 + 1e-9)).all()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["beverton_holt", "ricker", "hockey_stick"]))
def test_no_f_yields_more_than_fmsy(seed, form):
    random = np.random.default_rng(seed)
    selectivity, m = random.random(AGES) ** random.choice([1, 8]), 10 ** random.uniform(-2, 0.5)
    fleets = per_unit_f(selectivity / selectivity.max(), WEIGHT)
    stocks = simple(form=form, steepness=random.uniform(0.23, 1), shape=0.1, mortality=m, fleets=fleets)
    most = max(equilibrium(stocks, f).catch[0] for f in np.geomspace(1e-4, 3, 60))
    assert reference_points(stocks)["MSY"][0] >= most * (1 - 1e-7)


def test_f_at_an_spr_leaves_that_spr_or_is_the_cap():
    stocks = elaborate()[0]
    assert_allclose(spr(stocks, f_at_spr(stocks, 0.4)), 0.4)
    assert f_at_spr(simple(max_f=0.05), 0.2) == 0.05


@pytest.mark.parametrize("stocks", [simple, lambda: simple(pattern=0.4), lambda: elaborate()[0]])
def test_the_forecast_of_a_stock_at_msy_stays_there(stocks):
    stocks = stocks()
    points = reference_points(stocks)
    numbers, f = equilibrium(stocks, points["FMSY"]).numbers, points["FMSY"]
    forecast = ShortTermForecast(stocks, numbers, points["SSB0"], 0 * f, Deviations(0.0), points)
    assert_allclose(forecast.catch_at(f), points["MSY"])
    after = forecast.after(points["MSY"])
    assert_allclose([after["fishing_mortality"], after["biomass"]], [f, points["BMSY"]])
    assert_allclose([after["b_over_bmsy"], after["h_msy"] * after["biomass"] / points["MSY"]], 1)
    assert (forecast.f_at(0 * f) == 0).all()
    assert_allclose(forecast.f_at(f + 1e12), highest_f(stocks))


def test_a_deviation_fades_in_the_forecast():
    stocks, one = simple(form="constant"), np.ones(1)
    forecast = ShortTermForecast(stocks, np.ones((1, AGES)), one, one, Deviations(0.6, 0.5, 0.8))
    later = forecast.through(np.zeros((1, 2)))
    assert later.numbers[0, 0] == pytest.approx(1000 * np.exp(0.8 * 0.5**2 - 0.6**2 / 2))
    assert set(later.status()) == {"biomass", "spawning_biomass", "fishing_mortality"}


def test_the_future_overrules_only_what_it_sets():
    future = AgeFuture(m_trend=0.1, recruitment_sd=0)
    assert future.recruitment_process(Deviations(0.6, 0.5, 0.8, False)) == Deviations(0, 0.5, 0.8, False)
    assert [future.mortality_factor(year, 2020) for year in (2021, 2500)] == pytest.approx([1.21, 1000])
