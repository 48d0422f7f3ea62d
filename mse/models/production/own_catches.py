"""The catches that a program estimated for each draw, beside those that were reported."""

import numpy as np

from mse.core.arrays import Floats
from mse.core.observations import Observations

ROUNDING = 0.005  # a difference in the log of a catch that means nothing
RECENT_YEARS = 3
FEWEST_DRAWS = 10  # whose spread says how far a catch may stray


def _ratios(own: Floats, reported: Floats) -> Floats:
    """Each draw's catch over the reported one, by draw and year, in the years that report any."""
    return np.maximum(own[:, reported > 0] / reported[reported > 0], 1e-30)


def only_exceed(own: Floats, reported: Floats) -> bool:
    """Whether the catches differ from the reported ones, and never by being less: JABBA's `catch.error = "under"`."""
    logs = np.log(_ratios(own, reported))
    return bool(logs.size and logs.min() > -ROUNDING and logs.max() > ROUNDING)


def recent_ratios(own: Floats, reported: Floats) -> Floats:
    """True over reported catch, by draw, in the last years that report any."""
    return _ratios(own, reported)[:, -RECENT_YEARS:] if reported.any() else np.ones((len(own), 1))


def catch_warnings(own: Floats, data: Observations) -> list[str]:
    """A warning if the draws' catches are further from the data's than their own spread explains.

    The replay cannot show that, since it uses the draws' catches.
    """
    reported = data["catch"][0]
    logs = np.log(_ratios(own, reported))
    if len(own) < FEWEST_DRAWS or not logs.size:
        return []
    gaps, spreads = logs.mean(axis=0), logs.std(axis=0)
    remedy = "Check that the data, times any catch_multiplier, hold the catches that were fitted."
    if (excess := np.abs(gaps) - 3 * spreads).max() > 0.02:
        worst = excess.argmax()
        year = data.years[reported > 0][worst]
        return [f"The draws' catch of {year} is {np.exp(gaps[worst]):.3g} times that of the data. {remedy}"]
    usual = 2 if only_exceed(own, reported) else 0.5  # the mean of a half-normal error is 1.3 times its spread
    if abs(gaps.mean()) > usual * spreads.mean() + 0.02:
        return [f"The draws' catches are {np.exp(gaps.mean()):.3g} times those of the data. {remedy}"]
    return []
