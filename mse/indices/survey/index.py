"""The survey index, from files to tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mse.core.errors import InputError, located
from mse.core.tables.frames import as_file
from mse.indices.survey import frames
from mse.indices.survey.blocks import code
from mse.indices.survey.coverage import group_of
from mse.indices.survey.estimate import Estimate, estimate
from mse.indices.survey.exchange import read_exchange
from mse.indices.survey.ledger import WARNING, Ledger
from mse.indices.survey.options import Options, Reading
from mse.indices.survey.selection import assemble, by_year, years_within
from mse.indices.survey.strata import read_strata

SERIES_BOOTSTRAP = "datras"  # naive and stratified give errors that are too small, which would mislead a fit


@dataclass(frozen=True)
class SurveyIndex:
    """An index, with the account of how it was made."""

    table: pd.DataFrame
    """A row for each year and age; or, given `name` or `ages`, a row a year in the columns that `mse fit` reads."""
    notes: tuple[str, ...]
    """What was left out, and what was filled in."""
    records: pd.DataFrame = field(repr=False)
    """The file's rows, counted by `block` and `fate`: used, or the reason why not."""
    hauls: pd.DataFrame = field(repr=False)
    """A row a haul: its place, `catch` (fish an hour; missing if it is not counted) and number of `otoliths`."""
    keys: pd.DataFrame = field(repr=False)
    """The `share` of each age at each length, by year and area, averaged over the area's counted hauls."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the notes that put the index in doubt."""
        return tuple(note.removeprefix(WARNING) for note in self.notes if note.startswith(WARNING))


def survey_index(
    file: Path | str | Iterable[Path | str],
    *,
    species: int | str,
    year: int | Iterable[int] | None = None,
    years: tuple[int, int] | None = None,
    quarter: int | None = None,
    where: Mapping[str, Any] | None = None,
    missing: str | float | Iterable[str | float] = (),
    recorded_as: str | None = None,
    areas: Path | str | None = None,
    area: int | str | Iterable[int | str] | None = None,
    sizes: Path | str | None = None,
    weights: Path | str | None = None,
    key: str = "datras",
    pool_areas: bool = False,
    all_hauls: bool = False,
    plus_age: int = 6,
    lengths: tuple[int, int] | None = None,
    bootstrap: str | None = None,
    thin: int | None = None,
    replicates: int = 1000,
    seed: int = 1,
    name: str | None = None,
    ages: tuple[int, int] | None = None,
    decimal: str | None = None,
) -> SurveyIndex:
    """Fish an hour at each age, from DATRAS exchange files or zips. Each argument is a flag of `mse index survey`.

    `where` maps a column of the hauls to a value or a list of them, as in `{"Survey": "BITS"}`.
    `species` is a WoRMS AphiaID. `key` is datras, haul or spatial, and `bootstrap` is datras, naive, stratified or
    hierarchical. With `name` or `ages` the result is a yearly series, whose bootstrap is by default datras.
    """
    if name is not None or ages is not None:
        name, ages, bootstrap = "index" if name is None else name, ages or (0, plus_age), bootstrap or SERIES_BOOTSTRAP
    if not (paths := [Path(as_file(each)) for each in _each(as_file(file))]):
        raise InputError("no file was given", "Name a DATRAS exchange file.")
    if years is not None and _each(year):
        raise InputError("--year and --years were both given", "Use one or the other.")
    reading = Reading(
        species=tuple(dict.fromkeys(_codes(str(species).split(",")))),
        where={column.strip(): _codes(values) for column, values in (where or {}).items()},
        missing=frozenset(_codes(missing)),
        decimal=decimal,
    )
    group = recorded_as or group_of(reading.species)
    options = Options(
        key, pool_areas, all_hauls, plus_age, lengths, bootstrap, thin, replicates, seed, name, ages, years, group
    )
    chosen = [str(each) for each in _each(area)]
    strata = read_strata(_path(areas), chosen, _path(sizes), _path(weights), reading.missing, decimal)
    ledger = Ledger()
    if areas is None:
        ledger.remarks.append("With no --areas, the whole survey is one area.")
    results = []
    with located(", ".join(map(str, paths))):
        exchange = read_exchange(paths, reading, ledger)
        wanted = _each(year) if years is None else years_within(exchange, years, quarter)
        for rows in by_year(exchange, wanted, quarter, reading, ledger):
            result = estimate(assemble(rows, strata, options, ledger), options, ledger)
            results.append((_table(result, options, ledger), frames.haul_rows(result), frames.key_rows(result)))
    ledger.warn_of_lost_fish()
    table, hauls, keys = (pd.concat(parts, ignore_index=True) for parts in zip(*results, strict=True))
    return SurveyIndex(table, ledger.notes(), ledger.table(), hauls, keys)


def _table(result: Estimate, options: Options, ledger: Ledger) -> pd.DataFrame:
    if options.name is None or options.ages is None:
        return frames.at_age(result)
    row = frames.series_row(result, options.name, options.ages)
    if row[options.name].isna().any():
        remark = "the index is 0, which a lognormal error cannot describe, so the year is left empty"
        ledger.remarks.append(f"{result.survey.year}: {remark}. A fit will not see this low point: try more ages.")
    return row


def _each(values: Any) -> list[Any]:
    """None, one value or several, as a list."""
    if values is None:
        return []
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _codes(values: Any) -> tuple[str, ...]:
    return tuple(code(str(value)) for value in _each(values))


def _path(name: Path | str | None) -> Path | None:
    return None if name is None else Path(as_file(name))
