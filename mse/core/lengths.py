"""Length data: the series that holds them, and their classes.

The series `lengths` is by replicate, year and class. Its axis has the classes' `edges`, and as `labels` the lengths
that stand for them: lower edges or middles, as the user's file has them. An axis with no edges is of exact lengths.
"""

import math
from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.core.series import Axis, Series

LENGTHS = "lengths"
MEAN_LENGTH_ERROR = "mean_length_error"  # a factor on the mean of simulated lengths that are no sample
MEAN_LENGTH = "mean_length"  # of all the fish of a year, which results keep of the simulated lengths
MOST_CLASSES = 2000
DIGITS = 9  # to which lengths are rounded, so that 0.1 + 0.2 is an edge at 0.3
FAR_ABOVE, MOST_FAR_ABOVE = 1.3, 0.1  # a multiple of Linf, and the share of the fish that may be longer
FAR_BELOW = 0.2  # a multiple of Linf that the longest fish must reach
IMPOSSIBLE = 2.5  # a multiple of Linf that no fish exceeds


def classes(edges: Floats, by_middle: bool = True) -> Axis:
    """The classes between some edges, labelled by their middles or else by their lower edges."""
    labels = (edges[:-1] + edges[1:]) / 2 if by_middle else edges[:-1]
    return Axis("length", tuple(labels.round(DIGITS).tolist()), tuple(edges.round(DIGITS).tolist()))


def covering(axis: Axis, longest: float) -> Axis:
    """The same classes, with more like the first down to zero, and more like the last up to `longest`.

    None follow a plus class.
    """
    edges = np.array(axis.edges)
    first, last = edges[1] - edges[0], edges[-1] - edges[-2]
    below, above = math.floor(round(edges[0] / first, 6)), math.ceil(round((longest - edges[-1]) / last, 6))
    above = 0 if axis.plus else max(above, 0)
    check_class_count(below + len(axis.labels) + above)
    wider = np.concatenate(
        [edges[0] - first * np.arange(below, 0, -1), edges, edges[-1] + last * np.arange(1, above + 1)]
    )
    return classes(wider, by_middle=axis.labels[0] != axis.edges[0])._replace(plus=axis.plus)


def check_class_count(count: float) -> None:
    if count > MOST_CLASSES:
        cause = f"the lengths would fill {count:,.0f} classes, and the limit is {MOST_CLASSES:,}"
        raise InputError(cause, "Check that they are all in one unit, or set a larger `width`.")


def overlaps(edges: Floats, new_edges: Floats) -> Floats:
    """The share of each class that lies in each new one. The first and last new classes hold the tails."""
    below = np.clip((new_edges[1:-1] - edges[:-1, None]) / np.diff(edges)[:, None], 0, 1)
    return np.diff(below.round(DIGITS), prepend=0.0, append=1.0)


def lengths_axis(data: Observations) -> Axis:
    """The classes of data that are known to have lengths."""
    axis = data.axis(LENGTHS)
    assert axis
    return axis


def mean_length(data: Observations) -> Floats:
    """By replicate and year, that of all the measured fish. It is NaN where there are none."""
    numbers, lengths = data[LENGTHS], np.array(lengths_axis(data).labels, dtype=float)
    total = numbers.sum(axis=2)
    mean = np.einsum("ryl,l->ry", numbers, lengths) / np.where(total > 0, total, np.nan)
    if MEAN_LENGTH_ERROR in data:
        error = data[MEAN_LENGTH_ERROR][:, : mean.shape[1]]
        mean[:, : error.shape[1]] *= np.nan_to_num(error, nan=1)
    return mean


def with_lengths(data: Observations, years: Ints, axis: Axis, numbers: Floats) -> Observations:
    """Real data with numbers by year and class. Years before the data are left out, and later ones run on."""
    rows = np.full((1, max(data.last_year, years.max()) - data.first_year + 1, len(axis.labels)), np.nan)
    kept = years >= data.first_year
    rows[0, years[kept] - data.first_year] = numbers[kept]
    declared = {**data.declared, LENGTHS: Series("at_length", axis)}
    return replace(data, series={**data.series, LENGTHS: rows}, declared=declared)


def in_classes(data: Observations, axis: Axis) -> Observations:
    """The data with any lengths on an axis that has all their classes, and perhaps more."""
    if LENGTHS not in data:
        return data
    own = lengths_axis(data).labels
    first = axis.labels.index(own[0])
    rows = np.pad(data[LENGTHS], ((0, 0), (0, 0), (first, len(axis.labels) - first - len(own))))
    rows[np.isnan(data[LENGTHS][..., 0])] = np.nan
    return replace(data, series={**data.series, LENGTHS: rows})


def check_unit(axis: Axis, numbers: Floats, years: Ints, linf: float, place: str) -> None:
    """Refuse real lengths, by year and class, that a stock of this Linf cannot have."""
    pooled, lengths = np.nansum(numbers, axis=0), np.array(axis.labels, dtype=float)
    if not pooled.any():
        return
    longest, far_above = lengths[pooled > 0][-1], pooled[lengths > FAR_ABOVE * linf].sum() / pooled.sum()
    remedy = "Give Linf and the lengths in one unit, such as mm or cm."
    if far_above > MOST_FAR_ABOVE:
        cause = f"{far_above:.0%} of the measured fish are far above Linf ({linf:g}), and the longest is {longest:g}"
        raise InputError(cause, remedy, place=place)
    if longest < FAR_BELOW * linf:
        raise InputError(f"the longest measured fish, {longest:g}, is far below Linf ({linf:g})", remedy, place=place)
    for year, row in zip(years, numbers, strict=True):
        if not (found := lengths[row > 0]).size or FAR_BELOW * linf <= found[-1] <= IMPOSSIBLE * linf:
            continue
        side = "above" if found[-1] > linf else "below"
        cause = f"the longest fish of {year}, {found[-1]:g}, is far {side} Linf ({linf:g})"
        raise InputError(cause, "Check that year's lengths for another unit, or a slip in typing.", place=place)


def check_real_unit(data: Observations, linf: float, place: str) -> None:
    numbers = data[LENGTHS][0]
    check_unit(lengths_axis(data), numbers, data.first_year + np.arange(len(numbers)), linf, place)
