"""A first study of a user's own stock, from the template `starter.jinja` in its family's folder.

A template has a line `=== PATH` before each file. It is given `name`, `stock` (the keys that name the family and the
data) and `data` (see `Records`), and may import the parts that families share from "shared". For a family that
starts from a folder, `data` is its own `guesses`, and there are also the names of `folder_paths`. One that
starts from numbers has them as `given`, and its `data` may be None.
"""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from jinja2 import DictLoader, Environment, StrictUndefined

from mse.core.errors import InputError
from mse.core.model import Remark
from mse.core.registry import FAMILIES
from mse.study.workspace.new_study_data import FiveNumbers, Records, Source, folder_paths, toml, toml_key

TEMPLATE = "starter.jinja"
REVIEW = "# REVIEW"  # marks each guess
_NAME = re.compile(r"[^\W_][\w-]{0,39}")
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def render(name: str, family: str, source: Source, stock_folder: Path, numbers: Mapping[str, float]) -> dict[str, str]:
    """The text of each file, by its path in the workspace."""
    if not _NAME.fullmatch(name) or _RESERVED.fullmatch(name):
        remedy = "Use up to 40 letters, digits, _ and -, such as north_hake."
        raise InputError(f"{name!r:.60} cannot be the name of a stock's files", remedy)
    environment = Environment(
        loader=DictLoader({"shared": Path(__file__).with_suffix(".jinja").read_text(encoding="utf-8")}),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"toml": toml, "key": toml_key, "about": _about, "near": _near, "log": np.log}
    template = environment.from_string(_template(family))
    model = FAMILIES.load(family, "--model")
    if model.starts_from_numbers:
        environment.globals["given"] = FiveNumbers.of(numbers)
    elif numbers:
        raise InputError(f"has no use with the {family} family", "Add --model life_history.", place=f"--{min(numbers)}")
    elif source.data is None:
        raise InputError(f"the {family} family needs data", "Give --data, or with none, --model life_history.")
    if model.starts_from_folder:
        folder = source.folder()
        keys = {"model": family} | ({"units": source.units} if source.units else {})
        environment.globals |= {"data": model.guesses(folder), **folder_paths(folder, stock_folder)}
    else:
        keys = {"model": family, **source.keys(stock_folder)}
        environment.globals["data"] = source.data and Records(source)
    stock = "\n".join(f"{key} = {toml(value)}" for key, value in keys.items())
    environment.globals |= {"name": name, "stock": stock}
    _, *parts = re.split(r"^=== (.+)\n", template.render(), flags=re.MULTILINE)
    return {path: f"{text.strip()}\n" for path, text in zip(parts[::2], parts[1::2], strict=True)}


def _template(family: str) -> str:
    file = Path(inspect.getfile(FAMILIES.load(family, "--model"))).with_name(TEMPLATE)
    if not file.is_file():
        remedy = f"Write the stock's file by hand, or add a template as {file}."
        raise InputError(f"the {family} family has no template for a new stock", remedy, place="--model")
    return file.read_text(encoding="utf-8")


def _about(value: float) -> str:
    """A guess, to the two digits that it deserves."""
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def _near(value: float) -> str:
    """A number that follows from one of the user's own, to three digits."""
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


@contextmanager
def on_trial(files: Mapping[Path, str]) -> Iterator[None]:
    """Write new files, and remove them again unless the block finishes. No file that exists is touched."""
    for path in files:
        if path.exists() or path.is_symlink():
            raise InputError("already exists, and nothing was written", "Choose another name.", file=path)
    folders = {folder for path in files for folder in path.parents if not folder.exists()}
    written = []
    try:
        for path, text in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8", newline="\n") as file:
                written.append(path)
                file.write(text)
        yield
    except BaseException as error:
        for path in written:
            path.unlink()
        for folder in sorted(folders, reverse=True):
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, InputError):
            error.remedy += " Nothing was written."
        raise


def with_remarks(text: str, remarks: Sequence[Remark]) -> str:
    """A stock's file with some remarks marked for review, above its first table."""
    said = ("".join(filter(str.isprintable, remark.text)) for remark in remarks)
    head, start, rest = text.partition("\n\n")
    return head + "".join(f"\n{REVIEW}: {each}" for each in said) + start + rest


def guesses(text: str) -> list[tuple[int, str]]:
    """The lines of a file that are marked for review, with their numbers."""
    return [(number, line) for number, line in enumerate(text.splitlines(), 1) if REVIEW in line]
