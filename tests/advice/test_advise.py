"""The steps of an advice, worked by hand, and all that could make it silently wrong."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import mse
from mse.cli import main
from mse.study.advice.memory import decode, encode

TARGET = 'rule = { kind = "index_target", years = 1, gain = 1, reference = 1 }\n'  # last limit times last index
COUNTER = """
def count(now):
    now.memory["total"] = now.memory.get("total", 0) + now.data["cpue"][:, -1]
    return 100 * now.memory["total"]
"""


def _advise(study, text, **options):
    study.write("procedures/rule.toml", text)
    return mse.advise("hake", "rule", **options)


def _json(capsys, *arguments):
    assert main(["advise", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_each_step_is_shown(study, capsys):
    study.extend((800, 1.1), (880, 0.5))
    advice = _advise(study, TARGET + "first_year = 2022\nlast_advice = 800\nmax_down = 0.25")
    assert (advice.year, advice.basis, advice.warnings) == (2023, "max_down", [])
    assert (advice.previous, advice.rule_value, advice.advice) == pytest.approx((880, 440, 660))
    assert main(["advise", "hake", "rule"]) == 0
    printed = capsys.readouterr().out
    for step in (
        "Catch limit for 2023: 660 t",
        "440 (index_target)",
        "fall by at most 25%",
        "Each decision since 2022",
    ):
        assert step in printed


def test_the_json_of_the_crab_survey_is_as_by_hand(examples, capsys):
    found = _json(capsys, "crab_eastside", "crab_survey", "--workspace", examples)
    assert (found["year"], found["exceptional_circumstances"]) == (2021, [])
    assert (found["advice"], found["estimate"]["biomass"]) == pytest.approx((0.3 * 137_000, 137_000))


def test_limits_that_managers_set_replace_the_advice(study, capsys):
    study.extend((800, 1.1), (500, 0.5))
    text = TARGET + "first_year = 2022\nlast_advice = 800"
    assert _advise(study, text, last_limit=600).advice == pytest.approx(300)
    assert _advise(study, text, limits={2021: 1000}).advice == pytest.approx(550)
    assert _json(capsys, "hake", "rule", "--limit", "2021=1000", "--limit", "2022=700")["advice"] == pytest.approx(350)
    assert _advise(study, TARGET, last_limit=600).advice == pytest.approx(300)


def test_defaults_stay_with_the_year_of_adoption(study):
    text = 'rule = { kind = "index_target" }\n'
    then = _advise(study, text)
    assert "starts afresh in 2021" in then.warnings[0]
    assert "rule.reference" in then.warnings[0]
    study.extend((500, 5.0), (400, 5.0))
    assert _advise(study, text).procedure["rule"]["reference"] > then.procedure["rule"]["reference"]
    adopted = _advise(study, text + "first_year = 2021")
    assert (adopted.procedure, adopted.warnings) == (then.procedure, [])
    assert adopted.decisions.advice[0] == then.advice


def test_a_held_limit_says_how_long_it_holds(study):
    study.extend((800, 1.1), (880, 0.5))
    advice = _advise(study, TARGET + "first_year = 2022\nlast_advice = 800\ninterval = 3")
    assert (advice.basis, advice.advice) == ("held", pytest.approx(880))
    assert "The limit set for 2022 holds until the end of 2024." in advice.notes


def test_a_stale_index_and_a_catch_above_the_limit_are_warned_of(study, capsys):
    study.extend((1200, None), (800, None), (800, None), (800, None))
    *fallen_back, stale, above = _advise(study, TARGET + "first_year = 2021").warnings
    assert [warning[:8] for warning in fallen_back] == ["For 2024", "For 2025"]
    assert "cpue was last observed in 2020" in stale
    assert "The catch of 2021, 1,200, is above its limit" in above
    assert _advise(study, 'rule = { kind = "constant_catch", catch = 1200 }\nfirst_year = 2021').warnings == []
    study.write("procedures/rule.toml", 'rule = { kind = "index_trend", years = 3 }\nfirst_year = 2021')
    assert main(["advise", "hake", "rule"]) == 0
    assert "Warning: For 2025 the rule gave no value, so the last limit was kept" in capsys.readouterr().err


@pytest.mark.parametrize(("fallback", "limit"), [("last_advice", 700), ("closure", 0)])
def test_a_failed_fit_is_never_passed_off_as_an_estimate(study, capsys, monkeypatch, fallback, limit):
    from mse.control.estimators import SurveyEstimator
    from mse.core.management import Estimate

    monkeypatch.setattr(
        SurveyEstimator, "estimate", lambda *_: Estimate({"biomass": np.array([5e3])}, np.array([False]))
    )
    text = 'estimator = { kind = "survey", q = 1 }\nrule = { kind = "harvest_rate", rate = 0.1 }\nlast_advice = 700\n'
    study.write("procedures/rule.toml", text + f'fallback = "{fallback}"')
    found = _json(capsys, "hake", "rule")
    assert (found["advice"], found["basis"], found["failed_fit"]) == (limit, "fallback", True)
    assert found["estimate"] == {"biomass": None}
    assert any("the estimator gave no estimate" in warning for warning in found["warnings"])


def test_memory_is_replayed_or_carried_from_last_year(study, capsys):
    study.write("procedures/own.py", COUNTER)
    study.write("procedures/replayed.toml", 'rule = { kind = "own.py:count" }\nfirst_year = 2022')
    study.write("procedures/afresh.toml", 'rule = { kind = "own.py:count" }')
    study.extend((100, 2.0))
    saved = study.write("2022.json", json.dumps(_json(capsys, "hake", "replayed")))
    with pytest.raises(mse.InputError, match="count twice"):
        mse.advise("hake", "replayed", memory=saved)
    study.extend((100, 2.0), (100, 3.0))
    assert mse.advise("hake", "afresh").advice == 300
    assert _json(capsys, "hake", "afresh", "--memory", saved)["advice"] == mse.advise("hake", "replayed").advice == 500
    own = {"total": 10}
    assert (mse.advise("hake", "replayed", memory=own).advice, own) == (1300, {"total": 10})
    study.extend((100, 2.0), (100, 3.0), (100, 4.0))
    assert mse.advise("hake", "replayed", memory=saved).advice == 900
    with pytest.raises(mse.InputError, match="would be left out"):
        mse.advise("hake", "afresh", memory=saved)


def test_a_memory_that_json_cannot_hold_is_left_out(study, capsys):
    study.write("procedures/own.py", "def keep(now):\n    now.memory['seen'] = {1}\n    return now.previous")
    study.write("procedures/rule.toml", 'rule = { kind = "own.py:keep" }')
    found = _json(capsys, "hake", "rule")
    assert found["memory"] is None
    assert any("cannot hold a set" in note for note in found["notes"])


_ARRAYS = arrays.arrays(st.sampled_from([float, int, bool]), arrays.array_shapes(min_dims=0, min_side=0, max_side=2))
_KEYS = st.sampled_from(["a", "$array", "$pairs", 2021, (1, 2)])
_MEMORIES = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=3) | _ARRAYS,
    lambda inner: st.lists(inner, max_size=2) | st.tuples(inner) | st.dictionaries(_KEYS, inner, max_size=2),
    max_leaves=4,
)


@given(_MEMORIES)
def test_memory_comes_back_from_strict_json_unchanged(memory):
    assert repr(decode(json.loads(json.dumps(encode(memory), allow_nan=False)))) == repr(memory)


def test_the_second_decision_needs_the_seasons_survey(examples, tmp_path):
    root = shutil.copytree(examples, tmp_path / "study", ignore=shutil.ignore_patterns("results"))
    first = mse.advise("anchovy", "anchovy_survey", workspace=root)
    assert (first.year, first.decision, first.advice) == (2007, 1, 0.75 * 330)
    with pytest.raises(mse.InputError, match="Add a last row for 2007"):
        mse.advise("anchovy", "anchovy_survey", workspace=root, decision=2)
    file = root / "operating_models/data/anchovy.csv"
    survey = pd.DataFrame([{"year": 2007, "rec_numbers": 900, "rec_cv": 0.2, "rec_time": 0.5, "rec_catch": 1}])
    pd.concat([pd.read_csv(file), survey]).to_csv(file, index=False)
    second = mse.advise("anchovy", "anchovy_survey", workspace=root)
    assert (second.year, second.decision, second.advice) == (2007, 2, first.advice + 150)
    assert mse.advise("anchovy", "anchovy_survey", workspace=root, decision=1).advice == first.advice


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("toothfish toothfish_perfect", "reads the true stock"),
        ("toothfish toothfish_shortcut", "reads the true stock"),
        ("anchovy:as_printed anchovy_survey", "has data of its own"),
        ("toothfish anchovy_survey", "which toothfish lacks"),
        ("toothfish toothfish_trend --decision 2", "has 1 a year"),
        ("toothfish toothfish_trend --last-limit -5", "at least 0"),
        ("toothfish toothfish_trend --last-limit nan", "finite"),
        ("toothfish toothfish_trend --limit 1500", "2021=1500"),
        ("toothfish toothfish_trend --limit 2020=1500", "only those of 2019"),
        ("toothfish toothfish_trend --limit 2019=1 --last-limit 2", "given twice"),
        ("toothfish toothfish_trend --memory procedures/my_rules.py", "is not a rule's memory"),
        ("toothfish toothfish_trend --figure check.png", "Give --results"),
        ("toothfish toothfish_trend --results nowhere", "does not exist"),
    ],
)
def test_refusals(examples, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(examples)
    assert main(["advise", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
