"""The keys that describe growth, weight, maturity and selectivity as curves."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.arrays import Floats
from mse.core.settings import Positive, Settings

KG_PER_TONNE = 1000

Age = Annotated[float, Field(ge=-1000, le=1000)]
RecruitmentSd = Annotated[float, Field(ge=0, le=3)]
MaxF = Annotated[float, Field(ge=0.01, le=10)]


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

    def at(self, lengths: Floats) -> Floats:
        return self.a * lengths**self.b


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
