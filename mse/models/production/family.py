"""The production family's side of the contract."""

from collections.abc import Mapping
from typing import Any, ClassVar

from numpy.typing import NDArray

from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.core.fit import Fit
from mse.core.management import Refit
from mse.core.model import Conditioning, Model, Remark, Simulation, State
from mse.core.observations import Observations
from mse.core.tables.cells import key
from mse.models.common.catch_and_indices import index_names, read_catch_and_indices
from mse.models.common.index_errors import index_remarks
from mse.models.production.cmsy_settings import CatchOnlyAssessment
from mse.models.production.draw_files import read_draws
from mse.models.production.import_settings import ImportedAssessment
from mse.models.production.meanings import MEANINGS
from mse.models.production.methods import AnyAssessment
from mse.models.production.refit import STATUS, CatchOnlyRefit, ProductionRefit
from mse.models.production.settings import ProductionAssessment, ProductionFuture

_TOTAL_REMOVALS = "Advice is in the terms of the catch series: all the removals that it counts, not one fleet's quota."
_OWN_PAIRS = (
    "Replicates, and figures of biomass, come from the kept paths of CMSY+, each with its own r and K. The method's "
    "estimates are the 75th percentile of r and the 25th of K, so a typical replicate has a lower r and a higher K."
)
_CONTINUOUS = (
    "The stock lives in SPiCT's continuous time, with each year's catch taken at an even rate. The harvest rate is F, "
    "the removals over the year's mean biomass. The reference points are SPiCT's deterministic ones."
)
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
    kobe_draws: ClassVar[tuple[str, str]] = ("B_final_over_BMSY", "H_final_over_H_MSY")
    continues_unfitted_indices: ClassVar[bool] = True
    refit: ClassVar[type[Refit]] = ProductionRefit

    def read(self) -> Observations:
        settings = self.assessment
        data = read_catch_and_indices(self.table(), settings.indices)
        if isinstance(settings, ImportedAssessment):
            if not settings.history:
                self._refuse_sd("residuals", data, "draws without a history have no residuals")
            self._check_timing(settings, data)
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

        return ProductionStock(self.future, self.ongoing(start.data), start)

    def draw_tables(self, fit: Fit, data: Observations) -> dict[str, dict[str, NDArray[Any]]]:
        """The fit's `draws` and `history`, as `method = "import"` reads them."""
        from mse.models.production.exchange import export

        return export(fit, data)

    def other_priors(self, fit: Fit) -> dict[str, tuple[Floats, Floats]]:
        """Those of sigma and each tau, which only a posterior estimates."""
        if not isinstance(settings := self.assessment, ProductionAssessment) or settings.method != "sample":
            return {}
        from mse.models.production.density import sd_prior

        sigma = sd_prior(settings.priors.process_variance, settings.max_process_sd)
        tau = sd_prior(settings.priors.extra_obs_variance, settings.max_extra_obs_sd)
        return {"sigma": sigma} | {name: tau for name in fit.draws if name.startswith("tau_")}

    def remarks(self, fit: Fit, data: Observations) -> list[Remark]:
        applies = {
            _TOTAL_REMOVALS: True,
            _OWN_PAIRS: isinstance(self.assessment, CatchOnlyAssessment),
            _CONTINUOUS: "continuous" in fit.draws,
            _NO_HISTORY: isinstance(self.assessment, ImportedAssessment) and not self.assessment.history,
        }
        remarks = [Remark(text) for text, true in applies.items() if true]
        return [*remarks, *self._under_reporting(fit), *index_remarks(self, fit, data)]

    def estimator_settings(self, data: Observations) -> dict[str, Any]:
        if isinstance(self.assessment, CatchOnlyAssessment):
            table = self.assessment.as_table()
            return {"kind": self.model} | {key: table[key] for key in table if key in CatchOnlyRefit.model_fields}
        return super().estimator_settings(data) | {"indices": list(self.indices(data))}

    def _under_reporting(self, fit: Fit) -> list[Remark]:
        if "true_over_reported" not in fit.draws:
            return []
        excess = fit.draws["true_over_reported"].mean() - 1
        found = f"The draws' recent catches are {excess:.1%} above the reported ones on average."
        if self.future.unreported:
            return [Remark(f"{found} In the future, future.unreported takes the place of that.")]
        return [Remark(f"{found} That goes on: the stock loses more than the catch, and no procedure sees it.")]

    def _check_timing(self, settings: ImportedAssessment, data: Observations) -> None:
        """A variant may leave out an index that has a timing, so any column of the data will do."""
        for name in settings.index_timing:
            if name not in (known := self.indices(data)) and (name not in self.table() or key(name) in map(key, data)):
                place = f"assessment.index_timing.{name}"
                raise InputError("is not one of the indices", suggest(name, known), place=place)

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
