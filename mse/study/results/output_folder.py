"""A results folder: one writer at a time, and no file left over from results that have been replaced."""

import json
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.core.errors import InputError, MseError
from mse.core.files import PARTIAL, is_writable, replacing, temporary_name, write_text
from mse.study.results import own_files
from mse.study.workspace.folder import MODELS, SCENARIOS

MANIFEST = ".derived.json"


@contextmanager
def claimed(folder: Path, inputs: Iterable[Path] = ()) -> Iterator[None]:
    """Hold a results folder against other runs. The lock ends with the process, however that ends.

    It is refused if new results there would remove any of the command's `inputs`.
    """
    from filelock import FileLock, Timeout

    if (folder / MODELS).is_dir() and (folder / SCENARIOS).is_dir():
        raise InputError(
            "is a workspace, whose files results could overwrite", "Choose a folder inside it.", file=folder
        )
    own_files.check_folder(folder)
    read = set(inputs)
    for path in derived(folder):
        own_files.check_not_input(path, read)
    require_space({folder: 1})
    if not is_writable(folder):
        raise InputError("is not a folder that can be written", "Choose another with --out.", file=folder)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError("another run is writing here", "Wait for it, or choose another --out.", file=folder) from None
    try:
        for leftover in folder.glob(PARTIAL):  # of a run that was killed
            leftover.unlink()
        yield
    finally:
        lock.release()


def require_space(wanted: Mapping[Path, float]) -> None:
    """Refuse work whose files would not fit, given the bytes that it adds to each folder. Some may share a disk."""
    taken: Counter[int] = Counter()
    for folder, more in wanted.items():
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        taken[disk := existing.stat().st_dev] += int(more)
        if (free := shutil.disk_usage(existing).free) < (size := taken[disk]):
            sizes = f"about {max(size / 1e6, 1):,.0f} MB are needed, and {free / 1e6:,.0f} MB are free"
            remedy = "Free some space and rerun: finished work is kept."
            raise MseError(f"{folder}: the disk is too full: {sizes}. {remedy}")


def derived(folder: Path) -> list[Path]:
    """The files that were made from the folder's present results."""
    try:
        paths = [folder / name for name in json.loads((folder / MANIFEST).read_text(encoding="utf-8"))]
    except (OSError, ValueError, TypeError):
        return []
    return [path for path in paths if path.resolve().is_relative_to(folder.resolve())]


def check_replaceable(folder: Path, files: Mapping[Path, Callable[[Path], bool]]) -> None:
    """Refuse to write over files that the folder does not list as derived, unless their tests show them to be ours."""
    listed = derived(folder)
    for path, is_own in files.items():
        if path not in listed:
            own_files.check_replaceable(path, is_own)


def check_results_replaceable(path: Path) -> None:
    """A folder that lists derived files is one of ours, however damaged its results are."""
    if not path.with_name(MANIFEST).is_file():
        own_files.check_replaceable(path, own_files.is_results)


@contextmanager
def replacing_results(path: Path) -> Iterator[Path]:
    """Like `replacing`, and what was derived from the old results goes with them, or else stays with them.

    Windows can neither replace nor move a file that is open elsewhere.
    """
    set_aside = {}
    try:
        with replacing(path) as temporary:
            yield temporary
            for each in filter(Path.is_file, derived(path.parent)):
                set_aside[each] = each.rename(temporary_name(path))
    except BaseException:
        for each, hidden in set_aside.items():
            hidden.rename(each)
        raise
    for hidden in set_aside.values():
        hidden.unlink()
    remove_derived(path.parent)


def remove_results(path: Path) -> None:
    """Remove results and all that was derived from them, and their folder unless it holds anything else."""
    remove_derived(path.parent)
    path.unlink()
    path.with_name(".lock").unlink(missing_ok=True)
    with suppress(OSError):
        path.parent.rmdir()


def note_derived(folder: Path, paths: Iterable[Path]) -> None:
    """Record files that must go when the results are replaced."""
    names = {path.absolute().relative_to(folder.absolute()).as_posix() for path in (*derived(folder), *paths)}
    write_text(folder / MANIFEST, json.dumps(sorted(names), indent=0))


def remove_derived(folder: Path) -> None:
    """Remove what would be stale beside new results. Files that users put here are left alone."""
    paths = derived(folder)
    for path in (*paths, folder / MANIFEST):
        path.unlink(missing_ok=True)
    for parent in {path.parent for path in paths} - {folder}:
        with suppress(OSError):
            parent.rmdir()
