"""Settings that are allowed, but that nobody is likely to mean."""

from collections.abc import Iterator, Mapping, Sequence

from mse.control.plugin import Plugin
from mse.control.procedure import build_procedure
from mse.core.future import calendar_year
from mse.performance.statistics import Statistic
from mse.study.candidates import Candidate
from mse.study.stocks import Stock
from mse.study.variants import BASE

LEAST_FACTOR = 0.5  # a lower one may be meant as a share to add
MOST_SHARE = 5  # a share or a ratio of this or more may be meant as a percentage
AS_A_SHARE = "Write 10% as 0.1."


def slips(
    stocks: Sequence[Stock], candidates: Sequence[Candidate], statistics: Mapping[str, Statistic], horizon: int
) -> Iterator[str]:
    """A warning of each."""
    for stock in stocks:
        yield from (f"{stock.label}: {text}" for text in (*_idle_trials(stock, horizon), *_of_the_fleet(stock)))
    for candidate in candidates:
        yield from (f"{candidate.name}: {text}" for text in procedure_slips(candidate))
    for name, statistic in statistics.items():
        level = statistic.above if statistic.below is None else statistic.below
        if level and level >= MOST_SHARE and any(word in (statistic.of or "") for word in ("depletion", "_over_")):
            yield f"The statistic {name} sets {statistic.of} against {level:g}, but that is a ratio. {AS_A_SHARE}"


def procedure_slips(candidate: Candidate) -> Iterator[str]:
    """Of a procedure whose table is valid."""
    for key in ("max_change", "max_up"):
        if (share := candidate.table.get(key, 0)) >= MOST_SHARE:
            yield f"{key} = {share:g} allows a rise of {share:,.0%}. {AS_A_SHARE}"
    if (level := candidate.table.get("free_below", 0)) >= MOST_SHARE:
        yield f"free_below = {level:g} lifts the limit on cuts at every depletion. {AS_A_SHARE}"
    rule = build_procedure(candidate.table, candidate.file).rule
    if isinstance(rule, Plugin) and (sources := rule.outside_sources()):
        yield (
            f"{rule.file} may depend on more than its own text ({', '.join(sources)}). An edit there would not be "
            "noticed, nor reach a cluster or a tuned file. Put the code in that file, and pass numbers as parameters."
        )
    estimator = candidate.table.get("estimator", {})
    if estimator.get("kind") == "shortcut" and (bias := estimator.get("bias", 1)) < LEAST_FACTOR:
        yield f"estimator.bias = {bias:g} gives {bias:.0%} of the truth. For {bias:.0%} too much, write {1 + bias:g}."


def _of_the_fleet(stock: Stock) -> Iterator[str]:
    future = stock.model.future
    if 0 < (factor := future.overcatch) < LEAST_FACTOR:
        remedy = f"For {factor:.0%} over, write {1 + factor:g}."
        yield f"future.overcatch = {factor:g} takes {factor:.0%} of the limit. {remedy}"
    for key, remedy in (("overcatch", "Write 10% over as 1.1."), ("unreported", AS_A_SHARE)):
        if (share := getattr(future, key)) >= MOST_SHARE:
            yield f"future.{key} = {share:g} is {share:,.0%} of the limit. {remedy}"


def _idle_trials(stock: Stock, horizon: int) -> Iterator[str]:
    """A trial that changes nothing, or only outside the projection, would pass without having been tried."""
    if stock.variant != BASE and not stock.overrides and "=" not in stock.variant:
        yield "this variant changes nothing."  # whereas a grid may well pass through the base case
    future, first, last = stock.model.future, stock.data.last_year + 1, stock.data.last_year + horizon
    spans = [("productivity", calendar_year(each.start, first), each.years) for each in future.productivity]
    for name in stock.model.ongoing(stock.data):
        spans += [(f"indices.{name}.skip", calendar_year(year, first), 1) for year in future.index(name).skip]
    for key, start, length in spans:
        if start > last or (length and start + length <= first):
            yield f"future.{key}, from {start}, lies outside the projection, {first} to {last}, and so does nothing."
