"""A study that is written as dicts, DataFrames and functions is the study of the same files."""

import functools
import importlib
import sys

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.plugins import function_in
from mse.study.workspace.function_source import plugin_text
from tests.scratch import ASSESSMENT, DATA, HOCKEY, assert_same_arrays

STEP = 0.05
GRID = {"fleet": {"honest": {"weight": 3}, "greedy": {"future": {"overcatch": 1.2}}}}
VARIANTS = {"hidden": {"future": {"unreported": 0.3}}}


def recent(now):
    return np.nanmean(now.data["cpue_umbrella"][:, -3:], axis=1)


def steady(now, level=1.1):
    return now.previous * np.where(recent(now) > level, 1 + STEP, 1 - STEP)


def stock(**keys):
    return {"name": "fish", "model": "production", "data": pd.read_csv(DATA), "assessment": ASSESSMENT, **keys}


@pytest.mark.parametrize("workers", [1, 2])
def test_the_same_study_gives_identical_arrays(scratch, tmp_path, workers):
    scratch.stock(grid=GRID, variants=VARIANTS)
    scratch.plugin(
        "steady", "return now.previous * np.where(np.nanmean(now.data['cpue_umbrella'][:, -3:], 1) > 1.1, 1.05, 0.95)"
    )
    scratch.write("scenarios/mine.py", "def lowest(run):\n    return run['depletion'].min(axis=1)")
    keys = {"robustness": ["fish:hidden"], "robustness_on": "reference_set", "known_catches": [900], "years": 5}
    keys["replicates"] = 30
    files = scratch.run(
        operating_models=["fish:fleet=*"],
        procedures=["refit", "steady"],
        statistics={"lowest": {"kind": "mine.py:lowest"}},
        **keys,
    )
    fish = stock(grid=GRID, variants=VARIANTS)
    refit = {"name": "refit", "estimator": {"assessment": fish}, "rule": HOCKEY}
    study = {"operating_models": [fish], "procedures": [refit, steady], **keys}
    study["statistics"] = {"lowest": lambda run: run["depletion"].min(axis=1)}
    (empty := tmp_path / "empty").mkdir()
    notebook = mse.run(study, workspace=empty, workers=workers, report=False)
    assert_same_arrays(notebook, files)
    pd.testing.assert_frame_equal(notebook.summary, files.summary)


def test_work_is_cached_until_something_that_a_function_reads_changes(scratch, simulated, monkeypatch):
    study = {
        "operating_models": {"cod": stock(name="cod")},
        "procedures": {"mine": steady},
        "replicates": 5,
        "years": 2,
    }

    def first_limit():
        return mse.run(study, workspace=scratch.root, report=False).trajectory("advice", "mine").iloc[0, 0]

    before = first_limit()
    simulated.clear()
    assert (first_limit(), simulated) == (before, [])
    monkeypatch.setitem(globals(), "STEP", 0.1)
    assert first_limit() / 1495 - 1 == pytest.approx(2 * (before / 1495 - 1))


def test_a_function_is_tuned_to_a_readable_file_that_gives_the_same_advice(scratch):
    def scaled(now, catch=1000.0):
        return np.full(now.previous.shape, catch * (1 + STEP))

    tune = {"scaled": {"vary": {"rule.catch": np.array([0, 3000])}, "criteria": {"mean_catch": {"equals": 1050}}}}
    study = {"operating_models": stock(), "procedures": scaled, "tune": tune, "replicates": 30, "years": 2}
    folder = mse.tune(study, workspace=scratch.root, report=False).folder / "procedures"
    assert "STEP = 0.05" in (folder / "scaled.py").read_text(encoding="utf-8")
    assert mse.advise(stock(), folder / "scaled.toml", workspace=scratch.root).advice == pytest.approx(1050, rel=0.002)
    assert mse.advise(stock(), {"rule": {"kind": scaled, "catch": 100}}, workspace=scratch.root).advice == 105


def test_every_function_takes_dicts_with_the_same_checks(scratch):
    where = {"workspace": scratch.root}
    by_year = stock(data=pd.read_csv(DATA).set_index("year"))
    pd.testing.assert_frame_equal(mse.fit(by_year, **where), mse.fit("fish", **where))
    assert len(mse.diagnose(by_year, only=["residuals"], report=False, **where).findings)
    assert mse.dry_run({"operating_models": [by_year], "procedures": ["trend"]}, **where).replicates.tolist() == [1000]
    assert mse.new("cod", data=pd.read_csv(DATA), **where)[0].name == "cod.csv"
    logbook, options = DATA.with_name("simulated_logbook.csv"), {"catch": "catch_kg", "effort": "hours"}
    pd.testing.assert_frame_equal(*(mse.cpue_index(each, **options).table for each in (logbook, pd.read_csv(logbook))))
    with pytest.raises(mse.InputError, match=r"fish\.stock: future\.overcach: unknown key"):
        mse.check({"operating_models": [stock(future={"overcach": 2})], "procedures": ["trend"]}, **where)
    with pytest.raises(mse.InputError, match="two unlike dicts"):
        mse.check({"operating_models": [stock(), stock(units="kg")], "procedures": ["trend"]}, **where)


def closure(offset):
    def add(x: "np.ndarray", weights=np.arange(3)) -> pd.Series:  # noqa: B008
        return x + offset + weights.sum() + sum(STEP for _ in range(2))

    return add


def typed():
    names = {"np": np, "offset": np.array([1.1])}
    exec("def add(x):\n    return x + np.sum(offset) + 3", names)
    return names["add"]


@pytest.mark.parametrize(
    "function", [closure(1), typed(), lambda x: x + 4 + 2 * STEP, functools.partial(closure(4), weights=np.zeros(1))]
)
def test_any_function_carries_what_it_reads(function):
    name, text = plugin_text(function)
    assert function_in(text, f"f.py:{name}", "")(1) == pytest.approx(5.1)
    assert plugin_text(function) == (name, text)


def test_a_module_of_the_user_s_own_is_carried_too(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for level in (1000, 20):
        (tmp_path / "my_levels.py").write_text(f"def level():\n    return {level}\n")
        monkeypatch.delitem(sys.modules, "my_levels", raising=False)
        my_levels = importlib.import_module("my_levels")

        def mine(x):
            return x + my_levels.level()  # noqa: B023

        name, text = plugin_text(mine)
        assert function_in(text, f"f.py:{name}", "")(1) == level + 1


@pytest.mark.parametrize(
    "index", [lambda df: df.set_index("year").rename_axis(None), lambda df: df.set_index("year", drop=False)]
)
def test_the_years_may_be_a_data_frame_s_index(scratch, index):
    found = mse.fit(stock(data=index(pd.read_csv(DATA))), workspace=scratch.root)
    pd.testing.assert_frame_equal(found, mse.fit("fish", workspace=scratch.root))
