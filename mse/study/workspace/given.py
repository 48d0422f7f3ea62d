"""Stocks, procedures and scenarios that are given as Python objects, in place of files.

A dict becomes the table that a TOML file would have held. A DataFrame or a function inside it is written to the cache,
under a name that follows its contents, and is read from there like any data file or plug-in.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.core.errors import InputError
from mse.core.tables.frames import as_file, is_frame, kept_text


def plain(value: Any, folder: Callable[[], Path]) -> Any:
    """A value as TOML would hold it. `folder` gives the place for files."""
    if isinstance(value, Mapping):
        return {str(key): plain(each, folder) for key, each in value.items() if each is not None}
    if is_frame(value):
        return as_file(value, folder()).as_posix()
    if isinstance(value, list | tuple | range):
        return [plain(each, folder) for each in value]
    if isinstance(value, np.generic) or hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    if callable(value):
        from mse.study.workspace.function_source import plugin_text

        name, text = plugin_text(value)
        return f"{kept_text(folder(), f'{name}.py', text).as_posix()}:{name}"
    return value.absolute().as_posix() if isinstance(value, Path) else value


def name_of(table: Mapping[str, Any], usual: str) -> str:
    name = table.get("name", usual)
    if not isinstance(name, str) or not name.isprintable() or not name.strip(". ") or set(name) & set("/\\:"):
        raise InputError(f"{name!r:.60} cannot be a name", "Give a line of text, without / \\ or :.", place="name")
    return name
