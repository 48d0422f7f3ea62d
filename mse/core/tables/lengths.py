"""A file of lengths: counts by class or single fish, in a long table or a wide one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError, located, suggest
from mse.core.lengths import DIGITS, check_class_count, classes
from mse.core.series import Axis
from mse.core.settings import Positive
from mse.core.tables.cells import quoted, year_in
from mse.core.tables.declared import dated, opened, selected
from mse.core.tables.keys import DataTable
from mse.core.tables.table import Table

YEAR, LENGTH, NUMBER = "year", "length", "number"
WIDER_IN_A_ROW = 3  # so many equal gaps above the least are wider classes, and not empty ones that were left out
MANY_CLASSES = 10
TOLERANCE = 1e-4  # of a class's width


class LengthFile(DataTable):
    """A stock's `lengths`. With `measurements`, each length is one fish, and `width` is that of the classes to make."""

    columns: dict[Literal["year", "length", "number"], str] = Field(default_factory=dict)
    measurements: bool = False
    length_is: Literal["lower_edge", "middle"] | None = None
    width: Positive | None = None

    @model_validator(mode="after")
    def _suits_measurements(self) -> Self:
        if self.measurements and self.width is None:
            raise ValueError("single measurements must be put in classes. Give their width, as in width = 2")
        if self.measurements and self.length_is:
            raise ValueError("length_is has no use with single measurements. Remove it")
        return self


def _as_table(given: Any) -> Any:
    return given if isinstance(given, Mapping | LengthFile) else {"file": given}


LengthSource = Annotated[LengthFile, BeforeValidator(_as_table)]


@dataclass(frozen=True)
class LengthTable:
    """Numbers by year and class, for the years that have any fish."""

    years: Ints
    axis: Axis
    numbers: Floats
    notes: list[str]
    warnings: list[str]


def read_lengths(source: LengthFile) -> LengthTable:
    """Rows of one year and class add up."""
    with located(source.file):
        is_wide = source.layout == "wide"
        likely = [source.columns.get(name, name) for name in (YEAR, LENGTH, NUMBER)]  # type: ignore[call-overload]
        table = selected(opened(source.file, likely, source), source.where or {})
        table, years, lengths, numbers = (_wide if is_wide else _long)(table, source)
        counted = np.isfinite(lengths) & np.isfinite(numbers)
        if not numbers[counted].any():
            raise InputError("there are no fish in the file", "Check that it is the right file, and whole.")
        axis, places = _classes(table, lengths[counted], source)
    listed = np.unique(years)
    total = np.zeros((len(listed), len(axis.labels)))
    np.add.at(total, (np.searchsorted(listed, years[counted]), places), numbers[counted])
    has_fish, warnings = total.any(axis=1), list(table.warnings)
    if not has_fish.all():
        empty = ", ".join(map(str, listed[~has_fish]))
        warnings.append(f"In {table.path.name}, there are no fish in {empty}. That is taken as no sample of lengths.")
    left_out = [f"In {table.path.name}, {count:,} rows are left out: {why}." for why, count in table.left_out.items()]
    return LengthTable(listed[has_fish], axis, total[has_fish], [*table.remarks(), *left_out], warnings)


