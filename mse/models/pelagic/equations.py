"""The population's equations, for NumPy arrays and kernels alike. A year runs from one birthday to the next."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.jit import equation

HOCKEY_STICK, BEVERTON_HOLT, RICKER = range(3)
CURVES = {"hockey_stick": HOCKEY_STICK, "beverton_holt": BEVERTON_HOLT, "ricker": RICKER}
MOST_HARVEST = 0.95  # of the fish alive at a pulse

Ages = tuple[Any, Any, Any, Any]  # numbers at ages 1, 2, 3 and 4+


def survival(mortality: float, months: Floats | float) -> Any:
    """The share that survives some months of a yearly natural mortality."""
    return np.exp(-mortality * months / 12)


@equation
def after_pulse(numbers: Any, catch: Any, before: Any, after: Any) -> Any:
    """What is left of `numbers` when a catch is taken between two spells of natural survival."""
    return (numbers * before - catch) * after


@equation
def aged(ages: Ages, age1: Any, adult_catch: Any, to_pulse: float, yearly: float) -> Ages:
    """The adults a year later, joined by a new cohort. Those of age 1 survive `to_pulse`, and are then fished."""
    return (
        age1,
        after_pulse(ages[0], adult_catch, to_pulse, yearly / to_pulse),
        ages[1] * yearly,
        (ages[2] + ages[3]) * yearly,
    )


@equation
def biomass(ages: Ages, weights: Any) -> Any:
    return ages[0] * weights[0] + ages[1] * weights[1] + ages[2] * weights[2] + ages[3] * weights[3]


@equation
def log_curve(curve: int, z: Any) -> Any:
    """ln(median recruits / a), where z is ln(B / b)."""
    if curve == HOCKEY_STICK:
        return np.minimum(z, 0.0)
    if curve == BEVERTON_HOLT:
        return -np.log1p(np.exp(-z))
    return z + 1 - np.exp(z)


def median_recruits(curve: str, spawners: Floats, a: Floats | float, b: Floats | float) -> Floats:
    return a * np.exp(log_curve(CURVES[curve], np.log(spawners / b)))


def biomass_per_recruit(weights: Sequence[float], m_juvenile: float, m_adult: float) -> float:
    """The unfished biomass that a recruit gives, counting the oldest age once, not as a plus group."""
    return sum(weight * math.exp(-m_juvenile - age * m_adult) for age, weight in enumerate(weights))


def carrying_capacity(curve: str, a: Floats, b: Floats, per_recruit: Floats) -> Floats:
    """The biomass that replaces itself, or 0 if none does. `per_recruit` allows for the mean of the residuals."""
    if curve == "hockey_stick":
        return a * per_recruit
    return np.maximum(a * per_recruit - b if curve == "beverton_holt" else b * (1 + np.log(a * per_recruit / b)), 0)
