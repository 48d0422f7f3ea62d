"""Simulating the points of a tuning. Each is made of units of work, so an interrupted tuning resumes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mse.control.procedure import Procedure
from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.progress import Advance
from mse.performance.measure import Measure
from mse.study.cache.units import Cell
from mse.study.running.batch import Batch
from mse.study.tuning.outcome import Outcome
from mse.study.tuning.problem import Problem


@dataclass(frozen=True)
class Evaluation:
    """One point. `criteria` has each criterion's measures: one on the pool, or one for every member."""

    values: Mapping[str, float]
    phase: str
    objective: Measure
    criteria: Mapping[str, Sequence[Measure]]
    outcome: Outcome


class Evaluator:
    """Runs a problem's points on the reference set, with common random numbers, and remembers them."""

    def __init__(self, batch: Batch, problem: Problem, advance: Advance) -> None:
        self.batch, self.problem, self._advance = batch, problem, advance
        self.evaluations: dict[tuple[object, ...], Evaluation] = {}
        statistics = [batch.plan.statistics[name] for name in problem.tuning.named]
        self._keep = () if any(each.plugin for each in statistics) else batch.plan.recorded(statistics)

    def __call__(self, points: Sequence[Floats], replicates: int, phase: str) -> list[Outcome | None]:
        found = self.run([self.problem.values(point) for point in points], replicates, phase, self._keep)
        return [each.outcome if each else None for each in found]

    def procedure(self, values: Mapping[str, float]) -> Procedure:
        """The one procedure that manages every stock. Its defaults are those of the first."""
        procedure = self.batch.resolve(self.problem.candidate.having(values), self.batch.stocks[0])
        for stock in {stock.name: stock for stock in self.batch.stocks}.values():
            procedure.check(stock.base, stock.seen, stock.name)
        return procedure

    def run(
        self, points: Sequence[Mapping[str, float]], replicates: int, phase: str, keep: tuple[str, ...] = ()
    ) -> list[Evaluation | None]:
        """Evaluate some settings. None for any that clash with each other."""
        keys = [(phase, replicates, *values.values()) for values in points]
        new = {key: values for key, values in zip(keys, points, strict=True) if key not in self.evaluations}
        cells = {key: self._cells(values, phase, keep) for key, values in new.items()}
        self._simulate([cell for each in cells.values() for cell in each], replicates)
        for key, values in new.items():
            if cells[key]:
                self.evaluations[key] = self._evaluate(values, cells[key], replicates)
            self._advance(replicates / self.batch.plan.scenario.replicates)
        return [self.evaluations.get(key) for key in keys]

    def _cells(self, values: Mapping[str, float], phase: str, keep: tuple[str, ...]) -> list[Cell]:
        try:
            procedure = self.procedure(values)
        except InputError:
            return []
        return [self.batch.cell(stock, procedure, phase, keep) for stock in self.batch.plan.reference]

    def _simulate(self, cells: Sequence[Cell], replicates: int) -> None:
        for failure in self.batch.run_missing(cells, replicates).values():
            hint = (
                " A parameter that must be whole needs the annotation `: int`."
                if "TypeError" in failure.message
                else ""
            )
            raise failure._replace(message=failure.message + hint).error(f"Tuning {self.problem.name}")

    def _evaluate(self, values: Mapping[str, float], cells: Sequence[Cell], replicates: int) -> Evaluation:
        plan, tuning, samples = self.batch.plan, self.problem.tuning, self.batch.reference_samples(cells, replicates)
        objective = plan.statistics[tuning.objective].measure(samples).compact()
        measures = {name: each.measures(plan.statistics[name], samples) for name, each in self.problem.criteria.items()}
        signed = -objective.value if tuning.minimise else objective.value
        noise = max(objective.mc_se, 2 * objective.is_share / replicates)
        outcome = Outcome.of(
            signed, measures, self.problem.criteria, tuning.confidence, plan.scenario.replicates, noise
        )
        return Evaluation(values, cells[0].phase, objective, measures, outcome)
