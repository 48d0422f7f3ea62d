"""The assessment of the real data: its posterior or its mode, and their summary."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import MseError
from mse.core.fit import Z95, Curve, Fan, Fit, FitSummary, Interval, SeriesFit
from mse.core.observations import Observations
from mse.inference import laplace
from mse.models.common.index_errors import error_draws
from mse.models.pelagic import equations
from mse.models.pelagic.cohorts import Cohorts
from mse.models.pelagic.data import EGGS, NOVEMBER, PROPORTION, RECRUITS, first_survey_year, mode_of
from mse.models.pelagic.fit_warnings import fit_warnings
from mse.models.pelagic.posterior import Posterior
from mse.models.pelagic.problem import COHORTS, LAMBDA_R2, LOG_K_N, SIGMA_P2
from mse.models.pelagic.settings import PelagicAssessment

CORNERS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
SIGNED = {"s_cor": (-1, 1), "eps_last": (-math.inf, math.inf), "lambda_r2": (0, math.inf)}  # and their ranges
LABELS = {
    NOVEMBER: "November survey ({units})",
    EGGS: "Egg survey ({units})",
    RECRUITS: "Recruit survey (numbers, in the data's unit)",
    PROPORTION: "Proportion at age 1",
}


def fit_cohorts(settings: PelagicAssessment, data: Observations) -> Fit:
    """Sample the posterior, or find the mode."""
    # The sampler starts from the paper's objective, and adds its own Jacobian.
    settings = settings.but(mode_of="recruits" if settings.method == "sample" else mode_of(settings, data))
    cohorts = Cohorts.of(settings, data).rounded(0)
    history, mode = _History(settings, data, cohorts), _mode(cohorts)
    if settings.method == "sample":
        points, drawn = Posterior(cohorts).sample(mode[0], settings)
        summariser = _Summariser(history, history.derive(points), {})
        return summariser.finish("posterior sample", drawn.diagnostics, drawn.min_ess, drawn.warnings)

    free, covariance = cohorts.covariance(mode[0])

    def derive_free(values: Floats) -> dict[str, Floats]:
        points = np.repeat(mode, len(values), axis=0)
        points[:, free] = values
        return history.derive(points)

    errors = laplace.log_sds(derive_free, mode[0, free], covariance) | {"objective": np.zeros(())}
    derived = history.derive(mode) | {"objective": cohorts.at(mode).objective}
    summariser = _Summariser(history, derived, errors)
    return summariser.finish("mode, projected from its single point", {"converged": True}, 1, [])


def _mode(cohorts: Cohorts) -> Floats:
    """The best minimum, followed as the hockey stick's rounded corner shrinks away."""
    mode = cohorts.rounded(CORNERS[0]).best()
    if not mode.converged[0]:
        raise MseError("The pelagic model found no mode. Check that numbers times weights are in the biomass's units.")
    for corner in CORNERS[1:]:
        sharper = cohorts.rounded(corner).descend(mode.x)
        mode = sharper if sharper.converged[0] else mode
    return mode.x


@dataclass(frozen=True)
class _History:
    """The model of the real data, read by calendar year."""

    settings: PelagicAssessment
    data: Observations
    cohorts: Cohorts

    @property
    def surveyed(self) -> int:
        """The first year of the data, counted from 0, whose biomass is modelled."""
        return first_survey_year(self.data) - self.data.first_year

    def derive(self, x: Floats) -> dict[str, Floats]:
        """The quantities of each point, and its series over the years of the data."""
        points, settings = self.cohorts.at(x), self.settings
        states = points.states[:, self.cohorts.lead_in :]
        biomass, (k_n, k_r, k_p) = np.exp(states["log_biomass"]), np.exp(x[:, LOG_K_N:COHORTS].T)
        (a, b, sigma_r), reference = self.cohorts.recruitment(points.x), self._reference(biomass)
        per_recruit = self.cohorts.per_recruit * np.exp(sigma_r**2 / 2)
        derived = {f"N{age + 1}": states["ages"][:, -1, age].copy() for age in range(4)} | {
            "B_final": biomass[:, -1].copy(),
            "k_N": k_n,
            "k_r": k_r,
            "lambda_r2": x[:, LAMBDA_R2].copy(),
            "sigma_r": sigma_r,
            "a": a,
            "b": b,
            "K": equations.carrying_capacity(settings.recruitment, a, b, per_recruit),
            "s_cor": _serial_correlation(states["residual"][:, self.surveyed + 1 :]),
            "eps_last": states["residual"][:, -1].copy(),
            "B_reference": reference,
            "biomass": biomass,
            "biomass_over_reference": biomass / reference[:, None],
            "recruits": np.exp(states["log_born"]),
            "age1": states["ages"][..., 0],
            NOVEMBER: k_n[:, None] * biomass,
            EGGS: settings.k_g * biomass,
            RECRUITS: k_r[:, None] * np.exp(states["log_surveyed"]),
        }
        if PROPORTION in self.data:  # its series is of odds, whose errors are lognormal like the others'
            odds = k_p[:, None] * states["ages"][..., 0] / np.maximum(states["older"], 1e-100)
            derived |= {"k_p": k_p, "sigma_p": np.sqrt(points.x[:, SIGMA_P2]), PROPORTION: odds}
        return derived

    def _reference(self, biomass: Floats) -> Floats:
        """The mean over the reference years. Data that are cut short give as many of them as they can."""
        first, last = self.settings.reference_years or (first_survey_year(self.data), self.data.last_year)
        return biomass[:, (self.data.years >= min(first, self.data.last_year)) & (self.data.years <= last)].mean(axis=1)


