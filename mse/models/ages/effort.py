"""Control by effort: the F that follows from a multiple of the last real year's. It imports no Numba."""

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.future import Trend
from mse.core.settings import LogSd
from mse.core.streams import Streams
from mse.models.ages.future import AgeFuture


class EffortFuture(AgeFuture):
    """The `[future]` settings of an age-based family that accepts effort."""

    effort_creep: Trend = 0
    effort_sd: LogSd | None = None  # by default `catch_sd`

    def efficiency(self, year: int, first_year: int) -> float:
        """The F of a unit of effort in `year`, over that in the year before `first_year`."""
        return (1 + self.effort_creep) ** (year - first_year + 1)

    def f_under(
        self, effort: Floats | None, last_f: Floats, year: int, first_year: int, streams: Streams
    ) -> Floats | None:
        """The F that follows any limit on effort. `overcatch` and `unreported` raise it as they would a catch."""
        if effort is None:
            return None
        if not last_f.all():
            cause = f"effort is a multiple of that of {first_year - 1}, but the stock was not fished then"
            raise InputError(cause, "Choose a rule that sets a catch.", place="rule")
        f = effort * last_f * self.efficiency(year, first_year) * self.overcatch * (1 + self.unreported)
        sd = self.catch_sd if self.effort_sd is None else self.effort_sd
        return f * np.exp(sd * streams.normal("implementation", year) - sd**2 / 2) if sd else f
