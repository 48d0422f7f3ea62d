"""The dynamics of the three stages, in the units of the survey. They take numbers or arrays."""

from typing import Any

from mse.core.arrays import Floats
from mse.core.jit import equation

MOST_HARVEST = 0.9  # of the legal crab alive at the fishery


@equation
def next_stages(
    stages: tuple[Any, Any, Any], entrants: Any, phi: Any, young_survival: Any, survival: Any, missing: Any
) -> tuple[Any, Any, Any]:
    """Pre-recruits, recruits and post-recruits at the next survey.

    `young_survival` is exp(-m tau_s) and `survival` is exp(-M tau_s). `missing` is q C exp(-M tau_cs): the crab that
    were caught and would otherwise have lived to be surveyed.
    """
    pre_recruits, recruits, post_recruits = stages
    survivors = pre_recruits * young_survival
    return (1 - phi) * survivors + entrants, phi * survivors, (recruits + post_recruits) * survival - missing


def abundance(stages: tuple[Floats, ...] | Floats, q: Floats | float) -> dict[str, Floats]:
    """Numbers of crab, from the three stages in the units of the survey."""
    pre_recruits, recruits, post_recruits = stages
    legal = recruits + post_recruits
    return {"biomass": legal / q, "mature": (pre_recruits + legal) / q, "post_recruit": post_recruits / q}
