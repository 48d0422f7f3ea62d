"""The checksum at the end of a results file. HDF5's own would cover neither texts nor the file's structure."""

import io
import zlib
from pathlib import Path

MARK = b"\nCRC-32 "
LENGTH = len(MARK) + 8
PIECE = 1 << 18  # bytes read at once


def append_checksum(path: Path) -> None:
    """HDF5 and netCDF readers ignore what follows the end of their own data."""
    line = _line(path, path.stat().st_size)
    with path.open("ab") as file:
        file.write(line)


def matches_checksum(path: Path) -> bool | None:
    """Whether a file is as it was written. None if it ends in no checksum."""
    size = max(path.stat().st_size - LENGTH, 0)
    with path.open("rb") as file:
        file.seek(size, io.SEEK_SET)
        stated = file.read()
    return stated == _line(path, size) if stated.startswith(MARK) else None


def _line(path: Path, size: int) -> bytes:
    checksum = 0
    with path.open("rb", buffering=0) as file:
        while size > 0 and (piece := file.read(min(PIECE, size))):
            checksum, size = zlib.crc32(piece, checksum), size - len(piece)
    return b"%s%08x" % (MARK, checksum)
