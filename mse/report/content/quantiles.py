"""Summaries over replicates, year by year, in which each operating model counts by its weight."""

from collections.abc import Sequence

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import FAN


def quantiles(values: Floats, weights: Floats, probabilities: Sequence[float] = FAN) -> Floats:
    """By probability and year, of values by operating model, replicate and year. They are those of the statistics."""
    values, weights = values[weights > 0], weights[weights > 0]
    pooled = values.reshape(-1, values.shape[2])
    if not np.ptp(weights):
        return np.quantile(pooled, probabilities, axis=0)
    columns = []
    for column in pooled.T:
        order = np.argsort(column, kind="stable")
        mass = weights[order // values.shape[1]]
        position = np.cumsum(mass) - mass / 2 - mass[0] / 2
        columns.append(np.interp(np.multiply(probabilities, position[-1]), position, column[order]))
    return np.transpose(columns)


def shares(events: np.ndarray, weights: Floats) -> tuple[Floats, Floats]:
    """The probability of an event in each year, and its Monte Carlo error."""
    pooled = np.einsum("m,mry->ry", weights, events)
    return pooled.mean(axis=0), pooled.std(axis=0) / np.sqrt(max(len(pooled) - 1, 1))


def non_dominated(points: Floats) -> list[int]:
    """The rows that no other beats in one column while matching it in the rest, by first column. More is better."""
    beaten = [((points >= point).all(axis=1) & (points > point).any(axis=1)).any() for point in points]
    return sorted(np.flatnonzero(~np.array(beaten, dtype=bool)).tolist(), key=lambda row: points[row, 0])
