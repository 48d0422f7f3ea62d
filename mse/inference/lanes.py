"""Several replicates at once, one in each lane of a vector.

A function that is written for numbers compiles for lanes too, if it never branches on a replicate's own values. It
chooses with `where`, and may skip work that no lane needs by asking `anywhere`, if that changes no lane's result.
Everything here also takes plain numbers, compiled or not. Python makes the arrays, and hands them to a kernel,
which must never give them a negative index.
"""

import itertools
import math
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import typeof_impl
from numpy.typing import DTypeLike, NDArray

from mse.core.arrays import Floats
from mse.inference.elementary import Code
from mse.inference.vectors import WIDTH, VectorArray, VectorRecord, define, instruction, mask, vector

Real: TypeAlias = Any  # a number, or one in each lane
Flag: TypeAlias = Any  # a truth value, or one in each lane
Reals: TypeAlias = NDArray[Any]  # an array of numbers, or a `LaneArray`

VECTOR = np.dtype([("lanes", float, WIDTH)])
_NUMBER = np.dtype([("number", float)])  # Numba remembers an array's type by its dtype, and not by its class


def where(condition: Flag, chosen: Real, otherwise: Real) -> Real:
    """Both values are worked out, so the one that is not chosen may be anything, NaN included."""
    return chosen if condition else otherwise


def anywhere(condition: Flag) -> bool:
    return bool(condition)


def negated(condition: Flag) -> Flag:
    return not condition


def like(model: Real, value: float) -> Real:
    """A number in the type of `model`. A function that is given a number for lanes is otherwise compiled again."""
    return value


def square(value: Real) -> Real:
    return value * value


class LaneArray(np.ndarray):
    """An array whose every number is a vector to a kernel. Python reads and writes it through `numbers`."""

    @property
    def numbers(self) -> Floats:
        """A view with the lane as its last axis. A record's fields, in order, are the axis before that."""
        fields = () if self.dtype == VECTOR else (self.itemsize // VECTOR.itemsize,)
        return np.ndarray((*self.shape, *fields, WIDTH), float, self)

    def part(self, start: int, shape: tuple[int, ...], dtype: DTypeLike = float) -> "LaneArray":
        """A view of the vectors from `start` on, as another array: of numbers, or of records of them."""
        return LaneArray(shape, _widened(np.dtype(dtype)), self, start * VECTOR.itemsize)


def zeros(*shape: int, dtype: DTypeLike = float) -> LaneArray:
    wide = _widened(np.dtype(dtype))
    memory = np.zeros(math.prod(shape) * wide.itemsize + VECTOR.itemsize, np.uint8)
    return LaneArray(shape, wide, memory, -memory.ctypes.data % VECTOR.itemsize)


def several(*shapes: tuple[int, ...]) -> list[LaneArray]:
    """Arrays of zeros, side by side in memory."""
    ends = list(itertools.accumulate(map(math.prod, shapes), initial=0))
    whole = zeros(ends[-1])
    return [whole.part(start, shape) for start, shape in zip(ends, shapes, strict=False)]


def first(arrays: Any) -> Any:
    """A named tuple, with a copy of the first lane in place of each of its arrays of lanes, however deep."""
    if isinstance(arrays, LaneArray):
        return arrays.numbers[..., 0].copy()
    return arrays._make(map(first, arrays)) if hasattr(arrays, "_make") else arrays


class _Strided(np.ndarray):
    """Numbers that have one type to Numba, however they lie in memory. So a kernel is compiled for them only once."""


def strided(rows: NDArray[Any], length: int) -> NDArray[Any]:
    """A view with three axes, of an array of doubles or of records of them. A single row stands for `length`."""
    numbers = rows.view((float, (rows.itemsize // 8,))) if rows.dtype.names else rows.astype(float, copy=False)
    numbers = np.expand_dims(numbers, tuple(range(1, 4 - numbers.ndim)))
    return np.broadcast_to(numbers, (length, *numbers.shape[1:])).view(_NUMBER).view(_Strided)


@typeof_impl.register(_Strided)
def _type_of_strided(array: _Strided, context: Any) -> Any:
    return types.Array(types.float64, array.ndim, "A", readonly=True)


@cache
def _widened(dtype: np.dtype) -> np.dtype:
    if any(dtype[name].base != np.float64 for name in dtype.names or ()):
        raise TypeError(f"Lanes hold doubles only, and not {dtype}.")
    return np.dtype([(name, VECTOR, dtype[name].shape) for name in dtype.names]) if dtype.names else VECTOR


@typeof_impl.register(LaneArray)
def _type_of(array: LaneArray, context: Any) -> Any:
    element, fields = vector, []
    if array.dtype != VECTOR:
        for name, (field, offset, *_) in (array.dtype.fields or {}).items():
            kind = types.NestedArray(vector, field.shape) if field.shape else vector
            fields.append((name, {"type": kind, "offset": offset}))
        element = VectorRecord(fields, array.itemsize, aligned=True)
    return VectorArray(element, array.ndim, "C" if array.flags.c_contiguous else "A")


def _any_lane(flags: Code) -> Code:
    bits = ir.IntType(getattr(flags.value.type, "count", 1))
    return Code(flags.builder, flags.builder.icmp_unsigned("!=", flags.builder.bitcast(flags.value, bits), bits(0)))


define([where], [mask, vector, vector], vector, instruction("select"), scalars_too=True)
define([anywhere], [mask], types.boolean, _any_lane, scalars_too=True)
define([negated], [mask], mask, instruction("not_"), scalars_too=True)
define([like], [vector, vector], vector, lambda _, value: value, scalars_too=True)
define([square], [vector], vector, lambda value: value * value, scalars_too=True)
