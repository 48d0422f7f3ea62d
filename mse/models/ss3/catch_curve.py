"""The catch limit that gives a fishing mortality, when the limit is split among fleets by catch."""

from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats

MULTIPLES_OF_FMSY = (0.1, 0.4, 0.7, 1, 1.4, 2, 3, 5, 10)  # whose catches are tried as limits


class CatchCurve(NamedTuple):
    """Rising limits and the F of each, by replicate. `least_f` is that of the bycatch alone."""

    limits: Floats
    f: Floats
    least_f: Floats

    def limit_at(self, f: Floats) -> Floats:
        """What is interpolated is F over the limit, which changes slowly. Past the last F, its limit holds."""
        added = np.maximum.accumulate(np.maximum(self.f - self.least_f[:, None], 1e-300), axis=1)
        slopes, wanted = added / np.maximum(self.limits, 1e-300), np.clip(f - self.least_f, 0, added[:, -1])
        upper = np.clip((added < wanted[:, None]).sum(axis=1), 1, added.shape[1] - 1)
        low, high = (np.arange(len(added)), upper - 1), (np.arange(len(added)), upper)
        part = np.clip((wanted - added[low]) / np.maximum(added[high] - added[low], 1e-300), -1, 1)
        return np.minimum(wanted / (slopes[low] * (slopes[high] / slopes[low]) ** part), self.limits.max(axis=1))
