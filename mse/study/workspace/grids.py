"""A `[grid]` of a stock or a procedure: every combination of its axes' levels."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from mse.core.errors import InputError
from mse.study.workspace.overrides import Table, flatten, with_key

MOST_CELLS = 1000


class Level(NamedTuple):
    """One value of one axis. A level that is named has its name as its `value`."""

    value: Any
    overrides: Table
    weight: float = 1.0


class GridCell(NamedTuple):
    """One combination: what it changes, its level on each axis, and the product of those levels' weights."""

    overrides: Table
    levels: Mapping[str, float | str] = {}
    weight: float = 1.0


def grid_cells(grid: Any, keys: Collection[str]) -> dict[str, GridCell]:
    """By name, such as `M=0.3,misreporting=some`. An axis that is not one of the file's `keys` has named levels."""
    if not isinstance(grid, Mapping):
        raise InputError("is not a table", "Write it as [grid].", place="grid")
    axes = dict(_axes(grid, keys))
    if (size := math.prod(map(len, axes.values()))) > MOST_CELLS:
        count = f"{size:,}" if size < 10**15 else "too many"
        raise InputError(f"has {count} combinations", f"The limit is {MOST_CELLS:,}.", place="grid")
    ends = [key.rpartition(".")[2] for key in axes]
    short = ends if len(set(ends)) == len(ends) else list(axes)
    cells = {}
    for levels in itertools.product(*axes.values()) if axes else ():
        overrides: dict[str, Any] = {}
        for level in levels:
            overrides = _joined(overrides, level.overrides, "")
        values = {key: level.value for key, level in zip(short, levels, strict=True)}
        name = ",".join(f"{key}={_brief(value)}" for key, value in values.items())
        shown = {key: value if type(value) in (int, float) else _brief(value) for key, value in values.items()}
        cells[name] = GridCell(overrides, shown, math.prod(level.weight for level in levels))
    return cells


def _axes(grid: Table, keys: Collection[str]) -> Iterator[tuple[str, list[Level]]]:
    for name, axis in grid.items():
        if isinstance(axis, Mapping) and name.partition(".")[0] not in keys:
            if not axis:
                raise InputError(
                    "has no levels", "Write NAME = { weight = 1, KEY = VALUE } for each.", place=f"grid.{name}"
                )
            yield name, [_named_level(level, table, f"grid.{name}.{level}") for level, table in axis.items()]
            continue
        for key, values in flatten({name: axis}):
            if not isinstance(values, list) or not values:
                raise InputError("is not a list of values", "Write [first, second, ...].", place=f"grid.{key}")
            yield key, [Level(value, with_key({}, key, value)) for value in values]


def _named_level(name: str, table: Any, place: str) -> Level:
    if not isinstance(table, Mapping):
        remedy = f"Write {name} = {{ weight = 1, KEY = VALUE }}. For a list of values, name a key of the file."
        raise InputError("is not a level", remedy, place=place)
    overrides: dict[str, Any] = {}
    for key, value in table.items():
        if key != "weight":
            overrides = _joined(overrides, with_key({}, key, value), "")
    weight = table.get("weight", 1)
    if type(weight) not in (int, float) or not 0 <= weight < math.inf:
        raise InputError(
            f"{weight!r:.40} is not allowed", "It should be a number, at least 0.", place=f"{place}.weight"
        )
    return Level(name, overrides, float(weight))


def _joined(one: Table, other: Table, place: str) -> dict[str, Any]:
    """The overrides of two axes together. Neither may undo the other."""
    joined = dict(one)
    for key, value in other.items():
        if key not in one:
            joined[key] = value
        elif key == "unset" and isinstance(one[key], list) and isinstance(value, list):
            joined[key] = [*one[key], *value]
        elif isinstance(one[key], Mapping) and isinstance(value, Mapping):
            joined[key] = _joined(one[key], value, f"{place}{key}.")
        else:
            raise InputError(f"sets {place}{key} on two axes", "Set each key on one.", place="grid")
    return joined


def _brief(value: object) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{key} {_brief(each)}" for key, each in value.items())
    return "..".join(map(_brief, value)) if isinstance(value, list) else str(value)
