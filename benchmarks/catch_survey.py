"""The crab refit in the closed loop, beside the same refit by scipy."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from benchmarks.harness import Row, cpu_seconds, duration, speedup
from mse.control.procedure import build_procedure
from mse.core.arrays import Floats
from mse.core.management import Context
from mse.core.observations import Observations
from mse.core.settings import parse
from mse.core.streams import Streams
from mse.core.trajectories import Trajectories
from mse.loop import project
from mse.models.catch_survey import CatchSurvey
from mse.models.catch_survey.settings import STAGES
from mse.models.common.operating_model import OperatingModel

DATA = Path(__file__).parents[1] / "operating_models" / "data" / "crab_eastside.csv"
M, Q = 0.45, 1e-6
YEARS, REPLICATES, SCIPY_REPLICATES = 20, 500, 2


def eastside() -> OperatingModel:
    """The base case of Kodiak Eastside."""
    model = parse(CatchSurvey, {"model": "catch_survey", "data": DATA, "assessment": {"M": M, "q": Q}})
    data = model.read()
    return OperatingModel(model, model.fit(data), data, model, data)


def closed_loop(world: OperatingModel, rate: float, replicates: int) -> Trajectories:
    """A harvest rate on a yearly refit."""
    table = {"estimator": world.model.estimator_settings(world.data), "rule": {"kind": "harvest_rate", "rate": rate}}
    procedure = build_procedure(table, DATA).resolve(Context(world.model, world.data, lambda *_: []))
    return project(world, procedure, YEARS, Streams(1, 0, replicates))


def data_of(history: Observations, run: Trajectories, replicate: int) -> Observations:
    """The real data, followed by those that one replicate simulated."""
    series = {}
    for name in ("catch", "tau_s", "tau_cs", *STAGES):
        simulated = run[f"observed/{name}"]
        series[name] = np.append(history[name][0], simulated[replicate] if simulated.ndim == 2 else simulated)
    return Observations.real(history.first_year, series)


def predict(logs: Floats, data: Observations) -> Floats:
    """The stages by stage, year and point, for columns of ln m, ln R and ln P in the first year, and each ln N."""
    values, tau_s, tau_cs = np.exp(logs), data["tau_s"][0, 1:], data["tau_cs"][0, 1:]
    pre_recruits = values[3:]
    recruits = np.vstack([values[1], pre_recruits[:-1] * np.exp(-np.outer(tau_s, values[0]))])
    survival, missing = np.exp(-M * tau_s), Q * data["catch"][0, 1:] * np.exp(-M * tau_cs)
    post_recruits = [values[2]]
    for t in range(len(tau_s)):
        post_recruits.append((recruits[t] + post_recruits[t]) * survival[t] - missing[t])
    return np.stack([pre_recruits, recruits, post_recruits])


def scipy_refit(data: Observations, start: Floats) -> Floats:
    """The minimum by `least_squares`, with an exact Jacobian, from a `start` that may be a year short."""
    observed = np.log([data[stage][0] for stage in STAGES])
    start = np.append(start, observed[0, start.size - 3 :])
    while (short := np.flatnonzero(predict(start[:, None], data)[2] <= 0)).size:
        start[short[0] + 1] += 0.3  # the pre-recruits of two years before

    def residuals(logs: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return (np.log(predict(logs[:, None], data)[..., 0]) - observed).ravel()

    def jacobian(logs: Floats) -> Floats:
        stages = predict(logs[:, None] + 1e-30j * np.eye(logs.size), data)
        return (stages.imag / stages.real).reshape(-1, logs.size) * 1e30

    return least_squares(residuals, start, jacobian, ftol=1e-10).x


def scipy_estimates(history: Observations, data: Observations) -> Floats:
    """The legal crab that each year's warm refit finds."""
    logs, estimates = np.log([2, history["recruit"][0, 0], history["post_recruit"][0, 0]]), []
    for year in range(history.last_year, data.last_year):
        known = data.through(year)
        logs = scipy_refit(known, logs)
        estimates.append(predict(logs[:, None], known)[1:, -1].sum() / Q)
    return np.array(estimates)


def _compared(world: OperatingModel, rate: float) -> Iterator[Row]:
    run = closed_loop(world, rate, REPLICATES)
    sets = [data_of(world.data, run, replicate) for replicate in range(SCIPY_REPLICATES)]
    ours = cpu_seconds(lambda: closed_loop(world, rate, REPLICATES)) / (REPLICATES * YEARS)
    theirs = cpu_seconds(lambda: [scipy_estimates(world.data, data) for data in sets], 1) / (len(sets) * YEARS)
    work = f"Crab refit in the loop, harvest rate {rate:g}"
    yield speedup(work, ours, theirs, "scipy least_squares, warm, exact Jacobian", 30)
    failed = run["failed_fit"].mean()
    yield Row(f"{work}: failed fits", f"{failed:.2%}", target="under 1%", met=failed < 0.01)


def rows() -> Iterator[Row]:
    world = eastside()
    yield Row("Crab assessment, with 10,000 draws", duration(cpu_seconds(lambda: world.model.fit(world.data))))
    for rate in (0.3, 1):
        yield from _compared(world, rate)
