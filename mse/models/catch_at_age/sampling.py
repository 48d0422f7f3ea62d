"""Future catches and surveys at age, with the errors that the assessment's own likelihood gives them."""

from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats
from mse.core.future import IndexFuture
from mse.core.model import Conditioning
from mse.core.streams import Streams
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.design import Design
from mse.models.catch_at_age.folder import as_scheduled, is_weighed
from mse.models.catch_at_age.year import Conditions, weigh
from mse.models.common.surveys import Survey, autoregress

TINY = 1e-300


class Errors:
    """One fleet's log errors. `parameters` are by replicate, with a last column of zeros that stands for none."""

    def __init__(self, design: Design, row: int, parameters: Floats, settings: IndexFuture, streams: Streams) -> None:
        self.terms = terms = design.terms[design.terms["fleet"] == row]
        self._name, self._settings, self._streams = design.fleets[row].name, settings, streams
        self._log_sd, self._link = parameters[:, terms["sd"]], np.expm1(parameters[:, terms["link"]])
        self._rho = np.where(terms["correlated"], 0.5 ** np.exp(parameters[:, terms["gap"]]), 0)
        self._last: Floats | None = None

    def draw(self, year: int, expected: Floats) -> Floats:
        """By replicate and term. Ask for each year in turn."""
        settings, noise = self._settings, self._streams.normal(f"{self._name} at age", year, len(self.terms))
        for age in range(1, len(self.terms)):
            noise[:, age] = autoregress(noise[:, age - 1], self._rho[:, age], 1.0, noise[:, age])
        if self._last is not None:
            noise = autoregress(self._last, settings.autocorrelation or 0.0, 1.0, noise)
        self._last = noise
        linked = np.sqrt(np.logaddexp(0, self._log_sd + self._link * np.log(np.maximum(expected, TINY))))
        return settings.sd_or(np.where(self.terms["has_link"], linked, np.exp(self._log_sd))) * noise


class SurveyAtAge:
    """A survey by age, or of biomass. The schedule, creep and hyperstability of its yearly index act on every age.

    `weight` is the stock weight at age by which the index sums them. `last` is the stock of the last real year.
    """

    def __init__(
        self,
        design: Design,
        row: int,
        parameters: Floats,
        settings: IndexFuture,
        start: Conditioning,
        weight: Floats,
        last: tuple[Conditions, Floats, Floats],
    ) -> None:
        self.fleet, self._errors = design.fleets[row], Errors(design, row, parameters, settings, start.streams)
        terms = self._errors.terms
        self._q = np.exp(parameters[:, design.offsets(range(1))[0, design.terms["fleet"] == row]])
        self._power = np.exp(parameters[:, terms["shape"]])
        weight = weight[None, terms["age"]]
        by_weight = self.fleet.ages and is_weighed(start.seen["stock_weight"][0][:, terms["age"]])
        self._weight = weight if by_weight else np.ones(weight.shape)
        power = float(np.exp(np.append(start.fit.constants["parameters"], 0)[terms["shape"]]).mean())
        index = self._index(self._expected(*last))
        start = replace(start, data=as_scheduled(start.data))
        self._trials = Survey(self.fleet.name, settings.but(sd=None), start, last=index, sd=0.0, power=power)

    def observe(self, year: int, conditions: Conditions, numbers: Floats, fbar: Floats) -> dict[str, Floats]:
        """The year's series. It sets `residual`, the log error of the yearly index."""
        expected = self._expected(conditions, numbers, fbar)
        index, noisy = self._index(expected), expected * np.exp(self._errors.draw(year, expected))
        seen = noisy * (self._trials.observe(year, index) / index)[:, None]
        self.residual = self._trials.residual + np.log(self._index(noisy) / index)
        return {self.fleet.series: seen} | {self.fleet.name: self._index(seen)}

    def _index(self, values: Floats) -> Floats:
        return np.maximum(weigh(values[..., None], self._weight)[:, 0], TINY)

    def _expected(self, conditions: Conditions, numbers: Floats, fbar: Floats) -> Floats:
        terms = self._errors.terms
        alive = numbers * np.exp(-self.fleet.timing * conditions.z_at_age(fbar))
        if terms["measure"][0] == r.SPAWNERS:
            level = conditions.spawning_biomass(numbers, fbar)
        elif terms["measure"][0] == r.BIOMASS:
            level = weigh(alive, conditions.stock_weight)
        else:
            level = np.hstack([sum(alive[:, a] for a in range(t["youngest"], t["oldest"] + 1)) for t in terms])
        return self._q * level**self._power
