"""Operating models from other programs' draws, and the round trip of our own."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.errors import InputError
from mse.core.settings import parse
from mse.models.production import Production
from tests.models import production_plain as plain
from tests.models.production_plain import AT_MODE, HOCKEY_STICK, MODELS, run, stock, world

DATA = MODELS / "data" / "toothfish.csv"
REAL = pd.read_csv(DATA)
MISMATCH, Q = "largest_biomass_mismatch", "q_cpue_umbrella"
DRAWS = pd.DataFrame(
    {
        "r": [0.15, 0.25, 0.4],
        "K": [33_000.0, 29_000.0, 28_000.0],
        "shape": [1, 2, 3.5],
        "sigma": [0.02, 0.03, 0.04],
        Q: [7e-5, 8e-5, 6e-5],
        "tau_cpue_umbrella": [0.05, 0.1, 0.15],
    }
)


def trajectories():
    """A history that these draws could have had, by draw and year."""
    rng, rows = np.random.default_rng(1), []
    for draw, (r, k, shape, sigma) in enumerate(DRAWS.iloc[:, :4].to_numpy(), 1):
        depletion, error = 1.0, 0.0
        for year, catch in zip(REAL["year"], REAL["catch"], strict=True):
            rows.append((draw, year, depletion * k, error))
            error = sigma * rng.standard_normal()
            depletion = plain.step(depletion, r, catch / k, shape) * np.exp(error)
    return pd.DataFrame(rows, columns=["draw", "year", "biomass", "process_error"])


HISTORY = trajectories()
FINAL = DRAWS.assign(depletion=HISTORY.query("year == 2019")["biomass"].to_numpy() / DRAWS["K"])


@pytest.fixture
def imported(tmp_path):
    def model(draws, history=None, future=None, **keys):
        for name, table in {"draws": draws, "history": history}.items():
            if table is not None:
                pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
                keys[name] = f"{name}.csv"
        if history is None:
            keys.setdefault("year", 2019)
        table = {
            "model": "production",
            "data": DATA,
            "assessment": {"method": "import", **keys},
            "future": future or {},
        }
        return parse(Production, table, tmp_path / "stock.toml")

    return model


def assert_same_stocks(fit):
    for name, column in {"r": "r", "K": "K", "shape": "shape", "sigma": "sigma", Q: Q, "P_final": "depletion"}.items():
        np.testing.assert_allclose(fit.draws[name], FINAL[column], err_msg=name)


def test_each_replicate_lives_by_its_own_draws_shape(imported):
    truth = world(imported(FINAL, future={"process_sd": 0}))
    found = run(truth, 1000, 30, 4, estimator={"kind": "perfect"})
    picked = [int(np.abs(DRAWS["K"] - k).argmin()) for k in found["biomass"][:, 0] / found["depletion"][:, 0]]
    assert set(picked) == {0, 1, 2}
    for row, (_, draw) in enumerate(FINAL.iloc[picked].iterrows()):
        depletion, m = draw["depletion"], draw["shape"]
        for catch in (1495, 1000, 1000, 1000, 1000):
            depletion = plain.step(depletion, draw["r"], catch / draw["K"], m)
        bmsy_over_k = m ** (-1 / (m - 1)) if m != 1 else np.exp(-1)
        assert found["b_over_bmsy"][row, -1] == pytest.approx(depletion / bmsy_over_k)
        assert found["estimate/msy"][row, -1] == pytest.approx(draw["r"] / m * bmsy_over_k * draw["K"])


def test_jabbas_tables_are_read_as_r_saves_them(imported):
    """`pars_posterior` and `kbtrj`, whose rows go by year."""
    pars = {"K": DRAWS["K"], "r": DRAWS["r"], "m": DRAWS["shape"], "psi": 1, "q.1": 5e-5, "q.2": DRAWS[Q]}
    kbtrj = HISTORY.sort_values("year").set_axis(["iter", "year", "B", "Bdev"], axis=1).assign(run="base", type="fit")
    model = imported({**pars, "sigma2": DRAWS["sigma"] ** 2}, kbtrj, source="jabba", columns={Q: "q.2"})
    fit = world(model).fit
    assert_same_stocks(fit)
    assert fit.summary.quantities[MISMATCH].estimate < 1e-12
    assert [series.name for series in fit.summary.series] == ["cpue_umbrella"]


def spict():
    """SPiCT's parameters. Its m is the greatest production, found here by search."""
    depletion = np.linspace(0.01, 1, 200_001)
    msy = [k * (plain.step(depletion, r, 0, n) - depletion).max() for r, k, n in DRAWS.iloc[:, :3].to_numpy()]
    natural = {"m": msy, "K": DRAWS["K"], "n": DRAWS["shape"], "sdb": DRAWS["sigma"], "q": DRAWS[Q]}
    return natural | {"sdi": DRAWS["tau_cpue_umbrella"], "B": FINAL["depletion"] * DRAWS["K"]}


