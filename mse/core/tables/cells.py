"""What the text of a cell means: a name, a missing value, or a number under either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from math import isfinite

import numpy as np

from mse.core.arrays import Floats

TYPED = "\x01"
"""Starts a cell that a workbook stored as a number, so that its decimal mark is beyond doubt."""

MARKS = (".", ",")
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "-", "--", "–", "—", "−", ".", "..", "..."}
)


def _numeral(mark: str, other: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019\u00a0\u2009\u202f])(?:\d{{3}}(?P=gap))*\d{{3}}"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    whole = rf"(?P<whole>\d+|{groups}{indian}|(?=[{mark}]\d))"
    return re.compile(rf"(?P<sign>[-+−]?){whole}(?:[{mark}](?P<part>\d*))?(?P<power>[eE][-+]?\d+)?", re.ASCII)


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}


def plain(cell: str) -> str:
    """A cell as its author sees it, without stray spaces."""
    return " ".join(unicodedata.normalize("NFC", cell).strip(f"{TYPED}\ufeff\u200b").split())


def key(name: str) -> str:
    """The form in which names are compared: letter case is ignored, and a space is an underscore."""
    return plain(name).casefold().replace(" ", "_")


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    text = plain(cell)
    return f"'{text[:40]}{'...' if len(text) > 40 else ''}'"


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or one of the usual signs for no value."""
    return cell.strip().casefold() in MISSING


def number(cell: str, mark: str) -> float | None:
    """The finite value of a cell if `mark` is the decimal mark, or None if it then is no number."""
    if cell.startswith(TYPED):
        cell, mark = cell[1:], "."
    if not (found := _NUMERALS[mark].fullmatch(cell.strip())):
        return None
    sign, whole, part, power = found.group("sign", "whole", "part", "power")
    digits = whole if whole.isdigit() else "".join(filter(str.isdigit, whole))
    value = float(f"{digits}.{part or 0}{power or ''}")
    return (-value if sign in ("-", "−") else value) if isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(number(cell, mark) is not None for mark in MARKS)


def marks_shown(cells: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some cell proves (as 0,5 does and 1,234 does not), with the first such cell."""
    shown: dict[str, str] = {}
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark in MARKS if number(cell, mark) is not None]
            if len(fitting) == 1:
                shown.setdefault(fitting[0], cell)
    return shown


def plain_numbers(cells: Sequence[str]) -> Floats | None:
    """The quick way, for a column as programs write it: all bare numbers, and any point surely a decimal one."""
    text = "".join(cells)
    if re.search(r"[^\d.eE+-]", text, re.ASCII) or ("." in text and "." not in marks_shown(cells[:100])):
        return None
    try:
        values = np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
