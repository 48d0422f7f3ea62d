"""The estimated stock of a production refit, and its step from one year to the next."""

from dataclasses import dataclass, replace
from typing import Self

from mse.core.arrays import Floats
from mse.core.forecast import EstimatedStock
from mse.models.production import equations


@dataclass(frozen=True)
class EstimatedBiomass(EstimatedStock):
    """The stock at the start of a year, by replicate."""

    depletion: Floats
    r: Floats
    k: Floats
    shape: float
    depensation: float
    bmsy_over_k: float
    msy: Floats | None = None  # where it is estimated apart from r and K, as in CMSY+
    unfished_index: Floats | None = None  # q K, of the main index

    def status(self) -> dict[str, Floats]:
        values = equations.status(self.depletion, self.r, self.k, self.shape, self.bmsy_over_k)
        if self.msy is not None:
            values["msy"] = self.msy
        if self.unfished_index is not None:
            values["index"] = self.unfished_index * self.depletion
        return values

    def step(self, catch: Floats) -> Self:
        depletion = equations.step(self.depletion, self.r, catch / self.k, self.shape, self.depensation)
        return replace(self, depletion=depletion)
