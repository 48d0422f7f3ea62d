"""Finding the table among the rows of a file: below any title, and above any notes."""

import re
from collections import deque
from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

from mse.core.errors import InputError
from mse.core.tables.cells import is_missing, is_number, key, quoted

HEAD = 200
"""The header must be among this many rows at the top, and notes among as many at the bottom."""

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
        return max(place for place, cell in enumerate(self.cells, 1) if cell.strip())

    def fits(self, header: "Row") -> bool:
        """Whether this row has a cell under each of a header's, and nothing beyond."""
        return self.width <= header.width <= len(self.cells)

    def holds(self, wanted: Set[str]) -> int:
        """How many of the `wanted` names are in this row."""
        return len(wanted & set(map(key, self.cells)))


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


def records(rows: Iterator[Row], header: Row) -> Iterator[Row]:
    """The rows below the header, each cut to its width, without comments or the notes and totals at the end."""
    width = header.width
    for row in _without_footer((row for row in rows if not _is_comment(row, header)), header):
        yield row if len(row.cells) == width else _fitted(row, width)


def _without_footer(rows: Iterator[Row], header: Row) -> Iterator[Row]:
    tail: deque[Row] = deque()
    for row in rows:
        tail.append(row)
        if len(tail) > HEAD:
            yield tail.popleft()
    while len(tail) > 1 and _is_note(tail[-1], tail[-2], tail[0], header):
        tail.pop()
    yield from tail


def _is_note(row: Row, above: Row, sample: Row, header: Row) -> bool:
    """Whether a last row is a labelled note or total unlike the `sample` record, or a few words set apart."""
    filled, columns = row.filled, len(header.filled)
    if columns == 1 or is_number(filled[0]):
        return False
    if _LABEL.match(filled[0]):
        in_place_of_number = is_number(sample.filled[0])
        return in_place_of_number or len(filled) < len(sample.filled) or not row.fits(header)
    set_apart = row.line > above.line + 1 or len(filled[0].split()) > 2
    return set_apart and len(filled) <= columns / 2 and not any(map(is_number, filled))


def _is_comment(row: Row, header: Row) -> bool:
    """A record can start with # too, as in a trip's number, but then it has other numbers and the right width."""
    if not row.cells[0].startswith("#") or header.width == 1:
        return False
    return not any(map(is_number, row.cells)) or (row.cells[0].startswith("# ") and not row.fits(header))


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
