"""Replicates and chains whose true risks are known, since their latent values are standard normal."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from mse.performance.statistics import Statistic
from tests.performance.test_statistics import RISK, sample

WORST_YEAR, LAST_YEAR = (Statistic(**RISK, when=when) for when in ("worst_year", "last_year"))


def autoregressive(rng, shape, rho):
    """Standard normal deviates with this autocorrelation along the last axis."""
    shocks = rng.standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)


def at_risk(deviates, risks, **keys):
    """A sample whose biomass is below the limit with these yearly probabilities."""
    return sample(biomass=RISK["below"] + deviates - ndtri(risks), **keys)


def coverage(measures, truth):
    """How often the lower, and the upper, one-sided 95% bound is on its side of the truth."""
    lower, upper = np.transpose([each.bounds(0.95) for each in measures])
    return float(np.mean(lower <= truth)), float(np.mean(truth <= upper))
