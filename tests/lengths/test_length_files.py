"""A file of lengths gives the same numbers in each layout, or a message that names the cause."""

import numpy as np
import pytest

import mse
from mse.core.errors import InputError
from mse.core.settings import parse
from mse.core.tables.lengths import LengthFile, read_lengths
from mse.study.workspace.folder import Workspace

LONG = "year,gear,length,number\n2018,a,20,1\n2018,b,20,1\n2018,a,26,1\n2019,a,22,2\n2019,a,24,0\n"
NUMBERS = [[2, 0, 0, 1], [0, 2, 0, 0]]


@pytest.fixture
def read(tmp_path):
    def reading(text, **keys):
        (tmp_path / "lengths.csv").write_text(text, encoding="utf-8")
        return read_lengths(parse(LengthFile, {"file": "lengths.csv", **keys}, tmp_path / "stock.toml"))

    return reading


def long(lengths):
    return "year,length,number\n" + "".join(f"2019,{length},5\n" for length in lengths)


@pytest.mark.parametrize(
    ("text", "keys", "first_label"),
    [
        (LONG, {}, 20),
        (LONG.replace(",", ";").replace("number", "CANUM"), {"columns": {"number": "CANUM"}}, 20),
        ("Size,2018,2019\n21,2,\n23,0,2\n25,,\n27,1,0\n", {"layout": "wide", "length_is": "middle"}, 21),
        (",X2018,X2019\n20,2,0\n22,0,2\n24,0,0\n26,1,0\n", {"layout": "wide"}, 20),
        ("year,length\n2018,20\n2018,21.9\n2018,27\n2019,22\n2019,23.5\n", {"measurements": True, "width": 2}, 21),
        (
            "Lengths of single fish\n2018,2019\n20,22\n21.9,23.5\n27,\n",
            {"measurements": True, "width": 2, "layout": "wide"},
            21,
        ),
        ("year,length,number\n2018,20,1\n2018,21,1\n2018,27,1\n2019,23,2\n", {"width": 2}, 20),
    ],
)
def test_every_layout_gives_the_same_classes(read, text, keys, first_label):
    table = read(text, **keys)
    assert table.years.tolist() == [2018, 2019] and table.numbers.tolist() == NUMBERS
    assert table.axis.edges == (20, 22, 24, 26, 28) and table.axis.labels[0] == first_label
    assert not table.warnings


def test_decimal_classes_keep_their_fish(read):
    table = read(long([f"{0.1 * step:.1f}" for step in range(3, 40)]))
    assert table.numbers.tolist() == [[5] * 37] and table.axis.labels[4] == 0.7


def test_rows_can_be_chosen(read):
    assert read(LONG, where={"gear": "a"}, years=[2018, 2018], width=2).numbers.tolist() == [[1, 0, 0, 1]]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (long([10, 12, 14, 17, 20]), {}, "uneven: 14 is followed by 17"),
        (long([10, 12, 14, 18, 22, 26]), {}, "uneven: 14 is followed by 18"),
        (long([10, 12, 14, 16]), {"width": 5}, "lies across two"),
        (long(range(10, 200, 10)), {"width": 5}, "no two lengths are closer than 10"),
        (long([2.5, 7.5, 12.5]), {}, "look like the middles"),
        (long([1, 2, 3, 30000]), {}, "the limit is 2,000"),
        (long([10, -99]), {}, r"line 3, column 'length': -99 is negative"),
        (long([10, ""]), {}, "line 3.*the length is missing"),
        (long([10, "60+"]), {}, "'60\\+' is not a number"),
        ("year,length\n2019,10\n", {}, "measurements = true"),
        (LONG, {"measurements": True, "width": 2}, "a row is not one fish"),
        (LONG, {"measurements": True}, "Give their width"),
        ("length,2017,2018,2019\n10,1,2,3\n", {}, 'layout = "wide"'),
        ("year,length,number\n2019,10,0\n", {}, "no fish"),
    ],
)
def test_a_doubtful_file_is_refused(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_an_empty_year_is_told_of_and_is_no_sample(read):
    table = read(LONG + "2020,a,20,0\n")
    assert table.years.tolist() == [2018, 2019] and "no fish in 2020" in table.warnings[0]


@pytest.mark.parametrize(("linf", "message"), [(3, "100% of the measured fish are far above"), (300, "far below")])
def test_lengths_in_another_unit_than_linf_are_refused(tmp_path, linf, message):
    (tmp_path / "lengths.csv").write_text(LONG)
    with pytest.raises(InputError, match=message):
        mse.length_indicators(tmp_path / "lengths.csv", linf=linf)


def test_a_stock_s_lengths_join_its_data_but_not_its_fit(scratch):
    scratch.write("operating_models/lengths.csv", LONG + "1950,a,20,1\n")
    scratch.stock(lengths="lengths.csv")
    stock = Workspace(scratch.root).stock("fish")
    assert stock.seen["lengths"][0, -2:].tolist() == NUMBERS and np.isnan(stock.seen["lengths"][0, :-2]).all()
    assert "lengths" not in stock.data
    assert any("lengths of 1950 are left out" in remark.text for remark in stock.column_warnings)
