"""A logbook's records, and the count of those left out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError
from mse.core.tables import Table
from mse.core.tables.cells import declaring_missing, is_missing, label, plain
from mse.indices.cpue.terms import Covariate, Factor, Term

MOST_DROPPED = 0.05  # the share of faulty records above which there is a warning
_RATE_RANGE = (1e-50, 1e50)


@dataclass(frozen=True)
class Logbook:
    """The records still in use: `rows` are their places in `table`, and `every_year` lists all of its years."""

    table: Table
    every_year: tuple[str, ...]
    rows: Ints
    catch: Floats
    effort: Floats
    year: Factor
    others: tuple[Term, ...]
    dropped: Mapping[str, int]

    @property
    def rate(self) -> Floats:
        return self.catch / self.effort

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.year, *self.others)

    def take(self, kept: Bools) -> "Logbook":
        """Some of the records."""
        others = tuple(term.take(kept) for term in self.others)
        catch, effort, year = self.catch[kept], self.effort[kept], self.year.take(kept)
        return replace(self, rows=self.rows[kept], catch=catch, effort=effort, year=year, others=others)

    def without(self, unwanted: Bools, reason: str) -> "Logbook":
        """Drop some records, and count them under `reason`."""
        if not unwanted.any():
            return self
        dropped = {**self.dropped, reason: self.dropped.get(reason, 0) + int(unwanted.sum())}
        if unwanted.all():
            reasons = "; ".join(f"{why}: {count:,}" for why, count in dropped.items())
            raise InputError(f"no record is left ({reasons})", "Check that the right columns were named.")
        return replace(self.take(~unwanted), dropped=dropped)


def read_logbook(
    table: Table, *, catch: str, effort: str, year: str, factors: Sequence[str], covariates: Sequence[str]
) -> Logbook:
    """The records that have every value that the model needs, and some effort."""
    years, catches, efforts = _years(table, year), amounts(table, catch), amounts(table, effort)
    others = [read_factor(table, name) for name in factors] + [Covariate(n, table.numbers(n)) for n in covariates]
    every_year = tuple(filter(None, years.levels))
    book = Logbook(table, every_year, np.arange(len(table)), catches, efforts, years, tuple(others), table.left_out)
    gaps = {year: years.missing, catch: np.isnan(catches), effort: np.isnan(efforts)}
    for name, missing in (gaps | {term.name: term.missing for term in others}).items():
        book = book.without(missing[book.rows], f"no value for {name}")
    book = book.without(book.effort == 0, "zero effort")
    _check_rates(book, catch)
    return book


def doubts(book: Logbook, numeric: Sequence[str], factors: Sequence[str]) -> list[str]:
    """Warnings of lines that were skipped, of values that look like codes, and of many faulty records."""
    table = book.table
    found = table.warnings + [text for name in numeric for text in table.code_warnings(name, table.numbers(name))]
    for term in book.others:
        codes = (
            [level for level in term.levels if re.fullmatch("-9+", label(level))] if isinstance(term, Factor) else []
        )
        found += [f"{code} in '{term.name}' is used as a level. {declaring_missing(code)}" for code in codes]
    if (share := 1 - len(book.rows) / len(table)) > MOST_DROPPED:
        reasons = "; ".join(f"{why}: {count:,}" for why, count in book.dropped.items() if why not in table.left_out)
        text = f"{share:.0%} of the records were dropped ({reasons}). Fill in their values, or leave out that term."
        for name in factors:
            for word in sorted({plain(cell) for cell in set(table.cells(name)) if is_missing(cell)} - {""}):
                text += f" In '{name}', {word} is read as no value: if it is a level's name, rename it in the file."
        found.append(text)
    return found


def amounts(table: Table, name: str) -> Floats:
    """A column of catches or efforts. A negative one may be a code or a slip, so it is for the user to decide."""
    values = table.numbers(name)
    if (negative := np.flatnonzero(values < 0)).size:
        remedy = f"It must be at least 0. {declaring_missing(values[negative[0]])}"
        raise table.error(negative[0], name, f"the value is {values[negative[0]]:g}", remedy)
    return values


def read_factor(table: Table, name: str) -> Factor:
    """A column of labels. Those that differ only in letter case are one level, and so are 7, 07 and 7.0."""
    codes, labels = pd.factorize(table.text(name), sort=True)
    _, firsts, merged = np.unique(list(map(label, labels)), return_index=True, return_inverse=True)
    return Factor(name, merged[codes], labels[firsts])


def _years(table: Table, name: str) -> Factor:
    values = table.numbers(name)
    if (odd := np.flatnonzero((values % 1 > 0) | (values < 0) | (values > 9999))).size:
        cause = f"{values[odd[0]]:.10g} is not a year"
        raise table.error(odd[0], name, cause, "It must be a whole number from 0 to 9999.")
    years, codes = np.unique(values, return_inverse=True)
    return Factor(name, codes, np.array(["" if np.isnan(year) else f"{year:.0f}" for year in years], dtype=object))


def _check_rates(book: Logbook, catch: str) -> None:
    with np.errstate(over="ignore", under="ignore"):
        rate = book.rate
    if (wild := np.flatnonzero((book.catch > 0) & ((rate < _RATE_RANGE[0]) | (rate > _RATE_RANGE[1])))).size:
        cause = f"a catch of {book.catch[wild[0]]:g} for an effort of {book.effort[wild[0]]:g} is not plausible"
        raise book.table.error(book.rows[wild[0]], catch, cause, "Correct or remove the record.")
