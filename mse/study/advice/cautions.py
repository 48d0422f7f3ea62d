"""What could make a catch limit wrong, although every step of it was computed."""

from collections.abc import Collection, Iterator

import numpy as np

from mse.control.constraints import Basis
from mse.control.index_rules import TwoWindows
from mse.control.lbspr import Lbspr
from mse.control.plugin import Plugin
from mse.control.procedure import Procedure
from mse.core.lengths import LENGTHS
from mse.core.model import Remark
from mse.models.common.catch_and_indices import FIT_TAKES
from mse.performance.rounding import rounded
from mse.study.advice.length_indicators import doubts_on_lbspr
from mse.study.advice.replay import Replay
from mse.study.advice.screening import odd_values, refit_doubts
from mse.study.results.health import free_closure
from mse.study.workspace.stock_file import StockVariant

CATCH_TOLERANCE = 0.05  # no real catch equals its limit to the last fish


def cautions(stock: StockVariant, procedure: Procedure, done: Replay, given: Collection[int]) -> list[Remark]:
    """`given` holds the years whose limits the user stated."""
    warnings = [
        *_fallbacks(procedure, done),
        *_stale_indices(stock, procedure, done.decisions[-1].year),
        *_gaps_in_the_ratio(stock, procedure, done),
        *_on_lengths(stock, procedure, done),
        *_overcatch(stock, procedure, done),
        *_unused_catches(stock, procedure, done.decisions[-1].year),
    ]
    warnings += [
        *odd_values(stock, procedure),
        *(refit_doubts(stock, procedure) if done.decisions[-1].estimate else ()),
    ]
    now, most = done.decisions[-1], procedure.max_change if procedure.max_down is None else procedure.max_down
    if now.basis == Basis.CLOSURE and now.previous > 0 and most is not None and most < 1 and not procedure.free_below:
        warnings.append(f"This closure breaks the procedure's limit on change: {free_closure(most)}")
    if stock.overrides:
        warnings.append(f"The variant {stock.variant} changes only the simulated truth, so it has no effect on advice.")
    notes = [*_timing(stock, procedure, done), *_assumed_limits(procedure, done, given)]
    notes += [stock.base.note] if stock.base.note else []
    sooner = [name for name, lag in procedure.lags.items() if lag < procedure.lag]
    unfitted = [each for each in stock.column_warnings if each.text.startswith(FIT_TAKES)]
    read_all_the_same = [each for each in unfitted if any(name in each.text for name in sooner)]
    on_columns = [each for each in stock.column_warnings if each not in read_all_the_same]
    return [*on_columns, *(Remark(text, warning=True) for text in warnings), *map(Remark, notes)]


def _fallbacks(procedure: Procedure, done: Replay) -> Iterator[str]:
    outcome = "the last limit was kept" if procedure.fallback == "last_advice" else "the fishery was closed"
    if procedure.fallback == "last_advice" and (procedure.min_catch, procedure.max_catch) != (None, None):
        outcome += ", as far as min_catch and max_catch allow"
    for year, failed_fit in {
        each.year: each.failed_fit for each in done.decisions if each.basis == Basis.FALLBACK
    }.items():
        cause = "the estimator gave no estimate" if failed_fit else "the rule gave no value"
        yield f"For {year} {cause}, so {outcome} (the procedure's fallback). Check the data."


def _stale_indices(stock: StockVariant, procedure: Procedure, year: int) -> Iterator[str]:
    """Of the indices that went on when the procedure started, those that it reads and that lack their last year."""
    assert procedure.first_year
    data, estimator = stock.seen, procedure.estimator
    read = {*procedure.rule.needs(estimator is not None).ongoing, *(estimator.needs().ongoing if estimator else ())}
    for name in stock.base.ongoing(data.through(procedure.first_year - 1)):
        is_timed = name in procedure.lags or "catch" in procedure.lags
        due = year - procedure.lags.get(name, procedure.lag) if is_timed else data.last_year
        known = np.flatnonzero(np.isfinite((stock.real if is_timed else data)[name][0]))
        if (name in read or isinstance(procedure.rule, Plugin)) and known.size and data.first_year + known[-1] < due:
            reason = f"its lag lets this decision see {due}" if is_timed else f"the catches go on to {due}"
            yield (
                f"{name} was last observed in {data.first_year + known[-1]}, but {reason}. The procedure has nothing "
                "newer from it."
            )


def _gaps_in_the_ratio(stock: StockVariant, procedure: Procedure, done: Replay) -> Iterator[str]:
    """Of years that the two means of an index lack. Those after its last value have a warning of their own."""
    rule, now = procedure.rule, done.decisions[-1]
    if not isinstance(rule, TwoWindows) or not now.workings:
        return
    known = procedure.timed(stock.seen).known(now.year, now.decision, procedure.lag)
    for name in rule.indices:
        values = known.published(name)[0]
        first = max(len(values) - rule.recent - rule.before, 0)
        last = np.flatnonzero(np.isfinite(values)).max(initial=0)
        if gaps := [str(known.first_year + t) for t in range(first, last) if np.isnan(values[t])]:
            yield f"{name} has no value in {', '.join(gaps)}, so its ratio is of means over the years that remain."


