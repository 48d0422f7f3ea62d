"""Unusual tables give the clean result, or a message with the key that does."""

import io
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.cli import main
from mse.core.tables import read_table, read_years
from mse.core.tables.cells import year_in
from mse.core.tables.keys import DataTable
from mse.study.workspace.folder import Workspace

FAULTS = Path(__file__).parents[1] / "faults"
CLEAN = pd.read_csv(FAULTS / "layouts/clean.csv")
TERMS = {"catch": "catch_kg", "effort": "hours", "factors": ["vessel", "area"], "covariates": ["depth_m"]}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    shutil.copytree(FAULTS / "layouts", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def stock(data, keys=""):
    Path("mine.toml").write_text(Path("stock.toml").read_text().replace("'clean.csv'", f"{data}\n{keys}"))
    return Workspace().stock("mine.toml")


def assert_clean(data, cv=False):
    assert (data.first_year, list(data)) == (1987, ["catch", "cpue", "cpue_se"])
    errors = np.sqrt(np.log1p(CLEAN.cpue_se**2)) if cv else CLEAN.cpue_se
    assert_allclose([rows[0] for rows in data.values()], [CLEAN.catch, CLEAN.cpue, errors])


@pytest.mark.parametrize(
    "file",
    [
        *("fleet_columns.csv", "percent_cells.xlsx", "star_before_year.csv", "season.csv", "merged_header.xlsx"),
        *("side_note.xlsx", "year_star.csv", "percent.csv"),
    ],
)
def test_layouts_that_need_no_key(file):
    assert_clean(stock(repr(file)).real, cv="percent" in file)


@pytest.mark.parametrize(
    ("file", "key"),
    [
        *(("long.csv", 'layout = "long"'), ("wide.csv", 'layout = "wide"'), ("minus99.csv", "missing = [-99]")),
        *(("footnote.csv", "years = [1987, 2019]"), ("total.csv", "years = [1987, 2019]")),
    ],
)
def test_a_refusal_prints_the_key_that_cures_it(file, key):
    with pytest.raises(mse.InputError) as refusal:
        stock(repr(file))
    assert key in str(refusal.value)
    assert_clean(stock(repr(file), key).real)


@pytest.mark.parametrize(
    "options",
    [
        *("two_sheets.xlsx --sheet Catch --sheet CPUE", "wide.csv --layout wide", "minus99.csv --missing=-99"),
        *(
            "total.csv --years 1987 2019",
            "long.csv --layout long --where variable=catch --where variable=cpue --where variable=cpue_se",
        ),
    ],
)
def test_mse_new_writes_the_keys(options):
    assert main(f"new mine --data {options}".split()) == 0
    assert_clean(Workspace().stock("mine").real)


def test_several_stocks_unnamed_years_and_row_names():
    with pytest.raises(mse.InputError, match=r'where = \{ Stock = "aaa" \}'):
        read_years(Path("catches.csv"), columns={"year": "yr"})
    assert read_years(Path("catches.csv"), columns={"year": "yr"}, where={"Stock": "bbb"}).series("ct")[-1] == 180
    assert read_years(Path("year_unnamed.csv")).years.tolist() == list(range(2010, 2020))
    assert read_years(Path("r_table.txt")).series("catch").tolist() == list(range(1000, 1010))


def test_guessed_indices_are_a_warning_in_the_check():
    guess = stock("'fleet_columns.csv'").column_remarks[-1]
    assert guess.warning and 'assessment.indices = ["cpue"]' in guess.text


def test_a_workbook_that_was_never_calculated():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (["year", "catch"], [1990, "=1+1"]):
        book.active.append(row)
    book.save(stream)
    with zipfile.ZipFile(stream) as source, zipfile.ZipFile("a.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>"))
    with pytest.raises(mse.InputError, match="never calculated"):
        read_years(Path("a.xlsx")).series("catch")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,x\n,t\n1990,1\n1991,2\n", "row of units"),
        ("year,x\n,-\n1990,1\n1991,2\n", "row of units"),
        ("year,x\nyr,1000 t\n1990,1\n1991,2\n", "row of units"),
        ('year,x,boat\n1990,1,"A\n1991,2,B\n1992,3,C"\n', "line 2: quotation marks here and on line 4"),
        ("year,x\n" + "1," * 10_000_000, "longer than the limit of 1 MB"),
        ("year,x\n" + "1,1\n" * 5_000_001, "more than 5,000,000 rows"),
        (("year" + ",x" * 2000 + "\n") * 3, "more than 2,000 columns"),
    ],
    ids=range(7),
)
def test_the_cause_is_named(text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(mse.InputError, match=cause):
        read_years(Path("a.csv")).series("x")


def test_seasons_and_dates():
    same = [
        "1999/00",
        "1999-2000",
        "* 1999",
        "1999 (prelim.)",
        "31/12/1999",
        "4-Mar-1999",
        "1999-03-04 12:30",
        "19990304",
    ]
    assert {year_in(cell) for cell in same} == {1999}
    assert {year_in(cell) for cell in ("1987-2019", "1990s", "4/3/99", "Total 1999", "1999.5")} == {None}


def test_untidy_logbooks():
    def index(file, **keys):
        return mse.cpue_index(FAULTS / "logbook" / file, **TERMS, **keys)

    clean = index("clean.csv")
    assert not clean.warnings
    for file in ("merged_cells.xlsx", "dates.csv"):
        assert_allclose(index(file).table, clean.table, rtol=1e-6)
    assert "NA is read as no value" in index("area_named_na.csv").warnings[0]
    assert "missing = [-999]" in index("depth_code.csv").warnings[0]
    assert index("depth_code.csv", missing=[-999]).dropped["no value for depth_m"] == 30
    assert index("dates.csv", years=(1992, 1994), where={"area": ["north", "south"]}).table.year.tolist() == [
        1992,
        1993,
        1994,
    ]


@pytest.mark.parametrize(("case", "last_catch"), [("ragged_years", 1000), ("zero_index", 1000), ("ragged_years", "")])
def test_a_rule_demands_only_what_it_reads(case, last_catch):
    shutil.copytree(FAULTS / case, ".", dirs_exist_ok=True)
    Path("data.csv").write_text(Path("data.csv").read_text().replace("2021,1000", f"2021,{last_catch}"))
    for limit in (1000, None):
        advice = mse.advise("stock.toml", "rule.toml", last_limit=limit)
        assert (advice.year, advice.advice) == (2022, pytest.approx(1100))


def test_a_fit_takes_the_years_of_the_catch_and_newer_indices_are_kept():
    Path("a.csv").write_text("year,catch,cpue\n2000,,12\n2001,5,8\n2002,6,7\n2003,5,6\n2004,,5\n")
    found = stock("'a.csv'")
    assert [each["cpue"][0].tolist() for each in (found.data, found.seen, found.real)] == [
        [8, 7, 6],
        [8, 7, 6],
        [8, 7, 6, 5],
    ]
    assert "2001 to 2003" in found.column_warnings[0].text
    with pytest.raises(mse.InputError, match="must be above 0"):
        Workspace().stock(FAULTS / "zero_index/stock.toml")


def test_a_missed_recruit_survey_keeps_the_first_limit(examples):
    shutil.copytree(examples, "study", ignore=shutil.ignore_patterns("results"))
    Path("rule.toml").write_text('rule = { kind = "two_stage", alpha = 1 }')
    first = mse.advise("anchovy", Path("rule.toml").absolute(), workspace="study")
    file = Path("study/operating_models/data/anchovy.csv")
    file.write_text(file.read_text() + str(first.year) + "," * file.read_text().splitlines()[-1].count(",") + "\n")
    second = mse.advise("anchovy", Path("rule.toml").absolute(), workspace="study")
    assert (second.year, second.decision, second.advice) == (first.year, 2, first.advice)


@pytest.mark.parametrize("key", ["where", "years", "missing", "long", "wide", "sheet"])
@settings(max_examples=20, derandomize=True)
@given(st.lists(st.tuples(*[st.none() | st.integers(0, 10**5)] * 2), min_size=2, max_size=8), st.integers(1900, 2020))
def test_any_table_reads_back_the_same(key, values, first):
    years = pd.Index(range(first, first + len(values)), name="year")
    frame, file = pd.DataFrame(np.array(values, dtype=float) / 4, years, ["a", "b"]), Path("a.csv")
    saved, keys = {
        "where": (
            pd.concat([frame.assign(Stock="cod") * 1, frame.fillna(1).assign(Stock="hake")]),
            {"where": {"stock": "COD"}},
        ),
        "years": (frame.reindex([first - 1, *years, 2100, "All years"]), {"years": [first, int(years[-1])]}),
        "missing": (frame.astype(object).fillna({"a": -99.0, "b": "ND"}), {"missing": [-99, "nd"]}),
        "long": (frame.melt(ignore_index=False), {"layout": "long"}),
        "wide": (frame.T, {"layout": "wide"}),
        "sheet": (frame, {}),
    }[key]
    saved.to_csv(file)
    if key == "sheet":
        with pd.ExcelWriter("a.xlsx") as book:
            for name in frame:
                frame[[name]].to_excel(book, sheet_name=name)
    table = read_years([DataTable(file="a.xlsx", sheet=name) for name in frame] if key == "sheet" else file, **keys)
    assert_array_equal(table.years, years)
    assert_array_equal(np.transpose([table.series(name) for name in frame]), frame)
    assert_array_equal(read_table(file, expect=["year"], year="year", **keys).numbers("b"), frame.b)
