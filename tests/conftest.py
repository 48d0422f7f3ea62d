import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import mse
from tests.scratch import Scratch

# Test processes share the cores, and BLAS threads that wait for each other would take many times as long.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1)
os.environ.pop("COLUMNS", None)  # or messages would be broken into lines
gc.set_threshold(50_000)  # as the command does

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that may not be copied into the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "stocks").is_dir():
        pytest.skip("needs the reference data in ../shared, which is not distributed with the project")
    return folder


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """One cache of fits and units for all tests and test processes, so that no posterior is sampled twice."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    return Path(os.environ.setdefault("MSE_CACHE", str(folder)))


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """The example workspace."""
    return mse.init(tmp_path_factory.mktemp("examples"))


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A small workspace with a cache of its own."""
    monkeypatch.delenv("MSE_CACHE")
    return Scratch(tmp_path / "a study")


@pytest.fixture
def simulated(monkeypatch):
    """The replicates of each job that this process runs, by the kind of its rule."""
    from mse.study.cache.units import Job

    jobs, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job: jobs.append((job.cell.procedure.rule.kind, job.replicates)) or run(job))
    return jobs
