"""A model's terms, and the design matrix that they make."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mse.core.arrays import Bools, Floats, Ints

Matrix: TypeAlias = Floats | sparse.csr_array

_DENSE_CELLS = 200_000
_BLOCK_CELLS = 1_000_000


@dataclass(frozen=True)
class Factor:
    """A term with an effect for each level. `codes` give each record's place in `levels`."""

    name: str
    codes: Ints
    levels: NDArray[np.object_]

    @property
    def missing(self) -> Bools:
        return (self.levels == "")[self.codes]

    def take(self, kept: Bools) -> "Factor":
        """The term for some of the records, without the levels that they lack."""
        codes = self.codes[kept]
        used = np.bincount(codes, minlength=len(self.levels)) > 0
        return Factor(self.name, (np.cumsum(used) - 1)[codes], self.levels[used])

    def sums(self, values: Floats | Bools | None = None) -> Floats:
        """The sum of `values` in each level, or the number of records."""
        return np.bincount(self.codes, values, len(self.levels)).astype(float)

    def means(self, values: Floats) -> Floats:
        return self.sums(values) / self.sums()


@dataclass(frozen=True)
class Covariate:
    """A term whose effect is linear in its value. Years are compared at its mean, or else at `reference`."""

    name: str
    values: Floats
    reference: float | None = None

    @property
    def missing(self) -> Bools:
        return np.isnan(self.values)

    def take(self, kept: Bools) -> "Covariate":
        return Covariate(self.name, self.values[kept], self.reference)


Term = Factor | Covariate


@dataclass(frozen=True, eq=False)
class Design:
    """Main effects. A record has one entry for each term, so memory does not grow with the number of levels.

    The year comes first, with a column for each level and no intercept. Another factor has no column for its first
    level. A covariate is centred and scaled. `spans` are the terms' columns, and each row of `reference` gives a year's
    linear predictor with every factor's levels weighted equally, and covariates at their means.
    """

    terms: tuple[Term, ...]
    columns: NDArray[np.int32]
    values: Floats
    spans: tuple[range, ...]
    reference: Floats

    @classmethod
    def of(cls, year: Factor, others: Sequence[Term]) -> "Design":
        columns = np.zeros((len(year.codes), 1 + len(others)), np.int32)
        values = np.ones(columns.shape)
        columns[:, 0] = year.codes
        spans, weights = [range(len(year.levels))], []
        for at, term in enumerate(others, 1):
            start = spans[-1].stop
            if isinstance(term, Factor):
                columns[:, at], values[:, at] = start + term.codes - 1, term.codes > 0
                weights += [1 / len(term.levels)] * (len(term.levels) - 1)
            else:
                scaled = term.values / (largest := np.abs(term.values).max())
                columns[:, at], values[:, at] = start, (scaled - scaled.mean()) / scaled.std()
                weights += [
                    0.0 if term.reference is None else (term.reference / largest - scaled.mean()) / scaled.std()
                ]
            spans.append(range(start, len(year.levels) + len(weights)))
        reference = np.hstack([np.eye(len(year.levels)), np.tile(weights, (len(year.levels), 1))])
        return cls((year, *others), columns, values, tuple(spans), reference)

    @cached_property
    def matrix(self) -> Matrix:
        """Sparse, unless it is so small that dense arithmetic is quicker."""
        records, terms = self.columns.shape
        starts = np.arange(0, records * terms + 1, terms, dtype=np.int32)
        shape = (records, self.spans[-1].stop)
        matrix = sparse.csr_array((self.values.ravel(), self.columns.ravel(), starts), shape=shape, copy=True)
        matrix.eliminate_zeros()
        return matrix.toarray() if shape[0] * shape[1] <= _DENSE_CELLS else matrix

    def blocks(self) -> Iterator[Ints]:
        """The records, in runs short enough to hold a number for each record and year."""
        records, size = len(self.columns), _BLOCK_CELLS // len(self.reference)
        return (np.arange(start, min(start + size, records)) for start in range(0, records, size))

    def quadratic(self, square: Floats) -> Floats:
        """x' square x, for each record's row x."""
        entries = list(zip(self.columns.T, self.values.T, strict=True))
        return sum((square[i, j] * x * z for i, x in entries for j, z in entries), np.zeros(len(self.columns)))

    def contribution(self, term: int, coefficients: Floats) -> Floats:
        """One term's part in each record's linear predictor."""
        return coefficients[self.columns[:, term]] * self.values[:, term]


def gram(matrix: Matrix, weights: Floats) -> Floats:
    """X' diag(weights) X."""
    if isinstance(matrix, np.ndarray):
        return (matrix.T * weights) @ matrix
    return (matrix.T @ (sparse.diags_array(weights) @ matrix)).toarray()
