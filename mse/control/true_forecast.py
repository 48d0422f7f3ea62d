"""The true stock's catch at any F, as the `perfect` and `shortcut` estimators learn it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.model import Simulation

F_GRID = 5 * np.linspace(0, 1, 21) ** 2  # closest where the curve bends most


def true_catch_at(stock: Simulation) -> Callable[[Floats], Floats]:
    """A simulation's optional method `catch_at(f)`: the catch of its next year at an F for each replicate."""
    if not hasattr(stock, "catch_at"):
        raise InputError("this family cannot give its true catch at a fishing mortality", "Use an age-based one.")
    return stock.catch_at


def catch_curve(stock: Simulation, replicates: int) -> Floats:
    """By replicate and F of the grid."""
    catch_at = true_catch_at(stock)
    return np.column_stack([catch_at(np.full(replicates, f)) for f in F_GRID])


@dataclass(frozen=True)
class CurveForecast:
    """A cubic spline through each replicate's `catch_curve`. An F beyond the grid takes the catch at its end."""

    catches: Floats

    def catch_at(self, f: Floats) -> Floats:
        from scipy.interpolate import CubicSpline

        weights = CubicSpline(F_GRID, np.eye(F_GRID.size))(np.clip(f, 0, F_GRID[-1]))
        return (weights * self.catches).sum(axis=1)

    def after(self, catch: Floats) -> Mapping[str, Floats]:
        cause = "the perfect and shortcut estimators forecast the catch, but not the stock after it"
        raise InputError(cause, 'Use an assessment, as in estimator = { assessment = "STOCK" }.', place="rule")
