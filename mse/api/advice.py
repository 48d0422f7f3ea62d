"""The catch limit from real data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.api import Given, Where
from mse.api.results import loaded
from mse.core.errors import InputError
from mse.core.files import file_name
from mse.core.model import Remark
from mse.core.progress import log
from mse.performance.criteria import Verdict
from mse.study.advice.cautions import cautions
from mse.study.advice.memory import Memory
from mse.study.advice.procedure import check_usable, from_file, from_run, with_interim_catches
from mse.study.advice.records import stock_to_advise, with_last_catch
from mse.study.advice.replay import next_decision, replay
from mse.study.advice.screening import other_data
from mse.study.workspace.folder import RESULTS, Workspace
from mse.study.workspace.lint import lint_catches, lint_procedure, lint_scale

if TYPE_CHECKING:
    from mse.study.advice.result import CatchAdvice
    from mse.study.results.results import Results


def advise(
    model: Given,
    procedure: Given,
    *,
    workspace: Where | None = None,
    decision: int | None = None,
    last_limit: float | None = None,
    interim_catch: float | Sequence[float] | None = None,
    limits: Mapping[int, float] | None = None,
    memory: dict[str, Any] | Where | None = None,
    results: Results | Where | None = None,
    level: float = 0.95,
    figure: Where | None = None,
) -> CatchAdvice:
    """A procedure's catch limit for the last year of real data plus its lag, with each step of it.

    Every decision since the procedure's first year is replayed. `last_limit` and `limits` (by year) say where managers
    set other limits. `interim_catch` gives the catch of each year between the data and the decision, where that is not
    its limit. `memory` replaces what the rule kept: a dict, or the file of an earlier advice's JSON. With
    `results`, the data since that run are checked against its intervals at `level`, and drawn in `figure`.
    """
    from mse.study.advice.exceptional import monitor, simulated_stock
    from mse.study.advice.result import assemble
    from mse.study.results.results import archive_of
    from mse.study.results.verdicts import overall_verdicts

    space = Workspace(workspace, model)
    (file, pattern), candidate = space.stock_file(model), space.candidate(procedure)
    variant, *others = file.matching(pattern)
    if others:
        raise InputError(f"'{model}' stands for {1 + len(others)} variants", "Name one of them.")
    stock, on_the_data = stock_to_advise(file, variant, candidate)
    check_usable(candidate, stock)
    recalled = (
        Memory.read(Path(memory)) if isinstance(memory, Path | str) else None if memory is None else Memory(memory)
    )
    if figure is not None and (results is None or Path(figure).suffix.lower() != ".png"):
        raise InputError("the figure is a PNG file of the data against a run", "Give --results, and a .png name.")
    limit_is_given = last_limit is not None or bool(limits)
    if results is None:
        candidate, on_the_limit = with_last_catch(candidate, stock, limit_is_given)
        on_the_data += on_the_limit
        adopted, watched = from_file(candidate, stock, space.fits), None
    else:
        run = loaded(results, space.root)
        archive = archive_of(run)
        then = simulated_stock(archive, stock)
        adopted = from_run(candidate, stock, archive.inputs, then)
        if adopted.procedure.last_advice is None:  # each replicate began from a simulated catch of its own
            started = candidate.having({"first_year": adopted.procedure.first_year})
            started, on_the_limit = with_last_catch(started, stock, limit_is_given)
            on_the_data += on_the_limit
            adopted = replace(adopted, procedure=adopted.procedure.but(last_advice=started.table.get("last_advice")))
        if overall_verdicts(run.criteria).get(adopted.simulated_as) == Verdict.NOT_MET:
            on_the_data.append(Remark(f"In the run, {adopted.simulated_as} did not meet the criteria.", warning=True))
        watched = monitor(archive, then, adopted.simulated_as, stock.real, level)

    adopted = replace(adopted, procedure=with_interim_catches(adopted.procedure, stock, interim_catch))
    until = next_decision(stock, adopted.procedure, decision)
    given = _with_last(limits or {}, until[0] - 1, last_limit)
    done = replay(stock, adopted.procedure, until, given, recalled)
    remarks = [*adopted.remarks, *on_the_data, *cautions(stock, adopted.procedure, done, given)]
    doubts = [*other_data(stock, adopted.procedure, candidate.tuned_on), *lint_procedure(candidate)]
    doubts += lint_scale(candidate, stock)
    for year, limit in given.items():
        doubts += lint_catches(f"The limit of {year}", [limit], stock)
    remarks += [Remark(text, warning=True) for text in doubts]
    advice = assemble(stock, adopted.procedure, done, remarks, watched)
    if watched:
        from mse.report.drawing.style import save_png
        from mse.report.figures.exceptional import exceptional_figure

        usual = space.root / RESULTS / "advice" / f"{file_name(f'{stock.name}_{candidate.name}')}_{advice.year}.png"
        advice = replace(advice, figure=save_png(exceptional_figure(watched), Path(figure or usual)))
    for warning in advice.warnings:
        log.warning(warning)
    return advice


def _with_last(limits: Mapping[int, float], year: int, last_limit: float | None) -> dict[int, float]:
    if last_limit is None:
        return dict(limits)
    if year in limits:
        raise InputError(f"the limit of {year} is given twice", "Leave out --last-limit.")
    return {**limits, year: last_limit}
