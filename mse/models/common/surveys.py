"""Future observations of an index, for every family."""

from collections.abc import Iterable

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import MseError
from mse.core.future import IndexFuture, calendar_year
from mse.core.model import Conditioning, Model, Remark
from mse.core.observations import Observations
from mse.core.schedule import Schedule


def autoregress(last: Floats | float, rho: Floats | float, sd: Floats | float, noise: Floats) -> Floats:
    """The next value of an AR(1) process with mean 0, whose marginal standard deviation is `sd`."""
    if isinstance(rho, float | int) and rho == 0:
        return sd * noise
    return rho * last + sd * np.sqrt(1 - rho * rho) * noise


def lag_one_correlation(deviations: Floats) -> Floats:
    """Of deviations from zero, along their last axis. It is zero where they all are."""
    products, squares = (deviations[..., 1:] * deviations[..., :-1]).sum(axis=-1), (deviations**2).sum(axis=-1)
    return products / np.maximum(squares, 1e-300)


class Survey:
    """One index in the future, with every setting of `[future.indices.NAME]` applied.

    The family gives its defaults: the log-scale `sd` and `autocorrelation` of the error, the `residual` of the last
    real observation, and the `power` of abundance to which the index is proportional. `last` is the index without noise
    in the last real year, about which hyperstability turns.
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
        self._sd = settings.sd_or(sd)
        self._rho = autocorrelation if settings.autocorrelation is None else settings.autocorrelation
        self._exponent = 1.0 if settings.hyperstability is None else settings.hyperstability / power
        self._last = last
        schedule = Schedule.of(start.data, name)
        self._every = settings.stated_every or schedule.every
        self._last_seen = max(schedule.years, default=start.data.first_year)
        self._residual_year = min(self._last_seen, start.first_year - 1)
        self._errors = [np.asarray(residual, dtype=float)]  # by year, from that of the residual
        self._skipped = {calendar_year(year, start.first_year) for year in settings.skip}

    def observe(self, year: int, expected: Floats) -> Floats:
        """What is seen in `year`, when the fitted model would expect `expected`.

        The error depends on the year alone, so years may be skipped, repeated or asked for in any order.
        """
        settings = self._settings
        self.residual = self._error_in(year)
        if self._exponent != 1:
            self.residual = self.residual + (self._exponent - 1) * np.log(np.maximum(expected, 1e-300) / self._last)
        if settings.creep:
            self.residual = self.residual + (year - self._first_year + 1) * np.log1p(settings.creep)
        if settings.stop or (year - self._last_seen) % self._every or year in self._skipped:
            return np.full(expected.shape, np.nan)
        seen = expected * np.exp(self.residual)
        if settings.missed:
            seen[self._streams.uniform(f"missed {self.name}", year) < settings.missed] = np.nan
        return seen

    def _error_in(self, year: int) -> Floats:
        """The AR(1) error, which goes on through the years that have no observation."""
        if year < self._first_year:
            raise MseError(f"The survey {self.name} was asked for {year}, but is simulated from {self._first_year} on.")
        for each in range(self._residual_year + len(self._errors), year + 1):
            noise = self._streams.normal(f"survey {self.name}", each)
            self._errors.append(autoregress(self._errors[-1], self._rho, self._sd, noise))
        return self._errors[year - self._residual_year]


def schedule_remarks(model: Model, data: Observations) -> list[Remark]:
    """How often each index is taken to go on, where the real one has gaps and the file does not say.

    It is a warning if the recent observations keep to no one interval.
    """
    alike: dict[tuple[tuple[int, ...], int], list[str]] = {}
    for name in model.ongoing(data):
        settings, schedule = model.future.index(name), Schedule.of(data, name)
        has_gaps = any(np.diff([*schedule.recent_years, data.last_year + 1]) > 1)
        if has_gaps and settings.stated_every is None and name not in model.derived_indices:
            alike.setdefault((schedule.recent_years, schedule.every), []).append(name)
    remarks = []
    for (years, every), names in alike.items():
        often = "every year" if every == 1 else f"every {every} years"
        tables = ", ".join(f"[future.indices.{name}]" for name in names)
        text = (
            f"The latest observations of {', '.join(names)} are from {', '.join(map(str, years))}. In the future they "
            f"are taken to come {often}. For another schedule, set every or missed in {tables}."
        )
        irregular = any(np.diff(years) != every) and not model.future.index(names[0]).missed
        remarks.append(Remark(text, warning=irregular))
    return remarks


def remarks_without_residuals(model: Model, names: Iterable[str]) -> list[Remark]:
    """For indices whose error the family cannot take from residuals: a warning of each that asks for that."""
    return [
        Remark(
            f'future.indices.{name}.sd = "residuals" has no effect here: the index has its assessed error, and no '
            "autocorrelation unless that is set. Give a number, or leave it out.",
            warning=True,
        )
        for name in names
        if model.future.index(name).sd == "residuals"
    ]


def residuals(surveys: Iterable[Survey]) -> dict[str, Floats]:
    """Each survey's latest log error, creep and hyperstability included, whether or not it was made."""
    return {survey.name: survey.residual for survey in surveys}
