import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.models.pelagic import equations
from mse.models.pelagic.cohorts import Cohorts
from mse.models.pelagic.posterior import Posterior
from mse.models.pelagic.problem import LOG_B, LOG_K_N
from tests.models.pelagic_paper import (
    DATA,
    MEAN_WEIGHTS,
    ROWS,
    anchovy,
    base,
    estimates,
    fitted,
    in_paper_coordinates,
    paper,
)

CURVES = ("hockey_stick", "beverton_holt", "ricker")


def cohorts_of(**assessment):
    return Cohorts.of(anchovy(**assessment).assessment, base().data)


def slopes(function, x, step=1e-6):
    return np.array([(function(x + shift) - function(x - shift)) / (2 * step) for shift in step * np.eye(x.size)])


def assert_near(found, expected):
    for name, (value, share) in expected.items():
        assert found[name] == pytest.approx(value, rel=share), name


def test_the_printed_catches_reproduce_table_1():
    found = estimates(fitted(anchovy(data=DATA.with_name("anchovy_as_printed.csv"))).fit)
    numbers = {"N1": 60.738, "N2": 36.268, "N3": 12.990, "N4": 19.313}
    assert_near(found, {name: (value, 0.015) for name, value in numbers.items()})
    assert_near(found, {"k_N": (1.130, 0.005), "k_r": (1.237, 0.005), "B_reference": (1172, 0.005)})
    assert_near(found, {"sigma_r": (0.790, 0.01), "s_cor": (0.579, 0.02), "a": (164.3, 0.06), "K": (1753, 0.06)})


@pytest.mark.parametrize(
    ("curve", "objective", "expected"),
    [
        ("hockey_stick", 61.335, {"B_final": 1587.4, "k_N": 1.3339, "k_r": 1.0343, "a": 223.25, "K": 2197.7}),
        ("hockey_stick", 61.335, {"sigma_r": 0.6843, "s_cor": 0.55, "B_reference": 1010.5}),
        ("ricker", 56.661, {"B_final": 1660.2, "sigma_r": 0.532, "K": 3919}),
    ],
)
def test_the_mode_is_that_of_an_independent_fit(curve, objective, expected):
    found = estimates(fitted(anchovy(recruitment=curve)).fit)
    assert found["objective"] == pytest.approx(objective, abs=0.01)
    assert_near(found, {name: (value, 0.005) for name, value in expected.items()})


def test_the_posterior_is_that_of_an_independent_sample(examples):
    fit = mse.fit("anchovy", workspace=examples)
    expected = {"B_final": (1758, 0.03), "k_N": (1.215, 0.025), "k_r": (0.998, 0.025), "a": (230.6, 0.02)}
    expected |= {"K": (2473, 0.025), "sigma_r": (0.791, 0.03), "s_cor": (0.456, 0.033), "B_reference": (1126, 0.025)}
    assert_near(fit["estimate"], expected)
    diagnostics = fit.attrs["diagnostics"]
    assert diagnostics["min_ess"] >= 2000 and diagnostics["max_rhat"] < 1.01 and diagnostics["divergences"] <= 10


@settings(max_examples=15)
@given(curve=st.sampled_from(CURVES), m=st.tuples(*[st.floats(0.4, 1.5)] * 2), seed=st.integers(0, 99))
def test_the_objective_is_the_papers(curve, m, seed):
    cohorts = cohorts_of(recruitment=curve, m_juvenile=m[0], m_adult=m[1]).rounded(0)
    posterior = Posterior(cohorts)
    centre = posterior.near(cohorts.rounded(0.05).best(starts=2).x[0])
    scattered = centre + 0.3 * np.random.default_rng(seed).standard_normal((5, centre.size))
    points = cohorts.at(np.array([posterior.point(z) for z in scattered]))
    inside = points.x[:, 0] < 8
    objective, biomass, _ = paper(in_paper_coordinates(points), curve, *m)
    np.testing.assert_allclose(points.objective[inside], objective[inside], rtol=1e-7)
    np.testing.assert_allclose(np.exp(points.states["log_biomass"][:, -1]), biomass, rtol=1e-7)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("log_a_bounds", [(0, 8), (0, 5)])
@pytest.mark.parametrize("mode_of", ["recruits", "survivors"])
def test_the_derivatives_are_those_of_finite_differences(curve, log_a_bounds, mode_of):
    cohorts = cohorts_of(recruitment=curve, m_adult=0.7, log_a_bounds=log_a_bounds, mode_of=mode_of).rounded(0.5)
    x = cohorts.best(starts=3).x[0] + 0.03 * np.random.default_rng(1).random(cohorts.size)

    gradient, curvature = cohorts.derivatives(x)
    np.testing.assert_allclose(gradient, slopes(lambda x: cohorts.at(x[None]).objective[0], x), atol=1e-4)
    profiled = curvature - np.outer(curvature[1], curvature[1]) / curvature[1, 1]  # sigma_p follows the rest
    np.testing.assert_allclose(profiled, slopes(lambda x: cohorts.derivatives(x)[0], x), atol=2e-3)


