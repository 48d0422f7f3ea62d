"""The spatial key: continuation-ratio logits, each a spline in length plus a Matérn field over the hauls.

For each observed age a but the oldest, logit P(age = a | age >= a) = f_a(length) + g_a(position). The ages share the
spline's penalty and the field's standard deviation and range, which minimise the Laplace approximation to the negative
log marginal likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.special import expit, k1
from threadpoolctl import ThreadpoolController

from mse.core.arrays import Floats, Ints
from mse.core.errors import MseError
from mse.indices.survey.survey import TrawlSurvey

SPLINES = 10
RIDGE = 1e-4
NUGGET = 1e-6  # of the field's variance: lets two hauls share a position
NEWTON_STEPS = 200
NEWTON_TOLERANCE = 1e-10  # on the fall in the objective that a further step promises
# Past these bounds the key hardly changes: a straight line or a free curve, no field, a field that is noise or flat.
BOUNDS = {"penalty": (1e-4, 1e6), "sd": (1e-3, 30.0), "range_km": (1.0, 1e4)}
STARTING_RANGES_KM = (10.0, 100.0, 1000.0)

# The matrices are small: more threads would only slow them, and could change the last digits.
on_one_thread = ThreadpoolController().wrap(limits=1)


@dataclass(frozen=True)
class Smoothing:
    """The weight of the spline's penalty, and the field's standard deviation and range."""

    penalty: float
    sd: float
    range_km: float

    def spline_precision(self) -> Floats:
        differences = np.diff(np.eye(SPLINES), n=2, axis=0)
        return self.penalty * differences.T @ differences + RIDGE * np.eye(SPLINES)

    def covariance(self, distance: Floats) -> Floats:
        scaled = np.maximum(distance / self.range_km, 1e-12)
        return self.sd**2 * (scaled * k1(scaled) + NUGGET * np.eye(len(distance)))


def spline_basis(lengths: Ints, shortest: int, longest: int) -> Floats:
    """Cubic B-splines on equally spaced knots, by length, flat outside `shortest` to `longest`."""
    inside = (np.clip(lengths, shortest, longest) - shortest) / max(longest - shortest, 1)
    knots = np.arange(-3, SPLINES + 1) / (SPLINES - 3)
    return BSpline.design_matrix(inside, knots, 3).toarray()


def log_determinant(factor: tuple[Floats, bool]) -> float:
    return 2 * np.log(np.diag(factor[0])).sum()


class AgeLogit:
    """The model for one age: of the fish that are at least this old, which are just this old?

    Its coefficients are the spline's, and then the field's value at each haul that has such fish. The field at other
    hauls follows from those by kriging.
    """

    def __init__(self, survey: TrawlSurvey, age: int, basis: Floats) -> None:
        otoliths = survey.otoliths
        self.age, self.basis = age, basis
        self.fish = np.flatnonzero(otoliths.age >= age)
        self.is_age = otoliths.age[self.fish] == age
        self.length = otoliths.length[self.fish]
        self.hauls, self.haul = np.unique(otoliths.haul[self.fish], return_inverse=True)
        self.start = np.zeros(SPLINES + len(self.hauls))

    def smooth(self, spline_precision: Floats, covariance: Floats) -> None:
        """Set the prior, given the field's covariance over all the survey's hauls."""
        factor = cho_factor(covariance[np.ix_(self.hauls, self.hauls)], check_finite=False)
        self.precision = np.zeros((len(self.start),) * 2)
        self.precision[:SPLINES, :SPLINES] = spline_precision
        self.precision[SPLINES:, SPLINES:] = cho_solve(factor, np.eye(len(self.hauls)), check_finite=False)
        self.prior_log_determinant = np.linalg.slogdet(spline_precision)[1] - log_determinant(factor)
        self.covariance = covariance[:, self.hauls]

    def laplace(self) -> float:
        """This age's part of the negative log marginal likelihood. Later fits start from the mode found here."""
        read = np.ones(len(self.fish))
        self.start = self._mode(read)
        _, hessian = self._derivatives(self.start, read)
        spread = log_determinant(cho_factor(hessian, check_finite=False)) - self.prior_log_determinant
        return self._objective(self.start, read) + spread / 2

    def probability(self, read: Floats) -> Floats:
        """P(this age | at least this age) by haul and length, refitted with each otolith read so many times."""
        mode = self._mode(read[self.fish])
        field = self.covariance @ (self.precision[SPLINES:, SPLINES:] @ mode[SPLINES:])
        return expit(field[:, None] + self.basis @ mode[:SPLINES])

    def _logits(self, coefficients: Floats) -> Floats:
        return (self.basis @ coefficients[:SPLINES])[self.length] + coefficients[SPLINES:][self.haul]

    def _objective(self, coefficients: Floats, read: Floats) -> float:
        """The penalised negative log-likelihood."""
        logits = self._logits(coefficients)
        misfit = read @ np.logaddexp(0, np.where(self.is_age, -logits, logits))
        return float(misfit + coefficients @ self.precision @ coefficients / 2)

    def _derivatives(self, coefficients: Floats, read: Floats) -> tuple[Floats, Floats]:
        """The objective's gradient and Hessian, from sums by haul and length."""
        probability = expit(self._logits(coefficients))
        residual = self._by_haul_and_length(read * (probability - self.is_age))
        weight = self._by_haul_and_length(read * probability * (1 - probability))
        gradient = np.concatenate([residual.sum(axis=0) @ self.basis, residual.sum(axis=1)])
        cross = weight @ self.basis
        hessian = self.precision.copy()
        hessian[:SPLINES, :SPLINES] += self.basis.T * weight.sum(axis=0) @ self.basis
        hessian[SPLINES:, :SPLINES] += cross
        hessian[:SPLINES, SPLINES:] += cross.T
        field = np.arange(SPLINES, len(hessian))
        hessian[field, field] += weight.sum(axis=1)
        return gradient + self.precision @ coefficients, hessian

    def _by_haul_and_length(self, values: Floats) -> Floats:
        hauls, lengths = len(self.hauls), len(self.basis)
        sums = np.bincount(self.haul * lengths + self.length, values, hauls * lengths)
        return sums.astype(float, copy=False).reshape(hauls, lengths)

    def _mode(self, read: Floats) -> Floats:
        """Newton's method, with each step halved until it goes downhill. The objective is convex."""
        coefficients, value = self.start, self._objective(self.start, read)
        for _ in range(NEWTON_STEPS):
            gradient, hessian = self._derivatives(coefficients, read)
            step = cho_solve(cho_factor(hessian, check_finite=False), gradient, check_finite=False)
            while gradient @ step > NEWTON_TOLERANCE:
                if (lower := self._objective(coefficients - step, read)) < value:
                    break
                step /= 2
            else:
                return coefficients - step
            coefficients, value = coefficients - step, lower
        raise MseError(f"The spatial key did not converge at age {self.age}. Use --key haul, or a lower --plus-age.")


