"""A file that is not found, through a slip that is easily made on Windows."""

import os

import pytest


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("operating_models/fish.toml", '"fish.csv"', r'"data\toothfish.csv"'),
        ("operating_models/fish.toml", '"fish.csv"', r'["fish.csv", "data\new.csv"]'),
        ("operating_models/fish.toml", '"fish.csv"', r'"data\hake.csv"'),
        ("operating_models/fish.toml", '"fish.csv"', r'"C:\Users\hake.csv"'),
        pytest.param(
            *("operating_models/fish.toml", '"fish.csv"', r"'data\hake.csv'"),
            marks=pytest.mark.skipif(os.name == "nt", reason="is a good path on Windows"),
        ),
        ("scenarios/study.toml", '"constant"', r'"tuned\rule.toml"'),
        ("procedures/constant.toml", '"constant_catch"', r'"mine\base.py:rule"'),
    ],
)
def test_a_backslash_is_named(scratch, capsys, file, old, new):
    scratch.write(file, (scratch.root / file).read_text().replace(old, new))
    assert scratch.command("check", "study") == 2
    message = capsys.readouterr().err
    assert "backslash" in message and "forward slashes" in message


@pytest.mark.parametrize("file", ["operating_models/fish.toml", "operating_models/fish.csv", "scenarios/study.toml"])
@pytest.mark.parametrize("doubled", [False, True])
def test_a_hidden_suffix_is_named(scratch, capsys, file, doubled):
    path = scratch.root / file
    longer = path.rename(f"{path}{path.suffix if doubled else '.txt'}")
    assert scratch.command("check", "study") == 2
    assert f"is named {longer.name}" in capsys.readouterr().err


def test_a_check_of_the_workspace_tells_of_a_file_that_it_cannot_see(scratch, capsys):
    scratch.write("operating_models/hake.toml.txt", "")
    assert scratch.command("check") == 0
    assert "Rename it hake.toml" in capsys.readouterr().err
    assert scratch.command("fit", "hake.toml.txt") == 2
    assert "Rename it hake.toml" in capsys.readouterr().err


def test_a_number_in_quotes_is_warned_of(scratch, capsys):
    scratch.procedure("constant", rule={"kind": "constant_catch", "catch": "1500"}, max_change="0.15")
    assert scratch.command("check") == 0
    assert 'max_change = "0.15" is text' in capsys.readouterr().err


def test_a_grid_of_countless_variants_is_refused(scratch, capsys):
    scratch.stock(grid={f"key{number}": [1, 2] for number in range(20_000)})
    assert scratch.command("check") == 2
    assert "The limit is 1,000" in capsys.readouterr().err
