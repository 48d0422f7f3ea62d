"""The keys that describe a life history, and the values at age that follow from them."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from mse.core.arrays import Floats
from mse.core.settings import Correlation, NonNegative, Positive, Settings, Share

FEWEST_AGES, MOST_AGES = 2, 200
LEAST_MORTALITY, MOST_MORTALITY = 0.001, 5.0
KG_PER_TONNE = 1000
NEGLIGIBLE = 0.05  # a logistic curve that stays below this has its rise beyond the last age
STEEPNESS_RANGE = "above 0.2 and at most 1"


def _steepness(value: float) -> float:
    if not 0.2 < value <= 1:
        raise ValueError(f"{value:g} is not allowed. Steepness must be {STEEPNESS_RANGE}")
    return value


Steepness = Annotated[float, AfterValidator(_steepness)]
RecruitmentSd = Annotated[float, Field(ge=0, le=3)]
Age = Annotated[float, Field(ge=-1000, le=1000)]


class Recruitment(Settings):
    """The log deviations from the stock-recruit curve: an AR(1) process with this marginal `sd`."""

    sd: RecruitmentSd
    autocorrelation: Correlation = 0


class Growth(Settings):
    """Von Bertalanffy length at age."""

    linf: Annotated[float, Field(ge=1e-3, le=1e5)]
    k: Annotated[float, Field(ge=1e-3, le=100)]
    t0: Annotated[float, Field(ge=-100, lt=1)] = 0

    def at(self, ages: Floats) -> Floats:
        return -self.linf * np.expm1(-self.k * (ages - self.t0))


class Allometry(Settings):
    """Kilograms from length."""

    a: Positive
    b: Annotated[float, Field(gt=0, le=10)]


class Logistic(Settings):
    """A share that reaches a half at age `a50`, and 95% at `a95`."""

    a50: Age
    a95: Age

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.a95 <= self.a50:
            raise ValueError(
                f"a95 ({self.a95:g}) is not above a50 ({self.a50:g}). Raise it, or list a value for each age"
            )
        return self

    def at(self, ages: Floats) -> Floats:
        return 1 / (1 + 19 ** np.minimum((self.a50 - ages) / (self.a95 - self.a50), 200))


class LifeHistory(Settings):
    """Weight, maturity and selectivity are each a curve, or a list with a value for every age from 1."""

    ages: Annotated[int, Field(ge=FEWEST_AGES, le=MOST_AGES)]
    growth: Growth | None = None
    weight: Allometry | tuple[Positive, ...]
    maturity: Logistic | tuple[Share, ...]
    selectivity: Logistic | tuple[NonNegative, ...]
    spawning_time: Share
    steepness: Steepness
    recruitment: Recruitment

    @field_validator("weight", "maturity", "selectivity")
    @classmethod
    def _covers_the_ages(cls, given: object, info: ValidationInfo) -> object:
        if (ages := info.data.get("ages")) is None:
            return given
        if isinstance(given, tuple) and len(given) != ages:
            raise ValueError(f"lists {len(given)} values, but there are {ages} ages. Give one for each age from 1")
        if isinstance(given, tuple) and not any(given):
            raise ValueError("is never above zero. Give at least one age a positive value")
        if isinstance(given, Logistic) and given.at(np.array(ages)) < NEGLIGIBLE:
            cause = f"is never above zero, or hardly: a50 is {given.a50:g}, and the last age is {ages}"
            raise ValueError(f"{cause}. Give a50 and a95 in years of age, not as lengths")
        return given

    @model_validator(mode="after")
    def _has_lengths(self) -> Self:
        if isinstance(self.weight, Allometry) and self.growth is None:
            raise ValueError("growth is missing, and weight = { a, b } needs it. Add growth = { linf, k, t0 }")
        if isinstance(self.weight, tuple) and self.growth is not None:
            raise ValueError("growth has no use where weight is listed by age. Remove one of the two")
        return self

    def at_age(self) -> dict[str, Floats]:
        """Weight and spawning weight in tonnes, and selectivity with a peak of 1."""
        ages = np.arange(1.0, self.ages + 1)
        maturity, selectivity = (
            given.at(ages) if isinstance(given, Logistic) else np.array(given, dtype=float)
            for given in (self.maturity, self.selectivity)
        )
        if isinstance(self.weight, Allometry) and self.growth:
            weight = self.weight.a * self.growth.at(ages) ** self.weight.b / KG_PER_TONNE
        else:
            weight = np.array(self.weight, dtype=float) / KG_PER_TONNE
        return {"weight": weight, "spawning_weight": weight * maturity, "selectivity": selectivity / selectivity.max()}
