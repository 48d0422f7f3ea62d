"""Draws made by a plain copy of JABBA's equations, in the tables that R writes of its fit."""

import csv

import numpy as np
import pandas as pd
import pytest

from mse.core.errors import InputError
from mse.core.settings import parse
from mse.models.production import Production
from tests.models.production_plain import run, world

YEARS = np.arange(1990, 2020)
REPORTED = np.interp(YEARS, [1990, 2000, 2008, 2019], [200, 1250, 700, 600])
MISMATCH = "largest_biomass_mismatch"


def expected_depletion(p, pars, catch, plim=0.0):
    growth = pars["r"] / (pars["m"] - 1) * p * (1 - p ** (pars["m"] - 1))
    return np.maximum(p + np.where(p > plim, growth, growth * p / max(plim, 1e-10)) - catch / pars["K"], 0.001)


def jabba(error="random", cv=0.1, plim=0.0, size=300, reported=REPORTED):
    """`pars_posterior` and `kbtrj`."""
    rng = np.random.default_rng(4)
    k, r, psi = (median * rng.lognormal(0, 0.05, size) for median in (10_000, 0.45, 0.9))
    pars = pd.DataFrame({"K": k, "r": r, "m": 2.0, "psi": psi, "q": 1 / k, "sigma2": 0.05**2})
    mean, years = psi, []
    for year, total, sd in zip(YEARS, reported, np.broadcast_to(cv, YEARS.shape), strict=True):
        p, deviation = mean * rng.lognormal(0, 0.05, size), rng.normal(0, sd, size)
        catch = total * np.exp(abs(deviation) if error == "under" else deviation)
        row = {"year": year, "run": "jabba", "type": "fit", "iter": np.arange(1, size + 1), "stock": 2 * p}
        row |= {"harvest": total / (p * k) / (r / 2), "B": p * k, "H": total / (p * k), "Bdev": np.log(p / mean)}
        years.append(pd.DataFrame(row | {"Catch": catch, "BB0": p}))
        mean = expected_depletion(p, pars, catch, plim).to_numpy()
    return pars, pd.concat(years, ignore_index=True)


@pytest.fixture
def imported(tmp_path):
    def model(draws, history, future=None, se=0.2, **keys):
        data = pd.DataFrame({"year": YEARS, "catch": REPORTED, "cpue": np.linspace(0.9, 0.6, YEARS.size)})
        (data.assign(cpue_se=se) if se else data).to_csv(tmp_path / "data.csv", index=False)
        for name, table in {"draws": pd.DataFrame(draws), "history": pd.DataFrame(history)}.items():
            named = table.set_axis([str(row + 1) for row in range(len(table))]).map(_to_15_digits)
            named.to_csv(tmp_path / f"{name}.csv", quoting=csv.QUOTE_NONNUMERIC)
        assessment = {"method": "import", "source": "jabba", "draws": "draws.csv", "history": "history.csv", **keys}
        table = {"model": "production", "data": "data.csv", "assessment": assessment, "future": future or {}}
        return parse(Production, table, tmp_path / "stock.toml")

    return model


def _to_15_digits(cell):
    return float(f"{cell:.15g}") if isinstance(cell, float) else cell


def true_over_reported(truth, catch=500):
    """What the stock lost in each year, worked out from its biomass, over the catch. There is no process error."""
    found = run(truth, catch, 4000, 4, estimator={"kind": "perfect"})
    np.testing.assert_allclose(found["catch"], catch)
    np.testing.assert_allclose(found["observed/catch"], catch)
    b, p, r = found["biomass"], found["depletion"], 2 * found["estimate/h_msy"]
    lost = (b + r * b * (1 - p))[:, :-1] - b[:, 1:]
    np.testing.assert_allclose(found["harvest_rate"][:, 1:], lost / b[:, :-1])
    np.testing.assert_allclose(found["removals"][:, 1:], lost)
    return lost / catch


@pytest.mark.parametrize(
    ("error", "cv", "plim"), [("random", 0.1, 0), ("under", 0.1, 0), ("random", 0, 0), ("random", 0.3, 0.45)]
)
def test_the_history_replays_exactly(imported, error, cv, plim):
    summary = world(imported(*jabba(error, cv, plim), depensation=plim)).fit.summary
    assert summary.quantities[MISMATCH].estimate < 1e-8
    assert not summary.warnings


def test_the_rows_of_projections_are_ignored(imported):
    pars, kbtrj = jabba()
    last = kbtrj.query("year == 2019")
    ahead = [pd.concat([last, last.assign(year=2020, type="prj", Bdev=0)]).assign(run=f"C{tac}") for tac in (500, 600)]
    assert world(imported(pars, pd.concat([kbtrj, *ahead]))).fit.summary.quantities[MISMATCH].estimate < 1e-8
    with pytest.raises(InputError, match="draw 1 has 2 rows for 2019"):
        imported(pars, pd.concat([kbtrj, last.assign(B=last["B"] * 1.1, run="another fit")])).read()


