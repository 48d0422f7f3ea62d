"""The contract of a model family: its file, its assessment, and the stock that it simulates."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np
from pydantic import Field

from mse.core.arrays import Bools, Floats, Ints
from mse.core.controls import Controls, Demand, demand_under
from mse.core.errors import InputError, suggest
from mse.core.fit import Fit
from mse.core.future import Future
from mse.core.lengths import LENGTHS, MEAN_LENGTH_ERROR, in_classes, with_lengths
from mse.core.observations import Observations
from mse.core.schedule import Schedule
from mse.core.series import Axis, Series
from mse.core.settings import Allocation, Positive, Seed, Settings
from mse.core.streams import Streams
from mse.core.tables import YearTable, read_years
from mse.core.tables.keys import Reading, Source
from mse.core.tables.lengths import LengthFile, LengthSource, LengthTable, read_lengths


class State(NamedTuple):
    """A true quantity that is recorded after each year. Its label may hold `{units}`.

    `offset` is 1 if the value that follows the catch of year y belongs to the calendar year y + 1. With an `axis`
    it is by replicate and bin. `better` says which way managers want it to go.
    """

    label: str
    offset: int = 0
    axis: Axis | None = None
    better: Literal["more", "less"] | None = None


class Remark(NamedTuple):
    """Something that every reader of a stock's results should know."""

    text: str
    warning: bool = False


class ByAge(NamedTuple):
    """A fit by age, for `mse diagnose`. Its history has `spawning_biomass`, `recruits` and `fishing_mortality`."""

    ages: Ints
    numbers: Floats  # by year of the history and age, like `f`
    f: Floats
    observations: Mapping[str, Any]  # columns: fleet, year, age (NaN for a biomass), observed, fitted, log-scale sd


@dataclass(frozen=True)
class Step:
    """What happened between one decision and the next. `removed` and `capped` are of the year so far.

    `observed` holds new values of the data's series: a plain number where all replicates share one.
    The loop adds `catch`. `residuals` holds each index's log error of the year, against what the fit would expect.
    """

    removed: Floats
    capped: Bools
    observed: Mapping[str, Floats | float]
    residuals: Mapping[str, Floats] = field(default_factory=dict)
    beyond_demand: Floats | float = 0.0  # removed as well, but neither counted as catch nor seen


class Simulation(Protocol):
    """The true stock of some replicates. It never changes an array that it has handed out."""

    def advance(self, year: int, decision: int, demand: Demand) -> Step:
        """Live from this decision of the year (the first is 1) until the next one."""

    def state(self) -> Mapping[str, Floats]:
        """The model's `quantities` and `truth` after the last whole year. Before the first, at least its `truth`."""


@dataclass(frozen=True)
class Conditioning:
    """What a simulation starts from."""

    fit: Fit
    picked: Ints  # each replicate's draw
    data: Observations  # the history that was fitted: a variant's own, with the true catches
    base: "Model"  # the base case's settings and history: the source of all that procedures are told
    seen: Observations
    streams: Streams

    def __getitem__(self, name: str) -> Floats:
        """One of the fit's draws, by replicate."""
        return self.fit.draws[name][self.picked]

    @property
    def first_year(self) -> int:
        """The first simulated year."""
        return self.data.last_year + 1


class Assessment(Settings):
    """The `[assessment]` settings that every family has."""

    catch_multiplier: Positive = 1
    seed: Seed = 1


class Sampling(Assessment):
    """The `[assessment]` settings of a family that samples a posterior."""

    draws: Annotated[int, Field(ge=100, le=100_000)] | None = None  # a chain. By default, enough
    target_accept: Annotated[float, Field(ge=0.5, lt=1)] | None = None


