"""Reading text, and writing files so that none is ever half-written, and users' text stays text."""

import errno
import hashlib
import math
import os
import re
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from platformdirs import user_cache_path

from mse.core.errors import MseError

if TYPE_CHECKING:
    import pandas as pd

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
NARROW_ENCODINGS = ["utf_8", "cp1252", "latin_1"]
PARTIAL = f".{'[0-9a-f]' * 12}.partial*"  # the pattern of temporary names


def temporary_name(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}.partial{path.suffix}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name, which replaces `path` only if the block finishes."""
    temporary = temporary_name(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise MseError(f"{path}: the disk is full. Free some space and rerun: finished work is kept.") from None
        remedy = "Choose another place."
        if isinstance(error, PermissionError):
            remedy = "Close any program that has it or its tables open, or choose another place."
        raise MseError(f"{path}: cannot be written ({error.strerror or error}). {remedy}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def decoded(content: bytes) -> str:
    """The text of a file that an editor or a spreadsheet saved."""
    from charset_normalizer import from_bytes

    encodings = ENCODINGS if b"\0" in content else NARROW_ENCODINGS  # or ASCII full of dots passes for UTF-16
    return str(from_bytes(content, cp_isolation=encodings, threshold=math.inf, preemptive_behaviour=False).best())


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file whole, or not at all."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def as_text(cell: object) -> object:
    """Mark a string that a spreadsheet would take for a formula, with the usual leading apostrophe."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def csv_text(frame: "pd.DataFrame", *, header: bool = True, separator: str = ",") -> str:
    """A table as CSV, without its index, in which no cell is a formula."""
    safe = frame.copy()
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(as_text)
    return safe.rename(columns=as_text).to_csv(index=False, header=header, sep=separator, lineterminator="\n")


def why_not_found(path: Path) -> str:
    """The cause and the remedy, if a file is absent through a slip that is easily made on Windows. Otherwise ""."""
    if os.path.exists(path):  # noqa: PTH110 (it does not raise on an impossible name)
        return ""
    if escape := re.search(r"[\b\t\n\f\r]", str(path)):
        written = escape[0].encode("unicode_escape").decode().replace("x08", "b").replace("x0c", "f")
        return f"between double quotes, the backslash of {written} starts an escape. Write paths with forward slashes"
    if any("\\" in part for part in path.parts[bool(path.anchor) :]):
        return "a backslash separates folders only on Windows. Write paths with forward slashes"
    for longer in (f"{path}.txt", f"{path}{path.suffix}"):
        if os.path.isfile(longer):  # noqa: PTH113
            return f"the file is named {Path(longer).name}, though its last suffix may be hidden. Rename it {path.name}"
    return ""


def file_name(name: str, among: Iterable[str] = ()) -> str:
    """A user's name as a file name that is valid on every system. Unlike names stay unlike.

    On Windows and macOS, letter case does not tell files apart, so it is not left to tell `name` from those `among`.
    """
    has_twin = any(other != name and other.casefold() == name.casefold() for other in among)
    plain = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name).strip(". ")[:60]
    if plain == name and not has_twin and not re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?|", name):
        return name
    return f"{plain.replace('.', '_')}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def is_writable(folder: Path) -> bool:
    """Whether files can be made in `folder`, which is created if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def user_cache() -> Path:
    """The user's cache folder, or a temporary one if that cannot be written."""
    folder = user_cache_path("fisheries-mse", appauthor=False)
    return folder if folder.is_absolute() and is_writable(folder) else Path(tempfile.mkdtemp(prefix="fisheries-mse-"))
