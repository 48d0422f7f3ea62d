"""A scenario's `stop_early`: the cells of a grid of procedures that clearly fail a criterion are not finished.

The looks are at the run's own first units. So they cost nothing, and the other cells get the numbers of a plain run.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from mse.core.progress import log
from mse.performance.criteria import Criterion, Verdict
from mse.performance.rounding import with_error
from mse.performance.sample import Sample
from mse.performance.statistics import Statistic
from mse.study.cache.units import BLOCK, Cell, Job
from mse.study.running.batch import Batch, Entry

LOOKS = (BLOCK, 2 * BLOCK, 4 * BLOCK, 8 * BLOCK)  # replicates
CONFIDENCE = 0.999  # one-sided, at each look


class Breach(NamedTuple):
    size: float  # how far the value is beyond its bound, as a share of that
    words: str


def worth_finishing(batch: Batch, entries: Sequence[Entry]) -> list[Entry]:
    """The entries that were not stopped. Those that were are noted in the batch."""
    replicates = batch.plan.scenario.replicates
    grids = {each.name: each.source and each.source.grid for each in entries}
    going = {
        entry.name: [batch.cell(stock, entry.resolved[stock.name], "run") for stock in batch.plan.reference]
        for entry in entries
        if grids[entry.name]
    }
    if not going or replicates <= LOOKS[0]:
        log.warning(f"stop_early does nothing without a grid of procedures and over {LOOKS[0]} replicates.")
        return list(entries)
    missing = [
        Job(cell, block)
        for cells in going.values()
        for cell in cells
        for block in batch.units.missing(cell, replicates)
    ]
    batch.executor = batch.executor.expecting(sum(job.seconds for job in missing))
    for look in (look for look in LOOKS if look < replicates):
        out = dict(_clearly_out(batch, going, look))
        for grid in {grids[name] for name in out}:
            cells = [name for name in going if grids[name] == grid]
            if out.keys() >= set(cells):  # the nearest is finished, so that there is something to show
                del out[min(cells, key=lambda name: out[name].size)]
        batch.stopped |= {name: f"after {look:,} replicates, {breach.words}" for name, breach in out.items()}
        going = {name: cells for name, cells in going.items() if name not in out}
    for name, why in batch.stopped.items():
        log.info(f"{name} is left out: {why}.")
    return [entry for entry in entries if entry.name not in batch.stopped]


def _clearly_out(batch: Batch, going: dict[str, list[Cell]], look: int) -> Iterator[tuple[str, Breach]]:
    """A cell that raises an error goes on, for the run itself to report."""
    criteria, statistics = batch.plan.scenario.criteria or {}, batch.plan.statistics
    failed = batch.run_missing([cell for cells in going.values() for cell in cells], look)
    for name, cells in going.items():
        if any(cell.key in failed for cell in cells):
            continue
        if breach := max(breaches(criteria, statistics, batch.reference_samples(cells, look)), default=None):
            yield name, breach


def breaches(
    criteria: Mapping[str, Criterion], statistics: Mapping[str, Statistic], samples: Sequence[Sample]
) -> Iterator[Breach]:
    """The bounds that the reference set's samples clearly fail. Targets are not judged."""
    for name, criterion in criteria.items():
        for found in criterion.measures(statistics[name], samples) if criterion.equals is None else ():
            excess = criterion.excess(found.value)
            if excess > 0 and criterion.verdict(found, CONFIDENCE) == Verdict.NOT_MET:
                subject = f"the gap in {name}" if criterion.relative_to else name
                words = f"{subject} is {with_error(found.value, found.mc_se)}, not {criterion.describe()}"
                yield Breach(excess / criterion.scale, words)
