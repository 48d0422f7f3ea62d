"""Age-length keys made by counting otoliths: one for an area, or one for each haul."""

from typing import Protocol

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.indices.survey.survey import Resampling, TrawlSurvey

HAUL_GROUP_CM = 5


class Key(Protocol):
    """A way to turn lengths into ages, which can be rebuilt from any sample of the survey's otoliths."""

    def shares(self, read: Floats) -> Floats:
        """The share of each age, by haul, length and age, if each otolith is read so many times."""


def catch_at_age(survey: TrawlSurvey, key: Key, sample: Resampling) -> Floats:
    """The index: the weighted mean over hauls of fish an hour, at each age."""
    catch = sample.hauls[:, None] * survey.catch
    return np.einsum("hl,hla->a", catch, key.shares(sample.otoliths))


def youngest_age(quarter: int) -> int:
    """The age of fish shorter than any that was aged. In the first quarter, this year's brood is not yet caught."""
    return 1 if quarter == 1 else 0


def filled_shares(counts: Floats, youngest: int) -> Floats:
    """Age shares at each length from counts by length and age, with ICES's rules for lengths that have none."""
    aged = np.flatnonzero(counts.any(axis=1))
    if not aged.size:
        return np.zeros_like(counts)
    lengths = np.arange(aged[0], aged[-1] + 1)
    below = aged[np.searchsorted(aged, lengths, side="right") - 1]
    above = aged[np.searchsorted(aged, lengths)]
    lean = ((lengths - below) - (above - lengths))[:, None]
    filled = np.zeros_like(counts)
    filled[lengths] = counts[below] * (lean <= 0) + counts[above] * (lean >= 0)
    filled[: aged[0], youngest] = 1
    filled[aged[-1] + 1 :, -1] = 1
    return filled / filled.sum(axis=1, keepdims=True)


class AreaKey:
    """ICES's key: age shares in each centimetre class, the same for all hauls of a pool of areas."""

    def __init__(self, survey: TrawlSurvey, pool: Ints) -> None:
        self.survey, self.pool = survey, pool

    def shares(self, read: Floats) -> Floats:
        survey, otoliths = self.survey, self.survey.otoliths
        shape = (self.pool.max() + 1, len(survey.lengths))
        counts = survey.tally(read, self.pool[otoliths.haul], otoliths.length, shape)
        return np.array([filled_shares(pool, youngest_age(survey.quarter)) for pool in counts])[self.pool]


class HaulKey:
    """Age shares in 5 cm groups from the haul itself, or else the area's nearest haul, or else the area key."""

    def __init__(self, survey: TrawlSurvey, fallback: AreaKey) -> None:
        self.survey, self.fallback = survey, fallback
        self.groups = survey.groups(HAUL_GROUP_CM)
        self.neighbours = [self._by_distance(area.hauls) for area in survey.areas if area.share]

    def _by_distance(self, hauls: Ints) -> Ints:
        """A row for each haul: itself, and then the others from near to far."""
        distance = self.survey.distance[np.ix_(hauls, hauls)] - np.eye(len(hauls))
        return hauls[np.argsort(distance, axis=1, kind="stable")]

    def shares(self, read: Floats) -> Floats:
        survey, otoliths = self.survey, self.survey.otoliths
        groups = np.arange(self.groups[-1] + 1)
        counts = survey.tally(read, otoliths.haul, self.groups[otoliths.length], (len(survey.area), len(groups)))
        aged = counts.sum(axis=2) > 0
        borrowed = np.zeros_like(counts)
        for neighbours in self.neighbours:
            lenders = np.take_along_axis(neighbours, aged[neighbours].argmax(axis=1), axis=1)
            borrowed[neighbours[:, 0]] = counts[lenders, groups]
        totals = borrowed.sum(axis=2, keepdims=True)
        shares = borrowed / np.maximum(totals, 1)
        return np.where(totals[:, self.groups] > 0, shares[:, self.groups], self.fallback.shares(read))
