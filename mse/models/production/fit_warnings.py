"""Warnings about a state-space fit: that the data say little, or are at odds with the priors or the walls."""

import math

import numpy as np
from scipy.special import chdtrc, ndtr

from mse.core.arrays import Floats
from mse.core.fit import FitSummary, SeriesFit
from mse.models.production.settings import Structure
from mse.models.production.state_space import LEAST_VARIANCE
from mse.models.production.stocks import Stocks

RESTS_ON_PRIORS = 0.5  # the data must at least halve the prior's log-sd of MSY
RESTS_IF_CONSTANT = 0.25  # and quarter it, if no index can be told from a constant
FAR_FROM_PRIOR = 3  # standard deviations
ON_WALL = 0.025  # the share of the draws that may pass a soft wall
PRESSED = 1.01  # an unfished stock touches the upper wall of depletion, so only a median this far beyond it counts
SAME_SCALE = 0.75  # the least ratio of two estimates of biomass that agree


def about_priors(settings: Structure, summary: FitSummary, msy_log_sd: float) -> list[str]:
    """Whether the fit rests on the priors of r and K, or defies them."""
    priors, warnings, remedy = settings.priors, [], "Try other priors as variants."
    kept = msy_log_sd / math.hypot(priors.r.log_sd, priors.K.log_sd)
    width = f"the log-sd of MSY is still {kept:.0%} of the prior's"
    if kept > RESTS_IF_CONSTANT and not any(map(_changes, summary.series)):
        cause = "no index changes by more than its error explains"
        warnings.append(f"The fit rests on its priors: {cause}, and {width}. {remedy}")
    elif kept > RESTS_ON_PRIORS:
        warnings.append(f"The fit rests on its priors: {width}. {remedy}")
    for name, prior in (("r", priors.r), ("K", priors.K)):
        distance = abs(math.log(summary.quantities[name].estimate) - prior.log_median) / prior.log_sd
        if distance > FAR_FROM_PRIOR:
            warnings.append(f"The estimate of {name} is {distance:.1f} sd from its prior. Check the prior's units.")
    return warnings


def about_depletion(settings: Structure, depletion: Floats) -> list[str]:
    """Whether depletion, by draw and year, is on a wall."""
    (low, high), warnings = settings.depletion_bounds, []
    if np.mean(depletion.min(axis=1) <= low) > ON_WALL:
        warnings.append(f"Depletion is held up by its bound of {low:g}. Lower that in assessment.depletion_bounds.")
    if np.median(depletion, axis=0).max() > PRESSED * high:
        warnings.append(f"Depletion is held down by its bound of {high:g}. Raise that in assessment.depletion_bounds.")
    return warnings


def about_variances(settings: Structure, names: tuple[str, ...], sds: Floats) -> list[str]:
    """Whether sigma or a tau is on its wall. `sds` has a column of draws for each, which is NaN if it was not drawn."""
    warnings = []
    if (share := np.mean(sds[:, 0] > settings.max_process_sd)) > ON_WALL:
        warnings.append(
            f"The process error sigma is on its wall of {settings.max_process_sd:g} ({share:.0%} of the draws pass "
            "it), so the stock may vary more than the fit allows, and risks may be too low. Raise "
            "assessment.max_process_sd, and review sigma's prior, assessment.priors.process_variance."
        )
    for name, tau in zip(names, sds.T[1:], strict=True):
        if (share := np.mean(tau > settings.max_extra_obs_sd)) > ON_WALL:
            warnings.append(
                f"The added error tau_{name} is on its wall of {settings.max_extra_obs_sd:g} ({share:.0%} of the draws "
                "pass it), so that index may have too much weight. Check its values, or raise "
                "assessment.max_extra_obs_sd. Its prior is assessment.priors.extra_obs_variance."
            )
    return warnings


def about_scale(settings: Structure, posterior: Stocks, refit: float, flat_mode: float) -> list[str]:
    """Whether the posterior's final biomass is well below a refit's, and why. `flat_mode` is that of a mode flat in q.

    The prior on q is blamed if it explains half of the gap in logs. The upper wall is, if most draws touch it: it
    cuts off the paths of a lightly fished stock that rise above K, and so favours a smaller stock.
    """
    median, high = float(np.median(posterior.biomass[:, -1])), settings.depletion_bounds[1]
    if median >= SAME_SCALE * refit:
        return []
    gap = (
        f"The posterior and the mode disagree on the stock's scale: B_final is {median:,.5g} in the posterior and "
        f"{refit:,.5g} at the mode, so a refit in the loop will overestimate the stock."
    )
    if settings.q_prior is None and flat_mode / refit < math.sqrt(median / refit):
        cause = "The posterior's prior is flat in q, and the mode's in ln q."
        return [f'{gap} {cause} Set assessment.q_prior = "log_flat" to give both one prior.']
    if np.median(posterior.depletion.max(axis=1)) > high:
        cause = f"Most draws touch depletion's bound of {high:g}, which favours a smaller stock."
        return [f"{gap} {cause} Raise that in assessment.depletion_bounds."]
    return []


def _changes(index: SeriesFit) -> bool:
    """Whether an index can be told from a constant, by its assumed error or by its own scatter.

    The first is a chi-squared test at 5%. The assumed error may be too large, so the second is von Neumann's test at
    1%, of whether successive values are closer than those of a shuffled series.
    """
    seen = np.isfinite(index.observed)
    logs, weights = np.log(index.observed)[seen], 1 / np.maximum(np.square(index.sd)[seen], LEAST_VARIANCE)
    count = logs.size
    if chdtrc(count - 1, (weights * (logs - np.average(logs, weights=weights)) ** 2).sum()) < 0.05:
        return True
    if count < 3 or logs.var() < LEAST_VARIANCE:
        return False
    ratio = (np.diff(logs) ** 2).sum() / (count * logs.var())
    return bool(ndtr((ratio / 2 - 1) / math.sqrt((count - 2) / (count**2 - 1))) < 0.01)
