"""The step from the last year of a refit's data to the year of the decision."""

import numpy as np

from mse.core.arrays import Floats
from mse.core.observations import Observations
from mse.models.pelagic import equations
from mse.models.pelagic.cohorts import Cohorts, Points
from mse.models.pelagic.data import mean_weights
from mse.models.pelagic.equations import MOST_HARVEST


def forecast(cohorts: Cohorts, modes: Points, data: Observations, issued: Floats) -> Floats:
    """The November biomass after the `issued` limits, with median recruitment and the past catches' mix of ages."""
    last = modes.states[:, -1]
    biomass, ages = np.exp(last["log_biomass"].copy()), tuple(last["ages"].T)
    if not issued.size:
        return biomass
    settings, constants, to_pulse = cohorts.settings, cohorts.constants[0], cohorts.years["to_pulse"][:, -1]
    to_adult_pulse, (a, b, _) = constants["to_adult_pulse"], cohorts.recruitment(modes.x)
    landed, juveniles, adults = (data[name].cumsum(axis=1)[:, -1] for name in ("catch", "catch_age0", "catch_age1"))
    for limit in issued.T:
        born = equations.median_recruits(settings.recruitment, biomass, a, b)
        scale = limit / np.maximum(landed, 1e-100)
        juvenile_catch = np.minimum(scale * juveniles, MOST_HARVEST * born * to_pulse)
        adult_catch = np.minimum(scale * adults, MOST_HARVEST * ages[0] * to_adult_pulse)
        age1 = equations.after_pulse(born, juvenile_catch, to_pulse, constants["juvenile_survival"] / to_pulse)
        ages = equations.aged(ages, age1, adult_catch, to_adult_pulse, constants["adult_survival"])
        biomass = equations.biomass(ages, mean_weights(settings, data))
    return biomass
