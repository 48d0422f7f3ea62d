"""Numbers that are allowed, but that a separator or a percentage has put out by orders of magnitude."""

import pytest

import mse

SCENARIO = 'operating_models = "fish"\nprocedures = "typed"\n'
CONSTANT = 'rule = { kind = "constant_catch", catch = 1500 }\n'
PERFECT = 'estimator = { kind = "perfect" }\n'


@pytest.mark.parametrize(
    ("procedure", "scenario", "warnings"),
    [
        (CONSTANT, "agreed = [1,500]", ["agreed has 1, but the catches of fish are about"]),
        (CONSTANT + "agreed = [1,500]", "", ["typed: agreed has 1,"]),
        (CONSTANT.replace("1500", "1.500"), "", ["rule.catch has 1.5,"]),
        (CONSTANT.replace("1500", "1500000"), "", ["rule.catch has 1.5e+06,"]),
        (CONSTANT + "max_catch = 2.000\nlast_advice = 1.495", "", ["last_advice has 1.495,", "max_catch has 2,"]),
        (PERFECT + 'rule = { kind = "hockey_stick", limit = 10, trigger = 40 }', "", ["limit = 10", "trigger = 40"]),
        (PERFECT + 'rule = { kind = "hockey_stick", target = 80 }', "", ["rule.target = 80"]),
        (PERFECT + 'rule = { kind = "harvest_rate", rate = 15 }', "", ["rule.rate = 15"]),
        ('rule = { kind = "ices_rb", multiplier = 95 }\nlag = 2', "", ["rule.multiplier = 95"]),
        (CONSTANT, "criteria.mean_catch = { at_least = 1.200 }", ["criteria.mean_catch has 1.2,"]),
        (CONSTANT, "criteria.aav = { at_most = 15 }", ["criteria.aav sets aav against 15"]),
        (CONSTANT, 'statistics.risk = { of = "biomass", below = 10.000, when = "last_year" }', ["risk has 10,"]),
        (CONSTANT, 'tune.typed.vary = { "rule.catch" = [0, 3.000] }', ["tune.typed.vary.rule.catch has 3,"]),
        (CONSTANT.replace("1500", "0") + "max_catch = 1e9\nmin_catch = 100", "agreed = [0, 1500]", []),
    ],
)
def test_each_gets_a_warning_and_sound_numbers_get_none(scratch, caplog, procedure, scenario, warnings):
    scratch.stock(assessment={"indices": ["cpue_spanish", "cpue_umbrella"]})
    scratch.write("procedures/typed.toml", procedure)
    scratch.write("scenarios/study.toml", SCENARIO + scenario)
    mse.check("study", workspace=scratch.root)
    said = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert len(said) == len(warnings)
    assert all(words in text for words, text in zip(warnings, said, strict=True))


def test_advice_warns_of_them_too(scratch):
    scratch.write("procedures/typed.toml", CONSTANT.replace("1500", "1.500"))
    warnings = " ".join(mse.advise("fish", "typed", workspace=scratch.root, last_limit=1.495).warnings)
    assert "rule.catch has 1.5," in warnings
    assert "The limit of 2019 has 1.495," in warnings


def test_the_examples_get_none(examples, caplog):
    mse.check(workspace=examples)
    assert "Write 1" not in caplog.text
    assert "ICES's own timing" not in caplog.text
