"""Exchange files as people save and damage them, and the account of their rows."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from mse.core.errors import InputError
from mse.indices.survey import selection, survey_index
from tests.indices.simulated_survey import COD, SAITHE, ExchangeFile, Sea

SEA = Sea(rows=2, columns=2, otoliths=5)
TEXT = SEA.survey(seed=1).text()


def index_of(text, folder, encoding="utf-8", **options):
    (folder / "survey.csv").write_bytes(text.encode(encoding))
    return survey_index(folder / "survey.csv", **({"species": COD} | options))


def one_haul(haul=(), measured=(), aged=()):
    return ExchangeFile().haul(1, **dict(haul)).measured(1, 30, **dict(measured)).aged(1, 30, 2, **dict(aged)).text()


SAVED = {
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "semicolons and decimal commas": lambda text: re.sub(r"(?<=\d)\.", ",", text.replace(",", ";")),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "lower case": str.lower,
    "title and blank rows": lambda text: "Cod survey\n\n" + text.replace("\nRecord", "\n\n,,,\nRecord") + "\n",
    "padded by a spreadsheet": lambda text: text.replace("\n", ",,,\n"),
    "rectangles turned into numbers": lambda text: text.replace("41E8", "4.10E+09").replace("42E9", "42000000000"),
    "blank for -9": lambda text: text.replace(",-9,", ",,"),
    "other spellings": lambda text: text.replace("ValidAphiaID", "Valid_Aphia").replace("AgeRings", "Age"),
    "no last newline": str.rstrip,
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_saved_another_way_gives_the_same_index(tmp_path, form):
    options = SEA.write_design(tmp_path) | {"key": "haul"}
    clean, other = index_of(TEXT, tmp_path, **options), index_of(SAVED[form](TEXT), tmp_path, **options)
    assert_frame_equal(other.table, clean.table)
    assert other.notes == clean.notes


def test_downloads_can_be_joined_but_must_not_overlap(tmp_path):
    table = index_of(TEXT + TEXT.replace(",2020,", ",2021,"), tmp_path, encoding="utf-16").table
    assert table["index"][table.year == 2020].tolist() == table["index"][table.year == 2021].tolist()
    with pytest.raises(InputError, match="has two HH rows in 2020 quarter 1"):
        index_of(TEXT + TEXT, tmp_path)


@pytest.mark.parametrize(("lines", "lacking"), [(5, "HL"), (10, "HL"), (30, "CA")])
def test_the_last_of_several_downloads_must_be_whole_too(tmp_path, lines, lacking):
    """Its hauls would otherwise be zeros."""
    cut = "".join(TEXT.replace(",2020,", ",2021,").splitlines(keepends=True)[:lines])
    with pytest.raises(InputError, match=f"no {lacking} rows .* in download 2 of the 2 .*truncated"):
        index_of(TEXT + cut, tmp_path)


@pytest.mark.parametrize("order", [(0, 3, 1, 4, 2, 5), (2, 0, 1, 5, 3, 4), (0, 1, 3, 4, 2, 5)])
def test_whole_downloads_can_be_joined_in_another_order(tmp_path, order):
    both = TEXT + TEXT.replace(",2020,", ",2021,")
    blocks = re.split("(?=RecordType)", both)[1:]
    assert_frame_equal(index_of("".join(blocks[at] for at in order), tmp_path).table, index_of(both, tmp_path).table)


def test_every_row_is_used_or_counted_with_its_reason(tmp_path):
    file = ExchangeFile().haul(1).haul(2, HaulVal="I").haul(3, DataType=-9).haul(4, HaulDur=0).haul(5, "99F9")
    file.haul(6, "42F0").haul(1, Year=2019)
    for haul in range(1, 8):
        file.measured(haul, 30).aged(haul, 30, 2)
    file.measured(1, -9).measured(1, 30, -9).measured(1, 30, ValidAphiaID=SAITHE).measured(1, 30, Year=2019)
    file.aged(1, 30, -9).aged(1, -9, 2, LngtCode=-9).aged(1, 30, 2, 4).aged(1, 30, 2, ValidAphiaID=-9)
    (tmp_path / "areas.csv").write_text("rectangle,area\n41F0,1\n42F0,2\n")
    result = index_of(file.text(), tmp_path, areas=tmp_path / "areas.csv", area=1, year=2020)
    found = {block: dict(zip(rows.fate, rows.rows, strict=True)) for block, rows in result.records.groupby("block")}

    place = ["haul in no area", "area not chosen by --area"]
    haul = [*place, "used", "other year or quarter", "haul not valid (HaulVal)", "haul has no DataType"]
    assert found["HH"] == dict.fromkeys([*haul, "haul has no duration"], 1)
    rows = ["no HH row for the haul", "no length"]
    assert found["HL"] == found["HH"] | dict.fromkeys([*rows, "no number of fish", "other species"], 1)
    assert found["CA"] == dict.fromkeys([*place, *rows, "no age", "no species code"], 1) | {"used": 5}
    assert {block: sum(fates.values()) for block, fates in found.items()} == {k: len(v) for k, v in file.rows.items()}
    assert result.notes[0].startswith("HH (hauls): 1 of 7 rows used. Left out: ")
    assert any(note.startswith("2020: HL rows of XX/SIM/GOV//7 have no HH row") for note in result.notes)
    assert "2020: hauls in 99F9 are in no area, and were dropped." in result.notes


def test_a_haul_with_no_position_is_put_in_its_rectangle(tmp_path):
    hauls = index_of(one_haul({"ShootLat": -9, "ShootLong": -9}), tmp_path).hauls
    assert (hauls.latitude[0], hauls.longitude[0]) == (56.25, 0.5)


@settings(max_examples=60)
@given(st.integers(0, len(TEXT) - 2))
def test_a_truncated_file_is_refused_unless_cut_between_rows_of_ages(tmp_path, size):
    """A cut between two CA rows leaves a valid file."""
    if "\n" in TEXT[size - 1 : size + 1] and "\nCA," in TEXT[:size]:
        return
    with pytest.raises(InputError, match=r"truncated|cut off|whole|empty"):
        index_of(TEXT[:size], tmp_path)


@pytest.mark.parametrize("lost", [2, 6, 7])
def test_a_cut_in_the_very_last_cell_is_noticed(tmp_path, lost):
    with pytest.raises(InputError, match=rf"line {TEXT.count(chr(10))}.*truncated"):
        index_of(TEXT[:-lost], tmp_path)


def test_a_cut_between_rows_of_ages_draws_a_warning(tmp_path):
    notes = index_of("".join(TEXT.splitlines(keepends=True)[:-10]), tmp_path).notes
    assert any(re.search("2 of the 8 hauls with fish have no otoliths.*truncated", note) for note in notes)


def test_a_zero_haul_that_has_otoliths_draws_a_warning(tmp_path):
    notes = index_of(re.sub(r"HL,1,XX,SIM,GOV,-9,[123],.*\n", "", TEXT), tmp_path).notes
    assert any("otoliths but no measured fish, which count as zeros: 3." in note for note in notes)
    invalid = ExchangeFile().haul(1).measured(1, 30).haul(2, HaulVal="I").aged(2, 30, 2)
    assert not any("zeros" in note for note in index_of(invalid.text(), tmp_path).notes)


def test_lengths_in_the_wrong_unit_show_in_the_notes(tmp_path):
    notes = index_of(one_haul(measured={"LngtCode": "."}), tmp_path).notes
    assert "2020: 100% of the index is fish shorter than any aged fish: given age 1." in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,catch\n2020,1\n", "not a DATRAS exchange file"),
        (TEXT.split("\n", 1)[1], "line 1: this row has no header"),
        (re.sub(r"RecordType.*AgeRings.*\n", "", TEXT), "Only HL rows belong below the header on line 10"),
        (TEXT.replace("HaulDur", "Minutes"), "line 1: the HH header has no HaulDur"),
        (one_haul({"HaulDur": "long"}), "line 2, column 'HaulDur': 'long' is not a number"),
        (one_haul({"ShootLat": 561}), "column 'ShootLat': the value is '561'. It must be a number from -90 to 90"),
        (one_haul({"Year": -9}), "column 'Year'"),
        (one_haul({"HaulVal": "I"}), r"no haul of 2020 counts \(haul not valid"),
        (one_haul({"ShootLat": -9, "rectangle": "North"}), "has no position"),
        (one_haul(measured={"fish": -2}), "line 4, column 'HLNoAtLngt'"),
        (one_haul(measured={"SubFactor": 0}), "would erase the fish"),
        (one_haul(measured={"LngtCode": 7}), "column 'LngtCode'"),
        (one_haul(measured={"LngtCode": ""}), "line 4, column 'LngtCode'.*lengths in mm"),
        (one_haul(aged={"LngtCode": -9}), "line 6, column 'LngtCode'"),
        (one_haul(measured={"Ship": "other"}), "no HL row of 2020 belongs to a haul"),
        (one_haul(aged={"fish": 1.5}), "column 'CANoAtLngt'.*whole number"),
        (one_haul(aged={"fish": 10**9}), "column 'CANoAtLngt'"),
        (ExchangeFile().haul(1).measured(1, 3000).aged(1, 30, 2).text(), "from 0 to 500 cm"),
        (one_haul() + one_haul().replace(",1,XX", ",3,XX"), "quarter 1 of 2020; quarter 3 of 2020. Choose one"),
    ],
    ids=lambda value: value[:30] if "\n" not in value else "",
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        index_of(text, tmp_path)
    assert caught.value.file.endswith("survey.csv")
    assert caught.value.remedy


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"species": 126463}, "no row has the species '126463'.*Did you mean '126436'"),
        ({"species": "cod"}, "WoRMS AphiaID.*Choose from: 126436"),
        ({"year": [2020, 1999]}, "no hauls in quarter 1 of 1999. The file holds quarter 1 of 2020"),
        ({"quarter": 3}, "no hauls in quarter 3"),
        ({"key": "spacial"}, "--key.*Did you mean 'spatial'"),
        ({"bootstrap": "jackknife"}, "--bootstrap.*hierarchical"),
        ({"replicates": 10**9}, "--replicates.*100,000"),
        ({"seed": -1}, "--seed"),
        ({"thin": 0}, "--thin"),
        ({"lengths": (90, 15)}, "--lengths.*lower end first"),
        ({"ages": (1, 9)}, "--ages.*--plus-age"),
        ({"name": "Year"}, "--name"),
        ({"name": "=1+1"}, "--name"),
        ({"area": 1}, "Give --areas"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        index_of(TEXT, tmp_path, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": None}, "areas 1, 2 cannot be averaged without their sizes"),
        ({"area": 7}, "no rectangle is in area '7'"),
        ({"areas": "rectangle,area\n41E8,1\n41e8,2\n"}, "line 3.*41E8 has both 1 and 2"),
        ({"areas": "rectangle,zone\n41E8,1\n"}, "no column 'roundfish_area'"),
        ({"sizes": "area,area_km2\n1,-5\n"}, "line 2, column 'area_km2'"),
        ({"sizes": "area,area_km2\n1,5\n", "area": [1, 2]}, "area 2 has no size"),
        ({"sizes": "area,area_km2\nnorth,5\n"}, "no area of --areas has a size"),
        ({"weights": "rectangle,weight\n41E8,1\n"}, "weights.csv: there is no weight for 41E9"),
        ({"weights": "rectangle,weight\n41E8,0\n41E9,0\n"}, "area 1 has a weight of 0"),
    ],
)
def test_a_bad_design_is_named(tmp_path, options, message):
    design = SEA.write_design(tmp_path) | options
    for name, text in options.items():
        if isinstance(text, str):
            design[name] = tmp_path / f"{name}.csv"
            design[name].write_text(text)
    with pytest.raises(InputError, match=message):
        index_of(TEXT, tmp_path, **design)


def test_too_many_hauls_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "MOST_HAULS", 7)
    with pytest.raises(InputError, match="2020 has 8 hauls, and the limit is 7"):
        index_of(TEXT, tmp_path)