def test_the_last_real_year_takes_the_draws_own_catch(imported):
    pars, kbtrj = jabba("under")
    last = kbtrj.query("year == 2019").reset_index()
    truth = world(imported(pars, kbtrj, future={"process_sd": 0}))
    expected = expected_depletion(last["BB0"], pars, last["Catch"]).to_numpy()
    assert abs(run(truth, 0, 50, 1)["initial/depletion"][:, None] - expected).min(axis=1).max() < 1e-12
    np.testing.assert_allclose(truth.fit.draws["H_final_over_H_MSY"], last["Catch"] / last["B"] / (pars["r"] / 2))
    np.testing.assert_allclose(truth.fit.draws["last_process_error"], last["Bdev"], atol=1e-12)


@pytest.mark.parametrize("cv", [0.1, np.where(YEARS < 2010, 0.01, 0.1)])
def test_recent_under_reporting_goes_on_unseen(imported, cv):
    pars, kbtrj = jabba("under", cv)
    recent = kbtrj.query("year >= 2017").eval("Catch / (H * B)")
    truth = world(imported(pars, kbtrj, future={"process_sd": 0}))
    ratios = true_over_reported(truth)
    assert ratios.min() >= 1
    assert ratios.mean() == pytest.approx(recent.mean(), abs=0.002)
    assert ratios.std() == pytest.approx(recent.std(), rel=0.05)
    assert abs(np.corrcoef(ratios[:, 0], ratios[:, 1])[0, 1]) < 0.05
    assert any("above the reported ones" in remark.text for remark in truth.model.remarks(truth.fit, truth.data))


@pytest.mark.parametrize(
    ("error", "keys", "future", "ratio"),
    [("random", {}, {}, 1), ("under", {"catch_error": "random"}, {}, 1), ("under", {}, {"unreported": 0.2}, 1.2)],
)
def test_random_error_is_not_carried_on_and_keys_outrank_the_draws(imported, error, keys, future, ratio):
    truth = world(imported(*jabba(error), future={"process_sd": 0, **future}, **keys))
    np.testing.assert_allclose(true_over_reported(truth), ratio)


def test_under_reporting_needs_the_draws_catches(imported):
    pars, kbtrj = jabba("under", size=3)
    with pytest.raises(InputError, match="catch_error: needs each draw's own catches"):
        imported(pars, kbtrj.drop(columns="Catch"), catch_error="under").read()


def test_a_blank_catch_is_the_reported_one(imported):
    pars, kbtrj = jabba(cv=0, size=3)
    kbtrj.loc[kbtrj["year"] > 2010, "Catch"] = np.nan
    assert world(imported(pars, kbtrj)).fit.summary.quantities[MISMATCH].estimate < 1e-8


@pytest.mark.parametrize(
    ("factor", "message"), [(0.85, "catches are 0.85"), (np.where(YEARS == 1995, 2, 1), "catch of 1995 is")]
)
def test_draws_of_other_catches_than_the_datas_are_flagged(imported, factor, message):
    warnings = world(imported(*jabba(reported=REPORTED * factor))).fit.summary.warnings
    assert any(message in warning for warning in warnings)


@pytest.mark.parametrize(
    ("se", "keys", "fixed"), [(0.2, {}, 0.001), (None, {}, 0.1), (0.2, {"fixed_obs_sd": 0.2}, 0.2)]
)
def test_the_fixed_observation_error_is_jabbas_default(imported, se, keys, fixed):
    pars, kbtrj = jabba(size=3)
    future = {"indices": {"cpue": {"sd": "assessed"}}}
    with pytest.raises(InputError, match="pars_posterior has no tau2"):
        imported(pars, kbtrj, future, se, **keys).read()
    truth = world(imported(pars.assign(tau2=0.01), kbtrj, future, se, **keys))
    sd = np.sqrt((se or 0) ** 2 + fixed**2 + 0.01)
    assert run(truth, 500, 4000, 5)["residual/cpue"].std() == pytest.approx(sd, rel=0.02)


@pytest.mark.parametrize("error", ["random", "under"])
def test_an_export_gives_the_same_future(imported, error):
    future = {"process_autocorrelation": 0.5}
    first = world(imported(*jabba(error), future))
    back = world(imported(**first.model.draw_tables(first.fit, first.data), future=future, source=None))
    expected, found = run(first, 900, 40), run(back, 900, 40)
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, err_msg=name)
