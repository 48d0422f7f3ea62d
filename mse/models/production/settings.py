"""The keys of a production stock's state-space `[assessment]`, and of its `[future]`."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.future import Future, Shifts, Trend, factor_in
from mse.core.model import Sampling
from mse.core.observations import Observations
from mse.core.settings import (
    Correlation,
    LogSd,
    OneOrMany,
    Ordered,
    Positive,
    Prior,
    Settings,
    Share,
    Year,
)
from mse.models.production.shape import shape_with_peak

FIXED_OBS_SD = 0.2

Indices = Annotated[tuple[str, ...], OneOrMany]
Peak = Annotated[float, Field(ge=0.1, le=0.9)]
SdWall = Annotated[float, Field(ge=0.01, le=5)]


class VariancePrior(Settings):
    """An inverse-gamma prior on a variance."""

    shape: Annotated[float, Field(ge=1e-6, le=1e4)]
    scale: Annotated[float, Field(ge=1e-8, le=1e4)]


class Priors(Settings):
    r: Prior
    K: Prior
    initial_depletion: Prior = Prior(median=1, cv=0.1)
    process_variance: VariancePrior = VariancePrior(shape=4, scale=0.01)
    extra_obs_variance: VariancePrior = VariancePrior(shape=0.001, scale=0.001)


class Structure(Settings):
    """What the state-space fit of the real data and its refit in the loop both need."""

    priors: Priors
    q_prior: Literal["log_flat", "flat"] | None = None  # without it, the posterior's is flat and the mode's log-flat
    indices: Indices | None = None
    bmsy_over_k: Peak = 0.4
    depensation: Share = 0
    fixed_obs_sd: LogSd = FIXED_OBS_SD
    depletion_bounds: Annotated[tuple[Positive, Positive], Ordered] = (0.03, 1)
    process_error_from: Year | None = None
    process_sd: Annotated[float, Field(ge=1e-4, le=5)] | None = None
    extra_obs_sd: LogSd | dict[str, LogSd] | None = None
    max_process_sd: SdWall = 0.2
    max_extra_obs_sd: SdWall = 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.indices == ():
            raise ValueError("the list of indices is empty. A state-space fit needs at least one")
        if self.depensation > self.bmsy_over_k:
            cause = f"depensation ({self.depensation:g}) is above bmsy_over_k ({self.bmsy_over_k:g})"
            raise ValueError(f"{cause}, so it would move the peak of production. Lower it")
        return self

    @property
    def shape(self) -> float:
        return shape_with_peak(self.bmsy_over_k)

    def first_noisy_year(self, names: tuple[str, ...], data: Observations) -> int:
        """The first year whose state has process error: by default the first with an index."""
        if self.process_error_from:
            return self.process_error_from
        seen = np.any([np.isfinite(data[name][0, : len(data.years)]) for name in names], axis=0)
        return int(data.years[seen].min(initial=data.last_year))

    def taus(self, names: tuple[str, ...]) -> Floats:
        """`extra_obs_sd` for each index."""
        given = self.extra_obs_sd
        return np.array([given[name] if isinstance(given, dict) else given for name in names], dtype=float)

    def check(self, names: tuple[str, ...], data: Observations, place: str) -> None:
        """Refuse settings, at the key `place`, that do not suit the real data and the indices `names`."""
        if not names:
            remedy = 'Add a column for one, or use method = "cmsy", which needs only catches.'
            raise InputError("there is no abundance index to fit", remedy, place=place)
        for name in names:
            if isinstance(self.extra_obs_sd, dict) and name not in self.extra_obs_sd:
                raise InputError(f"has no value for the index '{name}'", "Add one.", place=f"{place}.extra_obs_sd")
        if (self.process_error_from or 0) > data.last_year:
            cause = f"is {self.process_error_from}, but the data end in {data.last_year}"
            raise InputError(cause, "Give a year of the data.", place=f"{place}.process_error_from")


class ProductionAssessment(Structure, Sampling):
    """The state-space model."""

    method: Literal["sample", "mode"] = "sample"


class ProductionFuture(Future):
    process_sd: LogSd | None = None
    process_autocorrelation: Correlation = 0
    carrying_capacity: Shifts = ()
    carrying_capacity_trend: Trend = 0

    @model_validator(mode="after")
    def _some_room(self) -> Self:
        if any(shift.factor == 0 for shift in self.carrying_capacity):
            raise ValueError("carrying_capacity has a factor of 0. Give one above 0")
        return self

    def capacity_in(self, year: int, first_year: int) -> float:
        """The factor on K in `year`, when step 1 is `first_year`."""
        return factor_in(year, first_year, self.carrying_capacity, self.carrying_capacity_trend)
