"""The keys of an age-structured stock's `[assessment]` and `[future]`."""

import math
from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from mse.core.errors import InputError, suggest
from mse.core.model import Assessment, Sampling
from mse.core.settings import DataFile, LogSd, NonNegative, OneOrMany, Positive, Prior, Settings, Share
from mse.core.tables.cells import key
from mse.models.age_structured.life_history import (
    LEAST_MORTALITY,
    MOST_MORTALITY,
    Ages,
    LifeHistory,
    Recruitment,
    Steepness,
)
from mse.models.ages.biology import Growth, MaxF
from mse.models.ages.effort import EffortFuture

MAX_F = 3.0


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
    initial_f: NonNegative = 0
    max_f: MaxF = MAX_F

    @model_validator(mode="after")
    def _starts_below_the_cap(self) -> Self:
        if self.initial_f > self.max_f:
            raise ValueError(f"initial_f ({self.initial_f:g}) is above max_f ({self.max_f:g}). Lower it")
        return self

    def check_index_selectivity(self, known: Collection[str], place: str) -> None:
        """Refuse a selectivity for an index that is not among the `known` series."""
        for name in self.index_selectivity:
            if key(name) not in {key(each) for each in known} - {"catch"}:
                raise InputError("is not an index", suggest(name, known), place=f"{place}.index_selectivity.{name}")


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
    ages: Ages | None = None  # the last, which `quantities` must know before any table is read
    R0: Positive | None = None
    R0_is: Literal["mean", "median"] = "mean"
    recruitment: Recruitment
    steepness: Steepness | None = None
    spawning_time: Share
    max_f: MaxF = MAX_F


def own_growth(settings: Fitted | Imported) -> Growth | None:
    return settings.growth if isinstance(settings, Fitted) else None


class AgeStructuredFuture(EffortFuture):
    max_f: MaxF | None = None
