"""Finding the table among the rows of a file: below any title, and above any notes."""

import re
from collections import deque
from collections.abc import Iterator, Sequence, Set
from itertools import pairwise
from typing import NamedTuple

from mse.core.errors import InputError
from mse.core.tables.cells import is_missing, is_number, key, quoted, year_in

HEAD = 200
"""The header must be among this many rows at the top, and notes among as many at the bottom."""

MOST_COLUMNS = 2_000

_LABEL = re.compile(
    r"```|[#*†]+(\s|[^\W\d]{2})|\D+:(\s|$)|(sources?|notes?)\b|((grand )?totals?|sum|mean|average)$", re.IGNORECASE
)


class Row(NamedTuple):
    """A row that is not blank, and its line in the file."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell.strip() for cell in self.cells if cell.strip()]

    @property
    def width(self) -> int:
        """The number of cells up to the last one that is filled."""
        return next(place for place in range(len(self.cells), 0, -1) if self.cells[place - 1].strip())

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells))

    def has_years_across(self, fewest: int, step: int) -> bool:
        """Whether it has `fewest` years side by side, each within `step` of the last."""
        years = [year_in(cell) or 0 for cell in self.filled[:50]]
        near = "".join("y" if 0 < abs(second - first) <= step else " " for first, second in pairwise(years))
        return "y" * (fewest - 1) in near

    def fits(self, header: "Row") -> bool:
        """Whether this row has a cell under each of a header's, and nothing beyond."""
        return self.width <= header.width <= len(self.cells)

    def holds(self, wanted: Set[str]) -> int:
        """How many of the `wanted` names are in this row."""
        return len(wanted & set(map(key, set(self.cells))))

    def checked(self) -> "Row":
        """The row, unless it is past the limit on columns."""
        if len(self.cells) > MOST_COLUMNS and self.width > MOST_COLUMNS:
            cause = f"there are more than {MOST_COLUMNS:,} columns"
            raise InputError(cause, "Keep only those needed.", place=f"line {self.line}")
        return self


def find_header(head: Sequence[Row], wanted: Set[str]) -> int:
    """The place of the header: the row with most of the wanted names, or else the fullest above the numbers."""
    fewest = min(2, max(len(row.filled) for row in head))
    numeric = (place for place, row in enumerate(head) if is_number(row.filled[0]) and len(row.filled) >= fewest)
    first_numeric = next(numeric, None)

    def merit(place: int) -> tuple[int, bool, bool, int, int]:
        row, names = head[place], head[place].holds(wanted)
        above = first_numeric is None or place < first_numeric
        fits = names > 0 and any(below.fits(row) for below in head[place + 1 : place + 4])
        words = sum(not (is_number(cell) or is_missing(cell)) for cell in row.filled)
        return names, above, fits, words, place if place + 1 == first_numeric else -place

    return max(range(len(head)), key=merit)


def records(
    rows: Iterator[Row], header: Row, skipped: list[Row] | None = None, *, aligned: bool = False
) -> Iterator[Row]:
    """The rows below the header, each cut to its width. Comments, notes and totals go to `skipped`.

    Rows are `aligned` if no stray separator can have shifted their cells.
    """
    width, skipped, dated = header.width, [] if skipped is None else skipped, False
    for place, row in enumerate(_without_notes(rows, header, skipped)):
        dated = dated or (place < 2 and year_in(row.cells[0]) is not None)
        if len(row.cells) == width:
            yield row
            continue
        if (aligned or len(row.cells) == len(header.cells)) and _has_side_note(row, width):
            skipped.append(Row(row.line, row.cells[width:]))
            row = Row(row.line, row.cells[:width])
        if dated and not row.has_numbers and not year_in(row.cells[0]):  # words where a year belongs are refused there
            row = Row(row.line, row.cells + [""] * (width - len(row.cells)))
        if row.filled:
            yield _fitted(row, width)


def _has_side_note(row: Row, width: int) -> bool:
    """Whether there are words beyond the header's last name, or anything beyond an empty column."""
    beside = Row(row.line, row.cells[width:])
    return bool("".join(beside.cells).strip()) and not (beside.cells[0].strip() and beside.has_numbers)


def _without_notes(rows: Iterator[Row], header: Row, skipped: list[Row]) -> Iterator[Row]:
    tail: deque[Row] = deque()
    for row in rows:
        if not _is_comment(row, header):
            tail.append(row)
        elif row.has_numbers:
            skipped.append(row)
        if len(tail) > HEAD:
            yield tail.popleft()
    while len(tail) > 1 and _is_note(tail[-1], tail[-2], tail[0], header):
        skipped.append(tail.pop())
    yield from tail


def _is_note(row: Row, above: Row, sample: Row, header: Row) -> bool:
    """Whether a last row is a labelled note or total unlike the `sample` record, or a few words set apart."""
    filled, columns = row.filled, len(header.filled)
    if columns == 1 or is_number(filled[0]) or (year_in(filled[0]) and row.has_numbers):
        return False
    if _LABEL.match(filled[0]):
        in_place_of_number = is_number(sample.filled[0]) or year_in(sample.filled[0]) is not None
        return in_place_of_number or len(filled) < len(sample.filled) or not row.fits(header)
    set_apart = row.line > above.line + 1 or len(filled[0].split()) > 2
    return set_apart and len(filled) <= columns / 2 and not row.has_numbers


def _is_comment(row: Row, header: Row) -> bool:
    """A record can start with # too, as in a trip's number, but then it has other numbers and the right width."""
    if not row.cells[0].startswith("#") or header.width == 1:
        return False
    return not row.has_numbers or (row.cells[0].startswith("# ") and not row.fits(header))


def _fitted(row: Row, width: int) -> Row:
    if len(row.cells) < width:
        raise InputError(
            f"the row has {len(row.cells)} of the header's {width} cells",
            "Check that the file was not cut off, and give each row all its cells, with NA where there is no value.",
            place=f"line {row.line}",
        )
    if beyond := [cell for cell in row.cells[width:] if cell.strip()]:
        raise InputError(
            f"the row has more cells than the header's {width}: {quoted(beyond[0])} is under no name",
            "Name that column, or put quotes round a value that holds the separator.",
            place=f"line {row.line}",
        )
    return Row(row.line, row.cells[:width])
