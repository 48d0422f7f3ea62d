"""The catch-at-age fit of North Sea cod beside TMB, cold and warm, its share of the peak, and its growth with years."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import lanes
from benchmarks.harness import Row, cpu_seconds, duration, speedup
from benchmarks.peers import rscript
from benchmarks.peers.rscript import Matrix
from mse.core.arrays import Floats
from mse.core.digest import digest
from mse.core.files import user_cache
from mse.core.observations import Observations
from mse.core.streams import Streams
from mse.models.catch_at_age import CatchAtAge, estimate, kernels, warm
from mse.models.catch_at_age import records as r
from mse.models.catch_at_age.assessment import fit_model
from mse.models.catch_at_age.design import Design
from mse.models.catch_at_age.problem import Problem
from mse.models.catch_at_age.starts import start

COD = Path(__file__).parents[2] / "shared/stocks/catch_at_age/north_sea_cod"
SOURCE = rscript.HERE / "sam.cpp"
REPLICATES, COUNTED, BY_TMB, COLD_ROUNDS = 300, 100, 10, 3
COLD_GOAL, WARM_GOAL = 30, 500
SET_UPS = {"nlminb": "nlminb", "bfgs": "our BFGS", "bfgs_intern": "our BFGS, intern = TRUE"}


def rows() -> Iterator[Row]:
    if not COD.is_dir():
        yield Row("North Sea cod", f"skipped: {COD} is absent")
        return
    model, data = _cod()
    yield from _growth(model, data)
    yield _share_of_peak(model, data)
    if reason := rscript.why_not("TMB"):
        yield Row("North Sea cod beside TMB", f"skipped: {reason}")
        return
    yield from _cold(model, data)
    yield from _warm(model, data)


def _cod() -> tuple[CatchAtAge, Observations]:
    model = CatchAtAge.model_validate({"model": "catch_at_age", "assessment": {"folder": COD}})
    return model, model.declared_data()


def _growth(model: CatchAtAge, data: Observations) -> Iterator[Row]:
    """The history is run forwards and backwards in turn, to make longer ones with no jump."""
    design, fit, years = model.design(), model.fit(data), len(data.years)
    arrays, gradient, costs = design.arrays(data), np.empty(len(design.keys)), []
    for times in (1, 2, 4, 8):
        order = np.resize(np.r_[1:years, years - 1 : 0 : -1], times * years)
        observed = arrays.observed[:, order]
        observed[:, 0, : design.ages] = np.nan
        problem = Problem(design, arrays._replace(observed=observed, biology=arrays.biology[:, :, order].copy()))
        problem.states[:] = fit.constants["states"][order]
        nll = partial(problem.nll, fit.constants["parameters"], gradient)
        assert np.isfinite(nll())
        costs.append(cpu_seconds(lambda nll=nll: [nll() for _ in range(100)], 5) / 100)  # type: ignore[misc]
        ratio, work = costs[-1] / costs[0], f"Cod's nll and gradient at the states' mode, {times * years} years"
        yield Row(work, duration(costs[-1]), "", f"{ratio:.1f} x", f"at most {1.25 * times:g} x", ratio <= 1.25 * times)


def _cold(model: CatchAtAge, data: Observations) -> Iterator[Row]:
    """TMB starts from our starting values. Neither is charged for reading the files."""
    design = model.design()
    fitted = partial(fit_model, model.assessment, design, data)
    summary, problem = fitted().summary, Problem(design, design.arrays(data))
    parameters, hessian = start(problem)
    task = {"warm": 0, "tolerance": estimate.TOLERANCE, "inner_tolerance": 1e-8, "nll": summary.diagnostics["nll"]}
    task |= {"problems": [_posed(design, problem, data, parameters, problem.states)] * COLD_ROUNDS}
    theirs = _by_tmb(task, np.linalg.inv(hessian), ["nlminb", "bfgs"])
    ours, ssb = cpu_seconds(fitted, COLD_ROUNDS), summary.quantities["SSB_final"]
    for name, (seconds, nll, sd) in theirs.items():
        np.testing.assert_allclose(nll, summary.diagnostics["nll"], rtol=0, atol=1e-4)
        np.testing.assert_allclose(sd, np.log(ssb.upper / ssb.estimate) / 2, rtol=0.01)
        yield speedup("A cold cod fit, with standard errors", ours, seconds.min(), f"TMB, {SET_UPS[name]}", COLD_GOAL)


def _a_year_on(model: CatchAtAge, data: Observations) -> tuple[Observations, warm.WarmStart]:
    """Replicates with the last year's data drawn anew, and the fit of a year before. The catch factors are held."""
    design, fit = model.design(), model.fit(data)
    before = warm.WarmStart.of(model.fit(model.peeled(data, 1))).holding(design.group("logScale"))
    drawn = model.observed_again(fit, data, Streams(1, 0, REPLICATES))
    series = {name: values.repeat(REPLICATES, axis=0) for name, values in data.items()}
    for fleet in design.fleets:
        series[fleet.series][:, -1] = [each[fleet.series][0, -1] for each in drawn]
    return replace(data, series=series), before


