"""The spread of sizes within each age, and what a gear and a minimum size take from it.

Length at age is normal about its mean. Every year it is so afresh: fishing does not leave the slow growers behind.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from mse.core.arrays import Floats
from mse.models.ages.schedules import DEAD_NUMBERS, DEAD_WEIGHT, KEPT_NUMBERS, KEPT_WEIGHT, KINDS

EDGES = np.linspace(-4, 4, 33)  # of the slices of each age, in standard deviations. The outer two hold the tails
SHARE_BELOW = np.concatenate([[0.0], ndtr(EDGES[1:-1]), [1.0]])
SHARES = np.diff(SHARE_BELOW)
LEAST_SIZE = 1e-3  # over the mean


@dataclass(frozen=True)
class Sizes:
    """Mean lengths and weights by stock and cell. Within a cell, weight goes with length to the `power`."""

    length: Floats
    weight: Floats
    cv: float
    power: float

    @cached_property
    def lengths(self) -> Floats:
        """By stock, cell and slice."""
        return self.length[..., None] * self._relative

    def share_of_weight(self, by_slice: Floats) -> Floats:
        """The mean in each cell of a share that depends on length, such as maturity, with heavy fish counting more."""
        return (by_slice * self._weight_shares).sum(axis=-1)

    def fleet(self, selectivity: Floats, limit: Floats | None = None, discard_mortality: Floats | float = 1) -> Floats:
        """By stock, kind and cell, the catch of a unit of F, if fish under each stock's `limit` are put back."""
        kept = selectivity if limit is None else selectivity * self.legal(limit)
        dead = kept + (selectivity - kept) * np.reshape(discard_mortality, (-1, 1, 1))
        kinds = {
            DEAD_NUMBERS: (dead * SHARES).sum(axis=-1),
            DEAD_WEIGHT: self.weight * self.share_of_weight(dead),
            KEPT_NUMBERS: (kept * SHARES).sum(axis=-1),
            KEPT_WEIGHT: self.weight * self.share_of_weight(kept),
        }
        return np.stack(np.broadcast_arrays(*(kinds[kind] for kind in range(KINDS))), axis=-2)

    def legal(self, limit: Floats) -> Floats:
        """The share of each slice that is at least as long as each stock's `limit`."""
        over_mean = limit[:, None] / self.length
        too_short = ndtr((over_mean - 1) / self.cv) if self.cv else 1.0 * (over_mean > 1)
        too_short = np.where(over_mean > 0, too_short, 0)
        return np.clip((SHARE_BELOW[1:] - too_short[..., None]) / SHARES, 0, 1)

    @cached_property
    def _relative(self) -> Floats:
        return np.maximum(1 + self.cv * (EDGES[1:] + EDGES[:-1]) / 2, LEAST_SIZE)

    @cached_property
    def _weight_shares(self) -> Floats:
        weights = SHARES * self._relative**self.power
        return weights / weights.sum()
