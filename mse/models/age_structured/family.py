"""The age-structured family's side of the contract."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Discriminator, Tag, field_validator, model_validator
from pydantic_core import PydanticCustomError

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.fit import Fit
from mse.core.management import Refit
from mse.core.model import Conditioning, Model, Remark, Simulation, State
from mse.core.observations import Observations
from mse.core.series import Series
from mse.core.tables import YearTable
from mse.core.tables.cells import key as name_key
from mse.models.age_structured.meanings import MEANINGS
from mse.models.age_structured.refit import AgeStructuredRefit
from mse.models.age_structured.settings import AgeStructuredFuture, Fitted, Imported, own_growth
from mse.models.age_structured.tables import is_import_column, read_tables
from mse.models.ages.quantities import STATES, STATUS, numbers_at_age
from mse.models.common.catch_and_indices import index_names, read_catch_and_indices, sampling_variance
from mse.models.common.index_errors import index_remarks


def _source(table: object) -> str:
    """Where the stock of an `[assessment]` comes from, before or after it is validated."""
    method = table.get("method") if isinstance(table, Mapping) else getattr(table, "method", None)
    return "imported" if method == "import" else "fitted"


class AgeStructured(Model):
    """A stock of one sex and one fleet by age, fitted to catches and indices or imported from another assessment."""

    units: str = "t"
    assessment: Annotated[
        Annotated[Fitted, Tag("fitted")] | Annotated[Imported, Tag("imported")], Discriminator(_source)
    ]
    future: AgeStructuredFuture = AgeStructuredFuture()

    states: ClassVar[Mapping[str, State]] = STATES
    truth: ClassVar[tuple[str, ...]] = STATUS
    meanings: ClassVar[Mapping[str, str]] = MEANINGS
    default_risk: ClassVar[Mapping[str, Any]] = {"of": "depletion", "below": 0.2, "when": "at_least_once"}
    kobe_draws: ClassVar[tuple[str, str]] = ("SSB_final_over_SSBMSY", "F_final_over_FMSY")
    refit: ClassVar[type[Refit]] = AgeStructuredRefit
    accepts: ClassVar[tuple[str, ...]] = ("catch", "effort")

    @field_validator("assessment", mode="before")
    @classmethod
    def _keys_suit_the_method(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        if (method := table.get("method", "sample")) not in ("sample", "mode", "import"):
            cause = "{method} is not allowed. It should be 'sample', 'mode' or 'import'"
            raise PydanticCustomError("key", cause, {"key": "method", "method": f"{method!r:.60}"})
        ours, other = (Imported, Fitted) if method == "import" else (Fitted, Imported)
        for key in table:
            if key in other.model_fields and key not in ours.model_fields:
                cause = 'has no use with method = "{method}". Remove it, or change the method'
                raise PydanticCustomError("key", cause, {"key": key, "method": method})
        return table

    @model_validator(mode="before")
    @classmethod
    def _share_out_columns(cls, table: Any) -> Any:
        """An import's `columns` may stand in either place. Each name goes to the settings whose files it concerns."""
        assessment = table.get("assessment") if isinstance(table, Mapping) else None
        if not isinstance(assessment, Mapping) or _source(assessment) != "imported":
            return table
        outer, inner = table.get("columns", {}), assessment.get("columns", {})
        if not (isinstance(outer, Mapping) and isinstance(inner, Mapping)):
            return table
        named = {ours: theirs for ours, theirs in {**outer, **inner}.items() if ours != "year"}
        outer = {**outer, **named}
        inner = {**inner, **named}
        assessment = {"decimal": table.get("decimal"), **assessment}
        assessment["columns"] = {ours: inner[ours] for ours in inner if ours == "year" or is_import_column(ours)}
        columns = {ours: outer[ours] for ours in outer if not is_import_column(ours)}
        return {**table, "columns": columns, "assessment": assessment}

    def read(self) -> Observations:
        settings, table = self.assessment, self.table()
        data = read_catch_and_indices(table, self._listed_indices(table))
        for name in index_names(data):
            exact = np.isfinite(data[name][0]) & (sampling_variance(data, name)[0] == 0)
            if exact.any() and not settings.fixed_obs_sd:
                cause = f"is 0, and {name} has no standard error in {data.years[exact][0]}"
                raise InputError(cause, "Give one of them a value above 0.", place="assessment.fixed_obs_sd")
        if isinstance(settings, Imported):
            read_tables(settings, index_names(data), data)
        else:
            settings.check_index_selectivity(table.names, "assessment")
        return data

    def _listed_indices(self, table: YearTable) -> tuple[str, ...] | None:
        """Unless they are listed, an import's indices are the columns that have errors, and a fit's are all."""
        settings = self.assessment
        if isinstance(settings, Fitted):
            return settings.indices
        if settings.history is None and settings.indices:
            cause = "an index needs the history to be replayed, which gives its q"
            remedy = "Add assessment.history, and the first year's numbers at age."
            raise InputError(cause, remedy, place="assessment.indices")
        if settings.history is None or settings.indices is not None:
            return settings.indices or ()
        return tuple(name.casefold() for name in table.names if f"{name}_se" in table)

    def indices(self, data: Observations) -> tuple[str, ...]:
        listed = index_names(data) if self.assessment.indices is None else self.assessment.indices
        return tuple(name for name in listed if name in data and np.isfinite(data[name][0]).any())

    def quantities(self) -> Mapping[str, State]:
        ages = self.assessment.ages
        return {**self.states, "numbers": numbers_at_age(range(1, ages + 1))} if ages else self.states

    def simulated_lengths(self, data: Observations) -> Mapping[str, Series]:
        settings = self.future.lengths
        return settings.series(data, settings.curve(own_growth(self.assessment)).linf) if settings else {}

    def stated_biology(self) -> Mapping[str, float]:
        growth = (self.future.lengths and self.future.lengths.growth) or own_growth(self.assessment)
        return {"linf": growth.linf, "k": growth.k} if growth else {}

    def fit(self, data: Observations) -> Fit:
        if isinstance(self.assessment, Imported):
            from mse.models.age_structured.imported import import_fit

            return import_fit(self.assessment, self.indices(data), data)
        from mse.models.age_structured.assessment import fit_model

        return fit_model(self.assessment, self.indices(data), data)

    def simulate(self, start: Conditioning) -> Simulation:
        from mse.models.age_structured.simulation import AgeStructuredSimulation

        return AgeStructuredSimulation(self.assessment, self.future, self.ongoing(start.data), start)

    def draw_tables(self, fit: Fit, data: Observations) -> dict[str, dict[str, Floats]]:
        """The fit's draws as the tables that `method = "import"` reads, each under the name of its setting."""
        from mse.models.age_structured.imported import export

        return export(self.assessment, fit, data)

    def survey_sums(self, data: Observations) -> Mapping[str, tuple[str, ...]]:
        if self.assessment.hyperstability != 1:
            cause = "the stock's indices are not proportional to biomass, because its hyperstability is not 1"
            raise InputError(cause, "Choose another estimator.", place="estimator")
        return super().survey_sums(data)

    def remarks(self, fit: Fit, data: Observations) -> list[Remark]:
        limits = "The stock has one sex and one fleet, with the same weights, maturity and selectivity in every year."
        remarks = [Remark(limits), Remark("Depletion and Kobe status are of spawning biomass, and of F.")]
        if self.future.m_trend or self.future.productivity or self.future.productivity_trend:
            remarks.append(Remark("Reference points stay as assessed, while mortality or productivity changes."))
        return remarks + index_remarks(self, fit, data)

    def estimator_settings(self, data: Observations) -> dict[str, Any]:
        table, names = super().estimator_settings(data), self.indices(data)
        if own := table.get("index_selectivity"):  # a variant may have left some of those indices out
            table["index_selectivity"] = {name: own[name] for name in own if name_key(name) in map(name_key, names)}
        return table | {"indices": list(names)}
