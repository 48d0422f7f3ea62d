"""The same arrays however the work is shared out, and whatever dies on the way."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from functools import partial

import pytest

import mse
from mse.study.running import cluster
from tests.scratch import assert_same_arrays

STUDY = {"procedures": ["refit", "slow"], "replicates": 1507, "years": 3}
posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def forget(scratch):
    shutil.rmtree(scratch.root / "results" / ".cache" / "units")


def units(scratch):
    return list(scratch.root.glob("results/.cache/units/*/[0-9]*.npz"))


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def serial(scratch):
    """The study in this process. Its plug-in dawdles in any other, so that there is time to kill that."""
    dawdle = f"import os, time; time.sleep(0.1 * (os.getpid() != {os.getpid()}))"
    scratch.plugin("slow", f"{dawdle}; return now.previous * now.data['cpue_umbrella'][:, -1]")
    results = scratch.run("serial", **STUDY)
    forget(scratch)
    return results


def test_any_number_of_workers(scratch, serial):
    assert_same_arrays(scratch.run("two", {"workers": 2}, **STUDY), serial)
    seven = STUDY | {"replicates": 7}
    few = scratch.run("seven", **seven)
    forget(scratch)
    assert_same_arrays(scratch.run("three", {"workers": 3}, **seven), few)


@posix
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_run_that_is_killed_resumes(scratch, serial, simulated, how):
    command = [sys.executable, "-m", "mse", "run", "study", "--no-report", "--workers", "1", "--out", "out"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it
    with subprocess.Popen(command, cwd=scratch.root, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as run:
        wait_until(lambda: len(units(scratch)) >= 9)
        run.send_signal(getattr(signal, how))
        message = run.communicate()[1]
    assert run.returncode == (130 if how == "SIGINT" else -9)
    assert "Traceback" not in message
    finished = len(units(scratch))
    simulated.clear()
    assert_same_arrays(scratch.run("out", **STUDY), serial)
    assert 0 < sum(-(-len(replicates) // 250) for _, replicates in simulated) == 21 - finished


def test_a_dask_cluster_that_loses_a_worker(scratch, serial, tmp_path):
    from distributed import Client

    def start(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    processes, card = [], tmp_path / "scheduler.json"
    try:
        start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(card))
        wait_until(lambda: card.is_file() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)

        def interfere():
            wait_until(lambda: len(units(scratch)) >= 3)
            (scratch.root / "procedures" / "slow.py").unlink()  # workers must not need the file
            processes[-1].kill()

        saboteur = threading.Thread(target=interfere)
        saboteur.start()
        results = scratch.run("dask", {"scheduler": address}, **STUDY)
        saboteur.join()
        assert processes[-1].wait(10) != 0
        assert_same_arrays(results, serial)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_an_unreachable_scheduler(scratch, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:  # bound, so that nothing else can be there, but not listening
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(mse.InputError, match="no Dask scheduler answers"):
            scratch.run(options={"scheduler": f"tcp://127.0.0.1:{closed.getsockname()[1]}"})


def test_two_runs_at_once_share_one_fit(scratch):
    command = [sys.executable, "-m", "mse", "fit", "fish", "--json"]
    runs = [subprocess.Popen(command, cwd=scratch.root, stdout=subprocess.PIPE) for _ in range(2)]
    first, second = (json.loads(run.communicate()[0]) for run in runs)
    assert first == second
    assert len(list(scratch.root.glob("results/.cache/fits/*.npz"))) == 1


@posix
def test_a_write_that_fails_inside_the_results_file(scratch):
    import resource

    scratch.run("results/study", replicates=250)
    whole = (scratch.root / "results/study/results.h5").read_bytes()
    scratch.scenario(procedures=["constant", "none"], replicates=250)
    done = subprocess.run(
        [sys.executable, "-m", "mse", "run", "study", "--no-report"],
        cwd=scratch.root,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole), len(whole))),
    )
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("Error:")
    assert (scratch.root / "results/study/results.h5").read_bytes() == whole


def test_workers_take_the_same_statistics_of_a_large_batch(scratch):
    scratch.stock(grid={"future.overcatch": [0.8 + step / 100 for step in range(34)]})
    batch = {"operating_models": ["fish:*"], "procedures": ["constant", "trend"], "years": 2, "replicates": 5}
    one, two = (scratch.run(f"on {workers}", {"workers": workers}, **batch) for workers in (1, 2))
    assert one.summary.equals(two.summary)
    assert one.differences.equals(two.differences)


@posix
@pytest.mark.parametrize(("how", "status"), [("SIGTERM", -15), ("SIGKILL", -9)])
def test_workers_end_with_their_run(scratch, how, status):
    mark = "import os, pathlib, time; pathlib.Path(f'{os.getpid()}.worker').touch(); time.sleep(100)"
    for name in ("one", "two"):
        scratch.plugin(name, f"{mark}; return now.previous")
    scratch.scenario(procedures=["one", "two"])
    command = [sys.executable, "-m", "mse", "run", "study", "--no-report", "--workers", "2"]
    with subprocess.Popen(command, cwd=scratch.root, stderr=subprocess.PIPE, text=True) as run:
        wait_until(lambda: len(list(scratch.root.glob("*.worker"))) == 2 or run.poll() is not None)
        run.send_signal(getattr(signal, how))
        message = run.communicate(timeout=60)[1]  # the pipe closes once every worker has ended
    assert run.returncode == status
    assert "Traceback" not in message


@posix
@pytest.mark.parametrize("module", ["typer", "numpy", "pydantic_core"])
def test_ctrl_c_while_libraries_load(module):
    code = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, given: event == "import" and given[0] == {module!r} and signal.raise_signal(2))
from mse.cli import main
sys.exit(main())
"""
    done = subprocess.run([sys.executable, "-c", code, "check"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.split(".")[0]) == (130, "Interrupted")


@pytest.mark.parametrize("where", ["mse.study.cache.units.Job.run", "mse.study.running.save.tabulate"])
@pytest.mark.parametrize("error", [MemoryError(), ImportError("a.so: failed to map segment from shared object")])
def test_too_little_memory(scratch, monkeypatch, capsys, where, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(where, fail)
    assert scratch.command("run", "study", "--no-report", "--workers", 1) == 1
    assert "too little memory" in capsys.readouterr().err
