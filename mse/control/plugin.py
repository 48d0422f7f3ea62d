"""A user's own rule: a function in a Python file, named as `kind = "my_rules.py:steady"`."""

import ast
import inspect
import re
import sys
import traceback
import types
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from functools import lru_cache
from importlib.metadata import packages_distributions
from pathlib import Path, PurePosixPath
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict, Field

from mse.core.arrays import Floats, unmasked
from mse.core.controls import Controls
from mse.core.digest import digest
from mse.core.errors import InputError, suggest
from mse.core.management import Now, Rule
from mse.core.settings import parse, read_text

READERS = re.compile(r"open|read_\w+|load|loadtxt|genfromtxt|fromfile|getenv|environ")


class Plugin(Rule):
    """A function `(now, **parameters)`. It carries its source, so that workers need no shared files."""

    model_config = ConfigDict(extra="allow")

    plugin_source: str = Field(exclude=True, repr=False)

    decisions: ClassVar[int | None] = None

    @property
    def file(self) -> str:
        return self.kind.rpartition(":")[0]

    @property
    def function(self) -> Callable[..., Any]:
        file, _, name = self.kind.rpartition(":")
        found = {key: value for key, value in vars(_module(self.plugin_source, file)).items() if callable(value)}
        if name not in found:
            raise InputError(f"{file} has no function '{name}'", suggest(name, found), place="rule.kind")
        return found[name]

    def outside_sources(self) -> list[str]:
        """The readers that its code names, and the modules that it imports and no package installed."""
        modules, names = set(), set()
        for node in ast.walk(ast.parse(self.plugin_source)):
            match node:
                case ast.Import(names=aliases):
                    modules |= {alias.name.partition(".")[0] for alias in aliases}
                case ast.ImportFrom(module=str(module)):
                    modules.add(module.partition(".")[0])
                case ast.Call(func=ast.Name(id=name)) | ast.Attribute(attr=name) if READERS.fullmatch(name):
                    names.add(name)
        if modules := modules - sys.stdlib_module_names - {"mse", "numpy", "scipy", "pandas"}:
            modules -= packages_distributions().keys()
        return sorted(names | modules)

    def controls(self) -> tuple[str, ...]:
        """Those that the function's attribute `controls` lists, if it has one."""
        return tuple(getattr(self.function, "controls", super().controls()))

    def __call__(self, now: Now) -> Floats | Controls:
        function, where = self.function, f"the rule {self.kind}, in year {now.year},"
        try:
            with redirect_stdout(sys.stderr):
                returned = function(now, **(self.model_extra or {}))
        except (Exception, SystemExit) as error:
            raise InputError(f"{where} raised {_describe(error, self.file)}", "Correct the plug-in.") from None
        if isinstance(returned, Controls):
            return Controls(**{name: _by_replicate(each, now, where) for name, each in returned.given().items()})
        return _by_replicate(returned, now, where)


def _by_replicate(returned: Any, now: Now, where: str) -> Floats:
    try:
        value = None if np.iscomplexobj(returned) else unmasked(returned).copy()
    except (TypeError, ValueError):
        value = None
    if value is None or value.shape != now.previous.shape:
        found = f"shape {value.shape}" if value is not None and value.ndim else f"{returned!r:.40}"
        remedy = "It must give one number for each replicate, as np.full_like(now.previous, 1000) does."
        raise InputError(f"{where} returned {found}, not an array of shape {now.previous.shape}", remedy)
    return value


def load_plugin(table: Mapping[str, Any], folder: Path) -> Plugin:
    """Read the file that the table's `kind` names, check the table against the function, and fill in its defaults."""
    file, _, name = table["kind"].rpartition(":")
    found = {"kind": f"{PurePosixPath(file).name}:{name}", "plugin_source": read_text(folder / file)}
    rule = parse(Plugin, {**table, **found}, place="rule")
    given, parameters = dict(rule.model_extra or {}), list(inspect.signature(rule.function).parameters.values())
    if not parameters:
        raise InputError(f"{name}() takes no arguments", f"Write def {name}(now, ...).", place="rule.kind")
    named = {each.name: each for each in parameters[1:] if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)}
    if parameters[-1].kind is not inspect.Parameter.VAR_KEYWORD:
        for key in given.keys() - named.keys():
            raise InputError(f"{name}() has no such parameter", suggest(key, named), place=f"rule.{key}")
    for key, parameter in named.items():
        if key not in given and parameter.default is parameter.empty:
            raise InputError(f"is missing, and {name}() has no default for it", "Add it.", place=f"rule.{key}")
        if isinstance(parameter.default, bool | int | float | str):
            given.setdefault(key, parameter.default)
    return parse(Plugin, given | found, place="rule")


@lru_cache(maxsize=32)
def _module(source: str, file: str) -> types.ModuleType:
    module = types.ModuleType(f"mse_plugin_{digest(source)}")
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        cause = f"loading {file} raised {_describe(error, file)}"
        raise InputError(cause, "Correct the plug-in.", place="rule.kind") from None
    return module


def _describe(error: BaseException, file: str) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f"{type(error).__name__}{f' at line {lines[-1]}' if lines else ''}: {error}"
