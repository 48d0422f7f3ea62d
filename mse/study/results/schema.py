"""The resolved inputs of a run, as stored with its results. A key added here needs a default, so old results open."""

from collections.abc import Collection
from typing import Any, Literal

from mse.control.procedure import Procedure
from mse.control.record import is_kept
from mse.core.fit import Fit, FitSummary, Record
from mse.core.model import Remark, State
from mse.core.series import Axis, Series
from mse.core.trajectories import OBSERVED
from mse.performance.criteria import Criterion
from mse.performance.sample import Calendar
from mse.performance.statistics import Statistic
from mse.study.cache.keys import fit_key
from mse.study.workspace.procedure_file import Candidate
from mse.study.workspace.stock_file import LaidOver, StockVariant, stock_label


class StockInputs(Record):
    """An operating model. A robustness trial has no `weight`."""

    name: str
    variant: str
    weight: float | None
    family: str
    units: str
    first_year: int  # of the projection
    states: dict[str, State]  # those that are stored
    series: dict[str, Series] = {}  # noqa: RUF012 (pydantic copies defaults)
    indices: list[str]  # those that go on
    settings: dict[str, Any]
    overrides: dict[str, Any]
    history_first_year: int
    history: dict[str, list[float]]  # the real data that procedures see, but for those with an axis
    has_own_past: bool = False  # each replicate has a history of its own, which is not stored
    estimated_ahead: tuple[str, ...] = ()  # states that its family's refit gives for the year of the decision itself
    fit: FitSummary
    meanings: dict[str, str]  # of the fit's quantities
    fit_key: str
    draws: int
    remarks: list[Remark]
    factors: dict[str, float | str] = {}  # noqa: RUF012 (its level on each axis of a grid)
    parent: str | None = None  # of a trial: the label of the operating model that it changes
    laid_over: LaidOver | None = None
    is_only_a_parent: bool = False  # it is neither a member nor a trial, and has no rows of its own

    @classmethod
    def of(cls, stock: StockVariant, fit: Fit, weight: float | None, asked: Collection[str] = ()) -> "StockInputs":
        model = stock.model
        kept = {name: state for name, state in model.quantities().items() if is_kept(name, state.axis, asked)}
        return cls(
            name=stock.name,
            variant=stock.variant,
            weight=weight,
            family=model.model,
            units=model.units,
            first_year=stock.data.last_year + 1,
            states={name: each._replace(label=fit.summary.labels.get(name, each.label)) for name, each in kept.items()},
            series=stock.seen.declared,
            indices=model.ongoing(stock.data),
            settings=model.as_table(),
            overrides=stock.overrides,
            history_first_year=stock.seen.first_year,
            history={name: rows[0] for name, rows in stock.seen.items() if not stock.seen.axis(name)},
            has_own_past=model.has_own_past(),
            estimated_ahead=model.estimated_ahead,
            fit=fit.summary,
            meanings=model.explain(fit, stock.data),
            fit_key=fit_key(model, stock.data),
            draws=fit.size,
            remarks=stock.remarks(fit),
            factors=stock.factors,
            parent=stock.parent,
            laid_over=stock.laid_over,
            is_only_a_parent=stock.is_only_a_parent,
        )

    @property
    def past_in_words(self) -> str:
        return "simulated past" if self.has_own_past else "fitted history"

    @property
    def share(self) -> float:
        """Its weight in its own pool: the reference set, or a trial that is laid over that."""
        return self.laid_over.weight if self.laid_over else self.weight or 0.0

    @property
    def label(self) -> str:
        return stock_label(self.name, self.variant)

    @property
    def changes(self) -> str:
        """What a variant overrides."""
        return ", ".join(f"{key} = {_as_written(value)}" for key, value in self.overrides.items())

    def axis(self, trajectory: str) -> Axis | None:
        """The axis of a true quantity or an observed series, if it has one."""
        known = self.states | {OBSERVED + name: series for name, series in self.series.items()}
        return known[trajectory].axis if trajectory in known else None


def _as_written(value: object) -> str:
    """A table as a stock's file has it, and not as Python does."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_as_written(each)}' for key, each in value.items())} }}"
    return f"[{', '.join(map(_as_written, value))}]" if isinstance(value, list) else str(value)


class ProcedureInputs(Record):
    """A procedure: its resolved settings for each stock, by the stock's name, and the criteria that it is held to."""

    name: str
    estimator: str  # its kind, or "none"
    reads_truth: bool
    settings: dict[str, dict[str, Any]]
    plugin_source: str | None
    criteria: dict[str, Criterion]
    targets: dict[str, Criterion] = {}  # noqa: RUF012 (its tuning's, on statistics that also have a limit)
    title: str | None = None  # its file's `label`
    grid: str = ""  # the procedure of whose grid it is a cell
    levels: dict[str, float | str] = {}  # noqa: RUF012 (its level on each axis of that grid)

    @classmethod
    def of(
        cls,
        name: str,
        resolved: dict[str, Procedure],
        criteria: dict[str, Criterion] | None,
        targets: dict[str, Criterion],
        source: Candidate | None = None,
    ) -> "ProcedureInputs":
        first = next(iter(resolved.values()))
        return cls(
            name=name,
            estimator=first.estimator.kind if first.estimator else "none",
            reads_truth=first.reads_truth,
            settings={stock: procedure.as_table() for stock, procedure in resolved.items()},
            plugin_source=getattr(first.rule, "plugin_source", None),
            criteria=criteria or {},
            targets=targets,
            title=source and source.label,
            grid=source.grid if source else "",
            levels=source.levels if source else {},
        )

    @property
    def label(self) -> str:
        """Its name, marked if it rests on the truth instead of an assessment."""
        marked = self.reads_truth and self.estimator not in self.name
        return f"{self.name} ({self.estimator})" if marked else self.name


class TuningInputs(Record):
    """What one `[tune.NAME]` asked for and found. `values` is empty if nothing met the criteria."""

    name: str
    procedure: str
    estimator: str  # its kind, or "none"
    reads_truth: bool
    vary: dict[str, tuple[float, float]]
    criteria: dict[str, Criterion]
    objective: str
    minimise: bool
    confidence: float
    values: dict[str, float]
    errors: dict[str, float]  # of each value: how far one standard error of the binding criterion would move it
    findings: list[Remark]  # in plain words
    lacks_only_the_margin: bool = False  # nothing met the criteria, but the nearest would with no error


class Inputs(Record):
    """All that decided a run. `phase` names its set of replicates: "run", or "verify" after a tuning."""

    scenario: str
    title: str | None = None
    seed: int
    phase: str
    replicates: int
    years: int
    stocks: list[StockInputs]
    procedures: list[ProcedureInputs]
    statistics: dict[str, Statistic]
    objective: str
    minimise: bool
    tunings: list[TuningInputs] = []  # noqa: RUF012 (pydantic copies defaults)
    figures: Literal["all", "main"] = "all"
    figure_format: Literal["both", "png", "svg"] = "both"
    failures: list[str]  # cells that could not be run
    stopped: dict[str, str] = {}  # noqa: RUF012 (each procedure that `stop_early` left out, and why)
    versions: dict[str, str]

    @property
    def reference(self) -> list[StockInputs]:
        return [stock for stock in self.stocks if stock.weight is not None]

    @property
    def procedure_labels(self) -> dict[str, str]:
        return {procedure.name: procedure.label for procedure in self.procedures}

    def calendar(self, stock: StockInputs) -> Calendar:
        return Calendar(stock.first_year, self.years, stock.states)
