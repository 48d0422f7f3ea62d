"""The age-structured production model's mode as an estimator."""

from typing import TYPE_CHECKING, ClassVar, Self

from mse.core.fit import FitSummary
from mse.core.management import Assessed, Context, ForecastingEstimator, Needs, Refit
from mse.core.observations import Observations
from mse.core.settings import Year
from mse.models.age_structured.settings import Fitted, Structure
from mse.models.ages.quantities import STATUS

if TYPE_CHECKING:
    from mse.models.age_structured.forecast import WarmStart


class AgeStructuredRefit(Structure, Refit, ForecastingEstimator["WarmStart"]):
    """The age-structured production model at its mode, stepped forward to the year of the decision."""

    final_year: Year | None = None  # that of priors.final_biomass_depletion, which stays put as the data grow

    microseconds: ClassVar[float] = 400

    def resolve(self, context: Context) -> Self:
        names = context.model.rule_indices(context.data) if self.indices is None else self.indices
        self.check_index_selectivity([*context.data, *names], "estimator")
        year = self.final_year or (context.data.last_year if self.priors.final_biomass_depletion else None)
        return super().resolve(context).but(indices=names, final_year=year)

    def needs(self) -> Needs:
        return Needs(series=self.indices or (), ongoing=self.indices or ())

    def gives(self) -> tuple[str, ...]:
        return (*STATUS, "index") if self.indices else STATUS

    def assess(self, data: Observations, warm_start: "WarmStart | None") -> Assessed["WarmStart"]:
        from mse.models.age_structured.fitter import Fitter
        from mse.models.age_structured.forecast import assess

        final_year = min(self.final_year or data.last_year, data.last_year)  # a lag may withhold the prior's own year
        return assess(Fitter.of(self, self.indices or (), self.corrected(data), final_year), warm_start)

    def review(self, data: Observations) -> FitSummary:
        from mse.models.age_structured.assessment import fit_model

        return fit_model(self.settings_as(Fitted, method="mode"), self.indices or (), self.corrected(data)).summary
