"""ICES's indicator of fishing pressure: the mean length of the catch, over that which F = M would give."""

from typing import Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.lengths import LENGTHS, MEAN_LENGTH_ERROR, check_real_unit, lengths_axis
from mse.core.management import Context, Now, Rule
from mse.core.observations import Observations
from mse.core.series import Axis
from mse.core.settings import Count, NonNegative, Positive

NO_LENGTHS = 'Name a file of them in the stock, as lengths = "FILE", or simulate them with [future.lengths].'
ICES_M_OVER_K = 1.5
LC_YEARS = 5


def pooled(numbers: Floats, years: int) -> Floats:
    """Each replicate's numbers by class, summed over the last `years` in which it has any."""
    total, counted = np.zeros((len(numbers), numbers.shape[2])), np.zeros(len(numbers))
    for year in numbers.swapaxes(0, 1)[::-1]:
        taken = np.isfinite(year[:, 0]) & (counted < years)
        total[taken] += year[taken]
        if ((counted := counted + taken) == years).all():
            break
    return total


def first_capture(axis: Axis, numbers: Floats, years: int) -> Floats:
    """Lc of each replicate: the least class with half as many fish as the mode, in its last `years` with lengths."""
    total = pooled(numbers, years)
    mode = (total[:, :-1] if axis.plus else total).max(axis=1, keepdims=True)
    first = np.argmax((total >= mode / 2) & (total > 0), axis=1)
    return np.where(total.any(axis=1), np.array(axis.labels, dtype=float)[first], np.nan)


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


def check_levels(
    axis: Axis, real: Floats, lc: float | None, linf: float | None, reference: float | None, prefix: str
) -> None:
    """Refuse levels that are out of order, or outside the real lengths. `prefix` goes before a key."""
    has_fish = np.nansum(real, axis=0) > 0
    lengths = np.array(axis.labels, dtype=float)[has_fish if has_fish.any() else slice(None)]
    span, remedy = f"the lengths run from {lengths[0]:g} to {lengths[-1]:g}", "Give it in their unit."
    if lc is not None and (lc > lengths[-1] or 0 < lc < lengths[0] / 2):
        raise InputError(f"is {lc:g}, but {span}", remedy, place=f"{prefix}lc")
    if linf and not has_fish.any() and not lengths[-1] / 3 < linf < 5 * lengths[-1]:
        raise InputError(f"is {linf:g}, but {span}", remedy, place=f"{prefix}linf")
    if reference and not lengths[0] < reference < 2 * lengths[-1]:
        raise InputError(f"is {reference:g}, but {span}", remedy, place=f"{prefix}reference_length")
    for key, upper in (("linf", linf), ("reference_length", reference)):
        if upper and lc is not None and lc >= upper:
            cause = f"is {upper:g}, which is not above lc ({lc:g})"
            raise InputError(cause, "Check both, and their unit.", place=prefix + key)


class MeanLengthRule(Rule):
    """The keys of a rule that sets the mean length above `lc` against a `reference_length`."""

    lc: NonNegative | None = None
    lc_years: Count = LC_YEARS  # the last years with lengths, which are pooled to find `lc`
    linf: Positive | None = None
    m_over_k: Positive = ICES_M_OVER_K
    reference_length: Positive | None = None

    def with_length_levels(self, context: Context) -> Self:
        """With Lc and L_F=M, from the data that the first decision may see, unless each replicate has its own.

        That is so where pasts differ, and where there are no lengths until some are simulated.
        """
        if not context.data.axis(LENGTHS):
            raise InputError("needs lengths, which the stock lacks", NO_LENGTHS, place="rule")
        linf = self.linf or (None if self.reference_length else context.model.stated_biology().get("linf"))
        if not (linf or self.reference_length):
            raise InputError(
                "is missing, and the stock states none", "Give it, or reference_length.", place="rule.linf"
            )
        axis, real = lengths_axis(context.data), context.data[LENGTHS][0]
        if linf:
            check_real_unit(context.data, linf, "rule.linf")
        rule = self.but(linf=linf)
        lc, reference = rule.length_levels(context.known)
        if np.isnan(lc).any() and MEAN_LENGTH_ERROR not in context.data:
            cause = f"has no default, because the first decision sees no lengths up to {context.known.last_year}"
            raise InputError(cause, "Give it.", place="rule.lc")
        if self.lc is not None or not (context.model.has_own_past() or np.isnan(lc).any()):
            rule = rule.but(lc=float(lc[0]), reference_length=float(reference[0]))
        check_levels(axis, real, rule.lc, linf, rule.reference_length, "rule.")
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

    def kept_length_levels(self, now: Now) -> tuple[Floats, Floats]:
        """Those that each replicate had at the first decision at which it had any lengths."""
        if self.lc is not None:
            return self.length_levels(now.data)
        kept = now.memory.get("length_levels", np.full((2, now.data.replicates), np.nan))
        if np.isnan(kept[0]).any():
            kept = now.memory["length_levels"] = np.where(np.isnan(kept[0]), self.length_levels(now.data), kept)
        return kept[0], kept[1]
