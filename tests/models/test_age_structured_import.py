"""Importing an age-structured assessment: the published snowy grouper, our own draws, and faulty tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mse.core.controls import Demand
from mse.core.digest import digest
from mse.core.errors import InputError
from mse.core.settings import parse
from mse.core.streams import Streams
from mse.models.age_structured import AgeStructured
from mse.models.age_structured.simulation import drawn_stocks
from mse.models.ages.equilibrium import equilibrium, per_recruit
from tests.models.aged import FILE, assert_reference, by_year, constant, estimates, run, toothfish, world

MISMATCH = "largest_biomass_mismatch"
SMALL = {
    "data": "year,catch,survey,survey_se\n2000,10,1,0.1\n2001,12,0.9,0.1\n2002,8,1.1,0.1\n",
    "draws": "draw,R0,steepness\na,1e5,0.7\nb,2e5,0.8\n",
    "at_age": "draw,age,m,weight_kg,spawning_weight_kg,selectivity,numbers_2000,numbers_2003\n"
    "a,1,0.4,0.5,0,0.2,1e5,1e5\na,2,0.3,1.5,0.7,0.8,7e4,6e4\na,3,0.3,2.5,2.5,1,2e5,18e4\n"
    "b,1,0.5,0.5,0,0.4,2e5,2e5\nb,2,0.4,1.5,0.7,1,12e4,11e4\nb,3,0.4,2.5,2.5,0.9,24e4,22e4\n",
    "history": "draw,year,recruits,biomass_t\n"
    "a,2000,1e5,655\na,2001,1e5,640\na,2002,1e5,620\nb,2000,2e5,880\nb,2001,2e5,870\nb,2002,2e5,430\n",
}


def imported(folder, data="data.csv", columns=None, future=None, **assessment):
    files = {name: f"{name}.csv" for name in ("at_age", "draws", "history")}
    settings = {"method": "import", "spawning_time": 0.5, "recruitment": {"sd": 0.5}} | files | assessment
    settings = {key: value for key, value in settings.items() if value is not None}
    table = {"data": data, "columns": columns or {}, "assessment": settings, "future": future or {}}
    return parse(AgeStructured, {"model": "age_structured", **table}, folder / "stock.toml")


def small(folder, edit=("data", "", ""), **assessment):
    """Two draws of three ages, with one piece of a file's text replaced."""
    assert edit[1] in SMALL[edit[0]]
    for name, text in SMALL.items():
        (folder / f"{name}.csv").write_text(text.replace(*edit[1:]) if name == edit[0] else text)
    return imported(folder, **assessment)


def grouper(shared, **changes):
    settings = {"R0": 253796.8, "R0_is": "median", "steepness": 0.84, "recruitment": {"sd": 0.4943916}}
    columns = {"catch": "removals_t", "selectivity": "selectivity_recent"}
    settings |= {"draws": None, "history": "assessment_series.csv", "columns": columns} | changes
    return world(imported(shared / "stocks/age_structured/grouper", "removals.csv", **settings))


@pytest.mark.parametrize("case", ["grouper_equilibrium", "grouper_published_equilibrium"])
def test_grouper_reference_points(shared, case):
    truth = grouper(shared, history=None)
    fit, stocks = truth.fit, drawn_stocks(truth.model.assessment, truth.fit, np.arange(1))
    found = {"R_unfished": equilibrium(stocks, 0.0).recruits, "phi0": per_recruit(stocks, 0.0).spawning}
    for f in (0.05, 0.2):
        found |= {f"catch_at_F_{f}": equilibrium(stocks, f).catch, f"SSB_at_F_{f}": equilibrium(stocks, f).spawning}
    assert_reference(shared, case, estimates(fit) | found)


@pytest.mark.parametrize("case", ["history", "published_biomass", "published_ssb", "published_f"])
def test_grouper_replay(shared, case):
    fit = grouper(shared).fit
    names = {"B": "biomass", "SSB": "spawning_biomass", "F": "fishing_mortality"}
    series = {short: fit.summary.history[name].quantiles[2] for short, name in names.items()}
    assert_reference(shared, f"grouper_{case}", estimates(fit) | by_year(1974, **series))
    assert not fit.summary.warnings


