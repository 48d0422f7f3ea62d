"""Imported draws give the same risk in any order, in every family that imports them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.core.fit import Fit
from mse.core.streams import Streams
from tests.performance.synthetic import autoregressive
from tests.scratch import value

DRAWS, SMALL = 2000, 760
STACKED = np.repeat([30, 0.3], [DRAWS - SMALL, SMALL])  # a catch of 150 t ruins every small stock, and no large one
FAMILIES = pytest.mark.parametrize("family", ["age_structured", "production"])


def import_stocks(scratch, family, sizes):
    """Draws of an unfished stock of about 1,000 t times each size."""
    folder, draw = scratch.root / "operating_models", np.arange(len(sizes))
    scratch.data.write_text("year,catch\n2000,1\n2001,1\n2002,1\n")
    assessment = {"method": "import", "draws": "draws.csv"}
    if family == "production":
        draws = {"r": 0.3, "K": 1000 * sizes, "shape": 2, "sigma": 0.05, "depletion": 1}
        assessment |= {"year": 2002}
    else:
        draws = {"draw": draw, "R0": 1e5 * sizes, "steepness": 0.7}
        ages = {"age": [1, 2, 3], "m": 0.3, "weight_kg": [1, 2, 3], "spawning_weight_kg": [0, 1, 3], "selectivity": 1}
        at_age = pd.DataFrame({"draw": draw}).merge(pd.DataFrame(ages), how="cross")
        at_age.assign(numbers_2003=np.outer(sizes, [1e5, 74e3, 212e3]).ravel()).to_csv(folder / "ages.csv", index=False)
        assessment |= {"at_age": "ages.csv", "spawning_time": 0, "recruitment": {"sd": 0.1}}
    pd.DataFrame(draws).to_csv(folder / "draws.csv", index=False)
    scratch.write("operating_models/fish.toml", {"model": family, "data": "fish.csv", "assessment": assessment})
    scratch.procedure("constant", rule={"kind": "constant_catch", "catch": 150})


def scatter(rho=0.0):
    return np.exp(0.1 * autoregressive(np.random.default_rng(1), DRAWS, rho))


@FAMILIES
@pytest.mark.parametrize("order", ["stacked", "sorted", "shuffled"])
def test_the_risk_is_the_share_of_small_stocks(scratch, caplog, family, order):
    sizes = STACKED * scatter()
    orders = {"stacked": sizes, "sorted": np.sort(sizes), "shuffled": np.random.default_rng(2).permutation(sizes)}
    import_stocks(scratch, family, orders[order])
    results = scratch.run(replicates=1000, criteria={"risk": {"at_most": 0.1}})
    truth = SMALL / DRAWS
    assert value(results, "risk", "constant") == pytest.approx(truth, abs=3 * np.sqrt(truth * (1 - truth) / 1000))
    assert value(results, "risk", "constant", column="draws_se") < 1.2 * np.sqrt(truth * (1 - truth) / DRAWS)
    assert results.criteria.verdict.tolist() == ["not met"]
    assert ("2 blocks" in caplog.text, "are sorted" in caplog.text) == (order == "stacked", order == "sorted")


@FAMILIES
def test_the_error_allows_for_a_chain_s_autocorrelation(scratch, family):
    rho = 0.9
    import_stocks(scratch, family, 30 * scatter(rho))
    results = scratch.run(replicates=DRAWS, statistics={"size": {"of": "biomass", "summary": "mean"}})
    of_a_chain_s_mean = 0.1 * np.sqrt((1 + rho) / (1 - rho) / DRAWS)
    error = value(results, "size", "constant", column="draws_se") / value(results, "size", "constant")
    assert error == pytest.approx(of_a_chain_s_mean, rel=0.3)


@FAMILIES
def test_tuning_and_its_verification_meet_the_small_stocks_too(scratch, family):
    import_stocks(scratch, family, STACKED * scatter())
    tune = {"constant": {"vary": {"rule.catch": [0, 300]}}}
    tuned = scratch.tune(replicates=1000, criteria={"risk": {"at_most": 0.1}}, tune=tune)
    import_stocks(scratch, family, (STACKED * scatter())[-SMALL:])
    small = scratch.run("small", procedures=[str(tuned.folder / "procedures/constant.toml")], replicates=4 * SMALL)
    truth = SMALL / DRAWS * small.table.risk.item()
    assert 0.05 < truth < 0.11
    assert tuned.table.risk.item() == pytest.approx(truth, abs=3 * np.sqrt(truth * (1 - truth) / 1000))


@given(st.integers(1, 30), st.integers(0, 70), st.integers(1, 70))
def test_each_cycle_uses_every_draw_however_the_work_is_shared(draws, start, size):
    fit = Fit(None, {"size": np.zeros(draws)}, cycle=True)
    whole = fit.pick(Streams(1, 0, 140 * draws))
    assert (np.sort(whole.reshape(-1, draws)) == np.arange(draws)).all()
    assert fit.pick(Streams(1, start, size)).tolist() == whole[start : start + size].tolist()


def test_verification_picks_its_draws_afresh():
    fit = Fit(None, {"size": np.zeros(DRAWS)}, cycle=True)
    search, check = (fit.pick(Streams(1, 0, 1000, phase)) for phase in ("search", "run"))
    assert len(np.intersect1d(search, check)) == pytest.approx(500, abs=45)  # hypergeometric, with an sd of 11
