"""The rows of a text file, in whichever encoding and with whichever separator it was saved."""

import csv
import io
from collections.abc import Iterator, Set
from contextlib import suppress
from itertools import islice

from mse.core.errors import InputError
from mse.core.files import decoded
from mse.core.tables.cells import TYPED
from mse.core.tables.layout import HEAD, Row, find_header

SEPARATORS = ("\t", ";", "|", ",", " ")
"""In order of preference: a comma or a space is the likeliest to be part of a value."""


def text_rows(content: bytes, wanted: Set[str]) -> tuple[Iterator[Row], str]:
    """The rows of a file, and the separator under which its top looks most like a table with the wanted names."""
    text = decoded(content).strip("\ufeff\x1a")
    if "\0" in text or TYPED in text:
        raise InputError("the file is neither text nor an Excel workbook, or is damaged", "Save it as CSV or as .xlsx.")
    content = text.encode()
    separator = max(SEPARATORS, key=lambda candidate: _merit(content, candidate, wanted))
    return _rows(content, separator), separator


def _rows(content: bytes, separator: str, *, strict: bool = True) -> Iterator[Row]:
    stream = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    lines = (f"{line.expandtabs(1).strip()}\n" for line in stream) if separator == " " else stream
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        remedy = "Look for a quotation mark that is out of place or never closed, and check that the file is whole."
        raise InputError(f"the row cannot be split into cells ({error})", remedy, place=f"line {line}") from None


def _merit(content: bytes, separator: str, wanted: Set[str]) -> tuple[bool, int, float]:
    """Whether a separator makes several columns that most rows fill, how many wanted names, and how evenly."""
    head: list[Row] = []
    with suppress(InputError):
        head.extend(islice(_rows(content, separator, strict=False), HEAD))
    if not head:
        return False, 0, 0.0
    header, *body = head[find_header(head, wanted) :]
    even = sum(row.fits(header) for row in body) / max(len(body), 1)
    several = header.width > 1
    return several and even > 0.5 and separator != " ", header.holds(wanted), even + (several and even > 0)
