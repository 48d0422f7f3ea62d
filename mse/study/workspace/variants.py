"""A stock's variants: `[variants.NAME]` tables and a `[grid]`, which override any of its keys."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from mse.core.errors import InputError, suggest

BASE, POOLED = "base", "pooled"
MOST_VARIANTS = 1000

Table = Mapping[str, Any]


def list_variants(stock: Table) -> dict[str, Table]:
    """Each variant's overrides, by name. A grid's are named like `M=0.3,phi=1`."""
    named, grid = stock.get("variants", {}), stock.get("grid", {})
    for place, table in {"variants": named, "grid": grid}.items():
        if not isinstance(table, Mapping):
            raise InputError("is not a table", f"Write it as [{place}].", place=place)
    for name, table in named.items():
        if name in (BASE, POOLED) or not isinstance(table, Mapping):
            remedy = f"Write [variants.NAME], with a name other than {BASE} and {POOLED}."
            raise InputError("cannot be a variant", remedy, place=f"variants.{name}")
    crossed = _cross(dict(flatten(grid)))
    for name in named.keys() & crossed.keys():
        raise InputError("is also the name of a variant of the grid", "Rename it.", place=f"variants.{name}")
    return {BASE: {}, **named, **crossed}


def _cross(axes: Table) -> dict[str, Table]:
    for key, values in axes.items():
        if not isinstance(values, list) or not values:
            raise InputError("is not a list of values", "Write [first, second, ...].", place=f"grid.{key}")
    if (size := math.prod(map(len, axes.values()))) > MOST_VARIANTS:
        count = f"{size:,}" if size < 10**15 else "too many"
        raise InputError(f"has {count} combinations", f"The limit is {MOST_VARIANTS:,}.", place="grid")
    ends = [key.rpartition(".")[2] for key in axes]
    short = ends if len(set(ends)) == len(ends) else list(axes)
    variants: dict[str, Table] = {}
    for values in itertools.product(*axes.values()) if axes else ():
        overrides: dict[str, Any] = {}
        for key, value in zip(axes, values, strict=True):
            overrides = _joined(overrides, with_key({}, key, value), "")
        variants[",".join(f"{key}={_brief(value)}" for key, value in zip(short, values, strict=True))] = overrides
    return variants


def _joined(one: Table, other: Table, place: str) -> dict[str, Any]:
    """The overrides of two axes together. Neither may undo the other."""
    joined = dict(one)
    for key, value in other.items():
        if key in one and not (isinstance(one[key], Mapping) and isinstance(value, Mapping)):
            raise InputError(f"sets {place}{key} on two axes", "Set each key on one.", place="grid")
        joined[key] = _joined(one[key], value, f"{place}{key}.") if key in one else value
    return joined


def _brief(value: object) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{key} {_brief(each)}" for key, each in value.items())
    return "..".join(map(_brief, value)) if isinstance(value, list) else str(value)


def flatten(table: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value that is not itself a table, under its dotted key."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def with_key(table: Table, dotted: str, value: Any) -> dict[str, Any]:
    """A copy of `table` with one value set."""
    key, _, rest = dotted.partition(".")
    inside = table.get(key)
    return {**table, key: with_key(inside if isinstance(inside, Mapping) else {}, rest, value) if rest else value}


def override(written: Table, effective: Table, overrides: Table) -> dict[str, Any]:
    """The table that a variant stands for. `effective` is the base with its defaults, which `times` can scale too."""
    changes = dict(overrides)
    unset = changes.pop("unset", [])
    if not isinstance(unset, list) or not all(isinstance(key, str) for key in unset):
        raise InputError("is not a list of keys", 'Write unset = ["assessment.q"].', place="unset")
    for key in unset:
        written = _without(written, key, key)
    return _merge(written, effective, changes, "")


def _without(table: Any, dotted: str, whole: str) -> dict[str, Any]:
    key, _, rest = dotted.partition(".")
    keys = table if isinstance(table, Mapping) else {}
    if key not in keys:
        raise InputError(f"'{whole}' is not set in the base", suggest(key, keys), place="unset")
    if rest:
        return {**table, key: _without(table[key], rest, whole)}
    return {other: value for other, value in table.items() if other != key}


def _merge(written: Any, effective: Any, changes: Table, place: str) -> dict[str, Any]:
    merged = dict(written) if isinstance(written, Mapping) else {}
    for key, change in changes.items():
        was = effective.get(key) if isinstance(effective, Mapping) else None
        if not isinstance(change, Mapping):
            merged[key] = change
        elif set(change) == {"times"}:
            merged[key] = _scaled(was, change["times"], place + key)
        else:
            old = merged.get(key)
            new_kind = "kind" in change and isinstance(old, Mapping) and change["kind"] != old.get("kind")
            whole = new_kind or place.endswith("priors.")
            merged[key] = _merge({} if whole else old, was, change, f"{place}{key}.")
    return merged


def _scaled(value: Any, factor: Any, place: str) -> Any:
    if isinstance(value, list) and value:
        return [_scaled(each, factor, place) for each in value]
    if type(value) not in (int, float) or type(factor) not in (int, float):
        found = "is not set" if value is None else f"is {value!r:.40}"
        raise InputError(f"cannot be multiplied by {factor!r}: in the base it {found}", "Give the value.", place=place)
    return value * factor
