"""What an assessment of the real data leaves behind: a summary for people, and draws for the operating model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

from mse.core.arrays import Floats, Ints
from mse.core.streams import Streams

FAN = (0.025, 0.25, 0.5, 0.75, 0.975)
Z95 = 1.959963984540054


class Record(BaseModel):
    """Plain data that is stored as JSON. A list may be given as an array."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants", defer_build=True)


class Interval(Record):
    """A median or mode, with its 95% interval."""

    estimate: float
    lower: float
    upper: float

    @classmethod
    def of(cls, draws: ArrayLike) -> "Interval":
        """The median and the central 95% of some draws."""
        lower, estimate, upper = np.quantile(np.asarray(draws), [0.025, 0.5, 0.975])
        return cls(estimate=estimate, lower=lower, upper=upper)

    @classmethod
    def lognormal(cls, estimate: float, log_sd: float = 0.0) -> "Interval":
        """An interval that is symmetric on the log scale. With no `log_sd`, a value that was not estimated."""
        factor = math.exp(min(Z95 * log_sd, 200))
        return cls(estimate=estimate, lower=estimate / factor, upper=estimate * factor)


class Fan(Record):
    """A quantity by calendar year: a row of values for each probability in FAN."""

    first_year: int
    quantiles: list[list[float]]

    @classmethod
    def of(cls, first_year: int, draws: Floats) -> "Fan":
        """The fan of an array by draw and year."""
        return cls(first_year=first_year, quantiles=np.quantile(draws, FAN, axis=0).tolist())

    @property
    def years(self) -> Ints:
        return self.first_year + np.arange(len(self.quantiles[0]))


class SeriesFit(Record):
    """An observed series beside its fit, over the same years, NaN where missing.

    `sd` is the error that the likelihood gives each observation, on `scale`.
    """

    name: str
    label: str
    observed: list[float]
    fitted: Fan
    sd: list[float]
    scale: Literal["log", "logit"] = "log"

    def link(self, values: ArrayLike) -> Floats:
        """Values of this series on the scale of its errors."""
        values = np.asarray(values, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(values / (1 - values) if self.scale == "logit" else values)

    @property
    def residuals(self) -> Floats:
        return self.link(self.observed) - self.link(self.fitted.quantiles[2])


class Curve(Record):
    """A fitted relationship, such as stock and recruitment: yearly points, and a line."""

    title: str
    x_label: str
    y_label: str
    points: tuple[list[float], list[float]]
    line: tuple[list[float], list[float]]


class Comparison(Record):
    """The largest relative difference between our results and those of the program that a stock was imported from."""

    name: str
    what: str
    difference: float
    where: str  # the quantity and the year in which it is largest


class FitSummary(Record):
    """All that is said about a fit. Labels may hold `{units}`, which stands for the stock's own."""

    method: str  # in words, as outputs label it: "posterior sample", "mode, projected from its single point", ...
    quantities: dict[str, Interval]
    diagnostics: dict[str, bool | int | float]
    effective_draws: float  # 1 for a single point
    parameters: list[str]  # the quantities that are the model's uncertain inputs. Each is among the draws
    history: dict[str, Fan]  # by the name of a state. There is always `biomass`
    series: list[SeriesFit] = []
    curves: list[Curve] = []
    priors: dict[str, tuple[float, float]] = {}  # of quantities: the median and log-sd of a lognormal
    warnings: list[str] = []
    agreement: list[Comparison] = []
    labels: dict[str, str] = {}  # of states, where the fit changes what one means


@dataclass(frozen=True)
class Fit:
    """A fit. Axis 0 of each of `draws` is the draw, in the order of the chains; `constants` hold for all draws."""

    summary: FitSummary
    draws: Mapping[str, Floats]
    constants: Mapping[str, Floats] = field(default_factory=dict)
    cycle: bool = False  # replicates use every draw once before any is used again

    @property
    def size(self) -> int:
        return len(next(iter(self.draws.values())))

    def pick(self, streams: Streams) -> Ints:
        """The draw on which each replicate rests. Each cycle has its own random order, since draws may be sorted."""
        if not self.cycle:
            return streams.choice(self.size, "draw")
        skipped = streams.start % self.size
        cycles = math.ceil((skipped + streams.size) / self.size)
        whole = replace(streams, start=streams.start - skipped, size=cycles * self.size)
        orders = whole.uniform("draw").reshape(cycles, self.size).argsort(axis=1, kind="stable")
        return orders.ravel()[skipped : skipped + streams.size]
