"""A configuration as the kernels read it: named parameters, a year's terms, and the data as arrays."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.core.observations import Observations
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.configuration import Configuration, Fleet
from mse.models.catch_at_age.folder import BIOLOGY

GROUPS = {
    "logFpar": "ln catchability",
    "logQpow": "ln of the power of abundance in an index",
    "logSdLogFsta": "ln sd of the steps of ln F",
    "logSdLogN": "ln sd of the process error",
    "logSdLogObs": "ln sd of observations (with a link, ln of their variance's scale)",
    "transfIRARdist": "ln distance between correlated ages",
    "rec_pars": "a parameter of recruitment",
    "itrans_rho": "atanh of the correlation of the steps of ln F",
    "logScale": "ln of the true catch over the reported",
    "predVarObs": "ln(1 + the power of the prediction in its variance)",
}
KEYED = ("offset", "shape", "sd", "link", "gap")
Key = tuple[str, int]


class Arrays(NamedTuple):
    """`observed` is by replicate, year and term, as `lay_out` reads it; `biology` by replicate, layer, year and age."""

    first_year: int
    observed: Floats
    biology: Floats


class Design:
    """The model of one stock, for data of any length. Its parameters are the keys in use, named as in SAM."""

    def __init__(self, configuration: Configuration, fleets: Sequence[Fleet]) -> None:
        self.configuration, self.fleets = configuration, fleets
        self.ages, f_states = len(configuration.ages), len(configuration.f_sd)
        self.block = self.ages + f_states  # the states of a year
        terms = [*_state_terms(configuration), *_observed_terms(configuration, fleets)]
        f_sd = [("logSdLogFsta", key) for key in configuration.f_sd]
        rho = ("itrans_rho", 0 if configuration.f_correlation and f_states > 1 else -1)
        used = {term[field] for term in terms for field in KEYED if field in term} | {*f_sd, rho}
        used |= {("logScale", key) for key in configuration.scales[:, configuration.f_state >= 0].flat}
        if configuration.recruitment == r.CONSTANT:
            used |= {("rec_pars", period) for period in range(len(configuration.breaks) + 1)}
        self.keys = [key for group in GROUPS for key in sorted(used) if key[0] == group and key[1] >= 0]
        self.names = [f"{group}_{key}" for group, key in self.keys]
        self._places = {key: place for place, key in enumerate(self.keys)}
        self.f_sd, self.f_rho = np.array([self.place(key) for key in f_sd]), self.place(rho)
        terms = [term | {field: self.place(term.get(field)) for field in KEYED} for term in terms]
        self.terms = np.array([tuple(term.get(name, 0) for name in r.TERM.names or ()) for term in terms], r.TERM)
        self._offsets = np.array([term["offset"] for term in terms])
        reach = (0, f_states - 1, min(f_states - 1, 1))[configuration.f_correlation]
        spans = self.terms["lag"] * self.block + self.terms["age"] - self.terms["youngest"]
        self.half_width = int(max(self.block + reach, spans.max()))

    def place(self, key: Key | None) -> int:
        """Of a parameter in the vector of all. None is the place after the last."""
        return self._places.get(key or ("", -1), len(self.keys))

    def group(self, name: str) -> Bools:
        """Which parameters are of one of SAM's vectors."""
        return np.array([group == name for group, _ in self.keys])

    def offsets(self, years: range) -> Ints:
        """The parameter that is added to each term's mean, by year."""
        configuration, offsets = self.configuration, np.tile(self._offsets, (len(years), 1))
        if configuration.recruitment == r.CONSTANT:
            offsets[:, 0] = [self.place(("rec_pars", int(k))) for k in np.searchsorted(configuration.breaks, years)]
        caught = self.terms["fleet"] == 0
        for year, keys in zip(configuration.scaled_years.tolist(), configuration.scales, strict=True):
            if year in years:
                offsets[year - years[0], caught] = [
                    self.place(("logScale", k)) for k in keys[self.terms["age"][caught]]
                ]
        return offsets

    def arrays(self, data: Observations) -> Arrays:
        """The model's years are those of the biology. A survey that is not among the data is left out."""
        biology = np.stack([data[name] for name in BIOLOGY], axis=1)
        years = np.arange(biology.shape[2]) + data.first_year
        observed = np.full((data.replicates, len(years), len(self.terms)), np.nan)
        observed[:, 1:, : self.ages] = 0
        for row, fleet in enumerate(self.fleets):
            if fleet.series not in data:
                continue
            values, own = np.atleast_3d(data[fleet.series])[:, : len(years)], np.flatnonzero(self.terms["fleet"] == row)
            if row == 0:
                values = values[..., self.terms["age"][own]]
            logs = np.log(np.where(values > 0, values, np.nan))
            if (linked := self.terms["has_link"][own] == 1).any():
                logs[np.isnan(logs) & _within(fleet, years[: logs.shape[1]], logs) & linked] = -np.inf
            if row == 0:
                logs[..., self.configuration.f_state[self.terms["age"][own]] < 0] = np.nan
            observed[:, : logs.shape[1], own[0] : own[-1] + 1] = logs
        return Arrays(data.first_year, observed, np.ascontiguousarray(biology, dtype=float))

    def numbers_and_f(self, states: Floats) -> tuple[Floats, Floats]:
        """N and F by age, from states whose last axis is that of one year."""
        f_state, values = self.configuration.f_state, np.exp(states)
        return values[..., : self.ages], np.where(f_state >= 0, values[..., self.ages + f_state], 0)


