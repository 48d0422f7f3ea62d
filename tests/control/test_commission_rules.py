"""Known catches, lags by series, constrained closures, banking, and the options of rules that commissions use."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.control.constraints import constrain
from mse.control.procedure import build_procedure
from tests.control.test_procedures import advice
from tests.scratch import HOCKEY

REFIT = {"estimator": {"assessment": "fish"}, "rule": HOCKEY}


@given(
    values=st.lists(st.sampled_from([0, -1, np.nan]) | st.floats(0, 1e6), min_size=1, max_size=12),
    cap=st.floats(0.01, 0.9),
    fallback=st.sampled_from(["last_advice", "closure"]),
)
def test_under_constrained_closures_no_limit_moves_by_more_than_the_cap(values, cap, fallback):
    keys = {"rule": {"kind": "index_trend"}, "max_change": cap, "closures": "constrained", "fallback": fallback}
    procedure, previous = build_procedure(keys, Path("p.toml")), np.array([1000.0])
    for value in values:
        limit, _ = constrain(procedure, np.array([value], dtype=float), previous, None, True)
        assert abs(limit / previous - 1) <= cap + 1e-12
        previous = limit


@pytest.mark.parametrize(("closures", "limits"), [("free", [0, 0, 0]), ("constrained", [850, 722.5, 700])])
def test_a_free_closure_that_breaks_the_limit_on_change_is_warned_of(scratch, caplog, closures, limits):
    keys = {"max_change": 0.15, "min_catch": 700, "last_advice": 1000, "closures": closures}
    scratch.procedure("shut", rule={"kind": "constant_catch", "catch": 0}, **keys)
    assert scratch.run(procedures=["shut"], years=3).trajectory("advice", "shut").loc[0].tolist() == limits
    warnings = " ".join(mse.advise("fish", "shut", workspace=scratch.root).warnings)
    assert ("may fall by at most 15%" in caplog.text) == ("may fall by at most 15%" in warnings) == (closures == "free")


def test_a_known_catch_is_taken_exactly_and_the_limit_in_force_is_another_number(scratch):
    scratch.stock(future={"overcatch": 1.1, "catch_sd": 0.2})
    scratch.procedure(
        "up", rule={"kind": "constant_catch", "catch": 5000}, max_change=0.1, interval=3, last_advice=1200
    )
    results = scratch.run(procedures=["up"], known_catches=[900, 800], years=6)
    np.testing.assert_allclose(results.trajectory("catch", "up")[[2020, 2021]], np.tile([900, 800], (30, 1)))
    np.testing.assert_allclose(results.trajectory("advice", "up").loc[0], [1200, 1200, 1320, 1320, 1320, 1452])


def test_a_procedure_s_own_known_catches_are_timed_like_a_scenario_s(scratch):
    keys = {"rule": {"kind": "constant_catch", "catch": 3000}, "max_change": 0.15, "interval": 3, "last_advice": 1000}
    scratch.procedure("own", **keys, lag=2, known_catches={"2020": 500})
    limits = scratch.run(procedures=["own"], years=5).trajectory("advice", "own").loc[0]
    assert limits.tolist() == pytest.approx([1000, 1150, 1150, 1150, 1322.5])
    scratch.procedure("own", **keys, known_catches={"2023": 500})
    with pytest.raises(mse.InputError, match="2023 is said to be known"):
        scratch.run(procedures=["own"])


def test_agreed_limits_hold_through_the_years_of_known_catch(scratch):
    results = scratch.run(agreed=[1000], known_catches=[900, 800], years=3)
    assert results.trajectory("advice", "constant").loc[0].tolist() == [1000, 1000, 1500]
    assert results.trajectory("catch", "constant").loc[0].tolist() == [900, 800, 1500]


def test_advice_takes_the_interim_catch_and_the_last_limit_apart_as_the_loop_does(scratch):
    scratch.procedure("late", **REFIT, lag=2, last_advice=1400)
    first = scratch.run(procedures=["late"], known_catches=[700], years=2).trajectory("advice", "late")[2021]

    def advised(**options):
        return mse.advise("fish", "late", workspace=scratch.root, **options)

    assert advised(interim_catch=700, last_limit=1400).advice == pytest.approx(first[0])
    assert advised(last_limit=700).advice == pytest.approx(first[0])
    assert advised(last_limit=1400).advice < first[0]
    with pytest.raises(mse.InputError, match="has no catch yet"):
        advised(interim_catch=[700, 700])


def test_a_tuned_file_gives_the_first_limit_of_its_verification(scratch):
    scratch.procedure("late", **REFIT, lag=2, interval=3, last_advice=1400)
    tune = {"late": {"vary": {"rule.target": [0.3, 1.5]}, "criteria": {"first_advice": {"equals": 900}}}}
    results = scratch.tune(procedures=["late"], known_catches=[700], tune=tune, years=4)
    found = mse.advise("fish", results.folder / "procedures/late.toml", workspace=scratch.root)
    assert (found.year, found.advice) == (2021, pytest.approx(results.table.first_advice.item()))
    assert found.advice == pytest.approx(900, rel=0.002)


@pytest.mark.parametrize(("lag", "own"), [(2, 1), (1, 3)])
def test_each_series_is_seen_at_its_own_lag(scratch, lag, own):
    body = "return np.full(len(now.previous), now.data.first_year + np.flatnonzero(now.data[name][0] > 0)[-1])"
    for name in ("catch", "cpue_umbrella"):
        scratch.plugin("last", body, "now, name")
        rule = {"kind": "last.py:rule", "name": name}
        scratch.procedure(name, rule=rule, lag=lag, lags={"cpue_umbrella": own})
    results = scratch.run(procedures=["catch", "cpue_umbrella"], years=4)
    for name, wait in (("catch", lag), ("cpue_umbrella", own)):
        assert results.trajectory("advice", name).loc[0].tolist() == [year - wait for year in range(2020, 2024)]


def test_a_refit_uses_a_survey_that_comes_before_its_year_s_catch(scratch):
    """The catch is its limit, so the survey of last year is all that a lag of 1 would add."""
    variances = {"assessment": "fish"}
    scratch.procedure("early", estimator=variances, rule=HOCKEY, lag=2, lags={"cpue_umbrella": 1})
    scratch.procedure("prompt", estimator=variances, rule=HOCKEY)
    results = scratch.run(procedures=["early", "prompt"], years=5)
    np.testing.assert_allclose(*(results.trajectory("advice", name) for name in ("early", "prompt")), rtol=1e-4)
    scratch.procedure("early", rule={"kind": "index_trend"}, lags={"cpue": 1})
    with pytest.raises(mse.InputError, match=r"lags\.cpue: fish has no such series"):
        scratch.run(procedures=["early"])


@pytest.mark.parametrize("keys", [REFIT, {"rule": {"kind": "index_trend"}}], ids=["refit", "index rule"])
def test_advice_uses_a_real_survey_that_is_newer_than_the_catch(scratch, keys):
    scratch.procedure("early", **keys, lag=2, lags={"cpue_umbrella": 1})
    assert "lets this decision see 2020" in " ".join(mse.advise("fish", "early", workspace=scratch.root).warnings)
    whole, found = pd.read_csv(scratch.data), []
    for index in (0.5, 2.0):
        newer = pd.DataFrame({"year": [2020], "cpue_umbrella": index, "cpue_umbrella_se": 0.1})
        pd.concat([whole, newer]).to_csv(scratch.data, index=False)
        found.append(mse.advise("fish", "early", workspace=scratch.root))
    assert found[0].year == found[1].year == 2021
    assert not any("leaves out" in text or "nothing newer" in text for text in found[0].warnings)
    assert found[0].advice < 0.9 * found[1].advice


def test_banking_moves_catch_between_years_and_leaves_the_limits_alone(scratch):
    scratch.procedure("bank", rule={"kind": "constant_catch", "catch": 1000}, banking=0.1)
    results = scratch.run(procedures=["bank"], years=4)
    assert results.trajectory("catch", "bank").loc[0].tolist() == pytest.approx([1100, 800, 1200, 800])
    assert (results.trajectory("advice", "bank") == 1000).all(axis=None)


def test_a_hockey_stick_in_bmsy_with_a_floor(scratch):
    rule = {"kind": "hockey_stick", "of": "b_over_bmsy", "limit": 0.95, "trigger": 1.1, "floor": 0.3, "target": 1.2}
    scratch.stock(future={"process_sd": 0.15})
    scratch.procedure("stick", estimator={"kind": "perfect"}, rule=rule)
    results = scratch.run(procedures=["stick"])
    status, fishing = (results.trajectory(name, "stick") for name in ("estimate/b_over_bmsy", "h_over_hmsy"))
    assert status.min(axis=None) < 0.95 and status.max(axis=None) > 1.1
    np.testing.assert_allclose(fishing, 1.2 * np.interp(status, [0.95, 1.1], [0.3, 1]))


def test_any_two_windows_and_an_average_of_recent_values():
    index = {"cpue": [9, 1, 2, 3, 4, 5, 3, 4]}
    assert advice({"kind": "ices_2_over_3", "before": 5}, index) == pytest.approx(100 * 3.5 / 3)
    assert advice({"kind": "ices_2_over_3", "recent": 1, "before": 2}, index) == pytest.approx(100)
    chr_rule = {"kind": "ices_chr", "ratio": 50, "multiplier": 0.6, "average": 2}
    assert advice(chr_rule, index) == pytest.approx(3.5 * 50 * 0.6)
