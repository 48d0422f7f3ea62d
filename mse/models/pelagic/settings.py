"""The keys of a pelagic stock's `[assessment]` and `[future]`."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.core.model import Sampling
from mse.core.settings import LogSd, Ordered, Positive, Prior, Settings, Share, Years
from mse.models.common.mortality import MortalityFuture

Mortality = Annotated[float, Field(ge=0.01, le=5)]
Month = Annotated[float, Field(ge=0, le=12)]  # counted from the birthday, which is also the date of the adult survey
LogBound = Annotated[float, Field(ge=-50, le=50)]
LogBounds = Annotated[tuple[LogBound, LogBound], Ordered]

SURVEY_BIAS = Prior(range=(1 / math.e, math.e))  # a median of 1 and a log-sd of 0.5
LEAST_SIGMA_P = 0.02  # of a fit. A refit's own default is higher


class Priors(Settings):
    k_N: Prior = SURVEY_BIAS
    k_r: Prior = SURVEY_BIAS
    k_p: Prior = SURVEY_BIAS


class Structure(Settings):
    """What the fit of the real data and the refit in the loop both need."""

    m_juvenile: Mortality = 0.9
    m_adult: Mortality = 0.9
    recruitment: Literal["hockey_stick", "beverton_holt", "ricker"] = "hockey_stick"
    mean_weights: tuple[Positive, Positive, Positive, Positive] | None = None
    catch_month_age1: Month = 5
    rec_month: Month = 6  # from which `rec_time` is counted
    b_over_k: Annotated[float, Field(ge=0.001, le=1)] = 0.2
    least_sigma_r: Annotated[float, Field(ge=0.01, le=5)] = 0.4
    least_sigma_p: Annotated[float, Field(ge=0.001, le=5)] | None = None
    lambda_n2: Annotated[float, Field(ge=0, le=25)] = 0
    k_g: Positive = 1
    priors: Priors = Priors()
    mode_of: Literal["recruits", "survivors"] | None = None  # whose density a mode is the peak of
    log_a_bounds: LogBounds = (0, 8)
    log_b_bounds: LogBounds = (0, 10)

    @model_validator(mode="after")
    def _bounds_have_width(self) -> Self:
        for name in ("log_a_bounds", "log_b_bounds"):
            if len(set(getattr(self, name))) == 1:
                raise ValueError(f"{name} has no width. Move its ends apart")
        return self


class PelagicAssessment(Structure, Sampling):
    method: Literal["sample", "mode"] = "sample"
    proportion_column: str | None = None
    reference_years: Years | None = None


class PelagicFuture(MortalityFuture):
    """What is None is taken from the data."""

    nov_cv: LogSd | None = None
    rec_cv: LogSd | None = None
    rec_time: Annotated[float, Field(ge=-12, le=12)] | None = None
    catch_month_age0: Month | None = None
    catch_weights: tuple[Positive, Positive] | None = None
    adult_share: Share = 0.15
    early_share: Share = 0.1
    birth_shift: Annotated[float, Field(ge=-6, le=6)] = 0
    birth_sd: Annotated[float, Field(ge=0, le=6)] = 0

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.adult_share + self.early_share > 1:
            raise ValueError("adult_share and early_share add up to more than the whole limit. Lower one")
        return self
