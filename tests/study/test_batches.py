"""Nothing is run twice, served stale, or lost."""

import errno
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray

import mse
from mse.study.cache.units import Job
from mse.study.results import output_folder, write
from mse.study.results.results import archive_of
from mse.study.running.batch import Batch
from mse.study.running.executor import Executor
from mse.study.workspace.folder import Workspace
from mse.study.workspace.plan import read_plan
from tests.scratch import arrays, assert_same_arrays, value

VARIANTS = {"more": {"future": {"overcatch": 1.3}}, "hidden": {"future": {"unreported": 0.6}}}


def test_only_what_is_missing_is_computed(scratch, simulated):
    first = scratch.run("a", procedures=["trend"], replicates=500)
    stamp = (first.folder / "results.h5").stat().st_mtime_ns
    simulated.clear()
    scratch.run("a", procedures=["trend"], replicates=500)
    assert (simulated, (first.folder / "results.h5").stat().st_mtime_ns) == ([], stamp)
    scratch.run("b", procedures=["trend", "perfect"], replicates=500)
    assert simulated == [("hockey_stick", range(500))]
    simulated.clear()
    more = scratch.run("b", procedures=["trend"], replicates=1000)
    assert sorted(simulated) == [("constant_catch", range(500, 1000)), ("index_trend", range(500, 1000))]
    pd.testing.assert_frame_equal(more.trajectory("catch", "trend")[:500], first.trajectory("catch", "trend"))


@pytest.mark.parametrize(
    "edit",
    [
        lambda s: s.plugin("mine", "return now.previous * gain * 0.99", "now, gain=1.0"),
        lambda s: s.plugin("mine", "return now.previous * gain", "now, gain=1.0", gain=0.99),
        lambda s: s.data.write_text(s.data.read_text().replace("1.536", "1.936")),
        lambda s: s.stock(future={"overcatch": 1.01}),
        lambda s: s.stock(assessment={"bmsy_over_k": 0.41}),
    ],
)
def test_an_edit_is_never_served_stale(scratch, edit):
    scratch.plugin("mine", "return now.previous * gain", "now, gain=1.0")
    before = scratch.run(procedures=["mine"]).trajectory("biomass", "mine")
    edit(scratch)
    assert (scratch.run(procedures=["mine"]).trajectory("biomass", "mine") != before).all(axis=None)


def test_only_data_and_the_assessment_cause_a_refit(scratch):
    scratch.stock(variants=VARIANTS | {"fox": {"assessment": {"bmsy_over_k": 0.37}}})
    scratch.run(operating_models=["fish:*"])
    assert len(list(scratch.root.glob("results/.cache/fits/*.npz"))) == 2


def test_the_pool_is_weighted_and_leaves_out_the_trials(scratch, capsys):
    scratch.stock(variants=VARIANTS)
    keys = {
        "operating_models": ["fish", "fish:more"],
        "weights": [3, 1],
        "robustness": ["fish:hidden"],
        "replicates": 200,
    }
    results = scratch.run(criteria={"risk": {"at_most": 0.5}}, **keys)
    base, more, pooled = (value(results, "risk", "constant", variant) for variant in ("base", "more", "pooled"))
    assert base < more
    assert pooled == pytest.approx(0.75 * base + 0.25 * more)
    assert results.criteria.query("decides == 1").variant.tolist() == ["pooled"]
    every = scratch.run(criteria={"risk": {"at_most": 0.5, "over": "every"}}, **keys)
    assert every.criteria.query("decides == 1").variant.tolist() == ["base", "more"]
    scratch.command("run", "study", "--no-report")
    assert "constant on fish:hidden: risk is" in capsys.readouterr().out


def test_a_rule_that_raises_loses_no_other(scratch, capsys):
    scratch.plugin("bad", "return now.previous * (1 / (2024 - now.year))")
    scratch.scenario(procedures=["constant", "bad", "trend"])
    assert scratch.command("run", "study", "--no-report") == 2
    message = capsys.readouterr().err
    assert all(word in message for word in ("bad", "2024", "ZeroDivisionError at line 4"))
    assert set(pd.read_csv(scratch.root / "results/study/summary.csv").procedure) == {"constant", "trend"}


