"""Stock-recruit curves. Each gives `r0` recruits from the spawning output `ssb0`, and has a steepness h.

With x the spawning output over `ssb0`, and g the curve's `shape`, the recruits over `r0` are:

    beverton_holt   4 h x / (1 - h + (5 h - 1) x)
    flat_topped     the same, with x at most 1
    ricker          x (5 h)^((1 - x) / 0.8)
    ricker_power    min(x, 1) (5 h)^((max(1 - x, 0) / 0.8)^g)
    hockey_stick    min(5 h x, 1), with a parabola for its corner where 5 h x is within g of 1
    constant        1
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import equation, inner

FORMS = ("beverton_holt", "flat_topped", "ricker", "ricker_power", "hockey_stick", "constant")
BEVERTON_HOLT, FLAT_TOPPED, RICKER, RICKER_POWER, HOCKEY_STICK, CONSTANT = range(len(FORMS))
TINY = 1e-300  # keeps a quotient of zeros at zero


class Curve(NamedTuple):
    """`form` is a position in `FORMS`. The rest are by stock, or in a kernel those of one stock."""

    form: int
    r0: Any
    ssb0: Any
    steepness: Any
    shape: Any


def curve_of(form: str, r0: Floats, ssb0: Floats | float, steepness: Floats | float, shape: Any = 0.0) -> Curve:
    """A curve for each of `r0`."""
    by_stock = (np.full(len(r0), values, dtype=float) for values in (r0, ssb0, steepness, shape))
    return Curve(FORMS.index(form), *by_stock)


def constant(level: Floats) -> Curve:
    """R = `level`."""
    return curve_of("constant", level, 1.0, 1.0)


def beverton_holt(most: Floats, half: Floats) -> Curve:
    """R = `most` S / (`half` + S)."""
    return curve_of("beverton_holt", most / 2, half, 1 / 3)


def ricker(slope: Floats, decay: Floats) -> Curve:
    """R = `slope` S exp(-`decay` S)."""
    return curve_of("ricker", slope / decay / math.e, 1 / decay, math.exp(0.8) / 5)


def hockey_stick(most: Floats, breakpoint: Floats) -> Curve:
    """R = `most` min(S / `breakpoint`, 1)."""
    return curve_of("hockey_stick", most, breakpoint, 0.2)


@equation
def recruits(curve: Curve, spawning: Any) -> Any:
    """The curve's value."""
    form, r0, ssb0, h, shape = curve
    x = spawning / ssb0
    if form in (FLAT_TOPPED, RICKER_POWER):
        x = np.minimum(x, 1.0)
    if form in (BEVERTON_HOLT, FLAT_TOPPED):
        return r0 * 4 * h * x / (1 - h + (5 * h - 1) * x + TINY)
    if form == RICKER:
        return r0 * x * (5 * h) ** ((1 - x) / 0.8)
    if form == RICKER_POWER:
        return r0 * x * (5 * h) ** (((1 - x) / 0.8) ** shape)
    if form == HOCKEY_STICK:
        line = 5 * h * x
        return r0 * (np.minimum(line, 1.0) - np.maximum(shape - np.abs(line - 1), 0.0) ** 2 / (4 * shape + TINY))
    return r0 * 1.0


@inner
def elasticity(curve: Curve, spawning: float) -> float:
    """The slope of ln R on ln S."""
    form, r0, ssb0, h, shape = curve
    x = spawning / ssb0
    if form == RICKER:
        return 1 - x * math.log(5 * h) / 0.8
    if form == HOCKEY_STICK:
        line = 5 * h * x
        slope = min(max((1 + shape - line) / (2 * shape + TINY), 0.0), 1.0)
        return slope * line * r0 / (recruits(curve, spawning) + TINY)
    if form == CONSTANT or (form != BEVERTON_HOLT and x >= 1):
        return 0.0
    if form == RICKER_POWER:
        return 1 - x * math.log(5 * h) * shape / 0.8 * ((1 - x) / 0.8) ** (shape - 1)
    return (1 - h) / (1 - h + (5 * h - 1) * x + TINY)


@inner
def equilibrium_recruits(curve: Curve, per_recruit: float) -> float:
    """The recruits that replace themselves when each spawns `per_recruit`.

    It is negative past the F that ends the stock, which leads a search back.
    """
    form, r0, ssb0, h, shape = curve
    spr = per_recruit * r0 / ssb0
    if form == RICKER:
        return r0 * (1 + 0.8 * math.log(spr) / math.log(5 * h)) / spr
    if form == HOCKEY_STICK:
        gain = 5 * h * spr  # the recruits that each one leaves, on the rising line
        if gain >= 1 + shape:
            return r0
        if gain < 1:
            return r0 * (gain - 1)
        return r0 * (1 + shape - 2 * shape * (1 - math.sqrt((gain - 1) * (gain - shape) / shape)) / gain) / gain
    if form == CONSTANT or (form != BEVERTON_HOLT and spr >= 1):
        return r0
    if form == RICKER_POWER:
        return r0 * (1 - 0.8 * (-math.log(spr) / math.log(5 * h)) ** (1 / shape)) / spr
    return r0 * (4 * h - (1 - h) / spr) / (5 * h - 1)
