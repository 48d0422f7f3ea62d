"""Tune each procedure of a scenario, verify it, and store it all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from mse.control.plugin import Plugin
from mse.control.procedure import Procedure, build_procedure
from mse.core.digest import digest
from mse.core.errors import located
from mse.core.files import file_name, write_text
from mse.core.progress import working
from mse.performance.criteria import Criterion
from mse.performance.measure import Measure
from mse.study.cache.units import no_fishing, seconds_for
from mse.study.results import output_folder, own_files
from mse.study.results.pools import headline
from mse.study.results.results import IncompleteError, Results, archive_of
from mse.study.results.schema import TuningInputs
from mse.study.running.batch import Batch, Entry
from mse.study.running.plugin_values import try_plugins
from mse.study.running.save import save
from mse.study.tuning import findings, line
from mse.study.tuning.evaluator import Evaluation, Evaluator
from mse.study.tuning.problem import Problem
from mse.study.tuning.search import search
from mse.study.workspace.stock_file import StockVariant

VERIFY = "verify"
INFEASIBLE = 3  # the exit status
TUNING = ["procedure", "name", "value", "mc_se", "draws_se", "estimator", "role"]
POINTS = ["procedure", "point", "phase", "replicates", "feasible", "chosen", "role", "name", "value", "mc_se"]
POINTS += ["relative_to", "over"]  # of a criterion, which say what its value is


@dataclass(frozen=True)
class Tuned:
    """One finished tuning. There is no `procedure` if nothing met the criteria."""

    inputs: TuningInputs
    procedure: Procedure | None
    points: Sequence[tuple[object, ...]]
    criteria: dict[str, Criterion]  # its own, and the scenario's limits on other statistics
    targets: dict[str, Criterion]  # its own that give way, in `criteria`, to a limit on the same statistic


def tune_all(batch: Batch, problems: Sequence[Problem], folder: Path) -> Results:
    """The results are the tuned procedures on every operating model, for replicates that no search saw."""
    try_plugins(batch, [batch.entry(each.candidate) for each in problems if each.candidate in batch.plan.candidates])
    batch.executor = batch.executor.expecting(sum(_seconds(batch, problem) for problem in problems))
    tuned = [_tune(batch, problem) for problem in problems]
    stocks = {stock.name: stock for stock in batch.stocks}
    entries = []
    for problem, each in zip(problems, tuned, strict=True):
        if each.procedure:
            source = problem.candidate if problem.candidate.name == problem.name else None  # it keeps its label too
            resolved = dict.fromkeys(stocks, each.procedure)
            entries.append(Entry(problem.name, resolved, each.criteria, each.targets, source))
    if not entries:  # what is left to show
        unfished = {name: no_fishing(stock.data.last_year + 1) for name, stock in stocks.items()}
        entries = [Entry("no_fishing", unfished, tuned[0].criteria)]
    cells = batch.simulate(entries, VERIFY)
    inputs = batch.inputs(entries, VERIFY, [each.inputs for each in tuned])

    def tables(stored: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        verified = headline(inputs).rows(stored["summary"])
        points = [row for each in tuned for row in each.points]
        rows = [row for each in tuned for row in _tuning_rows(each, verified)]
        return {"tuning": pd.DataFrame(rows, columns=TUNING), "tuning_points": pd.DataFrame(points, columns=POINTS)}

    results = save(batch, folder, inputs, cells, tables)
    _write_procedures(results.folder, tuned, batch.stocks[0])
    return results


def check_feasible(results: Results) -> None:
    """Raise if any tuning found nothing, now that the rest is stored."""
    if failed := [tuning for tuning in archive_of(results).inputs.tunings if not tuning.values]:
        remedy = "Widen the range, or relax the criteria."
        if all(tuning.lacks_only_the_margin for tuning in failed):
            remedy = "There are too few replicates to show that the nearest does. Use more, or a lower confidence."
        message = f"No value meets the criteria for {', '.join(tuning.name for tuning in failed)}. {remedy}"
        raise IncompleteError(message, results, INFEASIBLE)


def _seconds(batch: Batch, problem: Problem) -> float:
    """Roughly, for one search."""
    procedure, scenario = build_procedure(problem.candidate.table, problem.candidate.file), batch.plan.scenario
    return problem.usual_runs * seconds_for(procedure, len(batch.plan.reference) * scenario.replicates * scenario.years)


def _tune(batch: Batch, problem: Problem) -> Tuned:
    tuning, replicates, parameters = problem.tuning, batch.plan.scenario.replicates, len(problem.tuning.vary)
    low, high = next(iter(tuning.vary.values()))
    with (
        working(f"Tuning {problem.name}", problem.usual_runs) as advance,
        located(batch.plan.file, f"tune.{problem.name}"),
    ):
        evaluator = Evaluator(batch, problem, advance)
        found = search(evaluator, parameters, replicates, round(high - low) + 1 if problem.whole else None)
        values = problem.values(found.point)
        [chosen] = evaluator.run([values], replicates, line.PHASE)
        assert chosen
        points = list(_point_rows(problem, list(evaluator.evaluations.values()), chosen))
        procedure = evaluator.procedure(values)
        if found.outcome.feasible:
            [verified] = evaluator.run([values], replicates, VERIFY)  # once, whatever it shows
            assert verified
            said = [
                *findings.verification(problem, verified, problem.limits, _at_limits(evaluator, procedure)),
                *findings.what_limits_it(problem, found, chosen, evaluator.evaluations.values()),
            ]
        else:
            twins = [batch.cell(stock, procedure, line.PHASE).unfished() for stock in batch.plan.reference]
            samples = batch.reference_samples(twins, replicates)
            unfished = {
                name: [batch.plan.statistics[name].measure(scope) for scope in criterion.scopes(samples)]
                for name, criterion in problem.criteria.items()
            }
            said = list(findings.infeasible(problem, chosen, unfished))
    # One standard error of the criteria, either way. For a target, each side's slack moves against the other's.
    push = np.where(found.outcome.is_target, np.cumsum(found.outcome.is_target) % 2 * 2 - 1, 1.0)
    ends = [problem.values(found.path(found.curves.best(sign * push))) for sign in (1, -1)]
    inputs = TuningInputs(
        name=problem.name,
        procedure=problem.candidate.name,
        estimator=procedure.estimator.kind if procedure.estimator else "none",
        reads_truth=procedure.reads_truth,
        vary=tuning.vary,
        criteria=problem.criteria,
        objective=tuning.objective,
        minimise=bool(tuning.minimise),
        confidence=tuning.confidence,
        values=values if found.outcome.feasible else {},
        errors={key: abs(ends[0][key] - ends[1][key]) / 2 for key in values},
        findings=said,
        lacks_only_the_margin=not found.outcome.feasible and findings.lacks_only_the_margin(chosen),
    )
    targets = {
        name: each for name, each in problem.criteria.items() if each.equals is not None and name in problem.limits
    }
    criteria = {**problem.limits, **{name: each for name, each in problem.criteria.items() if name not in targets}}
    return Tuned(inputs, procedure if found.outcome.feasible else None, points, criteria, targets)


def _at_limits(evaluator: Evaluator, procedure: Procedure) -> dict[str, list[Measure]]:
    """The measures of the scenario's own limits, on the verification replicates."""
    batch, plan = evaluator.batch, evaluator.batch.plan
    cells = [batch.cell(stock, procedure, VERIFY) for stock in plan.reference]
    samples = batch.reference_samples(cells, plan.scenario.replicates)
    return {name: limit.measures(plan.statistics[name], samples) for name, limit in evaluator.problem.limits.items()}


