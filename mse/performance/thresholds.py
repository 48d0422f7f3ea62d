"""Whether a quantity has crossed a level. A value that differs from the level only by rounding is on it."""

from mse.core.arrays import Bools, Floats

TOLERANCE = 1e-6  # relative: far above the rounding of the models' solvers, and far below anything that matters


def is_below(values: Floats, level: float) -> Bools:
    return values < level - TOLERANCE * abs(level)


def is_above(values: Floats, level: float) -> Bools:
    return values > level + TOLERANCE * abs(level)


def is_overfished(b_over_bmsy: Floats) -> Bools:
    return is_below(b_over_bmsy, 1)


def is_overfishing(h_over_hmsy: Floats) -> Bools:
    return is_above(h_over_hmsy, 1)
