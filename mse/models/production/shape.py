"""The shape m of the production curve, and the depletion at which that curve peaks."""

import math
from functools import cache
from typing import Any

import numpy as np


def peak(shape: Any) -> Any:
    """BMSY/K = m^(-1/(m-1)), of a number or an array. It tends to 1/e as m tends to 1."""
    gap = shape - 1 + (shape == 1) * 1e-100
    return np.exp(-np.log1p(gap) / gap)


@cache
def shape_with_peak(bmsy_over_k: float) -> float:
    """The m whose `peak` is `bmsy_over_k`, by bisection."""
    low, high = 1e-3, 1e3
    for _ in range(60):
        shape = math.sqrt(low * high)
        low, high = (shape, high) if peak(shape) < bmsy_over_k else (low, shape)
    return shape