def _point_rows(
    problem: Problem, evaluations: Sequence[Evaluation], chosen: Evaluation
) -> Iterator[tuple[object, ...]]:
    for number, each in enumerate(evaluations):
        feasible = each.outcome.feasible
        row = (
            problem.name,
            number,
            each.phase,
            each.objective.replicates,
            int(feasible),
            int(feasible and each is chosen),
        )
        yield from ((*row, "key", key, float(value), 0.0, "", "") for key, value in each.values.items())
        yield *row, "objective", problem.tuning.objective, each.objective.value, each.objective.mc_se, "", ""
        for name, criterion in problem.criteria.items():
            found = findings.worst(criterion, each.criteria[name])
            yield *row, "criterion", name, found.value, found.mc_se, criterion.relative_to or "", criterion.over


def _tuning_rows(tuned: Tuned, verified: pd.DataFrame) -> Iterator[tuple[object, ...]]:
    if tuned.procedure:
        inputs, estimator = tuned.inputs, tuned.inputs.estimator
        yield from (
            (inputs.name, key, value, inputs.errors[key], 0.0, estimator, "key") for key, value in inputs.values.items()
        )
        for row in verified[verified.procedure == inputs.name].itertuples():
            yield inputs.name, row.statistic, row.value, row.mc_se, row.draws_se, estimator, "statistic"


def _write_procedures(folder: Path, tuned: Sequence[Tuned], stock: StockVariant) -> None:
    """Each with its findings as comments, the data that its defaults came from, and any plug-in beside it."""
    files: dict[str, str] = {}
    for each in tuned:
        if each.procedure is None:
            continue
        table, rule, stem = each.procedure.as_table(), each.procedure.rule, file_name(each.inputs.name)
        if isinstance(rule, Plugin):
            namesakes = [text for name, text in files.items() if name.casefold() == rule.file.casefold()]
            clash = any(text != rule.plugin_source for text in namesakes)
            file = f"{digest(rule.plugin_source)[:6]}_{rule.file}" if clash else rule.file
            files[file], table["rule"]["kind"] = rule.plugin_source, rule.kind.replace(rule.file, file, 1)
        if f"{stem}.toml".casefold() in map(str.casefold, files):
            stem += f"-{digest(each.inputs.name)[:6]}"
        named = {"name": each.inputs.name} if stem != each.inputs.name else {}
        comments = "".join(f"# {' '.join(finding.text.split())}\n" for finding in each.inputs.findings)
        table["tuned_on"] = stock.before(each.procedure.first_year).levels
        files[f"{stem}.toml"] = comments + tomli_w.dumps(named | table)

    def is_own(path: Path) -> bool:
        return own_files.is_tuned_procedure(path) or path.read_bytes() == files[path.name].encode()

    paths = [folder / "procedures" / name for name in files]
    output_folder.check_replaceable(folder, dict.fromkeys(paths, is_own))
    output_folder.note_derived(folder, paths)
    for name, text in files.items():
        write_text(folder / "procedures" / name, text)
