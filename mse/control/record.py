"""What is kept of each simulated year."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from mse.control.manager import Advice
from mse.core.arrays import Floats
from mse.core.controls import Demand
from mse.core.errors import MseError
from mse.core.model import Model, State, Step
from mse.core.observations import Observations
from mse.core.series import Axis, bins
from mse.core.trajectories import (
    ESTIMATE,
    INITIAL,
    OBSERVED,
    OPENING_ADVICE,
    REPLICATE,
    RESIDUAL,
    STEP,
    Trajectories,
    dimensions_of,
)

FLAGS = ("basis", "capped", "estimated", "failed_fit", "fallback")
SPARE_ROWS = 10  # for estimates, residuals and the like, which only some runs have
LARGE_AXES = ("age", "length")  # arrays along these are kept only when they are asked for


def is_kept(name: str, axis: Axis | None, asked: Collection[str]) -> bool:
    """Whether a trajectory is stored, when `asked` names the large ones to store."""
    return axis is None or axis.name not in LARGE_AXES or name in asked


def axes_of_trajectories(model: Model, data: Observations) -> dict[str, Axis]:
    """The axis of each true quantity, and each observed series, that has one."""
    true = {name: state.axis for name, state in model.quantities().items() if state.axis}
    return true | {OBSERVED + name: series.axis for name, series in data.declared.items() if series.axis}


class Recorder:
    """Collects true, perceived, advised and realised values side by side. `asked` names the large arrays to keep."""

    def __init__(
        self,
        states: Mapping[str, State],
        years: range,
        replicates: int,
        initial: Mapping[str, Floats],
        asked: Collection[str],
    ) -> None:
        self._years, self._asked = years, asked
        self._axes = {name: state.axis for name, state in states.items() if is_kept(name, state.axis, asked)}
        plain = [name for name, axis in self._axes.items() if not axis]
        self._initial = {name: initial[name] for name in (*plain, "catch") if name in initial}
        self._opening_advice = initial["advice"]
        every_year = (*plain, "removals", "catch", "advice")
        # One block, which the allocator hands to the next batch as it is. Many small ones would be paged in afresh.
        rows = list(np.empty((len(every_year) + SPARE_ROWS, len(years), replicates)))

        def blank() -> Floats:
            row = rows.pop() if rows else np.empty((len(years), replicates))
            row.fill(np.nan)
            return row

        self._numbers: dict[str, Floats] = defaultdict(blank, {name: rows.pop() for name in every_year})
        for name, axis in self._axes.items():
            if axis:
                self._numbers[name] = np.empty((len(years), replicates, *bins(axis)))
        self._flags = {name: np.zeros((len(years), replicates), dtype=np.int8) for name in FLAGS}

    def add(self, advice: Sequence[Advice], demand: Demand, step: Step, state: Mapping[str, Floats]) -> None:
        """Record a year: each of its decisions, the last one's demand and outcome, and the state that followed."""
        final = advice[-1]
        row, numbers, flags = final.year - self._years[0], self._numbers, self._flags
        for name, axis in self._axes.items():
            if axis and state[name].shape != numbers[name].shape[1:]:
                raise MseError(
                    f"The true {name} has the shape {state[name].shape}, but is by replicate and {axis.name}."
                )
            numbers[name][row] = state[name]
        numbers["removals"][row] = step.removed + step.beyond_demand
        numbers["catch"][row] = step.removed * demand.catch_share
        numbers["advice"][row] = final.limit
        for name, values in final.controls.given().items():
            if name != "catch":
                numbers[f"advised_{name}"][row] = values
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

    def finish(self, observed: Trajectories) -> Trajectories:
        """Everything recorded, with the simulated data. A true value that is not finite is an error, never a result."""
        for name in (*self._axes, "removals", "catch"):
            if not np.isfinite(self._numbers[name]).all():
                year = self._years[np.argwhere(~np.isfinite(self._numbers[name]))[0, 0]]
                raise MseError(
                    f"The true {name} is not finite in {year}. Check the stock's settings for extreme values."
                )
        kept = Trajectories()
        for name, rows in (self._numbers | self._flags).items():
            kept.add(name, rows.swapaxes(0, 1), dimensions_of(REPLICATE, STEP, axis=self._axes.get(name)))
        for name, values in self._initial.items():
            kept.add(INITIAL + name, values, (REPLICATE,))
        kept.add(OPENING_ADVICE, self._opening_advice, (REPLICATE,))
        for name, dimensions in observed.dimensions.items():
            if name in self._asked or dimensions[-1] not in LARGE_AXES:
                kept.add(name, observed[name], dimensions)
        return kept
