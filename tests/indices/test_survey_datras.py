"""DATRAS as ICES serves it: its column names, its zips, and its codes for what a haul stands for."""

import re
import zipfile

import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from mse.cli.index_survey import survey
from mse.core.errors import InputError
from mse.indices.survey import survey_index
from tests.indices.simulated_survey import COD, ExchangeFile, Sea

HERRING, DAB = 126417, 127139
TEXT = Sea(rows=2, columns=2, otoliths=5).survey(seed=1, abundance={2019: 1, 2020: 2, 2021: 3}).text()
BLOCKS = re.split("(?=RecordType)", TEXT)[1:]
NEWEST = {
    "RecordType": "RecordHeader",
    "Ship": "Platform",
    "StNo": "StationName",
    "HaulNo": "HaulNumber",
    "HaulDur": "HaulDuration",
    "ShootLat": "ShootLatitude",
    "ShootLong": "ShootLongitude",
    "StatRec": "StatisticalRectangle",
    "HaulVal": "HaulValidity",
    "SubFactor": "SubsamplingFactor",
    "LngtCode": "LengthCode",
    "LngtClass": "LengthClass",
    "HLNoAtLngt": "NumberAtLength",
    "CANoAtLngt": "NumberAtLength",
    "AgeRings": "IndividualAge",
    "ValidAphiaID": "AphiaID",
    "StdSpecRecCode": "StandardSpeciesCode",
    "BySpecRecCode": "BycatchSpeciesCode",
    "SpecVal": "SpeciesValidity",
    "TotalNo": "TotalNumber",
    "CatCatchWgt": "SpeciesCategoryWeight",
}
OLDEST = {"LngtClass": "LngtClas", "AgeRings": "Age", "CANoAtLngt": "NoAtALK", "ValidAphiaID": "SpecCode"}


def renamed(text, names):
    return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text)


def index_of(text, folder, **options):
    (folder / "survey.csv").write_text(text)
    return survey_index(folder / "survey.csv", **({"species": COD} | options))


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def hundred_fish(species=COD, **haul):
    file = ExchangeFile().haul(1, **haul).measured(1, 30, 100, ValidAphiaID=species)
    return file.aged(1, 30, 2, ValidAphiaID=species)


def at_age_2(result):
    return result.table["index"][2]


@pytest.mark.parametrize(
    "name",
    [
        *("old_names_work.csv", "new_names.csv", "ca_aphiaid.csv", "valid_aphia.csv", "hh_header_longer.csv"),
        *("download.zip", "not_recorded.csv", "counted_only.csv"),
    ],
)
def test_downloads_with_100_herring_an_hour(shared, name):
    table = survey_index(shared / "faults" / "datras" / name, species=HERRING).table
    assert table["index"].tolist() == [0, 0, 100, 0, 0, 0, 0]


def test_one_of_two_surveys_must_be_chosen(shared):
    file = shared / "faults" / "datras" / "two_surveys.csv"
    with pytest.raises(InputError, match=r"2 surveys: AAA, BBB.*--where Survey=AAA"):
        survey_index(file, species=HERRING)
    result = survey_index(file, species=HERRING, where={"Survey": "AAA"})
    assert (at_age_2(result), result.warnings) == (100, ())
    assert result.records.rows.sum() == len(file.read_text().splitlines()) - 3


def with_names_only_in_the_header(text):
    return text.replace(",HaulVal", ",EDOM,ReasonHaulDisruption,HaulVal")


def backwards(text):
    return "\n".join(",".join(line.split(",")[::-1]) for line in text.replace("HaulDur", "Haul Dur").splitlines())


def with_row_numbers(text):
    return "".join(f'"{"" if "Record" in line else at}",{line}' for at, line in enumerate(text.splitlines(True)))


@pytest.mark.parametrize(
    "served",
    [
        lambda t: renamed(t, NEWEST),
        lambda t: renamed(t, OLDEST),
        with_names_only_in_the_header,
        with_row_numbers,
        backwards,
    ],
)
def test_each_form_gives_the_same_index(tmp_path, served):
    assert_frame_equal(index_of(served(TEXT), tmp_path).table, index_of(TEXT, tmp_path).table)


