"""The dynamics of one stock, by age. The assessment, the import and the operating model all run these functions.

A loop that calls `survival` only fills arrays, and another adds them up. So the compiler can take several ages at once
without reordering a sum.
"""

import math
from typing import Any, NamedTuple

from mse.core.arrays import Floats
from mse.core.jit import equation, inner

MOST_F = 3.0
F_TOLERANCE = 1e-10  # relative
SPAWNING, VULNERABLE, CATCHABLE, SURVIVING = range(4)  # the rows of what `live` says of each age
PARTS = 4


class Life(NamedTuple):
    """Values by age. Weights are in tonnes, and selectivity peaks at 1."""

    mortality: Floats
    weight: Floats
    spawning_weight: Floats
    selectivity: Floats
    spawning_time: float


class Curve(NamedTuple):
    """Beverton-Holt: the mean number of recruits from spawning biomass S is `most` S / (`half` + S)."""

    most: Any
    half: Any


@equation
def beverton_holt(r0: Any, steepness: Any, unfished_per_recruit: Any) -> Curve:
    """The curve that gives R0 from the unfished spawning biomass, and `steepness` of that from a fifth of it."""
    scale = r0 / (5 * steepness - 1)
    return Curve(4 * steepness * scale, (1 - steepness) * unfished_per_recruit * scale)


@equation
def recruits(curve: Curve, spawning: Any) -> Any:
    """The curve's value. The least addend keeps an extinct stock at zero when steepness is 1."""
    return curve.most * spawning / (curve.half + spawning + 1e-300)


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
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for a in range(first.size):
        total += first[a] * second[a]
    return total


@inner
def _totals(parts: Floats) -> tuple[float, float, float]:
    first = second = third = 0.0
    for a in range(parts.shape[1]):
        first, second, third = first + parts[0, a], second + parts[1, a], third + parts[2, a]
    return first, second, third


@inner
def baranov(numbers: Floats, life: Life, f: float, scratch: Floats) -> tuple[float, float, float]:
    """The catch at fishing mortality `f`, and its first two derivatives."""
    for a in range(numbers.size):
        selected = life.selectivity[a]
        z = life.mortality[a] + f * selected
        alive, over_z, exposed = survival(z), 1 / z, numbers[a] * life.weight[a] * selected
        mean = (1 - alive) * over_z  # the share that is alive, averaged over the year
        slope = (alive - mean) * over_z
        scratch[0, a] = exposed * mean
        scratch[1, a] = exposed * selected * slope
        scratch[2, a] = exposed * selected * selected * (alive + 2 * slope) * -over_z
    level, slope, bend = _totals(scratch)
    return f * level, level + f * slope, 2 * slope + f * bend


@inner
def _first_guess(numbers: Floats, life: Life, wanted: float) -> float:
    """A short series for F, which needs no exponential and is seldom more than one step from the answer."""
    level = bend = 0.0
    for a in range(numbers.size):
        m, selected = life.mortality[a], life.selectivity[a]
        exposed = numbers[a] * life.weight[a] * selected / (1 + m * (1 / 2 + m * (1 / 12)))
        level, bend = level + exposed, bend + exposed * selected * max(1 - m * (1 / 6), 0.0)
    rate, crowding = wanted / level, wanted * bend / level**2
    return min(rate * (1 + crowding / 2 + crowding**2 / 3), MOST_F)


@inner
def fishing_mortality(numbers: Floats, life: Life, wanted: float, scratch: Floats) -> float:
    """The F that takes `wanted`, or MOST_F if none up to it does, by Halley's method.

    As selectivity is at most 1, a small step leaves an error of less than a quarter of its cube.
    """
    if not wanted > 0:
        return 0.0
    f = _first_guess(numbers, life, wanted)
    for _ in range(50):
        catch, slope, bend = baranov(numbers, life, f, scratch)
        if not slope > 0 or (f == MOST_F and catch <= wanted):
            return MOST_F
        newton = (wanted - catch) / slope
        step = newton / max(1 + newton * bend / (2 * slope), 0.25)
        f = min(max(f + step, 0.0), MOST_F)
        if abs(step) * step * step / 4 <= F_TOLERANCE * f:
            break
    return f


@inner
def live(numbers: Floats, life: Life, f: float, parts: Floats) -> tuple[float, float, float]:
    """A year's spawning biomass, vulnerable biomass and catch.

    `parts` gets each age's share of them (of the catch, for a unit of F), and its survivors.
    """
    for a in range(numbers.size):
        z = life.mortality[a] + f * life.selectivity[a]
        midway, exposed = survival(z / 2), numbers[a] * life.weight[a] * life.selectivity[a]
        spawning = numbers[a] * life.spawning_weight[a] * survival(life.spawning_time * z)
        surviving = numbers[a] * midway * midway
        parts[SPAWNING, a], parts[VULNERABLE, a] = spawning, exposed * midway
        parts[CATCHABLE, a], parts[SURVIVING, a] = exposed * (1 - midway * midway) / z, surviving
    spawning, vulnerable, catchable = _totals(parts)
    return spawning, vulnerable, f * catchable


@inner
def grow_older(parts: Floats, numbers: Floats) -> None:
    """Make a year's survivors next year's numbers, from age 2 on. The last age is a plus group."""
    last = numbers.size - 1
    for a in range(last):
        numbers[a + 1] = parts[SURVIVING, a]
    numbers[last] += parts[SURVIVING, last]


@inner
def per_recruit(life: Life, f: float, numbers: Floats, parts: Floats) -> tuple[float, float]:
    """Spawning biomass and catch for one recruit a year under a constant F. `numbers` gets the equilibrium."""
    last = numbers.size - 1
    for a in range(last + 1):
        parts[SURVIVING, a] = survival(life.mortality[a] + f * life.selectivity[a])
    alive = 1.0
    for a in range(last + 1):
        numbers[a] = alive
        alive *= parts[SURVIVING, a]
    numbers[last] /= 1 - parts[SURVIVING, last]
    spawning, _, catch = live(numbers, life, f, parts)
    return spawning, catch


@inner
def _sustained_catch(life: Life, curve: Curve, f: float, numbers: Floats, parts: Floats) -> float:
    """Negative past the F that ends the stock, which leads a search back."""
    spawning, catch = per_recruit(life, f, numbers, parts)
    return (curve.most - curve.half / spawning) * catch


@inner
def f_msy(life: Life, curve: Curve, numbers: Floats, parts: Floats) -> float:
    """The F up to MOST_F with the largest equilibrium catch: the best of a halving series, then a golden section."""
    f, best, most = MOST_F, MOST_F, -math.inf
    for _ in range(14):
        catch = _sustained_catch(life, curve, f, numbers, parts)
        if catch > most:
            best, most = f, catch
        f /= 2
    low, high = best / 2 if best > 2 * f else 0.0, min(2 * best, MOST_F)
    for _ in range(36):
        f = best + 0.381966 * (high - best if high - best > best - low else low - best)
        catch = _sustained_catch(life, curve, f, numbers, parts)
        if catch > most:
            f, best, most = best, f, catch
        low, high = (f, high) if f < best else (low, f)
    return best


@inner
def f_at_spawning(life: Life, wanted: float, numbers: Floats, parts: Floats) -> float:
    """The F that leaves `wanted` spawning biomass a recruit, or MOST_F if even that leaves more."""
    low, high = 0.0, MOST_F
    for _ in range(40):
        f = (low + high) / 2
        low, high = (f, high) if per_recruit(life, f, numbers, parts)[0] > wanted else (low, f)
    return high
