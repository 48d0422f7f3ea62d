"""Many fits of one model, waiting for the lanes of `solver.lane_minimiser`.

All that belongs to a fit lies in one array of vectors: its progress, its point, its data, and what is derived from
those. So the solver can move a fit into a lane with no knowledge of the model, whose arrays are views of that one.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy import uintp as u
from numpy.typing import NDArray

from mse.core.arrays import Bools, Floats, Ints
from mse.core.jit import inner
from mse.inference import lanes
from mse.inference.lanes import LaneArray
from mse.inference.vectors import WIDTH

VALUE, FALL, DAMPING, STEPS, CONVERGED, ENDED, POINT = range(7)  # the first places of a fit


class Found(NamedTuple):
    """What each fit ended with."""

    x: Floats
    value: Floats
    converged: Bools
    kept: Floats  # the numbers of the queue's `kept`, at `x`


class Queue(NamedTuple):
    given: tuple[Floats, ...]  # the starts and the data where they lie, each by fit and two more axes
    own: LaneArray  # the fits in the lanes
    waiting: LaneArray  # a group that is prepared
    own_numbers: Floats  # the same two, as plain numbers
    waiting_numbers: Floats
    x: LaneArray
    trial: LaneArray
    kept: Floats  # by place and lane: scratch of the model's that is wanted of each fit
    fit_in: Ints  # by lane, or -1
    found: Floats  # by fit: its progress, its point, and what is kept

    @classmethod
    def of(
        cls,
        starts: Floats,
        data: Sequence[NDArray[Any]],
        derived: Sequence[tuple[int, ...]] = (),
        kept: LaneArray | None = None,
    ) -> tuple["Queue", list[LaneArray]]:
        """A fit for each row of `starts`, and the arrays in which the model finds a fit's `data` and `derived` ones.

        Each of `data` has a row for each fit, or one for all, and at most two more axes. `derived` gives shapes,
        for `prepare` to fill.
        """
        fits, size = starts.shape
        given = tuple(lanes.strided(each, fits) for each in (starts, *data))
        layouts = [(each.shape[1:], each.dtype) for each in (starts, *data)] + [(shape, float) for shape in derived]
        ends = list(accumulate([*(math.prod(each.shape[1:]) for each in given), *map(math.prod, derived)], initial=0))
        own, waiting = lanes.zeros(2, POINT + ends[-1])
        x, *arrays = (own.part(POINT + start, *layout) for start, layout in zip(ends, layouts, strict=False))
        wanted = np.empty((0, WIDTH)) if kept is None else kept.numbers.reshape(-1, WIDTH)
        found, trial = np.empty((fits, POINT + size + len(wanted))), lanes.zeros(size)
        numbers, idle = (own.numbers.ravel(), waiting.numbers.ravel()), np.full(WIDTH, -1)
        return cls(given, own, waiting, *numbers, x, trial, wanted, idle, found), arrays

    def results(self) -> Found:
        found, end = self.found, POINT + self.x.size
        return Found(found[:, POINT:end], found[:, VALUE], found[:, CONVERGED] == 1, found[:, end:])


@inner
def swap(queue: Queue) -> None:
    """Swap the points and data in the lanes with those that wait."""
    own, waiting = queue.own, queue.waiting
    for i in range(POINT, own.size):
        own[i], waiting[i] = waiting[i], own[i]


@inner
def load(queue: Queue, first: int) -> None:
    """Fill the lanes with what is given of the fits from `first` on. The last fit fills any lanes that are left."""
    own, place, last = queue.own_numbers, POINT * WIDTH, len(queue.found) - 1
    for given in queue.given:
        for i in range(given.shape[1]):
            for j in range(given.shape[2]):
                for lane in range(WIDTH):
                    own[u(place + lane)] = given[u(min(first + lane, last)), u(i), u(j)]
                place += WIDTH


@inner
def admit(queue: Queue, lane: int, fit: int) -> None:
    """Move a fit from the waiting group into a lane, with no progress."""
    queue.fit_in[lane] = fit
    own, waiting = queue.own_numbers, queue.waiting_numbers
    for i in range(queue.own.size):
        own[u(i * WIDTH + lane)] = waiting[u(i * WIDTH + fit % WIDTH)]


@inner
def retire(queue: Queue, lane: int) -> bool:
    """If a lane's fit has ended, record it and free the lane. An idle lane stays at its start, and so takes no step."""
    fit, own, size = queue.fit_in[lane], queue.own_numbers, POINT + queue.x.size
    ended = fit >= 0 and own[ENDED * WIDTH + lane] == 1
    if ended:
        for i in range(size):
            queue.found[u(fit), u(i)] = own[u(i * WIDTH + lane)]
        for i in range(len(queue.kept)):
            queue.found[u(fit), u(size + i)] = queue.kept[u(i), u(lane)]
        queue.fit_in[lane] = -1
    if queue.fit_in[lane] < 0:
        own[STEPS * WIDTH + lane] = 0.0
    return ended
