"""Digests of inputs and of source code, from which cache keys are made."""

import hashlib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from mse.core.errors import InputError
from mse.core.settings import Settings

PACKAGE = Path(__file__).parents[1]


def digest(*parts: object) -> str:
    """A key that changes with any of `parts`. A path counts by its contents, wherever the file is."""
    hashed = hashlib.sha256()
    for piece in _pieces(parts):
        hashed.update(len(piece).to_bytes(8) + piece)
    return hashed.hexdigest()[:32]


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, Settings):
        yield from _pieces(value.cache_inputs())
    elif isinstance(value, BaseModel):
        yield from _pieces(dict(value))
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    elif isinstance(value, list | tuple):
        yield b"[%d" % len(value)
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, Path):
        try:
            with value.open("rb") as file:
                yield hashlib.file_digest(file, "sha256").digest()
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})", "Check the path.", file=value) from None
    else:
        yield repr(value).encode()


@cache
def source_digest(path: Path) -> str:
    """A digest of one Python file, or of all those in a package, with its subfolders."""
    files = _modules(path) if path.is_dir() else [path]
    return digest([(file.relative_to(path).as_posix(), file.read_bytes().replace(b"\r\n", b"\n")) for file in files])


def _modules(folder: Path) -> list[Path]:
    """A folder that is no package, such as `site-packages`, counts only for the files directly in it."""
    files = folder.rglob("*.py") if (folder / "__init__.py").is_file() else folder.glob("*.py")
    return sorted(files, key=Path.as_posix)


def numerics_digest(path: Path) -> str:
    """A digest of all the code that a model or kernel in the file `path` may run: its own, and what families share."""
    shared = [PACKAGE / "core", PACKAGE / "inference", PACKAGE / "models" / "common", PACKAGE / "models" / "ages"]
    return digest([source_digest(folder) for folder in (*shared, _home(path)) if folder.is_dir()])


def _home(path: Path) -> Path:
    """The folder of the family or layer that holds a file. For a file that is not ours, its whole package."""
    folder = path.parent
    while folder.parent not in (PACKAGE, PACKAGE / "models") and (folder.parent / "__init__.py").is_file():
        folder = folder.parent
    return folder
