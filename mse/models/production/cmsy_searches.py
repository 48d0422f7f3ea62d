"""How each search of CMSY+ is made, and when another follows. The constants are those of its version 2019_9f."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mse.core.arrays import Floats

ENOUGH_PATHS = 400  # until more are kept, it searches again
SCARCE_PATHS = 50  # with fewer after two searches, the rest are noisy
FEWEST_PATHS = 5  # for any estimate
MOST_SEARCHES = 4


@dataclass(frozen=True)
class Search:
    """One run of the filter. It draws `batches` times the `pairs` of the settings."""

    batches: int = 1
    starts: int = 11
    tries: int = 3
    start_sd: float = 0.01
    growth_sd: float = 0.1
    catch_cv: float = 0.3
    smoothing_sd: float = 1.112  # years

    @property
    def catch_sd(self) -> float:
        return math.sqrt(math.log1p(self.catch_cv**2))

    @property
    def is_noisy(self) -> bool:
        return self.growth_sd > FIRST.growth_sd


FIRST = Search()
NOISY = Search(starts=21, start_sd=0.02, growth_sd=0.2, catch_cv=0.6, smoothing_sd=1.483)


def next_search(made: list[Search], paths: int) -> Search | None:
    """The search that follows those `made`, which have kept some `paths` in all, if one does."""
    if not made:
        return FIRST
    if paths > ENOUGH_PATHS or len(made) == MOST_SEARCHES:
        return None
    like = NOISY if len(made) == 2 and paths < SCARCE_PATHS else made[-1]
    return replace(like, batches=len(made), tries=2 * FIRST.tries)


def smoothed(catch: Floats, sd: float = FIRST.smoothing_sd) -> Floats:
    """Catches, by year on the last axis, under a normal kernel that is cut off at 4 sd and rescaled at the ends."""
    years = catch.shape[-1]
    total, weights, reach = np.zeros(catch.shape), np.zeros(years), min(int(4 * sd), years - 1)
    for gap in range(-reach, reach + 1):
        weight, low, high = math.exp(-((gap / sd) ** 2) / 2), max(-gap, 0), min(years - gap, years)
        total[..., low:high] += weight * catch[..., low + gap : high + gap]
        weights[low:high] += weight
    return total / weights
