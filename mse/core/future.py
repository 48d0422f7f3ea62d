"""The `[future]` settings that every family has."""

import math
from collections.abc import Iterable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr

from mse.core.arrays import Floats
from mse.core.deviations import SuppliedDeviations
from mse.core.settings import Correlation, Count, LogSd, NonNegative, OneOrMany, Settings, Share, Year
from mse.core.streams import Streams

FIRST_CALENDAR_YEAR = 1000  # a smaller "year" is a step of the projection
Trend = Annotated[float, Field(gt=-1, le=1)]  # a proportional change a year, compounded


def calendar_year(year_or_step: int, first_year: int) -> int:
    """A year given either way, when step 1 is `first_year`."""
    return year_or_step if year_or_step >= FIRST_CALENDAR_YEAR else first_year + year_or_step - 1


class IndexFuture(Settings):
    """How one index goes on. What is left out is the family's default."""

    sd: Literal["residuals", "assessed"] | LogSd | None = None
    sd_multiplier: Annotated[float, Field(ge=0, le=20)] = 1
    autocorrelation: Correlation | None = None
    creep: Trend = 0
    hyperstability: Annotated[float, Field(ge=0, le=5)] | None = None
    every: Count | None = None  # by default, as often as the real series
    missed: Share = 0
    skip: Annotated[tuple[Year, ...], OneOrMany] = ()
    stop: bool = False

    _every_is_open: bool = PrivateAttr(default=False)

    def sd_or(self, usual: Floats | float) -> Floats | float:
        """The error's log-sd, with its multiplier: that of `sd` if it is a number, or else the family's `usual` one."""
        return self.sd_multiplier * (self.sd if isinstance(self.sd, float | int) else usual)

    def with_interval(self) -> Self:
        """With a number for `every`, for a family that keeps its own schedule: 1 unless the file says."""
        if self.every:
            return self
        yearly = self.but(every=1)
        yearly._every_is_open = True
        return yearly

    @property
    def stated_every(self) -> int | None:
        """`every`, if the file gives it."""
        return None if self._every_is_open and self.every == 1 else self.every


class Shift(Settings):
    """Growth or recruitment times `factor`, from `start` (a step or a calendar year), for `years` or for good."""

    factor: Annotated[float, Field(ge=0, le=100)]
    start: Year = 1
    years: Count | None = None
    ramp: Count = 1  # the years over which it builds up, in equal steps

    def factor_in(self, year: int, first_year: int) -> float:
        """When step 1 is `first_year`."""
        since = year - calendar_year(self.start, first_year)
        if since < 0 or (self.years is not None and since >= self.years):
            return 1.0
        return self.factor if since + 1 >= self.ramp else 1 + (self.factor - 1) * (since + 1) / self.ramp


Shifts = Annotated[tuple[Shift, ...], OneOrMany]


def factor_in(year: int, first_year: int, shifts: Iterable[Shift], trend: float) -> float:
    """Some shifts and a trend together. The trend starts in `first_year`, which is step 1."""
    shifted = math.prod((shift.factor_in(year, first_year) for shift in shifts), start=1.0)
    return shifted * (1 + trend) ** max(year - first_year + 1, 0)


class Future(Settings):
    """How the truth goes on after the data."""

    overcatch: Annotated[float, Field(ge=0, le=100)] = 1
    catch_sd: LogSd = 0
    unreported: Annotated[float, Field(ge=0, le=100)] = 0
    other_removals: NonNegative = 0
    productivity: Shifts = ()
    productivity_trend: Trend = 0
    deviations: SuppliedDeviations | None = None
    indices: dict[str, IndexFuture] = Field(default_factory=dict)

    def index(self, name: str) -> IndexFuture:
        """The settings of one index, whether or not the file lists it."""
        return (self.indices.get(name) or IndexFuture()).with_interval()

    def productivity_in(self, year: int, first_year: int) -> float:
        """The factor on growth or recruitment in `year`, when step 1 is `first_year`."""
        return factor_in(year, first_year, self.productivity, self.productivity_trend)

    def deviation_in(self, year: int, drawn: Floats | float, first_year: int, streams: Streams) -> Floats:
        """A year's log deviation of growth or recruitment: that which was `drawn`, unless the user supplied it."""
        if self.deviations is None or year < first_year:
            return np.asarray(drawn)
        return self.deviations.in_place_of(
            np.asarray(drawn), year - calendar_year(self.deviations.first_year, first_year), streams
        )
