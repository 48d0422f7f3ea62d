"""A refit shares its lanes with other replicates, and must not depend on them."""

from dataclasses import replace

import numpy as np
import pytest

from mse.core.streams import Streams
from mse.models.catch_at_age.lognormal import lognormal
from mse.models.catch_at_age.rows import alike
from mse.models.catch_at_age.warm import WarmStart, refit
from tests.catch_at_age.loops import world_of
from tests.catch_at_age.simulated import EXAMPLE

REPLICATES = 13
REAL = [("north_sea_cod", "correlated.cfg"), ("north_sea_herring", "model.cfg"), ("arctic_haddock", "model.cfg")]


def untidy(world):
    """Data drawn again, with gaps, a wild value, an infinite one, other biology and a repeat."""
    drawn = world.model.observed_again(world.fit, world.data, Streams(1, 0, REPLICATES))
    series = {name: np.concatenate([each[name] for each in drawn]) for name in world.data}
    caught, survey = series["catch_at_age"], series[world.model.design().fleets[1].series]
    caught[1, -1], caught[2, -3, 2], survey[3, -2], survey[4, -4, 1] = 0, np.nan, np.nan, np.nan
    caught[5, -1] *= 300
    caught[6, -2, 2] = np.inf
    series["natural_mortality"][7] *= 1.1
    for values in series.values():
        values[10] = values[9]
    return replace(world.data, series=series)


def check_each_alone(world):
    design, data, start = world.model.design(), untidy(world), WarmStart.of(world.fit)
    together = refit(design, data, start)
    assert np.delete(together.converged, [5, 6]).all()
    for i in range(REPLICATES):
        alone = refit(design, replace(data, series={name: values[[i]] for name, values in data.items()}), start)
        np.testing.assert_array_equal(alone.nll[0], together.nll[i])
        np.testing.assert_array_equal(alone.last_covariance[0], together.last_covariance[i])
        for name, values in vars(alone.estimates).items():
            np.testing.assert_array_equal(values[0], getattr(together.estimates, name)[i])


def test_a_refit_is_the_same_alone_to_the_bit():
    check_each_alone(world_of(EXAMPLE))


@pytest.mark.slow
@pytest.mark.parametrize(("stock", "configuration"), REAL)
def test_so_it_is_with_correlated_errors_and_linked_variances(shared, stock, configuration):
    check_each_alone(world_of(shared / "stocks/catch_at_age" / stock, configuration=configuration))


def test_gaps_in_plain_data_leave_replicates_in_the_same_lanes():
    world = world_of(EXAMPLE)
    design = world.model.design()
    assert list(alike(design, design.arrays(untidy(world)), np.arange(REPLICATES))[0]) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("draws", [1, 8, 22])
def test_lognormal_draws_are_numpys(draws):
    rng = np.random.default_rng(draws)
    means, roots, normal = rng.normal(size=(3, 2)), np.triu(rng.normal(size=(3, 2, 5))), rng.normal(size=(5, draws))
    np.testing.assert_allclose(lognormal(means, roots, normal), np.exp(means[..., None] + roots @ normal), rtol=1e-13)
