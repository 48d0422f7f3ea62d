"""An output replaces only an earlier output of its kind, which is known by its content, and never an input."""

import re
import struct
import zipfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from pydantic import BaseModel

from mse.core.errors import InputError

# Suffixes that promise some format. A table under any other name, such as index.txt, is CSV.
FORMATS = frozenset(
    {".csv", ".tsv", ".xlsx", ".xls", ".xlsm", ".xlsb", ".ods", ".h5", ".hdf5", ".nc", ".npy", ".npz", ".parquet"}
    | {".feather", ".rds", ".rda", ".rdata", ".json", ".toml", ".yaml", ".yml", ".xml", ".py", ".r", ".md", ".tex"}
    | {".html", ".htm", ".pdf", ".doc", ".docx", ".png", ".svg", ".jpg", ".jpeg", ".zip", ".gz", ".bz2", ".xz"}
)
START = 1 << 16  # bytes, in which a file shows what it is
LEADING_COLUMNS = 3


def check_replaceable(path: Path, is_own: Callable[[Path], bool], inputs: Iterable[Path] = ()) -> None:
    """Refuse to write `path` if something would be lost."""
    if not path.exists():
        return
    check_not_input(path, inputs)
    if not path.is_file():
        raise InputError("is not a file", "Name a file to write.", file=path)
    if path.stat().st_size and not is_own(path):
        cause = "would be overwritten, but is not an earlier output of this command"
        raise InputError(cause, "Write somewhere else, or move it away.", file=path)


def check_not_input(path: Path, inputs: Iterable[Path]) -> None:
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError("the output would overwrite this input file", "Write somewhere else.", file=path)


def check_folder(folder: Path) -> None:
    """Refuse, as a folder for outputs, a file or the name of one."""
    if not folder.is_dir() and (folder.exists() or folder.suffix.lower() in FORMATS):
        raise InputError("is not a folder, but the name of a file", "Name a folder to write in.", file=folder)


def files_in(settings: object) -> list[Path]:
    """Every file that some settings name."""
    if isinstance(settings, BaseModel):
        return files_in(dict(settings))
    if isinstance(settings, Mapping):
        return files_in(list(settings.values()))
    if isinstance(settings, list | tuple):
        return [path for each in settings for path in files_in(each)]
    return [settings] if isinstance(settings, Path) else []


def starting_like(columns: Iterable[object]) -> str:
    """The pattern of a header with the same leading columns. Later ones depend on the stock and the version."""
    return re.escape(",".join(map(str, list(columns)[:LEADING_COLUMNS]))) + "(,.*)?"


def table_with(header: str) -> Callable[[Path], bool]:
    """A test for a table of ours, as text or as a workbook, whose columns joined by commas match a pattern."""
    return lambda path: re.fullmatch(header, _header(path)) is not None


def _header(path: Path) -> str:
    if not zipfile.is_zipfile(path):
        return _start(path).partition(b"\n")[0].decode(errors="replace").removesuffix("\r").replace("\t", ",")
    from openpyxl import load_workbook

    try:
        with path.open("rb") as file:
            book = load_workbook(file, read_only=True)
            if book.properties.lastModifiedBy or not all(re.fullmatch("[a-z_]+", name) for name in book.sheetnames):
                return ""  # someone has worked on it
            return ",".join(map(str, next(book.worksheets[0].values)))
    except Exception:  # whatever it is, it is no workbook of ours
        return ""


def is_rounded(path: Path) -> bool:
    """Whether a table in a text file has values after its first column, and none to a float's full length."""
    rows = b"" if zipfile.is_zipfile(path) else _start(path).partition(b"\n")[2]
    return bool(re.search(rb"[,\t]\d", rows)) and not re.search(rb"\.\d{12}", rows)


def is_page(path: Path) -> bool:
    return b"""content="default-src 'none'; img-src data: blob:;""" in _start(path)


def is_tuned_procedure(path: Path) -> bool:
    return b"\n[tuned_on]" in _start(path)


def is_png(path: Path, dpi: int) -> bool:
    """Whether Matplotlib drew it, at our resolution."""
    start, per_metre = _start(path), round(dpi / 0.0254)
    return b"Software\0Matplotlib" in start and b"pHYs" + struct.pack(">II", per_metre, per_metre) in start


def is_svg(path: Path) -> bool:
    """Whether Matplotlib drew it, without its usual metadata."""
    return b'<g id="figure_1">' in (start := _start(path)) and b"<metadata>" not in start


def is_results(path: Path) -> bool:
    """Whether it is a results file, even a damaged one."""
    with path.open("rb") as file:
        return b"operating_model" in file.read(64 * START)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(START)
