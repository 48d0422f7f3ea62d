"""The arithmetic of the diagnostics, against enumeration, hand sums and sampling."""

import math
from itertools import combinations, groupby

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.cli.diagnosis import read_profiles
from mse.core.fit import Fan, SeriesFit
from mse.core.observations import Observations
from mse.study.diagnosis.bias import median_with_error, relative_errors
from mse.study.diagnosis.hindcast import mase
from mse.study.diagnosis.residuals import runs_test
from mse.study.diagnosis.self_test import simulated_data


def count_runs(signs):
    return len(list(groupby(signs)))


@given(st.lists(st.booleans(), min_size=2, max_size=11).filter(lambda signs: 0 < sum(signs) < len(signs)))
def test_the_runs_test_agrees_with_counting_every_order(signs):
    places = range(len(signs))
    every = np.array([count_runs(i in above for i in places) for above in combinations(places, sum(signs))])
    found = runs_test(np.where(signs, 0.3, -0.1))
    assert found.runs == count_runs(signs)
    assert found.expected_runs == pytest.approx(every.mean())
    assert found.p_value == pytest.approx((every <= found.runs).mean())


@pytest.mark.parametrize(
    ("residuals", "verdict"),
    [
        ([1] * 6 + [-1] * 6, "failed"),
        ([1, -1] * 6, "passed"),
        ([1, 1, -1, -1], "too few values to test"),  # no order of four could fail, so none may pass
        ([1] * 8, "all of one sign"),
        ([1, 1], "too few values to test"),
        ([math.nan], "too few values to test"),
    ],
)
def test_verdicts_of_the_runs_test(residuals, verdict):
    assert runs_test(np.array(residuals, float)).verdict == verdict


def test_gaps_and_exact_fits_do_not_break_a_run():
    assert runs_test(np.array([1, math.nan, 1, -1e-9, 1, -1, -1])) == runs_test(np.array([1.0, 1, 1, -1, -1]))


def test_mase_is_a_ratio_of_means_and_needs_a_naive_error():
    forecasts = pd.DataFrame({"series": [*"aab"], "error": [0.1, -0.5, 0.2], "naive_error": [-0.3, 0.1, 0]})
    skill = mase(forecasts).set_index("series").mase
    assert skill["a"] == pytest.approx(0.3 / 0.2)
    assert np.isnan(skill["b"])


def test_the_error_of_a_median_is_its_spread_between_samples():
    medians, errors = np.transpose(
        [median_with_error(row) for row in np.random.default_rng(1).lognormal(0, 0.4, (600, 100))]
    )
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(medians.std(), rel=0.1)


def test_a_bias_needs_enough_estimates_and_a_truth_above_zero():
    estimates = np.array([*np.linspace(10, 14, 11), math.nan])
    assert relative_errors(estimates, 10)["bias"] == pytest.approx(0.2)
    assert np.isnan(list(relative_errors(estimates[5:], 10).values())).all()
    assert np.isnan(list(relative_errors(estimates, 0).values())).all()


@pytest.mark.parametrize("scale", ["log", "logit"])
def test_simulated_data_have_the_assumed_errors_and_the_real_gaps(scale):
    data = Observations.real(2000, {"catch": [1, 2, 3, 4], "index": [0, 0.5, math.nan, 0.1]})
    fan = Fan(first_year=2001, quantiles=[[0.6, 0.4, 0.2]] * 5)
    series = SeriesFit(name="index", label="", observed=[0.5, math.nan, 0.1], fitted=fan, sd=[0.1, 9, 0.5], scale=scale)
    simulated = simulated_data(data, [series], 4000, seed=1)
    values = np.vstack([each["index"] for each in simulated])
    assert (values[:, 0] == 0).all()
    assert np.isnan(values[:, 2]).all()
    z = (series.link(values[:, [1, 3]]) - series.link([0.6, 0.2])) / [0.1, 0.5]
    assert z.mean(axis=0) == pytest.approx([0, 0], abs=0.06)
    assert np.cov(z.T) == pytest.approx(np.eye(2), abs=0.08)
    assert simulated[-1]["catch"].tolist() == [[1, 2, 3, 4]]
    np.testing.assert_array_equal(simulated_data(data, [series], 10, seed=1)[7]["index"], simulated[7]["index"])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.4:0.1", [0.1, 0.2, 0.3, 0.4]),
        ("1e-7:3.5e-7:1e-7", [1e-7, 2e-7, 3e-7]),
        ("1, 2.5", [1, 2.5]),
        (".5,.6", [0.5, 0.6]),
        ("ricker,beverton_holt", ["ricker", "beverton_holt"]),
        ("[0.1, 0.4], [0.2, 0.6]", [[0.1, 0.4], [0.2, 0.6]]),
    ],
)
def test_the_values_of_a_profile_as_they_are_typed(text, values):
    assert read_profiles([f"key = {text}"]) == {"key": values}
