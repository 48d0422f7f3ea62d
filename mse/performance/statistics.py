"""A `[statistics.NAME]` table: what it means, and its value on some replicates."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.control.record import FLAGS
from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError, suggest
from mse.core.future import FIRST_CALENDAR_YEAR
from mse.core.model import State
from mse.core.plugins import is_plugin
from mse.core.series import AXES
from mse.core.settings import Settings, Years, parse
from mse.performance import reductions
from mse.performance.kinds import KINDS, OF
from mse.performance.measure import Measure
from mse.performance.plugin import PluginStatistic
from mse.performance.quantile import Quantile
from mse.performance.sample import BEFORE, OVER_UNFISHED, Calendar, Sample, bin_name, pool_weights
from mse.performance.thresholds import is_above, is_below
from mse.performance.worst_year import WorstYear

REBUILD = "years_to_rebuild"
BUILT_IN: dict[str, dict[str, Any]] = {
    "mean_catch": {"of": "catch", "summary": "mean"},
    **{name: {"kind": name} for name in KINDS},
    REBUILD: {"kind": REBUILD, "of": "b_over_bmsy", "above": 1},
}
ALWAYS = ("risk", "mean_catch", "aav", "kobe_green", "closures", "failed_fits", "fallbacks", "capped_catches")
HEALTH = ("failed_fits", "fallbacks", "capped_catches")  # about the simulation, rather than about management

_EVENTS = {
    "at_least_once": "The probability that {event} at least once in {window}.",
    "worst_year": "The probability that {event} in the one year of {window} in which that is {likely}.",
    "share_of_years": "The share of {window} in which {event}.",
    "last_year": "The probability that {event} in the last of {window}.",
}


class Statistic(Settings):
    """A summary of a quantity, the chance that it crosses a level, or one of the built-in kinds."""

    kind: str | None = None
    of: str | None = None
    below: float | None = None
    above: float | None = None
    when: Literal["at_least_once", "worst_year", "share_of_years", "last_year"] | None = None
    summary: Literal["mean", "median", "min", "max"] | Annotated[float, Field(gt=0, lt=1)] | None = None
    years: Years | None = None
    fleet: str | None = None
    age: int | None = None
    length: float | None = None
    better: Literal["more", "less"] | None = None
    plugin: PluginStatistic | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None} - {"years", "better", "plugin", *AXES}
        if len(self._bins) > 1:
            raise ValueError(f"has both {' and '.join(self._bins)}. A quantity has one axis at most")
        kind = KINDS.get(self.kind or "")
        if self._bins and not self.of and not (kind and kind.of):
            raise ValueError(f"has {next(iter(self._bins))}, but is not a statistic of a quantity that could have one")
        if self.kind and self.summary in ("min", "max"):
            raise ValueError(f"has a kind, so its summary cannot be {self.summary}. Give mean, median or a quantile")
        if self.plugin:
            forms, remedy = [{"kind"}, {"kind", "summary"}], "A plug-in takes `years`, `better` and `summary`"
        elif self.kind == REBUILD:
            forms, remedy = [{"kind", "of", "above"}], f"The kind {REBUILD} takes `of`, `above` and `years`"
        elif kind:
            optional = [key for key in ("of", "summary") if getattr(kind, key)]
            forms = [{"kind", *(given & set(optional))}]
            remedy = f"The kind {self.kind} takes only {', '.join(f'`{key}`' for key in ('years', *optional))}"
        elif self.kind is not None:
            raise ValueError(f"there is no kind '{self.kind}'. {suggest(self.kind, ['risk', *BUILT_IN])}")
        else:
            forms = [{"of", "summary"}, {"of", "below", "when"}, {"of", "above", "when"}]
            remedy = "Give `of` with a `summary`, or `of` with `below` (or `above`) and `when`"
        if given not in forms:
            raise ValueError(
                f"has {', '.join(sorted(given)) or 'no keys'}, which does not define a statistic. {remedy}"
            )
        return self

    @property
    def reads(self) -> tuple[str, ...]:
        """The trajectories that it is taken of. A plug-in may read any, and lists none."""
        if self.kind in KINDS:
            return tuple(name.replace(OF, self.quantity) for name in KINDS[self.kind].reads)
        return () if self.plugin else (self.quantity,)

    @property
    def quantity(self) -> str:
        """What it is `of`, or else its kind's usual one or the catch, in the one fleet, age or length that it names."""
        name = self.of or (self.kind in KINDS and KINDS[self.kind].of) or "catch"
        return next((bin_name(name, axis, label) for axis, label in self._bins.items()), name)

    @property
    def _bins(self) -> dict[str, float | str]:
        return {axis: label for axis in AXES if (label := getattr(self, axis)) is not None}

    @property
    def is_share(self) -> bool:
        return KINDS[self.kind].is_share if self.kind in KINDS else self.when is not None

    @property
    def more_is_better(self) -> bool:
        """The direction that managers usually want: more fish and catch, less risk and fishing pressure."""
        if self.better:
            return self.better == "more"
        if self.kind:
            return self.kind in KINDS and KINDS[self.kind].more_is_better
        return (self.of not in ("h_over_hmsy", "harvest_rate", "fishing_mortality")) == (self.below is None)

    def defined_on(self, calendar: Calendar) -> bool:
        return not self._lacking(calendar)

    def _lacking(self, calendar: Calendar) -> list[str]:
        quantities = [name for name in self.reads if name == self.of or not name.startswith((*FLAGS, BEFORE))]
        return [name for name in quantities if name not in calendar.quantities]

    def directed(self, calendar: Calendar) -> Self:
        """With the direction that the model gives its quantity, unless it has one of its own."""
        state = calendar.quantities.get(self.quantity)
        if self.better or self.kind or not state or not state.better:
            return self
        more_is_better = (state.better == "more") == (self.below is None)
        return self if more_is_better == self.more_is_better else self.but(better="more" if more_is_better else "less")

    def check(self, calendar: Calendar, stock: str) -> None:
        """Refuse a quantity that the stock lacks, or a window outside its projection."""
        if not self.defined_on(calendar):
            lacking = self._lacking(calendar)[0]
            if axis := calendar.states.get(lacking, State("")).axis:
                remedy = f"Name one, as in {axis.name} = {json.dumps(axis.labels[0])}."
                raise InputError(f"{lacking} is by {axis.name}", remedy)
            raise InputError(f"{stock} has no quantity '{lacking}'", suggest(lacking, calendar.quantities))
        self.window(calendar)

    def window(self, calendar: Calendar) -> slice:
        return calendar.window(self.quantity, self.years)

    def describe(self) -> str:
        """Its definition, in a sentence or two."""
        if self.of != OVER_UNFISHED:
            return self._sentence()
        return f"{self._sentence()} {self.of} compares each replicate with itself if nothing more were ever removed."

    def _sentence(self) -> str:
        window = "the projected years"
        if self.years:
            unit, (first, last) = "year" if self.years[0] >= FIRST_CALENDAR_YEAR else "projection year", self.years
            window = f"{unit} {first}" if first == last else f"{unit}s {first} to {last}"
        if self.kind in KINDS:
            return KINDS[self.kind].sentence.format(window=window, of=self.quantity, summary=self._summary_in_words)
        if self.plugin:
            said = f"The {self._summary_in_words} over replicates of the plug-in {self.kind}, in {window}."
            return f"{said} {self.plugin.about}".rstrip()
        if self.kind == REBUILD:
            never = "A replicate that never does counts as one year more than the window."
            return f"The mean number of {window} until {self.quantity} is first above {self.above:g}. {never}"
        if self.when:
            likely = "least likely" if self.more_is_better else "likeliest"
            level = f"below {self.below:g}" if self.above is None else f"above {self.above:g}"
            return _EVENTS[self.when].format(event=f"{self.quantity} is {level}", window=window, likely=likely)
        if self.summary in ("min", "max"):
            extreme = "lowest" if self.summary == "min" else "highest"
            return f"The median over replicates of the {extreme} {self.quantity} in {window}."
        return f"The {self._summary_in_words} of {self.quantity} over all replicates and {window}."

    @property
    def _summary(self) -> str | float:
        """How its values are summed up over replicates."""
        if self.summary in ("min", "max"):
            return "median"
        return self.summary or (self.kind in KINDS and KINDS[self.kind].summary) or "mean"

    @property
    def _summary_in_words(self) -> str:
        return self._summary if isinstance(self._summary, str) else f"{self._summary:g} quantile"

    def events(self, values: Floats) -> Bools:
        """Where values of its quantity are `below` or `above` its level."""
        return is_below(values, self.below or 0) if self.above is None else is_above(values, self.above)

    def values(self, sample: Sample) -> Floats:
        """What is reduced: by replicate, and by year where the reduction needs the years."""
        if self.plugin:
            return self.plugin.values(sample, self.years)[:, None]
        cut = [sample[name][:, self.window(sample.calendar)] for name in self.reads]
        if self.quantity == "advice" and np.isnan(cut[0]).any():  # the procedure sets no catch limit
            return np.full((len(cut[0]), 1), np.nan)
        if self.kind in KINDS:
            values = KINDS[self.kind].values(*cut)
            if self._summary != "mean":
                return values
            known = ~np.isnan(values).all(axis=0)  # `change` has no value in a year with no decision
            return (values if known.all() or not known.any() else values[:, known]).mean(axis=1, keepdims=True)
        if self.summary in ("min", "max"):
            return (np.min if self.summary == "min" else np.max)(cut[0], axis=1, keepdims=True)
        if self.summary:
            return cut[0].mean(axis=1, keepdims=True) if self.summary == "mean" else cut[0]
        event = self.events(cut[0])
        if self.kind == REBUILD:
            return 1.0 + np.where(event.any(axis=1), event.argmax(axis=1), event.shape[1])[:, None]
        if self.when == "worst_year":
            return event.astype(float)
        each = {"at_least_once": event.any(axis=1), "share_of_years": event.mean(axis=1), "last_year": event[:, -1]}
        return each[self.when or ""].astype(float)[:, None]

    def measure(self, samples: Sequence[Sample]) -> Measure:
        """Its value on one operating model, or on the weighted pool of several."""
        values = np.stack([self.values(sample) for sample in samples])
        weights = pool_weights(samples)
        origins = [sample.origin for sample in samples]
        if np.isnan(values).all():
            return Measure(math.nan, np.full(values.shape[:2], np.nan), origins)
        if self.when == "worst_year":
            return WorstYear.of(values, weights, origins, self.more_is_better)
        if self._summary != "mean":
            return Quantile.of(values, weights, self._summary if isinstance(self._summary, float) else 0.5, origins)
        is_share = self.is_share or bool(self.plugin and np.isin(values, (0, 1)).all())  # one that counts an event
        if is_share:
            unseen = reductions.unseen_shares(values, weights)
        else:
            unseen = reductions.unseen_values(values, weights, *self._range(samples[0].calendar))
        return Measure(*reductions.mean(values, weights), origins, is_share, unseen=unseen)

    def _range(self, calendar: Calendar) -> tuple[float, float]:
        """The least and the most that one replicate can have."""
        if self.kind == REBUILD:
            window = self.window(calendar)
            return 1, window.stop - window.start + 1
        return 0, KINDS[self.kind].most if self.kind in KINDS else math.inf


