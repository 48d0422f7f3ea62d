"""The built-in statistics that are not a plain summary or threshold of one quantity."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.control.constraints import Basis
from mse.core.arrays import Bools, Floats
from mse.performance.sample import BEFORE
from mse.performance.thresholds import is_overfished, is_overfishing

Array = NDArray[Any]
OF = "{of}"


@dataclass(frozen=True)
class Kind:
    """`values` takes the trajectories that it `reads`, cut to the window.

    Its result is by replicate and year, or has one column. The statistic is its mean, unless it has a `summary`.
    """

    reads: tuple[str, ...]
    values: Callable[..., Array]
    sentence: str
    is_share: bool = True
    more_is_better: bool = False
    most: float = 1.0  # that one replicate can have
    of: str | None = None  # what it is taken of unless the table says, if the table may. `reads` calls that OF
    summary: str | None = None  # how its values are summed up unless the table says, if the table may


def _ratio(top: Array, bottom: Array) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)[:, None]


def _aav(catch: Floats) -> Floats:
    return _ratio(np.abs(np.diff(catch, axis=1)).sum(axis=1), catch.sum(axis=1))


def _aav_by_decision(catch: Floats, basis: Array) -> Floats:
    return _aav(catch[:, basis[0] != Basis.HELD.value])  # all replicates decide in the same years


def _is_decided(basis: Array) -> Bools:
    return (basis != Basis.HELD.value) & (basis != Basis.AGREED.value)


def _change(values: Floats, before: Floats, basis: Array) -> Floats:
    """A rise from zero counts as 100%, as a fall to zero does. Years with no decision are NaN."""
    change = np.divide(np.abs(values - before), before, out=(values > 0).astype(float), where=before != 0)
    return np.where(_is_decided(basis), change, np.nan)


def _largest_cut(values: Floats, before: Floats) -> Floats:
    cuts = np.divide(before - values, before, out=np.zeros(values.shape), where=before > 0)
    return cuts.max(axis=1, initial=0, keepdims=True)


def _first_advice(advice: Floats, basis: Array) -> Floats:
    decided = np.flatnonzero(_is_decided(basis[0]))
    return advice[:, decided[:1]] if decided.size else np.full((len(advice), 1), np.nan)


def _kobe_red(b_over_bmsy: Floats, h_over_hmsy: Floats) -> Bools:
    return is_overfished(b_over_bmsy) & is_overfishing(h_over_hmsy)


def _kobe_green(b_over_bmsy: Floats, h_over_hmsy: Floats) -> Bools:
    return ~is_overfished(b_over_bmsy) & ~is_overfishing(h_over_hmsy)


KINDS = {
    "aav": Kind(
        (OF,),
        _aav,
        "Catch variability: a replicate's year-to-year changes in {of}, summed over {window} and divided by its total "
        "{of}, averaged over replicates.",
        is_share=False,
        most=2.0,
        of="catch",
    ),
    "aav_by_decision": Kind(
        (OF, "basis"),
        _aav_by_decision,
        "Variability of {of} from one decision to the next in {window}, leaving out the years in which advice is held.",
        is_share=False,
        most=2.0,
        of="catch",
    ),
    "change": Kind(
        (OF, BEFORE + OF, "basis"),
        _change,
        "The {summary} change in {of} from the year before, as a share, over replicates and the decisions of {window}.",
        is_share=False,
        most=math.inf,
        of="catch",
        summary="median",
    ),
    "largest_cut": Kind(
        (OF, BEFORE + OF),
        _largest_cut,
        "The {summary} over replicates of the largest cut in {of} from one year to the next in {window}, as a share.",
        is_share=False,
        of="advice",
        summary="mean",
    ),
    "first_advice": Kind(
        ("advice", "basis"),
        _first_advice,
        "The {summary} over replicates of the first catch limit that the rule decides in {window}.",
        is_share=False,
        more_is_better=True,
        most=math.inf,
        summary="mean",
    ),
    "kobe_red": Kind(
        ("b_over_bmsy", "h_over_hmsy"),
        _kobe_red,
        "The share of {window} with fishing above its MSY level, and the next biomass below its own.",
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
