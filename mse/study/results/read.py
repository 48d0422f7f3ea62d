"""Reading `results.h5`. Trajectories stay on disk until they are asked for."""

import json
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError, suggest
from mse.core.series import AXES as BIN_AXES
from mse.core.series import Axis
from mse.core.trajectories import ESTIMATE, INITIAL, OBSERVED, OPENING_ADVICE
from mse.performance.draws import Origin
from mse.performance.plugin import STATISTIC
from mse.performance.sample import Sample
from mse.study.results import format_1
from mse.study.results.checksum import matches_checksum
from mse.study.results.schema import Inputs, StockInputs

if TYPE_CHECKING:  # workers read trajectories, and start sooner without it
    import pandas as pd

FORMAT = 2
FILE = "results.h5"
UNFISHED, STARTING = "unfished_", "initial_"
CELL = ("operating_model", "procedure")
AXES = (*CELL, "quantity", "series", "parameter")
ROWS = ("replicate", "step")
RERUN = "Run the scenario again: finished work is reused."


class Archive:
    """A results file. Operating models are known by their labels, and procedures by their names."""

    def __init__(self, path: Path, is_draft: bool = False) -> None:
        """The whole file is checked against its checksum, unless it is a draft that has none yet."""
        self.path = path
        self._held: h5py.File | None = None
        self._draws: dict[str, Ints] = {}
        self._datasets: dict[str, h5py.Dataset] = {}  # of the file while it is held
        if not path.is_file():
            raise InputError("does not exist", "Name a folder that `mse run` or `mse tune` wrote.", file=path)
        self._stamp = self._stamp_now()
        is_whole = is_draft or matches_checksum(path)
        if is_whole is False:
            raise InputError("is damaged: it does not match its checksum", RERUN, file=path)
        try:
            if not is_whole:
                format_1.check_heaps(path)
            with self.opened() as file:
                if (found := np.asarray(file.attrs["format"]).item()) > FORMAT:
                    raise InputError(f"has format {found}, from a later version", "Upgrade fisheries-mse.", file=path)
                if found > 1 and not is_whole:
                    raise InputError("is damaged or cut short: its checksum is missing", RERUN, file=path)
                if not is_whole:
                    format_1.read_through(file)
                self.key = str(file.attrs.get("key", ""))
                self.inputs = Inputs.model_validate_json(file["inputs"][()])
                self.axes = {name: [*file[name].asstr()] if name in file else [] for name in AXES}
                self._finished = file["finished"][()]
                self._bins = {name: _labels(file[name]) for name in BIN_AXES if name in file}
                self._plain = json.loads(file.attrs["trajectories"]) if found > 1 else _format_1_trajectories(file)
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, struct.error):
            raise InputError("is damaged or cut short, or is not a results file", RERUN, file=path) from None

    @contextmanager
    def opened(self) -> Iterator[h5py.File]:
        """Hold the file open, which makes many reads faster."""
        if self._held is not None:
            yield self._held
            return
        with self._open() as self._held:
            try:
                yield self._held
            finally:
                self._held, self._datasets = None, {}

    def _open(self) -> h5py.File:
        if not self.path.is_file() or self._stamp_now() != self._stamp:
            raise InputError("has been removed, or replaced by a later run", "Load it again.", file=self.path)
        # Network disks may refuse a lock, but HDF5 demands one if xarray, say, has the file open with one.
        for locking in (False, None):
            with suppress(OSError):
                return h5py.File(self.path, "r", locking=locking)
        raise InputError("is damaged or cut short", RERUN, file=self.path)

    def _stamp_now(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def stock(self, label: str) -> StockInputs:
        return self.inputs.stocks[self._position("operating_model", label)]

    def finished(self, label: str, procedure: str) -> bool:
        """Whether a cell was run to its end."""
        return bool(self._finished[self._position("operating_model", label), self._position("procedure", procedure)])

    @cached_property
    def names(self) -> list[str]:
        """Of the trajectories: plain ones, `estimate/QUANTITY` and `observed/SERIES`."""
        return (
            self._plain
            + [ESTIMATE + name for name in self.axes["quantity"]]
            + [OBSERVED + name for name in self.axes["series"]]
        )

    def read(self, label: str, procedure: str, name: str, rows: slice = slice(None)) -> NDArray[Any]:
        """A trajectory, by replicate and step, and by bin if it has an axis. It is NaN where this cell lacks it."""
        if name.startswith((INITIAL, OPENING_ADVICE, STATISTIC)):
            return self._by_replicate(label, procedure, name)[rows]
        if name not in self.names:
            raise InputError(f"there is no trajectory '{name}'", suggest(name, self.names), file=self.path)
        if not self.finished(label, procedure):
            raise InputError(f"{procedure} did not finish on {label}", "Correct it, and run again.", file=self.path)
        cell = (self._position("operating_model", label), self._position("procedure", procedure))
        axis = self.stock(label).axis(name)
        with self.opened() as file:
            if axis and name.startswith(OBSERVED):
                at = (*cell, self._position("series", name.removeprefix(OBSERVED)))
                return self._own_bins(file[f"observed_by_{axis.name}"][(*at, rows)], axis)
            if name.startswith(ESTIMATE):
                return file["estimate"][(*cell, self._position("quantity", name.removeprefix(ESTIMATE)), rows)]
            if name.startswith(OBSERVED):
                at = (*cell, self._position("series", name.removeprefix(OBSERVED)))
                own = file["observed"][(*at, rows)]
                return np.where(np.isnan(own), file["observed_by_all"][at], own)
            if name not in self._datasets:
                self._datasets[name] = file[name]
            return self._own_bins(self._datasets[name][(*cell, rows)], axis)

    def _by_replicate(self, label: str, procedure: str | None, name: str) -> Floats:
        """A value from before the first step, or a plug-in statistic's. NaN if this file lacks it."""
        at: tuple[int, ...] = (self._position("operating_model", label),)
        stored = name.replace("/", "_")
        if not name.startswith(INITIAL):
            stored, at = (
                (stored, (*at, self._position("procedure", procedure))) if procedure else (UNFISHED + stored, at)
            )
        with self.opened() as file:
            return file[stored][at] if stored in file else np.full(self.inputs.replicates, np.nan)

    def before(self, label: str, procedure: str, name: str, rows: slice = slice(None)) -> Floats:
        """A true state as each step's decision found it. Of one that no estimator could know, the first is NaN."""
        values = np.roll(self.read(label, procedure, name, rows), 1, axis=1)
        with self.opened() as file:
            first = file.get(STARTING + name)
            values[:, 0] = np.nan if first is None else first[self._position("operating_model", label), rows]
        return values

    def residuals(self, label: str, procedure: str, series: str, rows: slice = slice(None)) -> Floats:
        """A simulated index's log errors against what the fit would expect, NaN where it was not observed."""
        seen = np.isfinite(self.read(label, procedure, OBSERVED + series, rows))
        at = [self._position(*each) for each in zip((*CELL, "series"), (label, procedure, series), strict=True)]
        with self.opened() as file:
            return np.where(seen, file["residual"][(*at, rows)], np.nan)

    def unfished(self, label: str, name: str) -> Floats:
        """A trajectory of the same replicates with nothing removed. Their catches, limits and flags are all zero."""
        if name.startswith((INITIAL, OPENING_ADVICE, STATISTIC)):
            return self._by_replicate(label, None, name)
        if name not in self.stock(label).states:
            return np.zeros((self.inputs.replicates, self.inputs.years))
        with self.opened() as file:
            values = file[UNFISHED + name][self._position("operating_model", label)]
        return self._own_bins(values, self.stock(label).axis(name))

    def _own_bins(self, values: Floats, axis: Axis | None) -> Floats:
        """The file has every bin of every operating model."""
        return values[..., positions(axis, self._bins[axis.name])] if axis else values

    def parameters(self, label: str) -> dict[str, Floats]:
        """The uncertain parameters of each replicate."""
        m = self._position("operating_model", label)
        with self.opened() as file:
            names = self.stock(label).fit.parameters
            return {name: file["parameter_value"][m, self._position("parameter", name)] for name in names}

    def samples(self, procedure: str, stocks: Sequence[StockInputs]) -> list[Sample]:
        """What statistics are taken of, for a procedure on some operating models."""
        return [
            Sample(
                self.inputs.calendar(stock),
                stock.share,
                self._origin(stock),
                partial(self.read, stock.label, procedure),
                partial(self.unfished, stock.label),
            )
            for stock in stocks
        ]

    def table(self, name: str) -> "pd.DataFrame":
        """A stored table, empty if there is none."""
        import pandas as pd

        with self.opened() as file:
            group = file.get(name)
            columns = {column: group[column] for column in group.attrs["columns"].split()} if group else {}
            return pd.DataFrame(
                {name: (each.asstr() if each.dtype == object else each)[()] for name, each in columns.items()}
            )

    def _origin(self, stock: StockInputs) -> Origin:
        if stock.label not in self._draws:
            with self.opened() as file:
                self._draws[stock.label] = file["draw"][self._position("operating_model", stock.label)].astype(np.int64)
        return Origin(stock.fit_key, self._draws[stock.label], stock.draws, stock.fit.effective_draws)

    def _position(self, axis: str, name: str) -> int:
        if name not in self.axes[axis]:
            raise InputError(
                f"there is no {axis.replace('_', ' ')} '{name}'", suggest(name, self.axes[axis]), file=self.path
            )
        return self.axes[axis].index(name)


def positions(axis: Axis, stored: Sequence[float | str]) -> list[int]:
    """Where an axis's bins lie among those of the file. Those are all text if any of them is."""
    return [stored.index(str(label) if isinstance(stored[0], str) else label) for label in axis.labels]


def _labels(variable: h5py.Dataset) -> list[float | str]:
    return (variable.asstr() if variable.dtype == object else variable)[()].tolist()


def _format_1_trajectories(file: h5py.File) -> list[str]:
    """Format 1 does not list them, but there they are the only variables of this shape."""
    shape = (*file["finished"].shape, *(len(file[name]) for name in ROWS))
    return [name for name, each in file.items() if getattr(each, "shape", ()) == shape and name != "observed_by_all"]
