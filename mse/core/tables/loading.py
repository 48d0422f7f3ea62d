"""From a file on disk to a `Table`."""

from array import array
from collections.abc import Iterator, Mapping, Sequence, Set
from itertools import chain, islice
from pathlib import Path

from mse.core.errors import InputError, located, suggest
from mse.core.tables.cells import (
    MARKS,
    is_missing,
    is_number,
    key,
    plain,
    quoted,
    year_in,
)
from mse.core.tables.layout import HEAD, Row, find_header, records
from mse.core.tables.table import MARK_REMEDY, Column, Table
from mse.core.tables.text import MOST_ROWS, text_rows
from mse.core.tables.workbook import sheet_rows, unpacked_size

MOST_BYTES = 300_000_000
_KEEP_LESS = "Keep only the rows and columns that are needed, and save them as CSV."
_BLOCK_CELLS = 100_000


def load(
    path: Path,
    likely: Sequence[str],
    sheet: str | None,
    decimal: str | None,
    *,
    missing: Sequence[str | float] = (),
    wide: bool = False,
) -> Table:
    """Read the table whose header has most of the `likely` names, or if it is `wide`, has years."""
    if decimal not in (None, *MARKS):
        raise InputError(f"'{decimal}' is not a decimal mark", MARK_REMEDY)
    wanted = set(map(key, likely))
    with located(path):
        rows, separator = file_rows(path, sheet, wanted)
        if not (head := list(islice(rows, HEAD))):
            raise InputError("the file is empty", "Give a row of column names, then the data.")
        at = _header_of_years(head, wanted) if wide else find_header(head, wanted)
        header, *body = head[at:]
        if not wide and "year" in wanted:
            _refuse_wide(head[: at + 1], body)
        columns = named_columns(header, wide)
        unnamed = {place: Column(f"column {place + 1}") for place in range(header.width) if place not in columns}
        skipped = [row for row in head[:at] if not row.cells[0].startswith(("#", "sep=", "```"))]
        lines = fill_columns(columns | unnamed, records(chain(body, rows), header, skipped, aligned=not separator))
    filled = [column for column in unnamed.values() if any(block.strip("\0 ") for block in column.blocks)]
    named = {column.heading: column for column in columns.values()}
    table = Table(path, named, lines, decimal, separator == ",", missing, filled)
    table.account_for(skipped)
    return table


def _header_of_years(head: Sequence[Row], wanted: Set[str]) -> int:
    """The place of a wide table's header. If it has nothing before its years, the column there is of variables.

    A header with one year, or with classes of length, is known by a `wanted` name that has numbers after it.
    """

    def is_header(row: Row) -> bool:
        others = [plain(cell).removeprefix("X") for cell in row.filled[1:]]
        is_named = key(row.filled[0]) in wanted and sum(cell[:1].isdigit() for cell in others) > len(others) / 2
        return is_named or row.has_years_across(2, step=10)

    at = next((at for at, row in enumerate(head) if is_header(row)), 0)
    cells = head[at].cells
    first = next((place for place, cell in enumerate(cells) if year_in(cell)), 0)
    if first and not "".join(cells[:first]).strip():
        cells[first - 1] = "variable"
    return at


def _refuse_wide(top: Sequence[Row], body: Sequence[Row]) -> None:
    across = next((row for row in top if row.has_years_across(3, step=1)), None)
    if across and not any(year_in(row.filled[0]) for row in body[:3]):
        remedy = 'Set layout = "wide" (on the command line, --layout wide).'
        raise InputError("the years run across the top", remedy, place=f"line {across.line}")


def file_rows(path: Path, sheet: str | None, wanted: Set[str]) -> tuple[Iterator[Row], str]:
    """The rows of a text file or a workbook, and the separator if it has one."""
    content = _content(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook, or has a password", "Save it as .xlsx or as CSV, without one.")
    if content.startswith(b"PK\x03\x04"):
        check_size(unpacked_size(content), "the workbook unpacks to")
        return sheet_rows(content, sheet, wanted), ""
    return text_rows(content, wanted)


def _content(path: Path) -> bytes:
    try:
        if path.is_file():
            check_size(path.stat().st_size, "the file is")
            return path.read_bytes()
        if path.exists():
            raise InputError("this is not a file", "Name a CSV file or an .xlsx workbook.")
        beside = [other.name for other in path.parent.glob("*.*")]
    except OSError as error:
        raise InputError(f"the file cannot be read ({error.strerror})", "Check its name and permissions.") from None
    raise InputError("there is no such file", suggest(path.name, beside) if beside else "Check the path.")


def check_size(size: int, subject: str, remedy: str = _KEEP_LESS) -> None:
    if size > MOST_BYTES:
        cause = f"{subject} {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f} MB"
        raise InputError(cause, remedy)


def named_columns(header: Row, wide: bool = False) -> dict[int, Column]:
    """An empty column for each name, by its place. Those with no name, such as R's row numbers, are left out."""
    place = f"line {header.line}"
    names = header.checked().filled
    if all(is_number(cell) or is_missing(cell) for cell in names) and not (wide and all(map(year_in, names))):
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