def define_statistics(
    tables: Mapping[str, Mapping[str, Any]],
    default_risk: Mapping[str, Any],
    named: Iterable[str],
    calendars: Mapping[str, Calendar],
    folder: Path = Path(),
) -> dict[str, Statistic]:
    """A scenario's statistics: its own, those that are always there, and any built-in one that it `named`.

    A table that says neither `of` nor `kind` adjusts the built-in statistic of its name. Plug-ins are in `folder`.
    """
    known, wanted = {"risk": default_risk, **BUILT_IN}, {*tables, *named}
    statistics = {}
    for name in dict.fromkeys([*ALWAYS[:3], *tables, *(name for name in named if name in known), *ALWAYS[3:]]):
        table, place = tables.get(name, {}), f"statistics.{name}"
        statistic = parse(Statistic, _spelt_out(name, table, known, folder), place=place)
        if name in wanted or all(map(statistic.defined_on, calendars.values())):
            statistics[name] = statistic.directed(next(iter(calendars.values())))
            for stock, calendar in calendars.items():
                try:
                    statistic.check(calendar, stock)
                except InputError as error:
                    raise InputError(error.cause, error.remedy, place=f"{place}.{error.place}".rstrip(".")) from None
    return statistics


def _spelt_out(name: str, table: Mapping[str, Any], known: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A table with all that its `kind`, or else its name, stands for."""
    kind = table.get("kind")
    if "plugin" in table:
        raise InputError("unknown key", 'Write kind = "FILE.py:FUNCTION".', place=f"statistics.{name}.plugin")
    if is_plugin(kind):
        own = {key: table[key] for key in ("years", "better", "summary") if key in table}
        parameters = {key: value for key, value in table.items() if key not in ("kind", *own)}
        plugin = PluginStatistic.load(name, str(kind), parameters, folder)
        return {**own, "kind": plugin.kind, "plugin": plugin}
    rest = {key: value for key, value in table.items() if key != "kind"}
    if isinstance(kind, str) and kind in known:
        return {**known[kind], **rest}
    adjusts_its_kind = "of" not in table or name == REBUILD or (name in KINDS and not rest.keys() & {"summary", "when"})
    return {**known.get(name, {}), **table} if kind is None and adjusts_its_kind else dict(table)
