"""The estimated stock of a pelagic refit, and its step from one November to the next."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.forecast import EstimatedStock
from mse.core.observations import Observations
from mse.models.pelagic import equations
from mse.models.pelagic.cohorts import Cohorts, Points
from mse.models.pelagic.data import mean_weights
from mse.models.pelagic.equations import MOST_HARVEST, Ages
from mse.models.pelagic.problem import LOG_K_N


@dataclass(frozen=True)
class EstimatedAges(EstimatedStock):
    """The adults in November, by replicate. Later years have median recruitment, and the past catches' mix of ages."""

    ages: Ages
    biomass: Floats
    survey_bias: Floats  # k_N
    curve: str
    a: Floats
    b: Floats
    weights: tuple[float, ...]
    constants: Any  # a record of `CONSTANTS`
    to_pulse: Floats  # survival from birth to the juvenile catch
    juveniles_per_catch: Floats  # numbers in a unit of weight
    adults_per_catch: Floats

    @classmethod
    def in_last_november(cls, cohorts: Cohorts, modes: Points, data: Observations) -> Self:
        last, (a, b, _) = modes.states[:, -1], cohorts.recruitment(modes.x)
        landed, juveniles, adults = (data[name].cumsum(axis=1)[:, -1] for name in ("catch", "catch_age0", "catch_age1"))
        return cls(
            ages=tuple(last["ages"].T.copy()),
            biomass=np.exp(last["log_biomass"].copy()),
            survey_bias=np.exp(modes.x[:, LOG_K_N].copy()),
            curve=cohorts.settings.recruitment,
            a=a,
            b=b,
            weights=mean_weights(cohorts.settings, data),
            constants=cohorts.constants[0],
            to_pulse=cohorts.years["to_pulse"][:, -1].copy(),
            juveniles_per_catch=juveniles / np.maximum(landed, 1e-100),
            adults_per_catch=adults / np.maximum(landed, 1e-100),
        )

    def status(self) -> dict[str, Floats]:
        return {"biomass": self.biomass, "index": self.survey_bias * self.biomass}

    def step(self, catch: Floats) -> Self:
        constants, to_pulse, to_adult_pulse = self.constants, self.to_pulse, self.constants["to_adult_pulse"]
        born = equations.median_recruits(self.curve, self.biomass, self.a, self.b)
        juvenile_catch = np.minimum(catch * self.juveniles_per_catch, MOST_HARVEST * born * to_pulse)
        adult_catch = np.minimum(catch * self.adults_per_catch, MOST_HARVEST * self.ages[0] * to_adult_pulse)
        age1 = equations.after_pulse(born, juvenile_catch, to_pulse, constants["juvenile_survival"] / to_pulse)
        ages = equations.aged(self.ages, age1, adult_catch, to_adult_pulse, constants["adult_survival"])
        return replace(self, ages=ages, biomass=equations.biomass(ages, self.weights))
