"""The recent values of a series by replicate and year, which may have gaps."""

import numpy as np

from mse.core.arrays import Floats

STALE_AFTER = 3  # years with no value, after which an index no longer speaks for the stock


def unless_stale(values: Floats, series: Floats, years: int) -> Floats:
    """The values, but NaN for each replicate whose series has nothing in its last `years`."""
    if np.isfinite(series[:, -1]).all():
        return values
    return np.where(np.isfinite(series[:, -years:]).any(axis=1), values, np.nan)


def latest(series: Floats, stale_after: int) -> Floats:
    """Each replicate's last value, unless that is stale."""
    return unless_stale(last_values(series, 1)[:, 0], series, stale_after)


def last_values(series: Floats, count: int) -> Floats:
    """Each replicate's last `count` values that are not missing, oldest first, after NaN if there are fewer."""
    if series.shape[1] >= count and np.isfinite(series[:, -count:]).all():
        return series[:, -count:]
    padded = np.concatenate([np.full((len(series), count), np.nan), series], axis=1)
    order = np.argsort(np.isfinite(padded), axis=1, kind="stable")[:, -count:]
    return np.take_along_axis(padded, order, axis=1)


def recent_mean(series: Floats, years: int) -> Floats:
    """The mean over the last `years`, or the latest value if those are all blank."""
    recent = mean_of_years(series[:, -years:])
    return np.where(np.isnan(recent), last_values(series, 1)[:, 0], recent)


def mean_of_years(window: Floats) -> Floats:
    """Each replicate's mean over some calendar years, less their blanks. It is NaN if they are all blank."""
    total = count = np.zeros(len(window))
    for values in window.T:  # summed in one order for any batch
        total, count = total + np.nan_to_num(values), count + np.isfinite(values)
    return total / count
