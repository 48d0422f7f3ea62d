"""The ways in which a function meets Numba. Importing this module imports Numba."""

import inspect
import os
from collections.abc import Callable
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
