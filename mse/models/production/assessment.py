"""The state-space assessment of the real data: its posterior or its mode."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError, MseError
from mse.core.fit import Fit
from mse.core.observations import Observations
from mse.inference import laplace
from mse.inference.sampler import PosteriorSample, load_nutpie, sample
from mse.models.production import fit_warnings
from mse.models.production.coordinates import guide_at
from mse.models.production.density import compiling_density, density_of
from mse.models.production.settings import ProductionAssessment
from mse.models.production.state_space import StateSpace
from mse.models.production.stocks import Stocks, summarise

TYPICAL_SIGMA, TYPICAL_TAU = 0.05, 0.1  # where the sampler starts
TARGET_ACCEPT, START_SPREAD = 0.95, 0.5


def fit_state_space(settings: ProductionAssessment, names: tuple[str, ...], data: Observations) -> Fit:
    """Sample the posterior, or find the mode. An index with no value, as in shortened data, is left out."""
    data = data.in_catch_years()
    names = tuple(name for name in names if np.isfinite(data[name]).any())
    if not names:
        raise InputError(f"no index has a value up to {data.last_year}", "Use more years.", place="data")
    fitter = _Fitter(settings, names, data, StateSpace.of(settings, names, data))
    return fitter.posterior() if settings.method == "sample" else fitter.mode()


@dataclass(frozen=True)
class _Fitter:
    """`sds` are always sigma, then each index's tau."""

    settings: ProductionAssessment
    names: tuple[str, ...]
    data: Observations
    space: StateSpace

    def posterior(self) -> Fit:
        found = self._sample()
        sds = self._sds_of(found)
        stocks = self._stocks(found.points, sds)
        warnings = found.warnings + fit_warnings.about_variances(self.settings, self.names, sds)
        if self.settings.process_sd or self.settings.extra_obs_sd is not None:
            warnings.append("The posterior estimates sigma and tau: process_sd and extra_obs_sd fix only a mode's.")
        stated = {"method": "posterior sample", "diagnostics": found.diagnostics, "effective_draws": found.min_ess}
        fit = self._fit(stocks, None, warnings=warnings, **stated)
        return _warned(fit, self._about_scale(stocks, np.median(sds, axis=0)))

    def mode(self) -> Fit:
        sds, warnings = self._fixed_sds()
        mode = self._mode(sds)

        def stocks_at(points: Floats) -> Stocks:
            return self._stocks(points, np.tile(sds, (len(points), 1)))

        covariance = self.space.covariance(sds[0], sds[1:], mode)
        log_sds = laplace.log_sds(lambda points: stocks_at(points).derive(self.space.catch[0]), mode, covariance)
        stated = {"diagnostics": {"converged": True}, "effective_draws": 1, "warnings": warnings}
        return self._fit(stocks_at(mode[None]), log_sds, method="mode, projected from its single point", **stated)

    def _fit(self, stocks: Stocks, log_sds: dict[str, Floats] | None, **stated: Any) -> Fit:
        priors = self.settings.priors
        named = {"r": priors.r, "K": priors.K, "P_first": priors.initial_depletion}
        lognormals = {name: (math.exp(prior.log_median), prior.log_sd) for name, prior in named.items()}
        fit = summarise(stocks, self.data, log_sds, priors=lognormals, **stated)
        msy_log_sd = log_sds["MSY"] if log_sds else np.log(fit.draws["MSY"]).std()
        found = fit_warnings.about_priors(self.settings, fit.summary, float(msy_log_sd))
        return _warned(fit, found + fit_warnings.about_depletion(self.settings, stocks.depletion))

    def _about_scale(self, posterior: Stocks, sds: Floats) -> list[str]:
        """Compare the posterior with the modes, at the variances that a refit would hold."""
        final_biomass = []
        for space in (self.space, self.space.with_flat_q(True)):
            modes, converged = space.modes(sds[0], sds[1:])
            if not converged[0]:
                return []
            final_biomass.append(float(self._stocks(modes, sds[None]).biomass[0, -1]))
        return fit_warnings.about_scale(self.settings, posterior, *final_biomass)

    def _mode(self, sds: Floats) -> Floats:
        modes, converged = self.space.modes(sds[0], sds[1:])
        if not converged[0]:
            raise MseError("The production model found no mode. Check that the prior on K is in the catch's units.")
        return modes[0]

    def _sample(self) -> PosteriorSample:
        sds = np.array([TYPICAL_SIGMA, *[TYPICAL_TAU] * len(self.names)])
        with compiling_density():
            guide = guide_at(self.space, sds[0], sds[1:], self._mode(sds))
            load_nutpie()
        centre = np.concatenate([np.zeros_like(guide.mode), 2 * np.log(sds)])
        spread = np.full_like(centre, START_SPREAD)
        return sample(density_of(self.settings, self.space, guide), centre, spread, self.settings, TARGET_ACCEPT)

    def _sds_of(self, found: PosteriorSample) -> Floats:
        return np.exp(found.points[:, -1 - len(self.names) :] / 2)

    def _fixed_sds(self) -> tuple[Floats, list[str]]:
        """Those that the settings give, and the posterior's medians for the rest, with any warnings about those."""
        given = np.array([self.settings.process_sd, *self.settings.taus(self.names)], dtype=float)
        if not np.isnan(given).any():
            return given, []
        found = self._sample()
        drawn = self._sds_of(found)
        warnings = fit_warnings.about_variances(self.settings, self.names, np.where(np.isnan(given), drawn, np.nan))
        return np.where(np.isnan(given), np.median(drawn, axis=0), given), warnings

    def _stocks(self, points: Floats, sds: Floats) -> Stocks:
        years, constants = self.space.years, self.space.constants
        r, k, *scaled_q = np.exp(points[:, years : years + 2 + len(self.names)].T)
        return Stocks(
            r,
            k,
            shape=np.full_like(r, constants.shape),
            depensation=np.full_like(r, constants.depensation),
            sigma=sds[:, 0],
            depletion=np.exp(points[:, :years]),
            q={name: each / k for name, each in zip(self.names, scaled_q, strict=True)},
            tau=dict(zip(self.names, sds.T[1:], strict=True)),
            fixed_obs_sd=self.settings.fixed_obs_sd,
        )


def _warned(fit: Fit, warnings: list[str]) -> Fit:
    return replace(fit, summary=fit.summary.model_copy(update={"warnings": fit.summary.warnings + warnings}))
