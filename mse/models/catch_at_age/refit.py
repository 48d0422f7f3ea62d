"""SAM as an estimator: refitted in every year, and followed by its short-term forecast."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import Field

from mse.core.errors import InputError
from mse.core.fit import FitSummary
from mse.core.management import Assessed, Context, ForecastingEstimator, Needs, Refit
from mse.core.observations import Observations
from mse.core.settings import Year
from mse.models.catch_at_age.folder import BIOLOGY
from mse.models.catch_at_age.settings import CatchAtAgeAssessment
from mse.models.catch_at_age.structure import ForecastSettings

if TYPE_CHECKING:
    from mse.models.catch_at_age.warm import WarmStart

CATCHES = ("catch", "catch_at_age")
STATUS = ("biomass", "spawning_biomass", "fishing_mortality")


class CatchAtAgeRefit(ForecastSettings, Refit, ForecastingEstimator["WarmStart"]):
    """The state-space catch-at-age model (SAM), with a short-term forecast to the year of the decision."""

    tolerance: Annotated[float, Field(ge=1e-9, le=1)] = 1e-3  # on the predicted fall in nll
    catch_scaling: Literal["held", "estimated"] = "held"
    real_until: Year | None = None  # the last real catch. The fit up to then starts the others, and sets the scaling

    microseconds: ClassVar[float] = 500
    fits_years_without_catch: ClassVar[bool] = True

    @property
    def uses_interim_catches(self) -> bool:
        return self.interim == "catch"

    def resolve(self, context: Context) -> Self:
        self._check(context.data)
        return super().resolve(context).but(real_until=self.real_until or context.data.last_year)

    def _check(self, data: Observations) -> None:
        if not self.fleets[0].ages:
            raise InputError("the first is the catch, which has ages", "Give them.", place="estimator.fleets")
        design = self.design()
        wanted = dict.fromkeys((*BIOLOGY, "catch_at_age"), design.configuration.ages)
        for name, ages in (wanted | {fleet.series: fleet.ages for fleet in design.fleets[1:]}).items():
            axis = data.axis(name)
            if name in data and tuple(ages) != (axis.labels if axis else ()):
                cause = f"its ages of {name} are not those of the stock's data"
                raise InputError(cause, "Name an assessment of this stock.", place="estimator")
        soonest = min(("catch", *(fleet.series for fleet in design.fleets)), key=data.delay)
        if late := [name for name in BIOLOGY if name in data and data.delay(name) > data.delay(soonest)]:
            cause = f"the assessment needs the biology of every year that has {soonest}"
            raise InputError(cause, f"Give {', '.join(late)} no longer a lag than that series.", place="lags")
        if self.recruits_from and self.recruits_from > data.last_year:
            cause = f"is {self.recruits_from}, but the catches end in {data.last_year}"
            raise InputError(cause, "Give an earlier year.", place="estimator.recruits_from")

    def needs(self) -> Needs:
        return Needs(series=(*(table.fleet().series for table in self.fleets), *BIOLOGY, "catch_weight"))

    def gives(self) -> tuple[str, ...]:
        return STATUS

    def assess(self, data: Observations, warm_start: "WarmStart | None") -> "Assessed[WarmStart]":
        from mse.models.catch_at_age.forecast import forecast_from
        from mse.models.catch_at_age.warm import refit

        design, data = self.design(), self.corrected(data, CATCHES)
        if warm_start is None:
            warm_start = refit(
                design, data.through(min(self.real_until or data.last_year, data.last_year)), None
            ).estimates
            if self.catch_scaling == "held":
                warm_start = warm_start.holding(design.group("logScale"))
        found = refit(design, data, warm_start, self.tolerance)
        return Assessed(forecast_from(self, data, found), found.converged, found.estimates)

    def review(self, data: Observations) -> FitSummary:
        from mse.models.catch_at_age.assessment import fit_model

        unread = CatchAtAgeAssessment.model_construct(folder=Path())
        return fit_model(unread, self.design(), self.corrected(data, CATCHES)).summary
