"""Which years the refit sees, and which years its advice speaks of."""

import re
import shutil

import numpy as np
import pytest

import mse
from mse.core.controls import Demand
from mse.core.errors import InputError
from mse.core.streams import Streams
from tests.catch_at_age.loops import world_of
from tests.catch_at_age.simulated import EXAMPLE, FIRST, LAST

RULE = {"kind": "ices_advice", "target": 0.3, "trigger": 0, "b_lim": 400_000}


def advise(scratch, folder=EXAMPLE, estimator=None, interim_catch=None, **keys):
    scratch.write("operating_models/fish.toml", {"model": "catch_at_age", "assessment": {"folder": str(folder)}})
    scratch.procedure(
        "sam", **{"estimator": {"assessment": "fish", **(estimator or {})}, "rule": RULE, "lag": 2} | keys
    )
    return mse.advise("fish", "sam", workspace=scratch.root, interim_catch=interim_catch)


def with_table(tmp_path, file, rows):
    folder = shutil.copytree(EXAMPLE, tmp_path / "stock")
    lines = [" ".join(map(str, row)) for row in np.broadcast_to(rows, (LAST + 2 - FIRST, 6))]
    (folder / file).write_text("\n".join(["A table", "1 1", f"{FIRST} {LAST + 1}", "1 6", "1", *lines]))
    return folder


def test_an_interim_catch_is_used_or_said_not_to_be(scratch):
    usual, ignored = advise(scratch), advise(scratch, interim_catch=300_000)
    assert ignored.advice == usual.advice
    assert "does not use the catch given for 2024" in " ".join(ignored.warnings)
    assert "The catch of 2024 is taken to be" not in " ".join([*usual.notes, *ignored.notes])
    small, large = (advise(scratch, estimator={"interim": "catch"}, interim_catch=catch) for catch in (1e5, 3e5))
    assert large.advice < 0.9 * small.advice
    assert "does not use" not in " ".join(large.warnings)


@pytest.mark.parametrize("lag", [1, 2])
def test_with_fishing_before_spawning_the_next_ssb_is_of_the_limits_year(scratch, tmp_path, lag):
    """With every age fished before it spawns, that year's SSB at the latest F is the rule's own estimate."""
    advice = advise(scratch, with_table(tmp_path, "pf.dat", 0.5), {"forecast_draws": 0}, lag=lag)
    options = advice.catch_options.set_index("option")
    assert options.next_ssb["F as now"] == pytest.approx(advice.estimate["spawning_biomass"], rel=1e-6)
    assert options.next_ssb["F = 0"] > options.next_ssb["F as now"]
    if lag == 1:
        world = world_of(tmp_path / "stock")  # a lag of 1 withholds the survey of the limit's year
        history = world.base.fit(world.data.in_catch_years()).summary.history["spawning_biomass"]
        before = options.next_ssb["F = 0"] / (1 + options.ssb_change["F = 0"])
        nearest = np.abs(np.array(history.quantiles[2]) - before).argmin()  # not equal: selectivity is a recent mean
        assert FIRST + nearest == LAST


def test_half_the_draws_are_under_the_next_ssb(scratch):
    options = advise(scratch).catch_options.set_index("option")
    assert options.chance_below_b_lim["SSB = Blim"] == pytest.approx(0.5, abs=0.001)


def test_a_surveys_lag_holds_back_its_ages(scratch):
    late = advise(scratch, lags={"q1": 4}).advice
    assert late == advise(scratch, lags={"q1_at_age": 4}).advice
    assert late != pytest.approx(advise(scratch).advice, rel=1e-3)


def test_a_survey_cannot_come_before_its_years_biology(scratch):
    with pytest.raises(InputError, match=re.escape("needs the biology of every year that has q3_at_age")):
        advise(scratch, lag=3, lags={"q3": 1})


def test_an_index_of_ages_that_once_weighed_nothing_is_in_numbers_throughout(tmp_path):
    weights = np.ones((LAST + 2 - FIRST, 6)) * 2
    weights[5:, :4] = 0
    world = world_of(with_table(tmp_path, "sw.dat", weights))
    np.testing.assert_allclose(world.data["q3"], world.data["q3_at_age"].sum(axis=2))
    seen = world.start(Streams(1, 0, 3)).advance(LAST + 1, 1, Demand(np.full(3, 1e4))).observed
    np.testing.assert_allclose(seen["q3"], seen["q3_at_age"].sum(axis=1))


def test_a_production_refit_takes_a_survey_that_outruns_the_catch(scratch):
    priors = {"r": {"range": [0.2, 0.8]}, "K": {"median": 2e6, "cv": 1}}
    estimator = {"kind": "production", "priors": priors, "process_sd": 0.1, "extra_obs_sd": 0.2}
    scratch.write("operating_models/fish.toml", {"model": "catch_at_age", "assessment": {"folder": str(EXAMPLE)}})
    scratch.procedure("pool", estimator=estimator, rule={"kind": "hockey_stick"}, lag=2)
    advice = mse.advise("fish", "pool", workspace=scratch.root)
    assert advice.estimate["biomass"] > advice.advice > 0


@pytest.mark.parametrize(("lag", "warned"), [({}, False), ({"lag": 2}, True)])
def test_perfect_knowledge_is_asked_for_no_lag(scratch, caplog, lag, warned):
    scratch.write("operating_models/fish.toml", {"model": "catch_at_age", "assessment": {"folder": str(EXAMPLE)}})
    scratch.procedure("true", estimator={"kind": "perfect"}, rule=RULE, **lag)
    scratch.run(procedures=["true"], replicates=2, years=3)
    assert "has no lag" not in caplog.text
    assert ("forecasts nothing across a lag" in caplog.text) == warned
