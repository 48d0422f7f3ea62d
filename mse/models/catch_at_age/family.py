"""The catch-at-age family's side of the contract."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import model_validator
from pydantic_core import PydanticCustomError

from mse.core.fit import Fit
from mse.core.management import Refit
from mse.core.model import ByAge, Conditioning, Model, Remark, Simulation, State
from mse.core.observations import Observations
from mse.core.series import Series
from mse.core.streams import Streams
from mse.models.catch_at_age import diagnostics
from mse.models.catch_at_age.design import GROUPS, Design
from mse.models.catch_at_age.folder import as_scheduled
from mse.models.catch_at_age.lowestoft import in_words
from mse.models.catch_at_age.refit import CATCHES, STATUS, CatchAtAgeRefit
from mse.models.catch_at_age.settings import CatchAtAgeAssessment, CatchAtAgeFuture
from mse.models.catch_at_age.structure import Structure, structure_table
from mse.models.common.surveys import remarks_without_residuals

OWN_KEYS = ("model", "lengths", "units", "note", "assessment", "future")


class CatchAtAge(Model):
    """ICES's state-space catch-at-age assessment (SAM), fitted to a folder of Lowestoft files."""

    data: None = None  # type: ignore[assignment]
    units: str = "t"
    assessment: CatchAtAgeAssessment
    future: CatchAtAgeFuture = CatchAtAgeFuture()

    states: ClassVar[Mapping[str, State]] = {
        "biomass": State("Total biomass ({units})", offset=1),
        "spawning_biomass": State("Spawning biomass ({units})"),
        "fishing_mortality": State("Fishing mortality (Fbar)", better="less"),
        "recruits": State("Recruits"),
        "landings": State("Landings ({units})", better="more"),
        "discards": State("Discards ({units})", better="less"),
    }
    main_state: ClassVar[str] = "spawning_biomass"
    estimated_ahead: ClassVar[tuple[str, ...]] = ("spawning_biomass",)
    starts_from_folder: ClassVar[bool] = True
    truth: ClassVar[tuple[str, ...]] = STATUS
    meanings: ClassVar[Mapping[str, str]] = {
        "SSB_final": "spawning biomass in the last model year ({units})",
        "F_final": "Fbar in the last model year",
        "R_final": "recruits in the last model year",
    }
    default_risk: ClassVar[Mapping[str, Any]] = {"of": "biomass_over_unfished", "below": 0.2, "when": "at_least_once"}
    catch_series: ClassVar[tuple[str, ...]] = CATCHES
    refit: ClassVar[type[Refit]] = CatchAtAgeRefit

    @model_validator(mode="before")
    @classmethod
    def _has_no_tables(cls, table: Any) -> Any:
        for key, value in table.items() if isinstance(table, Mapping) else ():
            if key in cls.model_fields and key not in OWN_KEYS and value:
                cause = "has no use in this family, whose files are in assessment.folder. Remove it"
                raise PydanticCustomError("key", cause, {"key": key})
        return table

    def read(self) -> Observations:
        data = self.assessment.stock().data
        self.future.years_of("biology_years", data)  # these refuse years that the data lack, before any fit
        self.future.years_of("selectivity_years", data)
        if self.future.recruitment.first_year:
            self.future.recruitment_years(data)
        return data

    def series(self, data: Observations) -> Mapping[str, Series]:
        return data.declared

    def simulated_lengths(self, data: Observations) -> Mapping[str, Series]:
        settings = self.future.lengths
        return settings.series(data, settings.curve().linf) if settings else {}

    def stated_biology(self) -> Mapping[str, float]:
        growth = self.future.lengths and self.future.lengths.growth
        return {"linf": growth.linf, "k": growth.k} if growth else {}

    def indices(self, data: Observations) -> tuple[str, ...]:
        return tuple(name for name, series in data.declared.items() if series.kind == "index")

    def ongoing(self, data: Observations) -> tuple[str, ...]:
        return super().ongoing(as_scheduled(data))

    def design(self) -> Design:
        """The model as the kernels read it. This reads the folder."""
        stock = self.assessment.stock()
        return Design(stock.configuration, stock.fleets)

    def fit(self, data: Observations) -> Fit:
        from mse.models.catch_at_age.assessment import fit_model

        fit = fit_model(self.assessment, self.design(), data)
        structure: Any = np.frombuffer(json.dumps(structure_table(self.assessment)).encode(), np.uint8)
        return replace(fit, constants={**fit.constants, "structure": structure})  # a worker has no folder

    def simulate(self, start: Conditioning) -> Simulation:
        from mse.models.catch_at_age.simulation import CatchAtAgeSimulation

        design = Structure.model_validate_json(start.fit.constants["structure"].tobytes()).design()
        return CatchAtAgeSimulation(design, self.future, self.ongoing(start.data), start)

    def estimator_settings(self, data: Observations) -> dict[str, Any]:
        table = super().estimator_settings(data) | structure_table(self.assessment)
        first = self.future.recruitment.first_year
        return table | ({"recruits_from": first} if first and first <= data.last_year else {})

    def by_age(self, fit: Fit, data: Observations) -> ByAge:
        return diagnostics.by_age(self.design(), fit, data)

    def years_ahead(self, data: Observations) -> int:
        return data["stock_weight"].shape[1] - len(data.years)

    def peeled(self, data: Observations, years: int) -> Observations:
        return diagnostics.peeled(self.design(), data, years)

    def without_each_survey(self, data: Observations) -> Mapping[str, Observations]:
        return diagnostics.without_each_survey(self.design(), data)

    def observed_again(self, fit: Fit, data: Observations, streams: Streams) -> list[Observations]:
        return diagnostics.observed_again(self.design(), fit, data, streams)

    @classmethod
    def guesses(cls, folder: Path) -> Mapping[str, Any]:
        from mse.models.catch_at_age.starter import guesses

        return guesses(folder)

    def explain(self, fit: Fit, data: Observations) -> dict[str, str]:
        return {name: text or GROUPS[name.rpartition("_")[0]] for name, text in super().explain(fit, data).items()}

    def remarks(self, fit: Fit, data: Observations) -> list[Remark]:
        ages = in_words(self.assessment.stock().configuration.fbar_ages)
        remarks = [Remark(f"Fbar is the mean F of ages {ages}. Intervals are SAM's: 2 standard errors each way.")]
        if self.assessment.configuration_file is None:
            text = "The folder has no model.cfg, so SAM's usual defaults are used. Review them, and the ages of Fbar."
            remarks.append(Remark(text, warning=True))
        return remarks + self._future_remarks(data)

    def _future_remarks(self, data: Observations) -> list[Remark]:
        future, recruitment = self.future, self.future.recruitment
        biology, selectivity = future.years_of("biology_years", data), future.years_of("selectivity_years", data)
        whose = "each replicate's own" if future.selectivity == "own" else "the fitted"
        texts = [
            f"Future recruits follow a {recruitment.curve} curve, fitted to each replicate's recruits of "
            f"{in_words(future.recruitment_years(data))}, with {recruitment.residuals} residuals.",
            f"Future biology is drawn from {in_words(biology)}, and selectivity from {whose} F at age of "
            f"{in_words(selectivity)}. Procedures are told the mean biology.",
            f"Catches and limits include discards. Fbar is at most {future.max_f:g}.",
        ]
        if ended := [name for name in self.indices(data) if name not in self.ongoing(data)]:
            texts.append(f"These surveys do not go on: {', '.join(ended)}.")
        return [*map(Remark, texts), *remarks_without_residuals(self, self.ongoing(data))]
