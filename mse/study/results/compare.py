"""Stored runs side by side."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.core.fit import Z95
from mse.core.progress import log
from mse.performance.measure import Measure
from mse.performance.sample import Sample
from mse.performance.statistics import Statistic
from mse.study.results.pools import Scope, finished, headline, scopes
from mse.study.results.read import Archive
from mse.study.results.tables import KEYS
from mse.study.workspace.variants import POOLED

# CONTRAST is as in the table of differences, where the errors are those of the difference.
VALUE = ["run", *KEYS, "value", "value_mc_se", "value_draws_se"]
CONTRAST = ["against", "difference", "mc_se", "draws_se", "lower", "upper"]
BASELINE = ["paired", "against_operating_model", "against_variant", "against_value", "note"]
NO_CONTRAST = ("", *[math.nan] * 5, False, "", "", math.nan, "")
CONFIDENCE = 0.975  # of each end of a 95% interval
MOST_NAMED = 3  # members, in a note on unlike pools


def compare_runs(archives: Sequence[Archive]) -> pd.DataFrame:
    """Every statistic of every run, and for the later runs its difference from the first.

    A row is set against the first run's same operating model (or else its reference set) and same procedure (or else
    its first). The difference is paired if the two runs met the same futures.
    """
    folders = [archive.path.parent for archive in archives]
    names = [
        folder.name if [each.name for each in folders].count(folder.name) == 1 else str(folder) for folder in folders
    ]
    rows: list[tuple[object, ...]] = []
    for name, archive in zip(names, archives, strict=True):
        with archives[0].opened(), archive.opened():
            rows += [(name, *row) for row in _rows(archive, None if archive is archives[0] else archives[0])]
    return pd.DataFrame(rows, columns=VALUE + CONTRAST + BASELINE)


def _rows(archive: Archive, first: Archive | None) -> Iterator[tuple[object, ...]]:
    ours, theirs = archive.inputs.statistics, first.inputs.statistics if first else {}
    same_horizon = first is not None and first.inputs.years == archive.inputs.years
    alike = {name for name in ours if theirs.get(name) == ours[name] and (same_horizon or ours[name].years)}
    if unlike := ", ".join(name for name in ours if name in theirs and name not in alike):
        log.warning(f"{archive.path.parent} has other years or definitions for {unlike}, so no difference is given.")
    for scope in scopes(archive.inputs):
        for procedure in finished(archive, scope):
            samples = archive.samples(procedure.name, scope.stocks)
            baseline = first and _baseline(first, archive, scope, procedure.name)
            for name, statistic in ours.items():
                found = statistic.measure(samples)
                contrast = baseline.contrast(statistic, samples, found) if baseline and name in alike else NO_CONTRAST
                row = (scope.operating_model, scope.variant, procedure.name, name)
                yield *row, found.value, found.mc_se, found.draws_se, *contrast


@dataclass(frozen=True)
class Baseline:
    """What one procedure's rows on one scope are set against."""

    procedure: str
    scope: Scope
    samples: Sequence[Sample]
    paired: bool
    note: str

    def contrast(self, statistic: Statistic, samples: Sequence[Sample], found: Measure) -> tuple[object, ...]:
        base = statistic.measure(self.samples)
        about = (self.paired, self.scope.operating_model, self.scope.variant, base.value, self.note)
        if self.paired and found.replicates == base.replicates:
            paired = found - base
            return self.procedure, paired.value, paired.mc_se, paired.draws_se, *paired.bounds(CONFIDENCE), *about
        if self.paired:  # what a shared fit adds to both cancels
            size = min(found.replicates, base.replicates)
            ours, theirs = (statistic.measure([each.first(size) for each in side]) for side in (samples, self.samples))
            draws_se = (ours - theirs).draws_se
        else:  # as if the fits were separate
            draws_se = math.hypot(found.draws_se, base.draws_se)
        gap, mc_se = found.value - base.value, _error(found, base, self.paired)
        reach = Z95 * math.hypot(mc_se, draws_se)
        (our_fall, our_rise), (their_fall, their_rise) = _beyond_normal(found), _beyond_normal(base)
        lower, upper = gap - reach - math.hypot(our_fall, their_rise), gap + reach + math.hypot(our_rise, their_fall)
        return self.procedure, gap, mc_se, draws_se, lower, upper, *about


def _baseline(first: Archive, archive: Archive, like: Scope, procedure: str) -> Baseline | None:
    scope = next((each for each in scopes(first.inputs) if each.label == like.label), headline(first.inputs))
    if not (names := [each.name for each in finished(first, scope)]):
        return None
    name = procedure if procedure in names else names[0]
    paired = (archive.inputs.seed, archive.inputs.phase) == (first.inputs.seed, first.inputs.phase)
    return Baseline(name, scope, first.samples(name, scope.stocks), paired, _note(like, scope))


def _note(ours: Scope, theirs: Scope) -> str:
    """How the operating models behind a difference are unlike, if they are."""
    if ours.label != theirs.label:
        instead = "its pool" if theirs.set == POOLED else theirs.label
        return (
            f"The first run has no {'pool' if ours.set == POOLED else 'such operating model'}, so {instead} stands in."
        )
    if ours.set != POOLED:
        return ""
    now, then = _shares(ours), _shares(theirs)
    changes = [
        f"{label} has {now.get(label, 0):.3g} of the weight, not {then.get(label, 0):.3g}"
        for label in now | then
        if not math.isclose(now.get(label, 0), then.get(label, 0))
    ]
    if len(changes) > MOST_NAMED + 1:
        changes[MOST_NAMED:] = [f"and {len(changes) - MOST_NAMED} more members differ"]
    return f"The pool is not that of the first run: {'; '.join(changes)}." if changes else ""


def _shares(pool: Scope) -> dict[str, float]:
    weights = {stock.label: stock.weight or 0.0 for stock in pool.stocks}
    return {label: weight / sum(weights.values()) for label, weight in weights.items()}


def _beyond_normal(measure: Measure) -> tuple[float, float]:
    """How much further its lower and upper bounds reach than its error implies, for bias, skew or a rare event."""
    lower, upper = measure.bounds(CONFIDENCE)
    normal = Z95 * measure.total_se
    return max(measure.value - lower - normal, 0), max(upper - measure.value - normal, 0)


def _error(ours: Measure, theirs: Measure, paired: bool) -> float:
    """The Monte Carlo error of a difference. Of two runs of unlike size, only the replicates that both have pair up."""
    if not paired:
        return math.hypot(ours.mc_se, theirs.mc_se)
    gap = np.zeros(max(ours.replicates, theirs.replicates))
    for sign, measure in ((1, ours), (-1, theirs)):
        size = measure.replicates
        gap[:size] += sign * measure.influence.sum(axis=0) / math.sqrt(size * max(size - 1, 1))
    return float(np.sqrt((gap**2).sum()))
