"""Tables of settings by their dotted keys, and the changes that a variant makes to them."""

from collections.abc import Iterator, Mapping
from typing import Any

from mse.core.errors import InputError, suggest

Table = Mapping[str, Any]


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
        scaled = [_scaled(each, factor, place) for each in value]  # 63 times 1.1 is to be shown as 69.3
        return [float(f"{each:.15g}") if isinstance(each, float) else each for each in scaled]
    if type(value) not in (int, float) or type(factor) not in (int, float):
        found = "is not set" if value is None else f"is {value!r:.40}"
        raise InputError(f"cannot be multiplied by {factor!r}: in the base it {found}", "Give the value.", place=place)
    return value * factor
