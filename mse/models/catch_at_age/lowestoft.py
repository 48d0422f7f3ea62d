"""Lowestoft (ICES) text files: tables by year and age, and the file of surveys."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.settings import read_text

MOST_YEARS, OLDEST_AGE, MOST_SURVEYS = 500, 100, 50
NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Line(NamedTuple):
    """A line that is not blank."""

    file: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.text.partition("#")[0].split()

    def error(self, cause: str, remedy: str = "") -> InputError:
        return InputError(cause, remedy, file=self.file, place=f"line {self.number}")

    def numbers(self, count: int, what: str) -> list[float]:
        """The first `count` values, with NaN for NA. Any more are ignored."""
        words = self.words[:count]
        if len(words) < count:
            raise self.error(f"has {len(words)} values where {count} are needed, for {what}")
        for word in words:
            if word != "NA" and not (NUMBER.fullmatch(word) and abs(float(word)) <= 1e30):
                raise self.error(f"{word!r:.40} is not a usable number, in {what}", "Write a number or NA.")
        return [math.nan if word == "NA" else float(word) for word in words]

    def span(self, what: str, lowest: int, highest: int, most: int) -> range:
        """The first and last year or age."""
        first, last = self.numbers(2, f"the first and last {what}")
        if not (lowest <= first <= last <= highest and first.is_integer() and last.is_integer()):
            cause = f"{first:g} and {last:g} cannot be the first and last {what}"
            raise self.error(cause, f"They are whole numbers from {lowest} to {highest}, in order.")
        if last - first >= most:
            raise self.error(f"spans more than the limit of {most} {what}s")
        return range(int(first), int(last) + 1)


@dataclass(frozen=True)
class Table:
    """Values by year and age, with the lines on which the years, the ages and each year's values stand."""

    years: range
    ages: range
    values: Floats
    years_line: Line
    ages_line: Line
    lines: list[Line]


@dataclass(frozen=True)
class SurveyTable(Table):
    """Indices, already divided by effort. An index of biomass has one column, and no ages."""

    name: str
    timing: float


def in_words(span: range) -> str:
    return f"{span[0]} to {span[-1]}"


def read_lines(file: Path) -> list[Line]:
    texts = re.split(r"\r\n|\r|\n", read_text(file).strip("\ufeff\x1a"))
    return [Line(file, number, text.strip()) for number, text in enumerate(texts, 1) if text.strip()]


def _after_the_title(file: Path) -> list[Line]:
    """The lines after the title, which may be blank, and the line of codes that follows it."""
    lines = read_lines(file)
    for line in lines:
        if line.text.startswith("#'"):
            cause = "a line that starts with #' is R code, which SAM runs to weight observations. It is not supported"
            raise line.error(cause, "Remove it to fit without those weights.")
    has_title = bool(lines) and (lines[0].number == 1 or not lines[0].text[0].isdigit())
    if not (body := lines[1 + has_title :]):
        raise (lines[-1] if lines else Line(file, 1, "")).error("the file ends before its data")
    return body


def _check_rows(rows: list[Line], count: int, header: Line, why: str) -> None:
    if len(rows) != count:
        line = rows[count] if len(rows) > count else rows[-1] if rows else header
        raise line.error(f"there are {len(rows)} rows of values, but {why}, which needs {count}")


def read_table(file: Path) -> Table:
    """A table in any of the layouts 1 (a row a year), 2 (one row), 3 (one number) and 5 (a number a year)."""
    body = _after_the_title(file)
    lines = [line for line in body if line.words]
    if len(lines) < 3:
        raise body[-1].error("the file ends within its header", "It has a title, codes, years, ages and a layout.")
    years_line, ages_line, layout_line, *rows = lines
    years, ages = years_line.span("year", 1, 9999, MOST_YEARS), ages_line.span("age", 0, OLDEST_AGE, OLDEST_AGE + 1)
    (layout,) = layout_line.numbers(1, "the layout")
    if layout not in (1, 2, 3, 5):
        raise layout_line.error(f"there is no layout {layout:g}", "Use 1, 2, 3 or 5.")
    by_year, by_age = layout in (1, 5), layout in (1, 2)
    why = f"the years are {in_words(years)}" if by_year else f"the layout is {layout:g}"
    _check_rows(rows, len(years) if by_year else 1, layout_line, why)
    values = np.empty((len(years), len(ages)))
    values[:] = [row.numbers(len(ages) if by_age else 1, f"the ages {in_words(ages)}") for row in rows]
    return Table(years, ages, values, years_line, ages_line, rows if by_year else rows * len(years))


def read_surveys(file: Path) -> list[SurveyTable]:
    """Each survey starts at a line that starts with a letter or #. The stated number of surveys is ignored."""
    blocks: list[list[Line]] = []
    for line in _after_the_title(file):
        words = line.words
        has_no_effort = len(words) > 1 and words[0] == "NA" and (words[1] == "NA" or NUMBER.fullmatch(words[1]))
        if (line.text[0].isalpha() or line.text[0] == "#") and not has_no_effort:
            if len(blocks) == MOST_SURVEYS:
                raise line.error(f"there are more than the limit of {MOST_SURVEYS} surveys")
            blocks.append([])
        elif not blocks:
            raise line.error("a survey's name is needed here", "It starts with a letter.")
        blocks[-1].append(line)
    return [_survey(block) for block in blocks]


def _survey(lines: list[Line]) -> SurveyTable:
    if len(lines) < 4:
        remedy = (
            "Its name is followed by its years, its timing and its ages. Any line with a letter or # first is a name."
        )
        raise lines[0].error(f"the survey {lines[0].text!r:.60} ends within its header", remedy)
    title, years_line, timing_line, ages_line, *rows = lines
    years = years_line.span("year", 1, 9999, MOST_YEARS)
    start, end = timing_line.numbers(4, "two codes, and the survey's start and end")[2:]
    if not (0 <= start <= 1 and 0 <= end <= 1):
        raise timing_line.error(f"the survey runs from {start:g} to {end:g}", "Give shares of the year, from 0 to 1.")
    of_biomass = ages_line.numbers(2, "the first and last age") == [-1, -1]
    ages = range(0) if of_biomass else ages_line.span("age", 0, OLDEST_AGE, OLDEST_AGE + 1)
    _check_rows(rows, len(years), ages_line, f"the years of {title.text:.60} are {in_words(years)}")
    what = "the effort and " + ("the index" if of_biomass else f"the ages {in_words(ages)}")
    table = np.array([row.numbers(1 + max(len(ages), 1), what) for row in rows])
    values = table[:, 1:] / np.where(table[:, :1] > 1e-30, table[:, :1], np.nan)
    return SurveyTable(years, ages, values, years_line, ages_line, rows, title.text, (start + end) / 2)
