"""A logbook's records, and the count of those left out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError
from mse.core.tables import Table
from mse.indices.cpue.terms import Covariate, Factor, Term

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
    book = Logbook(table, every_year, np.arange(len(table)), catches, efforts, years, tuple(others), {})
    gaps = {year: years.missing, catch: np.isnan(catches), effort: np.isnan(efforts)}
    for name, missing in (gaps | {term.name: term.missing for term in others}).items():
        book = book.without(missing[book.rows], f"no value for {name}")
    book = book.without(book.effort == 0, "zero effort")
    _check_rates(book, catch)
    return book


def amounts(table: Table, name: str) -> Floats:
    """A column of catches or efforts. A negative one may be a code or a slip, so it is for the user to decide."""
    values = table.numbers(name)
    if (negative := np.flatnonzero(values < 0)).size:
        remedy = "It must be at least 0. Leave the cell blank if the value is not known."
        raise table.error(negative[0], name, f"the value is {values[negative[0]]:g}", remedy)
    return values


def read_factor(table: Table, name: str) -> Factor:
    """A column of labels. Those that differ only in letter case are one level, and so are 7, 07 and 7.0."""
    codes, labels = pd.factorize(table.text(name), sort=True)
    _, firsts, merged = np.unique(list(map(_level, labels)), return_index=True, return_inverse=True)
    return Factor(name, merged[codes], labels[firsts])


def _level(label: str) -> str:
    """Programs drop a code's leading zeros or add .0, so a logbook joined from several files has all these forms."""
    whole = re.fullmatch(r"0*(\d+)(?:[.,]0)?", label)
    return whole[1] if whole else label.casefold()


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
