"""A table as the user declares it: the rows that are kept, their years, and the layout."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.core.errors import InputError, suggest
from mse.core.settings import parse
from mse.core.tables.cells import is_missing, is_number, key, label, plain, quoted, year_in
from mse.core.tables.keys import Given, Reading
from mse.core.tables.layout import MOST_COLUMNS
from mse.core.tables.loading import load
from mse.core.tables.names import ERRORS, detail
from mse.core.tables.table import UNITS, Column, Table

VARIABLE, VALUE = "variable", "value"


def read_table(
    path: Path,
    *,
    expect: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    where: Mapping[str, Given] | None = None,
    years: Sequence[int] | None = None,
    missing: Given | None = None,
    layout: str | None = None,
    year: str | None = None,
) -> Table:
    """Read a text file or workbook that has the `expect` columns. `columns` maps our names to the file's.

    `year` names a column of years, seasons or dates, which become years. The other arguments are those of `Reading`.
    """
    keys = parse(Reading, {"sheet": sheet, "where": where, "years": years, "missing": missing, "layout": layout})
    columns = dict(columns or {})
    table = selected(opened(Path(path), [*expect, *columns.values()], keys.but(decimal=decimal)), keys.where or {})
    theirs = columns.get(year or "year", year or "year")
    variable, value = (columns.pop(name, name) if layout else name for name in (VARIABLE, VALUE))
    if layout == "wide":
        table = lengthened(table, theirs, variable, value)
    if year or years:
        table = dated(with_unnamed_years(table, theirs), theirs, keys.years, blanks=True)
    if layout:
        others = [name for name in table.names if key(name) not in (key(variable), key(value))]
        table = spread(table, others, variable, value)
    table = table.renamed(columns)
    for name in expect:
        table.require(name)
    return table


def opened(path: Path, likely: Sequence[str], keys: Reading) -> Table:
    """All the rows of a file, in its own layout."""
    likely = [*likely, *(keys.where or ()), *((VARIABLE, VALUE) if keys.layout else ())]
    return load(path, likely, keys.sheet, keys.decimal, missing=keys.missing or (), wide=keys.layout == "wide")


def selected(table: Table, where: Mapping[str, Sequence[str | float]]) -> Table:
    """The rows that have, in each of some columns, one of its given values."""
    for name, values in where.items():
        cells, wanted = table.as_written(name), {label(str(value)): str(value) for value in values}
        labels = {cell: label(cell) for cell in dict.fromkeys(cells)}
        for absent in sorted(wanted.keys() - labels.values()):
            cause = f"no row{' that is left' if table.left_out else ''} has {quoted(wanted[absent])} in '{name}'"
            raise InputError(cause, suggest(wanted[absent], map(plain, labels)), file=table.path, place="where")
        if blanks := sum(not labels[cell] for cell in cells if labels[cell] not in wanted):
            table.warnings.append(f"In {table.path.name}, `where` leaves out {blanks:,} rows whose '{name}' is blank.")
        table = table.keeping(
            [labels[cell] in wanted for cell in cells], f"{name} is not {' or '.join(wanted.values())}"
        )
    return table


def with_unnamed_years(table: Table, name: str) -> Table:
    """R and pandas write a table's years first, under no name."""
    if any(each in table for each in (name, "yr", "season")) or not table.unnamed:
        return table
    first, *others = table.unnamed
    years = [year_in(cell) or 0 for cell in first.cells() if any(map(str.isdigit, cell[:4]))]
    if not years or not all(1800 <= year <= 2200 for year in years):
        return table
    table.notes.append(f"In {table.path.name}, the years are those of {first.heading}, which has no name.")
    return replace(table.having({name: first}), unnamed=others)


def dated(table: Table, name: str, span: tuple[int, int] | None, *, blanks: bool = False) -> Table:
    """The table with years for its seasons and dates, and only the rows in `span`. `blanks` may stay, if allowed."""
    cells = table.cells(name)
    read = {cell: year_in(cell) for cell in set(cells)}
    odd = {cell for cell, year in read.items() if not (year or is_number(cell) or (blanks and is_missing(cell)))}
    undated = [row for row, cell in enumerate(cells) if cell in odd]
    if undated and not span:
        raise _no_year(table, name, undated[0], [year for year in read.values() if year])
    if undated:
        table.account_for([table.row(row) for row in undated[:100]])
    years = ["" if cell in odd else str(read[cell] or cell) for cell in cells]
    table = table.having({name: Column.of(table.heading(name), years)})
    if not span:
        return table
    table = table.keeping([cell not in odd for cell in cells], "no year")
    numbers = table.numbers(name)
    if (outside := (numbers < span[0]) | (numbers > span[1])).all():
        cause = f"no row is of {span[0]} to {span[1]}: the years run from {numbers.min():g} to {numbers.max():g}"
        raise InputError(cause, "Choose some of those.", file=table.path, place="years")
    return table.keeping((~outside).tolist(), f"not of {span[0]} to {span[1]}")


def _no_year(table: Table, name: str, row: int, years: Sequence[int]) -> InputError:
    cell = table.cells(name)[row]
    cause = "the year is missing" if is_missing(cell) else f"{quoted(cell)} is not a year, a season or a date"
    remedy = "Write it as 2019, 2019/20 or 2019-03-31."
    if table.is_units(row):
        cause, remedy = UNITS
    if years:
        span = min(years), max(years)
        remedy += f" To leave out the rows with no year, set years = {list(span)} (on the command line, --years "
        remedy += f"{span[0]} {span[1]})."
    return table.error(row, name, cause, remedy)


