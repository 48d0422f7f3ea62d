"""exp and log for LLVM's vectors of doubles. They have no branches and no tables, so a lane depends on itself alone.

LLVM's own would call the C library once for each lane. These are within 2 units in the last place.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils

LN2_HIGH = float.fromhex("0x1.62e42feep-1")  # so short that its product with any exponent is exact
LN2_LOW = 1.9082149292705877e-10  # the rest of ln 2
WHOLE = 2.0**52  # a number added to this is rounded to a whole one, which the low bits then hold
FRACTION_BITS, BIAS = 52, 1023
LEAST_NORMAL = 2.0**-1022

Operand: TypeAlias = "Code | float"


@dataclass(frozen=True)
class Code:
    """A vector in the function that is being built. Arithmetic on it writes instructions."""

    builder: Any
    value: Any

    def __add__(self, other: Operand) -> "Code":
        return self.apply("fadd", other)

    def __sub__(self, other: Operand) -> "Code":
        return self.apply("fsub", other)

    def __mul__(self, other: Operand) -> "Code":
        return self.apply("fmul", other)

    def __truediv__(self, other: Operand) -> "Code":
        return self.apply("fdiv", other)

    def apply(self, instruction: str, other: Operand) -> "Code":
        return Code(self.builder, getattr(self.builder, instruction)(self.value, self.like(other).value))

    def call(self, intrinsic: str, *others: Operand) -> "Code":
        arguments, kind = [self.value, *(self.like(other).value for other in others)], self.value.type
        signature = ir.FunctionType(kind, [kind] * len(arguments))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{intrinsic}.v{kind.count}f64")
        return Code(self.builder, self.builder.call(function, arguments))

    def times_plus(self, factor: Operand, term: Operand) -> "Code":
        """Fused, where the processor can."""
        return self.call("fmuladd", factor, term)

    def choose(self, comparison: str, other: Operand, chosen: Operand, otherwise: Operand) -> "Code":
        """`chosen` where the comparison with `other` holds. None holds of NaN."""
        holds = self.builder.fcmp_ordered(comparison, self.value, self.like(other).value)
        return Code(self.builder, self.builder.select(holds, self.like(chosen).value, self.like(otherwise).value))

    def like(self, other: Operand) -> "Code":
        kind = self.value.type
        return other if isinstance(other, Code) else Code(self.builder, ir.Constant(kind, [other] * kind.count))

    def bits(self) -> "Code":
        return self._as(ir.IntType(64))

    def number(self) -> "Code":
        return self._as(ir.DoubleType())

    def _as(self, element: Any) -> "Code":
        return Code(self.builder, self.builder.bitcast(self.value, ir.VectorType(element, self.value.type.count)))


def exp(x: Code) -> Code:
    """The power of 2 is applied in two halves, so that the result overflows and underflows as it should."""
    exponent, rest = _reduced(x, -746.0, 2 * BIAS)
    half = exponent.apply("lshr", 1)
    scale = _power_of_two(half)
    return rest.times_plus(scale, scale) * _power_of_two(exponent.apply("sub", half))


def expm1(x: Code) -> Code:
    exponent, rest = _reduced(x, -40.0, BIAS - 1)
    half_scale = _power_of_two(exponent)
    return rest.times_plus(half_scale, half_scale - 0.5) * 2.0


def log(x: Code) -> Code:
    """With x = 2^k (1 + f) and s = f / (2 + f), ln(1 + f) is 2 atanh(s), whose series is short."""
    least, one = (int(np.float64(each).view(np.int64)) for each in (math.sqrt(0.5), 1.0))
    shifted = x.choose("<", LEAST_NORMAL, x * WHOLE, x).bits().apply("add", one - least)
    k = shifted.apply("lshr", FRACTION_BITS).apply("or_", x.like(WHOLE).bits()).number()
    k -= x.choose("<", LEAST_NORMAL, WHOLE + BIAS + FRACTION_BITS, WHOLE + BIAS)
    f = shifted.apply("and_", 2**FRACTION_BITS - 1).apply("add", least).number() - 1.0
    s = f / (f + 2.0)
    square = s * s
    series = square.times_plus(_polynomial(square, [2 / n for n in range(3, 23, 2)]), f * -1.0)
    found = k.times_plus(LN2_HIGH, f + s.times_plus(series, k * LN2_LOW))
    return x.choose(">", 0.0, x.choose("<", math.inf, found, x), x.choose("==", 0.0, -math.inf, math.nan))


def log1p(x: Code) -> Code:
    """The log of 1 + x as it is rounded, with a correction for the rounding."""
    total = x + 1.0
    correction = (x - (total - 1.0)) / total
    return log(total) + correction.call("fabs").choose("<", 1.0, correction, 0.0)


def _reduced(x: Code, least: float, bias: int) -> tuple[Code, Code]:
    """With x = k ln 2 + r, a vector whose low bits hold k + `bias`, and exp(r) - 1."""
    x = x.choose("<", least, least, x)
    x = x.choose(">", 710.0, 710.0, x)
    rounded = x.times_plus(1 / math.log(2), 1.5 * WHOLE + bias)
    k = rounded - (1.5 * WHOLE + bias)
    r = k.times_plus(-LN2_LOW, k.times_plus(-LN2_HIGH, x))
    return rounded.bits(), (r * r).times_plus(_polynomial(r, [1 / math.factorial(n) for n in range(2, 14)]), r)


def _power_of_two(biased_exponent: Code) -> Code:
    return biased_exponent.apply("shl", FRACTION_BITS).number()


def _polynomial(x: Code, coefficients: Sequence[float]) -> Code:
    """By Estrin's scheme, whose steps need not wait for each other. The constant comes first."""
    terms = [x.like(each) for each in coefficients]
    while len(terms) > 1:
        pairs = [high.times_plus(x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms = pairs + terms[2 * len(pairs) :]
        if len(terms) > 1:
            x = x * x
    return terms[0]
