"""Draws from a covariance, from an MCMC sample, and from several runs."""

import gzip
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.models.ss3 import files
from mse.models.ss3.run import read_run
from tests.ss3.runs import NO_NOISE, SAMPLE, estimates, future_of, model_of, world_of
from tests.ss3.simulated import Design, write

SHORT = Design(first_year=2012, max_age=12)


def test_the_covariance_is_the_default_and_gives_the_reports_errors():
    world, derived = world_of(SAMPLE, uncertainty=None), read_run(SAMPLE).estimates.derived
    assert "covariance" in world.fit.summary.method
    assert estimates(world) == pytest.approx(estimates(world_of(SAMPLE)) | {"M_ratio": 1})
    for ours, theirs in {
        "R0": "Recr_Virgin",
        "SSB0": "SSB_Virgin",
        "SSB_final": "SSB_2024",
        "MSY": "Dead_Catch_MSY",
    }.items():
        assert np.log(world.fit.draws[ours]).std() == pytest.approx(derived.sds[theirs] / derived[theirs], rel=0.15)


def test_a_replicate_is_the_same_in_a_run_of_any_size():
    world = world_of(SAMPLE, {"lengths": {"mean_length_sd": 0.1}}, uncertainty=None)
    many, one = (future_of(world, lambda s: s.catch_at(0.2), 3, each) for each in (Streams(1, 0, 9), Streams(1, 7, 1)))
    for name in one:
        np.testing.assert_array_equal(one[name][0], many[name][7], name)


@pytest.mark.parametrize(
    ("lost", "message"),
    [(rb" F_2024 ", "gives F_2024 an sd of 0"), (rb" SSB_2020 SSB_2010 ", "lacks the correlation"), (b"", "no covar")],
)
def test_a_covariance_that_has_lost_lines_is_refused(tmp_path, lost, message):
    shutil.copytree(SAMPLE, tmp_path / "run", ignore=shutil.ignore_patterns("covar*"))
    lines = gzip.decompress(files.find(SAMPLE, files.COVARIANCE).read_bytes()).splitlines(keepends=True)
    (tmp_path / "run" / "covar.sso").write_bytes(b"".join(line for line in lines if lost not in line))
    with pytest.raises(InputError, match=message):
        world_of(tmp_path / "run", uncertainty="covariance")


def test_each_row_of_an_mcmc_sample_comes_back(tmp_path):
    write(replace(SHORT, f_basis="sum"), tmp_path, posterior_rows=12)
    sample = pd.read_csv(tmp_path / "derived_posteriors.sso", sep=r"\s+", comment="#").query("Iter > 0")
    draws = world_of(tmp_path, uncertainty="mcmc").fit.draws
    theirs = {"SSB0": "SSB_Virgin", "R0": "Recr_Virgin", "SSB_final": "SSB_2024", "F_final": "F_2024"}
    for name, label in theirs.items():
        assert draws[name] == pytest.approx(sample[label].to_numpy(), rel=1e-3), name
    assert draws["MSY"] == pytest.approx(sample["Dead_Catch_MSY"].to_numpy(), rel=0.01)


def test_an_mcmc_sample_with_a_slow_drift_under_its_noise_is_worth_few_draws(tmp_path):
    """Its first autocorrelation is under a half, which would make an AR(1) process worth a third of its rows."""
    write(SHORT, tmp_path, posterior_rows=20)
    tables = {
        name: pd.read_csv(tmp_path / name, sep=r"\s+", comment="#").query("Iter > 0") for name in files.POSTERIORS
    }
    derived, steps = tables["derived_posteriors.sso"], np.arange(400)
    level = np.sin(steps / 12) + np.random.default_rng(1).standard_normal(steps.size)
    rows = np.argsort((derived["SSB_2024"] / derived["SSB_Virgin"]).to_numpy())[level.argsort().argsort() // 20]
    for name, table in tables.items():
        table.iloc[rows].assign(Iter=steps + 1).to_csv(tmp_path / name, sep=" ", index=False)
    summary = world_of(tmp_path, uncertainty="mcmc").fit.summary
    assert summary.effective_draws < 60
    assert any("Run the chain for longer" in text for text in summary.warnings)


@pytest.fixture(scope="module")
def boots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("boots")
    for seed, (movement, steepness) in enumerate([(0.1, 0.6), (0.4, 0.8), (0.2, 0.9)], 1):
        design = replace(SHORT, areas=2, movement=movement, steepness=steepness, shares_change=movement, seed=seed)
        write(design, folder / f"boot_{seed}")
    return folder


def test_each_of_several_runs_has_the_future_that_it_would_have_alone(boots):
    world, streams = world_of(boots / "boot_*", NO_NOISE), Streams(1, 0, 6)
    together, picked = future_of(world, 2000, 6, streams), world.fit.pick(streams)
    assert sorted(picked) == [0, 0, 1, 1, 2, 2]
    for replicate, run in enumerate(picked):
        alone = future_of(world_of(boots / f"boot_{run + 1}", NO_NOISE), 2000, 6)
        for name in ("depletion", "h_over_hmsy", "catch_by_fleet", "biomass"):
            assert together[name][replicate] == pytest.approx(alone[name][0], rel=1e-9)


def test_weights_set_how_often_each_run_is_used(boots):
    world = world_of([boots / f"boot_{i}" for i in (1, 2, 3)], weights=[3, 0, 1])
    runs = world.fit.draws["run"][world.fit.pick(Streams(1, 0, 1000))]
    assert np.bincount(runs.astype(int)).tolist() == [750, 0, 250]
    assert estimates(world)["steepness"] == 0.6


def test_runs_that_differ_in_structure_are_refused(boots):
    with pytest.raises(InputError, match="differs from the first run in its years"):
        world_of([boots / "boot_1", SAMPLE])


@pytest.mark.parametrize(
    ("pattern", "keys", "message"),
    [
        ("boot_*", {"weights": [1, 2]}, "2 weights for 3 folders"),
        ("boot_*", {"uncertainty": "covariance"}, "each run is one draw"),
        ("shoe_*", {}, "no folder matches"),
        ("boot_1", {"catch_multiplier": 1.2}, "needs a refit"),
    ],
)
def test_settings_that_cannot_be_are_refused(boots, pattern, keys, message):
    with pytest.raises(InputError, match=message):
        model_of(boots / pattern, **keys).read()
