"""A quantile's bounds: the values at which the share below is shown to be too small, or too large."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats
from mse.performance.draws import Origin
from mse.performance.measure import Measure
from mse.performance.moments import Moments
from mse.performance.reductions import Ranking

CUTS = np.linspace(-1, 1, 101) ** 3  # where the ranking is cut: most closely near the quantile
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
        ranking = Ranking(values, weights)
        ranked = ranking.ranked
        noise = 1 / values.shape[1] + max((1 / each.effective_draws for each in origins if each.draws > 1), default=0)
        reach = FARTHEST * (math.sqrt(probability * (1 - probability) * noise) + noise)
        counts = np.union1d(ranking.count(probability + reach * CUTS), [0, ranked.size])
        return cls(
            *ranking.quantile(probability),
            origins,
            probability=probability,
            share=Measure(probability, ranking.share_influence(probability), origins, is_share=True).compact(),
            shares=Moments.of(ranking.shares(counts)),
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
