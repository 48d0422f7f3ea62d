"""Results of every released format open whole. A file in tests/stored/ is never replaced: a new format adds one."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import mse
from mse.study.results.read import FORMAT
from mse.study.results.results import archive_of
from mse.study.results.tables import tabulate

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_tuning_opens_whole(number, tmp_path):
    folder = shutil.copytree(STORED / f"format_{number}", tmp_path / "results")
    results, written = mse.load(folder), pd.read_csv(folder / "summary.csv")
    recomputed = tabulate(archive_of(results))["summary"]  # from the trajectories
    recomputed = recomputed[recomputed.statistic.isin(written.statistic)].reset_index(drop=True)
    for table in (results.summary, recomputed):
        pd.testing.assert_frame_equal(table[written.columns], written, check_dtype=False)
    assert set(results.tuning.procedure) == {"refit", "steps"}
    assert results.trajectory("estimate/biomass", "refit", "toothfish:mode").shape == (40, 4)
    assert "refit" in mse.draw_report(results).read_text(encoding="utf-8")
    assert all(path.is_file() for path in mse.export(results))
    copy = shutil.copytree(folder, tmp_path / "copy")
    compared = mse.compare(folder, copy).dropna(subset="difference")
    assert (compared.lower <= compared.difference).all() and (compared.difference <= compared.upper).all()
    assert (compared[compared.procedure == compared.against].difference == 0).all() and len(compared)


def test_a_later_format_is_refused_by_name(tmp_path):
    folder = shutil.copytree(STORED / f"format_{FORMAT}", tmp_path / "results")
    with h5py.File(folder / "results.h5", "r+") as file:
        file.attrs["format"] = FORMAT + 1
    with pytest.raises(mse.InputError, match="from a later version"):
        mse.load(folder)


def test_damage_to_a_file_with_no_checksum_gives_tables_or_a_message(tmp_path):
    whole, refused = (STORED / "format_1" / "results.h5").read_bytes(), 0
    for start in np.linspace(0, len(whole) - 1, 50, dtype=int):
        damaged = bytearray(whole)
        damaged[start : start + 4096] = bytes(len(damaged[start : start + 4096]))
        (tmp_path / "results.h5").write_bytes(damaged)
        try:
            assert mse.export(tmp_path)
        except mse.InputError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused


def test_damage_anywhere_is_reported_and_a_rerun_mends_it(scratch):
    summary = scratch.run(procedures=["perfect"]).summary
    path = scratch.root / "out" / "results.h5"
    whole = path.read_bytes()
    for start in np.linspace(0, len(whole) - 1, 50, dtype=int):
        damaged = bytearray(whole)
        damaged[start : start + 4096] = bytes(len(damaged[start : start + 4096]))
        path.write_bytes(damaged)
        if damaged != whole:
            with pytest.raises(mse.InputError, match="damaged"):
                mse.load(path.parent)
    pd.testing.assert_frame_equal(scratch.run(procedures=["perfect"]).summary, summary)


def test_advice_finds_its_procedure_in_a_run_that_is_older_than_some_of_its_keys(scratch):
    """Format 1's `refit` is the hockey stick on the toothfish mode, at its tuned target."""
    old = mse.load(STORED / "format_1")
    stored = next(each for each in archive_of(old).inputs.procedures if each.name == "refit").settings["toothfish"]
    scratch.procedure("refit", **stored)
    scratch.stock("toothfish")
    advice = mse.advise("toothfish", "refit", workspace=scratch.root, results=old, level=0.5)
    assert advice.advice == pytest.approx(old.trajectory("advice", "refit", "toothfish:mode").iloc[0, 0], rel=1e-5)
