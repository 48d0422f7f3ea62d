import numpy as np
import pytest
from scipy import stats

from mse.core.fit import FAN
from mse.inference import laplace


def test_log_sds_of_powers_are_exact():
    powers, covariance = np.array([[1, 0], [1, 1], [2, -3]]), np.array([[0.04, -0.01], [-0.01, 0.09]])

    def derive(points):
        series = np.exp(points @ powers.T)
        return {"series": series, "one": series[:, 1], "zero": 0 * series[:, 0], "fixed": 0 * series[:, 0] + 7}

    found = laplace.log_sds(derive, np.array([0.3, 10]), covariance)
    expected = np.sqrt(np.diag(powers @ covariance @ powers.T))
    np.testing.assert_allclose(found["series"], expected, rtol=1e-7)
    assert found["one"] == pytest.approx(expected[1])
    assert found["zero"] == found["fixed"] == 0


def test_a_mode_has_lognormal_intervals_and_fans():
    interval = laplace.interval(np.array([5.0]), np.array(0.3))
    assert (interval.lower, interval.upper) == pytest.approx(stats.lognorm.interval(0.95, 0.3, scale=5))
    fan = laplace.fan(2000, np.array([[5.0, 8.0]]), np.array([0.3, 0.1]))
    np.testing.assert_allclose(fan.quantiles, stats.lognorm.ppf(np.array(FAN)[:, None], [0.3, 0.1], scale=[5, 8]))
    assert list(fan.years) == [2000, 2001]


def test_draws_have_their_own_quantiles():
    draws = np.arange(1001.0)
    assert dict(laplace.interval(draws, None)) == pytest.approx({"estimate": 500, "lower": 25, "upper": 975})
    np.testing.assert_allclose(laplace.fan(2000, draws[:, None], None).quantiles, [[25], [250], [500], [750], [975]])
