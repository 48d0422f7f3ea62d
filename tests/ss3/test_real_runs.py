"""Nine real runs, against what Stock Synthesis printed and what an independent implementation projected."""

import numpy as np
import pytest

from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.models.ss3.conditioning import at_estimate
from mse.models.ss3.run import read_run
from tests.ss3.runs import NO_NOISE, REAL, estimates, expected, future_of, model_of, world_of

TOLERANCES = {
    "history_from_f": "history",
    "history_from_catch": "history",
    "curve": "history",
    "reference_points": "reference_points",
    "indices": "indices",
    "forecast_from_f": "forecast",
    "forecast_from_catch": "forecast",
}
HISTORY = ("SSB0", "R0", "SSB_final", "B_final", "depletion_final", "F_final")


@pytest.fixture(scope="module")
def runs(shared):
    return shared / "stocks" / "ss3"


@pytest.mark.parametrize("name", REAL)
def test_a_run_matches_all_that_is_expected(shared, runs, name):
    wanted, world = expected(shared, name), world_of(runs / name, NO_NOISE)
    _check_against_ss3(wanted, world, read_run(runs / name))
    _check_the_future(wanted["ours"], wanted["rel"]["ours"], world)


def _check_against_ss3(wanted, world, run):
    ss3, rel, summary = wanted["ss3"], wanted["rel"], world.fit.summary
    assert [world.data.first_year, world.data.last_year] == wanted["years"]
    assert summary.diagnostics["msy_is_proxy"] == (wanted["msy_is"] == "proxy") == ("proxy" in summary.method)
    for name, value in ss3["quantities"].items():
        tolerance = rel["history" if name in HISTORY else "reference_points"]
        assert estimates(world)[name] == pytest.approx(value, rel=tolerance), name
    for name, kind in TOLERANCES.items():
        assert summary.diagnostics[name] < rel[kind], name
    for year, value in ss3["ssb"].items():
        ours = summary.history["spawning_biomass"].quantiles[2][int(year) - world.data.first_year]
        assert ours == pytest.approx(value, rel=rel["history"])

    # The diagnostics above hold our replays to the printed catches and forecast, so these need only be read rightly.
    series, fleets = run.series, [fleet.name for fleet in run.series.fleets]
    for kind in ("dead", "kept"):
        printed = dict(zip(fleets, getattr(series, kind)[run.years.last_row].sum(axis=0), strict=True))
        assert printed == pytest.approx(ss3[f"{kind}_catch_final"], rel=rel["history"])
    for year, values in ss3["forecast"].items():
        row = run.years.row(int(year))
        assert row in run.years.forecast_rows
        assert {"ssb": series.spawning[row], "dead_catch": series.dead[row].sum()} == pytest.approx(values, rel=1e-5)

    seen = at_estimate(run).seen
    for fleet, last in ss3["last_index"].items():
        (index,) = (each for each in run.indices if (each.fleet.name, each.season + 1) == (fleet, last["season"]))
        position = last["year"] - world.data.first_year
        fitted = next(each for each in summary.series if each.name == index.name).fitted.quantiles[2]
        assert seen[index.name][0, position] == pytest.approx(last["available"], rel=rel["indices"])
        assert fitted[position] == pytest.approx(last["expected"], rel=1e-4)


def _check_the_future(ours, tolerance, world):
    for name in ("recruitment_sd", "recruitment_autocorrelation", "recent_recruitment"):
        assert world.fit.summary.diagnostics[name] == pytest.approx(ours[name], rel=tolerance), name
    assert world.model.fleet_shares() == pytest.approx(ours["allocation"], rel=tolerance)
    for limit, by_year in ours["constant_limit"].items():
        future = future_of(world, float(limit))
        for year, values in by_year.items():
            at = (0, int(year) - world.first_year)
            kept = future["landings"][at]
            found = {"ssb": future["spawning_biomass"][at], "dead_catch": kept + future["discards"][at]}
            assert found | {"kept_catch": kept} == pytest.approx(values, rel=tolerance)
        assert future["catch_by_fleet"].sum(axis=2) == pytest.approx(np.full((1, 20), float(limit)), rel=1e-8)


@pytest.mark.parametrize("name", ["simple", "herring", "cadiz_anchovy"])
def test_the_covariance_gives_the_spread_of_depletion_and_of_msy(shared, runs, name):
    wanted, world = expected(shared, name), world_of(runs / name, uncertainty="covariance", draws=1000)
    spread = np.log(world.fit.draws["depletion_final"]).std()
    assert spread == pytest.approx(wanted["ss3"]["sd_of_log_depletion"], rel=wanted["rel"]["sd_of_log_depletion"])
    assert estimates(world)["MSY"] == pytest.approx(wanted["ss3"]["quantities"]["MSY"], rel=1e-4)
    derived = read_run(runs / name).estimates.derived
    assert world.fit.draws["MSY"].std() == pytest.approx(derived.sds["Dead_Catch_MSY"], rel=0.2)
    future = future_of(world, 0.5 * estimates(world)["MSY"], 3, Streams(1, 0, 50))
    assert np.ptp(future["depletion"], axis=0).min() > 0.1


def test_herring_left_alone_goes_beyond_its_virgin_stock(runs):
    depletion = future_of(world_of(runs / "herring", NO_NOISE), 0, 60)["depletion"]
    assert depletion[0, -1] == pytest.approx(1.11, abs=0.005)


def test_a_run_with_tables_switched_off_is_refused_by_their_names(runs):
    with pytest.raises(InputError, match=r"LEN_SELEX, AGE_LENGTH_KEY.*detailed output set to 1 in starter\.ss"):
        model_of(runs / "tables_missing").read()


def test_the_posterior_files_of_an_ordinary_run_are_no_sample(runs):
    with pytest.raises(InputError, match="holds no MCMC sample"):
        world_of(runs / "cadiz_anchovy", uncertainty="mcmc")


def test_an_index_of_two_seasons_is_a_series_for_each(runs):
    data = model_of(runs / "cadiz_anchovy").read()
    assert {"ECOCADIZ_s2", "ECOCADIZ_s3", "ECOCADIZ_s3_se", "ECORECLUTAS"} <= set(data)


def test_rows_that_the_assessment_did_not_use_are_no_data(runs):
    data = model_of(runs / "aleutian_cod").read()
    assert data["Srv"][0, 0] == 180170
    assert np.isnan(data["Srv"][0, 1])
