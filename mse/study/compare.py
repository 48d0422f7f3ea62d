"""Stored runs side by side."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mse.core.progress import log
from mse.performance.measure import Measure
from mse.performance.statistics import Statistic
from mse.study.archive import Archive
from mse.study.scopes import Scope, finished, headline, scopes
from mse.study.tables import KEYS

COLUMNS = ["run", *KEYS, "value", "mc_se", "against", "difference", "difference_se", "paired"]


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
    return pd.DataFrame(rows, columns=COLUMNS)


def _rows(archive: Archive, first: Archive | None) -> Iterator[tuple[object, ...]]:
    ours, theirs = archive.inputs.statistics, first.inputs.statistics if first else {}
    same_horizon = first is not None and first.inputs.years == archive.inputs.years
    alike = {name for name in ours if theirs.get(name) == ours[name] and (same_horizon or ours[name].years)}
    if unlike := ", ".join(name for name in ours if name in theirs and name not in alike):
        log.warning(f"{archive.path.parent} has other years or definitions for {unlike}, so no difference is given.")
    for scope in scopes(archive.inputs):
        for procedure in finished(archive, scope):
            for name, statistic in ours.items():
                found = statistic.measure(archive.samples(procedure.name, scope.stocks))
                contrast: tuple[object, ...] = ("", math.nan, math.nan, False)
                if first and name in alike:
                    paired = (archive.inputs.seed, archive.inputs.phase) == (first.inputs.seed, first.inputs.phase)
                    for against, base in _baseline(first, scope, procedure.name, statistic):
                        contrast = (against, found.value - base.value, _error(found, base, paired), paired)
                yield scope.operating_model, scope.variant, procedure.name, name, found.value, found.mc_se, *contrast


def _baseline(first: Archive, like: Scope, procedure: str, statistic: Statistic) -> Iterator[tuple[str, Measure]]:
    scope = next((each for each in scopes(first.inputs) if each.label == like.label), headline(first.inputs))
    names = [each.name for each in finished(first, scope)]
    for name in [procedure] if procedure in names else names[:1]:
        yield f"{name} on {scope.label}", statistic.measure(first.samples(name, scope.stocks))


def _error(ours: Measure, theirs: Measure, paired: bool) -> float:
    """The Monte Carlo error of a difference. Of two runs of unlike size, only the replicates that both have pair up."""
    if not paired:
        return math.hypot(ours.mc_se, theirs.mc_se)
    gap = np.zeros(max(ours.replicates, theirs.replicates))
    for sign, measure in ((1, ours), (-1, theirs)):
        size = measure.replicates
        gap[:size] += sign * measure.influence.sum(axis=0) / math.sqrt(size * max(size - 1, 1))
    return float(np.sqrt((gap**2).sum()))
