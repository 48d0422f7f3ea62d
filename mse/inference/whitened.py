"""A density that nutpie calls as machine code. A call through Python costs several times a small model's gradient."""

import ctypes
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types

from mse.core.arrays import Floats
from mse.core.jit import callback

_SIZE, _FLOATS = types.uint64, types.CPointer(types.float64)
_DENSITY = types.int64(_SIZE, _FLOATS, _FLOATS, _FLOATS, _FLOATS)
_RECORD = types.int64(_SIZE, _SIZE, _FLOATS, _FLOATS, _FLOATS)


@dataclass(frozen=True)
class Whitened:
    """A log density in coordinates that make it nearly a standard normal, so that the sampler has little to learn.

    `function(size, z, gradient, value, data)` takes pointers. It writes the gradient and the value at `z`, and gives 0,
    or 1 if they are not finite. `points` turns rows of coordinates into the points that they stand for, and
    `linear(mean, root)` gives the same density in the coordinates z of the point `mean + root @ z`, for a lower
    triangular `root`.
    """

    function: Callable[..., int]
    data: Floats
    points: Callable[[Floats], Floats]
    linear: Callable[[Floats, Floats], "Whitened"]

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        """The log density and its gradient."""
        z, gradient, value = np.ascontiguousarray(z, dtype=float), np.empty(z.size), np.empty(1)
        pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in (z, gradient, value, self.data)]
        callback(self.function, _DENSITY).ctypes(z.size, *pointers)
        return float(value[0]), gradient

    def around(self, points: Floats) -> "Whitened":
        """The same density, in coordinates that give some points a mean of zero and a unit covariance.

        The sums are einsum's, whose rounding does not depend on threads. The diagonal is raised a little, and more if
        the points are few, so that the covariance is never singular.
        """
        mean = points.mean(axis=0)
        covariance = np.einsum("ni,nj->ij", points - mean, points - mean) / len(points)
        covariance += np.diag(np.diag(covariance)) * (mean.size / len(points)) ** 2
        return self.linear(mean, np.linalg.cholesky(covariance).astype(float))

    def for_nutpie(self, size: int, start: Callable[[int], Floats]) -> Any:
        """A model for `nutpie.sample`, by the way in that nutpie keeps for PyMC. None if this version's is another."""
        addresses = compiled_addresses(self.function)
        try:
            from nutpie import _lib
            from nutpie.sample import CompiledModel

            density = _lib.LogpFunc(addresses[0], self.data.ctypes.data, self)
            record = _lib.ExpandFunc(size, size, addresses[1], self.data.ctypes.data, self)
            sizes: dict[str, int] = {}
            variables = _lib.PyVariable.new_variables(["x"], ["float64"], [(size,)], sizes, {})
            model = _lib.PyMcModel(density, record, variables, size, sizes, {}, start, None)
            begin = _lib.PySampler.from_pymc
        except (ImportError, AttributeError, TypeError) as error:
            logging.getLogger(__name__).warning("This nutpie is called through Python, which is slower: %s", error)
            return None

        class Model(CompiledModel):
            n_dim, coords = size, dict[str, Any]()

            def _make_sampler(self, settings: Any, _: Floats, cores: int, *rest: Any) -> Any:
                return begin(settings, cores, model, *rest)

        return Model(dims=None)


def compiled_addresses(function: Callable[..., int]) -> tuple[int, int]:
    """Of the machine code of a `Whitened`'s function, and of that which records a draw."""
    return callback(function, _DENSITY).address, callback(_record, _RECORD).address


def _record(size: int, _: int, z: Any, draw: Any, data: Any) -> int:
    """What nutpie keeps of a draw: its coordinates."""
    for i in range(size):
        draw[i] = z[i]
    return 0
