"""The assessments as estimators: the state-space model's mode, and CMSY+."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.errors import InputError, suggest
from mse.core.fit import FitSummary
from mse.core.management import Assessed, Context, ForecastingEstimator, Needs, Refit
from mse.core.observations import Observations
from mse.core.registry import FAMILIES
from mse.models.production.cmsy_settings import CatchOnly
from mse.models.production.settings import ProductionAssessment, Structure

if TYPE_CHECKING:
    from mse.models.production.state_space import Modes

STATUS = ("biomass", "depletion", "b_over_bmsy", "h_msy", "msy")


class CatchOnlyRefit(CatchOnly, Refit, ForecastingEstimator[None]):
    """CMSY+, whose final range of depletion stays with the year for which it was judged.

    A range that moved on with the data would hold the estimate inside it, whatever was caught. Instead the paths of the
    first `carried_pairs` viable pairs go on through each replicate's later catches. Those that collapse are dropped.
    """

    carried_pairs: Annotated[int, Field(ge=10, le=200_000)] = 1000

    microseconds: ClassVar[float] = 200

    def resolve(self, context: Context) -> Self:
        self.check(context.data, "estimator")
        final = self.priors.final_depletion
        priors = self.priors.but(final_depletion=final.but(year=final.year or context.data.last_year))
        return super().resolve(context).but(priors=priors)

    def needs(self) -> Needs:
        return Needs()

    def gives(self) -> tuple[str, ...]:
        return STATUS

    def assess(self, data: Observations, warm_start: None) -> Assessed[None]:
        from mse.models.production import cmsy
        from mse.models.production.forecast import EstimatedBiomass

        data = self.corrected(data)
        r, k, msy, depletion = cmsy.project_paths(self, self.carried_pairs, data)
        last_year = EstimatedBiomass(depletion, r, k, cmsy.SHAPE, cmsy.DEPENSATION, cmsy.BMSY_OVER_K, msy=msy)
        stock = last_year.step(data["catch"][:, -1])
        return Assessed(stock, np.isfinite(stock.depletion), None)


class ProductionRefit(Structure, Refit, ForecastingEstimator["Modes"]):
    """The state-space production model at its mode, or with `method = "cmsy"` the catch-only filter CMSY+."""

    method: Literal["mode", "cmsy"] = "mode"
    main_index: str | None = None  # whose fitted value is the estimate `index`. By default the one that was seen last

    microseconds: ClassVar[float] = 6

    @model_validator(mode="wrap")
    @classmethod
    def _by_method(cls, table: Any, validate: Callable[[Any], Any]) -> Any:
        """A family has one kind of estimator, so the table of its other method is handed on from here."""
        if isinstance(table, Mapping) and table.get("method") == "cmsy":
            return CatchOnlyRefit.model_validate(table)
        return validate(table)

    def resolve(self, context: Context) -> Self:
        data = context.data
        names = self.indices or context.model.rule_indices(data)
        refit = super().resolve(context).but(indices=names)
        if not set(names) <= set(data):
            return refit  # for `Procedure.check` to refuse
        self.check(names, data, "estimator")
        main = self.main_index or max(names, key=lambda name: np.flatnonzero(np.isfinite(data[name][0])).max(initial=0))
        if main not in names:
            raise InputError("is not one of its indices", suggest(main, names), place="estimator.main_index")
        refit = refit.but(main_index=main, process_error_from=self.first_noisy_year(names, data))
        return refit if refit.process_sd and refit.extra_obs_sd is not None else refit._with_fitted_sds(names, context)

    def _with_fitted_sds(self, names: tuple[str, ...], context: Context) -> Self:
        settings = self.settings_as(ProductionAssessment, method="sample")
        stock: dict[str, Any] = {"model": self.kind, "data": context.model.data, "assessment": settings}
        sampled = FAMILIES.load("production").model_construct(
            **stock
        )  # it reads no data, and a stock may have no table
        sigma, *taus = context.fitted(["sigma", *(f"tau_{name}" for name in names)], sampled)
        extra = dict(zip(names, taus, strict=True)) if self.extra_obs_sd is None else self.extra_obs_sd
        return self.but(process_sd=self.process_sd or sigma, extra_obs_sd=extra)

    def needs(self) -> Needs:
        return Needs(series=self.indices or (), ongoing=self.indices or ())

    def gives(self) -> tuple[str, ...]:
        return (*STATUS, "index")

    def assess(self, data: Observations, warm_start: "Modes | None") -> "Assessed[Modes]":
        from mse.models.production.forecast import EstimatedBiomass
        from mse.models.production.state_space import StateSpace

        assert self.indices and self.process_sd and self.main_index
        space = StateSpace.of(self, self.indices, self.corrected(data))
        modes = space.modes(self.process_sd, self.taus(self.indices), warm_start)
        found = np.where(modes.converged, modes.points[:, space.years - 1 :].T, np.nan)
        depletion, r, k, *scaled_q = np.exp(np.ascontiguousarray(found))
        shape, main = space.constants.shape, scaled_q[self.indices.index(self.main_index)]
        last_year = EstimatedBiomass(depletion, r, k, shape, self.depensation, self.bmsy_over_k, unfished_index=main)
        return Assessed(last_year.step(space.catch[:, -1]), modes.converged, modes)

    def review(self, data: Observations) -> FitSummary:
        from mse.models.production.assessment import fit_state_space

        return fit_state_space(self.settings_as(ProductionAssessment), self.indices or (), self.corrected(data)).summary
