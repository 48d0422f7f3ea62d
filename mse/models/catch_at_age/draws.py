"""Joint draws of the parameters and all the states, from the normal distribution about their estimates.

A fit stores draws of the parameters. A replicate's states are drawn given its parameters, when they are needed.
"""

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.fit import Fit
from mse.core.streams import Streams
from mse.inference.banded import correlate


def draw_parameters(estimates: Floats, covariance: Floats, count: int, seed: int) -> Floats:
    """By parameter and draw. One with no variance is the same in all."""
    varies, draws = covariance.diagonal() > 0, np.repeat(estimates[:, None], count, axis=1)
    normal = np.random.default_rng(seed).standard_normal((varies.sum(), count))
    draws[varies] += np.linalg.cholesky(covariance[np.ix_(varies, varies)]) @ normal
    return draws


def joint_draws(fit: Fit, picked: Ints, streams: Streams) -> tuple[Floats, Floats]:
    """The parameters by replicate, and the states by replicate, year and state."""
    mode, sensitivity = fit.constants["states"], fit.constants["sensitivity"]
    parameters = np.column_stack([values[picked] for values in fit.draws.values()])
    noise = np.array(streams.normal("assessed states", 0, mode.size), order="C")
    correlate(fit.constants["factor"], noise)
    states = mode + noise.reshape(-1, *mode.shape)
    for i, departure in enumerate((parameters - fit.constants["parameters"]).T):  # no BLAS across replicates
        states += departure[:, None, None] * sensitivity[..., i]
    return parameters, states
