"""The `[future]` settings that every family has."""

from typing import Annotated, Literal

from pydantic import Field

from mse.core.settings import Correlation, Count, LogSd, NonNegative, OneOrMany, Settings, Share, Year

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


class Shift(Settings):
    """Growth or recruitment times `factor`, from `start` (a step or a calendar year), for `years` or for good."""

    factor: Annotated[float, Field(ge=0, le=100)]
    start: Year = 1
    years: Count | None = None


class Future(Settings):
    """How the truth goes on after the data."""

    overcatch: Annotated[float, Field(ge=0, le=100)] = 1
    catch_sd: LogSd = 0
    unreported: Annotated[float, Field(ge=0, le=100)] = 0
    other_removals: NonNegative = 0
    productivity: Annotated[tuple[Shift, ...], OneOrMany] = ()
    indices: dict[str, IndexFuture] = Field(default_factory=dict)

    def index(self, name: str) -> IndexFuture:
        """The settings of one index, whether or not the file lists it."""
        return self.indices.get(name) or IndexFuture()

    def productivity_in(self, year: int, first_year: int) -> float:
        """The factor on growth or recruitment in `year`, when step 1 is `first_year`."""
        factor = 1.0
        for shift in self.productivity:
            since = year - calendar_year(shift.start, first_year)
            if since >= 0 and (shift.years is None or since < shift.years):
                factor *= shift.factor
        return factor