def _serial_correlation(residuals: Floats) -> Floats:
    before, after = residuals[:, :-1], residuals[:, 1:]
    scale = np.sqrt((before**2).sum(axis=1) * (after**2).sum(axis=1))
    return np.clip((before * after).sum(axis=1) / np.maximum(scale, 1e-300), -1, 1)


class _Summariser:
    """Turns draws into a `Fit`. For a mode there is one draw, and `errors` holds the log-sd of everything derived."""

    def __init__(self, history: _History, derived: Mapping[str, Floats], errors: Mapping[str, Floats]) -> None:
        self.history, self.derived, self.errors = history, derived, errors
        self.settings, self.data = history.settings, history.data
        self.names = [name for name in LABELS if name in self.data]
        self.medians = {name: np.median(values, axis=0) for name, values in derived.items()}

    def finish(self, method: str, diagnostics: Mapping[str, float], effective: float, warnings: list[str]) -> Fit:
        draws = {name: values for name, values in self.derived.items() if values.ndim == 1}
        quantities, series = {name: self._interval(name) for name in draws}, [self._series(name) for name in self.names]
        surveyed, priors = self.history.surveyed, self.settings.priors
        summary = FitSummary(
            method=method,
            quantities=quantities,
            diagnostics=diagnostics,
            effective_draws=effective,
            parameters=["B_final", "k_N", "k_r", "lambda_r2", "a", "b", "sigma_r", "s_cor", "eps_last", "B_reference"],
            history={name: self._fan(name, surveyed) for name in ("biomass", "biomass_over_reference", "recruits")},
            series=series,
            curves=[self._curve()],
            priors={name: (math.exp(prior.log_median), prior.log_sd) for name, prior in priors if name in draws},
            warnings=warnings + fit_warnings(self.history.cohorts, self.data, quantities, self.medians["age1"]),
        )
        for name in self.names:
            seen = self.data[name] / (1 - self.data[name]) if name == PROPORTION else self.data[name]
            draws |= error_draws(name, np.log(seen / self.derived[name]))
            draws[f"last_{name}"] = self.derived[name][:, -1].copy()
        return Fit(summary, draws)

    def _interval(self, name: str) -> Interval:
        if not self.errors or name not in SIGNED:
            return laplace.interval(self.derived[name], self.errors.get(name))
        estimate = self.derived[name][0]
        lower, upper = np.clip(estimate + Z95 * abs(estimate) * self.errors[name] * np.array([-1, 1]), *SIGNED[name])
        return Interval(estimate=estimate, lower=lower, upper=upper)

    def _fan(self, name: str, since: int) -> Fan:
        errors = self.errors[name][since:] if self.errors else None
        return laplace.fan(self.data.first_year + since, self.derived[name][:, since:], errors)

    def _series(self, name: str) -> SeriesFit:
        """A survey and its fit, from its first year to its last."""
        first, last = np.flatnonzero(np.isfinite(self.data[name][0]))[[0, -1]]
        observed, fan = self.data[name][0, first : last + 1], self._fan(name, first)
        fitted = np.array(fan.quantiles)[:, : observed.size]
        if name == PROPORTION:
            fitted, sd = fitted / (1 + fitted), np.full(observed.size, self.medians["sigma_p"])
        else:
            added = {NOVEMBER: self.settings.lambda_n2, RECRUITS: float(self.medians["lambda_r2"]), EGGS: 0.0}[name]
            sd = np.sqrt(self.data[f"{name}_se"][0, first : last + 1] ** 2 + added)
        fan = Fan(first_year=fan.first_year, quantiles=fitted.tolist())
        scale = "logit" if name == PROPORTION else "log"
        return SeriesFit(name=name, label=LABELS[name], observed=observed, fitted=fan, sd=sd, scale=scale)

    def _curve(self) -> Curve:
        surveyed, medians = self.history.surveyed, self.medians
        grid = np.linspace(0, 1.05 * medians["biomass"][surveyed:].max(), 201)[1:]
        line = equations.median_recruits(self.settings.recruitment, grid, medians["a"], medians["b"])
        return Curve(
            title="Stock and recruitment",
            x_label="Spawner biomass ({units})",
            y_label="Recruits (numbers, in the data's unit)",
            points=(medians["biomass"][surveyed:-1], medians["recruits"][surveyed + 1 :]),
            line=([0, *grid], [0, *line]),
        )