@pytest.mark.parametrize("replicates", [7, 1000, 2257])
def test_results_of_new_units_are_those_of_cached_ones_and_those_of_the_loop(scratch, replicates):
    size = {"procedures": ["perfect", "trend"], "replicates": replicates, "years": 3}
    new, cached = scratch.run("new", **size), scratch.run("cached", **size)
    assert_same_arrays(new, cached)
    batch = Batch.fitted(read_plan(Workspace(scratch.root), "study"), Executor(1))
    procedure = batch.resolve(batch.plan.candidates[0], batch.stocks[0])
    direct = Job(batch.cell(batch.stocks[0], procedure, "run"), range(replicates)).run()
    for name in ("biomass", "basis", "estimate/depletion", "observed/cpue_umbrella"):
        np.testing.assert_array_equal(archive_of(new).read("fish", "perfect", name), direct[name])


def test_a_rule_that_raises_only_in_its_last_block_leaves_nothing_of_itself(scratch):
    scratch.plugin("late", "return now.previous * (1 / (len(now.previous) - 7))")
    with pytest.raises(mse.IncompleteError, match="ZeroDivisionError") as failure:
        scratch.run(procedures=["late", "trend"], replicates=1007, years=3)
    stored = arrays(failure.value.results)
    assert stored["finished"].tolist() == [[0, 1]]
    assert np.isnan(stored["biomass"][0, 0]).all()
    assert np.isfinite(stored["biomass"][0, 1]).all()
    assert not list(scratch.root.glob("out/.*partial*"))


@pytest.mark.parametrize("body", ["return np.ones(3)", "return 5.0", "return None", "return 'x'", "raise SystemExit"])
def test_a_failure_leaves_earlier_results_whole(scratch, body):
    whole = {path: path.read_bytes() for path in scratch.run().folder.glob("[a-z]*")}
    scratch.plugin("bad", body)
    with pytest.raises(mse.IncompleteError, match=r"bad.py:rule, in year 2020") as failure:
        scratch.run(procedures=["trend", "bad"])
    assert all(path.read_bytes() == content for path, content in whole.items())
    assert failure.value.results.folder.name == "incomplete"
    scratch.run(procedures=["trend"])
    assert not failure.value.results.folder.exists()


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_an_interruption_or_a_full_disk_loses_nothing(scratch, simulated, monkeypatch, capsys, stop):
    def broken(*arguments):
        raise stop

    folder = scratch.run("results/study").folder
    whole = {path: path.read_bytes() for path in folder.iterdir()}
    scratch.scenario(procedures=["trend"])
    with monkeypatch.context() as patch:
        patch.setattr(write, "write_tables", broken)
        assert scratch.command("run", "study", "--no-report") == (1 if isinstance(stop, OSError) else 130)
    assert "finished work" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == whole
    simulated.clear()
    assert scratch.command("run", "study", "--no-report") == 0
    assert not simulated


@pytest.mark.parametrize("free", [1000, 150_000])  # the units need 96,000 bytes, and so do the results
def test_work_that_would_not_fit_on_the_disk_is_refused(scratch, simulated, monkeypatch, free):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: shutil._ntuple_diskusage(10**9, 10**9, free))
    with pytest.raises(mse.MseError, match="disk is too full"):
        scratch.run()
    assert not simulated


def test_two_runs_cannot_write_one_folder(scratch):
    with output_folder.claimed(scratch.root / "out"), pytest.raises(mse.InputError, match="another run"):
        scratch.run()
    with pytest.raises(mse.InputError, match="is a workspace"):
        scratch.run(".")


def test_damaged_files_are_reported_or_made_again(scratch):
    whole, cut = scratch.run("whole"), scratch.run("cut")
    for path in (cut.folder / "results.h5", *scratch.root.glob("results/.cache/*/**/*.np[yz]")):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(mse.InputError, match="cut short"):
        mse.draw_report(cut.folder)
    assert_same_arrays(scratch.run("cut"), whole)


@pytest.mark.parametrize("part", [slice(20, 70), slice(4096, 8192), slice(-9000, None), slice(None)])
def test_zeros_inside_a_cached_file_are_never_taken_for_results(scratch, part):
    whole = scratch.run("whole")
    for path in scratch.root.glob("results/.cache/*/**/*.np[yz]"):
        content = bytearray(path.read_bytes())
        content[part] = bytes(len(content[part]))
        path.write_bytes(content)
    assert_same_arrays(scratch.run("again"), whole)


