"""A user's own rule: a function in a Python file, named as `kind = "my_rules.py:steady"`."""

import ast
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from importlib.metadata import packages_distributions
from pathlib import Path, PurePosixPath
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict, Field

from mse.core.arrays import Floats, unmasked
from mse.core.controls import Controls
from mse.core.errors import InputError
from mse.core.management import Now, Rule
from mse.core.plugins import describe_error, function_in, with_defaults
from mse.core.settings import parse, read_text
from mse.core.wording import from_docstring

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
        return function_in(self.plugin_source, self.kind, "rule.kind")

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

    def in_words(self, units: str) -> str:
        """From the function's docstring, which is read without running the file."""
        name = self.kind.rpartition(":")[2]
        functions = [node for node in ast.parse(self.plugin_source).body if isinstance(node, ast.FunctionDef)]
        docstrings = {function.name: ast.get_docstring(function) for function in functions}
        return from_docstring(docstrings.get(name), name, self.model_extra or {})

    def controls_set(self) -> tuple[str, ...]:
        """Those that the function's attribute `controls` lists, if it has one."""
        return tuple(getattr(self.function, "controls", super().controls_set()))

    def __call__(self, now: Now) -> Floats | Controls:
        function, where = self.function, f"the rule {self.kind}, in year {now.year},"
        try:
            with redirect_stdout(sys.stderr):
                returned = function(now, **(self.model_extra or {}))
        except (Exception, SystemExit) as error:
            raise InputError(f"{where} raised {describe_error(error, self.file)}", "Correct the plug-in.") from None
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
    given = with_defaults(rule.function, name, "now", rule.model_extra or {}, "rule")
    return parse(Plugin, given | found, place="rule")
