"""The ways in which a function meets Numba. Importing this module imports Numba."""

import inspect
import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.ccallback import CFunc

from mse.core.digest import digest, numerics_digest
from mse.core.files import is_writable, user_cache
from mse.core.kernel_cache import CheckedCache
from mse.core.kernel_parts import register_part
from mse.core.progress import working

F = TypeVar("F", bound=Callable[..., object])


def equation(function: F) -> F:
    """A function that NumPy code calls as it stands, and that kernels compile into themselves."""
    register_part(function, error_model="numpy", _nrt=True, forceinline=False)
    return function


def inner(function: F) -> F:
    """An `equation` for the innermost loops. It cannot allocate, and so counts no references to its arrays."""
    register_part(function, error_model="numpy", _nrt=False, forceinline=False)
    return function


def inlined(function: F) -> F:
    """An `inner` function that is copied into its callers, where a call would cost more than its work."""
    register_part(function, error_model="numpy", _nrt=False, forceinline=True)
    return function


def kernel(function: F) -> F:
    """A compiled function that Python calls, cached on disk."""
    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)
    _keep_on_disk(compiled, function)
    return compiled


@cache
def callback(function: Callable[..., object], signature: Any) -> Any:
    """A function compiled now for other machine code to call at its `address`, and cached on disk."""
    compiled = CFunc(function, (signature.args, signature.return_type), locals={}, options={"error_model": "numpy"})
    _keep_on_disk(compiled, function)
    compiled.compile()
    return compiled


@contextmanager
def compiling_beside(work: Callable[[], None], unless_stored: Any) -> Iterator[None]:
    """While this block runs, another process fills the cache by `work`, which compiles the kernel `unless_stored` last.

    Whatever it fails to store is compiled here when it is wanted. A worker starts none, as the cores are in use.
    """
    stored = unless_stored._cache
    if not (isinstance(stored, CheckedCache) and stored.is_empty() and _has_a_core_to_spare()):
        yield
        return
    command = [
        sys.executable,
        "-P",
        "-c",
        f"import gc; gc.disable(); import {work.__module__} as own; own.{work.__name__}()",
    ]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with (
        working("Compiling, at first use only (about 10 s)"),
        subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as process,
    ):
        try:
            yield
            process.wait()
        finally:
            process.kill()


def _has_a_core_to_spare() -> bool:
    import joblib

    return multiprocessing.parent_process() is None and bool(joblib.cpu_count() > 1)


def _keep_on_disk(compiled: Any, function: Callable[..., object]) -> None:
    """Numba's own cache misses a change in a callee in another file, so the folder is named by all that it may call."""
    folder = _cache() / digest(numerics_digest(Path(inspect.getfile(function))), numba.__version__, np.__version__)
    if not is_writable(folder):
        return
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled._cache = CheckedCache(function)
    finally:
        numba.config.CACHE_DIR = theirs


@cache
def _cache() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache()) / "kernels"
