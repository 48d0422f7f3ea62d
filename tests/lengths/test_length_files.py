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
        ("Size;2018;2019\n20-21,9;2;\n22 - 23,9;0;2\n24–25,9;;\n26 to 27,9;1;0\n", {"layout": "wide"}, 20),
        ('year,length,number\n2018,"[20,22)",2\n2018,"[26,28)",1\n2019,"[22,24)",2\n', {}, 20),
        ("Port A\nYear,20,22,24,26\n2018,2,,0,1\n2019,0,2,0,0\n", {"layout": "wide"}, 20),
        ("year,X21,X23,X25,X27\n2018,2,,0,1\n2019,0,2,0,0\n", {"layout": "wide", "length_is": "middle"}, 21),
        ("Year,2018,2019\n20,2,0\n22,0,2\n24,0,0\n26,1,0\n", {"layout": "wide"}, 20),
    ],
)
def test_every_layout_gives_the_same_classes(read, text, keys, first_label):
    table = read(text, **keys)
    assert table.years.tolist() == [2018, 2019] and table.numbers.tolist() == NUMBERS
    assert table.axis.edges == (20, 22, 24, 26, 28) and table.axis.labels[0] == first_label
    assert not table.warnings


def test_a_wide_header_is_found_below_a_title_with_one_year_and_above_counts_that_look_like_years(read):
    assert read("Port A\nlength,2019\n20,1\n22,3\n", layout="wide").numbers.tolist() == [[1, 3]]
    assert read("year,20,22\n2019,1500,1505\n2020,1,2\n", layout="wide").numbers.tolist() == [[1500, 1505], [1, 2]]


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
        (long([10, 12, "<10"]), {}, "line 4.*'<10' has no lower edge"),
        (long(["10-12", "12-14", "14-20"]), {}, "uneven: that from 14 to 20"),
        (long(["10-12", "14-12"]), {}, "'14-12' is not a range"),
        (long(["10-12", "12-14"]), {"length_is": "middle"}, "written as ranges"),
        (long([10, 12, 14]), {"plus_from": 140}, "the longest class is 14"),
        (long(["10+"]), {}, "every fish is in the plus class"),
        (long([10, 12, 14, 20]) + "2019,14,30\n", {}, "uneven: 14 is followed by 20"),
        ("year,length\n2019,10\n2019,0\n", {"measurements": True, "width": 2}, r"line 3.*missing = \[0\]"),
        ("year,20,22,24 up\n2019,1,2,3\n", {"layout": "wide"}, "'24 up' is not a class"),
        ("year,20,22\n2019,1,2\n", {}, 'a column for each class, set layout = "wide"'),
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


@pytest.mark.parametrize(
    ("lengths", "keys"),
    [
        ([10, 12, "14+", "14+"], {}),
        ([10, 12, ">=14", "18 and over"], {}),
        ([10, 12, 14, ">14"], {}),
        (["10-12", "12-14", "≥ 14", "14+"], {}),
        ([11, 13, "14+", "15+"], {"length_is": "middle"}),
        ([10, 12, 14, 30], {"plus_from": 14}),
        ([10.4, 13, 14, 33.3], {"plus_from": 14, "measurements": True, "width": 2}),
    ],
)
def test_a_plus_class_holds_all_longer_fish(read, lengths, keys):
    text = long(lengths).replace(",number", "").replace(",5\n", "\n") if "measurements" in keys else long(lengths)
    table = read(text, **keys)
    assert table.axis.plus and table.axis.edges == (10, 12, 14, 16)
    assert (table.numbers / table.numbers.sum()).tolist() == [[0.25, 0.25, 0.5]]
    assert "50.0% of the fish are in the plus class, from 14" in table.warnings[0]


def test_a_last_class_that_looks_like_a_plus_class_is_told_of(read):
    assert not read(long(range(10, 40, 2))).warnings
    assert "set plus_from = 38" in read(long(range(10, 40, 2)) + "2019,38,20\n").warnings[0]


def test_adding_up_several_species_is_told_of(read):
    text = LONG.replace("gear", "Species")
    assert 'where = { Species = "a" }' in read(text).warnings[0]
    assert not read(text, where={"Species": "a"}).warnings


@pytest.mark.parametrize(
    ("row", "message"), [("2019,220,1", "of 2019, 220, is far above"), ("2020,2,3", "of 2020, 2,")]
)
def test_one_year_or_one_fish_in_another_unit_is_refused(tmp_path, row, message):
    (tmp_path / "lengths.csv").write_text(f"{long(range(10, 40, 2))}{row}\n")
    with pytest.raises(InputError, match=message):
        mse.length_indicators(tmp_path / "lengths.csv", linf=40)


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
