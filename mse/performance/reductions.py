"""The three ways in which replicates become one number.

Each takes an array by operating model, replicate and year, with the models' weights (which sum to 1). It gives the
value, and the influence by model and replicate. Pooling thus weights the replicates, then takes the statistic.
"""

import math

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import Z95


def mean(values: Floats, weights: Floats) -> tuple[float, Floats]:
    """The mean of all replicate-years."""
    each = values.mean(axis=2)
    means = each.mean(axis=1)
    value = float(np.clip((weights * means).sum(), each.min(), each.max()))  # rounding must not leave the range
    return value, weights[:, None] * (each - means[:, None])


def worst_year(events: Floats, weights: Floats) -> tuple[float, Floats]:
    """The greatest of the yearly probabilities.

    The influence is that of the worst year. Where other years come close, the maximum is steadier than any one of them,
    so it is scaled to the spread of the maximum under the years' joint normal error.
    """
    pooled = np.einsum("m,mry->ry", weights, events)
    yearly = pooled.mean(axis=0)
    worst = int(yearly.argmax())
    value, influence = mean(events[:, :, worst : worst + 1], weights)
    if np.ptp(pooled[:, worst]):
        centred = pooled - yearly
        spreads, axes = np.linalg.eigh(np.einsum("ry,rz->yz", centred, centred) / len(pooled) ** 2)
        noise = np.random.default_rng(0).standard_normal((2000, len(yearly))) * np.sqrt(np.maximum(spreads, 0))
        redrawn = yearly + noise @ axes.T
        influence *= redrawn.max(axis=1).std() / redrawn[:, worst].std()
    return value, influence


def quantile(values: Floats, weights: Floats, probability: float) -> tuple[float, Floats]:
    """A quantile of all replicate-years. Its error is that of the share below it, mapped back (Woodruff's method)."""
    values_of, weights_of = values[weights > 0], weights[weights > 0]
    order = np.argsort(values_of, axis=None, kind="stable")
    ranked, mass = values_of.ravel()[order], weights_of[order // values[0].size]
    position = np.cumsum(mass) - mass / 2 - mass[0] / 2  # with equal weights, NumPy's usual definition

    def at(share: float) -> float:
        return float(np.interp(share * position[-1], position, ranked))

    value = at(probability)
    influence = mean((values <= value).astype(float), weights)[1]
    reach = Z95 * influence.sum(axis=0).std() / math.sqrt(values.shape[1])
    low, high = max(probability - reach, 0), min(probability + reach, 1)
    return value, influence * (-(at(high) - at(low)) / (high - low) if high > low else 0.0)
