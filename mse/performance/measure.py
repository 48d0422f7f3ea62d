"""A statistic's value with its errors.

Every statistic is reduced to what each replicate contributes to it: its influence. Monte Carlo errors, pooling and
paired differences all follow from that, with the replicate as the unit. The bounds here are those of a mean. A worst
year and a quantile have their own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mse.core.arrays import Floats
from mse.performance.draws import Origin, draws_variance
from mse.performance.moments import Moments

DRAWS_A_DEGREE = 4  # effective draws to each degree of freedom of `draws_se`, which is itself an estimate


@dataclass(frozen=True)
class Measure:
    """`influence` has a row for each operating model, already weighted, and a column for each replicate."""

    value: float
    influence: Floats
    origins: Sequence[Origin]
    is_share: bool = False
    is_share_gap: bool = False  # a difference of two shares, in which an event that is never seen proves little
    own: tuple[float, float] | None = None  # of a gap from no fishing: the statistic's own value and mc_se
    unseen: tuple[float, float] | None = None  # how far below and above all the replicates a rarer one might lie
    bias: float = 0.0  # how far too high the value is expected to be, with this many replicates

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
        return math.sqrt(draws_variance(self.influence, self.origins))

    @property
    def total_se(self) -> float:
        return math.hypot(self.mc_se, self.draws_se)

    def compact(self) -> Self:
        """The same measure, with one row for all the operating models that share a fit."""
        fits = {origin.fit: origin for origin in self.origins}
        rows = [self.influence[[origin.fit == fit for origin in self.origins]].sum(axis=0) for fit in fits]
        return replace(self, influence=np.array(rows), origins=list(fits.values()))

    def __sub__(self, other: "Measure") -> "Measure":
        """The paired difference from the same statistic on the same replicates, of any operating models."""
        (our_fall, our_rise), (their_fall, their_rise) = self._leaps, other._leaps
        return Measure(
            self.value - other.value,
            np.vstack([self.influence, -other.influence]),
            [*self.origins, *other.origins],
            is_share_gap=self.is_share,
            unseen=(max(our_fall, their_rise), max(our_rise, their_fall)) if self.is_share else None,
        ).compact()

    def bounds(self, confidence: float) -> tuple[float, float]:
        """The lower and the upper bound, each one-sided at `confidence`, from both errors. At 0.5, the value itself."""
        if confidence == 0.5:
            return self.value, self.value
        if self.replicates < 2:
            return -math.inf, math.inf
        lower, upper = self._bounds(confidence)
        return min(lower, self.value), max(upper, self.value)

    def _bounds(self, confidence: float) -> tuple[float, float]:
        total = self.influence.sum(axis=0)
        if not np.ptp(total) and not any(self._leaps):
            return self.value, self.value
        moments = Moments.of(self.value + total[None])
        return self.lower_bounds(moments, confidence).item(), self.upper_bounds(moments, confidence).item()

    def lower_bounds(self, moments: Moments, confidence: Floats | float) -> Floats:
        """Of means that are like this one: on the same replicates, in the same range, and with the same `draws_se`."""
        least = 0 if self.is_share else -1 if self.is_share_gap else -np.inf
        return self._towards(np.maximum(moments.lowest - self._leaps[0], least), moments, confidence)

    def upper_bounds(self, moments: Moments, confidence: Floats | float) -> Floats:
        """As `lower_bounds`."""
        most = 1 if self.is_share or self.is_share_gap else np.inf
        return self._towards(np.minimum(moments.highest + self._leaps[1], most), moments, confidence)

    @property
    def _leaps(self) -> tuple[float, float]:
        return self.unseen or ((1.0, 1.0) if self.is_share or self.is_share_gap else (0.0, 0.0))

    def _towards(self, edge: Floats, moments: Moments, confidence: Floats | float) -> Floats:
        """The fit's error counts as so many fewer replicates."""
        from scipy.special import ndtri, stdtrit

        effective = min((origin.effective_draws for origin in self.origins if origin.draws > 1), default=None)
        if effective is None:
            return moments.bound(edge, self.replicates, confidence)
        students = (stdtrit(max(effective / DRAWS_A_DEGREE, 2), confidence) / ndtri(confidence)) ** 2
        from_draws = np.minimum(self.draws_se**2 / np.maximum(moments.variance, 1e-300), 1 / effective)
        from_draws = np.where(moments.highest > moments.lowest, students * from_draws, 0)
        bound = moments.bound(edge, 1 / (1 / self.replicates + from_draws), confidence)
        if not any(self._leaps):
            return bound
        # The draws may have missed a rare event altogether, and then `draws_se` knows nothing of it.
        missed = (edge - moments.mean) * (1 - (1 - confidence) ** (1 / self.replicates + 1 / effective))
        return np.where(np.abs(missed) > np.abs(bound - moments.mean), moments.mean + missed, bound)
