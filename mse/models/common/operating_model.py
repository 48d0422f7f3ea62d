"""A family's settings joined to a fit: the truth that procedures are tested against."""

from dataclasses import dataclass, replace

from mse.core.fit import Fit
from mse.core.model import Conditioning, Model, Simulation
from mse.core.observations import Observations
from mse.core.streams import Streams


@dataclass(frozen=True, eq=False)
class OperatingModel:
    """`data` is the history that was fitted; `base` and `seen` are the base case's, and all that procedures know."""

    model: Model
    fit: Fit
    data: Observations
    base: Model
    seen: Observations

    @property
    def first_year(self) -> int:
        """The first simulated year."""
        return self.data.last_year + 1

    def start(self, streams: Streams) -> Simulation:
        """The true stock of each replicate at the end of the data."""
        picked = self.fit.pick(streams)
        return self.model.simulate(Conditioning(self.fit, picked, self.data, self.base, self.seen, streams))

    def unfished(self) -> "OperatingModel":
        """The same, without the removals that no catch limit controls."""
        return replace(self, model=self.model.without_other_removals())