class Model(Reading):
    """A file in `operating_models/`. A family is a subclass, in a module that imports no Numba."""

    model: str
    data: Source | Annotated[tuple[Source, ...], Field(min_length=1)] | dict[str, Source]
    columns: dict[str, str] = Field(default_factory=dict)
    lengths: LengthSource | None = None
    units: str = "catch units"
    note: str | None = None
    assessment: Assessment
    future: Future = Future()

    decisions: ClassVar[int] = 1  # a year
    states: ClassVar[Mapping[str, State]]  # what statistics can be taken of. There is always `biomass`
    truth: ClassVar[tuple[str, ...]]  # the quantities of the `perfect` and `shortcut` estimators
    main_state: ClassVar[str] = "biomass"  # the one that diagnostics report first
    estimated_ahead: ClassVar[tuple[str, ...]] = ()  # states that its refit gives for the year after its last catch
    starts_from_folder: ClassVar[bool] = False  # `mse new` is given a folder, which `guesses` reads
    starts_from_numbers: ClassVar[bool] = False  # `mse new` is given a life history, and perhaps no data
    meanings: ClassVar[Mapping[str, str]] = {}  # of the fit's quantities. `{index}` in both stands for any index
    default_risk: ClassVar[Mapping[str, Any]]  # a `[statistics.risk]` table
    catch_series: ClassVar[tuple[str, ...]] = ("catch",)  # what `catch_multiplier` scales
    kobe_draws: ClassVar[tuple[str, str] | None] = None  # the fit's final stock and fishing, over their MSY levels
    derived_indices: ClassVar[tuple[str, ...]] = ()  # sums of others, which have no settings of their own
    continues_unfitted_indices: ClassVar[bool] = False  # those of the base case that a variant leaves out of its fit
    refit: ClassVar[type[Any] | None] = None  # its assessment as a `Refit`, whose kind is the family's name
    accepts: ClassVar[tuple[str, ...]] = ("catch",)  # the `Controls` that it can implement

    # What every family must define

    @abstractmethod
    def read(self) -> Observations:
        """The real data, checked against these settings."""

    @abstractmethod
    def indices(self, data: Observations) -> tuple[str, ...]:
        """The abundance indices that can be simulated."""

    @abstractmethod
    def fit(self, data: Observations) -> Fit:
        """Assess the stock. The fit may depend only on its cache key: `assessment`, `data` and `future_in_fit`."""

    @abstractmethod
    def simulate(self, start: Conditioning) -> Simulation:
        """The true stock at the end of the data."""

    # Its data

    def table(self) -> YearTable:
        """The data files, joined on year."""
        fields = type(self).model_fields  # a family may have a key of its own by one of these names
        ours = [name for name, each in Reading.model_fields.items() if fields[name].annotation == each.annotation]
        keys = {name: value for name, value in self if name in ours and value is not None}
        return read_years(self.data, columns=self.columns, **keys)

    def series(self, data: Observations) -> Mapping[str, Series]:
        """The series of the data, and any that will be simulated without a history. One left out is by year alone."""
        return {"catch": Series("catch")} | {name: Series("index") for name in self.indices(data) if name in data}

    def declared_data(self) -> Observations:
        """The real data, with each series as it is declared."""
        return self.declaring(self.read())

    def declaring(self, data: Observations) -> Observations:
        """Some data of this stock with their declarations, and with its real and simulated lengths."""
        data = data.declaring(type(self).series(self, data))  # a family may have a key of that name
        if table := self.length_table():
            data = with_lengths(data, table.years, table.axis, table.numbers)
        if simulated := self.simulated_lengths(data):
            axis = simulated[LENGTHS].axis
            assert axis
            data = in_classes(data, axis).declaring({**data.declared, **simulated})
        return data

    def true_history(self, data: Observations) -> Observations:
        """The data to fit: whole years, with the catches that were really taken. Lengths are for procedures alone."""
        if isinstance(self.lengths, LengthFile) or MEAN_LENGTH_ERROR in data:
            kept = [name for name in data if name not in (LENGTHS, MEAN_LENGTH_ERROR)]
            declared = {name: each for name, each in data.declared.items() if name in kept}
            data = replace(data, series={name: data[name] for name in kept}, declared=declared)
        return data.complete().scaled(self.catch_series, self.assessment.catch_multiplier, data.last_year)

    def has_real_data(self) -> bool:
        """False for a stock that is simulated alone, and so can never be advised on."""
        return True

    def has_own_past(self) -> bool:
        """Whether each replicate has a history of its own, which `own_past` then gives."""
        return False

    def own_past(self, stock: Simulation) -> Mapping[str, Floats]:
        """The series whose real values give way to those of a newly simulated stock, by replicate, year and bin."""
        return {}

    # Its indices

    def ongoing(self, data: Observations) -> tuple[str, ...]:
        """The indices that go on: those that are still being observed or are listed in `[future]`, unless stopped."""
        known, listed = self.indices(data), self.future.indices
        for name in listed:
            if name not in known:
                raise InputError("is not one of the indices", suggest(name, known), place=f"future.indices.{name}")

        def goes_on(name: str) -> bool:
            if name in listed or self.has_own_past():
                return True
            return Schedule.of(data, name).goes_on(data.last_year - max(data.delay(name), 0))

        return tuple(name for name in known if goes_on(name) and not self.future.index(name).stop)

    def rule_indices(self, data: Observations) -> tuple[str, ...]:
        """The indices that a rule reads unless it names its own."""
        return self.ongoing(data)

    def survey_sums(self, data: Observations) -> Mapping[str, tuple[str, ...]]:
        """For the `survey` estimator: each quantity, and the indices whose sum is q times it."""
        return {"biomass": self.rule_indices(data)[:1]}

    def catchability(self, index: str) -> str:
        """The name of an index's q among the fit's quantities."""
        return f"q_{index}"

    # Its lengths

    def length_table(self) -> LengthTable | None:
        """The file of `lengths`, unless a family has a key of its own by that name."""
        return read_lengths(self.lengths) if isinstance(self.lengths, LengthFile) else None

    def simulated_lengths(self, data: Observations) -> Mapping[str, Series]:
        """The series of the lengths that it simulates, if any. Their classes continue those of any in `data`."""
        return {}

    def stated_biology(self) -> Mapping[str, float]:
        """Any of `linf`, `k`, `m_over_k`, `l50` and `l95` that its file states, as defaults for procedures."""
        return {}

    # Its fit, and what is said of it

    def future_in_fit(self) -> Mapping[str, Any]:
        """Any settings of `[future]` that describe the past as well. The fit may read them: its key covers them."""
        return {}

    def is_imported(self) -> bool:
        """Whether another program made the assessment, so that it cannot be fitted again to other data."""
        return getattr(self.assessment, "method", None) == "import"

    def estimator_settings(self, data: Observations) -> dict[str, Any]:
        """What `estimator = { assessment = NAME }` stands for: the settings that the refit shares with the fit."""
        shared = set(self.refit.model_fields if self.refit else ()) - {"method"}
        return {"kind": self.model} | {key: value for key, value in self.assessment.as_table().items() if key in shared}

    def draw_tables(self, fit: Fit, data: Observations) -> Mapping[str, Mapping[str, Any]]:
        """The draws as named tables of columns: where the family can import draws, as it reads them."""
        return {"draws": {name: fit.draws[name] for name in fit.summary.quantities if name in fit.draws}}

    def explain(self, fit: Fit, data: Observations) -> dict[str, str]:
        """What the fit's quantities mean, in words."""
        known = {
            name.replace("{index}", index): text.replace("{units}", self.units).replace("{index}", index)
            for name, text in self.meanings.items()
            for index in ("", *self.indices(data))
        }
        return {name: known.get(name, "") for name in fit.summary.quantities}

    def remarks(self, fit: Fit, data: Observations) -> list[Remark]:
        """The limits of the model, and what it assumes about the future."""
        return []

    # Its simulation, and how it is managed

    def first_simulated_year(self, data: Observations) -> int:
        """It precedes the projection if the assessment ends before the data, and the stock lives through the gap."""
        return data.last_year + 1

    def quantities(self) -> Mapping[str, State]:
        """What is recorded of the true stock: by default `states`. Fleets and ages may come from the file."""
        return self.states

    def implement(self, controls: Controls, year: int, streams: Streams) -> Demand:
        """What the fleets try to do under some controls: their implementation error, and any allocation."""
        return demand_under(controls, self.future, year, streams)

    def take_exactly(self, catch: float, year: int, streams: Streams) -> Demand:
        """The demand of a year whose catch is already known: it has no implementation error."""
        exact = self.but(future=self.future.but(overcatch=1.0, catch_sd=0.0))
        return exact.implement(Controls(np.full(streams.size, catch)), year, streams)

    def fleet_shares(self) -> Mapping[str, float]:
        """Each fleet's share of a catch limit, if the family has fleets."""
        return {}

    def with_allocation(self, shares: Allocation) -> Self:
        """The same stock, with a procedure's own `fleet_shares`."""
        raise InputError(f"the {self.model} family has no fleets to share a limit", "Leave it out.", place="allocation")

    def with_size_limit(self, limit: float) -> Self:
        """The same stock, whose true catch at an F is that under a procedure's own size limit from the start."""
        return self

    def without_other_removals(self) -> Self:
        """The same stock, without the removals that no catch limit controls."""
        return self.but(future=self.future.but(other_removals=0.0))

    # For `mse diagnose`

    def other_priors(self, fit: Fit) -> dict[str, tuple[Floats, Floats]]:
        """Priors of drawn quantities that are not lognormal: a fine grid of each one's log, and its density there."""
        return {}

    def by_age(self, fit: Fit, data: Observations) -> ByAge | None:
        """The fit by age, if it is to data by age."""
        return None

    def years_ahead(self, data: Observations) -> int:
        """How far the assessment's last year lies beyond the last catch."""
        return 0

    def peeled(self, data: Observations, years: int) -> Observations:
        """The data of a retrospective peel."""
        return data.through(data.last_year - years)

    def without_each_survey(self, data: Observations) -> Mapping[str, Observations]:
        """The data without each survey, by its name, if the same settings can fit them."""
        return {}

    def observed_again(self, fit: Fit, data: Observations, streams: Streams) -> Sequence[Observations]:
        """A data set for each replicate, drawn about the fit. With none, the fit's own `series` are drawn again."""
        return ()

    # For `mse new`

    @classmethod
    def guesses(cls, folder: Path) -> Mapping[str, Any]:
        """What the template of a new stock is told of its folder."""
        return {}