@pytest.mark.parametrize("curve", CURVES)
def test_the_sampled_density_is_the_papers_times_the_jacobian(curve):
    cohorts = cohorts_of(recruitment=curve).rounded(0)
    posterior, offsets = Posterior(cohorts), []
    centre = posterior.near(cohorts.rounded(0.05).best(starts=2).x[0])

    def theta(z):
        return in_paper_coordinates(cohorts.at(posterior.point(z)[None]))[0]

    for z in centre + 0.4 * np.random.default_rng(2).standard_normal((6, centre.size)):
        jacobian = slopes(theta, z)
        jacobian = np.delete(jacobian, LOG_B - 1, axis=1) if curve == "hockey_stick" else jacobian
        offsets.append(posterior(z)[0] + paper(theta(z), curve)[0][0] - np.linalg.slogdet(jacobian)[1])
        np.testing.assert_allclose(posterior(z)[1], slopes(lambda z: posterior(z)[0], z), atol=1e-4)
    np.testing.assert_allclose(offsets, 0, atol=1e-4)


@pytest.mark.parametrize("curve", CURVES)
def test_the_survivors_objective_is_the_papers_less_the_log_jacobian(curve):
    """The Jacobian is that of each ln R and k on each ln N1 and ln k, by finite differences of equation A.1."""
    cohorts = cohorts_of(recruitment=curve, m_juvenile=1.1, mode_of="survivors").rounded(0)
    catch, month = (np.array([row[name] for row in ROWS]) for name in ("catch_age0", "catch_month_age0"))

    def papers_unknowns(ours):
        born = (np.exp(ours[3:] + (12 - month) * 1.1 / 12) + catch) * np.exp(month * 1.1 / 12)
        return np.append(np.exp(ours[:3]), np.log(born))

    mode = cohorts.rounded(0.05).best(starts=2).x
    points = cohorts.at(mode + 0.3 * np.random.default_rng(3).random((5, cohorts.size)))
    log_jacobians = [np.linalg.slogdet(slopes(papers_unknowns, x[LOG_K_N:]))[1] for x in points.x]
    expected = paper(in_paper_coordinates(points), curve, m_juvenile=1.1)[0] - log_jacobians
    np.testing.assert_allclose(points.objective, expected, atol=1e-5)


@pytest.mark.parametrize("curve", CURVES)
def test_the_carrying_capacity_replaces_itself(curve):
    found = estimates(fitted(anchovy(recruitment=curve)).fit)
    per_recruit = (MEAN_WEIGHTS * np.exp(-0.9 * np.arange(1, 5))).sum() * np.exp(found["sigma_r"] ** 2 / 2)
    recruits = equations.median_recruits(curve, np.array(found["K"]), found["a"], found["b"])
    assert recruits * per_recruit == pytest.approx(found["K"])


def test_the_summary_holds_each_survey_and_the_curve():
    summary = base().fit.summary
    spans = {series.name: (series.fitted.first_year, len(series.residuals)) for series in summary.series}
    assert spans == {
        "nov_biomass": (1984, 23),
        "egg_biomass": (1984, 8),
        "rec_numbers": (1985, 22),
        "prop_age1": (1984, 23),
    }
    proportions = summary.series[-1]
    assert np.sqrt(np.mean(proportions.residuals**2)) == pytest.approx(summary.quantities["sigma_p"].estimate)
    assert len(summary.curves[0].points[0]) == len(summary.curves[0].points[1]) == 22
    assert all(each.lower <= each.estimate <= each.upper for each in summary.quantities.values())
    assert not summary.warnings


@pytest.mark.parametrize("last_year", [1988, 1995, 2001])
def test_shortened_data_can_be_fitted(last_year):
    summary = base().model.fit(base().data.through(last_year)).summary
    assert summary.history["biomass"].years[-1] == last_year
    assert np.isfinite([list(dict(each).values()) for each in summary.quantities.values()]).all()


@pytest.mark.slow
def test_the_posterior_agrees_with_metropolis_in_the_papers_coordinates():
    model, rng = anchovy(method="sample"), np.random.default_rng(1)
    cohorts = Cohorts.of(model.assessment, base().data).rounded(0)
    mode = cohorts.rounded(0.01).best()
    drawn = cohorts.at(Posterior(cohorts).sample(mode.x[0], model.assessment)[0])
    ours = in_paper_coordinates(drawn)
    scale = 0.25 * np.linalg.cholesky(np.cov(ours.T) + 1e-12 * np.eye(ours.shape[1]))  # it affects the mixing alone

    chains = np.repeat(in_paper_coordinates(mode), 600, axis=0)
    energy, kept = paper(chains)[0], []
    for step in range(30_000):
        trial = chains + rng.standard_normal(chains.shape) @ scale.T * rng.choice([0.2, 0.5, 1])
        reached = paper(trial)[0]
        accepted = np.log(rng.random(len(chains))) < energy - reached
        chains[accepted], energy[accepted] = trial[accepted], reached[accepted]
        if step >= 15_000 and step % 250 == 0:
            kept.append(chains.copy())

    def quantities(theta):
        return np.column_stack([theta[:, [0, 2, 3, 4, 5, 6, -1]], *paper(theta)[1:]])

    ours, theirs, levels = quantities(ours), quantities(np.concatenate(kept)), [0.1, 0.5, 0.9]
    below = (theirs[None] < np.quantile(ours, levels, axis=0)[:, None]).mean(axis=1)
    np.testing.assert_allclose(below, np.broadcast_to(np.array(levels)[:, None], below.shape), atol=0.025)
