"""Warnings about a fit: where the data strain the model, or leave it to its priors."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import Z95, Interval
from mse.core.observations import Observations
from mse.models.pelagic.cohorts import Cohorts
from mse.models.pelagic.data import EGGS, PROPORTION

HEAVY_CATCH = 0.9  # of a cohort
RESTS_ON_PRIORS = 0.5  # the data must at least halve the prior's log-sd of k_N
NEARLY_EXACT = 0.03  # a sigma_p
NEAR_BOUND = 0.05  # on a log scale


def fit_warnings(cohorts: Cohorts, data: Observations, quantities: Mapping[str, Interval], age1: Floats) -> list[str]:
    """Every warning, given the estimates and each year's numbers at age 1."""
    return [*_catches(cohorts, data, age1), *_surveys(cohorts, data, quantities), *_curve(cohorts, quantities)]


def _catches(cohorts: Cohorts, data: Observations, age1: Floats) -> Iterator[str]:
    years, constants = cohorts.years[0, cohorts.lead_in :], cohorts.constants[0]
    spared = age1 * years["to_pulse"] / constants["juvenile_survival"]
    shares = {
        "catch_age0": years["juvenile_catch"] / (years["juvenile_catch"] + spared),
        "catch_age1": np.append(0, years["adult_catch"][1:] / (age1[:-1] * constants["to_adult_pulse"])),
    }
    for name, share in shares.items():
        if heavy := ", ".join(map(str, data.years[share > HEAVY_CATCH])):
            yield (
                f"The {name} of {heavy} takes up to {share.max():.0%} of its cohort, so the catch, and not the "
                "surveys, sets that cohort's size. If it is larger than the cohort could have been, check its units."
            )


def _surveys(cohorts: Cohorts, data: Observations, quantities: Mapping[str, Interval]) -> Iterator[str]:
    priors, k_n = cohorts.settings.priors, quantities["k_N"]
    kept = math.log(k_n.upper / k_n.lower) / (2 * Z95) / priors.k_N.log_sd
    if EGGS not in data or (kept > RESTS_ON_PRIORS and priors.k_N.log_sd > 0.1):
        yield (
            f"{'The egg survey says little' if EGGS in data else 'There is no egg survey'}, so the data can hardly "
            f"determine k_N, and the stock's scale rests on the priors (its log-sd is {kept:.0%} of the prior's). "
            "Try other priors on k_N and k_r as variants."
        )
    if PROPORTION not in data:
        yield f"The proportion at age 1 is never observed: the data have no {PROPORTION}."
    elif quantities["sigma_p"].lower < NEARLY_EXACT:
        yield (
            "The proportions at age 1 can be fitted all but exactly, so the data do not determine sigma_p. "
            "Unless they really are so precise, set assessment.least_sigma_p to the least error that they can have."
        )
    for name, prior in priors:
        if (
            name in quantities
            and (sds := abs(math.log(quantities[name].estimate) - prior.log_median) / prior.log_sd) > 3
        ):
            yield f"The estimate of {name} is {sds:.1f} sd from its prior. Check the units of the surveys and catches."


def _curve(cohorts: Cohorts, quantities: Mapping[str, Interval]) -> Iterator[str]:
    settings = cohorts.settings
    bounded = {"a": settings.log_a_bounds} | (
        {} if settings.recruitment == "hockey_stick" else {"b": settings.log_b_bounds}
    )
    for name, (low, high) in bounded.items():
        if not low + NEAR_BOUND < math.log(quantities[name].estimate) < high - NEAR_BOUND:
            yield (
                f"The stock-recruit parameter {name} is at a bound of its prior, so the data do not determine it or "
                f"are on another scale. Check assessment.log_{name}_bounds."
            )
