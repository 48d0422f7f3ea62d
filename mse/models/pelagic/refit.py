"""The assessment's mode as an estimator."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import model_validator

from mse.core.arrays import Floats
from mse.core.fit import FitSummary
from mse.core.management import Assessed, Context, ForecastingEstimator, Needs, Refit
from mse.core.observations import Observations
from mse.core.settings import Year
from mse.models.pelagic.data import CATCHES, IN_SEASON, NOVEMBER, PROPORTION, RECRUITS, WEIGHTS, mean_weights, mode_of
from mse.models.pelagic.settings import LEAST_SIGMA_P, PelagicAssessment, Structure

# Of the base fit's sigma_p: the refit's floor. Left free, a mode can bend the stock to match every proportion exactly.
SHARE_OF_SIGMA_P = 0.75


class WarmStart(NamedTuple):
    """Where the next refit starts."""

    points: Floats  # each replicate's last mode


class PelagicRefit(Structure, Refit, ForecastingEstimator[WarmStart]):
    """The pelagic assessment at its mode, refitted after each November survey."""

    real_until: Year | None = None  # all replicates share the data up to this year, and start from its best mode

    microseconds: ClassVar[float] = 40

    @model_validator(mode="before")
    @classmethod
    def _as_it_was_tuned(cls, table: Any) -> Any:
        """A resolved table with no `mode_of` was simulated with the paper's mode, whose bias its rule may rely on."""
        if isinstance(table, Mapping) and table.get("real_until"):
            return {"mode_of": "recruits", **table}
        return table

    def resolve(self, context: Context) -> Self:
        refit = super().resolve(context).but(real_until=self.real_until or context.data.last_year)
        if not set(WEIGHTS) <= set(context.data):
            return refit  # for `Procedure.check` to refuse
        least = self.least_sigma_p or LEAST_SIGMA_P
        if not self.least_sigma_p and PROPORTION in context.data:
            least = max(least, SHARE_OF_SIGMA_P * context.fitted(["sigma_p"], None)[0])
        known = context.known
        return refit.but(mean_weights=mean_weights(self, known), least_sigma_p=least, mode_of=mode_of(self, known))

    def needs(self) -> Needs:
        series = (NOVEMBER, f"{NOVEMBER}_se", *IN_SEASON, *CATCHES, "catch_month_age0")
        return Needs(series=tuple(dict.fromkeys(series)), ongoing=(NOVEMBER, RECRUITS))

    def gives(self) -> tuple[str, ...]:
        return ("biomass", "index")

    def assess(self, data: Observations, warm_start: WarmStart | None) -> Assessed[WarmStart]:
        from mse.models.pelagic.cohorts import Cohorts
        from mse.models.pelagic.forecast import EstimatedAges

        data = self.corrected(data, CATCHES)
        if warm_start is None:
            warm_start = WarmStart(Cohorts.of(self, data.through(self.real_until or data.last_year)).best().x)
        cohorts = Cohorts.of(self, data)
        modes = cohorts.modes(warm_start.points)
        return Assessed(EstimatedAges.in_last_november(cohorts, modes, data), modes.converged, WarmStart(modes.x))

    def review(self, data: Observations) -> FitSummary:
        from mse.models.pelagic.assessment import fit_cohorts

        return fit_cohorts(self.settings_as(PelagicAssessment, method="mode"), self.corrected(data, CATCHES)).summary
