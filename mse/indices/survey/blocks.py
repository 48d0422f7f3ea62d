"""The layout of an exchange file: blocks of HH, HL or CA rows, each below its own header."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError, located, suggest
from mse.core.tables.cells import is_missing, is_number, plain, quoted
from mse.core.tables.layout import Row, records
from mse.core.tables.loading import fill_columns, named_columns
from mse.core.tables.table import Column, Table
from mse.indices.survey.columns import CONTENTS, HEADER_ONLY, NEEDED, OPTIONAL, spelling, spellings
from mse.indices.survey.downloads import Source, sources

MISSING = -9
_RECORD_TYPE = spellings("RecordType")
_WHOLE_FILE = (
    "Give a whole DATRAS exchange file: HH, HL and CA rows, each block below a header that starts RecordType or "
    "RecordHeader. If they are in separate files, give all three."
)


def code(cell: str) -> str:
    """The form in which codes are compared: in capitals, and with 7.0 as 7."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", plain(cell).upper().replace("−", "-"))


@dataclass(frozen=True)
class Block:
    """The columns that are read from one block. An optional one that it lacks is missing in every row."""

    kind: str
    table: Table
    columns: dict[str, Column]
    ends_in_species: bool

    def numbers(self, name: str) -> Floats:
        """A column with NaN for -9."""
        if name not in self.columns:
            return np.full(len(self.table), np.nan)
        try:
            values = self.table.numbers(name)
        except InputError:
            cells = self.columns[name].cells()
            if word := next((cell for cell in cells if not (is_number(cell) or is_missing(cell))), None):
                remedy = f"If it stands for no value, give --missing={quoted(word)}."
                raise self.table.error(cells.index(word), name, f"{quoted(word)} is not a number", remedy) from None
            raise
        return np.where(values == MISSING, np.nan, values)

    def codes(self, name: str) -> NDArray[np.object_]:
        """A column of codes, empty for -9. A lone full stop is a code in LngtCode, not a missing value."""
        if name not in self.columns:
            return np.full(len(self.table), "", object)
        cells = self.columns[name].cells()
        codes = {cell: code(cell) for cell in set(cells)}
        for cell, text in codes.items():
            if text == str(MISSING) or (is_missing(text) and (name, text) != ("LngtCode", ".")):
                codes[cell] = ""
        return np.array([codes[cell] for cell in cells], object)

    def refuse(self, wrong: Bools, name: str, remedy: str, *, may_be_missing: bool = False) -> None:
        """Stop at the first row that is `wrong` in a column."""
        if wrong.any():
            row = int(wrong.argmax())
            value = quoted(self.columns[name].cells()[row])
            if may_be_missing:
                remedy += f" If it stands for no value, give --missing={value}."
            raise self.table.error(row, name, f"the value is {value}", remedy)


def read_blocks(
    paths: Sequence[Path], where: Collection[str], missing: Collection[str], decimal: str | None, remarks: list[str]
) -> list[Block]:
    """Every block that has rows, with the hauls' `where` columns too. Downloads may follow one another in a file."""
    wanted = {each for name in NEEDED["HH"] for each in spellings(name)}
    blocks: list[Block] = []
    for path in paths:
        with located(path):
            for source in sources(path, wanted, remarks):
                with located(source.path):
                    found = [_block(source, *section, where, missing, decimal) for section in _sections(source)]
                if found:
                    _check_last_cell(found[-1], blocks := blocks + found)
                else:
                    remarks.append(f"{source.path.name} has no HH, HL or CA rows.")
    with located(", ".join(map(str, paths))):
        _check_whole(blocks)
    return blocks


def _is_header(row: Row) -> bool:
    return "record" in "".join(row.cells).casefold() and any(spelling(cell) in _RECORD_TYPE for cell in row.cells)


def _sections(source: Source) -> Iterator[tuple[Row, Iterator[Row]]]:
    """Each header with the rows below it. Any title above the first is passed over."""
    header = None
    for are_headers, group in groupby(source.rows, _is_header):
        if are_headers:
            *_, header = group
        elif header:
            yield header, group
        elif record := next((row for row in group if code(row.cells[0]) in CONTENTS), None):
            raise InputError("this row has no header above it", _WHOLE_FILE, place=f"line {record.line}")
    if not header and not source.zipped:
        raise InputError("this is not a DATRAS exchange file, as no row starts with RecordType", _WHOLE_FILE)


