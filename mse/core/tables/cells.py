"""What the text of a cell means: a name, a missing value, or a number under either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from math import isfinite

import numpy as np

from mse.core.arrays import Floats

TYPED = "\x01"
"""Starts a cell that a workbook stored as a number, so that its decimal mark is beyond doubt."""

UNCALCULATED = f"{TYPED}=formula"
"""Stands for a formula that a workbook holds with no result."""

MARKS = (".", ",")
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "-", "--", "–", "—", "−", ".", "..", "..."}
)
_NINES = [10**digits - part for digits in range(2, 10) for part in (1, 0.1, 0.01)]
_CODES = [-1, -9, -9.9, -9.99, *_NINES, *(-nines for nines in _NINES)]


def _numeral(mark: str, other: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019\u00a0\u2009\u202f])(?:\d{{3}}(?P=gap))*\d{{3}}"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    whole = rf"(?P<whole>\d+|{groups}{indian}|(?=[{mark}]\d))"
    ends = r"(?P<power>[eE][-+]?\d+)?(?P<percent>[ \u00a0\u202f]?%)?"
    return re.compile(rf"(?P<sign>[-+−]?){whole}(?:[{mark}](?P<part>\d*))?{ends}", re.ASCII)


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}

_YEAR, _DAY, _MONTH = r"([12]\d{3})", r"(?:0?[1-9]|[12]\d|3[01])", r"(?:0?[1-9]|1[0-2]|[^\W\d_]{3,9}\.?)"
_TIME = r"(?:[ T]\d\d?:\d\d[\d:.+-]*(?: ?(?:[AP]M|Z|UTC))?)?"
_FOOTNOTE = r"(?: ?(?:[*†‡¹²³⁴]+|\((?:\d|[^\d()]+)\))| \d\))?"
_DATES = (
    rf"{_YEAR}(?:\.0+)?",
    rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_TIME}",
    rf"{_YEAR}[-/](?:0[1-9]|1[0-2])",
    rf"{_YEAR}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])",
    rf"(?:{_DAY}\.?[-/. ]{_MONTH}|{_MONTH}[-/. ]{_DAY},?)[-/. ]{_YEAR}{_TIME}",
)
_DATE = re.compile(rf"[*†‡]* ?(?:{'|'.join(_DATES)}){_FOOTNOTE}")
_SEASON = re.compile(rf"[*†‡]* ?{_YEAR} ?[-/–_] ?(\d\d|\d{{4}}){_FOOTNOTE}")


def plain(cell: str) -> str:
    """A cell as its author sees it, without stray spaces."""
    return " ".join(unicodedata.normalize("NFC", cell).strip(f"{TYPED}\ufeff\u200b").split())


def key(name: str) -> str:
    """The form in which names are compared: letter case is ignored, and a space is an underscore."""
    return plain(name).casefold().replace(" ", "_")


def label(cell: str) -> str:
    """The form in which values are compared. Programs drop a code's leading zeros or add .0, so 7, 07 and 7.0 agree."""
    whole = re.fullmatch(r"(-?)0*(\d+)(?:[.,]0)?", text := plain(cell))
    return whole[1] + whole[2] if whole else text.casefold()


def year_in(cell: str) -> int | None:
    """The four-digit year of a cell, with any footnote's mark. A season is its first year, and a date is its year."""
    text = plain(cell)
    if (season := _SEASON.fullmatch(text)) and str(int(season[1]) + 1).endswith(season[2]):
        return int(season[1])
    return int(next(filter(None, date.groups()))) if (date := _DATE.fullmatch(text)) else None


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
    if found["percent"]:
        value = float(Decimal(repr(value)).scaleb(-2))
    return (-value if sign in ("-", "−") else value) if isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(number(cell, mark) is not None for mark in MARKS)


def likely_codes(values: Floats) -> list[float]:
    """The values such as -99 and 9999 that stand apart from the rest, as a code for "missing" does."""
    found, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    coded = np.isin(found, _CODES)
    if coded.all():
        return found[found < 0].tolist()
    least, most = found[~coded][[0, -1]]
    apart = (found < min(2 * least, 0)) | (found > max(2 * most, 0)) | ((found > max(most, 100)) & (counts > 1))
    return found[coded & apart].tolist()


def declaring_missing(code: str | float) -> str:
    """The remedy for a value that may be a code."""
    shown = f'"{code}"' if isinstance(code, str) else f"{code:.10g}"
    return f"If it stands for no value, set missing = [{shown}] (on the command line, --missing={shown})."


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
