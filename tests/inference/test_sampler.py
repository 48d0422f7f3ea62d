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


def draw(first_draws=sampler.FIRST_DRAWS, **settings):
    return sampler.sample(normal, MEAN + SD, SD, Sampling(**settings), 0.8, first_draws)


def test_a_badly_scaled_normal_is_recovered_with_as_many_draws_as_it_takes():
    assert draw(draws=100).min_ess < sampler.WANTED_ESS
    found = draw(first_draws=100)
    assert sampler.CHAINS * 100 < len(found.points) < sampler.CHAINS * sampler.FIRST_DRAWS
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


def test_a_whitened_density_gives_its_points_and_the_same_ones_through_python(monkeypatch, caplog):
    density = Whitened(scaled_normal, np.array([1.0, 4.0]), lambda z: MEAN + z * SD * [1, 2], None)
    arguments = density, np.zeros(2), np.ones(2), Sampling(draws=500), 0.8
    assert density.for_nutpie(2, np.zeros) is not None, "this nutpie is called through Python, which is far slower"
    found = sampler.sample(*arguments)
    np.testing.assert_allclose((found.points.mean(axis=0) - MEAN) / SD, 0, atol=4 / np.sqrt(1000))
    np.testing.assert_allclose(found.points.std(axis=0), SD, rtol=4 / np.sqrt(1000))
    monkeypatch.delattr("nutpie._lib.PyMcModel")
    np.testing.assert_array_equal(sampler.sample(*arguments).points, found.points)
    assert "called through Python" in caplog.text


def test_the_coordinates_around_some_points_whiten_them():
    points = np.random.default_rng(1).multivariate_normal(MEAN, np.linalg.inv(PRECISION), 5000)
    density = Whitened(scaled_normal, np.ones(2), None, lambda mean, root: (mean, root))
    mean, root = density.around(points)
    z = np.linalg.solve(root, (points - mean).T)
    np.testing.assert_allclose(z.mean(axis=1), 0, atol=1e-9)
    np.testing.assert_allclose(np.cov(z, bias=True), np.eye(2), atol=1e-5)
    assert np.isfinite(density.around(points[:2])[1]).all()  # two points have a singular covariance


FIRST, LINEAR, PLAIN = "first", "linear", "plain"
GOOD, DIVERGING, SLOW, STUCK = (5000, 3), (5000, 4), (1400, 0), (10, 0)  # effective draws and divergences
REDRAWS = {
    "good": ({}, [(FIRST, 0.8, 1000, GOOD)]),
    "too few": ({}, [(FIRST, 0.8, 1000, SLOW), (FIRST, 0.8, 2000, GOOD)]),
    "diverging": ({}, [(FIRST, 0.8, 1000, DIVERGING), (LINEAR, 0.99, 1000, DIVERGING), (LINEAR, 0.998, 1000, GOOD)]),
    "stuck": ({}, [(FIRST, 0.8, 1000, STUCK), (LINEAR, 0.99, 1000, STUCK), (LINEAR, 0.99, 96_000, STUCK)]),
    "fixed steps": ({"target_accept": 0.9}, [(FIRST, 0.9, 1000, DIVERGING), (LINEAR, 0.9, 1000, DIVERGING)]),
    "fixed draws": ({"draws": 500}, [(FIRST, 0.8, 500, STUCK)]),
    "plain and diverging": ({}, [(PLAIN, accept, 1000, DIVERGING) for accept in (0.8, 0.99, 0.998, 0.9995)]),
    "plain and stuck": ({}, [(PLAIN, 0.8, 1000, STUCK), (PLAIN, 0.8, 24_000, STUCK)]),
}


@pytest.mark.parametrize(("settings", "attempts"), REDRAWS.values(), ids=REDRAWS)
def test_draws_that_fall_short_are_drawn_again(monkeypatch, settings, attempts):
    linear = Whitened(scaled_normal, LINEAR, None, lambda *_: linear)
    first = normal if attempts[0][0] == PLAIN else Whitened(scaled_normal, FIRST, None, lambda *_: linear)
    calls = []

    def scripted(density, centre, spread, draws, thinning, seed, accept):
        outcome = attempts[len(calls)][-1]
        calls.append((getattr(density, "data", PLAIN), accept, draws, outcome))
        return np.random.default_rng(1).normal(size=(4, draws // thinning, 2)), outcome[1]

    monkeypatch.setattr(sampler, "_nuts", scripted)
    monkeypatch.setattr(sampler, "convergence", lambda _: (calls[-1][-1][0], 1.0))
    found = sampler.sample(first, np.zeros(2), np.ones(2), Sampling(**settings), 0.8, 1000)
    assert calls == attempts
    assert found.diagnostics["draws"] == 4 * attempts[-1][2]
    assert len(found.points) <= 4 * sampler.MOST_DRAWS
    assert bool(found.warnings) == (attempts[-1][-1] != GOOD)


def test_thinning_keeps_every_so_many_draws_of_the_same_chains():
    every, third = (sampler._nuts(normal, MEAN, SD, 30, thinning, 1, 0.8)[0] for thinning in (1, 3))
    np.testing.assert_array_equal(third, every[:, 2::3])


def test_convergence_is_that_of_the_worst_parameter():
    noise = np.random.default_rng(1).normal(size=(4, 20_000, 2))
    noise[..., 1] = lfilter([1], [1, -0.8], noise[..., 1])
    ess, rhat = sampler.convergence(noise)
    assert ess == pytest.approx(80_000 * (1 - 0.8) / (1 + 0.8), rel=0.15)
    assert rhat < sampler.WORST_RHAT
    noise[0, :, 0] += 1
    assert sampler.convergence(noise)[1] > 1.05


@pytest.mark.parametrize("draws", [9, 100, 1001])
@pytest.mark.parametrize("rho", [-0.7, 0, 0.9, 0.999])
@pytest.mark.filterwarnings("ignore")
def test_convergence_agrees_with_arviz(draws, rho):
    import arviz

    chains = lfilter([1], [1, -rho], np.random.default_rng(draws).standard_t(3, (4, draws)))
    for each in (chains, chains.round(), chains * [[1], [1], [1], [3]]):
        assert sampler.convergence(each[..., None]) == pytest.approx((arviz.ess(each), arviz.rhat(each)), rel=1e-9)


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
    (warning,) = sampler.PosteriorSample(np.zeros((4000, 1)), ess, rhat, divergences).warnings
    assert words in warning
