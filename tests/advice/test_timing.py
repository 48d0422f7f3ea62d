"""Which years a rule reads, and which year it first decides."""

import shutil

import numpy as np
import pandas as pd
import pytest

import mse
from tests.conftest import ROOT
from tests.scratch import HOCKEY


def advise(folder, tmp_path, more="", **options):
    root = shutil.copytree(ROOT / "tests" / "faults" / folder, tmp_path, dirs_exist_ok=True)
    with (root / "rule.toml").open("a") as file:
        file.write(more)
    return mse.advise("stock.toml", "rule.toml", workspace=root, **options)


def test_ices_windows_are_calendar_years_less_their_blanks(tmp_path):
    assert advise("missed_survey", tmp_path, last_limit=1000).advice == pytest.approx(1000 * 1.8 / np.mean([2, 2, 1]))


@pytest.mark.parametrize("more", ["", "first_year = 2023", "agreed = [1000]"])
def test_a_new_procedure_decides_the_year_that_the_data_lead_to(tmp_path, more):
    """r = 2/3, b = 1 and the multiplier is 0.5, so the cut stops at its limit of 30%."""
    advice = advise("first_decision", tmp_path, more, last_limit=1000)
    assert (advice.year, advice.advice) == (2023, pytest.approx(700))
    assert advice.decisions.dropna(subset="rule_value").year.tolist() == [2023]


def test_an_older_limit_does_not_stand_in_for_the_last(scratch):
    scratch.procedure("ices", rule={"kind": "ices_2_over_3"}, lag=3, last_advice=1000)
    usual, told = (mse.advise("fish", "ices", workspace=scratch.root, limits=each) for each in ({}, {2020: 600}))
    assert told.advice == usual.advice


def test_a_limit_on_change_is_not_applied_twice_across_the_lag(scratch):
    scratch.procedure("slow", rule={"kind": "constant_catch", "catch": 5000}, max_change=0.1, lag=3)
    assert mse.advise("fish", "slow", workspace=scratch.root).advice == pytest.approx(1495 * 1.1)
    scratch.procedure("slow", rule={"kind": "constant_catch", "catch": 5000}, max_change=0.1, lag=3, agreed=[1000])
    assert mse.advise("fish", "slow", workspace=scratch.root).advice == pytest.approx(1100)


def test_the_loop_holds_the_last_advice_until_a_later_first_year(scratch):
    scratch.procedure("later", estimator={"assessment": "fish"}, rule=HOCKEY, lag=2, interval=2, first_year=2021)
    limits = scratch.run(procedures=["later"]).trajectory("advice", "later").loc[0]
    assert limits[2020] == 1495
    assert limits[2021] == limits[2022] == pytest.approx(mse.advise("fish", "later", workspace=scratch.root).advice)
    assert limits[2021] != 1495


@pytest.mark.parametrize(
    "keys",
    [
        {"rule": {"kind": "index_target"}},
        {"rule": {"kind": "ices_rb", "multiplier": 1, "trigger": 3}},
        {"rule": {"kind": "ices_chr", "multiplier": 1, "max_up": 4, "max_down": 1}},
        {"rule": {"kind": "harvest_rate", "rate": 0.1}, "estimator": {"kind": "survey"}},
    ],
)
def test_no_default_rests_on_a_year_that_the_lag_withholds(scratch, keys):
    def first_limit():
        return scratch.run(procedures=["late"], replicates=1, years=1).trajectory("advice", "late").loc[0, 2020]

    scratch.procedure("late", lag=2, **keys)
    before = first_limit()
    scratch.data.write_text(scratch.data.read_text().replace("2019,1495,,,0.954", "2019,1495,,,0.2"))
    assert first_limit() == before != 1495


@pytest.mark.parametrize(("agreed", "last_seen"), [([], 2018), ([1500], 2019)])
def test_the_default_reference_is_the_mean_of_what_the_first_decision_sees(scratch, agreed, last_seen):
    scratch.procedure("late", rule={"kind": "index_target"}, lag=2)
    (procedure,) = scratch.run(procedures=["late"], agreed=agreed)._archive.inputs.procedures
    index = pd.read_csv(scratch.data, index_col="year").cpue_umbrella
    assert procedure.settings["fish"]["rule"]["reference"] == pytest.approx(index.loc[:last_seen].mean())


@pytest.mark.parametrize("kind", ["ices_2_over_3", "ices_rb", "ices_chr"])
def test_an_ices_rule_with_no_lag_gets_a_warning_from_every_command(scratch, caplog, kind):
    def warnings():
        counts = []
        for command in (
            lambda: mse.check(workspace=scratch.root),
            lambda: mse.advise("fish", "ices", workspace=scratch.root),
            lambda: scratch.run(procedures=["ices"]),
        ):
            caplog.clear()
            command()
            counts.append(caplog.text.count("ICES's own timing is lag = 2"))
        return counts

    scratch.procedure("ices", rule={"kind": kind})
    assert warnings() == [1, 1, 1]
    scratch.procedure("ices", rule={"kind": kind}, lag=1)
    assert warnings() == [0, 0, 0]
