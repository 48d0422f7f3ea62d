"""The age-structured production model's mode as an estimator."""

from typing import Any, ClassVar, Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import FitSummary
from mse.core.management import Context, Estimate, Needs, Refit
from mse.core.observations import Observations
from mse.core.settings import Year
from mse.models.age_structured.settings import Fitted, Structure

STATUS = ("biomass", "depletion", "b_over_bmsy", "h_msy", "msy")


class AgeStructuredRefit(Structure, Refit):
    """The age-structured production model at its mode, stepped forward to the year of the decision."""

    final_year: Year | None = None  # that of priors.final_biomass_depletion, which stays put as the data grow

    microseconds: ClassVar[float] = 400

    def resolve(self, context: Context) -> Self:
        names = context.model.rule_indices(context.data) if self.indices is None else self.indices
        year = self.final_year or (context.data.last_year if self.priors.final_biomass_depletion else None)
        return super().resolve(context).but(indices=names, final_year=year)

    def needs(self) -> Needs:
        return Needs(series=self.indices or (), ongoing=self.indices or ())

    def gives(self) -> tuple[str, ...]:
        return (*STATUS, "index") if self.indices else STATUS

    def estimate(self, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        from mse.models.age_structured.fitter import Fitter
        from mse.models.age_structured.stocks import Gauge

        final_year = min(self.final_year or data.last_year, data.last_year)  # a lag may withhold the prior's own year
        fitter = Fitter.of(self, self.indices or (), self.corrected(data), final_year)
        modes = memory["modes"] = fitter.modes(memory.get("modes"))
        with np.errstate(all="ignore"):  # a failed fit may hold anything
            stocks = fitter.stocks(modes.points)
            past = fitter.past(stocks, modes.points, np.hstack([fitter.catch, issued]))
            values = Gauge(stocks, stocks.reference_points()).status(past.numbers, past.years.spawning[:, -1])
            if self.indices:
                # The main index is the one that was seen last in the first data, which every replicate shares.
                last_seen = ((fitter.indices.weight[0] > 0) * data.years).max(axis=1)
                q = fitter.indices.catchability(memory.setdefault("main", last_seen.argmax()), past.years.vulnerable)
                values["index"] = q * np.array(past.years.vulnerable[:, -1]) ** self.hyperstability
        return Estimate(values, modes.converged)

    def review(self, data: Observations) -> FitSummary:
        from mse.models.age_structured.assessment import fit_model

        return fit_model(self.settings_as(Fitted, method="mode"), self.indices or (), self.corrected(data)).summary
