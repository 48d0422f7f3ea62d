"""Writing named tables as CSV files or as a workbook. In neither does a user's text become a formula."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mse.core.errors import InputError
from mse.core.files import csv_text, replacing, write_text
from mse.study.results import own_files

# Each table comes in parts, which all have the same columns.
Tables = Mapping[str, Iterable[pd.DataFrame]]

EXCEL_CHARACTERS = 32_767  # in a cell


def check_table_file(path: Path, is_own: Callable[[Path], bool], inputs: Iterable[Path] = ()) -> None:
    """Refuse a file for a table, if something would be lost, or if its suffix names a format that we do not write."""
    own_files.check_replaceable(path, is_own, inputs)
    if path.suffix.lower() in own_files.FORMATS - {".csv", ".tsv", ".xlsx"}:
        raise InputError(f"a table cannot be written as {path.suffix}", "End the name in .csv or .xlsx.", file=path)


def write_table(table: pd.DataFrame, path: Path, sheet: str) -> None:
    """One table, in the format that the file's suffix names."""
    if path.suffix.lower() == ".xlsx":
        write_workbook({sheet: [table]}, path)
    else:
        write_text(path, csv_text(table, separator="\t" if path.suffix.lower() == ".tsv" else ","))


def with_headers(tables: Tables) -> tuple[Tables, dict[str, str]]:
    """The same tables, still unread, and the pattern of each one's header."""
    unread, headers = {}, {}
    for name, parts in tables.items():
        rest = iter(parts)
        first = list(itertools.islice(rest, 1))
        unread[name] = itertools.chain(first, rest)
        headers[name] = own_files.starting_like(first[0]) if first else ""
    return unread, headers


def write_csv_files(tables: Tables, folder: Path) -> list[Path]:
    """NAME.csv for each table."""
    paths = []
    for name, parts in tables.items():
        paths.append(folder / f"{name}.csv")
        with replacing(paths[-1]) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(csv_text(part, header=number == 0) for number, part in enumerate(parts))
    return paths


def write_workbook(tables: Tables, path: Path) -> Path:
    """A sheet for each table, with its header held in view."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    with replacing(path) as temporary, temporary.open("wb") as file:
        book = Workbook(write_only=True)
        for name, parts in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            for number, part in enumerate(parts):
                if number == 0:
                    for place, column in enumerate(part, 1):
                        sheet.column_dimensions[get_column_letter(place)].width = _width(column, part[column])
                    sheet.append([_cell(sheet, column) for column in part])
                for row in part.itertuples(index=False):
                    sheet.append([_cell(sheet, value) for value in row])
        book.save(file)
    return path


def _width(name: str, values: pd.Series) -> int:
    texts = [value for value in values.unique() if isinstance(value, str)]
    return min(max(10, len(name), *map(len, texts)) + 2, 60)


def _cell(sheet: Any, value: Any) -> Any:
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if not isinstance(value, str) or (value[:1].isalpha() and value.isprintable() and len(value) < EXCEL_CHARACTERS):
        return value
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value)[:EXCEL_CHARACTERS])
    cell.data_type, cell.quotePrefix = "s", True  # not a formula, nor an error code, even if the cell is edited
    return cell
