"""A `[criteria]` entry, and whether a procedure meets it."""

from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mse.core.settings import Settings
from mse.performance.measure import Measure
from mse.performance.sample import Sample
from mse.performance.statistics import Statistic
from mse.performance.thresholds import is_above, is_below

CONFIDENCE = 0.95  # of a verdict, one-sided
TARGET_CONFIDENCE = 0.9972  # a 95% interval for the gap between two runs: the tuning and its check
TARGET_PRECISION = 1e-3  # relative: a target need be hit no more closely, however small the error


class Verdict(StrEnum):
    MET = "met"
    TOO_CLOSE = "too close to call"
    NOT_MET = "not met"


def severity(verdict: str) -> int:
    """For sorting verdicts, from met to not met."""
    return list(Verdict).index(Verdict(verdict))


def against_no_fishing(gap: float, size: str) -> str:
    """A gap in words, given its size as text."""
    return f"{size} {'below' if gap < 0 else 'above'} no fishing"


class Criterion(Settings):
    """Bounds on a statistic or a target for it, on the pool or on `every` member of the reference set."""

    at_most: float | None = None
    at_least: float | None = None
    equals: float | None = None
    over: Literal["pool", "every"] = "pool"
    relative_to: Literal["no_fishing"] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.equals is None) == (self.at_most is None and self.at_least is None):
            raise ValueError("needs a bound or a target. Give at_most, at_least or both; or else equals")
        if self.at_most is not None and self.at_least is not None and self.at_least > self.at_most:
            raise ValueError(f"at_least ({self.at_least:g}) is above at_most ({self.at_most:g}). Swap them")
        if self.equals is not None and self.over == "every":
            raise ValueError('no one rule can hit a target on every member. Leave out over = "every"')
        return self

    @property
    def levels(self) -> dict[str, float]:
        return {key: value for key in ("at_least", "at_most", "equals") if (value := getattr(self, key)) is not None}

    @property
    def allowed_share(self) -> float:
        """Of a share: how much of it may be on the wrong side."""
        return min(1 if self.at_most is None else self.at_most, 1 - (self.at_least or 0))

    @property
    def scale(self) -> float:
        """Its largest level, as a share of which the misses of unlike criteria are compared."""
        return max(map(abs, self.levels.values())) or 1

    def describe(self) -> str:
        words = " and ".join(f"{key.replace('_', ' ')} {level:g}" for key, level in self.levels.items())
        words += " above its value with no fishing" if self.relative_to else ""
        return words + (", on every reference model" if self.over == "every" else "")

    def scopes(self, samples: Sequence[Sample]) -> list[Sequence[Sample]]:
        """What it is judged on, of the reference set's samples: each alone, or all as one pool."""
        return [[each] for each in samples] if self.over == "every" else [samples]

    def measure(self, statistic: Statistic, samples: Sequence[Sample]) -> Measure:
        """What the levels apply to: the statistic, or its paired difference from that with no fishing."""
        found = statistic.measure(samples)
        if not self.relative_to:
            return found
        gap = found - statistic.measure([each.without_fishing() for each in samples])
        return replace(gap, own=(found.value, found.mc_se))

    def measures(self, statistic: Statistic, samples: Sequence[Sample]) -> list[Measure]:
        """One for each of its `scopes`."""
        return [self.measure(statistic, scope).compact() for scope in self.scopes(samples)]

    def excess(self, value: float) -> float:
        """How far a value is on the wrong side. It is negative where there is room to spare."""
        beyond = {"at_most": 1, "at_least": -1}
        return max(beyond[key] * (value - at) if key in beyond else abs(value - at) for key, at in self.levels.items())

    def verdict(self, measure: Measure, confidence: float = CONFIDENCE) -> Verdict:
        """Met or not only if the error leaves no doubt. A target is met if it lies within the error."""
        if np.isnan(measure.value):  # such as a statistic of the catch limit, where a procedure sets none
            return Verdict.NOT_MET
        lower, upper = measure.bounds(confidence if self.equals is None else TARGET_CONFIDENCE)
        if self.equals is not None:
            slack = TARGET_PRECISION * abs(self.equals)
            return Verdict.MET if lower - slack <= self.equals <= upper + slack else Verdict.NOT_MET
        ends = np.array([lower, upper])
        beyond = [(is_above if key == "at_most" else is_below)(ends, level) for key, level in self.levels.items()]
        if not np.any(beyond):
            return Verdict.MET
        return Verdict.NOT_MET if any(side.all() for side in beyond) else Verdict.TOO_CLOSE
