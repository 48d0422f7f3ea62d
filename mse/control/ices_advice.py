"""ICES's advice rule for stocks with an analytical assessment, with the options that WKNSMSE (2019) evaluated."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.arrays import Floats
from mse.core.management import Needs, Now, Rule
from mse.core.settings import NonNegative, Positive, Share
from mse.core.wording import number, percent

SHARE_BELOW_B_LIM = 0.25  # of `target`, under options B and C


class IcesAdvice(Rule):
    """The forecast catch at an F of `target`, which falls in proportion to spawning biomass below `trigger`."""

    target: NonNegative
    trigger: NonNegative  # at zero, F is always `target`
    option: Literal["A", "B", "C"] = "A"
    b_lim: Positive | None = None
    constraint: bool = False
    max_down: Share = 0.2
    max_up: NonNegative = 0.25
    banking: Annotated[float, Field(ge=0, le=0.5)] = 0
    banking_when: Literal["above_trigger", "after_first_year", "always"] | None = None

    # These serve only the table of catch options.
    f_msy: Positive | None = None
    f_msy_lower: Positive | None = None
    f_msy_upper: Positive | None = None
    f_pa: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.option != "A" and self.b_lim is None:
            raise ValueError(f"option {self.option} changes F below b_lim, which is missing. Add it")
        if not self.constraint and (self.max_down, self.max_up) != (0.2, 0.25):
            raise ValueError("max_down and max_up have no effect without the constraint. Add constraint = true")
        given = [f for f in (self.f_msy_lower, self.f_msy, self.f_msy_upper) if f is not None]
        if given != sorted(given):
            raise ValueError("f_msy_lower, f_msy and f_msy_upper are out of order. Each must be at most the next")
        return self

    def needs(self, estimated: bool) -> Needs:
        return Needs(quantities=("spawning_biomass",), forecast=True)

    def in_words(self, units: str) -> str:
        said = f"Aims at a fishing mortality of {number(self.target)}"
        if self.trigger:
            said += f", cut in proportion when the spawning stock is below {number(self.trigger)} {units}"
        if self.option != "A" and self.b_lim is not None:
            least = "" if self.option == "B" else "at least "
            said += (
                f". Below {number(self.b_lim)} {units} it keeps {least}{percent(SHARE_BELOW_B_LIM)} of that mortality"
            )
        if self.constraint:
            when = f"Above {number(self.trigger)} {units}, the" if self.trigger else "The"
            said += f". {when} limit rises at most {percent(self.max_up)} and falls at most {percent(self.max_down)}"
        if self.banking:
            said += f". Up to {percent(self.banking)} of a limit may move between years"
        return said + "."

    def fishing_mortality(self, spawning: Floats) -> Floats:
        """The F that it asks for at a spawning biomass."""
        share = np.minimum(spawning / self.trigger, 1) if self.trigger else np.ones(spawning.shape)
        if self.option != "A" and self.b_lim is not None:
            low = SHARE_BELOW_B_LIM if self.option == "B" else np.maximum(share, SHARE_BELOW_B_LIM)
            share = np.where(spawning < self.b_lim, low, share)
        return self.target * share

    def __call__(self, now: Now) -> Floats:
        assert now.forecast
        now.memory.setdefault("first_year", now.year)
        spawning = now.estimate["spawning_biomass"]
        f = now.workings["F"] = self.fishing_mortality(spawning)
        catch = now.forecast.catch_at(f)
        if not self.constraint:
            return catch
        now.workings["catch_at_F"] = catch
        held = np.clip(catch, (1 - self.max_down) * now.previous, (1 + self.max_up) * now.previous)
        return np.where((spawning >= self.trigger) & (now.previous > 0), held, catch)

    def share_to_bank(self, now: Now) -> Floats | None:
        if not self.banking:
            return None
        when = self.banking_when or ("above_trigger" if self.option == "A" else "after_first_year")
        if when == "above_trigger":
            return np.where(now.estimate["spawning_biomass"] >= self.trigger, self.banking, 0.0)
        allowed = when == "always" or now.year > now.memory["first_year"]
        return np.full(now.previous.shape, self.banking if allowed else 0.0)
