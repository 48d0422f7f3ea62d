"""The values of plug-in statistics: tried on a few replicates before a run, and stored after it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, located
from mse.core.trajectories import Trajectories
from mse.performance.sample import Sample
from mse.performance.statistics import Statistic
from mse.study.cache.units import Job
from mse.study.results.read import Archive
from mse.study.running.batch import Batch, Entry
from mse.study.running.executor import attempt

TRIED = 23  # replicates


def try_plugins(batch: Batch, entries: Sequence[Entry], most: int = 20) -> None:
    """Refuse a plug-in statistic that fails on the first operating model, under any of the `most` first procedures."""
    plugins = [statistic for statistic in batch.plan.statistics.values() if statistic.plugin]
    stock, count = batch.stocks[0], TRIED + (batch.plan.scenario.years == TRIED)  # a wrong axis must not pass
    for entry in entries[:most] if plugins else ():
        cell = batch.cell(stock, entry.resolved[stock.name], "run")
        found = attempt(Job(cell, range(count)))
        if isinstance(found, Trajectories):  # the run itself reports a procedure that fails
            twin = cache(Job(cell.unfished(), range(count)).run)
            sample = batch.sample(stock, cell, count, lambda found=found: found, twin)  # type: ignore[misc]
            with located(batch.plan.file):
                for statistic in plugins:
                    _naming(f"under {entry.name}", statistic, sample)


def plugin_values(
    archive: Archive, statistics: Mapping[str, Statistic], gaps: set[str]
) -> Iterator[tuple[str, Floats, Floats]]:
    """Their stored names and values. Those named in `gaps` are taken of the unfished futures too."""
    inputs = archive.inputs
    for name, statistic in statistics.items():
        if not statistic.plugin:
            continue
        fished = np.full((len(inputs.stocks), len(inputs.procedures), inputs.replicates), np.nan)
        unfished = fished[:, 0].copy()
        with archive.opened():
            for m, stock in enumerate(inputs.stocks):
                for p, procedure in enumerate(inputs.procedures):
                    if archive.finished(stock.label, procedure.name):
                        [sample] = archive.samples(procedure.name, [stock])
                        fished[m, p] = _naming(f"under {procedure.name} on {stock.label}", statistic, sample)
                if name in gaps:
                    [sample] = archive.samples(inputs.procedures[0].name, [stock])
                    unfished[m] = _naming(f"with no fishing on {stock.label}", statistic, sample.without_fishing())
        yield statistic.plugin.stored_as, fished, unfished


def _naming(case: str, statistic: Statistic, sample: Sample) -> Floats:
    try:
        return statistic.values(sample)[:, 0]
    except InputError as error:
        raise InputError(f"{case}, {error.cause}", error.remedy, place=error.place) from None
