"""The production family on toothfish: the refit in the loop against SciPy, and CMSY+."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from benchmarks.harness import Row, cpu_seconds, duration, speedup
from mse.core.trajectories import Trajectories
from mse.models.common.operating_model import OperatingModel
from tests.models.production_plain import AT_MODE, HOCKEY_STICK, Plain, run, seen_by, stock, world

YEARS = 20


def rows() -> Iterator[Row]:
    truth = world(stock(**AT_MODE))
    ours, found = _replicate_year(truth, 1000)
    theirs = float(np.mean([_scipy_refit(truth, found, row) for row in range(4)]))
    yield speedup("A toothfish replicate-year, with its refit", ours, theirs, "least_squares, the refit alone", 40)

    catch_only = world(stock("toothfish_catch_only"))
    seconds = cpu_seconds(lambda: catch_only.model.fit(catch_only.data))
    yield Row("CMSY+ on toothfish, 20,000 pairs", duration(seconds), target="about 1 s", met=seconds < 1.5)
    yield Row("A toothfish replicate-year, with CMSY+", duration(_replicate_year(catch_only, 100)[0]))


def _replicate_year(truth: OperatingModel, replicates: int) -> tuple[float, Trajectories]:
    """The cost of all that the loop does in a replicate-year, and what it gives."""
    estimator = truth.model.estimator_settings(truth.data)

    def loop() -> Trajectories:
        return run(truth, HOCKEY_STICK, replicates, YEARS, estimator=estimator)

    return cpu_seconds(loop) / replicates / YEARS, loop()


def _scipy_refit(truth: OperatingModel, found: Trajectories, row: int) -> float:
    """The cost of one of a replicate's refits: from the last mode, with the analytic Jacobian, by the faster method."""
    settings, draws = truth.model.assessment, truth.fit.draws
    scaled_q = [draws[f"q_{name}"] * draws["K"] for name in settings.indices]
    first = np.log(np.concatenate([draws["depletion"][0], draws["r"], draws["K"], *scaled_q]))
    problems = [Plain(settings, settings.indices, seen_by(found, truth.seen, row, year)) for year in range(YEARS)]
    sds = [plain.sds(settings.process_sd, settings.taus(settings.indices)) for plain in problems]

    def refits(method: str) -> None:
        x = first
        for year, plain in enumerate(problems):
            start = np.insert(x, plain.years - 1, x[plain.years - 2]) if year else x
            x = least_squares(plain.residuals, start, plain.jacobian, method=method, args=(sds[year],)).x
        np.testing.assert_allclose(np.exp(x[plain.years]) / plain.m, found["estimate/h_msy"][row, -1], rtol=1e-3)

    return min(cpu_seconds(partial(refits, method)) for method in ("trf", "lm")) / YEARS
