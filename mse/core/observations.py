"""The one data type, for real data (one replicate) and simulated data (many)."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from mse.core.arrays import Floats, Ints
from mse.core.errors import MseError, suggest
from mse.core.series import AXES, Axis, Series, bins


@dataclass(frozen=True, eq=False)
class Observations(Mapping[str, Floats]):
    """Named series by replicate and year, and by bin if one is `declared` with an axis. NaN is missing.

    There is always `catch`, whose years are those of the data. The log-scale standard error of NAME is the series
    NAME_se. A series may run on beyond the catch: if its delay is negative, or if `in_season` gives the decision of a
    year from which that same year's value is known.
    """

    first_year: int
    series: Mapping[str, Floats]
    in_season: Mapping[str, int] = field(default_factory=dict)
    declared: Mapping[str, Series] = field(default_factory=dict)

    @classmethod
    def real(
        cls, first_year: int, series: Mapping[str, ArrayLike], in_season: Mapping[str, int] | None = None
    ) -> "Observations":
        """Real data, from series by year and matrices by year and bin."""
        years = np.shape(np.atleast_1d(series["catch"]))[-1] if "catch" in series else None
        rows = {name: _one_replicate(name, np.array(values, dtype=float), years) for name, values in series.items()}
        return cls(int(first_year), rows, in_season or {})

    def declaring(self, declared: Mapping[str, Series]) -> "Observations":
        """The data with a model's declarations, checked. A declared series that has no history is all missing."""
        blank = {
            name: np.full((*self["catch"].shape, *bins(each.axis)), np.nan)
            for name, each in declared.items()
            if name not in self
        }
        data = replace(self, series={**self.series, **blank}, declared=declared)
        for name, rows in data.items():
            axis = data.axis(name)
            if axis and (axis.name not in AXES or name == "catch"):
                raise MseError(
                    f"The series {name} is declared by {axis.name}. Any but the catch may be by one of {AXES}."
                )
            if rows.shape[2:] != bins(axis):
                declaration = f"with {len(axis.labels)} bins of {axis.name}" if axis else "with no axis"
                raise MseError(f"The series {name} has the shape {rows.shape[1:]}, but is declared {declaration}.")
        return data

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

    def axis(self, name: str) -> Axis | None:
        return self.declared[name].axis if name in self.declared else None

    def delay(self, name: str) -> int:
        """The years that a series adds to a lag. A standard error comes with its series."""
        declaration = self.declared.get(name) or self.declared.get(name.removesuffix("_se"))
        return declaration.delay if declaration else 0

    def delayed(self, delays: Mapping[str, int]) -> "Observations":
        """The same data, with other delays for some series."""
        changed = {name: self.declared.get(name, Series("index"))._replace(delay=each) for name, each in delays.items()}
        return replace(self, declared={**self.declared, **changed})

    def level_with_catch(self, names: Iterable[str], catches: Floats) -> "Observations":
        """The data to the end of any of `names` that outruns the catch. `catches` stand in for the years between."""
        known = len(self.years)
        years = min(max((self[name].shape[1] for name in names), default=known), known + catches.shape[1])
        if years <= known:
            return self
        series = {}
        for name, rows in self.series.items():
            series[name] = np.full((len(rows), years, *rows.shape[2:]), np.nan)
            series[name][:, : rows.shape[1]] = rows[:, :years]
        series["catch"][:, known:] = catches[:, : years - known]
        return replace(self, series=series)

    def in_catch_years(self) -> "Observations":
        """The data without any values that are newer than the last catch."""
        return replace(self, series={name: rows[:, : len(self.years)] for name, rows in self.series.items()})

    def published(self, name: str) -> Floats:
        """A series without the last years of the data, if its delay means that they are still to come."""
        late = self.delay(name) - self.delay("catch")
        return self[name][:, : max(len(self.years) - late, 0)] if late > 0 else self[name]

    def through(self, year: int) -> "Observations":
        """The data as they stood when the last catch was that of `year`."""
        length = max(year - self.first_year + 1, 0)
        ahead = {name: max(self.delay("catch") - self.delay(name), 0) for name in self}
        return replace(self, series={name: rows[:, : length + ahead[name]] for name, rows in self.series.items()})

    def known(self, year: int, decision: int, lag: int) -> "Observations":
        """What a decision for `year` may see: each series up to that year less the lag and its own delay.

        Nothing is known of `year` itself, but for the in-season series when the lag is 1. A series that comes later
        than the catch is missing in the years between.
        """

        def length(name: str) -> int:
            wait = max(lag + self.delay(name), 1)
            if lag == 1 and name in self.in_season and decision >= self.in_season[name]:
                wait = 0
            return max(year - wait - self.first_year + 1, 0)

        years, series = length("catch"), {}
        for name, rows in self.series.items():
            series[name] = rows[:, : length(name)]
            if length(name) < years:
                series[name] = rows[:, :years].copy()
                series[name][:, length(name) :] = np.nan
        return replace(self, series=series)

    def complete(self) -> "Observations":
        """Real data without a last year that is still under way, or any other values that await their catch."""
        *before, last = np.isfinite(self["catch"][0, -2:])  # with no recent catch at all, none is awaited
        return self.through(self.last_year - 1 if all(before) and not last else self.last_year)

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


def _one_replicate(name: str, values: Floats, years: int | None) -> Floats:
    """A series that is already a single row of years stays as it is."""
    match values.shape:
        case () | (_,):
            return values.reshape(1, -1)
        case (1, _) if years != 1:
            return values
        case (rows, _) if years is None or rows >= years:
            return values[None]
    raise MseError(f"The series {name} has the shape {values.shape}. It must have a value, or a row, for each year.")
