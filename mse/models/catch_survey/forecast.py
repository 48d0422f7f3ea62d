"""The estimated stock of a catch-survey refit, and its step from one survey to the next."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.forecast import EstimatedStock
from mse.core.observations import Observations
from mse.models.catch_survey.analysis import Analysis, Minima
from mse.models.catch_survey.equations import MOST_HARVEST, abundance, next_stages
from mse.models.catch_survey.newton import ENTRANTS, THETA
from mse.models.catch_survey.settings import Structure


@dataclass(frozen=True)
class EstimatedStages(EstimatedStock):
    """The three stages at a survey, by replicate, in the survey's units. A year is a fishery and then a survey."""

    stages: tuple[Floats, Floats, Floats]
    q: Floats
    entrants: Floats  # in each year to come
    phi: Floats | float
    young_mortality: Floats | float  # m
    mortality: float  # M
    fishery_to_survey: Floats  # in years

    @classmethod
    def at_last_survey(cls, settings: Structure, data: Observations, analysis: Analysis, minima: Minima) -> Self:
        """Later years have the mean of the fitted entrants, and the mean timing of the past fisheries."""
        theta, fished = minima.points[:, THETA], analysis.catch > 0
        timings = np.where(fished, np.nan_to_num(data["tau_cs"][0, 1:]), 0)
        return cls(
            stages=tuple(minima.last.T),
            q=minima.q,
            entrants=minima.points[:, ENTRANTS + 1 :].mean(axis=1),
            phi=theta if settings.estimates_phi else analysis.mean_phi,
            young_mortality=settings.M if settings.estimates_phi else theta,
            mortality=settings.M,
            fishery_to_survey=np.minimum(timings.sum(axis=1) / np.maximum(fished.sum(axis=1), 1), 1),
        )

    def status(self) -> dict[str, Floats]:
        return abundance(self.stages, self.q)

    def step(self, catch: Floats) -> Self:
        alive = self.status()["biomass"] * np.exp(-self.mortality * (1 - self.fishery_to_survey))
        missing = self.q * np.minimum(catch, MOST_HARVEST * alive) * np.exp(-self.mortality * self.fishery_to_survey)
        young_survival, survival = np.exp(-self.young_mortality), math.exp(-self.mortality)
        stages = next_stages(self.stages, self.entrants, self.phi, young_survival, survival, missing)
        return replace(self, stages=stages)
