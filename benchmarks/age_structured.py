"""The age-structured stock's year against one catch equation in SciPy, and its refit against SciPy's minimiser."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import brentq, minimize

from benchmarks.harness import Row, cpu_seconds, duration, speedup
from mse.control.procedure import build_procedure
from mse.core.management import Context
from mse.core.streams import Streams
from mse.loop import project
from mse.models.age_structured import kernels
from mse.models.age_structured.fitter import Fitter
from mse.models.common.operating_model import OperatingModel
from mse.study.workspace.stock_file import StockFile

FILE = Path(__file__).parents[1] / "operating_models" / "toothfish_aged.toml"
YEARS = 20
CATCH = 1500.0


def rows() -> Iterator[Row]:
    stock = StockFile(FILE).stock("mode")
    world = OperatingModel(stock.model, stock.model.fit(stock.data), stock.data, stock.base, stock.seen)

    year = _replicate_year(world, {"rule": {"kind": "constant_catch", "catch": CATCH}}, 4000)
    yield speedup("age-structured replicate-year, 35 ages", year, _brentq(world), "brentq, catch equation alone", 50)

    refit = {"estimator": world.model.estimator_settings(world.data), "rule": {"kind": "hockey_stick"}}
    ours, theirs = _replicate_year(world, refit, 100), _scipy_fit(world)
    baseline = f"{duration(theirs)} (BFGS from cold on our compiled gradient, 33 years)"
    yield Row("the same with a refit, 33 to 52 years", duration(ours), baseline, f"{theirs / ours:,.0f} x")


def _replicate_year(world: OperatingModel, table: dict, replicates: int) -> float:
    """The whole closed loop: decision, catch, recruitment, survey and record."""
    procedure = build_procedure(table, FILE).resolve(Context(world.model, world.seen, lambda *_: []))
    return cpu_seconds(lambda: project(world, procedure, YEARS, Streams(1, 0, replicates))) / (replicates * YEARS)


def _brentq(world: OperatingModel, calls: int = 500) -> float:
    draws, selectivity = world.fit.draws, world.fit.constants["selectivity"]
    biomass, m = draws["numbers"][0] * world.fit.constants["weight"], float(draws["M"][0])

    def excess(f: float) -> float:
        fishing = f * selectivity
        z = m + fishing
        return float(biomass @ (fishing / z * -np.expm1(-z))) - CATCH

    return cpu_seconds(lambda: [brentq(excess, 0, 3, rtol=1e-10) for _ in range(calls)]) / calls


def _scipy_fit(world: OperatingModel) -> float:
    fitter = Fitter.of(world.model.assessment, world.model.indices(world.data), world.data, world.data.last_year)
    arguments, start = fitter.arguments(0), np.zeros(len(world.data.years) + 1)
    start[:2] = fitter.constants.b0_mean, fitter.constants.m_mean

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        density, gradient = kernels.log_density(point, *arguments)
        return -density, -gradient

    return cpu_seconds(lambda: minimize(objective, start, jac=True, method="BFGS"))
