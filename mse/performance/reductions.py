"""How replicates become one number.

The values are an array by operating model, replicate and year, and the models' weights sum to 1. A reduction gives the
value, and the influence by model and replicate. Pooling thus weights the replicates, then takes the statistic.
"""

import math

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.fit import Z95

RARE = 10  # what is seen in fewer replicates than this says little of how large it can be


def mean(values: Floats, weights: Floats) -> tuple[float, Floats]:
    """The mean of all replicate-years."""
    each = values.mean(axis=2)
    means = each.mean(axis=1)
    value = float(np.clip((weights * means).sum(), each.min(), each.max()))  # rounding must not leave the range
    return value, weights[:, None] * (each - means[:, None])


def unseen_shares(shares: Floats, weights: Floats) -> tuple[float, float]:
    """How far below and above all of a pool's replicates a rarer one might lie, in any year.

    Any one member's event may turn out the other way. Members in which that is rare may all do so at once.
    """
    hits = shares.sum(axis=1)
    fall, rise = (
        max(weights.max(), (weights[:, None] * (count < RARE)).sum(axis=0).max())
        for count in (shares.shape[1] - hits, hits)
    )
    return float(fall), float(rise)


def unseen_values(values: Floats, weights: Floats, least: float, most: float) -> tuple[float, float]:
    """The same for other values. Where nearly all of a member's are alike, a rare one may lie at `least` or `most`."""
    each = values.mean(axis=2)
    differs = ~np.isclose(each, np.median(each, axis=1, keepdims=True), rtol=1e-9, atol=0)
    steady = weights * (differs.sum(axis=1) < min(RARE, each.shape[1] / 3))
    fall = (steady * np.maximum(each.min(axis=1) - least, 0)).sum()
    rise = (steady * np.maximum(most - each.max(axis=1), 0)).sum() if math.isfinite(most) else 0.0
    return float(fall), float(rise)


class SortedValues:
    """All replicate-years in order of their values. Ties are ranked as they come, and NaNs are left out."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        self._shape, self._weights = values.shape, weights
        order = np.argsort(values, axis=None, kind="stable")
        self._order = order[(weights[order // values[0].size] > 0) & ~np.isnan(values.ravel()[order])]
        self.ranked, self._mass = values.ravel()[self._order], weights[self._order // values[0].size]
        self._position = np.cumsum(self._mass) - self._mass / 2 - self._mass[0] / 2

    def at(self, share: float) -> float:
        """A quantile. With equal weights, it has NumPy's usual definition."""
        return float(np.interp(share * self._position[-1], self._position, self.ranked))

    def count(self, shares: Floats | float) -> Ints:
        """How many are ranked at or below each quantile."""
        return np.searchsorted(self._position, np.multiply(shares, self._position[-1]), side="right")

    def share_influence(self, probability: float) -> Floats:
        """The influence of the share that is ranked at or below a quantile. A NaN counts on neither side."""
        _, replicates, years = self._shape
        excess = np.zeros(math.prod(self._shape))
        excess[self._order] = (np.arange(self._order.size) < self.count(probability)) - probability
        share_known = self._mass.sum() / (replicates * years)
        return mean(excess.reshape(self._shape), self._weights)[1] / share_known

    def shares(self, counts: Ints) -> Floats:
        """By count and replicate, the pooled share that is among the lowest so many. The last count is of them all."""
        _, replicates, years = self._shape
        band = np.repeat(np.arange(len(counts)), np.diff(counts, prepend=0))
        cells = np.bincount(band * replicates + self._order // years % replicates, self._mass, len(counts) * replicates)
        return cells.reshape(-1, replicates).cumsum(axis=0) * replicates / self._mass.sum()

    def quantile(self, probability: float) -> tuple[float, Floats]:
        """Its error is that of the share below it, mapped back (Woodruff's method)."""
        influence = self.share_influence(probability)
        reach = Z95 * influence.sum(axis=0).std() / math.sqrt(self._shape[1])
        low, high = max(probability - reach, 0), min(probability + reach, 1)
        slope = (self.at(high) - self.at(low)) / (high - low) if high > low else 0.0
        return self.at(probability), -slope * influence


def quantile(values: Floats, weights: Floats, probability: float) -> tuple[float, Floats]:
    """A quantile of all replicate-years that are not NaN."""
    return SortedValues(values, weights).quantile(probability)
