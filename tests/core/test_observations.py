"""Series by bin, and series that come sooner or later than the catch."""

import numpy as np
import pytest

from mse import MseError
from mse.extend import Axis, Observations, Series

AGES = Axis("age", (1, 2, 3))


@pytest.mark.parametrize("years", [1, 3, 5])
def test_a_matrix_of_years_by_ages_is_one_replicate(years):
    matrix = np.arange(years * 3.0).reshape(years, 3)
    data = Observations.real(2000, {"catch": np.ones(years), "ages": matrix})
    data = data.declaring({"ages": Series("at_age", AGES)})
    assert data.replicates == 1
    np.testing.assert_array_equal(data["ages"], matrix[None])


def test_a_matrix_must_be_declared_with_its_axis():
    data = Observations.real(2000, {"catch": np.ones(4), "ages": np.ones((4, 2))})
    for declared in ({}, {"ages": Series("at_age", AGES)}):
        with pytest.raises(MseError, match="ages has the shape"):
            data.declaring(declared)


@pytest.mark.parametrize(("delay", "last_seen"), [(-1, 2005), (0, 2004), (1, 2003)])
def test_a_delay_is_added_to_the_lag(delay, last_seen):
    years = np.arange(2000.0, 2008)
    data = Observations.real(2000, {"catch": years, "survey": years}).declaring(
        {"survey": Series("index", None, delay)}
    )
    known = data.known(2006, decision=1, lag=2)
    assert (known.last_year, np.nanmax(known["survey"])) == (2004, last_seen)
