"""The keys of a file in `scenarios/`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mse.core.settings import NonNegative, OneOrMany, Ordered, Seed, Settings
from mse.performance.criteria import Criterion
from mse.study.workspace.overrides import flatten

MOST_REPLICATES = 1_000_000
MOST_YEARS = 200
MOST_PARAMETERS = 8

Names = Annotated[tuple[str, ...], OneOrMany]


class Aim(Settings):
    """What procedures are judged on."""

    criteria: dict[str, Criterion] | None = None
    maximise: str | None = None
    minimise: str | None = None

    @model_validator(mode="after")
    def _one_objective(self) -> Self:
        if self.maximise and self.minimise:
            raise ValueError("has both maximise and minimise. Keep one, and make the other a criterion")
        return self

    @property
    def objective(self) -> str:
        return self.minimise or self.maximise or "mean_catch"

    @property
    def named(self) -> list[str]:
        """The statistics that it refers to."""
        return [*(self.criteria or ()), self.objective]


class Tuning(Aim):
    """A `[tune.NAME]` table. What it leaves out is the scenario's, and `procedure` is NAME."""

    procedure: str | None = None
    vary: Annotated[dict[str, Annotated[tuple[float, float], Ordered]], Field(min_length=1, max_length=MOST_PARAMETERS)]
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95

    @field_validator("vary", mode="before")
    @classmethod
    def _dotted(cls, vary: Any) -> Any:
        return dict(flatten(vary)) if isinstance(vary, dict) else vary


class Scenario(Aim):
    """An experiment: operating models by procedures."""

    title: str | None = None
    operating_models: Annotated[Names, Field(min_length=1)]
    weights: tuple[NonNegative, ...] | None = None
    robustness: Names = ()
    robustness_on: Literal["base", "reference_set"] = "base"
    procedures: Annotated[Names, Field(min_length=1)]
    stop_early: bool = False  # on the cells of a grid of procedures that clearly fail a criterion
    years: Annotated[int, Field(ge=1, le=MOST_YEARS)] = 20
    replicates: Annotated[int, Field(ge=1, le=MOST_REPLICATES)] = 1000
    seed: Seed = 1
    agreed: Annotated[tuple[NonNegative, ...], OneOrMany] = ()
    known_catches: Annotated[tuple[NonNegative, ...], OneOrMany] = ()
    figures: Literal["all", "main"] = "all"
    figure_format: Literal["both", "png", "svg"] = "both"
    store: Names = ()  # arrays by age or length
    statistics: dict[str, dict[str, Any]] = Field(default_factory=dict)
    tune: dict[str, Tuning] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.weights is not None and not any(self.weights):
            raise ValueError("the weights are all zero. At least one must be above zero")
        if len(self.agreed) > self.years:
            raise ValueError(f"agreed has {len(self.agreed)} limits for {self.years} years. Shorten it")
        if len(self.known_catches) >= self.years:
            raise ValueError(f"known_catches leaves none of the {self.years} years to be managed. Shorten it")
        if self.stop_early and not any(each.equals is None for each in (self.criteria or {}).values()):
            raise ValueError("stop_early has no bound to judge by. Add one to [criteria], such as at_most")
        return self

    def limits_beside(self, tuning: Tuning) -> dict[str, Criterion]:
        """The scenario's bounds that a tuning's own criteria leave out of its search. They still judge the result."""
        bounds = {name: each for name, each in (self.criteria or {}).items() if each.equals is None}
        return {name: each for name, each in bounds.items() if each != (tuning.criteria or {}).get(name)}

    def tuning(self, name: str) -> Tuning:
        """A tuning, with its defaults filled in."""
        own = self.tune[name]
        aim = own if own.maximise or own.minimise else self
        criteria = self.criteria if own.criteria is None else own.criteria
        return own.but(procedure=own.procedure or name, criteria=criteria, maximise=aim.maximise, minimise=aim.minimise)
