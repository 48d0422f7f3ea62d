"""Future observations of an index, for every family."""

from collections.abc import Iterable

import numpy as np

from mse.core.arrays import Floats
from mse.core.future import IndexFuture, calendar_year
from mse.core.model import Conditioning


def autoregress(last: Floats | float, rho: Floats | float, sd: Floats | float, noise: Floats) -> Floats:
    """The next value of an AR(1) process with mean 0, whose marginal standard deviation is `sd`."""
    if isinstance(rho, float | int) and rho == 0:
        return sd * noise
    return rho * last + sd * np.sqrt(1 - rho * rho) * noise


class Survey:
    """One index in the future, with every setting of `[future.indices.NAME]` applied.

    The family gives its defaults: the log-scale `sd` and `autocorrelation` of the error, the `residual` of the last
    real year, and the `power` of abundance to which the index is proportional. `last` is the index without noise in
    that year, about which hyperstability turns.
    """

    def __init__(
        self,
        name: str,
        settings: IndexFuture,
        start: Conditioning,
        *,
        last: Floats,
        sd: Floats | float,
        autocorrelation: Floats | float = 0.0,
        residual: Floats | float = 0.0,
        power: float = 1.0,
    ) -> None:
        self.name, self._settings, self._streams, self._first_year = name, settings, start.streams, start.first_year
        self._sd = settings.sd_multiplier * (settings.sd if isinstance(settings.sd, float | int) else sd)
        self._rho = autocorrelation if settings.autocorrelation is None else settings.autocorrelation
        self._bend = 1.0 if settings.hyperstability is None else settings.hyperstability / power
        self._last, self._error = last, residual
        self._last_seen = int(start.data.years[np.isfinite(start.data[name][0])].max(initial=start.data.first_year))
        self._skipped = {calendar_year(year, start.first_year) for year in settings.skip}

    def observe(self, year: int, expected: Floats) -> Floats:
        """What is seen in `year`, when the fitted model would expect `expected`. Call it once for every year."""
        settings = self._settings
        noise = self._streams.normal(f"survey {self.name}", year)
        self._error = autoregress(self._error, self._rho, self._sd, noise)
        self.residual = self._error
        if self._bend != 1:
            self.residual = self.residual + (self._bend - 1) * np.log(np.maximum(expected, 1e-300) / self._last)
        if settings.creep:
            self.residual = self.residual + (year - self._first_year + 1) * np.log1p(settings.creep)
        if settings.stop or (year - self._last_seen) % settings.every or year in self._skipped:
            return np.full(expected.shape, np.nan)
        seen = expected * np.exp(self.residual)
        if settings.missed:
            seen[self._streams.uniform(f"missed {self.name}", year) < settings.missed] = np.nan
        return seen


def residuals(surveys: Iterable[Survey]) -> dict[str, Floats]:
    """Each survey's latest log error, creep and hyperstability included, whether or not it was made."""
    return {survey.name: survey.residual for survey in surveys}
