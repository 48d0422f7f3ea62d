"""Lengths at age. A key is the chance of each length class at each age. Its last two axes are cell and class."""

import numpy as np

from mse.core.arrays import Floats


def length_key(mean: Floats, cv: Floats | float, lower_edges: Floats) -> Floats:
    """Lengths that are normal about the `mean` of each cell. The first and last classes hold the tails."""
    from scipy.special import ndtr

    below = ndtr((lower_edges[1:] - mean[..., None]) / (mean * cv)[..., None])
    return np.diff(below, prepend=0.0, append=1.0)


def mean_at_age(key: Floats, at_length: Floats) -> Floats:
    """The mean in each cell of a value by length class, such as a weight or a fleet's catch for a unit of F."""
    return (key * at_length[..., None, :]).sum(axis=-1)


def at_length(key: Floats, numbers: Floats) -> Floats:
    """Numbers by cell as numbers by length class. Times a selectivity by length, they are what a gear samples."""
    return (key * numbers[..., None]).sum(axis=-2)
