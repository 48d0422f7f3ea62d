"""A user's own statistic: a function in a Python file, named as `kind = "my_statistics.py:lowest"`."""

import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PrivateAttr

from mse.core.arrays import Floats, Ints, unmasked
from mse.core.errors import InputError
from mse.core.plugins import describe_error, function_in, with_defaults
from mse.core.settings import Settings, read_text
from mse.performance.sample import Sample

STATISTIC = "statistic/"  # the prefix of the names under which plug-ins' values are stored


class Projection:
    """What a plug-in is given. `run[NAME]` is a read-only trajectory by replicate and year, cut to the window."""

    def __init__(self, sample: Sample, window: tuple[int, int] | None) -> None:
        self._sample, self._window = sample, window

    def __getitem__(self, name: str) -> NDArray[Any]:
        values = self._sample[name][:, self._sample.calendar.window(name, self._window)]
        values.flags.writeable = False
        return values

    def years(self, name: str = "catch") -> Ints:
        """The calendar year of each column of a trajectory."""
        calendar = self._sample.calendar
        return np.array(calendar.years(name))[calendar.window(name, self._window)]


class PluginStatistic(Settings):
    """Its values are stored with the results, so that opening those never runs its source."""

    name: str  # of the statistic
    kind: str
    source: str
    parameters: dict[str, Any]
    about: str  # the first line of its docstring

    _is_live: bool = PrivateAttr(default=False)  # it was read from the user's own file, and not from results

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PluginStatistic) and dict(self) == dict(other)

    @classmethod
    def load(cls, name: str, kind: str, given: Mapping[str, Any], folder: Path) -> "PluginStatistic":
        """Read the file that `kind` names, and check the parameters against the function."""
        file, _, function_name = kind.rpartition(":")
        source, kind = read_text(folder / file), f"{PurePosixPath(file).name}:{function_name}"
        function = function_in(source, kind, f"statistics.{name}.kind")
        parameters = with_defaults(function, function_name, "run", given, f"statistics.{name}")
        about = (function.__doc__ or "").strip().partition("\n")[0]
        plugin = cls(name=name, kind=kind, source=source, parameters=parameters, about=about)
        plugin._is_live = True
        return plugin

    @property
    def stored_as(self) -> str:
        return STATISTIC + self.name.encode().hex()

    def values(self, sample: Sample, window: tuple[int, int] | None) -> Floats:
        """One finite number for each replicate."""
        if not self._is_live:
            return sample.fished(self.stored_as)
        function = function_in(self.source, self.kind, f"statistics.{self.name}.kind")
        try:
            with redirect_stdout(sys.stderr), np.errstate(all="ignore"):
                returned = function(Projection(sample, window), **self.parameters)
        except (Exception, SystemExit) as error:
            cause = f"raised {describe_error(error, self.kind.rpartition(':')[0])}"
            raise self._refusal(cause, "Correct the plug-in.") from None
        return self._checked(returned, sample.origin.draw.shape)

    def _checked(self, returned: Any, shape: tuple[int, ...]) -> Floats:
        try:
            values = None if np.iscomplexobj(returned) else unmasked(returned)
        except (TypeError, ValueError):
            values = None
        if values is None or values.shape != shape:
            found = f"shape {values.shape}" if values is not None and values.shape else f"{returned!r:.40}"
            remedy = 'It must give one number for each replicate, as run["biomass"].min(axis=1) does.'
            raise self._refusal(f"returned {found}, not an array of shape {shape}", remedy)
        if not np.isfinite(values).all():
            cause = f"returned NaN or infinity for replicate {np.flatnonzero(~np.isfinite(values))[0]}"
            raise self._refusal(cause, "No replicate is ever dropped, so give each a number, even with no catch.")
        return values

    def _refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.kind} {cause}", remedy, place=f"statistics.{self.name}")
