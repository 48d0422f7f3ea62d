"""Future recruitment: a curve fitted to each replicate's own history, and deviations from it."""

from collections.abc import Callable

import numpy as np

from mse.core.arrays import Floats
from mse.core.streams import Streams
from mse.models.ages.future import Deviations, RecruitmentMultipliers
from mse.models.ages.recruitment import Curve, beverton_holt, hockey_stick, recruits, ricker
from mse.models.catch_at_age.settings import CatchAtAgeFuture
from mse.models.common.surveys import lag_one_correlation

# Each from its height, and the spawning biomass at which it bends: its break, its half-way point, or its peak.
CURVES: dict[str, Callable[[Floats, Floats], Curve]] = {
    "hockey_stick": hockey_stick,
    "beverton_holt": beverton_holt,
    "ricker": lambda height, peak: ricker(height / peak, 1 / peak),
}
LOWEST_BEND, HIGHEST_BEND = 0.01, 5.0  # times the least and the greatest spawning biomass
GRID, ZOOMS = np.linspace(-1, 1, 21), 5
MOST_AUTOCORRELATION = 0.95


def fit_curve(form: str, spawning: Floats, born: Floats) -> tuple[Curve, Floats]:
    """By least squares on the log scale, to pairs by replicate and year. It also gives the residuals."""
    log_s, log_r = np.log(np.ascontiguousarray(spawning)), np.log(np.ascontiguousarray(born))

    def log_ratios(log_bend: Floats) -> Floats:
        curve = CURVES[form](np.ones(len(log_bend)), np.exp(log_bend))
        return log_r - np.log(np.ascontiguousarray(recruits(curve, spawning.T).T))

    def best(candidates: Floats) -> Floats:
        variances = np.column_stack([log_ratios(each).var(axis=1) for each in candidates.T])
        return candidates[np.arange(len(candidates)), np.nan_to_num(variances, nan=np.inf).argmin(axis=1)]

    if form == "hockey_stick":
        log_bend = best(_breaks(log_s, log_r))
    else:
        low = log_s.min(axis=1, keepdims=True) + np.log(LOWEST_BEND)
        high = log_s.max(axis=1, keepdims=True) + np.log(HIGHEST_BEND)
        log_bend, reach = (low + high)[:, 0] / 2, (high - low) / 2
        for zoom in range(ZOOMS):
            with np.errstate(all="ignore"):  # a Ricker curve that peaks far too early gives no recruits
                log_bend = best(np.clip(log_bend[:, None] + reach * GRID / 10**zoom, low, high))
    ratios = log_ratios(log_bend)
    log_height = ratios.mean(axis=1)
    return CURVES[form](np.exp(log_height), np.exp(log_bend)), ratios - log_height[:, None]


def _breaks(log_s: Floats, log_r: Floats) -> Floats:
    """The best ln break between each two neighbouring spawning biomasses, where the sum of squares is a parabola."""
    order = log_s.argsort(axis=1)
    s, r = np.take_along_axis(log_s, order, axis=1), np.take_along_axis(log_r, order, axis=1)
    below = np.arange(1, s.shape[1])
    slope = np.cumsum(r - s, axis=1)[:, :-1] / below
    plateau = (r.sum(axis=1, keepdims=True) - np.cumsum(r, axis=1)[:, :-1]) / below[::-1]
    return np.clip(plateau - slope, s[:, :-1], s[:, 1:])


class FutureRecruitment(RecruitmentMultipliers):
    """The curve is the median of recruitment, as it is in the fit."""

    def __init__(
        self, future: CatchAtAgeFuture, spawning: Floats, born: Floats, first_year: int, streams: Streams
    ) -> None:
        self._kind = future.recruitment.residuals
        self.curve, self._residuals = fit_curve(future.recruitment.curve, spawning, born)
        residuals = self._residuals
        sd, (lower, upper) = residuals.std(axis=1, ddof=1), np.quantile(residuals, [0.25, 0.75], axis=1)
        silverman = 0.9 * np.minimum(sd, (upper - lower) / 1.34) * residuals.shape[1] ** -0.2
        self._bandwidth = silverman if self._kind == "kernel" else 0.0
        rho: Floats | float = 0.0
        if self._kind == "autocorrelated":
            rho = np.clip(lag_one_correlation(residuals), -MOST_AUTOCORRELATION, MOST_AUTOCORRELATION)
        super().__init__(future, Deviations(sd, rho, residuals[:, -1], curve_is_mean=False), first_year, streams)

    def _draw(self, year: int) -> Floats | float:
        if self._kind not in ("resampled", "kernel"):
            return super()._draw(year)
        streams = self._streams
        picked = streams.choice(self._residuals.shape[1], "recruitment residual", year)
        return self._residuals[np.arange(streams.size), picked] + self._bandwidth * streams.normal("recruitment", year)
