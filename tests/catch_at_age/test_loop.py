"""The operating model, the estimator and the forecast, on the simulated stock."""

import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, least_squares

import mse
from mse.core.controls import Demand
from mse.core.data_log import DataLog
from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.models.catch_at_age.draws import joint_draws
from mse.models.catch_at_age.recruitment import FutureRecruitment, fit_curve
from mse.models.catch_at_age.settings import CatchAtAgeFuture
from mse.models.catch_at_age.warm import refit
from tests.catch_at_age.loops import procedure_of, run, world_of
from tests.catch_at_age.simulated import EXAMPLE

RULE = {"kind": "ices_advice", "target": 0.3, "trigger": 0}
SHAPES = {
    "hockey_stick": lambda s, bend: np.minimum(s / bend, 1),
    "beverton_holt": lambda s, bend: s / (s + bend),
    "ricker": lambda s, bend: s * np.exp(-s / bend),
}


def live(world, years, replicates, share=0.5):
    """The steps and states of some years, at a share of the last real catch."""
    stock, demand = world.start(Streams(1, 0, replicates)), np.full(replicates, share * world.data["catch"][0, -1])
    return [(stock.advance(world.first_year + t, 1, Demand(demand)), stock.state()) for t in range(years)]


@pytest.mark.parametrize("form", SHAPES)
def test_a_curve_has_the_least_squares(form):
    rng = np.random.default_rng(1)
    spawning = rng.uniform(10, 200, (5, 30))
    born = 50 * SHAPES[form](spawning, 60) * rng.lognormal(0, 0.3, spawning.shape)
    for s, r, ours in zip(spawning, born, fit_curve(form, spawning, born)[1], strict=True):

        def residuals(p, s=s, r=r):
            return np.log(r / SHAPES[form](s, np.exp(p[1]))) - p[0]

        best = min((least_squares(residuals, [4, at]) for at in np.log(s)[::2]), key=lambda found: found.cost)
        assert ours == pytest.approx(best.fun, abs=1e-3)


@pytest.mark.parametrize("kind", ["lognormal", "autocorrelated", "resampled", "kernel"])
def test_future_residuals_are_like_the_past(kind):
    past, size = 0.5 * np.sin(np.arange(20)), 4000
    past -= past.mean()
    future = CatchAtAgeFuture.model_validate({"recruitment": {"residuals": kind}})
    history = np.ones((size, 20)), np.tile(np.exp(past), (size, 1))
    recruitment = FutureRecruitment(future, *history, 2000, Streams(1, 0, size))
    *_, before, last = (np.log(recruitment.next(year, year)) for year in range(2000, 2010))
    bandwidth = 0.9 * past.std(ddof=1) * 20**-0.2
    sd = {"resampled": past.std(), "kernel": np.hypot(past.std(), bandwidth)}.get(kind, past.std(ddof=1))
    rho = past[1:] @ past[:-1] / (past @ past) if kind == "autocorrelated" else 0
    assert (last.mean(), last.std()) == pytest.approx((0, sd), abs=4 * sd / np.sqrt(size))
    assert np.corrcoef(before, last)[0, 1] == pytest.approx(rho, abs=4 / np.sqrt(size))
    assert (len(np.unique(last.round(9))) == 20) == (kind == "resampled")


@pytest.mark.parametrize("sd", [0, 1])
def test_another_recruitment_sd_keeps_the_mean_recruitment(sd):
    past, size = 0.5 * np.sin(np.arange(20)), 20_000
    history = np.ones((size, 20)), np.tile(np.exp(past), (size, 1))
    factors = FutureRecruitment(CatchAtAgeFuture(recruitment_sd=sd), *history, 2000, Streams(1, 0, size)).next(
        2000, 2000
    )
    assert factors.mean() == pytest.approx(np.exp(past.var(ddof=1) / 2), rel=0.03)
    assert np.log(factors).std() == pytest.approx(sd, abs=0.02)


