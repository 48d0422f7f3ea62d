"""Where a fit starts: states from a cohort analysis, parameters on the scale of the data, and a rough Hessian."""

import numpy as np

from mse.core.arrays import Floats
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.problem import Problem

OLDEST_F = 0.3
STARTS = {"logSdLogFsta": -1.2, "logSdLogN": -0.7, "logSdLogObs": -0.7, "itrans_rho": 0.5, "transfIRARdist": 0.05}
OBSERVED_SHARE = 0.3  # a guess at how much of the information is left when the states are unknown


def start(problem: Problem) -> tuple[Floats, Floats]:
    """Set the problem's states, and return parameters and a guess at their Hessian."""
    design = problem.design
    problem.states[:] = _cohort_analysis(problem)
    parameters = np.array([STARTS.get(group, 0.0) for group, _ in design.keys])
    problem.predict(parameters)
    rows = problem.rows
    if design.configuration.recruitment in (r.RICKER, r.BEVERTON_HOLT):
        spawners = rows["level"][rows["term"] == 0]
        parameters[design.place(("rec_pars", 1))] = -np.log(np.exp(spawners).mean())
        problem.predict(parameters)
        rows = problem.rows
    seen, places = rows["is_missing"] == 0, len(parameters) + 1
    offsets, errors = rows["offset"][seen], (rows["observed"] - rows["mean"])[seen]
    mean_errors = np.bincount(offsets, errors, places) / np.maximum(np.bincount(offsets, minlength=places), 1)
    parameters += np.where(design.group("logScale"), 0, mean_errors[:-1])
    return parameters, OBSERVED_SHARE * _information(problem) + np.eye(len(parameters))


def _cohort_analysis(problem: Problem) -> Floats:
    """Pope's approximation, back from the oldest ages. A missing catch is the median of its age."""
    design, mortality = problem.design, problem.biology[r.MORTALITY]
    catches = np.zeros((problem.years, design.ages))
    for term in np.flatnonzero(design.terms["fleet"] == 0):
        logs = problem.observed[:, term]
        if (seen := np.isfinite(logs)).any():
            catches[:, design.terms["age"][term]] = np.exp(np.where(seen, logs, np.median(logs[seen])))
    z = OLDEST_F + mortality
    numbers = np.maximum(catches, catches[catches > 0].min(initial=1.0)) * z / (OLDEST_F * -np.expm1(-z))
    removed = catches * np.exp(mortality / 2)
    for age in reversed(range(design.ages - 1 - design.configuration.plus_group[0])):
        numbers[:-1, age] = numbers[1:, age + 1] * np.exp(mortality[:-1, age]) + removed[:-1, age]
        numbers[-1, age] = np.median(numbers[:-1, age])
    log_f = np.log(-np.log1p(-np.clip(removed / numbers, 1e-4, 0.8)))
    by_state = [log_f[:, design.configuration.f_state == state].mean(axis=1) for state in range(len(design.f_sd))]
    return np.column_stack([np.log(numbers), *by_state])


def _information(problem: Problem) -> Floats:
    """Roughly Fisher's, if the states were known. It holds the close ties of q to a power, and of an sd to a link."""
    design, rows = problem.design, problem.rows
    places, every = len(design.keys) + 1, np.arange(len(rows))
    of_mean, of_sd = np.zeros((2, len(rows), places))
    of_mean[every, rows["offset"]] = 1
    of_mean[every, rows["shape"]] = np.where(rows["curve"] == r.POWER, rows["level"], -0.5)
    of_sd[every, rows["sd"]] = np.where(rows["has_link"], 0.4, 1)
    of_sd[every, rows["link"]] = 0.4 * rows["level"]
    information = 10 * of_mean.T @ of_mean + 2 * of_sd.T @ of_sd  # at an sd of about 0.3
    diagonal = 2.0 * problem.years * np.bincount(design.f_sd, minlength=places)
    diagonal[design.f_rho] += problem.years * (len(design.f_sd) - 1)
    diagonal += 0.5 * np.bincount(design.terms["gap"][rows["term"][rows["follows"] == 1]], minlength=places)
    return (information + np.diag(diagonal))[:-1, :-1]
