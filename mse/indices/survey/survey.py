"""One species in one year's survey, as arrays: what the keys and the bootstraps work on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.indices.survey.geography import distances


@dataclass(frozen=True)
class Otoliths:
    """An entry for each aged fish. `haul` and `length` are positions in the survey's hauls and lengths."""

    haul: Ints
    length: Ints
    age: Ints

    def __len__(self) -> int:
        return len(self.haul)


@dataclass(frozen=True)
class Area:
    """An area's hauls, and how they are averaged. With a `share` of 0 it only lends its otoliths to the key."""

    name: str
    share: float
    hauls: Ints
    counted: Ints  # those of its hauls that count, rectangle after rectangle
    sizes: Ints  # how many of those each rectangle has
    weights: Floats  # of each rectangle

    def haul_weights(self, rectangles: Ints) -> Floats:
        """The weight in the index of each haul of these rectangles, which may repeat."""
        weights, sizes = self.weights[rectangles], self.sizes[rectangles]
        return np.repeat(self.share * weights / (weights.sum() or 1) / sizes, sizes)

    @property
    def rectangles(self) -> Ints:
        return np.arange(len(self.sizes))


@dataclass(frozen=True)
class Resampling:
    """The survey as taken, or a replicate: each haul's weight in the index, and how often each otolith is read."""

    hauls: Floats
    otoliths: Floats


@dataclass(frozen=True)
class TrawlSurvey:
    """Hauls, their catches at length, and the aged fish."""

    year: int
    quarter: int
    areas: tuple[Area, ...]
    rectangle: tuple[str, ...]  # of each haul
    area: Ints  # of each haul, as a position in `areas`
    counted: Bools
    position: Floats  # by haul: latitude and longitude
    catch: Floats  # fish an hour, by haul and length
    lengths: Ints  # consecutive centimetres
    group_start: int  # the length at which wider groups begin
    ages: int  # how many, from 0 to the plus group
    otoliths: Otoliths

    @cached_property
    def distance(self) -> Floats:
        """Kilometres between hauls."""
        return distances(self.position)

    @cached_property
    def as_taken(self) -> Resampling:
        """The sample that gives the index itself."""
        weights = np.zeros(len(self.area))
        for area in self.areas:
            weights[area.counted] = area.haul_weights(area.rectangles)
        return Resampling(weights, np.ones(len(self.otoliths)))

    def groups(self, width: int) -> Ints:
        """The group of each length, numbered from 0, in groups `width` cm wide."""
        groups = (self.lengths - self.group_start) // width
        return groups - groups[0]

    def tally(self, read: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Floats:
        """Otoliths by row, column and age, given each one's row and column and how often it is read."""
        full = (*shape, self.ages)
        cells = np.ravel_multi_index((rows, columns, self.otoliths.age), full)
        return np.bincount(cells, read, np.prod(full)).astype(float, copy=False).reshape(full)
