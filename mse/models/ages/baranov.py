"""Baranov's catch equation for the fish of one area in one season, and the F that takes a catch.

A loop that calls `survival` only fills arrays, and another adds them up. So the compiler can take several ages at once
without reordering a sum.
"""

import math
from typing import NamedTuple

from mse.core.arrays import Floats
from mse.core.jit import inlined, inner

F_TOLERANCE = 1e-10  # relative
SCRATCH_ROWS = 3


class Exposed(NamedTuple):
    """Fish as one fleet meets them, by cell. `selectivity` is its dead numbers for a unit of F, and peaks near 1."""

    numbers: Floats
    other_mortality: Floats  # M, and the F of other fleets
    selectivity: Floats
    counted: Floats  # what each fish adds to the catch, for a unit of F


@inner
def survival(z: float) -> float:
    """exp(-z) for z >= 0, to about 1e-14, as the 64th power of a series. Unlike the library's, it can be vectorised."""
    x = min(z, 40.0) * (-1 / 64)
    square = x * x
    tail = (1 / 24 + x * (1 / 120)) + square * ((1 / 720 + x * (1 / 5040)) + square * (1 / 40320 + x * (1 / 362880)))
    value = 1 + (x + square * ((1 / 2 + x * (1 / 6)) + square * tail))
    for _ in range(6):
        value *= value
    return value


@inner
def mean_survival(surviving: float, z: float) -> float:
    """The share that is alive on average over a season, if the share `surviving` outlives its mortality `z`."""
    return (1 - surviving) * (1 / z)


@inlined
def total(values: Floats) -> float:
    """A sum in four strands, which do not wait for each other."""
    first = second = third = fourth = 0.0
    for block in range(values.size // 4):
        a = 4 * block
        first, second = first + values[a], second + values[a + 1]
        third, fourth = third + values[a + 2], fourth + values[a + 3]
    for a in range(values.size % 4):
        first += values[values.size - 1 - a]
    return (first + second) + (third + fourth)


@inlined
def dot(values: Floats, weights: Floats) -> float:
    """A weighted sum, in the same way."""
    first = second = third = fourth = 0.0
    for block in range(values.size // 4):
        a = 4 * block
        first, second = first + values[a] * weights[a], second + values[a + 1] * weights[a + 1]
        third, fourth = third + values[a + 2] * weights[a + 2], fourth + values[a + 3] * weights[a + 3]
    for a in range(values.size - values.size % 4, values.size):
        first += values[a] * weights[a]
    return (first + second) + (third + fourth)


@inner
def catch_and_slopes(fish: Exposed, f: float, scratch: Floats) -> tuple[float, float, float]:
    """The catch at fishing mortality `f`, and its first two derivatives."""
    for a in range(fish.numbers.size):
        selected = fish.selectivity[a]
        z = fish.other_mortality[a] + f * selected
        surviving, over_z, exposed = survival(z), 1 / z, fish.numbers[a] * fish.counted[a]
        mean = mean_survival(surviving, z)
        slope = (surviving - mean) * over_z
        scratch[0, a] = exposed * mean
        scratch[1, a] = exposed * selected * slope
        scratch[2, a] = exposed * selected * selected * (surviving + 2 * slope) * -over_z
    level, slope, bend = total(scratch[0]), total(scratch[1]), total(scratch[2])
    return f * level, level + f * slope, 2 * slope + f * bend


@inner
def _first_guess(fish: Exposed, wanted: float, scratch: Floats) -> float:
    """A short series for F, which needs no exponential and is seldom more than one step from the answer."""
    for a in range(fish.numbers.size):
        m = fish.other_mortality[a]
        exposed = fish.numbers[a] * fish.counted[a] / (1 + m * (1 / 2 + m * (1 / 12)))
        scratch[0, a], scratch[1, a] = exposed, exposed * fish.selectivity[a] * max(1 - m * (1 / 6), 0.0)
    level, bend = total(scratch[0]), total(scratch[1])
    rate, crowding = wanted / level, wanted * bend / level**2
    return rate * (1 + crowding / 2 + crowding**2 / 3)


@inner
def fishing_mortality(fish: Exposed, wanted: float, max_f: float, guess: float, scratch: Floats) -> float:
    """The F that takes `wanted`, or `max_f` if none up to it does, by Halley's method. A `guess` of 0 is none.

    With selectivity up to 1, a small step leaves an error of less than a quarter of its cube.
    """
    if not wanted > 0:
        return 0.0 if wanted <= 0 else math.nan
    f = min(guess if guess > 0 else _first_guess(fish, wanted, scratch), max_f)
    for _ in range(50):
        catch, slope, bend = catch_and_slopes(fish, f, scratch)
        if not slope > 0 or (f == max_f and catch <= wanted):
            return max_f
        newton = (wanted - catch) / slope
        step = newton / max(1 + newton * bend / (2 * slope), 0.25)
        f = min(max(f + step, 0.0), max_f)
        if abs(step) * step * step / 4 <= F_TOLERANCE * f:
            break
    return f


@inlined
def grow_older(survivors: Floats, numbers: Floats, plus_group: bool) -> None:
    """Make one morph's survivors next year's `numbers`, with none at the first age."""
    last = numbers.size - 1
    numbers[0] = 0.0
    for a in range(last):
        numbers[a + 1] = survivors[a]
    if plus_group:
        numbers[last] += survivors[last]
