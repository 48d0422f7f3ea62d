"""The keys of a life history's `[assessment]` and `[future]`. Two numbers in brackets are always a range."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from mse.core.future import IndexFuture
from mse.core.model import Assessment
from mse.core.settings import (
    Correlation,
    Count,
    LogSd,
    NonNegative,
    OneOrMany,
    Ordered,
    Positive,
    Settings,
    Share,
    Year,
)
from mse.models.ages.biology import Age, Allometry, MaxF, RecruitmentSd
from mse.models.ages.effort import EffortFuture

FEWEST_AGES, MOST_AGES = 3, 200
FEWEST_PAST_YEARS = 5
LAST_SURVIVORS = 0.01  # by default, the last age is that which this share of unfished recruits reaches
CATCHES = "catches"  # the shape of a past that takes the real ones

Drawn = float | tuple[float, float]  # a value, or the ends of a uniform range

Linf = Annotated[float, Field(ge=1e-3, le=1e5)]
GrowthRate = Annotated[float, Field(ge=1e-3, le=10)]
T0 = Annotated[float, Field(ge=-100, le=20)]
Mortality = Annotated[float, Field(ge=1e-3, le=20)]
Steepness = Annotated[float, Field(gt=0.2, le=1)]
Depletion = Annotated[float, Field(gt=0, le=1.5)]
OverFmsy = Annotated[float, Field(ge=0, le=100)]


def ends(value: Drawn) -> tuple[float, float]:
    return value if isinstance(value, tuple) else (value, value)


def middle(value: Drawn) -> float:
    return sum(ends(value)) / 2


def _range_or_list(value: Any) -> Any:
    if isinstance(value, tuple) and len(value) == 2 and value[0] > value[1]:
        raise ValueError(f"the ends are swapped. Write [{value[1]:g}, {value[0]:g}]")
    return value


class Growth(Settings):
    """Von Bertalanffy length at age."""

    linf: Linf | Annotated[tuple[Linf, Linf], Ordered]
    k: GrowthRate | Annotated[tuple[GrowthRate, GrowthRate], Ordered]
    t0: T0 | Annotated[tuple[T0, T0], Ordered] = 0


class Ogive(Settings):
    """A logistic curve of length or of age. Its two points are drawn together: where one is high, so is the other."""

    l50: Positive | Annotated[tuple[Positive, Positive], Ordered] | None = None
    l95: Positive | Annotated[tuple[Positive, Positive], Ordered] | None = None
    a50: Age | Annotated[tuple[Age, Age], Ordered] | None = None
    a95: Age | Annotated[tuple[Age, Age], Ordered] | None = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if tuple(self.points) not in (("l50", "l95"), ("a50", "a95")):
            raise ValueError("is not a whole curve. Write { l50, l95 } by length, or { a50, a95 } by age")
        (first, half), (second, most) = self.points.items()
        if any(upper <= lower for lower, upper in zip(ends(half), ends(most), strict=True)):
            raise ValueError(f"{second} is not above {first}. Raise it: in a range, at both ends")
        return self

    @property
    def points(self) -> dict[str, Drawn]:
        return {name: value for name, value in self if value is not None}


Shares = Ogive | tuple[Share, ...]
Selectivity = Ogive | tuple[NonNegative, ...]


class Recruitment(Settings):
    """Log deviations from the Beverton-Holt curve, which is their `centre`: AR(1), with this marginal `sd`."""

    sd: RecruitmentSd | Annotated[tuple[RecruitmentSd, RecruitmentSd], Ordered] = 0.6
    autocorrelation: Correlation | Annotated[tuple[Correlation, Correlation], Ordered] = 0
    centre: Literal["mean", "median"] = "mean"


class Past(Settings):
    """How the stock has been fished. A list is of multiples of FMSY, spread evenly over the years."""

    shape: Literal["one-way", "random", "constant", "catches"] | Annotated[tuple[OverFmsy, ...], Field(min_length=1)]
    depletion: Depletion | Annotated[tuple[Depletion, Depletion], Ordered] | None = None
    initial_f_over_fmsy: OverFmsy | Annotated[tuple[OverFmsy, OverFmsy], Ordered] = 0
    years: Annotated[int, Field(ge=FEWEST_PAST_YEARS, le=500)] | None = None
    observed_years: Annotated[int, Field(ge=FEWEST_PAST_YEARS)] | None = None  # of a stock with no real data
    last_year: Year | None = None  # likewise

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.shape == CATCHES and self.depletion is None:
            raise ValueError("catches alone do not give the stock's size. Add a range, as in depletion = [0.1, 0.7]")
        if self.shape == CATCHES and self.years:
            raise ValueError('years has no use with shape = "catches", whose years are those of the data. Remove it')
        if isinstance(self.shape, tuple) and self.depletion and not any(self.shape):
            raise ValueError("a shape with no fishing cannot be scaled to a depletion. Give it a value above 0")
        return self


class LifeHistoryAssessment(Assessment):
    """Nothing here is estimated. A list has a value for every age from 1."""

    ages: Annotated[int, Field(ge=FEWEST_AGES, le=MOST_AGES)] | None = None
    growth: Growth | None = None
    length: tuple[Positive, ...] | None = None
    weight: Allometry | tuple[Positive, ...] = Allometry(a=1e-5, b=3)
    M: Annotated[Mortality | tuple[Mortality, ...] | None, AfterValidator(_range_or_list)] = None
    M_over_k: Mortality | Annotated[tuple[Mortality, Mortality], Ordered] | None = None
    maturity: Shares
    selectivity: Selectivity
    fbar_ages: Annotated[tuple[Count, Count], Ordered] | None = None
    max_f: MaxF = 3
    spawning_time: Share = 0
    steepness: Steepness | Annotated[tuple[Steepness, Steepness], Ordered]
    SSB0: Positive | Annotated[tuple[Positive, Positive], Ordered] | None = None
    recruitment: Recruitment = Recruitment()
    past: Past
    indices: Annotated[tuple[str, ...], OneOrMany] | None = None
    fixed_obs_sd: Annotated[LogSd, Field(ge=0.01)] = 0.2
    draws: Annotated[int, Field(ge=100, le=20_000)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.growth is None) == (self.length is None):
            raise ValueError("needs growth = { linf, k, t0 }, or else length, a list by age. Give one of the two")
        if (self.M is None) == (self.M_over_k is None):
            raise ValueError("needs M, or else M_over_k. Give one of the two")
        if self.M_over_k and not self.growth:
            raise ValueError("M_over_k needs the k of a growth curve. Give growth, or else M")
        if self.SSB0 and self.past.shape == CATCHES:
            raise ValueError('SSB0 follows from the depletion where the past has shape = "catches". Remove it')
        if not FEWEST_AGES <= self.last_age <= MOST_AGES:
            name, values = next(iter(self._lists().items()))
            raise ValueError(f"{name} lists {len(values)} ages. Give from {FEWEST_AGES} to {MOST_AGES}")
        for name, values in self._lists().items():
            self.check_at_age(name, values)
        for name in ("maturity", "selectivity"):
            self.check_at_age(name, getattr(self, name))
        if self.growth and ends(self.growth.t0)[1] >= self.last_age - 1:
            raise ValueError(f"growth.t0 leaves the fish no time to grow by the last age, {self.last_age}. Lower it")
        if self.fbar_ages:
            first, last = self.fbar_ages
            if last > self.last_age:
                raise ValueError(f"fbar_ages run to {last}, but the last age is {self.last_age}. Lower them")
            if isinstance(self.selectivity, tuple) and not any(self.selectivity[first - 1 : last]):
                raise ValueError("none of the fbar_ages is ever caught. Choose others")
        return self

    def check_at_age(self, name: str, given: Selectivity) -> None:
        """Refuse a list of the wrong length, and a curve that no fish grows into."""
        if isinstance(given, tuple):
            if len(given) != self.last_age:
                cause = f"{name} lists {len(given)} values, but there are {self.last_age} ages"
                raise ValueError(f"{cause}. Give one for each age from 1")
            if not any(given):
                raise ValueError(f"{name} is never above zero. Give at least one age a positive value")
        elif given.l50 is not None and (least := ends(given.l50)[0]) >= self.longest:
            cause = f"the l50 of {name} is {least:g}, but the fish grow only to {self.longest:g}"
            raise ValueError(f"{cause}. Give all lengths in one unit")
        elif given.a50 is not None and (most := ends(given.a50)[1]) > self.last_age:
            cause = f"the a50 of {name} is {most:g}, but the last age is {self.last_age}"
            raise ValueError(f"{cause}. Raise `ages`, or for lengths write {{ l50, l95 }}")

    @property
    def last_age(self) -> int:
        """The plus group: as given, or that of the lists, or else the age that few fish reach."""
        if self.ages or self._lists():
            return self.ages or len(next(iter(self._lists().values())))
        assert self.growth
        least = np.min(self.M) if self.M else ends(self.M_over_k or 0)[0] * ends(self.growth.k)[0]
        return min(max(math.ceil(1 - math.log(LAST_SURVIVORS) / least), FEWEST_AGES), MOST_AGES)

    @property
    def longest(self) -> float:
        """The largest Linf, or the largest of the listed lengths."""
        return ends(self.growth.linf)[1] if self.growth else max(self.length or ())

    def numbers(self) -> dict[str, Drawn]:
        """Each single number that may be drawn, under the name that it has among the draws."""
        found: dict[str, Any] = dict(self.growth or {})
        found |= {"M": None if "M" in self._lists() else self.M, "M_over_k": self.M_over_k}
        for name in ("maturity", "selectivity"):
            if isinstance(curve := getattr(self, name), Ogive):
                found |= {f"{name}_{point}": value for point, value in curve.points.items()}
        found |= {
            "steepness": self.steepness,
            "SSB0": self.SSB0,
            "recruitment_sd": self.recruitment.sd,
            "recruitment_autocorrelation": self.recruitment.autocorrelation,
            "initial_f_over_fmsy": self.past.initial_f_over_fmsy,
            "depletion_final": self.past.depletion,
        }
        return {name: value for name, value in found.items() if value is not None}

    def ranges(self) -> dict[str, tuple[float, float]]:
        """Those of `numbers` that are drawn."""
        return {name: value for name, value in self.numbers().items() if isinstance(value, tuple)}

    def _lists(self) -> dict[str, tuple[float, ...]]:
        given = {name: getattr(self, name) for name in ("length", "weight", "M", "maturity", "selectivity")}
        lists = {name: values for name, values in given.items() if isinstance(values, tuple)}
        return {name: values for name, values in lists.items() if name != "M" or len(values) != 2}


class SimulatedIndex(IndexFuture):
    """An index of the biomass with some `selectivity`, by default the fleet's, after the share `time` of the year."""

    selectivity: Selectivity | None = None
    time: Share = 0.5

    @model_validator(mode="after")
    def _has_no_range(self) -> Self:
        points = self.selectivity.points.values() if isinstance(self.selectivity, Ogive) else ()
        if any(isinstance(each, tuple) for each in points):
            raise ValueError("an index's selectivity cannot be a range. Give values")
        return self


class LifeHistoryFuture(EffortFuture):
    indices: dict[str, SimulatedIndex] = Field(default_factory=dict)  # type: ignore[assignment]
    discard_mortality: Share = 0  # of the fish that a size limit puts back

    def gear(self, name: str) -> tuple[Selectivity | None, float]:
        """An index's selectivity and time."""
        index = self.indices.get(name) or SimulatedIndex()
        return index.selectivity, index.time
