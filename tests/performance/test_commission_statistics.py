"""The commissions' built-in statistics, against plain arithmetic on the trajectories, and plug-in statistics."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.scratch import value

PLUGINS = '''
import numpy as np

def lowest(run, of="depletion"):
    """The lowest value."""
    return run[of].min(axis=1)

def crashed(run, level):
    return (run["depletion"] < level).any(axis=1)

def caught(run):
    return run["catch"].mean(axis=1)

def by_year(run):
    return run["catch"].mean(axis=0)

def per_tonne(run):
    return run["catch"][:, 0] / run["catch"][:, 1]
'''


def test_built_in_statistics_by_hand(scratch):
    scratch.stock(future={"process_sd": 0.15, "catch_sd": 0.1})
    scratch.procedure("steps", rule={"kind": "index_trend", "gain": 3}, interval=3, last_advice=2000)
    tables = {name: {} for name in ("kobe_red", "largest_cut", "first_advice", "change")}
    tables |= {"low": {"of": "depletion", "summary": "min"}, "high": {"of": "catch", "summary": "max", "years": [3, 5]}}
    tables |= {"steps": {"kind": "change", "of": "advice", "years": [4, 10]}, "limits": {"kind": "aav", "of": "advice"}}
    tables |= {"early": {"kind": "mean_catch", "years": [1, 2]}, "deeper": {"kind": "risk", "below": 0.3}}
    results = scratch.run(procedures=["steps"], statistics=tables, known_catches=[900], replicates=41)
    names = ("advice", "catch", "depletion", "b_over_bmsy", "h_over_hmsy")
    advice, catch, depletion, stock, fishing = (results.trajectory(name, "steps").to_numpy() for name in names)
    expected = {
        "kobe_red": ((stock < 1) & (fishing > 1)).mean(),
        "largest_cut": np.maximum(1 - advice[:, 1:] / advice[:, :-1], 0).max(axis=1).mean(),
        "first_advice": advice[:, 1].mean(),
        "change": np.median(np.abs(catch[:, [1, 4, 7]] / catch[:, [0, 3, 6]] - 1)),
        "steps": np.median(np.abs(advice[:, [4, 7]] / advice[:, [3, 6]] - 1)),
        "low": np.median(depletion.min(axis=1)),
        "high": np.median(catch[:, 2:5].max(axis=1)),
        "limits": (np.abs(np.diff(advice)).sum(axis=1) / advice.sum(axis=1)).mean(),
        "early": catch[:, :2].mean(),
        "deeper": (depletion < 0.3).any(axis=1).mean(),
    }
    assert all(expected.values())
    assert {name: value(results, name, "steps") for name in expected} == pytest.approx(expected)
    assert mse.draw_report(results).is_file()


def test_the_first_step_is_set_against_the_limit_in_force_and_the_last_real_catch(scratch):
    scratch.procedure("cut", rule={"kind": "constant_catch", "catch": 1200}, last_advice=2000)
    results = scratch.run(procedures=["cut"], statistics={"largest_cut": {}, "change": {"years": [1, 1]}})
    assert value(results, "largest_cut", "cut") == pytest.approx(0.4)
    assert value(results, "change", "cut") == pytest.approx(1 - 1200 / 1495)


def test_a_plug_in_that_copies_a_built_in_statistic_has_its_value_errors_and_verdicts(scratch):
    scratch.stock(future={"process_sd": 0.12}, variants={"more": {"future": {"overcatch": 1.2}}})
    source = scratch.write("scenarios/mine.py", PLUGINS)
    copies = {
        "risk": {"kind": "mine.py:crashed", "level": 0.2},
        "mean_catch": {"kind": "mine.py:caught"},
        "low": {"kind": "mine.py:lowest", "summary": "median", "years": [2, 6], "better": "more"},
    }
    tables = {f"my_{name}": table for name, table in copies.items()}
    tables["low"] = {"of": "depletion", "summary": "min", "years": [2, 6]}
    bound = {"at_most": 0.3, "relative_to": "no_fishing"}
    keys = {"operating_models": ["fish:*"], "weights": [3, 1], "procedures": ["constant", "trend"], "replicates": 100}
    results = scratch.run(**keys, statistics=tables, criteria={"risk": bound, "my_risk": bound})
    for table in (results.summary, results.differences, results.criteria):
        for name in set(copies) & set(table.statistic):
            ours, theirs = (table[table.statistic == each].drop(columns="statistic") for each in (f"my_{name}", name))
            pd.testing.assert_frame_equal(ours.reset_index(drop=True), theirs.reset_index(drop=True))
    source.unlink()
    assert "The lowest value." in mse.draw_report(mse.load(results.folder)).read_text(encoding="utf-8")


def test_opening_results_never_runs_their_plug_ins(scratch):
    mark = scratch.root / "ran"
    scratch.write(
        "scenarios/mine.py", f"def caught(run):\n    open({str(mark)!r}, 'w').close()\n    return run['catch'][:, 0]"
    )
    first, second = (scratch.run(name, statistics={"mine": {"kind": "mine.py:caught"}}) for name in "ab")
    mark.unlink()
    assert mse.compare(first.folder, second.folder).query("statistic == 'mine'").difference.tolist()[1] == 0
    assert not mark.exists()


def test_a_rule_can_be_tuned_to_a_plug_in(scratch):
    scratch.write("scenarios/mine.py", PLUGINS)
    tune = {"constant": {"vary": {"rule.catch": [0, 3000]}, "criteria": {"mine": {"equals": 1234}}}}
    results = scratch.tune(statistics={"mine": {"kind": "mine.py:caught"}}, tune=tune)
    assert value(results, "mine", "constant") == pytest.approx(1234, rel=0.002)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "mine.py:by_year"}, r"under constant, mine.py:by_year returned shape \(10,\)"),
        ({"kind": "mine.py:per_tonne"}, "under none, mine.py:per_tonne returned NaN"),
        ({"kind": "mine.py:lowest", "of": "depleton"}, "Did you mean 'depletion'"),
        ({"kind": "mine.py:crashed"}, "level: is missing"),
        ({"kind": "mine.py:lowst"}, "Did you mean 'lowest'"),
    ],
)
def test_a_bad_plug_in_is_refused_by_name_before_the_long_run(scratch, simulated, table, message):
    scratch.write("scenarios/mine.py", PLUGINS)
    with pytest.raises(mse.InputError, match=rf"statistics\.odd.*{message}"):
        scratch.run(procedures=["constant", "none"], statistics={"odd": table}, replicates=5000)
    assert all(len(replicates) < 30 for _, replicates in simulated)


def test_a_fit_gives_b_over_bmsy_and_the_kobe_probabilities(examples, tmp_path):
    table = mse.fit("toothfish", workspace=examples, draws=tmp_path)
    draws, history = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("draws", "history"))
    assert table.estimate["B_final_over_BMSY"] == pytest.approx(table.estimate["P_final"] / 0.4, rel=0.001)
    biomass = history[history.year == 2019].biomass.to_numpy()
    low, hard = biomass / draws.K < 0.4, 1495 / biomass > draws.r / draws["shape"]
    assert table.attrs["kobe"]["red"] == pytest.approx((low & hard).mean(), abs=0.001)
    assert table.attrs["kobe"]["green"] == pytest.approx((~low & ~hard).mean(), abs=0.001)