def test_blocks_can_come_in_one_zip_or_in_three(tmp_path):
    extras = {"ReadMe.txt": "RecordType", "references.csv": "a,b\n1,2\n", "__MACOSX/._0.csv": "\0"}
    one = zipped(tmp_path / "one", {f"data/{at}.csv": block for at, block in enumerate(BLOCKS)} | extras)
    three = [zipped(tmp_path / f"{at}.zip", {"DATRASDataTable.csv": "\ufeff" + BLOCKS[at]}) for at in (2, 0, 1)]
    for files in (one, three):
        assert_frame_equal(survey_index(files, species=COD).table, index_of(TEXT, tmp_path).table)
    assert re.search("ReadMe.txt.*references.csv", " ".join(survey_index(one, species=COD).notes))
    with pytest.raises(InputError, match=r"no HL rows.*give all three"):
        survey_index(three[:2], species=COD)


def test_a_zip_past_the_limit_is_refused_unopened(tmp_path, monkeypatch):
    file = zipped(tmp_path / "big.zip", {"a.csv": TEXT, "b.csv": " " * 2_000_000})
    monkeypatch.setattr("mse.core.tables.loading.MOST_BYTES", 1_000_000)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(InputError, match="unpacks to 2 MB, and the limit is 1 MB"):
        survey_index(file, species=COD)


def test_a_bad_zip_is_named(tmp_path):
    whole = (file := zipped(tmp_path / "a.zip", {"a.csv": TEXT})).read_bytes()
    for damaged in (whole[:-200], whole[:500] + bytes(50) + whole[550:], b""):
        file.write_bytes(damaged)
        with pytest.raises(InputError, match=r"a\.zip: the zip is damaged"):
            survey_index(file, species=COD)
    with pytest.raises(InputError, match="holds no CSV"):
        survey_index(zipped(file, {"a.pdf": "x"}), species=COD)
    with pytest.raises(InputError, match=r"a\.zip.b\.csv: line 2, column 'HaulDur'"):
        survey_index(zipped(file, {"b.csv": hundred_fish(HaulDur="x").text()}), species=COD)


NO_LENGTH = {"LngtClass": -9, "HLNoAtLngt": -9, "LngtCode": -9}
LEFT_OUT, ZERO, FORTY = 100, 50, 70
SECOND_HAULS = [
    ({}, [], ZERO),
    ({"HaulVal": "N", "HaulDur": 0, "DataType": -9, "StdSpecRecCode": 0}, [], ZERO),
    ({"HaulVal": "N", "HaulDur": 0}, [NO_LENGTH | {"SpecVal": 0}], ZERO),
    ({"HaulVal": "N", "HaulDur": 0}, [{"HLNoAtLngt": 0}], ZERO),
    ({"HaulVal": "N", "HaulDur": 0}, [{}], LEFT_OUT),
    ({"HaulVal": "N"}, [{}], FORTY),
    *(({"HaulVal": code}, [{}], LEFT_OUT) for code in "IAPMSC"),
    *(({}, [{"SpecVal": code}], FORTY) for code in (1, 2, 10, "1.0")),
    *(({}, [{"SpecVal": code}], LEFT_OUT) for code in (0, 3, 9)),
    *(({}, [NO_LENGTH | {"SpecVal": code}], LEFT_OUT) for code in (0, 4, 5, 6, 7, 8)),
    ({}, [NO_LENGTH | {"TotalNo": 40}], LEFT_OUT),
    ({}, [NO_LENGTH | {"CatCatchWgt": 900}], LEFT_OUT),
    ({}, [{"HLNoAtLngt": -9}], LEFT_OUT),
    ({}, [NO_LENGTH | {"SpecVal": 4, "TotalNo": 0}], ZERO),
    ({}, [{}, NO_LENGTH | {"SpecVal": 4, "TotalNo": 500}], LEFT_OUT),
    ({}, [{}, NO_LENGTH | {"SpecVal": 5}], FORTY),
    ({}, [{"SpecVal": 0, "ValidAphiaID": DAB}], ZERO),
    ({}, [{"ValidAphiaID": -9, "SpecCodeType": "W", "SpecCode": COD}], FORTY),
    ({"StdSpecRecCode": 4}, [{}], FORTY),
    ({"StdSpecRecCode": 4}, [NO_LENGTH | {"TotalNo": 0}], ZERO),
    ({"DataType": "C", "HaulDur": 30}, [{}], FORTY),
    *(({"DataType": code, "HaulDur": 30}, [{"HLNoAtLngt": 5, "SubFactor": 4}], FORTY) for code in "RSP"),
    ({"DataType": "S"}, [{"SubFactor": -9}], LEFT_OUT),
]


