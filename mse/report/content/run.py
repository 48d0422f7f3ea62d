"""Stored results as the report reads them: a run, and a view of it on one operating model or on the pool."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.core.fit import Fan
from mse.core.wording import counted
from mse.performance.measure import Measure
from mse.performance.sample import Sample
from mse.performance.statistics import HEALTH, Statistic
from mse.report.content.labels import Metric, metrics_of
from mse.report.content.quantiles import quantiles
from mse.report.content.words import cell_levels, in_units, procedure_titles, sentences
from mse.report.drawing.procedure_styles import NO_FISHING, ProcedureStyle, explain_yardsticks, styles_of
from mse.study.results.pools import Scope, finished, headline, scopes, single
from mse.study.results.results import Results, archive_of
from mse.study.results.schema import StockInputs
from mse.study.results.verdicts import with_own_errors
from mse.study.workspace.stock_file import stock_label
from mse.study.workspace.variants import POOLED

if TYPE_CHECKING:
    from mse.report.drawing.frame import Heading

Names = Sequence[str] | None
SCATTER_REPLICATES = 1000  # the most replicates that a scatter plot reads
Z90 = 1.645  # each end of an interval holds with 95% confidence, as a verdict does
RARE = 0.001  # a share too small to be worth a panel
TYPICAL_RANKS = (0.1, 0.5, 0.9)  # the ranks of the replicates that are drawn on their own


class NothingToDrawError(InputError):
    """These results lack what a figure shows. The report leaves that figure out."""


class Run:
    """A run's stored results, with the labels, styles and cached summaries that its figures share."""

    def __init__(self, results: Results) -> None:
        self.archive = archive_of(results)
        self.inputs = inputs = self.archive.inputs
        self.summary, self.tuning_points = results.summary, results.tuning_points
        self.criteria = with_own_errors(results.criteria, results.summary)
        self.differences, self.trials, self.factors = results.differences, results.trials, results.factors
        self.procedures = {each.name: each for each in inputs.procedures}
        self.styles = styles_of(inputs, procedure_titles(inputs), cell_levels(inputs))
        self.labels = {name: style.label for name, style in self.styles.items()}
        self.stored_styles = [self.styles[name] for name in self.procedures]  # less the tunings that found nothing
        self.metrics = metrics_of(inputs)
        self.scopes = {scope.label: scope for scope in scopes(inputs)}
        self.fans: dict[tuple[str, str, str], Floats] = {}
        self._typical: dict[str, list[int]] = {}

    def view(self, operating_model: str | None = None, procedures: Names = None) -> "View":
        """By default the pool, or the one member of the reference set, with every procedure that finished there."""
        label = headline(self.inputs).label if operating_model is None else operating_model
        scope = self.scopes[known(label, list(self.scopes), "operating model")]
        names = [each.name for each in finished(self.archive, scope)]
        if procedures is not None:
            asked = [procedures] if isinstance(procedures, str) else procedures
            names = [known(name, names, "finished procedure") for name in dict.fromkeys(asked)]
        return View(self, scope, [self.styles[name] for name in names])

    @cached_property
    def rows(self) -> dict[tuple[str, str, str, str], Any]:
        """The rows of the summary, by operating model, variant, procedure and statistic."""
        return {_keys(row): row for row in self.summary.itertuples()}

    @cached_property
    def judged(self) -> list[Any]:
        """The rows of the criteria."""
        return list(self.criteria.itertuples())

    @cached_property
    def judged_at(self) -> dict[tuple[str, str, str, str], Any]:
        """The same, by the keys of `rows`."""
        return {_keys(row): row for row in self.judged}

    @cached_property
    def changes(self) -> dict[tuple[str, str, str], Any]:
        """The rows of trials' paired changes, by trial, procedure and statistic."""
        rows = self.trials.itertuples()
        return {(stock_label(row.operating_model, row.variant), row.procedure, row.statistic): row for row in rows}

    def metric(self, name: str) -> Metric:
        return self.metrics[known(name, list(self.metrics), "statistic")]

    def typical_replicates(self, stock: StockInputs) -> list[int]:
        """A poor, a middling and a good replicate, by the mean of the risk quantity under the first candidate."""
        if stock.label not in self._typical:
            styles = [self.styles[each.name] for each in finished(self.archive, single(stock))]
            style = min(styles, key=lambda style: bool(style.yardstick))
            (sample,) = self.archive.samples(style.name, [stock])
            ranked = np.argsort(sample[self.risk_quantity].mean(axis=1), kind="stable")
            self._typical[stock.label] = list(
                dict.fromkeys(int(ranked[int(each * len(ranked))]) for each in TYPICAL_RANKS)
            )
        return self._typical[stock.label]

    @property
    def risk_quantity(self) -> str:
        """The quantity that `limit` is about, or else biomass."""
        return self.limit.statistic.quantity if self.limit else "biomass"

    @cached_property
    def management_metrics(self) -> list[Metric]:
        """The statistics of management. Those about the simulation itself count only if something rests on them."""
        return [
            t for t in self.metrics.values() if t.name not in HEALTH or t.criteria or t.name == self.inputs.objective
        ]

    @cached_property
    def risk(self) -> Metric:
        """The statistic that is set against the objective: that of the first criterion, or else `risk`."""
        judged = [name for name, metric in self.metrics.items() if metric.criteria]
        return self.metrics[next(name for name in (*judged, *self.metrics) if name != self.inputs.objective)]

    @cached_property
    def limit(self) -> Metric | None:
        """The first statistic that is the chance of crossing a level."""
        return next((metric for metric in (self.risk, *self.metrics.values()) if metric.statistic.when), None)

    @property
    def main_risk(self) -> Metric:
        """What the answer means by risk."""
        return self.limit or self.risk

    def risk_against(self, objective: Metric) -> Metric:
        """The same, unless that is the objective itself."""
        return self.risk if self.main_risk == objective else self.main_risk


