"""How a point, one replicate's data and the scratch of a fit are laid out for the kernels.

A point holds the parameters named below and then, from COHORTS on, the log of each cohort's numbers at age 1. Cohort t
is born as year t begins. In these coordinates a catch that must not exceed its cohort is a plain lower bound. The first
two parameters are not free: `objective` solves for them, and writes them into the point.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.core.arrays import Floats
from mse.inference.lanes import Reals

LOG_A, SIGMA_P2, LOG_B, LAMBDA_R2, LAMBDA_02, LOG_K_N, LOG_K_R, LOG_K_P, COHORTS = range(9)
PLUS_GROUP, LOG_BIOMASS, LOG_OLDER, WORKING = range(4)  # the places that derivatives have after a point's own

Records = NDArray[Any]

CONSTANTS = np.dtype(
    [
        ("curve", "i8"),
        ("first_survey", "i8"),  # the year of the first November survey
        ("of_survivors", "?"),  # the objective is a density of each ln N1 and ln k, and not of each ln R and k
        ("corner", "f8"),  # the hockey stick is rounded where ln(B / b) is within this of 0
        ("log_b_over_a", "f8"),  # of the hockey stick, but for the factor exp(sigma_r^2 / 2)
        ("least_variance", "f8"),  # of the recruitment residuals
        ("juvenile_survival", "f8"),
        ("adult_survival", "f8"),
        ("to_adult_pulse", "f8"),  # survival
        ("log_a_bounds", "f8", 2),
        ("prior_means", "f8", 3),  # of ln k_N, ln k_r and ln k_p
        ("prior_variances", "f8", 3),
    ],
    align=True,
)

# A year's data. An observation is a log, and NaN where missing.
YEAR = np.dtype(
    [
        ("juvenile_catch", "f8"),
        ("adult_catch", "f8"),
        ("early_catch", "f8"),  # before the recruit survey
        ("to_pulse", "f8"),  # survival from birth to the juvenile catch
        ("half_way", "f8"),  # survival over half the time from birth to the recruit survey
        ("weights", "f8", 4),
        ("november", "f8"),
        ("november_variance", "f8"),
        ("eggs", "f8"),
        ("eggs_variance", "f8"),
        ("recruits", "f8"),
        ("recruits_variance", "f8"),
        ("odds", "f8"),
    ],
    align=True,
)

# A year's modelled state.
STATE = np.dtype(
    [
        ("ages", "f8", 4),
        ("older", "f8"),  # the numbers above age 1
        ("log_biomass", "f8"),
        ("log_odds", "f8"),  # of age 1
        ("log_born", "f8"),
        ("log_surveyed", "f8"),  # the cohort at the recruit survey
        ("born_slope", "f8"),  # of those two logs, on the cohort's coordinate
        ("surveyed_slope", "f8"),
        ("residual", "f8"),  # of the cohort's recruitment
        ("curve_slope", "f8"),  # the first and second derivatives of its log median, on ln B
        ("curve_bend", "f8"),
    ],
    align=True,
)


class Scratch(NamedTuple):
    """Derivatives have `WORKING` places after the point's own."""

    gradient: Reals
    zero_sum: Reals  # the gradient of the sum of the recruitment residuals
    ridge: Reals  # what one unit of damping adds to the diagonal
    step: Reals
    curvature: Any  # its lower triangle. It and its factor are None if only the gradient is wanted
    factor: Any


class Problem(NamedTuple):
    """The fit of one replicate, or of one in each lane."""

    constants: Any
    years: Records
    states: Records
    lower: Reals
    upper: Floats
    scratch: Scratch
