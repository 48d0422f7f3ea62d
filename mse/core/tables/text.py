"""The rows of a text file, in whichever encoding and with whichever separator it was saved."""

import csv
import io
from collections.abc import Iterator, Set
from contextlib import suppress
from itertools import chain, islice

from mse.core.errors import InputError
from mse.core.files import decoded
from mse.core.tables.cells import TYPED, is_number, key
from mse.core.tables.layout import HEAD, MOST_COLUMNS, Row, find_header

SEPARATORS = ("\t", ";", "|", ",", " ")
"""In order of preference: a comma or a space is the likeliest to be part of a value."""


MOST_ROWS = 5_000_000
LONGEST_LINE = 1_000_000  # bytes
_TOP = 4 * LONGEST_LINE


def text_rows(content: bytes, wanted: Set[str]) -> tuple[Iterator[Row], str]:
    """The rows of a file, and the separator under which its top looks most like a table with the wanted names."""
    _check_lines(content)
    if len(content) > _TOP:  # so that too many columns are refused before all is decoded
        text_rows(content[:_TOP], wanted)
    text = decoded(content).strip("\ufeff\x1a")
    if "\0" in text or TYPED in text:
        raise InputError("the file is neither text nor an Excel workbook, or is damaged", "Save it as CSV or as .xlsx.")
    content = text.encode()
    heads = {separator: _head(content, separator) for separator in SEPARATORS}
    from_r = {separator for separator, head in heads.items() if _has_row_names(head, content, wanted)}
    for separator in from_r:
        heads[separator][0].cells.insert(0, "")
    separator = max(SEPARATORS, key=lambda candidate: _merit(heads[candidate], candidate, wanted))
    for row in heads[separator]:
        row.checked()
    rows = _rows(content, separator)
    return chain(heads[separator][:1], islice(rows, 1, None)) if separator in from_r else rows, separator


def _check_lines(content: bytes) -> None:
    start = 0
    while len(content) - start > LONGEST_LINE:
        end = max(content.rfind(mark, start, start + LONGEST_LINE + 1) for mark in (b"\n", b"\r"))
        if end < 0:
            cause = f"a line is longer than the limit of {LONGEST_LINE / 1e6:g} MB"
            raise InputError(cause, "Check that this is a table, with a line for each row.")
        start = end + 1
    if (content.count(b"\n", 0, -1) or content.count(b"\r", 0, -1)) > MOST_ROWS:
        raise InputError(f"there are more than {MOST_ROWS:,} rows", "Keep only those needed.")


def _has_row_names(head: list[Row], content: bytes, wanted: Set[str]) -> bool:
    """R's write.table starts each row with a name that has no heading: in quotes, or else counting from 1."""
    if len(head) < 2 or not all(len(row.cells) == row.width == len(head[0].cells) + 1 for row in head[1:]):
        return False
    names = [row.cells[0] for row in head[1:]]
    if all(line.startswith(b'"') for line in content[:LONGEST_LINE].splitlines()[:2]):
        return len(set(names)) == len(names)
    return key(head[0].cells[0]) in wanted and names == [str(count) for count in range(1, len(head))]


def _rows(content: bytes, separator: str, *, strict: bool = True) -> Iterator[Row]:
    stream = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    lines = (f"{line.expandtabs(1).strip()}\n" for line in stream) if separator == " " else stream
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num > line and any(_holds_rows(cell, separator, len(cells)) for cell in cells):
                cause = f"quotation marks here and on line {reader.line_num} make one cell of the rows between"
                raise InputError(cause, "Remove both.", place=f"line {line}")
            if any(map(str.strip, cells)):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        remedy = "Look for a quotation mark that is out of place or never closed, and check that the file is whole."
        raise InputError(f"the row cannot be split into cells ({error})", remedy, place=f"line {line}") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines has numbers in it, and the separators of as many rows."""
    lines = [line.split(separator) for line in cell.splitlines() if line.strip() and not line.startswith("#")]
    separators = sum(len(line) - 1 for line in lines)
    return len(lines) > 1 and separators >= (len(lines) - 1) * (width - 1) and any(map(is_number, chain(*lines)))


def _head(content: bytes, separator: str) -> list[Row]:
    """The top rows, as far as any that is past the limit on columns."""
    head: list[Row] = []
    with suppress(InputError):
        for row in islice(_rows(content, separator, strict=False), HEAD):
            if row.width > MOST_COLUMNS:
                return [*head, Row(row.line, [*row.cells[:MOST_COLUMNS], row.cells[row.width - 1]])]
            head.append(Row(row.line, row.cells[: MOST_COLUMNS + 1]))
    return head


def _merit(head: list[Row], separator: str, wanted: Set[str]) -> tuple[bool, int, float]:
    """Whether a separator makes several columns that most rows fill, how many wanted names, and how evenly."""
    if not head:
        return False, 0, 0.0
    across = (at for at, row in enumerate(head) if "variable" in wanted and row.has_years_across(2, step=10))
    at, by_years = find_header(head, wanted), next(across, None)
    if by_years is not None and (by_years < at or not head[at].holds(wanted)):
        at = by_years
    header, *body = head[at:]
    even = sum(row.fits(header) for row in body) / max(len(body), 1) if header.width <= MOST_COLUMNS else 1
    several = header.width > 1
    return several and even > 0.5 and separator != " ", header.holds(wanted), even + (several and even > 0)
