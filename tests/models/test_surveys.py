"""A survey's error depends on its year, however the family asks for it."""

import numpy as np
import pytest

from mse.core.errors import MseError
from mse.core.future import IndexFuture
from mse.core.model import Conditioning
from mse.core.observations import Observations
from mse.core.streams import Streams
from mse.extend import Survey

STREAMS, ONES = Streams(1, 0, 4), np.ones(4)


def survey():
    """Last observed in 2002, and simulated from 2004."""
    data = Observations.real(2000, {"catch": [1, 1, 1, 1], "trawl": [1, 1, 1, np.nan]})
    start = Conditioning(None, np.zeros(4, dtype=int), data, None, data, STREAMS)
    return Survey("trawl", IndexFuture(), start, last=ONES, sd=0.5, autocorrelation=0.6, residual=0.3)


@pytest.mark.parametrize("years", [(2004, 2005, 2006), (2005, 2009), (2004, 2004, 2005, 2005), (2008, 2004, 2009)])
def test_years_may_be_skipped_repeated_or_out_of_order(years):
    errors, trawl = {2002: 0.3}, survey()
    for year in range(2003, 2010):
        errors[year] = 0.6 * errors[year - 1] + 0.5 * 0.8 * STREAMS.normal("survey trawl", year)
    for year in years:
        np.testing.assert_allclose(trawl.observe(year, 2 * ONES), 2 * np.exp(errors[year]))


def test_a_real_year_is_refused():
    with pytest.raises(MseError, match="asked for 2003, but is simulated from 2004"):
        survey().observe(2003, ONES)
