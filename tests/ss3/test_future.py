"""Limits, allocations, recruits and indices after the history."""

from dataclasses import replace

import numpy as np
import pytest

from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.models.ages.schedules import KEPT_NUMBERS, KEPT_WEIGHT
from mse.models.ss3.report import Report
from tests.ss3.runs import NO_NOISE, SAMPLE, estimates, future_of, model_of, world_of
from tests.ss3.simulated import BYCATCH, LONGLINE, TRAWL, Design, project, write

SHORT = Design(first_year=2010, max_age=12)
SEASONS = replace(SHORT, seasons=(3, 9), areas=2, movement=0.2)


def written(folder, design, future=NO_NOISE):
    write(design, folder)
    return world_of(folder, future)


@pytest.mark.parametrize("basis", ["z-m", "biomass", "sum"])
def test_fishing_at_fmsy_reaches_msy(tmp_path, basis):
    world = written(tmp_path, replace(SHORT, fleets=(TRAWL,), indices=(), f_basis=basis))
    points = estimates(world)
    future = future_of(world, lambda stock: stock.state()["h_msy"] * stock.state()["biomass"], 150)
    assert future["removed"][0, -1] == pytest.approx(points["MSY"], rel=1e-4)
    assert [future[name][0, -1] for name in ("b_over_bmsy", "h_over_hmsy")] == pytest.approx([1, 1], rel=1e-4)


def test_several_fleets_in_seasons_and_areas_reach_msy_under_its_own_allocation(tmp_path):
    design = replace(SEASONS, fleets=(replace(TRAWL, season_effort=(1, 0)), replace(LONGLINE, season_effort=(0, 1))))
    world = written(tmp_path, design)
    draws = world.fit.draws
    stocks, numbers = world.start(Streams(1, 0, 1))._stocks, draws["numbers"]
    for _ in range(200):
        year = stocks.year_at(numbers, draws["overall_FMSY"])
        numbers = year.numbers
    shares = dict(zip(("trawl", "longline"), (year.catch()[0] / year.catch().sum()).tolist(), strict=True))
    fmsy = estimates(world)["FMSY"]
    future = future_of(world_of(tmp_path, NO_NOISE | {"allocation": shares}), lambda stock: stock.catch_at(fmsy), 80)
    assert future["removed"][0, -1] == pytest.approx(estimates(world)["MSY"], rel=1e-3)


@pytest.mark.parametrize("design", [SHORT, replace(SEASONS, f_basis="sum", fleets=(TRAWL, LONGLINE, BYCATCH))])
def test_the_limit_for_an_f_gives_that_f(tmp_path, design):
    world, wanted = written(tmp_path, design), np.array([0.05, 0.11, 0.2, 0.37, 0.6])
    future = future_of(world, lambda stock: stock.catch_at(wanted), 2, Streams(1, 0, 5))
    assert future["fishing_mortality"] == pytest.approx(np.column_stack([wanted, wanted]), rel=3e-3)


def test_two_identical_fleets_equal_one(tmp_path):
    one, two = (
        written(tmp_path / name, replace(SEASONS, split_fleet=split), {})
        for name, split in (("a", None), ("b", "trawl"))
    )
    assert estimates(two) == pytest.approx(estimates(one), rel=1e-4)
    whole, halves = (future_of(world, 2500, 10, Streams(1, 0, 4)) for world in (one, two))
    for name in ("spawning_biomass", "discards", "survey"):
        assert halves[name] == pytest.approx(whole[name], rel=1e-4)
    assert halves["catch_by_fleet"][..., :2].sum(axis=2) == pytest.approx(whole["catch_by_fleet"][..., 0], rel=1e-5)


@pytest.mark.parametrize("limit_on", ["dead", "kept"])
def test_an_allocation_splits_what_the_limit_counts(tmp_path, limit_on):
    shares, design = {"trawl": 0.3, "longline": 0.7}, replace(SEASONS, fleets=(TRAWL, LONGLINE, BYCATCH))
    world = written(tmp_path, design, NO_NOISE | {"allocation": shares, "limit_on": limit_on})
    future, plain = future_of(world, 1000, 5), project(design, 1000, 5, limit_on, shares)
    assert future["catch_by_fleet"][0] == pytest.approx(np.tile([300, 700, 0], (5, 1)), rel=1e-8)
    assert future["spawning_biomass"][0] == pytest.approx(plain.ssb, rel=1e-4)
    assert future["removed"] + future["beyond"] == pytest.approx(future["landings"] + future["discards"], rel=1e-8)
    assert not future_of(world.unfished(), 0, 2)["discards"].any()


def test_fleets_that_have_the_rest_share_it_as_they_did(tmp_path):
    write(replace(SHORT, split_fleet="trawl"), tmp_path)
    shares = model_of(tmp_path, {"allocation": {"longline": 0.6, "trawl": "rest", "trawl_2": "rest"}}).fleet_shares()
    assert shares == pytest.approx({"trawl": 0.2, "trawl_2": 0.2, "longline": 0.6})


@pytest.mark.parametrize("basis", ["z-m", "sum"])
def test_the_true_msy_rate_gives_fmsy_under_any_allocation(tmp_path, basis):
    world = written(tmp_path, replace(SEASONS, f_basis=basis), {"allocation": {"trawl": 0.8, "longline": 0.2}})
    future = future_of(world, lambda stock: stock.state()["h_msy"] * stock.state()["biomass"], 4, Streams(1, 0, 5))
    assert future["h_over_hmsy"] == pytest.approx(np.ones((5, 4)), rel=3e-3)


