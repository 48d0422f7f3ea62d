"""A known trend, hidden by a drift in fleet and area, is recovered with honest intervals."""

import io

import numpy as np
import pandas as pd
import pytest

from mse.core.tables import read_years
from mse.indices.cpue import cpue_index
from tests.indices.logbooks import EXAMPLE_OPTIONS, EXAMPLES, run_cpue, schaefer_stock, simulate_logbook


def trend_error(estimates, truth):
    """The error in the log change from the first year to the last, by regression."""
    return np.polyfit(np.linspace(0, 1, len(truth)), np.log(estimates / truth), 1)[0]


@pytest.mark.parametrize(
    ("family", "delta"), [("lognormal", False), ("gamma", False), ("normal_log", False), ("lognormal", True)]
)
def test_the_trend_is_recovered_and_the_intervals_cover_it(tmp_path, family, delta):
    stock, rng, file = schaefer_stock()[:20:2], np.random.default_rng(0), tmp_path / "logbook.csv"
    truth = (stock.biomass / stock.biomass.mean()).to_numpy()
    covered, errors = [], []
    for _ in range(30):
        simulate_logbook(stock, rng, trips=60, vessels=4, errors=family, zeros=delta).to_csv(file, index=False)
        terms = {"factors": ["vessel", "area"], "covariates": ["depth_m"]}
        table = cpue_index(file, catch="catch_kg", effort="hours", family=family, delta=delta, **terms).table
        covered.append(np.abs(np.log(table["index"] / truth)) < 1.96 * table.index_se)
        errors.append([trend_error(table[column], truth) for column in ("index", "nominal")])
    standardised, nominal = np.mean(errors, axis=0)
    print(f"coverage {np.mean(covered):.3f}, error in the trend {standardised:.3f}, nominal {nominal:.3f}")
    assert 0.90 <= np.mean(covered) <= 0.99
    assert abs(standardised) < 3 * np.std(errors, axis=0)[0] / np.sqrt(len(errors)) < 0.15
    assert nominal > 0.6


def test_the_example_index_is_what_the_command_makes_of_the_example_logbook():
    made = pd.read_csv(io.StringIO(run_cpue(EXAMPLES / "simulated_logbook.csv", *EXAMPLE_OPTIONS.split()).stdout))
    pd.testing.assert_frame_equal(pd.read_csv(EXAMPLES / "simulated_index.csv"), made, rtol=1e-4)


def test_the_example_files_join_and_show_the_known_stock():
    data = read_years([EXAMPLES / "simulated_catch.csv", EXAMPLES / "simulated_index.csv"])
    stock = schaefer_stock()
    np.testing.assert_array_equal(data.series("catch"), stock.catch)
    errors = np.log(data.series("cpue") * stock.biomass.mean() / stock.biomass) / data.series("cpue_se")
    assert np.sqrt(np.mean(errors**2)) < 1.3
    assert trend_error(data.series("cpue_nominal"), stock.biomass) > 0.6