def test_grouper_projection(shared):
    truth = grouper(shared, history=None, future={"recruitment_sd": 0})
    stocks, numbers, rows = (
        drawn_stocks(truth.model.assessment, truth.fit, np.arange(1)),
        truth.fit.draws["numbers"],
        [],
    )
    for f in [0.1141472] * 2 + [0.0869] * 11:  # the catches that these rates take
        year = stocks.year_at(numbers, f)
        rows.append(year.catch()[:, 0])
        numbers = year.numbers
    stock, states = truth.start(Streams(1, 0, 1)), []
    first = {"B_2019": stock.state()["biomass"], "R_2019": truth.fit.draws["numbers"][0, 0]}
    for year, catch in enumerate(rows, 2019):
        stock.advance(year, 1, Demand(catch))
        states.append(stock.state())
    biomass, recruits, spawning = (
        [state[name] for state in states] for name in ("biomass", "recruits", "spawning_biomass")
    )
    found = first | by_year(2020, B=biomass, R=recruits) | by_year(2019, SSB=spawning, catch=rows)
    assert_reference(shared, "grouper_projection", found)


def written(folder, truth):
    for name, columns in truth.model.draw_tables(truth.fit, truth.data).items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)


@pytest.mark.parametrize("method", [{"method": "mode"}, {"method": "sample", "draws": 100, "target_accept": 0.8}])
def test_our_own_draws_come_back_with_the_same_statistics(tmp_path, method):
    shared = {"recruitment": {"sd": 0.6, "autocorrelation": 0.4}, "spawning_time": 0.6, "hyperstability": 0.9}
    ours = world(toothfish(**method, **shared))
    written(tmp_path, ours)
    back = world(imported(tmp_path, FILE.parent / "data/toothfish.csv", **shared))
    before, after = estimates(ours.fit), estimates(back.fit)
    assert after.pop(MISMATCH) < 1e-9 and after.pop("steepness") == 0.75
    assert set(before) - set(after) <= {"M", "dynamic_depletion_final", "objective"}
    assert after == pytest.approx({name: before[name] for name in after}, rel=1e-6)
    in_turn = replace(ours, fit=replace(ours.fit, cycle=True))
    first, second = (run(truth, {"rule": {"kind": "index_trend"}}, 20, 500) for truth in (in_turn, back))
    for name in (*ours.model.states, "catch"):
        np.testing.assert_allclose(second[name], first[name], rtol=1e-6)


@pytest.mark.parametrize("history", ["history.csv", None])
def test_an_import_can_be_exported_again(tmp_path, history):
    first = world(small(tmp_path, history=history))
    written(tmp_path, first)
    assert estimates(world(first.model).fit) == pytest.approx(estimates(first.fit))


def test_replicates_share_the_draws_evenly_and_each_is_its_own_stock(tmp_path):
    both = world(small(tmp_path))
    for name in ("draws", "at_age", "history"):
        lines = [line for line in SMALL[name].splitlines() if not line.startswith("a,")]
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    alone, together = run(world(both.model), constant(20)), run(both, constant(20))
    same = alone["depletion"] == together["depletion"]
    assert (same.all(axis=1) | ~same.any(axis=1)).all()
    assert same.all(axis=1).sum() == len(same) / 2


def test_the_worst_draws_mismatch_is_reported(tmp_path):
    fit = world(small(tmp_path)).fit
    assert fit.draws[MISMATCH][0] < 0.05
    assert estimates(fit)[MISMATCH] == fit.draws[MISMATCH][1] == pytest.approx(1, abs=0.05)  # 430 t is half the truth
    assert any("from the imported one in 2002" in warning for warning in fit.summary.warnings)


def test_the_replay_gives_q(tmp_path):
    fit = world(small(tmp_path)).fit
    assert fit.summary.series[0].residuals.mean() == pytest.approx(0, abs=1e-4)


def test_perfect_knowledge_needs_no_history(tmp_path):
    paths = run(
        world(small(tmp_path, history=None)), {"estimator": {"kind": "perfect"}, "rule": {"kind": "hockey_stick"}}
    )
    assert (paths["catch"] > 0).all() and not paths["failed_fit"].any()


def test_tables_as_people_save_them(tmp_path):
    clean = estimates(world(small(tmp_path)).fit)
    for name in ("at_age", "history"):
        header, *rows = SMALL[name].replace(",", ";").replace(".", ",").splitlines()
        header = header.upper().replace(";M;", ";Natural mortality;")
        (tmp_path / f"{name}.csv").write_text("\n".join(["\ufeffRun 7", "", header, *rows[::-1]]), encoding="utf-8")
    model = imported(tmp_path, columns={"m": "Natural mortality"})
    assert estimates(world(model).fit) == clean
    assert model.assessment.columns == {"m": "Natural mortality"}  # where the cache key covers it
    assert parse(AgeStructured, model.as_table()) == model


