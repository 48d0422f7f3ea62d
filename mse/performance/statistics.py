"""A `[statistics.NAME]` table: what it means, and its value on some replicates."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.control.record import FLAGS
from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError, suggest
from mse.core.future import FIRST_CALENDAR_YEAR
from mse.core.model import State
from mse.core.series import AXES
from mse.core.settings import Settings, Years, parse
from mse.performance import reductions
from mse.performance.kinds import KINDS
from mse.performance.measure import Measure
from mse.performance.quantile import Quantile
from mse.performance.sample import OVER_UNFISHED, Calendar, Sample, bin_name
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
    summary: Literal["mean", "median"] | Annotated[float, Field(gt=0, lt=1)] | None = None
    years: Years | None = None
    fleet: str | None = None
    age: int | None = None
    length: float | None = None
    better: Literal["more", "less"] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None} - {"years", "better", *AXES}
        if len(self._bins) > 1:
            raise ValueError(f"has both {' and '.join(self._bins)}. A quantity has one axis at most")
        if self._bins and not self.of and "catch" not in KINDS.get(self.kind or "", KINDS["closures"]).reads:
            raise ValueError(f"has {next(iter(self._bins))}, but is not a statistic of a quantity that could have one")
        if self.kind is not None and self.kind not in (*KINDS, REBUILD):
            raise ValueError(f"there is no kind '{self.kind}'. {suggest(self.kind, [*KINDS, REBUILD])}")
        if self.kind is not None:
            forms = [{"kind", "of", "above"}] if self.kind == REBUILD else [{"kind"}]
            remedy = f"The kind {self.kind} takes {'`of`, `above` and' if self.kind == REBUILD else 'only'} `years`"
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
        """The trajectories that it is taken of."""
        if self.of:
            return (self.quantity,)
        return tuple(self.quantity if name == "catch" else name for name in KINDS[self.kind or ""].reads)

    @property
    def quantity(self) -> str:
        """What it is `of`, or else the catch, in the one fleet, age or length that it names."""
        name = self.of or "catch"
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
        return all(name in calendar.quantities for name in self.reads if self.of or name not in FLAGS)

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
            lacking = next(name for name in self.reads if name not in calendar.quantities)
            if axis := calendar.states.get(lacking, State("")).axis:
                remedy = f"Name one, as in {axis.name} = {json.dumps(axis.labels[0])}."
                raise InputError(f"{lacking} is by {axis.name}", remedy)
            raise InputError(f"{stock} has no quantity '{lacking}'", suggest(lacking, calendar.quantities))
        self.window(calendar)

    def window(self, calendar: Calendar) -> slice:
        return calendar.window(self.quantity, self.years)

    def describe(self) -> str:
        """Its definition, in a sentence or two."""
        if self._bins and not self.of:
            return f"{self._sentence()} It is of {self.quantity}."
        if self.of != OVER_UNFISHED:
            return self._sentence()
        return f"{self._sentence()} {self.of} compares each replicate with itself if nothing more were ever removed."

    def _sentence(self) -> str:
        window = "the projected years"
        if self.years:
            unit, (first, last) = "year" if self.years[0] >= FIRST_CALENDAR_YEAR else "projection year", self.years
            window = f"{unit} {first}" if first == last else f"{unit}s {first} to {last}"
        if self.kind in KINDS:
            return KINDS[self.kind].sentence.format(window=window)
        if self.kind == REBUILD:
            never = "A replicate that never does counts as one year more than the window."
            return f"The mean number of {window} until {self.quantity} is first above {self.above:g}. {never}"
        if self.when:
            likely = "least likely" if self.more_is_better else "likeliest"
            level = f"below {self.below:g}" if self.above is None else f"above {self.above:g}"
            return _EVENTS[self.when].format(event=f"{self.quantity} is {level}", window=window, likely=likely)
        summary = self.summary if isinstance(self.summary, str) else f"{self.summary:g} quantile"
        return f"The {summary} of {self.quantity} over all replicates and {window}."

    def events(self, values: Floats) -> Bools:
        """Where values of its quantity are `below` or `above` its level."""
        return is_below(values, self.below or 0) if self.above is None else is_above(values, self.above)

    def values(self, sample: Sample) -> Floats:
        """What is reduced: by replicate, and by year where the reduction needs the years."""
        cut = [sample[name][:, self.window(sample.calendar)] for name in self.reads]
        if self.kind in KINDS:
            return KINDS[self.kind].values(*cut).mean(axis=1, keepdims=True)
        if self.summary:
            return cut[0].mean(axis=1, keepdims=True) if self.summary == "mean" else cut[0]
        event = self.events(cut[0])
        if self.when != "worst_year" and self.quantity == "advice" and np.isnan(cut[0]).all():
            return np.full((len(event), 1), np.nan)
        if self.kind == REBUILD:
            return 1.0 + np.where(event.any(axis=1), event.argmax(axis=1), event.shape[1])[:, None]
        if self.when == "worst_year":
            return event.astype(float)
        each = {"at_least_once": event.any(axis=1), "share_of_years": event.mean(axis=1), "last_year": event[:, -1]}
        return each[self.when or ""].astype(float)[:, None]

    def measure(self, samples: Sequence[Sample]) -> Measure:
        """Its value on one operating model, or on the weighted pool of several."""
        values = np.stack([self.values(sample) for sample in samples])
        weights = np.array([sample.weight for sample in samples] if len(samples) > 1 else [1.0])
        weights = weights / weights.sum()
        origins = [sample.origin for sample in samples]
        if self.when == "worst_year":
            return WorstYear.of(values, weights, origins, self.more_is_better)
        if self.summary not in (None, "mean"):
            return Quantile.of(values, weights, self.summary if isinstance(self.summary, float) else 0.5, origins)
        if self.is_share:
            unseen = reductions.unseen_shares(values, weights)
        else:
            unseen = reductions.unseen_values(values, weights, *self._range(samples[0].calendar))
        return Measure(*reductions.mean(values, weights), origins, self.is_share, unseen=unseen)

    def _range(self, calendar: Calendar) -> tuple[float, float]:
        """The least and the most that one replicate can have."""
        if self.kind == REBUILD:
            window = self.window(calendar)
            return 1, window.stop - window.start + 1
        return 0, KINDS[self.kind].most if self.kind else math.inf


def define_statistics(
    tables: Mapping[str, Mapping[str, Any]],
    default_risk: Mapping[str, Any],
    named: Iterable[str],
    calendars: Mapping[str, Calendar],
) -> dict[str, Statistic]:
    """A scenario's statistics: its own, those that are always there, and any built-in one that it `named`.

    A table that says neither `of` nor `kind` adjusts the built-in statistic of its name.
    """
    known, wanted = {"risk": default_risk, **BUILT_IN}, {*tables, *named}
    statistics = {}
    for name in dict.fromkeys([*ALWAYS[:3], *tables, *(name for name in named if name in known), *ALWAYS[3:]]):
        table, place = tables.get(name, {}), f"statistics.{name}"
        usual = (
            REBUILD
            if table.get("kind") == REBUILD
            else name
            if name == REBUILD or not {"of", "kind"} & {*table}
            else ""
        )
        statistic = parse(Statistic, {**known.get(usual, {}), **table}, place=place)
        if name in wanted or all(map(statistic.defined_on, calendars.values())):
            statistics[name] = statistic.directed(next(iter(calendars.values())))
            for stock, calendar in calendars.items():
                try:
                    statistic.check(calendar, stock)
                except InputError as error:
                    raise InputError(error.cause, error.remedy, place=f"{place}.{error.place}".rstrip(".")) from None
    return statistics
