"""What is kept of each simulated year."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.control.manager import Advice
from mse.core.arrays import Floats
from mse.core.errors import MseError
from mse.core.model import Demand, Step

# Arrays by replicate and step. An observed series that all replicates share is by step alone, and an initial state has
# a single step.
Trajectories = dict[str, NDArray[Any]]

ESTIMATE, OBSERVED, RESIDUAL, INITIAL = "estimate/", "observed/", "residual/", "initial/"
SPARE_ROWS = 10  # for estimates, residuals and the like, which only some runs have


class Recorder:
    """Collects true, perceived, advised and realised values side by side."""

    def __init__(self, states: Sequence[str], years: range, replicates: int, initial: Mapping[str, Floats]) -> None:
        self._states, self._years = states, years
        self._initial = {INITIAL + name: initial[name][:, None] for name in states if name in initial}
        every_year = (*states, "removals", "catch", "advice")
        # One block, which the allocator hands to the next batch as it is. Many small ones would be paged in afresh.
        rows = list(np.empty((len(every_year) + SPARE_ROWS, len(years), replicates)))

        def blank() -> Floats:
            row = rows.pop() if rows else np.empty((len(years), replicates))
            row.fill(np.nan)
            return row

        self._numbers: dict[str, Floats] = defaultdict(blank, {name: rows.pop() for name in every_year})
        self._flags = {
            name: np.zeros((len(years), replicates), dtype=np.int8)
            for name in ("basis", "capped", "estimated", "failed_fit", "fallback")
        }

    def add(self, advice: Sequence[Advice], demand: Demand, step: Step, state: Mapping[str, Floats]) -> None:
        """Record a year: each of its decisions, the last one's demand and outcome, and the state that followed."""
        final = advice[-1]
        row, numbers, flags = final.year - self._years[0], self._numbers, self._flags
        for name in self._states:
            numbers[name][row] = state[name]
        numbers["removals"][row] = step.removed + step.beyond_demand
        numbers["catch"][row] = step.removed * demand.catch_share
        numbers["advice"][row] = final.limit
        if len(advice) > 1:
            numbers["first_advice"][row] = advice[0].limit
        if final.rule_value is not None:
            numbers["rule_value"][row] = final.rule_value
        for name, values in final.estimate.items():
            numbers[ESTIMATE + name][row] = values
        for name, values in step.residuals.items():
            numbers[RESIDUAL + name][row] = values
        flags["basis"][row], flags["capped"][row] = final.basis, step.capped
        for each in advice:
            flags["fallback"][row] |= each.fallback
        if final.failed_fit is not None:
            flags["estimated"][row], flags["failed_fit"][row] = 1, final.failed_fit

    def finish(self, observed: Mapping[str, Floats]) -> Trajectories:
        """Everything recorded, with the simulated data. A true value that is not finite is an error, never a result."""
        for name in (*self._states, "removals", "catch"):
            if not np.isfinite(self._numbers[name]).all():
                year = self._years[np.argwhere(~np.isfinite(self._numbers[name]))[0, 0]]
                raise MseError(
                    f"The true {name} is not finite in {year}. Check the stock's settings for extreme values."
                )
        kept: Trajectories = {name: rows.T for name, rows in (self._numbers | self._flags).items()}
        return kept | self._initial | {OBSERVED + name: rows for name, rows in observed.items()}
