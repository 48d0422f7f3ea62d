"""Reading text, and writing files so that none is ever half-written, and users' text stays text."""

import errno
import hashlib
import math
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from platformdirs import user_cache_path

from mse.core.errors import MseError

if TYPE_CHECKING:
    import pandas as pd

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name, which replaces `path` only if the block finishes."""
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise MseError(f"{path}: the disk is full. Free some space and rerun: finished work is kept.") from None
        raise MseError(f"{path}: cannot be written ({error.strerror or error}). Choose another place.") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def decoded(content: bytes) -> str:
    """The text of a file that an editor or a spreadsheet saved."""
    from charset_normalizer import from_bytes

    return str(from_bytes(content, cp_isolation=ENCODINGS, threshold=math.inf, preemptive_behaviour=False).best())


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file whole, or not at all."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def as_text(cell: object) -> object:
    """Mark a string that a spreadsheet would take for a formula, with the usual leading apostrophe."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def csv_text(frame: "pd.DataFrame", *, header: bool = True) -> str:
    """A table as CSV, without its index, in which no cell is a formula."""
    safe = frame.copy()
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(as_text)
    return safe.rename(columns=as_text).to_csv(index=False, header=header, lineterminator="\n")


def file_name(name: str) -> str:
    """A user's name as a file name that is valid on every system. Unlike names stay unlike."""
    plain = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name).strip(". ")[:60]
    if plain == name and not re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?|", name):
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
