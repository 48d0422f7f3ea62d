"""The age-structured production model fitted to the real data: its posterior or its mode."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, MseError
from mse.core.fit import Fit, Interval
from mse.core.observations import Observations
from mse.inference import laplace
from mse.inference.sampler import sample
from mse.models.age_structured import kernels
from mse.models.age_structured.fitter import Fitter
from mse.models.age_structured.settings import Fitted, Priors
from mse.models.age_structured.stocks import Past
from mse.models.age_structured.summary import Summariser, describe_past, describe_stocks, shortfall
from mse.models.ages.equilibrium import equilibrium
from mse.models.ages.quantities import doubts_about_msy
from mse.models.common.catch_and_indices import starts_lightly_fished

TARGET_ACCEPT = 0.98  # the density turns steep where the stock could barely have supplied its catches
FIRST_DRAWS = 1500  # a chain. Each draw keeps its ages and years, so fewer make a smaller fit
RESTS_ON_PRIORS = 0.5  # the data must at least halve the prior's log-sd of B0
FAR_FROM_PRIOR, DEFIES_PRIOR = 3.0, 5.0  # standard deviations
SLOPE_STEP = 1e-4  # for a mode's intervals. A smaller one would magnify the error of the search for FMSY
ON_CAP = 0.025  # the share of the draws in which F may reach its cap


def fit_model(settings: Fitted, names: tuple[str, ...], data: Observations) -> Fit:
    """Sample the posterior, or find the mode. A point gains a standard normal coordinate for the error of each ln q."""
    fitter = Fitter.of(settings, names, data, data.last_year)
    mode, objective = _mode(fitter, data)
    covariance = fitter.covariance(mode)
    if settings.method == "mode":
        point = np.concatenate([mode, np.zeros(len(names))])
        widened = np.eye(point.size)
        widened[: mode.size, : mode.size] = covariance
        errors = laplace.log_sds(partial(_derive, fitter), point, widened, SLOPE_STEP)
        said = {"method": "mode, projected from its single point", "diagnostics": {"converged": True}}
        fit = _summarise(fitter, data, point[None], errors, [], effective_draws=1, **said)
        return _with_objective(fit, objective)

    arguments = fitter.arguments(0)
    spread = 0.1 * np.sqrt(np.diag(covariance))
    posterior = sample(lambda x: kernels.log_density(x, *arguments), mode, spread, settings, TARGET_ACCEPT, FIRST_DRAWS)
    noise = np.random.default_rng(settings.seed).standard_normal((len(posterior.points), len(names)))
    said = {"method": "posterior sample", "diagnostics": posterior.diagnostics}
    points = np.hstack([posterior.points, noise])
    return _summarise(fitter, data, points, {}, posterior.warnings, effective_draws=posterior.min_ess, **said)


def _mode(fitter: Fitter, data: Observations) -> tuple[Floats, float]:
    """The mode, unless it cannot supply the catches, or does so only by defying its priors."""
    settings, priors, centre = fitter.settings, fitter.settings.priors, np.zeros((1, len(data.years) + 1))
    centre[0, :2] = priors.B0.log_median, priors.M.log_median
    if not equilibrium(fitter.stocks(centre), settings.initial_f).recruits[0] > 0:
        cause = f"a lasting F of {settings.initial_f:g} leaves no fish, at the median of priors.M"
        raise InputError(cause, "Lower it, or check steepness.", place="assessment.initial_f")
    points, objective, converged, *_ = fitter.modes()
    distance = np.abs(points - centre)[0] / [priors.B0.log_sd, priors.M.log_sd, *np.ones(len(data.years) - 1)]
    suspects = {"at its best fit, the stock": points}
    if not converged[0] or distance.max() > DEFIES_PRIOR:
        suspects["no plausible fit was found, and a stock at its priors' medians"] = centre
    remedy = "Check that catches and priors.B0 are in tonnes, or widen that prior."
    for subject, point in suspects.items():
        share, words = shortfall(fitter.past(fitter.stocks(point), point, fitter.catch), data, settings.max_f)
        if share:
            raise InputError(f"{subject} cannot supply {words}", remedy, place="assessment")
    if not converged[0]:
        raise MseError(f"The age-structured model found no mode. {remedy}")
    return points[0], float(objective[0])


def _derive(fitter: Fitter, points: Floats) -> dict[str, Floats]:
    """The quantities of each point, and its series by year."""
    points, noise = np.hsplit(points, [fitter.catch.shape[1] + 1])
    stocks, indices = fitter.stocks(points), fitter.indices
    past = fitter.past(stocks, points, fitter.catch)
    unfished = fitter.past(stocks, points, 0 * fitter.catch, initial_f=0.0)
    q = {name: indices.catchability(j, past.vulnerable[name], noise[:, j]) for j, name in enumerate(indices.names)}
    derived = describe_stocks(stocks) | {"R0": stocks.curve.r0, "M": np.exp(points[:, 1])}
    derived["dynamic_depletion_final"] = past.spawning[:, -1] / unfished.spawning[:, -1]
    return derived | describe_past(past, derived, q, indices.power)


def _summarise(
    fitter: Fitter, data: Observations, points: Floats, errors: Mapping[str, Floats], warnings: list[str], **said: Any
) -> Fit:
    settings, years = fitter.settings, len(data.years)
    derived, points = _derive(fitter, points), points[:, : years + 1]
    stocks = fitter.stocks(points)
    past = fitter.past(stocks, points, fitter.catch)
    numbers = past.numbers
    numbers[:, 0] = stocks.recruits(derived["SSB_final"])  # each replicate adds its own deviation
    start = {
        "numbers": numbers,
        "last_spawning": derived["SSB_final"],
        "last_f": derived["F_final"],
        "last_deviation": np.asarray(fitter.deviations(points, years - 1)[-1].value),
        "past_recruits": derived["recruits"],
    }
    named = {"B0": settings.priors.B0, "M": settings.priors.M}
    if settings.priors.final_biomass_depletion:
        named["biomass_depletion_final"] = settings.priors.final_biomass_depletion
    return Summariser(settings, data, stocks, derived, errors).finish(
        start,
        fitter.at_age,
        parameters=["B0", "M", "depletion_final"],
        priors={name: (math.exp(prior.log_median), prior.log_sd) for name, prior in named.items()},
        warnings=warnings
        + _doubts(settings.priors, derived, errors)
        + _doubts_about_cap(past, data, settings.max_f)
        + doubts_about_msy(derived, settings.max_f)
        + _doubts_about_start(data, settings.initial_f),
        **said,
    )


def _with_objective(fit: Fit, objective: float) -> Fit:
    quantities = fit.summary.quantities | {"objective": Interval.lognormal(objective)}
    draws = {**fit.draws, "objective": np.array([objective])}
    return Fit(fit.summary.model_copy(update={"quantities": quantities}), draws, fit.constants)


def _doubts(priors: Priors, derived: Mapping[str, Floats], errors: Mapping[str, Floats]) -> list[str]:
    doubts = []
    log_sd = errors["B0"] if errors else np.log(derived["B0"]).std()
    if (kept := log_sd / priors.B0.log_sd) > RESTS_ON_PRIORS:
        doubts.append(
            f"The fit rests on its priors: the log-sd of B0 is still {kept:.0%} of the prior's. "
            "The data add little to it, so try other priors as variants."
        )
    for name, prior in (("B0", priors.B0), ("M", priors.M)):
        if (distance := abs(np.log(np.median(derived[name])) - prior.log_median) / prior.log_sd) > FAR_FROM_PRIOR:
            doubts.append(f"The estimate of {name} is {distance:.1f} sd from its prior. Check the prior's units.")
    return doubts


def _doubts_about_cap(past: Past, data: Observations, max_f: float) -> list[str]:
    share, words = shortfall(past, data, max_f)
    if share <= ON_CAP:
        return []
    return [
        f"F is on its cap in {share:.0%} of the draws, so the catches set the least size of the stock. One such draw "
        f"cannot supply {words}. Check that catch, the selectivity and priors.B0."
    ]


def _doubts_about_start(data: Observations, initial_f: float) -> list[str]:
    catch = data["catch"][0]
    if initial_f or starts_lightly_fished(catch):
        return []
    return [
        f"The model starts unfished in {data.first_year}, but the first catches are already "
        f"{catch[:2].mean() / catch.max():.0%} of the largest. If fishing began earlier, the stock looks healthier "
        "than it is, and risks are too low. Add the earlier catches, even rough ones, or set assessment.initial_f."
    ]
