"""What the report prints of the stock and its catches: `TIME_SERIES` and `NUMBERS_AT_AGE`.

Every array by year starts three years before the history. SS3 keeps its benchmark's averages in that year, and the
virgin stock in the next.
"""

import re
from dataclasses import dataclass
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.models.ss3.definitions import Definitions, Fleet
from mse.models.ss3.report import Axes, Report, Table

BENCHMARK, VIRGIN, INITIAL, FIRST = range(4)  # rows of an array by year
FEMALE = 1
MOST_YEARS = 3000
NOT_A_NUMBER = re.compile(r"nan|inf|#IND", re.IGNORECASE)  # as when a forecast has crashed the stock


@dataclass(frozen=True)
class Years:
    first: int
    last: int  # of the history
    forecast: int  # how many sound years SS3 went on for

    @property
    def all(self) -> Ints:
        """The year of each row. There is always one after the history."""
        return np.arange(self.first - FIRST, self.last + max(self.forecast, 1) + 1)

    @property
    def last_row(self) -> int:
        return self.row(self.last)

    @property
    def history(self) -> range:
        return range(FIRST, self.last_row + 1)

    @property
    def forecast_rows(self) -> range:
        return range(self.last_row + 1, self.last_row + 1 + self.forecast)

    def row(self, year: int) -> int:
        return year - self.first + FIRST


@dataclass(frozen=True)
class TimeSeries:
    """Sums over the areas. Catches and F are by year, season and fishing fleet."""

    years: Years
    areas: int
    fleets: tuple[Fleet, ...]  # those that fish
    pope: bool
    summary_age: int
    spawning_season: int
    spawning: Floats  # by year
    biomass: Floats  # by year and season
    dead: Floats
    kept: Floats
    kept_numbers: Floats
    f: Floats  # over the season, or under Pope's equation the harvest rate

    @property
    def is_bycatch(self) -> Bools:
        """By fleet: whether it killed fish, but never kept any."""
        history = self.years.history
        return (self.dead[history].sum(axis=(0, 1)) > 0) & (self.kept[history].sum(axis=(0, 1)) == 0)


class Morph(NamedTuple):
    """A sex, growth pattern, settlement and platoon. Versions before 3.30 know a settlement only by its season."""

    number: int
    sex: int
    pattern: int
    birth_season: int
    settlement: int


@dataclass(frozen=True)
class Numbers:
    morphs: tuple[Morph, ...]
    values: Floats  # by year, season, area, morph and age, as each season opens. NaN where none are printed

    @property
    def ages(self) -> int:
        return self.values.shape[-1]


def read_time_series(report: Report, definitions: Definitions) -> TimeSeries:
    table = report.table("TIME_SERIES", "SpawnBio")
    history = table.where("Era", "TIME")
    if not history.rows:
        raise table.error("there are no rows of the era TIME")
    history.check_width(len(history.rows[0][1]))
    years, areas = _years(table, history), len(set(history.whole("Area")))
    axes = {"Yr": years.all, "Seas": _from_one(len(definitions.durations)), "Area": _from_one(areas)}
    printed = [VIRGIN, *years.history, *years.forecast_rows]
    table = table.only(np.isin(table.whole("Yr"), years.all[printed]))
    if table.whole("Seas").max() > len(definitions.durations):
        raise table.error("it has more seasons than Season_Durations has")

    def summed(column: str) -> Floats:
        values = table.numbers(column)
        table.refuse(values < 0, f"{column} is negative")
        grid = table.grid(values, axes)
        table.check_whole(grid[printed], axes | {"Yr": years.all[printed]})
        return grid.sum(axis=2)

    fleets = tuple(fleet for fleet in definitions.fleets if f"dead(B):_{fleet.number}" in table)
    if not fleets or len(fleets) != sum(column.startswith("retain(b)") for column in table.header):
        raise table.error("its fishing fleets are not those of DEFINITIONS")
    if not all(0 <= fleet.area < areas for fleet in definitions.fleets):
        raise table.error("it lacks the area of one of the fleets in DEFINITIONS")
    pope, summary_age = "pope" in table.notes.casefold(), re.search(r"BioSmry_age:_(\d+)", table.notes)
    if not summary_age:
        raise table.error("the heading lacks the summary age")
    dead, kept, kept_numbers, f = (
        np.stack([summed(f"{name}:_{fleet.number}") for fleet in fleets], axis=2)
        for name in ("dead(B)", "retain(B)", "retain(N)", "Hrate" if f"Hrate:_{fleets[0].number}" in table else "F")
    )
    spawning = table.grid(table.numbers("SpawnBio", may_be_missing=True), axes)
    season = int(np.nan_to_num(spawning[VIRGIN]).sum(axis=1).argmax())
    table.check_whole(spawning[printed, season], {"Yr": years.all[printed]}, "values of SpawnBio")
    if not spawning[VIRGIN, season].sum() > 0:
        raise table.error("the virgin stock has no SpawnBio")
    f = f if pope else f * definitions.durations[:, None]
    totals = spawning[:, season].sum(axis=1), summed("Bio_all")
    return TimeSeries(years, areas, fleets, pope, int(summary_age[1]), season, *totals, dead, kept, kept_numbers, f)


def _years(table: Table, history: Table) -> Years:
    first, last = int(history.whole("Yr").min()), int(history.whole("Yr").max())
    if last - first > MOST_YEARS:
        raise table.error("its years do not follow one another")
    forecast = table.where("Era", "FORE")
    years, has_fish = forecast.whole("Yr"), forecast.numbers("Bio_all", may_be_missing=True) > 0
    broken = np.array([bool(NOT_A_NUMBER.search(" ".join(words))) for _, words in forecast.rows], dtype=bool)
    sound = set(years[has_fish].tolist()) - set(years[broken].tolist())
    return Years(first, last, len(list(takewhile(sound.__contains__, count(last + 1)))))


def read_numbers(report: Report, series: TimeSeries) -> Numbers:
    table = report.table("NUMBERS_AT_AGE", "Beg/Mid").where("Beg/Mid", "B")
    table = table.only(table.whole("Yr") <= series.years.all[-1])
    columns = ("Morph", "Sex", "GP", "BirthSeas", "Settlement" if "Settlement" in table else "BirthSeas")
    morphs = sorted({Morph(*each) for each in zip(*(table.whole(name).tolist() for name in columns), strict=True)})
    numbers = [morph.number for morph in morphs]
    if len(set(numbers)) < len(morphs) or len(table.bins) < 2 or not {morph.sex for morph in morphs} <= {1, 2}:
        raise table.error("its morphs or its ages are not whole")
    years = series.years
    seasons, areas = _from_one(series.f.shape[1]), _from_one(series.areas)
    axes: Axes = {"Yr": years.all, "Seas": seasons, "Area": areas, "Morph": numbers}
    values = table.grid(table.by_bin(len(table.bins)), axes)
    printed = [VIRGIN, *years.history]
    table.check_whole(values[printed], {**axes, "Yr": years.all[printed]}, "numbers")
    if table.whole("Area").max() > series.areas:
        raise table.error("it has an area that TIME_SERIES lacks")
    return Numbers(tuple(morphs), values)


def _from_one(last: int) -> Ints:
    return np.arange(1, last + 1)
