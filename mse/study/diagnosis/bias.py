"""How far estimates of a known truth fall from it, with the Monte Carlo error of saying so."""

import math
from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import FAN
from mse.core.model import Remark
from mse.performance.reductions import quantile
from mse.performance.rounding import with_error

FEWEST_REPLICATES = 10
NOTABLE = 0.1  # a bias that is clearly larger than this is a warning


def median_with_error(values: Floats) -> tuple[float, float]:
    """The median of the finite values, and its Monte Carlo error. With too few of them, neither is given."""
    values = values[np.isfinite(values)]
    if values.size < FEWEST_REPLICATES:
        return math.nan, math.nan
    median, influence = quantile(values[None, :, None], np.ones(1), 0.5)
    return median, float(influence.std(ddof=1)) / math.sqrt(values.size)


def relative_errors(estimates: Floats, truth: Floats | float) -> dict[str, float]:
    """The bias, which is the median of estimate / truth - 1, and the central 50% and 95% of those errors."""
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.where(np.greater(truth, 0), estimates / truth - 1, np.nan)
    bias, mc_se = median_with_error(errors)
    lower, first, _, third, upper = [math.nan] * 5 if math.isnan(bias) else np.nanquantile(errors, FAN)
    return {"bias": bias, "mc_se": mc_se, "lower": lower, "quartile_1": first, "quartile_3": third, "upper": upper}


def shortcut_errors(estimates: Floats, truth: Floats) -> dict[str, float]:
    """The keys of a `shortcut` that errs like these estimates, which are by replicate and year."""
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.log(estimates / truth)
    known = np.isfinite(errors)
    pairs = known[:, :-1] & known[:, 1:]
    if pairs.sum() < FEWEST_REPLICATES:
        return dict.fromkeys(("bias", "cv", "autocorrelation"), math.nan)
    variance = min(errors[known].var(ddof=1), 200)
    return {
        "bias": math.exp(np.median(errors[known])),
        "cv": math.sqrt(math.expm1(variance)),
        "autocorrelation": np.corrcoef(errors[:, :-1][pairs], errors[:, 1:][pairs])[0, 1] if variance else 0.0,
    }


def ratios(lower: float, upper: float) -> str:
    """A range of relative errors, written as one of estimate / truth."""
    return f"{1 + lower:,.2f} to {1 + upper:,.2f}"


def bias_finding(subject: str, errors: Mapping[str, float]) -> Remark:
    bias, mc_se = errors["bias"], errors["mc_se"]
    if math.isnan(bias):
        return Remark(f"The bias of {subject} is not known, because too few refits gave it.", True)
    text = (
        f"The bias of {subject} is {with_error(100 * bias, 100 * mc_se)}%, "
        f"and 95% of its estimates are {ratios(errors['lower'], errors['upper'])} times the truth."
    )
    return Remark(text, abs(bias) - 2 * mc_se > NOTABLE)
