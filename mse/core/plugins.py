"""Users' own functions, each named as `"my_file.py:function"`."""

import inspect
import sys
import traceback
import types
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from functools import lru_cache
from typing import Any

from mse.core.digest import digest
from mse.core.errors import InputError, suggest


def is_plugin(kind: object) -> bool:
    return isinstance(kind, str) and ".py:" in kind


def function_in(source: str, kind: str, place: str) -> Callable[..., Any]:
    """The function that `kind` names, given its file's text. `place` is the key that holds `kind`."""
    file, _, name = kind.rpartition(":")
    found = {key: value for key, value in vars(_module(source, file, place)).items() if callable(value)}
    if name not in found:
        raise InputError(f"{file} has no function '{name}'", suggest(name, found), place=place)
    return found[name]


def with_defaults(
    function: Callable[..., Any], name: str, first: str, given: Mapping[str, Any], table: str
) -> dict[str, Any]:
    """The parameters after the `first`: those `given` in a `table`, checked, and the function's plain defaults."""
    found, parameters = dict(given), list(inspect.signature(function).parameters.values())
    if not parameters:
        raise InputError(f"{name}() takes no arguments", f"Write def {name}({first}, ...).", place=f"{table}.kind")
    named = {each.name: each for each in parameters[1:] if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)}
    if parameters[-1].kind is not inspect.Parameter.VAR_KEYWORD:
        for key in given.keys() - named.keys():
            raise InputError(f"{name}() has no such parameter", suggest(key, named), place=f"{table}.{key}")
    for key, parameter in named.items():
        if key not in given and parameter.default is parameter.empty:
            raise InputError(f"is missing, and {name}() has no default for it", "Add it.", place=f"{table}.{key}")
        if isinstance(parameter.default, bool | int | float | str):
            found.setdefault(key, parameter.default)
    return found


def describe_error(error: BaseException, file: str) -> str:
    """With the last line of `file` that it passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f"{type(error).__name__}{f' at line {lines[-1]}' if lines else ''}: {error}"


@lru_cache(maxsize=32)
def _module(source: str, file: str, place: str) -> types.ModuleType:
    module = types.ModuleType(f"mse_plugin_{digest(source)}")
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        cause = f"loading {file} raised {describe_error(error, file)}"
        raise InputError(cause, "Correct the plug-in.", place=place) from None
    return module
