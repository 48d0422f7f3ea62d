"""A quantile's bounds: the values at which the share below is shown to be too small, or too large."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mse.core.arrays import Floats
from mse.performance.draws import Origin
from mse.performance.measure import Measure
from mse.performance.moments import Moments
from mse.performance.reductions import SortedValues

CUTS = np.linspace(-1, 1, 101) ** 3  # where the ordered is cut: most closely near the quantile
JUMP = 1.5  # times the reach that a quantile's error implies
FARTHEST = 8  # standard errors, to the last cut


@dataclass(frozen=True, kw_only=True)
class Quantile(Measure):
    """The ranked values are cut in many places, with `shares` under each cut. `share` is that under the quantile."""

    probability: float
    share: Measure
    shares: Moments
    last_under: Floats
    first_over: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats, probability: float, origins: Sequence[Origin]) -> "Quantile":
        """Of values by operating model, replicate and year."""
        ordered = SortedValues(values, weights)
        ranked = ordered.ranked
        noise = 1 / values.shape[1] + max((1 / each.effective_draws for each in origins if each.draws > 1), default=0)
        reach = FARTHEST * (math.sqrt(probability * (1 - probability) * noise) + noise)
        counts = np.union1d(ordered.count(probability + reach * CUTS), [0, ranked.size])
        return cls(
            *ordered.quantile(probability),
            origins,
            probability=probability,
            share=Measure(probability, ordered.share_influence(probability), origins, is_share=True).compact(),
            shares=Moments.of(ordered.shares(counts)),
            last_under=ranked[np.maximum(counts - 1, 0)],
            first_over=ranked[np.minimum(counts, ranked.size - 1)],
        )

    def _bounds(self, confidence: float) -> tuple[float, float]:
        """If no cut is far enough out, there are too few replicates to bound this quantile on that side."""
        too_few_under = self.share.upper_bounds(self.shares, confidence) <= self.probability
        too_many_under = self.share.lower_bounds(self.shares, confidence) >= self.probability
        least = 0.0 if self.first_over[0] >= 0 else -math.inf
        lower = self.first_over[too_few_under].max(initial=least)
        return float(lower), float(self.last_under[too_many_under].min(initial=math.inf))

    def __sub__(self, other: Measure) -> Measure:
        gap = super().__sub__(other)
        if gap.value == 0 and not gap.influence.any():
            return gap
        return QuantileGap(gap.value, gap.influence, gap.origins, unseen=gap.unseen, first=self, second=other)


@dataclass(frozen=True, kw_only=True)
class QuantileGap(Measure):
    """A paired difference. Its error takes each quantile to move smoothly, but near a collapse one may jump."""

    first: Measure
    second: Measure

    def _bounds(self, confidence: float) -> tuple[float, float]:
        lower, upper = super()._bounds(confidence)
        our_fall, our_rise, we_jump = _reaches(self.first, confidence)
        their_fall, their_rise, they_jump = _reaches(self.second, confidence)
        if we_jump or they_jump:  # pairing is then no help
            lower = min(lower, self.value - math.hypot(our_fall, their_rise))
            upper = max(upper, self.value + math.hypot(our_rise, their_fall))
        return lower, upper


def _reaches(quantile: Measure, confidence: float) -> tuple[float, float, bool]:
    """How far its bounds lie below and above it, and whether either is much further than its error implies."""
    lower, upper = quantile.bounds(confidence)
    fall, rise = quantile.value - lower, upper - quantile.value
    return fall, rise, max(fall, rise) > JUMP * NormalDist().inv_cdf(confidence) * quantile.total_se
