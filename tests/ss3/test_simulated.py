"""The plain simulation against its own closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from tests.ss3.simulated import BYCATCH, LONGLINE, TRAWL, Design, Settlement, project, simulate
from tests.ss3.simulated.dynamics import curve, run_year
from tests.ss3.simulated.equilibrium import steady_recruits, steady_year
from tests.ss3.simulated.schedules import schedule

TANGLED = Design(
    seasons=(2, 6, 4),
    spawn_month=4,
    settlements=(Settlement(5), Settlement(10.5, share=2), Settlement(1, age=1), Settlement(6, age=1)),
    patterns=2,
    areas=2,
    movement=0.2,
    fleets=(replace(TRAWL, age_retention50=2.0), LONGLINE, BYCATCH),
)
DESIGNS = [Design(), TANGLED, Design(pope=True, curve=2, platoons=3), Design(curve=9, sexes=1, spawning_share=0.5)]


@pytest.mark.parametrize("design", DESIGNS)
def test_an_unfished_stock_stays_put(design):
    results = simulate(replace(design, fishing=0.0, sigma_r=0.0))
    assert results.ssb == pytest.approx(results.ssb0, rel=1e-5)  # the curve is given SSB + 0.1


def test_virgin_numbers_fall_by_m():
    design = Design()
    expected = design.r0 / 2 * np.exp(-design.m * design.ages)
    expected[-1] /= 1 - np.exp(-design.m)
    assert simulate(design).virgin.numbers[0, 0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_constant_f_leads_to_its_equilibrium(design):
    results, rates = simulate(design), schedule(design, design.last_year)
    f, year = 0.15 * results.f_pattern, results.virgin
    for _ in range(300):
        state = year.survivors, year.recruits * rates.shares, rates.shares
        year = run_year(design, rates, *state, lambda ssb: curve(design, ssb, results.ssb0), lambda s, n: f[s])
    phi = steady_year(design, rates, f).ssb.sum()
    assert year.ssb.sum() == pytest.approx(phi * steady_recruits(design, phi, results.ssb0))


def test_msy_lies_on_the_beverton_holt_curve_and_beats_its_neighbours():
    points, h = simulate(Design()).reference_points, Design().steepness
    spr = points["SPR_MSY"]
    assert points["SSB_MSY"] / points["SSB_unfished"] == pytest.approx((4 * h * spr - 1 + h) / (5 * h - 1))
    for other in spr - 0.01, spr + 0.01:
        assert simulate(Design(msy_proxy=other)).reference_points["Dead_Catch_MSY"] < points["Dead_Catch_MSY"]


@pytest.mark.parametrize("limit_on", ["dead", "kept"])
def test_a_limit_is_taken_as_allocated(limit_on):
    catch = getattr(project(TANGLED, 1000.0, 3, limit_on, {"trawl": 0.3, "longline": 0.7}), limit_on)
    assert catch["trawl"] == pytest.approx(300.0)
    assert catch["longline"] == pytest.approx(700.0)


def test_two_halves_of_a_fleet_act_as_the_whole():
    whole, halves = (project(Design(split_fleet=name), 2000.0, 5) for name in (None, "trawl"))
    assert halves.ssb == pytest.approx(whole.ssb)
    assert halves.dead["trawl_2"] == pytest.approx(whole.dead["trawl"] / 2)
