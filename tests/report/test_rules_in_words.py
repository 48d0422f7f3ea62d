"""Rules and names, as the brief words them."""

import pytest

from mse.control.rules import HarvestRate
from mse.core.registry import RULES
from mse.report.content.rules_in_words import Description, rule_in_words, without_repeats
from mse.report.content.words import levels_in_words


class Doubled(HarvestRate):
    """Twice `rate` times the biomass."""

    floor: float = 0


@pytest.mark.parametrize(
    ("table", "numbers"),
    [
        ({"kind": "constant_catch", "catch": 12500}, ["12,500 t"]),
        ({"kind": "harvest_rate", "rate": 0.125}, ["12.5%"]),
        ({"kind": "hockey_stick", "of": "b_over_bmsy", "target": 0.8, "floor": 0.1}, ["80%", "10%", "100% to 40%"]),
        ({"kind": "index_trend", "years": 7, "gain": 1.5}, ["7 years", "1.5%"]),
        ({"kind": "index_target", "target": 1.2, "gain": 0.4}, ["120%", "4%"]),
        ({"kind": "ices_2_over_3", "buffer": 0.8}, ["last 2", "3 before", "20%", "0.8"]),
        ({"kind": "ices_rfb", "multiplier": 0.95}, ["mean length", "0.95", "1.4", "20%", "30%"]),
        ({"kind": "spr_target", "target": 0.35}, ["0.35"]),
        ({"kind": "ices_chr"}, ["0.5", "1.4", "20%", "30%"]),
        ({"kind": "ices_advice", "target": 0.3, "trigger": 1500, "option": "B", "b_lim": 900}, ["0.3", "1,500", "900"]),
        ({"kind": "two_stage", "alpha": 0.5}, ["150 t", "120 and 600"]),
    ],
)
def test_a_rule_states_its_numbers(table, numbers):
    said = rule_in_words(table, None, "t")
    assert sorted(numbers, key=said.index) == numbers


def test_a_rule_without_a_sentence_of_its_own_uses_its_docstring_and_not_its_parent_s_sentence(monkeypatch):
    monkeypatch.setattr(type(RULES), "load", lambda *_: Doubled)
    said = rule_in_words({"kind": "doubled", "rate": 0.1, "floor": 5}, None, "t")
    assert said == "Twice rate (0.1) times the biomass. Settings: floor 5."


def test_a_rule_that_is_not_installed_is_named_with_its_settings():
    assert (
        rule_in_words({"kind": "long_gone", "gain": 2.0}, None, "t")
        == "Follows the rule “long gone”. Settings: gain 2."
    )


def test_a_plug_in_is_described_without_being_run():
    source = 'raise SystemExit\ndef mine(now, step):\n    """Cut by `step`\n    a year.\n\n    More."""\n'
    assert rule_in_words({"kind": "f.py:mine", "step": 0.1}, source, "t") == "Cut by step (0.1) a year."


def test_a_rule_like_an_earlier_one_says_how_it_differs():
    rules = {
        "A": Description("Takes 10%, down to 10%.", "Uses a survey.", {"lag": 1}),
        "B": Description("Takes 10%, down to 5%.", "Uses a survey.", {"lag": 1}),
        "C": Description("Takes 10%, down to 10%.", "Uses a survey.", {"lag": 2}),
        "D": Description("Takes 10%, down to 10%.", "Knows the true stock.", {"lag": 1}),
    }
    assert list(without_repeats(rules).values())[1:] == [
        "As A, but down to 5%.",
        "As A, with lag 2.",
        "The rule of A. Knows the true stock.",
    ]


def test_names_become_words_and_a_user_s_own_wording_stays():
    assert levels_in_words("trigger=250000,curve=beverton_holt") == "trigger 250,000, curve Beverton Holt"
    assert levels_in_words("hidden_catch") == "hidden catch"
    assert levels_in_words("Low M, as in a_b") == "Low M, as in a_b"