class SpatialKey:
    """One model for all areas. Its smoothing is chosen once, from all the otoliths, and held in every replicate."""

    def __init__(self, survey: TrawlSurvey) -> None:
        self.survey = survey
        aged = survey.lengths[survey.otoliths.length]
        basis = spline_basis(survey.lengths, aged.min(), aged.max())
        self.logits = {age: AgeLogit(survey, age, basis) for age in np.unique(survey.otoliths.age)[:-1]}
        self.smoothing = self._best_smoothing()
        self.laplace(self.smoothing)

    @on_one_thread
    def laplace(self, smoothing: Smoothing) -> float:
        """Fit every age with this smoothing, and give the negative log marginal likelihood."""
        spline_precision, covariance = smoothing.spline_precision(), smoothing.covariance(self.survey.distance)
        for logit in self.logits.values():
            logit.smooth(spline_precision, covariance)
        return sum(logit.laplace() for logit in self.logits.values())

    def _best_smoothing(self) -> Smoothing:
        def objective(logs: Floats) -> float:
            return self.laplace(Smoothing(*np.exp(logs)))

        start = min((np.log([1, 1, km]) for km in STARTING_RANGES_KM), key=objective)
        bounds = np.log(list(BOUNDS.values()))
        best = minimize(objective, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-4, "ftol": 1e-8})
        return Smoothing(*np.exp(best.x))

    @on_one_thread
    def shares(self, read: Floats) -> Floats:
        *younger, oldest = np.unique(self.survey.otoliths.age[read > 0])
        shares = np.zeros((*self.survey.catch.shape, self.survey.ages))
        remaining = np.ones(self.survey.catch.shape)
        for age in younger:
            shares[..., age] = remaining * self.logits[age].probability(read)
            remaining -= shares[..., age]
        shares[..., oldest] = remaining
        return shares
