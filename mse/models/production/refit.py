"""The state-space model's mode as an estimator."""

from typing import Any, Self

import numpy as np

from mse.core.arrays import Floats
from mse.core.management import Context, Estimate, Needs, Refit
from mse.core.observations import Observations
from mse.models.production.settings import ProductionAssessment, Structure


class ProductionRefit(Structure, Refit):
    """The state-space production model at its mode, stepped forward to the year of the decision."""

    def resolve(self, context: Context) -> Self:
        names = self.indices or context.model.rule_indices(context.data)
        refit = super().resolve(context).but(indices=names)
        if not set(names) <= set(context.data):
            return refit  # for `Procedure.check` to refuse
        refit = refit.but(process_error_from=self.first_noisy_year(names, context.data))
        if refit.process_sd and refit.extra_obs_sd is not None:
            return refit
        from mse.models.production.family import Production

        shared = {key: value for key, value in refit if key in ProductionAssessment.model_fields}
        sampled = Production(model=self.kind, data=context.model.data, assessment=ProductionAssessment(**shared))
        sigma, *taus = context.fitted(["sigma", *(f"tau_{name}" for name in names)], sampled)
        extra = dict(zip(names, taus, strict=True)) if self.extra_obs_sd is None else self.extra_obs_sd
        return refit.but(process_sd=self.process_sd or sigma, extra_obs_sd=extra)

    def needs(self) -> Needs:
        return Needs(series=self.indices or (), ongoing=self.indices or ())

    def gives(self) -> tuple[str, ...]:
        return ("biomass", "depletion", "b_over_bmsy", "h_msy", "msy", "index")

    def estimate(self, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        from mse.models.production import equations
        from mse.models.production.state_space import StateSpace, fixed_taus

        assert self.indices and self.process_sd
        space = StateSpace.of(self, self.indices, self.corrected(data))
        taus = fixed_taus(self, self.indices)
        modes, converged = space.modes(self.process_sd, taus, memory.get("modes"), memory.get("converged"))
        memory.update(modes=modes, converged=converged)
        # The main index is the one that was seen last in the first data, which are the same in every replicate.
        main = memory.setdefault("main", int(np.argmax((np.isfinite(space.index[0]) * data.years).max(axis=1))))

        depletion, r, k, *scaled_q = np.exp(np.ascontiguousarray(modes[:, space.years - 1 :].T))
        shape = space.constants.shape
        for catch in (space.catch[:, -1], *issued.T):
            depletion = equations.step(depletion, r, catch / k, shape, self.depensation)
        values = equations.status(depletion, r, k, shape, self.bmsy_over_k)
        return Estimate(values | {"index": scaled_q[main] * depletion}, converged)
