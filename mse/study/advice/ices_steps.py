"""The table in which ICES's advice sheets show how a rule of category 3 came to its catch."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from mse.control.ices_rules import NO_LIMIT, Safeguarded
from mse.control.procedure import Procedure
from mse.study.advice.replay import Decision

COLUMNS = ["name", "step", "value"]
_WORKINGS = {
    "recent_index": "Index A: the mean of the recent years",
    "earlier_index": "Index B: the mean of the years before those",
    "index_ratio": "r: the index ratio, A / B",
    "target_harvest_rate": "Target harvest rate: catch over index",
    "lc": "Lc: the length at first capture",
    "mean_length": "Lmean: the last mean length from Lc up",
    "reference_length": "L_F=M: the mean length at F = M",
    "length_ratio": "f: the fishing pressure proxy, Lmean / L_F=M",
    "last_index": "The last index",
    "index_trigger": "The index's trigger",
    "safeguard": "b: the biomass safeguard, the last index over its trigger, at most 1",
}


def ices_steps(procedure: Procedure, now: Decision) -> pd.DataFrame:
    """A row for each step. There are none for another rule, or in a year in which the rule was not consulted."""
    rule, workings = procedure.rule, {name: value for name, value in now.workings.items() if not isinstance(value, str)}
    rows = _rows(rule, workings, now, procedure.interval or 1) if isinstance(rule, Safeguarded) and workings else ()
    return pd.DataFrame(list(rows), columns=COLUMNS)


def _rows(rule: Safeguarded, workings: Mapping[str, float], now: Decision, interval: int) -> Iterator[tuple]:
    if rule.base == "advice":
        base = "the last advice"
    else:
        base = "the last catch" if rule.base_years == 1 else f"the mean of the last {rule.base_years} catches"
    yield "base", f"The base: {base}", workings["base"]
    yield from ((name, step, workings[name]) for name, step in _WORKINGS.items() if name in workings)
    yield "multiplier", "m: the precautionary multiplier", rule.multiplier
    if "index_ratio" not in workings:
        formula = "index × harvest rate × b × m"
    else:
        formula = "base × r × f × b × m" if "length_ratio" in workings else "base × r × b × m"
    calculated = workings["before_its_limits_on_change"]
    yield "calculated", f"The rule's calculation: {formula}", calculated
    rise = "any rise" if rule.max_up >= NO_LIMIT else f"+{100 * rule.max_up:g}%"
    if workings["safeguard"] < 1:
        outcome = "lifted, as b is below 1"
    else:
        outcome = "applied" if math.isfinite(calculated) and now.rule_value != calculated else "not applied"
    yield "stabilised", f"The stability clause ({rise}, -{100 * rule.max_down:g}%): {outcome}", now.rule_value
    last_year = now.year + interval - 1
    years = {1: f"{now.year}", 2: f"{now.year} and {last_year}"}.get(interval, f"{now.year} to {last_year}")
    yield "advice", f"Catch advice for {years}", now.advice
    if rule.discard_rate is not None:
        yield (
            "landings",
            f"Landings, at a discard rate of {100 * rule.discard_rate:g}%",
            now.advice * (1 - rule.discard_rate),
        )
        yield "discards", "Discards", now.advice * rule.discard_rate
    if now.previous > 0:
        yield "percent_change", "Change from the last advice (%)", 100 * (now.advice / now.previous - 1)
