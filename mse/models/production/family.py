"""The production family's side of the contract."""

from collections.abc import Mapping
from typing import Any, ClassVar

from numpy.typing import NDArray

from mse.core.errors import InputError
from mse.core.fit import Fit
from mse.core.management import Refit
from mse.core.model import Conditioning, Model, Remark, Simulation, State
from mse.core.observations import Observations
from mse.models.catch_and_indices import index_names, index_remarks, read_catch_and_indices
from mse.models.production.cmsy_settings import CatchOnlyAssessment
from mse.models.production.draw_files import read_draws
from mse.models.production.import_settings import ImportedAssessment
from mse.models.production.meanings import MEANINGS
from mse.models.production.methods import AnyAssessment
from mse.models.production.refit import STATUS, CatchOnlyRefit, ProductionRefit
from mse.models.production.settings import ProductionFuture

_TOTAL_REMOVALS = "Advice is in the terms of the catch series: all the removals that it counts, not one fleet's quota."
_OWN_PAIRS = (
    "Replicates, and figures of biomass, come from the kept paths of CMSY+, each with its own r and K. The method's "
    "estimates are the 75th percentile of r and the 25th of K, so a typical replicate has a lower r and a higher K."
)
_SPICT = "SPiCT's continuous dynamics run here in yearly steps, and the reference points are its deterministic ones."
_NO_HISTORY = "The draws have no history, so they were not checked against the catches, and no index has residuals."


class Production(Model):
    """A Pella-Tomlinson stock: fitted to catches and indices or to catches alone, or imported."""

    assessment: AnyAssessment
    future: ProductionFuture = ProductionFuture()

    states: ClassVar[Mapping[str, State]] = {
        "biomass": State("Biomass ({units})", offset=1),
        "depletion": State("Depletion (B / K)", offset=1),
        "b_over_bmsy": State("B / BMSY", offset=1),
        "harvest_rate": State("Harvest rate (removals / B)"),
        "h_over_hmsy": State("H / HMSY"),
    }
    truth: ClassVar[tuple[str, ...]] = STATUS
    meanings: ClassVar[Mapping[str, str]] = MEANINGS
    default_risk: ClassVar[Mapping[str, Any]] = {"of": "depletion", "below": 0.2, "when": "at_least_once"}
    continues_unfitted_indices: ClassVar[bool] = True
    refit: ClassVar[type[Refit]] = ProductionRefit

    def read(self) -> Observations:
        settings = self.assessment
        data = read_catch_and_indices(self.table(), settings.indices)
        if isinstance(settings, ImportedAssessment):
            if not settings.history:
                self._refuse_sd("residuals", data, "draws without a history have no residuals")
            read_draws(settings, self.indices(data), data, self._needed_of_draws(bool(settings.history), data))
        elif isinstance(settings, CatchOnlyAssessment):
            self._refuse_sd("assessed", data, "CMSY+ assesses no index")
            settings.check(data, "assessment")
        else:
            settings.check(self.indices(data), data, "assessment")
        return data

    def indices(self, data: Observations) -> tuple[str, ...]:
        listed = self.assessment.indices
        return tuple(name for name in (index_names(data) if listed is None else listed) if name in data)

    def fit(self, data: Observations) -> Fit:
        if isinstance(self.assessment, ImportedAssessment):
            from mse.models.production.exchange import fit_imported

            return fit_imported(self.assessment, self.indices(data), data)
        if isinstance(self.assessment, CatchOnlyAssessment):
            from mse.models.production.cmsy import fit_catch_only

            return fit_catch_only(self.assessment, self.indices(data), data)
        from mse.models.production.assessment import fit_state_space

        return fit_state_space(self.assessment, self.indices(data), data)

    def simulate(self, start: Conditioning) -> Simulation:
        from mse.models.production.simulation import ProductionStock

        return ProductionStock(self.future, self.ongoing(start.data), start, keeps_mean=self._from_spict)

    def draw_tables(self, fit: Fit, data: Observations) -> dict[str, dict[str, NDArray[Any]]]:
        """The fit's `draws` and `history`, as `method = "import"` reads them."""
        from mse.models.production.exchange import export

        return export(fit, data)

    def remarks(self, fit: Fit, data: Observations) -> list[Remark]:
        applies = {
            _TOTAL_REMOVALS: True,
            _OWN_PAIRS: isinstance(self.assessment, CatchOnlyAssessment),
            _SPICT: self._from_spict,
            _NO_HISTORY: isinstance(self.assessment, ImportedAssessment) and not self.assessment.history,
        }
        return [*(Remark(text) for text, true in applies.items() if true), *index_remarks(self, fit, data)]

    def estimator_settings(self, data: Observations) -> dict[str, Any]:
        if isinstance(self.assessment, CatchOnlyAssessment):
            table = self.assessment.as_table()
            return {"kind": self.model} | {key: table[key] for key in table if key in CatchOnlyRefit.model_fields}
        return super().estimator_settings(data) | {"indices": list(self.indices(data))}

    @property
    def _from_spict(self) -> bool:
        return isinstance(self.assessment, ImportedAssessment) and self.assessment.source == "spict"

    def _refuse_sd(self, kind: str, data: Observations, reason: str) -> None:
        for name in self.ongoing(data):
            if self.future.index(name).sd == kind:
                cause = f'cannot be "{kind}", because {reason}'
                raise InputError(cause, "Give a number, or leave it out.", place=f"future.indices.{name}.sd")

    def _needed_of_draws(self, has_history: bool, data: Observations) -> list[str]:
        """The q of each index that goes on, and the tau of each whose future error is the assessed one."""
        ongoing = self.ongoing(data)
        assessed = ("assessed",) if has_history else ("assessed", None)
        taus = [f"tau_{name}" for name in ongoing if self.future.index(name).sd in assessed]
        return [*(f"q_{name}" for name in ongoing), *taus]
