"""Each statistic as readers meet it: a title, a unit, the direction that is better, and its criteria."""

from dataclasses import dataclass

from mse.core.wording import capitalised
from mse.performance.criteria import Criterion
from mse.performance.kinds import KINDS
from mse.performance.statistics import REBUILD, Statistic
from mse.report.content.words import in_units
from mse.report.drawing.lettering import elide, printable, wrap
from mse.study.results.schema import Inputs

LONGEST_TITLE = 40  # characters, in a sentence
_TITLES = {"aav": "Catch variability (aav)", "aav_by_decision": "Catch variability by decision"}
_TITLES_OF_KINDS = {  # for a statistic that has the name of its kind
    "kobe_green": "Healthy years (Kobe green)",
    "kobe_red": "Overfished years (Kobe red)",
    "first_advice": "First catch limit",
}
_UNITS = {
    "aav": "change / catch",
    "aav_by_decision": "change / catch",
    "change": "share",
    "largest_cut": "share",
    "failed_fits": "share of fits",
    REBUILD: "years",
}
_CHANCES = {
    "at_least_once": "probability of {event} at least once",
    "worst_year": "probability of {event} in the worst year",
    "share_of_years": "share of years with {event}",
    "last_year": "probability of {event} in the last year",
}


@dataclass(frozen=True)
class Metric:
    """A performance statistic with its labels, and each distinct criterion that some procedure is held to on it."""

    name: str
    statistic: Statistic
    title: str
    unit: str
    scale: str  # the unit, or where that would be bare, the quantity with its unit
    more_is_better: bool
    criteria: list[Criterion]

    @property
    def label(self) -> str:
        """The title with its unit, for an axis."""
        return f"{self.title} ({self.unit})".replace(") (", "; ")

    @property
    def short_title(self) -> str:
        return elide(self.title.removesuffix(" (aav)"), LONGEST_TITLE)

    @property
    def phrase(self) -> str:
        """The title inside a sentence. A name that the user capitalised stays so, and so does Kobe."""
        if self.title == self.name or self.title.startswith("Kobe"):
            return self.short_title
        return self.short_title[0].lower() + self.short_title[1:]

    def stacked(self, room: float, size: float) -> str:
        """For the head of a column: the title, and the unit below it."""
        return f"{wrap(self.title, room, size, 2)}\n{wrap(f'({self.unit})', room, size, 3)}"

    @property
    def sign(self) -> int:
        return 1 if self.more_is_better else -1

    @property
    def levels(self) -> list[float]:
        """The criteria's bounds and targets that can be drawn on the statistic's own scale."""
        return sorted({level for each in self.criteria if not each.relative_to for level in each.levels.values()})

    @property
    def bounds(self) -> dict[str, float]:
        """Past these, any procedure fails. There are none if procedures are held to unlike criteria."""
        if len(self.criteria) != 1 or self.criteria[0].relative_to:
            return {}
        return {side: level for side, level in self.criteria[0].levels.items() if side != "equals"}


def metrics_of(inputs: Inputs) -> dict[str, Metric]:
    """By name, in the scenario's order."""
    metrics = {}
    for name, statistic in inputs.statistics.items():
        holders = [each.criteria for each in inputs.procedures] + [each.criteria for each in inputs.tunings]
        criteria = list(dict.fromkeys(each[name] for each in holders if name in each))
        spaced = printable(name).replace("_", " ") if name.isidentifier() and name.islower() else ""
        title = _TITLES.get(name) or spaced.strip().capitalize() or printable(name)
        if name == statistic.kind:
            title = _TITLES_OF_KINDS.get(name, title)
        better = not inputs.minimise if name == inputs.objective else _more_is_better(statistic, criteria)
        metrics[name] = Metric(name, statistic, title, *_unit_and_scale(statistic, inputs), better, criteria)
    return metrics


def event(statistic: Statistic) -> str:
    """What a threshold statistic counts, such as "depletion < 0.2"."""
    test = f"< {statistic.below:g}" if statistic.above is None else f"> {statistic.above:g}"
    name, bracket, which = statistic.quantity.partition("[")
    words = name.replace("_over_", " / ").replace("_", " ")
    return f"{words.upper() if name in ('b_over_bmsy', 'h_over_hmsy') else words}{bracket}{which} {test}"


def _more_is_better(statistic: Statistic, criteria: list[Criterion]) -> bool:
    """A criterion that bounds it on one side says which way is wanted."""
    sides = {side for criterion in criteria for side in criterion.levels}
    return "at_least" in sides if sides in ({"at_least"}, {"at_most"}) else statistic.more_is_better


def _unit_and_scale(statistic: Statistic, inputs: Inputs) -> tuple[str, str]:
    window = ""
    if statistic.years and statistic.window(inputs.calendar(inputs.reference[0])) != slice(0, inputs.years):
        first, last = statistic.years
        window = f", in year {first}" if first == last else f", in years {first} to {last}"
    if statistic.plugin:
        return statistic.plugin.kind.rpartition(":")[2] + window, statistic.plugin.name
    if statistic.kind == "first_advice" or (statistic.summary and not statistic.kind):
        label = inputs.calendar(inputs.reference[0]).quantities[statistic.reads[0]].label
        bracketed = label.partition("(")[2].replace("), ", ", ").removesuffix(")")  # a bin may follow the unit
        return in_units(bracketed or label, inputs.reference) + window, in_units(label, inputs.reference)
    unit = _UNITS.get(statistic.kind or "", "share of years")
    if statistic.kind in KINDS and statistic.quantity != "catch":
        unit += f", of {statistic.quantity}"
    unit = (_CHANCES[statistic.when].format(event=event(statistic)) if statistic.when else unit) + window
    return unit, capitalised(unit)