def repeated(table: Table, row: int, names: Sequence[str], what: str) -> InputError:
    """The error for a row that the columns `names` do not tell from an earlier one, with the key that would."""
    records = list(zip(*map(table.cells, names), strict=True))
    others = [name for name in table.names if key(name) not in map(key, names)]
    repeats = {name: len(table) - len(set(zip(records, table.cells(name), strict=True))) for name in others}
    levels = {name: Counter(table.cells(name)) for name in others}
    groups = [name for name in others if repeats[name] < len(table) - len(set(records))]
    groups = [name for name in groups if len(levels[name]) < len(table) or not is_number(table.cells(name)[0])]
    remedy = "Give it one row."
    if len(names) == 1 and VARIABLE in table and VALUE in table:
        remedy = 'For a row for each year and variable, set layout = "long" (on the command line, --layout long).'
    elif groups:
        name = min(groups, key=lambda name: (is_number(table.cells(name)[0]), repeats[name], len(levels[name])))
        column, value = table.heading(name), plain(table.cells(name)[0])
        written = column if re.fullmatch(r"[\w-]+", column, re.ASCII) else f'"{column}"'
        remedy += f' To keep only some rows, set where = {{ {written} = "{value}" }} (on the command line, --where '
        remedy += f'"{column}={value}").'
        values = [other for other in others if other != name and any(map(is_number, levels[other]))]
        if len(names) == 1 and values:
            remedy += f' If that column names the series, set layout = "long", columns.{VARIABLE} = "{column}" and '
            remedy += f'columns.{VALUE} = "{table.heading(values[0])}".'
    return table.error(row, names[0], f"{what} appears twice", remedy)


def lengthened(table: Table, year: str, variable: str, value: str) -> Table:
    """A wide table with a row for each of its values. By default its first column of words names the variables."""
    years = [name for name in table.names if year_in(name.removeprefix("X"))]  # R heads a year as X2000
    others = [name for name in table.names if name not in years]
    if not years or not others:
        raise InputError("there are no names with years across the top", "Leave out `layout`.", file=table.path)
    for name in others:
        if re.match(r"\d{3}", name):
            table.warnings.append(f"In {table.path.name}, the column {quoted(name)} is not of a year, and is not read.")
    naming = next((name for name in others if key(name) == key(variable)), others[0])
    columns = {
        variable if name == naming else name: Column.of(name, table.cells(name) * len(years))
        for name in others
        if name == naming or key(name) not in (key(year), key(value))
    }
    columns[year] = Column.of(year, [name.removeprefix("X") for name in years for _ in range(len(table))])
    columns[value] = Column.of(value, [cell for name in years for cell in table.cells(name)])
    return table.rebuilt(columns, list(range(len(table))) * len(years))


def spread(table: Table, ids: Sequence[str], variable: str, value: str) -> Table:
    """A long table with a row for each set of `ids`, and a column for each variable and for its errors."""
    for ours, theirs in ((VARIABLE, variable), (VALUE, value)):
        if theirs not in table:
            remedy = f'{suggest(theirs, table.names)} To read it from another column, set columns.{ours} = "ITS NAME".'
            raise InputError(f"a long table needs a column '{theirs}'", remedy, file=table.path)
    records = list(zip(*(map(label, table.cells(name)) for name in ids), strict=True))
    firsts: dict[tuple[str, ...], int] = {}
    rows: dict[str, dict[tuple[str, ...], int]] = {}
    names: dict[str, str] = {}
    for row, (record, cell) in enumerate(zip(records, table.as_written(variable), strict=True)):
        name = names.setdefault(key(cell), plain(cell))
        if not name or key(name) in map(key, ids):
            raise table.error(row, variable, f"'{name}' cannot name a variable", "Give it a name of its own.")
        firsts.setdefault(record, row)
        if rows.setdefault(name, {}).setdefault(record, row) != row:
            raise repeated(table, row, [variable, *ids], f"{quoted(name)} of {', '.join(record)}")
        if len(names) > MOST_COLUMNS:
            raise table.error(row, variable, f"there are more than {MOST_COLUMNS:,} variables", "Keep those needed.")
    lines = np.asarray(table.lines)
    columns = {name: Column.of(table.heading(name), table.cells(name), firsts.values()) for name in ids}
    errors = [name for name in table.names if name not in ids and detail(name) in ERRORS]
    for source in (value, *errors):
        cells = [*table.cells(source), ""]
        for name, own in rows.items():
            heading = name if source == value else f"{name} {source}"
            if source == value or not all(is_missing(cells[row]) for row in own.values()):
                if key(heading) in map(key, columns):
                    raise InputError(f"'{heading}' is both a variable and a column", "Remove one.", file=table.path)
                column = Column.of(heading, cells, [own.get(record, -1) for record in firsts])
                columns[heading] = replace(column, lines=lines[[own.get(*first) for first in firsts.items()]].tolist())
    used = set(map(key, (*ids, variable, value, *errors)))
    if unread := [table.heading(name) for name in table.names if key(name) not in used]:
        table.notes.append(f"In {table.path.name}, these columns are no part of the values: {', '.join(unread)}.")
    return table.rebuilt(columns, list(firsts.values()))
