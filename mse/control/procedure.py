"""A management procedure: an estimator, a rule, and the constraints on its advice."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, SerializeAsAny, model_validator

from mse.control.estimators import Perfect
from mse.control.plugin import load_plugin
from mse.core.errors import InputError, located, suggest
from mse.core.lengths import LENGTHS, MEAN_LENGTH_ERROR
from mse.core.management import Context, Estimator, Needs, Refit, Rule
from mse.core.model import Model
from mse.core.observations import Observations
from mse.core.plugins import is_plugin
from mse.core.registry import ESTIMATORS, FAMILIES, RULES
from mse.core.settings import Allocation, Count, NonNegative, Positive, Settings, Share, Year, parse

FEWEST_YEARS_SEEN = 3

Lag = Annotated[int, Field(ge=1, le=20)]


class Procedure(Settings):
    """A file in `procedures/`. Once resolved it holds only numbers, and no later change to a stock can move it."""

    estimator: SerializeAsAny[Estimator] | None = None
    rule: SerializeAsAny[Rule]
    max_change: NonNegative | None = None
    max_up: NonNegative | None = None
    max_down: Share | None = None
    free_below: NonNegative | None = None
    min_catch: NonNegative | None = None
    max_catch: NonNegative | None = None
    size_limit: NonNegative | None = None  # the least length that may be kept, from the first decision on
    interval: Count | None = None
    lag: Lag = 1
    lags: dict[str, Lag] = Field(default_factory=dict)  # of series that are known sooner or later than `lag` says
    closures: Literal["free", "constrained"] = "free"
    banking: Annotated[float, Field(ge=0, le=0.5)] = 0  # the share of a limit that may move to or from the next year
    allocation: Allocation | None = None  # each fleet's share of the limit, in place of the stock's own
    fallback: Literal["last_advice", "closure"] = "last_advice"
    first_year: Year | None = None
    last_advice: NonNegative | None = None
    last_open: Positive | None = None  # if `last_advice` is zero: the last limit before the closure
    agreed: tuple[NonNegative, ...] = ()
    known_catches: dict[Year, NonNegative] = Field(default_factory=dict)  # of years after the data, whatever the limit

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_change is not None and (self.max_up, self.max_down) != (None, None):
            raise ValueError("max_change stands for both max_up and max_down. Give it, or them")
        if self.free_below is not None and self.max_change is None and self.max_down is None:
            raise ValueError("free_below lifts a limit on cuts, but there is none. Add max_change or max_down")
        if self.max_catch is not None and (self.min_catch or 0) > self.max_catch:
            raise ValueError(f"min_catch ({self.min_catch:g}) is above max_catch ({self.max_catch:g}). Swap them")
        return self

    @property
    def reads_truth(self) -> bool:
        return self.estimator is not None and self.estimator.reads_truth

    @property
    def reads_lengths(self) -> bool:
        in_rule = LENGTHS in self.rule.needs(self.estimator is not None).series
        return in_rule or (self.estimator is not None and LENGTHS in self.estimator.needs().series)

    def managed(self, model: Model) -> Model:
        """The stock, with this procedure's allocation if it has one."""
        return model.with_allocation(self.allocation) if self.allocation else model

    def timed(self, data: Observations) -> Observations:
        """The data, with each series of `lags` as much sooner or later as it is to this procedure.

        A series' values at age come with it, unless they have a lag of their own.
        """
        lags = {f"{name}_at_age": lag for name, lag in self.lags.items() if f"{name}_at_age" in data} | self.lags
        if LENGTHS in lags and MEAN_LENGTH_ERROR in data:
            lags[MEAN_LENGTH_ERROR] = lags[LENGTHS]
        return data.delayed({name: lag - self.lag for name, lag in lags.items()}) if lags else data

    def after_known_catches(self, last_year: int, catches: Sequence[float]) -> Self:
        """With the catches of the years that follow `last_year`. No decision is made for those years."""
        known = self.but(known_catches=dict(enumerate(catches, last_year + 1)))
        if self.agreed and (self.first_year or last_year + 1) == last_year + 1:
            held = (self.agreed[-1],) * (len(catches) - len(self.agreed))
            return known.but(agreed=self.agreed + held)
        return known.but(first_year=self.first_year or last_year + 1 + len(catches))

    def withheld_years(self, last_year: int) -> int:
        """How many of the real years, which end in `last_year`, its first decision may not see."""
        first_decision = (self.first_year or last_year + 1) + len(self.agreed)
        return max(last_year - (first_decision - self.lag), 0)

    def resolve(self, context: Context) -> Self:
        """Fill in every default that depends on the stock."""
        rule, data = self.rule.resolve(context), context.data
        last_advice = rule.opening_advice() if self.last_advice is None else self.last_advice
        known = [self.known_catches[year] for year in sorted(self.known_catches) if year > data.last_year]
        catches, last_catch = np.append(data["catch"][0], [] if self.agreed else known), None
        if not context.model.has_own_past():  # otherwise each replicate starts from its own last catch
            last_advice = float(catches[-1]) if last_advice is None else last_advice
            last_catch = float(catches[catches > 0][-1]) if catches.any() else None
        return self.but(
            estimator=self.estimator and self.estimator.resolve(context),
            rule=rule,
            interval=self.interval or rule.usual_interval,
            first_year=self.first_year or data.last_year + 1,
            last_advice=last_advice,
            last_open=self.last_open or (None if last_advice else last_catch),
        )

    def check(self, model: Model, history: Observations, stock: str) -> None:
        """Refuse, once resolved, to manage a stock that cannot supply what the estimator and the rule need."""
        assert self.first_year
        needs = self.rule.needs(self.estimator is not None)
        self._check_quantities(needs.quantities, "rule")
        if self.free_below is not None:
            self._check_quantities(("depletion",), "free_below")
        from_truth = isinstance(self.estimator, Perfect) and "fishing_mortality" in model.truth
        if needs.forecast and not (from_truth or (self.estimator and self.estimator.forecasts)):
            remedy = 'Give it an assessment, as in estimator = { assessment = "STOCK" }.'
            raise InputError("needs a forecast, which its estimator does not give", remedy, place="rule")
        check_controls(self, self.rule.controls_set(), model)
        self.managed(model)
        _check_series(needs, model, history, stock, "rule")
        if self.estimator:
            _check_series(self.estimator.needs(), model, history, stock, "estimator")
        if (self.rule.decisions or 1) > model.decisions:
            cause = f"makes {self.rule.decisions} decisions a year, but {stock} has {model.decisions}"
            raise InputError(cause, "Choose another rule.", place="rule")
        self._check_lags(model, history, stock)
        if self.first_year > max(history.last_year + self.lag, max(self.known_catches, default=0) + 1):
            cause = f"is {self.first_year}, but the data of {stock} end in {history.last_year} and lag is {self.lag}"
            raise InputError(
                cause,
                "Bring the data up to date, or list the years between in `agreed` or `known_catches`.",
                place="first_year",
            )
        if self.first_year - self.lag - history.first_year + 1 < FEWEST_YEARS_SEEN:
            cause = f"the first decision, for {self.first_year}, would see fewer than {FEWEST_YEARS_SEEN} years of data"
            raise InputError(cause, "Shorten the lag, or start later.", place="lag")

    def _check_lags(self, model: Model, history: Observations, stock: str) -> None:
        for name, lag in self.lags.items():
            if name not in history:
                raise InputError(f"{stock} has no such series", suggest(name, history), place=f"lags.{name}")
            is_sooner = name != "catch" and lag < self.lags.get("catch", self.lag)
            needs_catches = isinstance(self.estimator, Refit) and not self.estimator.fits_years_without_catch
            if is_sooner and needs_catches and len(model.catch_series) > 1:
                cause = f"the {model.model} assessment cannot use a survey of a year whose catches it lacks"
                raise InputError(cause, "Give it no shorter a lag than the catch.", place=f"lags.{name}")

    def _check_quantities(self, wanted: tuple[str, ...], place: str) -> None:
        given = self.estimator.gives() if self.estimator else ()
        if lacking := ", ".join(name for name in wanted if name not in given):
            if self.estimator is None:
                remedy = 'Add one, such as estimator = { assessment = "STOCK" }.'
                raise InputError(f"needs an estimate of {lacking}, but there is no estimator", remedy, place=place)
            cause = f"needs an estimate of {lacking}, which the {self.estimator.kind} estimator does not give"
            raise InputError(cause, f"It gives: {', '.join(given)}.", place=place)