@pytest.mark.parametrize("logs", [False, True])
def test_spicts_m_is_msy_and_its_n_the_shape(imported, logs):
    table = {f"log{name}": np.log(values) for name, values in spict().items()} if logs else spict()
    fit = world(imported(table, source="spict", indices="cpue_umbrella")).fit
    assert_same_stocks(fit)
    np.testing.assert_allclose(fit.draws["added_variance_cpue_umbrella"], DRAWS["tau_cpue_umbrella"] ** 2)


def test_spicts_process_error_keeps_the_mean(imported):
    def first_year(process_sd, **keys):
        truth = world(imported(FINAL[1:2].assign(r=1e-4), process_sd=process_sd, **keys))
        return run(truth, 0, 20_000, 1)["biomass"]

    assert first_year(0.2, source="spict").mean() == pytest.approx(first_year(0).mean(), rel=0.01)
    assert np.median(first_year(0.2)) == pytest.approx(first_year(0).mean(), rel=0.01)


def test_columns_maps_any_name_and_outranks_a_column_of_ours(imported):
    table = FINAL.rename(columns={"r": "Growth rate"}).assign(r=9, depletion=1, lnB=np.log(FINAL.eval("depletion * K")))
    assert_same_stocks(world(imported(table, columns={"r": "growth rate", "log_biomass": "lnB"})).fit)


def test_a_setting_stands_for_a_column(imported):
    fit = world(imported(FINAL.drop(columns="sigma"), bmsy_over_k=0.5, process_sd=0.07, depensation=0.2)).fit
    for name, value in {"shape": 2, "sigma": 0.07, "depensation": 0.2}.items():
        np.testing.assert_allclose(fit.draws[name], value)


def test_the_largest_mismatch_is_reported(imported):
    wrong = HISTORY.copy()
    wrong.loc[40, "biomass"] /= 1.25
    summary = world(imported(DRAWS, wrong)).fit.summary
    assert summary.quantities[MISMATCH].estimate == pytest.approx(0.25)
    assert any("by up to 25%" in warning for warning in summary.warnings)


def test_without_process_errors_each_year_is_replayed_from_the_one_before(imported):
    summary = world(imported(DRAWS, HISTORY.drop(columns="process_error"))).fit.summary
    assert summary.quantities[MISMATCH].estimate == pytest.approx(np.expm1(-HISTORY["process_error"]).abs().max())
    assert [warning[:7] for warning in summary.warnings] == ["Too few"]


@pytest.mark.parametrize("history", [HISTORY, HISTORY.drop(columns="process_error")])
def test_an_r_of_another_definition_is_caught_by_the_replay(imported, history):
    warnings = world(imported(DRAWS.assign(r=DRAWS["r"] * 3), history)).fit.summary.warnings
    assert any("Check the meaning of r" in warning for warning in warnings)


def test_a_q_that_does_not_suit_its_index_is_flagged(imported):
    warnings = world(imported(FINAL.assign(**{Q: 1e-3}))).fit.summary.warnings
    assert any("Check the column of its q" in warning for warning in warnings)


def test_without_a_history_an_index_has_the_assessed_error(imported):
    truth = world(imported(FINAL[1:2]))
    assert f"{np.sqrt(0.16**2 + 0.2**2 + 0.1**2):.2f}" in truth.model.remarks(truth.fit, truth.data)[-1].text
    with pytest.raises(InputError, match='sd: cannot be "residuals"'):
        imported(FINAL, future={"indices": {"cpue_umbrella": {"sd": "residuals"}}}).read()


@pytest.mark.parametrize("name", FINAL.columns)
def test_a_missing_quantity_is_refused_by_name_when_the_files_are_read(imported, name):
    with pytest.raises(InputError, match=f"draws.csv: the draws lack '{name}'"):
        imported(FINAL.drop(columns=name)).read()


def test_what_the_future_does_not_use_is_not_needed(imported):
    for lacking, index in (([Q, "tau_cpue_umbrella"], {"stop": True}), ("tau_cpue_umbrella", {"sd": 0.2})):
        truth = world(imported(FINAL.drop(columns=lacking), future={"indices": {"cpue_umbrella": index}}))
        assert (run(truth, 1000, 3, 2)["catch"] == 1000).all()


