"""The future error of an index that a fit has residuals of."""

from collections.abc import Mapping, Sequence

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.fit import Fit
from mse.core.future import IndexFuture
from mse.core.model import Conditioning, Model, Remark
from mse.core.observations import Observations
from mse.models.common.surveys import Survey, lag_one_correlation

LEAST_SD = 0.1
MOST_AUTOCORRELATION = 0.95
FEW_POINTS = 8


def error_draws(name: str, residuals: Floats) -> dict[str, Floats]:
    """What a fit must keep of an index's log residuals (by draw and year, NaN where missing) to simulate its error."""
    years = np.flatnonzero(np.isfinite(residuals).any(axis=0))
    observed = np.nan_to_num(residuals[:, years]) if years.size else np.zeros((len(residuals), 1))
    return {
        f"residual_sd_{name}": np.maximum(np.sqrt(np.mean(observed**2, axis=1)), LEAST_SD),
        f"residual_rho_{name}": _yearly_autocorrelation(observed, np.diff(years)),
        f"residual_last_{name}": observed[:, -1],
    }


def _yearly_autocorrelation(residuals: Floats, intervals: Ints) -> Floats:
    """The rho of a yearly AR(1) that gives neighbouring observations, `intervals` years apart, their correlation.

    That correlation is the mean of rho to the power of each interval.
    """
    correlation = lag_one_correlation(residuals)
    if (intervals == 1).all():
        return np.clip(correlation, 0, MOST_AUTOCORRELATION)
    rhos = np.linspace(0, MOST_AUTOCORRELATION, 1000)
    return np.interp(correlation, np.mean(rhos[:, None] ** intervals, axis=1), rhos)


def _error(
    name: str, settings: IndexFuture, draws: Mapping[str, Floats], data: Observations
) -> tuple[Floats, Floats | float]:
    """The sd and autocorrelation of each draw. `added_variance_NAME` is what the likelihood adds to se squared."""
    if settings.sd in (None, "residuals"):
        return draws[f"residual_sd_{name}"], draws[f"residual_rho_{name}"]
    return np.sqrt(data.recent_median(f"{name}_se") ** 2 + draws[f"added_variance_{name}"]), 0.0


def index_survey(
    name: str,
    settings: IndexFuture,
    start: Conditioning,
    last: Floats,
    power: float = 1.0,
    residual: Floats | None = None,
) -> Survey:
    """An index's future, with the error that its `sd` asks for: by default that of the draw's own residuals.

    `residual` is that of its last observation, if that is newer than the fit.
    """
    sd, rho = _error(name, settings, start.fit.draws, start.data)
    rho = rho[start.picked] if isinstance(rho, np.ndarray) else rho
    residual = start[f"residual_last_{name}"] if residual is None else residual
    return Survey(
        name, settings, start, last=last, sd=sd[start.picked], autocorrelation=rho, residual=residual, power=power
    )


def stated_errors(names: Sequence[str], start: Conditioning) -> dict[str, float]:
    """The `_se` that procedures are told for each future index: the median of the base case's last three."""
    return {f"{name}_se": start.seen.recent_median(f"{name}_se") for name in names}


def index_remarks(model: Model, fit: Fit, data: Observations) -> list[Remark]:
    """The error that each index will be simulated with, and a warning where it rests on few points."""
    remarks = []
    for name in model.ongoing(data):
        settings = model.future.index(name)
        sds, rhos = _error(name, settings, fit.draws, data)
        sd = settings.sd_or(np.median(sds))
        rho = np.median(rhos) if settings.autocorrelation is None else settings.autocorrelation
        text = (
            f"The future error of {name} has a log-sd (about its CV) of {sd:.2f} and an autocorrelation of {rho:.2f}."
        )
        points = int(np.isfinite(data[name]).sum())
        shaky = points < FEW_POINTS and settings.sd in (None, "residuals")
        if shaky:
            text += f" These rest on only {points} points. Set sd and autocorrelation in [future.indices.{name}]."
        remarks.append(Remark(text, shaky))
    return remarks
