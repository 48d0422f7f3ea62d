"""What the search learns from simulating one point."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.performance.criteria import TARGET_PRECISION, Criterion
from mse.performance.measure import Measure

TARGET_WINDOW = 0.25  # a target is hit within this many standard errors
UNBOUNDED = 1000  # standard errors: the margin of a quantile that has too few replicates for a bound


@dataclass(frozen=True)
class Outcome:
    """The objective, signed so that more is better, and arrays with an element for each side of each criterion.

    `slack` is the room that is left after the `margin` for error: the point is feasible if none is negative. `error`
    is the standard error. All three are as a full run would have them, even if this one had fewer replicates.
    """

    objective: float
    slack: Floats
    margin: Floats
    error: Floats
    is_target: Bools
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
        slack, margin, error, is_target = np.array(sides, dtype=float).reshape(-1, 4).T
        return cls(objective, slack, margin, error, is_target > 0, objective_noise)

    @property
    def feasible(self) -> bool:
        return bool((self.slack >= 0).all())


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
                (window - over, 0, window / TARGET_WINDOW, True),
                (window + over, 0, window / TARGET_WINDOW, True),
            )
        else:
            margin = shrink * (above if key == "at_most" else below)
            if math.isinf(margin):
                margin = abs(over) + UNBOUNDED * error
            yield (-over if key == "at_most" else over) - margin, margin, error, False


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
