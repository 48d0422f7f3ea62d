"""The years in which a series was observed, and how often that suggests it will be."""

from dataclasses import dataclass
from statistics import median_low

import numpy as np

from mse.core.observations import Observations

RECENT_INTERVALS = 5  # between observations, from which the usual one is judged
RECENT_YEARS = 3  # a series that was observed in these goes on, whatever its schedule


@dataclass(frozen=True)
class Schedule:
    """When one real series was observed."""

    years: tuple[int, ...]

    @classmethod
    def of(cls, data: Observations, name: str) -> "Schedule":
        observed = np.flatnonzero(np.isfinite(data[name][0]).reshape(data[name].shape[1], -1).any(axis=1))
        return cls(tuple((data.first_year + observed).tolist()))

    @property
    def recent_years(self) -> tuple[int, ...]:
        return self.years[-RECENT_INTERVALS - 1 :]

    @property
    def intervals(self) -> list[int]:
        """The years from each recent observation to the next."""
        return np.diff(self.recent_years).tolist()

    @property
    def every(self) -> int:
        """The usual interval. The median lets a survey be missed now and then, and a single interval is no habit."""
        return median_low(self.intervals) if len(self.intervals) > 1 else 1

    def goes_on(self, last_year: int) -> bool:
        """Whether the series was observed lately, or is not yet due again, in data that end in `last_year`."""
        return bool(self.years) and last_year - self.years[-1] < max(RECENT_YEARS, self.every)
