"""What statistics and estimators know an age-based stock by."""

from collections.abc import Iterable, Mapping

import numpy as np

from mse.core.arrays import Floats
from mse.core.model import State
from mse.core.series import Axis

STATES = {
    "biomass": State("Total biomass ({units})", offset=1),
    "biomass_depletion": State("Total biomass / B0", offset=1),
    "spawning_biomass": State("Spawning biomass ({units})"),
    "depletion": State("Depletion (SSB / SSB0)"),
    "b_over_bmsy": State("SSB / SSBMSY"),
    "recruits": State("Recruits (fish of age 1)", offset=1),
    "fishing_mortality": State("Fishing mortality (F)", better="less"),
    "harvest_rate": State("Harvest rate (removals / B)", better="less"),
    "h_over_hmsy": State("F / FMSY", better="less"),
}
STATUS = ("biomass", "depletion", "b_over_bmsy", "h_msy", "msy", "spawning_biomass", "fishing_mortality")


def numbers_at_age(ages: Iterable[int]) -> State:
    """The true numbers at the start of the next year, which are stored only when they are asked for."""
    return State("Numbers at age", offset=1, axis=Axis("age", tuple(ages)))


def status(
    points: Mapping[str, Floats], biomass: Floats, last_spawning: Floats, last_f: Floats, catch_at_fmsy: Floats
) -> dict[str, Floats]:
    """`STATUS` at the start of a year. `h_msy` is the share of this biomass that FMSY would take, given its ages."""
    return {
        "biomass": biomass,
        "depletion": last_spawning / points["SSB0"],
        "b_over_bmsy": last_spawning / points["SSBMSY"],
        "h_msy": share(catch_at_fmsy, biomass),
        "msy": points["MSY"],
        "spawning_biomass": last_spawning,
        "fishing_mortality": last_f,
    }


def share(part: Floats, biomass: Floats) -> Floats:
    """A share of a biomass, which is zero for an extinct stock."""
    return part / np.maximum(biomass, 1e-300)
