"""What managers set, and what the fleet makes of it."""

from dataclasses import dataclass, fields

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.future import Future
from mse.core.streams import Streams


@dataclass(frozen=True)
class Controls:
    """What a rule may return, by replicate. A control that is None is not set, and a plain array is a `catch`.

    `effort` is a multiple of the last real year's. `size_limit` is the least length that may be kept.
    """

    catch: Floats | None = None
    effort: Floats | None = None
    size_limit: Floats | None = None

    def given(self) -> dict[str, Floats]:
        """The controls that are set, by name."""
        return {name: values for name in CONTROLS if (values := getattr(self, name)) is not None}


CONTROLS = tuple(each.name for each in fields(Controls))


@dataclass(frozen=True)
class Demand:
    """What the fleet tries to remove in a year. A cap cuts its parts in proportion, so their shares hold.

    With no catch limit, `total` is infinite and `effort` decides.
    """

    total: Floats
    catch_share: Floats | float = 1.0  # counted as catch
    seen_share: Floats | float = 1.0  # entered in the data
    by_fleet: Floats | None = None  # the total, by replicate and fleet, where the model allocates it
    effort: Floats | None = None
    size_limit: Floats | None = None


def demand_under(controls: Controls, future: Future, year: int, streams: Streams) -> Demand:
    """The catch with its implementation error, which is drawn once a year, what goes unreported, and other removals."""
    limit = np.full(streams.size, np.inf) if controls.catch is None else controls.catch
    catch = limit * future.overcatch
    if future.catch_sd:
        catch *= np.exp(future.catch_sd * streams.normal("implementation", year) - future.catch_sd**2 / 2)
    total, effort, size_limit = catch * (1 + future.unreported), controls.effort, controls.size_limit
    if not future.other_removals:
        reported = 1 / (1 + future.unreported)
        return Demand(total, reported, reported, None, effort, size_limit)
    if controls.catch is None or effort is not None:  # effort would then stop the removals too
        cause = "can be added only to a catch limit, and this procedure limits effort"
        raise InputError(cause, "Leave it out, or choose a rule that sets a catch.", place="future.other_removals")
    total = total + future.other_removals
    return Demand(total, catch / total, (catch + future.other_removals) / total, None, effort, size_limit)
