"""A statistic's value with its errors.

Every statistic is reduced to what each replicate contributes to it: its influence. Monte Carlo errors, pooling and
paired differences all follow from that, with the replicate as the unit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from mse.core.arrays import Floats, Ints

STRETCHES = 100


@dataclass(frozen=True)
class Origin:
    """The fit behind some replicates, and the draw on which each rests."""

    fit: str
    draw: Ints
    draws: int
    effective_draws: float


@dataclass(frozen=True)
class Measure:
    """`influence` has a row for each operating model, already weighted, and a column for each replicate."""

    value: float
    influence: Floats
    origins: Sequence[Origin]
    is_share: bool = False
    is_share_gap: bool = False  # a difference of two shares, in which an event that is never seen proves little
    own: tuple[float, float] | None = None  # of a gap from no fishing: the statistic's own value and mc_se

    @property
    def replicates(self) -> int:
        return self.influence.shape[1]

    @cached_property
    def mc_se(self) -> float:
        """The Monte Carlo error, given the fit's draws. Operating models share random numbers, so their rows add."""
        if self.replicates < 2:
            return math.nan
        total = self.influence.sum(axis=0)
        return float(total.std(ddof=1)) / math.sqrt(self.replicates) if np.ptp(total) else 0.0

    @cached_property
    def draws_se(self) -> float:
        """The further error that comes from the fit having only so many draws."""
        compact = self.compact()
        return math.sqrt(sum(map(_draws_variance, compact.influence, compact.origins)))

    def compact(self) -> "Measure":
        """The same measure, with one row for all the operating models that share a fit."""
        fits = {origin.fit: origin for origin in self.origins}
        rows = [self.influence[[origin.fit == fit for origin in self.origins]].sum(axis=0) for fit in fits]
        return replace(self, influence=np.array(rows), origins=list(fits.values()))

    @property
    def total_se(self) -> float:
        return math.hypot(self.mc_se, self.draws_se)

    def __sub__(self, other: "Measure") -> "Measure":
        """The paired difference from the same statistic on the same replicates."""
        return Measure(self.value - other.value, self.influence - other.influence, self.origins)

    def bounds(self, confidence: float) -> tuple[float, float]:
        """The lower and the upper bound, each one-sided at `confidence`, from both errors. At 0.5, the value itself.

        A share has the exact (Clopper-Pearson) bounds of as many trials as its error implies. So a risk that was never
        seen is not taken for a risk of zero.
        """
        if confidence == 0.5:
            return self.value, self.value
        if self.replicates < 2:
            return -math.inf, math.inf
        size, variance = abs(self.value), self.total_se**2
        trials = size * (1 - size) / variance if variance and 0 < size < 1 else self.replicates
        if self.is_share and (variance or size in (0, 1)):
            return _exact_bounds(size, trials, confidence)
        below = above = NormalDist().inv_cdf(confidence) * self.total_se
        if self.is_share_gap:  # away from zero, allow at least what a share of this size would need
            outward = _exact_bounds(size, max(trials, self.replicates), confidence)[1] - size
            below, above = max(below, outward * (self.value <= 0)), max(above, outward * (self.value >= 0))
        return self.value - below, self.value + above


def _exact_bounds(share: float, trials: float, confidence: float) -> tuple[float, float]:
    from scipy.special import betaincinv

    hits, misses = share * trials, (1 - share) * trials
    lower = betaincinv(hits, misses + 1, 1 - confidence) if hits > 0 else 0
    return float(lower), float(betaincinv(hits + 1, misses, confidence) if misses > 0 else 1)


def _draws_variance(influence: Floats, origin: Origin) -> float:
    """By batch means: what stretches of the chain explain of the influence, beyond the noise within them.

    It is at most the whole variance over the effective number of draws, which stands in when replicates are few.
    """
    if origin.draws == 1 or not np.ptp(influence):
        return 0.0
    stretches, total = min(STRETCHES, origin.draws), influence.size
    most = float(influence.var(ddof=1)) / origin.effective_draws
    stretch = origin.draw * stretches // origin.draws
    counts = np.bincount(stretch)
    groups = np.count_nonzero(counts)
    if total < 2 * stretches or groups < 2:
        return most
    centred = influence - influence.mean()
    between = (np.bincount(stretch, centred) ** 2 / np.maximum(counts, 1)).sum()
    within = ((centred**2).sum() - between) / (total - groups)
    typical_count = (total - (counts**2).sum() / total) / (groups - 1)
    return float(np.clip((between / (groups - 1) - within) / typical_count / stretches, 0, most))