def check_controls(procedure: Procedure, controls: tuple[str, ...], model: Model) -> None:
    """Refuse controls that a model cannot implement."""
    if refused := [name for name in controls if name not in model.accepts]:
        cause = f"sets {' and '.join(refused)}, but the {model.model} family takes only {' and '.join(model.accepts)}"
        raise InputError(cause, "Choose another rule.", place="rule")
    if not {"catch", "effort"} & set(controls):
        raise InputError("sets neither catch nor effort", "It must set one of them.", place="rule")
    if procedure.size_limit is not None and "size_limit" not in model.accepts:
        cause = f"the {model.model} family takes only {' and '.join(model.accepts)}"
        raise InputError(cause, "Leave it out, or use a life_history stock.", place="size_limit")
    if procedure.size_limit is not None and "size_limit" in controls:
        raise InputError("is set by the rule as well", "Leave it out.", place="size_limit")
    if procedure.banking and "catch" not in controls and procedure.max_catch is None:
        raise InputError("has no catch limit to move, as the rule sets none", "Leave it out.", place="banking")
    if procedure.min_catch and "catch" not in controls:
        raise InputError("has no catch limit to raise, as the rule sets none", "Leave it out.", place="min_catch")


def _check_series(needs: Needs, model: Model, history: Observations, stock: str, place: str) -> None:
    if lacking := [name for name in needs.series if name not in history]:
        names = ", ".join(f"'{name}'" for name in lacking)
        raise InputError(f"needs the series {names}, which {stock} lacks", suggest(lacking[0], history), place=place)
    ongoing = model.ongoing(history) if needs.ongoing else ()
    if needs.ongoing and not set(needs.ongoing) & set(ongoing):
        cause = f"reads {', '.join(needs.ongoing)}, which {stock} does not go on observing"
        remedy = f"List it in the stock's [future.indices]. These go on: {', '.join(ongoing) or 'none'}."
        raise InputError(cause, remedy, place=place)


