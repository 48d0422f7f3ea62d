"""Errors of the year effects, from leaving out each record in turn.

One Newton step from the full fit costs almost nothing, since dropping a record changes the Hessian by a term of rank
one. For least squares that step is the refit, exactly. For the other families its relative error is at most about the
distance that it moves the record's own predictor. That, times the record's share of the variance, is its "doubt".
Records are refitted in full, the most doubtful first, until what is left cannot matter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mse.core.arrays import Bools, Floats, Ints
from mse.indices.cpue.families import LOGNORMAL
from mse.indices.cpue.glm import Fit, maximise
from mse.indices.cpue.terms import gram

TOLERANCE = 0.005
"""The share of the variance that may be in doubt for want of full refits."""

_FIRST_BATCH = 20
_BLOCK_CELLS = 1_000_000


class LeaveOneOut:
    """How one model's year effects change without each of its records."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        design = fit.design
        self._scores, curvatures = fit.family.score(fit.y, fit.eta), fit.family.curvature(fit.y, fit.eta)
        inverse = linalg.inv(gram(design.matrix, curvatures))
        self._reach = design.quadratic(inverse)
        self._pull = self._scores / np.maximum(1 - curvatures * self._reach, 1e-12)
        self._to_years = np.ascontiguousarray(inverse @ design.reference.T)
        self._refitted = {} if fit.family is LOGNORMAL else self._refit_the_doubtful()

    @property
    def decisive(self) -> list[int]:
        """The records without which no year would have a finite predictor."""
        return [row for row, predictors in self._refitted.items() if np.isinf(predictors).all()]

    def log_changes(self, rows: Ints) -> Floats:
        """The change in each year's log effect (columns) without each of these records (rows)."""
        fit = self.fit
        predictors = fit.year_predictors + self._one_step(rows)
        for at in np.flatnonzero(np.isin(rows, list(self._refitted))):
            predictors[at] = self._refitted[rows[at]]
        if fit.family is LOGNORMAL:
            squares = fit.deviance - self._scores[rows] * self._pull[rows]
            predictors += squares[:, None] / (fit.degrees_of_freedom - 1) / 2
        return fit.family.log_effect(predictors) - fit.log_effects

    def _one_step(self, rows: Ints) -> Floats:
        return (self.fit.design.matrix[rows] @ self._to_years) * -self._pull[rows, None]

    def _refit_the_doubtful(self) -> dict[int, Floats]:
        """Refit in growing batches. Each shows how much error a unit of doubt stands for, and so how much is left."""
        design = self.fit.design
        variances = (self._to_years * (gram(design.matrix, self._scores**2) @ self._to_years)).sum(axis=0)
        to_share = 1 / np.maximum(variances, 1e-20) / len(variances)
        shares = np.concatenate([self._one_step(rows) ** 2 @ to_share for rows in design.blocks()])
        doubts = shares * np.minimum(np.abs(self._pull * self._reach), 1)
        waiting, error_per_doubt = np.argsort(-doubts, kind="stable"), 1.0
        refitted: dict[int, Floats] = {}
        while waiting.size and error_per_doubt * doubts[waiting].sum() > TOLERANCE:
            batch, waiting = np.split(waiting, [_FIRST_BATCH + len(refitted) // 4])
            refitted |= {row: self._refit(row) for row in batch.tolist()}
            exact = np.array([refitted[row] for row in batch]) - self.fit.year_predictors
            error = (np.abs(exact**2 - self._one_step(batch) ** 2) @ to_share).sum()
            error_per_doubt = min(error / doubts[batch].sum(), 1.0)
        return refitted

    def _refit(self, row: int) -> Floats:
        """The years' predictors without a record. One that has no finite estimate is at its limit."""
        fit, reference = self.fit, self.fit.design.reference
        solution = maximise(fit.family, fit.design.matrix, fit.y, fit.solution.coefficients, without=row)
        predictors = reference @ solution.coefficients
        if solution.drift is None:
            return predictors
        drift = reference @ solution.drift
        return np.where(np.abs(drift) > 1e-4, np.copysign(np.inf, drift), predictors)


class Part(NamedTuple):
    """A model whose effects are a factor of the index, and which of the logbook's records and years it has."""

    model: LeaveOneOut
    records: Bools
    years: Bools


def jackknife_cv(parts: Sequence[Part]) -> Floats:
    """Each year effect's standard error over the effect."""
    count, years = len(parts[0].records), len(parts[0].years)
    places = [np.cumsum(part.records) - 1 for part in parts]
    total, squares = np.zeros((2, years))
    for rows in np.array_split(np.arange(count), count * years // _BLOCK_CELLS + 1):
        log_changes = np.zeros((len(rows), years))
        for part, place in zip(parts, places, strict=True):
            held = part.records[rows]
            log_changes[np.ix_(held, part.years)] += part.model.log_changes(place[rows[held]])
        changes = np.expm1(log_changes)
        total += changes.sum(axis=0)
        squares += np.einsum("ij,ij->j", changes, changes)
    return np.sqrt((count - 1) / count * np.maximum(squares - total**2 / count, 0))
