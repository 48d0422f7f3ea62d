"""What to simulate. Months run from 1 (1 January) to 13, and may have fractions."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Fleet:
    name: str
    effort: float = 0.0  # F at the peak of the history
    length50: float = 30.0  # of selectivity at length
    age50: float = 0.0  # of selectivity at age
    area: int = 1  # from 1; the last area, if there are fewer
    season_effort: tuple[float, ...] = (1.0,)  # repeated over the seasons
    trend: float = 0.0  # the change in log effort over the history
    retention50: float | None = None  # the length at which half are kept
    age_retention50: float | None = None  # the age at which half are kept: Aret and Amort
    discard_mortality: float = 0.5
    bycatch: bool = False
    in_numbers: bool = False


@dataclass(frozen=True)
class Index:
    name: str  # a fishing fleet's, or else that of a survey of its own
    units: int = 1
    months: tuple[float, ...] = (7.0,)  # each in a different season
    follows_catch: bool = False
    q: float = 1.0
    q_power: float | None = None
    cv: float = 0.2
    area: int = 1  # of a survey


@dataclass(frozen=True)
class Settlement:
    month: float = 1.0
    age: int = 0
    share: float = 1.0  # relative to the other settlements


class Morph(NamedTuple):
    """All counted from 0. Females come first."""

    sex: int
    pattern: int
    settlement: int
    platoon: int


TRAWL = Fleet("trawl", 0.16, length50=36.0, season_effort=(1.0, 0.6), trend=-0.2, retention50=42.0)
LONGLINE = Fleet("longline", 0.1, length50=52.0, age50=2.0, area=2, season_effort=(1.0, 1.5, 0.5), trend=0.3)
BYCATCH = Fleet("shrimp", 0.02, length50=18.0, bycatch=True)


@dataclass(frozen=True)
class Design:
    seed: int = 1
    first_year: int = 1995
    last_year: int = 2024
    forecast_years: int = 3
    max_age: int = 15
    # Recruits
    r0: float = 10000.0
    curve: int = 3  # 2, 3, 4, 6, 7 or 9
    steepness: float = 0.75
    ricker_b: float = 1.3
    curve_power: float = 1.4  # of curves 7 and 9
    sigma_r: float = 0.5
    autocorrelation: float = 0.0
    spawn_month: float = 1.0
    settlements: tuple[Settlement, ...] = (Settlement(),)
    # Structure
    seasons: tuple[float, ...] = (12.0,)  # months in each
    sub_seasons: int = 2
    sexes: int = 2
    spawning_share: float = 1.0  # k: 0.5 where one sex stands for two
    patterns: int = 1
    platoons: int = 1  # 1, 3 or 5
    areas: int = 1
    movement: float = 0.0  # about the share that leaves an area each year
    m: float = 0.2
    sex_change: float = 0.0  # the share of females over age 2 that turn male each year, from the first year on
    # Relative changes, made in two equal steps, a third and two thirds of the way through the history
    growth_change: float = 0.0
    m_change: float = 0.0
    selectivity_change: float = 0.0
    shares_change: float = 0.0  # in the first area's odds of getting a recruit
    # Fishing and data
    fleets: tuple[Fleet, ...] = (TRAWL, LONGLINE)
    split_fleet: str | None = None  # this fleet becomes two equal halves, NAME and NAME_2
    fishing: float = 1.0  # multiplies every F
    pope: bool = False
    indices: tuple[Index, ...] = (Index("survey", q=0.6), Index("longline", follows_catch=True, q=0.002, cv=0.25))
    # Reporting
    f_basis: str = "z-m"  # or "z-m unweighted", "biomass", "numbers", "sum"
    f_ages: tuple[int, int] = (4, 10)
    f_over_fmsy: bool = False
    summary_age: int = 1
    benchmarks: bool = True
    benchmark_year: int | None = None  # whose schedules the benchmarks use; by default the last
    virgin_curve: bool = False  # the benchmarks' curve keeps the virgin SSB, not R0 times their own SSB per recruit
    spr_target: float = 0.4
    msy_proxy: float | None = None  # the SPR that is reported as MSY's
    # Added to each year's recruitment deviation and log F, to make the covariance and the posterior
    recruitment_shifts: tuple[float, ...] | None = None
    f_shifts: tuple[float, ...] | None = None

    def __post_init__(self):
        if sum(self.seasons) != 12:
            raise ValueError("The seasons must add up to 12 months.")
        early = any(s.age == 0 and self.timing(s.month)[0] < self.spawn_season for s in self.settlements)
        if early and self.curve != 4:
            raise ValueError("Only with curve 4 may fish settle at age 0 in a season before spawning.")

    def timing(self, month):
        """The season that holds a month, and the years from that season's start to it."""
        season = int(np.searchsorted(np.cumsum(self.seasons), month - 1, side="right"))
        return season, (month - 1 - sum(self.seasons[:season])) / 12

    def sub_season(self, month):
        season, elapsed = self.timing(month)
        return int(elapsed / self.durations[season] * self.sub_seasons + 1e-9)

    def area_of(self, fleet):
        return min(fleet.area, self.areas) - 1

    def stage(self, year):
        """How much of each change has happened: 0, 0.5 or 1. Three years before the first stands for the benchmark."""
        if year == self.first_year - 3:
            year = self.benchmark_year or self.last_year
        return min(max(3 * (year - self.first_year) // len(self.years), 0), 2) / 2

    @cached_property
    def years(self):
        return range(self.first_year, self.last_year + 1)

    @cached_property
    def all_years(self):
        return range(self.first_year, self.last_year + self.forecast_years + 1)

    @cached_property
    def ages(self):
        return np.arange(self.max_age + 1)

    @cached_property
    def durations(self):
        return [months / 12 for months in self.seasons]

    @cached_property
    def starts(self):
        return [sum(self.seasons[:season]) / 12 for season in range(len(self.seasons))]

    @cached_property
    def spawn_season(self):
        return self.timing(self.spawn_month)[0]

    @cached_property
    def spawn_time(self):
        return self.timing(self.spawn_month)[1]

    @cached_property
    def morphs(self):
        counts = self.sexes, self.patterns, len(self.settlements), self.platoons
        return [Morph(*place) for place in product(*map(range, counts))]

    @cached_property
    def settling(self):
        """Each morph's age and season of settlement."""
        events = [self.settlements[morph.settlement] for morph in self.morphs]
        return [(event.age, self.timing(event.month)[0]) for event in events]

    @cached_property
    def fishing_fleets(self):
        fleets = []
        for fleet in self.fleets:
            if fleet.name == self.split_fleet:
                half = replace(fleet, effort=fleet.effort / 2)
                fleets += [half, replace(half, name=f"{fleet.name}_2")]
            else:
                fleets.append(fleet)
        return fleets

    @cached_property
    def all_fleets(self):
        """The fishing fleets, then the surveys."""
        names = [fleet.name for fleet in self.fishing_fleets]
        surveys = [Fleet(index.name, area=index.area) for index in self.indices if index.name not in names]
        return self.fishing_fleets + surveys
