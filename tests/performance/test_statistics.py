import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from mse.control.constraints import Basis
from mse.core.errors import InputError
from mse.core.model import State
from mse.core.trajectories import OPENING_ADVICE
from mse.performance import reductions
from mse.performance.criteria import Criterion, Verdict
from mse.performance.draws import Origin
from mse.performance.rounding import with_error
from mse.performance.sample import Calendar, Sample
from mse.performance.statistics import BUILT_IN, Statistic

STATES = {name: State(name, 1) for name in ("biomass", "b_over_bmsy")} | {"h_over_hmsy": State("h")}
RISK = {"of": "biomass", "below": 0.2}


def sample(weight=1.0, origin=None, unfished=None, **trajectories):
    trajectories = {name: np.array(rows, dtype=float) for name, rows in trajectories.items()}
    replicates, steps = next(iter(trajectories.values())).shape
    origin = origin or Origin("mode", np.zeros(replicates, dtype=int), 1, 1)
    return Sample(Calendar(2020, steps, STATES), weight, origin, trajectories.__getitem__, lambda name: unfished)


def value(samples, **table):
    return Statistic(**table).measure(samples if isinstance(samples, list) else [samples]).value


def test_three_replicates_by_three_years_worked_by_hand():
    rows = sample(biomass=[[0.1, 0.3, 0.1], [0.3, 0.1, 0.3], [0.1, 0.3, 0.3]])
    assert value(rows, **RISK, when="share_of_years") == pytest.approx(4 / 9)
    assert value(rows, **RISK, when="worst_year") == pytest.approx(2 / 3)
    assert value(rows, **RISK, when="at_least_once") == 1
    assert value(rows, **RISK, when="last_year") == pytest.approx(1 / 3)
    assert value(rows, of="biomass", above=0.2, when="last_year", years=(1, 2)) == pytest.approx(2 / 3)


@given(arrays(float, (6, 4), elements=st.floats(0, 0.4)))
def test_the_three_risks_are_ordered(biomass):
    share, worst, once = (
        value(sample(biomass=biomass), **RISK, when=when) for when in ("share_of_years", "worst_year", "at_least_once")
    )
    assert share <= worst + 1e-12 <= once + 2e-12


def test_catch_variability():
    rows = sample(catch=[[100, 0, 50], [0, 0, 0], [10, 10, 20]], basis=[[0, Basis.HELD, 0]] * 3)
    assert value(rows, kind="aav") == pytest.approx((150 / 150 + 0 + 10 / 40) / 3)
    assert value(rows, kind="aav", years=(2021, 2022)) == pytest.approx((1 + 0 + 10 / 30) / 3)
    assert value(rows, kind="aav_by_decision") == pytest.approx((50 / 150 + 0 + 10 / 30) / 3)


