"""The rows of a sheet in an Excel workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from mse.core.errors import InputError, suggest
from mse.core.tables.cells import TYPED, UNCALCULATED, key
from mse.core.tables.layout import HEAD, Row
from mse.core.tables.names import detail

MOST_CELLS = 50_000_000

Merges = Mapping[int, Mapping[int, tuple[int, int]]]
"""By the line and the place of a merged cell: its last line, and the place after its last."""


def unpacked_size(content: bytes) -> int:
    """The bytes that a workbook would unpack to. The archive's reader never gives more than this."""
    with _damage_reported(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return sum(member.file_size for member in archive.infolist())


def sheet_rows(content: bytes, sheet: str | None, wanted: Set[str]) -> Iterator[Row]:
    """The rows of the named sheet, or of the only one that could be meant."""
    with _damage_reported():
        book = _open(content, formulas=True)
        title = _named(book, sheet) if sheet is not None else _only_candidate(book, content, wanted)
        _check_cells(book, title)
        merges = _merges(book, title)
    rows = _reported(_rows(book, content, title))
    head = _with_one_header([row.checked() for row in islice(rows, HEAD)], merges, wanted)
    yield from _filled_down(chain(head, rows), merges)


def _reported(rows: Iterator[Row]) -> Iterator[Row]:
    while True:
        with _damage_reported():
            block = list(islice(rows, HEAD))
        if not block:
            return
        yield from block


def _merges(book: Any, title: str) -> Merges:
    """openpyxl gives merged cells only with the whole sheet in memory."""
    from openpyxl.utils import range_boundaries

    merges: dict[int, dict[int, tuple[int, int]]] = {}
    with book[title]._get_source() as source:
        for cells in re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", source.read()):
            left, top, right, bottom = range_boundaries(cells.decode())
            merges.setdefault(top, {})[left - 1] = bottom, right
    return merges


def _with_one_header(head: list[Row], merges: Merges, wanted: Set[str]) -> list[Row]:
    """Join a header of two rows: `cpue`, merged over `mean` and `se`, gives `cpue` and `cpue se`."""
    at = next((at for at, row in enumerate(head[:-1]) if row.line in merges and row.holds(wanted)), None)
    if at is None or head[at + 1].line != head[at].line + 1 or head[at + 1].has_numbers:
        return head
    below = [cell.strip() for cell in head[at + 1].cells]
    above = head[at].cells + [""] * (len(below) - len(head[at].cells))
    if not any(key(upper) in wanted and not lower for upper, lower in zip(above, below, strict=True)):
        return head
    for left, (_, right) in merges[head[at].line].items():
        spanned = range(len(above))[left:right]
        for place in spanned:
            above[place] = above[left]
        if len(values := [place for place in spanned if not detail(below[place])]) == 1 < len(spanned):
            below[values[0]] = ""
    names = [f"{upper} {lower}".strip() for upper, lower in zip(above, below, strict=True)]
    return [*head[:at], Row(head[at].line, names), *head[at + 2 :]]


def _filled_down(rows: Iterator[Row], merges: Merges) -> Iterator[Row]:
    """A cell that is merged over several rows is the value of each."""
    shown: dict[int, tuple[int, str]] = {}
    for row in rows:
        shown = {place: (last, cell) for place, (last, cell) in shown.items() if last >= row.line}
        for place, (_, cell) in shown.items():
            row.cells[place] = cell
        for place, (last, _) in merges.get(row.line, {}).items():
            if place < len(row.cells) and row.cells[place].strip():
                shown[place] = last, row.cells[place]
        yield row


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
    titles = [page.title for page in book.worksheets if page.sheet_state == "visible"]
    if len(titles) == 1:
        return str(titles[0])
    merits = {
        title: max((row.holds(wanted) for row in islice(_rows(book, content, title), HEAD)), default=-1)
        for title in titles
    }
    best = [title for title, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1 and merits[best[0]] >= 0:
        each = ", ".join(f'{{ file = "FILE", sheet = "{title}" }}' for title in best)
        remedy = f'Name one: sheet = "{best[0]}" (--sheet). To join them, a stock can set data = [{each}].'
        raise InputError(f"several sheets could hold the table: {', '.join(best)}", remedy)
    return str(best[0])


def _check_cells(book: Any, title: str) -> None:
    """Count the cells of a sheet that says it has too many, or says nothing, before any is turned into text."""
    if (book[title].max_row or MOST_CELLS) * (book[title].max_column or 2) > MOST_CELLS:
        for _ in _cells(book, title):
            pass


def _cells(book: Any, title: str) -> Iterator[tuple[int, Any]]:
    book[title].reset_dimensions()  # Some programs record a wrong size, which would hide rows.
    width = count = 0
    for line, cells in enumerate(book[title].iter_rows(), 1):
        width = max(width, len(cells)) if cells and cells[-1].value is not None else width
        if (count := count + max(len(cells), width, 1)) > MOST_CELLS:
            raise InputError(f"the sheet has more than {MOST_CELLS:,} cells", "Save the table alone, as CSV.")
        yield line, cells


def _rows(book: Any, content: bytes, title: str) -> Iterator[Row]:
    """Rows padded to the widest so far. Formulas' results are in a second view, opened only if one is met."""
    results, width, uncalculated = None, 0, _awaits_calculation(content)
    for line, cells in _cells(book, title):
        if any(cell.data_type == "f" for cell in cells):
            results = results or _cells(_open(content, formulas=False), title)
            saved = next(row for number, row in results if number == line)
            texts = [_result(cell, result, uncalculated) for cell, result in zip(cells, saved, strict=False)]
        else:
            texts = [_text(cell) for cell in cells]
        if any(map(str.strip, texts)):
            width = max(width, len(texts))
            yield Row(line, texts + [""] * (width - len(texts)))


def _awaits_calculation(content: bytes) -> bool:
    """A program that cannot calculate saves 0 for each formula, and asks whatever opens the file to do so."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        return any(re.search(rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"', part) for part in parts)


def _result(cell: Any, result: Any, uncalculated: bool) -> str:
    """A formula that was never calculated must not pass for a blank, or for zero."""
    unsaved = (result.value is None and result.data_type == "n") or (uncalculated and result.value in (0, "0"))
    return UNCALCULATED if cell.data_type == "f" and unsaved else _text(result)


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float) and "%" in cell.number_format:
        scaled = "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format)  # a sign in quotes is only shown
        if scaled or re.search(r'"\s*%"|\\%', cell.number_format):
            return f"{TYPED}{Decimal(repr(value)).scaleb(2 if scaled else 0):f}%"
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else f"{TYPED}{value!r}"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).replace("\0", "").replace(TYPED, "")
