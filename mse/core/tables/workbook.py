"""The rows of a sheet in an Excel workbook."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator, Set
from contextlib import contextmanager
from itertools import islice
from typing import Any

from mse.core.errors import InputError, suggest
from mse.core.tables.cells import TYPED, key
from mse.core.tables.layout import HEAD, Row

MOST_CELLS = 50_000_000


def unpacked_size(content: bytes) -> int:
    """The bytes that a workbook would unpack to. The archive's reader never gives more than this."""
    with _damage_reported(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return sum(member.file_size for member in archive.infolist())


def sheet_rows(content: bytes, sheet: str | None, wanted: Set[str]) -> Iterator[Row]:
    """The rows of the named sheet, or of the only one that could be meant."""
    with _damage_reported():
        book = _open(content, formulas=True)
        title = _named(book, sheet) if sheet is not None else _only_candidate(book, content, wanted)
    rows = _rows(book, content, title)
    while True:
        with _damage_reported():
            block = list(islice(rows, HEAD))
        if not block:
            return
        yield from block


@contextmanager
def _damage_reported() -> Iterator[None]:
    """openpyxl warns of features that it skips, and meets a damaged file with exceptions of any kind."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        cause = f"the file is not an .xlsx workbook, or is damaged ({error})"
        raise InputError(cause, "Save it again as .xlsx or as CSV.") from None


def _open(content: bytes, *, formulas: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas, keep_links=False)


def _named(book: Any, sheet: str) -> str:
    titles = {key(page.title): page.title for page in book.worksheets}
    if key(sheet) not in titles:
        raise InputError(f"there is no sheet '{sheet}'", suggest(sheet, titles.values()))
    return titles[key(sheet)]


def _only_candidate(book: Any, content: bytes, wanted: Set[str]) -> str:
    """The visible sheet with most of the wanted names. A tie is for the user to break."""
    merits = {
        page.title: max((row.holds(wanted) for row in islice(_rows(book, content, page.title), HEAD)), default=-1)
        for page in book.worksheets
        if page.sheet_state == "visible"
    }
    best = [title for title, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1 and merits[best[0]] >= 0:
        raise InputError(f"several sheets could hold the table: {', '.join(best)}", f'Name one: sheet = "{best[0]}".')
    return best[0]


def _cells(book: Any, title: str) -> Iterator[tuple[int, Any]]:
    book[title].reset_dimensions()  # Some programs record a wrong size, which would hide rows.
    return enumerate(book[title].iter_rows(), 1)


def _rows(book: Any, content: bytes, title: str) -> Iterator[Row]:
    """Rows padded to the widest so far. Formulas' results are in a second view, opened only if one is met."""
    results, width, count = None, 0, 0
    for line, cells in _cells(book, title):
        if (count := count + max(len(cells), width, 1)) > MOST_CELLS:
            raise InputError(f"the sheet has more than {MOST_CELLS:,} cells", "Save the table alone, as CSV.")
        if any(cell.data_type == "f" for cell in cells):
            results = results or _cells(_open(content, formulas=False), title)
            texts = list(map(_result, cells, next(row for number, row in results if number == line)))
        else:
            texts = [_text(cell.value) for cell in cells]
        if any(map(str.strip, texts)):
            width = max(width, len(texts))
            yield Row(line, texts + [""] * (width - len(texts)))


def _result(cell: Any, result: Any) -> str:
    """A formula that was never calculated must not pass for a blank."""
    if cell.data_type == "f" and result.value is None and result.data_type == "n":
        return "=formula with no saved result"
    return _text(result.value)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else f"{TYPED}{value!r}"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).replace("\0", "").replace(TYPED, "")
