"""The tables of `Report.sso`, found by their headings and read by their columns' names."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError
from mse.models.ss3.files import read_lines

BIOLOGY_AT_AGE = "Biology_at_age_in_endyr"
BODY_WEIGHT = "MEAN_BODY_WT(Begin)"
BENCHMARK_SHARES = "RECRUITMENT_DIST_Bmark"
OTHER_HEADINGS = {
    "MEAN_BODY_WT(begin)": BODY_WEIGHT,
    "RECRUITMENT_DIST_BENCHMARK": BENCHMARK_SHARES,
    "RECRUITMENT_DIST_BENCHMARK_from_years:": BENCHMARK_SHARES,
}
OTHER_COLUMNS = {
    "gender": "sex",
    "year": "yr",
    "spawn_bio": "spawnbio",
    "low": "len_lo",
    "wt_len": "wt_f",
    "wt_len_f": "wt_f",
    "wt_len_m": "wt_m",
    "yr.s": "time",
    "yr.frac": "time",
    "bio_pattern": "gp",
    "g_pattern": "gp",
    "gpattern": "gp",
    "birthseason": "birthseas",
    "int_age": "age",
    "frac/sex": "recr_dist_f",
}
Axes = Mapping[str, Sequence[int] | Ints]  # columns, each with its labels
NEGLIGIBLE = 1e-6  # a negative value this small beside the rest of its row is rounding
MOST_NOTES = 100  # lines between a heading and its header
DAMAGED = "The report is cut short or damaged. Copy it again, or rerun Stock Synthesis."
_MISSING = re.compile(r"_|-|NA|-?1\.#[A-Z]+\d*|-?nan\(ind\)")  # the last two are Windows's words for no number


@dataclass(frozen=True)
class Table:
    """Rows of words, each with its line's number. `notes` is all that stands above the header, the heading included."""

    file: Path
    name: str
    notes: str
    header: list[str]
    rows: list[tuple[int, list[str]]]

    def __contains__(self, column: str) -> bool:
        return column.casefold() in self.header

    def error(self, cause: str, line: int | None = None) -> InputError:
        place = self.name if line is None else f"{self.name}, line {line}"
        return InputError(cause, DAMAGED, file=self.file, place=place)

    def texts(self, column: str) -> list[str]:
        if column not in self:
            raise self.error(f"there is no column {column}")
        position = self.header.index(column.casefold())
        for line, words in self.rows:
            if len(words) <= position:
                raise self.error(f"the row ends before its column {column}", line)
        return [words[position] for _, words in self.rows]

    def where(self, column: str, *values: str | int) -> Self:
        wanted = {str(value).casefold() for value in values}
        rows = [row for row, text in zip(self.rows, self.texts(column), strict=True) if text.casefold() in wanted]
        return replace(self, rows=rows)

    def only(self, kept: ArrayLike) -> Self:
        return replace(self, rows=[row for row, is_kept in zip(self.rows, np.asarray(kept), strict=True) if is_kept])

    def numbers(self, column: str, *, may_be_missing: bool = False) -> Floats:
        values = self._parsed([[text] for text in self.texts(column)]).ravel()
        if not may_be_missing:
            self.refuse(~np.isfinite(values), f"{column} is missing")
        return values

    def whole(self, column: str) -> Ints:
        values = self.numbers(column)
        self.refuse((values % 1 != 0) | (np.abs(values) > 1e6), f"{column} is not a whole number in its range")
        return values.astype(np.int64)

    @property
    def bins(self) -> list[str]:
        """The numbered columns, which are ages or lengths."""
        return [column for column in self.header if column[0].isdigit()]

    def by_bin(self, count: int, *, signed: bool = False) -> Floats:
        """The numbered columns of each row. There must be `count`."""
        if len(self.bins) != count:
            raise self.error(f"the header has {len(self.bins)} numbered columns, where {count} are expected")
        self.check_width(len(self.header))
        values = self._parsed([words[-count:] for _, words in self.rows]).reshape(-1, count)
        least = -NEGLIGIBLE * np.nan_to_num(values).max(axis=1, keepdims=True, initial=0)
        self.refuse(
            (np.isinf(values) | ((values < least) & (not signed))).any(axis=1), "a value is negative or infinite"
        )
        return values if signed else np.maximum(values, 0)

    def check_width(self, width: int) -> None:
        self.refuse([len(words) != width for _, words in self.rows], f"the row does not have {width} columns")

    def refuse(self, wrong: ArrayLike, cause: str) -> None:
        """Refuse the first row that is `wrong`."""
        if np.any(wrong):
            raise self.error(cause, self.rows[int(np.argmax(wrong))][0])

    def grid(self, values: Floats, axes: Axes) -> Floats:
        """Each row's values at its place on some axes. The rest is NaN."""
        labels = [np.asarray(each) for each in axes.values()]
        places, inside = [], np.ones(len(values), dtype=bool)
        for column, known in zip(axes, labels, strict=True):
            matches = self.whole(column)[:, None] == known
            places.append(matches.argmax(axis=1))
            inside &= matches.any(axis=1)
        grid = np.full((*map(len, labels), *values.shape[1:]), np.nan)
        grid[tuple(place[inside] for place in places)] = values[inside]
        return grid

    def check_whole(self, grid: Floats, axes: Axes, what: str = "values") -> None:
        """Refuse a grid in which something is missing."""
        if np.isnan(grid).any():
            gap = np.argwhere(np.isnan(grid))[0]
            where = ", ".join(f"{name} {labels[at]}" for (name, labels), at in zip(axes.items(), gap, strict=False))
            raise self.error(f"there are no {what} for {where}")

    def _parsed(self, cells: list[list[str]]) -> Floats:
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            rows = zip(self.rows, cells, strict=True)
            return np.array([[self.number(text, line) for text in texts] for (line, _), texts in rows])

    def number(self, text: str, line: int) -> float:
        try:
            return math.nan if _MISSING.fullmatch(text) else float(text)
        except ValueError:
            raise self.error(f"{text!r:.40} is not a number", line) from None


