"""Jobs packed for workers on this machine. A fit is megabytes, so each worker reads it from the cache, once."""

import io
import pickle
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

from mse.core.errors import MseError
from mse.core.fit import Fit
from mse.study.fits import KEPT_IN_MEMORY, FitCache
from mse.study.keys import fit_key
from mse.study.units import Job


def pack(jobs: Sequence[Job], fits: FitCache) -> Iterator[bytes]:
    """Each job, with the whereabouts of its fit in place of the fit."""
    worlds = {id(job.cell.world.fit): job.cell.world for job in jobs}
    places = {fit: (fits.folder, fit_key(world.model, world.data)) for fit, world in worlds.items()}

    class Packer(pickle.Pickler):
        def persistent_id(self, value: object) -> tuple[Path, str] | None:
            return places[id(value)] if isinstance(value, Fit) else None

    for job in jobs:
        Packer(parcel := io.BytesIO()).dump(job)
        yield parcel.getvalue()


def unpack(parcel: bytes) -> Job:
    return _Unpacker(io.BytesIO(parcel)).load()


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, place: tuple[Path, str]) -> Fit:
        return _stored(*place)


@lru_cache(maxsize=KEPT_IN_MEMORY)
def _stored(folder: Path, key: str) -> Fit:
    if (fit := FitCache(folder).load(key)) is None:
        raise MseError(f"{folder}: a fit was removed from the cache during the run. Run again.")
    return fit