def _on_lengths(stock: StockVariant, procedure: Procedure, done: Replay) -> Iterator[str]:
    """Of lengths that end before the year that the decision may see, or after it, and of a doubtful fit to them."""
    if not procedure.reads_lengths or not stock.real.axis(LENGTHS):
        return
    now, lag = done.decisions[-1], procedure.lags.get(LENGTHS, procedure.lag)
    years = stock.real.first_year + np.flatnonzero(np.isfinite(stock.real[LENGTHS][0, :, 0]))
    if (seen := years[years <= now.year - lag]).size and seen[-1] < now.year - lag:
        yield f"The last lengths that this decision sees are of {seen[-1]}, though its lag allows {now.year - lag}."
    if (unseen := years[years > now.year - lag]).size:
        yield (
            f"The lengths of {', '.join(map(str, unseen))} are not used, because the catches end earlier. Add those "
            "years' catches, or give lengths a shorter lag in `lags`."
        )
    if isinstance(procedure.estimator, Lbspr) and procedure.estimator.linf and now.estimate:
        doubts = doubts_on_lbspr(now.estimate, procedure.estimator.linf)
        yield from (f"In the fit of LB-SPR, {text}." for text, holds in doubts.items() if holds)


def _overcatch(stock: StockVariant, procedure: Procedure, done: Replay) -> Iterator[str]:
    assert procedure.first_year
    data = stock.seen
    for year in range(procedure.first_year, data.last_year + 1):
        catch, limit = data["catch"][0, year - data.first_year], done.limits[year]
        if catch > (1 + CATCH_TOLERANCE) * (limit + stock.base.future.other_removals):
            yield (
                f"The catch of {year}, {rounded(catch)}, is above its limit of {rounded(limit)}. If managers set "
                f"another limit, give it with --limit {year}=LIMIT."
            )


def _unused_catches(stock: StockVariant, procedure: Procedure, decided: int) -> Iterator[str]:
    if procedure.estimator and not procedure.estimator.uses_interim_catches:
        for year in range(stock.seen.last_year + 1, decided):
            if year in procedure.known_catches:
                yield (
                    f"The forecast does not use the catch given for {year}, {rounded(procedure.known_catches[year])}. "
                    'To use it, give the estimator interim = "catch".'
                )


def _timing(stock: StockVariant, procedure: Procedure, done: Replay) -> Iterator[str]:
    assert procedure.first_year and procedure.interval
    now, last_year = done.decisions[-1], stock.seen.last_year
    if procedure.lag > 1:
        yield f"With a lag of {procedure.lag} years, the data up to {last_year} give the limit for {now.year}."
    for year in (
        range(last_year + 1, now.year) if procedure.estimator and not isinstance(procedure.estimator, Lbspr) else ()
    ):
        if procedure.estimator and not procedure.estimator.uses_interim_catches:
            yield f"The forecast fishes {year} at the last fitted F, whatever its limit or catch."
        elif year in procedure.known_catches:
            yield f"The catch of {year} is taken to be {rounded(procedure.known_catches[year])}."
        else:
            yield f"The catch of {year} is taken to be its limit. Give another with --interim-catch."
    if procedure.interval > 1 and now.basis != Basis.AGREED:
        since = (now.year - procedure.first_year - len(procedure.agreed)) % procedure.interval
        start = now.year - since
        yield f"The limit set for {start} holds until the end of {start + procedure.interval - 1}."
    if now.decision < stock.base.decisions and (procedure.rule.decisions or stock.base.decisions) > now.decision:
        yield "This is not the year's final limit. Advise again once the data hold the season's survey."


def _assumed_limits(procedure: Procedure, done: Replay, given: Collection[int]) -> Iterator[str]:
    assert procedure.first_year
    last = done.decisions[-1].year - 1
    if "catch" not in procedure.rule.controls_set():
        since = "each year's since then is taken to be the procedure's own advice, replayed on today's data"
        yield f"Effort is a multiple of that of {procedure.first_year - 1}" + (
            f", and {since}." if last >= procedure.first_year else "."
        )
    elif replayed := [year for year in range(procedure.first_year, last + 1) if year not in given]:
        yield (
            f"The limits of {', '.join(map(str, replayed))} are taken to be the procedure's own advice, replayed on "
            "today's data. Give any that differed with --limit YEAR=LIMIT."
        )
    elif last not in given:
        yield (
            f"The limit of {last} is taken to be {rounded(done.limits[last])}, the procedure's last_advice. Give "
            "another with --last-limit."
        )
