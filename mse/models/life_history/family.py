"""The life-history family's side of the contract."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.fit import Fit
from mse.core.lengths import LENGTHS
from mse.core.model import Conditioning, Model, Remark, Simulation, State
from mse.core.observations import Observations
from mse.core.schedule import Schedule
from mse.core.series import Series
from mse.core.tables.keys import Source
from mse.models.ages.length_future import FutureLengths
from mse.models.ages.quantities import STATES, STATUS, numbers_at_age
from mse.models.common.catch_and_indices import index_names, read_catch_and_indices
from mse.models.common.index_errors import index_remarks
from mse.models.common.surveys import remarks_without_residuals
from mse.models.life_history.data import past_years, read_records, without_records
from mse.models.life_history.meanings import MEANINGS
from mse.models.life_history.settings import CATCHES, LifeHistoryAssessment, LifeHistoryFuture, Ogive, middle


class LifeHistory(Model):
    """A stock with no assessment, whose biology and past are drawn from stated values and ranges."""

    data: Source | Annotated[tuple[Source, ...], Field(min_length=1)] | dict[str, Source] | None = None  # type: ignore[assignment]
    assessment: LifeHistoryAssessment
    future: LifeHistoryFuture = LifeHistoryFuture()

    _size_limit: float | None = PrivateAttr(default=None)  # of the procedure that manages it

    states: ClassVar[Mapping[str, State]] = STATES | {
        "effort": State("Effort / that of the last past year", better="less"),
        "dead_discards": State("Dead discards ({units})", better="less"),
    }
    truth: ClassVar[tuple[str, ...]] = STATUS
    meanings: ClassVar[Mapping[str, str]] = MEANINGS
    default_risk: ClassVar[Mapping[str, Any]] = {"of": "depletion", "below": 0.2, "when": "at_least_once"}
    kobe_draws: ClassVar[tuple[str, str]] = ("SSB_final_over_SSBMSY", "F_final_over_FMSY")
    accepts: ClassVar[tuple[str, ...]] = ("catch", "effort", "size_limit")
    starts_from_numbers: ClassVar[bool] = True

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        past = self.assessment.past
        if past.shape == CATCHES and self.data is None:
            raise ValueError('the past has shape = "catches", but there are none. Add data = "FILE"')
        if self.assessment.indices and self.data is None:
            raise ValueError("assessment.indices names columns, but there is no data. Simulate one in [future.indices]")
        if (past.last_year or past.observed_years) and self.has_real_data():
            raise ValueError("past.last_year and past.observed_years follow from the real data. Remove them")
        if self.future.lengths and self.future.lengths.growth:
            raise ValueError("future.lengths.growth has no use: lengths follow assessment.growth. Remove it")
        for name, index in self.future.indices.items():
            if name in ("catch", LENGTHS):
                raise ValueError(f"an index cannot be called {name}. Rename [future.indices.{name}]")
            if index.selectivity is not None:
                self.assessment.check_at_age(f"future.indices.{name}.selectivity", index.selectivity)
        return self

    def has_own_past(self) -> bool:
        return self.assessment.past.shape != CATCHES

    def has_real_data(self) -> bool:
        return bool(self.data or self.lengths)

    def read(self) -> Observations:
        settings = self.assessment
        if not self.has_own_past():
            data = read_catch_and_indices(self.table(), settings.indices)
            if not data["catch"].any():
                raise InputError("every catch is zero", "Check the column, or give the past a shape.", place="data")
            return data
        if not self.has_real_data():
            return without_records(settings.past)
        measured = lengths.years if (lengths := self.length_table()) else np.empty(0, dtype=int)
        data = read_records(self.table() if self.data else None, settings, measured)
        past_years(settings.past, data.complete())
        return data

    def indices(self, data: Observations) -> tuple[str, ...]:
        """The real ones, and any others that `[future.indices]` lists."""
        return tuple(dict.fromkeys([*index_names(data), *self.future.indices]))

    def series(self, data: Observations) -> Mapping[str, Series]:
        return {"catch": Series("catch")} | {name: Series("index") for name in self.indices(data)}

    def ongoing(self, data: Observations) -> tuple[str, ...]:
        """A real index that has ended stays so, unless it is listed."""
        listed, names = self.future.indices, super().ongoing(data)
        return tuple(name for name in names if name in listed or Schedule.of(data, name).goes_on(data.last_year))

    def rule_indices(self, data: Observations) -> tuple[str, ...]:
        """The real ones if there are any, so that a rule is tested on what its advice will read."""
        ongoing = self.ongoing(data)
        return tuple(name for name in ongoing if name in index_names(data)) or ongoing

    def simulated_lengths(self, data: Observations) -> Mapping[str, Series]:
        settings, lengths = self.assessment, self._future().lengths
        if lengths is None:
            return {}
        return lengths.series(data, settings.longest, exact=np.array(settings.length) if settings.length else None)

    def stated_biology(self) -> Mapping[str, float]:
        """The middle of each range."""
        settings = self.assessment
        known = {name: middle(value) for name, value in settings.numbers().items()}
        stated: dict[str, float] = {name: known[name] for name in ("linf", "k") if name in known}
        if "k" in known and known.keys() & {"M", "M_over_k"}:
            stated["m_over_k"] = known.get("M_over_k") or round(known["M"] / known["k"], 10)
        if isinstance(settings.maturity, Ogive) and settings.maturity.l50:
            stated |= {"l50": known["maturity_l50"], "l95": known["maturity_l95"]}
        return stated

    def future_in_fit(self) -> Mapping[str, Any]:
        lengths = self.future.lengths or FutureLengths()
        usual = LifeHistoryFuture().gear("")
        gears = {name: gear for name in self.future.indices if (gear := self.future.gear(name)) != usual}
        return {"sizes": (lengths.cv, lengths.time), "gears": gears}

    def quantities(self) -> Mapping[str, State]:
        return {**self.states, "numbers": numbers_at_age(range(1, self.assessment.last_age + 1))}

    def fit(self, data: Observations) -> Fit:
        from mse.models.life_history.assessment import draw_stocks

        return draw_stocks(self.assessment, self.future, data, past_years(self.assessment.past, data))

    def simulate(self, start: Conditioning) -> Simulation:
        from mse.models.life_history.simulation import LifeHistorySimulation

        if self.has_own_past() != start.base.has_own_past():
            cause = "a variant cannot differ from its base case in whether the past takes the real catches"
            raise InputError(cause, "Make it a stock of its own.", place="assessment.past.shape")
        return LifeHistorySimulation(self.assessment, self._future(), self.ongoing(start.data), start, self._size_limit)

    def with_size_limit(self, limit: float) -> Self:
        limited = self.but()
        limited._size_limit = limit
        return limited

    def own_past(self, stock: Simulation) -> Mapping[str, Floats]:
        return stock.own_past if self.has_own_past() else {}  # type: ignore[attr-defined]

    def survey_sums(self, data: Observations) -> Mapping[str, tuple[str, ...]]:
        if not set(self.rule_indices(data)[:1]) <= set(index_names(data)):
            cause = "the stock's index is simulated alone, so no fit gives its q"
            raise InputError(cause, 'Write q = 1, sums = { biomass = ["INDEX"] }.', place="estimator")
        return super().survey_sums(data)

    def remarks(self, fit: Fit, data: Observations) -> list[Remark]:
        from mse.models.life_history.assessment import rejections

        settings, real = self.assessment, index_names(data)
        texts = [
            "The stock has one sex and one fleet, and the same growth, maturity and selectivity in every year.",
            f"There are {fit.size:,} draws, each with a past of its own. Any further replicates use them again.",
        ]
        if not any(text.startswith(rejections(fit)) for text in fit.summary.warnings):
            texts.append(rejections(fit))
        if self.has_own_past():
            texts.append("Nothing is fitted: the stock's status follows from assessment.past, and not from any data.")
        if self.has_own_past() and not settings.SSB0:
            has_catches = (data["catch"] > 0).any()
            size = "scaled to the last real catches" if has_catches else "arbitrary, with an SSB0 of 1,000"
            texts.append(f"The stock's size is {size}.")
        texts.append("Reference points stay those of the past, whatever a size limit or the future changes.")
        remarks = [Remark(text) for text in texts]
        for name in (name for name in self.future.indices if name not in real):
            others = f" The real ones are {', '.join(real)}." if real else ""
            remarks.append(Remark(f"The index {name} has no real values, and is simulated alone.{others}", bool(real)))
        unfitted = [name for name in self.ongoing(data) if self.has_own_past() or name not in real]
        remarks += remarks_without_residuals(self, unfitted)
        if self.has_own_past():
            return remarks
        listed = {name: each for name, each in self.future.indices.items() if name in real}
        return remarks + index_remarks(self.but(future=self.future.but(indices=listed)), fit, data)

    def _future(self) -> LifeHistoryFuture:
        """Real lengths go on being measured."""
        return self.future.but(lengths=FutureLengths()) if self.lengths and not self.future.lengths else self.future
