"""Fitting a generalised linear model by Newton's method.

The general libraries want a dense design matrix, which for a million records and some hundreds of vessels would take
several gigabytes. This needs only products with a sparse one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from mse.core.arrays import Floats
from mse.indices.cpue.families import LOGNORMAL, Family
from mse.indices.cpue.terms import Design, Matrix, gram

_MOST_STEPS = 60
_SETTLED = 1e-7
_LONGEST_STEP = 5.0
_NO_GAIN = 1e-6


@dataclass(frozen=True)
class Solution:
    """Where the search ended. `drift` is None at a maximum; else there is none, and the coefficients run that way."""

    coefficients: Floats
    drift: Floats | None


@dataclass(frozen=True, eq=False)
class Fit:
    """A model fitted to the response `y`."""

    family: Family
    design: Design
    y: Floats
    solution: Solution

    @classmethod
    def of(cls, family: Family, design: Design, y: Floats) -> "Fit":
        start = np.zeros(design.spans[-1].stop)
        start[design.spans[0]] = family.constant(y)
        return cls(family, design, y, maximise(family, design.matrix, y, start))

    @cached_property
    def eta(self) -> Floats:
        return self.design.matrix @ self.solution.coefficients

    @cached_property
    def deviance(self) -> float:
        return float(self.family.deviance(self.y, self.eta).sum())

    @cached_property
    def aic(self) -> float:
        return float(self.family.aic(self.y, self.deviance, len(self.solution.coefficients)))

    @cached_property
    def explained(self) -> float:
        """The share of the deviance of a model with only an intercept that this one removes."""
        null = self.family.deviance(self.y, np.full(len(self.y), self.family.constant(self.y))).sum()
        return float(1 - self.deviance / null) if null > 0 else 0.0

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.y) - len(self.solution.coefficients)

    @property
    def year_predictors(self) -> Floats:
        return self.design.reference @ self.solution.coefficients

    @property
    def log_effects(self) -> Floats:
        """The log of each year's effect. Half the variance turns a lognormal's median into its mean."""
        correction = self.deviance / self.degrees_of_freedom / 2 if self.family is LOGNORMAL else 0.0
        return self.family.log_effect(self.year_predictors) + correction


def maximise(family: Family, matrix: Matrix, y: Floats, start: Floats, *, without: int | None = None) -> Solution:
    """The coefficients of greatest likelihood, perhaps `without` one record."""
    weights = np.ones(len(y))
    if without is not None:
        weights[without] = 0
    coefficients, eta, farthest = start, matrix @ start, np.inf
    for _ in range(_MOST_STEPS):
        step = _newton_step(family, matrix, y, eta, weights)
        move = matrix @ step
        before, farthest = farthest, np.abs(move).max()
        if farthest < _SETTLED:
            return Solution(coefficients + step, None)
        if farthest > max(before / 2, 0.3) and _gains_nothing(family, y, eta, move):
            break
        length = _step_length(family, y, eta, move, weights)
        coefficients, eta = coefficients + length * step, eta + length * move
    return Solution(coefficients, step / farthest)


def _newton_step(family: Family, matrix: Matrix, y: Floats, eta: Floats, weights: Floats) -> Floats:
    """Far from the maximum the curvature can have the wrong sign, and then its expected value serves."""
    gradient = matrix.T @ (weights * family.score(y, eta))
    try:
        factor = linalg.cho_factor(gram(matrix, weights * family.curvature(y, eta)), check_finite=False)
    except linalg.LinAlgError:
        return linalg.pinvh(gram(matrix, weights * family.information(eta))) @ gradient
    return linalg.cho_solve(factor, gradient, check_finite=False)


def _step_length(family: Family, y: Floats, eta: Floats, move: Floats, weights: Floats) -> float:
    """Halve a step until it lowers the deviance. A very short one is trusted: rounding would hide its gain."""
    farthest = np.abs(move).max()
    length = min(1.0, (_LONGEST_STEP + np.ptp(eta)) / farthest)
    while length * farthest > 0.05:
        with np.errstate(over="ignore", invalid="ignore"):
            if weights @ (family.deviance(y, eta + length * move) - family.deviance(y, eta)) <= 0:
                break
        length /= 2
    return length


def _gains_nothing(family: Family, y: Floats, eta: Floats, move: Floats) -> bool:
    """Long steps that do not shrink, and gain nothing, are making some records' outcome ever more certain."""
    return bool(family.information(eta) @ move**2 < _NO_GAIN * family.unit(y))
