"""Harvest rules that read an estimate of the stock, or nothing at all."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from mse.control.recent import last_values
from mse.core.arrays import Floats
from mse.core.controls import Controls
from mse.core.management import Needs, Now, Rule
from mse.core.settings import Count, NonNegative, Positive, Share
from mse.core.wording import number, percent


class ConstantCatch(Rule):
    """The same `catch` every year."""

    catch: NonNegative

    def in_words(self, units: str) -> str:
        return (
            f"Sets {number(self.catch)} {units} every year, whatever the stock does."
            if self.catch
            else "Takes no catch."
        )

    def __call__(self, now: Now) -> Floats:
        return np.full(now.previous.shape, self.catch)


class RecentCatch(Rule):
    """`multiplier` times the mean catch of the last `years` that the first decision sees, every year."""

    years: Count = 3
    multiplier: NonNegative = 1

    def in_words(self, units: str) -> str:
        recent = f"mean catch of the last {self.years} years" if self.years > 1 else "last year's catch"
        return f"Holds the limit at {percent(self.multiplier)} of the {recent}, whatever the stock does."

    def __call__(self, now: Now) -> Floats:
        if "recent_catch" not in now.memory:
            now.memory["recent_catch"] = last_values(now.data["catch"], self.years).mean(axis=1)
        now.workings["recent_catch"] = now.memory["recent_catch"]
        return self.multiplier * now.memory["recent_catch"]


class ConstantEffort(Rule):
    """The same `effort` every year, as a multiple of that in the last year before the procedure."""

    effort: NonNegative = 1

    def controls_set(self) -> tuple[str, ...]:
        return ("effort",)

    def in_words(self, units: str) -> str:
        return f"Holds fishing effort at {percent(self.effort)} of its recent level, whatever the stock does."

    def __call__(self, now: Now) -> Controls:
        return Controls(effort=np.full(now.previous.shape, self.effort))


class HarvestRate(Rule):
    """`rate` times the estimated biomass."""

    rate: NonNegative

    def needs(self, estimated: bool) -> Needs:
        return Needs(quantities=("biomass",))

    def in_words(self, units: str) -> str:
        return f"Takes {percent(self.rate)} of the estimated stock."

    def __call__(self, now: Now) -> Floats:
        return self.rate * now.estimate["biomass"]


class HockeyStick(Rule):
    """`target` times H_MSY times biomass, tapering to `floor` of that as status falls from `trigger` to `limit`."""

    target: NonNegative = 1
    of: Literal["depletion", "b_over_bmsy"] = "depletion"  # the status that `limit` and `trigger` are levels of
    limit: NonNegative = 0.1
    trigger: Positive = 0.4
    floor: Share = 0

    @model_validator(mode="before")
    @classmethod
    def _levels_of_bmsy(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and table.get("of") == "b_over_bmsy":
            return {"limit": 0.4, "trigger": 1.0, **table}
        return table

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.limit >= self.trigger:
            raise ValueError(f"limit ({self.limit:g}) is not below trigger ({self.trigger:g}). Lower it")
        return self

    def needs(self, estimated: bool) -> Needs:
        return Needs(quantities=("biomass", self.of, "h_msy"))

    def in_words(self, units: str) -> str:
        size = "unfished size" if self.of == "depletion" else "MSY level"
        least = f"{percent(self.floor)} of that" if self.floor else "zero"
        return (
            f"Fishes at {percent(self.target)} of the MSY rate, falling to {least} as the stock drops from "
            f"{percent(self.trigger)} to {percent(self.limit)} of its {size}."
        )

    def __call__(self, now: Now) -> Floats:
        ramp = np.clip((now.estimate[self.of] - self.limit) / (self.trigger - self.limit), 0, 1)
        taper = now.workings["taper"] = self.floor + (1 - self.floor) * ramp
        return self.target * now.estimate["h_msy"] * taper * now.estimate["biomass"]
