"""The files of a DATRAS download, zipped or not."""

import zipfile
import zlib
from collections.abc import Iterator, Set
from pathlib import Path
from typing import NamedTuple

from mse.core.errors import InputError, located
from mse.core.tables.layout import Row
from mse.core.tables.loading import check_size, file_rows
from mse.core.tables.text import text_rows

_UNZIP = "Download it again, or unzip it and give the CSV files."
_DOWNLOAD_LESS = "Download fewer years or species at a time, and give the files together."


class Source(NamedTuple):
    """A file's rows. One inside a zip is named as if the zip were a folder."""

    path: Path
    rows: Iterator[Row]
    separator: str
    zipped: bool


def sources(path: Path, wanted: Set[str], remarks: list[str]) -> Iterator[Source]:
    """The file itself, or each CSV file of a zip."""
    if path.is_file() and (path.suffix.lower() == ".zip" or zipfile.is_zipfile(path)):
        check_size(path.stat().st_size, "the file is", _DOWNLOAD_LESS)
        try:
            with zipfile.ZipFile(path) as archive:
                if "[Content_Types].xml" not in archive.namelist():  # or else it is a workbook
                    yield from _members(path, archive, wanted, remarks)
                    return
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
            raise InputError(f"the zip is damaged, cut off or has a password ({error})", _UNZIP) from None
    yield Source(path, *file_rows(path, None, wanted), zipped=False)


def _members(path: Path, archive: zipfile.ZipFile, wanted: Set[str], remarks: list[str]) -> Iterator[Source]:
    check_size(sum(member.file_size for member in archive.infolist()), "the zip unpacks to", _DOWNLOAD_LESS)
    files = [member for member in archive.infolist() if not (member.is_dir() or "__MACOSX/" in member.filename)]
    if others := [member.filename for member in files if not _is_csv(member)]:
        remarks.append(f"Not read in {path.name}, as they are not CSV files: {', '.join(others[:8])}.")
    if len(others) == len(files):
        raise InputError("the zip holds no CSV file", "Unzip it, and give the exchange file itself.")
    for member in filter(_is_csv, files):
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack without bound
            raise InputError("the zip has an unusual kind of compression", _UNZIP)
        name = path / member.filename.lstrip("/")
        with located(name), archive.open(member) as stream:
            rows, separator = text_rows(stream.read(member.file_size + 1), wanted)
        yield Source(name, rows, separator, zipped=True)


def _is_csv(member: zipfile.ZipInfo) -> bool:
    return member.filename.lower().endswith(".csv")
