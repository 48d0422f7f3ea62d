"""Which rules a stock's data can support, worked out from what each installed rule and estimator says that it needs."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse.control.estimators import Perfect
from mse.core.errors import InputError
from mse.core.lengths import LENGTHS, MEAN_LENGTH_ERROR
from mse.core.management import Context, Estimator, Needs, Rule
from mse.core.model import Model
from mse.core.registry import ESTIMATORS, FAMILIES, RULES
from mse.core.settings import parse
from mse.core.wording import listed
from mse.study.workspace.stock_file import StockVariant


class Support(NamedTuple):
    """Whether a rule can give advice and be simulated, with which estimators, and what it lacks for either."""

    rule: str
    advice: bool
    simulation: bool
    estimators: str
    keys: str  # that have no default for this stock
    lacking: str


@dataclass(frozen=True)
class _Way:
    """A rule with one estimator or none, and what stands in the way of each use."""

    estimator: Estimator | None
    for_advice: list[str]
    for_simulation: list[str]

    @property
    def obstacles(self) -> tuple[int, int]:
        return bool(self.for_advice) + bool(self.for_simulation), len({*self.for_advice, *self.for_simulation})


def supported(stock: StockVariant, can_be_fitted: bool = True) -> list[Support]:
    """Every installed rule, at its default settings."""
    estimators = list(_estimators(stock, can_be_fitted))
    return [
        _support(RULES.load(name).model_construct(kind=name), estimators, stock, can_be_fitted)
        for name in RULES.names()
    ]


def _estimators(stock: StockVariant, can_be_fitted: bool) -> Iterator[Estimator]:
    """The stock's own assessment and the registered estimators, resolved where the stock allows it."""
    model = stock.base
    context = Context(model, stock.seen, lambda names, _: [1.0] * len(names))
    if model.refit and can_be_fitted:
        with suppress(InputError):  # an imported assessment may have no refit
            yield parse(model.refit, model.estimator_settings(stock.data)).resolve(context)
    for name in ESTIMATORS.names():
        estimator = ESTIMATORS.load(name).model_construct(kind=name)
        if not _required(estimator):
            with suppress(InputError):
                estimator = estimator.resolve(context)
        with suppress(AttributeError):  # what it needs depends on a key that has no default
            estimator.needs(), estimator.gives()
            yield estimator


def _support(rule: Rule, estimators: Sequence[Estimator], stock: StockVariant, can_be_fitted: bool) -> Support:
    model = stock.base
    try:
        alone, estimated, controls = rule.needs(False), rule.needs(True), rule.controls_set()
    except AttributeError:
        return Support(rule.kind, False, False, "", ", ".join(_required(rule)), "its keys, on which its needs depend")
    if alone.quantities or alone.forecast:
        ways = [_way(stock, estimated, each) for each in estimators if _serves(each, estimated, stock)]
    else:
        ways = [_way(stock, alone, None)]
    real = [way for way in ways if not (way.estimator and way.estimator.reads_truth)]
    wanted = f"an assessment that gives {_and([*estimated.quantities, *['a forecast'] * estimated.forecast])}"
    best = min(real, key=lambda way: way.obstacles, default=_Way(None, [wanted], [wanted]))
    usable = [way.estimator for way in real if way.estimator and way.obstacles == best.obstacles]
    if "catch" in controls and not np.isfinite(stock.seen["catch"]).any() and not _can_set_effort(rule, model):
        best = replace(best, for_advice=[*best.for_advice, "real catches"])
    can_be_simulated = not best.for_simulation
    if not can_be_simulated and (truths := [way for way in ways if way not in real and not way.for_simulation]):
        usable, can_be_simulated = [way.estimator for way in truths if way.estimator], True
    barred = [f"a family that takes {name}: {_families(name)}" for name in controls if name not in model.accepts]
    if (rule.decisions or 1) > model.decisions:
        barred.append(f"a family with {rule.decisions} decisions a year")
    lacking = [*barred, *best.for_advice, *best.for_simulation]
    if not can_be_fitted:
        lacking.append("data that the operating model can be fitted to")
    keys = [key for part in (rule, best.estimator) if part for key in (*_required(part), *_unstated(part, stock))]
    return Support(
        rule.kind,
        advice=not (barred or best.for_advice),
        simulation=can_be_simulated and can_be_fitted and not barred,
        estimators=", ".join("assessment" if each.kind == model.model else each.kind for each in usable),
        keys=", ".join(keys),
        lacking="; ".join(dict.fromkeys(lacking)),
    )


def _can_set_effort(rule: Rule, model: Model) -> bool:
    """Whether its key `control` lets it do without catches."""
    return "control" in type(rule).model_fields and "effort" in model.accepts


def _serves(estimator: Estimator, needs: Needs, stock: StockVariant) -> bool:
    forecasts = estimator.forecasts or (isinstance(estimator, Perfect) and "fishing_mortality" in stock.base.truth)
    return set(needs.quantities) <= set(estimator.gives()) and (forecasts or not needs.forecast)


def _way(stock: StockVariant, needs: Needs, estimator: Estimator | None) -> _Way:
    data, ongoing = stock.seen, stock.base.ongoing(stock.seen)
    real = {name for name in data if np.isfinite(data[name]).any()}
    for_advice, for_simulation, for_both = [], [], []
    for each in (needs, estimator.needs()) if estimator else (needs,):
        if LENGTHS in each.series and LENGTHS not in real:
            for_advice.append("measured lengths (the key `lengths`)")
        if LENGTHS in each.series and MEAN_LENGTH_ERROR not in data:
            for_simulation.append(how_to_simulate_lengths(stock))
        if absent := [name for name in each.series if name not in data and name != LENGTHS]:
            for_both.append(f"the series {_and(absent)}")
        elif each.ongoing and not set(each.ongoing) & set(ongoing):
            for_both.append(f"{_and(each.ongoing)} to go on ([future.indices])")
        if each.index and not stock.base.rule_indices(data):
            for_both.append(
                "an index that goes on ([future.indices])" if stock.base.indices(data) else "an abundance index"
            )
        elif (each.index or each.ongoing) and not absent and not real & set(stock.base.indices(data)):
            for_advice.append("real values of an index")
    return _Way(estimator, [*for_both, *for_advice], [*for_both, *for_simulation])


def how_to_simulate_lengths(stock: StockVariant) -> str:
    if "lengths" in type(stock.base.future).model_fields:
        return "simulated lengths ([future.lengths])"
    return "an age-based family, to simulate lengths"


def _required(part: Rule | Estimator) -> list[str]:
    """The keys that have no default, and no value yet."""
    fields = type(part).model_fields
    return [key for key in fields if fields[key].is_required() and key not in part.model_fields_set]


def _unstated(part: Rule | Estimator, stock: StockVariant) -> list[str]:
    """The keys of its `biology` for which the stock's file gives no default."""
    return [key for key in getattr(part, "biology", ()) if key not in stock.base.stated_biology()]


def _families(control: str) -> str:
    return ", ".join(name for name in FAMILIES.names() if control in FAMILIES.load(name).accepts) or "none is installed"


def _and(names: Sequence[str]) -> str:
    return listed(names, most=len(names))
