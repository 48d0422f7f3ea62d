"""Yearly series: one file, several joined, and JABBA's three tables."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse.core.errors import InputError
from mse.core.tables import read_years

NAN = np.nan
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
