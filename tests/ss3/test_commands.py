"""A Stock Synthesis stock under each kind of procedure, from `mse new` to advice."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse import report
from mse.cli import main
from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.models.ss3 import run as reading
from mse.report.content.run import run_of
from mse.report.pages.tables import agreement_table, fleet_table
from tests.ss3.runs import NO_NOISE, SAMPLE, future_of, model_of, world_of
from tests.ss3.simulated import Design, Index, write

PROCEDURES = {
    "trend": 'rule = { kind = "index_trend" }\nallocation = { trawl = 0.25, longline = 0.75 }',
    "ices": 'estimator = { kind = "perfect" }\nrule = { kind = "ices_advice", target = 0.15, trigger = 0 }',
    "survey": 'estimator = { kind = "survey" }\nrule = { kind = "harvest_rate", rate = 0.1 }\nlag = 2',
    "refit": 'estimator = { assessment = "production" }\nrule = { kind = "hockey_stick" }',
}
PRODUCTION = """model = "production"
data = "series.csv"
[assessment]
method = "mode"
process_sd = 0.1
extra_obs_sd = 0.1
priors = { r = { range = [0.1, 0.8] }, K = { median = 60000, cv = 1 } }
"""
STATISTICS = """
[statistics.trawl]
of = "catch"
fleet = "trawl"
summary = "mean"
[statistics.f]
of = "fishing_mortality"
summary = "mean"
"""


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    root = tmp_path_factory.mktemp("ss3")
    write(replace(Design(), indices=(Index("Spring-Survey"),)), root / "run")
    mse.new("hake", model="ss3", data=root / "run", workspace=root)
    mse.fit("hake", series=root / "operating_models" / "series.csv", workspace=root)
    (root / "operating_models" / "production.toml").write_text(PRODUCTION)
    for name, text in PROCEDURES.items():
        (root / "procedures" / f"{name}.toml").write_text(text)
    scenario = f"operating_models = ['hake']\nprocedures = {list(PROCEDURES)}\nreplicates = 6\nyears = 5"
    (root / "scenarios" / "all.toml").write_text(scenario + STATISTICS)
    return root


def with_rows(space, name, rows):
    (space / "operating_models" / f"{name}.csv").write_text(rows)
    text = f"model = 'ss3'\ndata = '{name}.csv'\nassessment.folder = '../run'"
    (space / "operating_models" / f"{name}.toml").write_text(text)
    return name


def test_each_kind_of_procedure_manages_it_and_advice_is_the_first_decision(space):
    results = mse.run("all", workspace=space, report=False, workers=1)
    values = results.summary.pivot(index="procedure", columns="statistic", values="value")
    assert values.loc["trend", "trawl"] == pytest.approx(0.25 * values.loc["trend", "mean_catch"])
    assert values.loc["ices", "f"] == pytest.approx(0.15, rel=2e-3)
    assert not values["failed_fits"].any()
    run = run_of(results)
    assert [row[2] for row in fleet_table(run).rows if row[:2] == (run.styles["trend"].label, "trawl")] == [
        f"{values.trawl.trend:.0f}"
    ]
    assert len(agreement_table(run.view().stock.fit).rows) == 7
    stacked = report.catch_by_fleet(results, procedures=["trend"]).axes[0].patches[-1].get_data().values
    assert stacked == pytest.approx(results.trajectory("catch", "trend").mean().to_numpy())
    for name in ("trend", "refit"):
        first = results.trajectory("advice", name).iloc[0, 0]
        assert mse.advise("hake", name, workspace=space).advice == pytest.approx(first)


def test_advice_reads_new_rows_as_if_they_were_in_the_series(space):
    rows = "2025,3100,21000\n2026,3000,30000\n"
    whole = pd.read_csv(space / "operating_models" / "series.csv").iloc[:, :3].to_csv(index=False)
    names = with_rows(space, "added", f"Year,Catch,spring-survey\n{rows}"), with_rows(space, "extended", whole + rows)
    added, extended = (mse.advise(name, "trend", workspace=space) for name in names)
    survey = np.log([*pd.read_csv(space / "operating_models" / "series.csv")["Spring-Survey"][-3:], 21000, 30000])
    assert (added.year, added.advice) == (2027, pytest.approx(extended.advice))
    assert added.advice == pytest.approx(3000 * (1 + np.polyfit(range(5), survey, 1)[0]))
    assert added.to_dict()["by_fleet"] == pytest.approx({"trawl": added.advice / 4, "longline": added.advice * 0.75})


def test_a_year_without_its_catch_is_refused(space):
    with pytest.raises(InputError, match="the catch of 2025 is missing"):
        mse.advise(with_rows(space, "gap", "year,catch\n2026,3000\n"), "trend", workspace=space)


def test_a_stock_with_newer_rows_first_takes_their_catches(tmp_path):
    (tmp_path / "new.csv").write_text("year,catch\n2025,2000\n2026,2000\n")
    streams, later = Streams(1, 0, 3), world_of(SAMPLE, data=tmp_path / "new.csv")
    assert later.first_year == 2027
    expected = future_of(world_of(SAMPLE), 2000, 5, streams)["depletion"][:, 2:]
    np.testing.assert_array_equal(future_of(later, 2000, 3, streams)["depletion"], expected)


@pytest.mark.parametrize(("start", "acts"), [(2024, False), (2025, True), (2026, True)])
def test_productivity_is_said_to_do_nothing_only_before_the_report_ends(space, caplog, start, acts):
    with_rows(space, "later", "year,catch\n2025,2000\n2026,2000\n")
    stock = space / "operating_models" / "later.toml"
    stock.write_text(f"{stock.read_text()}\nfuture.productivity = {{ factor = 0.1, start = {start}, years = 1 }}")
    (space / "scenarios" / "later.toml").write_text("operating_models = ['later']\nprocedures = ['ices']")
    mse.check("later", workspace=space)
    assert ("does nothing" not in caplog.text) == acts
    futures = ({}, {"productivity": {"factor": 0.1, "start": start, "years": 1}})
    base, trial = (future_of(world_of(space / "run", each, stock.with_suffix(".csv")), 0, 3) for each in futures)
    assert (trial["biomass"] < base["biomass"]).all() == acts


def test_an_index_that_is_revised_to_another_scale_goes_on_at_that_scale(tmp_path):
    data = model_of(SAMPLE).read()
    pd.DataFrame({"year": data.years, "survey": data["survey"][0] / 1000}).to_csv(tmp_path / "new.csv", index=False)
    old, new = (future_of(world_of(SAMPLE, NO_NOISE, rows), 2000, 3) for rows in (None, tmp_path / "new.csv"))
    assert new["survey"] == pytest.approx(old["survey"] / 1000)


def test_the_series_never_replace_a_file_that_differs(space):
    edited = space / "edited.csv"
    edited.write_text("year,catch\n2025,1\n")
    with pytest.raises(InputError, match="already exists"):
        mse.fit("hake", series=edited, workspace=space)
    assert edited.read_text() == "year,catch\n2025,1\n"


def test_a_report_that_is_known_is_not_parsed_again(space, monkeypatch):
    reading._read.cache_clear()
    monkeypatch.setattr(reading, "Report", None)
    assert mse.fit("hake", workspace=space).attrs["agreement"][0]["name"] == "history_from_f"


def test_only_a_stock_with_fleets_takes_an_allocation(space):
    with pytest.raises(InputError, match="allocation: the production family has no fleets"):
        mse.advise("production", "trend", workspace=space)


def test_a_run_with_no_covariance_is_not_given_intervals_of_no_width(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    mse.new("hake", model="ss3", data=shutil.copytree(SAMPLE, "run", ignore=shutil.ignore_patterns("covar*")))
    assert main(["fit", "hake"]) == 0
    said = capsys.readouterr().out
    assert "single point, with no intervals" in said and "upper" not in said
