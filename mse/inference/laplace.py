"""Intervals at a mode, by the delta method."""

from collections.abc import Callable, Mapping

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import FAN, Fan, Interval


def log_sds(
    derive: Callable[[Floats], Mapping[str, Floats]], mode: Floats, covariance: Floats, step: float = 1e-5
) -> dict[str, Floats]:
    """The standard error of the log of everything that `derive` gives for an array of points, by point on axis 0."""
    shifts = step * np.eye(mode.size)
    errors = {}
    for name, values in derive(np.concatenate([mode + shifts, mode - shifts])).items():
        up, down = values[: mode.size], values[mode.size :]
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = np.where(up == down, 0.0, (up - down) / (step * np.abs(up + down)))
        errors[name] = np.sqrt(np.maximum(np.einsum("i...,ij,j...->...", slopes, covariance, slopes), 0))
    return errors


def interval(draws: Floats, log_sd: Floats | None) -> Interval:
    """The interval of a posterior's draws, or, given its `log_sd`, of a mode's single one."""
    return Interval.of(draws) if log_sd is None else Interval.lognormal(float(draws[0]), float(log_sd))


def fan(first_year: int, draws: Floats, log_sd: Floats | None) -> Fan:
    """The fan of a posterior's draws, or, given its `log_sd`, of a mode's single one."""
    from scipy.special import ndtri

    if log_sd is None:
        return Fan.of(first_year, draws)
    spread = np.exp(np.outer(ndtri(FAN), np.minimum(log_sd, 100)))
    return Fan(first_year=first_year, quantiles=(draws[0] * spread).tolist())
