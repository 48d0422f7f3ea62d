"""What every method of this family ends with: draws of the stock, and the `Fit` that is made of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.fit import Fit, FitSummary, SeriesFit
from mse.core.observations import Observations
from mse.inference import laplace
from mse.models.catch_and_indices import LEAST_SD, error_draws, sampling_variance
from mse.models.production import equations
from mse.models.production.shape import peak

HISTORIES = ("biomass", "depletion", "b_over_bmsy", "h_over_hmsy")


@dataclass(frozen=True)
class Stocks:
    """Arrays by draw. `depletion` is by draw and year: every year of the data, or the last alone.

    `q` and `tau` are by index. An index that no likelihood gave an error has no `tau`.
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

    @property
    def years(self) -> int:
        return self.depletion.shape[1]

    @property
    def biomass(self) -> Floats:
        return self.depletion * self.k[:, None]

    def step(self, depletion: Floats, catch: float) -> Floats:
        """Each draw's next depletion, before process error."""
        return equations.step(depletion, self.r, catch / self.k, self.shape, self.depensation)

    def process_errors(self, catch: Floats) -> Floats:
        """The error that leads to each year's depletion under a catch series, by draw and year. The first is zero."""
        errors = np.zeros_like(self.depletion)
        for t in range(1, self.years):
            errors[:, t] = np.log(self.depletion[:, t] / self.step(self.depletion[:, t - 1], catch[t - 1]))
        return errors

    def scaled_to(self, names: Iterable[str], data: Observations) -> "Stocks":
        """The same, with the q of indices that were not fitted: that which leaves a draw a mean log residual of 0."""
        seen = (name for name in names if np.isfinite(data[name]).any())
        q = {name: np.exp(np.nanmean(np.log(data[name] / self.biomass), axis=1)) for name in seen}
        return replace(self, q=q)

    def derive(self, catch: Floats) -> dict[str, Floats]:
        """The quantities by draw, and the series by draw and year."""
        biomass, h_msy, bmsy_over_k = self.biomass, self.r / self.shape, peak(self.shape)
        h_over_hmsy = catch[-self.years :] / biomass / h_msy[:, None]
        first = {"B_first": biomass[:, 0], "P_first": self.depletion[:, 0]} if self.years > 1 else {}
        return {
            "r": self.r,
            "K": self.k,
            **first,
            "B_final": biomass[:, -1],
            "P_final": self.depletion[:, -1],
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
            **{f"fitted {name}": q[:, None] * biomass for name, q in self.q.items()},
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
        parameters=["r", "K", "P_final", "sigma", *["shape"] * bool(np.ptp(stocks.shape))],
        history={name: fans[name] for name in HISTORIES},
        series=series,
        **stated,
    )
    return Fit(summary, draws)


def stocks_of(fit: Fit) -> Stocks:
    """The draws from which `summarise` made a fit."""
    draws = fit.draws
    q, tau = (
        {name.removeprefix(prefix): values for name, values in draws.items() if name.startswith(prefix)}
        for prefix in ("q_", "tau_")
    )
    r, k, shape, depensation, sigma = (draws[name] for name in ("r", "K", "shape", "depensation", "sigma"))
    return Stocks(r, k, shape, depensation, sigma, draws["depletion"], q, tau, draws["fixed_obs_sd"])


def _starting_point(stocks: Stocks, data: Observations) -> dict[str, Floats]:
    """What an operating model and an export need beside the quantities."""
    return index_draws(stocks, data) | {
        "shape": stocks.shape,
        "depensation": stocks.depensation,
        "depletion": stocks.depletion,
        "fixed_obs_sd": np.full(stocks.r.shape, stocks.fixed_obs_sd),
        "last_process_error": stocks.process_errors(data["catch"][0])[:, -1],
    }


def index_draws(stocks: Stocks, data: Observations) -> dict[str, Floats]:
    """What it takes to simulate each index that has a q."""
    draws, fixed = {}, np.full(stocks.r.shape, stocks.fixed_obs_sd)
    for name, q in stocks.q.items():
        draws[f"q_{name}"] = q
        added = draws[f"added_variance_{name}"] = fixed**2 + stocks.tau.get(name, 0.0) ** 2
        if stocks.years > 1:
            draws |= error_draws(name, np.log(data[name] / (q[:, None] * stocks.biomass)))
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