def test_a_setting_that_the_draws_overrule_is_warned_of(tmp_path):
    assert "assessment.steepness is not used" in world(small(tmp_path, steepness=0.5)).fit.summary.warnings[0]


def test_the_cache_key_covers_the_tables(tmp_path):
    before = digest(small(tmp_path).assessment)
    assert digest(small(tmp_path, ("history", "655", "656")).assessment) != before


def test_a_history_that_the_stock_cannot_supply_is_refused(tmp_path):
    model = small(tmp_path, ("data", "2001,12,", "2001,12000,"))
    with pytest.raises(InputError, match=r"cannot supply the catch of 2001 \(12,000 t\).*not thousands"):
        model.fit(model.read())


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("at_age", "spawning_weight_kg", "fecundity"), "at_age.csv: there is no column 'spawning_weight_kg'"),
        (("at_age", "numbers_2003", "numbers_2002"), "no column 'numbers_2003', the numbers at age in the year after"),
        (("at_age", "numbers_2000", "numbers_1999"), "no column 'numbers_2000', the numbers at age in the first year"),
        (("draws", "steepness", "h"), "draws.csv: there is no column 'steepness', and no assessment.steepness"),
        (("history", "recruits", "rec"), "history.csv: there is no column 'recruits'"),
        (("draws", "0.8", "0.15"), "line 3, column 'steepness': the value is 0.15. It must be above 0.2 and at most 1"),
        (("draws", "b,", "a,"), "draw a appears twice"),
        (("draws", "b,", "c,"), "at_age.csv: line 5, column 'draw': draw b is not among the draws"),
        (("at_age", "b,3,0.4,2.5,2.5,0.9,24e4,22e4\n", ""), "age 3 is missing in draw b.*equal length"),
        (("at_age", "2.5,2.5,1,", ",2.5,1,"), "line 4, column 'weight_kg': the value is missing.*as long as"),
        (("at_age", "a,2,", "a,1,"), "age 1 appears twice"),
        (("at_age", "a,1,", "a,0,"), "Ages start at 1"),
        (("at_age", "a,1,", "a,1.5,"), "not a whole number"),
        (("at_age", "a,3,", "a,3000,"), "the last age is 3000"),
        (("at_age", "a,1,0.4", "a,1,0"), "column 'm': the value is 0"),
        (("at_age", "7e4", "-7e4"), "column 'numbers_2000': the value is -70000"),
        (
            ("at_age", "0.7,1,12e4,11e4\nb,3,0.4,2.5,2.5", "0,1,12e4,11e4\nb,3,0.4,2.5,0"),
            "weight_kg is never above zero",
        ),
        (("history", "b,2001,2e5,870\n", ""), "year 2001 is missing in draw b"),
    ],
)
def test_reading_finds_a_faulty_table(tmp_path, edit, message):
    with pytest.raises(InputError, match=message):
        small(tmp_path, edit).read()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"draws": None, "steepness": 0.7}, "assessment.R0: is missing"),
        ({"history": None, "indices": ["survey"]}, "assessment.indices: an index needs the history"),
        ({"at_age": None}, "assessment.at_age: is missing"),
        ({"at_age": "ages.csv"}, "there is no such file"),
        ({"columns": {"m": "nat_mort"}}, "columns.m: no imported table has a column 'nat_mort'"),
    ],
)
def test_reading_finds_faulty_settings(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        small(tmp_path, **change).read()


@pytest.mark.parametrize(("factor", "size"), [(1, None), (1e3, "large"), (1e-3, "small")])
@pytest.mark.parametrize(
    "scaled", [["R0"], ["numbers_2003"], ["R0", "numbers_2003"], ["weight_kg", "spawning_weight_kg"]]
)
def test_tables_in_other_units_than_the_catch_are_flagged(tmp_path, scaled, factor, size):
    model = small(tmp_path, history=None)
    for file in (tmp_path / "draws.csv", tmp_path / "at_age.csv"):
        table = pd.read_csv(file)
        table.assign(**{name: table[name] * factor for name in scaled if name in table}).to_csv(file, index=False)
    warnings = world(model).fit.summary.warnings
    assert [f"far too {size}" in text and "not thousands" in text for text in warnings] == [True] * bool(size)
