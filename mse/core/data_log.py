"""The data that a procedure receives, as they grow by simulated years."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import MseError
from mse.core.lengths import LENGTHS, MEAN_LENGTH, mean_length
from mse.core.observations import Observations
from mse.core.series import bins
from mse.core.trajectories import OBSERVED, REPLICATE, STEP, Trajectories, dimensions_of


class DataLog:
    """`own_past` holds any series whose history differs by replicate. One that all replicates share is held once."""

    def __init__(self, history: Observations, own_past: Mapping[str, Floats], replicates: int, last_year: int) -> None:
        self._history, self._replicates = history, replicates
        self._length = last_year - history.first_year + 1
        self._buffers: dict[str, Floats] = {}  # by year, replicate and bin. A shared series has one replicate
        self._views: dict[str, Floats] = {}
        self._shared: set[str] = set()
        self._simulated: set[str] = set()
        for name, rows in history.items():
            self._open(name, rows, shared=True)
        for name, rows in own_past.items():
            if name not in history or rows.shape != (replicates, *history[name].shape[1:]):
                raise MseError(f"The simulated past of {name} must be a series of the data, with a row a replicate.")
            self._open(name, rows, shared=False)

    @property
    def observations(self) -> Observations:
        """Every series, read-only, with NaN in the years still to come."""
        return replace(self._history, series=self._views)

    def add(self, year: int, observed: Mapping[str, Floats | float]) -> None:
        """Enter a year's values. A series that the base case neither has nor declares is nothing to a procedure."""
        column = year - self._history.first_year
        for name, values in observed.items():
            if name not in self._buffers:
                continue
            one_replicate = bins(self._history.axis(name))
            if np.shape(values) != one_replicate:
                if np.shape(values) not in ((self._replicates, *one_replicate), (1, *one_replicate)):
                    wanted = (self._replicates, *one_replicate)
                    raise MseError(f"The simulated {name} of {year} has the shape {np.shape(values)}, not {wanted}.")
                if name in self._shared:
                    self._open(name, self._views[name], shared=False)
            self._simulated.add(name)
            if not self._is_real(name, column):
                self._buffers[name][column] = values

    def reveal(self, year: int, values: Mapping[str, Floats]) -> None:
        """Enter a year of series that real data never have, and that do not count as simulated data."""
        for name in values:
            if name not in self._buffers:
                self._open(name, np.empty((self._replicates, 0, *values[name].shape[1:])), shared=False)
            self._buffers[name][year - self._history.first_year] = values[name]

    def simulated(self) -> Trajectories:
        """The simulated years of each series."""
        found, past = Trajectories(), len(self._history.years)
        for name in (name for name in self._buffers if name in self._simulated):
            rows, axis = self._buffers[name][past:], self._history.axis(name)
            if name in self._shared:
                found.add(OBSERVED + name, rows[:, 0], dimensions_of(STEP, axis=axis))
            else:
                found.add(OBSERVED + name, rows.swapaxes(0, 1), dimensions_of(REPLICATE, STEP, axis=axis))
        if LENGTHS in self._simulated and MEAN_LENGTH not in self._buffers:
            simulated = replace(self._history, series={name: rows[:, past:] for name, rows in self._views.items()})
            found.add(OBSERVED + MEAN_LENGTH, mean_length(simulated), (REPLICATE, STEP))
        return found

    def _is_real(self, name: str, column: int) -> bool:
        """Whether a series that runs ahead of the catch already has a real value for a simulated year."""
        real = self._history[name]
        return column < real.shape[1] and bool(np.isfinite(real[:, column]).any())

    def _open(self, name: str, past: Floats, shared: bool) -> None:
        """Start a series from its values so far, by replicate, year and bin."""
        years, one_replicate = min(past.shape[1], self._length), past.shape[2:]
        buffer = np.empty((self._length, 1 if shared else self._replicates, *one_replicate))
        buffer[:years], buffer[years:] = past[:, :years].swapaxes(0, 1), np.nan
        self._buffers[name] = buffer
        self._views[name] = np.broadcast_to(buffer.swapaxes(0, 1), (self._replicates, self._length, *one_replicate))
        if shared:
            self._shared.add(name)
        else:
            self._shared.discard(name)
