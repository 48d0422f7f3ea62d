"""The error distributions. In each, `eta` is the linear predictor and `y` the response, by record."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import optimize, special

from mse.core.arrays import Floats

_LEAST_DISPERSION = 1e-12


class Family(ABC):
    """A distribution and its link. Scores and curvatures are derivatives in `eta` of minus half the deviance."""

    name: str

    @abstractmethod
    def deviance(self, y: Floats, eta: Floats) -> Floats: ...

    @abstractmethod
    def score(self, y: Floats, eta: Floats) -> Floats: ...

    @abstractmethod
    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """Minus the second derivative."""

    def information(self, eta: Floats) -> Floats:
        """The expected curvature, which is never negative."""
        return np.ones_like(eta)

    def unit(self, y: Floats) -> float:
        """The size of a record's deviance that is owed to the units of `y`."""
        return 1.0

    def constant(self, y: Floats) -> float:
        """The best `eta` for a model with only an intercept."""
        return float(np.log(y.mean()))

    def log_effect(self, eta: Floats) -> Floats:
        """The log of the factor that a linear predictor puts into the index."""
        return eta

    def aic(self, y: Floats, deviance: float, coefficients: int) -> float:
        """AIC of `y` itself, with the variance at its maximum-likelihood value and counted as a parameter."""
        return len(y) * (np.log(2 * np.pi * self._dispersion(deviance, y)) + 1) + 2 * (coefficients + 1)

    def residuals(self, y: Floats, eta: Floats) -> Floats:
        """Residuals that are standard normal if the model is right."""
        deviances = self.deviance(y, eta)
        return np.sign(self.score(y, eta)) * np.sqrt(deviances / self._dispersion(deviances.sum(), y))

    def _dispersion(self, deviance: float, y: Floats) -> float:
        """The mean deviance, kept above zero so that a perfect fit has a finite AIC."""
        return max(deviance / len(y), _LEAST_DISPERSION * self.unit(y))


class Lognormal(Family):
    """Least squares on ln y."""

    name = "lognormal"

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return self.score(y, eta) ** 2

    def score(self, y: Floats, eta: Floats) -> Floats:
        return np.log(y) - eta

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self.information(eta)

    def constant(self, y: Floats) -> float:
        return float(np.log(y).mean())

    def aic(self, y: Floats, deviance: float, coefficients: int) -> float:
        """The density of y, not of ln y, so that it can be compared with the others."""
        return super().aic(y, deviance, coefficients) + 2 * np.log(y).sum()


class Gamma(Family):
    """Gamma errors with a log link."""

    name = "gamma"

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        log_ratio = np.log(y) - eta
        return 2 * (np.expm1(log_ratio) - log_ratio)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return y * np.exp(-eta) - 1

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return y * np.exp(-eta)

    def aic(self, y: Floats, deviance: float, coefficients: int) -> float:
        shape = self._shape(self._dispersion(deviance, y))
        constant = shape * np.log(shape) - shape - special.gammaln(shape)
        return shape * deviance - 2 * len(y) * constant + 2 * np.log(y).sum() + 2 * (coefficients + 1)

    def residuals(self, y: Floats, eta: Floats) -> Floats:
        shape = self._shape(self._dispersion(self.deviance(y, eta).sum(), y))
        return special.ndtri(special.gammainc(shape, shape * y * np.exp(-eta)).clip(1e-15, 1 - 1e-15))

    @staticmethod
    def _shape(dispersion: float) -> float:
        """The maximum-likelihood shape, which lies between 1 and 2 over the mean deviance."""
        return optimize.brentq(
            lambda shape: np.log(shape) - special.digamma(shape) - dispersion / 2, 0.5 / dispersion, 4 / dispersion
        )


class NormalLog(Family):
    """Normal errors with a log link, which allows zeros."""

    name = "normal_log"

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return (y - np.exp(eta)) ** 2

    def score(self, y: Floats, eta: Floats) -> Floats:
        mean = np.exp(eta)
        return mean * (y - mean)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        mean = np.exp(eta)
        return mean * (2 * mean - y)

    def information(self, eta: Floats) -> Floats:
        return np.exp(2 * eta)

    def unit(self, y: Floats) -> float:
        return float(y.mean() ** 2)


class Logit(Family):
    """The chance that y, which is 0 or 1, is 1."""

    name = "logit"

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return -2 * special.log_expit((2 * y - 1) * eta)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return y - special.expit(eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self.information(eta)

    def information(self, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return odds / (1 + odds) ** 2

    def constant(self, y: Floats) -> float:
        return float(special.logit(y.mean()))

    def log_effect(self, eta: Floats) -> Floats:
        return special.log_expit(eta)

    def aic(self, y: Floats, deviance: float, coefficients: int) -> float:
        return deviance + 2 * coefficients


LOGNORMAL, GAMMA, NORMAL_LOG, LOGIT = Lognormal(), Gamma(), NormalLog(), Logit()
