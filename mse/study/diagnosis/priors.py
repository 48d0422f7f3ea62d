"""Prior against posterior: what the data add to each quantity that has a prior."""

import math
from typing import Any, NamedTuple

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
REACH = 3.72  # standard deviations each way, which leave out 0.01% each


class LogPrior(NamedTuple):
    """A prior's median and 95% interval, the sd of its log, and the density of its log on a grid of logs."""

    interval: Interval
    sd: float
    logs: Floats
    density: Floats

    @classmethod
    def lognormal(cls, median: float, sd: float) -> "LogPrior":
        z = np.linspace(-REACH, REACH, POINTS)
        density = np.exp(-(z**2) / 2) / (sd * math.sqrt(2 * math.pi))
        return cls(Interval.lognormal(median, sd), sd, math.log(median) + sd * z, density)

    @classmethod
    def tabulated(cls, logs: Floats, density: Floats) -> "LogPrior":
        mass = density / density.sum()
        lower, median, upper = np.exp(np.interp([0.025, 0.5, 0.975], mass.cumsum() - mass / 2, logs))
        sd = math.sqrt(mass @ (logs - mass @ logs) ** 2)
        return cls(Interval(estimate=median, lower=lower, upper=upper), sd, logs, density)


def priors(subject: Subject) -> Part:
    """Both distributions on the log scale. A mode's posterior is its normal approximation."""
    fit = subject.fit
    found = {name: LogPrior.lognormal(*each) for name, each in fit.summary.priors.items()}
    found |= {name: LogPrior.tabulated(*each) for name, each in subject.stock.model.other_priors(fit).items()}
    if not found:
        why = "an import does not bring its priors" if subject.imported else "the assessment has no priors"
        return Part.not_applicable(why)
    table = pd.DataFrame([_compared(fit, name, prior) for name, prior in found.items()])
    curves = stacked([_densities(fit, name, prior) for name, prior in found.items()])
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


def _compared(fit: Fit, name: str, prior: LogPrior) -> dict[str, Any]:
    posterior, posterior_sd = _posterior(fit, name)
    return {
        "quantity": name,
        **{f"prior_{key}": value for key, value in prior.interval},
        **{f"posterior_{key}": value for key, value in posterior},
        "sd_ratio": posterior_sd / prior.sd,
        "shift": math.log(posterior.estimate / prior.interval.estimate) / prior.sd,
    }


def _densities(fit: Fit, name: str, prior: LogPrior) -> pd.DataFrame:
    """The densities of the quantity's log, on a grid that resolves both."""
    from scipy.stats import gaussian_kde, norm

    posterior, posterior_sd = _posterior(fit, name)
    approximate = norm(math.log(posterior.estimate), posterior_sd or 1e-9)
    grid: Floats = np.union1d(prior.logs, np.linspace(approximate.ppf(1e-4), approximate.isf(1e-4), POINTS))
    density = gaussian_kde(np.log(fit.draws[name])) if fit.size > 1 and posterior_sd > 1e-9 else approximate
    before = np.interp(grid, prior.logs, prior.density, left=0, right=0)
    return pd.DataFrame({"quantity": name, "value": np.exp(grid), "prior": before, "posterior": density.pdf(grid)})


def _finding(row: Any) -> Remark:
    side = "above" if row.shift > 0 else "below"
    text = (
        f"{row.quantity}: the posterior is {row.sd_ratio:.0%} as wide as the prior, "
        f"and lies {abs(row.shift):.1f} prior sd {side} it."
    )
    if abs(row.shift) > CONFLICT:
        return Remark(f"{text} The prior and the rest of the fit disagree.", True)
    return Remark(text + (" The data do little to narrow it." if row.sd_ratio > LITTLE_LEARNT else ""))
