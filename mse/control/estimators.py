"""The estimators that fit nothing. A family's own assessment is in its folder."""

import math
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from mse.control.recent import STALE_AFTER, latest
from mse.control.true_forecast import CurveForecast
from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.management import REFERENCE_POINTS, Context, Estimate, Estimator, Needs
from mse.core.observations import Observations
from mse.core.settings import Correlation, Count, Positive

TRUTH = "true:"  # the prefix of the series that an operating model emits on request
NOISE = f"{TRUTH}noise"
CATCH_CURVE = f"{TRUTH}catch_curve"  # emitted only for a rule that needs a forecast
FISHING_RATES = ("fishing_mortality", "harvest_rate", "h_over_hmsy")


class Perfect(Estimator):
    """Knows the true state and reference points. A yardstick, not a procedure that could be used."""

    quantities: tuple[str, ...] = ()

    reads_truth: ClassVar[bool] = True

    def resolve(self, context: Context) -> Self:
        return self.but(quantities=context.model.truth)

    def needs(self) -> Needs:
        return Needs()

    def gives(self) -> tuple[str, ...]:
        return self.quantities

    def estimate(self, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        values = {name: data.published(TRUTH + name)[:, -1] for name in self.quantities}
        return Estimate(values, np.ones(data.replicates, dtype=bool), _forecast(data, 1.0))


class Shortcut(Perfect):
    """The truth times `bias` (1 is none) and lognormal noise. A stand-in for an assessment.

    Rates of fishing are divided by the same factor: the known catch is a smaller share of a stock that looks larger.
    """

    cv: Annotated[float, Field(ge=0, le=10)] = 0.2
    autocorrelation: Correlation = 0
    bias: Positive = 1

    def estimate(self, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        noise, rho = data[NOISE], self.autocorrelation
        error = np.full(data.replicates, np.nan)
        for fresh in noise.T[np.isfinite(noise[0])]:
            error = np.where(np.isnan(error), fresh, rho * error + math.sqrt(1 - rho**2) * fresh)
        factor = self.bias * np.exp(math.sqrt(math.log1p(self.cv**2)) * error)
        true = super().estimate(data, issued, memory)
        values = {name: value if name in REFERENCE_POINTS else value * factor for name, value in true.values.items()}
        values |= {name: true.values[name] / factor for name in FISHING_RATES if name in values}
        return Estimate(values, true.converged, _forecast(data, factor[:, None]))


def _forecast(data: Observations, factor: Floats | float) -> CurveForecast | None:
    """Of a stock that looks `factor` times its true size."""
    return CurveForecast(data.published(CATCH_CURVE)[:, -1] * factor) if CATCH_CURVE in data else None


class SurveyEstimator(Estimator):
    """The latest survey divided by its catchability `q`, by default the base fit's."""

    q: Positive | None = None
    sums: dict[str, tuple[str, ...]] | None = None  # each quantity, and the indices that add up to it
    stale_after: Count = STALE_AFTER

    def resolve(self, context: Context) -> Self:
        sums = self.sums or dict(context.model.survey_sums(context.data))
        if not all(sums.values()):
            raise InputError("the stock has no survey that goes on", "Choose another estimator.", place="estimator")
        first = next(iter(sums.values()))[0]
        return self.but(sums=sums, q=self.q or context.fitted([context.model.catchability(first)], None)[0])

    def needs(self) -> Needs:
        series = tuple(dict.fromkeys(name for names in (self.sums or {}).values() for name in names))
        return Needs(series=series, ongoing=series, index=not series)

    def gives(self) -> tuple[str, ...]:
        return tuple(self.sums or ("biomass",))

    def estimate(self, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        assert self.sums and self.q
        last = {name: latest(data.published(name), self.stale_after) for name in self.needs().series}
        values = {quantity: np.sum([last[name] for name in names], 0) / self.q for quantity, names in self.sums.items()}
        return Estimate(values, np.isfinite(np.sum(list(values.values()), axis=0)))
