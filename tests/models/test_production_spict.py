"""SPiCT's draws in continuous time, against closed forms, an ODE solver and a fine Euler scheme."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from mse.core.errors import InputError
from mse.core.settings import parse
from mse.models.production import Production
from tests.models.production_plain import run, world

K, YEARS = 1000.0, np.arange(2010, 2020)
MISMATCH = "largest_biomass_mismatch"


def msy(r, n):
    return r * K / n ** (n / (n - 1))


def solved(biomass, r, n, catch, time=1.0):
    """The biomass after some time without noise, and its integral."""

    def slopes(_, y):
        return [r / (n - 1) * y[0] * (1 - (y[0] / K) ** (n - 1)) - catch, y[0]]

    return solve_ivp(slopes, (0, time), [biomass, 0], rtol=1e-10, atol=1e-10).y[:, -1]


@pytest.fixture
def spict(tmp_path):
    def model(r=1.5, n=2.0, sdb=0.0, start=500.0, catch=0.0, index=1.0, future=None, tables=None, **keys):
        pd.DataFrame({"year": YEARS, "catch": catch, "survey": index}).to_csv(tmp_path / "data.csv", index=False)
        draws = {"m": [msy(r, n)], "K": K, "n": n, "sdb": sdb, "q": 0.002, "sdi": 0.2, "B": start}
        assessment = {"method": "import", "source": "spict", "year": 2019, **keys}
        for name, table in ({"draws": draws} | (tables or {})).items():
            pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
            assessment[name] = f"{name}.csv"
        table = {"model": "production", "data": "data.csv", "assessment": assessment, "future": future or {}}
        return world(parse(Production, table, tmp_path / "stock.toml"))

    return model


def test_the_risk_is_that_of_a_fine_euler_scheme(spict):
    rng, steps, catch = np.random.default_rng(2), 100, 0.8 * msy(1.5, 2)
    p, fell = np.full(20_000, 0.5), False
    for year in range(21):
        for _ in range(steps):
            drift = 1.5 * (1 - p) - catch / K / p - 0.25**2 / 2
            p = np.maximum(p * np.exp(drift / steps + 0.25 * rng.standard_normal(p.size) / steps**0.5), 1e-3)
        fell |= (p < 0.2) & (year > 0)
    found = run(spict(sdb=0.25, catch=catch), catch, 20_000)["depletion"]
    assert fell.mean() == pytest.approx(0.17, abs=0.012)
    assert (found < 0.2).any(axis=1).mean() == pytest.approx(fell.mean(), abs=0.012)
    np.testing.assert_allclose(*(np.quantile(each, [0.3, 0.5, 0.9]) for each in (found[:, -1], p)), rtol=0.02)


@pytest.mark.parametrize(("r", "n"), [(1.5, 2), (0.2, 1.2), (0.8, 0.5), (4, 3)])
def test_without_noise_each_year_solves_the_differential_equation(spict, r, n):
    catch = 0.7 * msy(r, n)
    future = {"productivity": {"factor": 0.8, "start": 2}, "indices": {"survey": {"sd": 0}}}
    found = run(spict(r, n, start=400, catch=catch / 2, future=future, index_timing={"survey": 0.75}), catch, 1, 3)
    biomass = solved(400, r, n, catch / 2)[0]
    for t, growth in enumerate([r, 0.8 * r, 0.8 * r]):
        seen, (biomass, mean) = solved(biomass, growth, n, catch, 0.75)[0], solved(biomass, growth, n, catch)
        assert found["biomass"][0, t] == pytest.approx(biomass, rel=2e-3)
        assert found["observed/survey"][0, t] == pytest.approx(0.002 * seen, rel=2e-3)
        assert found["h_over_hmsy"][0, t] == pytest.approx(catch / mean / (r / n), rel=2e-3)


@pytest.mark.parametrize(("r", "n"), [(0.3, 2), (3, 2), (1.5, 1.2)])
def test_fishing_at_the_perfect_fmsy_gives_msy_at_bmsy(spict, r, n):
    """Also where MSY is more than BMSY."""
    truth = spict(r, n, start=600, catch=msy(r, n))
    found = run(truth, {"kind": "hockey_stick"}, 1, 120, estimator={"kind": "perfect"})
    final = {name: found[name][0, -1] for name in ("catch", "b_over_bmsy", "h_over_hmsy")}
    assert final == pytest.approx({"catch": msy(r, n), "b_over_bmsy": 1, "h_over_hmsy": 1}, rel=1e-6)
    assert not found["capped"].any()


def test_no_more_is_taken_than_there_is(spict):
    truth = spict(r=1e-4 * 1.01)
    assert run(truth, 400, 1, 1)["biomass"][0, 0] == pytest.approx(100, rel=1e-3)
    found = run(truth, 5000, 1, 3)
    assert found["capped"].all()
    assert found["catch"][0, 0] == pytest.approx(500, rel=1e-3)
    assert found["catch"][0, 1:].max() < 0.00101 * K


def test_a_collapsed_stock_with_a_shape_below_one_recovers_at_its_true_pace(spict):
    found = run(spict(r=0.5, n=0.5, start=1.1), 0, 1, 1)
    assert found["biomass"][0, 0] == pytest.approx(solved(1.1, 0.5, 0.5, 0, 2)[0], rel=0.01)


@pytest.mark.parametrize("rho", [0, 0.6])
def test_the_years_errors_have_their_sd_and_autocorrelation(spict, rho):
    truth = spict(r=1e-4 * 1.01, sdb=0.1, future={"process_autocorrelation": rho})
    changes = np.diff(np.log(run(truth, 0, 8000, 10)["biomass"]))[:, 4:]
    assert changes.std() == pytest.approx(0.1, rel=0.02)
    assert np.corrcoef(changes[:, 1:].ravel(), changes[:, :-1].ravel())[0, 1] == pytest.approx(rho, abs=0.02)


def test_a_replicate_depends_neither_on_its_batch_nor_on_the_horizon(spict):
    truth = spict(sdb=0.25, catch=300, index_timing={"survey": 0.5})
    together = run(truth, 350, 40, 8)
    for row in (0, 17, 39):
        alone = run(truth, 350, 1, 6, start=row)
        for name in ("biomass", "catch", "h_over_hmsy", "observed/survey"):
            np.testing.assert_array_equal(alone[name][0], together[name][row, :6])


def history(catches, pushes=0.0):
    """A stock with r = 1.5, whose ln B is pushed steadily through each year. Its opening, mid-year and mean biomass."""
    rows, biomass = [], 800.0
    for catch, push in zip(catches, np.broadcast_to(pushes, YEARS.shape), strict=True):

        def slopes(_, y, catch=catch, push=push):
            return [1.5 * y[0] * (1 - y[0] / K) + push * y[0] - catch, y[0]]

        path, total = solve_ivp(slopes, (0, 1), [biomass, 0], t_eval=[0, 0.5, 1], rtol=1e-10).y
        rows.append((biomass, path[1], total[-1]))
        biomass = path[-1]
    opening, middle, mean = np.transpose(rows)
    return {"history": {"draw": 1, "year": YEARS, "B": opening}}, middle, mean


CATCHES = np.array([300, 350, 400, 420, 420, 400, 300, 250, 250, 250])


def test_a_history_is_replayed_and_observed_in_continuous_time(spict):
    tables, middle, mean = history(CATCHES)
    truth = spict(catch=CATCHES, index=0.002 * middle, tables=tables, index_timing={"survey": 0.5})
    summary = truth.fit.summary
    assert summary.quantities[MISMATCH].estimate < 1e-3
    assert [warning[:7] for warning in summary.warnings] == ["Too few"]
    np.testing.assert_allclose(summary.history["h_over_hmsy"].quantiles[2], CATCHES / mean / 0.75, rtol=0.01)
    assert abs(summary.series[0].residuals).max() < 0.015
    wrong = spict(r=2.5, catch=CATCHES, tables=tables).fit.summary.warnings
    assert any("Check the meaning of r" in warning for warning in wrong)


def test_the_last_error_is_the_whole_years_though_growth_has_undone_part_of_it(spict):
    tables, *_ = history(CATCHES, np.where(YEARS == 2018, 0.3, 0) - 0.2**2 / 2)
    error = spict(sdb=0.2, catch=CATCHES, tables=tables).fit.draws["last_process_error"]
    assert error == pytest.approx(0.3, rel=0.03)


@pytest.mark.parametrize("tables", [None, history(CATCHES)[0]])
def test_an_export_stays_in_continuous_time(spict, tables):
    same = {"catch": CATCHES, "future": {"process_autocorrelation": 0.5}}
    first = spict(sdb=0.2, tables=tables, index_timing={"survey": 0.5}, **same)
    back = spict(tables=first.model.draw_tables(first.fit, first.data), source=None, **same)
    expected, found = run(first, 300, 30, 5), run(back, 300, 30, 5)
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, err_msg=name)


def test_a_timing_needs_an_index_and_continuous_time(spict):
    with pytest.raises(InputError, match=r"index_timing\.survy: .* Did you mean 'survey'"):
        spict(index_timing={"survy": 0.5})
    ours = {"r": [0.3], "K": K, "shape": 2, "sigma": 0.1, "depletion": 0.5, "q": 0.002, "tau": 0.1}
    with pytest.raises(InputError, match="index_timing: needs draws in continuous time"):
        spict(tables={"draws": ours}, source=None, index_timing={"survey": 0.5})
