"""A notebook's function as the text of a plug-in file, which is cached, stored and sent like any other."""

import ast
import base64
import inspect
import sys
import textwrap
import types
from collections.abc import Callable, Iterator
from functools import cache
from importlib.metadata import packages_distributions
from typing import Any

import cloudpickle

from mse.core.errors import InputError


def plugin_text(function: Callable[..., Any]) -> tuple[str, str]:
    """A name for the function, and a module that defines it with today's value of all that it reads."""
    name = getattr(function, "__name__", "")
    name = name if name.isidentifier() else "function"
    module = _Module()
    module.define(name, function)
    return name, "\n\n".join(module.statements) + "\n"


class _Module:
    """Statements that bind names to values: as code where we can, so that people can read it, and otherwise pickled."""

    def __init__(self) -> None:
        self.statements: list[str] = []
        self._bound: dict[str, object] = {}

    def define(self, name: str, value: Any) -> None:
        self._bound[name] = value
        if isinstance(value, types.ModuleType) and _is_installed(value.__name__):
            self.statements.append(f"import {value.__name__} as {name}")
        elif _is_literal(value):
            self.statements.append(f"{name} = {value!r}")
        elif not (isinstance(value, types.FunctionType) and self._define_from_source(name, value)):
            self.statements.append(f"{name} = {_pickled(name, value)}")

    def _define_from_source(self, name: str, function: types.FunctionType) -> bool:
        """Not if it has no source, is a library's, or reads a name that stands for something else here."""
        read, node = _outside_values(function), _definition(function)
        clashes = any(self._bound.get(each, value) is not value for each, value in read.items())
        if node is None or clashes or _is_installed(function.__module__) or function.__dict__:
            return False
        for each, value in read.items():
            if each not in self._bound:
                self.define(each, value)
        node.name = name
        _freeze_signature(node, function)
        self.statements.append(ast.unparse(node))
        return True


def _is_literal(value: object) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_literal, value))  # type: ignore[call-overload]
    if type(value) is dict:
        return _is_literal(list(value.items()))
    return value is None or (type(value) in (bool, int, float, str) and repr(value) not in ("nan", "inf", "-inf"))


def _pickled(name: str, value: object) -> str:
    """An expression for a value. The user's own modules are pickled whole, since they may be edited."""
    own = value if isinstance(value, types.ModuleType) else sys.modules.get(getattr(value, "__module__", None) or "")
    by_value = own is not None and own.__name__ != "__main__" and not _is_installed(own.__name__)
    try:
        if by_value:
            cloudpickle.register_pickle_by_value(own)
        text = base64.b64encode(cloudpickle.dumps(value)).decode()
    except Exception as error:
        cause = f"a function uses {name}, which cannot be stored or sent to a worker ({error})"
        raise InputError(cause, "Pass plain numbers or arrays in its place.") from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(own)
    return f'__import__("pickle").loads(__import__("base64").b64decode("{text}"))'


@cache
def _is_installed(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    return package != "__main__" and (
        package in {"mse", *sys.stdlib_module_names} or package in packages_distributions()
    )


def _outside_values(function: types.FunctionType) -> dict[str, Any]:
    """The globals and the enclosing function's variables that it, or any function inside it, may read."""
    found = {
        name: function.__globals__[name] for name in _global_names(function.__code__) if name in function.__globals__
    }
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return found | {name: cell.cell_contents for name, cell in cells}


def _global_names(code: types.CodeType) -> Iterator[str]:
    import dis

    yield from (step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


def _definition(function: types.FunctionType) -> ast.FunctionDef | None:
    """None for a lambda, a decorated function, or one that was typed where Python keeps no source."""
    try:
        [node] = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    except (OSError, SyntaxError, ValueError):
        return None
    if not isinstance(node, ast.FunctionDef) or node.name != function.__code__.co_name or node.decorator_list:
        return None
    return None if any(isinstance(each, ast.Nonlocal) for each in ast.walk(node)) else node


def _freeze_signature(node: ast.FunctionDef, function: types.FunctionType) -> None:
    """Defaults become their values, and annotations text, since both may name what the function itself does not."""

    def expression(value: object) -> ast.expr:
        return ast.parse(repr(value) if _is_literal(value) else _pickled("a default", value), mode="eval").body

    arguments, keywords = node.args, function.__kwdefaults__ or {}
    arguments.defaults = [expression(value) for value in function.__defaults__ or ()]
    arguments.kw_defaults = [
        expression(keywords[each.arg]) if each.arg in keywords else None for each in arguments.kwonlyargs
    ]
    node.returns = None
    for argument in ast.walk(arguments):
        if isinstance(argument, ast.arg) and argument.annotation and not isinstance(argument.annotation, ast.Constant):
            argument.annotation = ast.Constant(ast.unparse(argument.annotation))
