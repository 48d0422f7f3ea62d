"""Harvest rules that read abundance indices directly."""

from collections.abc import Callable, Iterable
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mse.control.estimators import STALE_AFTER, last_values, unless_stale
from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.core.management import Context, Needs, Now, Rule
from mse.core.settings import Count, NonNegative, OneOrMany, Positive, Share

PerIndex = Positive | tuple[Positive, ...] | None  # one number for all the indices, or one for each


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
            if name not in context.data or not np.isfinite(context.data[name]).any():
                raise InputError(f"the stock has no index '{name}'", suggest(name, ongoing), place="rule.indices")
        return self.but(indices=names)

    def needs(self, estimated: bool) -> Needs:
        return Needs(series=self.indices, ongoing=self.indices)

    def each(self, values: PerIndex) -> Iterable[float]:
        return values if isinstance(values, tuple) else [values or 1.0] * len(self.indices)

    def from_history(self, context: Context, key: str, level: Callable[[Floats], float]) -> PerIndex:
        """The default of `key` for each index, from the real values that the first decision may see, by year."""
        known = context.known
        for name in self.indices:
            if not (known[name] > 0).any():
                cause = f"has no default, because the first decision sees no value of {name} up to {known.last_year}"
                raise InputError(cause, "Give it.", place=f"rule.{key}")
        levels = tuple(float(level(known[name][0])) for name in self.indices)
        return levels if len(levels) > 1 else levels[0]

    def combine(self, now: Now, signal: Callable[[Floats], Floats], levels: PerIndex = None) -> Floats:
        """The weighted mean of each index's signal over its level."""
        total = weights = np.zeros(now.previous.shape)
        for name, weight, level in zip(self.indices, self.each(self.weights), self.each(levels), strict=True):
            value = unless_stale(signal(now.data[name]) / level, now.data[name], self.stale_after)
            total, weights = total + weight * np.nan_to_num(value), weights + weight * ~np.isnan(value)
        return total / weights


def _latest(series: Floats) -> Floats:
    return last_values(series, 1)[:, 0]


def _two_over_three(series: Floats) -> Floats:
    return _mean(series[:, -2:]) / _mean(series[:, -5:-2])


def _mean(window: Floats) -> Floats:
    """Each replicate's mean over some calendar years, less their blanks. It is NaN if they are all blank."""
    total = count = np.zeros(len(window))
    for values in window.T:  # summed in one order for any batch
        total, count = total + np.nan_to_num(values), count + np.isfinite(values)
    return total / count


class IndexTrend(IndexRule):
    """The last advice times 1 + `gain` times the slope of the log index over the last `years`."""

    years: Annotated[int, Field(ge=2, le=100)] = 5
    gain: NonNegative = 1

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
        return rule.but(reference=rule.reference or rule.from_history(context, "reference", np.nanmean))

    def _recent(self, series: Floats) -> Floats:
        recent = _mean(series[:, -self.years :])
        return np.where(np.isnan(recent), _latest(series), recent)

    def __call__(self, now: Now) -> Floats:
        level = now.workings["index_over_reference"] = self.combine(now, self._recent, self.reference)
        return now.last_open * (1 + self.gain * (level / self.target - 1))


class IcesRule(IndexRule):
    """A rule of ICES, which advises in one year, on the data of the year before, for the year after."""

    usual_lag: ClassVar[int] = 2


class TwoOverThree(IcesRule):
    """ICES: the last advice times the last 2 years' index over the 3 before, within 1 ± `cap`, times `buffer`."""

    cap: Share = 0.2
    buffer: Positive = 1

    def __call__(self, now: Now) -> Floats:
        ratio = self.combine(now, _two_over_three)
        capped = np.clip(ratio, 1 - self.cap, 1 + self.cap)
        now.workings.update(ratio=ratio, capped_ratio=capped)
        return now.last_open * capped * self.buffer


class Safeguarded(IcesRule):
    """What ICES's rb and chr share: a cut when the index is near its lowest, and otherwise a limit on change."""

    multiplier: NonNegative = 0.5
    lowest: PerIndex = None
    trigger: Positive = 1.4
    max_up: NonNegative = 0.2
    max_down: Share = 0.3

    def resolve(self, context: Context) -> Self:
        rule = super().resolve(context)
        return rule.but(lowest=rule.lowest or rule.from_history(context, "lowest", lambda real: real[real > 0].min()))

    def safeguard(self, now: Now, catch: Floats) -> Floats:
        b = np.minimum(1, self.combine(now, _latest, self.lowest) / self.trigger)
        advice = catch * b * self.multiplier
        now.workings.update(safeguard=b, before_its_limits_on_change=advice)
        stable = np.clip(advice, (1 - self.max_down) * now.previous, (1 + self.max_up) * now.previous)
        return np.where((b == 1) & (now.previous > 0), stable, advice)


class IcesRb(Safeguarded):
    """ICES rb: every second year, the last advice times the 2-over-3 ratio, a biomass safeguard and `multiplier`."""

    usual_interval: ClassVar[int] = 2

    def __call__(self, now: Now) -> Floats:
        return self.safeguard(now, now.last_open * self.combine(now, _two_over_three))


class IcesChr(Safeguarded):
    """ICES chr: the last index times a catch-to-index `ratio`, a biomass safeguard and `multiplier`."""

    ratio: PerIndex = None

    def resolve(self, context: Context) -> Self:
        rule, catch = super().resolve(context), context.known["catch"][0]

        def mean_ratio(index: Floats) -> float:
            return float(np.mean(catch[index > 0] / index[index > 0]))

        return rule.but(ratio=rule.ratio or rule.from_history(context, "ratio", mean_ratio))

    def __call__(self, now: Now) -> Floats:
        return self.safeguard(now, self.combine(now, _latest, tuple(1 / ratio for ratio in self.each(self.ratio))))
