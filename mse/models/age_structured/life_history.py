"""The keys that describe a life history, and the values at age that follow from them."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from mse.core.arrays import Floats
from mse.core.settings import Correlation, NonNegative, Positive, Settings, Share
from mse.core.tables.cells import key
from mse.models.ages.biology import KG_PER_TONNE, Allometry, Growth, Logistic, RecruitmentSd

FEWEST_AGES, MOST_AGES = 2, 200
LEAST_MORTALITY, MOST_MORTALITY = 0.001, 5.0
NEGLIGIBLE = 0.05  # a logistic curve that stays below this has its rise beyond the last age
INDEX_SELECTIVITY = "selectivity_"  # before an index's name, among the values at age and in an import's columns


class Recruitment(Settings):
    """The stock-recruit curve, and the log deviations from it: an AR(1) process with this marginal `sd`."""

    curve: Literal["beverton_holt", "ricker", "hockey_stick"] = "beverton_holt"
    sd: RecruitmentSd
    autocorrelation: Correlation = 0

    @property
    def most_steepness(self) -> float:
        return 1 if self.curve == "beverton_holt" else 5

    @property
    def steepness_range(self) -> str:
        return f"above 0.2 and at most {self.most_steepness:g}"


def _suits_the_curve(steepness: float, info: ValidationInfo) -> float:
    recruitment = info.data.get("recruitment")
    if recruitment and not 0.2 < steepness <= recruitment.most_steepness:
        raise ValueError(f"{steepness:g} is not allowed. Steepness must be {recruitment.steepness_range}")
    return steepness


def _covers_the_ages(given: object, info: ValidationInfo) -> object:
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


Ages = Annotated[int, Field(ge=FEWEST_AGES, le=MOST_AGES)]
Steepness = Annotated[float, AfterValidator(_suits_the_curve)]  # a field after `recruitment`
Weight = Annotated[Allometry | tuple[Positive, ...], AfterValidator(_covers_the_ages)]
Maturity = Annotated[Logistic | tuple[Share, ...], AfterValidator(_covers_the_ages)]
Selectivity = Annotated[Logistic | tuple[NonNegative, ...], AfterValidator(_covers_the_ages)]


class LifeHistory(Settings):
    """Each weight, maturity and selectivity is a curve, or a list with a value for every age from 1."""

    ages: Ages
    growth: Growth | None = None
    weight: Weight
    catch_weight: Weight | None = None
    maturity: Maturity
    selectivity: Selectivity
    index_selectivity: dict[str, Selectivity] = Field(default_factory=dict)
    spawning_time: Share
    recruitment: Recruitment
    steepness: Steepness

    @model_validator(mode="after")
    def _has_lengths(self) -> Self:
        from_length = [name for name in ("weight", "catch_weight") if isinstance(getattr(self, name), Allometry)]
        if from_length and self.growth is None:
            remedy = "Add growth = { linf, k, t0 }"
            raise ValueError(f"growth is missing, and {from_length[0]} = {{ a, b }} needs it. {remedy}")
        if not from_length and self.growth is not None:
            raise ValueError("growth has no use where weight is listed by age. Remove one of the two")
        return self

    def at_age(self, indices: Sequence[str] = ()) -> dict[str, Floats]:
        """Weights in tonnes, and selectivities with a peak of 1. The catch or an index has its own only if given."""
        ages = np.arange(1.0, self.ages + 1)
        weight = self._tonnes(self.weight, ages)
        values = {"weight": weight, "spawning_weight": weight * _shares(self.maturity, ages)}
        own = {key(name): given for name, given in self.index_selectivity.items()}
        selectivities = {INDEX_SELECTIVITY + name: own[key(name)] for name in indices if key(name) in own}
        for name, given in {"selectivity": self.selectivity, **selectivities}.items():
            values[name] = (shares := _shares(given, ages)) / shares.max()
        if self.catch_weight is not None:
            values["catch_weight"] = self._tonnes(self.catch_weight, ages + 0.5)
        return values

    def _tonnes(self, given: Allometry | tuple[float, ...], ages: Floats) -> Floats:
        if isinstance(given, Allometry) and self.growth:
            return given.at(self.growth.at(ages)) / KG_PER_TONNE
        return np.array(given, dtype=float) / KG_PER_TONNE


def _shares(given: Logistic | tuple[float, ...], ages: Floats) -> Floats:
    return given.at(ages) if isinstance(given, Logistic) else np.array(given, dtype=float)
