"""The production family's side of the contract."""

from collections.abc import Mapping
from typing import Any, ClassVar

from mse.core.errors import InputError
from mse.core.fit import Fit
from mse.core.management import Refit
from mse.core.model import Conditioning, Model, Remark, Simulation, State
from mse.core.observations import Observations
from mse.models.catch_and_indices import index_names, index_remarks, read_catch_and_indices
from mse.models.production.refit import ProductionRefit
from mse.models.production.settings import ProductionAssessment, ProductionFuture


class Production(Model):
    """A Pella-Tomlinson stock, fitted to a catch series and abundance indices."""

    assessment: ProductionAssessment
    future: ProductionFuture = ProductionFuture()

    states: ClassVar[Mapping[str, State]] = {
        "biomass": State("Biomass ({units})", offset=1),
        "depletion": State("Depletion (B / K)", offset=1),
        "b_over_bmsy": State("B / BMSY", offset=1),
        "harvest_rate": State("Harvest rate (removals / B)"),
        "h_over_hmsy": State("H / HMSY"),
    }
    truth: ClassVar[tuple[str, ...]] = ("biomass", "depletion", "b_over_bmsy", "h_msy", "msy")
    default_risk: ClassVar[Mapping[str, Any]] = {"of": "depletion", "below": 0.2, "when": "at_least_once"}
    refit: ClassVar[type[Refit]] = ProductionRefit

    def read(self) -> Observations:
        data = read_catch_and_indices(self.table(), self.assessment.indices)
        if not index_names(data):
            raise InputError("there is no abundance index", "Add a column for one.", place="data")
        return data

    def indices(self, data: Observations) -> tuple[str, ...]:
        return tuple(name for name in self.assessment.indices or index_names(data) if name in data)

    def fit(self, data: Observations) -> Fit:
        from mse.models.production.assessment import fit_state_space

        return fit_state_space(self.assessment, self.indices(data), data)

    def simulate(self, start: Conditioning) -> Simulation:
        from mse.models.production.simulation import ProductionStock

        return ProductionStock(self.assessment, self.future, self.ongoing(start.data), start)

    def remarks(self, fit: Fit, data: Observations) -> list[Remark]:
        total = "Advice is in the terms of the catch series: all the removals that it counts, not one fleet's quota."
        return [Remark(total), *index_remarks(self, fit, data)]

    def estimator_settings(self, data: Observations) -> dict[str, Any]:
        return super().estimator_settings(data) | {"indices": list(self.indices(data))}
