"""The years of biology from which the future is drawn, and the means that procedures are told."""

import numpy as np

from mse.core.arrays import Floats
from mse.core.observations import Observations
from mse.models.catch_at_age.folder import BIOLOGY, LANDINGS

OF_CATCH = ("catch_weight", *LANDINGS)


def known_mean(values: Floats, otherwise: Floats | float) -> Floats:
    """By replicate and age: the mean over the years that have a value."""
    total, count = np.zeros(values.shape[::2]), np.isfinite(values).sum(axis=1)
    for year in range(values.shape[1]):
        total += np.nan_to_num(values[:, year])
    return np.where(count > 0, total / np.maximum(count, 1), otherwise)


def biology_in(data: Observations, years: range) -> dict[str, Floats]:
    """Each series of real biology, by year and age.

    A gap takes the mean of its age. An age with no value at all is landed, and weighs what it does in the stock.
    """
    rows = slice(years.start - data.first_year, years.stop - data.first_year)
    found = {name: data[name][0, rows] for name in BIOLOGY}
    for name in OF_CATCH:
        values, otherwise = data[name][:1, rows], 1.0 if name == "landed_share" else found["stock_weight"].mean(axis=0)
        found[name] = np.where(np.isnan(values), known_mean(values, otherwise), values)[0]
    return found


def landed_share_of_weight(biology: dict[str, Floats]) -> Floats:
    """By year and age. With it, landings and discards add up to the catch even where the files' weights do not."""
    share = np.minimum(biology["landed_share"], 1)
    landed = share * biology["landed_weight"]
    both = landed + (1 - share) * biology["discard_weight"]
    return np.divide(landed, both, out=share, where=both > 0)
