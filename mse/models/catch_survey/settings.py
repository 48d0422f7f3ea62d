"""The keys of a catch-survey stock's `[assessment]` and `[future]`."""

from abc import abstractmethod
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from mse.core.fit import Fit
from mse.core.future import IndexFuture
from mse.core.model import Assessment
from mse.core.settings import LogSd, Positive, Settings, Share
from mse.models.common.mortality import MortalityFuture

STAGES = ("pre_recruit", "recruit", "post_recruit")
LEGAL = "legal"  # the index of recruits and post-recruits together
LONGEST_RECRUITMENT_LAG = 10

Weight = Annotated[float, Field(ge=1e-6, le=1e6)]


class Structure(Settings):
    """What the fit of the real data and the refit in the loop both need."""

    M: Annotated[float, Field(gt=0, le=5)]
    phi: Annotated[float, Field(gt=0, le=1)] | str = 1.0
    q: Positive | None = None
    catch_timing: Literal["before_survey", "after_survey"] = "before_survey"
    weights: tuple[Weight, Weight, Weight] | Literal["cv"] = (1.0, 1.0, 1.0)

    @field_validator("phi", mode="before")
    @classmethod
    def _a_share_or_a_column(cls, phi: object) -> object:
        if isinstance(phi, int | float) and not 0 < phi <= 1:
            raise ValueError(f"{phi:g} is not allowed. The share of pre-recruits that moult is above 0 and at most 1")
        return phi

    @property
    @abstractmethod
    def estimates_phi(self) -> bool:
        """Whether phi is estimated, with m equal to M, rather than m."""

    @property
    def phi_column(self) -> str | None:
        """The column that gives phi by year, if one is used."""
        return self.phi if isinstance(self.phi, str) and not self.estimates_phi else None


class CatchSurveyAssessment(Structure, Assessment):
    estimate: Literal["m", "phi"] = "m"

    @property
    def estimates_phi(self) -> bool:
        return self.estimate == "phi"


class CatchSurveyFuture(MortalityFuture):
    m_sd: LogSd = 0.2
    fishery_to_survey: Share = 0.45
    recruitment_limit: Positive | None = None
    recruitment_lag: Annotated[int, Field(ge=1, le=LONGEST_RECRUITMENT_LAG)] = 5
    survey: IndexFuture = IndexFuture()

    @model_validator(mode="before")
    @classmethod
    def _over_the_survey(cls, table: Any) -> Any:
        """A stage's own settings lie over those of the whole survey."""
        survey, stages = (table.get("survey"), table.get("indices")) if isinstance(table, dict) else (None, None)
        if not (isinstance(survey, dict) and isinstance(stages, dict)):
            return table
        return table | {
            "indices": {name: survey | own if isinstance(own, dict) else own for name, own in stages.items()}
        }

    @field_validator("indices")
    @classmethod
    def _of_stages(cls, indices: dict[str, IndexFuture]) -> dict[str, IndexFuture]:
        if LEGAL in indices:
            raise ValueError(f"{LEGAL} is the sum of two stages. Set recruit and post_recruit, or [future.survey]")
        return indices

    def index(self, name: str) -> IndexFuture:
        return self.indices.get(name, self.survey).with_interval()

    def survey_sd(self, stage: str, fit: Fit) -> float:
        """The log-sd that the fit gives a stage's error: that of its residuals, unless `sd` is "assessed"."""
        kind = "assessed_sd" if self.index(stage).sd == "assessed" else "residual_sd"
        return float(fit.constants[kind][STAGES.index(stage)])