def test_the_first_year_by_hand():
    last_year = world_of(EXAMPLE).data.last_year
    world = world_of(EXAMPLE, {"biology_years": [last_year] * 2, "selectivity_years": [last_year] * 2})
    data, design, streams, t = world.data, world.model.design(), Streams(1, 0, 3), len(world.data.years) - 1
    numbers, f = design.numbers_and_f(joint_draws(world.fit, world.fit.pick(streams), streams)[1])
    [(step, state)], m = live(world, 1, 3), data["natural_mortality"][0, t]
    for i in range(3):
        alive = numbers[i, t] * np.exp(-f[i, t] - m)
        exposed = np.array([numbers[i, t + 1, 0], *alive[:-2], alive[-2:].sum()])

        def excess(factor, i=i, exposed=exposed):
            z = factor * f[i, t] + m
            return exposed * (z - m) / z * (1 - np.exp(-z)) @ data["catch_weight"][0, t] - step.removed[i]

        fbar = f[i, t, np.isin(design.configuration.ages, design.configuration.fbar_ages)].mean()
        assert state["fishing_mortality"][i] == pytest.approx(brentq(excess, 0, 20) * fbar, rel=1e-8)
    assert state["landings"] + state["discards"] == pytest.approx(step.removed)


def test_a_catch_that_is_too_large_is_capped():
    for step, state in live(world_of(EXAMPLE), 30, 5, share=1000):
        assert step.capped.all()
        assert (state["fishing_mortality"] == 2).all()
        assert np.isfinite([*state.values(), step.removed]).all()


def test_trials_change_the_truth_but_not_what_is_told():
    base = world_of(EXAMPLE)
    name = base.model.ongoing(base.data)[0]
    plain = live(base, 2, 4)

    def trial(future):
        return live(world_of(EXAMPLE, future, {}), 2, 4)

    assert trial({"productivity": {"factor": 0.5}})[1][1]["recruits"] == pytest.approx(plain[1][1]["recruits"] / 2)
    step, state = trial({"m_trend": 0.2})[1]
    assert (state["biomass"] < plain[1][1]["biomass"]).all()
    assert np.array_equal(step.observed["natural_mortality"], plain[1][0].observed["natural_mortality"])
    crept = trial({"indices": {name: {"creep": 0.1}}})[1][0].observed
    for series in (name, f"{name}_at_age"):
        assert crept[series] == pytest.approx(1.21 * plain[1][0].observed[series])
    assert not trial({"indices": {name: {"sd": 0.0}}})[1][0].residuals[name].any()
    assert name not in trial({"indices": {name: {"stop": True}}})[1][0].observed


@pytest.mark.parametrize("sd", ["residuals", "assessed", 0.3])
def test_an_error_that_cannot_come_from_residuals_is_warned_of(sd):
    base = world_of(EXAMPLE)
    world = world_of(EXAMPLE, {"indices": {base.model.ongoing(base.data)[0]: {"sd": sd}}})
    remarks = world.model.remarks(world.fit, world.data)
    assert any(each.warning and "has no effect" in each.text for each in remarks) == (sd == "residuals")


@pytest.mark.parametrize(
    "future", [{"biology_years": [1800, 1900]}, {"selectivity_years": [2000, 2900]}, {"recruitment": {"from": 2900}}]
)
def test_years_outside_the_data_are_refused(future):
    with pytest.raises(InputError, match=f"future.{next(iter(future))}"):
        world_of(EXAMPLE, future)


@pytest.mark.parametrize(("lag", "interim", "draws"), [(1, "f", 100), (2, "catch", 100), (3, "f", 0)])
def test_a_replicate_depends_on_its_own_row_alone(lag, interim, draws):
    world = world_of(EXAMPLE, {"recruitment": {"curve": "beverton_holt", "residuals": "autocorrelated"}})
    procedure = procedure_of(world, RULE, lag=lag, interim=interim, forecast_draws=draws)
    together, alone = run(world, procedure, 5, 4), run(world, procedure, 5, 1, start=2)
    assert not together["failed_fit"].any()
    for name in ("advice", "spawning_biomass", "estimate/biomass"):
        assert np.array_equal(together[name][2], alone[name][0])


def test_a_warm_refit_in_the_loop_is_the_cold_fit():
    world, memory = world_of(EXAMPLE), {}
    estimator = procedure_of(world, RULE, tolerance=1e-8, catch_scaling="estimated").estimator
    log = DataLog(world.seen, {}, 3, world.first_year + 5)
    for year, (step, _) in enumerate(live(world, 5, 3), world.first_year):
        log.add(year, {**step.observed, "catch": step.removed})
        known = log.observations.known(year + 1, 1, 2)
        assert estimator.estimate(known, step.removed[:, None], memory).converged.all()
    cold = refit(world.model.design(), known, None).estimates
    assert memory["warm_start"].states == pytest.approx(cold.states, abs=1e-3)
    assert memory["warm_start"].parameters == pytest.approx(cold.parameters, abs=5e-3)


