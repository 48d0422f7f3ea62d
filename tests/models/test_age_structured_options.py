"""Catch weights, index selectivity, a fished start, other curves and the cap on F, from the fit to the loop."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.core.controls import Demand
from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.loop import project
from mse.models.age_structured import kernels
from mse.models.age_structured.fitter import Fitter
from mse.models.ages.equilibrium import equilibrium
from tests.models.aged import (
    AT_FMSY,
    FILE,
    constant,
    estimates,
    plain_history,
    plain_residuals,
    resolved,
    run,
    toothfish,
    world,
)
from tests.models.test_age_structured_import import MISMATCH, imported, small, written

CURVES = pytest.mark.parametrize(
    ("curve", "steepness"), [("beverton_holt", 0.75), ("ricker", 1.2), ("hockey_stick", 0.5)]
)
OPTIONS = {
    "catch_weight": {"a": 5e-6, "b": 3.15},
    "index_selectivity": {"cpue_umbrella": {"a50": 3, "a95": 5}},
    "initial_f": 0.02,
    "max_f": 1.5,
}
EXACT = {"indices": {"cpue_umbrella": {"sd": 0, "autocorrelation": 0}}}
KNOWN = {"B0": {"median": 70_000, "cv": 1e-5}, "M": {"median": 0.13, "cv": 1e-5}}


def stock(curve="beverton_holt", steepness=0.75, sd=0.5, future=None, **changes):
    recruitment = {"curve": curve, "sd": sd, "autocorrelation": 0.4}
    return toothfish(future, recruitment=recruitment, steepness=steepness, **OPTIONS | changes)


def refit(truth):
    return {"estimator": truth.model.estimator_settings(truth.data), "rule": AT_FMSY}


@CURVES
@pytest.mark.parametrize(("b0", "capped"), [(62_000, False), (30_000, True)])
def test_objective_gradient_and_curvature_agree_with_plain_code(curve, steepness, b0, capped):
    model = stock(curve, steepness, ages=14, hyperstability=0.7, max_f=0.3)
    data = model.read()
    fitter = Fitter.of(model.assessment, model.indices(data), data, data.last_year)
    point = np.concatenate([np.log([b0, 0.11]), 0.5 * np.random.default_rng(3).standard_normal(32)])
    assert (fitter.past(fitter.stocks(point[None]), point[None], fitter.catch).f == 0.3).any() == capped

    def residuals(x):
        return plain_residuals(model.assessment, data, x)

    directions = np.vstack([np.eye(34)[:2], np.random.default_rng(4).standard_normal((3, 34))])
    jacobian = np.transpose([residuals(point + step) - residuals(point - step) for step in 1e-6 * directions]) / 2e-6
    density, gradient = kernels.log_density(point, *fitter.arguments(0))
    curvature = directions @ np.linalg.inv(fitter.covariance(point)) @ directions.T
    assert -density == pytest.approx(residuals(point) @ residuals(point) / 2, rel=1e-8)
    assert_allclose(-directions @ gradient, jacobian.T @ residuals(point), rtol=1e-5, atol=1e-5)
    assert_allclose(curvature, jacobian.T @ jacobian, rtol=1e-5, atol=1e-5)


@CURVES
def test_the_future_carries_on_the_history(curve, steepness):
    truth = world(stock(curve, steepness, 0, EXACT, priors=KNOWN))
    found, catch = estimates(truth.fit), np.append(truth.data["catch"][0], [2500.0] * 9)
    point = np.append(np.log([found["B0"], found["M"]]), np.zeros(len(catch) - 1))
    biomass, spawning, vulnerable, _ = plain_history(truth.model.assessment, point, catch, "cpue_umbrella")
    simulation = truth.start(Streams(1, 0, 1))
    for t in range(33, 41):
        seen, state = simulation.advance(1987 + t, 1, Demand(np.array([2500.0]))).observed, simulation.state()
        ours = [state["biomass"], state["spawning_biomass"], seen["cpue_umbrella"] / found["q_cpue_umbrella"]]
        assert_allclose(np.ravel(ours), [biomass[t + 1], spawning[t], vulnerable[t]], rtol=1e-8)


@CURVES
def test_a_refit_that_can_know_the_truth_gives_it(curve, steepness):
    truth = world(stock(curve, steepness, 0, EXACT, priors=KNOWN))
    paths = run(truth, refit(truth) | {"lag": 2}, replicates=1)
    assert_allclose(paths["h_over_hmsy"][:, 1:], 1, rtol=1e-3)
    for name in ("spawning_biomass", "fishing_mortality"):
        assert_allclose(paths[f"estimate/{name}"][:, 2:], paths[name][:, 1:-1], rtol=1e-3)
    assert_allclose(paths["estimate/index"][:, 2:], paths["observed/cpue_umbrella"][:, 1:-1], rtol=1e-3)


@CURVES
def test_refits_of_noisy_data_converge(curve, steepness):
    truth = world(stock(curve, steepness))
    assert not run(truth, refit(truth), years=20, replicates=30)["failed_fit"].any()


@CURVES
def test_every_option_survives_export_and_import(tmp_path, curve, steepness):
    ours = world(stock(curve, steepness))
    written(tmp_path, ours)
    shared = {"recruitment": ours.model.assessment.recruitment.as_table(), "spawning_time": 0.6, "max_f": 1.5}
    back = world(imported(tmp_path, FILE.parent / "data/toothfish.csv", **shared))
    assert estimates(back.fit)[MISMATCH] < 1e-9
    first, second = (run(truth, {"rule": {"kind": "index_trend"}}) for truth in (ours, back))
    for name in (*ours.model.states, "catch", "observed/cpue_umbrella"):
        assert_allclose(second[name], first[name], rtol=1e-6)


def test_an_imports_draws_may_each_have_their_own_catch_weights(tmp_path):
    model = small(tmp_path)
    header, *rows = (tmp_path / "at_age.csv").read_text().splitlines()
    plain = world(model).fit.draws["MSY"]
    weights = [float(row.split(",")[3]) * (2 if row.startswith("b") else 1) for row in rows]
    lines = [f"{header},catch_weight_kg", *(f"{row},{weight}" for row, weight in zip(rows, weights, strict=True))]
    (tmp_path / "at_age.csv").write_text("\n".join(lines))
    truth = world(model)
    assert_allclose(truth.fit.draws["MSY"], plain * [1, 2])
    assert_allclose(run(truth, {"estimator": {"kind": "perfect"}, "rule": AT_FMSY})["h_over_hmsy"], 1)


def test_a_fished_start_is_an_equilibrium_that_its_own_catch_keeps():
    model = stock(sd=0, initial_f=0.06, priors=KNOWN, indices=[], index_selectivity=None)
    data, point = model.read(), np.append(np.log([70_000, 0.13]), np.zeros(32))
    fitter = Fitter.of(model.assessment, (), data, data.last_year)
    stocks = fitter.stocks(point[None])
    data["catch"][0] = equilibrium(stocks, 0.06).catch
    summary = model.fit(data).summary
    assert_allclose(summary.history["fishing_mortality"].quantiles[2], 0.06, rtol=1e-4)
    assert summary.quantities["dynamic_depletion_final"].estimate == pytest.approx(
        summary.quantities["depletion_final"].estimate
    )
    assert not any("starts unfished" in warning for warning in summary.warnings)


def test_the_cap_on_f_holds_and_a_future_one_leaves_the_reference_points():
    truth = world(stock())
    assert (run(truth, constant(1e6))["fishing_mortality"] == 1.5).all()
    paths = run(replace(truth, model=stock(future={"max_f": 0.05})), constant(1e6))
    assert (paths["fishing_mortality"] == 0.05).all() and paths["capped"].all()
    assert_allclose(paths["h_over_hmsy"], 0.05 / truth.fit.draws["FMSY"][0])


def test_a_shortcut_that_sees_more_fish_sees_a_lower_f():
    truth = world(toothfish())
    paths = run(truth, {"estimator": {"kind": "shortcut", "bias": 1.5}, "rule": AT_FMSY})
    ratio = {
        name: paths[f"estimate/{name}"][:, 1:] / paths[name][:, :-1] for name in truth.model.truth if name in paths
    }
    assert_allclose(ratio["spawning_biomass"], ratio["biomass"])
    assert_allclose(ratio["fishing_mortality"], 1 / ratio["biomass"])
    perfect = run(truth, {"estimator": {"kind": "perfect"}, "rule": AT_FMSY})
    assert_allclose(perfect["estimate/fishing_mortality"][:, 0], truth.fit.draws["F_final"][0])


def test_numbers_at_age_are_kept_only_when_asked_for(tmp_path):
    truth = world(toothfish())
    assert "numbers" not in run(truth, constant(1500))
    paths = project(truth, resolved(truth, constant(1500)), 5, Streams(1, 0, 3), ["numbers"])
    assert_allclose(paths["numbers"] @ truth.fit.constants["weight"], paths["biomass"])
    assert_allclose(paths["numbers"][..., 0], paths["recruits"])
    assert small(tmp_path, ages=3).quantities()["numbers"].axis.labels == (1, 2, 3)
    with pytest.raises(InputError, match="ages: is 4, but the last age of at_age is 3"):
        small(tmp_path, ages=4).read()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initial_f": 1.4}, "assessment.initial_f: a lasting F of 1.4 leaves no fish"),
        ({"initial_f": 2}, r"initial_f \(2\) is above max_f"),
        ({"max_f": 0}, "assessment.max_f"),
        ({"catch_weight": [1, 2]}, "assessment.catch_weight: lists 2 values"),
        ({"index_selectivity": {"cpue_umbrela": [1] * 35}}, "cpue_umbrela: is not an index.*cpue_umbrella"),
        ({"index_selectivity": {"cpue_umbrella": [0] * 35}}, "index_selectivity.cpue_umbrella: is never above zero"),
        ({"curve": "ricker", "steepness": 6}, "assessment.steepness: 6 is not allowed.*at most 5"),
        ({"curve": "shepherd"}, "assessment.recruitment.curve"),
    ],
)
def test_bad_settings_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        world(stock(**change))