def _block(
    source: Source,
    header: Row,
    body: Iterator[Row],
    where: Collection[str],
    missing: Collection[str],
    decimal: str | None,
) -> Block:
    rows = records(_filled_out(body, header), header)
    if (first := next(rows, None)) is None:
        raise InputError("there are only comments below this header", _WHOLE_FILE, place=f"line {header.line}")
    kind = _kind(header, first)
    columns = named_columns(header)
    places = _places(kind, header, columns, where)
    read = {place: columns[place] for place in places.values()}
    lines = fill_columns(read, chain([first], rows))
    if missing:
        for column in read.values():
            column.blocks[:] = [_with_missing(cells, missing) for cells in column.blocks]
    named = {name: columns[place] for name, place in places.items()}
    table = Table(source.path, named, lines, decimal, source.separator == ",")
    block = Block(kind, table, named, places.get("ValidAphiaID") == header.width - 1)
    remedy = f"Only {kind} rows belong below the header on line {header.line}. Give each block its header."
    block.refuse(block.codes("RecordType") != kind, "RecordType", remedy)
    return block


def _filled_out(rows: Iterator[Row], header: Row) -> Iterator[Row]:
    """The rows, with an empty cell for each name that only the header has."""
    places = [place for place, cell in enumerate(header.cells) if spelling(cell) in HEADER_ONLY]
    short = header.width - len(places)
    for row in rows:
        if len(row.cells) == short:
            for place in places:
                row.cells.insert(place, "")
        yield row


def _with_missing(joined: str, missing: Collection[str]) -> str:
    cells = joined.split("\0")
    declared = {cell for cell in set(cells) if code(cell) in missing}
    return "\0".join(str(MISSING) if cell in declared else cell for cell in cells)


def _kind(header: Row, first: Row) -> str:
    cell = next(cell for name, cell in zip(header.cells, first.cells, strict=False) if spelling(name) in _RECORD_TYPE)
    if not code(cell):
        cause = "the row below the header has no RecordType, so it may be a row of units"
        raise InputError(cause, "Remove it, or give it HH, HL or CA.", place=f"line {first.line}")
    if code(cell) not in CONTENTS:
        cause = f"the row starts with {quoted(cell)}, not HH, HL or CA, or is cut off"
        raise InputError(cause, _WHOLE_FILE, place=f"line {first.line}")
    return code(cell)


def _places(kind: str, header: Row, columns: dict[int, Column], where: Collection[str]) -> dict[str, int]:
    """The place of each column that is read, under our name for it."""
    found = {spelling(column.heading): place for place, column in columns.items()}
    chosen_by = where if kind == "HH" else ()
    places = {}
    for name in (*NEEDED[kind], *OPTIONAL[kind], *chosen_by):
        if matches := [found[each] for each in spellings(name) if each in found]:
            places[name] = matches[0]
    absent = [name for name in NEEDED[kind] if name not in places]
    if kind != "HH" and not places.keys() & {"ValidAphiaID", "SpecCode"}:
        absent.append("ValidAphiaID")
    if absent:
        cause = f"the {kind} header has no {', '.join(absent)}"
        raise InputError(cause, "Keep the columns' names as DATRAS gives them.", place=f"line {header.line}")
    for name in chosen_by:
        if name not in places:
            remedy = suggest(name, [column.heading for column in columns.values()])
            raise InputError(f"--where chooses hauls, and the HH header has no '{name}'", remedy)
    return places


def _downloads(blocks: list[Block]) -> list[set[str]]:
    """The kinds of block in each download. Another starts when the first kind comes round again, after all three."""
    downloads: list[set[str]] = [set()]
    for block in blocks:
        if block.kind == blocks[0].kind and len(downloads[-1]) == len(CONTENTS):
            downloads.append(set())
        downloads[-1].add(block.kind)
    return downloads


def _check_whole(blocks: list[Block]) -> None:
    for number, kinds in enumerate(downloads := _downloads(blocks), 1):
        where = f" in download {number} of the {len(downloads)} that are joined here" if len(downloads) > 1 else ""
        for kind, contents in CONTENTS.items():
            if kind not in kinds:
                cause = f"there are no {kind} rows ({contents}){where}, so the file may be truncated"
                raise InputError(cause, _WHOLE_FILE)


def _check_last_cell(last: Block, blocks: list[Block]) -> None:
    """Refuse a file that stops part way through the species code that ends its last row."""
    if last.ends_in_species:
        *earlier, final = chain.from_iterable(block.codes("ValidAphiaID") for block in blocks if block.kind != "HH")
        stated_missing = last.columns["ValidAphiaID"].cells()[-1].strip() not in ("", "-") and not final
        if not stated_missing and final not in earlier and any(other.startswith(final) for other in set(earlier)):
            cause = f"the last row stops at {quoted(final)}, so the file seems to be truncated"
            raise last.table.error(len(last.table) - 1, "ValidAphiaID", cause, "Download or copy it again.")
