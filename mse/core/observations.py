"""The one data type, for real data (one replicate) and simulated data (many)."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.errors import suggest


@dataclass(frozen=True, eq=False)
class Observations(Mapping[str, Floats]):
    """Named series by replicate and year, NaN where missing. There is always `catch`.

    The log-scale standard error of NAME is the series NAME_se. A series is known once its year is over, unless
    `in_season` gives the decision of that same year from which it is known. Then it may be a year longer than the rest.
    """

    first_year: int
    series: Mapping[str, Floats]
    in_season: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def real(
        cls, first_year: int, series: Mapping[str, Floats], in_season: Mapping[str, int] | None = None
    ) -> "Observations":
        """Real data, from one-dimensional series."""
        rows = {name: np.array(values, dtype=float, ndmin=2) for name, values in series.items()}
        return cls(int(first_year), rows, in_season or {})

    def __getitem__(self, name: str) -> Floats:
        if name not in self.series:
            raise KeyError(f"there is no series '{name}'. {suggest(str(name), self.series)}")
        return self.series[name]

    def __contains__(self, name: object) -> bool:
        return name in self.series

    def __iter__(self) -> Iterator[str]:
        return iter(self.series)

    def __len__(self) -> int:
        return len(self.series)

    @property
    def replicates(self) -> int:
        return self["catch"].shape[0]

    @property
    def last_year(self) -> int:
        return self.first_year + self["catch"].shape[1] - 1

    @property
    def years(self) -> Ints:
        return np.arange(self.first_year, self.last_year + 1)

    def through(self, year: int) -> "Observations":
        """The data of the years up to `year`."""
        return self.known(year + 1, decision=0, lag=1)

    def known(self, year: int, decision: int, lag: int) -> "Observations":
        """What a decision may see: the years up to `year - lag`, and with a lag of 1, this year's in-season series."""
        length = max(year - lag - self.first_year + 1, 0)
        early = {name for name, known_from in self.in_season.items() if decision >= known_from and lag == 1}
        return replace(self, series={name: rows[:, : length + (name in early)] for name, rows in self.series.items()})

    def complete(self) -> "Observations":
        """Real data without a last year that is still under way, and so has no catch yet."""
        return self.through(self.last_year - 1) if np.isnan(self["catch"][0, -1]) else self

    def scaled(self, names: Iterable[str], factor: float, until: int) -> "Observations":
        """The data with some series multiplied by `factor` in the years up to `until`."""
        if factor == 1:
            return self
        changed = {name: self[name].copy() for name in names if name in self}
        for rows in changed.values():
            rows[:, : max(until - self.first_year + 1, 0)] *= factor
        return replace(self, series={**self.series, **changed})

    def recent_median(self, name: str, otherwise: float = 0.0) -> float:
        """The median of the last three values of a real series."""
        values = self[name][0] if name in self else np.empty(0)
        recent = values[np.isfinite(values)][-3:]
        return float(np.median(recent)) if recent.size else otherwise


class DataLog:
    """Real data that grows by simulated years. A series that is the same in every replicate is held once."""

    def __init__(self, history: Observations, replicates: int, last_year: int) -> None:
        self._history, self._replicates = history, replicates
        self._length = last_year - history.first_year + 1
        self._buffers: dict[str, Floats] = {}  # by year, then by replicate once replicates differ
        self._views: dict[str, Floats] = {}
        self._simulated: set[str] = set()
        for name, rows in history.items():
            self._open(name, rows[0])

    @property
    def observations(self) -> Observations:
        """Every series, read-only, with NaN in the years still to come."""
        return replace(self._history, series=self._views)

    def add(self, year: int, observed: Mapping[str, Floats | float]) -> None:
        """Enter a year's values. A series that the base case's history lacks is nothing that a procedure can read."""
        column = year - self._history.first_year
        for name, values in observed.items():
            if name not in self._buffers:
                continue
            if self._buffers[name].ndim <= np.ndim(values):
                self._open(name, np.broadcast_to(self._buffers[name][:column, None], (column, self._replicates)))
            self._buffers[name][column] = values
            self._simulated.add(name)

    def reveal(self, year: int, values: Mapping[str, Floats]) -> None:
        """Enter a year of series that real data never have, and that do not count as simulated data."""
        for name in values:
            if name not in self._buffers:
                self._open(name, np.empty((0, self._replicates)))
            self._buffers[name][year - self._history.first_year] = values[name]

    def simulated(self) -> dict[str, Floats]:
        """The simulated years: by replicate and year, or by year alone where the replicates are alike."""
        past = len(self._history.years)
        return {name: rows[past:].T for name, rows in self._buffers.items() if name in self._simulated}

    def _open(self, name: str, past: Floats) -> None:
        """Start a series from its past values, by year or by year and replicate."""
        buffer = np.empty((self._length, *past.shape[1:]))
        buffer[: len(past)], buffer[len(past) :] = past, np.nan
        self._buffers[name] = buffer
        self._views[name] = np.broadcast_to(buffer.T, (self._replicates, self._length))
