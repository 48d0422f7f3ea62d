"""Names for the array types. In simulated data, axis 0 is always the replicate."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def unmasked(values: ArrayLike) -> Floats:
    """Numbers as a plain array. A masked value becomes NaN, never the number that lies under its mask."""
    if type(values) is np.ndarray:
        return values.astype(float, copy=False)
    return np.ma.asarray(values, dtype=float).filled(np.nan)
