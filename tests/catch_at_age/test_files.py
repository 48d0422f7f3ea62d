"""Lowestoft files and SAM's configuration: their quirks, what is refused, and damage."""

import re
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mse import InputError
from mse.models.catch_at_age.folder import read_stock
from mse.models.catch_at_age.lowestoft import read_table
from tests.catch_at_age.simulated import CONFIGURATION, EXAMPLE

FILES = sorted(path.name for path in EXAMPLE.iterdir())


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "cod")


def read(folder):
    return read_stock(folder, folder / "model.cfg")


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


@given(
    values=arrays(float, (4, 3), elements=st.floats(0, 1e9)),
    layout=st.sampled_from([1, 2, 3, 5]),
    gap=st.sampled_from([" ", "\t", "  \t"]),
    ending=st.sampled_from(["\n", "\r\n", " \n\n", "\t#1981\n", " 7 7\n"]),
    last_newline=st.booleans(),
)
def test_any_table_in_any_layout_reads_back(tmp_path, values, layout, gap, ending, last_newline):
    written = {1: values, 2: values[:1], 3: values[:1, :1], 5: values[:, :1]}[layout]
    rows = [["1", "2"], ["2001", "2004"], ["2", "4"], [str(layout)], *(map(repr, row) for row in written.tolist())]
    text = "A title, 2004\n" + "".join(gap + gap.join(row) + ending for row in rows)
    (tmp_path / "cn.dat").write_bytes((text if last_newline else text.rstrip()).encode())
    table = read_table(tmp_path / "cn.dat")
    assert (table.years, table.ages) == (range(2001, 2005), range(2, 5))
    np.testing.assert_array_equal(table.values, np.broadcast_to(written, (4, 3)))


def test_an_index_is_over_its_effort_and_zero_negative_and_na_are_missing(folder):
    first = (folder / "survey.dat").read_text().split("\n")[6]
    edit(folder / "survey.dat", first, "2 10 0 -1 NA 6")
    edit(folder / "survey.dat", "102", "107")
    np.testing.assert_array_equal(read(folder).data["q1_at_age"][0, 0], [5, np.nan, np.nan, np.nan, 3])


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("corFlag", "3"),
        ("corFlag", "4"),
        ("obsCorStruct", '"ID" "US" "ID"'),
        ("obsLikelihoodFlag", '"ALN" "LN" "LN"'),
        ("stockRecruitmentModelCode", "50"),
        ("keyBiomassTreat", "-1 2 -1"),
        ("fracMixF", "0.1"),
        ("fracMixObs", "0 0.1 0"),
        ("stockWeightModel", "1"),
        ("logNMeanAssumption", "0 1"),
        ("initState", "1"),
        ("keyXtraSd", "2 2000 1 0"),
        ("keyVarLogP", "0"),
        ("keyOfTheFuture", "1"),
    ],
)
def test_each_unsupported_option_is_refused_by_name(folder, key, values):
    without = re.sub(rf"\${key}\n.*\n", "", CONFIGURATION)
    (folder / "model.cfg").write_text(f"{without}${key}\n{values}\n")
    with pytest.raises(InputError, match=rf"model\.cfg: line \d+: \${key} .*not (a )?supported"):
        read(folder)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("nm.dat", "1990 2024", "1990 2023", "the years are 1990 to 2023, but"),
        ("sw.dat", "1 6", "1 5", "the ages are 1 to 5, but"),
        ("cw.dat", "1990 2023", "1991 2023", "the years are 1991 to 2023, but"),
        ("cn.dat", "1990 2023", "1990 2024", "there are 34 rows"),
        ("survey.dat", "1 5\n", "3 7\n", "cn.dat ends at 6"),
        ("model.cfg", "$maxAge\n6", "$maxAge\n7", "the ages of the data are 1 to 6"),
        ("mo.dat", "0.9", "90", "Give a share"),
        ("cn.dat", "1 6\n", "1 6\n#' attr(x, 'weight')\n", "R code"),
    ],
)
def test_files_that_disagree_are_refused_by_name(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=rf"{file}: line \d+: .*{message}"):
        read(folder)


def test_the_default_configuration_reads_back_as_itself(folder):
    usual = read_stock(folder, None)
    (folder / "model.cfg").write_text(usual.default_text)
    for name, value in vars(usual.configuration).items():
        np.testing.assert_array_equal(getattr(read(folder).configuration, name), value)
    assert usual.configuration.f_state.tolist() == [0, 1, 2, 3, 4, 4]


WORDS = ["", "NA", "-1", "0", "1", "7", "0.5", "1e400", "9999", "x", "#", "$corFlag", '"AR"', "\n", "\0", "é", "nan"]


@settings(max_examples=400)
@given(file=st.sampled_from([*FILES, *["model.cfg", "survey.dat"] * 5]), data=st.data())
def test_any_damage_gives_a_stock_or_a_message_with_the_file_and_line(folder, file, data):
    pieces = re.split(r"(\s+)", (EXAMPLE / file).read_text())
    for _ in range(data.draw(st.integers(1, 3))):
        place = data.draw(st.integers(0, min(len(pieces) - 1, 330)))
        pieces[place : place + data.draw(st.sampled_from([1, 1, 1, 9, 10**6]))] = [data.draw(st.sampled_from(WORDS))]
    (folder / file).write_text("".join(pieces), encoding="utf-8")
    try:
        assert read(folder).data["catch"].shape[0] == 1
    except InputError as error:
        assert error.file.endswith((".dat", ".cfg")) and error.place.startswith("line ")
    finally:
        shutil.copyfile(EXAMPLE / file, folder / file)
