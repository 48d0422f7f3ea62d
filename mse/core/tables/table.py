"""A table read from a file, whose columns become numbers or text on request."""

from array import array
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Floats
from mse.core.errors import InputError, located, suggest
from mse.core.tables.cells import MARKS, is_missing, is_number, key, marks_shown, number, plain, plain_numbers, quoted
from mse.core.tables.layout import HEAD, Row, find_header, records
from mse.core.tables.text import text_rows
from mse.core.tables.workbook import sheet_rows, unpacked_size

MOST_BYTES = 300_000_000
MOST_ROWS = 5_000_000
MOST_COLUMNS = 2_000
_BLOCK_CELLS = 100_000
_MARK_REMEDY = 'Say which is the decimal mark: decimal = "," or decimal = "." (on the command line, --decimal).'


@dataclass(frozen=True)
class Column:
    """A column's name in the file, and its cells, joined in blocks so that they take no more room than on disk."""

    heading: str
    blocks: list[str] = field(default_factory=list, repr=False)

    def cells(self) -> list[str]:
        return "\0".join(self.blocks).split("\0")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of equal length. Names are found whatever their letter case and stray spaces."""

    path: Path
    _columns: Mapping[str, Column]
    _lines: Sequence[int] = field(repr=False)
    _decimal: str | None
    _comma_separated: bool

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names, in the file's order."""
        return tuple(self._columns)

    def __contains__(self, name: str) -> bool:
        return key(name) in self._by_key

    def __len__(self) -> int:
        return len(self._lines)

    def numbers(self, name: str) -> Floats:
        """A column as finite numbers, with NaN where a value is missing."""
        cells = self._column(name).cells()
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
                raise self.error(cells.index(cell), name, error.cause, error.remedy) from None
        return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))

    def text(self, name: str) -> NDArray[np.object_]:
        """A column as strings without stray spaces, empty where a value is missing."""
        cells = self._column(name).cells()
        texts = {cell: "" if is_missing(cell) else plain(cell) for cell in set(cells)}
        return np.fromiter(map(texts.__getitem__, cells), object, len(cells))

    def error(self, row: int, name: str, cause: str, remedy: str = "") -> InputError:
        """An error that points to a cell. Rows count from 0, as in the arrays."""
        return InputError(
            cause, remedy, file=self.path, place=f"line {self._lines[row]}, column '{self.heading(name)}'"
        )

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
            raise InputError(f"{quoted(cell)} is not a number if '{marks[0]}' is the decimal mark", _MARK_REMEDY)
        raise InputError(f"{quoted(cell)} is not a number", "Give a finite number, or leave the cell blank.")

    def _settled_mark(self, cell: str, readings: Mapping[str, float]) -> str:
        """The decimal mark for a cell such as 1.234, in a column that does not prove one."""
        if len(self._marks_shown) == 1:
            return next(iter(self._marks_shown))
        if self._comma_separated and "." in cell and not self._marks_shown:
            return "."
        small, large = sorted(readings.values(), key=abs)
        cause = f"{quoted(cell)} could be {small:g} or {large:g}, and the file does not show which"
        raise InputError(cause, _MARK_REMEDY)


def read_table(
    path: Path,
    *,
    expect: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a text file or workbook that has the `expect` columns. `columns` maps our names to the file's."""
    columns = columns or {}
    table = load(Path(path), [*expect, *columns.values()], sheet, decimal).renamed(columns)
    for name in expect:
        table.require(name)
    return table


def load(path: Path, likely: Sequence[str], sheet: str | None, decimal: str | None) -> Table:
    """Read the table whose header has most of the `likely` names."""
    if decimal not in (None, *MARKS):
        raise InputError(f"'{decimal}' is not a decimal mark", _MARK_REMEDY)
    wanted = set(map(key, likely))
    with located(path):
        rows, separator = file_rows(path, sheet, wanted)
        if not (head := list(islice(rows, HEAD))):
            raise InputError("the file is empty", "Give a row of column names, then the data.")
        header, *body = head[find_header(head, wanted) :]
        columns = named_columns(header)
        lines = fill_columns(columns, records(chain(body, rows), header))
    return Table(path, {column.heading: column for column in columns.values()}, lines, decimal, separator == ",")


def file_rows(path: Path, sheet: str | None, wanted: Set[str]) -> tuple[Iterator[Row], str]:
    """The rows of a text file or a workbook, and the separator if it has one."""
    content = _content(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook, or has a password", "Save it as .xlsx or as CSV, without one.")
    if content.startswith(b"PK\x03\x04"):
        _check_size(unpacked_size(content), "the workbook unpacks to")
        return sheet_rows(content, sheet, wanted), ""
    return text_rows(content, wanted)


def _content(path: Path) -> bytes:
    try:
        if path.is_file():
            _check_size(path.stat().st_size, "the file is")
            return path.read_bytes()
        if path.exists():
            raise InputError("this is not a file", "Name a CSV file or an .xlsx workbook.")
        beside = [other.name for other in path.parent.glob("*.*")]
    except OSError as error:
        raise InputError(f"the file cannot be read ({error.strerror})", "Check its name and permissions.") from None
    raise InputError("there is no such file", suggest(path.name, beside) if beside else "Check the path.")


def _check_size(size: int, subject: str) -> None:
    if size > MOST_BYTES:
        cause = f"{subject} {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f} MB"
        raise InputError(cause, "Keep only the rows and columns that are needed, and save them as CSV.")


def named_columns(header: Row) -> dict[int, Column]:
    """An empty column for each name, by its place. Those with no name, such as R's row numbers, are left out."""
    place = f"line {header.line}"
    if header.width > MOST_COLUMNS:
        raise InputError(f"there are more than {MOST_COLUMNS:,} columns", "Keep only those needed.", place=place)
    if all(is_number(cell) or is_missing(cell) for cell in header.filled):
        raise InputError("the columns have no names", "Add a row of names above the data.", place=place)
    columns = {at: Column(plain(cell)) for at, cell in enumerate(header.cells[: header.width]) if plain(cell)}
    seen = set()
    for column in columns.values():
        if key(column.heading) in seen:
            raise InputError(f"two columns are named {quoted(column.heading)}", "Rename or remove one.", place=place)
        seen.add(key(column.heading))
    return columns


def fill_columns(columns: Mapping[int, Column], rows: Iterator[Row]) -> Sequence[int]:
    """Move the rows into the columns, and return their line numbers."""
    lines = array("l")
    while block := list(islice(rows, _BLOCK_CELLS // (max(columns, default=0) + 1) + 1)):
        lines.extend(row.line for row in block)
        if len(lines) > MOST_ROWS:
            raise InputError(f"there are more than {MOST_ROWS:,} rows", "Keep only those needed.")
        for at, cells in enumerate(zip(*(row.cells for row in block), strict=True)):
            if at in columns:
                columns[at].blocks.append("\0".join(cells))
    if not lines:
        raise InputError("there are no data below the column names", "Check that this is the right file, and whole.")
    return lines
