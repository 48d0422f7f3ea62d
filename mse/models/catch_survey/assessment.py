"""The catch-survey analysis of the real data."""

import math

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.errors import MseError
from mse.core.fit import Fan, Fit, FitSummary, Interval, SeriesFit
from mse.core.observations import Observations
from mse.inference import laplace
from mse.models.catch_survey import kernels
from mse.models.catch_survey.analysis import Analysis
from mse.models.catch_survey.approximation import UNKNOWN_LOG_SD, Approximation
from mse.models.catch_survey.data import check_fittable, counts
from mse.models.catch_survey.equations import abundance
from mse.models.catch_survey.fit_warnings import draw_warnings, fit_warnings
from mse.models.catch_survey.newton import ENTRANTS, THETA, N, P, Q, R
from mse.models.catch_survey.settings import LONGEST_RECRUITMENT_LAG, STAGES, CatchSurveyAssessment

LABELS = ("Pre-recruits", "Recruits", "Post-recruits")
QUANTITIES = ("m", "phi", "q", "legal_index_final", "legal_final", "mature_final")
MOST_AUTOCORRELATION = 0.99


class LeastSquares:
    """The fit of one history. Tables are by stage and year."""

    def __init__(self, settings: CatchSurveyAssessment, data: Observations) -> None:
        check_fittable(settings, data)
        self.settings, self.data, self.analysis = settings, data, Analysis.of(settings, data)
        minima = self.analysis.minima(thorough=True)
        if not minima.points.any():
            raise MseError(
                "The catch-survey analysis found no minimum. Check that q turns the catch into the units of the survey."
            )
        self.point = minima.points[0]
        self.stages = self.analysis.stages(minima.points)[..., 0]
        self.observed = np.where(self.analysis.index[0] > 0, self.analysis.index[0], np.nan)
        self.residuals = np.log(self.observed / self.stages)
        self.ssq = float(np.nansum(self.analysis.weight * self.residuals**2))
        self.observations, self.parameters = counts(settings, data)
        self.variance = self.ssq / (self.observations - self.parameters)
        self.approximation = Approximation.at(self.analysis, self.point, self._free(), self.variance)

    def fit(self) -> Fit:
        """The point estimates with their intervals, and draws for the operating model."""
        normal = self.approximation
        points, kept = normal.draw(self.settings.seed)
        estimates = self._derive(self.point[None])
        origin = np.zeros(len(normal.covariance))
        errors = laplace.log_sds(lambda shifts: self._derive(normal.moved(shifts)), origin, normal.covariance)
        errors = {name: np.minimum(log_sd, UNKNOWN_LOG_SD) for name, log_sd in errors.items()}

        def fan(name: str) -> Fan:
            return laplace.fan(self.data.first_year, estimates[name], errors[name])

        quantities = {name: laplace.interval(estimates[name], errors[name]) for name in QUANTITIES}
        quantities["phi"] = quantities["phi"].model_copy(update={"upper": min(quantities["phi"].upper, 1.0)})
        sds = np.sqrt(self.variance / self.analysis.weight)
        summary = FitSummary(
            method="least squares, projected from its normal approximation",
            quantities={"ssq": Interval.lognormal(self.ssq), **quantities},
            diagnostics={
                "converged": True,
                "observations": self.observations,
                "parameters": self.parameters,
                "zero_entrants": int((self.point[ENTRANTS + 1 :] == 0).sum()),
                "draws": len(points),
                "share_of_draws_kept": kept,
            },
            effective_draws=len(points),
            parameters=[name for name in ("m", "phi", "q", "legal_final", "mature_final") if errors[name] > 0],
            history={name: fan(name) for name in ("biomass", "mature")},
            series=[
                SeriesFit(name=stage, label=label, observed=observed, fitted=fan(stage), sd=sd)
                for stage, label, observed, sd in zip(STAGES, LABELS, self.observed, sds, strict=True)
            ],
            warnings=fit_warnings(self.settings, self.data, normal) + draw_warnings(len(points), kept),
        )
        return Fit(summary, self._draws(points), self._constants())

    def _free(self) -> Bools:
        """The estimated parameters that are off their bounds. A q of next to zero stays, for its error to show."""
        free = self.point > 0
        bounds = (kernels.LEAST_PHI, 1) if self.settings.estimates_phi else (0, kernels.MOST_M)
        free[THETA], free[Q] = self.point[THETA] not in bounds, self.settings.q is None
        return free

    def _derive(self, points: Floats) -> dict[str, Floats]:
        """The quantities of each point, and its series by year."""
        stages, theta, q = self.analysis.stages(points).transpose(0, 2, 1), points[:, THETA], points[:, Q]
        crab, estimates_m = abundance(stages, q[:, None]), not self.settings.estimates_phi
        return {
            "m": theta if estimates_m else np.full(len(points), self.settings.M),
            "phi": np.full(len(points), self.analysis.mean_phi) if estimates_m else theta,
            "q": q,
            "legal_index_final": stages[R, :, -1] + stages[P, :, -1],
            "legal_final": crab["biomass"][:, -1],
            "mature_final": crab["mature"][:, -1],
            **crab,
            **dict(zip(STAGES, stages, strict=True)),
        }

    def _draws(self, points: Floats) -> dict[str, Floats]:
        derived = self._derive(points)
        recent = np.maximum(np.arange(-LONGEST_RECRUITMENT_LAG, 0), -len(self.data.years))
        draws = {"ssq": np.full(len(points), self.ssq), **{name: derived[name] for name in QUANTITIES}}
        draws |= {f"last_{stage}": derived[stage][:, -1] for stage in STAGES}
        draws["recent_mature"] = derived["mature"][:, recent]
        return {name: np.ascontiguousarray(values) for name, values in draws.items()}

    def _constants(self) -> dict[str, Floats]:
        """What the point estimates say of future entrants and survey errors."""
        inflation = self.observations / (self.observations - self.parameters)
        return {
            "entrants": self.point[ENTRANTS + 1 :],
            "log_pre_recruits": self._autoregression(),
            "residual_sd": np.sqrt(np.nanmean(self.residuals**2, axis=1) * inflation),
            "assessed_sd": np.sqrt(self.variance / self.analysis.future_weight),
            "last_residual": np.array([stage[np.isfinite(stage)][-1] for stage in self.residuals]),
        }

    def _autoregression(self) -> Floats:
        """The mean, sd and autocorrelation of ln N, over the cohorts that were seen as pre-recruits or as recruits."""
        seen = np.isfinite(self.observed[N]) | np.append(np.isfinite(self.observed[R, 1:]), False)
        logs = np.log(self.stages[N])
        mean = logs[seen].mean()
        deviations = np.where(seen, logs - mean, 0)
        squares = float(deviations @ deviations)
        rho = np.clip(deviations[1:] @ deviations[:-1] / (squares or 1), -MOST_AUTOCORRELATION, MOST_AUTOCORRELATION)
        return np.array([mean, math.sqrt(squares / max(seen.sum() - 1, 1)), rho])