def test_the_other_built_in_statistics():
    rows = sample(
        b_over_bmsy=[[0.5, 1.1, 1.2], [0.5, 0.5, 0.5]],
        h_over_hmsy=[[0.5, 0.5, 1.5], [0.5, 0.5, 0.5]],
        advice=[[0, 1, 1], [0, 0, 1]],
        estimated=[[1, 0, 1]] * 2,
        failed_fit=[[0, 0, 1], [0, 0, 0]],
    )
    expected = {"kobe_green": 1 / 6, "closures": 1 / 2, "failed_fits": 1 / 4, "years_to_rebuild": (2 + 4) / 2}
    assert {name: value(rows, **BUILT_IN[name]) for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("agreed", [np.nan, 5])
@pytest.mark.parametrize(
    "table",
    [
        {"kind": "largest_cut"},
        {"kind": "aav", "of": "advice"},
        {"of": "advice", "below": 1, "when": "worst_year"},
        {"of": "advice", "below": 1, "when": "at_least_once"},
        {"of": "advice", "summary": "median"},
    ],
)
def test_where_no_catch_limit_is_set_a_statistic_of_it_has_no_value(table, agreed):
    rows = sample(advice=[[agreed, np.nan, np.nan]] * 2, **{OPENING_ADVICE: [np.nan] * 2})
    assert np.isnan(value(rows, **table))


def test_a_window_is_steps_or_the_quantity_s_own_calendar_years():
    rows = sample(biomass=[[1, 2, 3]], catch=[[4, 5, 6]])
    assert value(rows, of="biomass", summary="mean", years=(2023, 2023)) == 3
    assert value(rows, of="biomass", summary="mean", years=(3, 3)) == 3
    assert value(rows, of="catch", summary="mean", years=(2020, 2021)) == 4.5
    for years in ((2020, 2022), (2, 4), (2, 2022)):
        with pytest.raises(InputError, match="from 2021 to 2023"):
            value(rows, of="biomass", summary="mean", years=years)


@given(arrays(float, (7, 3), elements=st.floats(0, 10)), st.floats(0.01, 0.99))
def test_a_quantile_is_numpy_s(biomass, probability):
    assert value(sample(biomass=biomass), of="biomass", summary=probability) == pytest.approx(
        np.quantile(biomass, probability), abs=1e-9
    )


def test_pooling_weights_the_replicates_and_then_takes_the_statistic():
    early, late = sample(3, biomass=[[0.1, 0.3]] * 4), sample(1, biomass=[[0.3, 0.1]] * 4)
    assert value([early, late], **RISK, when="worst_year") == 0.75  # each member's own is 1
    low, high = np.random.default_rng(1).uniform(size=(2, 2000, 1))
    pool = [sample(3, biomass=low), sample(1, biomass=high + 1), sample(0, biomass=high + 50)]
    assert value(pool, of="biomass", summary="median") == pytest.approx(2 / 3, abs=0.03)


def walks(rng, replicates=400, years=10):
    return np.exp(np.cumsum(0.2 * rng.standard_normal((replicates, years)), axis=1))


@pytest.mark.parametrize(
    "table",
    [
        {"summary": "mean"},
        {"summary": "median"},
        {"summary": 0.1},
        *({"below": 0.6, "when": when} for when in ("at_least_once", "worst_year", "share_of_years", "last_year")),
    ],
)
def test_the_error_of_a_pool_on_common_random_numbers_is_its_spread(table):
    rng, statistic = np.random.default_rng(2), Statistic(of="biomass", **table)
    found = [
        statistic.measure([sample(2, biomass=rows), sample(1, biomass=0.8 * rows)])
        for rows in (walks(rng) for _ in range(300))
    ]
    assert np.mean([each.mc_se for each in found]) == pytest.approx(np.std([each.value for each in found]), rel=0.15)


def test_the_error_of_the_worst_of_equal_years_is_not_understated():
    rng, statistic = np.random.default_rng(3), Statistic(**RISK, when="worst_year")
    found = [statistic.measure([sample(biomass=rng.uniform(size=(400, 20)))]) for _ in range(200)]
    assert 1 <= np.mean([each.mc_se for each in found]) / np.std([each.value for each in found]) < 1.5


def test_the_draws_error_is_the_spread_between_fits():
    rng, statistic, errors, values = np.random.default_rng(4), Statistic(of="biomass", summary="mean"), [], []
    for _ in range(200):
        draws, picked = np.repeat(rng.standard_normal(1000), 4), rng.integers(4000, size=4000)  # 1,000 effective
        biomass = (draws[picked] + rng.standard_normal(4000))[:, None]
        errors.append(statistic.measure([sample(origin=Origin("fit", picked, 4000, 1000), biomass=biomass)]).draws_se)
        values.append(draws.mean())
    assert np.mean(errors) == pytest.approx(np.std(values), rel=0.15)


def test_a_quantile_leaves_out_nans_in_its_value_and_its_error():
    rng, weights, found = np.random.default_rng(5), np.array([0.5, 0.5]), []
    for _ in range(300):
        values = np.stack([walks(rng, 200), 0.8 * walks(rng, 200)])
        values[:, :, 1::2] = np.nan
        values[rng.uniform(size=values.shape) < 0.3] = np.nan
        median, influence = reductions.quantile(values, weights, 0.5)
        assert median == pytest.approx(np.nanmedian(values))
        found.append((median, influence.sum(axis=0).std() / np.sqrt(200)))
    medians, errors = np.transpose(found)
    assert errors.mean() == pytest.approx(medians.std(), rel=0.15)


@pytest.mark.parametrize(("events", "verdict"), [(0, Verdict.MET), (8, Verdict.TOO_CLOSE), (30, Verdict.NOT_MET)])
def test_verdicts_rest_on_exact_bounds(events, verdict):
    found = Statistic(**RISK, when="last_year").measure([sample(biomass=(np.arange(100) >= events)[:, None])])
    exact = stats.binomtest(events, 100).proportion_ci(0.9)
    assert found.bounds(0.95) == pytest.approx((exact.low, exact.high), abs=1e-3)
    assert Criterion(at_most=0.1).verdict(found) == verdict


def test_a_risk_never_seen_in_few_replicates_is_not_called_met():
    found = Statistic(**RISK, when="last_year").measure([sample(biomass=np.ones((10, 1)))])
    assert Criterion(at_most=0.1).verdict(found) == Verdict.TOO_CLOSE


def test_a_criterion_relative_to_no_fishing_is_paired():
    unfished = np.linspace(0, 1, 1000)[:, None]
    rows, statistic = sample(biomass=unfished - 0.03, unfished=unfished), Statistic(**RISK, when="last_year")
    criterion = Criterion(at_most=0.05, relative_to="no_fishing")
    found = criterion.measure(statistic, [rows])
    assert (found.value, found.mc_se) == pytest.approx((0.03, np.sqrt(0.03 * 0.97 / 1000)), rel=0.01)
    assert criterion.verdict(found) == Verdict.MET


@pytest.mark.parametrize(
    ("number", "error", "text"),
    [
        (0.30612, 0.0073, "0.306 ± 0.007"),
        (1396.4, 12.3, "1,396 ± 12"),
        (323_456, 3210, "323,000 ± 3,000"),
        (1500.0, 0, "1,500"),
        (0, 0, "0"),
    ],
)
def test_numbers_are_rounded_to_their_errors(number, error, text):
    assert with_error(number, error) == text


def test_a_gap_from_no_fishing_that_is_never_seen_is_not_called_zero():
    safe = np.ones((30, 1))
    criterion = Criterion(at_most=0.01, relative_to="no_fishing")
    found = criterion.measure(Statistic(**RISK, when="last_year"), [sample(biomass=safe, unfished=safe)])
    assert found.bounds(0.95)[1] == pytest.approx(1 - 0.05 ** (1 / 30))
    assert criterion.verdict(found) == Verdict.TOO_CLOSE


def test_the_worst_year_of_a_good_event_is_where_it_is_least_likely():
    rows = sample(biomass=[[0.3, 0.1], [0.3, 0.3]], h_over_hmsy=[[2, 0], [2, 2]])
    assert value(rows, of="biomass", above=0.2, when="worst_year") == 0.5
    assert value(rows, of="h_over_hmsy", above=1, when="worst_year") == 1
