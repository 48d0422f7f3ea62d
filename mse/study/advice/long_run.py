"""A stock fished for a long time at each F, with no assessment in the loop, as in ICES's EqSim."""

from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.control.ices_advice import IcesAdvice
from mse.control.true_forecast import true_catch_at
from mse.core.arrays import Floats
from mse.core.controls import Controls
from mse.core.errors import MseError
from mse.core.settings import Correlation, Count, LogSd, Positive, Seed, Settings
from mse.core.streams import Streams
from mse.models.common.operating_model import OperatingModel

RESAMPLES = 100  # of the replicates, for Monte Carlo errors


class Options(Settings):
    """What `mse reference-points` is asked for."""

    b_lim: Positive | None
    trigger: Positive | None
    f_cv: LogSd
    f_phi: Correlation
    f_max: Annotated[float, Field(ge=0.05, le=5)]
    replicates: Annotated[int, Field(ge=20, le=20_000)]
    years: Count
    kept: Count
    seed: Seed

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kept > self.years:
            raise ValueError(f"kept ({self.kept}) is more than years ({self.years}). Lower it")
        if self.trigger and not self.b_lim:
            raise ValueError("trigger serves only F05, which needs b_lim. Give that too")
        return self


class Fishing(NamedTuple):
    """How an intended F is applied: with advice error of this `f_cv`, and falling below this `trigger`."""

    f_cv: float
    trigger: float


@dataclass(frozen=True)
class Outcome:
    """Of the kept years at one F. An array holds the value of the replicates, then that of each resample of them."""

    median_yield: Floats
    risk: Floats
    median_ssb: float
    capped: float  # the share of years in which the stock's cap on F held the catch back


class LongRun:
    """Every F meets the same replicates, and is simulated once."""

    def __init__(self, world: OperatingModel, options: Options) -> None:
        exact = world.model.future.but(overcatch=1.0, catch_sd=0.0, unreported=0.0, other_removals=0.0)
        self._world, self.options = replace(world, model=world.model.but(future=exact)), options
        self._streams = Streams(options.seed, 0, options.replicates)
        self._years = range(world.first_year, world.first_year + options.years)
        self._error = np.array([self._streams.normal("advice error", year) for year in self._years])
        for step in range(1, options.years):
            self._error[step] += options.f_phi * self._error[step - 1]
        picks = (self._streams.uniform("resamples", count=RESAMPLES).T * options.replicates).astype(int)
        counts = [np.bincount(each, minlength=options.replicates) for each in picks]
        self._counts = np.array([np.ones(options.replicates), *counts], dtype=np.int32)
        self._done: dict[tuple[Fishing, float], Outcome] = {}

    def outcome(self, fishing: Fishing, f: float) -> Outcome:
        if (fishing, f) not in self._done:
            yields, ssb, capped = self.paths(fishing, f)
            below = (ssb < self.options.b_lim).mean(axis=1) if self.options.b_lim else np.full(len(ssb), np.nan)
            risk = self._counts @ below / len(below)
            self._done[fishing, f] = Outcome(self._medians(yields), risk, float(np.median(ssb)), float(capped.mean()))
        return self._done[fishing, f]

    def paths(self, fishing: Fishing, f: float) -> Floats:
        """Yield, spawning biomass, and whether F was capped, each by replicate and kept year."""
        model, stock = self._world.model, self._world.start(self._streams)
        catch_at, rows = true_catch_at(stock), []
        rule = IcesAdvice(kind="ices_advice", target=f, trigger=fishing.trigger)
        for year, error in zip(self._years, self._error, strict=True):
            applied = rule.fishing_mortality(stock.state()["spawning_biomass"]) * np.exp(fishing.f_cv * error)
            demand = model.implement(Controls(catch_at(applied)), year, self._streams)
            for decision in range(1, model.decisions + 1):
                step = stock.advance(year, decision, demand)
            if year > self._years[-1] - self.options.kept:
                state = stock.state()
                rows.append((state.get("landings", step.removed), state["spawning_biomass"], step.capped))
        found = np.array(rows, dtype=float).transpose(1, 2, 0)
        if not np.isfinite(found).all():
            raise MseError(f"At an F of {f:g}, the simulated stock is not finite. Check its [future] settings.")
        return found

    def _medians(self, values: Floats) -> Floats:
        """Over replicates and years together, with each replicate counted as often as it was resampled."""
        order = np.argsort(values, axis=None)
        replicate, middle = order // values.shape[1], values.size / 2
        places = [np.searchsorted(counts[replicate].cumsum(), middle) for counts in self._counts]
        return values.ravel()[order[places]]
