"""`mse export`."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mse
from mse.cli import main
from tests.report.studies import ACCENTS, FORMULA, HOSTILE, MATHS, TRIAL, read_exactly, study


@pytest.fixture(scope="module")
def tables(mixed, tmp_path_factory):
    paths = mse.export(mixed, out=tmp_path_factory.mktemp("csv"), replicate=[7, 3])
    return {path.stem: (pd.read_csv if path.stem == "notes" else read_exactly)(path) for path in paths}


def rows(table, procedure, variant="base"):
    return table[(table.procedure == procedure) & (table.variant == variant)]


def test_statistics_are_those_of_the_summary(mixed, tables):
    assert list(tables["statistics"].value) == list(mixed.summary.value)
    assert f"'{FORMULA}" in set(tables["trajectories"].procedure)
    assert set(rows(tables["trajectories"], "oracle").estimator) == {"perfect"}
    assert rows(tables["replicates"], "fragile", TRIAL).empty


def test_trajectories_are_dated_and_pooled_by_weight(mixed, tables):
    alone = rows(tables["trajectories"], MATHS).query("quantity == 'biomass'").set_index("year")
    assert alone.p25.to_dict() == pytest.approx(mixed.trajectory("biomass", MATHS).quantile(0.25).to_dict())
    pooled = rows(tables["trajectories"], MATHS, "pooled").query("quantity == 'catch'")
    assert pooled["mean"].mean() == pytest.approx(mixed.table.mean_catch[MATHS])


def test_a_replicates_limits_can_be_recomputed_from_its_estimates(mixed, tables):
    one = rows(tables["replicates"], "oracle").query("replicate == 7")
    ramp = np.clip((one.estimated_depletion - 0.1) / 0.3, 0, 1)
    assert list(one.advice) == pytest.approx(list(1.1 * one.estimated_h_msy * ramp * one.estimated_biomass))
    assert list(one.true_biomass_before) == list(one.estimated_biomass)
    assert list(one.true_biomass_before[1:]) == list(one.true_biomass_after[:-1])
    assert list(one.catch) == list(mixed.trajectory("catch", "oracle").loc[7])


def test_a_replicates_limits_can_be_recomputed_from_its_index(tables):
    one = rows(tables["replicates"], MATHS).query("replicate == 3").set_index("year")
    index = pd.concat(
        [tables["history"].query("series == 'cpue_umbrella'").set_index("year").value, one.observed_cpue_umbrella]
    )
    for year, row in one.iterrows():
        slope = np.polyfit(range(4), np.log(index.loc[year - 4 : year - 1]), 1)[0]
        assert row.advice == pytest.approx(row.previous_advice * (1 + np.clip(1.5 * slope, -0.1, 0.1)))
        assert row.basis == ("rule" if abs(1.5 * slope) < 0.1 else "max_up" if slope > 0 else "max_down")


def test_notes_qualify_the_numbers(tables):
    notes = tables["notes"].groupby(["name", "key"]).value.sum()
    assert "mode" in notes["quick", "fit"]
    assert notes["quick:hidden", "changes"] == "future.unreported = 0.1"
    assert notes["oracle", "yardstick"] == "It knows the true stock."
    assert "total removals" in notes["quick", "note"]


def test_workbook_holds_names_as_text_and_numbers_as_numbers(mixed, tmp_path, capsys):
    assert main(["export", str(mixed.folder), "--out", str(tmp_path / "all.XLSX"), "--replicate", "1, 2"]) == 0
    book = openpyxl.load_workbook(capsys.readouterr().out.strip(), read_only=True)
    cells = list(book["statistics"].iter_rows(min_row=2))
    assert {(name, "s") for name in HOSTILE} <= {(row[2].value, row[2].data_type) for row in cells}
    assert [row[4].value for row in cells] == pytest.approx(list(mixed.summary.value))
    assert {row[4] for row in book["replicates"].iter_rows(min_row=2, values_only=True)} == {1, 2}
    book.close()


def test_every_replicate_is_written_once_and_goes_with_its_results(workspace):
    results = study(workspace, "exported", procedures=["rate"], replicates=1100, years=2)
    mse.export("exported", workspace=workspace, replicate="all")
    table = read_exactly(results.folder / "export/replicates.csv")
    assert table.pivot(index="replicate", columns="year", values="catch").equals(results.trajectory("catch", ACCENTS))
    study(workspace, "exported", procedures=["rate"], years=3)
    assert not (results.folder / "export").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--replicate", "100"], "from 0 to 99"),
        (["--replicate", "first"], "no replicate 'first'"),
        (["--out", "{folder}/summary.csv"], "neither a folder nor a workbook"),
        (["--out", "{folder}"], "would be overwritten"),
    ],
)
def test_bad_requests_are_refused(mixed, capsys, options, message):
    assert main(["export", str(mixed.folder), *(each.format(folder=mixed.folder) for each in options)]) == 2
    assert message in capsys.readouterr().err


def test_a_sheet_past_excels_limit_is_refused_at_once(mixed, monkeypatch):
    monkeypatch.setattr("mse.api.exporting.MOST_SHEET_ROWS", 20_000)
    with pytest.raises(mse.InputError, match="would have 21,000 rows"):
        mse.export(mixed, excel=True, replicate="all")


def test_results_show_as_a_table_in_a_notebook(mixed):
    html = mixed._repr_html_()
    assert "<table" in html
    assert "&lt;script&gt;" in html