@pytest.mark.parametrize("pope", [False, True])
def test_a_limit_that_cannot_be_taken_is_capped_and_the_stock_stays_finite(tmp_path, pope):
    design = replace(SEASONS, pope=pope)
    future = future_of(written(tmp_path, design), 1e6, 60)
    assert future["capped"].all()
    assert all(np.isfinite(values).all() for values in future.values())
    assert future["depletion"][0, -1] < 1e-6
    assert future["removed"] == pytest.approx(future["catch_by_fleet"].sum(axis=2))
    if not pope:
        assert future["spawning_biomass"][0, :4] == pytest.approx(project(design, 1e6, 4).ssb, rel=1e-4)


def test_one_fleet_at_its_cap_passes_nothing_to_another(tmp_path):
    world = written(tmp_path, SEASONS, NO_NOISE | {"allocation": {"trawl": 0.001, "longline": 0.999}})
    future = future_of(world, 1e5, 1)
    assert future["catch_by_fleet"][0, 0, 0] == pytest.approx(100)
    assert future["capped"].all()


def test_recruits_have_the_curve_as_their_mean_and_follow_the_last_deviation(tmp_path):
    truth, streams = write(replace(SHORT, curve=4), tmp_path), Streams(1, 0, 20_000)
    world = world_of(tmp_path, {"recruitment_autocorrelation": 0.6})
    logs = np.log(future_of(world, 0, 12, streams)["recruits"] / estimates(world)["R0"]) + 0.5**2 / 2
    assert logs[:, 0].mean() == pytest.approx(0.6 * truth.devs[len(SHORT.years) - 1], abs=0.01)
    assert [logs[:, -1].mean(), logs[:, -1].std()] == pytest.approx([0, 0.5], abs=0.01)
    assert np.corrcoef(logs[:, -1], logs[:, -2])[0, 1] == pytest.approx(0.6, abs=0.02)


def test_trials_of_m_and_productivity(tmp_path):
    write(replace(SHORT, sexes=1, m=0.2), tmp_path)
    trials = ({}, {"productivity": {"factor": 0.5}}, {"m_trend": 0.5})
    base, poorer, dying = (future_of(world_of(tmp_path, NO_NOISE | trial), 0, 2) for trial in trials)
    assert poorer["recruits"][0, 0] == pytest.approx(base["recruits"][0, 0] / 2)
    assert dying["numbers"][0, 0, 1:] == pytest.approx(base["numbers"][0, 0, 1:] * np.exp(-0.1))


def test_schedule_years_bring_back_an_earlier_selectivity(tmp_path):
    write(replace(SHORT, selectivity_change=0.3), tmp_path / "changed")
    write(SHORT, tmp_path / "steady")
    worlds = world_of(tmp_path / "changed", {"schedule_years": [2010, 2012]}), world_of(tmp_path / "steady")
    early, steady = (world.start(Streams(1, 0, 1))._stocks.schedules.fleets for world in worlds)
    assert early == pytest.approx(steady, rel=1e-4)
    assert world_of(tmp_path / "changed").start(Streams(1, 0, 1))._stocks.schedules.fleets != pytest.approx(
        steady, rel=0.1
    )


def test_an_index_without_error_goes_on_as_the_assessment_would_expect(tmp_path):
    """Fished steadily with steady recruits, the stock is the same in the year after the history as in its last."""
    steady = replace(SEASONS, first_year=1985, curve=4, sigma_r=1e-9, fishing=1e-9)
    truth, exact = write(steady, tmp_path), {name: {"sd": 0, "autocorrelation": 0} for name in ("survey", "longline")}
    world = world_of(tmp_path, NO_NOISE | {"indices": exact})
    future = future_of(world, 0, 1)
    for name in exact:
        assert future[name][0, 0] == pytest.approx(truth.indices[name].expected[-1], rel=1e-4)
        assert future[f"{name}_se"][0, 0] == world.data[f"{name}_se"][0, -1]


def test_the_lengths_of_the_catch_weigh_what_was_kept(tmp_path):
    """With one sex, a length has one weight."""
    world = written(tmp_path, replace(SEASONS, sexes=1), NO_NOISE | {"lengths": {"mean_length_sd": 0}})
    weights = Report(tmp_path / "Report.sso").table("BIOLOGY", "Wt_F").numbers("Wt_F")
    stock = world.start(Streams(1, 0, 1))
    lived = stock._year_under(np.array([2000.0]))
    mean_weight = lived.catch(KEPT_WEIGHT).sum() / lived.catch(KEPT_NUMBERS).sum()
    assert future_of(world, 2000, 1)["lengths"][0, 0] @ weights == pytest.approx(mean_weight, rel=1e-4)


@pytest.mark.parametrize(
    ("future", "message"),
    [
        ({"allocation": {"trawl": 0.5, "longlin": 0.5}}, "longlin: is not a fishing fleet. Did you mean 'longline'"),
        ({"allocation": {"trawl": 0.5, "longline": 0.2}}, "add up to 0.7"),
        ({"lengths": {"cv": 0.2}}, "lengths.cv: has no use"),
        ({"schedule_years": [1980, 2000]}, "Give years from 1995 to 2025"),
    ],
)
def test_a_future_that_cannot_be_is_refused(future, message):
    with pytest.raises(InputError, match=message):
        model_of(SAMPLE, future).declared_data()