def build_procedure(table: Mapping[str, Any], file: Path) -> Procedure:
    """The procedure that a file's table describes. Its estimator has a `kind`, not the name of an assessment."""
    parts: dict[str, Estimator | Rule] = {}
    with located(file):
        for key, build in (("estimator", _estimator), ("rule", _rule)):
            if key in table and not isinstance(table[key], Mapping):
                raise InputError("is not a table", f'Write {key} = {{ kind = "..." }}.', place=key)
            if key in table:
                parts[key] = build(table[key], file)
        return parse(Procedure, {**table, **parts}, file)


def estimator_kinds() -> dict[str, type[Estimator]]:
    """Every estimator: the registered ones, and each family's assessment."""
    refits = {name: refit for name in FAMILIES.names() if (refit := FAMILIES.load(name).refit)}
    return {name: ESTIMATORS.load(name) for name in ESTIMATORS.names()} | refits


def _estimator(table: Mapping[str, Any], file: Path) -> Estimator:
    kind = table.get("kind")
    refit = FAMILIES.load(kind).refit if kind in FAMILIES.names() else None
    return parse(refit or ESTIMATORS.load(kind, "estimator.kind"), table, file, "estimator")


def _rule(table: Mapping[str, Any], file: Path) -> Rule:
    kind = table.get("kind")
    if is_plugin(kind):
        return load_plugin(table, file.parent)
    return parse(RULES.load(kind, "rule.kind"), table, file, "rule")
