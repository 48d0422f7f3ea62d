"""Draws of the stock, which every method of this family gives, and the `Fit` that summarises them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import Fit, FitSummary, SeriesFit
from mse.core.observations import Observations
from mse.inference import laplace
from mse.models.common.catch_and_indices import sampling_variance
from mse.models.common.index_errors import LEAST_SD, error_draws
from mse.models.production import continuous, equations
from mse.models.production.shape import peak

HISTORIES = ("biomass", "depletion", "b_over_bmsy", "h_over_hmsy")


@dataclass(frozen=True)
class Stocks:
    """Arrays by draw. `depletion` is by draw and year: every year of the data, or the last alone.

    `q` and `tau` are by index. An index that no likelihood gave an error has no `tau`. `catch` is by draw and year,
    where each draw has its own, and stands in for the catch that any method is given. Stocks that are `continuous` in
    time may have a `timing` for an index: the share of the year at which it is observed.
    """

    r: Floats
    k: Floats
    shape: Floats
    depensation: Floats
    sigma: Floats
    depletion: Floats
    q: Mapping[str, Floats] = field(default_factory=dict)
    tau: Mapping[str, Floats] = field(default_factory=dict)
    fixed_obs_sd: Floats | float = 0.0
    catch: Floats | None = None
    continuous: bool = False
    timing: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def years(self) -> int:
        return self.depletion.shape[1]

    @property
    def biomass(self) -> Floats:
        return self.depletion * self.k[:, None]

    def removals(self, catch: Floats) -> Floats:
        """What was taken, by draw and year, given the catch by year or by draw and year."""
        taken = catch[..., -self.years :] if self.catch is None else self.catch
        return np.broadcast_to(taken, self.depletion.shape)

    def step(self, depletion: Floats, catch: Floats | float) -> Floats:
        """Each draw's next depletion, before process error."""
        if self.continuous:
            shocks = continuous.even_shocks(0, self.sigma)
            return continuous.project_year(depletion, self.r, catch / self.k, self.shape, self.depensation, shocks).end
        return equations.step(depletion, self.r, catch / self.k, self.shape, self.depensation)

    def process_error(self, t: int, catch: Floats) -> Floats:
        """The error that leads to the depletion of year t under a catch series. The first year's is zero."""
        if t == 0:
            return np.zeros_like(self.r)
        before, after, taken = self.depletion[:, t - 1], self.depletion[:, t], self.removals(catch)[:, t - 1]
        if self.continuous:
            shocks = continuous.error_between(before, after, self.r, taken / self.k, self.shape, self.depensation)
            return shocks + self.sigma**2 / 2
        return np.log(after / self.step(before, taken))

    def process_errors(self, catch: Floats) -> Floats:
        """Every `process_error`, by draw and year."""
        return np.column_stack([self.process_error(t, catch) for t in range(self.years)])

    def fished(self, catch: Floats) -> Floats:
        """The biomass to which each year's harvest rate refers: the opening one, or in continuous time the mean."""
        return continuous.mean_between(self.biomass, self._closing(catch)) if self.continuous else self.biomass

    def seen_by(self, name: str, catch: Floats) -> Floats:
        """The biomass when an index is observed, by draw and year."""
        if name not in self.timing:
            return self.biomass
        return self.biomass * (self._closing(catch) / self.biomass) ** self.timing[name][:, None]

    def _closing(self, catch: Floats) -> Floats:
        """The biomass at the end of each year. That of the last has no process error."""
        last = self.step(self.depletion[:, -1], self.removals(catch)[:, -1])
        return np.column_stack([self.depletion[:, 1:], last]) * self.k[:, None]

    def scaled_to(self, names: Iterable[str], data: Observations) -> "Stocks":
        """The same, with the q of indices that were not fitted: that which leaves a draw a mean log residual of 0."""
        seen = (name for name in names if np.isfinite(data[name]).any())
        ratios = {name: data[name] / self.seen_by(name, data["catch"][0]) for name in seen}
        q = {name: np.exp(np.nanmean(np.log(each), axis=1)) for name, each in ratios.items()}
        return replace(self, q=q)

    def derive(self, catch: Floats) -> dict[str, Floats]:
        """The quantities by draw, and the series by draw and year."""
        biomass, h_msy, bmsy_over_k = self.biomass, self.r / self.shape, peak(self.shape)
        h_over_hmsy = self.removals(catch) / self.fished(catch) / h_msy[:, None]
        first = {"B_first": biomass[:, 0], "P_first": self.depletion[:, 0]} if self.years > 1 else {}
        return {
            "r": self.r,
            "K": self.k,
            **first,
            "B_final": biomass[:, -1],
            "P_final": self.depletion[:, -1],
            "B_final_over_BMSY": self.depletion[:, -1] / bmsy_over_k,
            "MSY": h_msy * bmsy_over_k * self.k,
            "H_MSY": h_msy,
            "H_final_over_H_MSY": h_over_hmsy[:, -1],
            "sigma": self.sigma,
            **{f"tau_{name}": tau for name, tau in self.tau.items()},
            **{f"q_{name}": q for name, q in self.q.items()},
            "biomass": biomass,
            "depletion": self.depletion,
            "b_over_bmsy": self.depletion / bmsy_over_k[:, None],
            "h_over_hmsy": h_over_hmsy,
            **{f"fitted {name}": q[:, None] * self.seen_by(name, catch) for name, q in self.q.items()},
        }


