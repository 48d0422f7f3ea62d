"""One replicate's refit, posed for refits.cpp with the data and the warm start that ours had."""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.observations import Observations
from mse.models.catch_survey import kernels as crab_kernels
from mse.models.catch_survey.analysis import Analysis
from mse.models.catch_survey.newton import ENTRANTS, THETA, N, P, R
from mse.models.pelagic.cohorts import Cohorts
from mse.models.pelagic.problem import LAMBDA_R2, LOG_A
from mse.models.production import kernels as production_kernels
from mse.models.production.state_space import StateSpace

NEWTON_STEPS = 2  # on the anchovy's ln a, from last year's: the fewest that give our answers


class Call(NamedTuple):
    """A call of an estimator in the loop, with the warm start that it was given and the one that it left."""

    estimator: Any
    data: Observations
    before: Any
    after: Any


class Problem(NamedTuple):
    """`answer` is our mode, in TMB's coordinates like the other points."""

    data: dict[str, object]
    start: Floats
    answer: Floats
    lower: Floats | float = -math.inf
    upper: Floats | float = math.inf


def production(call: Call, row: int) -> Problem:
    refit, last = call.estimator, call.before.points[row]
    space = StateSpace.of(refit, refit.indices, call.data)
    constants, known = space.constants, last.size - 2 - len(refit.indices)
    index, variance = space.index[row], space.variance(refit.taus(refit.indices))[0]
    start = np.insert(last, known, np.zeros(space.years - known))
    ours = production_kernels.linearised(constants, refit.process_sd**2, space.catch[row], index, variance, start)[1]
    production_kernels.extend(start, ours, known, production_kernels.LEAST_WARM_SHARE)
    seen = series, year = np.nonzero(index > 0)
    data = {"stock": "production", "catches": ours.catch, "precision": ours.precision, "series": series, "year": year}
    data |= {"log_index": ours.log_index[seen], "weight": ours.weight[seen], "log_initial": constants.initial_prior[0]}
    data |= {name: getattr(constants, name) for name in ("shape", "r_prior", "k_prior", "walls")}
    return Problem(data, start, call.after.points[row])


def crab(call: Call, row: int) -> Problem:
    def logs(point: Floats) -> Floats:
        return np.append(point[THETA], np.log([*point[[R, P, N]], *point[ENTRANTS + 1 :]]))

    analysis, last = Analysis.of(call.estimator, call.data), call.before.points[row]
    design, answer = analysis.design, call.after.points[row]
    ours, start = crab_kernels._new_problem(design), np.resize(last, answer.size)
    crab_kernels._set_data(ours, analysis.index[row], analysis.catch[row])
    crab_kernels._complete(start, ours, last.size - ENTRANTS)
    data = {"stock": "crab", "log_index": ours.log_index, "weight": ours.weight, "tau_s": design.tau_s}
    data |= {"survival": design.survival, "missing": design.q * ours.about.missing}
    return Problem(data, logs(start), logs(answer))


def anchovy(call: Call, row: int) -> Problem:
    cohorts = Cohorts.of(call.estimator, call.data)
    start, (lower, upper) = cohorts.extended(call.before.points)[row], cohorts.bounds()
    records = cohorts.years[row], cohorts.constants
    data = {name: each[name].copy() for each in records for name in each.dtype.names}
    data |= {"stock": "anchovy", "least_odds_variance": call.estimator.least_sigma_p**2}
    data |= {"last_log_a": start[LOG_A], "newton_steps": NEWTON_STEPS}
    return Problem(data, *(point[LAMBDA_R2:] for point in (start, call.after.points[row], lower[row], upper)))
