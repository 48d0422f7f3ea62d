"""An example plug-in. Every array has a row for each replicate."""

import numpy as np


def steady(now, index, level=1.0, step=0.1):
    """Raise the limit by `step` while the last three years of an index average above `level`, or else cut it."""
    recent = np.nanmean(now.data[index][:, -3:], axis=1)
    return now.previous * np.where(recent > level, 1 + step, 1 - step)
