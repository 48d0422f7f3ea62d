"""The 2015 North Sea survey against ICES's published catch rates, and against a paper's tables.

The paper is "An analysis of the North Sea International Bottom Trawl Survey Data". Its Tables 3 and 4 give cod of ages
1 to 6+ in roundfish area 1 in the first quarter. (Table 4 prints each age one too high.)
"""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mse.indices.survey import survey_index
from tests.indices.simulated_survey import COD, SAITHE

TABLE_3 = {
    "datras": ([0.764, 21.989, 11.285, 3.265, 1.147, 1.276], {"atol": 0.0005}),
    "haul": ([0.60, 22.21, 10.58, 3.67, 1.27, 1.40], {"atol": 0.005}),
    "spatial": ([0.70, 22.11, 10.99, 3.50, 1.20, 1.21], {"rtol": 0.07}),
}
TABLE_4 = {
    ("datras", "datras"): [0.26, 6.76, 2.19, 0.71, 0.34, 0.38],
    ("datras", "naive"): [0.23, 4.08, 1.27, 0.57, 0.33, 0.39],
    ("haul", "stratified"): [0.16, 4.20, 1.28, 0.56, 0.43, 0.53],
}


@pytest.fixture
def datras(shared):
    return shared / "indices" / "datras"


def first_quarter(datras, **options):
    file, areas = datras / "ns_ibts_2015_exchange.csv", datras / "roundfish_areas.csv"
    return survey_index(file, quarter=1, areas=areas, **options).table


def as_in_the_paper(datras, **options):
    return first_quarter(datras, species=COD, area=1, all_hauls=True, lengths=(15, 90), **options)[1:]


@pytest.mark.parametrize("area", range(1, 11))
@pytest.mark.parametrize(("species", "plus_age", "pooled"), [(COD, 6, False), (SAITHE, 10, True)])
def test_ices_catch_rates_in_every_area(datras, species, plus_age, pooled, area):
    published = pd.read_csv(datras / "ices_cpue_at_age_2015q1.csv")
    rectangles = published[(published.AphiaID == species) & (published.Area == area)]
    expected = rectangles[[f"Age_{age}" for age in range(plus_age + 1)]].fillna(0).mean()
    assert len(rectangles)
    table = first_quarter(datras, species=species, area=area, plus_age=plus_age, pool_areas=pooled)
    assert_allclose(table["index"], expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("key", TABLE_3)
def test_the_papers_indices(datras, key):
    expected, tolerance = TABLE_3[key]
    assert_allclose(as_in_the_paper(datras, key=key)["index"], expected, **tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(("key", "bootstrap"), TABLE_4)
def test_the_papers_standard_errors(datras, key, bootstrap):
    """Within 10%. One of them is about 7% off, so it takes this many replicates for our own noise not to decide."""
    table = as_in_the_paper(datras, key=key, bootstrap=bootstrap, replicates=20_000)
    assert_allclose(table.se, TABLE_4[key, bootstrap], rtol=0.1)


@pytest.mark.parametrize(("key", "bootstrap"), TABLE_4)
def test_the_papers_standard_errors_on_average(datras, key, bootstrap):
    """The quick form of the check above: the mean gap over the six ages, from fewer replicates."""
    table = as_in_the_paper(datras, key=key, bootstrap=bootstrap, replicates=1000)
    assert abs(table.se / TABLE_4[key, bootstrap] - 1).mean() < 0.1
