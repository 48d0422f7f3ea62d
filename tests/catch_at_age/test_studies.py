"""Whole runs on the simulated stock: on several workers, on a cluster, and in figures."""

import shutil

import numpy as np
import pytest

import mse.report
from mse.study.cache import units
from mse.study.running.executor import Executor
from tests.catch_at_age.simulated import EXAMPLE
from tests.scratch import assert_same_arrays

RULE = {"kind": "ices_advice", "target": 0.3, "trigger": 0}
STUDY = {"procedures": ["sam"], "replicates": 7, "years": 4}


@pytest.fixture
def serial(scratch):
    scratch.write("operating_models/fish.toml", {"model": "catch_at_age", "assessment": {"folder": str(EXAMPLE)}})
    scratch.procedure("sam", estimator={"assessment": "fish"}, rule=RULE, lag=2)
    results = scratch.run("serial", **STUDY)
    shutil.rmtree(scratch.root / "results" / ".cache" / "units")
    return results


def test_a_small_run_is_shared_among_the_workers(scratch, serial, monkeypatch):
    shared, starmap = [], Executor.starmap

    def watched(self, function, arguments, seconds):
        shared.extend(call[-1].replicates for call in arguments)
        return starmap(self, function, arguments, seconds)

    monkeypatch.setattr(units, "PIECE_SECONDS", 0.001)
    monkeypatch.setattr(Executor, "starmap", watched)
    assert_same_arrays(scratch.run("two", {"workers": 2}, **STUDY), serial)
    assert shared[:2] == [range(4), range(4, 7)]


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers(scratch, serial):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert_same_arrays(scratch.run("dask", {"scheduler": cluster.scheduler_address}, **STUDY), serial)


def test_the_estimate_of_ssb_is_drawn_against_that_of_the_limits_year(serial):
    dots = mse.report.estimation(serial, "spawning_biomass").axes[0].lines[1].get_xydata()
    true = serial.trajectory("spawning_biomass", "sam").to_numpy()
    np.testing.assert_allclose(np.sort(dots[:, 0]), np.sort(true, axis=None), rtol=1e-6)


def test_the_drivers_of_a_worst_years_risk_are_drawn(scratch):
    """Its error needs each replicate's draw, which must go with the replicate into a fifth of 200 or more."""
    scratch.write("operating_models/fish.toml", {"model": "catch_at_age", "assessment": {"folder": str(EXAMPLE)}})
    scratch.procedure("steady", rule={"kind": "constant_catch", "catch": 200_000})
    risk = {"of": "spawning_biomass", "below": 550_000, "when": "worst_year"}
    results = scratch.run(procedures=["steady"], replicates=1000, years=4, statistics={"risk": risk})
    by_fifth = mse.report.drivers(results).axes[0].lines[0].get_ydata()
    assert 0 < results.table.risk["steady"] <= by_fifth.mean() + 1e-12 < 1
