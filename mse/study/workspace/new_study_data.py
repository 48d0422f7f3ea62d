"""The data of a new stock: the keys that name them in its file, and what a template may guess from."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.schedule import Schedule
from mse.core.settings import Positive, Settings, parse
from mse.core.tables import read_years
from mse.core.tables.cells import key
from mse.core.tables.keys import DataTable, Reading
from mse.models.common.catch_and_indices import starts_lightly_fished
from mse.models.common.index_columns import default_indices


@dataclass(frozen=True)
class Source:
    """Where the data are and how to read them. `indices` names the abundance indices, if not every other column."""

    data: DataTable | list[DataTable] | dict[str, DataTable] | None
    columns: Mapping[str, str]
    reading: Reading
    units: str | None
    indices: Sequence[str]
    lengths: DataTable | None = None

    def keys(self, folder: Path) -> dict[str, Any]:
        """As a stock's file in `folder` writes them."""
        data: Any
        if isinstance(self.data, dict):
            data = {role: _entry(folder, path) for role, path in self.data.items()}
        elif isinstance(self.data, list):
            data = [_entry(folder, path) for path in self.data]
        else:
            data = self.data and _entry(folder, self.data)
        lengths = self.lengths and _entry(folder, self.lengths)
        keys = {"data": data, "columns": self.columns, **self.reading.as_table(), "lengths": lengths}
        return {name: value for name, value in (keys | {"units": self.units}).items() if value}

    def folder(self) -> Path:
        """The data of a family that reads a folder, and no table."""
        if not isinstance(self.data, DataTable) or not self.data.file.is_dir():
            cause = f"{self.data.file} is not a folder" if isinstance(self.data, DataTable) else "names several files"
            raise InputError(cause, "Give the one folder that holds the assessment's files.", place="--data")
        own = {name: each for name, each in self.data.as_table().items() if name != "file"}
        own["lengths"] = self.lengths
        for name, value in {"column": self.columns, "index": self.indices, **self.reading.as_table(), **own}.items():
            if value:
                raise InputError("has no use with a folder", "Leave it out.", place=f"--{name}")
        return self.data.file


def folder_paths(folder: Path, stock_folder: Path) -> dict[str, Any]:
    """`folder` as the stock's file writes it, and `from_folder`, the path from there to a file beside the stock's."""
    folder, stock_folder = folder.resolve(), stock_folder.resolve()
    back = Path(os.path.relpath(stock_folder, folder)) if folder.is_relative_to(stock_folder.parent) else stock_folder
    return {"folder": _seen_from(stock_folder, folder), "from_folder": lambda name: (back / name).as_posix()}


def _entry(folder: Path, table: DataTable) -> str | dict[str, Any]:
    """A file's path, with any keys of its own."""
    file, keys = (
        _seen_from(folder, table.file),
        table.model_dump(mode="json", exclude_defaults=True, exclude={"file"}),
    )
    return {"file": file, **keys} if keys else file


def _seen_from(folder: Path, file: Path) -> str:
    """A relative path inside the workspace, so that it can be moved, and otherwise an absolute one."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    return (Path(os.path.relpath(file, folder)) if file.is_relative_to(folder.parent) else file).as_posix()


def toml(value: Any) -> str:
    """Text, or a list or table of it, as TOML on one line."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{toml_key(name)} = {toml(each)}' for name, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    """A key, in quotes only where it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml(name)


class FiveNumbers(Settings):
    """What `mse new` must be told of a life history."""

    linf: Positive
    k: Positive
    m: Positive
    l50: Positive  # the length at which half are mature
    sl50: Positive  # and that at which half are caught

    @classmethod
    def of(cls, given: Mapping[str, float]) -> Self:
        if lacking := [f"--{name}" for name in cls.model_fields if name not in given]:
            remedy = "Give growth (--linf, --k), natural mortality (--m), and the lengths at which half are mature "
            remedy += "(--l50) and half are caught (--sl50)."
            raise InputError(f"a life history needs five numbers, and lacks {', '.join(lacking)}", remedy)
        numbers = parse(cls, given, place="life_history")
        for name in ("l50", "sl50"):
            if not numbers.linf / 20 < (length := getattr(numbers, name)) < numbers.linf:
                cause = f"is {length:g}, but Linf is {numbers.linf:g}"
                raise InputError(cause, "It must be a length below Linf, in the same unit.", place=f"--{name}")
        return numbers


class Records:
    """The yearly series, for a template."""

    def __init__(self, source: Source) -> None:
        assert source.data
        self._table = read_years(source.data, columns=source.columns, **source.reading.as_table())
        if "catch" in self._table:
            self._table = self._table.years_of("catch")
        self._chosen = [key(name) for name in source.indices]
        self.first_year, self.last_year = self._table.years[[0, -1]].tolist()

    def __contains__(self, name: str) -> bool:
        return name in self._table

    def series(self, name: str) -> Floats:
        """A column by year, with 0 where it is blank or absent."""
        return np.nan_to_num(self._table.series(name, at_least=0, optional=True))

    def positive(self, name: str) -> Floats:
        """A column's values above zero, oldest first. There is at least one."""
        values = self._table.series(name, at_least=0)
        if not (values > 0).any():
            cause = "there is no value above zero, from which to guess the stock's scale"
            raise self._table.error(self.first_year, name, cause, "Check that it is the right column.")
        return values[values > 0]

    @property
    def lightly_fished(self) -> bool:
        """Whether the stock seems so in the first year."""
        return starts_lightly_fished(self.series("catch"))

    @cached_property
    def indices(self) -> list[str]:
        """Those that were chosen, or else every column that could be one."""
        names = self._chosen or default_indices(self._table)
        for name in names:
            try:
                self._table.series(name, above=0)
                self.positive(name)
            except InputError as error:
                error.remedy += (
                    "" if self._chosen else " If it is no abundance index, name those that are with --index."
                )
                raise
        return names

    @property
    def recent_indices(self) -> list[str]:
        """Those that go on by default."""
        observed = {name: tuple(self._table.years[self.series(name) > 0].tolist()) for name in self.indices}
        return [name for name, years in observed.items() if Schedule(years).goes_on(self.last_year)]

    @property
    def latest_index(self) -> str:
        return max(self.indices, key=lambda name: np.flatnonzero(self.series(name))[-1])