def _is_row(words: list[str]) -> bool:
    return len(words) > 1 and words[1].isdigit() if words[0][0].isalpha() else words[0].isdigit()


class Report:
    """Where each table starts. The list of keywords that comes before `DEFINITIONS` is skipped."""

    def __init__(self, file: Path) -> None:
        self.file, self._lines = file, read_lines(file)
        self._starts: dict[str, int] = {}
        for position, line in enumerate(self._lines):
            if (words := line.split(None, 1)) and words[0][0].isalpha():
                heading = BIOLOGY_AT_AGE if words[0].startswith(BIOLOGY_AT_AGE) else words[0]
                if heading == "DEFINITIONS" and not any(name.startswith("Season_Durations") for name in self._starts):
                    self._starts = {}
                self._starts.setdefault(OTHER_HEADINGS.get(heading, heading), position)
        if "DEFINITIONS" not in self:
            remedy = "Is it a whole Report.sso from Stock Synthesis 3.24 or later?"
            raise InputError("has no table DEFINITIONS", remedy, file=file)

    def __contains__(self, name: str) -> bool:
        return name in self._starts

    def require(self, *names: str) -> None:
        if lacking := [name for name in names if name not in self]:
            cause = f"lacks the table{'s' if len(lacking) > 1 else ''} {', '.join(lacking)}"
            remedy = "Unless the file is cut short, rerun Stock Synthesis with detailed output set to 1 in starter.ss."
            raise InputError(cause, remedy, file=self.file)

    def lines(self, name: str) -> Iterator[tuple[int, list[str]]]:
        """The number and the words of each line from a heading on. A table must end before the file does."""
        self.require(name)
        for position in range(self._starts[name], len(self._lines) - 1):
            yield position + 1, self._lines[position].split()
        raise self.empty(name).error("the file ends inside this table")

    def empty(self, name: str) -> Table:
        return Table(self.file, name, "", [], [])

    def table(self, name: str, column: str, *, may_be_empty: bool = False) -> Table:
        """The table whose header is the first line after its heading to have `column`."""
        lines = self.lines(name)
        notes: list[str] = []
        for _, words in islice(lines, MOST_NOTES):
            header = [OTHER_COLUMNS.get(word.casefold(), word.casefold()) for word in words]
            if notes and column.casefold() in header and not words[0].startswith("#"):
                break
            notes.append(" ".join(words))
        else:
            if may_be_empty:
                return self.empty(name)
            raise self.empty(name).error(f"there is no header with the column {column}")
        rows = []
        for line, words in lines:
            if not words or words[0].casefold().startswith(("#", "note:")):
                break
            rows.append((line, words))
        table = Table(self.file, name, "\n".join(notes), header, rows)
        following = next((words for text in self._lines[line : line + 3] if (words := text.split())), [])
        if rows and len(following) == len(rows[-1][1]) and _is_row(following) and _is_row(rows[-1][1]):
            raise table.error("the table is broken by a line that is no row", line)
        if not rows and not may_be_empty:
            raise table.error("there are no rows")
        return table
