"""The pelagic family's side of the contract."""

from collections.abc import Mapping
from typing import Any, ClassVar

from mse.core.fit import Fit
from mse.core.management import Refit
from mse.core.model import Conditioning, Model, Remark, Simulation, State
from mse.core.observations import Observations
from mse.models.pelagic.data import CATCHES, EGGS, NOVEMBER, PROPORTION, RECRUITS, Routine, read_stock
from mse.models.pelagic.meanings import MEANINGS
from mse.models.pelagic.refit import PelagicRefit
from mse.models.pelagic.settings import PelagicAssessment, PelagicFuture

BIASES = {NOVEMBER: "k_N", RECRUITS: "k_r", PROPORTION: "k_p", EGGS: "k_g"}


class Pelagic(Model):
    """A short-lived stock with a survey of adults and one of recruits, and a decision after each."""

    units: str = "kt"
    assessment: PelagicAssessment = PelagicAssessment()
    future: PelagicFuture = PelagicFuture()

    decisions: ClassVar[int] = 2
    states: ClassVar[Mapping[str, State]] = {
        "biomass": State("November biomass ({units})"),
        "biomass_over_reference": State("Biomass / reference biomass"),
        "recruits": State("Recruits (numbers, in the data's unit)"),
    }
    truth: ClassVar[tuple[str, ...]] = ("biomass", "index")
    meanings: ClassVar[Mapping[str, str]] = MEANINGS
    default_risk: ClassVar[Mapping[str, Any]] = {"of": "biomass_over_reference", "below": 0.1, "when": "at_least_once"}
    catch_series: ClassVar[tuple[str, ...]] = CATCHES
    refit: ClassVar[type[Refit]] = PelagicRefit

    def read(self) -> Observations:
        data = read_stock(self.table(), self.assessment)
        self.routine(data.complete())  # to refuse now a future that the data cannot complete
        return data

    def indices(self, data: Observations) -> tuple[str, ...]:
        return tuple(name for name in BIASES if name in data)

    def rule_indices(self, data: Observations) -> tuple[str, ...]:
        return tuple(name for name in self.ongoing(data) if name == NOVEMBER)

    def catchability(self, index: str) -> str:
        return BIASES.get(index, super().catchability(index))

    def routine(self, data: Observations) -> Routine:
        """How the fishery and the surveys go on after the data."""
        return Routine.of(self.assessment, self.future, data)

    def fit(self, data: Observations) -> Fit:
        from mse.models.pelagic.assessment import fit_cohorts

        return fit_cohorts(self.assessment, data)

    def simulate(self, start: Conditioning) -> Simulation:
        from mse.models.pelagic.simulation import PelagicStock

        assert isinstance(start.base, Pelagic)
        reported = start.base.routine(start.seen)
        return PelagicStock(self.assessment, self.future, self.ongoing(start.data), reported, start)

    def remarks(self, fit: Fit, data: Observations) -> list[Remark]:
        routine, future = self.routine(data), self.future
        return [
            Remark("The model is of one species. It leaves out bycatch, and any joint management with another stock."),
            Remark(
                f"In the future {future.adult_share:.0%} of the first limit is taken as adults of "
                f"{routine.catch_weights[1]:.3g} g, and the rest of the final limit as juveniles of "
                f"{routine.catch_weights[0]:.3g} g. The stated CVs are {routine.cvs[NOVEMBER]:.2f} for the November "
                f"survey and {routine.cvs[RECRUITS]:.2f} for the recruit survey."
            ),
        ]
