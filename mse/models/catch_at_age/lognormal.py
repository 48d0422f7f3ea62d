"""Correlated lognormal draws, which every replicate makes from the same standard normal ones."""

import math

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import kernel
from mse.inference import lanes
from mse.inference.lanes import LaneArray
from mse.inference.vectors import WIDTH


def lognormal(means: Floats, roots: Floats, normal: Floats) -> Floats:
    """exp(means + roots @ normal), by replicate, variable and draw. `normal` is by deviate and draw."""
    deviates, draws = normal.shape
    vectors = math.ceil(draws / WIDTH)
    in_lanes, drawn = lanes.zeros(deviates, vectors), lanes.zeros(*means.shape, vectors)
    in_lanes.numbers.reshape(deviates, -1)[:, :draws] = normal
    _draw(np.array(means, order="C"), np.array(roots, order="C"), in_lanes, drawn)
    return drawn.numbers.reshape(*means.shape, vectors * WIDTH)[..., :draws]


@kernel
def _draw(means: Floats, roots: Floats, normal: LaneArray, drawn: LaneArray) -> None:
    """Here the lanes hold draws, and not replicates."""
    replicates, variables, vectors = drawn.shape
    for i in range(replicates):
        for j in range(variables):
            for v in range(vectors):
                drawn[i, j, v] = means[i, j]
            for k in range(len(normal)):
                weight = roots[i, j, k]
                if weight != 0:
                    for v in range(vectors):
                        drawn[i, j, v] += weight * normal[k, v]
            for v in range(vectors):
                drawn[i, j, v] = math.exp(drawn[i, j, v])
