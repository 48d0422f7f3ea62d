"""A `[tune.NAME]` table, checked before anything is simulated."""

import inspect
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from mse.control.plugin import Plugin
from mse.control.procedure import build_procedure
from mse.core.arrays import Floats
from mse.core.errors import InputError, located
from mse.core.progress import log
from mse.performance.criteria import Criterion
from mse.study.workspace.lint import lint_procedure, lint_scale
from mse.study.workspace.plan import Plan
from mse.study.workspace.procedure_file import Candidate, check_lengths_go_on
from mse.study.workspace.scenario import Tuning

FEWEST_REPLICATES = 30


@dataclass(frozen=True)
class Problem:
    """What to vary, and to what end. The search works in the unit cube, with an axis for each key."""

    name: str
    tuning: Tuning
    candidate: Candidate
    whole: frozenset[str]  # the keys that take whole numbers
    limits: Mapping[str, Criterion] = field(default_factory=dict)  # the scenario's, which only judge the result

    @property
    def criteria(self) -> Mapping[str, Criterion]:
        return self.tuning.criteria or {}

    @property
    def usual_runs(self) -> int:
        """What a search costs, in full runs."""
        parameters = len(self.tuning.vary)
        return 1 + (parameters + 2) ** 2 if parameters > 1 else 7

    def can_go_beyond(self, key: str, end: str) -> bool:
        """Whether a key may take values past the "lower" or the "upper" end of its range."""
        low, high = self.tuning.vary[key]
        step = 1 if key in self.whole else 1e-6 * (high - low)
        beyond = self.candidate.having({key: low - step if end == "lower" else high + step})
        try:
            build_procedure(beyond.table, beyond.file)
        except InputError:
            return False
        return True

    def values(self, point: Floats) -> dict[str, float]:
        """The settings at a point of the cube, to five digits: what is simulated is what is written."""
        values = {}
        for (key, (low, high)), share in zip(self.tuning.vary.items(), point.tolist(), strict=True):
            exact = low + share * (high - low)
            scale = min(high - low, max(abs(exact), 1e-9 * (high - low)))
            value = min(max(round(exact, 5 - math.ceil(math.log10(scale))), low), high)
            values[key] = round(value) if key in self.whole else value
        return values


def read_problems(plan: Plan) -> list[Problem]:
    """A scenario's tunings."""
    problems = []
    if plan.scenario.tune and len({stock.seen.last_year for stock in plan.stocks}) > 1:
        cause = "one tuned procedure must manage every stock, but their data end in different years"
        raise InputError(cause, "Tune them in separate scenarios.", file=plan.file, place="tune")
    for name in plan.scenario.tune:
        with located(plan.file, f"tune.{name}"):
            tuning = plan.scenario.tuning(name)
            named = [each for each in plan.candidates if each.name == tuning.procedure]
            candidate = named[0] if named else plan.workspace.candidate(tuning.procedure or name, plan.file.parent)
            whole = frozenset(key for key, ends in tuning.vary.items() if _takes_whole_numbers(candidate, key, ends))
            problems.append(Problem(name, tuning, candidate, whole, plan.scenario.limits_beside(tuning)))
            _check_corners(plan, problems[-1])
            _check_replicates(plan, tuning)
    known = {text for candidate in plan.candidates for text in _lint(plan, candidate, {})}
    for text in dict.fromkeys(text for each in problems for text in _lint(plan, each.candidate, each.tuning.vary)):
        if text not in known:
            log.warning(text)
    return problems


def _lint(plan: Plan, candidate: Candidate, vary: Mapping[str, tuple[float, float]]) -> list[str]:
    """Of a procedure as it is written, and with each key at the top of its range."""
    found = [*lint_procedure(candidate), *(text for stock in plan.reference for text in lint_scale(candidate, stock))]
    for key, (_, high) in vary.items():
        with suppress(InputError):  # that end may clash with another key
            found += lint_procedure(candidate.having({key: high}))
    return [f"{candidate.name}: {text}" for text in found]


def _takes_whole_numbers(candidate: Candidate, key: str, ends: tuple[float, float]) -> bool:
    """It also refuses a key that the procedure lacks or that is no number, and an end that the key cannot take."""
    if ends[0] == ends[1]:
        raise InputError("the range has no width", "Widen it, or set the value in the procedure.", place=f"vary.{key}")
    *tables, last = key.split(".")
    part: Any = build_procedure(candidate.table, candidate.file)
    for table in tables:
        part = part.get(table) if isinstance(part, dict) else getattr(part, table, None)
    now = part.get(last) if isinstance(part, dict) else getattr(part, last, None)
    if part is None or isinstance(now, bool | str):
        raise InputError(f"{candidate.name} has no such number", "Name a numeric key of its file.", place=f"vary.{key}")
    for end in ends:
        try:
            changed: Any = build_procedure(candidate.having({key: end}).table, candidate.file)
        except InputError as error:
            if error.place and key.startswith(f"{error.place}.") and len(tables) == 1:
                continue  # a clash with another key, which other values of that key may avoid
            if not error.place:
                continue
            raise InputError(f"in {candidate.name}: {error.cause}", error.remedy, place=f"vary.{key}") from None
        for name in key.split("."):
            changed = changed[name] if isinstance(changed, dict) else getattr(changed, name)
        now = changed
    if isinstance(part, Plugin):
        parameter = inspect.signature(part.function).parameters.get(last)
        return parameter is not None and parameter.annotation in (int, "int")
    return isinstance(now, int)


def _check_corners(plan: Plan, problem: Problem) -> None:
    """Some of the range must give a procedure that can manage every stock."""
    failure = None
    for corner in product(*problem.tuning.vary.values()):
        try:
            for stock in {stock.name: stock for stock in plan.stocks}.values():
                tried = problem.candidate.having(dict(zip(problem.tuning.vary, corner, strict=True)))
                check_lengths_go_on(tried.resolve(stock, None), stock, tried.file)
        except InputError as error:
            failure = failure or error
        else:
            return
    raise InputError(f"no end of the range gives a valid procedure ({failure})", "Change the range.", place="vary")


def _check_replicates(plan: Plan, tuning: Tuning) -> None:
    """Even if it were never seen, an event must be rare enough to show it at this confidence."""
    needed, replicates = FEWEST_REPLICATES, plan.scenario.replicates
    for name, criterion in (tuning.criteria or {}).items():
        if plan.statistics[name].is_share and tuning.confidence > 0.5 and criterion.equals is None:
            room = min(1 if criterion.at_most is None else criterion.at_most, 1 - (criterion.at_least or 0))
            if criterion.relative_to:
                room = min(abs(level) for level in criterion.levels.values())
            if room <= 0:
                cause = f"no number of replicates can show that {name} is {criterion.describe()}"
                raise InputError(cause, "Allow a small chance, or set confidence = 0.5.")
            if room < 1:
                needed = max(needed, math.ceil(math.log(1 - tuning.confidence) / math.log(1 - room)))
    if replicates < needed:
        cause = f"{replicates} replicates are too few to meet the criteria with a confidence of {tuning.confidence:g}"
        raise InputError(cause, f"Use at least {needed}, and better {10 * needed:,}.")
