"""No family shows a bare symbol."""

import pytest

import mse

FITS = ["toothfish:mode", "toothfish_catch_only", "anchovy:mode", "crab_eastside", "toothfish_aged:mode"]


@pytest.mark.parametrize("model", FITS)
def test_every_quantity_of_a_fit_is_put_in_words(examples, model):
    table = mse.fit(model, workspace=examples)
    meanings = table.attrs["meanings"]
    assert list(meanings) == list(table.index)
    assert all(text and "{" not in text for text in meanings.values())


def test_the_words_name_the_users_index_and_units(scratch, capsys):
    scratch.stock(units="{lb}")
    assert scratch.command("fit", "fish") == 0
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines()}
    assert lines["K"].endswith("carrying capacity ({lb})")
    assert lines["q_cpue_umbrella"].endswith("catchability of cpue_umbrella")
