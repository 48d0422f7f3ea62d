"""The contract of a procedure's two parts: the estimator and the harvest rule."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.controls import Controls
from mse.core.fit import FitSummary
from mse.core.forecast import EstimatedStock, Forecast
from mse.core.model import Assessment, Model
from mse.core.observations import Observations
from mse.core.settings import Positive, Settings, Year
from mse.core.wording import from_docstring

A = TypeVar("A", bound=Assessment)
W = TypeVar("W")  # a warm start
REFERENCE_POINTS = ("h_msy", "msy")  # estimated quantities that do not scale with the stock


@dataclass(frozen=True)
class Needs:
    """What a part must have. A stock or an estimator that lacks any of it is refused before the run."""

    series: tuple[str, ...] = ()  # each is in the data
    ongoing: tuple[str, ...] = ()  # indices, of which at least one goes on
    quantities: tuple[str, ...] = ()  # each is given by the estimator
    forecast: bool = False  # the estimator gives one
    index: bool = False  # some abundance index, where it has yet to be resolved which


@dataclass(frozen=True)
class Context:
    """What a part's defaults are resolved from. It is all of the base case, never of a variant.

    `fitted(names, otherwise)` gives the estimates of some quantities by the base fit: that of the stock which the
    estimator names, or else of the stock being managed. Where that fit lacks one, the model `otherwise` is fitted to
    the data instead. `mse check` fits nothing, so there every estimate is 1.

    A lag withholds the last years of `data` from the first decision. A default that is taken from the values of a
    series should use `known`, as `fitted` does.
    """

    model: Model
    data: Observations
    fitted: Callable[[Sequence[str], Model | None], list[float]]
    withheld_years: int = 0

    @property
    def known(self) -> Observations:
        """The real data that the first decision may see."""
        return self.data.known(self.data.last_year - self.withheld_years + 1, decision=0, lag=1)


@dataclass(frozen=True)
class Estimate:
    """Quantities by replicate, and where the fit converged.

    The usual names are `biomass` (what a harvest rate applies to), `depletion`, `b_over_bmsy`, `h_msy`, `msy`, and
    `index` (the main index without its noise).
    """

    values: Mapping[str, Floats]
    converged: Bools
    forecast: Forecast | None = None


@dataclass(frozen=True)
class Assessed(Generic[W]):
    """What one assessment found: the stock that the first catch after the data will come from.

    `warm_start` is a record of the estimator's own type, which its next assessment is given.
    """

    stock: EstimatedStock
    converged: Bools
    warm_start: W


@dataclass(frozen=True)
class Now:
    """All that a rule knows. Arrays are over replicates."""

    year: int
    decision: int  # which one of the year: 1 or 2
    previous: Floats  # last year's final advice
    last_open: Floats  # the last final advice above zero
    earlier: Floats | None  # the advice of this year's previous decision
    data: Observations
    estimate: Mapping[str, Floats]  # empty without an estimator
    memory: dict[str, Any]  # the rule's own, kept from one decision to the next
    workings: dict[str, Any] = field(default_factory=dict)  # steps, as numbers or text, for `mse advise` to show
    forecast: Forecast | None = None  # of this year, where the estimator gives one
    in_force: Controls = field(default_factory=Controls)  # last year's final controls


class Estimator(Settings):
    """A procedure's `estimator` table."""

    kind: str

    reads_truth: ClassVar[bool] = False
    forecasts: ClassVar[bool] = False  # whether its estimates come with a forecast
    microseconds: ClassVar[float] = 0  # roughly what one estimate costs, for sharing out work and for a dry run

    def resolve(self, context: Context) -> Self:
        """A copy with every default that depends on the stock filled in."""
        return self

    @property
    def uses_interim_catches(self) -> bool:
        """Whether its forecast takes the catches of the years between the data and the decision."""
        return True

    @abstractmethod
    def needs(self) -> Needs:
        """The series that it reads, once resolved."""

    @abstractmethod
    def gives(self) -> tuple[str, ...]:
        """The quantities that it estimates, once resolved."""

    @abstractmethod
    def estimate(self, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        """Estimate the stock that the next catch will come from. Each replicate depends on its own row alone.

        `issued` holds, by replicate and year, the limits of any years between the data and the decision. `memory` is
        kept between calls, for warm starts. The data may have grown by several years since the last call.
        """


class ForecastingEstimator(Estimator, Generic[W]):
    """An estimator in two stages: its own assessment of the data, then a forecast to the year of the decision."""

    forecasts: ClassVar[bool] = True

    @abstractmethod
    def assess(self, data: Observations, warm_start: W | None) -> Assessed[W]:
        """Fit the data, which may have grown by several years. Each replicate depends on its own row alone."""

    def estimate(self, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        with np.errstate(all="ignore"):  # a failed fit may hold anything
            found = self.assess(data, memory.get("warm_start"))
            memory["warm_start"] = found.warm_start
            stock = found.stock.through(issued)
            return Estimate(stock.status(), found.converged, stock)


class Refit(Estimator):
    """A family's assessment as an estimator. Its `catch_multiplier` concerns the real history alone."""

    catch_multiplier: Positive = 1
    multiplied_until: Year | None = None

    microseconds: ClassVar[float] = 50
    fits_years_without_catch: ClassVar[bool] = False  # otherwise the catches that were issued stand in for those

    def resolve(self, context: Context) -> Self:
        if self.catch_multiplier == 1 or self.multiplied_until:
            return self
        return self.but(multiplied_until=context.data.last_year)

    def review(self, data: Observations) -> FitSummary | None:
        """The same fit of real data in full, for the warnings and residuals that `mse advise` should tell of."""
        return None

    def settings_as(self, kind: type[A], **more: Any) -> A:
        """The `[assessment]` of a class that has these settings."""
        return kind(**{key: value for key, value in self if key in kind.model_fields} | more)

    def corrected(self, data: Observations, catch_series: Sequence[str] = ("catch",)) -> Observations:
        """The data with the catches that this assessment believes in."""
        return data.scaled(catch_series, self.catch_multiplier, self.multiplied_until or data.last_year)


class Rule(Settings):
    """A procedure's `rule` table. The first line of a subclass's docstring is what `mse list` shows."""

    kind: str

    decisions: ClassVar[int | None] = 1  # how many it makes a year. None is as many as the stock has
    usual_interval: ClassVar[int] = 1

    def resolve(self, context: Context) -> Self:
        """A copy with every default that depends on the stock filled in."""
        return self

    def needs(self, estimated: bool) -> Needs:
        """What it reads, once resolved, in a procedure with or without an estimator."""
        return Needs()

    def controls_set(self) -> tuple[str, ...]:
        """The names of the `Controls` that it sets. A stock that does not accept them is refused before the run."""
        return ("catch",)

    def share_to_bank(self, now: Now) -> Floats | None:
        """The share of the limit that it has just set which may move between years, if not the procedure's own."""
        return None

    def opening_memory(self, past: Observations) -> dict[str, Any]:
        """What it keeps of the whole simulated past of a stock with no real data, whatever the procedure's lag."""
        return {}

    def opening_advice(self) -> float | None:
        """Its own default for the procedure's `last_advice`, if that is not the last real catch."""
        return None

    def in_words(self, units: str) -> str:
        """What it does, in a sentence or two for the brief. By default that is its docstring, with its numbers."""
        defaults = {key: each.default for key, each in type(self).model_fields.items()}
        docstring = type(self).__doc__ or ""
        numbers = {key: value for key, value in self if isinstance(value, int | float)}
        told = {key: value for key, value in numbers.items() if value != defaults.get(key) or f"`{key}`" in docstring}
        return from_docstring(docstring, self.kind, told)

    @abstractmethod
    def __call__(self, now: Now) -> Floats | Controls:
        """The catch limit of each replicate, or its `Controls`, before the constraints. NaN calls for the fallback."""
