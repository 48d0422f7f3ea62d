"""The intervals of simulated data, and how often simulated data leave them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.core.arrays import Bools, Floats, Ints

FOLDS = 20


@dataclass(frozen=True)
class Reference:
    """The reference set's `values` by member, replicate, series and year, NaN where there was no observation.

    Each series' interval is widened by its share in `tolerances`.
    """

    values: Floats
    weights: Floats
    level: float
    tolerances: Floats

    @cached_property
    def interval(self) -> Floats:
        """The lower and the upper limit, by series and year."""
        return self._intervals[-1]

    @property
    def median(self) -> Floats:
        return self._quantiles[-1, 1]

    @cached_property
    def share_observed(self) -> Floats:
        return self._share(np.isfinite(self.values))

    def share_below(self, real: Floats) -> Floats:
        """The share of the simulated observations that lie below real ones, with ties counted as a half."""
        with np.errstate(invalid="ignore"):
            share = (self._share(self.values < real) + self._share(self.values <= real)) / 2 / self.share_observed
        return np.where(np.isnan(real), np.nan, share)

    def alarms(self, values: Floats, watched: Bools) -> Floats:
        """By replicate and year: 1 once any `watched` value of one operating model has been outside its interval.

        A replicate has the same random numbers on every operating model. So it is judged by intervals from which it,
        with the rest of its fold, was left out on every member, as the real data were.
        """
        outside = np.empty((len(values), values.shape[-1]), dtype=bool)
        for fold, (lower, upper) in enumerate(self._intervals[:FOLDS]):
            own = values[fold::FOLDS]
            outside[fold::FOLDS] = (((own < lower) | (own > upper)) & watched).any(axis=1)
        return np.logical_or.accumulate(outside, axis=1).astype(float)

    def false_alarms(self, watched: Bools) -> Floats:
        """The same, averaged over the reference set's own members."""
        return np.average([self.alarms(member, watched) for member in self.values], axis=0, weights=self.weights)

    def _share(self, event: Bools) -> Floats:
        return np.average(event.mean(axis=1), axis=0, weights=self.weights)

    @cached_property
    def _intervals(self) -> Floats:
        widening = 1 + np.outer([-1, 1], self.tolerances)
        return self._quantiles[:, ::2] * widening[:, :, None]

    @cached_property
    def _quantiles(self) -> Floats:
        """The lower limit, median and upper limit by series and year: without each fold, and last with them all."""
        members, replicates, *shape = self.values.shape
        weights, folds = np.repeat(self.weights, replicates), np.tile(np.arange(replicates) % FOLDS, members)
        found = np.empty((FOLDS + 1, 3, *shape))
        for series, year in np.ndindex(*shape):
            found[:, :, series, year] = self._of_cell(self.values[:, :, series, year].ravel(), weights, folds)
        return found

    def _of_cell(self, values: Floats, weights: Floats, folds: Ints) -> Floats:
        order = np.argsort(values)[: np.isfinite(values).sum()]
        values, weights, folds = values[order], weights[order], folds[order]
        found, tail = np.full((FOLDS + 1, 3), np.nan), (1 - self.level) / 2
        for fold in range(FOLDS + 1):
            if (kept := folds != fold).any():
                rising, shares = values[kept], weights[kept]
                found[fold, :2] = _reaching(rising, shares, [tail, 0.5])
                found[fold, 2:] = _reaching(rising[::-1], shares[::-1], [tail])
        return found


def _reaching(values: Floats, weights: Floats, shares: list[float]) -> Floats:
    """The first value at which the running weight reaches each share."""
    running = np.cumsum(weights)
    return values[np.searchsorted(running, np.array(shares) * running[-1] * (1 - 1e-9))]
