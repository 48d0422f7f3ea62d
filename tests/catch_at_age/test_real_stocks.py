"""The fit against SAM's own results, and the warm refit and the draws against the fit."""

import json

import numpy as np
import pytest

from mse.core.streams import Streams
from mse.models.catch_at_age import CatchAtAge
from mse.models.catch_at_age.draws import joint_draws
from mse.models.catch_at_age.problem import Problem
from mse.models.catch_at_age.starts import start
from mse.models.catch_at_age.warm import WarmStart, refit

PUBLISHED = [
    *(f"north_sea_cod/{name}" for name in ("model", "independent", "correlated", "boundary")),
    *("north_sea_herring/model", "north_sea_herring/ricker", "arctic_haddock/model", "arctic_haddock/beverton_holt"),
    *("mackerel/model", "mackerel/total_biomass"),
]
OTHERS = [
    *("blue_whiting/boundary", "greenland_cod/model"),
    *(f"{s}/{c}" for s in ("blue_whiting", "irish_sea_plaice", "north_sea_whiting") for c in ("model", "variant")),
]


def load(shared, case):
    stock, name = case.split("/")
    assessment = {"folder": shared / "stocks/catch_at_age" / stock, "configuration": f"{name}.cfg"}
    model = CatchAtAge.model_validate({"model": "catch_at_age", "assessment": assessment})
    return model, model.true_history(model.declared_data())


@pytest.mark.parametrize("case", PUBLISHED)
def test_the_fit_is_sams(shared, case):
    (model, data), (stock, name) = load(shared, case), case.split("/")
    sam = json.loads((shared / f"stocks/catch_at_age/expected/{stock}.json").read_text())[name]
    fit, design, is_boundary = model.fit(data), model.design(), name == "boundary"
    given = np.array([sam["parameters"][group]["estimate"][key] for group, key in design.keys])
    problem = Problem(design, design.arrays(data))
    problem.states[:] = fit.constants["states"]
    assert problem.nll(given + 0.05, np.empty_like(given)) == pytest.approx(sam["nll_shifted"], abs=1e-5)
    assert problem.nll(given, np.empty_like(given)) == pytest.approx(sam["nll"], abs=1e-5)
    numbers, f = design.numbers_and_f(problem.states[-1])
    assert [*numbers, *f] == pytest.approx(sam["final_N"] + sam["final_F"], rel=1e-6)
    found = fit.summary.diagnostics
    assert (found["states"], found["observations"]) == (sam["states"], sam["observations"])
    assert found["nll"] == pytest.approx(sam["nll"], abs=0.01 if is_boundary else 1e-4)
    for theirs, ours in {"ssb": "spawning_biomass", "fbar": "fishing_mortality", "recruitment": "recruits"}.items():
        lower, _, middle, _, upper = np.array(fit.summary.history[ours].quantiles)
        assert middle == pytest.approx(sam[theirs]["estimate"], rel=0.005 if is_boundary else 0.001)
        if not is_boundary:
            assert upper - lower == pytest.approx(np.subtract(sam[theirs]["upper"], sam[theirs]["lower"]), rel=0.01)
    if is_boundary:
        assert "rec_pars_1" in fit.summary.warnings[0]
    else:
        se = np.array([sam["parameters"][group]["se"][key] for group, key in design.keys])
        assert np.sqrt(fit.constants["covariance"].diagonal()) == pytest.approx(se, rel=0.01)
        assert np.abs((fit.constants["parameters"] - given) / se).max() < 0.02


@pytest.mark.parametrize("case", PUBLISHED + OTHERS)
def test_the_gradient_is_exact_and_the_fit_converges(shared, case):
    model, data = load(shared, case)
    problem = Problem(design := model.design(), design.arrays(data))
    at, _ = start(problem)
    gradient, spare = np.empty((2, len(at)))
    problem.nll(at, gradient)
    differences = [(problem.nll(at + h, spare) - problem.nll(at - h, spare)) / 2e-6 for h in 1e-6 * np.eye(len(at))]
    assert gradient == pytest.approx(differences, rel=1e-5, abs=1e-4)
    found = model.fit(data).summary.diagnostics
    assert found["converged"]
    assert found["unbounded_parameters"] == case.endswith("boundary")


def test_a_warm_refit_to_more_years_is_the_cold_fit(shared):
    model, data = load(shared, "north_sea_cod/model")
    earlier, cold = model.fit(data.through(data.last_year - 2)), model.fit(data)
    warm = refit(model.design(), data, WarmStart.of(earlier), tolerance=1e-7)
    assert warm.nll[0] == pytest.approx(cold.summary.diagnostics["nll"], abs=1e-4)
    assert warm.estimates.states[0] == pytest.approx(cold.constants["states"], abs=1e-3)
    held = model.design().group("logScale")
    kept = refit(model.design(), data, WarmStart.of(earlier).holding(held))
    assert kept.converged.all()
    assert np.array_equal(kept.estimates.parameters[0, held], earlier.constants["parameters"][held])


def test_joint_draws_have_the_fits_variances(shared):
    model, data = load(shared, "north_sea_cod/model")
    fit, streams = model.fit(data), Streams(1, 0, 4000)
    _, states = joint_draws(fit, fit.pick(streams), streams)
    variances = np.einsum("yii->yi", fit.constants["state_covariances"])
    assert states.var(axis=0) == pytest.approx(variances, rel=5 * np.sqrt(2 / 4000))
