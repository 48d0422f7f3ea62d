"""Yearly series from one file, from several joined on year, or from JABBA's three tables."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.arrays import Ints
from mse.core.errors import InputError, suggest
from mse.core.settings import parse
from mse.core.tables.cells import key
from mse.core.tables.declared import (
    VALUE,
    VARIABLE,
    dated,
    lengthened,
    opened,
    repeated,
    selected,
    spread,
    with_unnamed_years,
)
from mse.core.tables.fleets import addends, check_fleets, setting
from mse.core.tables.keys import DataTable, Reading
from mse.core.tables.names import detail
from mse.core.tables.table import Table
from mse.core.tables.year_table import SeriesSource, YearTable

MOST_YEARS = 500
_JABBA_TABLES = ("catch", "cpue", "se")
Data = Path | DataTable | Sequence[Path | DataTable] | Mapping[str, Path | DataTable]
_READ: ContextVar[list["YearTable"]] = ContextVar("tables_read")


def read_years(data: Data, *, columns: Mapping[str, str] | None = None, **keys: Any) -> YearTable:
    """Read a file, a list of files, or JABBA's `catch`, `cpue` and `se`. `columns` maps our names to the files'.

    The `keys` are those of `Reading`, for each file that does not give its own.
    """
    columns, jabba = dict(columns or {}), isinstance(data, Mapping)
    parts = addends(columns["catch"]) if "catch" in columns else []
    sources, shared = _sources(data), parse(Reading, keys)
    files = ", ".join(dict.fromkeys(str(source.file) for source in sources))
    readings = [shared.but(**{name: value for name, value in source if value is not None}) for source in sources]
    likely = ["year", *columns.values(), *parts, *(["yr"] if jabba else [])]
    whole = [opened(source.file, likely, reading) for source, reading in zip(sources, readings, strict=True)]
    for name in shared.where or ():
        if not any(name in table for table in whole):
            remedy = suggest(name, (name for table in whole for name in table.names))
            raise InputError(f"there is no column '{name}'", remedy, file=files, place="where")
    as_saved = [_by_year(*each, columns, jabba) for each in zip(whole, sources, readings, strict=True)]
    if any(reading.layout for reading in readings):
        columns = {ours: theirs for ours, theirs in columns.items() if ours not in (VARIABLE, VALUE)}
    if len(parts) > 1 and not any(columns["catch"] in table for table in as_saved):
        del columns["catch"]
    else:
        parts = []
    for ours, theirs in [*columns.items(), *(("catch", part) for part in parts)]:
        if not any(theirs in table for table in as_saved):
            remedy = suggest(theirs, (name for table in as_saved for name in table.names))
            raise InputError(f"there is no column '{theirs}', which `columns` gives for {ours}", remedy, file=files)
    tables = [_renamed(table, columns) for table in as_saved]
    if isinstance(data, Mapping):
        found = _from_jabba(dict(zip(data, tables, strict=True)), parts, "catch" in columns, files)
    else:
        every = [series for table in tables for series in _each_series(table, "year")]
        found = _joined(_with_sum(every, parts) if parts else every, files)
    for before, after in zip(as_saved, tables, strict=True):
        kept = set(map(after.heading, after.names))
        found.set_aside.extend(name for name in before.names if name not in kept)
        found.warnings.extend(before.warnings)
        found.notes.extend(before.remarks())
        for reason, count in before.left_out.items():
            found.notes.append(
                f"In {before.path.name}, {count:,} {'rows are' if count > 1 else 'row is'} left out: {reason}."
            )
    if parts:
        found.notes.append(f"The catch is the sum of {found.heading('catch')}.")
    _READ.get([]).append(found)
    return found


@contextmanager
def tables_read() -> Iterator[list[YearTable]]:
    """Collect the tables that a block reads, to learn afterwards what it made of their columns."""
    tables: list[YearTable] = []
    token = _READ.set(tables)
    try:
        yield tables
    finally:
        _READ.reset(token)


def _sources(data: Data) -> list[DataTable]:
    if isinstance(data, Mapping):
        for role in data:
            if role not in _JABBA_TABLES:
                raise InputError(f"`data` has no table called '{role}'", suggest(role, _JABBA_TABLES))
        if not {"catch", "cpue"} <= set(data):
            raise InputError("`data` needs both a catch and a cpue table", "Name a file for each; se is optional.")
        data = list(data.values())
    elif isinstance(data, Path | str | DataTable):
        data = [data]
    if not data:
        raise InputError("`data` lists no file", "Name at least one.")
    return [each if isinstance(each, DataTable) else DataTable(file=Path(each)) for each in data]


def _by_year(table: Table, source: DataTable, keys: Reading, columns: Mapping[str, str], jabba: bool) -> Table:
    """A file's chosen rows, with a column for each series. A shared `where` skips a file that lacks its column."""
    year, variable, value = (columns.get(name, name) for name in ("year", VARIABLE, VALUE))
    where = {name: values for name, values in (keys.where or {}).items() if source.where or name in table}
    needed = [*map(key, (year, variable, *columns.values()))]
    table = selected(table, where).without(name for name in where if key(name) not in needed)
    if keys.layout == "wide":
        table = lengthened(table, year, variable, value)
    table = with_unnamed_years(table, "year" if "year" in table else year)
    names = (year, "year", *(("yr", *table.names[:1]) if jabba else ()))
    if (found := next((name for name in names if name in table), None)) is None:
        return table
    table = dated(table, found, keys.years)
    return spread(table, [found], variable, value) if keys.layout else table


