"""Finding R, and running the scripts in this folder."""

import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats

HERE = Path(__file__).parent


class Matrix(NamedTuple):
    """An array that keeps its two axes in R."""

    rows: Floats


@cache
def _command() -> tuple[str, ...]:
    """Rscript in micromamba's environment `peers`, or else on the path. Empty if there is none."""
    for command in (("micromamba", "run", "-n", "peers", "Rscript"), ("Rscript",)):
        if shutil.which(command[0]) and _succeeds(*command, "--version"):
            return command
    return ()


def _succeeds(*command: str) -> bool:
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


@cache
def why_not(package: str) -> str | None:
    """What keeps us from using an R package, if anything does."""
    if not _command():
        return "R is not installed"
    return None if _succeeds(*_command(), "-e", f"library({package})") else f"R cannot load {package}"


def run(script: str, task: Mapping[str, object]) -> Floats:
    """The numbers that a script writes. Its arguments are a file that holds `task`, and the file to write."""
    with tempfile.TemporaryDirectory() as folder:
        given, written = Path(folder, "task.R"), Path(folder, "numbers")
        given.write_text(_literal(task), encoding="utf-8")
        done = subprocess.run([*_command(), HERE / script, given, written], capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"{script} failed:\n{done.stderr[-2000:]}")
        return np.fromfile(written)


def _literal(value: object) -> str:
    """R source for a mapping, a list, text, a matrix or numbers. An array is flattened, last axis fastest."""
    if isinstance(value, Mapping):
        return "list({})".format(",\n".join(f"{name} = {_literal(item)}" for name, item in value.items()))
    if isinstance(value, list):
        return "list({})".format(",\n".join(map(_literal, value)))
    if isinstance(value, str | Path):
        return f'r"({value})"'
    if isinstance(value, Matrix):
        return f"matrix({_literal(value.rows)}, {len(value.rows)}, byrow = TRUE)"
    numbers = ", ".join(map(repr, np.ravel(np.asarray(value, dtype=float)).tolist()))
    return f"c({numbers.replace('nan', 'NA').replace('inf', 'Inf')})"