def _within(fleet: Fleet, years: Ints, logs: Floats) -> Bools:
    """The years of a fleet's file, and any later ones up to a replicate's last observation."""
    last_seen = np.where(np.isfinite(logs).any(axis=2), years, fleet.years[-1]).max(axis=1, initial=fleet.years[-1])
    return ((years >= fleet.years[0]) & (years <= last_seen[:, None]))[..., None]


def _state_terms(configuration: Configuration) -> Iterator[dict[str, Any]]:
    last = len(configuration.ages) - 1
    for age, key in enumerate(configuration.n_sd):
        term = {"fleet": r.PROCESS, "age": age, "sd": ("logSdLogN", key), "lag": 1, "sign": 1}
        if age:
            oldest = age if age == last and configuration.plus_group[0] else age - 1
            yield term | {"youngest": age - 1, "oldest": oldest, "timing": 1}
        elif configuration.recruitment in (r.RICKER, r.BEVERTON_HOLT):
            curve = {"curve": configuration.recruitment, "offset": ("rec_pars", 0), "shape": ("rec_pars", 1)}
            yield term | curve | {"measure": r.SPAWNERS, "oldest": last, "lag": configuration.ages[0]}
        else:
            yield term | {"curve": configuration.recruitment}  # a random walk is a power of 1 of last year's


def _observed_terms(configuration: Configuration, fleets: Sequence[Fleet]) -> Iterator[dict[str, Any]]:
    last = len(configuration.ages) - 1
    for row, fleet in enumerate(fleets):
        columns = fleet.columns(configuration.ages)
        if row == 0:
            fished = [age for age in columns if configuration.f_state[age] >= 0]
            columns = range(fished[0], fished[-1] + 1)
        for age in columns:
            term: dict[str, Any] = {"fleet": row, "age": age, "youngest": age, "oldest": age, "timing": fleet.timing}
            term |= {"sd": ("logSdLogObs", configuration.observation_sd[row, age])}
            term |= {
                "link": ("predVarObs", configuration.link[row, age]),
                "has_link": configuration.link[row, age] >= 0,
            }
            if configuration.correlated[row] and age > columns[0]:
                term |= {"correlated": 1, "gap": ("transfIRARdist", configuration.gaps[row, age - 1])}
            if row == 0:
                yield term | {"measure": r.CAUGHT, "sign": -1}
                continue
            term |= {"sign": 1, "offset": ("logFpar", configuration.catchability[row, age])}
            if configuration.biomass[row] == 5:
                yield term | {"measure": r.BIOMASS, "oldest": last}
                continue
            term |= {"shape": ("logQpow", configuration.power[row, age])}
            if configuration.biomass[row] == 0:
                yield term | {"measure": r.SPAWNERS, "oldest": last}
            else:
                yield term | {"oldest": last if configuration.plus_group[row] and age == columns[-1] else age}
