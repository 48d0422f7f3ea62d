"""Units of work: one procedure on one operating model for one block of replicates, each kept in a file of its own."""

import json
import math
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mse.control.procedure import Procedure
from mse.control.record import axes_of_trajectories, is_kept
from mse.control.rules import ConstantCatch
from mse.core.digest import digest
from mse.core.errors import MseError
from mse.core.files import replacing
from mse.core.plugins import is_plugin
from mse.core.streams import Streams
from mse.core.trajectories import Trajectories
from mse.loop import project
from mse.models.common.operating_model import OperatingModel
from mse.study.cache.keys import software_key, world_key

BLOCK = 250
MOST_JOINED = 16  # blocks in one job
JOB_SECONDS = 0.5
PIECE_SECONDS = 1.0
BYTES_A_YEAR = 160  # a rough size of one replicate-year


class DamagedUnitError(MseError):
    """A unit's file could not be read. It has been removed, so the unit counts as missing again."""


@dataclass(frozen=True, eq=False)
class Cell:
    """One procedure on one operating model.

    `keep` names the only trajectories to store, if not all. `asked` names the arrays by age or length to store.
    """

    world: OperatingModel
    procedure: Procedure
    horizon: int
    seed: int
    phase: str = "run"
    keep: tuple[str, ...] = ()
    asked: tuple[str, ...] = ()

    @property
    def software(self) -> str:
        return software_key(self.world.model, self.procedure)

    @cached_property
    def key(self) -> str:
        futures = (self.horizon, self.seed, self.phase)
        return digest(world_key(self.world), self.procedure, futures, self.keep, self.asked, self.software)

    @property
    def bytes_a_replicate(self) -> int:
        """Roughly what it stores."""
        axes = axes_of_trajectories(self.world.model, self.world.seen)
        bins = sum(len(axis.labels) for name, axis in axes.items() if is_kept(name, axis, self.asked))
        return self.horizon * (BYTES_A_YEAR + 8 * bins)

    def streams(self, replicates: range) -> Streams:
        return Streams(self.seed, replicates.start, len(replicates), self.phase)

    def unfished(self) -> "Cell":
        """The same futures with nothing removed."""
        return replace(self, world=self.world.unfished(), procedure=no_fishing(self.world.first_year))


def no_fishing(first_year: int) -> Procedure:
    rule = ConstantCatch(kind="constant_catch", catch=0)
    return Procedure(rule=rule, first_year=first_year, interval=1, last_advice=0)


def seconds_for(procedure: Procedure, replicate_years: int) -> float:
    """A rough CPU time, good enough to share out work and for a dry run."""
    return replicate_years * 1e-6 * (1 + (procedure.estimator.microseconds if procedure.estimator else 0))


@dataclass(frozen=True)
class Job:
    """Consecutive blocks of one cell, simulated together."""

    cell: Cell
    replicates: range

    @property
    def seconds(self) -> float:
        return seconds_for(self.cell.procedure, len(self.replicates) * self.cell.horizon)

    def pieces(self, most: int) -> list["Job"]:
        """Its replicates in up to `most` parts, each long enough to be worth a worker. A plug-in's stay together."""
        if is_plugin(self.cell.procedure.rule.kind):
            return [self]
        count = max(min(most, int(self.seconds / PIECE_SECONDS)), 1)
        size = math.ceil(len(self.replicates) / count)
        return [Job(self.cell, self.replicates[start : start + size]) for start in range(0, len(self.replicates), size)]

    def run(self) -> Trajectories:
        cell = self.cell
        found = project(cell.world, cell.procedure, cell.horizon, cell.streams(self.replicates), cell.asked)
        return found.only(cell.keep) if cell.keep else found


def blocks(replicates: range) -> list[range]:
    return [replicates[start : start + BLOCK] for start in range(0, len(replicates), BLOCK)]


@dataclass(frozen=True)
class UnitStore:
    """The folder of finished units. Each is an .npz file, whose members have checksums."""

    folder: Path

    def missing(self, cell: Cell, replicates: int) -> list[range]:
        return [block for block in blocks(range(replicates)) if not self._path(cell.key, block).is_file()]

    def jobs(self, cell: Cell, replicates: int) -> Iterator[Job]:
        """The work that is missing. A plug-in always gets one block, so even one that mixes its rows is repeatable."""
        joined = math.ceil(JOB_SECONDS / seconds_for(cell.procedure, BLOCK * cell.horizon))
        most = BLOCK * (1 if is_plugin(cell.procedure.rule.kind) else min(joined, MOST_JOINED))
        span = range(0)
        for block in self.missing(cell, replicates):
            if span and (block.start != span.stop or len(block) < BLOCK or len(span) >= most):
                yield Job(cell, span)
                span = range(0)
            span = range(span.start if span else block.start, block.stop)
        if span:
            yield Job(cell, span)

    def save(self, key: str, replicates: range, found: Trajectories) -> None:
        """Store what a job found, under the key of its cell."""
        for block in blocks(replicates):
            rows = slice(block.start - replicates.start, block.stop - replicates.start)
            with replacing(self._path(key, block)) as temporary:
                _write(temporary, found.rows(rows))

    def checksums(self, cell: Cell, replicates: int) -> list[int]:
        """The checksums of a cell's finished units."""
        found = []
        for block in blocks(range(replicates)):
            with suppress(Exception), zipfile.ZipFile(self._path(cell.key, block)) as file:  # `load` reports damage
                found += [member.CRC for member in file.infolist()]
        return found

    def load(self, cell: Cell, replicates: range) -> Trajectories:
        """The trajectories of some finished blocks, joined."""
        return Trajectories.joined([_read(self._path(cell.key, block)) for block in blocks(replicates)])

    def _path(self, key: str, block: range) -> Path:
        return self.folder / key / f"{block.start}-{block.stop}.npz"


def _write(path: Path, found: Trajectories) -> None:
    """Arrays of one shape and type are stacked, since a member of the file costs more to read than its numbers do."""
    alike: dict[object, list[str]] = defaultdict(list)
    for name, values in found.items():
        alike[values.shape, values.dtype].append(name)
    contents = json.dumps({"dimensions": found.dimensions, "stacks": list(alike.values())})
    stacks: list[Any] = [np.array([found[name] for name in names]) for names in alike.values()]
    np.savez(path, *stacks, contents=np.array(contents.encode()))


def _read(path: Path) -> Trajectories:
    try:
        with path.open("rb") as opened, np.load(opened) as file:
            contents = json.loads(file["contents"].item())
            arrays: dict[str, Any] = {}
            for number, names in enumerate(contents["stacks"]):
                arrays |= dict(zip(names, file[f"arr_{number}"], strict=True))
    except MemoryError:
        raise
    except Exception:  # damage shows in the zip reader's errors, NumPy's, and even the tokenizer's
        path.unlink(missing_ok=True)
        raise DamagedUnitError(f"{path}: this finished unit is damaged, and was removed. Run again.") from None
    dimensions = {name: tuple(each) for name, each in contents["dimensions"].items()}
    return Trajectories({name: arrays[name] for name in dimensions}, dimensions)
