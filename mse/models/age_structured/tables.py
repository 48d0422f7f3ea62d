"""The tables of an imported assessment, read and checked. Every array is by draw, then by age or year."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import InputError, suggest
from mse.core.observations import Observations
from mse.core.tables.loading import load
from mse.core.tables.table import Table
from mse.models.age_structured.life_history import (
    FEWEST_AGES,
    INDEX_SELECTIVITY,
    LEAST_MORTALITY,
    MOST_AGES,
    MOST_MORTALITY,
)
from mse.models.age_structured.settings import Imported
from mse.models.ages.biology import KG_PER_TONNE

MOST_DRAWS = 100_000
MOST_VALUES = 10_000_000  # draws times ages, or times years
LARGEST = 1e30
AT_AGE_COLUMNS = ("age", "m", "weight_kg", "spawning_weight_kg", "selectivity")
CATCH_WEIGHT = "catch_weight_kg"
HISTORY_COLUMNS = ("year", "recruits", "biomass_t")
DRAW_COLUMNS = ("draw", "R0", "steepness", "last_deviation")
_BOUNDS = {  # the least, the most, and both in words. Any other column must be above 0
    "m": (LEAST_MORTALITY, MOST_MORTALITY, f"from {LEAST_MORTALITY:g} to {MOST_MORTALITY:g}"),
    "last_deviation": (-20, 20, "from -20 to 20"),
    **dict.fromkeys(("spawning_weight_kg", "selectivity", "numbers", "recruits"), (0, LARGEST, "from 0 to 1e30")),
}


@dataclass(frozen=True)
class History:
    first_numbers: Floats
    recruits: Floats
    biomass: Floats


@dataclass(frozen=True)
class Tables:
    """`scalars` holds R0 and steepness, and any `last_deviation` and `q_INDEX`. Weights are in tonnes."""

    at_age: dict[str, Floats]
    numbers: Floats
    scalars: dict[str, Floats]
    history: History | None
    warnings: list[str]


@dataclass(frozen=True)
class _Grid:
    """A table, and its row for each draw and each age or year."""

    table: Table
    rows: Ints

    def __getitem__(self, name: str) -> Floats:
        kind = name.partition("_")[0] if name.startswith(("numbers_", INDEX_SELECTIVITY)) else name
        return self.within(name, *_BOUNDS.get(kind, (1 / LARGEST, LARGEST, "above 0, and at most 1e30")))

    def within(self, name: str, least: float, most: float, words: str) -> Floats:
        values = self.table.numbers(name)[self.rows]
        remedy = "Fill it in: every column must be as long as the others."
        self._refuse(np.isnan(values), name, "the value is missing", remedy)
        if (outside := (values < least) | (values > most)).any():
            self._refuse(outside, name, f"the value is {values[outside][0]:g}", f"It must be {words}.")
        return values

    def somewhere_positive(self, name: str) -> Floats:
        values = self[name]
        never = np.broadcast_to(~values.any(axis=1, keepdims=True), values.shape)
        self._refuse(never, name, f"{name} is never above zero", "Give at least one age a positive value.")
        return values

    def _refuse(self, wrong: Bools, name: str, cause: str, remedy: str) -> None:
        if wrong.any():
            raise self.table.error(int(self.rows[wrong][0]), name, cause, remedy)


def is_import_column(name: str) -> bool:
    """Whether one of our column names belongs to these tables, and not to the data. Both have `year`."""
    ours = {each.casefold() for each in (*AT_AGE_COLUMNS, *HISTORY_COLUMNS, *DRAW_COLUMNS, CATCH_WEIGHT)} - {"year"}
    return name.casefold() in ours or name.casefold().startswith(("numbers_", "q_", INDEX_SELECTIVITY))


def read_tables(settings: Imported, names: Sequence[str], data: Observations) -> Tables:
    """Read all that the settings name, for the years of `data` and the indices `names`."""
    tables = _read(settings)
    draws = _draw_labels(tables)
    ages = _grid(tables["at_age"], draws, "age", _ages(tables["at_age"]))
    if settings.ages not in (None, last := ages.rows.shape[1]):
        raise InputError(
            f"is {settings.ages}, but the last age of at_age is {last}", "Correct it.", place="assessment.ages"
        )
    at_age = {
        "mortality": ages["m"],
        "weight": ages["weight_kg"] / KG_PER_TONNE,
        "spawning_weight": ages.somewhere_positive("spawning_weight_kg") / KG_PER_TONNE,
    }
    if CATCH_WEIGHT in ages.table:
        at_age["catch_weight"] = ages[CATCH_WEIGHT] / KG_PER_TONNE
    for name in ("selectivity", *(INDEX_SELECTIVITY + index for index in names)):
        if name in ages.table:
            at_age[name] = (shares := ages.somewhere_positive(name)) / shares.max(axis=1, keepdims=True)
    numbers, history = _numbers(ages, data.last_year + 1, "the year after the data"), None
    if "history" in tables:
        years = _grid(tables["history"], draws, "year", data.years)
        first = _numbers(ages, data.first_year, "the first year of the data, from which the history is replayed")
        history = History(first, years["recruits"], years["biomass_t"])
    scalars, warnings = _scalars(settings, tables.get("draws"), names, len(draws))
    unread = [name for name in ages.table.names if name.casefold().startswith(INDEX_SELECTIVITY) and name not in at_age]
    for index in (index for index in names if INDEX_SELECTIVITY + index not in at_age):
        for name in get_close_matches(index, [each[len(INDEX_SELECTIVITY) :] for each in unread], n=1, cutoff=0.75):
            warnings.append(f"{index} has the fleet's selectivity. Is {INDEX_SELECTIVITY}{name} meant for it?")
    return Tables(at_age, numbers, scalars, history, warnings)


def _read(settings: Imported) -> dict[str, Table]:
    """Each table under our names. One `columns` serves them all, so each takes the names that it has."""
    expected, columns = {"at_age": AT_AGE_COLUMNS, "history": HISTORY_COLUMNS, "draws": ("draw",)}, settings.columns
    paths = {key: path for key in expected if (path := getattr(settings, key))}
    tables = {
        key: load(path, [*expected[key], *columns.values()], None, settings.decimal) for key, path in paths.items()
    }
    for ours, theirs in columns.items():
        if not any(theirs in table for table in tables.values()):
            remedy = suggest(theirs, (name for table in tables.values() for name in table.names))
            raise InputError(f"no imported table has a column '{theirs}'", remedy, place=f"assessment.columns.{ours}")
    for key, table in tables.items():
        tables[key] = table.renamed({ours: theirs for ours, theirs in columns.items() if theirs in table})
        for name in expected[key]:
            _require(tables[key], name)
    return tables


def _require(table: Table, name: str, meaning: str = "") -> None:
    if name not in table:
        remedy = f'{suggest(name, table.names)} To read it from another column, set columns.{name} = "ITS NAME".'
        raise InputError(f"there is no column '{name}'{meaning}", remedy, file=table.path)


def _numbers(ages: _Grid, year: int, why: str) -> Floats:
    _require(ages.table, f"numbers_{year}", f", the numbers at age in {why}")
    return ages.somewhere_positive(f"numbers_{year}")


def _labels(table: Table) -> list[str]:
    labels = table.text("draw").tolist()
    if "" in labels:
        raise table.error(labels.index(""), "draw", "the draw is missing", "Name one in every row.")
    return labels


def _draw_labels(tables: dict[str, Table]) -> dict[str, int]:
    """The position of each draw, by its label: in the order of `draws`, or else of the first table that has any."""
    table = tables.get("draws") or next((table for table in tables.values() if "draw" in table), None)
    if table is None:
        return {"": 0}
    positions: dict[str, int] = {}
    for row, label in enumerate(_labels(table)):
        if label in positions and "draws" in tables:
            raise table.error(row, "draw", f"draw {label} appears twice", "Give each draw one row.")
        positions.setdefault(label, len(positions))
    if len(positions) > MOST_DRAWS:
        cause = f"there are {len(positions):,} draws, and the limit is {MOST_DRAWS:,}"
        raise InputError(cause, "Thin them.", file=table.path)
    return positions


def _whole(table: Table, name: str) -> Floats:
    values = table.numbers(name)
    if (wrong := np.flatnonzero(values != np.round(values))).size:
        raise table.error(int(wrong[0]), name, f"the {name} is missing or not a whole number", "Correct the row.")
    return values


def _ages(table: Table) -> Ints:
    ages = _whole(table, "age")
    if ages.min() < 1:
        remedy = "Ages start at 1. Leave out younger fish, and give R0 and recruits as numbers at age 1."
        raise table.error(int(ages.argmin()), "age", f"the age is {ages.min():g}", remedy)
    if not FEWEST_AGES <= ages.max() <= MOST_AGES:
        remedy = f"It must be from {FEWEST_AGES} to {MOST_AGES}."
        raise table.error(int(ages.argmax()), "age", f"the last age is {ages.max():g}", remedy)
    return np.arange(1, int(ages.max()) + 1)


def _grid(table: Table, draws: dict[str, int], name: str, wanted: Ints) -> _Grid:
    """Find one row for each draw and each of the `wanted` ages or years. A table with no draws serves them all."""
    if len(draws) * len(wanted) > MOST_VALUES:
        cause = f"{len(draws):,} draws of {len(wanted)} {name}s pass the limit of {MOST_VALUES:,} values"
        raise InputError(cause, "Thin the draws.", file=table.path)
    labels = _labels(table) if "draw" in table else None
    owner = np.array([draws.get(label, -1) for label in labels]) if labels else np.zeros(len(table), dtype=int)
    if labels and owner.min() < 0:
        row = int(owner.argmin())
        raise table.error(row, "draw", f"draw {labels[row]} is not among the draws", "List the same in every table.")
    steps = _whole(table, name) - wanted[0]
    inside = np.flatnonzero((steps >= 0) & (steps < len(wanted)))
    cells = owner[inside] * len(wanted) + steps[inside].astype(int)
    rows = np.full((len(draws) if labels else 1) * len(wanted), -1)
    rows[cells] = inside
    if (repeated := inside[rows[cells] != inside]).size:
        cause = f"{name} {steps[repeated[0]] + wanted[0]:g} appears twice"
        raise table.error(int(repeated[0]), name, cause, "Give it one row a draw, and name draws in a column 'draw'.")
    if rows.min() < 0:
        draw, step = divmod(int(rows.argmin()), len(wanted))
        whose, why = (
            (f" in draw {list(draws)[draw]}", ", so that all draws are of equal length") if labels else ("", "")
        )
        remedy = f"Give every {name} from {wanted[0]} to {wanted[-1]}{why}."
        raise InputError(f"{name} {wanted[step]} is missing{whose}", remedy, file=table.path)
    return _Grid(table, np.broadcast_to(rows.reshape(-1, len(wanted)), (len(draws), len(wanted))))


def _scalars(
    settings: Imported, table: Table | None, names: Sequence[str], count: int
) -> tuple[dict[str, Floats], list[str]]:
    """The columns of `draws`, with settings in place of those that it lacks, and a warning of any that it overrules."""
    scalars, recruitment = {}, settings.recruitment
    for name in (*DRAW_COLUMNS[1:], *(f"q_{name}" for name in names)):
        if table and name in table:
            grid = _Grid(table, np.arange(count))
            allowed = float(np.nextafter(0.2, 1)), recruitment.most_steepness, recruitment.steepness_range
            scalars[name] = grid.within(name, *allowed) if name == "steepness" else grid[name]
    warnings = []
    for name, setting in (("R0", settings.R0), ("steepness", settings.steepness)):
        if name in scalars and setting is not None and (scalars[name] != setting).any():
            warnings.append(f"assessment.{name} is not used, because the table of draws has its own. Remove one.")
        elif setting is not None:
            scalars[name] = np.full(count, setting)
        elif table:
            _require(table, name, f", and no assessment.{name}")
        else:
            raise InputError("is missing", "Add it, or give a table of draws that has it.", place=f"assessment.{name}")
    return scalars, warnings
