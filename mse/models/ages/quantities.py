"""What statistics and estimators know an age-based stock by."""

from collections.abc import Iterable, Mapping

import numpy as np

from mse.core.arrays import Floats
from mse.core.model import State
from mse.core.series import Axis
from mse.models.common.catch_and_indices import MEANINGS as SHARED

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
RATIOS = {  # each is a state over a reference point
    "biomass_depletion": ("biomass", "B0"),
    "depletion": ("spawning_biomass", "SSB0"),
    "b_over_bmsy": ("spawning_biomass", "SSBMSY"),
    "h_over_hmsy": ("fishing_mortality", "FMSY"),
}
MEANINGS = SHARED | {
    "B0": "unfished total biomass ({units})",
    "SSB0": "unfished spawning biomass ({units})",
    "M": "natural mortality (a year)",
    "FMSY": "fishing mortality that gives MSY",
    "BMSY": "total biomass at MSY ({units})",
    "SSBMSY": "spawning biomass at MSY ({units})",
    "SPR_MSY": "spawning biomass per recruit at FMSY / unfished",
    "depletion_final": "SSB_final / SSB0",
    "SSB_final_over_SSBMSY": "spawning biomass in the last year, over that at MSY",
    "F_final_over_FMSY": "fishing mortality in the last year, over FMSY",
}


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


def relative_states(states: Mapping[str, Floats], points: Mapping[str, Floats]) -> dict[str, Floats]:
    """`RATIOS`, of states that are by stock, or by stock and year."""
    return {name: share(states[state].T, points[point]).T for name, (state, point) in RATIOS.items()}


def doubts_about_msy(points: Mapping[str, Floats], max_f: float) -> list[str]:
    if np.median(points["FMSY"]) < 0.999 * max_f:
        return []
    return [
        f"The equilibrium catch still rises at F = {max_f:g}, so FMSY is only that cap. "
        "Check max_f and steepness, and whether fish mature long before they are caught."
    ]


def share(part: Floats, biomass: Floats) -> Floats:
    """A share of a biomass, which is zero for an extinct stock."""
    return part / np.maximum(biomass, 1e-300)
