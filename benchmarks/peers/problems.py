"""One replicate's refit, posed for refits.cpp with the data and the warm start that ours had.

Each function takes a call that has a single replicate.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.lanes import Call
from mse.core.arrays import Floats
from mse.inference import lanes
from mse.models.catch_survey.analysis import Analysis
from mse.models.catch_survey.newton import ENTRANTS, THETA, N, P, R
from mse.models.pelagic.cohorts import Cohorts
from mse.models.pelagic.problem import LAMBDA_R2, LOG_A
from mse.models.production.state_space import StateSpace

NEWTON_STEPS = 2  # on the anchovy's ln a, from last year's: the fewest that give our answers


class Problem(NamedTuple):
    """`answer` is our mode, in TMB's coordinates like the other points."""

    data: dict[str, object]
    start: Floats
    answer: Floats
    lower: Floats | float = -math.inf
    upper: Floats | float = math.inf


def production(call: Call) -> Problem:
    refit = call.estimator
    space = StateSpace.of(refit, refit.indices, call.data)
    constants, start = space.constants, space.extended(call.before)[0]
    ours = space.linearised(refit.process_sd, refit.taus(refit.indices), start)
    seen = series, year = np.nonzero(space.index[0] > 0)
    data = {"stock": "production", "catches": ours.catch, "precision": ours.precision, "series": series, "year": year}
    data |= {"log_index": ours.log_index[seen], "weight": ours.weight[seen], "log_initial": constants.initial_prior[0]}
    data |= {name: getattr(constants, name) for name in ("shape", "r_prior", "k_prior", "walls")}
    return Problem(data, start, call.after.points[0])


def crab(call: Call) -> Problem:
    def logs(point: Floats) -> Floats:
        return np.append(point[THETA], np.log([*point[[R, P, N]], *point[ENTRANTS + 1 :]]))

    analysis = Analysis.of(call.estimator, call.data)
    design, answer = analysis.design, call.after.points[0]
    found, problem = analysis.descend(slice(None), call.before.points, most_steps=0)
    ours, start = lanes.first(problem), found.x[0]
    data = {"stock": "crab", "log_index": ours.log_index, "weight": ours.weight, "tau_s": design.tau_s}
    data |= {"survival": design.survival, "missing": design.q * ours.about.missing}
    return Problem(data, logs(start), logs(answer))


def anchovy(call: Call) -> Problem:
    cohorts = Cohorts.of(call.estimator, call.data)
    start, (lower, upper) = cohorts.extended(call.before.points)[0], cohorts.bounds()
    records = cohorts.years[0], cohorts.constants
    data = {name: each[name].copy() for each in records for name in each.dtype.names}
    data |= {"stock": "anchovy", "least_odds_variance": call.estimator.least_sigma_p**2}
    data |= {"last_log_a": start[LOG_A], "newton_steps": NEWTON_STEPS}
    return Problem(data, *(point[LAMBDA_R2:] for point in (start, call.after.points[0], lower[0], upper)))