def test_a_plug_in_that_reads_a_file_is_warned_of_and_new_units_replace_its_results(scratch, caplog):
    level = scratch.write("level.txt", "1000")
    scratch.plugin("reads", f"return np.full_like(now.previous, np.loadtxt({str(level)!r}))")
    assert value(scratch.run(procedures=["reads"]), "mean_catch", "reads") == 1000
    assert "reads.py may depend on more than its own text (loadtxt)" in caplog.text
    level.write_text("500")
    shutil.rmtree(scratch.root / "results/.cache/units")
    scratch.run("elsewhere", procedures=["reads"])
    assert value(scratch.run(procedures=["reads"]), "mean_catch", "reads") == 500


def test_new_results_remove_what_was_made_from_the_old_and_nothing_else(scratch):
    old = scratch.run()
    page, mine = scratch.write("out/report.html", "old"), scratch.write("out/notes.txt", "mine")
    output_folder.note_derived(old.folder, [page])
    scratch.run(seed=2)
    assert (page.exists(), mine.exists()) == (False, True)
    with pytest.raises(mse.InputError, match="replaced by a later run"):
        old.trajectory("catch", "constant")


def test_results_open_in_xarray_and_users_names_stay_text(scratch):
    scratch.procedure("odd", name="=1+1 <b>Größe/x", rule={"kind": "index_trend"})
    scratch.data.write_text(scratch.data.read_text().replace("cpue_umbrella", "指数/a"), encoding="utf-8")
    results = scratch.run(procedures=["odd"])
    with xarray.open_dataset(results.folder / "results.h5", engine="h5netcdf") as stored:
        index = stored.observed.sel(operating_model="fish", procedure="=1+1 <b>Größe/x", series="指数/a")
        np.testing.assert_array_equal(index, results.trajectory("observed/指数/a", "=1+1 <b>Größe/x"))
        assert (stored.biomass.dims, stored.capped.dtype) == (
            ("operating_model", "procedure", "replicate", "step"),
            np.int8,
        )
    assert set(pd.read_csv(results.folder / "summary.csv").procedure) == {"'=1+1 <b>Größe/x"}


def test_a_dry_run_says_what_is_done_and_does_nothing(scratch, simulated):
    scratch.scenario(procedures=["constant", "refit"], replicates=500)
    before = mse.dry_run("study", workspace=scratch.root)
    assert (before.done.tolist(), before.fitted.any(), simulated) == ([0, 0], False, [])
    scratch.run(replicates=250)
    scratch.scenario(procedures=["constant", "refit"], replicates=500)
    after = mse.dry_run("study", workspace=scratch.root)
    assert after.done.tolist() == [250, 0]
    assert 0 < after.seconds[0] < after.seconds[1]
    assert scratch.command("run", "study", "--dry-run") == 0


def test_runs_are_compared_paired_where_their_seeds_allow(scratch, capsys):
    size = {"procedures": ["trend"], "replicates": 250}
    first, other_seed, longer = (
        scratch.run("a", **size),
        scratch.run("b", **size, seed=2),
        scratch.run("c", procedures=["trend"], replicates=1000),
    )
    scratch.procedure("trend", rule={"kind": "index_trend", "gain": 1.05})
    table = (
        mse.compare(first, other_seed, longer, scratch.run("d", **size))
        .query("statistic == 'mean_catch'")
        .set_index("run")
    )
    assert table.paired.tolist() == [False, False, True, True]
    assert table.difference["d"] == table.value["d"] - table.value["a"]
    assert table.mc_se["b"] == pytest.approx(np.hypot(table.value_mc_se["a"], table.value_mc_se["b"]))
    assert table.mc_se["c"] == pytest.approx(table.value_mc_se["a"] * np.sqrt(0.75), rel=0.1)
    assert table.mc_se["d"] < table.mc_se["b"] / 10
    assert scratch.command("compare", "a", "b", "d") == 0
    assert "(not paired)" in capsys.readouterr().out
