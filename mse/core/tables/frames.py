"""A DataFrame in place of a file. It is written as CSV, so that it meets the same reader and the same checks."""

import sys
from pathlib import Path
from typing import Any

from mse.core.digest import digest
from mse.core.files import user_cache, write_text


def is_frame(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def as_csv(frame: Any) -> str:
    """Every digit is kept, and so is an index that holds what no column does, such as the year."""
    names = [name for name in frame.index.names if name is not None]
    has_years = any(str(column).casefold() == "year" for column in frame.columns)
    is_needed = not set(names) <= set(frame.columns) if names else not has_years and frame.index.min() != 0
    return frame.to_csv(index=is_needed, lineterminator="\n")


def as_file(value: Any, folder: Path | None = None) -> Any:
    """The path of a DataFrame's copy in `folder`, by default in the user's cache. Any other value stays as it is."""
    return kept_text(folder or user_cache() / "given", "DataFrame.csv", as_csv(value)) if is_frame(value) else value


def kept_text(folder: Path, name: str, text: str) -> Path:
    """A file with this text, in a place that follows from the text."""
    path = folder / digest(text) / name
    if not path.is_file() or path.read_bytes() != text.encode():
        write_text(path, text)
    return path
