"""Yearly series, as a family asks for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError, suggest
from mse.core.tables.cells import declaring_missing, key, likely_codes
from mse.core.tables.names import stem, subjects
from mse.core.tables.table import Table


@dataclass(frozen=True)
class SeriesSource:
    """Where a series comes from: a table, the year of each of its rows, and the columns that add up to it."""

    name: str
    table: Table
    years: Ints
    columns: tuple[str, ...]

    def values(self) -> Floats:
        parts = np.array([self.table.numbers(column) for column in self.columns])
        if len(parts) > 1 and (parts < 0).any():
            part, row = np.argwhere(parts < 0)[0]
            cause = f"the value for {self.years[row]} is {parts[part, row]:.10g}"
            raise self.table.error(
                row, self.columns[part], cause, f"It must be at least 0. {declaring_missing(parts[part, row])}"
            )
        return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


@dataclass(frozen=True, eq=False)
class YearTable:
    """Series over ascending, consecutive years, with NaN where a file has no value or no row.

    It remembers which series were asked for. `set_aside` names the files' columns that are part of no series. In
    `notes`, `warnings` and `guesses`, a reader leaves what the user should know. One that can take only
    some of the data leaves the catch and the indices, whole, in `recorded`, for procedures that fit nothing.
    """

    years: Ints
    _series: Mapping[str, SeriesSource] = field(repr=False)
    _files: str
    set_aside: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    recorded: dict[str, Floats] = field(default_factory=dict, repr=False)
    _asked: set[str] = field(default_factory=set, repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        """The series' names, without the year."""
        return tuple(series.name for series in self._series.values())

    def __contains__(self, name: str) -> bool:
        return key(name) in self._series

    @property
    def unread(self) -> list[str]:
        """The series that nothing has asked for."""
        return [name for name in self.names if key(name) not in self._asked]

    def heading(self, name: str) -> str:
        """What its file calls a series."""
        source = self._series[key(name)]
        return " + ".join(map(source.table.heading, source.columns))

    def file(self, name: str) -> Path:
        return self._series[key(name)].table.path

    def owner(self, name: str) -> str:
        """The series that one is about, as `cpue_se` is about `cpue`, or else ""."""
        return next((self._by_stem[each] for each in subjects(name) if each and each in self._by_stem), "")

    def years_of(self, name: str) -> "YearTable":
        """The table from the first value of a series to its last. What is read there counts as read here."""
        known = self.years[np.isfinite(self.series(name))]
        if not known.size:
            raise self.error(self.years[0], name, "there are no values", "Check that it is the right column.")
        return replace(self, years=np.arange(known[0], known[-1] + 1))

    def peek(self, name: str) -> Floats:
        """A series in its file's order, without counting it as read."""
        return self._series[key(name)].values()

    def by_year(self, name: str) -> Floats:
        """A series over the table's years, without counting it as read."""
        source, values = self._series[key(name)], np.full(len(self.years), np.nan)
        inside = (source.years >= self.years[0]) & (source.years <= self.years[-1])
        values[source.years[inside] - self.years[0]] = source.values()[inside]
        return values

    def series(
        self,
        name: str,
        *,
        at_least: float | None = None,
        above: float | None = None,
        at_most: float | None = None,
        below: float | None = None,
        complete: bool = False,
        optional: bool = False,
    ) -> Floats:
        """A series within the given bounds. If `complete` no year may lack a value; if `optional` it may be absent."""
        values = np.full(len(self.years), np.nan)
        if name not in self:
            if optional:
                return values
            remedy = f'{suggest(name, self.names)} To read it from another column, set columns.{name} = "ITS NAME".'
            raise InputError(f"there is no column '{name}'", remedy, file=self._files)
        source = self._series[key(name)]
        self._asked.add(key(name))
        values = self.by_year(name)
        self.warnings.extend(source.table.code_warnings(" + ".join(source.columns), values))
        if complete and np.isnan(values).any():
            year = self.years[np.isnan(values)][0]
            remedy = f"Give one for every year from {self.years[0]} to {self.years[-1]}, or choose `years`."
            raise self.error(year, name, f"the value for {year} is missing", remedy)
        self._check_bounds(name, values, {"at least": at_least, "above": above, "at most": at_most, "below": below})
        return values

    def error(self, year: int, name: str, cause: str, remedy: str = "") -> InputError:
        """An error that points to a series' value in a year, by its line if it has one."""
        if name not in self:
            return InputError(cause, remedy, file=self._files, place=f"column '{name}', year {year}")
        source = self._series[key(name)]
        rows = np.flatnonzero(source.years == year)
        if not rows.size:
            return InputError(cause, remedy, file=source.table.path, place=f"column '{name}', year {year}")
        error = source.table.error(rows[0], " + ".join(source.columns), cause, remedy)
        error.place += f", year {year}"
        return error

    @cached_property
    def _by_stem(self) -> dict[str, str]:
        return {stem(name): name for name in self.names}

    def _check_bounds(self, name: str, values: Floats, bounds: Mapping[str, float | None]) -> None:
        breaks = {"at least": np.less, "above": np.less_equal, "at most": np.greater, "below": np.greater_equal}
        given = {words: bound for words, bound in bounds.items() if bound is not None}
        outside = np.flatnonzero(np.any([breaks[words](values, bound) for words, bound in given.items()], axis=0))
        if outside.size:
            allowed = " and ".join(f"{words} {bound:g}" for words, bound in given.items())
            cause = f"the value is {values[outside[0]]:.10g}"
            code = f" {declaring_missing(values[outside[0]])}" if values[outside[0]] < 0 or likely_codes(values) else ""
            raise self.error(self.years[outside[0]], name, cause, f"It must be {allowed}.{code}")
