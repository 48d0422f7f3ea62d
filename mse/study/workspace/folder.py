"""The folder of a study, and how names in it are found."""

import copy
import os
import shutil
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from mse.core.digest import PACKAGE
from mse.core.errors import InputError, suggest
from mse.core.files import is_writable, replacing, user_cache, why_not_found
from mse.core.settings import read_toml
from mse.study.cache.fits import FitCache
from mse.study.workspace.given import name_of, plain
from mse.study.workspace.procedure_file import Candidate, ProcedureFile
from mse.study.workspace.stock_file import StockFile, StockVariant
from mse.study.workspace.variants import BASE

MODELS, PROCEDURES, SCENARIOS, RESULTS = "operating_models", "procedures", "scenarios", "results"
USUAL_NAMES = {MODELS: "stock", PROCEDURES: "procedure", SCENARIOS: "scenario"}  # of dicts that give none

Given = Path | str | Mapping[str, Any] | Callable[..., Any]


class Workspace:
    """Reads a study's files, each once."""

    def __init__(self, root: Path | str | None = None, holding: object = "") -> None:
        """By default the current folder, unless that is no workspace and the file `holding` lies in one."""
        self.root = Path(root or ".")
        if root is None and isinstance(holding, Path | str) and not (self.root / MODELS).is_dir():
            above = Path(_split(str(holding))[0]).absolute().parent.parent
            self.root = above if ".toml" in str(holding) and (above / MODELS).is_dir() else self.root
        if not self.root.is_dir():
            raise InputError("is not a folder", "Make a workspace with `mse init DIR`.", file=self.root)
        self._stock_files: dict[Path, StockFile] = {}
        self._given: dict[Path, dict[str, Any]] = {}  # the tables of dicts, by the paths that stand for them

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
        if (given := self._path_of_dict(folder, text)) in self._given:
            return given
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

    def read(self, file: Path) -> dict[str, Any]:
        """The table of a file that `find` gave."""
        return copy.deepcopy(self._given[file]) if file in self._given else read_toml(file)

    def named(self, folder: str, given: Given, usual: str = "") -> str | Path:
        """The name by which something is found. A dict, or a function that is a rule, is given one."""
        if isinstance(given, str | Path):
            return given
        if folder == PROCEDURES and callable(given):
            name = getattr(given, "__name__", "")
            given = {"rule": given, **({"name": name} if name.isidentifier() and not usual else {})}
        if not isinstance(given, Mapping):
            raise InputError(f"{given!r:.40} is not a name, a path or a dict", "Give one of those.", place=folder)
        name = name_of(given, usual or USUAL_NAMES[folder])
        own = {key: value for key, value in given.items() if key != "name"}
        table = plain(self._with_names(folder, own), lambda: self.cache / "given")
        if self._given.setdefault(self._path_of_dict(folder, name), table) != table:
            raise InputError(f"'{name}' stands for two unlike dicts", 'Give each a "name" of its own.', place=folder)
        return name

    def _with_names(self, folder: str, table: dict[str, Any]) -> dict[str, Any]:
        """The table with names in place of the stocks and procedures that it holds, and each function as a `kind`."""
        if callable(table.get("rule")):
            table["rule"] = {"kind": table["rule"]}
        if isinstance(estimator := table.get("estimator"), Mapping) and "assessment" in estimator:
            table["estimator"] = {**estimator, "assessment": self.named(MODELS, estimator["assessment"])}
        if folder != SCENARIOS:
            return table
        for key, kind in (("operating_models", MODELS), ("robustness", MODELS), ("procedures", PROCEDURES)):
            if key in table:
                table[key] = self._entries(kind, table[key])
        if isinstance(statistics := table.get("statistics"), Mapping):
            table["statistics"] = {
                name: {"kind": each} if callable(each) else each for name, each in statistics.items()
            }
        if isinstance(tunings := table.get("tune"), Mapping):
            table["tune"] = {
                name: {**each, "procedure": self.named(PROCEDURES, each["procedure"], name)}
                if isinstance(each, Mapping) and "procedure" in each
                else each
                for name, each in tunings.items()
            }
        return table

    def _entries(self, folder: str, given: Any) -> list[str | Path]:
        """Of one entry, a list, or a dict of them by name. A dict with a grid stands for the grid's cells."""
        if isinstance(given, Mapping) and not given.keys() & {"model", "rule"}:
            entries = list(given.items())
        else:
            entries = [("", each) for each in (given if isinstance(given, list | tuple) else [given])]
        names = [self.named(folder, each, str(name)) for name, each in entries]
        gridded = [isinstance(each, Mapping) and each.get("grid") for _, each in entries]
        return [f"{name}:*=*" if has_grid else name for name, has_grid in zip(names, gridded, strict=True)]

    def _path_of_dict(self, folder: str, name: str) -> Path:
        """It lies in the workspace, so that the paths which the dict holds are taken from there."""
        return self.root / f"{name}.{USUAL_NAMES[folder]}"

    def stock_file(self, reference: Given, beside: Path = Path()) -> tuple[StockFile, str]:
        """The file and the variant of `NAME` or `NAME:VARIANT`."""
        name, variant = _split(str(self.named(MODELS, reference)))
        return self.opened(self.find(MODELS, name, beside)), variant

    def opened(self, file: Path) -> StockFile:
        """A stock's file, which is read only once."""
        if (key := file.resolve()) not in self._stock_files:
            self._stock_files[key] = StockFile(file, self.read(file))
        return self._stock_files[key]

    def stocks(self, reference: Given, beside: Path = Path()) -> list[StockVariant]:
        """The variants that a reference stands for, which may end in a pattern such as `:*`."""
        file, pattern = self.stock_file(reference, beside)
        return [file.stock(variant) for variant in file.matching(pattern)]

    def stock(self, reference: Given, beside: Path = Path()) -> StockVariant:
        first, *others = self.stocks(reference, beside)
        if others:
            raise InputError(f"'{reference}' stands for {1 + len(others)} variants", "Name one of them.")
        return first

    def procedure_file(self, reference: Given, beside: Path = Path()) -> tuple[ProcedureFile, list[str]]:
        """The file of `NAME` or `NAME:PATTERN`, and the cells of its grid that this stands for."""
        whole = str(self.named(PROCEDURES, reference))
        name, pattern = (whole, BASE) if whole in self.names(PROCEDURES) else _split(whole)
        file = self.find(PROCEDURES, name, beside)
        procedures = ProcedureFile(file, self.read(file), self.stock)
        return procedures, procedures.matching(pattern)

    def candidate(self, reference: Given, beside: Path = Path()) -> Candidate:
        file, cells = self.procedure_file(reference, beside)
        if len(cells) > 1:
            raise InputError(f"'{reference}' stands for {len(cells)} procedures", f"Name one, such as {cells[0]}.")
        return file.candidate(cells[0])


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
    suffixes = (".toml", ".csv", ".dat", ".cfg", ".sso", ".gz", ".py", ".md")
    wanted = [path for path in (*files, source / RESULTS / "README.md") if path.suffix in suffixes]
    copies = {folder / path.relative_to(source): path for path in wanted}
    for target, path in copies.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == path.read_bytes()):
            raise InputError("already exists, and is not the example", "Choose an empty folder.", file=target)
    for target, path in copies.items():
        with replacing(target) as temporary:
            shutil.copyfile(path, temporary)
    return list(copies)
