"""The command, its files and its figures."""

import io

import numpy as np
import pandas as pd
import pytest
import typer
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from mse.cli.index_survey import survey
from mse.core.errors import InputError
from mse.core.tables import read_years
from mse.indices.survey import survey_index
from mse.report.figures.survey import haul_map, index_figure, key_figure
from tests.indices.simulated_survey import COD, ExchangeFile, Sea

SEA = Sea(rows=2)


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SEA.write_design(tmp_path)
    return SEA.survey(seed=1, abundance={2019: 1, 2020: 0.5, 2021: 0.7}).write(tmp_path)


def command(flags):
    app = typer.Typer()
    app.command()(survey)
    words = f"exchange.csv --species {COD} --areas areas.csv --sizes sizes.csv {flags}".split()
    return CliRunner().invoke(app, words, catch_exceptions=False)


def test_the_table_goes_to_standard_output_and_the_notes_to_standard_error(file):
    done = command(
        "--year 2020 --quarter 1 --area 1 --key haul --pool-areas --all-hauls --plus-age 3 --lengths 22 48 "
        "--bootstrap naive --thin 4 --replicates 20 --seed 7"
    )
    options = {"year": 2020, "area": 1, "key": "haul", "pool_areas": True, "plus_age": 3, "lengths": (22, 48)}
    options |= {"bootstrap": "naive", "thin": 4, "replicates": 20, "seed": 7}
    expected = survey_index(file, species=COD, areas="areas.csv", **options)
    assert_frame_equal(pd.read_csv(io.StringIO(done.stdout)), expected.table)
    assert done.stderr.splitlines() == list(expected.notes)


def test_errors_are_empty_without_a_bootstrap(file):
    assert command("").stdout.startswith("year,age,index,se,lower,upper\n2019,0,0.0,,,\n")


def test_the_series_is_a_file_that_an_assessment_reads(file, tmp_path):
    done = command("--name cod --ages 2 3 --year 2021 --year 2019 --replicates 20 --out data/cod.csv")
    series = read_years(tmp_path / "data" / "cod.csv")
    assert done.stdout == ""
    assert series.names == ("cod", "cod_se")
    at_age = pd.read_csv(io.StringIO(command("--year 2019").stdout))
    assert series.series("cod")[0] == pytest.approx(at_age["index"][2:4].sum())
    assert (series.series("cod_se") > 0).tolist() == [True, False, True]


def test_an_input_is_never_overwritten(file):
    before = file.read_bytes()
    with pytest.raises(InputError, match="would overwrite"):
        command("--out exchange.csv")
    assert file.read_bytes() == before


def test_figures_are_written(file, tmp_path):
    assert command("--year 2020 --figures figures").stderr.count("Wrote figures") == 3
    written = {path.name: path.read_bytes()[:4] for path in (tmp_path / "figures").iterdir()}
    assert written == dict.fromkeys(["hauls_2020.png", "keys_2020.png", "index.png"], b"\x89PNG")


def test_figures_show_the_data(file):
    index = survey_index(file, species=COD, areas="areas.csv", sizes="sizes.csv", plus_age=3)
    circles = haul_map(index, 2020).axes[0].collections[0].get_offsets()
    hauls = index.hauls[index.hauls.year == 2020].sort_values("catch", ascending=False)
    assert circles.tolist() == hauls[["longitude", "latitude"]].to_numpy().tolist()
    panels = key_figure(index, 2020).axes
    assert [axes.get_title("left") for axes in panels] == [
        f"Area {area}: {otoliths} otoliths" for area, otoliths in hauls.groupby("area").otoliths.sum().items()
    ]
    assert panels[0].patches[0].get_data().values == pytest.approx(1)
    oldest = index_figure(index).axes[-1]
    assert oldest.get_title("left") == "Age 3+"
    assert oldest.lines[0].get_ydata().tolist() == index.table["index"][index.table.age == 3].tolist()


def test_the_figure_shows_thinning_as_a_loss_of_precision(file):
    index = survey_index(file, species=COD, year=2020, plus_age=3, bootstrap="datras", thin=10, replicates=50)
    full, thinned = (np.ptp(bars.get_segments(), axis=1)[1:, 1] for bars in index_figure(index).axes[0].collections)
    assert thinned / full == pytest.approx((index.table.thinned_se / index.table.se)[1:].tolist())
    assert (thinned > full).all()


def test_figures_take_any_name_and_a_year_with_no_fish(tmp_path):
    file = ExchangeFile().haul(1).measured(1, 30).aged(1, 30, 2).haul(1, Year=2021).write(tmp_path)
    (tmp_path / "areas.csv").write_text("rectangle,area\n41F0,$\\oops$\n")
    index = survey_index(file, species=COD, areas=tmp_path / "areas.csv", name="a $\\oops$", thin=5, replicates=2)
    figures = index_figure(index), haul_map(index, 2021), key_figure(index, 2021)
    for figure in figures:
        assert figure._repr_png_().startswith(b"\x89PNG")  # as a notebook shows it
    assert figures[0].axes[0].get_title("left") == "a $\\oops$"
