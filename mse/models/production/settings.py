"""The keys of a production stock's `[assessment]` and `[future]`."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.future import Future
from mse.core.model import Sampling
from mse.core.observations import Observations
from mse.core.settings import Correlation, LogSd, OneOrMany, Ordered, Positive, Prior, Settings, Share, Year

ProcessSd = Annotated[float, Field(ge=1e-4, le=5)]


class Priors(Settings):
    r: Prior
    K: Prior
    initial_depletion: Prior = Prior(median=1, cv=0.1)


class Structure(Settings):
    """What the fit of the real data and the refit in the loop both need."""

    priors: Priors
    indices: Annotated[tuple[str, ...], OneOrMany] | None = None
    bmsy_over_k: Annotated[float, Field(ge=0.1, le=0.9)] = 0.4
    depensation: Share = 0
    fixed_obs_sd: LogSd = 0.2
    depletion_bounds: Annotated[tuple[Positive, Positive], Ordered] = (0.03, 1)
    process_error_from: Year | None = None
    process_sd: ProcessSd | None = None
    extra_obs_sd: LogSd | dict[str, LogSd] | None = None

    @property
    def shape(self) -> float:
        """The m for which m^(-1/(m-1)) is `bmsy_over_k`, by bisection."""
        low, high = 1e-3, 1e3
        for _ in range(60):
            m = math.sqrt(low * high)
            log_ratio = -math.log(m) / (m - 1) if m != 1 else -1
            low, high = (m, high) if log_ratio < math.log(self.bmsy_over_k) else (low, m)
        return m

    def first_noisy_year(self, names: tuple[str, ...], data: Observations) -> int:
        """The first year whose state has process error: by default the first with an index."""
        if self.process_error_from:
            return self.process_error_from
        seen = np.any([np.isfinite(data[name][0, : len(data.years)]) for name in names], axis=0)
        return int(data.years[seen].min(initial=data.last_year))


class ProductionAssessment(Structure, Sampling):
    method: Literal["sample", "mode"] = "sample"

    @model_validator(mode="after")
    def _has_an_index(self) -> Self:
        if self.indices == ():
            raise ValueError("the list of indices is empty. A state-space fit needs at least one")
        return self


class ProductionFuture(Future):
    process_sd: LogSd | None = None
    process_autocorrelation: Correlation = 0
