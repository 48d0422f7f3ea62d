"""Settings that are allowed, but that nobody is likely to mean."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mse.control.estimators import Shortcut
from mse.control.ices_advice import IcesAdvice
from mse.control.ices_rules import NO_LIMIT
from mse.control.index_rules import IcesRule
from mse.control.kodiak import Kodiak
from mse.control.lbspr import Lbspr
from mse.control.plugin import Plugin
from mse.control.procedure import build_procedure
from mse.core.future import calendar_year
from mse.core.lengths import LENGTHS
from mse.core.management import Rule
from mse.models.ages.length_future import FutureLengths
from mse.performance.rounding import rounded
from mse.performance.statistics import Statistic
from mse.study.workspace.procedure_file import Candidate
from mse.study.workspace.scenario import Scenario
from mse.study.workspace.stock_file import StockVariant
from mse.study.workspace.variants import BASE

LEAST_FACTOR = 0.5  # a lower one may be meant as a share to add
MOST_SHARE = 5  # a share or a ratio of this or more may be meant as a percentage
MOST_MULTIPLE = 20  # likewise for a multiple of some level, which may well be above 5
FAR_FROM_CATCHES = 100  # a factor. A separator read wrongly makes 1,000, and so do kilograms for tonnes
FAR_BELOW_CATCHES = 20  # likewise for a level of biomass, which should be above the catches
FAR_BELOW_LINF = 8  # likewise for a size limit. Centimetres for millimetres make 10
AS_A_SHARE = "Write 10% as 0.1."
AS_A_NUMBER = "Write 1500, not 1,500 or 1.500, and check the units."

# The keys of built-in procedures, by the kind of number that they hold.
_RULE_SHARES = ("limit", "trigger", "rate", "high_rate", "legal_cap", "multiplier", "buffer", "max_up")
_RULE_MULTIPLES = ("target", "alpha", "high_above", "effort")
_RULE_CATCHES = ("catch", "scale", "min_tac", "max_tac", "opening_tac")
_CATCHES = ("last_advice", "last_open", "min_catch", "max_catch", "agreed")
_CEILINGS = ("max_catch", "rule.max_tac")  # a huge one is a way to say that there is none


def lint(
    stocks: Sequence[StockVariant],
    candidates: Sequence[Candidate],
    statistics: Mapping[str, Statistic],
    scenario: Scenario,
) -> Iterator[str]:
    """A warning of each."""
    labels: dict[str, list[str]] = {}
    for stock in stocks:
        for text in (*_idle_trials(stock, scenario.years), *_of_the_fleet(stock)):
            labels.setdefault(text, []).append(stock.label)
    for text, (first, *others) in labels.items():
        yield f"{first} and {len(others)} more: {text}" if len(others) > 2 else f"{', '.join([first, *others])}: {text}"
    for candidate in candidates:
        yield from (f"{candidate.name}: {text}" for text in lint_procedure(candidate))
    for stock in {stock.name: stock for stock in stocks}.values():
        for candidate in candidates:
            yield from (f"{candidate.name}: {text}" for text in lint_scale(candidate, stock))
            yield from (f"{candidate.name}: {text}" for text in _of_lengths(candidate, stock))
        yield from lint_catches("agreed", scenario.agreed, stock)
        yield from lint_catches("known_catches", scenario.known_catches, stock)
        yield from _of_the_statistics(statistics, scenario, stock)
        for name, tuning in scenario.tune.items():
            for key, (_, high) in tuning.vary.items():
                if key in _CATCHES or key.removeprefix("rule.") in _RULE_CATCHES:
                    yield from lint_catches(f"the upper end of tune.{name}.vary.{key}", [high], stock)


def lint_procedure(candidate: Candidate) -> Iterator[str]:
    """Of a procedure whose table is valid."""
    procedure = build_procedure(candidate.table, candidate.file)
    for key, value in candidate.table.items():
        if isinstance(value, str) and isinstance(getattr(procedure, key), int | float):
            yield f'{key} = "{value}" is text, and is read as a number. Remove the quotes.'
    for key in ("max_change", "max_up"):
        if (share := getattr(procedure, key) or 0) >= MOST_SHARE:
            yield f"{key} = {share:g} allows a rise of {share:,.0%}. {AS_A_SHARE}"
    if (level := procedure.free_below or 0) >= MOST_SHARE:
        yield f"free_below = {level:g} lifts the limit on cuts at every depletion. {AS_A_SHARE}"
    rule = procedure.rule
    if isinstance(rule, Plugin) and (sources := rule.outside_sources()):
        yield (
            f"{rule.file} may depend on more than its own text ({', '.join(sources)}). An edit there would not be "
            "noticed, nor reach a cluster or a tuned file. Put the code in that file, and pass numbers as parameters."
        )
    for key, value in _written_keys(rule).items():
        if isinstance(rule, IcesAdvice) and key == "trigger":  # a biomass
            continue
        if key == "max_up" and value == NO_LIMIT:
            continue
        if (key in _RULE_SHARES and value >= MOST_SHARE) or (key in _RULE_MULTIPLES and value >= MOST_MULTIPLE):
            yield f"rule.{key} = {value:g} is a ratio, so it means {value:,.0%}. {AS_A_SHARE}"
    if isinstance(rule, IcesAdvice) and procedure.reads_truth:
        if procedure.lag > 1:
            yield (
                "Its estimator forecasts nothing across a lag, so the rule's F is applied to an earlier stock than the "
                "one that is fished. Write lag = 1, unless that is the error that you mean to test."
            )
    elif isinstance(rule, IcesRule | IcesAdvice) and "lag" not in candidate.table:
        yield (
            f"{rule.kind} has no lag, so it sees the data of the year just before each limit. ICES's own timing is "
            f"lag = {IcesRule.usual_lag}, and a shorter one understates the risk. Write lag = {IcesRule.usual_lag}, "
            "or lag = 1 if your data do come that soon."
        )
    if isinstance(procedure.estimator, Shortcut):
        if (bias := procedure.estimator.bias) < LEAST_FACTOR:
            remedy = f"For {bias:.0%} too much, write {1 + bias:g}."
            yield f"estimator.bias = {bias:g} gives {bias:.0%} of the truth. {remedy}"
        for key in ("bias", "cv"):
            if (share := getattr(procedure.estimator, key)) >= MOST_SHARE:
                yield f"estimator.{key} = {share:g} is a ratio, so it means {share:,.0%}. {AS_A_SHARE}"


def lint_scale(candidate: Candidate, stock: StockVariant) -> Iterator[str]:
    """A procedure's amounts that are of another order than the stock's."""
    procedure = build_procedure(candidate.table, candidate.file)
    amounts = {key: getattr(procedure, key) for key in _CATCHES if key in candidate.table}
    amounts |= {f"rule.{key}": value for key, value in _written_keys(procedure.rule).items() if key in _RULE_CATCHES}
    for key, value in amounts.items():
        yield from lint_catches(key, value if isinstance(value, tuple) else [value], stock)
    if isinstance(procedure.rule, IcesAdvice):
        yield from _lint_biomass("rule.trigger", procedure.rule.trigger, stock)
    if procedure.size_limit:
        yield from _lint_size_limit(procedure.size_limit, stock)
    if isinstance(procedure.rule, Kodiak):
        yield from _lint_biomass("rule.threshold", procedure.rule.threshold, stock)


def _lint_size_limit(limit: float, stock: StockVariant) -> Iterator[str]:
    linf = stock.base.stated_biology().get("linf")
    if linf and not linf / FAR_BELOW_LINF < limit < linf:
        yield f"size_limit is {limit:g}, but the Linf of {stock.name} is {linf:g}. Give both in one unit."
    if "discard_mortality" not in stock.base.future.model_fields_set:
        yield (
            f"every fish under its size limit is taken to survive. Set future.discard_mortality in {stock.name}, "
            "if only to 0."
        )


def _of_lengths(candidate: Candidate, stock: StockVariant) -> Iterator[str]:
    """A simulation that gives a procedure no lengths at first, or better ones than any sample."""
    procedure, settings = build_procedure(candidate.table, candidate.file), getattr(stock.base.future, "lengths", None)
    if not isinstance(settings, FutureLengths):
        return
    if isinstance(procedure.estimator, Lbspr) and settings.mean_length_sd is not None:
        yield f"{stock.name} has mean_length_sd in place of a sample, so LB-SPR sees lengths with no error. Remove it."
    is_measured = stock.base.has_own_past() or np.isfinite(stock.seen[LENGTHS]).any()
    if not is_measured and (procedure.rule.kind == "ices_rfb" or isinstance(procedure.estimator, Lbspr)):
        yield f"{stock.name} has no real lengths, so the procedure falls back until it sees simulated ones."


def _written_keys(rule: Rule) -> dict[str, Any]:
    """Those of a built-in rule. The keys of a plug-in, or of another package's rule, may mean anything."""
    if isinstance(rule, Plugin) or not type(rule).__module__.startswith("mse."):
        return {}
    return {key: value for key, value in rule if key in rule.model_fields_set}


