"""Prior against posterior: what the data add to each quantity that has a prior."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.fit import Z95, Fit, Interval
from mse.core.model import Remark
from mse.study.diagnosis.part import Part, stacked
from mse.study.diagnosis.subject import Subject

LITTLE_LEARNT = 0.8  # of the prior's log-sd, left in the posterior
CONFLICT = 2  # prior standard deviations between the medians
POINTS = 201


def priors(subject: Subject) -> Part:
    """Both distributions on the log scale. A mode's posterior is its normal approximation."""
    fit = subject.fit
    if not fit.summary.priors:
        why = "an import does not bring its priors" if subject.imported else "the assessment has no priors"
        return Part.not_applicable(why)
    table = pd.DataFrame([_compared(fit, name) for name in fit.summary.priors])
    curves = stacked([_densities(fit, name) for name in fit.summary.priors])
    source = (
        "the normal approximation at the mode" if fit.size == 1 else f"that of the fit's draws: {fit.summary.method}"
    )
    findings = [_finding(row) for row in table.itertuples()]
    return Part(findings, {"priors": table, "prior_densities": curves}, f"The posterior is {source}.")


def _posterior(fit: Fit, name: str) -> tuple[Interval, float]:
    """The interval and the log-sd."""
    if fit.size > 1:
        return Interval.of(fit.draws[name]), float(np.log(fit.draws[name]).std())
    interval = fit.summary.quantities[name]
    return interval, math.log(interval.upper / interval.estimate) / Z95


def _compared(fit: Fit, name: str) -> dict[str, Any]:
    (median, prior_sd), (posterior, posterior_sd) = fit.summary.priors[name], _posterior(fit, name)
    prior = Interval.lognormal(median, prior_sd)
    return {
        "quantity": name,
        **{f"prior_{key}": value for key, value in prior},
        **{f"posterior_{key}": value for key, value in posterior},
        "sd_ratio": posterior_sd / prior_sd,
        "shift": math.log(posterior.estimate / median) / prior_sd,
    }


def _densities(fit: Fit, name: str) -> pd.DataFrame:
    """The densities of the quantity's log, on a grid that resolves both."""
    from scipy.stats import gaussian_kde, norm

    (median, prior_sd), (posterior, posterior_sd) = fit.summary.priors[name], _posterior(fit, name)
    prior, approximate = norm(math.log(median), prior_sd), norm(math.log(posterior.estimate), posterior_sd or 1e-9)
    grid: Floats = np.unique([np.linspace(each.ppf(1e-4), each.isf(1e-4), POINTS) for each in (prior, approximate)])
    density = gaussian_kde(np.log(fit.draws[name])) if fit.size > 1 and posterior_sd > 1e-9 else approximate
    return pd.DataFrame(
        {"quantity": name, "value": np.exp(grid), "prior": prior.pdf(grid), "posterior": density.pdf(grid)}
    )


def _finding(row: Any) -> Remark:
    side = "above" if row.shift > 0 else "below"
    text = (
        f"{row.quantity}: the posterior is {row.sd_ratio:.0%} as wide as the prior, "
        f"and lies {abs(row.shift):.1f} prior sd {side} it."
    )
    if abs(row.shift) > CONFLICT:
        return Remark(f"{text} The prior and the rest of the fit disagree.", True)
    return Remark(text + (" The data do little to narrow it." if row.sd_ratio > LITTLE_LEARNT else ""))
