"""ICES's rules for stocks of category 3, which have an index and perhaps lengths: rb, rfb and chr."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from mse.control.index_rules import IcesRule, PerIndex, TwoWindows
from mse.control.mean_length import MeanLengthRule, mean_lengths
from mse.control.recent import last_values, latest, mean_of_years, recent_mean
from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.lengths import LENGTHS
from mse.core.management import Context, Needs, Now
from mse.core.observations import Observations
from mse.core.settings import Count, NonNegative, Positive, Share
from mse.core.wording import number, percent

NO_LIMIT = 1e30  # stands for inf, which JSON cannot hold
RFB_MULTIPLIERS = ((0.2, 0.95), (0.32, 0.9))  # ICES's, for a growth k below each level


def _finite(value: Any) -> Any:
    return NO_LIMIT if value == math.inf else value


def _lowest_level(data: Observations, index: str) -> Floats:
    return np.where(data[index] > 0, data[index], np.inf).min(axis=1)


class Safeguarded(IcesRule):
    """What the three rules share: a cut when the index is near its lowest, and otherwise a limit on change.

    The `base` is the last advice, or the mean of the last `base_years` catches that are known.
    """

    multiplier: NonNegative = 0.5
    average: Count = 1  # the years whose mean is the last index
    lowest: PerIndex = None
    trigger: Positive = 1.4
    max_up: Annotated[NonNegative, BeforeValidator(_finite)] = 0.2
    max_down: Share = 0.3
    base: Literal["advice", "catch"] = "advice"
    base_years: Count = 1
    discard_rate: Annotated[float, Field(ge=0, lt=1)] | None = None  # by which `mse advise` splits the advice

    def resolve(self, context: Context) -> Self:
        if self.base_years > 1 and self.base != "catch":
            raise InputError("is for a mean of recent catches", 'Add base = "catch".', place="rule.base_years")
        rule = super().resolve(context)
        return rule.but(lowest=rule.from_history(context, "lowest", _lowest_level))

    def opening_memory(self, past: Observations) -> dict[str, Any]:
        """As in the published tests of these rules, the lowest index is that of the whole past."""
        return {} if self.lowest else {"lowest": [_lowest_level(past, name) for name in self.indices]}

    def last(self, series: Floats) -> Floats:
        return recent_mean(series, self.average)

    def starting_catch(self, now: Now) -> Floats:
        """The base. Where it is zero, the last advice above zero stands in, so that a fishery can reopen."""
        if self.base == "advice":
            return now.last_open
        catch = mean_of_years(last_values(now.data["catch"], self.base_years))
        return np.where(catch > 0, catch, now.last_open)

    def safeguard_in_words(self) -> str:
        changes = f"falls at most {percent(self.max_down)}"
        if self.max_up < NO_LIMIT:
            changes = f"rises at most {percent(self.max_up)} and {changes}"
        return (
            f"then multiplies it by {number(self.multiplier)}. It cuts further when the index is under "
            f"{number(self.trigger)} times its lowest; otherwise the limit {changes}."
            + (" It starts from recent catches." if self.base == "catch" else "")
        )

    def safeguard(self, now: Now, catch: Floats) -> Floats:
        lowest = self.levels(now, "lowest", _lowest_level)
        b = np.minimum(1, self.combine(now, self.last, lowest) / self.trigger)
        advice, base = catch * b * self.multiplier, self.starting_catch(now)
        if len(self.indices) == 1:
            index_trigger = np.broadcast_to(self.trigger * lowest[0], b.shape)
            now.workings.update(last_index=self.combine(now, self.last), index_trigger=index_trigger)
        now.workings.update(base=base, safeguard=b, before_its_limits_on_change=advice)
        stable = np.clip(advice, (1 - self.max_down) * base, (1 + self.max_up) * base)
        return np.where((b == 1) & (now.previous > 0), stable, advice)


class IcesRb(Safeguarded, TwoWindows):
    """ICES rb: every second year, the last advice times the 2-over-3 ratio, a biomass safeguard and `multiplier`."""

    usual_interval: ClassVar[int] = 2

    def following_the_index(self, now: Now) -> Floats:
        """The base times r."""
        if len(self.indices) == 1:
            recent, before = self.windows(now.data.published(self.indices[0]))
            now.workings.update(recent_index=recent, earlier_index=before)
        ratio = now.workings["index_ratio"] = self.combine(now, self.trend)
        return self.starting_catch(now) * ratio

    def in_words(self, units: str) -> str:
        return f"{self.trend_in_words()}, {self.safeguard_in_words()}"

    def __call__(self, now: Now) -> Floats:
        return self.safeguard(now, self.following_the_index(now))


class IcesRfb(MeanLengthRule, IcesRb):
    """ICES rfb: the rb rule, times the mean length of the catch over that which F = M would give."""

    multiplier: NonNegative | None = None  # type: ignore[assignment]
    k: Positive | None = None  # of growth, which sets the multiplier

    biology: ClassVar[tuple[str, ...]] = ("linf", "k")

    def resolve(self, context: Context) -> Self:
        rule = super().resolve(context).with_length_levels(context)
        if self.multiplier is not None:
            return rule
        if not (k := self.k or context.model.stated_biology().get("k")):
            raise InputError("is missing, and the stock states none", "Give it, or multiplier.", place="rule.k")
        for level, multiplier in RFB_MULTIPLIERS:
            if k < level:
                return rule.but(multiplier=multiplier)
        cause = f"is {k:g}, and ICES gives rfb no multiplier for a k of {level:g} or more"
        raise InputError(cause, "Use ices_chr, as ICES does, or give multiplier.", place="rule.k")

    def needs(self, estimated: bool) -> Needs:
        return Needs(series=(*self.indices, LENGTHS), ongoing=self.indices, index=not self.indices)

    def in_words(self, units: str) -> str:
        return f"{self.trend_in_words()} and the mean length of the catch, {self.safeguard_in_words()}"

    def __call__(self, now: Now) -> Floats:
        lc, reference = self.kept_length_levels(now)
        catch = self.following_the_index(now)
        mean = latest(mean_lengths(now.data, lc, last=self.stale_after), self.stale_after)
        now.workings.update(lc=lc, mean_length=mean, reference_length=reference, length_ratio=mean / reference)
        return self.safeguard(now, catch * mean / reference)


class IcesChr(MeanLengthRule, Safeguarded):
    """ICES chr: the last index times a catch-to-index `ratio`, a biomass safeguard and `multiplier`.

    The default ratio is the mean of the years whose mean length is above its reference, or with no lengths, of all.
    """

    ratio: PerIndex = None

    def resolve(self, context: Context) -> Self:
        rule = super().resolve(context)
        has_length_keys = (self.lc, self.linf, self.reference_length) != (None, None, None)
        if not self.ratio and (has_length_keys or self._has_past_lengths(context)):
            rule = rule.with_length_levels(context)
        rule = rule.but(ratio=rule.from_history(context, "ratio", rule._catch_over_index))
        if rule.ratio and np.isnan(rule.ratio).any() and (rule.linf or rule.reference_length):
            if not self._has_past_lengths(context):
                remedy = "Give it, or for the mean of all years, leave out lc, linf and reference_length."
                raise InputError("has no default, because no past year has lengths", remedy, place="rule.ratio")
            level = f"{rule.reference_length:g}" if rule.reference_length else "L_F=M"
            cause = f"has no default, because no year with a catch and an index has a mean length above {level}"
            raise InputError(cause, "Give it, or use ices_rfb.", place="rule.ratio")
        return rule

    @staticmethod
    def _has_past_lengths(context: Context) -> bool:
        if not context.data.axis(LENGTHS):
            return False
        return context.model.has_own_past() or bool(np.isfinite(context.known[LENGTHS]).any())

    def _catch_over_index(self, data: Observations, index: str) -> Floats:
        years = len(data.years)
        values = data[index][:, :years]
        rates = data["catch"] / np.where(values > 0, values, np.nan)
        if self.linf or self.reference_length:
            lc, reference = self.length_levels(data)
            above = mean_lengths(data, lc)[:, :years] > reference[:, None]
            rates = np.where(above, rates[:, : above.shape[1]], np.nan)
        with np.errstate(invalid="ignore"):
            return mean_of_years(rates)

    def in_words(self, units: str) -> str:
        return f"Sets the limit in proportion to the latest abundance index, {self.safeguard_in_words()}"

    def __call__(self, now: Now) -> Floats:
        ratios = self.levels(now, "ratio", self._catch_over_index)
        if len(ratios) == 1:
            now.workings["target_harvest_rate"] = np.broadcast_to(ratios[0], now.previous.shape)
        return self.safeguard(now, self.combine(now, self.last, [1 / ratio for ratio in ratios]))