def lint_catches(key: str, values: Iterable[float], stock: StockVariant) -> Iterator[str]:
    """Amounts of catch that are of another order than the stock's real catches. Zero never is."""
    usual, largest = _usual_catch(stock), np.nanmax(stock.seen["catch"], initial=0)
    for value in values if usual else ():
        too_large = value > FAR_FROM_CATCHES * largest and key not in _CEILINGS
        if too_large or 0 < value < usual / FAR_FROM_CATCHES:
            yield f"{key} has {value:g}, but the catches of {stock.name} are about {rounded(usual)}. {AS_A_NUMBER}"


def _lint_biomass(key: str, level: float, stock: StockVariant) -> Iterator[str]:
    if 0 < level < (usual := _usual_catch(stock)) / FAR_BELOW_CATCHES:
        yield f"{key} has {level:g}, but even the catches of {stock.name} are about {rounded(usual)}. {AS_A_NUMBER}"


def _usual_catch(stock: StockVariant) -> float:
    """The median of the last ten catches above zero."""
    catches = stock.seen["catch"][0]
    return float(np.median(catches[catches > 0][-10:])) if (catches > 0).any() else 0.0


def _of_the_statistics(statistics: Mapping[str, Statistic], scenario: Scenario, stock: StockVariant) -> Iterator[str]:
    """The levels that quantities are set against, by a statistic itself or by a criterion on its value."""
    levels = [
        (f"statistics.{name}", statistic.of, level)
        for name, statistic in statistics.items()
        for level in (statistic.below, statistic.above)
        if level
    ]
    for aim in (scenario, *scenario.tune.values()):
        for name, criterion in (aim.criteria or {}).items():
            of = statistics[name].kind or (statistics[name].of if statistics[name].summary else None)
            if of and not criterion.relative_to:
                levels += [(f"criteria.{name}", of, level) for level in criterion.levels.values()]
    for key, of, level in levels:
        if of in ("catch", "removals", "advice", "first_advice"):
            yield from lint_catches(key, [level], stock)
        elif of in ("biomass", "spawning_biomass", "mature"):
            yield from _lint_biomass(key, level, stock)
        elif level >= MOST_SHARE and any(word in (of or "") for word in ("depletion", "_over_", "harvest_rate", "aav")):
            yield f"{key} sets {of} against {level:g}, but that is a ratio. {AS_A_SHARE}"


