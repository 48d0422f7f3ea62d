"""SPiCT's continuous time: dP = (growth(P) - catch/K) dt + sigma P dW, with each year's catch taken at an even rate."""

from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.streams import Streams
from mse.models.production.equations import LEAST_DEPLETION, density_dependence, effective_depletion

STEPS = 16  # a year, as in SPiCT
MOST_FISHING = 8.0  # a year, which is half of the stock in one step
LARGEST_ERROR = 10.0


class Year(NamedTuple):
    """A year of the stock, in depletion."""

    path: list[Floats]  # at the start of each step
    end: Floats
    mean: Floats
    share_taken: Floats  # of the catch

    def at(self, timing: Floats) -> Floats:
        """The depletion in the step that holds a share of the year."""
        return np.choose((timing * STEPS).astype(int), self.path)


def project_year(depletion: Floats, r: Any, catch_over_k: Any, shape: Any, depensation: Any, shocks: Any) -> Year:
    """A year, by the midpoint rule. Each of `shocks` is added to ln P after a step."""

    def after(start: Floats, growing: Floats, fishing: Floats, time: float) -> Floats:
        growth = r * effective_depletion(growing, depensation) * density_dependence(np.log(growing), shape)
        return np.maximum(start + (growth - fishing) * time, start / 10)  # a steep curve far above K would overshoot

    path, total, shares = [], np.zeros_like(depletion), np.zeros_like(depletion)
    for shock in shocks:
        path.append(depletion)
        share = np.minimum(MOST_FISHING * depletion / np.maximum(catch_over_k, 1e-200), 1)
        middle = after(depletion, depletion, share * catch_over_k, 0.5 / STEPS)
        depletion = after(depletion, middle, share * catch_over_k, 1 / STEPS) * np.exp(shock)
        total, shares = total + middle, shares + share
    return Year(path, np.maximum(depletion, LEAST_DEPLETION), total / STEPS, shares / STEPS)


def even_shocks(error: Any, sigma: Any) -> list[Any]:
    """A year's process error in equal parts, with the drift that keeps the mean."""
    return [(error - sigma**2 / 2) / STEPS] * STEPS


def random_shocks(error: Floats, sigma: Any, streams: Streams, year: int) -> Floats:
    """The steps of a Brownian motion that adds up to the year's `error`, with that drift."""
    noise = [streams.normal(f"process step {step}", year) for step in range(STEPS)]
    bridge = (np.array(noise) - sum(noise) / STEPS) * sigma / np.sqrt(STEPS)
    return np.array(even_shocks(error, sigma)) + bridge


def error_between(start: Floats, end: Floats, r: Any, catch_over_k: Any, shape: Any, depensation: Any) -> Floats:
    """The sum of the equal shocks that lead from one year's depletion to the next one's, by bisection."""
    error, reach = np.zeros_like(start), LARGEST_ERROR
    while (reach := reach / 2) > 1e-5:
        reached = project_year(start, r, catch_over_k, shape, depensation, even_shocks(error, 0)).end
        error = error + np.where(reached < end, reach, -reach)
    return error


def mean_between(start: Floats, end: Floats) -> Floats:
    """The mean of a year in which the stock changes at a steady proportional rate."""
    from scipy.special import exprel

    return start * exprel(np.log(end / start))
