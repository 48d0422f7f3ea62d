"""Harvest rules that read abundance indices directly."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mse.control.recent import STALE_AFTER, mean_of_years, recent_mean, unless_stale
from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.core.management import Context, Needs, Now, Rule
from mse.core.observations import Observations
from mse.core.settings import Count, NonNegative, OneOrMany, Positive, Share
from mse.core.wording import number, percent

PerIndex = Positive | tuple[Positive, ...] | None  # one number for all the indices, or one for each
Level = Callable[[Observations, str], Floats]  # a reference level of an index, by replicate


class IndexRule(Rule):
    """A rule on the weighted mean of a signal from each index. An index that gives none in a year is left out."""

    indices: Annotated[tuple[str, ...], OneOrMany] = ()
    weights: PerIndex = None
    stale_after: Count = STALE_AFTER

    @model_validator(mode="after")
    def _one_each(self) -> Self:
        for key, value in self:
            if isinstance(value, tuple) and len(value) != len(self.indices):
                raise ValueError(f"{key} has {len(value)} values for {len(self.indices)} listed indices. Give one each")
        return self

    def resolve(self, context: Context) -> Self:
        ongoing = context.model.ongoing(context.data)
        names = self.indices or context.model.rule_indices(context.data)
        for name in names or ("",):
            if name not in context.data or not (name in ongoing or np.isfinite(context.data[name]).any()):
                raise InputError(f"the stock has no index '{name}'", suggest(name, ongoing), place="rule.indices")
            if axis := context.data.axis(name):
                raise InputError(
                    f"{name} is by {axis.name}", "Name an index with one value a year.", place="rule.indices"
                )
        return self.but(indices=names)

    def needs(self, estimated: bool) -> Needs:
        return Needs(series=self.indices, ongoing=self.indices, index=not self.indices)

    def each(self, values: PerIndex) -> Sequence[float]:
        return values if isinstance(values, tuple) else [values or 1.0] * len(self.indices)

    def from_history(self, context: Context, key: str, level: Level) -> PerIndex:
        """The value of `key`, or else its default for each index, from the data that the first decision may see.

        Where each replicate has its own past, there is no one default, and `levels` finds each replicate's.
        """
        if (given := getattr(self, key)) or context.model.has_own_past():
            return given
        known = context.known
        for name in self.indices:
            if not (known[name] > 0).any():
                cause = f"has no default, because the first decision sees no value of {name} up to {known.last_year}"
                raise InputError(cause, "Give it.", place=f"rule.{key}")
        levels = tuple(float(level(known, name)[0]) for name in self.indices)
        return levels if len(levels) > 1 else levels[0]

    def levels(self, now: Now, key: str, level: Level) -> Sequence[Floats | float]:
        """The value of `key` for each index, or else what each replicate's data gave at the first decision."""
        if given := getattr(self, key):
            return self.each(given)
        if key not in now.memory:
            now.memory[key] = [level(now.data, name) for name in self.indices]
        return now.memory[key]

    def combine(self, now: Now, signal: Callable[[Floats], Floats], levels: Sequence[Floats | float] = ()) -> Floats:
        """The weighted mean of each index's signal over its level."""
        total = weights = np.zeros(now.previous.shape)
        for name, weight, level in zip(self.indices, self.each(self.weights), levels or self.each(1), strict=True):
            series = now.data.published(name)
            value = unless_stale(signal(series) / level, series, self.stale_after)
            total, weights = total + weight * np.nan_to_num(value), weights + weight * ~np.isnan(value)
        return total / weights


def _mean_level(data: Observations, index: str) -> Floats:
    return mean_of_years(data[index])


class IndexTrend(IndexRule):
    """The last advice times 1 + `gain` times the slope of the log index over the last `years`."""

    years: Annotated[int, Field(ge=2, le=100)] = 5
    gain: NonNegative = 1

    def in_words(self, units: str) -> str:
        return (
            f"Follows the abundance index's trend over {self.years} years: each 1% a year up or down moves the limit "
            f"{number(self.gain)}%."
        )

    def _slope(self, series: Floats) -> Floats:
        count = sum_t = sum_tt = sum_y = sum_ty = np.zeros(len(series))
        for t, logs in enumerate(np.log(series[:, -self.years :].T)):
            seen = np.isfinite(logs)
            y = np.where(seen, logs, 0)
            count, sum_t, sum_tt = count + seen, sum_t + t * seen, sum_tt + t * t * seen
            sum_y, sum_ty = sum_y + y, sum_ty + t * y
        return np.where(count > 1, (count * sum_ty - sum_t * sum_y) / (count * sum_tt - sum_t**2), np.nan)

    def __call__(self, now: Now) -> Floats:
        slope = now.workings["slope"] = self.combine(now, self._slope)
        return now.last_open * (1 + self.gain * slope)


class IndexTarget(IndexRule):
    """Moves the last advice by `gain` times the gap between the recent index and `target` times its `reference`."""

    years: Count = 3
    gain: NonNegative = 0.5
    target: Positive = 1
    reference: PerIndex = None

    def resolve(self, context: Context) -> Self:
        rule = super().resolve(context)
        return rule.but(reference=rule.from_history(context, "reference", _mean_level))

    def in_words(self, units: str) -> str:
        return (
            f"Steers the abundance index towards {percent(self.target)} of its reference level: each 10% above or "
            f"below moves the limit {percent(self.gain / 10)}."
        )

    def __call__(self, now: Now) -> Floats:
        references = self.levels(now, "reference", _mean_level)
        level = now.workings["index_over_reference"] = self.combine(
            now, partial(recent_mean, years=self.years), references
        )
        return now.last_open * (1 + self.gain * (level / self.target - 1))


class IcesRule(IndexRule):
    """A rule of ICES, which advises in one year, on the data of the year before, for the year after."""

    usual_lag: ClassVar[int] = 2


class TwoWindows(IcesRule):
    """A rule on the mean index of the `recent` years over that of so many years `before` them."""

    recent: Count = 2
    before: Count = 3

    def trend_in_words(self) -> str:
        return (
            f"Moves the limit with the abundance index (the last {self.recent} years against the {self.before} before)"
        )

    def windows(self, series: Floats) -> tuple[Floats, Floats]:
        return mean_of_years(series[:, -self.recent :]), mean_of_years(
            series[:, -self.recent - self.before : -self.recent]
        )

    def trend(self, series: Floats) -> Floats:
        recent, before = self.windows(series)
        return recent / before


class TwoOverThree(TwoWindows):
    """ICES: the last advice times the `recent` index over that `before`, within 1 ± `cap`, times `buffer`."""

    cap: Share = 0.2
    buffer: Positive = 1

    def in_words(self, units: str) -> str:
        buffer = f", then multiplies it by {number(self.buffer)}" if self.buffer != 1 else ""
        cap = f", by at most {percent(self.cap)}" if self.cap < 1 else ", up to double"
        return f"{self.trend_in_words()}{cap}{buffer}."

    def __call__(self, now: Now) -> Floats:
        ratio = self.combine(now, self.trend)
        capped = np.clip(ratio, 1 - self.cap, 1 + self.cap)
        now.workings.update(ratio=ratio, capped_ratio=capped)
        return now.last_open * capped * self.buffer
