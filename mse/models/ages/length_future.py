"""`[future.lengths]`: how the lengths of the catch go on being measured."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.arrays import Floats
from mse.core.errors import InputError, located
from mse.core.lengths import LENGTHS, MEAN_LENGTH_ERROR, check_class_count, check_real_unit, classes, covering
from mse.core.observations import Observations
from mse.core.series import Axis, Series
from mse.core.settings import Count, LogSd, NonNegative, Positive, Settings, Share
from mse.models.ages.biology import Growth

USUAL_SAMPLE_SIZE = 200
USUAL_CLASSES = 25  # at least, up to Linf
SPREAD = 3  # the standard deviations beyond Linf that the classes reach
SHORTEST = 1e-3  # of Linf: the length of a fish that the growth curve makes shorter


class FutureLengths(Settings):
    """Length at age is normal, with a `cv`. A year's lengths are a multinomial sample of the catch.

    With `mean_length_sd` there is no sample: the lengths are the catch's own, and their mean has lognormal noise.
    """

    cv: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    sample_size: Annotated[int, Field(ge=1, le=10_000)] | None = None  # the effective one
    mean_length_sd: LogSd | None = None
    width: Positive | None = None
    classes: Annotated[tuple[NonNegative, ...], Field(min_length=2)] | None = None  # their lower edges
    growth: Growth | None = None  # for a stock that has no curve of its own, or to depart from it
    time: Share = 0.5  # the share of the year by which the catch has grown along that curve
    every: Count | None = None  # the years from one sample to the next. By default, as in the real lengths
    missed: Share = 0  # the chance that a sample which is due is not taken

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sample_size is not None and self.mean_length_sd is not None:
            raise ValueError("mean_length_sd stands in place of a sample. Give it, or sample_size")
        if self.width and self.classes:
            raise ValueError("width and classes both set the classes. Give one of them")
        if self.classes and (np.diff(self.classes) <= 0).any():
            raise ValueError("classes do not rise. List each class's lower edge once, from the shortest")
        return self

    def curve(self, own: Growth | None = None) -> Growth:
        """The growth curve that is set here, or else the stock's `own`."""
        if growth := self.growth or own:
            return growth
        cause = "is missing, and the stock has no growth curve of its own"
        raise InputError(cause, "Add growth = { linf, k, t0 }.", place="future.lengths.growth")

    def mean_lengths(self, ages: Sequence[int], own: Growth | None = None) -> Floats:
        """Of the catch at each age."""
        growth = self.curve(own)
        return np.maximum(growth.at(np.array(ages) + self.time), SHORTEST * growth.linf)

    def series(
        self, data: Observations, linf: float, *, exact: Floats | None = None, edges: Floats | None = None
    ) -> Mapping[str, Series]:
        """What a family's `simulated_lengths` returns. `linf` is the largest that any replicate may have.

        The classes are those of the real lengths, or those set here, or else the family's own `edges`. Where `cv` is 0
        and all replicates share the `exact` length of each age, those lengths stand in place of classes.
        """
        with located("", "future.lengths"):
            axis = self._axis(data, linf, exact, edges)
        return {LENGTHS: Series("at_length", axis), MEAN_LENGTH_ERROR: Series("biology")}

    def _axis(self, data: Observations, linf: float, exact: Floats | None, edges: Floats | None) -> Axis:
        longest = linf * (1 + SPREAD * self.cv)
        if real := data.axis(LENGTHS):
            if self.width or self.classes:
                cause = "sets its own classes, but simulated lengths continue those of the real ones"
                raise InputError(cause, "Remove `width` and `classes`, or set the width in `lengths`.")
            check_real_unit(data, linf, place="")
            return covering(real, longest)
        if self.classes:
            check_class_count(len(self.classes))
            if not self.classes[0] < linf < 5 * self.classes[-1]:
                cause = f"its classes run from {self.classes[0]:g} to {self.classes[-1]:g}, but Linf is {linf:g}"
                raise InputError(cause, "Give them in one unit.")
            return classes(np.array([*self.classes, 2 * self.classes[-1] - self.classes[-2]]))
        if self.width is None and edges is not None:
            return classes(np.asarray(edges, dtype=float))
        if self.width is None and exact is not None and self.cv == 0:
            return Axis("length", tuple(np.unique(exact).tolist()))
        width = self.width or _round_width(linf / USUAL_CLASSES)
        if width > linf / 3:
            raise InputError(f"its width is {width:g}, but Linf is {linf:g}", "Give them in one unit.")
        return covering(classes(np.array([0, width])), longest)


def _round_width(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
