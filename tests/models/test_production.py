"""The state-space assessment: its equations, its mode and its posterior."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, least_squares

import mse
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.inference import lanes
from mse.models.production import equations
from mse.models.production.coordinates import guide_at
from mse.models.production.density import density_of
from mse.models.production.shape import peak, shape_with_peak
from mse.models.production.state_space import StateSpace
from tests.models import production_plain as plain
from tests.models.production_plain import AT_MODE, Plain, simulated, simulated_stock, stock

FOX = 1 / math.e
STRUCTURES = {
    "pella": ({}, 2),
    "fox": ({"bmsy_over_k": FOX}, 1),
    "schaefer": ({"bmsy_over_k": 0.5}, 4),
    "left_of_fox": ({"bmsy_over_k": 0.25}, 1),
    "depensation": ({"bmsy_over_k": 0.5, "depensation": 0.35}, 2),
}
OWN_PRIORS = {
    "q_prior": "log_flat",
    "max_process_sd": 0.08,
    "max_extra_obs_sd": 0.5,
    "priors": {
        "r": {"median": 0.25, "cv": 1},
        "K": {"median": 2000, "cv": 1},
        "process_variance": {"shape": 2, "scale": 0.05},
        "extra_obs_variance": {"shape": 3, "scale": 0.02},
    },
}
structures = pytest.mark.parametrize(("structure", "indices"), STRUCTURES.values(), ids=STRUCTURES)


def arranged(model, data):
    names = model.indices(data)
    return StateSpace.of(model.assessment, names, data), Plain(model.assessment, names, data)


def central_differences(function, x):
    return (approx_fprime(x, function, 1e-6) + approx_fprime(x, function, -1e-6)) / 2


def test_the_named_shapes():
    assert [shape_with_peak(each) for each in (0.5, FOX)] == pytest.approx([2, 1], abs=1e-12)
    assert shape_with_peak(0.4) == pytest.approx(1.188, abs=5e-4)
    np.testing.assert_allclose(peak(np.array([1, 1 + 1e-13, 2, 0.5])), [FOX, FOX, 0.5, 0.25])


@given(st.floats(0.1, 0.9), st.floats(0.01, 1))
def test_production_peaks_at_the_reference_points(bmsy_over_k, r):
    shape, depletion = shape_with_peak(bmsy_over_k), np.linspace(0.01, 1, 9901)
    production = equations.step(depletion, r, 0.0, shape, 0.0) - depletion
    status = equations.status(bmsy_over_k, r, 1.0, shape, bmsy_over_k)
    assert depletion[production.argmax()] == pytest.approx(bmsy_over_k, abs=1e-4)
    assert production.max() == pytest.approx(status["msy"], rel=1e-5)
    assert status["h_msy"] * status["biomass"] == pytest.approx(status["msy"])


@given(st.floats(0.001, 1.5), st.floats(0, 1), st.sampled_from([0, 0.25]))
def test_a_step_is_the_plain_one_for_each_shape_of_an_array(depletion, taken, depensation):
    found = equations.step(depletion, 0.3, taken, np.array([0.5, 1, 1 + 1e-14, 2]), depensation)
    expected = [plain.step(depletion, 0.3, taken, shape, depensation) for shape in (0.5, 1, 1, 2)]
    np.testing.assert_allclose(found, expected, atol=1e-12)


@structures
@pytest.mark.parametrize("more", [{}, {"process_error_from": 1980, "q_prior": "flat"}, OWN_PRIORS])
def test_the_density_is_the_plain_one_and_its_gradient_is_right(structure, indices, more):
    data, depletion = simulated(1, indices=indices, **structure)
    keys = {"depletion_bounds": [0.4, 0.95], "fixed_obs_sd": 0.1, **more}
    space, slow = arranged(simulated_stock(**structure, **keys), data)
    taus, rng, gaps, plain_gaps = np.full(indices, 0.1), np.random.default_rng(2), [], []
    guide = guide_at(space, 0.05, taus, space.modes(0.05, taus)[0][0])
    density = density_of(slow.settings, space, guide)

    def point_of(z):
        return density.points(z[None])[0]

    for k, sigma, tau in ((1000, 0.05, 0.1), (1000, 0.3, 1.4), (150, 0.1, 0.02)):  # past each wall, and on the floor
        centre = np.log([*depletion, 0.4, k, *[10] * indices, sigma**2, *[tau**2] * indices])
        point = centre + 0.05 * rng.standard_normal(centre.size)
        z = least_squares(lambda z, point=point: point_of(z) - point, np.zeros(point.size), method="lm").x
        np.testing.assert_allclose(point_of(z), point, atol=1e-6)
        value, gradient = density(z)
        _, log_jacobian = np.linalg.slogdet(central_differences(point_of, z))
        gaps.append(value - slow.log_density(point_of(z)) - log_jacobian)
        differences = central_differences(lambda z: density(z)[0], z)
        np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-8 * abs(value))
        root = np.tril(rng.normal(size=(z.size, z.size)))
        linear = density.linear(point - root @ np.ones(z.size), root)
        np.testing.assert_allclose(linear.points(np.ones((1, z.size)))[0], point)
        value, gradient = linear(np.ones(z.size))
        plain_gaps.append(value - slow.log_density(point))
        differences = central_differences(lambda z, linear=linear: linear(z)[0], np.ones(z.size))
        np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-8 * abs(value))
    for each in (gaps, plain_gaps):
        np.testing.assert_allclose(each, each[0], atol=1e-6)


@structures
def test_the_mode_and_its_covariance_are_scipys(structure, indices):
    data, depletion = simulated(3, indices=indices, **structure)
    space, slow = arranged(simulated_stock(**structure), data)
    taus = np.linspace(0.04, 0.1, indices)
    (mode,), (converged,) = space.modes(0.03, taus)
    start = np.log([*depletion, 0.4, 1000, *[10] * indices])
    theirs = least_squares(slow.residuals, start, args=(slow.sds(0.03, taus),), xtol=1e-12, ftol=1e-14)
    assert converged
    np.testing.assert_allclose(mode, theirs.x, atol=2e-5)
    np.testing.assert_allclose(space.covariance(0.03, taus, mode), np.linalg.inv(theirs.jac.T @ theirs.jac), atol=2e-6)


def test_the_objective_and_its_gradient_are_those_of_the_plain_residuals():
    model = stock()
    space, slow = arranged(model, model.read())
    taus, x = np.array([0.05, 0.1]), np.log([*np.linspace(1.1, 0.02, 33), 0.2, 30_000, 2, 3])
    value, problem = space.descend(0.05, taus, x[None], most_steps=0)[0].value[0], space.linearised(0.05, taus, x)
    sds = slow.sds(0.05, taus)
    residuals, jacobian = slow.residuals(x, sds), slow.jacobian(x, sds)
    assert value == pytest.approx(residuals @ residuals / 2)
    np.testing.assert_allclose(problem.gradient, jacobian.T @ residuals, atol=1e-7)
    np.testing.assert_allclose(jacobian, central_differences(lambda x: slow.residuals(x, sds), x), atol=1e-4)


@pytest.mark.parametrize("structure", [{}, {"bmsy_over_k": 0.368, "q_prior": "flat"}, {"depensation": 0.25}])
def test_the_exact_curvature_of_a_warm_refit_is_the_slope_of_the_gradient(structure):
    model = stock(**structure)
    space, _ = arranged(model, model.read())
    x = np.log([*np.linspace(1.1, 0.02, 33), 0.2, 30_000, 2, 3])

    def at(x):
        return lanes.first(space.descend(0.05, np.array([0.05, 0.1]), x[None], most_steps=0, exact=True)[1])

    band, border, corner = at(x).curvature
    lower = np.block([[np.diag(band[:, 0]) + np.diag(band[1:, 1], -1), 0 * border], [border.T, corner]])
    np.testing.assert_allclose(lower, np.tril(central_differences(lambda x: at(x).gradient, x)), rtol=1e-5, atol=1e-3)


@structures
def test_the_mode_recovers_known_parameters_and_its_intervals_cover_them(structure, indices):
    model, ratios, covered = simulated_stock(**structure, method="mode", process_sd=0.03, extra_obs_sd=0.04), [], []
    m = plain.shape_of(model.assessment.bmsy_over_k)
    for seed in range(20):
        data, depletion = simulated(seed, indices=indices, **structure)
        truth = {"r": 0.4, "K": 1000, "MSY": 400 / m * model.assessment.bmsy_over_k, "P_final": depletion[-1]}
        found = model.fit(data).summary.quantities
        for name, value in (truth | {f"q_i{indices}": indices / 100}).items():
            ratios.append(found[name].estimate / value)
            covered.append(found[name].lower < value < found[name].upper)
    np.testing.assert_allclose(np.median(np.reshape(ratios, (20, 5)), axis=0), 1, atol=0.1)
    assert np.mean(covered) > 0.85


def test_the_posterior_recovers_known_parameters():
    data, depletion = simulated(0, indices=2, sigma=0.06, error=0.1, years=30)
    fit = simulated_stock(draws=200).fit(data)
    truth = {"r": 0.4, "K": 1000, "P_final": depletion[-1], "sigma": 0.06, "tau_i1": 0.08, "q_i1": 0.01, "q_i2": 0.02}
    for name, value in truth.items():
        logs = np.log(fit.draws[name])
        assert abs(logs.mean() - math.log(value)) < 3 * logs.std() < 1.5, name
    assert not any("rests on its priors" in warning for warning in fit.summary.warnings)


def test_a_posterior_that_the_modes_coordinates_do_not_suit_is_usually_drawn_without_a_warning():
    """In those coordinates, over 1% of these draws diverge. Any one seed can be unlucky, and is then warned of."""
    priors = {"r": {"range": [0.25, 0.57]}, "K": {"median": 60_000, "cv": 1}}
    models = [stock(draws=1000, priors=priors, seed=seed) for seed in range(1, 6)]
    assert np.median([model.fit(model.read()).summary.diagnostics["divergences"] for model in models]) < 0.001 * 4000


def assert_holds(table, expected):
    """`expected` holds a value and its margin, by quantity or by `quantity.limit`."""
    for key, (value, margin) in expected.items():
        name, _, column = key.partition(".")
        assert table.loc[name, column or "estimate"] == pytest.approx(value, abs=margin), key


def test_table_5_of_the_paper(examples):
    relative = {"r": (0.162, 0.1), "K": (29_753, 0.08), "B_final": (9683, 0.11), "MSY": (1632, 0.03)}
    expected = {name: (value, value * share) for name, (value, share) in relative.items()}
    table = mse.fit("toothfish", workspace=examples)
    assert_holds(table, expected | {"P_first": (0.953, 0.015), "P_final": (0.329, 0.025)})


def test_the_posterior_of_an_independent_implementation(examples):
    relative = {"r": (0.1705, 0.045), "K": (28_436, 0.035), "MSY": (1640, 0.02), "sigma": (0.0493, 0.03)}
    relative |= {"MSY.lower": (1145, 0.08), "MSY.upper": (2049, 0.04)}
    expected = {name: (value, value * share) for name, (value, share) in relative.items()}
    expected |= {"P_final": (0.32, 0.012), "P_final.lower": (0.18, 0.015), "P_final.upper": (0.568, 0.04)}
    table = mse.fit("toothfish", workspace=examples)
    assert_holds(table, expected)
    assert table.attrs["diagnostics"]["min_ess"] >= 2000
    assert table.attrs["diagnostics"]["max_rhat"] <= 1.01
    assert table.attrs["warnings"] == []


def test_the_mode_of_an_independent_implementation(examples):
    expected = {"r": 0.16996, "K": 27_580, "P_final": 0.29872, "MSY": 1578.3, "H_final_over_H_MSY": 1.2684}
    expected["q_cpue_umbrella"] = 1.1655e-4
    table = mse.fit("toothfish:mode", workspace=examples)
    assert table["estimate"][list(expected)].to_dict() == pytest.approx(expected, rel=0.002)
    assert table.attrs["warnings"] == []


def test_the_fit_does_not_depend_on_units():
    model = stock(**AT_MODE)
    data, priors = model.read(), model.assessment.as_table()["priors"] | {"K": {"median": 6e7, "cv": 1}}
    tonnes = model.fit(data).draws
    kilograms = stock(**AT_MODE, priors=priors).fit(data.scaled(["catch"], 1e3, 2019).scaled(["cpue_spanish"], 7, 2019))
    for name, factor in {"r": 1, "K": 1e3, "P_final": 1, "q_cpue_spanish": 7e-3}.items():
        assert kilograms.draws[name] == pytest.approx(tonnes[name] * factor, rel=1e-5)


def test_shortened_data_are_fitted_without_an_index_that_has_not_begun():
    model = stock(**AT_MODE)
    data = model.read().through(2005)
    alone = stock(**AT_MODE, indices="cpue_spanish")
    assert model.fit(data).summary.quantities == alone.fit(data).summary.quantities
    with pytest.raises(InputError, match="no index has a value up to 1995"):
        model.fit(data.through(1995))


@pytest.mark.parametrize(
    ("catch", "method"), [*((catch, AT_MODE) for catch in (0, 1000, 5000, 50_000)), (5000, {"draws": 100})]
)
def test_twelve_years_of_flat_catch_and_index_are_flagged_as_resting_on_priors(catch, method):
    data = Observations.real(2000, {"catch": np.full(12, catch), "cpue": np.ones(12), "cpue_se": np.full(12, np.nan)})
    warnings = stock(indices=None, **method).fit(data).summary.warnings
    assert any("rests on its priors" in warning for warning in warnings)


def test_an_index_that_changes_while_next_to_nothing_is_caught_is_flagged_too():
    model = stock(**AT_MODE)
    (warning,) = model.fit(model.read().scaled(["catch"], 1e-4, 2019)).summary.warnings[:1]
    assert "rests on its priors: the log-sd of MSY" in warning


def test_a_prior_in_the_wrong_units_is_flagged():
    model = stock(**AT_MODE, priors={"r": {"range": [0.05, 0.5]}, "K": {"median": 60, "cv": 1}})
    assert any("estimate of K" in warning for warning in model.fit(model.read()).summary.warnings)


def test_a_stock_below_the_lower_wall_is_flagged():
    collapsing = {"bmsy_over_k": 0.5, "depensation": 0.45}
    data, depletion = simulated(1, **collapsing)
    keys = {"method": "mode", "process_sd": 0.03, "extra_obs_sd": 0.04, **collapsing}
    assert any("held up by its bound of 0.03" in each for each in simulated_stock(**keys).fit(data).summary.warnings)
    free = simulated_stock(**keys, depletion_bounds=[0.002, 1]).fit(data).summary
    assert free.warnings == []
    assert free.quantities["P_final"].lower < depletion[-1] < free.quantities["P_final"].upper < 0.03


def test_an_index_of_four_points_has_its_future_error_shown_with_a_warning_and_can_be_overridden():
    model = stock(**AT_MODE)
    data = model.read()
    short = np.where(data.years > 2015, data["cpue_umbrella"], np.nan)
    data = replace(data, series={**data, "cpue_umbrella": short})
    fit = model.fit(data)
    remark = model.remarks(fit, data)[-1]
    assert remark.warning
    assert "only 4 points" in remark.text
    assert f"{fit.draws['residual_sd_cpue_umbrella'][0]:.2f} and an autocorrelation of" in remark.text
    chosen = stock(**AT_MODE, future={"indices": {"cpue_umbrella": {"sd": 0.33, "autocorrelation": 0.44}}})
    remark = chosen.remarks(fit, data)[-1]
    assert not remark.warning
    assert "0.33 and an autocorrelation of 0.44" in remark.text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "mcmc"}, "method is unknown. Choose from: sample, mode, cmsy, import"),
        ({"bmsy_over_K": 0.5}, "assessment.bmsy_over_K: unknown key. Did you mean 'bmsy_over_k'"),
        ({"indices": []}, "needs at least one"),
        ({"indices": ["cpue_umbrela"]}, "Did you mean 'cpue_umbrella'"),
        ({"depensation": 0.5}, r"depensation \(0.5\) is above bmsy_over_k"),
        ({"extra_obs_sd": {"cpue_spanish": 0.1}}, "assessment.extra_obs_sd: has no value for .*cpue_umbrella"),
        ({"process_error_from": 2096}, "process_error_from: is 2096, but the data end in 2019"),
    ],
)
def test_bad_settings_are_refused_before_any_fit(keys, message):
    with pytest.raises(InputError, match=message):
        stock(**keys).read()


def test_the_family_loads_no_numba():
    script = "import sys, mse.models.production; print('numba' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "False"
