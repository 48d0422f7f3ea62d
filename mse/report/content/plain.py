"""A run's names, statistics and criteria, as a manager would say them."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from mse.core.wording import listed, number, percent
from mse.performance.criteria import Criterion, against_no_fishing
from mse.performance.rounding import as_percentage, rounded
from mse.report.content.labels import Metric
from mse.report.content.run import Run
from mse.report.content.words import in_units, levels_in_words, spaced
from mse.report.drawing.lettering import elide, printable
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.study.results.verdicts import binding, judged_error
from mse.study.workspace.variants import BASE

LONGEST_MODEL = 90  # characters
_PERCENTAGES = ("aav", "aav_by_decision", "change", "largest_cut")  # the kinds that are no share, but read as one
_KEEPS_ITS_CAPITAL = re.compile(r"November|[A-Z](?![a-z])")  # a month or a symbol
_RATIOS = {  # what each is of, and what it is a share of
    "depletion": ("{stock}", "its unfished size"),
    "biomass_depletion": ("the total stock", "its unfished size"),
    "b_over_bmsy": ("{stock}", "its MSY level"),
    "biomass_over_unfished": ("the stock", "what it would be with no fishing"),
    "biomass_over_reference": ("the stock", "its reference level"),
    "h_over_hmsy": ("fishing pressure", "its MSY level"),
}
_EVENTS = {
    "at_least_once": "the chance that {event} at least once in {window}",
    "worst_year": "the chance that {event} in the worst single year of {window}",
    "share_of_years": "the share of the years {window} in which {event}",
    "last_year": "the chance that {event} at the end of {window}",
}
_KINDS = {
    "kobe_green": "the share of the years {window} with the stock at or above its MSY level, and no overfishing",
    "kobe_red": "the share of the years {window} with the stock below its MSY level, and overfishing",
    "closures": "the share of the years {window} in which the fishery is closed",
    "aav": "the average change in {of} from one future year to the next",
}


class Plain:
    """The wording that the answer and the brief share. `names` are the procedures', if not their usual labels."""

    def __init__(self, run: Run, names: Mapping[str, str] | None = None) -> None:
        self.run, self.view = run, run.view()
        self.names = run.labels | dict(names or {})

    @cached_property
    def binding(self) -> list[Any]:
        """For each procedure and criterion, the worst of the rows that decide."""
        return list(binding(self.run.criteria).itertuples())

    def name(self, style: ProcedureStyle) -> str:
        return self.names[style.name]

    def listed(self, styles: Iterable[ProcedureStyle], most: int = 4) -> str:
        return listed(map(self.name, styles), most)

    def model(self, stock: str, variant: str) -> str:
        """An operating model. Its stock is named only if the run has several."""
        said = "base case" if variant == BASE else levels_in_words(variant)
        if all(each.family != "production" for each in self.run.inputs.stocks):  # there, m is a curve's shape
            said = re.sub(r"\bM\b", "natural mortality", said)
        if len({each.name for each in self.run.inputs.stocks}) > 1:
            said = spaced(stock) if variant == BASE else f"{spaced(stock)}, {said}"
        return f"“{elide(printable(said), LONGEST_MODEL)}”"

    def quantity(self, name: str) -> tuple[str, str]:
        """What a quantity is, and its unit if it has one."""
        label = self.run.inputs.calendar(self.view.stock).quantities[name].label
        if name in _RATIOS:
            what, whole = _RATIOS[name]
            whole = whole.replace("MSY", "MSY proxy") if "proxy" in label else whole
            if name == "biomass_over_reference" and (years := self._reference_years()):
                whole = f"its average of {years[0]}–{years[1]}"
            return what.format(
                stock="the spawning stock" if "SSB" in label or "spawning" in label.lower() else "the stock"
            ), f"of {whole}"
        what = in_units(label.replace(" ({units})", ""), self.view.scope.stocks)
        unit = in_units("{units}", self.view.scope.stocks) if "({units})" in label else ""
        return what if _KEEPS_ITS_CAPITAL.match(what) else what[:1].lower() + what[1:], unit

    def _reference_years(self) -> tuple[int, ...]:
        """Those of a pelagic stock's reference biomass, if every model states the same."""
        stated = {
            tuple(stock.settings.get("assessment", {}).get("reference_years") or ()) for stock in self.view.scope.stocks
        }
        return stated.pop() if len(stated) == 1 else ()

    def is_ratio(self, quantity: str) -> bool:
        return quantity in _RATIOS

    def is_percentage(self, metric: Metric) -> bool:
        statistic = metric.statistic
        is_ratio = not statistic.kind and statistic.quantity in _RATIOS
        return statistic.is_share or statistic.kind in _PERCENTAGES or is_ratio

    def unit(self, metric: Metric) -> str:
        statistic = metric.statistic
        if self.is_percentage(metric) or statistic.plugin:
            return ""
        if statistic.kind == "years_to_rebuild":
            return "years"
        return self.quantity("advice" if statistic.kind == "first_advice" else statistic.quantity)[1]

    def value(self, metric: Metric, value: float, error: float = 0.0, unit: bool = True) -> str:
        """To the digits that its error supports."""
        if math.isnan(value):
            return "–"
        if self.is_percentage(metric):
            return as_percentage(value, error)
        return f"{rounded(value, error)} {self.unit(metric) if unit else ''}".rstrip()

    def gap(self, metric: Metric, value: float, error: float) -> str:
        """The size of a difference between two values."""
        return self.value(metric, abs(value), error).replace("%", " percentage points")

    def reached(self, style: ProcedureStyle, metric: Metric, unit: bool = True) -> str:
        row = self.view.row(style, metric)
        return self.value(metric, row.value, row.mc_se, unit)

    def judged(self, row: Any) -> str:
        """The value in a row of the criteria, with its gap from no fishing if that is what is judged."""
        metric = self.run.metrics[row.statistic]
        said = self.value(metric, row.own_value, row.own_se)
        if row.relative_to and not math.isnan(row.value):
            said += f" ({against_no_fishing(row.value, self.gap(metric, row.value, judged_error(row)))})"
        return said

    def criteria(self, criteria: Mapping[str, Criterion]) -> str:
        return listed((self._criterion(self.run.metrics[name], each) for name, each in criteria.items()), 99)

    def _criterion(self, metric: Metric, criterion: Criterion) -> str:
        written = self.gap if criterion.relative_to else self.value
        levels = " and ".join(
            f"{key.replace('equals', 'of').replace('_', ' ')} "
            + ("−" if criterion.relative_to and level < 0 else "")
            + written(metric, level, 0.0)
            for key, level in criterion.levels.items()
        )
        said = f"{metric.phrase} {levels}" + (" above no fishing" if criterion.relative_to else "")
        return said + (" on every reference model" if criterion.over == "every" else "")

    def meaning(self, metric: Metric) -> str:
        """A statistic's definition, as a sentence that begins with its title."""
        statistic = metric.statistic
        if statistic.plugin or (statistic.kind and statistic.kind not in _KINDS):
            return (
                f"{metric.short_title}: {statistic.describe()[0].lower()}{statistic.describe()[1:].replace('_', ' ')}"
            )
        window, (what, unit) = self._window(metric), self.quantity(statistic.quantity)
        if statistic.kind:
            said = _KINDS[statistic.kind].format(window=window, of=what)
            said += f", in {window}" if statistic.years and window not in said else ""
        elif statistic.when:
            side, level = ("below", statistic.below or 0) if statistic.above is None else ("above", statistic.above)
            size = percent(level) if statistic.quantity in _RATIOS else number(level)
            said = _EVENTS[statistic.when].format(event=f"{what} is {side} {size} {unit}".rstrip(), window=window)
        else:
            summaries = {"mean": "average", "median": "median", "min": "typical lowest", "max": "typical highest"}
            summary = summaries.get(str(statistic.summary), f"{statistic.summary} quantile of the")
            said = f"the {summary} level of {what} in {window}"
            said += f", as a share {unit}" if statistic.quantity in _RATIOS else ""
        return f"{metric.short_title} means {said.replace('the years the', 'the')}."

    def _window(self, metric: Metric) -> str:
        statistic, calendar = metric.statistic, self.run.inputs.calendar(self.view.stock)
        years = self.view.years(statistic.quantity)[statistic.window(calendar)]
        span = f"{years[0]}–{years[-1]}" if len(years) > 1 else str(years[0])
        return span if self.view.dated(statistic.quantity) else f"the projection's years {span}"
