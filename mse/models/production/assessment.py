"""The state-space assessment of the real data: its posterior or its mode."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from mse.core.arrays import Floats
from mse.core.errors import InputError, MseError
from mse.core.fit import Fit, FitSummary, SeriesFit
from mse.core.observations import Observations
from mse.inference import laplace
from mse.inference.sampler import Sample, sample
from mse.models.production.coordinates import guide_at
from mse.models.production.density import density_of
from mse.models.production.settings import ProductionAssessment
from mse.models.production.state_space import LEAST_VARIANCE, StateSpace
from mse.models.production.stocks import Stocks, summarise

TYPICAL_SIGMA, TYPICAL_TAU = 0.05, 0.1  # where the sampler starts
TARGET_ACCEPT, START_SPREAD = 0.95, 0.5
RESTS_ON_PRIORS = 0.5  # the data must at least halve the prior's log-sd of MSY
FAR_FROM_PRIOR = 3  # standard deviations


def fit_state_space(settings: ProductionAssessment, names: tuple[str, ...], data: Observations) -> Fit:
    """Sample the posterior, or find the mode. An index with no value, as in shortened data, is left out."""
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
        stocks, warnings = self._stocks(found.points, self._sds_of(found)), found.warnings
        if self.settings.process_sd or self.settings.extra_obs_sd is not None:
            warnings.append("The posterior estimates sigma and tau: process_sd and extra_obs_sd fix only a mode's.")
        stated = {"method": "posterior sample", "diagnostics": found.diagnostics, "effective_draws": found.min_ess}
        return self._fit(stocks, None, warnings=warnings, **stated)

    def mode(self) -> Fit:
        sds = self._fixed_sds()
        mode = self._mode(sds)

        def stocks_at(points: Floats) -> Stocks:
            return self._stocks(points, np.tile(sds, (len(points), 1)))

        covariance = self.space.covariance(sds[0], sds[1:], mode)
        log_sds = laplace.log_sds(lambda points: stocks_at(points).derive(self.space.catch[0]), mode, covariance)
        stated = {"diagnostics": {"converged": True}, "effective_draws": 1}
        return self._fit(stocks_at(mode[None]), log_sds, method="mode, projected from its single point", **stated)

    def _fit(self, stocks: Stocks, log_sds: dict[str, Floats] | None, **stated: Any) -> Fit:
        priors = self.settings.priors
        named = {"r": priors.r, "K": priors.K, "P_first": priors.initial_depletion}
        lognormals = {name: (math.exp(prior.log_median), prior.log_sd) for name, prior in named.items()}
        fit = summarise(stocks, self.data, log_sds, priors=lognormals, **stated)
        msy_log_sd = log_sds["MSY"] if log_sds else np.log(fit.draws["MSY"]).std()
        warnings = fit.summary.warnings + _doubts(self.settings, fit.summary, float(msy_log_sd))
        return replace(fit, summary=fit.summary.model_copy(update={"warnings": warnings}))

    def _mode(self, sds: Floats) -> Floats:
        modes, converged = self.space.modes(sds[0], sds[1:], None, None)
        if not converged[0]:
            raise MseError("The production model found no mode. Check that the prior on K is in the catch's units.")
        return modes[0]

    def _sample(self) -> Sample:
        sds = np.array([TYPICAL_SIGMA, *[TYPICAL_TAU] * len(self.names)])
        guide = guide_at(self.space, sds[0], sds[1:], self._mode(sds))
        centre = np.concatenate([np.zeros_like(guide.mode), 2 * np.log(sds)])
        spread = np.full_like(centre, START_SPREAD)
        return sample(density_of(self.space, guide), centre, spread, self.settings, TARGET_ACCEPT)

    def _sds_of(self, found: Sample) -> Floats:
        return np.exp(found.points[:, -1 - len(self.names) :] / 2)

    def _fixed_sds(self) -> Floats:
        """Those that the settings give, and the posterior's medians for the rest."""
        sds = np.array([self.settings.process_sd, *self.settings.taus(self.names)], dtype=float)
        if np.isnan(sds).any():
            return np.where(np.isnan(sds), np.median(self._sds_of(self._sample()), axis=0), sds)
        return sds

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


def _doubts(settings: ProductionAssessment, summary: FitSummary, msy_log_sd: float) -> list[str]:
    """Warnings that the data say little, or that they are at odds with the priors or the walls."""
    priors, doubts, remedy = settings.priors, [], "Try other priors as variants."
    if not any(map(_changes, summary.series)):
        doubts.append(f"The fit rests on its priors: no index changes by more than its error explains. {remedy}")
    elif (kept := msy_log_sd / math.hypot(priors.r.log_sd, priors.K.log_sd)) > RESTS_ON_PRIORS:
        doubts.append(f"The fit rests on its priors: the log-sd of MSY is still {kept:.0%} of the prior's. {remedy}")
    for name, prior in (("r", priors.r), ("K", priors.K)):
        distance = abs(math.log(summary.quantities[name].estimate) - prior.log_median) / prior.log_sd
        if distance > FAR_FROM_PRIOR:
            doubts.append(f"The estimate of {name} is {distance:.1f} sd from its prior. Check the prior's units.")
    if min(summary.history["depletion"].quantiles[2]) <= (wall := settings.depletion_bounds[0]):
        doubts.append(f"Depletion is held up by its bound of {wall:g}. Lower that in assessment.depletion_bounds.")
    return doubts


def _changes(index: SeriesFit) -> bool:
    """Whether a chi-squared test at 5% tells an index from a constant."""
    seen = np.isfinite(index.observed)
    logs, weights = np.log(index.observed)[seen], 1 / np.maximum(np.square(index.sd)[seen], LEAST_VARIANCE)
    return bool(chdtrc(logs.size - 1, (weights * (logs - np.average(logs, weights=weights)) ** 2).sum()) < 0.05)
