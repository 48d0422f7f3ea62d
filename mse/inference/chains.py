"""What the order of imported draws says about their worth. We are not told where one chain ends and the next begins."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, Ints

FEWEST = 20  # draws whose order can say anything, and effective draws in a block that has mixed
FEW_EFFECTIVE = 100
SORTED = 0.9  # the share of a column's steps that go the same way. In a chain it is about a half
MOST_BLOCKS = 40
MOST_CHAINS = 64  # that may be interleaved
LAGS = 10  # of the autoregression that stands for a single chain
BLOCK_COST = 3  # times the log of the draws: the deviance that a further block must save


class Worth(NamedTuple):
    effective_draws: float
    warnings: list[str]
    order: Ints  # of the draws, chain after chain

    def in_order(self, draws: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: values[self.order] for name, values in draws.items()}


def worth_of_draws(columns: Iterable[Floats]) -> Worth:
    """The least effective size of some quantities, each with a value for every draw, and any doubts about it."""
    given = list(columns)
    count = given[0].size
    varying = [column for column in given if np.ptp(column) > 1e-9 * np.abs(column).max()]
    if count < FEWEST or not varying:
        return Worth(count, [], np.arange(count))
    if any(map(_is_sorted, varying)):
        distinct = len(np.unique(np.column_stack(varying), axis=0))
        doubt = (
            "The imported draws are sorted, so they are taken as independent. "
            "If they come from a chain, import them in its order, or the errors will be too small."
        )
        return Worth(distinct, [doubt], np.arange(count))
    order = np.argsort(np.arange(count) % _interleaved_chains(varying), kind="stable")
    found = [_effective_and_blocks(column[order]) for column in varying]
    effective, blocks = min(size for size, _ in found), max(blocks for _, blocks in found)
    warnings = []
    if blocks > 1:
        warnings.append(
            f"The imported draws come in {blocks} blocks that differ. They are taken as an ensemble, in which each "
            "counts by its number of draws. If they are chains of one model, those have not converged."
        )
    if effective < min(FEW_EFFECTIVE, count / 2):
        warnings.append(
            f"The {count:,} imported draws follow each other so closely that they are worth about {effective:.0f} "
            "independent ones, and the errors allow for that. Run the chain for longer."
        )
    return Worth(effective, warnings, order)


def _interleaved_chains(columns: list[Floats]) -> int:
    """In a table sorted by iteration and then by chain, a row is most like the one that lies so many rows before it."""
    size = columns[0].size
    correlations = np.array([_autocorrelations(_normal_scores(column)) for column in columns])
    gains = correlations[:, 1 : min(MOST_CHAINS, size // FEWEST) + 1] - np.abs(correlations[:, 1:2])
    best = gains.max(axis=0)
    return int(best.argmax()) + 1 if best.max() > 4 / math.sqrt(size) else 1


def _autocorrelations(centred: Floats) -> Floats:
    covariances = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * centred.size)) ** 2)[: centred.size]
    return covariances / covariances[0]


def _is_sorted(column: Floats) -> bool:
    steps = np.diff(column)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return rises + falls >= FEWEST - 1 and max(rises, falls) >= SORTED * (rises + falls)


def _effective_and_blocks(column: Floats) -> tuple[float, int]:
    """Blocks with their own means are believed only if they explain the draws better, and each has mixed."""
    chain = _normal_scores(column)
    edges = [0, chain.size]
    as_one = _effective(_within(chain, edges))
    if as_one > chain.size / 2:
        return as_one, 1
    best, least = edges, _deviance(_within(chain, edges))
    while len(edges) <= MOST_BLOCKS and (cut := _best_cut(chain, edges)):
        edges = sorted([*edges, cut])
        deviance = _deviance(_within(chain, edges)) + BLOCK_COST * math.log(chain.size) * (len(edges) - 2)
        if deviance < least:
            best, least = edges, deviance
    within = _effective(_within(chain, best))
    if within >= FEWEST * (len(best) - 1):
        return within, len(best) - 1
    return as_one, 1


def _normal_scores(column: Floats) -> Floats:
    """The ranks on a normal scale, so that no outlier hides the autocorrelation."""
    from scipy.special import ndtri

    _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
    return ndtri((np.cumsum(counts) - counts / 2) / column.size)[which]


def _within(chain: Floats, edges: list[int]) -> Floats:
    return np.concatenate([chain[start:stop] - chain[start:stop].mean() for start, stop in pairwise(edges)])


def _best_cut(chain: Floats, edges: list[int]) -> int | None:
    """Where one more change of mean would explain the most, of the places that leave no block too short."""
    cuts = []
    for start, stop in pairwise(edges):
        size = stop - start
        if size >= 2 * FEWEST:
            before = np.arange(FEWEST, size - FEWEST + 1)
            sums = np.cumsum(chain[start:stop] - chain[start:stop].mean())[before - 1]
            gains = sums**2 * size / (before * (size - before))
            cuts.append((gains.max(), start + int(before[gains.argmax()])))
    return max(cuts)[1] if cuts else None


def _deviance(centred: Floats) -> float:
    """Of an autoregression, fitted by least squares."""
    lagged = np.lib.stride_tricks.sliding_window_view(centred, LAGS + 1).copy()
    products = lagged.T @ lagged
    weights = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=None)[0]
    return len(lagged) * math.log(max(products[-1, -1] - weights @ products[:-1, -1], 1e-9))


def _effective(centred: Floats) -> float:
    """By Geyer's initial positive sequence of autocorrelations. Blocks that are each constant count in full."""
    size = centred.size
    if np.ptp(centred) < 1e-9:
        return size
    pairs = _autocorrelations(centred)[: size - size % 2].reshape(-1, 2).sum(axis=1)
    return max(size / max(2 * float(pairs[np.minimum.accumulate(pairs) > 0].sum()) - 1, 1), 1)
