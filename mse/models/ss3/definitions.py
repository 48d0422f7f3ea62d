"""The seasons and fleets of a run, from `DEFINITIONS`."""

from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.models.ss3.report import Report, Table

FLEET_COLUMNS = ["fleet_type", "timing", "area", "catch_units", "catch_mult", "survey_units", "survey_error"]
FOLLOWING = ("LIKELIHOOD", "PARAMETERS")  # the tables at which this one ends
IN_NUMBERS = 2  # of catch units
NORMAL = -1  # of an index's errors
Row = tuple[int, list[str]]


class Fleet(NamedTuple):
    """A fishery or a survey. Its `number` counts from 1, and its `area` from 0."""

    number: int
    name: str
    area: int
    catch_in_numbers: bool
    index_units: int
    has_normal_errors: bool


@dataclass(frozen=True)
class Definitions:
    durations: Floats  # of the seasons, in years
    spawning_time: float  # the share of the yearly Z that acts in the spawning season before spawning
    sub_seasons: int
    has_empirical_weights: bool
    fleets: tuple[Fleet, ...]


def read_definitions(report: Report) -> Definitions:
    lines = (row for row in report.lines("DEFINITIONS") if row[1])
    rows = list(takewhile(lambda row: row[1][0] not in FOLLOWING, lines))
    table = Table(report.file, "DEFINITIONS", "", [], rows)

    def last_number(*labels: str) -> float:
        line, words = _labelled(table, *labels) or (0, ["0"])
        return table.number(words[-1], line)

    line, words = _labelled(table, "season_durations") or (0, [])
    durations = np.array([table.number(word, line) for word in words[1:]])
    if not ((durations > 0).all() and 0 < durations.sum() < 1.001):
        raise table.error("Season_Durations is missing, or is not that of a year or less")
    spawning_time = last_number("spawn_timing_in_season", "spawntiming")
    if not 0 <= spawning_time <= 1:
        raise table.error("the spawning time is not between 0 and 1")
    sub_seasons = last_number("n_sub_seasons") or 2
    if not 1 <= sub_seasons <= 100:
        raise table.error("N_sub_seasons is out of range")
    empirical = last_number("empirical_wt_at_age") == 1
    return Definitions(durations, spawning_time, int(sub_seasons), empirical, _fleets(table))


def _labelled(table: Table, *labels: str) -> Row | None:
    return next((row for row in table.rows if row[1][0].casefold().startswith(labels)), None)


def _fleets(definitions: Table) -> tuple[Fleet, ...]:
    table = _fleet_table(definitions)
    table.check_width(len(table.header))
    names, areas = table.texts("fleet_name"), table.whole("area")
    if table.whole("fleet").tolist() != list(range(1, len(names) + 1)) or not names:
        raise table.error("the list of fleets is not whole")
    if twice := [name for position, name in enumerate(names) if name in names[:position]]:
        remedy = "Give each fleet its own name, and rerun Stock Synthesis."
        raise InputError(f"two fleets are named {twice[0]}", remedy, file=table.file, place=table.name)
    in_numbers, normal = table.whole("catch_units") == IN_NUMBERS, table.numbers("survey_error") == NORMAL
    columns = (names, (areas - 1).tolist(), in_numbers.tolist(), table.whole("survey_units").tolist(), normal.tolist())
    return tuple(Fleet(number, *values) for number, values in enumerate(zip(*columns, strict=True), 1))


def _fleet_table(definitions: Table) -> Table:
    """Any of the three layouts, as the newest has it."""
    rows, header = definitions.rows, ["fleet", *FLEET_COLUMNS, "fleet_name"]
    for position, (_, words) in enumerate(rows):
        numbered = list(takewhile(lambda row: row[1][0].isdigit(), rows[position + 1 :]))
        if words[:2] == ["Fleet", "fleet_type"]:
            return Table(definitions.file, definitions.name, "", [word.casefold() for word in words], numbered)
        if words[0] == "#_rows":
            fleets = [(line, [str(i), *each[:-3], each[-1]]) for i, (line, each) in enumerate(numbered, 1)]
            return Table(definitions.file, definitions.name, "", header, fleets)
    lines = [_labelled(definitions, each) for each in ("fleet_names", "fleet_area", "survey_units", "survey_error")]
    lines.append(_labelled(definitions, "catch_units"))
    if not all(lines):
        raise definitions.error("the list of fleets is missing")
    *columns, catch_units = (row[1][1:] for row in lines if row)
    if len({len(column) for column in columns}) > 1:
        raise definitions.error("the list of fleets is not whole")
    catch_units += ["1"] * len(columns[0])  # surveys have none
    by_fleet = enumerate(zip(*columns, catch_units, strict=False), 1)
    header = ["fleet", "fleet_name", "area", "survey_units", "survey_error", "catch_units"]
    line = next(row[0] for row in lines if row)
    return Table(definitions.file, definitions.name, "", header, [(line, [str(i), *each]) for i, each in by_fleet])
