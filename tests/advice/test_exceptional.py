"""Exceptional circumstances, against closed forms and against replicates that the intervals never saw."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mse
from mse.cli import main
from mse.report.figures.exceptional import exceptional_figure
from mse.study.advice.exceptional import CHANCES, CHECKS, Band, Monitoring, _same_fishery
from mse.study.advice.limits import Reference
from tests.advice.years_later import Study, replicate_data
from tests.report.legibility import drawn_texts, faults

SCENARIO = """
operating_models = "hake"
robustness = ["hake:overcatch", "hake:creep", "hake:same"]
procedures = ["target", "constant", "seldom"]
years = 5
replicates = 2000
"""


def _reference(values, weights=(1.0,), level=0.95):
    return Reference(values, np.array(weights), level, np.zeros(values.shape[2]))


def test_chances_match_closed_forms_for_independent_errors():
    values = np.random.default_rng(1).normal(size=(1, 20_000, 2, 3))
    watched = np.array([[True, True, True], [True, False, True]])
    reference, checked = _reference(values), np.array([2, 3, 5])
    four_errors = 4 * 0.5 / np.sqrt(20_000)
    assert reference.false_alarms(watched).mean(axis=0) == pytest.approx(1 - 0.95**checked, abs=four_errors)
    inside = norm.cdf(1.96 - 1) - norm.cdf(-1.96 - 1)
    assert reference.alarms(values[0] + 1, watched).mean(axis=0) == pytest.approx(1 - inside**checked, abs=four_errors)


def test_few_replicates_do_not_flatter_the_false_alarm():
    """Of 40 replicates the interval is their range, which holds them all. A new value falls outside 2 times in 41."""
    rng, watched = np.random.default_rng(2), np.ones((1, 1), dtype=bool)
    twins = (np.repeat(rng.normal(size=(1, 40, 1, 1)), 2, axis=0) for _ in range(100))  # the same random numbers
    rates = [_reference(values, (1, 1)).false_alarms(watched).mean() for values in twins]
    assert np.mean(rates) == pytest.approx(2 / 39, abs=0.002)  # each is judged by the 38 outside its fold


def test_members_count_by_weight_and_missed_surveys_not_at_all():
    values = np.stack([np.arange(1.0, 101), np.arange(101.0, 201)])[:, :, None, None].repeat(2, axis=3)
    values[1, :, 0, 1] = np.nan
    reference = _reference(values, (0.75, 0.25), 0.9)
    assert reference.interval[:, 0].T.tolist() == [[7, 181], [5, 96]]
    assert reference.share_below(np.array([[100.5, 25.5]]))[0] == pytest.approx([0.75, 0.25])


@pytest.fixture(scope="module")
def runs(tmp_path_factory, examples):
    """A run, and the same with another seed."""
    study = Study(tmp_path_factory.mktemp("monitored"), examples)
    study.write("procedures/target.toml", 'rule = { kind = "index_target", gain = 0.3 }')
    study.write("procedures/constant.toml", 'rule = { kind = "constant_catch", catch = 900 }')
    study.write("procedures/seldom.toml", 'rule = { kind = "constant_catch", catch = 700 }\ninterval = 3')
    study.write("scenarios/hake.toml", SCENARIO)
    options = {"workspace": study.root, "workers": 1, "report": False}
    return [mse.run("hake", out=study.root / f"seed{seed}", seed=seed, **options) for seed in (1, 2)]


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("mse.report.figures.exceptional.exceptional_figure", lambda found: None)
    monkeypatch.setattr("mse.report.drawing.style.save_png", lambda figure, path: path)


def _advise(study, results, text='rule = { kind = "constant_catch", catch = 900 }', **options):
    study.write("procedures/adopted.toml", text)
    return mse.advise("hake", "adopted", results=results, **options)


def test_the_command_flags_what_is_outside_and_draws_it(study, runs, capsys):
    study.extend((920, 1.1), (1300, 9.0), (900, None))
    study.write("procedures/constant.toml", 'rule = { kind = "constant_catch", catch = 900 }')
    assert main(["advise", "hake", "constant", "--results", str(runs[0].folder), "--json"]) == 0
    printed = capsys.readouterr()
    found = json.loads(printed.out)
    rows = found["exceptional_circumstances"]
    assert [row["status"] for row in rows] == ["inside", "above", "missing", "inside", "above", "inside"]
    assert [row["inside"] for row in rows[:3]] == [True, False, None]
    simulated = runs[0].trajectory("observed/cpue", "constant")[2021].sort_values().tolist()
    assert (rows[0]["lower"], rows[0]["upper"]) == (simulated[49], simulated[-50])
    assert "outside what was simulated: cpue in 2022; catch in 2022" in printed.err
    assert found["false_alarm"]["year"] == 2023
    assert [row["operating_model"] for row in found["trials_noticed"]] == ["hake:overcatch", "hake:creep", "hake:same"]
    assert (study.root / found["figure"]).read_bytes().startswith(b"\x89PNG")


def test_stated_chances_hold_on_another_seed(study, runs, undrawn, capsys):
    study.extend(*[(900, 1.1)] * 3)
    advice = _advise(study, runs[0], 'rule = { kind = "index_target", gain = 0.3 }')
    stated = advice.chances_so_far.set_index("operating_model")
    for label, trial in {"reference": "hake", "hake:creep": "hake:creep", "hake:overcatch": "hake:overcatch"}.items():
        alarm = False
        for row in advice.exceptional_circumstances.itertuples():
            fresh = runs[1].trajectory(f"observed/{row.series}", "target", trial)[row.year]
            alarm = alarm | (fresh < row.lower) | (fresh > row.upper)
        assert stated.chance[label] == pytest.approx(alarm.mean(), abs=4 * np.sqrt(2) * stated.mc_se[label])
    assert stated.chance["hake:overcatch"] == 1
    assert stated.chance["hake:same"] == stated.chance["reference"] > 0.05
    assert main(["advise", "hake", "adopted", "--results", str(runs[0].folder)]) == 0
    assert "a false alarm" in capsys.readouterr().out


def test_the_run_supplies_the_defaults_that_it_simulated(study, runs, undrawn):
    text = 'rule = { kind = "index_target", gain = 0.3 }'
    then = _advise(study, runs[0], text)
    assert then.exceptional_circumstances.empty
    assert then.advice == runs[0].trajectory("advice", "target").loc[0, 2021]
    study.extend((700, 0.5), (600, 0.6))
    assert _advise(study, runs[0], text).procedure == then.procedure


def test_a_rescaled_index_and_the_end_of_the_run_are_warned_of(study, runs, undrawn):
    study.data["cpue"] *= 1.2
    study.extend(*[(900, 1.3)] * 6)
    warnings = " ".join(_advise(study, runs[0]).warnings)
    assert "30 old values of cpue differ" in warnings
    assert "1.2 times" in warnings
    assert "The run ends in 2025" in warnings


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('rule = { kind = "constant_catch", catch = 901 }', {}, r"rule.catch \(901.0 here, 900.0 there\)"),
        ('rule = { kind = "constant_catch", catch = 900 }\nmax_change = 0.1', {}, "max_change"),
        ('rule = { kind = "constant_catch", catch = 900 }\nfirst_year = 2019', {}, "first_year"),
        ('rule = { kind = "constant_catch", catch = 700 }', {}, "is not a procedure that the run simulated"),
        ('rule = { kind = "constant_catch", catch = 900 }', {"level": 95}, "95% is 0.95"),
        ('rule = { kind = "constant_catch", catch = 900 }', {"level": 0.9999}, "at least 20,000"),
    ],
)
def test_what_the_run_cannot_speak_for_is_refused(study, runs, text, options, message):
    with pytest.raises(mse.InputError, match=message):
        _advise(study, runs[0], text, **options)


def test_a_stock_under_another_name_is_known_by_its_catches(study, runs, undrawn):
    study.extend((900, 1.1))
    mse.new("renamed", data=study.file)
    study.write("procedures/adopted.toml", 'rule = { kind = "constant_catch", catch = 900 }')
    assert mse.advise("renamed", "adopted", results=runs[0]).exceptional_circumstances.status.tolist() == ["inside"] * 2


def test_the_seasons_survey_is_checked_before_the_year_is_over(examples, tmp_path, undrawn):
    root = shutil.copytree(examples, tmp_path / "study", ignore=shutil.ignore_patterns("results"))
    scenario = 'operating_models = "anchovy:mode"\nprocedures = "anchovy_survey"\nyears = 3\nreplicates = 40'
    (root / "scenarios" / "season.toml").write_text(scenario)
    results = mse.run("season", workspace=root, workers=1, report=False)
    data = replicate_data(results, "anchovy_survey", 0, 1, ("rec_numbers", "rec_numbers_se", "rec_time", "rec_catch"))
    data.loc[data.year == 2008, "rec_numbers"] = 1e6
    data.to_csv(root / "operating_models" / "data" / "anchovy.csv", index=False)
    checks = mse.advise("anchovy", "anchovy_survey", workspace=root, results=results).exceptional_circumstances
    assert checks[checks.year == 2008][["series", "status"]].to_numpy().tolist() == [["rec_numbers", "above"]]
    assert set(checks.status[checks.year == 2007]) == {"inside"}


def test_chances_in_a_year_under_way_count_only_what_was_checked(examples, tmp_path, undrawn):
    root = shutil.copytree(examples, tmp_path / "study", ignore=shutil.ignore_patterns("results"))
    with (root / "operating_models" / "anchovy.toml").open("a") as file:
        file.write('\n[variants.drift]\nassessment.method = "mode"\nfuture.indices.nov_biomass.sd_multiplier = 5\n')
    scenario = 'operating_models = "anchovy:mode"\nrobustness = "anchovy:drift"\nprocedures = "anchovy_survey"'
    (root / "scenarios" / "season.toml").write_text(f"{scenario}\nyears = 3\nreplicates = 1000")
    options = {"workspace": root, "results": mse.run("season", workspace=root, workers=1, report=False)}
    before = mse.advise("anchovy", "anchovy_survey", **options).alarm_chances
    in_season = ("rec_numbers", "rec_numbers_se", "rec_time", "rec_catch")
    data = replicate_data(options["results"], "anchovy_survey", 0, 0, in_season)
    data.to_csv(root / "operating_models" / "data" / "anchovy.csv", index=False)
    advice = mse.advise("anchovy", "anchovy_survey", **options)
    assert advice.exceptional_circumstances.series.tolist() == ["rec_numbers"]
    false_alarm, noticed = advice.chances_so_far.chance
    assert noticed == false_alarm == pytest.approx(0.05, abs=0.007)  # one value, and one Monte Carlo error
    assert advice.alarm_chances.query("year > 2007").equals(before.query("year > 2007"))


def test_another_stock_is_refused(examples, runs):
    with pytest.raises(mse.InputError, match="no stock with the name or the catches of toothfish"):
        mse.advise("toothfish", "toothfish_trend", workspace=examples, results=runs[0])


def _monitoring(series, trials, years, name):
    """Each series is on another scale, and above its interval in the first simulated year."""
    ahead, bands, checks = range(2021, 2021 + years), {}, []
    for number, label in enumerate([*(f"{name}_{each}" for each in range(series - 1)), "catch"]):
        scale = 1000.0 ** (number % 5 - 1)
        simulated = pd.DataFrame({"lower": 0.5, "median": 1, "upper": 1.5}, ahead) * scale
        bands[label] = Band(pd.Series([*np.linspace(1.4, 0.9, 31), 1.7], range(1990, 2022)) * scale, simulated)
        checks.append((label, 2021, 1.7 * scale, 0.5 * scale, 1.5 * scale, 99, "above"))
    sets = {"reference": "reference"} | {f"hake:{name}_{each}": "robustness" for each in range(trials)}
    chances = [
        (label, role, year, 1 - (0.95 - 0.02 * number) ** (year - 2020), 0.01)
        for number, (label, role) in enumerate(sets.items())
        for year in ahead
    ]
    return Monitoring(
        0.95, "t", pd.DataFrame(checks, columns=CHECKS), pd.DataFrame(chances, columns=CHANCES), bands, []
    )


@pytest.mark.parametrize(
    ("series", "trials", "years", "name"),
    [(1, 0, 1, "cpue"), (4, 1, 12, "hidden_catch"), (2, 30, 20, "creep"), (11, 14, 50, "a_very_long_name_" * 8)],
)
def test_the_figure_is_legible(series, trials, years, name):
    figure = exceptional_figure(_monitoring(series, trials, years, name))
    assert not faults(figure)
    assert len(figure.axes) == series + 1
    assert len({text for text, _ in drawn_texts(figure) if text.startswith("hake:")}) == trials


def test_variants_are_of_one_fishery_though_a_catch_is_unknown():
    one, other = (SimpleNamespace(first_year=2020, history={"catch": [float("nan"), 5.0]}) for _ in range(2))
    assert _same_fishery(one, other)
