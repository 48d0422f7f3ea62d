"""The limits of TOML files, and names of files."""

import tomllib

import pytest

from mse.core.errors import InputError
from mse.core.files import file_name
from mse.core.settings import read_toml

DOTS = "a." * 3000 + "a"
PAST_A_LIMIT = {
    "key": (f"{DOTS} = 1", "32 levels"),
    "longest key": ("a." * 490_000 + "a = 1", "32 levels"),
    "spaced and quoted parts": ("\"a\" . 'b' . " * 50_000 + "a = 1", "32 levels"),
    "table": (f"[{DOTS}]", "32 levels"),
    "inline key": (f'x = {{ y = "#", {DOTS} = 1 }}', "32 levels"),
    "quoted key": (f'"{DOTS}" = 1', "32 levels"),
    "lists": ("x = " + "[" * 400_000, "32 levels"),
    "inline tables": ("x = " + "{ a = " * 100 + "1" + " }" * 100, "32 levels"),
    "number": ("x = 0x" + "f" * 900_000, "300 digits"),
    "size": ("#" * 1_000_001, "1 MB"),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused(tmp_path, case):
    text, words = PAST_A_LIMIT[case]
    (path := tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=rf"a\.toml: .*{words}"):
        read_toml(path)


def test_dots_in_text_comments_and_numbers_are_no_levels(tmp_path):
    text = (
        f'a = "\\"{DOTS}"\nb = \'{DOTS}\'\n# {DOTS}\nc = """\n"{DOTS}\n""""\nd = \'\'\'\n{DOTS}\'\'\'\ne = {[0.5] * 99}'
    )
    (path := tmp_path / "a.toml").write_text(text)
    assert read_toml(path) == tomllib.loads(text)


def test_names_that_differ_only_in_case_get_files_that_differ_in_more():
    names = ["high_M", "high_m", "Other"]
    files = [file_name(name, among=names) for name in names]
    assert len({each.casefold() for each in files}) == 3
    assert files[2] == "Other"
