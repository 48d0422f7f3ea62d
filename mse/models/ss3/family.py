"""The Stock Synthesis family's side of the contract."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from mse.core.errors import InputError
from mse.core.fit import Fit
from mse.core.model import Conditioning, Model, Remark, Simulation, State
from mse.core.observations import Observations
from mse.core.series import Axis, Series
from mse.core.settings import Allocation
from mse.core.tables.keys import Source
from mse.models.ages.quantities import STATUS, numbers_at_age
from mse.models.common.index_errors import index_remarks
from mse.models.ss3.allocation import check_allocation, fleet_shares, recent_years
from mse.models.ss3.data import read_data
from mse.models.ss3.indices import WEIGHT
from mse.models.ss3.lengths import length_series
from mse.models.ss3.meanings import MEANINGS, STATES
from mse.models.ss3.settings import SS3Assessment, SS3Future
from mse.models.ss3.starter import guesses


class StockSynthesis(Model):
    """A run of Stock Synthesis, stepped forward from its own report."""

    data: Source | Annotated[tuple[Source, ...], Field(min_length=1)] | None = None  # type: ignore[assignment]
    units: str = "t"
    assessment: SS3Assessment
    future: SS3Future = SS3Future()

    states: ClassVar[Mapping[str, State]] = STATES
    truth: ClassVar[tuple[str, ...]] = STATUS
    main_state: ClassVar[str] = "spawning_biomass"
    starts_from_folder: ClassVar[bool] = True
    meanings: ClassVar[Mapping[str, str]] = MEANINGS
    default_risk: ClassVar[Mapping[str, Any]] = {"of": "depletion", "below": 0.2, "when": "at_least_once"}
    kobe_draws: ClassVar[tuple[str, str]] = ("SSB_final_over_SSBMSY", "F_final_over_FMSY")

    def read(self) -> Observations:
        records, future = self.assessment.records, self.future
        check_allocation(future.allocation or {}, records.structure, "future.allocation")
        following = records.structure.following_year
        earliest = following - self.assessment.years_kept
        if future.schedule_years and not earliest <= future.schedule_years[0] <= future.schedule_years[1] <= following:
            remedy = f"Give years from {earliest} to {following}."
            raise InputError("are not all among the years that are kept", remedy, place="future.schedule_years")
        return read_data(records, future.limit_on, self.table() if self.data else None)

    def indices(self, data: Observations) -> tuple[str, ...]:
        return tuple(name for name in self.assessment.records.indices if name in data)

    def quantities(self) -> Mapping[str, State]:
        structure = self.assessment.records.structure
        totals = {
            "catch": State("Catch ({units})", better="more"),
            **{name: STATES[name] for name in ("landings", "discards")},
        }
        by_fleet = {
            f"{name}_by_fleet": state._replace(axis=Axis("fleet", structure.fleets)) for name, state in totals.items()
        }
        numbers = numbers_at_age(range(structure.ages))._replace(label="Numbers at age (thousands)")
        return {**self.states, **by_fleet, "numbers": numbers}

    def is_imported(self) -> bool:
        return True

    def fit(self, data: Observations) -> Fit:
        from mse.models.ss3.assessment import import_runs

        return import_runs(self.assessment)

    def simulate(self, start: Conditioning) -> Simulation:
        from mse.models.ss3.simulation import SS3Simulation

        return SS3Simulation(self.assessment.records, self.future, self.ongoing(start.data), start)

    def first_simulated_year(self, data: Observations) -> int:
        return self.assessment.records.structure.following_year

    def simulated_lengths(self, data: Observations) -> Mapping[str, Series]:
        settings = self.future.lengths
        return length_series(settings, self.assessment.records.structure, data) if settings else {}

    def fleet_shares(self) -> Mapping[str, float]:
        records = self.assessment.records
        catches = records.limited_catches(self.future.limit_on)
        shares = fleet_shares(catches[recent_years(catches)].sum(axis=0), records.structure, self.future.allocation)
        return {name: float(part) for name, part in zip(records.structure.fleets, shares, strict=True) if part}

    def with_allocation(self, shares: Allocation) -> Self:
        check_allocation(shares, self.assessment.records.structure, "allocation")
        return self.but(future=self.future.but(allocation=dict(shares)))

    def without_other_removals(self) -> Self:
        has_bycatch = self.assessment.records.structure.bycatch_fleets
        model = self.but(future=self.future.but(bycatch_multiplier=0.0)) if has_bycatch else self
        return Model.without_other_removals(model)

    def survey_sums(self, data: Observations) -> Mapping[str, tuple[str, ...]]:
        """An index in weight, and a survey's rather than a fleet's."""
        records = self.assessment.records
        sights = {name: records.indices[name].sight for name in self.rule_indices(data)}
        in_weight = [name for name, sight in sights.items() if (sight.units, sight.power) == (WEIGHT, 1)]
        return {"biomass": tuple(sorted(in_weight, key=lambda name: name in records.structure.fleets)[:1])}

    @classmethod
    def guesses(cls, folder: Path) -> Mapping[str, Any]:
        settings = SS3Assessment(folder=folder, uncertainty="none")
        return guesses(cls(model="ss3", assessment=settings), settings.records)

    def explain(self, fit: Fit, data: Observations) -> dict[str, str]:
        at = "at the MSY proxy" if fit.summary.diagnostics["msy_is_proxy"] else "at MSY"
        return {name: text.replace("at MSY", at) for name, text in super().explain(fit, data).items()}

    def remarks(self, fit: Fit, data: Observations) -> list[Remark]:
        structure, future = self.assessment.records.structure, self.future
        last = structure.years[1]
        shares = ", ".join(f"{name} {part:.1%}" for name, part in self.fleet_shares().items())
        years = "{} to {}, averaged".format(*future.schedule_years) if future.schedule_years else f"{last + 1}"
        texts = [
            *self.assessment.records.notes,
            f"F is {structure.f_basis.in_words}. Depletion is spawning output over that of the virgin stock.",
            f"A limit counts {future.limit_on} catch. Unless a procedure says otherwise, it is shared thus: {shares}.",
            f"The future has the biology and selectivity of {years}. Reference points stay as assessed.",
        ]
        if structure.bycatch_fleets:
            names = ", ".join(structure.bycatch_fleets)
            texts.append(
                f"These bycatch fleets go on at their recent F, outside the limit and the catch data: {names}."
            )
        if fit.size > 1 and len(fit.constants["pattern"]) == 1:
            texts.append("Growth and selectivity are the same in every draw, so FMSY varies only with M and the curve.")
        if data.last_year > last:
            texts.append(
                f"The report ends in {last}. The stock takes the real catches from then to {data.last_year}, with "
                "random recruits. Procedures see the newer index values, but the stock is not fitted to them."
            )
        return [*map(Remark, texts), *index_remarks(self, fit, data)]
