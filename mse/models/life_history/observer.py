"""What is seen of a simulated stock, in its own past and afterwards: its indices, and the lengths of its landings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.lengths import LENGTHS, MEAN_LENGTH_ERROR
from mse.core.model import Conditioning
from mse.core.observations import Observations
from mse.models.ages.length_sampler import LengthSampler
from mse.models.ages.schedules import KEPT_NUMBERS
from mse.models.ages.stocks import Season
from mse.models.common.catch_and_indices import index_names
from mse.models.common.index_errors import index_survey, stated_errors
from mse.models.common.surveys import Survey, autoregress, residuals
from mse.models.life_history.biology import Biology
from mse.models.life_history.settings import CATCHES


def index_sd(name: str, data: Observations, fixed_sd: float) -> float:
    """The default error of an index that nothing is fitted to."""
    return float(np.hypot(fixed_sd, data.recent_median(f"{name}_se")))


class Observer:
    """`past` holds the seasons of the years of the data. A replicate's own data have the gaps of any real ones."""

    def __init__(self, biology: Biology, start: Conditioning, ongoing: Sequence[str], past: Sequence[Season]) -> None:
        self._biology, self._future, self._start = biology, biology.future, start
        seen, takes_catches = start.seen, biology.settings.past.shape == CATCHES
        names = start.base.indices(seen)
        self._gears = {name: (biology.index_weights(name), self._future.gear(name)[1]) for name in names}
        self._q = {name: start[f"q_{name}"] if f"q_{name}" in start.fit.draws else 1.0 for name in names}
        self._stated = stated_errors([name for name in ongoing if name in index_names(seen)], start)
        self._sampler = LengthSampler.of(self._future.lengths, start)
        self.set_size_limit(None)
        self.own_past: dict[str, Floats] = {}
        self._surveys = []
        for name in names:
            if takes_catches and name in index_names(start.data):
                survey = index_survey(name, self._future.index(name), start, self._expected(name, past[-1]))
            else:
                survey, self.own_past[name] = self._with_its_past(name, past)
            if name in ongoing:
                self._surveys.append(survey)
        if self._sampler and start.base.has_own_past():
            self.own_past |= self._past_lengths(past)

    def observe(self, year: int, season: Season) -> dict[str, Floats | float]:
        indices = {each.name: each.observe(year, self._expected(each.name, season)) for each in self._surveys}
        return {**indices, **self._stated, **self._lengths(year, season)}

    def residuals(self) -> dict[str, Floats]:
        return residuals(self._surveys)

    def set_size_limit(self, limit: Floats | None) -> None:
        """Among the landings of one age, lengths follow any selectivity by length, and none is under the limit."""
        if self._sampler is None:
            return
        self._key = self._sampler.key(self._biology.caught.length)
        if self._sampler.settings.cv:
            edges = np.array(self._sampler.axis.edges)
            key = self._key * self._biology.selectivity_at((edges[:-1] + edges[1:]) / 2)
            if limit is not None:
                legal = np.clip((edges[1:] - limit[:, None, None]) / np.diff(edges), 0, 1)
                legal[..., -1] = 1  # the last class holds all longer fish
                key = key * legal
            self._key = key / np.maximum(key.sum(axis=2, keepdims=True), 1e-300)

    def _expected(self, name: str, season: Season) -> Floats:
        return self._q[name] * season.weigh_alive(*self._gears[name])

    def _lengths(self, year: int, season: Season) -> Mapping[str, Floats]:
        if self._sampler is None:
            return {}
        return self._sampler.observe(year, season.catch_at_age(KEPT_NUMBERS)[:, 0], self._key)

    def _years_with(self, name: str, every: int = 1) -> Bools:
        """Those of the real series, or if there is none, every so many back from the last."""
        seen = self._start.seen
        real = np.isfinite(seen[name][0, : len(seen.years)]).reshape(len(seen.years), -1).any(axis=1)
        return np.where(real.any(), real, (seen.last_year - seen.years) % every == 0)

    def _with_its_past(self, name: str, past: Sequence[Season]) -> tuple[Survey, Floats]:
        """An index whose error runs on from the past. Creep, hyperstability and missed years are of the future."""
        start, settings, seen = self._start, self._future.index(name), self._start.seen
        usual_sd = index_sd(name, seen, self._biology.settings.fixed_obs_sd)
        sd = settings.sd_or(usual_sd)
        is_seen, error = self._years_with(name, settings.every or 1), np.zeros(start.streams.size)
        values = np.full((start.streams.size, *seen[name].shape[1:]), np.nan)
        for t, year in enumerate(seen.years[: np.flatnonzero(is_seen)[-1] + 1].tolist()):
            noise = start.streams.normal(f"survey {name}", year)
            error = autoregress(error, settings.autocorrelation or 0.0, sd, noise) if t else sd * noise
            if is_seen[t]:
                values[:, t] = self._expected(name, past[t]) * np.exp(error)
        schedule = Observations.real(seen.first_year, {"catch": seen["catch"], name: np.where(is_seen, 1, np.nan)})
        last = self._expected(name, past[-1])
        return Survey(name, settings, replace(start, data=schedule), last=last, sd=usual_sd, residual=error), values

    def _past_lengths(self, past: Sequence[Season]) -> dict[str, Floats]:
        seen, size = self._start.seen, self._start.streams.size
        series = {name: np.full((size, *seen[name].shape[1:]), np.nan) for name in (LENGTHS, MEAN_LENGTH_ERROR)}
        for t in np.flatnonzero(self._years_with(LENGTHS)).tolist():
            for name, values in self._lengths(seen.first_year + t, past[t]).items():
                series[name][:, t] = values
        return series