def _long(table: Table, source: LengthFile) -> tuple[Table, Ints, Floats, Floats]:
    """A row for each year and length. Gives the year, length and number of each."""
    table = table.renamed({str(ours): theirs for ours, theirs in source.columns.items()})
    if NUMBER not in table and "numbers" in table:  # as ICES heads it
        table = table.renamed({NUMBER: "numbers"})
    for name in (YEAR, LENGTH) if source.measurements else (YEAR, LENGTH, NUMBER):
        _require(table, name)
    if source.measurements and NUMBER in table:
        cause = f"there is a column '{table.heading(NUMBER)}', so a row is not one fish"
        raise InputError(cause, "Leave out `measurements`.")
    table = dated(table, YEAR, source.years)
    years, lengths = table.numbers(YEAR), _not_negative(table, LENGTH)
    for row in np.flatnonzero((years % 1 != 0) | (years < 1) | (years > 9999))[:1]:
        raise table.error(row, YEAR, f"{quoted(table.cells(YEAR)[row])} is not a year", "Write it as 2019.")
    if source.measurements:
        if blank := np.isnan(lengths).sum():
            table.warnings.append(f"In {table.path.name}, {blank:,} fish have no length, and are left out.")
        return table, years.astype(int), lengths, np.ones(len(table))
    numbers = _not_negative(table, NUMBER)
    _check_has_length(table, LENGTH, lengths, numbers)
    if blank := np.isnan(numbers).sum():
        table.warnings.append(f"In {table.path.name}, {blank:,} rows have no number, and count as no fish.")
    return table, years.astype(int), lengths, numbers


def _wide(table: Table, source: LengthFile) -> tuple[Table, Ints, Floats, Floats]:
    """A column for each year: of numbers beside a column of lengths, or of single lengths."""
    if table.unnamed and not source.measurements and all(year_in(name.removeprefix("X")) for name in table.names):
        table = replace(table.having({LENGTH: table.unnamed[0]}), unnamed=table.unnamed[1:])  # as R writes a matrix
    dates = {name: year_in(name.removeprefix("X")) for name in table.names}  # R heads a year as X2000
    others = [name for name, year in dates.items() if year is None]
    first, last = source.years or (1, 9999)
    columns = {name: year for name, year in dates.items() if year and first <= year <= last}
    if not columns:
        span = f" of {first} to {last}" if source.years else ""
        raise InputError(f"there are no years{span} across the top", "Check `layout` and `years`.")
    values = np.array([_not_negative(table, name) for name in columns])
    years = np.repeat(list(columns.values()), len(table))
    if source.measurements:
        if LENGTH in table:
            raise InputError("there is a column of lengths, so a cell is not one fish", "Leave out `measurements`.")
        lengths, numbers, unread = values.ravel(), np.ones(values.size), others
    else:
        if not others and LENGTH not in source.columns:
            raise InputError("there is no column of lengths", "If each cell is one fish, set measurements = true.")
        name = source.columns.get("length") or (others[0] if len(others) == 1 else LENGTH)
        _require(table, name)
        by_row = _not_negative(table, name)
        _check_has_length(table, name, by_row, np.nansum(values, axis=0))
        lengths, numbers = np.tile(by_row, len(columns)), np.nan_to_num(values).ravel()
        unread = [other for other in others if table.heading(other) != table.heading(name)]
    if unread:
        table.warnings.append(f"In {table.path.name}, what is not of a year is not read: {', '.join(unread)}.")
    return table, years, lengths, numbers


def _require(table: Table, name: str) -> None:
    if name not in table:
        remedy = f'{suggest(name, table.names)} To read it from another column, set columns.{name} = "ITS NAME".'
        if name == NUMBER:
            remedy += " If each row is one fish, set measurements = true."
        raise InputError(f"there is no column '{name}'", remedy)


def _not_negative(table: Table, name: str) -> Floats:
    values = table.numbers(name)
    for row in np.flatnonzero(values < 0)[:1]:
        remedy = f"If it stands for no value, set missing = [{values[row]:g}]."
        raise table.error(row, name, f"{values[row]:g} is negative", remedy)
    table.warnings.extend(table.code_warnings(name, values))
    return values


def _check_has_length(table: Table, name: str, lengths: Floats, numbers: Floats) -> None:
    for row in np.flatnonzero(np.isnan(lengths) & (numbers > 0))[:1]:
        raise table.error(row, name, "the length is missing", "Give it, or remove the row.")


