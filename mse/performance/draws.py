"""The error that comes from a fit having only so many draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats, Ints

STRETCHES = 100  # of the chain, for batch means
LONGER_MEMORY = 2  # how many times longer a chain is taken to remember than its effective size implies


@dataclass(frozen=True)
class Origin:
    """The fit behind some replicates, and the draw on which each rests."""

    fit: str
    draw: Ints
    draws: int
    effective_draws: float


def draws_variance(influence: Floats, origins: Sequence[Origin]) -> float:
    """Of a statistic whose `influence` has a row for each origin.

    Fits whose replicates rest on the same rows are taken together, since they may be variants of one imported chain.
    """
    groups: dict[tuple[int, bytes], list[int]] = {}
    for row, origin in enumerate(origins):
        if origin.draws > 1:
            groups.setdefault((origin.draws, origin.draw.tobytes()), []).append(row)
    total = 0.0
    for rows in groups.values():
        slowest = min((origins[row] for row in rows), key=lambda origin: origin.effective_draws)
        total += _batch_means(influence[rows].sum(axis=0), slowest)
    return total


def _batch_means(influence: Floats, origin: Origin) -> float:
    """What stretches of the chain explain of the influence, beyond the noise within them.

    It is at most the whole variance over the effective number of draws. That stands in when replicates are few, and
    holds when the draws are sorted or stacked, so that stretches differ by more than chance.
    """
    if not np.ptp(influence):
        return 0.0
    stretches, total = min(STRETCHES, origin.draws), influence.size
    most = float(influence.var(ddof=1)) / origin.effective_draws
    stretch = origin.draw * stretches // origin.draws
    counts = np.bincount(stretch)
    groups = np.count_nonzero(counts)
    if total < 2 * stretches or groups < 2:
        return most
    centred = influence - influence.mean()
    between = (np.bincount(stretch, centred) ** 2 / np.maximum(counts, 1)).sum()
    within = ((centred**2).sum() - between) / (total - groups)
    typical_count = (total - (counts**2).sum() / total) / (groups - 1)
    variance = (between / (groups - 1) - within) / typical_count / stretches
    return float(np.clip(variance / _share_seen(origin, origin.draws / stretches), 0, most))


def _share_seen(origin: Origin, length: float) -> float:
    """How much of the variance stretches of this length show, if the chain is an AR(1) process.

    A chain that mixes slowly in only some directions remembers for longer than its effective size implies.
    """
    memory = 1 + LONGER_MEMORY * max(origin.draws / origin.effective_draws - 1, 0)
    rho = (memory - 1) / (memory + 1)
    return 1 - 2 * rho * (1 - rho**length) / (length * (1 - rho**2))
