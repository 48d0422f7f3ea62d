"""Replicates of a survey: the four bootstraps, and thinner samples of otoliths."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from mse.core.arrays import Floats, Ints
from mse.indices.survey.survey import Area, Resampling, TrawlSurvey


class HaulDraws:
    """Ways to redraw one area's counted hauls. Each gives the hauls drawn, and their weights in the index."""

    def __init__(self, survey: TrawlSurvey, area: Area) -> None:
        self.area = area
        self.first = np.cumsum(area.sizes) - area.sizes
        self.weights = area.haul_weights(area.rectangles)
        self.lone = self.first[area.sizes == 1]
        distance = survey.distance[np.ix_(area.counted[self.lone], area.counted)]
        distance[np.arange(len(self.lone)), self.lone] = np.inf
        self.nearest = area.counted[distance.argmin(axis=1)]

    def from_area(self, rng: Generator) -> tuple[Ints, Floats]:
        """Refill each rectangle from all the area's hauls."""
        return rng.choice(self.area.counted, len(self.weights)), self.weights

    def from_rectangles(self, rng: Generator) -> tuple[Ints, Floats]:
        """Refill each rectangle from its own hauls. Half the time, a lone haul gives way to its nearest neighbour."""
        hauls = self._within(self.area.rectangles, rng)
        swapped = rng.random(len(self.lone)) < 0.5
        hauls[self.lone[swapped]] = self.nearest[swapped]
        return hauls, self.weights

    def in_two_stages(self, rng: Generator) -> tuple[Ints, Floats]:
        """Draw rectangles, and then hauls in each. A draw of only weightless rectangles has no mean, and is redone."""
        area = self.area
        while True:
            rectangles = rng.choice(area.rectangles, len(area.sizes))
            if area.weights[rectangles].any():
                return self._within(rectangles, rng), area.haul_weights(rectangles)

    def _within(self, rectangles: Ints, rng: Generator) -> Ints:
        slots = np.repeat(rectangles, self.area.sizes[rectangles])
        return self.area.counted[self.first[slots] + rng.integers(self.area.sizes[slots])]


class OtolithClasses:
    """Otoliths sorted into classes, to be drawn from within each."""

    def __init__(self, *labels: Ints) -> None:
        self.order = np.lexsort(labels)
        sorted_labels = np.array(labels)[:, self.order]
        self.first = np.flatnonzero(np.diff(sorted_labels, prepend=-1).any(axis=0))
        self.sizes = np.diff(self.first, append=len(self.order))

    def redrawn(self, rng: Generator) -> Floats:
        """How often each is read, if every class is refilled from itself."""
        return self._draw(np.repeat(self.first, self.sizes), np.repeat(self.sizes, self.sizes), rng)

    def one_each(self, rng: Generator) -> Floats:
        """How often each is read, if one is kept from every class."""
        return self._draw(self.first, self.sizes, rng)

    def _draw(self, first: Ints, sizes: Ints, rng: Generator) -> Floats:
        return np.bincount(self.order[first + rng.integers(sizes)], minlength=len(self.order)).astype(float)


# How each bootstrap draws hauls, and whether they bring their own otoliths.
SCHEMES: dict[str, tuple[Callable[[HaulDraws, Generator], tuple[Ints, Floats]], bool]] = {
    "datras": (HaulDraws.from_area, False),
    "naive": (HaulDraws.from_rectangles, False),
    "stratified": (HaulDraws.from_rectangles, True),
    "hierarchical": (HaulDraws.in_two_stages, True),
}


def bootstrap_samples(survey: TrawlSurvey, scheme: str, rng: Generator) -> Iterator[Resampling]:
    """Endless bootstrap replicates, each drawn area by area."""
    draw_hauls, bring_otoliths = SCHEMES[scheme]
    areas = [HaulDraws(survey, area) for area in survey.areas if area.counted.size]
    otoliths, size = survey.otoliths, len(survey.area)
    classes = OtolithClasses(otoliths.length, survey.area[otoliths.haul])
    while True:
        hauls, weights = map(np.concatenate, zip(*(draw_hauls(area, rng) for area in areas), strict=True))
        if bring_otoliths:
            read = np.where(survey.counted, np.bincount(hauls, minlength=size), 1.0)[otoliths.haul]
        else:
            read = classes.redrawn(rng)
        yield Resampling(np.bincount(hauls, weights, size).astype(float), read)


def thinned_samples(survey: TrawlSurvey, width: int, rng: Generator) -> Iterator[Resampling]:
    """Endless samples with the hauls as taken, but one otolith for each haul and length group `width` cm wide."""
    classes = OtolithClasses(survey.groups(width)[survey.otoliths.length], survey.otoliths.haul)
    while True:
        yield Resampling(survey.as_taken.hauls, classes.one_each(rng))