def _share_of_peak(model: CatchAtAge, data: Observations) -> Row:
    [operations] = lanes.counts_printed_by(__name__)
    refit = partial(warm.refit, model.design(), *_a_year_on(model, data))
    return lanes.share_of_peak("Cod", operations, kernels, "laplace", refit, REPLICATES)


def _count() -> None:
    """Print the operations of a mean warm refit, as `benchmarks.lanes` counts them: with one replicate in all lanes."""
    model, data = _cod()
    with lanes.counting() as counter:
        design, (many, before) = model.design(), _a_year_on(model, data)
        counter[0] = 0
        for row in range(COUNTED):
            warm.refit(design, replace(many, series={name: values[[row]] for name, values in many.items()}), before)
    print(counter[0] / COUNTED)


def _warm(model: CatchAtAge, data: Observations) -> Iterator[Row]:
    design, (many, before) = model.design(), _a_year_on(model, data)
    refit = partial(warm.refit, design, many, before)
    found, problem = refit(), Problem(design, design.arrays(many))
    assert found.converged.all()
    states, posed = np.concatenate([before.states[0], before.states[0, -1:]]), []
    for replicate in range(BY_TMB):
        problem.select(replicate)
        posed.append(_posed(design, problem, data, before.parameters[0], states))
    task = {"warm": 1, "tolerance": warm.TOLERANCE, "inner_tolerance": 1e-3, "nll": found.nll.mean(), "problems": posed}
    theirs = _by_tmb(task, before.inverse_hessian[0], list(SET_UPS))
    ours = cpu_seconds(refit) / REPLICATES
    for name, (seconds, nll, _) in theirs.items():
        np.testing.assert_allclose(nll, found.nll[:BY_TMB], rtol=0, atol=10 * warm.TOLERANCE)
        yield speedup("A warm cod refit", ours, seconds.mean(), f"TMB, {SET_UPS[name]}", WARM_GOAL)


def _posed(design: Design, problem: Problem, data: Observations, parameters: Floats, states: Floats) -> dict[str, Any]:
    """The selected replicate, as sam.cpp reads it."""
    rows, biology, configuration = problem.rows[problem.rows["is_state"] == 0], problem.biology, design.configuration
    terms = design.terms[rows["term"]]
    known = {
        "mortality": Matrix(biology[r.MORTALITY]),
        "mature_weight": Matrix(biology[r.MATURITY] * biology[r.STOCK_WEIGHT]),
        "catch_weight": Matrix(data["catch_weight"][0]),
        "fbar_share": np.isin(configuration.ages, configuration.fbar_ages) / len(configuration.fbar_ages),
        "n_sd": design.terms["sd"][: design.ages],
        "f_sd": design.f_sd,
        "f_rho": design.f_rho,
        "offset": np.where(rows["offset"] < len(parameters), rows["offset"].astype(int), -1),
        **{name: rows[name] for name in ("observed", "year", "sd")},
        **{name: terms[name] for name in ("age", "fleet", "timing")},
    }
    return {"data": known, "start": {"theta": parameters, "x": Matrix(states.T)}}


def _by_tmb(task: Mapping[str, object], inverse_hessian: Floats, set_ups: list[str]) -> dict[str, Floats]:
    """For each set-up, the CPU seconds, nll and sd of the last ln SSB, by problem. See sam.R."""
    cache = user_cache() / "peers" / digest(SOURCE)
    cache.mkdir(parents=True, exist_ok=True)
    given = {"source": SOURCE, "cache": cache, "set_ups": set_ups, "inverse_hessian": Matrix(inverse_hessian)}
    found = rscript.run("sam.R", {**task, **given}).reshape(len(set_ups), -1, 3)
    return dict(zip(set_ups, found.swapaxes(1, 2), strict=True))


if __name__ == "__main__":
    _count()