def _classes(table: Table, lengths: Floats, source: LengthFile) -> tuple[Axis, Ints]:
    """Classes of one width from the shortest length to the longest, and the class of each length."""
    if source.measurements:
        assert source.width
        return _binned(lengths, source.width, 0.0, by_middle=True)
    listed, by_middle = np.unique(lengths.round(DIGITS)), source.length_is == "middle"
    gaps = np.diff(listed).round(DIGITS)
    if not gaps.size and source.width is None:
        raise InputError(f"there is only one length, {listed[0]:g}", "Give the `width` of its class.")
    width = source.width or float(gaps.min())
    if not _is_whole(gaps / width).all():
        if source.width is None:
            raise _uneven(listed, int(np.argmin(_is_whole(gaps / width))), width)
        return _regrouped(table, lengths, float(gaps.min()), source)
    if source.width is None:
        _refuse_wider_classes(listed, gaps, width)
    elif gaps.size >= MANY_CLASSES and gaps.min() > 1.5 * width:
        raise InputError(f"width is {width:g}, but no two lengths are closer than {gaps.min():g}", "Raise it.")
    if source.length_is is None and _is_whole(listed / width - 0.5).all():
        cause = f"lengths such as {listed[0]:g}, in classes of {width:g}, look like the middles of their classes"
        raise InputError(cause, 'Say which they are: length_is = "middle", or "lower_edge".')
    first_edge = listed[0] - width / 2 if by_middle else listed[0]
    if first_edge < -TOLERANCE * width:
        raise InputError(f"{listed[0]:g} cannot be the middle of a class of {width:g}", "Check `length_is`.")
    said = "middles" if by_middle else "lower edges"
    default = "" if source.length_is else ' If they are the middles, set length_is = "middle".'
    table.notes.append(f"In {table.path.name}, the lengths are the {said} of classes of {width:g}.{default}")
    if source.layout == "wide" and source.width is None and (gaps > 1.5 * width).any():
        text = f"In {table.path.name}, some classes of {width:g} have no row. They are taken to be empty."
        table.warnings.append(text)
    return _binned(lengths if by_middle else lengths + width / 2, width, max(first_edge, 0), by_middle)


def _binned(lengths: Floats, width: float, origin: float, by_middle: bool) -> tuple[Axis, Ints]:
    steps = np.floor(((lengths - origin) / width).round(6))
    check_class_count(steps.max() - steps.min() + 1)
    edges = origin + width * np.arange(steps.min(), steps.max() + 2)
    return classes(edges, by_middle), (steps - steps.min()).astype(np.int64)


def _regrouped(table: Table, lengths: Floats, least: float, source: LengthFile) -> tuple[Axis, Ints]:
    """Narrow classes joined into those of `width`, which start from zero. None may lie across a new edge."""
    assert source.width
    by_middle = source.length_is == "middle"
    lower = lengths - least / 2 if by_middle else lengths
    across = np.floor((lower / source.width).round(6)) + 1 < ((lower + least) / source.width).round(6)
    if across.any():
        cause = f"the class of {lengths[across][0]:g}, which is {least:g} wide, lies across two of {source.width:g}"
        raise InputError(cause, "Choose a `width` that holds whole classes, and check `length_is`.")
    table.notes.append(f"In {table.path.name}, the lengths are joined into classes of {source.width:g}.")
    return _binned(lower, source.width, 0.0, by_middle)


def _refuse_wider_classes(listed: Floats, gaps: Floats, width: float) -> None:
    at = 0
    for steps, run in groupby(np.round(gaps / width)):
        if (count := len(list(run))) >= WIDER_IN_A_ROW and steps > 1:
            raise _uneven(listed, at, width)
        at += count


def _uneven(listed: Floats, at: int, width: float) -> InputError:
    cause = f"the classes are uneven: {listed[at]:g} is followed by {listed[at + 1]:g}, but others are {width:g} apart"
    remedy = (
        "To join them into classes of one width, set `width` to a multiple of the widest. If empty classes were only "
        f"left out, set width = {width:g}."
    )
    return InputError(cause, remedy)


def _is_whole(values: Floats) -> Any:
    return np.abs(values - np.round(values)) < TOLERANCE
