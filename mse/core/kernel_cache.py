"""Numba's cache files, each with a checksum. Damaged machine code could crash, or give wrong numbers."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

CHECKSUM_BYTES = 32


class CheckedCache(FunctionCache):
    """A cache that takes a damaged file for an absent one, so that its function is compiled again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Stored code needs only Numba's runtime. Numba's own method first imports all that it needs to compile."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def is_empty(self) -> bool:
        return not self._cache_file._load_index()


class _CheckedFiles(IndexDataCacheFile):
    def save(self, key: object, data: object) -> None:
        """The key is stored too, as an index that is made again may give a file's number to another signature."""
        with suppress(OSError):  # on a full disk, the function is only compiled again next time
            super().save(key, (key, data))

    def load(self, key: object) -> object:
        stored = super().load(key)
        return stored[1] if stored and stored[0] == key else None

    def _load_index(self) -> dict[object, str]:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> object:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        """The checksum goes at the end, where pickle ignores it."""
        yield (buffer := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(buffer.getvalue() + hashlib.sha256(buffer.getvalue()).digest())


def _is_whole(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-CHECKSUM_BYTES]).digest() == content[-CHECKSUM_BYTES:]
