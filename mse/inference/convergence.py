"""The rank-normalised split R-hat and bulk effective sample size of Vehtari et al. (2021), as ArviZ gives them."""

import math

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import MseError


def convergence(chains: Floats) -> tuple[float, float]:
    """The least bulk effective sample size and the greatest R-hat, of an array by chain, draw and parameter."""
    from scipy.special import ndtri

    half = chains.shape[1] // 2
    split = np.concatenate([chains[:, :half], chains[:, -half:]])
    if half < 2 or not np.isfinite(chains).all() or not np.ptp(split, axis=1).any(axis=0).all():
        raise MseError("The sampler did not move. Check that the priors are on the scale of the data.")
    size = len(split) * half
    by_half_rank = ndtri((np.arange(1, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))

    def normal_scores(values: Floats) -> Floats:
        """Ties share their mean rank."""
        _, which, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
        return by_half_rank[2 * np.cumsum(counts) - counts][which].reshape(values.shape)

    sizes, rhats = [], []
    for parameter in np.moveaxis(split, 2, 0):
        bulk, tails = normal_scores(parameter), normal_scores(np.abs(parameter - np.median(parameter)))
        sizes.append(_effective_size(bulk))
        rhats += [math.sqrt(pooled / within) for within, pooled in map(_variances, (bulk, tails)) if within > 0]
    return min(sizes), max(rhats)


def _variances(chains: Floats) -> tuple[float, float]:
    """That within the chains, and the estimate that also counts their differences."""
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))


def _effective_size(chains: Floats) -> float:
    """By Geyer's initial monotone sequence: the sums of pairs of autocorrelations, while they stay positive."""
    from scipy.fft import next_fast_len

    draws, (within, pooled) = chains.shape[1], _variances(chains)
    padded = next_fast_len(2 * draws, real=True)
    power = np.abs(np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), padded)) ** 2
    correlations = 1 - (within - np.fft.irfft(power.mean(axis=0), padded)[:draws] / draws) / pooled
    correlations[0] = 1
    pairs = correlations[: 2 * max((draws - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    kept = int(np.append(pairs[:-1] <= 0, True).argmax())
    time = 2 * np.minimum.accumulate(pairs[:kept]).sum() - 1 + max(correlations[2 * kept], 0)
    return float(chains.size / max(time, 1 / math.log10(chains.size)))