def _renamed(table: Table, columns: Mapping[str, str]) -> Table:
    """Apply the names that concern this table. An index's errors follow it to its new name."""
    free = [name for name in table.names if key(name) not in map(key, columns.values())]
    errors = {
        f"{ours}_{kind}": name for ours, theirs in columns.items() for name in free if (kind := detail(name, theirs))
    }
    return table.renamed({ours: theirs for ours, theirs in {**errors, **columns}.items() if theirs in table})


def _each_series(table: Table, year: str) -> list[SeriesSource]:
    years = _years(table, year)
    if len(table.names) == 1:
        raise InputError("there is no column but the year", "Add the data beside it.", file=table.path)
    return [SeriesSource(name, table, years, (name,)) for name in table.names if key(name) != key(year)]


def _years(table: Table, name: str) -> Ints:
    if name not in table:
        remedy = f'{suggest(name, table.names)} To read it from another column, set columns.year = "ITS NAME"'
        remedy += " (with `mse new`, --column year=NAME)."
        raise InputError("there is no column 'year'", remedy, file=table.path)
    years, seen = table.numbers(name), set()
    for row, year in enumerate(years.tolist()):
        if np.isnan(year):
            raise table.error(row, name, "the year is missing", "Give it, or remove the row.")
        if not (year.is_integer() and 0 <= year <= 9999):
            raise table.error(row, name, f"{year:.10g} is not a year", "It must be a whole number from 0 to 9999.")
        if year in seen:
            raise repeated(table, row, [name], f"{year:.0f}")
        seen.add(year)
    return years.astype(np.int64)


def _from_jabba(tables: Mapping[str, Table], parts: Sequence[str], chosen: bool, files: str) -> YearTable:
    """The catch is the sum of `parts`, or else the column called catch, or else the sum of all in its table."""
    series = {
        role: _each_series(table, next((name for name in ("year", "yr") if name in table), table.names[0]))
        for role, table in tables.items()
    }
    names = [fleet.name for fleet in series["catch"]]
    added = parts or (["catch"] if "catch" in tables["catch"] else names)
    if added is names:
        check_fleets(tables["catch"], names)
    catch = _with_sum(series["catch"], added)[0]
    found = _joined([catch, *series["cpue"], *_jabba_errors(series["cpue"], series.get("se", ()))], files)
    others = [name for name in names if key(name) not in map(key, added)]
    if parts or chosen:
        found.set_aside.extend(map(tables["catch"].heading, others))
    elif len(names) > 1:
        said = f"the column 'catch' alone, without {', '.join(others)}" if others else f"the sum of {', '.join(names)}"
        found.warnings.append(f"The catch is {said}. To confirm or change that, set {setting(added)}.")
    return found


def _jabba_errors(cpue: Sequence[SeriesSource], se: Sequence[SeriesSource]) -> Iterator[SeriesSource]:
    indices = {key(index.name): index.name for index in cpue}
    for errors in se:
        index = indices.get(key(errors.name)) or indices.get(key(errors.name).removesuffix("_se"))
        if index is None:
            cause = f"the column '{errors.name}' is named after no index in the cpue table"
            raise InputError(cause, suggest(errors.name, indices.values()), file=errors.table.path)
        yield SeriesSource(f"{index}_se", errors.table, errors.years, errors.columns)


def _with_sum(every: Sequence[SeriesSource], parts: Sequence[str]) -> list[SeriesSource]:
    """The catch as the sum of some series, and then the others."""
    wanted = list(map(key, parts))
    added = [series for series in every if key(series.name) in wanted]
    if len(added) != len(parts) or any(series.table is not added[0].table for series in added):
        cause = f"{' + '.join(parts)} cannot be added up"
        raise InputError(cause, "Name each column once, and all from the file of catches.", place="columns.catch")
    catch = SeriesSource("catch", added[0].table, added[0].years, tuple(series.name for series in added))
    others = [series for series in every if key(series.name) not in wanted]
    return [catch, *(replace(each, name="catch (not added)") if key(each.name) == "catch" else each for each in others)]


def _joined(every: Sequence[SeriesSource], files: str) -> YearTable:
    by_key: dict[str, SeriesSource] = {}
    for series in every:
        if (other := by_key.setdefault(key(series.name), series)) is not series:
            cause = f"the column '{series.name}' is also in {other.table.path}"
            raise InputError(cause, "Rename or remove one of the two.", file=series.table.path)
    first, last = min(series.years.min() for series in every), max(series.years.max() for series in every)
    if last - first >= MOST_YEARS:
        cause = f"the years run from {first} to {last}, and the limit is {MOST_YEARS} years"
        raise InputError(cause, "Look for a mistyped year, or set `years`.", file=files)
    return YearTable(np.arange(first, last + 1), by_key, files)
