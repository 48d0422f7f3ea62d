"""What the search learns from simulating one point."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from mse.core.arrays import Bools, Floats
from mse.performance.criteria import TARGET_PRECISION, Criterion
from mse.performance.measure import Measure

TARGET_WINDOW = 0.25  # a target is hit within this many standard errors
UNBOUNDED = 1000  # standard errors: the margin of a quantile that has too few replicates for a bound
UNSEEN = 1e-9  # a risk under this is only rounding: no failure was seen
NO_RISK = (math.nan, math.nan, 0.0)


@dataclass(frozen=True)
class Outcome:
    """The objective, signed so that more is better, and arrays with an element for each side of each criterion.

    `slack` is the room that is left after the `margin` for error: the point is feasible if none is negative. `error`
    is the standard error. All three are as a full run would have them, even if this one had fewer replicates.

    A side that bounds a probability has the `risk` that was seen of its bad outcome, the risk that is `allowed`, and a
    `grain`: the slack that one more failure would take from a full run. For other sides they are NaN, NaN and zero.
    """

    objective: float
    slack: Floats
    margin: Floats
    error: Floats
    is_target: Bools
    risk: Floats
    allowed: Floats
    grain: Floats
    objective_noise: float = 0.0  # a difference in the objective that this run's own replicates might have missed

    @classmethod
    def of(
        cls,
        objective: float,
        measures: Mapping[str, Sequence[Measure]],
        criteria: Mapping[str, Criterion],
        confidence: float,
        replicates: int,
        objective_noise: float = 0.0,
    ) -> "Outcome":
        """`measures` holds each criterion's, on the pool or on every member. `replicates` are those of a full run."""
        sides = [
            side
            for name, criterion in criteria.items()
            for measure in measures[name]
            for side in _sides(criterion, measure, confidence, replicates)
        ]
        slack, margin, error, is_target, risk, allowed, grain = np.array(sides, dtype=float).reshape(-1, 7).T
        return cls(objective, slack, margin, error, is_target > 0, risk, allowed, grain, objective_noise)

    @property
    def feasible(self) -> bool:
        return bool((self.slack >= 0).all())

    @property
    def is_unseen(self) -> Bools:
        """The risks of which no failure was seen."""
        return self.risk < UNSEEN

    def hopeful(self) -> "Outcome":
        """With room for one more failure where none was seen, since the first may be far off."""
        return replace(self, slack=self.slack + self.is_unseen * self.grain)

    @property
    def straightened(self) -> Floats:
        """Each side's slack, but a risk's on the probit scale, where its tail is nearly straight."""
        least = np.minimum(self.grain, np.minimum(self.allowed, 1 - self.allowed)) / 2
        bound = np.clip(self.allowed - self.slack, least, 1 - least)
        return np.where(np.isnan(self.allowed), self.slack, ndtri(self.allowed) - ndtri(bound))

    def unstraightened(self, slack: Floats) -> Floats:
        """The inverse of `straightened`, for the rows of slack of any points of the same problem."""
        return np.where(np.isnan(self.allowed), slack, self.allowed - ndtr(ndtri(self.allowed) - slack))


def _sides(criterion: Criterion, found: Measure, confidence: float, replicates: int) -> Iterator[tuple[float, ...]]:
    shrink = math.sqrt(found.replicates / replicates)
    value = found.value - (1 - shrink) * found.bias  # a full run has less of it
    below, above = _reaches(found, confidence, is_full=found.replicates == replicates)
    for key, level in criterion.levels.items():
        least = max(
            TARGET_PRECISION / TARGET_WINDOW * abs(level), (found.is_share or found.is_share_gap) / replicates, 1e-12
        )
        error, over = max(shrink * found.total_se, least), value - level
        if key == "equals":
            window = TARGET_WINDOW * max(shrink * found.mc_se, least)
            yield from (
                (window - over, 0, window / TARGET_WINDOW, True, *NO_RISK),
                (window + over, 0, window / TARGET_WINDOW, True, *NO_RISK),
            )
        else:
            margin = shrink * (above if key == "at_most" else below)
            if math.isinf(margin):
                margin = abs(over) + UNBOUNDED * error
            risk, allowed = (found.value, level) if key == "at_most" else (1 - found.value, 1 - level)
            grain = _rise_of_bound(risk, margin) / replicates
            as_risk = (risk, allowed, grain) if found.is_share and 0 < allowed < 1 else NO_RISK
            yield (-over if key == "at_most" else over) - margin, margin, error, False, *as_risk


def _rise_of_bound(risk: float, margin: float) -> float:
    """How fast a risk's bound rises with the risk, if the margin goes as the square root of the bound."""
    return 1 + margin / (2 * risk + margin) if margin > 0 else 1.0


def _reaches(found: Measure, confidence: float, is_full: bool) -> tuple[float, float]:
    """From the value to each bound. A scan may be too small to bound a quantile, so there its error stands in."""
    if is_full or found.is_share or found.is_share_gap:
        lower, upper = found.bounds(confidence)
        return found.value - lower, upper - found.value
    reach = NormalDist().inv_cdf(confidence) * found.total_se
    return reach, reach


def typical_errors(outcomes: Sequence[Outcome]) -> Floats:
    """For each side, the error where it comes nearest to binding: the unit in which unlike criteria are compared."""
    nearest = np.abs([outcome.slack for outcome in outcomes]).argmin(axis=0)
    return np.array([outcomes[i].error[side] for side, i in enumerate(nearest)])


def best_of(objective: Floats, room: Floats) -> int:
    """The best row with `room` on every side, the roomiest of any tie; or else the one that comes nearest."""
    least = room.min(axis=1, initial=np.inf)
    return int(np.lexsort((least, np.where(least >= 0, objective, -np.inf)))[-1])


class Evaluate(Protocol):
    def __call__(self, points: Sequence[Floats], replicates: int, phase: str) -> list[Outcome | None]:
        """Simulate points of the unit cube on the first replicates of a phase. None where the settings clash."""
