"""The package as users install it: away from the checkout, read-only, on a path with spaces."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mse
from tests.pages import ROOT


def install(source, target):
    command = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-compile",
        "--target",
        target,
        source,
    ]
    subprocess.run(command, check=True)
    return {path.relative_to(target): path.read_bytes() for path in (target / "mse").rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The folder, and its files, after installing a wheel that was built here."""
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", folder, ROOT], check=True)
    return folder / "site packages", install(next(folder.glob("*.whl")), folder / "site packages")


def test_a_wheel_runs_the_toothfish_study(installed, tmp_path):
    site, files = installed
    for path in (site, *site.rglob("*")):
        path.chmod(path.stat().st_mode & ~0o222)
    environment = os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}

    def python(*words):
        done = subprocess.run([sys.executable, *words], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert python("-c", "import mse; print(mse.__file__)").startswith(str(site))
    python("-m", "mse", "init", "my study")
    python("-m", "mse", "run", "toothfish", "--workspace", "my study", "--replicates", "50")
    assert (tmp_path / "my study/results/toothfish/report.html").is_file()
    assert "toothfish_refit" in set(pd.read_csv(tmp_path / "my study/results/toothfish/summary.csv").procedure)
    assert {path.relative_to(site) for path in (site / "mse").rglob("*") if path.is_file()} == set(files)


def test_a_git_url_installs_the_same_files(installed, tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs git, and a clone")
    if subprocess.run(["git", "status", "--porcelain"], cwd=ROOT, capture_output=True, check=True).stdout:
        pytest.skip("the working tree has changes that are not committed")
    assert install(f"git+{ROOT.as_uri()}", tmp_path / "from git") == installed[1]


def test_a_type_checker_sees_the_public_names():
    """Each is imported on first use, from the list that type checkers read."""
    for package in (mse, mse.report):
        stub = Path(package.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
        assert "__getattr__" not in stub
        assert all(f"import {name} as {name}" in stub and getattr(package, name) for name in package.__all__)
