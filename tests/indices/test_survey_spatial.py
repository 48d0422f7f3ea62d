"""The spatial key: recovery of a known gradient, and its likelihood against a direct calculation."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import expit, kv

from mse.indices.survey import spatial, survey_index
from mse.indices.survey.spatial import Smoothing, SpatialKey, spline_basis
from tests.indices.simulated_survey import COD, ExchangeFile, Sea


def mean_ages(sea, folder, key):
    """The key's mean age at a middling length in each haul, and the truth."""
    hauls = survey_index(sea.survey(seed=1).write(folder), species=COD, key=key).hauls
    return hauls.latitude, hauls.mean_age, sea.mean_age(hauls.latitude, hauls.typical_length[0])


def test_a_known_gradient_is_recovered(tmp_path):
    sea = Sea(rows=8, columns=5, gradient=3, otoliths=30)
    latitude, found, truth = mean_ages(sea, tmp_path, "spatial")
    assert np.polyfit(latitude, found, 1)[0] == pytest.approx(np.polyfit(latitude, truth, 1)[0], rel=0.2)
    assert np.corrcoef(found, truth)[0, 1] > 0.95
    for key in ("datras", "haul"):
        _, other, _ = mean_ages(sea, tmp_path, key)
        assert np.mean((found - truth) ** 2) < np.mean((other - truth) ** 2) / 4


def test_no_gradient_is_invented(tmp_path):
    _, found, truth = mean_ages(Sea(rows=8, columns=5, otoliths=30), tmp_path, "spatial")
    assert np.sqrt(np.mean((found - truth) ** 2)) < 0.1


@pytest.fixture
def key(tmp_path, monkeypatch):
    """The key that a small survey builds. Some hauls have no old fish, and so get their field by kriging."""
    built = []
    monkeypatch.setattr(spatial, "SpatialKey", lambda survey: built.append(SpatialKey(survey)) or built[0])
    file = Sea(rows=4, columns=2, gradient=5, otoliths=10).survey(seed=1)
    survey_index(file.write(tmp_path), species=COD, key="spatial")
    return built[0]


def direct_fit(survey, smoothing, age, read):
    """One age's Laplace term and probabilities, from a full design matrix and a general optimiser."""
    otoliths, hauls = survey.otoliths, len(survey.area)
    aged = survey.lengths[otoliths.length]
    basis = spline_basis(survey.lengths, aged.min(), aged.max())
    fish = np.repeat(np.arange(len(read)), read * (otoliths.age >= age))
    design = np.hstack([basis[otoliths.length[fish]], np.eye(hauls)[otoliths.haul[fish]]])
    outcome = otoliths.age[fish] == age
    scaled = survey.distance / smoothing.range_km + np.eye(hauls)
    correlation = np.where(np.eye(hauls), 1, scaled * kv(1, scaled))
    bends = np.eye(10)[:-2] - 2 * np.eye(10)[1:-1] + np.eye(10)[2:]
    spline = smoothing.penalty * bends.T @ bends + 1e-4 * np.eye(10)
    prior = block_diag(spline, np.linalg.inv(smoothing.sd**2 * correlation))

    def objective(x):
        value = np.sum(np.logaddexp(0, design @ x) - outcome * (design @ x)) + x @ prior @ x / 2
        return value, design.T @ (expit(design @ x) - outcome) + prior @ x

    def hessian(x):
        return design.T * (expit(design @ x) * expit(-design @ x)) @ design + prior

    fit = minimize(objective, np.zeros(len(prior)), jac=True, hess=hessian, method="trust-exact", tol=1e-9)
    laplace = fit.fun + (np.linalg.slogdet(hessian(fit.x))[1] - np.linalg.slogdet(prior)[1]) / 2
    return laplace, expit(fit.x[10:, None] + basis @ fit.x[:10])


def test_the_likelihood_and_a_refit_match_a_direct_calculation(key):
    survey, smoothing = key.survey, Smoothing(penalty=2, sd=1.5, range_km=60)
    once = np.ones(len(survey.otoliths), int)
    direct = sum(direct_fit(survey, smoothing, age, once)[0] for age in (1, 2))
    assert key.laplace(smoothing) == pytest.approx(direct, abs=1e-4)

    read = np.random.default_rng(1).poisson(1, len(once))
    first, second = (direct_fit(survey, smoothing, age, read)[1] for age in (1, 2))
    expected = np.stack([first, (1 - first) * second, (1 - first) * (1 - second)], axis=-1)
    assert_allclose(key.shares(read.astype(float))[..., 1:4], expected, atol=1e-4)


def test_the_smoothing_is_a_minimum(key):
    best = key.laplace(key.smoothing)
    for name, (low, high) in spatial.BOUNDS.items():
        for factor in (0.7, 1.4):
            value = np.clip(getattr(key.smoothing, name) * factor, low, high)
            assert key.laplace(replace(key.smoothing, **{name: value})) > best - 1e-3


def test_an_age_that_a_replicate_lacks_gets_no_share(key):
    for absent in (1, 2, 3):
        shares = key.shares(1.0 * (key.survey.otoliths.age != absent))
        assert not shares[..., absent].any()
        assert_allclose(shares.sum(axis=-1), 1)


def test_the_spline_is_flat_outside_the_aged_lengths():
    basis = spline_basis(np.arange(100), 20, 60)
    assert basis.shape == (100, 10)
    assert_allclose(basis.sum(axis=1), 1)
    assert (basis[:20] == basis[20]).all()
    assert (basis[60:] == basis[60]).all()


def test_ages_that_never_overlap_at_hauls_in_one_place(tmp_path):
    file = ExchangeFile().haul(1).haul(2).measured(1, 20, 10).measured(2, 60, 30)
    file.aged(1, 20, 1, 20).aged(2, 21, 1, 20).aged(1, 60, 4, 20).aged(2, 59, 4, 20)
    table = survey_index(file.write(tmp_path), species=COD, key="spatial").table
    assert_allclose(table["index"], [0, 5, 0, 0, 15, 0, 0], atol=0.01)
