"""Classes of length as people label them: 20, 20-22, [20,22) or 60+."""

import re
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.tables.cells import plain, quoted
from mse.core.tables.table import Column, Table

_N = r"(\d+(?:[.,]\d+)?)"
_RANGES = (rf"{_N} ?(?:-|–|to) ?<? ?{_N}", r"[\[(]([\d.]+), ?([\d.]+)[\])]")
_PLUS = (rf"{_N} ?(?:\+|(?:and|or) (?:over|more|above))", rf"(?:>=?|≥) ?{_N}", r"[\[(]([\d.]+), ?inf[\])]")
_MINUS = rf"(?:<=?|≤) ?{_N}"


class Labels(NamedTuple):
    """By row. Where a label is a range, its `length` is the lower end. Elsewhere `upper` is NaN."""

    length: Floats
    upper: Floats
    is_plus: Bools

    @classmethod
    def of(cls, lengths: Floats) -> "Labels":
        return cls(lengths, np.full(len(lengths), np.nan), np.zeros(len(lengths), dtype=bool))

    def at(self, rows: np.ndarray) -> "Labels":
        return Labels(self.length[rows], self.upper[rows], self.is_plus[rows])


def is_label(cell: str) -> bool:
    return any(re.fullmatch(form, plain(cell), re.IGNORECASE) for form in (_N, _MINUS, *_RANGES, *_PLUS))


def read_labels(table: Table, name: str) -> Labels:
    """A column of classes."""
    cells = table.cells(name)
    parts = {cell: _parts(cell) for cell in set(cells)}
    for cell in (cell for cell in dict.fromkeys(cells) if re.fullmatch(_MINUS, plain(cell))):
        remedy = "Spread its fish over classes of the usual width. If they are few, write the next class down."
        raise table.error(cells.index(cell), name, f"the class {quoted(cell)} has no lower edge", remedy)
    if all(lower == cell for cell, (lower, _, _) in parts.items()):
        return Labels.of(table.numbers(name))
    lowers, uppers, is_plus = zip(*(parts[cell] for cell in cells), strict=True)
    lower, upper = (table.having({name: Column.of(table.heading(name), end)}).numbers(name) for end in (lowers, uppers))
    for row in np.flatnonzero(upper < lower)[:1]:
        raise table.error(row, name, f"{quoted(cells[row])} is not a range of lengths", "Write the shorter end first.")
    return Labels(lower, upper, np.array(is_plus))


def _parts(cell: str) -> tuple[str, str, bool]:
    for form in (*_RANGES, *_PLUS):
        if found := re.fullmatch(form, plain(cell), re.IGNORECASE):
            return (found[1], "", True) if form in _PLUS else (found[1], found[2], False)
    return cell, "", False
