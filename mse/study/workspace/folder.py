"""The folder of a study, and how names in it are found."""

import os
import shutil
from functools import cached_property
from pathlib import Path

from mse.core.digest import PACKAGE
from mse.core.errors import InputError, suggest
from mse.core.files import is_writable, replacing, user_cache, why_not_found
from mse.study.cache.fits import FitCache
from mse.study.workspace.procedure_file import Candidate
from mse.study.workspace.stock_file import StockFile, StockVariant
from mse.study.workspace.variants import BASE

MODELS, PROCEDURES, SCENARIOS, RESULTS = "operating_models", "procedures", "scenarios", "results"


class Workspace:
    """Reads a study's files, each once."""

    def __init__(self, root: Path | str | None = None, holding: Path | str = "") -> None:
        """By default the current folder, unless that is no workspace and the file `holding` lies in one."""
        self.root = Path(root or ".")
        if root is None and not (self.root / MODELS).is_dir():
            above = Path(_split(str(holding))[0]).absolute().parent.parent
            self.root = above if ".toml" in str(holding) and (above / MODELS).is_dir() else self.root
        if not self.root.is_dir():
            raise InputError("is not a folder", "Make a workspace with `mse init DIR`.", file=self.root)
        self._stock_files: dict[Path, StockFile] = {}

    @cached_property
    def cache(self) -> Path:
        """Where fits and finished work are kept: MSE_CACHE, or else in `results/` if that can be written."""
        folder = Path(os.environ.get("MSE_CACHE") or self.root / RESULTS / ".cache").absolute()
        return folder if is_writable(folder) else user_cache() / "work"

    @cached_property
    def fits(self) -> FitCache:
        return FitCache(self.cache / "fits")

    def names(self, folder: str) -> list[str]:
        return sorted(path.stem for path in (self.root / folder).glob("*.toml") if not path.name.startswith("."))

    def find(self, folder: str, reference: str | Path, beside: Path = Path()) -> Path:
        """The file that a name or a path refers to. A path is relative to `beside`, or else to the workspace."""
        text = str(reference)
        places = [beside, self.root, self.root / folder] if text.lower().endswith(".toml") else []
        paths = [place / text for place in places] or [self.root / folder / f"{text}.toml"]
        for path in paths:
            if os.path.isfile(path):  # noqa: PTH113 (it does not raise on an impossible name)
                return path
        if slip := next(filter(None, map(why_not_found, paths)), ""):
            raise InputError(f"there is no {text!r}: {slip}")
        remedy = suggest(Path(text).stem, self.names(folder))
        if not (self.root / folder).is_dir():
            remedy = "Run from a workspace, name one with --workspace, or make one with `mse init DIR`."
        raise InputError(f"there is no '{text}' in {self.root / folder}", remedy)

    def stock_file(self, reference: str | Path, beside: Path = Path()) -> tuple[StockFile, str]:
        """The file and the variant of `NAME` or `NAME:VARIANT`."""
        name, variant = _split(str(reference))
        file = self.find(MODELS, name, beside)
        if (key := file.resolve()) not in self._stock_files:
            self._stock_files[key] = StockFile(file)
        return self._stock_files[key], variant

    def stocks(self, reference: str | Path, beside: Path = Path()) -> list[StockVariant]:
        """The variants that a reference stands for, which may end in a pattern such as `:*`."""
        file, pattern = self.stock_file(reference, beside)
        return [file.stock(variant) for variant in file.matching(pattern)]

    def stock(self, reference: str | Path, beside: Path = Path()) -> StockVariant:
        first, *others = self.stocks(reference, beside)
        if others:
            raise InputError(f"'{reference}' stands for {1 + len(others)} variants", "Name one of them.")
        return first

    def candidate(self, reference: str | Path, beside: Path = Path()) -> Candidate:
        return Candidate.read(self.find(PROCEDURES, reference, beside), self.stock)


def _split(reference: str) -> tuple[str, str]:
    """A colon starts the variant, unless it is that of a Windows drive."""
    if ".toml" in reference.partition("=")[0]:
        file, _, rest = reference.partition(".toml")
        return f"{file}.toml", rest.removeprefix(":") or BASE
    name, _, variant = reference.partition(":")
    return name, variant or BASE


def write_examples(folder: Path) -> list[Path]:
    """Copy the example workspace into `folder`, or refuse if that would change any file there."""
    source = PACKAGE / "examples" if (PACKAGE / "examples").is_dir() else PACKAGE.parent
    files = [path for part in (MODELS, PROCEDURES, SCENARIOS) for path in sorted((source / part).rglob("*.*"))]
    wanted = [
        path for path in (*files, source / RESULTS / "README.md") if path.suffix in (".toml", ".csv", ".py", ".md")
    ]
    copies = {folder / path.relative_to(source): path for path in wanted}
    for target, path in copies.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == path.read_bytes()):
            raise InputError("already exists, and is not the example", "Choose an empty folder.", file=target)
    for target, path in copies.items():
        with replacing(target) as temporary:
            shutil.copyfile(path, temporary)
    return list(copies)
