"""The keys of an age-structured stock's `[assessment]` and `[future]`."""

import math
from typing import Annotated, Literal

from pydantic import Field, field_validator

from mse.core.future import Future, Trend
from mse.core.model import Assessment, Sampling
from mse.core.settings import Correlation, DataFile, LogSd, OneOrMany, Positive, Prior, Settings, Share
from mse.models.age_structured.life_history import (
    LEAST_MORTALITY,
    MOST_MORTALITY,
    LifeHistory,
    Recruitment,
    RecruitmentSd,
    Steepness,
)


class Priors(Settings):
    B0: Prior
    M: Prior
    final_biomass_depletion: Prior | None = None

    @field_validator("M")
    @classmethod
    def _is_a_yearly_rate(cls, prior: Prior) -> Prior:
        if not LEAST_MORTALITY <= (median := math.exp(prior.log_median)) <= MOST_MORTALITY:
            remedy = f"M is a yearly rate, from {LEAST_MORTALITY:g} to {MOST_MORTALITY:g}"
            raise ValueError(f"a median of {median:g} is not allowed. {remedy}")
        return prior


class Indices(Settings):
    """How the indices measure the vulnerable biomass."""

    indices: Annotated[tuple[str, ...], OneOrMany] | None = None
    fixed_obs_sd: LogSd = 0.2
    hyperstability: Annotated[float, Field(ge=0.01, le=5)] = 1


class Structure(LifeHistory, Indices):
    """What the fit of the real data and the refit in the loop both need."""

    priors: Priors
    q_prior: Literal["log_flat", "flat"] = "log_flat"


class Fitted(Structure, Sampling):
    method: Literal["sample", "mode"] = "sample"


class Imported(Indices, Assessment):
    """Another program's assessment. `R0` and `steepness` may be columns of `draws` instead."""

    method: Literal["import"]
    at_age: DataFile
    draws: DataFile | None = None
    history: DataFile | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    R0: Positive | None = None
    R0_is: Literal["mean", "median"] = "mean"
    steepness: Steepness | None = None
    spawning_time: Share
    recruitment: Recruitment


class AgeStructuredFuture(Future):
    m_trend: Trend = 0
    recruitment_sd: RecruitmentSd | None = None
    recruitment_autocorrelation: Correlation | None = None
