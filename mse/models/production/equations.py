"""The Pella-Tomlinson dynamics, in depletion P = B/K. NumPy and the kernels run the same functions."""

from typing import Any

import numpy as np

from mse.core.jit import equation

LEAST_DEPLETION = 0.001


@equation
def headroom(log_depletion: Any, shape: float) -> Any:
    """(1 - P^(m-1))/(m-1): growth per head over r. It tends to -ln P as m tends to 1, the Fox model."""
    if shape == 1:
        return -log_depletion
    return -np.expm1((shape - 1) * log_depletion) / (shape - 1)


@equation
def breeding(depletion: Any, depensation: float) -> Any:
    """P, reduced in proportion where it is below `depensation`."""
    if depensation == 0:
        return depletion
    return depletion * np.minimum(depletion / depensation, 1.0)


@equation
def next_depletion(depletion: Any, growth: Any, catch_over_k: Any) -> Any:
    """Next year's P, before process error."""
    return np.maximum(depletion + growth - catch_over_k, LEAST_DEPLETION)


@equation
def step(depletion: Any, r: Any, catch_over_k: Any, shape: float, depensation: float) -> Any:
    """One year's growth and catch, before process error."""
    growth = r * breeding(depletion, depensation) * headroom(np.log(depletion), shape)
    return next_depletion(depletion, growth, catch_over_k)


def status(depletion: Any, r: Any, k: Any, shape: float, bmsy_over_k: float) -> dict[str, Any]:
    """A stock and its reference points, under the names that estimators and statistics use."""
    return {
        "biomass": depletion * k,
        "depletion": depletion,
        "b_over_bmsy": depletion / bmsy_over_k,
        "h_msy": r / shape,
        "msy": r / shape * bmsy_over_k * k,
    }
