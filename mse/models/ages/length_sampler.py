"""The lengths that are measured in a simulated year, for every age-based family."""

from typing import Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.lengths import LENGTHS, MEAN_LENGTH_ERROR, lengths_axis, overlaps
from mse.core.model import Conditioning
from mse.core.schedule import Schedule
from mse.core.series import Axis
from mse.core.streams import Streams
from mse.models.ages.length_future import USUAL_SAMPLE_SIZE, FutureLengths
from mse.models.ages.lengths import length_key


class LengthSampler:
    """It keeps no state, so years may be asked for in any order, those of a simulated past too.

    From `first_year` on, samples keep to a schedule, which goes on from that of any `real` ones.
    """

    def __init__(
        self, settings: FutureLengths, axis: Axis, streams: Streams, first_year: int = 1, real: Schedule | None = None
    ) -> None:
        self.settings, self.axis, self._streams, self._first_year = settings, axis, streams, first_year
        real = real or Schedule(())
        self._every, self._last_real = settings.every or real.every, max(real.years, default=first_year - 1)

    @classmethod
    def of(cls, settings: FutureLengths | None, start: Conditioning) -> Self | None:
        """In the classes of the base case. There is none unless both it and this variant simulate lengths."""
        if settings is None or MEAN_LENGTH_ERROR not in start.seen:
            return None
        return cls(
            settings, lengths_axis(start.seen), start.streams, start.first_year, Schedule.of(start.seen, LENGTHS)
        )

    def key(self, mean_lengths: Floats) -> Floats:
        """The chance of each class at each age. Mean lengths are by age, or by replicate and age."""
        labels, edges = np.array(self.axis.labels), np.array(self.axis.edges)
        if not edges.size:
            if self.settings.cv or not np.isin(mean_lengths, labels).all():
                cause = "the base case has each age at its exact length, and this variant has other lengths"
                raise InputError(cause, "Give the base case classes, with a `width`.", place="future.lengths")
            return (mean_lengths[..., None] == labels).astype(float)
        if self.settings.cv:
            return length_key(mean_lengths, self.settings.cv, edges[:-1])
        return np.eye(len(labels))[np.searchsorted(edges[1:-1], mean_lengths, side="right")]

    def key_from_classes(self, edges: Floats) -> Floats:
        """The key for a catch that is by other classes of length. Fish lie evenly within each of those."""
        return overlaps(np.asarray(edges, dtype=float), np.array(self.axis.edges))

    def observe(self, year: int, caught: Floats, key: Floats) -> dict[str, Floats]:
        """A year's series, from the numbers caught by replicate and by the key's rows. No catch gives no lengths."""
        at_length = np.einsum("...a,...al->...l", caught, key)
        if year >= self._first_year and (year - self._last_real) % self._every:
            at_length = np.zeros_like(at_length)
        elif year >= self._first_year and self.settings.missed:
            at_length = at_length * (self._streams.uniform("missed lengths", year) >= self.settings.missed)[:, None]
        if (sd := self.settings.mean_length_sd) is None:
            size = self.settings.sample_size or USUAL_SAMPLE_SIZE
            return {LENGTHS: self._streams.composition(at_length, size, "lengths", year)}
        total = at_length.sum(axis=1, keepdims=True)
        shares = at_length / np.where(total > 0, total, np.nan)
        return {LENGTHS: shares, MEAN_LENGTH_ERROR: np.exp(sd * self._streams.normal("mean length", year))}
