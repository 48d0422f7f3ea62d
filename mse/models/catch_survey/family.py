"""The catch-survey family's side of the contract."""

from collections.abc import Mapping
from typing import Any, ClassVar

from mse.core.fit import Fit
from mse.core.management import Refit
from mse.core.model import Conditioning, Model, Remark, Simulation, State
from mse.core.observations import Observations
from mse.models.catch_survey.data import read_stages
from mse.models.catch_survey.meanings import MEANINGS
from mse.models.catch_survey.refit import ESTIMATED, CatchSurveyRefit
from mse.models.catch_survey.settings import LEGAL, STAGES, CatchSurveyAssessment, CatchSurveyFuture


class CatchSurvey(Model):
    """Three stages of crab, fitted to a survey of each and to the catch in numbers."""

    units: str = "crab"
    assessment: CatchSurveyAssessment
    future: CatchSurveyFuture = CatchSurveyFuture()

    states: ClassVar[Mapping[str, State]] = {
        "biomass": State("Legal stock ({units})"),
        "mature": State("Mature stock ({units})"),
        "harvest_rate": State("Harvest rate (removals / legal stock at the fishery)"),
    }
    truth: ClassVar[tuple[str, ...]] = ESTIMATED
    meanings: ClassVar[Mapping[str, str]] = MEANINGS
    default_risk: ClassVar[Mapping[str, Any]] = {"of": "biomass_over_unfished", "below": 0.4, "when": "share_of_years"}
    derived_indices: ClassVar[tuple[str, ...]] = (LEGAL,)
    refit: ClassVar[type[Refit]] = CatchSurveyRefit

    def read(self) -> Observations:
        return read_stages(self.table(), self.assessment)

    def indices(self, data: Observations) -> tuple[str, ...]:
        return (*STAGES, LEGAL)

    def ongoing(self, data: Observations) -> tuple[str, ...]:
        stages = tuple(name for name in super().ongoing(data) if name != LEGAL)
        return (*stages, LEGAL) if set(STAGES[1:]) <= set(stages) else stages

    def rule_indices(self, data: Observations) -> tuple[str, ...]:
        ongoing = self.ongoing(data)
        return (LEGAL,) if LEGAL in ongoing else ongoing

    def survey_sums(self, data: Observations) -> Mapping[str, tuple[str, ...]]:
        return {"biomass": STAGES[1:], "mature": STAGES, "post_recruit": STAGES[2:]}

    def catchability(self, index: str) -> str:
        return "q"

    def fit(self, data: Observations) -> Fit:
        from mse.models.catch_survey.assessment import LeastSquares

        return LeastSquares(self.assessment, data).fit()

    def simulate(self, start: Conditioning) -> Simulation:
        from mse.models.catch_survey.simulation import CrabStock

        reported_tau_cs = (start.base if isinstance(start.base, CatchSurvey) else self).future.fishery_to_survey
        return CrabStock(self.assessment.M, self.future, self.ongoing(start.data), reported_tau_cs, start)

    def remarks(self, fit: Fit, data: Observations) -> list[Remark]:
        remarks = [self._on_recruitment(), self._on_q(fit)]
        remarks += [self._on_error(stage, fit) for stage in self.ongoing(data) if stage != LEGAL]
        if self.assessment.catch_timing == "after_survey":
            text = (
                "The fit takes each year's catch after that year's survey, but in the projection the fishery comes "
                f"first. The catch of {data.last_year} is in neither."
            )
            remarks.append(Remark(text, warning=True))
        return remarks

    def estimator_settings(self, data: Observations) -> dict[str, Any]:
        return super().estimator_settings(data) | {"estimate": self.assessment.estimate}

    def _on_recruitment(self) -> Remark:
        if limit := self.future.recruitment_limit:
            return Remark(
                f"Entrants fall in proportion once the mature stock, {self.future.recruitment_lag} years earlier, was "
                f"below {limit:,.0f}. That limit is an assumption: the assessment does not estimate it."
            )
        return Remark(
            "Recruitment does not depend on the stock, so no rule can collapse it, and the risks of heavy fishing are "
            "understated. Try a variant with future.recruitment_limit.",
            warning=True,
        )

    def _on_q(self, fit: Fit) -> Remark:
        q = fit.summary.quantities["q"]
        source = f"fixed at {q.estimate:.3g}" if self.assessment.q else f"estimated at {q.estimate:.3g}"
        return Remark(
            "The survey's catchability is the great unknown: if it is half as large, there are about twice as many "
            f"crab. Here q is {source}. For Kodiak Eastside Tanner crab, the published model A.2 estimates 2.2e-7: 4.6 "
            "times as many crab as the area-swept 1e-6. Try other values of assessment.q as variants.",
            warning=True,
        )

    def _on_error(self, stage: str, fit: Fit) -> Remark:
        settings = self.future.index(stage)
        sd, rho = settings.sd_or(self.future.survey_sd(stage, fit)), settings.autocorrelation or 0
        return Remark(f"The future error of {stage} has a log-sd of {sd:.2f} and an autocorrelation of {rho:.2f}.")
