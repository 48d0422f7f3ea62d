"""The Pella-Tomlinson dynamics, in depletion P = B/K. NumPy and the kernels run the same functions."""

from typing import Any

import numpy as np

from mse.core.jit import equation

LEAST_DEPLETION = 0.001
MOST_HARVEST = 0.9


@equation
def density_dependence(log_depletion: Any, shape: Any) -> Any:
    """(1 - P^(m-1))/(m-1): per-capita growth as a share of r. At m = 1, the Fox model, it is the limit, -ln P."""
    gap = shape - 1 + (shape == 1) * 1e-100
    return -np.expm1(gap * log_depletion) / gap


@equation
def effective_depletion(depletion: Any, depensation: Any) -> Any:
    """The P that growth is proportional to. Below `depensation` it is reduced by the factor P / depensation."""
    return depletion * (depletion / np.maximum(depletion, depensation))


@equation
def next_depletion(depletion: Any, growth: Any, catch_over_k: Any) -> Any:
    """Next year's P, before process error."""
    return np.maximum(depletion + growth - catch_over_k, LEAST_DEPLETION)


@equation
def step(depletion: Any, r: Any, catch_over_k: Any, shape: Any, depensation: Any) -> Any:
    """One year's growth and catch, before process error."""
    growth = r * effective_depletion(depletion, depensation) * density_dependence(np.log(depletion), shape)
    return next_depletion(depletion, growth, catch_over_k)


def status(depletion: Any, r: Any, k: Any, shape: Any, bmsy_over_k: Any) -> dict[str, Any]:
    """A stock and its reference points, under the names that estimators and statistics use."""
    return {
        "biomass": depletion * k,
        "depletion": depletion,
        "b_over_bmsy": depletion / bmsy_over_k,
        "h_msy": r / shape,
        "msy": r / shape * bmsy_over_k * k,
    }
