"""Confidence bounds on a mean over replicates, which hold when its values are skewed or its events are rare.

To bound the mean from above, add one replicate at the highest value that might have been missed, and give all of them
random (Dirichlet) weights. The bound is a quantile of the weighted mean. We take that quantile from the scaled beta
distribution with the same three moments. For an event that happens or not, this is exactly Clopper and Pearson's bound.
"""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats


@dataclass(frozen=True)
class Moments:
    """Of the replicates' values, with an element for each of several means."""

    mean: Floats
    variance: Floats
    third: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, values: Floats) -> "Moments":
        """`values` has a row for each mean, and a column for each replicate."""
        mean = values.mean(axis=1)
        centred = values - mean[:, None]
        squares = centred * centred
        return cls(mean, squares.mean(axis=1), (squares * centred).mean(axis=1), values.min(axis=1), values.max(axis=1))

    def bound(self, edge: Floats, trials: Floats | float, confidence: Floats | float) -> Floats:
        """The one-sided bound towards `edge`, the value of the added replicate, after `trials` independent ones."""
        from scipy.special import betaincinv

        side, distance = np.sign(edge - self.mean), np.abs(edge - self.mean)
        count = trials + 1
        shift = distance / count
        variance = (trials * (self.variance + shift**2) + (distance - shift) ** 2) / count
        third = (trials * (side * self.third - 3 * shift * self.variance - shift**3) + (distance - shift) ** 3) / count
        with np.errstate(divide="ignore", invalid="ignore"):
            skew = third / variance**1.5
            share = (1 - skew / np.sqrt(skew**2 + 4)) / 2  # of the event that is as skewed
            beyond = betaincinv(count * share, count * (1 - share), confidence) - share
            reach = shift + beyond * np.sqrt(variance / (share * (1 - share)))
        return self.mean + side * np.clip(np.nan_to_num(reach), 0, distance)
