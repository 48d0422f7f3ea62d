"""Yearly series: one file, several joined, and JABBA's three tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mse.core.errors import InputError
from mse.core.tables import read_years

NAN = np.nan
TRAWL, LINE = np.array([[820.4, 769.9, 724.9, 610.2, 655.5, 701.3], [546.9, 513.2, 283.3, 90.7, 120.1, 333.3]])
JABBA = {
    "catch": "Catches, t\nYr,Longline,Trawl\n1990,10,NA\n1991,20,5\n1992,NA,NA\n",
    "cpue": "Season;Japan;Brazil\n1991;1,5;\n1992;1,4;0,7\n",
    "se": '"","Yr","Brazil","Japan"\n"1",1991,NA,0.1\n"2",1992,0.3,0.2\n',
}


@pytest.fixture
def files(tmp_path):
    def saved(**texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return {name: tmp_path / f"{name}.csv" for name in texts}

    return saved


def test_files_are_sorted_and_joined_with_gaps_left_blank(files):
    paths = files(a="year,catch\n1993,3\n1990,1\n", b="Yr;CPUE A;CPUE A se\n1994;0,5;0,1\n")
    table = read_years(list(paths.values()), columns={"year": "Yr", "cpue": "cpue a"})
    assert (table.years.tolist(), table.names) == ([1990, 1991, 1992, 1993, 1994], ("catch", "cpue", "cpue_se"))
    assert_array_equal(table.series("Catch"), [1, NAN, NAN, 3, NAN])
    assert_array_equal(table.series("cpue_se"), [NAN, NAN, NAN, NAN, 0.1])
    assert np.isnan(table.series("survey", optional=True)).all()


def test_jabbas_tables(files):
    table = read_years(files(**JABBA), columns={"jp": "Japan"})
    assert table.names == ("catch", "jp", "Brazil", "Brazil_se", "jp_se")
    assert_array_equal([table.series(name) for name in ("catch", "jp_se")], [[10, 25, NAN], [NAN, 0.1, 0.2]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catch": "Yr,A,B\n1990,10,-1\n"}, "catch.csv: line 2, column 'B': the value for 1990 is -1"),
        ({"catch": "Yr,A,B,Total\n1990,1,2,3\n"}, "'Total' looks like a sum.*columns.catch"),
        ({"se": "Yr,Japon\n1991,0.1\n"}, "se.csv: .*'Japon'.*Did you mean 'Japan'"),
        ({"cpeu": ""}, "no table called 'cpeu'"),
    ],
)
def test_faults_in_jabbas_tables(files, changes, message):
    with pytest.raises(InputError, match=message):
        read_years(files(**JABBA | changes)).series("catch")


@pytest.mark.parametrize(
    ("text", "demands", "message"),
    [
        ("year,x\n1991,2\n1990,-1\n", {"at_least": 0}, "line 3, column 'x', year 1990: the value is -1.*at least 0"),
        ("year,x\n1990,0\n", {"above": 0, "at_most": 1}, "must be above 0 and at most 1"),
        ("year,x\n1990,1\n", {"below": 1}, "must be below 1"),
        ("year,x\n1990,1\n1992,1\n", {"complete": True}, "column 'x', year 1991: the value for 1991 is missing"),
        ("year,x\n1990,1\n1991,NA\n", {"complete": True}, "line 3.*1991 is missing"),
        ("year,x\n1990,1\n1990,1\n", {}, "line 3.*1990 appears twice"),
        ("year,x\n1990.5,1\n", {}, "1990.5 is not a year"),
        ("year,x\n1990,1\n,2\n", {}, "line 3.*the year is missing"),
        ("year,x\n199,1\n1991,1\n", {}, "from 199 to 1991, and the limit is 500"),
        ("yr,x\n1990,1\n", {}, "no column 'year'.*columns.year"),
        ("year,xx\n1990,1\n", {}, "no column 'x'. Did you mean 'xx'"),
    ],
)
def test_refusals(files, text, demands, message):
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read_years(files(a=text)["a"]).series("x", **demands)


def test_values_on_a_closed_bound_and_missing_ones_pass(files):
    table = read_years(files(a="year,x\n1990,0\n1991,\n1992,1\n")["a"])
    assert_array_equal(table.series("x", at_least=0, at_most=1), [0, NAN, 1])


def test_clashing_and_unused_names(files):
    paths = list(files(a="year,x\n1990,1\n", b="year,X\n1991,1\n").values())
    with pytest.raises(InputError, match=r"b\.csv: the column 'X' is also in .*a\.csv"):
        read_years(paths)
    with pytest.raises(InputError, match="no column 'landings', which `columns` gives for catch"):
        read_years(paths[0], columns={"catch": "landings"})


def _fleets(files, columns=None, **more):
    table = pd.DataFrame({"Yr": range(1990, 1996), "trawl": TRAWL, "line": LINE, **more})
    return read_years(files(**JABBA | {"catch": table.to_csv(index=False)}), columns=columns)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"All": TRAWL + LINE}, "'All' looks like a sum"),
        ({"Gesamt": (TRAWL + LINE).round()}, "'Gesamt' looks like a sum"),
        ({"Both": (TRAWL + LINE) * [1, 1, 10, 1, 1, 1]}, "'Both' looks like a sum"),
        ({"Commercial": TRAWL + LINE, "sport": LINE[::-1]}, "'Commercial' looks like a sum"),
        ({"TAC (t)": 1000}, r"'TAC \(t\)' is not named like a catch.*columns.catch = \"trawl \+ line\""),
        ({"line_effort": LINE * 7, "catch.cv": 0.1}, "'line_effort' is not named like a catch and 'catch.cv'"),
        ({"X": [3, 1, 8, 9, 12, 20]}, "'X' looks like row numbers"),
        ({"Nr": range(6)}, "'Nr' looks like row numbers"),
    ],
)
def test_what_is_no_fleet_is_not_added_to_the_catch(files, more, message):
    with pytest.raises(InputError, match=message):
        _fleets(files, **more)
    chosen = _fleets(files, {"catch": "trawl + line"}, **more)
    assert_array_equal(chosen.series("catch"), TRAWL + LINE)
    assert (chosen.set_aside, chosen.warnings) == (list(more), [])


def test_fleets_are_added_and_named(files):
    table = _fleets(files, **{"PER": 2, "All others": [0, 0, 1, 0, 3, 2], "Pots/traps": 0})
    assert_array_equal(table.series("catch"), TRAWL + LINE + [2, 2, 3, 2, 5, 4])
    assert "the sum of trawl, line, PER, All others, Pots/traps" in table.warnings[0]
    assert "alone, without trawl, line" in _fleets(files, catch=5).warnings[0]


def test_columns_of_any_file_can_be_added(files):
    path = files(a="year,Catch,Discards,a+b\n1990,10,1,4\n1991,20,,5\n")["a"]
    assert_array_equal(read_years(path, columns={"catch": "catch+discards"}).series("catch"), [11, 20])
    assert_array_equal(read_years(path, columns={"catch": "a+b"}).series("catch"), [4, 5])
    assert_array_equal(read_years(path, columns={"catch": "a+b + discards"}).series("catch"), [5, 5])
    for text, message in {"catch + discard": "Did you mean 'Discards'", "catch + catch": "each column once"}.items():
        with pytest.raises(InputError, match=message):
            read_years(path, columns={"catch": text})