@pytest.mark.parametrize(("haul", "rows", "expected"), SECOND_HAULS)
def test_what_a_second_haul_stands_for(tmp_path, haul, rows, expected):
    file = hundred_fish().haul(2, **haul)
    for row in rows:
        file.measured(2, 30, 40).rows["HL"][-1].update(row)
    result = index_of(renamed(file.text(), NEWEST), tmp_path)
    assert at_age_2(result) == expected
    assert result.records.rows.sum() == sum(map(len, file.rows.values()))
    assert any("50.0% of the hauls of 2020" in warning for warning in result.warnings) == (expected == LEFT_OUT)


@pytest.mark.parametrize(
    ("species", "options", "column", "zeros"),
    [
        (HERRING, {}, "StdSpecRecCode", {1, 2}),
        (COD, {}, "StdSpecRecCode", {1, 3}),
        (COD, {}, "BySpecRecCode", {0, 1, 2, 3, 4}),
        (DAB, {}, "BySpecRecCode", {1, 2}),
        (DAB, {"recorded_as": "standard"}, "BySpecRecCode", {0, 1, 2, 3, 4}),
    ],
)
def test_no_row_is_a_zero_only_where_the_species_was_recorded(tmp_path, species, options, column, zeros):
    for code in range(5):
        text = hundred_fish(species, **{column: 1}).haul(2, **{column: code}).text()
        assert at_age_2(index_of(text, tmp_path, species=species, **options)) == (ZERO if code in zeros else LEFT_OUT)


def test_a_country_that_lists_a_species_under_some_codes_records_it_under_them(tmp_path):
    file = hundred_fish(DAB, BySpecRecCode=0).haul(2, BySpecRecCode=0).haul(3, BySpecRecCode=0, Country="YY")
    assert at_age_2(index_of(file.text(), tmp_path, species=DAB)) == ZERO


def test_a_species_in_two_coding_systems_needs_both_codes(tmp_path):
    file = ExchangeFile().haul(1).haul(2).measured(1, 30, 100, SpecCodeType="W").aged(1, 30, 2, SpecCodeType="W")
    text = renamed(file.measured(2, 30, 40, SpecCodeType="T", ValidAphiaID=164712).text(), OLDEST)
    with pytest.raises(InputError, match=r"several systems \(T, W\).*--species"):
        index_of(text, tmp_path)
    assert at_age_2(index_of(text, tmp_path, species=f"{COD},164712")) == FORTY


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda file: file.aged(1, 30, 99), "AgeRings has the value 99.*--missing=99"),
        (lambda file: file.aged(1, 30, 4, PlusGr="+"), "plus group.*--plus-age 4"),
        (lambda file: file.aged(1, 30, -9), "50.0% of the species' CA rows were dropped: no age"),
        (lambda file: file.measured(1, 31, 5, TotalNo=500), "fewer fish at length than TotalNo: 1"),
        (lambda file: file.measured(1, 31, ValidAphiaID=-9), "50.0% of the HL rows were dropped: no species code"),
        (lambda file: file.haul(1, Year=2021), "2021: no HL row has the species"),
    ],
)
def test_doubtful_rows_draw_a_warning(tmp_path, spoil, warning):
    (found,) = index_of(spoil(hundred_fish()).text(), tmp_path).warnings
    assert re.search(warning, found)


