"""No command replaces an input, or a file that is not its own earlier output."""

from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import mse
from mse.cli import main
from mse.report.drawing.style import save, save_png
from tests.indices.simulated_survey import COD, Sea

MINE = "year,catch\n2001,5\n"
LOGBOOK = Path(__file__).parents[2] / "operating_models" / "data" / "simulated_logbook.csv"
RUN = "run study --no-report --workers 1 --out"
DIAGNOSE = "diagnose fish --only residuals --no-report --out"


@pytest.fixture
def command(scratch, monkeypatch):
    monkeypatch.chdir(scratch.root)
    scratch.write("logbook.csv", LOGBOOK.read_text())
    return lambda words: main(words.split())


@pytest.mark.parametrize(
    ("words", "file"),
    [
        ("fit fish --draws there", "history.csv"),
        ("fit fish --draws there", "draws.csv"),
        (f"{RUN} there", "summary.csv"),
        (f"{RUN} there", "results.h5"),
        (f"{DIAGNOSE} there", "findings.csv"),
        ("export out --out there", "history.csv"),
        ("export out --out there --excel", "export.xlsx"),
        ("compare out out --out there/table.csv", "table.csv"),
        ("index cpue logbook.csv --catch catch_kg --effort hours --out there/index.csv", "index.csv"),
        ("index cpue logbook.csv --catch catch_kg --effort hours --out there/index.xlsx", "index.xlsx"),
    ],
)
def test_a_user_s_file_is_kept_and_an_earlier_output_replaced(scratch, command, capsys, words, file):
    scratch.run()
    mine = scratch.write(f"there/{file}", MINE)
    assert command(words) == 2
    assert "not an earlier output" in capsys.readouterr().err
    assert mine.read_text() == MINE
    assert list(mine.parent.glob("[!.]*")) == [mine]
    mine.unlink()
    assert command(words) == 0
    (mine.parent / ".derived.json").unlink(missing_ok=True)  # as in a copy that left out hidden files
    assert command(words) == 0


def test_draws_replace_another_stock_s_but_never_the_fit_s_own_input(scratch, command, capsys):
    assert command("fit fish --draws operating_models") == command("fit fish --draws operating_models") == 0
    draws = scratch.root / "operating_models" / "draws.csv"
    before = draws.read_bytes()
    keys = {"method": "import", "draws": "draws.csv", "history": "history.csv"}
    scratch.write("operating_models/back.toml", {"model": "production", "data": "fish.csv", "assessment": keys})
    assert command("fit back --draws operating_models") == 2
    assert "overwrite this input" in capsys.readouterr().err
    assert draws.read_bytes() == before
    draws.write_text(draws.read_text().replace("cpue_umbrella", "another_index"))
    assert command("fit fish --draws operating_models") == 0


@pytest.mark.parametrize("out", ["out/results.h5", "out/summary.csv", "out", "new.h5", "new.json", "logbook.csv"])
def test_a_comparison_replaces_no_stored_run_and_takes_no_other_format_s_name(scratch, command, out):
    scratch.run()
    before = {path: path.read_bytes() for path in scratch.root.rglob("*.*") if path.is_file()}
    assert command(f"compare out out --out {out}") == 2
    assert before == {path: path.read_bytes() for path in scratch.root.rglob("*.*") if path.is_file()}


@pytest.mark.parametrize("words", [RUN, DIAGNOSE, "fit fish --draws"])
def test_a_folder_takes_no_file_s_name(scratch, command, words):
    assert command(f"{words} new.xlsx") == 2
    assert not (scratch.root / "new.xlsx").exists()


def test_a_suffix_means_its_format(command):
    for suffix in ("csv", "tsv", "xlsx", "txt"):
        for name in ("index", "trawl"):
            assert (
                command(f"index cpue logbook.csv --catch catch_kg --effort hours --name {name} --out a.{suffix}") == 0
            )
    for table in (pd.read_excel("a.xlsx"), pd.read_csv("a.tsv", sep="\t"), pd.read_csv("a.txt")):
        pd.testing.assert_frame_equal(table, pd.read_csv("a.csv"))


def test_a_survey_series_replaces_its_own_but_not_a_user_s_of_the_same_columns(scratch, command):
    Sea(rows=2).survey(seed=1, abundance={2019: 1}).write(scratch.root)
    words = f"index survey exchange.csv --species {COD} --replicates 10 --out"
    assert [command(f"{words} a.csv {more}") for more in ("", "--name one", "--name two --thin 4", "")] == [0] * 4
    scratch.write("b.csv", "year,one,one_se\n2019,4.5,0.2\n")
    assert command(f"{words} b.csv --name one") == 2


def test_a_figure_replaces_only_one_of_ours(tmp_path):
    figure = Figure((1, 1))
    for suffix in ("png", "svg"):
        figure.savefig(tmp_path / f"mine_{suffix}.{suffix}")
        with pytest.raises(mse.InputError, match="not an earlier output"):
            save(figure, tmp_path, f"mine_{suffix}")
    with pytest.raises(mse.InputError, match="not an earlier output"):
        save_png(figure, tmp_path / "mine_png.png")
    assert save(figure, tmp_path, "ours") == save(figure, tmp_path, "ours")


def test_a_run_does_not_remove_the_tuned_procedure_that_it_reads(scratch):
    scratch.tune(tune={"constant": {"vary": {"rule.catch": [0, 3000]}}}, replicates=100, years=3)
    with pytest.raises(mse.InputError, match="overwrite this input"):
        scratch.run(procedures=["out/procedures/constant.toml"])
    assert (scratch.root / "out/procedures/constant.toml").is_file()


def test_results_that_are_open_elsewhere_keep_all_that_was_made_from_them(scratch, monkeypatch):
    folder, replace = scratch.run().folder, Path.replace
    mse.export(folder)
    before = {path: path.read_bytes() for path in folder.rglob("[!.]*.*")}

    def as_on_windows(path, target):
        if target.name == "results.h5":
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(mse.MseError, match="Close any program"):
        scratch.run(seed=2)
    assert before == {path: path.read_bytes() for path in folder.rglob("[!.]*.*")}