def test_the_forecast_by_hand():
    world = world_of(EXAMPLE)
    data, design, catch = world.data, world.model.design(), world.data["catch"][:, -1:]
    numbers, f = design.numbers_and_f(world.fit.constants["states"])
    in_fbar = np.isin(design.configuration.ages, design.configuration.fbar_ages)
    selectivity, m = f[-4:-1].mean(axis=0) / f[-4:-1, in_fbar].mean(), data["natural_mortality"][0, -4:].mean(axis=0)

    def catch_of(n, fbar):
        z = fbar * selectivity + m
        return n * (z - m) / z * (1 - np.exp(-z)) @ data["catch_weight"][0, -3:].mean(axis=0)

    for interim, fbar in (
        ("f", f[-1, in_fbar].mean()),
        ("catch", brentq(lambda x: catch_of(numbers[-1], x) - catch[0, 0], 0, 5)),
    ):
        alive = numbers[-1] * np.exp(-fbar * selectivity - m)
        ahead = np.array([np.median(numbers[-10:, 0]), *alive[:-2], alive[-2:].sum()])
        found = procedure_of(world, RULE, interim=interim, forecast_draws=0).estimator.estimate(data, catch, {})
        assert found.values["fishing_mortality"] == pytest.approx(fbar, rel=1e-3)
        assert found.values["biomass"] == pytest.approx(ahead @ data["stock_weight"][0, -4:].mean(axis=0), rel=1e-3)
        assert found.forecast.catch_at(np.array([0.3])) == pytest.approx(catch_of(ahead, 0.3), rel=1e-3)


def test_a_failed_fit_is_counted_and_spares_the_others():
    world = world_of(EXAMPLE)
    series = {name: np.repeat(rows, 2, axis=0) for name, rows in world.data.items()}
    series["natural_mortality"][0, 3] = np.nan
    found = procedure_of(world, RULE).estimator.estimate(replace(world.data, series=series), np.ones((2, 1)), {})
    assert found.converged.tolist() == [False, True]
    assert np.isfinite(found.values["biomass"][1])


def test_a_worker_needs_no_folder(tmp_path):
    world = world_of(shutil.copytree(EXAMPLE, tmp_path / "stock"))
    sent = pickle.dumps((world, procedure_of(world, RULE)))
    shutil.rmtree(tmp_path / "stock")
    assert (run(*pickle.loads(sent), 3, 2)["catch"] > 0).all()


def test_advice_is_the_loops_first_decision(examples):
    advice = mse.advise("simulated_cod", "simulated_cod_ices", workspace=examples)
    world = world_of(EXAMPLE)
    paths = run(world, procedure_of(world, advice.procedure["rule"], [1000.0]), 2, 2)
    assert paths["advice"][:, 1].tolist() == [advice.advice] * 2
    options = advice.catch_options.dropna().sort_values("catch")
    assert options.chance_below_b_lim.is_monotonic_increasing
    assert options.set_index("option").chance_below_b_lim["SSB = Blim"] == pytest.approx(0.5, abs=0.15)


@pytest.mark.slow  # it samples a production model
def test_other_estimators_and_rules_manage_the_stock(scratch):
    scratch.write("operating_models/fish.toml", {"model": "catch_at_age", "assessment": {"folder": str(EXAMPLE)}})
    priors = {"r": {"range": [0.2, 0.8]}, "K": {"median": 2e6, "cv": 1}}
    procedures = {
        "sam": {"estimator": {"assessment": "fish"}, "rule": RULE, "lag": 2},
        "perfect": {"estimator": {"kind": "perfect"}, "rule": RULE},
        "shortcut": {"estimator": {"kind": "shortcut"}, "rule": RULE},
        "index": {"rule": {"kind": "ices_2_over_3"}, "lag": 2},
        "production": {
            "estimator": {"kind": "production", "priors": priors},
            "rule": {"kind": "hockey_stick"},
            "lag": 2,
        },
    }
    for name, table in procedures.items():
        scratch.procedure(name, **table)
    fbar = {"of": "fishing_mortality", "summary": "median"}
    results = scratch.run(procedures=list(procedures), replicates=20, years=6, statistics={"fbar": fbar})
    found = results.summary.groupby(["statistic", "procedure"]).value.first()
    assert (found["mean_catch"][list(procedures)] > 0).all()
    assert found["fbar"]["perfect"] == pytest.approx(0.3, rel=1e-3)
    assert found["estimate_over_truth"]["perfect"] == pytest.approx(1)
    assert found["estimate_over_truth"]["sam"] == pytest.approx(1, abs=0.15)
    assert found["failed_fits"]["production"] < 0.05
