"""Two types for Numba, a short vector of doubles and a mask, with the operators and functions that numbers have.

LLVM fits the vector to the processor: one AVX-512 register, two of AVX2, or four of NEON. Every operation is the IEEE
one, lane by lane. None is reordered or fused, so copies of a function agree to the bit wherever LLVM inlines them.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model
from numba.np import arrayobj

from mse.inference import elementary
from mse.inference.elementary import Code

WIDTH = 8
DOUBLES, FLAGS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)


class _Wide(types.Type):
    """A variable that is given both a scalar and lanes is lanes, and the scalar fills them all."""

    scalars: tuple[type, ...]

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, self.scalars) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, self.scalars) else None


class Vector(_Wide):
    scalars, bitwidth = (types.Float, types.Integer), 64 * WIDTH


class Mask(_Wide):
    scalars = (types.Boolean,)


vector, mask = Vector(f"float64x{WIDTH}"), Mask(f"boolx{WIDTH}")
_SCALAR = {vector: types.float64, mask: types.boolean}


@register_model(Vector)
@register_model(Mask)
class _Model(models.PrimitiveModel):
    """An array of vectors must be aligned to their size, as those of `lanes.zeros` are."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLES if kind == vector else FLAGS)


@lower_cast(types.Float, Vector)
@lower_cast(types.Integer, Vector)
@lower_cast(types.Boolean, Mask)
def _fill(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    scalar = context.cast(builder, value, given, _SCALAR[wanted])
    blank, index = context.get_value_type(wanted)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(blank, scalar, index(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(index, WIDTH)(None))


class VectorArray(types.Array):
    """An array of vectors, or of records of them. An index is never negative, which spares Numba's test for that."""

    def __init__(self, dtype: Any, ndim: int, layout: str) -> None:
        super().__init__(dtype, ndim, layout, name=f"lanes({dtype}, {ndim}d, {layout})")

    def copy(self, dtype: Any = None, ndim: int | None = None, layout: str | None = None, **_: Any) -> "VectorArray":
        return VectorArray(dtype or self.dtype, self.ndim if ndim is None else ndim, layout or self.layout)


class VectorRecord(types.Record):
    @property
    def dtype(self) -> np.dtype:
        """Numba asks only for its size."""
        return np.dtype((np.void, self.size))


register_model(VectorRecord)(models.RecordModel)


@register_model(VectorArray)
class _ArrayModel(models.ArrayModel):
    """An array is one argument, and not one for each of its fields. That is far less code to compile."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def _item(context: Any, builder: Any, call: Any, values: Any) -> Any:
    """Where an item of a `VectorArray` is. None if the index gives a part of the array instead."""
    (kind, key), (array, index) = call.args[:2], values[:2]
    keys, places = (key, cgutils.unpack_tuple(builder, index)) if isinstance(key, types.BaseTuple) else ([key], [index])
    if len(keys) < kind.ndim or not all(isinstance(each, types.Integer) for each in keys):
        return None
    places = [context.cast(builder, *each, types.intp) for each in zip(places, keys, strict=True)]
    array = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, array, places, boundscheck=context.enable_boundscheck)


@lower_builtin(operator.getitem, VectorArray, types.Integer)
@lower_builtin(operator.getitem, VectorArray, types.BaseTuple)
def _get(context: Any, builder: Any, call: Any, values: Any) -> Any:
    if (item := _item(context, builder, call, values)) is not None:
        return context.unpack_value(builder, call.return_type, item)
    by_tuple = isinstance(call.args[1], types.BaseTuple)
    part = arrayobj.getitem_array_tuple if by_tuple else arrayobj.getitem_arraynd_intp
    return part(context, builder, call, values)


@lower_builtin(operator.setitem, VectorArray, types.Integer, types.Any)
@lower_builtin(operator.setitem, VectorArray, types.BaseTuple, types.Any)
def _set(context: Any, builder: Any, call: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], call.args[2], vector)
    builder.store(value, _item(context, builder, call, values))
    return context.get_dummy_value()


@intrinsic(prefer_literal=True)
def local_zeros(_: Any, *lengths: Any) -> Any:
    """A small array of vectors, of constant lengths, that lasts until the compiled function which makes it returns.

    LLVM knows that no other array overlaps it, and so can keep it in registers.
    """
    if not all(isinstance(length, types.IntegerLiteral) for length in lengths):
        return None
    shape, kind = [length.literal_value for length in lengths], VectorArray(vector, len(lengths), "C")

    def build(context: Any, builder: Any, *_: Any) -> Any:
        whole, array = ir.ArrayType(DOUBLES, math.prod(shape)), context.make_array(kind)(context, builder)
        data = builder.bitcast(cgutils.alloca_once_value(builder, whole(None)), array.data.type)
        strides = [8 * WIDTH * math.prod(shape[axis:]) for axis in range(1, len(shape) + 1)]
        sizes = ([cgutils.intp_t(each) for each in part] for part in (shape, strides))
        return arrayobj.populate_array(array, data, *sizes, 8 * WIDTH, None)._getvalue()

    return kind(types.StarArgTuple.from_types(lengths)), build


def define(
    functions: list[Any], takes: list[Any], gives: Any, build: Callable[..., Code], scalars_too: bool = False
) -> None:
    """Teach Numba some functions of lanes, by a `build` that takes and gives `Code`. A scalar may stand for lanes.

    This compiles much sooner than an overload in Python would. With `scalars_too`, it serves for scalars alone as well.
    """

    def result(_: Any, given: tuple[Any, ...], named: dict[str, Any]) -> Any:
        if named or len(given) != len(takes) or not (scalars_too or vector in given or mask in given):
            return None
        if not all(each == kind or isinstance(each, kind.scalars) for each, kind in zip(given, takes, strict=True)):
            return None
        return signature(gives if vector in given or mask in given else _SCALAR.get(gives, gives), *given)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        wanted = takes if vector in call.args or mask in call.args else [_SCALAR[kind] for kind in takes]
        arguments = zip(values, call.args, wanted, strict=True)
        return build(*(Code(builder, context.cast(builder, *each)) for each in arguments)).value

    for function in functions:
        # Numba tries typings for the CPU before its many general ones.
        typing = {"key": staticmethod(function), "generic": result, "metadata": {"target": "cpu"}}
        infer_global(function, types.Function(type("Lanes", (AbstractTemplate,), typing)))
        for kinds in itertools.product(*((type(kind), *kind.scalars) for kind in takes)):
            if scalars_too or Vector in kinds or Mask in kinds:
                lower_builtin(function, *kinds)(lower)


def instruction(name: str, *first: str) -> Callable[..., Code]:
    return lambda *codes: Code(codes[0].builder, getattr(codes[0].builder, name)(*first, *(c.value for c in codes)))


_is_unordered = instruction("fcmp_unordered", "uno")


def _keeping_nan(comparison: str) -> Callable[[Code, Code], Code]:
    """NumPy's maximum and minimum give NaN if either argument is NaN. Python's give the first argument."""
    return lambda a, b: instruction("select")(_is_unordered(a, a), a, a.choose(comparison, b, a, b))


def _is_finite(a: Code) -> Code:
    return instruction("fcmp_ordered", "<")(a.call("fabs"), a.like(math.inf))


_ONE, _TWO = [vector], [vector, vector]
define([operator.add, operator.iadd], _TWO, vector, operator.add)
define([operator.sub, operator.isub], _TWO, vector, operator.sub)
define([operator.mul, operator.imul], _TWO, vector, operator.mul)
define([operator.truediv, operator.itruediv], _TWO, vector, operator.truediv)
define([operator.neg], _ONE, vector, instruction("fneg"))
define([abs], _ONE, vector, lambda a: a.call("fabs"))
define([max], _TWO, vector, lambda a, b: b.choose(">", a, b, a))
define([min], _TWO, vector, lambda a, b: b.choose("<", a, b, a))
define([np.maximum], _TWO, vector, _keeping_nan(">"))
define([np.minimum], _TWO, vector, _keeping_nan("<"))
define([math.sqrt, np.sqrt], _ONE, vector, lambda a: a.call("sqrt"))
define([math.exp, np.exp], _ONE, vector, elementary.exp)
define([math.expm1, np.expm1], _ONE, vector, elementary.expm1)
define([math.log, np.log], _ONE, vector, elementary.log)
define([math.log1p, np.log1p], _ONE, vector, elementary.log1p)
define([math.isfinite], _ONE, mask, _is_finite)
define([math.isnan], _ONE, mask, lambda a: _is_unordered(a, a))
define([operator.lt], _TWO, mask, instruction("fcmp_ordered", "<"))
define([operator.le], _TWO, mask, instruction("fcmp_ordered", "<="))
define([operator.gt], _TWO, mask, instruction("fcmp_ordered", ">"))
define([operator.ge], _TWO, mask, instruction("fcmp_ordered", ">="))
define([operator.eq], _TWO, mask, instruction("fcmp_ordered", "=="))
define([operator.ne], _TWO, mask, instruction("fcmp_unordered", "!="))
define([operator.and_, operator.iand], [mask, mask], mask, instruction("and_"))
define([operator.or_, operator.ior], [mask, mask], mask, instruction("or_"))
