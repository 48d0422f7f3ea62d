"""The anchovy refit in the loop, beside the same refit by scipy, and the cost of a whole study."""

from collections.abc import Iterator
from pathlib import Path

import numba
import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.harness import Row, cpu_seconds, duration, speedup
from mse.control.procedure import build_procedure
from mse.core.arrays import Floats
from mse.core.data_log import DataLog
from mse.core.management import Context
from mse.core.observations import Observations
from mse.core.settings import parse, read_toml
from mse.core.streams import Streams
from mse.core.trajectories import OBSERVED, Trajectories
from mse.loop import project
from mse.models.common.operating_model import OperatingModel
from mse.models.pelagic import Pelagic
from mse.models.pelagic.cohorts import Cohorts
from mse.models.pelagic.derivatives import linearise
from mse.models.pelagic.objective import objective
from mse.models.pelagic.problem import STATE, WORKING, Problem, Scratch

STOCK = Path(__file__).parents[1] / "operating_models" / "anchovy.toml"
REPLICATES, YEARS, BY_SCIPY = 250, 20, 20


def anchovy() -> OperatingModel:
    """The example stock, at its mode."""
    table = {key: value for key, value in read_toml(STOCK).items() if key not in ("variants", "grid")}
    model = parse(Pelagic, table | {"assessment": table["assessment"] | {"method": "mode"}}, STOCK)
    data = model.read()
    return OperatingModel(model, model.fit(data), data, model, data)


def run(world: OperatingModel, refit: bool, alpha: float = 0.5, replicates: int = REPLICATES) -> Trajectories:
    """The two-stage rule, on the refit or on the bare survey."""
    table = {"rule": {"kind": "two_stage", "alpha": alpha}}
    if refit:
        table["estimator"] = world.model.estimator_settings(world.data)
    fitted = world.fit.summary.quantities
    context = Context(world.model, world.data, lambda names, _: [fitted[name].estimate for name in names])
    procedure = build_procedure(table, STOCK).resolve(context)
    return project(world, procedure, YEARS, Streams(1, 0, replicates))


def simulated_data(world: OperatingModel) -> Observations:
    """The real data, and the future that each replicate goes on to observe."""
    found = {name.removeprefix(OBSERVED): rows for name, rows in run(world, False).items() if name.startswith(OBSERVED)}
    log = DataLog(world.data, {}, REPLICATES, world.data.last_year + YEARS)
    for step in range(YEARS):
        log.add(world.first_year + step, {name: rows[..., step] for name, rows in found.items()})
    return log.observations


@numba.njit(error_model="numpy")
def _with_gradient(x, constants, years, states, lower, upper, work):
    """One replicate's objective. Its gradient is left in the first row of `work`."""
    scratch = Scratch(work[0], work[1], work[2], work[2], None, None)
    problem = Problem(constants[0], years, states, lower, upper, scratch)
    value = objective(x, problem)
    linearise(x, problem)
    return value


def by_scipy(cohorts: Cohorts, starts: Floats) -> Floats:
    """The objectives that L-BFGS-B reaches, given our own compiled objective, its gradient and our warm starts."""
    (lower, upper), states = cohorts.bounds(), np.empty(cohorts.years.shape[1], STATE)
    work = np.zeros((3, cohorts.size + WORKING))

    def evaluate(x: Floats, i: int) -> tuple[float, Floats]:
        value = _with_gradient(x.copy(), cohorts.constants, cohorts.years[i], states, lower[i], upper, work)
        return value, work[0, : x.size].copy()

    fits = (
        minimize(evaluate, start, (i,), "L-BFGS-B", jac=True, bounds=Bounds(lower[i], upper))
        for i, start in enumerate(starts)
    )
    return np.array([fit.fun for fit in fits])


def rows() -> Iterator[Row]:
    world = anchovy()
    settings, data, midway = world.model.assessment, simulated_data(world), world.data.last_year + YEARS // 2
    last = Cohorts.of(settings, data.through(midway - 1)).modes(Cohorts.of(settings, world.data).best().x).x
    cohorts = Cohorts.of(settings, data.through(midway))
    starts = cohorts.extended(last)[:BY_SCIPY]
    ours = cpu_seconds(lambda: Cohorts.of(settings, data.through(midway)).modes(last)) / REPLICATES
    theirs = cpu_seconds(lambda: by_scipy(cohorts, starts)) / BY_SCIPY
    yield speedup("Anchovy refit, warm, 36 years", ours, theirs, "scipy, with our gradient", 10)
    gap = np.median(cohorts.modes(last).objective[:BY_SCIPY] - by_scipy(cohorts, starts))
    yield Row("Anchovy refit's objective less scipy's, median", f"{gap:.1g}", target="at most 1e-6", met=gap <= 1e-6)

    whole = cpu_seconds(lambda: run(world, True, replicates=1000), repeats=1)
    yield Row("Anchovy loop with refits, 1,000 x 20", duration(whole), target="under 20 s", met=whole < 20)
    yield Row(
        "Anchovy loop on the survey, 1,000 x 20", duration(cpu_seconds(lambda: run(world, False, replicates=1000)))
    )
    failed = run(world, True, alpha=3)["failed_fit"].mean()
    yield Row("Anchovy refits that fail at alpha = 3", f"{failed:.2%}", target="under 1%", met=failed < 0.01)
