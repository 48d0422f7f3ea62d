"""The ways in which a function meets Numba. Importing this module imports Numba."""

import inspect
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from mse.core.digest import numerics_digest
from mse.core.files import is_writable, user_cache

F = TypeVar("F", bound=Callable[..., object])


def equation(function: F) -> F:
    """A function that NumPy code calls as it stands, and that kernels compile into themselves."""
    return register_jitable(error_model="numpy")(function)


def inner(function: F) -> F:
    """An `equation` for the innermost loops. It cannot allocate, and so counts no references to its arrays."""
    return register_jitable(error_model="numpy", _nrt=False)(function)


def inlined(function: F) -> F:
    """An `inner` function that is copied into its callers, where a call would cost more than its work."""
    return register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)


def kernel(function: F) -> F:
    """A compiled function that Python calls, cached on disk."""
    return _cached(numba.njit, function)


@cache
def callback(function: Callable[..., object], signature: object) -> Any:
    """A function compiled now for other machine code to call at its `address`, and cached on disk."""
    return _cached(partial(numba.cfunc, signature), function)


def _cached(compiler: Callable[..., Any], function: Callable[..., object]) -> Any:
    """Numba's own cache misses a change in a callee in another file, so the folder is named by all that it may call."""
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache() / numerics_digest(Path(inspect.getfile(function))))
    try:
        return compiler(cache=is_writable(Path(numba.config.CACHE_DIR)), error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = theirs


@cache
def _cache() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache()) / "kernels"
