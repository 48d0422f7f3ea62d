"""The greatest of the yearly risks, and the paired difference of two.

The greatest estimate is biased upward where years nearly tie. So the bounds are built from those of single years. Every
year that could be the worst must be under the upper bound, and the lower one allows for having picked among them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.performance import reductions
from mse.performance.draws import Origin
from mse.performance.measure import Measure
from mse.performance.moments import Moments

CONTENDS = 3.5  # a year could be the worst if it is within this many standard errors, and as many events, of it
REDRAWS = 1000
SAME_YEAR = 0.8  # the share of a gap's chance of error that is spent on comparing a year with itself


@dataclass(frozen=True)
class Years:
    """`risks` is the pooled bad event, by year and replicate. `contenders` are the years that could be the worst."""

    risks: Floats
    contenders: Ints

    def distinct(self) -> Ints:
        """The contenders, less those that repeat another in every replicate."""
        return np.array(list({self.risks[year].tobytes(): year for year in self.contenders}.values()))


@dataclass(frozen=True, kw_only=True)
class WorstYear(Measure):
    """For a good event, the value is 1 less the greatest risk of missing it."""

    years: Years
    is_good: bool

    @classmethod
    def of(cls, events: Floats, weights: Floats, origins: Sequence[Origin], is_good: bool) -> "WorstYear":
        """Of events by operating model, replicate and year."""
        bad = 1 - events if is_good else events
        risks = np.ascontiguousarray(np.einsum("m,mry->yr", weights, bad))
        worst = int(risks.mean(axis=1).argmax())
        leader = Measure(*reductions.mean(bad[:, :, worst : worst + 1], weights), origins)
        leads = risks[worst] - risks
        noise = 1 / leader.replicates
        if leader.mc_se > 0:
            noise *= (leader.total_se / leader.mc_se) ** 2
        contenders = np.flatnonzero(leads.mean(axis=1) <= CONTENDS * (leads.std(axis=1) * noise**0.5 + noise))

        curve = _without_noise(risks[contenders])
        redrawn = curve + _errors(risks[contenders])
        chances = np.bincount(redrawn.argmax(axis=1), minlength=len(contenders)) / REDRAWS
        influence = reductions.mean(np.einsum("mry,y->mr", bad[:, :, contenders], chances)[:, :, None], weights)[1]
        if len(contenders) > 1:
            influence = _scaled(influence, redrawn.max(axis=1).std())
        sign = -1 if is_good else 1
        return cls(
            1 - leader.value if is_good else leader.value,
            sign * influence,
            origins,
            is_share=True,
            unseen=reductions.unseen_shares(events[:, :, contenders], weights),
            bias=sign * float(redrawn.max(axis=1).mean() - curve.max()),
            years=Years(risks, contenders),
            is_good=is_good,
        )

    def _bounds(self, confidence: float) -> tuple[float, float]:
        risks = self.years.risks[self.years.distinct()]
        each = 1 - (1 - confidence) / len(risks)  # Bonferroni's
        if self.is_good:
            chances = Moments.of(1 - risks)
            return float(self.lower_bounds(chances, confidence).min()), float(self.upper_bounds(chances, each).min())
        chances = Moments.of(risks)
        return float(self.lower_bounds(chances, each).max()), float(self.upper_bounds(chances, confidence).max())

    def __sub__(self, other: Measure) -> Measure:
        """Its error comes from redrawing both sets of years together, since their worst years may move together."""
        gap = super().__sub__(other)
        if not isinstance(other, WorstYear) or self.years.risks.shape != other.years.risks.shape:
            return gap
        first, second = (other.years, self.years) if self.is_good else (self.years, other.years)
        years = np.union1d(first.contenders, second.contenders)
        ours, theirs = first.risks[years], second.risks[years]
        middle, half_gap = _without_noise((ours + theirs) / 2), _without_noise((ours - theirs) / 2)
        errors = np.split(_errors(np.vstack([ours, theirs])), 2, axis=1)
        redrawn = (middle + half_gap + errors[0]).max(axis=1) - (middle - half_gap + errors[1]).max(axis=1)
        return WorstYearGap(
            gap.value,
            _scaled(gap.influence, redrawn.std()) if len(years) > 1 else gap.influence,
            gap.origins,
            is_share_gap=True,
            unseen=gap.unseen,
            bias=self.bias - other.bias,
            first=first,
            second=second,
        )


@dataclass(frozen=True, kw_only=True)
class WorstYearGap(Measure):
    """The greatest risk of the `first` years, less that of the `second`."""

    first: Years
    second: Years

    def _bounds(self, confidence: float) -> tuple[float, float]:
        lower_gaps, lower_levels = _yearly_gaps(self.second, self.first, confidence)
        upper_gaps, upper_levels = _yearly_gaps(self.first, self.second, confidence)
        lower = self.lower_bounds(Moments.of(-lower_gaps), lower_levels).min()
        return float(lower), float(self.upper_bounds(Moments.of(upper_gaps), upper_levels).max())


def _yearly_gaps(ours: Years, theirs: Years, confidence: float) -> tuple[Floats, Floats]:
    """Each of our contenders less one of theirs, by replicate, and the confidence at which to bound that from above.

    Our worst year less any year of theirs is at least the gap. So we take the year that promises the least bound, and
    share the chance of error among those that we might have taken.
    """
    from scipy.special import ndtri

    years, rivals = ours.contenders, theirs.contenders
    choices = len(theirs.distinct())
    chance = np.full((len(years), len(rivals)), (1 - confidence) / choices)
    if choices > 1:
        same = years[:, None] == rivals
        chance[same.any(axis=1)] *= 1 - SAME_YEAR
        chance[same] = SAME_YEAR * (1 - confidence)
    own, other = ours.risks[years], theirs.risks[rivals]
    variance = (own.var(axis=1)[:, None] + other.var(axis=1)) / own.shape[1] - 2 * _covariance(own, other)
    promised = -ndtri(chance) * np.sqrt(np.maximum(variance, 0) + 1 / own.shape[1] ** 2) - other.mean(axis=1)
    chosen = promised.argmin(axis=1)
    return own - other[chosen], 1 - chance[np.arange(len(years)), chosen]


def _covariance(first: Floats, second: Floats) -> Floats:
    """Of the means of two sets of rows."""
    first, second = (rows - rows.mean(axis=1, keepdims=True) for rows in (first, second))
    return np.einsum("yr,zr->yz", first, second) / first.shape[1] ** 2


def _without_noise(risks: Floats) -> Floats:
    """The yearly means, drawn together until they differ by no more than the true ones are likely to."""
    departures = risks - risks.mean(axis=0)
    seen, noise = (departures.mean(axis=1) ** 2).sum(), departures.var(axis=1).sum() / risks.shape[1]
    kept = np.sqrt(1 - noise / seen) if seen > noise else 0.0
    return risks.mean() + kept * departures.mean(axis=1)


def _errors(risks: Floats) -> Floats:
    """By redraw and year, errors of the yearly means, from their joint normal distribution."""
    variances, axes = np.linalg.eigh(_covariance(risks, risks))
    return _deviates(len(risks)) @ ((axes * np.sqrt(np.maximum(variances, 0))) @ axes.T)


@cache
def _deviates(years: int) -> Floats:
    """Fixed normal deviates, with a mean of exactly 0 and a variance of exactly 1 in each column."""
    deviates = np.random.default_rng(0).standard_normal((REDRAWS, years))
    return (deviates - deviates.mean(axis=0)) / deviates.std(axis=0)


def _scaled(influence: Floats, error: float) -> Floats:
    """The influence in proportion, so that it gives this Monte Carlo error."""
    given = influence.sum(axis=0).std() / np.sqrt(influence.shape[1])
    return influence * (error / given) if given > 1e-12 else influence
