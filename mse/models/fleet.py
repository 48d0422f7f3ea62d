"""Implementation error: from a catch limit to what the fleet tries to remove."""

import numpy as np

from mse.core.arrays import Floats
from mse.core.future import Future
from mse.core.model import Demand
from mse.core.streams import Streams


def demand(future: Future, limit: Floats, year: int, streams: Streams) -> Demand:
    """The catch, what is taken unreported, and other removals. The error is drawn once a year."""
    catch = limit * future.overcatch
    if future.catch_sd:
        catch *= np.exp(future.catch_sd * streams.normal("implementation", year) - future.catch_sd**2 / 2)
    if not future.other_removals:
        reported = 1 / (1 + future.unreported)
        return Demand(catch * (1 + future.unreported), reported, reported)
    total = catch * (1 + future.unreported) + future.other_removals
    return Demand(total, catch / total, (catch + future.other_removals) / total)
