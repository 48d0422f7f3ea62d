import numpy as np
import pytest
from scipy.signal import lfilter

from mse.core.errors import MseError
from mse.core.model import Sampling
from mse.inference import sampler
from mse.inference.whitened import Whitened

MEAN, SD, CORRELATION = np.array([3.0, -200.0]), np.array([0.01, 50.0]), 0.9
PRECISION = np.linalg.inv(np.outer(SD, SD) * [[1, CORRELATION], [CORRELATION, 1]])


def normal(point):
    slope = -PRECISION @ (point - MEAN)
    return slope @ (point - MEAN) / 2, slope


def draw(**settings):
    return sampler.sample(normal, MEAN + SD, SD, Sampling(**settings), target_accept=0.8)


def test_a_badly_scaled_normal_is_recovered_with_as_many_draws_as_it_takes(monkeypatch):
    monkeypatch.setattr(sampler, "FIRST_DRAWS", 100)
    found = draw()
    assert found.min_ess >= sampler.WANTED_ESS
    assert found.warnings == []
    error = 4 / np.sqrt(1000)  # four standard errors, at half the effective draws
    np.testing.assert_allclose((found.points.mean(axis=0) - MEAN) / SD, 0, atol=error)
    np.testing.assert_allclose(found.points.std(axis=0), SD, rtol=error / np.sqrt(2))
    assert np.corrcoef(found.points.T)[0, 1] == pytest.approx(CORRELATION, abs=error * (1 - CORRELATION**2))


def test_the_seed_alone_decides_the_draws_and_a_fixed_number_is_kept():
    first, again, other = draw(draws=100), draw(draws=100), draw(draws=100, seed=2)
    assert first.points.shape == (400, 2)
    np.testing.assert_array_equal(first.points, again.points)
    assert not np.isin(first.points, other.points).any()
    assert "effective draws" in first.warnings[0]


def scaled_normal(size, z, gradient, value, precision):
    value[0] = 0.0
    for i in range(size):
        gradient[i] = -precision[i] * z[i]
        value[0] += gradient[i] * z[i] / 2
    return 0


def test_a_whitened_density_gives_its_points_and_the_same_ones_through_python(monkeypatch):
    density = Whitened(scaled_normal, np.array([1.0, 4.0]), lambda z: MEAN + z * SD * [1, 2], normal)
    arguments = density, np.zeros(2), np.ones(2), Sampling(draws=500), 0.8
    assert density.for_nutpie(2, np.zeros) is not None, "this nutpie is called through Python, which is far slower"
    found = sampler.sample(*arguments)
    np.testing.assert_allclose((found.points.mean(axis=0) - MEAN) / SD, 0, atol=4 / np.sqrt(1000))
    np.testing.assert_allclose(found.points.std(axis=0), SD, rtol=4 / np.sqrt(1000))
    monkeypatch.delattr("nutpie._lib.PyMcModel")
    np.testing.assert_array_equal(sampler.sample(*arguments).points, found.points)


@pytest.mark.parametrize(
    ("fixed", "divergences", "tried"),
    [
        (None, [4], [("whitened", 0.8)]),
        (None, [5, 1], [("whitened", 0.8), ("whitened", 0.99)]),
        (None, [5, 2, 99], [("whitened", 0.8), ("whitened", 0.99), ("plain", 0.8)]),
        (0.9, [5, 0], [("whitened", 0.9), ("plain", 0.9)]),
    ],
)
def test_whitened_draws_that_diverge_are_drawn_again(monkeypatch, fixed, divergences, tried):
    calls, nuts = [], sampler._nuts

    def diverging(density, *arguments):
        calls.append(("plain" if density is normal else "whitened", arguments[-1]))
        return nuts(density, *arguments)[0], divergences[len(calls) - 1]

    monkeypatch.setattr(sampler, "_nuts", diverging)
    density = Whitened(scaled_normal, np.ones(2), lambda z: MEAN + z * SD, normal)
    found = sampler.sample(density, np.zeros(2), np.ones(2), Sampling(draws=500, target_accept=fixed), 0.8)
    assert (calls, found.divergences) == (tried, divergences[-1])
    assert (np.corrcoef(found.points.T)[0, 1] > 0.8) == (tried[-1][0] == "plain")  # only that has a correlation


def test_convergence_is_that_of_the_worst_parameter():
    noise = np.random.default_rng(1).normal(size=(4, 20_000, 2))
    noise[..., 1] = lfilter([1], [1, -0.8], noise[..., 1])
    ess, rhat = sampler.convergence(noise)
    assert ess == pytest.approx(80_000 * (1 - 0.8) / (1 + 0.8), rel=0.15)
    assert rhat < sampler.WORST_RHAT
    noise[0, :, 0] += 1
    assert sampler.convergence(noise)[1] > 1.05


def test_chains_that_never_move_are_an_error():
    with pytest.raises(MseError, match="did not move"):
        sampler.convergence(np.ones((4, 100, 1)))


def test_a_density_that_is_nowhere_finite_is_an_error():
    with pytest.raises(MseError, match="The sampler"):
        sampler.sample(lambda point: (np.nan, point * np.nan), MEAN, SD, Sampling(draws=100), 0.8)


@pytest.mark.parametrize(
    ("ess", "rhat", "divergences", "words"), [(900, 1, 0, "only 900"), (3000, 1.2, 0, "1.200"), (3000, 1, 99, "99 of")]
)
def test_each_poor_diagnostic_has_its_warning(ess, rhat, divergences, words):
    (warning,) = sampler.Sample(np.zeros((4000, 1)), ess, rhat, divergences).warnings
    assert words in warning
