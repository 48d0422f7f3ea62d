"""The installed rules, estimators and statistics, described from their own classes."""

import inspect
import sys
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel

from mse.control.procedure import Procedure, estimator_kinds
from mse.core.errors import InputError, suggest
from mse.core.management import Refit
from mse.core.model import State
from mse.core.registry import FAMILIES, RULES
from mse.performance.sample import Calendar
from mse.performance.statistics import BUILT_IN, Statistic
from mse.study.workspace.new_study_data import toml

_BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}
_TYPES = {"number": "number", "integer": "whole number", "string": "text", "boolean": "true or false"}
_NO_BOUND = 1e18  # beyond this, a bound only keeps numbers finite


class Entry(NamedTuple):
    """One parameter of something that a file can name. What has no parameters has one entry, with none."""

    group: str
    name: str
    description: str
    parameter: str = ""
    default: str = ""
    allowed: str = ""


def entries(topic: str | None = None) -> list[Entry]:
    """Everything, or one group, or one name."""
    every = [*_rules(), *_estimators(), *_statistics(), *_families()]
    if chosen := [each for each in every if topic is None or topic.casefold() in (each.group, each.name.split()[0])]:
        return chosen
    known = [each.group for each in every] + [each.name.split()[0] for each in every]
    raise InputError(f"there is nothing called {topic!r:.60} to list", suggest(str(topic), known))


def _rules() -> Iterator[Entry]:
    for name in RULES.names():
        yield from _described("rules", name, RULES.load(name))
    about = "The keys of a procedure's file beside `rule` and `estimator`, which apply to every rule."
    yield from _described("constraints", "procedure", Procedure, about, without=("rule", "estimator"))


def _estimators() -> Iterator[Entry]:
    for name, estimator in estimator_kinds().items():
        yield from _described("estimators", name, estimator)
        for other in vars(sys.modules[estimator.__module__]).values() if issubclass(estimator, Refit) else ():
            if inspect.isclass(other) and issubclass(other, Refit) and other not in (Refit, estimator):
                method = other.model_fields.get("method")
                yield from (
                    _described("estimators", f"{name} (method = {toml(method.default)})", other) if method else ()
                )


def _statistics() -> Iterator[Entry]:
    for name, table in BUILT_IN.items():
        yield Entry("statistics", name, Statistic(**table).describe())
    about = (
        "Your own [statistics.NAME]: `of` a family's quantity, with a `summary`, or with `below` (or `above`) and "
        "`when`. `years` is a window, which the statistics above also take."
    )
    yield from _described("statistics", "NAME", Statistic, about)


def _families() -> Iterator[Entry]:
    for name in FAMILIES.names():
        family = FAMILIES.load(name)
        about = f"{_headline(family)} Its default risk: {Statistic(**family.default_risk).describe()}"
        states = getattr(family, "states", {"biomass": State("Biomass")})  # the rest may come from a stock's file
        for quantity, state in Calendar(1, 1, states).quantities.items():
            yield Entry("quantities", name, about, quantity, "", state.label.replace(" ({units})", ""))


def _headline(kind: type) -> str:
    return (inspect.getdoc(kind) or "").partition("\n")[0]


def _described(
    group: str, name: str, kind: type[BaseModel], about: str = "", without: tuple[str, ...] = ("kind",)
) -> Iterator[Entry]:
    schema, about = kind.model_json_schema(), about or _headline(kind)
    optional = [key for key, field in kind.model_fields.items() if not field.is_required()]
    # A class may write a key under another name than its own, so the defaults are taken as it writes them.
    written = dict(zip(optional, kind.model_construct().model_dump(mode="json", warnings=False).items(), strict=True))
    keys = [key for key in kind.model_fields if key not in without]
    for key in keys:
        allowed = _allowed(schema["properties"][key], schema.get("$defs", {}))
        spelling, value = written.get(key, (key, None))
        default = "required" if key not in written else "" if value in (None, []) else toml(_given(value))
        yield Entry(group, name, about, spelling, default, allowed)
    if not keys:
        yield Entry(group, name, about)


def _given(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _given(each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_given(each) for each in value]
    return (int(value) if value.is_integer() else float(f"{value:.6g}")) if isinstance(value, float) else value


def _allowed(schema: Mapping[str, Any], definitions: Mapping[str, Any]) -> str:
    """A JSON schema in a few words."""
    if "$ref" in schema:
        return f"table of {', '.join(definitions[schema['$ref'].rpartition('/')[2]].get('properties', ()))}"
    if "anyOf" in schema:
        return "; or ".join(_allowed(each, definitions) for each in schema["anyOf"] if each.get("type") != "null")
    if "enum" in schema or "const" in schema:
        return ", ".join(map(toml, schema.get("enum") or [schema["const"]]))
    if schema.get("type") == "array":
        return f"list of {len(schema['prefixItems'])}" if "prefixItems" in schema else "list"
    bounds = [f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if abs(schema.get(key, _NO_BOUND)) < _NO_BOUND]
    return f"{_TYPES.get(schema.get('type', ''), 'table')} {' and '.join(bounds)}".strip()