def _of_the_fleet(stock: StockVariant) -> Iterator[str]:
    future = stock.model.future
    if 0 < (factor := future.overcatch) < LEAST_FACTOR:
        remedy = f"For {factor:.0%} over, write {1 + factor:g}."
        yield f"future.overcatch = {factor:g} takes {factor:.0%} of the limit. {remedy}"
    for key, remedy in (("overcatch", "Write 10% over as 1.1."), ("unreported", AS_A_SHARE)):
        if (share := getattr(future, key)) >= MOST_SHARE:
            yield f"future.{key} = {share:g} is {share:,.0%} of the limit. {remedy}"
    if (factor := stock.model.assessment.catch_multiplier) >= MOST_MULTIPLE:
        yield f"assessment.catch_multiplier = {factor:g} is {factor:,.0%} of the catches. Write 10% more as 1.1."
    if factor != 1 and not future.model_fields_set & {"unreported", "overcatch"}:
        remedy = f"To carry it on, set future.unreported = {factor - 1:.6g}. " if factor > 1 else ""
        yield (
            f"the past catches are taken to be {factor:g} times those reported, but that stops on the first day of the "
            f"projection. {remedy}If it does stop, write future.unreported = 0."
        )
    for shift in future.productivity:
        if shift.factor >= MOST_SHARE:
            yield f"future.productivity has a factor of {shift.factor:g}, which is {shift.factor:,.0%}. {AS_A_SHARE}"


def _idle_trials(stock: StockVariant, horizon: int) -> Iterator[str]:
    """A trial that changes nothing, or only outside the projection, would pass without having been tried."""
    if stock.variant != BASE and not stock.overrides and "=" not in stock.variant:
        yield "this variant changes nothing."  # whereas a grid may well pass through the base case
    future, first, last = stock.model.future, stock.data.last_year + 1, stock.data.last_year + horizon
    spans = [("productivity", calendar_year(each.start, first), each.years) for each in future.productivity]
    for name in stock.model.ongoing(stock.data):
        spans += [(f"indices.{name}.skip", calendar_year(year, first), 1) for year in future.index(name).skip]
    if future.deviations:
        spans.append(("deviations", calendar_year(future.deviations.first_year, first), len(future.deviations.values)))
    for key, start, length in spans:
        earliest = stock.model.first_simulated_year(stock.data) if key == "productivity" else first
        if start > last or (length and start + length <= earliest):
            yield f"future.{key}, from {start}, lies outside the projection, {first} to {last}, and so does nothing."
