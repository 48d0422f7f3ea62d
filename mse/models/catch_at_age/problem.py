"""The likelihood of one replicate at a time, as the optimiser sees it."""

import numpy as np

from mse.core.arrays import Floats
from mse.inference.banded import diagonal_blocks, new_band, new_inverse
from mse.inference.bfgs import Minimum, minimise
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.design import Arrays, Design
from mse.models.catch_at_age.kernels import laplace
from mse.models.catch_at_age.rows import lay_out

EXACT = 1e-13  # a tolerance for the states that leaves only rounding


class Problem:
    """`select` a replicate, and give it `states` to start from. They then follow the mode."""

    def __init__(self, design: Design, arrays: Arrays) -> None:
        self.design, self.arrays, self.years = design, arrays, arrays.observed.shape[1]
        self._offsets = design.offsets(range(arrays.first_year, arrays.first_year + self.years))
        self.work = _room(design, self.years)
        self.states = self.work.states.reshape(self.years, design.block)
        self.evaluations = 0
        self.select(0)

    def select(self, replicate: int) -> None:
        self.observed, self.biology = self.arrays.observed[replicate], self.arrays.biology[replicate]
        lay_out(self.work, self._offsets, self.observed, self.biology)

    @property
    def rows(self) -> r.Records:
        return self.work.rows[: self.work.row_count[0]]

    def nll(self, parameters: Floats, gradient: Floats, tolerance: float = EXACT) -> float:
        """nll, or infinity where the states have no mode. It writes the gradient."""
        self.evaluations += 1
        return laplace(self.work, parameters, gradient, tolerance)

    def minimise(self, start: Floats, inverse_hessian: Floats, tolerance: float, steps: int) -> Minimum:
        """Descend until the predicted fall in nll is under `tolerance`."""
        return minimise(lambda at, slope: self.nll(at, slope, tolerance), start, inverse_hessian, tolerance, steps)

    def state_covariances(self, years: int) -> Floats:
        """Within each of the last `years`, given the parameters of the last call of `nll`."""
        return diagonal_blocks(self.work.covariance[-years * self.design.block :], self.design.block)


def _room(design: Design, years: int) -> r.Work:
    terms, size, places, f_states = design.terms, years * design.block, len(design.keys) + 1, len(design.f_sd)
    return r.Work(
        terms=terms,
        rows=np.zeros(years * len(terms) + 1, r.ROW),
        cells=np.zeros(years * int((terms["oldest"] - terms["youngest"] + 1).sum()) + 1, r.CELL),
        row_count=np.zeros(1, np.int64),
        f_state=np.array(design.configuration.f_state, np.int64),
        f_sd=np.array(design.f_sd, np.int64),
        f_flag=design.configuration.f_correlation,
        f_rho=design.f_rho,
        f_precision=np.zeros((f_states, f_states)),
        f_precision_slope=np.zeros((f_states, f_states)),
        parameters=np.zeros(places),
        natural=np.ones(places),
        gradient=np.zeros(places),
        states=np.zeros(size),
        current=np.zeros(size),
        trial=np.zeros(size),
        rates=np.zeros(size),
        slope=np.zeros(size),
        step=np.zeros(size),
        adjoint=np.zeros(size),
        band=new_band(size, design.half_width),
        covariance=new_inverse(size, design.half_width),
    )
