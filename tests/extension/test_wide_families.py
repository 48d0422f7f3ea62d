"""Ages, fleets, delays, controls and forecasts, from a family's declarations to the report."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import mse
from mse.core import registry
from tests.report.legibility import drawn_texts, faults
from tests.scratch import value

ENTRY_POINTS = """
[mse.families]
by_age = wide_families:ByAge
two_fleets = wide_families:TwoFleets
[mse.estimators]
count = wide_families:Count
[mse.rules]
fixed_f = wide_families:FixedF
halve_effort = wide_families:HalveEffort
"""
AGED = {"operating_models": ["aged"], "procedures": ["ten"], "years": 4}
FLEETS = {"operating_models": ["fleets"], "procedures": ["ten"], "years": 4}


@pytest.fixture
def study(scratch, monkeypatch):
    scratch.write("site/wide_families.py", Path(__file__).with_name("wide_families.py").read_text(encoding="utf-8"))
    scratch.write("site/wide-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: wide\nVersion: 1\n")
    scratch.write("site/wide-1.dist-info/entry_points.txt", ENTRY_POINTS)
    monkeypatch.syspath_prepend(scratch.root / "site")
    scratch.write("operating_models/tiny.csv", "year,catch\n2001,5\n2002,6\n2003,7\n2004,8\n")
    aged = {"model": "by_age", "data": "tiny.csv"}
    scratch.write("operating_models/aged.toml", aged)
    scratch.write("operating_models/older.toml", aged | {"oldest": 5})
    scratch.write("operating_models/unassessed.toml", aged | {"simulated_past": True})
    fleets = {"model": "two_fleets", "data": "tiny.csv", "shares": {"trawl": 0.7, "=line": 0.3}}
    swapped = {"shares": {"trawl": 0.2, "=line": 0.8}}
    scratch.write("operating_models/fleets.toml", fleets | {"variants": {"swapped": swapped}})
    scratch.procedure("ten", rule={"kind": "constant_catch", "catch": 10})
    registry._installed.cache_clear()
    yield scratch
    registry._installed.cache_clear()


def by_bin(results, name, procedure="ten", operating_model=None):
    frame = results.trajectory(name, procedure, operating_model)
    return frame.to_numpy().reshape(len(frame), *frame.columns.levshape)


@pytest.mark.parametrize("replicates", [3, 1000, 1257])
def test_arrays_by_age_come_back_whole(study, replicates):
    results = study.run(**AGED, replicates=replicates, store=["numbers", "observed/catch_at_age"])
    numbers = by_bin(results, "numbers")
    assert numbers.shape == (replicates, 4, 3)
    np.testing.assert_allclose(numbers.sum(axis=2), results.trajectory("biomass", "ten"))
    np.testing.assert_allclose(numbers[:, 0, 1], 100 * 0.5 * (1 - 10 / 175))
    assert len(np.unique(numbers[:, 0, 0])) == replicates
    assert (by_bin(results, "observed/catch_at_age").sum(axis=2) == 40).all()
    with xarray.open_dataset(results.folder / "results.h5", engine="h5netcdf") as stored:
        assert stored.numbers.dims == ("operating_model", "procedure", "replicate", "step", "age")
        np.testing.assert_array_equal(stored.numbers.sel(age=2)[0, 0], numbers[:, :, 1])


def test_large_arrays_are_stored_only_when_a_scenario_or_a_statistic_asks(study):
    with pytest.raises(mse.InputError, match="no trajectory 'numbers'"):
        study.run(**AGED).trajectory("numbers", "ten")
    results = study.run(**AGED, statistics={"old": {"of": "numbers", "age": 3, "summary": "mean"}})
    assert value(results, "old", "ten") == pytest.approx(by_bin(results, "numbers")[:, :, 2].mean())


def test_stocks_with_unlike_ages_share_a_file(study):
    both = study.run(**AGED | {"operating_models": ["aged", "older"]}, store=["numbers", "observed/survey_at_age"])
    for name, ages in (("aged", 3), ("older", 5)):
        alone = study.run(name, **AGED | {"operating_models": [name]}, store=["numbers"])
        assert by_bin(both, "numbers", operating_model=name).shape[2] == ages
        pd.testing.assert_frame_equal(both.trajectory("numbers", "ten", name), alone.trajectory("numbers", "ten"))
    assert by_bin(both, "observed/survey_at_age", operating_model="older")[0, 0].tolist() == [100, 50]
    assert all(path.is_file() for path in mse.export(both))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"statistics": {"s": {"of": "numbers", "summary": "mean"}}}, "numbers is by age. Name one, as in age = 1"),
        ({"statistics": {"s": {"of": "numbers", "age": 4, "summary": "mean"}}}, r"no quantity 'numbers\[age=4\]'"),
        ({"statistics": {"s": {"kind": "closures", "age": 1}}}, "has age"),
        ({"store": ["numbres"]}, "'numbres' is not an array by age"),
        ({"procedures": ["effort"]}, "effort"),
        ({"procedures": ["blind"]}, "needs a forecast"),
    ],
)
def test_what_a_stock_cannot_give_is_refused_before_the_run(study, simulated, keys, message):
    study.procedure("effort", rule={"kind": "halve_effort"})
    study.procedure("blind", estimator={"kind": "perfect"}, rule={"kind": "fixed_f"})
    with pytest.raises(mse.InputError, match=message):
        study.run(**AGED | keys)
    assert not simulated


def test_an_early_survey_a_warm_start_and_a_forecast_through_the_interim_year(study):
    study.procedure("f", estimator={"kind": "count"}, rule={"kind": "fixed_f"}, lag=2)
    results = study.run(**AGED | {"procedures": ["f"]}, store=["observed/survey_at_age"])
    surveyed, advice = by_bin(results, "observed/survey_at_age", "f").sum(axis=2), results.trajectory("advice", "f")
    np.testing.assert_allclose(advice[2005], 0.1 * (150 - 8) * 1.1)
    np.testing.assert_allclose(advice[2008], 0.1 * (surveyed[:, 2] - advice[2007]) * 1.1)
    assert results.trajectory("estimate/assessments", "f").loc[0].tolist() == [1, 2, 3, 4]


def test_each_replicate_goes_on_from_its_own_past(study):
    study.plugin("last", "return now.data['catch'][:, 3] + now.previous")
    keys = AGED | {"operating_models": ["unassessed"], "procedures": ["last"]}
    advice = study.run(**keys, replicates=300).trajectory("advice", "last")
    assert advice[2005].nunique() == 300
    np.testing.assert_allclose(advice[2006], 1.5 * advice[2005])
    pd.testing.assert_frame_equal(study.run(**keys, replicates=7).trajectory("advice", "last"), advice[:7])


def test_fleets_share_the_limit_and_have_their_own_statistics(study):
    statistics = {
        "trawl": {"of": "catch", "fleet": "trawl", "summary": "mean"},
        "line_low": {"of": "catch", "fleet": "=line", "below": 5, "when": "at_least_once"},
        "line_aav": {"kind": "aav", "fleet": "=line"},
        "low_limit": {"of": "advice", "below": 1, "when": "worst_year"},
        "largest_cut": {},
        "bycatch": {"of": "bycatch", "summary": "mean"},
    }
    keys = FLEETS | {"operating_models": ["fleets:*"], "statistics": statistics}
    results = study.run(**keys, criteria={"line_low": {"at_most": 0.6}})
    assert [value(results, "trawl", "ten", each) for each in ("base", "swapped", "pooled")] == pytest.approx(
        [7, 2, 4.5]
    )
    assert [value(results, "line_low", "ten", each) for each in ("base", "swapped")] == [1, 0]
    assert value(results, "line_aav", "ten") == 0
    assert results.trajectory("catch_by_fleet", "ten")[2005].loc[0].to_dict() == {"trawl": 7, "=line": 3}
    assert results._archive.inputs.statistics["bycatch"].more_is_better is False
    assert "fleet =line" in mse.draw_report(results).read_text(encoding="utf-8")
    assert all(path.is_file() for path in mse.export(results))


def test_a_rule_can_be_tuned_to_one_fleet_s_catch(study):
    tune = {"ten": {"vary": {"rule.catch": [1, 15]}, "criteria": {"trawl": {"at_most": 7}}}}
    statistics = {"trawl": {"of": "catch", "fleet": "trawl", "summary": "mean"}}
    results = study.tune(**FLEETS, statistics=statistics, tune=tune)
    assert value(results, "mean_catch", "ten") == pytest.approx(10, rel=0.01)


def test_effort_is_a_control_and_obeys_the_limit_on_change(study):
    study.procedure("effort", rule={"kind": "halve_effort"}, max_change=0.2)
    results = study.run(**FLEETS | {"procedures": ["effort"]})
    brief = mse.draw_report(results, brief=True).read_text(encoding="utf-8")
    brief = re.sub(r"</?span[^>]*>", "", brief)  # each word of a first limit has its own
    assert ">80% of recent effort<" in brief and "Half of last year&#39;s effort. Changes at most 20%" in brief
    np.testing.assert_allclose(results.trajectory("advised_effort", "effort").loc[0], 0.8 ** np.arange(1, 5))
    assert results.trajectory("catch", "effort").loc[0, 2005] == pytest.approx(0.05 * 0.8 * 200)
    assert mse.draw_report(results).is_file()


def words(figure):
    return " ".join(" ".join(text for text, _ in drawn_texts(figure)).split())


def test_the_report_gives_no_catch_limit_to_a_procedure_that_sets_only_effort(study):
    study.procedure("effort", rule={"kind": "halve_effort"})
    statistics = {
        "limit": {"of": "advice", "summary": "mean"},
        "trawl": {"of": "catch", "fleet": "trawl", "summary": "mean"},
        "line_aav": {"kind": "aav", "fleet": "=line"},
        "low_limit": {"of": "advice", "below": 1, "when": "worst_year"},
        "largest_cut": {},
    }
    results = study.run(**FLEETS | {"procedures": ["effort", "ten"]}, statistics=statistics, maximise="limit")
    table = words(mse.report.statistics_table(results))
    assert "nan" not in table
    assert "(catch units, fleet trawl)" in table
    assert "catch[fleet==line]" in table.replace(" ", "")
    for figure in (mse.report.projection(results, "advice"), mse.report.rule_shapes(results)):
        assert [axes.get_title("left") for axes in figure.axes] == ["Ten"]
        assert words(figure).count(": Effort.") == 1
        assert faults(figure) == []
    assert "Limit" not in words(mse.report.paired_differences(results)) + words(mse.report.parallel_axes(results))
    assert "Not drawn: Effort" in words(mse.report.trade_off(results))
    page = mse.draw_report(results).read_text(encoding="utf-8")
    assert "no procedure is recommended." in page and "Ten has limit of 10" in page
    assert "Not ranked, having no value of the objective: Effort." in page
    assert all(path.is_file() for path in mse.export(results))


def test_the_report_shows_no_shared_catches_where_each_replicate_has_its_own_past(study):
    study.procedure("f", estimator={"kind": "count"}, rule={"kind": "fixed_f"})
    risk = {"of": "numbers", "age": 3, "below": 22, "when": "at_least_once"}
    results = study.run(**AGED | {"operating_models": ["unassessed"], "procedures": ["f"]}, statistics={"risk": risk})
    assert mse.report.projection(results, "catch").axes[0].get_xlim() == (2005, 2008)
    assert mse.report.projection(study.run("shared", **AGED), "catch").axes[0].get_xlim() == (2001, 2008)
    assert "Reported catch" not in words(mse.report.fit_to_data(results))
    assert "same real data" not in words(mse.report.estimation(results))
    assert "Numbers, age 3" in words(mse.report.projection(results))
    assert mse.draw_report(results).is_file()
    tables = {path.stem: pd.read_csv(path) for path in mse.export(results)}
    assert tables["replicates"].previous_advice.isna().tolist() == [True, False, False, False]
    assert tables["notes"].value.str.contains("own simulated past").any()
