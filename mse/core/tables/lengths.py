"""A file of lengths: counts by class or single fish, in a long table or a wide one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError, located, suggest
from mse.core.lengths import DIGITS, check_class_count, classes
from mse.core.series import Axis
from mse.core.settings import Positive
from mse.core.tables.cells import key, label, quoted, year_in
from mse.core.tables.declared import dated, opened, selected
from mse.core.tables.keys import DataTable
from mse.core.tables.length_labels import Labels, is_label, read_labels
from mse.core.tables.table import Column, Table

YEAR, LENGTH, NUMBER = "year", "length", "number"
WIDER_IN_A_ROW = 3  # so many equal gaps above the least are wider classes, and not empty ones that were left out
MANY_CLASSES = 10
TOLERANCE = 1e-4  # of a class's width
FULL_SHARE, FULL_COUNT = 0.03, 20  # of the fish. A class with so many is not followed by an empty one by chance
NOTABLE_PLUS = 0.01  # the share of the fish in a plus class, from which the mean length suffers
STOCK_COLUMNS = ("species", "stock")  # whose rows should not be added up


class LengthFile(DataTable):
    """A stock's `lengths`. With `measurements`, each length is one fish, and `width` is that of the classes to make.

    `plus_from` is the length of a class that holds all longer fish too, where the file does not mark it.
    """

    columns: dict[Literal["year", "length", "number"], str] = Field(default_factory=dict)
    measurements: bool = False
    length_is: Literal["lower_edge", "middle"] | None = None
    width: Positive | None = None
    plus_from: Positive | None = None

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
        _warn_of_several_stocks(table)
        read = _long if not is_wide else _by_year if _has_a_row_a_year(table, source) else _wide
        table, years, labels, numbers = read(table, source)
        counted = np.isfinite(labels.length) & np.isfinite(numbers)
        if not numbers[counted].any():
            raise InputError("there are no fish in the file", "Check that it is the right file, and whole.")
        axis, places = _labelled_classes(table, labels.at(counted), numbers[counted], source)
    listed = np.unique(years)
    total = np.zeros((len(listed), len(axis.labels)))
    np.add.at(total, (np.searchsorted(listed, years[counted]), places), numbers[counted])
    _tell_of_the_last_class(table, axis, total.sum(axis=0))
    has_fish, warnings = total.any(axis=1), list(table.warnings)
    if not has_fish.all():
        empty = ", ".join(map(str, listed[~has_fish]))
        warnings.append(f"In {table.path.name}, there are no fish in {empty}. That is taken as no sample of lengths.")
    left_out = [f"In {table.path.name}, {count:,} rows are left out: {why}." for why, count in table.left_out.items()]
    return LengthTable(listed[has_fish], axis, total[has_fish], [*table.remarks(), *left_out], warnings)


def _warn_of_several_stocks(table: Table) -> None:
    for name in (name for name in table.names if key(name) in STOCK_COLUMNS):
        if len(values := {label(cell): cell for cell in table.text(name) if cell}) > 1:
            table.warnings.append(
                f"In {table.path.name}, the fish of {len(values)} values of '{name}' are added up. To keep one, set "
                f'where = {{ {name} = "{next(iter(values.values()))}" }}.'
            )


def _long(table: Table, source: LengthFile) -> tuple[Table, Ints, Labels, Floats]:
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
    years = _years(table, YEAR)
    if source.measurements:
        lengths = _single_fish(table, LENGTH)
        if blank := np.isnan(lengths).sum():
            table.warnings.append(f"In {table.path.name}, {blank:,} fish have no length, and are left out.")
        return table, years, Labels.of(lengths), np.ones(len(table))
    numbers = _not_negative(table, NUMBER)
    labels = _labels(table, LENGTH, numbers)
    if blank := np.isnan(numbers).sum():
        table.warnings.append(f"In {table.path.name}, {blank:,} rows have no number, and count as no fish.")
    return table, years, labels, numbers


def _years(table: Table, name: str) -> Ints:
    years = table.numbers(name)
    for row in np.flatnonzero((years % 1 != 0) | (years < 1) | (years > 9999))[:1]:
        raise table.error(row, name, f"{quoted(table.cells(name)[row])} is not a year", "Write it as 2019.")
    return years.astype(int)


def _class_columns(table: Table) -> list[str]:
    return [name for name in table.names if is_label(name.removeprefix("X"))]


def _has_a_row_a_year(table: Table, source: LengthFile) -> bool:
    """A corner cell may say "year" of the columns, so the cells below it must be years too."""
    name = source.columns.get("year", YEAR)
    if source.measurements or name not in table or not _class_columns(table):
        return False
    years = [year_in(cell) or 0 for cell in table.cells(name) if any(map(str.isdigit, cell))]
    return bool(years) and all(1800 <= year <= 2200 for year in years)


def _by_year(table: Table, source: LengthFile) -> tuple[Table, Ints, Labels, Floats]:
    """A row for each year, and a column for each class."""
    name, columns = source.columns.get("year", YEAR), _class_columns(table)
    table = dated(table, name, source.years)
    if unread := [other for other in table.names if other not in columns and key(other) != key(name)]:
        for other in (other for other in unread if any(map(str.isdigit, other))):
            raise InputError(f"the column {quoted(other)} is not a class of length", "Head it as 20, 20-22 or 60+.")
        table.warnings.append(f"In {table.path.name}, what is not of a class is not read: {', '.join(unread)}.")
    numbers = np.nan_to_num([_not_negative(table, column) for column in columns])
    headings = Column.of("the headings", [column.removeprefix("X") for column in columns])
    labels = read_labels(table.rebuilt({LENGTH: headings}, [0] * len(columns)), LENGTH)
    rows = np.repeat(np.arange(len(columns)), len(table))
    return table, np.tile(_years(table, name), len(columns)), labels.at(rows), numbers.ravel()


def _wide(table: Table, source: LengthFile) -> tuple[Table, Ints, Labels, Floats]:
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
    if source.measurements and LENGTH in table:
        raise InputError("there is a column of lengths, so a cell is not one fish", "Leave out `measurements`.")
    values = np.array([(_single_fish if source.measurements else _not_negative)(table, name) for name in columns])
    years = np.repeat(list(columns.values()), len(table))
    if source.measurements:
        labels, numbers, unread = Labels.of(values.ravel()), np.ones(values.size), others
    else:
        if not others and LENGTH not in source.columns:
            raise InputError("there is no column of lengths", "If each cell is one fish, set measurements = true.")
        name = source.columns.get("length") or (others[0] if len(others) == 1 else LENGTH)
        _require(table, name)
        by_row = _labels(table, name, np.nansum(values, axis=0))
        labels, numbers = by_row.at(np.tile(np.arange(len(table)), len(columns))), np.nan_to_num(values).ravel()
        unread = [other for other in others if table.heading(other) != table.heading(name)]
    if unread:
        table.warnings.append(f"In {table.path.name}, what is not of a year is not read: {', '.join(unread)}.")
    return table, years, labels, numbers


def _require(table: Table, name: str) -> None:
    if name not in table:
        remedy = f'{suggest(name, table.names)} To read it from another column, set columns.{name} = "ITS NAME".'
        if name == NUMBER:
            remedy += " If each row is one fish, set measurements = true."
        if name == LENGTH and YEAR in table and len(_class_columns(table)) > 1:
            remedy = 'If there is a column for each class, set layout = "wide".'
        raise InputError(f"there is no column '{name}'", remedy)


def _not_negative(table: Table, name: str, values: Floats | None = None) -> Floats:
    values = table.numbers(name) if values is None else values
    for row in np.flatnonzero(values < 0)[:1]:
        remedy = f"If it stands for no value, set missing = [{values[row]:g}]."
        raise table.error(row, name, f"{values[row]:g} is negative", remedy)
    table.warnings.extend(table.code_warnings(name, values))
    return values


def _single_fish(table: Table, name: str) -> Floats:
    lengths = _not_negative(table, name)
    for row in np.flatnonzero(lengths == 0)[:1]:
        raise table.error(row, name, "no fish has a length of 0", "If it stands for no value, set missing = [0].")
    return lengths


def _labels(table: Table, name: str, numbers: Floats) -> Labels:
    labels = read_labels(table, name)
    for row in np.flatnonzero(np.isnan(_not_negative(table, name, labels.length)) & (numbers > 0))[:1]:
        raise table.error(row, name, "the length is missing", "Give it, or remove the row.")
    return labels


def _labelled_classes(table: Table, labels: Labels, numbers: Floats, source: LengthFile) -> tuple[Axis, Ints]:
    """The classes, and that of each row. Any plus class is the one that the shortest length so marked lies in."""
    if np.isfinite(labels.upper).any():
        if source.length_is == "middle":
            raise InputError("the classes are written as ranges, so they have no need of length_is", "Remove it.")
        source = source.but(length_is="lower_edge")
    plus_from = min(source.plus_from or np.inf, labels.length[labels.is_plus].min(initial=np.inf))
    if plus_from > labels.length.max() and source.plus_from:
        raise InputError(f"plus_from is {plus_from:g}, but the longest class is {labels.length.max():g}", "Lower it.")
    if not (closed := labels.length < plus_from).any():
        raise InputError(f"every fish is in the plus class, from {plus_from:g}", "Give the shorter classes too.")
    axis, own = _classes(table, labels.length[closed], numbers[closed], source)
    edges, width = np.array(axis.edges), axis.edges[1] - axis.edges[0]
    for row in np.flatnonzero(labels.upper[closed] > edges[own + 1] + TOLERANCE * width)[:1]:
        lower, upper = labels.length[closed][row], labels.upper[closed][row]
        cause = f"the classes are uneven: that from {lower:g} to {upper:g} does not lie within one of {width:g}"
        raise InputError(cause, "Set a `width` that holds whole classes, or write the last as a plus class, as in 60+.")
    if closed.all():
        return axis, own
    last = int(round((plus_from - edges[0]) / width, 6))
    check_class_count(last + 1)
    places = np.full(len(closed), last)
    places[closed] = np.minimum(own, last)
    axis = classes(edges[0] + width * np.arange(last + 2), by_middle=axis.labels[0] != axis.edges[0])
    return axis._replace(plus=True), places


def _is_full(numbers: Floats) -> Bools:
    """Which classes hold many of the fish. Numbers that are not whole are no counts, and may be shares."""
    least = FULL_COUNT if (numbers % 1 == 0).all() else 0
    return numbers >= max(FULL_SHARE * numbers.sum(), least)


def _tell_of_the_last_class(table: Table, axis: Axis, numbers: Floats) -> None:
    share, length, name = numbers[-1] / numbers.sum(), axis.labels[-1], table.path.name
    if axis.plus:
        (table.warnings if share >= NOTABLE_PLUS else table.notes).append(
            f"In {name}, {share:.1%} of the fish are in the plus class, from {axis.edges[-2]:g}. LB-SPR allows for "
            f"that. A mean length counts them as {length:g}, so it is too low, as is ICES's f."
        )
    elif len(numbers) >= MANY_CLASSES and _is_full(numbers)[-1] and numbers[-1] > numbers[-2]:
        table.warnings.append(
            f"In {name}, the last class has {share:.0%} of the fish, and more than the one before. If it holds all "
            f"longer fish too, set plus_from = {length:g}, or the stock will seem more heavily fished than it is."
        )


def _classes(table: Table, lengths: Floats, numbers: Floats, source: LengthFile) -> tuple[Axis, Ints]:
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
        pooled = np.bincount(np.searchsorted(listed, lengths.round(DIGITS)), numbers).astype(float)
        _refuse_wider_classes(listed, gaps, width, _is_full(pooled))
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


def _refuse_wider_classes(listed: Floats, gaps: Floats, width: float, is_full: Bools) -> None:
    """Empty classes may be left out, but those are neither regular nor next after a full one."""
    for before in np.flatnonzero(is_full[:-1] & (gaps > 1.5 * width))[:1]:
        raise _uneven(listed, int(before), width)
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
