"""Reference points under the schedules of SS3's benchmark, with each F on the run's own basis."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.models.ages import equilibrium
from mse.models.ages.recruitment import Curve
from mse.models.ages.schedules import KEPT_WEIGHT
from mse.models.ages.stocks import Stocks
from mse.models.ss3.population import BENCHMARK
from mse.models.ss3.replay import WIDE_CAP, stocks_in
from mse.models.ss3.run import Run
from mse.models.ss3.settings import CAP

PROXY_BEYOND = 0.01  # the relative gap between our maximum's SPR and SS3's SPR_MSY
THEIRS = {
    "SSB_unfished": "SSB_unfished",
    "MSY": "Dead_Catch_MSY",
    "retained_MSY": "Ret_Catch_MSY",
    "SSBMSY": "SSB_MSY",
    "SPR_MSY": "SPR_MSY",
    "FMSY": "annF_MSY",
    "F_SPR": "annF_SPR",
    "SSB_SPR": "SSB_SPR",
    "catch_SPR": "Dead_Catch_SPR",
}
OVERALL_FMSY = "overall_FMSY"  # the factor on the benchmark's pattern of F


def benchmark_stocks(run: Run, curve: Curve, virgin_ratio: Floats | float, m_ratio: Floats | None) -> Stocks:
    """Their curve has an unfished stock of its own. `virgin_ratio` is each draw's SSB0 over the estimate's."""
    stocks = stocks_in(run, BENCHMARK, curve, m_ratio, WIDE_CAP if run.estimates.has_benchmarks else CAP)
    r0, ssb0 = (run.estimates.derived.positive(f"{name}_for_SRR_bench") for name in ("R0", "SSB"))
    if r0 and ssb0:
        scaled = np.full(len(stocks), ssb0 * virgin_ratio)
        return replace(stocks, curve=curve._replace(r0=r0 * curve.r0 / run.estimates.recruitment.r0, ssb0=scaled))
    return replace(stocks, curve=curve._replace(ssb0=curve.r0 * equilibrium.per_recruit(stocks, 0.0).spawning))


def proxy_spr(run: Run, stocks: Stocks) -> float | None:
    """SS3's SPR_MSY, if what it calls MSY is not the greatest catch."""
    theirs = run.estimates.derived.positive("SPR_MSY")
    ours = equilibrium.spr(stocks, equilibrium.reference_points(stocks)["FMSY"])[0]
    return theirs if theirs and abs(ours / theirs - 1) > PROXY_BEYOND else None


def reference_points(run: Run, stocks: Stocks, proxy: float | None) -> dict[str, Floats]:
    f = equilibrium.f_at_spr(stocks, proxy) if proxy else equilibrium.reference_points(stocks)["FMSY"]
    at_msy = _steady(run, stocks, f)
    points = {
        "SSB_unfished": equilibrium.equilibrium(stocks, 0.0).spawning,
        "MSY": at_msy["dead"],
        "retained_MSY": at_msy["kept"],
        "SSBMSY": at_msy["spawning"],
        "SPR_MSY": equilibrium.spr(stocks, f),
        "FMSY": at_msy["f"],
        OVERALL_FMSY: f,
    }
    if target := run.benchmarks.spr_target:
        at_target = _steady(run, stocks, equilibrium.f_at_spr(stocks, target))
        points |= {"F_SPR": at_target["f"], "SSB_SPR": at_target["spawning"], "catch_SPR": at_target["dead"]}
    return points


def _steady(run: Run, stocks: Stocks, f: Floats) -> Mapping[str, Floats]:
    """The F on the run's basis is that of one recruit a year, so it has a value even where the stock cannot last."""
    each, recruits = equilibrium.per_recruit(stocks, f), equilibrium.equilibrium(stocks, f).recruits
    year = stocks.year_at(each.numbers, f, lambda _: each.recruits, each.recruits)
    totals = {"dead": each.catch, "kept": year.catch(KEPT_WEIGHT).sum(axis=1), "spawning": each.spawning}
    return {name: recruits * values for name, values in totals.items()} | {
        "f": run.estimates.basis.of_year(year, each.catch)
    }
