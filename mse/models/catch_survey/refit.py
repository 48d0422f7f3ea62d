"""The catch-survey analysis as an estimator."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from mse.core.arrays import Floats
from mse.core.fit import FitSummary
from mse.core.management import Assessed, Estimate, ForecastingEstimator, Needs, Refit
from mse.core.observations import Observations
from mse.models.catch_survey.settings import STAGES, CatchSurveyAssessment, Structure

if TYPE_CHECKING:
    from mse.models.catch_survey.analysis import Minima

ESTIMATED = ("biomass", "mature", "post_recruit")


def _renamed(table: dict[str, Any], old: str, new: str) -> dict[str, Any]:
    return {new if key == old else key: value for key, value in table.items()}


class CatchSurveyRefit(Structure, Refit, ForecastingEstimator["Minima"]):
    """The catch-survey analysis, refitted to all the data so far. It gives the stock at the last survey."""

    unknown: Literal["m", "phi"] = "m"  # files call it `estimate`, which is the name of every estimator's method

    microseconds: ClassVar[float] = 12

    @model_validator(mode="before")
    @classmethod
    def _from_file(cls, table: Any) -> Any:
        return _renamed(table, "estimate", "unknown") if isinstance(table, dict) else table

    @model_serializer(mode="wrap")
    def _to_file(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return _renamed(dump(self), "unknown", "estimate")

    @property
    def estimates_phi(self) -> bool:
        return self.unknown == "phi"

    def needs(self) -> Needs:
        cvs = [f"cv_{stage}" for stage in STAGES if self.weights == "cv"]
        phi = [self.phi_column] if self.phi_column else []
        return Needs(series=(*STAGES, "tau_s", "tau_cs", *cvs, *phi), ongoing=STAGES)

    def gives(self) -> tuple[str, ...]:
        return ESTIMATED

    def assess(self, data: Observations, warm_start: "Minima | None") -> "Assessed[Minima]":
        from mse.models.catch_survey.analysis import Analysis
        from mse.models.catch_survey.forecast import EstimatedStages

        data = self.corrected(data)
        analysis = Analysis.of(self, data)
        minima = analysis.minima(warm_start)
        stock = EstimatedStages.at_last_survey(self, data, analysis, minima)
        if self.catch_timing == "after_survey":
            stock = stock.step(data["catch"][:, -1])
        return Assessed(stock, minima.usable, minima)

    def estimate(self, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        """The quantities are those of the last survey. Only the forecast allows for the catches since then."""
        found = super().estimate(data, issued, memory)
        return replace(found, values=memory["warm_start"].abundance())

    def review(self, data: Observations) -> FitSummary:
        from mse.models.catch_survey.assessment import LeastSquares

        settings, last = self.settings_as(CatchSurveyAssessment, estimate=self.unknown), data["catch"][0, -1]
        summary = LeastSquares(settings, self.corrected(data)).fit().summary
        if self.catch_timing == "before_survey" or not last:
            return summary
        ignored = (
            f"The catch of {data.last_year}, {last:,.0f}, came after that year's survey, so the estimate does not "
            "allow for it."
        )
        return summary.model_copy(update={"warnings": [*summary.warnings, ignored]})
