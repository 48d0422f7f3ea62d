"""ICES's indicator of fishing pressure: the mean length of the catch, over that which F = M would give."""

from typing import Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.lengths import LENGTHS, MEAN_LENGTH_ERROR, check_unit, lengths_axis
from mse.core.management import Context, Rule
from mse.core.observations import Observations
from mse.core.series import Axis
from mse.core.settings import Count, NonNegative, Positive

NO_LENGTHS = 'Name a file of them in the stock, as lengths = "FILE", or simulate them with [future.lengths].'
ICES_M_OVER_K = 1.5


def first_capture(axis: Axis, numbers: Floats, years: int) -> Floats:
    """Lc of each replicate: the least class with half as many fish as the mode, in its last `years` with lengths."""
    pooled, counted = np.zeros(numbers[:, 0].shape), np.zeros(len(numbers))
    for year in numbers.swapaxes(0, 1)[::-1]:
        taken = np.isfinite(year[:, 0]) & (counted < years)
        pooled[taken] += year[taken]
        if ((counted := counted + taken) == years).all():
            break
    first = np.argmax(pooled >= pooled.max(axis=1, keepdims=True) / 2, axis=1)
    return np.where(counted > 0, np.array(axis.labels, dtype=float)[first], np.nan)


def mean_above(axis: Axis, numbers: Floats, lc: Floats | float) -> Floats:
    """By replicate and year, the mean of the lengths from `lc` up. It is NaN where there are none."""
    lengths = np.array(axis.labels, dtype=float)
    counted = numbers * (lengths >= np.reshape(lc, (-1, 1, 1)))
    total = counted.sum(axis=2)
    return (counted * lengths).sum(axis=2) / np.where(total > 0, total, np.nan)


def mean_lengths(data: Observations, lc: Floats | float, last: int = 0) -> Floats:
    """Lmean by replicate and year, in all the years that are published or the `last` few."""
    numbers = data.published(LENGTHS)
    years = slice(max(numbers.shape[1] - last, 0) if last else 0, numbers.shape[1])
    means = mean_above(lengths_axis(data), numbers[:, years], lc)
    return means * np.nan_to_num(data[MEAN_LENGTH_ERROR][:, years], nan=1) if MEAN_LENGTH_ERROR in data else means


def length_at_f_equal_m(lc: Floats | float, linf: float, m_over_k: float = ICES_M_OVER_K) -> Floats:
    """Beverton and Holt's mean length above `lc`, at F = M. With ICES's M/K it is 0.75 Lc + 0.25 Linf."""
    return np.asarray((linf + 2 * m_over_k * lc) / (1 + 2 * m_over_k))


class MeanLengthRule(Rule):
    """The keys of a rule that sets the mean length above `lc` against a `reference_length`."""

    lc: NonNegative | None = None
    lc_years: Count = 5  # the last years with lengths, which are pooled to find `lc`
    linf: Positive | None = None
    m_over_k: Positive = ICES_M_OVER_K
    reference_length: Positive | None = None

    def with_length_levels(self, context: Context) -> Self:
        """With Lc and L_F=M, from the data that the first decision may see, unless each replicate has its own."""
        if not context.data.axis(LENGTHS):
            raise InputError("needs lengths, which the stock lacks", NO_LENGTHS, place="rule")
        linf = self.linf or (None if self.reference_length else context.model.stated_biology().get("linf"))
        if not (linf or self.reference_length):
            raise InputError(
                "is missing, and the stock states none", "Give it, or reference_length.", place="rule.linf"
            )
        axis, real = lengths_axis(context.data), context.data[LENGTHS][0]
        if linf:
            check_unit(axis, real, linf, "rule.linf")
        rule = self.but(linf=linf)
        if not context.model.has_own_past():
            lc, reference = rule.length_levels(context.known)
            if np.isnan(lc).any():
                cause = f"has no default, because the first decision sees no lengths up to {context.known.last_year}"
                raise InputError(cause, "Give it.", place="rule.lc")
            rule = rule.but(lc=float(lc[0]), reference_length=float(reference[0]))
        rule._check_levels(axis, np.nansum(real, axis=0))
        return rule

    def length_levels(self, data: Observations) -> tuple[Floats, Floats]:
        """Lc and L_F=M by replicate: as given, or else from these data."""
        if self.lc is None:
            lc = first_capture(lengths_axis(data), data[LENGTHS], self.lc_years)
        else:
            lc = np.full(data.replicates, self.lc)
        if self.reference_length:
            return lc, np.full(data.replicates, self.reference_length)
        assert self.linf
        return lc, length_at_f_equal_m(lc, self.linf, self.m_over_k)

    def _check_levels(self, axis: Axis, pooled: Floats) -> None:
        lengths = np.array(axis.labels, dtype=float)[pooled > 0 if pooled.any() else slice(None)]
        span, remedy = f"the lengths run from {lengths[0]:g} to {lengths[-1]:g}", "Give it in their unit."
        if self.lc is not None and self.lc > lengths[-1]:
            raise InputError(f"is {self.lc:g}, but {span}", remedy, place="rule.lc")
        if self.reference_length and not lengths[0] < self.reference_length < 2 * lengths[-1]:
            raise InputError(f"is {self.reference_length:g}, but {span}", remedy, place="rule.reference_length")
        for key, upper in (("linf", self.linf), ("reference_length", self.reference_length)):
            if upper and self.lc is not None and self.lc >= upper:
                cause = f"is {upper:g}, which is not above lc ({self.lc:g})"
                raise InputError(cause, "Check both, and their unit.", place=f"rule.{key}")
