"""A rule for a short-lived stock: a cautious limit after the survey of adults, raised once the recruits are counted."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mse.control.recent import STALE_AFTER, latest
from mse.core.arrays import Floats
from mse.core.management import Needs, Now, Rule
from mse.core.settings import Count, NonNegative, Positive, Share
from mse.core.wording import number, percent

NOVEMBER = "nov_biomass"
RECRUIT_SURVEY = ("rec_numbers", "rec_time", "rec_catch")


class TwoStage(Rule):
    """A first limit from the November survey, raised after the recruit survey. `alpha` scales both.

    The defaults suit the South African anchovy, in thousand tonnes, billions and grams.
    """

    alpha: NonNegative
    scale: Positive = 300  # the limit at an alpha of 1, when both surveys are average
    first_share: Share = 0.85
    recruit_share: Share = 0.7  # of the limit that rests on the recruits
    mean_index: Positive = 1380.3
    mean_recruits: Positive = 180.2
    min_tac: NonNegative = 120
    max_tac: Positive = 600
    max_cut: Share = 0.25  # of last year's limit, or of the tier if that is less
    tier: NonNegative = 330
    max_increase: NonNegative = 150
    closed_below: NonNegative = 100
    cut_below: Positive = 400
    cut_power: Annotated[float, Field(gt=0, le=100)] = 2
    m: Annotated[float, Field(ge=0, le=5)] = 0.9
    rec_month: Annotated[float, Field(ge=0, le=12)] = 6
    weight_age1: NonNegative = 9.72
    catch_effect: NonNegative = 1.5  # the index that each unit of catch costs by next November
    opening_tac: NonNegative = 330
    stale_after: Count = STALE_AFTER

    decisions: ClassVar[int] = 2

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_tac > self.max_tac:
            raise ValueError(f"min_tac ({self.min_tac:g}) is above max_tac ({self.max_tac:g}). Lower it")
        if self.closed_below >= self.cut_below:
            raise ValueError(
                f"closed_below ({self.closed_below:g}) is not below cut_below ({self.cut_below:g}). Lower it"
            )
        return self

    def needs(self, estimated: bool) -> Needs:
        if estimated:
            return Needs(series=RECRUIT_SURVEY, quantities=("index",))
        return Needs(series=(NOVEMBER, *RECRUIT_SURVEY), ongoing=(NOVEMBER,))

    def opening_advice(self) -> float:
        return self.opening_tac

    def in_words(self, units: str) -> str:
        return (
            f"Sets a limit after the November survey, and may raise it after the recruit survey. Average surveys "
            f"lead to {number(self.alpha * self.scale)} {units}. Unless the stock is very low, the limit stays between "
            f"{number(self.min_tac)} and {number(self.max_tac)} {units}, and keeps {percent(1 - self.max_cut)} of "
            f"last year's limit (up to {number((1 - self.max_cut) * self.tier)} {units})."
        )

    def __call__(self, now: Now) -> Floats:
        index = now.estimate["index"] if "index" in now.estimate else latest(now.data[NOVEMBER], self.stale_after)
        if now.earlier is None:
            return self._first(now, index)
        recruits = self._recruits(now)
        return np.where(np.isnan(recruits), now.earlier, self._second(now, index, recruits, now.earlier))

    def _first(self, now: Now, index: Floats) -> Floats:
        least = np.maximum(self.min_tac, (1 - self.max_cut) * np.minimum(now.previous, self.tier))
        wanted, left = self.first_share * self._unbounded(index, self.mean_recruits), self._cut(index)
        now.workings.update(from_the_survey=wanted, floor=least, ceiling=self.max_tac, low_stock_factor=left)
        return left * np.minimum(np.maximum(wanted, least), self.max_tac)

    def _second(self, now: Now, index: Floats, recruits: Floats, first: Floats) -> Floats:
        wanted, most = self._unbounded(index, recruits), np.minimum(self.max_tac, first + self.max_increase)
        bounded = np.minimum(np.maximum(wanted, self.min_tac), most)
        left = self._cut(math.exp(-self.m) * (self.weight_age1 * recruits + index) - self.catch_effect * bounded)
        now.workings.update(from_the_surveys=wanted, floor=self.min_tac, ceiling=most, low_stock_factor=left)
        now.workings.update(never_below_the_first_limit=first)
        return np.maximum(first, left * bounded)

    def _unbounded(self, index: Floats, recruits: Floats | float) -> Floats:
        level = self.recruit_share * recruits / self.mean_recruits + (1 - self.recruit_share) * index / self.mean_index
        return self.alpha * self.scale * level

    def _cut(self, index: Floats) -> Floats:
        """The share of a limit that is left when the stock is low."""
        return np.clip((index - self.closed_below) / (self.cut_below - self.closed_below), 0, 1) ** self.cut_power

    def _recruits(self, now: Now) -> Floats:
        """The season's recruit survey, carried back to the cohort's birth. NaN where there was none."""
        season = len(now.data.years)
        if now.data[RECRUIT_SURVEY[0]].shape[1] <= season:
            return np.full(now.previous.shape, np.nan)
        surveyed, time, catch = (now.data[name][:, season] for name in RECRUIT_SURVEY)
        half_way = np.exp(self.m * (self.rec_month + time) / 24)
        return (surveyed * half_way + catch) * half_way
