"""From draws of a standard normal prior to draws of its posterior, by sequential Monte Carlo.

The likelihood is brought in by steps. After each, the draws are resampled by their weights and then moved by Metropolis
proposals of the Crank-Nicolson kind, which leave a normal distribution unchanged. For each half of the draws that
distribution is fitted to the other half, since one fitted to a draw itself would favour where it already is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from mse.core.arrays import Floats

EFFECTIVE_SHARE = 0.5  # of the draws, that each step's weights leave
MIXING, LAST_MIXING = 0.5, 1.5  # after a step, draws are moved until their log autocorrelation has fallen by so much
MOST_MOVES, MOST_LAST_MOVES = 8, 30
MOST_STEPS = 40
WANTED_ACCEPTANCE = 0.35
SHORT_SHARE, SHORT_STRIDE = 0.3, 0.5  # some strides are shorter, or a draw in a far tail would stick and multiply


class Tempered(NamedTuple):
    points: Floats
    steps: int
    mixed: bool  # whether the whole likelihood was brought in, and the last moves were enough


class Normal(NamedTuple):
    """`root` times its transpose is the covariance."""

    mean: Floats
    root: Floats

    @classmethod
    def near(cls, points: Floats) -> "Normal":
        """The fewer the distinct points are, the nearer it is to the prior."""
        size = points.shape[1]
        doubt = min(size / len(np.unique(points, axis=0)), 1) ** 2
        covariance = (1 - doubt) * np.cov(points.T) + doubt * np.eye(size)
        return cls((1 - doubt) * points.mean(axis=0), np.linalg.cholesky(covariance))


def temper(
    points: Floats, values: Floats, log_likelihood: Callable[[Floats], Floats], random: np.random.Generator
) -> Tempered:
    """`values` is the log likelihood of each of the prior's `points`. It may be -inf elsewhere."""
    power, stride, steps, mixing = 0.0, 0.7, 0, 0.0
    while power < 1 and steps < MOST_STEPS:
        step = _step(values, 1 - power)
        power, steps = 1.0 if step == 1 - power else power + step, steps + 1
        weights = np.cumsum(np.exp(step * (values - values.max())))
        rows = np.searchsorted(weights, weights[-1] * (random.random() + np.arange(len(points))) / len(points))
        points, values, mixing = points[rows], values[rows], 0.0
        normals = [Normal.near(half) for half in np.array_split(points, 2)][::-1]
        wanted, most = (LAST_MIXING, MOST_LAST_MOVES) if power == 1 else (MIXING, MOST_MOVES)
        for _ in range(most):
            strides = stride * np.where(random.random(len(points)) < SHORT_SHARE, SHORT_STRIDE, 1)
            proposed, log_odds = _proposal(points, normals, strides, random)
            found = log_likelihood(proposed)
            accepted = np.log(random.random(len(points))) < log_odds + power * (found - values)
            points, values = np.where(accepted[:, None], proposed, points), np.where(accepted, found, values)
            mixing += (accepted * (1 - np.sqrt(1 - strides**2))).mean()
            stride = min(stride * np.exp(accepted.mean() - WANTED_ACCEPTANCE), 1.0)
            if mixing >= wanted:
                break
    return Tempered(points[random.permutation(len(points))], steps, bool(power == 1 and mixing >= MIXING))


def _step(values: Floats, most: float) -> float:
    """The largest rise in the likelihood's power that leaves enough effective draws."""

    def spare(step: float) -> float:
        weights = np.exp(step * (values - values.max()))
        return weights.sum() ** 2 / (weights**2).sum() - EFFECTIVE_SHARE * len(values)

    return most if spare(most) >= 0 else brentq(spare, 0, most)


def _proposal(
    points: Floats, normals: list[Normal], strides: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """New points, and all of the log odds of accepting them but for the likelihood."""
    proposed, log_odds = [], []
    for old, stride, normal in zip(
        np.array_split(points, 2), np.array_split(strides[:, None], 2), normals, strict=True
    ):
        white = np.linalg.solve(normal.root, (old - normal.mean).T).T
        moved = np.sqrt(1 - stride**2) * white + stride * random.standard_normal(old.shape)
        proposed.append(new := normal.mean + moved @ normal.root.T)
        log_odds.append((old**2 - new**2 + moved**2 - white**2).sum(axis=1) / 2)
    return np.concatenate(proposed), np.concatenate(log_odds)
