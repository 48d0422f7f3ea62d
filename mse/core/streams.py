"""Random numbers that depend on the seed, the purpose, the year and the replicate, and on nothing else."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mse.core.arrays import Floats, Ints

LARGEST_SHARED, MOST_SHARED = 4000, 256  # the size and number of the arrays of deviates that are kept: 8 MB


@dataclass(frozen=True)
class Streams:
    """The random numbers of replicates `start` to `start + size`.

    Each purpose and year has its own generator, and each value uses exactly one of its outputs. So a replicate meets
    the same future under every procedure, horizon, run size and way of sharing out the work. `phase` keeps apart
    whole sets of replicates, such as those that verify a tuned rule.
    """

    seed: int
    start: int
    size: int
    phase: str = "run"

    def uniform(self, purpose: str, year: int = 0, count: int | None = None) -> Floats:
        """A number strictly between 0 and 1 for each replicate, or with a `count`, a row of so many."""
        key = hashlib.sha256(f"{self.seed}/{self.phase}/{year}/{purpose}".encode()).digest()
        generator = np.random.PCG64(int.from_bytes(key[:16])).advance(self.start * (1 if count is None else count))
        bits = generator.random_raw(self.size if count is None else (self.size, count)) >> np.uint64(12)
        return (bits.view(np.int64) + 0.5) * 2.0**-52

    def normal(self, purpose: str, year: int = 0, count: int | None = None) -> Floats:
        """A standard normal deviate for each replicate, or with a `count`, a row of so many."""
        if count is None and self.size <= LARGEST_SHARED:
            return _shared_normal(self, purpose, year, None).copy()
        return _normal(self, purpose, year, count)

    def choice(self, count: int, purpose: str, year: int = 0) -> Ints:
        """One of 0 to `count` - 1 for each replicate."""
        return (self.uniform(purpose, year) * count).astype(np.int64)

    def composition(self, expected: Floats, sample_size: int, purpose: str, year: int = 0) -> Floats:
        """Multinomial counts by replicate and bin, in proportion to `expected`. A row with nothing to sample is NaN.

        Each fish is placed by the inverse of its replicate's distribution function, so it takes exactly one number.
        """
        cumulative = np.cumsum(np.broadcast_to(expected, (self.size, expected.shape[-1])), axis=1)
        counts = np.full(cumulative.shape, np.nan)
        for row, (edges, fish) in enumerate(zip(cumulative, self.uniform(purpose, year, sample_size), strict=True)):
            if edges[-1] > 0:
                counts[row] = np.bincount(np.searchsorted(edges, fish * edges[-1]), minlength=edges.size)
        return counts


def _normal(streams: Streams, purpose: str, year: int, count: int | None) -> Floats:
    from scipy.special import ndtri

    return ndtri(streams.uniform(purpose, year, count))


_shared_normal = lru_cache(MOST_SHARED)(_normal)  # every procedure of a batch asks for the same ones