_RUNS: "WeakKeyDictionary[Results, Run]" = WeakKeyDictionary()


def run_of(results: Results) -> Run:
    if not isinstance(results, Results):
        raise InputError("a figure needs results", "Give it what mse.run, mse.tune or mse.load returned.")
    if results not in _RUNS:
        _RUNS[results] = Run(results)
    return _RUNS[results]


def view_of(results: Results, operating_model: str | None, procedures: Names) -> "View":
    """A view that has something to draw."""
    view = run_of(results).view(operating_model, procedures)
    if not view.styles:
        raise NothingToDrawError(f"there is no finished procedure to draw on {view.scope.label}")
    return view


def known(name: str, choices: Sequence[str], noun: str) -> str:
    if name not in choices:
        raise InputError(f"there is no {noun} '{name}'", suggest(str(name), choices))
    return name


def _keys(row: Any) -> tuple[str, str, str, str]:
    return row.operating_model, row.variant, row.procedure, row.statistic


def _negligible(metric: Metric) -> float:
    return RARE if metric.statistic.is_share else 0.0


@dataclass(frozen=True)
class View:
    """Some procedures on one operating model, or on the pool."""

    run: Run
    scope: Scope
    styles: list[ProcedureStyle]

    @cached_property
    def weights(self) -> Floats:
        stocks = self.scope.stocks
        weights = np.array([stock.share for stock in stocks] if len(stocks) > 1 else [1.0])
        return weights / weights.sum()

    @property
    def stock(self) -> StockInputs:
        """The member with the most weight. It stands for the rest where they cannot be pooled."""
        return self.scope.stocks[int(self.weights.argmax())]

    def alone(self) -> "View":
        """The view of that member alone."""
        return replace(self, scope=single(self.stock))

    def fishing(self, procedures: Names = None) -> "View":
        """Without no fishing, which would squeeze the rest of a scale together, unless `procedures` were named."""
        styles = [style for style in self.styles if style.yardstick != NO_FISHING]
        return replace(self, styles=styles) if len(styles) > 1 and procedures is None else self

    def having(self, *metrics: Metric) -> "View":
        """Without the procedures for which any of these is undefined, as a catch limit is where only effort is set."""
        styles = [style for style in self.styles if all(np.isfinite(self.row(style, each).value) for each in metrics)]
        return replace(self, styles=styles)

    @property
    def title(self) -> str:
        """The view's name in a menu or a table."""
        if self.scope.set == POOLED:
            return "Reference set, pooled"
        return f"{self.scope.label} (trial)" if self.scope.set == "robustness" else self.scope.label

    def about(self) -> str:
        """Which operating models these are, with all that qualifies them."""
        stocks, points = self.scope.stocks, sum(stock.draws == 1 for stock in self.scope.stocks)
        if len(stocks) > 1:
            modes = f", {points} of them projected from a single fitted point" if points else ""
            if self.scope.set == "robustness":
                return (
                    f"Robustness trial {self.scope.label}, laid over {len(stocks)} reference models and pooled{modes}"
                )
            return f"The weighted pool of {len(stocks)} reference models{modes}"
        role = "Robustness trial" if self.scope.set == "robustness" else "Operating model"
        notes = [self.stock.changes] if self.stock.overrides else []
        if points:
            notes.append(f"fit: {self.stock.fit.method}")
        if notes:
            return f"{role} {self.stock.label} ({'; '.join(notes)})"
        return f"{role} {self.stock.label}"

    def heading(self, title: str, note: str = "") -> "Heading":
        from mse.report.drawing.frame import Heading

        inputs = self.run.inputs
        size = f"{counted(inputs.replicates, 'replicate')} of {counted(inputs.years, 'year')}"
        return Heading(title, f"{self.about()}. {size}.", sentences(note, explain_yardsticks(self.styles)))

    def row(self, style: ProcedureStyle, metric: Metric) -> Any:
        """A row of the summary, with its `value`, `mc_se` and `draws_se`."""
        return self.run.rows[self.scope.operating_model, self.scope.variant, style.name, metric.name]

    def interval(self, style: ProcedureStyle, metric: Metric) -> tuple[float, float]:
        """A 90% interval. It is the verdict's if there is one, and so crosses a limit only on a close call."""
        row = self.row(style, metric)
        reach = Z90 * np.nan_to_num(np.hypot(row.mc_se, row.draws_se), posinf=0)
        lower, upper = row.value - reach, row.value + reach
        judged = self.run.judged_at.get(_keys(row))
        if judged and judged.value == row.value and not judged.relative_to and np.isfinite(judged.upper - judged.lower):
            lower, upper = judged.lower, judged.upper
        return float(max(lower, min(row.value, 0))), float(min(upper, 1 if metric.statistic.is_share else np.inf))

    def values(self, metric: Metric) -> Floats:
        return np.array([self.row(style, metric).value for style in self.styles])

    @property
    def criteria(self) -> pd.DataFrame:
        return self.scope.rows(self.run.criteria)

    @property
    def compared(self) -> list[Metric]:
        """The statistics of management, less those that nothing rests on and that are all but zero throughout."""
        decisive = (self.run.risk.name, self.run.inputs.objective)
        return [
            metric
            for metric in self.run.management_metrics
            if metric.name in decisive or metric.criteria or (self.values(metric) > _negligible(metric)).any()
        ]

    def samples(self, style: ProcedureStyle) -> list[Sample]:
        """A sample for each member. They cache what they read, so hold only one procedure's at a time."""
        samples = self.run.archive.samples(style.name, self.scope.stocks)
        return [replace(sample, fished=cache(sample.fished)) for sample in samples]

    def measures(self, style: ProcedureStyle, statistics: Sequence[Statistic]) -> list[Measure]:
        samples = self.samples(style)
        return [statistic.measure(samples).compact() for statistic in statistics]

    def read(self, style: ProcedureStyle, name: str) -> Floats:
        """A trajectory by operating model, replicate and step."""
        return np.stack([sample[name] for sample in self.run.archive.samples(style.name, self.scope.stocks)])

    def first_replicates(self, style: ProcedureStyle, name: str) -> Floats:
        """A stored trajectory of the first replicates, in the member with the most weight."""
        return self.run.archive.read(self.stock.label, style.name, name, slice(SCATTER_REPLICATES))

    def first_replicates_before(self, style: ProcedureStyle, state: str) -> Floats:
        """A true state just before each decision, for the same replicates."""
        return self.run.archive.before(self.stock.label, style.name, state, slice(SCATTER_REPLICATES))

    def fan(self, style: ProcedureStyle, quantity: str) -> Floats:
        """A quantity's quantiles by step."""
        key = (self.scope.label, style.name, quantity)
        if key not in self.run.fans:
            self.run.fans[key] = quantiles(self.read(style, quantity), self.weights)
        return self.run.fans[key]

    def typical_paths(self, style: ProcedureStyle, quantity: str) -> Floats:
        """A few typical replicates of the member with the most weight."""
        return self.run.archive.samples(style.name, [self.stock])[0][quantity][self.run.typical_replicates(self.stock)]

    @cached_property
    def quantities(self) -> dict[str, str]:
        """The labels of the true quantities that every member has."""
        first, *rest = (self.run.inputs.calendar(stock).quantities for stock in (self.stock, *self.scope.stocks))
        shared = {name: state for name, state in first.items() if all(name in other for other in rest)}
        return {name: in_units(state.label, self.scope.stocks) for name, state in shared.items()}

    def dated(self, quantity: str) -> bool:
        """Whether each step is the same calendar year in every member."""
        return len({self.run.inputs.calendar(stock).years(quantity) for stock in self.scope.stocks}) == 1

    def years(self, quantity: str) -> np.ndarray:
        """Each step's calendar year, or its number if the members' years differ."""
        inputs = self.run.inputs
        return np.array(
            inputs.calendar(self.stock).years(quantity) if self.dated(quantity) else range(1, inputs.years + 1)
        )

    def year_label(self, quantity: str) -> str:
        return "Year" if self.dated(quantity) else "Year of the projection"

    def history(self, quantity: str) -> Fan | None:
        """The past of a quantity, in the member with the most weight: the fit's, or for catch what was reported."""
        stock = self.stock
        if not self.dated(quantity):
            return None
        if quantity == "catch":
            if stock.has_own_past:
                return None
            return Fan(first_year=stock.history_first_year, quantiles=[stock.history["catch"]] * 5)
        if (fan := stock.fit.history.get(quantity)) is None:
            return None
        past = int(self.years(quantity)[0]) - fan.first_year
        return Fan(first_year=fan.first_year, quantiles=[row[:past] for row in fan.quantiles]) if past > 0 else None

    def limits(self, quantity: str) -> list[float]:
        """The levels that the statistics test a quantity against."""
        tests = [
            metric.statistic
            for metric in self.run.metrics.values()
            if metric.statistic.of and metric.statistic.quantity == quantity
        ]
        return sorted({level for each in tests for level in (each.below, each.above) if level is not None})
