"""The state-space assessment of the real data: its posterior or its mode."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import MseError
from mse.core.fit import Fan, Fit, FitSummary, SeriesFit
from mse.core.observations import Observations
from mse.inference import laplace
from mse.inference.sampler import Sample, sample
from mse.models.catch_and_indices import error_draws
from mse.models.production import equations, kernels
from mse.models.production.settings import ProductionAssessment
from mse.models.production.state_space import StateSpace, fixed_taus

TYPICAL_SIGMA, TYPICAL_TAU = 0.05, 0.1  # where the sampler starts
TARGET_ACCEPT = 0.95
RESTS_ON_PRIORS = 0.5  # the data must at least halve the prior's log-sd of MSY


def fit_state_space(settings: ProductionAssessment, names: tuple[str, ...], data: Observations) -> Fit:
    """Sample the posterior, or find the mode. A mode's variances default to the posterior's medians."""
    space = StateSpace.of(settings, names, data)
    derive = partial(_derive, space, names)
    if settings.method == "sample":
        posterior = _sample(space, settings)
        fit = _Summariser(settings.but(indices=names), data, space, derive(posterior.points), {})
        return fit.finish("posterior sample", posterior.diagnostics, posterior.min_ess, posterior.warnings)

    sigma, taus = _fixed_variances(space, names, settings)
    mode = _mode(space, sigma, taus)

    def derive_fixed(points: Floats) -> dict[str, Floats]:
        return derive(points, np.tile([sigma, *taus], (len(points), 1)))

    errors = laplace.log_sds(derive_fixed, mode, space.covariance(sigma, taus, mode))
    fit = _Summariser(settings.but(indices=names), data, space, derive_fixed(mode[None]), errors)
    return fit.finish("mode, projected from its single point", {"converged": True}, 1, [])


def _mode(space: StateSpace, sigma: float, taus: Floats) -> Floats:
    modes, converged = space.modes(sigma, taus, None, None)
    if not converged[0]:
        raise MseError("The production model found no mode. Check that the prior on K is in the units of the catch.")
    return modes[0]


def _fixed_variances(space: StateSpace, names: tuple[str, ...], settings: ProductionAssessment) -> tuple[float, Floats]:
    if settings.process_sd is not None and settings.extra_obs_sd is not None:
        return settings.process_sd, fixed_taus(settings, names)
    medians = np.exp(np.median(_sample(space, settings).points[:, -1 - len(names) :], axis=0) / 2)
    return settings.process_sd or medians[0], medians[1:] if settings.extra_obs_sd is None else fixed_taus(
        settings, names
    )


def posterior_arguments(space: StateSpace) -> tuple[Floats, ...]:
    """What `kernels.log_density` takes after the point."""
    return np.hstack(space.constants).astype(float), space.catch[0], np.log(space.index[0]), space.stated[0]


def _sample(space: StateSpace, settings: ProductionAssessment) -> Sample:
    taus = np.full(space.index.shape[1], TYPICAL_TAU)
    mode = _mode(space, TYPICAL_SIGMA, taus)
    centre = np.concatenate([mode, 2 * np.log([TYPICAL_SIGMA, *taus])])
    spread = np.where(np.arange(centre.size) < space.years, 0.02, 0.1)
    arguments = posterior_arguments(space)
    return sample(lambda point: kernels.log_density(point, *arguments), centre, spread, settings, TARGET_ACCEPT)


def _derive(space: StateSpace, names: tuple[str, ...], points: Floats, sds: Floats | None = None) -> dict[str, Floats]:
    """The quantities of each point, and its series by year. `sds` holds sigma and each tau, unless the points do."""
    years, shape = space.years, space.constants.shape
    depletion, (r, k, *scaled_q) = np.exp(points[:, :years]), np.exp(points[:, years : years + 2 + len(names)].T)
    sigma, *taus = (np.exp(points[:, -1 - len(names) :] / 2) if sds is None else sds).T
    peak = shape ** (-1 / (shape - 1)) if abs(shape - 1) > 1e-8 else 1 / math.e
    biomass = depletion * k[:, None]
    derived = {
        "r": r,
        "K": k,
        "B_first": biomass[:, 0],
        "B_final": biomass[:, -1],
        "P_first": depletion[:, 0],
        "P_final": depletion[:, -1],
        "MSY": r / shape * peak * k,
        "H_MSY": r / shape,
        "H_final_over_H_MSY": space.catch[0, -1] / biomass[:, -1] / (r / shape),
        "sigma": sigma,
        **{f"tau_{name}": tau for name, tau in zip(names, taus, strict=True)},
        **{f"q_{name}": each / k for name, each in zip(names, scaled_q, strict=True)},
    }
    return derived | {
        "biomass": biomass,
        "depletion": depletion,
        "b_over_bmsy": depletion / peak,
        "h_over_hmsy": space.catch[0] / biomass / (r / shape)[:, None],
        **{f"fitted {name}": each[:, None] * depletion for name, each in zip(names, scaled_q, strict=True)},
    }


class _Summariser:
    """Turns draws into a `Fit`. For a mode there is one draw, and `errors` holds the log-sd of everything derived."""

    def __init__(
        self,
        settings: ProductionAssessment,
        data: Observations,
        space: StateSpace,
        derived: Mapping[str, Floats],
        errors: Mapping[str, Floats],
    ) -> None:
        self.settings, self.data, self.space, self.derived, self.errors = settings, data, space, derived, errors
        self.names = settings.indices or ()
        self.scalars = {name: values for name, values in derived.items() if values.ndim == 1}

    def finish(self, method: str, diagnostics: Mapping[str, float], effective: float, warnings: list[str]) -> Fit:
        priors = self.settings.priors
        named = {"r": priors.r, "K": priors.K, "P_first": priors.initial_depletion}
        summary = FitSummary(
            method=method,
            quantities={name: laplace.interval(values, self.errors.get(name)) for name, values in self.scalars.items()},
            diagnostics=diagnostics,
            effective_draws=effective,
            parameters=["r", "K", "P_final", "sigma"],
            history={name: self._fan(name) for name in ("biomass", "depletion", "b_over_bmsy", "h_over_hmsy")},
            series=[self._series(j, name) for j, name in enumerate(self.names)],
            priors={name: (math.exp(prior.log_median), prior.log_sd) for name, prior in named.items()},
            warnings=warnings + self._doubts(),
        )
        return Fit(summary, self._draws())

    def _fan(self, name: str) -> Fan:
        return laplace.fan(self.data.first_year, self.derived[name], self.errors.get(name))

    def _series(self, j: int, name: str) -> SeriesFit:
        sd = np.sqrt(self.space.stated[0, j] + np.median(self.derived[f"tau_{name}"]) ** 2)
        return SeriesFit(name=name, label=name, observed=self.data[name][0], fitted=self._fan(f"fitted {name}"), sd=sd)

    def _draws(self) -> dict[str, Floats]:
        """What the operating model starts from."""
        derived, constants = self.derived, self.space.constants
        taken = self.space.catch[0, -2] / derived["K"]
        expected = equations.step(
            derived["depletion"][:, -2], derived["r"], taken, constants.shape, constants.depensation
        )
        draws = self.scalars | {"last_process_error": np.log(derived["P_final"] / expected)}
        for name in self.names:
            draws |= error_draws(name, np.log(self.data[name] / derived[f"fitted {name}"]))
            draws[f"added_variance_{name}"] = self.settings.fixed_obs_sd**2 + derived[f"tau_{name}"] ** 2
        return draws

    def _doubts(self) -> list[str]:
        priors, doubts = self.settings.priors, []
        log_sd = self.errors["MSY"] if self.errors else np.log(self.derived["MSY"]).std()
        if (kept := log_sd / math.hypot(priors.r.log_sd, priors.K.log_sd)) > RESTS_ON_PRIORS:
            doubts.append(
                f"The fit rests on its priors: the log-sd of MSY is still {kept:.0%} of the prior's. "
                "The catches and indices have too little contrast, so try other priors as variants."
            )
        for name, prior in (("r", priors.r), ("K", priors.K)):
            if (distance := abs(np.log(np.median(self.derived[name])) - prior.log_median) / prior.log_sd) > 3:
                doubts.append(f"The estimate of {name} is {distance:.1f} sd from its prior. Check the prior's units.")
        return doubts
