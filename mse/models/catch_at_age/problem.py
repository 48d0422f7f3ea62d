"""The likelihood, as the optimiser sees it: of one replicate, or of many in lanes."""

from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.inference import lanes
from mse.inference.banded import diagonal_blocks
from mse.inference.bfgs import Minima, minimise
from mse.inference.vectors import WIDTH
from mse.models.catch_at_age import kernels
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.design import Arrays, Design
from mse.models.catch_at_age.rows import lay_out, shared_pattern
from mse.models.catch_at_age.work import Work

EXACT = 1e-13  # a tolerance for the states that leaves only rounding


class Evaluated(NamedTuple):
    """Where the states have no mode, nll is infinite and they are as they were given."""

    nll: Floats
    gradient: Floats
    states: Floats
    last_covariance: Floats  # of the last year's states


class Likelihood:
    """Of some replicates that can share lanes, as `rows.alike` finds them. It uses `work` until another does."""

    def __init__(self, design: Design, arrays: Arrays, replicates: Ints, work: Work) -> None:
        self._work, self._block, observed = work, design.block, arrays.observed[replicates]
        offsets = design.offsets(range(arrays.first_year, arrays.first_year + observed.shape[1]))
        lay_out(work, offsets, shared_pattern(observed), arrays.biology[replicates[0]])
        rows = work.rows.head(work.row_count[0])
        self._observed = observed[:, np.asarray(rows)["year"], np.asarray(rows)["term"]]
        self._observed_in_lanes = rows.by_lane("observed")

    def load(self, members: Ints, parameters: Floats, states: Floats) -> None:
        """Put as many of the replicates as there are lanes, or a single one, into the lanes."""
        self._observed_in_lanes[:] = self._observed[members].T
        self._work.parameters.numbers[:-1] = parameters.T
        self._work.states.numbers[:] = states.reshape(len(states), -1).T

    def evaluate(self, members: Ints, parameters: Floats, states: Floats, tolerance: float) -> Evaluated:
        """Each of `members` is a place among the replicates, and has a row of parameters and of starting states."""
        work, count, block = self._work, len(members), self._block
        padded = np.minimum(np.arange(count + -count % WIDTH), count - 1).reshape(-1, WIDTH)  # the last fills its lanes
        outputs = work.nll.numbers, work.gradient.numbers[:-1], work.states.numbers, work.covariance.numbers[-block:]
        kept = [np.empty((len(padded), *each.shape)) for each in outputs]
        for turn, taken in enumerate(padded):
            self.load(members[taken], parameters[taken], states[taken])
            kernels.laplace(work, tolerance)
            for into, output in zip(kept, outputs, strict=True):
                into[turn] = output
        nll, gradient, modes, band = (np.moveaxis(each, -1, 1).reshape(-1, *each.shape[1:-1])[:count] for each in kept)
        covariance = diagonal_blocks(band.reshape(count * block, -1), block)
        return Evaluated(nll[:, 0], gradient, modes.reshape(states.shape), covariance)

    def minimise(
        self, starts: Floats, inverse_hessians: Floats, states: Floats, tolerance: float, steps: int
    ) -> tuple[Minima, Floats]:
        """Fit every replicate, and give the covariance of its last year's states too. `states` follow the modes."""
        covariance = np.empty((len(starts), self._block, self._block))

        def objective(members: Ints, parameters: Floats) -> tuple[Floats, Floats]:
            found = self.evaluate(members, parameters, states[members], tolerance)
            states[members], covariance[members] = found.states, found.last_covariance
            return found.nll, found.gradient

        return minimise(objective, starts, inverse_hessians, tolerance, steps), covariance


class Problem:
    """`select` a replicate, and give it `states` to start from. They then follow the mode."""

    def __init__(self, design: Design, arrays: Arrays) -> None:
        self.design, self.arrays, self.years = design, arrays, arrays.observed.shape[1]
        self.work, self.states = Work.of(design, self.years), np.zeros((self.years, design.block))
        self.select(0)

    def select(self, replicate: int) -> None:
        self.observed, self.biology = self.arrays.observed[replicate], self.arrays.biology[replicate]
        self._likelihood = Likelihood(self.design, self.arrays, np.array([replicate]), self.work)

    @property
    def rows(self) -> r.Records:
        return self.work.rows.head(self.work.row_count[0]).first_lane()

    def predict(self, parameters: Floats) -> None:
        """Give each of the `rows` its level, mean and sd at the present states."""
        self._likelihood.load(np.zeros(1, int), parameters[None], self.states[None])
        kernels.predict(self.work)

    def at_each(self, parameters: Floats) -> Evaluated:
        """Evaluate many rows of parameters, each from the present states."""
        states = np.tile(self.states, (len(parameters), 1, 1))
        return self._likelihood.evaluate(np.zeros(len(parameters), int), parameters, states, EXACT)

    def nll(self, parameters: Floats, gradient: Floats) -> float:
        """nll, or infinity where the states have no mode. It writes the gradient."""
        found = self.at_each(parameters[None])
        gradient[:], self.states[:] = found.gradient[0], found.states[0]
        return float(found.nll[0])

    def minimise(self, start: Floats, inverse_hessian: Floats, tolerance: float, steps: int) -> Minima:
        """Descend until the predicted fall in nll is under `tolerance`. What it gives has no axis of rows."""
        found, _ = self._likelihood.minimise(start[None], inverse_hessian[None], self.states[None], tolerance, steps)
        return Minima._make(each[0] for each in found)

    @property
    def factor(self) -> Floats:
        """Of the Hessian in the states, at the last call of `nll`."""
        return lanes.first(self.work.band)

    def state_covariances(self, years: int) -> Floats:
        """Within each of the last `years`, given the parameters of the last call of `nll`."""
        return diagonal_blocks(lanes.first(self.work.covariance[-years * self.design.block :]), self.design.block)
