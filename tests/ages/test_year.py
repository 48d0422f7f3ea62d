"""The engine's seasons and years, and the F that takes a catch."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse.models.ages.baranov import survival
from mse.models.ages.equilibrium import equilibrium, reference_points
from mse.models.ages.lengths import at_length, length_key, mean_at_age
from mse.models.ages.schedules import DEAD_NUMBERS, DEAD_WEIGHT, KEPT_NUMBERS, KEPT_WEIGHT, layout_of, per_unit_f
from tests.ages.plain import AGES, SELECTIVITY, WEIGHT, elaborate, plain_year, simple

NUMBERS = np.linspace(900, 100, AGES)[None]


def test_survival_is_the_exponential():
    for z in np.linspace(0, 8, 200):
        assert survival(z) == pytest.approx(np.exp(-z), rel=1e-13)
    assert 0 < survival(1e9) < 1e-17


@pytest.mark.parametrize("pope", [False, True])
@pytest.mark.parametrize(
    ("settles", "plus_group", "timing"), [(1, True, 0.4), (1, True, 0), (2, False, 1), (3, True, 1)]
)
def test_a_year_agrees_with_plain_code(pope, settles, plus_group, timing):
    stocks, numbers = elaborate(pope, settles, plus_group, timing)
    before, f = numbers.copy(), np.array([0.0, 0.5, 1.2])
    year = stocks.year_at(numbers, f)
    assert_allclose(year.recruits, stocks.recruits(year.spawning))
    for i in range(3):
        spawning, catch, following = plain_year(stocks, i, numbers[i], f[i], year.recruits[i])
        assert year.spawning[i] == pytest.approx(spawning, rel=1e-11)
        assert_allclose(np.transpose([year.catch(kind)[i] for kind in range(4)]), catch, rtol=1e-11)
        assert_allclose(year.numbers[i], following, rtol=1e-11)
    assert (numbers == before).all()


@pytest.mark.parametrize("pope", [False, True])
def test_each_fleets_f_is_found_from_its_own_kind_of_catch(pope):
    stocks, numbers = elaborate(pope)
    f = np.array([[0.1, 0.2, 0.3, 0.0], [0.0, 0.4, 0.05, 0.5], [0.4, 0.3, 0.4, 0.2]]) * (1 if pope else 5)
    kinds = [KEPT_WEIGHT, DEAD_WEIGHT, KEPT_NUMBERS, DEAD_NUMBERS]
    wanted = stocks.season_at(numbers, f, 2).catch(kinds)
    assert_allclose(stocks.season_catching(numbers, wanted, 2, kinds).f, f, rtol=1e-8)
    wanted[:, 2] = 1e9
    lived = stocks.season_catching(numbers, wanted, 2, kinds, fixed_f={2: f[:, 2]})
    assert_allclose(lived.f, f, rtol=1e-8)
    assert not lived.capped.any()


def test_recruits_of_the_spawning_season_are_of_the_spawning_that_their_own_catch_leaves():
    stocks, numbers = elaborate(settles=1, timing=1)
    year = stocks.year(numbers, lambda present, season: stocks.season_catching(present, 8.0, season))
    lived = year.seasons[1]
    assert_allclose(lived.catch(), 8.0)
    assert_allclose(
        year.spawning, stocks.season_at(numbers=year.seasons[0].survivors(), f=lived.f, season=1).spawning()
    )


@given(st.integers(0, 10**6), st.floats(1e-9, 2.999))
def test_the_catch_equation_is_solved_to_its_tolerance(seed, f):
    random = np.random.default_rng(seed)
    selectivity, numbers = random.random(AGES) ** random.choice([1, 8]), 1e3 * random.random((1, AGES)) ** 4
    selectivity, m = selectivity / selectivity.max(), 10 ** random.uniform(-2, 0.5) * random.uniform(0.5, 1.5, AGES)
    z = m + f * selectivity
    wanted = np.sum(numbers * WEIGHT * f * selectivity / z * -np.expm1(-z))
    lived = simple(mortality=m, fleets=per_unit_f(selectivity, WEIGHT)).season_catching(numbers, wanted)
    assert lived.f[0, 0] == pytest.approx(f, rel=1e-10, abs=0)


def test_a_fleet_on_its_cap_falls_short_and_the_others_do_not():
    stocks, numbers = elaborate()
    lived = stocks.but(max_f=0.8).season_catching(numbers, np.array([[np.inf, 5.0, 5.0, 0.0]]))
    assert (lived.capped == [True, False, False, False]).all() and (lived.f[:, 0] == 0.8).all()
    assert_allclose(lived.catch()[:, 1:], np.tile([5.0, 5.0, 0.0], (3, 1)), rtol=1e-8)


def test_popes_equation_leaves_a_twentieth_of_every_age():
    lived = simple(layout_of(AGES, pope=True)).season_catching(NUMBERS, 1e9)
    assert lived.capped.all()
    assert (lived.alive(1) / NUMBERS).min() == pytest.approx(0.05 * np.exp(-0.3))


@pytest.mark.parametrize("pope", [False, True])
def test_an_unknown_catch_has_an_unknown_f(pope):
    assert np.isnan(simple(layout_of(AGES, pope=pope)).season_catching(NUMBERS, np.nan).f).all()


def test_two_identical_fleets_equal_one():
    one, two = simple(), simple(layout_of(AGES, fleet_areas=(0, 0)), pattern=0.5)
    whole, parts = one.season_catching(NUMBERS, 600.0), two.season_catching(NUMBERS, np.array([[450.0, 150.0]]))
    assert_allclose(parts.f, whole.f * [0.75, 0.25], rtol=1e-9)
    assert_allclose(parts.survivors(), whole.survivors(), rtol=1e-9)
    assert_allclose(list(reference_points(two).values()), list(reference_points(one).values()), rtol=1e-6)


def test_two_half_seasons_equal_a_year():
    whole = simple(m_before_spawning=0.75, f_before_spawning=0.75)
    layout = layout_of(AGES, seasons=2, spawning_season=1)
    halves = simple(layout, mortality=0.15, pattern=0.5, m_before_spawning=0.5, f_before_spawning=0.5)
    first, second = whole.year_at(NUMBERS, 0.4), halves.year_at(NUMBERS, 0.4)
    assert_allclose(second.numbers, first.numbers)
    assert_allclose([second.spawning, second.catch()[0]], [first.spawning, first.catch()[0]])
    assert_allclose(equilibrium(halves, 0.2).catch, equilibrium(whole, 0.2).catch)


def test_discards_that_live_are_neither_caught_nor_killed():
    lived = simple(fleets=per_unit_f(SELECTIVITY, WEIGHT, 0.6, 0.25, WEIGHT / 2)).season_at(NUMBERS, 0.5)
    z = 0.3 + 0.5 * SELECTIVITY * (0.6 + 0.4 * 0.25)
    hauled = NUMBERS * 0.5 * SELECTIVITY * (1 - np.exp(-z)) / z
    assert_allclose(lived.alive(0.3), NUMBERS * np.exp(-0.3 * z))
    assert_allclose(lived.catch_at_age(KEPT_NUMBERS)[:, 0], 0.6 * hauled)
    assert_allclose(lived.catch(DEAD_WEIGHT)[:, 0], (0.6 + 0.1 / 2) * hauled @ WEIGHT)


def test_a_survey_weighs_the_fish_of_its_own_area_and_time():
    stocks, numbers = elaborate()
    lived, weights = stocks.season_at(numbers, 0.3, 1), np.arange(10.0)
    assert_allclose(lived.weigh_alive(weights, 0.7, area=2), lived.alive(0.7)[:, 2] @ weights)
    watched = replace(stocks, schedules=stocks.schedules._replace(midseason=weights[None, None]))
    assert_allclose(watched.season_at(numbers, 0.3, 1).midseason(0), lived.weigh_alive(weights, 0.5))
    assert_allclose(lived.weigh_alive(weights, 0.0), stocks.weigh(numbers, weights))


def test_arrays_of_the_wrong_size_are_refused():
    stocks, numbers = elaborate()
    with pytest.raises(ValueError, match="3 stocks, but mortality has 2 rows"):
        stocks.but(mortality=np.ones((2, 3, 10)))
    with pytest.raises(ValueError, match="3 stocks, but the numbers have 2 rows"):
        stocks.biomass(numbers[:2])
    with pytest.raises(ValueError, match="does not exist"):
        layout_of(5, fleet_areas=(1,))


def test_lengths_at_age_have_their_mean_and_spread():
    edges, mean = np.arange(0, 200, 0.1), np.array([[20.0, 50.0, 80.0]])
    key, middles = length_key(mean, 0.1, edges), edges + 0.05
    assert_allclose(mean_at_age(key, middles), mean)
    assert_allclose(mean_at_age(key, middles**3), mean**3 * (1 + 3 * 0.1**2), rtol=1e-4)
    assert_allclose(at_length(key, np.array([[3.0, 2.0, 1.0]])) @ middles, 240)
    assert_allclose(length_key(np.array([50.0]), 0.1, np.array([49.0, 50.0])), [[0.5, 0.5]])  # both tails are held
