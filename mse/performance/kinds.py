"""The built-in statistics that are not a plain summary or threshold of one quantity."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.control.constraints import Basis
from mse.core.arrays import Bools, Floats
from mse.performance.thresholds import is_overfished, is_overfishing

Array = NDArray[Any]


@dataclass(frozen=True)
class Kind:
    """`values` takes the trajectories that it `reads`, cut to the window. The statistic is the mean of its result."""

    reads: tuple[str, ...]
    values: Callable[..., Array]
    sentence: str
    is_share: bool = True
    more_is_better: bool = False
    most: float = 1.0  # that one replicate can have


def _ratio(top: Array, bottom: Array) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)[:, None]


def _aav(catch: Floats) -> Floats:
    return _ratio(np.abs(np.diff(catch, axis=1)).sum(axis=1), catch.sum(axis=1))


def _aav_by_decision(catch: Floats, basis: Array) -> Floats:
    return _aav(catch[:, basis[0] != Basis.HELD.value])  # all replicates decide in the same years


def _kobe_green(b_over_bmsy: Floats, h_over_hmsy: Floats) -> Bools:
    return ~is_overfished(b_over_bmsy) & ~is_overfishing(h_over_hmsy)


KINDS = {
    "aav": Kind(
        ("catch",),
        _aav,
        "Catch variability: a replicate's year-to-year changes in catch, summed over {window} and divided by its total "
        "catch, averaged over replicates.",
        is_share=False,
        most=2.0,
    ),
    "aav_by_decision": Kind(
        ("catch", "basis"),
        _aav_by_decision,
        "Catch variability from one decision to the next in {window}, leaving out the years in which advice is held.",
        is_share=False,
        most=2.0,
    ),
    "kobe_green": Kind(
        ("b_over_bmsy", "h_over_hmsy"),
        _kobe_green,
        "The share of {window} with fishing at or below its MSY level, and the next biomass at or above its own.",
        more_is_better=True,
    ),
    "closures": Kind(("advice",), lambda advice: advice == 0, "The share of {window} with a catch limit of zero."),
    "failed_fits": Kind(
        ("failed_fit", "estimated"),
        lambda failed, tried: _ratio(failed.sum(axis=1), tried.sum(axis=1)),
        "The share of the assessments in {window} that gave no estimate.",
    ),
    "fallbacks": Kind(
        ("fallback",),
        np.asarray,
        "The share of {window} in which a failed fit or rule left the advice to the fallback.",
    ),
    "capped_catches": Kind(
        ("capped",), np.asarray, "The share of {window} in which the stock could not supply what was to be removed."
    ),
}
