"""`mse new` and `mse list`."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.control.procedure import estimator_kinds
from mse.core.registry import FAMILIES, RULES
from mse.performance.statistics import BUILT_IN
from mse.study.workspace.folder import Workspace

SIMULATED = ["simulated_catch.csv", "simulated_index.csv"]
STARTS = [
    ("production", SIMULATED),
    ("production", SIMULATED[:1]),
    ("age_structured", SIMULATED),
    ("age_structured", SIMULATED[:1]),
    ("catch_survey", ["crab_southeast.csv"]),
    ("pelagic", ["anchovy.csv"]),
]
QUICK = {
    "production": 'method = "mode"\nprocess_sd = 0.07\nextra_obs_sd = 0.1\n',
    "age_structured": 'method = "mode"\n',
    "pelagic": 'method = "mode"\n',
}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def table(examples):
    catch, index = (pd.read_csv(examples / "operating_models" / "data" / file) for file in SIMULATED)
    return catch.merge(index)[["year", "catch", "cpue", "cpue_se"]]


def _at_the_mode(file, family):
    text = file.read_text(encoding="utf-8")
    if "method =" not in text:
        file.write_text(text.replace("[assessment]\n", f"[assessment]\n{QUICK.get(family, '')}"), encoding="utf-8")


def _tune_and_advise(name, root, replicates):
    results = mse.tune(name, workspace=root, replicates=replicates, workers=1, report=False)
    [tuned] = (results.folder / "procedures").glob("*.toml")
    advice = mse.advise(name, tuned, workspace=root)
    assert advice.basis != "fallback"
    assert advice.decisions.advice[0] > 0
    assert not advice.warnings
    stored = "first_advice" if tomllib.loads(tuned.read_text())["rule"]["kind"] == "two_stage" else "advice"
    assert advice.advice == pytest.approx(results.trajectory(stored, tuned.stem).iloc[0, 0])


def test_every_family_is_tried():
    from_tables = {name for name in FAMILIES.names() if not FAMILIES.load(name).starts_from_folder}
    from_tables -= {"life_history"}  # tests/life_history starts from five numbers
    assert {family for family, _ in STARTS} == from_tables  # tests/catch_at_age starts from a folder


@pytest.mark.parametrize(("family", "files"), STARTS)
def test_a_new_study_runs_and_marks_every_prior(here, examples, family, files):
    stock, *_ = mse.new("mine", data=[examples / "operating_models" / "data" / file for file in files], model=family)
    lines = stock.read_text(encoding="utf-8").splitlines()
    guessed = [line for line in lines if line.startswith(("priors.", "M ="))]
    assert guessed
    assert all("# REVIEW" in line for line in guessed)
    labels = [tomllib.loads(file.read_text(encoding="utf-8"))["label"] for file in here.glob("procedures/*.toml")]
    assert len(set(labels)) == len(labels) > 2
    _at_the_mode(stock, family)
    table = mse.run("mine", replicates=4, workers=1, report=False).table
    assert table.mean_catch["mine_no_fishing"] == 0 < table.mean_catch["mine_refit"]
    assert table.failed_fits.max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("family", "files"), STARTS)
def test_a_new_study_tunes_as_it_stands(here, examples, family, files):
    mse.new("mine", data=[examples / "operating_models" / "data" / file for file in files], model=family)
    _tune_and_advise("mine", here, 300)


@pytest.mark.parametrize("sampled", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["atlantic_bigeye", "south_atlantic_swordfish"])
def test_real_stocks_go_from_a_table_to_tuned_advice(here, shared, name, sampled):
    stock, *_ = mse.new(name, data=shared / "stocks" / "production_peer" / f"{name}.csv")
    if not sampled:
        _at_the_mode(stock, "production")
    _tune_and_advise(name, here, 1000 if sampled else 40)
    assert not [path for path in here.rglob("*.csv") if "results" not in path.parts]


def _same_data(name, table, index="cpue"):
    data = Workspace().stock(name).real
    assert list(data) == ["catch", index, f"{index}_se"]
    for ours, column in zip(data, ["catch", "cpue", "cpue_se"], strict=True):
        np.testing.assert_allclose(data[ours][0], table[column], rtol=1e-12)


def test_a_workbook_with_other_names(here, table):
    theirs = table.rename(
        columns={"year": "Season", "catch": 'Landings "t"', "cpue": "Long line", "cpue_se": "Long line SE"}
    )
    with pd.ExcelWriter("my data.xlsx") as book:
        theirs.assign(Season=theirs.Season - 50).to_excel(book, sheet_name="Old", index=False)
        theirs.to_excel(book, sheet_name="Año", index=False)
    options = ["--sheet", "Año", "--column", "year=Season", "--column", 'catch=Landings "t"', "--units", "$t\\"]
    assert main(["new", "merluza_añeja", "--data", "my data.xlsx", *options]) == 0
    _same_data("merluza_añeja", table, "long_line")
    stock = Workspace().stock("merluza_añeja")
    assert (stock.real.last_year, stock.base.units) == (2020, "$t\\")


def test_jabbas_three_tables_with_decimal_commas(here, table):
    parts = {"catch": table[["catch"]], "cpue": table[["cpue"]], "se": table[["cpue_se"]].set_axis(["cpue"], axis=1)}
    for role, part in parts.items():
        part.set_index(table.year.rename("Yr")).to_csv(f"{role}.csv", sep=";", decimal=",")
    assert main(["new", "mine", *(f"--data={role}={role}.csv" for role in parts), "--decimal", ","]) == 0
    _same_data("mine", table)


def test_a_column_of_remarks_is_left_out_by_naming_the_index(here, table, capsys):
    table.assign(remarks="fine", tac=1000).to_csv("data.csv", index=False)
    assert main(["new", "mine", "--data", "data.csv"]) == 2
    assert "--index" in capsys.readouterr().err
    assert main(["new", "mine", "--data", "data.csv", "--index", "CPUE"]) == 0
    _same_data("mine", table)


def test_an_index_that_ended_is_assumed_to_resume(here, table):
    table.loc[table.year > 2010, ["cpue", "cpue_se"]] = np.nan
    table.to_csv("data.csv", index=False)
    assert "REVIEW: no index was observed" in mse.new("mine", data="data.csv")[0].read_text(encoding="utf-8")


def test_a_workspace_with_its_data_inside_can_be_moved(here, table):
    (here / "a b").mkdir()
    table.to_csv("a b/data.csv", index=False)
    mse.new("mine", data="data.csv", workspace="a b")
    assert len(mse.check(workspace=(here / "a b").rename("c"))) == 6


def test_no_file_is_overwritten(here, table):
    table.to_csv("data.csv", index=False)
    (here / "scenarios").mkdir()
    (here / "scenarios" / "mine.toml").write_text("my work")
    with pytest.raises(mse.InputError, match="already exists"):
        mse.new("mine", data="data.csv")
    assert sorted(path.name for path in here.rglob("*")) == ["data.csv", "mine.toml", "scenarios"]
    assert (here / "scenarios" / "mine.toml").read_text() == "my work"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("../up --data data.csv", "cannot be the name"),
        ("a:b --data data.csv", "cannot be the name"),
        ("mine --data dat.csv", "Did you mean 'data.csv'"),
        ("mine --data data.csv --model prodution", "Did you mean 'production'"),
        ("mine --data data.csv --model pelagic", "no column 'nov_biomass'"),
        ("mine --data data.csv --model catch_survey", "no column"),
        ("mine --data data.csv --column catch", "catch=Landings"),
        ("mine --data data.csv --index survey", "no column 'survey'"),
        ("mine --data data.csv --decimal x", "decimal: 'x' is not allowed"),
        ("mine --data catch=data.csv", "both a catch and a cpue"),
        ("mine --data gap.csv", "Nothing was written"),
    ],
)
def test_a_refusal_leaves_nothing_behind(here, table, capsys, arguments, message):
    table.to_csv("data.csv", index=False)
    table.drop(5).to_csv("gap.csv", index=False)
    assert main(["new", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in here.iterdir()) == ["data.csv", "gap.csv"]


def test_a_family_without_a_template_says_so(here, monkeypatch):
    monkeypatch.setattr("mse.study.workspace.new_study.TEMPLATE", "absent.jinja")
    with pytest.raises(mse.InputError, match="the pelagic family has no template"):
        mse.new("mine", data="data.csv", model="pelagic")


def test_the_catalogue_has_everything_under_the_keys_that_files_use():
    table = mse.catalogue()
    names = table.groupby("group").name.agg(set)
    assert names["rules"] == set(RULES.names())
    assert names["estimators"] == {*estimator_kinds(), 'production (method = "cmsy")'}
    assert names["statistics"] > set(BUILT_IN)
    assert table.description.str.endswith(".").all()
    defaults = table.set_index(["name", "parameter"]).default.to_dict()
    assert defaults["hockey_stick", "trigger"] == "0.4"
    assert defaults["harvest_rate", "rate"] == "required"
    assert defaults["catch_survey", "estimate"] == '"m"'


def test_one_name_can_be_listed(capsys):
    assert main(["list", "index_trend"]) == 0
    printed = capsys.readouterr().out
    assert "years = 5" in printed
    assert "hockey_stick" not in printed
    assert main(["list", "hocky_stick"]) == 2
    assert "Did you mean 'hockey_stick'" in capsys.readouterr().err


def test_a_fishery_that_follows_the_survey_is_told_to_move_its_rows(here, examples):
    stock, *_ = mse.new("mine", data=examples / "operating_models/data/crab_southeast.csv", model="catch_survey")
    text = stock.read_text(encoding="utf-8")
    assert "move each catch to the next year's row" in text
    assert "after_survey" not in text


@pytest.mark.parametrize(("first_year", "fished"), [(1991, False), (2001, True)])
def test_a_stock_that_was_already_fished_is_flagged(here, table, first_year, fished):
    table[table.year >= first_year].to_csv("data.csv", index=False)
    production, aged = (mse.new(name, data="data.csv", model=name)[0] for name in ("production", "age_structured"))
    assert ("REVIEW: fished before" in production.read_text(encoding="utf-8")) == fished
    assert ("REVIEW: the model starts unfished" in aged.read_text(encoding="utf-8")) == fished
    _at_the_mode(aged, "age_structured")
    assert any(f"starts unfished in {first_year}" in text for text in mse.fit(aged).attrs["warnings"]) == fished
