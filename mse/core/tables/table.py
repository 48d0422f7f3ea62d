"""A table read from a file, whose columns become numbers or text on request."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.core.tables.cells import (
    MARKS,
    TYPED,
    UNCALCULATED,
    declaring_missing,
    is_missing,
    is_number,
    key,
    label,
    likely_codes,
    marks_shown,
    number,
    plain,
    plain_numbers,
    quoted,
    year_in,
)
from mse.core.tables.layout import Row
from mse.core.tables.names import PERCENT_CV, subjects

UNITS = "this is a row of units, or a second row of names", "Put units in the columns' names, and remove the row."
_TOTAL = re.compile(r"(grand )?totals?\b|sum\b|mean\b|average\b|\D+:(\s|$)", re.IGNORECASE)
MARK_REMEDY = 'Say which is the decimal mark: decimal = "," or decimal = "." (on the command line, --decimal).'


@dataclass(frozen=True)
class Column:
    """A column's name in the file, and its cells, joined in blocks so that they take no more room than on disk."""

    heading: str
    blocks: list[str] = field(default_factory=list, repr=False)
    lines: Sequence[int] = field(default=(), repr=False)  # where they are not those of the table's rows

    @classmethod
    def of(cls, heading: str, cells: Sequence[str], rows: Iterable[int] | None = None) -> "Column":
        """A column of some cells, or of those in some `rows`."""
        return cls(heading, ["\0".join(cells if rows is None else map(cells.__getitem__, rows))])

    def cells(self) -> list[str]:
        return "\0".join(self.blocks).split("\0")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of equal length. Names are found whatever their letter case and stray spaces.

    `left_out` counts, by reason, the rows that the user's keys left out. `notes` and `warnings` tell of the others.
    """

    path: Path
    _columns: Mapping[str, Column]
    _lines: Sequence[int] = field(repr=False)
    _decimal: str | None
    _comma_separated: bool
    _missing: Sequence[str | float] = ()
    unnamed: Sequence[Column] = ()
    left_out: Mapping[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names, in the file's order."""
        return tuple(self._columns)

    @property
    def lines(self) -> Sequence[int]:
        return self._lines

    def __contains__(self, name: str) -> bool:
        return key(name) in self._by_key

    def __len__(self) -> int:
        return len(self._lines)

    def as_written(self, name: str) -> list[str]:
        """A column's cells. None is a formula without its result."""
        cells = self._column(name).cells()
        if UNCALCULATED in cells:
            remedy = "Open the workbook in a spreadsheet, have it recalculated, and save it."
            cause = "this is a formula with no saved result: the workbook was never calculated"
            raise self.error(cells.index(UNCALCULATED), name, cause, remedy)
        return cells

    def cells(self, name: str) -> list[str]:
        """A column's cells, blank where they are spelt like one of the user's codes for a missing value."""
        cells, codes = self.as_written(name), {label(str(code)) for code in self._missing}
        coded = {cell for cell in set(cells) if label(cell) in codes} if codes else ()
        return ["" if cell in coded else cell for cell in cells] if coded else cells

    def numbers(self, name: str) -> Floats:
        """A column as finite numbers, with NaN where a value is missing. 9% is 0.09, but 9 in a column of CV (%)."""
        cells = self.cells(name)
        values = self._numbers(name, cells)
        if any("%" in block for block in self._column(name).blocks):
            signed = np.array(["%" in cell for cell in cells])
            as_text = [row for row in np.flatnonzero(signed).tolist() if not cells[row].startswith(TYPED)]
            if PERCENT_CV in subjects(name).values():
                values[signed] *= 100
            elif as_text and values[~signed & np.isfinite(values)].any():
                cause = f"{quoted(cells[as_text[0]])} is a percentage, and other values are not"
                raise self.error(as_text[0], name, cause, "Write them all in one way.")
        codes = [code for each in self._missing if (code := number(str(each), ".")) is not None]
        return np.where(np.isin(values, codes), np.nan, values) if codes else values

    def code_warnings(self, name: str, values: Floats) -> list[str]:
        """Of each of a column's values that looks like a code for a missing one."""
        return [
            f"In {self.path.name}, {code:.10g} in '{self.heading(name)}' is used as a value. {declaring_missing(code)}"
            for code in likely_codes(values)
        ]

    def _numbers(self, name: str, cells: list[str]) -> Floats:
        if self._decimal != "," and (quick := plain_numbers(cells)) is not None:
            return quick
        values = dict.fromkeys(cells, np.nan)
        shown = {self._decimal: ""} if self._decimal else marks_shown(values)
        if len(shown) > 1:
            first, second = shown.values()
            cause = f"{quoted(second)} and {quoted(first)} have different decimal marks"
            raise self.error(cells.index(second), name, cause, "Use one mark throughout.")
        for cell in values:
            try:
                values[cell] = self._value(cell, tuple(shown) or MARKS)
            except InputError as error:
                row = cells.index(cell)
                cause, remedy = (
                    (f"{error.cause}: {UNITS[0]}", UNITS[1]) if self.is_units(row) else (error.cause, error.remedy)
                )
                raise self.error(row, name, cause, remedy) from None
        return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))

    def text(self, name: str) -> NDArray[np.object_]:
        """A column as strings without stray spaces, empty where a value is missing."""
        cells = self.cells(name)
        texts = {cell: "" if is_missing(cell) else plain(cell) for cell in set(cells)}
        return np.fromiter(map(texts.__getitem__, cells), object, len(cells))

    def error(self, row: int, name: str, cause: str, remedy: str = "") -> InputError:
        """An error that points to a cell. Rows count from 0, as in the arrays."""
        lines = (self._column(name).lines if name in self else ()) or self._lines
        return InputError(cause, remedy, file=self.path, place=f"line {lines[row]}, column '{self.heading(name)}'")

    def row(self, row: int) -> Row:
        return Row(self._lines[row], [column.cells()[row] for column in self._columns.values()])

    def is_units(self, row: int) -> bool:
        """Whether a row is the first, and has words but no number other than a scale such as 1000."""
        if row or len(self) < 2:
            return False
        cells = [cell for cell in self.row(0).filled if not re.fullmatch(r"1?000+", cell)]
        return bool(cells) and not any(is_number(cell) or year_in(cell) for cell in cells)

    def account_for(self, skipped: Sequence[Row]) -> None:
        """Say which lines are not read: in a warning, if they hold numbers and are not called totals."""
        rows = sorted(row for row in skipped if row.filled)
        labelled = [row for row in rows if not row.has_numbers or _TOTAL.match(row.filled[0])]
        doubtful = [row for row in rows if row.has_numbers and not _TOTAL.match(row.filled[0])]
        for said, some in ((self.warnings, doubtful), (self.notes, labelled)):
            listed = "; ".join(f"line {row.line}, {quoted(' '.join(map(plain, row.filled)))}" for row in some[:5])
            if some:
                said.append(f"In {self.path.name}, this is not read: {listed}{'; and more' if some[5:] else ''}.")

    def having(self, columns: Mapping[str, Column]) -> "Table":
        """The table with some columns replaced or added."""
        names = {key(name): name for name in self.names}
        return replace(self, _columns={**self._columns, **{names.get(key(n), n): each for n, each in columns.items()}})

    def without(self, names: Iterable[str]) -> "Table":
        unwanted = set(map(key, names))
        return replace(self, _columns={name: each for name, each in self._columns.items() if key(name) not in unwanted})

    def rebuilt(self, columns: Mapping[str, Column], rows: Sequence[int]) -> "Table":
        """A table of other columns, whose rows come from some of this one's."""
        return replace(self, _columns=columns, _lines=[self._lines[row] for row in rows], unnamed=())

    def keeping(self, kept: Sequence[bool], reason: str) -> "Table":
        """Some of the rows. The others are counted under `reason`."""
        rows = np.flatnonzero(kept).tolist()
        if len(rows) == len(self):
            return self
        if not rows:
            raise InputError(f"no row is left ({reason})", "Check the columns that were named.", file=self.path)
        columns = {name: Column.of(each.heading, each.cells(), rows) for name, each in self._columns.items()}
        unnamed = [Column.of(each.heading, each.cells(), rows) for each in self.unnamed]
        left_out = {**self.left_out, reason: len(self) - len(rows)}
        return replace(self.rebuilt(columns, rows), unnamed=unnamed, left_out=left_out)

    def remarks(self) -> list[str]:
        """The notes, with one of any column that has values and no name."""
        unnamed = ", ".join(column.heading for column in self.unnamed)
        return self.notes + ([f"In {self.path.name}, what has no name is not read: {unnamed}."] if unnamed else [])

    def heading(self, name: str) -> str:
        """A column's name in the file."""
        return self._column(name).heading if name in self else name

    def renamed(self, columns: Mapping[str, str]) -> "Table":
        """The table under our names (the keys) for the file's (the values). Ours hide any that they clash with."""
        for theirs in columns.values():
            self._column(theirs)
        taken = set(map(key, columns))
        named = {}
        for name, column in self._columns.items():
            ours = [ours for ours, theirs in columns.items() if key(theirs) == key(name)]
            named.update(dict.fromkeys(ours or ([name] if key(name) not in taken else []), column))
        return replace(self, _columns=named)

    def require(self, name: str) -> None:
        """Refuse a table that lacks a column."""
        if name not in self:
            raise InputError(f"there is no column '{name}'", suggest(name, self.names), file=self.path)

    def _column(self, name: str) -> Column:
        self.require(name)
        return self._by_key[key(name)]

    @cached_property
    def _by_key(self) -> dict[str, Column]:
        return {key(name): column for name, column in self._columns.items()}

    @cached_property
    def _marks_shown(self) -> set[str]:
        """The decimal marks that the file's columns of numbers prove."""
        shown: set[str] = set()
        for column in self._columns.values():
            if any("." in block or "," in block for block in column.blocks):
                cells = set(column.cells())
                if all(is_number(cell) or is_missing(cell) for cell in cells):
                    shown.update(marks_shown(cells))
        return shown

    def _value(self, cell: str, marks: Sequence[str]) -> float:
        if is_missing(cell):
            return np.nan
        readings = {mark: value for mark in marks if (value := number(cell, mark)) is not None}
        if len(set(readings.values())) > 1:
            return readings[self._settled_mark(cell, readings)]
        if readings:
            return readings.popitem()[1]
        if is_number(cell):
            raise InputError(f"{quoted(cell)} is not a number if '{marks[0]}' is the decimal mark", MARK_REMEDY)
        raise InputError(
            f"{quoted(cell)} is not a number", f"Write a number alone. {declaring_missing(plain(cell)[:40])}"
        )

    def _settled_mark(self, cell: str, readings: Mapping[str, float]) -> str:
        """The decimal mark for a cell such as 1.234, in a column that does not prove one."""
        if len(self._marks_shown) == 1:
            return next(iter(self._marks_shown))
        if self._comma_separated and "." in cell and not self._marks_shown:
            return "."
        small, large = sorted(readings.values(), key=abs)
        cause = f"{quoted(cell)} could be {small:g} or {large:g}, and the file does not show which"
        raise InputError(cause, MARK_REMEDY)
