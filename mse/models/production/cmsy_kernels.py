"""The noisy Schaefer paths of CMSY+."""

import math

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.jit import inner, kernel
from mse.models.production.equations import effective_depletion, next_depletion

DEPENSATION = 0.25
COLLAPSE = 0.01  # the depletion that a path must stay above


@inner
def _step(depletion: float, r: float, catch_over_k: float) -> float:
    """Next year's depletion, or zero if the stock collapses or has done so."""
    after = next_depletion(depletion, r * effective_depletion(depletion, DEPENSATION) * (1 - depletion), catch_over_k)
    return after if after > COLLAPSE else 0.0


@kernel
def search(
    rng: np.random.Generator,
    r: Floats,
    k: Floats,
    starts: Floats,
    tries: int,
    sds: tuple[float, float, float],
    catch: Floats,
    limits: Floats,
    losses: Ints,
) -> tuple[Floats, Ints]:
    """The kept paths by year, at most one for each pair and start, and the number of each one's pair.

    `limits[t]` holds the least and the greatest depletion of year t. `losses[t]` counts the tries that broke each.
    """
    start_sd, growth_sd, catch_sd = sds
    most, years, kept = r.size * starts.size, catch.size, 0
    paths, pairs = np.empty((most, years)), np.empty(most, dtype=np.int64)
    for pair in range(r.size):
        for start in starts:
            for _ in range(tries):
                t, depletion = 0, start * math.exp(start_sd * rng.standard_normal())
                while t < years and limits[t, 0] <= depletion <= limits[t, 1]:
                    paths[kept, t] = depletion
                    per_capita_growth = r[pair] * math.exp(growth_sd * rng.standard_normal())
                    taken = catch[t] / k[pair] * math.exp(catch_sd * rng.standard_normal())
                    t, depletion = t + 1, _step(depletion, per_capita_growth, taken)
                if t == years:
                    pairs[kept] = pair
                    kept += 1
                    break
                losses[t, int(depletion > limits[t, 1])] += 1
    return paths[:kept], pairs[:kept]


@kernel
def project(start: Floats, per_capita_growth: Floats, depletion_per_catch: Floats, catch: Floats) -> Floats:
    """The depletion of each path after each replicate's catches, by replicate and path: zero where it collapsed.

    `per_capita_growth` is r and `depletion_per_catch` is 1/K, each by year and path, and each with its noise.
    """
    ends = np.empty((len(catch), start.size))
    for i in range(len(catch)):
        depletion = ends[i]
        for path in range(start.size):
            depletion[path] = start[path]
        for t in range(catch.shape[1]):
            r, over_k, taken = per_capita_growth[t], depletion_per_catch[t], catch[i, t]
            for path in range(start.size):
                depletion[path] = _step(depletion[path], r[path], taken * over_k[path])
    return ends
