"""The layout of an exchange file: blocks of HH, HL or CA rows, each below its own header."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError, located
from mse.core.tables.cells import key, plain, quoted
from mse.core.tables.layout import Row, records
from mse.core.tables.table import Column, Table, file_rows, fill_columns, named_columns

MISSING = -9
HAUL_NAME = ("Country", "Ship", "Gear", "StNo", "HaulNo")
_EVERY_BLOCK = ("RecordType", "Year", "Quarter", *HAUL_NAME)
COLUMNS = {
    "HH": (*_EVERY_BLOCK, "HaulDur", "ShootLat", "ShootLong", "StatRec", "HaulVal", "DataType"),
    "HL": (*_EVERY_BLOCK, "ValidAphiaID", "LngtCode", "LngtClass", "HLNoAtLngt", "SubFactor"),
    "CA": (*_EVERY_BLOCK, "ValidAphiaID", "LngtCode", "LngtClass", "AgeRings", "CANoAtLngt"),
}
CONTENTS = {"HH": "hauls", "HL": "lengths", "CA": "ages"}
_OTHER_SPELLINGS = {"valid_aphia": "validaphiaid", "age": "agerings", "noatalk": "canoatlngt"}
_WHOLE_FILE = "Give a whole DATRAS exchange file: HH, HL and CA rows, each block below a header that starts RecordType."


@dataclass(frozen=True)
class Block:
    """The needed columns of one block."""

    kind: str
    table: Table
    columns: dict[str, Column]

    def numbers(self, name: str) -> Floats:
        """A column with NaN for -9."""
        values = self.table.numbers(name)
        return np.where(values == MISSING, np.nan, values)

    def codes(self, name: str) -> NDArray[np.object_]:
        """A column as text in capitals, empty for -9. A lone full stop is a code here, not a missing value."""
        cells = self.columns[name].cells()
        codes = {cell: plain(cell).upper().removesuffix(".0") for cell in set(cells)}
        codes = {cell: "" if code in (str(MISSING), "NA") else code for cell, code in codes.items()}
        return np.array([codes[cell] for cell in cells], object)

    def refuse(self, wrong: Bools, name: str, remedy: str) -> None:
        """Stop at the first row that is `wrong` in a column."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.table.error(row, name, f"the value is {quoted(self.columns[name].cells()[row])}", remedy)


def read_blocks(path: Path, decimal: str | None) -> list[Block]:
    """Every block that has rows. Several downloads may follow one another in a file."""
    with located(path):
        rows, separator = file_rows(path, None, set(map(key, COLUMNS["HH"])))
        blocks = []
        for header, body in _sections(rows):
            kind, columns = _needed_columns(header, first := next(body))
            lines = fill_columns(dict(columns.values()), records(chain([first], body), header))
            named = {name: column for name, (_, column) in columns.items()}
            block = Block(kind, Table(path, named, lines, decimal, separator == ","), named)
            remedy = f"Only {kind} rows belong below the header on line {header.line}. Give each block its header."
            block.refuse(block.codes("RecordType") != kind, "RecordType", remedy)
            blocks.append(block)
        _check_whole(blocks)
    return blocks


def _is_header(row: Row) -> bool:
    return "recordtype" in row.cells[0].casefold() and key(row.cells[0]) == "recordtype"


def _sections(rows: Iterator[Row]) -> Iterator[tuple[Row, Iterator[Row]]]:
    """Each header with the rows below it. Any title above the first is passed over."""
    header = None
    for are_headers, group in groupby(rows, _is_header):
        if are_headers:
            *_, header = group
        elif header:
            yield header, group
        elif record := next((row for row in group if plain(row.cells[0]).upper() in COLUMNS), None):
            raise InputError("this row has no header above it", _WHOLE_FILE, place=f"line {record.line}")
    if not header:
        raise InputError("this is not a DATRAS exchange file, as no row starts with RecordType", _WHOLE_FILE)


def _needed_columns(header: Row, first: Row) -> tuple[str, dict[str, tuple[int, Column]]]:
    """The kind of a block, from its first row, and the place of each column that this kind needs."""
    kind = plain(first.cells[0]).upper()
    if kind not in COLUMNS:
        cause = f"the row starts with {quoted(first.cells[0])}, not HH, HL or CA, or is cut off"
        raise InputError(cause, _WHOLE_FILE, place=f"line {first.line}")
    found = {
        _OTHER_SPELLINGS.get(key(column.heading), key(column.heading)): (place, column)
        for place, column in named_columns(header).items()
    }
    if absent := [name for name in COLUMNS[kind] if key(name) not in found]:
        cause = f"the {kind} header has no {', '.join(absent)}"
        raise InputError(cause, "Keep the columns' names as DATRAS gives them.", place=f"line {header.line}")
    return kind, {name: found[key(name)] for name in COLUMNS[kind]}


def _downloads(blocks: list[Block]) -> list[set[str]]:
    """The kinds of block in each download. Another starts when the first kind comes round again, after all three."""
    downloads: list[set[str]] = [set()]
    for block in blocks:
        if block.kind == blocks[0].kind and len(downloads[-1]) == len(CONTENTS):
            downloads.append(set())
        downloads[-1].add(block.kind)
    return downloads


def _check_whole(blocks: list[Block]) -> None:
    """Refuse a file that lacks a block, or stops part way through the species code that ends its last row."""
    for number, kinds in enumerate(downloads := _downloads(blocks), 1):
        where = f" in download {number} of the {len(downloads)} that are joined here" if len(downloads) > 1 else ""
        for kind, contents in CONTENTS.items():
            if kind not in kinds:
                cause = f"there are no {kind} rows ({contents}){where}, so the file may be truncated"
                raise InputError(cause, _WHOLE_FILE)
    if (last := blocks[-1]).kind != "HH":
        *earlier, final = chain.from_iterable(block.codes("ValidAphiaID") for block in blocks if block.kind != "HH")
        stated_missing = not final and last.columns["ValidAphiaID"].cells()[-1].strip()
        if not stated_missing and final not in earlier and any(code.startswith(final) for code in set(earlier)):
            cause = f"the last row stops at {quoted(final)}, so the file seems to be truncated"
            raise last.table.error(len(last.table) - 1, "ValidAphiaID", cause, "Download or copy it again.")
