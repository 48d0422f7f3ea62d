"""What every age-based stock's future may hold: a trend in M, and deviations from the stock-recruit curve."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.settings import Correlation
from mse.core.streams import Streams
from mse.models.ages.biology import RecruitmentSd
from mse.models.ages.length_future import FutureLengths
from mse.models.common.mortality import MortalityFuture
from mse.models.common.surveys import autoregress


@dataclass(frozen=True)
class Deviations:
    """An AR(1) process of log recruitment deviations with a marginal `sd`, and its latest value."""

    sd: Floats | float
    autocorrelation: Floats | float = 0.0
    value: Floats | float = 0.0
    curve_is_mean: bool = True  # otherwise it is the median

    def following(self, noise: Floats) -> Self:
        """The next year's, given its standard normal deviate."""
        value = autoregress(self.value, self.autocorrelation, self.sd, noise)
        return type(self)(self.sd, self.autocorrelation, value, self.curve_is_mean)

    @property
    def multiplier(self) -> Floats:
        """The factor on the curve's recruits."""
        return np.exp(self.value - self.sd**2 / 2 if self.curve_is_mean else self.value)


class AgeFuture(MortalityFuture):
    """The `[future]` settings of an age-based family."""

    recruitment_sd: RecruitmentSd | None = None
    recruitment_autocorrelation: Correlation | None = None
    lengths: FutureLengths | None = None

    def recruitment_process(self, assessed: Deviations) -> Deviations:
        """The assessed process, with any sd or autocorrelation that is set here."""
        sd = assessed.sd if self.recruitment_sd is None else self.recruitment_sd
        rho = assessed.autocorrelation if self.recruitment_autocorrelation is None else self.recruitment_autocorrelation
        return Deviations(sd, rho, assessed.value, assessed.curve_is_mean)


class RecruitmentMultipliers:
    """The factors on the curve's recruits: the process goes on from any supplied deviation, times productivity.

    Another `recruitment_sd` keeps the mean recruitment. About a median curve, a wider spread would otherwise raise it.
    """

    def __init__(self, future: AgeFuture, assessed: Deviations, first_year: int, streams: Streams) -> None:
        self.deviations = future.recruitment_process(assessed)
        self._future, self._first_year, self._streams = future, first_year, streams
        self._to_same_mean = 1.0 if assessed.curve_is_mean else np.exp((assessed.sd**2 - self.deviations.sd**2) / 2)

    def next(self, year: int, trial_year: int) -> Floats:
        """For the recruits of `year`, under the trials of `trial_year`. Ask for each year in turn."""
        productivity = self._future.productivity_in(trial_year, self._first_year)
        return self.next_without_productivity(year, trial_year) * productivity

    def next_without_productivity(self, year: int, trial_year: int) -> Floats:
        value = self._future.deviation_in(trial_year, self._draw(year), self._first_year, self._streams)
        self.deviations = replace(self.deviations, value=value)
        return self.deviations.multiplier * self._to_same_mean

    def _draw(self, year: int) -> Floats | float:
        """The log deviation that follows the last."""
        return self.deviations.following(self._streams.normal("recruitment", year)).value
