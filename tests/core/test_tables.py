"""A table reads the same however it was saved, or else the message names the cause."""

import csv
import io
import subprocess
import sys
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.core.errors import InputError
from mse.core.tables import read_table, read_years
from mse.core.tables.loading import MOST_BYTES

NAN = np.nan


@pytest.fixture
def save(tmp_path):
    def saved(content):
        (tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "data.csv"

    return saved


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(stream)
    return stream.getvalue()


SAME = {
    "clean": "year,catch\n1990,1234.5\n1991,\n1992,7\n",
    "untidy names": " Year , CATCH \r1990, 1234.5\r1991, NA\r1992, 7",
    "spaces": "Toothfish catch by year\nyear   catch\n1990  1234.5\n 1991\t-\n1992   7  \n",
    "separator line": "sep=;\nyear;catch\n1990;1.234,5\n1991;n/a\n1992;7\n",
    "titles": "Catch, by year\nExported,2024\n\nyear,catch\n1990,1234.5\n,\n1991,\n\n1992,7\n",
    "footers": "year,catch,x\n1990,1234.5,\n1991,,\n1992,7,\nTotal,1241.5,\n\nSource: ICCAT, 2020\n* provisional\n",
    "comments": "# made by R\nyear,catch\n1990,1234.5\n# no survey, alas\n1991,\n1992,7\n",
    "row names": '"","year","catch"\n"1",1990,1234.5\n"2",1991,NA\n"3",1992,7\n',
    "margins": ",,,\n,year,catch,\n,1990,1234.5,\n,1991,,\n,1992,7,\n",
    "quoted commas": 'year,catch\n1990,"1234,5"\n1991,\n1992,7\n',
    "Swiss": "year;catch\n1990;1'234.5\n1991;\n1992;7e0\n",
    "fence": "```csv\nyear,catch\n1990,1234.5\n1991,\n1992,7\n```\n",
    "workbook": workbook(
        notes=[["Read me"]], data=[["Title"], [], ["Year", "Catch"], [1990, 1234.5], [1991], [1992, "7"]]
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_that_read_the_same(save, form):
    table = read_table(save(SAME[form]), expect=["year", "catch"])
    np.testing.assert_array_equal(
        [table.numbers("year"), table.numbers("catch")], [[1990, 1991, 1992], [1234.5, NAN, 7]]
    )


@pytest.mark.parametrize(
    ("content", "decimal", "value"),
    [
        ("year,x\n1990,1.234\n", None, 1.234),
        ("year;x\n1990;1.234\n1991;0.5\n", None, 1.234),
        ("year;x\n1990;1.234\n1991;1.234.567\n", None, 1234),
        ("year;x;y\n1990;1.234;0,5\n", None, 1234),
        ("year;x;y\n1990;1,234;0,5\n", None, 1.234),
        ('year,x,y\n1990,"1,234",0.5\n', None, 1234),
        ("year;x\n1990;1.234\n", ",", 1234),
        ("year;x\n1990;1.234\n", ".", 1.234),
        ("year;x\n1990;12,34,567\n", None, 1234567),
        ("year;x\n1990;−,5\n", None, -0.5),
        (workbook(a=[["year", "x"], [1990, 1.234]]), ",", 1.234),
    ],
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_the_file_or_the_user_settles_the_decimal_mark(save, content, decimal, value):
    assert read_table(save(content), decimal=decimal).numbers("x")[0] == value


REFUSED = [
    ("year;x\n1990;1.234\n", r"line 2, column 'x': '1.234' could be 1.234 or 1234.*decimal = \",\""),
    ('year,x\n1990,"1,234"\n', "could be"),
    ("year;x;y;z\n1990;1.234;0.5;0,5\n", "could be 1.234"),
    ("year;x;area\n1990;1.234;27.4\n1991;5;north\n", "'1.234' could be"),
    (workbook(a=[["year", "x", "y"], [1990, "1,234", 0.5]]), "'1,234' could be"),
    ("year;x\n1990;0.5\n1991;0,5\n", "line 3.*different decimal marks"),
    ("year,x\n\n1990,inf\n", "line 3, column 'x': 'inf' is not a number"),
    ("year,x\n1990,1e999\n", "'1e999' is not a number"),
    ("year,x\n1990,1_000\n", "'1_000' is not a number"),
    ("year,x\n1990,1 2\n", "'1 2' is not a number"),
    ("year,x\n1990,1,234\n", "line 2: the row has more cells"),
    ("year,x,\n1990,1,5\n1991,2,\n", "line 2: the row has more cells"),
    ("year,x,y\n1990,1,2\n1991,1", "line 3: the row has 2 of the header's 3"),
    ("boat,year,x\nA,1990,2\nB", "line 3: the row has 1 of"),
    ('year,x,note\n1990,1,"a\n1991,2,b\n', "line 2.*never closed"),
    ("year,x,X \n1990,1,2\n", "two columns are named 'X'"),
    ("year,xx\n1990,1\n", "no column 'x'. Did you mean 'xx'"),
    ("1990,1\n1991,2\n", "the columns have no names"),
    ("year,x\n", "no data below"),
    ("\n \n", "empty"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls"),
    (workbook(a=[["year", "x"], [1990, 1]])[:900], "damaged"),
    (workbook(a=[["year", "x"], [1990, "=1+1"]]), "formula with no saved result"),
    (workbook(a=[["year", "x"], [1990, 1]], b=[["year", "x"], [1990, 2]]), 'several sheets.*sheet = "a"'),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals_name_the_file_and_the_cause(save, content, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        read_table(save(content), expect=["year", "x"]).numbers("x")


def test_a_record_is_not_taken_for_a_note(save):
    for last in ("Mean,1991,2,b", "Total,1991,2,b", "#Two,1991,2,b", "FV: Anne,1991,2,b", "# 2,1991,2,b"):
        table = read_table(save(f"boat,year,x,area\nA,1990,1,a\n{last}\n"), expect=["year"])
        assert table.numbers("year").tolist() == [1990, 1991], last


def test_text_stays_text(save):
    table = read_table(save('rect,Boat name\n44E8," Sjø \n bris"\n007,NA\n'.encode("cp1252")))
    assert (table.text("RECT").tolist(), table.text("boat_name").tolist()) == (["44E8", "007"], ["Sjø bris", ""])
    assert table.error(1, "rect", "odd").place == "line 4, column 'rect'"


def test_our_names_replace_and_hide_the_files(save):
    table = read_table(save("Yr,catch,Landings\n1990,1,2\n"), columns={"year": "yr", "catch": "landings"})
    assert (table.names, table.numbers("catch")[0]) == (("year", "catch"), 2)
    assert "'Landings'" in str(table.error(0, "catch", "odd"))


def test_a_sheet_is_named_and_a_formula_gives_its_saved_result(save):
    source, stream = zipfile.ZipFile(io.BytesIO(workbook(a=[["x"], [1]], b=[["x"], [3], ["=1+1"]]))), io.BytesIO()
    with zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"<v />", b"<v>2</v>").replace(b"<v></v>", b"<v>2</v>"))
    assert read_table(save(stream.getvalue()), sheet=" B").numbers("x").tolist() == [3, 2]
    with pytest.raises(InputError, match="no sheet 'bb'"):
        read_table(save(stream.getvalue()), sheet="bb")


def test_missing_files_and_folders(save, tmp_path):
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'data\.csv'"):
        read_table(save("").with_name("date.csv"))
    with pytest.raises(InputError, match="not a file"):
        read_table(tmp_path)


def test_a_file_past_the_limit_is_refused_unread(save, monkeypatch):
    with (file := save("")).open("wb") as stream:
        stream.truncate(MOST_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 300 MB"):
        read_table(file)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2_000_000))
    monkeypatch.setattr("mse.core.tables.loading.MOST_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read_table(file)


def test_reading_text_loads_no_heavy_library(save):
    script = (
        "import sys, mse.core.tables as t; t.read_years(sys.argv[1]); print({'pandas', 'openpyxl'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script, save(SAME["clean"])], text=True).strip() == "set()"


@settings(max_examples=200)
@given(
    values=st.lists(st.tuples(*[st.none() | st.integers(-(10**10), 10**10)] * 2), min_size=1, max_size=6),
    digits=st.integers(0, 4),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (",", " "), (".", "'")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    blank=st.sampled_from(["", "NA", "-", " ", "#N/A"]),
    title=st.sampled_from([[], [["Débarquements, 1990; t"]], [["Stock", "cod"], []]]),
    footer=st.sampled_from([[], [[], ["Source: survey"]], [["Total", "1", "2"]]]),
    told=st.booleans(),
)
def test_a_resaved_table_is_read_rightly_or_called_ambiguous(
    save, values, digits, separator, marks, encoding, newline, blank, title, footer, told
):
    numbers, stream = np.array(values, dtype=float) / 10**digits, io.StringIO()
    spelling = str.maketrans({".": marks[0], ",": marks[1]})
    rows = [
        [1990 + at, *(blank if np.isnan(value) else f"{value:,.{digits}f}".translate(spelling) for value in row)]
        for at, row in enumerate(numbers)
    ]
    csv.writer(stream, delimiter=separator, lineterminator=newline).writerows(
        [*title, ["Year", "é", "B"], *rows, *footer]
    )
    table = read_years(save(stream.getvalue().encode(encoding)), decimal=marks[0] if told else None)
    try:
        found = np.transpose([table.series("É"), table.series("b")])
    except InputError as error:
        assert "could be" in error.cause
        assert not told
    else:
        if told or (separator, marks[1]) != (",", "."):  # A comma-separated 1.234 is a decimal, unless shown otherwise.
            np.testing.assert_array_equal(found, numbers)


PIECES = [*',;\t| \n\n\r"#.-e', "year", "x", "1990", "1991", "1", "234", "NA", "Total", "\ufeff", "\xa0", "\x0c", "é"]
BOOK = SAME["workbook"]


@settings(max_examples=600)
@given(
    st.binary(max_size=60)
    | st.lists(st.sampled_from(PIECES), max_size=30).map("".join)
    | st.lists(st.sampled_from(PIECES), max_size=20).map(lambda pieces: "year,x\n1990," + "".join(pieces))
    | st.builds(lambda at, junk: BOOK[:at] + junk + BOOK[at + 2 :], st.integers(0, len(BOOK)), st.binary(max_size=2))
)
def test_any_bytes_give_a_table_or_our_own_error(save, content):
    with suppress(InputError):
        table = read_table(save(content))
        for name in table.names:
            assert len(table.text(name)) == len(table) > 0
            with suppress(InputError):
                assert not np.isinf(table.numbers(name)).any()
    with suppress(InputError):
        years = read_years(save(content))
        assert all(len(years.series(name)) == len(years.years) for name in years.names)