@pytest.mark.parametrize(
    ("draws", "history", "keys", "message"),
    [
        (FINAL.rename(columns={"shape": "m"}), None, {}, "lack 'shape'.* m in JABBA and n in SPiCT"),
        (FINAL.assign(rold=1), None, {"source": "spict", "columns": {"r": "rold"}}, "rold is another quantity"),
        (FINAL.assign(K=[1, -5, 1]), None, {}, "line 3, column 'K': this makes K -5"),
        (FINAL.assign(r=[0.1, 0.1, None]), None, {}, "line 4, column 'r': r is missing"),
        (FINAL.drop(columns="depletion").assign(biomass=9), None, {}, "Check the units of biomass"),
        (FINAL, None, {"columns": {"sigmaa": "sigma"}}, "columns.sigmaa: .* Did you mean 'sigma'"),
        (FINAL, None, {"columns": {"sigma": "sigmaa"}}, "there is no column 'sigmaa'"),
        (FINAL, None, {"depensation": 0.4}, "depensation: is above BMSY/K"),
        (DRAWS, HISTORY.query("year < 2019"), {}, "draw 1 has 0 rows for 2019"),
        (DRAWS, pd.concat([HISTORY, HISTORY[40:41]]), {}, "draw 2 has 2 rows for 1994"),
        (DRAWS, None, {"year": 2017}, "is 2017, and the data end in 2019"),
        (DRAWS.assign(tau2=0.09), None, {"columns": {"tau_cpue_umbrella": "tau2"}}, "tau2_cpue_umbrella"),
        (DRAWS, HISTORY.drop(columns="biomass"), {}, "history.csv: the draws lack 'biomass'"),
        (DRAWS, HISTORY.drop(columns="year"), {}, "no column 'year'"),
        (DRAWS.assign(draw=[1, 2, 2]), HISTORY, {}, "two rows have the same draw"),
    ],
)
def test_bad_tables_are_refused(imported, draws, history, keys, message):
    with pytest.raises(InputError, match=message):
        imported(draws, history, **keys).read()


def test_a_history_is_matched_by_draw_and_may_hold_more(imported):
    history = HISTORY.assign(draw=HISTORY["draw"].map({1: 30, 2: 10, 3: 20}))
    extra = [history.assign(draw=history["draw"] + 1), history.assign(year=history["year"] + 33)]
    shuffled = pd.concat([history, *extra]).sample(frac=1, random_state=1)
    assert_same_stocks(world(imported(DRAWS.assign(draw=[30, 10, 20]), shuffled)).fit)


def test_a_file_as_a_european_spreadsheet_saves_it_is_read_afresh(imported, tmp_path):
    model = imported(FINAL.assign(r=1))
    model.read()
    FINAL.rename(columns=str.upper).to_csv(tmp_path / "draws.csv", sep=";", decimal=",", encoding="utf-8-sig")
    assert_same_stocks(world(model).fit)


@pytest.mark.parametrize("index", [{}, {"sd": "assessed"}])
def test_a_modes_tables_give_the_same_future(imported, index):
    future = {"process_autocorrelation": 0.5, "indices": {"cpue_umbrella": index}}
    ours = world(stock(**AT_MODE, future=future, fixed_obs_sd=0.1, bmsy_over_k=0.45, depensation=0.4))
    back = world(imported(**ours.model.draw_tables(ours.fit, ours.data), future=future))
    keys = {"estimator": ours.model.estimator_settings(ours.data), "years": 5}
    expected, found = (run(truth, HOCKEY_STICK, 20, **keys) for truth in (ours, back))
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, err_msg=name)


def test_draws_written_by_mse_fit_and_imported_give_the_same_statistics(tmp_path):
    root = mse.init(tmp_path)
    stocks = root / "operating_models"
    text = (stocks / "toothfish_catch_only.toml").read_text()
    (stocks / "ours.toml").write_text(text.replace('method = "cmsy"', 'method = "cmsy"\npairs = 100'))
    mse.fit("ours", workspace=root, draws=stocks / "out")
    keys = 'method = "import"\ndraws = "out/draws.csv"\nhistory = "out/history.csv"'
    (stocks / "back.toml").write_text(f'model = "production"\ndata = "data/toothfish.csv"\n[assessment]\n{keys}')
    scenario = 'operating_models = ["ours", "back"]\nprocedures = ["toothfish_trend"]\nyears = 20\nreplicates = 200'
    (root / "scenarios" / "both.toml").write_text(scenario)
    summary = mse.run("both", workspace=root, report=False, workers=1).summary
    ours, back = (summary[summary["operating_model"] == name]["value"].to_numpy() for name in ("ours", "back"))
    assert (ours > 0).sum() >= 3
    np.testing.assert_allclose(back, ours, rtol=1e-9)
    assert mse.fit("back", workspace=root).loc[MISMATCH, "estimate"] < 1e-9


@pytest.mark.parametrize(
    ("factor", "closed", "size"),
    [(1, False, None), (1e3, False, "large"), (1e-3, False, "small"), (1e-3, True, "small")],
)
def test_draws_in_other_units_than_the_catch_are_flagged(imported, factor, closed, size):
    model = imported(FINAL.assign(K=FINAL["K"] * factor, **{Q: FINAL[Q] / factor}))
    data = model.read()
    data["catch"][0, -3:] *= not closed
    warnings = [text for text in model.fit(data).summary.warnings if not text.startswith("Too few")]
    assert [f"far too {size}" in text and "units of the catch" in text for text in warnings] == [True] * bool(size)