def summarise(
    stocks: Stocks,
    data: Observations,
    log_sds: Mapping[str, Floats] | None = None,
    quantities: Mapping[str, Any] | None = None,
    **stated: Any,
) -> Fit:
    """The fit that some draws make. A mode is one draw, with the `log_sds` of all that is derived from it.

    `quantities` holds any intervals that are not those of the draws, and `stated` the summary's other fields.
    """
    derived, errors = stocks.derive(data["catch"][0]), log_sds or {}
    scalars = {name: values for name, values in derived.items() if values.ndim == 1}
    intervals = {name: laplace.interval(values, errors.get(name)) for name, values in scalars.items()}
    start = data.last_year - stocks.years + 1
    fans = {name: laplace.fan(start, rows, errors.get(name)) for name, rows in derived.items() if rows.ndim == 2}
    draws = scalars | _starting_point(stocks, data)
    series = [
        SeriesFit(
            name=name, label=name, observed=data[name][0], fitted=fans[f"fitted {name}"], sd=_sd(name, draws, data)
        )
        for name in (stocks.q if stocks.years > 1 else ())
    ]
    summary = FitSummary(
        quantities={**intervals, **(quantities or {})},
        parameters=["r", "K", "P_final", "sigma", *(["shape"] if np.ptp(stocks.shape) else [])],
        history={name: fans[name] for name in HISTORIES},
        series=series,
        **stated,
    )
    return Fit(summary, draws)


def stocks_of(fit: Fit) -> Stocks:
    """The draws from which `summarise` made a fit."""
    draws = fit.draws
    q, tau, timing = (
        {name.removeprefix(prefix): values for name, values in draws.items() if name.startswith(prefix)}
        for prefix in ("q_", "tau_", "timing_")
    )
    r, k, shape, depensation, sigma = (draws[name] for name in ("r", "K", "shape", "depensation", "sigma"))
    stocks = Stocks(r, k, shape, depensation, sigma, draws["depletion"], q, tau, draws["fixed_obs_sd"])
    return replace(stocks, catch=draws.get("own_catch"), continuous="continuous" in draws, timing=timing)


def _starting_point(stocks: Stocks, data: Observations) -> dict[str, Floats]:
    """What an operating model and an export need beside the quantities."""
    draws = index_draws(stocks, data) | {
        "shape": stocks.shape,
        "depensation": stocks.depensation,
        "depletion": stocks.depletion,
        "fixed_obs_sd": np.full(stocks.r.shape, stocks.fixed_obs_sd),
        "last_process_error": stocks.process_error(stocks.years - 1, data["catch"][0]),
        **{f"timing_{name}": timing for name, timing in stocks.timing.items()},
    }
    if stocks.catch is not None:
        draws["own_catch"] = stocks.catch
    if stocks.continuous:
        draws["continuous"] = np.ones_like(stocks.r)
    return draws


def index_draws(stocks: Stocks, data: Observations) -> dict[str, Floats]:
    """The draws that are needed to simulate each index that has a q."""
    draws, fixed = {}, np.full(stocks.r.shape, stocks.fixed_obs_sd)
    for name, q in stocks.q.items():
        draws[f"q_{name}"] = q
        added = draws[f"added_variance_{name}"] = fixed**2 + stocks.tau.get(name, 0.0) ** 2
        if stocks.years > 1:
            draws |= error_draws(name, np.log(data[name] / (q[:, None] * stocks.seen_by(name, data["catch"][0]))))
        else:  # there are no residuals, so the assessed error stands in for theirs
            sd = np.maximum(np.sqrt(data.recent_median(f"{name}_se") ** 2 + added), LEAST_SD)
            none = np.zeros_like(sd)
            draws |= {f"residual_sd_{name}": sd, f"residual_rho_{name}": none, f"residual_last_{name}": none}
    return draws


def _sd(name: str, draws: Mapping[str, Floats], data: Observations) -> Floats:
    """The error of each value of an index: the likelihood's, or where there is none that of the residuals."""
    if f"tau_{name}" not in draws:
        return np.full(len(data.years), np.median(draws[f"residual_sd_{name}"]))
    return np.sqrt(sampling_variance(data, name)[0] + np.median(draws[f"added_variance_{name}"]))
