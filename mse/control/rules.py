"""Harvest rules that read an estimate of the stock, or nothing at all."""

from typing import Self

import numpy as np
from pydantic import model_validator

from mse.core.arrays import Floats
from mse.core.management import Needs, Now, Rule
from mse.core.settings import NonNegative, Positive


class ConstantCatch(Rule):
    """The same `catch` every year."""

    catch: NonNegative

    def __call__(self, now: Now) -> Floats:
        return np.full(now.previous.shape, self.catch)


class HarvestRate(Rule):
    """`rate` times the estimated biomass."""

    rate: NonNegative

    def needs(self, estimated: bool) -> Needs:
        return Needs(quantities=("biomass",))

    def __call__(self, now: Now) -> Floats:
        return self.rate * now.estimate["biomass"]


class HockeyStick(Rule):
    """`target` times H_MSY times biomass, tapering to zero as depletion falls from `trigger` to `limit`."""

    target: NonNegative = 1
    limit: NonNegative = 0.1
    trigger: Positive = 0.4

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.limit >= self.trigger:
            raise ValueError(f"limit ({self.limit:g}) is not below trigger ({self.trigger:g}). Lower it")
        return self

    def needs(self, estimated: bool) -> Needs:
        return Needs(quantities=("biomass", "depletion", "h_msy"))

    def __call__(self, now: Now) -> Floats:
        ramp = np.clip((now.estimate["depletion"] - self.limit) / (self.trigger - self.limit), 0, 1)
        now.workings.update(taper=ramp)
        return self.target * now.estimate["h_msy"] * ramp * now.estimate["biomass"]