@pytest.mark.parametrize(("hauls", "warnings"), [(19, 1), (20, 0)])
def test_dropping_over_a_twentieth_is_a_warning(tmp_path, hauls, warnings):
    file = hundred_fish().haul(2, HaulVal="I")
    for haul in range(3, hauls + 1):
        file.haul(haul)
    assert len(index_of(file.text(), tmp_path).warnings) == warnings


def test_hauls_in_an_area_with_no_size_draw_a_warning(tmp_path):
    design = Sea(rows=2, columns=2).write_design(tmp_path)
    design["sizes"].write_text("area,area_km2\n1,5\ntwo,5\n")
    assert "area has no size in --sizes, 4" in index_of(TEXT, tmp_path, year=2020, **design).warnings[0]
    assert not index_of(TEXT, tmp_path, year=2020, area=1, **design).warnings


HAUL = st.tuples(st.sampled_from("AB"), st.sampled_from(["GOV", "TVL"]), st.integers(2019, 2021), st.integers(1, 90))


@settings(max_examples=15, deadline=None)
@given(st.lists(HAUL, min_size=1, max_size=8), st.sampled_from([-99, "ND", 9999]))
def test_where_years_and_missing_give_the_mean_of_the_chosen_hauls(tmp_path_factory, hauls, blank):
    """The surveys number their hauls alike."""
    file, (chosen, gear, year, _) = ExchangeFile(), hauls[0]
    for at, (name, net, when, fish) in enumerate(hauls):
        number, cells = sum(other[0] == name for other in hauls[:at]), {"Survey": name, "Gear": net, "Year": when}
        file.haul(number, ShootLat=blank, **cells).measured(number, 30, fish, SubFactor=blank, **cells)
        file.aged(number, 30, 2, **cells).aged(number, 30, blank, **cells)
    options = {"where": {"survey": chosen.lower(), "Gear": [gear]}, "years": (year, year), "missing": [blank]}
    result = index_of(file.text(), tmp_path_factory.mktemp("where"), **options)
    catches = [haul[3] for haul in hauls if haul[:3] == hauls[0][:3]]
    assert result.table["index"].tolist() == pytest.approx([0, 0, sum(catches) / len(catches), 0, 0, 0, 0])
    assert result.records.rows.sum() == 4 * len(hauls)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TEXT, {"where": {"Gears": "GOV"}}, "no 'Gears'. Did you mean 'Gear'"),
        (TEXT, {"where": {"Gear": "GOW"}}, "no haul has Gear 'GOW'. Did you mean 'GOV'"),
        (TEXT, {"years": (1990, 1999)}, "--years.*holds 2019, 2020, 2021"),
        (TEXT, {"years": (2019, 2020), "year": 2019}, "one or the other"),
        (TEXT.replace("\n", "\n" + "," * 8 + "min,deg,deg,,,\n", 1), {}, "line 2.*row of units"),
        (TEXT, {"recorded_as": "pelagics"}, "--recorded-as.*'pelagic'"),
        (hundred_fish(HaulDur=-99).text(), {}, "--missing='-99'"),
        (hundred_fish(HaulDur="ND").text(), {}, "--missing='ND'"),
        (hundred_fish(DataType="X").text(), {}, "one of R, S, P, C"),
    ],
    ids=lambda value: "" if "\n" in str(value) else None,
)
def test_a_refusal_gives_the_cure(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        index_of(text, tmp_path, **options)


def test_the_command_takes_several_files_and_the_choices(tmp_path):
    files = [str(zipped(tmp_path / f"{at}.zip", {"a.csv": BLOCKS[at].replace(",-9,", ",-99,")})) for at in range(3)]
    app = typer.Typer()
    app.command()(survey)
    flags = f"--species {COD} --where Platform=SIM --where HaulNo=1 --where HaulNo=2 --years 2020 2030 --missing -99"
    done = CliRunner().invoke(app, [*files, *flags.split()], catch_exceptions=False)
    assert {line[:4] for line in done.stdout.splitlines()} == {"year", "2020", "2021"}
    assert "HH (hauls): 4 of 24 rows used" in done.stderr
    with pytest.raises(InputError, match="is not understood"):
        CliRunner().invoke(app, [*files, "--species", "1", "--where", "BITS"], catch_exceptions=False)
