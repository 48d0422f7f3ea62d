"""The likelihood, as the optimiser sees it: of one replicate, or of many in lanes."""

from functools import partial

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.inference import lanes
from mse.inference.banded import diagonal_blocks
from mse.inference.bfgs import Minima, minimise
from mse.inference.lane_rows import fill_lanes, read_lanes
from mse.inference.vectors import WIDTH
from mse.models.catch_at_age import kernels
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.design import Arrays, Design
from mse.models.catch_at_age.rows import lay_out, shared_pattern
from mse.models.catch_at_age.work import Work

EXACT = 1e-13  # a tolerance for the states that leaves only rounding


class Likelihood:
    """Of some replicates that can share lanes, as `rows.alike` finds them. It uses `work` until another does.

    A replicate may be named more than once. `states` has a row for each, from which the search for its mode starts,
    and in which the mode is left if there is one.
    """

    def __init__(self, design: Design, arrays: Arrays, replicates: Ints, work: Work, states: Floats) -> None:
        self._work, self._block, observed = work, design.block, arrays.observed[replicates]
        offsets = design.offsets(range(arrays.first_year, arrays.first_year + observed.shape[1]))
        lay_out(work, offsets, shared_pattern(observed), arrays.biology[replicates[0]])
        rows = work.rows.head(work.row_count[0])
        places = np.asarray(rows)["year"] * observed.shape[2] + np.asarray(rows)["term"]
        self._observed = observed.reshape(len(replicates), -1).take(places, axis=1)
        self._observed_in_lanes = rows.by_lane("observed")
        self._observed_in_lanes[:] = self._observed[0, :, None]  # so that the rows never hold an earlier group's data
        self._states, self._states_in_lanes = states.reshape(len(replicates), -1), work.states.numbers
        self._parameters_in_lanes = work.parameters.numbers[:-1]
        self._last_band_in_lanes = work.covariance.numbers[-design.block :].reshape(-1, WIDTH)
        self._last_band = np.empty((len(replicates), len(self._last_band_in_lanes)))

    def load(self, members: Ints, parameters: Floats) -> None:
        """Put up to `WIDTH` of the replicates into the lanes. Each has a row of `parameters`."""
        fill_lanes(self._observed_in_lanes, self._observed, members)
        fill_lanes(self._states_in_lanes, self._states, members)
        fill_lanes(self._parameters_in_lanes, parameters, np.arange(len(members)))

    def evaluate(self, members: Ints, parameters: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """nll, or infinity where the states have no mode, and its gradient, for `members` of the replicates."""
        work, count = self._work, len(members)
        nll, gradient = np.empty((count, 1)), np.empty(parameters.shape)
        nll_in_lanes, gradient_in_lanes = work.nll.numbers, work.gradient.numbers[:-1]
        for first in range(0, count, WIDTH):
            rows = np.arange(first, min(first + WIDTH, count))
            taken = members[rows]
            self.load(taken, parameters[rows])
            kernels.laplace(work, tolerance)
            read_lanes(nll_in_lanes, nll, rows)
            read_lanes(gradient_in_lanes, gradient, rows)
            read_lanes(self._states_in_lanes, self._states, taken)
            read_lanes(self._last_band_in_lanes, self._last_band, taken)
        return nll[:, 0], gradient

    def minimise(self, starts: Floats, inverse_hessians: Floats, tolerance: float, steps: int) -> Minima:
        """Fit every replicate."""
        return minimise(partial(self.evaluate, tolerance=tolerance), starts, inverse_hessians, tolerance, steps)

    def last_covariances(self) -> Floats:
        """Of each replicate's states in the last year, where it was last evaluated."""
        return diagonal_blocks(self._last_band.reshape(len(self._last_band) * self._block, -1), self._block)


class Problem:
    """`select` a replicate, and give it `states` to start from. They then follow the mode."""

    def __init__(self, design: Design, arrays: Arrays) -> None:
        self.design, self.arrays, self.years = design, arrays, arrays.observed.shape[1]
        self.work, self.states = Work.of(design, self.years), np.zeros((self.years, design.block))
        self.select(0)

    def select(self, replicate: int) -> None:
        self.observed, self.biology = self.arrays.observed[replicate], self.arrays.biology[replicate]
        self._replicate = replicate
        self._likelihood = Likelihood(self.design, self.arrays, np.array([replicate]), self.work, self.states)

    @property
    def rows(self) -> r.Records:
        return self.work.rows.head(self.work.row_count[0]).first_lane()

    def predict(self, parameters: Floats) -> None:
        """Give each of the `rows` its level, mean and sd at the present states."""
        self._likelihood.load(np.zeros(1, int), parameters[None].copy())
        kernels.predict(self.work)

    def at_each(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """nll, its gradient and the states' mode at many rows of parameters, each from the present states."""
        count = len(parameters)
        states = np.tile(self.states, (count, 1, 1))
        likelihood = Likelihood(self.design, self.arrays, np.full(count, self._replicate), self.work, states)
        return *likelihood.evaluate(np.arange(count), parameters, EXACT), states

    def nll(self, parameters: Floats, gradient: Floats) -> float:
        """nll, or infinity where the states have no mode. It writes the gradient."""
        nll, gradient[None] = self._likelihood.evaluate(np.zeros(1, int), parameters[None], EXACT)
        return float(nll[0])

    def minimise(self, start: Floats, inverse_hessian: Floats, tolerance: float, steps: int) -> Minima:
        """Descend until the predicted fall in nll is under `tolerance`. What it gives has no axis of rows."""
        found = self._likelihood.minimise(start[None], inverse_hessian[None], tolerance, steps)
        return Minima._make(each[0] for each in found)

    @property
    def factor(self) -> Floats:
        """Of the Hessian in the states, at the last call of `nll`."""
        return lanes.first(self.work.band)

    def state_covariances(self, years: int) -> Floats:
        """Within each of the last `years`, given the parameters of the last call of `nll`."""
        return diagonal_blocks(lanes.first(self.work.covariance[-years * self.design.block :]), self.design.block)
