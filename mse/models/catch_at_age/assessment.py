"""The fit to the real data: SAM's summaries, and all that joint draws need."""

from statistics import NormalDist

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.errors import MseError
from mse.core.fit import Fan, Fit, FitSummary, Interval
from mse.core.observations import Observations
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.design import GROUPS, Design
from mse.models.catch_at_age.diagnostics import of_absent_surveys
from mse.models.catch_at_age.draws import draw_parameters
from mse.models.catch_at_age.estimate import Estimate, estimate
from mse.models.catch_at_age.problem import Problem
from mse.models.catch_at_age.settings import CatchAtAgeAssessment

SAM_Z = 2.0  # SAM's intervals reach 2 sd each way, and not 1.96
FAN_Z = np.array([-SAM_Z, NormalDist().inv_cdf(0.25), 0, NormalDist().inv_cdf(0.75), SAM_Z])
FINAL = {"SSB_final": "spawning_biomass", "F_final": "fishing_mortality", "R_final": "recruits"}


def fit_model(settings: CatchAtAgeAssessment, design: Design, data: Observations) -> Fit:
    problem = Problem(design, design.arrays(data))
    if (found := estimate(problem)) is None:
        raise MseError(
            "The catch-at-age model cannot be fitted: the data do not determine its numbers and fishing mortalities. "
            "Look for an age or an F state with no observations, and for values in the wrong units."
        )
    carried = found.sensitivity @ found.covariance @ found.sensitivity.swapaxes(1, 2)
    covariances = problem.state_covariances(problem.years) + carried
    history = {
        name: _fan(data.first_year, values, slopes, covariances)
        for name, (values, slopes) in _histories(problem, found.states, data["catch_weight"][0]).items()
    }
    quantities = {}
    for name, state in FINAL.items():
        lower, _, middle, _, upper = (row[-1] for row in history[state].quantiles)
        quantities[name] = Interval(estimate=middle, lower=lower, upper=upper)
    for name, value, se in zip(design.names, found.parameters, np.sqrt(found.covariance.diagonal()), strict=True):
        quantities[name] = Interval(estimate=value, lower=value - SAM_Z * se, upper=value + SAM_Z * se)
    summary = FitSummary(
        method="maximum likelihood by the Laplace approximation, with normal draws",
        quantities=quantities,
        diagnostics={
            "converged": found.converged,
            "nll": found.nll,
            "largest_gradient": found.largest_gradient,
            "observations": int(np.isfinite(problem.observed[:, design.ages :]).sum()),
            "states": found.states.size,
            "unbounded_parameters": int(found.unbounded.sum()),
        },
        effective_draws=settings.draws,
        parameters=[name for name, unbounded in zip(design.names, found.unbounded, strict=True) if not unbounded],
        history=history,
        warnings=_warnings(design, found, of_absent_surveys(design, data)),
    )
    draws = draw_parameters(found.parameters, found.covariance, settings.draws, settings.seed)
    constants = {
        "parameters": found.parameters,
        "covariance": found.covariance,
        "inverse_hessian": found.inverse_hessian,
        "states": found.states,
        "state_covariances": covariances,
        "sensitivity": found.sensitivity,
        "factor": problem.factor,
    }
    return Fit(summary, dict(zip(design.names, draws, strict=True)), constants, cycle=True)


def _histories(problem: Problem, states: Floats, catch_weight: Floats) -> dict[str, tuple[Floats, Floats]]:
    """Each quantity by year, and its slopes in that year's states."""
    design, biology, configuration = problem.design, problem.biology, problem.design.configuration
    numbers, f = design.numbers_and_f(states)
    to_states = (configuration.f_state[:, None] == np.arange(len(design.f_sd))).astype(float)

    def total(parts: Floats, by_log_n: Floats, by_log_f: Floats) -> tuple[Floats, Floats]:
        return parts.sum(axis=1), np.hstack([by_log_n, by_log_f @ to_states])

    none, mortality = np.zeros_like(f), biology[r.MORTALITY]
    biomass, recruits = numbers * biology[r.STOCK_WEIGHT], numbers * (np.arange(design.ages) == 0)
    early_f = biology[r.F_BEFORE_SPAWNING] * f
    spawners = biomass * biology[r.MATURITY] * np.exp(-early_f - biology[r.M_BEFORE_SPAWNING] * mortality)
    fbar = f * np.isin(configuration.ages, configuration.fbar_ages) / len(configuration.fbar_ages)
    years = len(catch_weight)
    z = np.maximum(f + mortality, 1e-12)[:years]
    caught = (numbers * f)[:years] / z * -np.expm1(-z) * np.nan_to_num(catch_weight)
    return {
        "biomass": total(biomass, biomass, none),
        "spawning_biomass": total(spawners, spawners, -early_f * spawners),
        "fishing_mortality": total(fbar, none, fbar),
        "recruits": total(recruits, recruits, none),
        "catch": total(caught, caught, caught * (1 + f[:years] * (1 / np.expm1(z) - 1 / z))),
    }


def _fan(first_year: int, values: Floats, slopes: Floats, covariances: Floats) -> Fan:
    """By the delta method, on the log scale. A year with no weights has no value."""
    values = np.where(values > 0, values, np.nan)
    log_sd = np.sqrt(np.einsum("yi,yij,yj->y", slopes, covariances[: len(values)], slopes)) / values
    return Fan(first_year=first_year, quantiles=(values * np.exp(np.minimum(FAN_Z[:, None] * log_sd, 200))).tolist())


def _warnings(design: Design, found: Estimate, unused: Bools) -> list[str]:
    warnings = [
        f"The data cannot bound {design.names[i]} ({GROUPS[design.keys[i][0]]}). It is held at "
        f"{found.parameters[i]:.3g}, where the search stopped, and the intervals and draws leave out its uncertainty. "
        "Consider a configuration without it."
        for i in np.flatnonzero(found.unbounded & ~unused)
    ]
    if not found.converged:
        warnings.append(
            f"The fit did not converge: its largest gradient is {found.largest_gradient:.2g}. Do not rely on it. "
            "Try a configuration with fewer parameters."
        )
    return warnings
