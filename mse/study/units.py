"""Units of work: one procedure on one operating model for one block of replicates, each kept in a file of its own."""

import io
import math
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from pathlib import Path

import numpy as np

from mse.control.procedure import Procedure
from mse.control.rules import ConstantCatch
from mse.core.digest import digest
from mse.core.errors import MseError
from mse.core.files import replacing
from mse.core.streams import Streams
from mse.core.trajectories import Trajectories
from mse.loop import project
from mse.models.operating_model import OperatingModel
from mse.study.keys import software_key, world_key

BLOCK = 250
MOST_JOINED = 16  # blocks in one job
HEADER_START = 12  # the bytes of a .npy file's mark, version and header length
CHECKSUM = 4  # bytes, at the end of a file
JOB_SECONDS = 0.5
BYTES_A_YEAR = 160  # a rough size of one replicate-year


class DamagedUnitError(MseError):
    """A unit's file could not be read. It has been removed, so the unit counts as missing again."""


@dataclass(frozen=True, eq=False)
class Cell:
    """One procedure on one operating model. `keep` names the only trajectories to store, if not all."""

    world: OperatingModel
    procedure: Procedure
    horizon: int
    seed: int
    phase: str = "run"
    keep: tuple[str, ...] = ()

    @property
    def software(self) -> str:
        return software_key(self.world.model, self.procedure)

    @cached_property
    def key(self) -> str:
        futures = (self.horizon, self.seed, self.phase)
        return digest(world_key(self.world), self.procedure, futures, self.keep, self.software)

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

    def run(self) -> Trajectories:
        cell = self.cell
        found = project(cell.world, cell.procedure, cell.horizon, cell.streams(self.replicates))
        return {name: rows for name, rows in found.items() if not cell.keep or name in cell.keep}


def blocks(replicates: range) -> list[range]:
    return [replicates[start : start + BLOCK] for start in range(0, len(replicates), BLOCK)]


@dataclass(frozen=True)
class UnitStore:
    """The folder of finished units. A file holds one record, with a field for each trajectory, and a checksum."""

    folder: Path

    def missing(self, cell: Cell, replicates: int) -> list[range]:
        return [block for block in blocks(range(replicates)) if not self._path(cell, block).is_file()]

    def jobs(self, cell: Cell, replicates: int) -> Iterator[Job]:
        """The work that is missing. A plug-in always gets one block, so even one that mixes its rows is repeatable."""
        joined = math.ceil(JOB_SECONDS / seconds_for(cell.procedure, BLOCK * cell.horizon))
        most = BLOCK * (1 if ".py:" in cell.procedure.rule.kind else min(joined, MOST_JOINED))
        span = range(0)
        for block in self.missing(cell, replicates):
            if span and (block.start != span.stop or len(block) < BLOCK or len(span) >= most):
                yield Job(cell, span)
                span = range(0)
            span = range(span.start if span else block.start, block.stop)
        if span:
            yield Job(cell, span)

    def save(self, job: Job, found: Trajectories) -> None:
        for block in blocks(job.replicates):
            rows = slice(block.start - job.replicates.start, block.stop - job.replicates.start)
            parts = {name: values[rows] if values.ndim == 2 else values for name, values in found.items()}
            record = np.empty((), [(name, part.dtype, part.shape) for name, part in parts.items()])
            for name, part in parts.items():
                record[name] = part
            np.lib.format.write_array_header_2_0(header := io.BytesIO(), _header(record))
            pieces = header.getvalue(), record.tobytes()
            with replacing(self._path(job.cell, block)) as temporary, temporary.open("wb") as file:
                file.writelines((*pieces, _checksum(*pieces)))

    def checksums(self, cell: Cell, replicates: int) -> bytes:
        """What the finished units of a cell hold, in brief."""
        found = b""
        for block in blocks(range(replicates)):
            with suppress(OSError), self._path(cell, block).open("rb", buffering=0) as file:
                file.seek(-CHECKSUM, io.SEEK_END)
                found += file.read()
        return found

    def load(self, cell: Cell, replicates: range) -> Trajectories:
        """The trajectories of some finished blocks, joined."""
        records = [self._read(self._path(cell, block)) for block in blocks(replicates)]
        return {
            name: np.concatenate([record[name] for record in records]) if rows.ndim == 2 else rows
            for name, rows in records[0].items()
        }

    def _read(self, path: Path) -> Trajectories:
        try:
            content = memoryview(path.read_bytes())
            if _checksum(content[:-CHECKSUM]) != content[-CHECKSUM:]:
                raise ValueError
            start = HEADER_START + int.from_bytes(content[HEADER_START - 4 : HEADER_START], "little")
            kind = _record_type(bytes(content[:start]))
            record = np.frombuffer(content[start:-CHECKSUM], kind).reshape(())
        except (OSError, ValueError, EOFError):
            path.unlink(missing_ok=True)
            raise DamagedUnitError(f"{path}: this finished unit is damaged, and was removed. Run again.") from None
        return {name.encode().decode("unicode_escape"): record[name] for name in kind.names or ()}

    def _path(self, cell: Cell, block: range) -> Path:
        return self.folder / cell.key / f"{block.start}-{block.stop}.npy"


def _checksum(*pieces: bytes | memoryview) -> bytes:
    """A power cut can leave a file of the right length with zeros in it."""
    return reduce(lambda crc, piece: zlib.crc32(piece, crc), pieces, 0).to_bytes(CHECKSUM)


@lru_cache(maxsize=64)
def _record_type(header: bytes) -> np.dtype:
    """Parsing a header costs more than reading its data, and thousands of units share one."""
    stream = io.BytesIO(header)
    np.lib.format.read_magic(stream)
    return np.lib.format.read_array_header_2_0(stream, max_header_size=len(header))[2]


def _header(record: np.ndarray) -> dict[str, object]:
    """The header's text must be Latin-1, which users' names need not be."""
    fields = [(name.encode("unicode_escape").decode(), *rest) for name, *rest in record.dtype.descr]
    return {"descr": fields, "fortran_order": False, "shape": ()}
