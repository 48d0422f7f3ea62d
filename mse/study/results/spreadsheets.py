"""Writing named tables as CSV files or as a workbook. In neither does a user's text become a formula."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mse.core.files import csv_text, replacing

# Each table comes in parts, which all have the same columns.
Tables = Mapping[str, Iterable[pd.DataFrame]]

EXCEL_CHARACTERS = 32_767  # in a cell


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
