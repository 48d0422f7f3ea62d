"""The bootstraps and thinning against exact variances, and the yearly series against a simulated truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from mse.indices.survey import survey_index
from tests.indices.simulated_survey import COD, ExchangeFile, Sea

REPLICATES = 2000
TOLERANCE = 4 / np.sqrt(2 * REPLICATES)  # four Monte Carlo errors of a standard deviation


def run(file, folder, **options):
    return survey_index(file.write(folder), species=COD, **({"replicates": REPLICATES} | options))


def survey_of(catches):
    """Fish of one length and age, by rectangle and haul. The hauls lie in a line, ever further apart."""
    file = ExchangeFile()
    hauls = [(rectangle, fish) for rectangle, each in catches.items() for fish in each]
    for haul, (rectangle, fish) in enumerate(hauls):
        file.haul(haul, rectangle, ShootLat=56 + haul**2 / 100).measured(haul, 30, fish).aged(haul, 30, 2)
    return file


CATCHES = {"41F0": [2, 10], "41F1": [20, 26, 50], "41F2": [1, 5]}
WITHIN = sum(np.var(fish) / len(fish) for fish in CATCHES.values()) / 9
VARIANCES = {
    "datras": np.var(np.concatenate(list(CATCHES.values()))) * (1 / 2 + 1 / 3 + 1 / 2) / 9,
    "naive": WITHIN,
    "stratified": WITHIN,
    "hierarchical": WITHIN + np.var([np.mean(fish) for fish in CATCHES.values()]) / 3,
}


@pytest.mark.parametrize("bootstrap", VARIANCES)
def test_each_bootstrap_has_its_exact_variance(tmp_path, bootstrap):
    row = run(survey_of(CATCHES), tmp_path, bootstrap=bootstrap).table.iloc[2]
    assert row["index"] == pytest.approx((6 + 32 + 3) / 3)
    assert row.se == pytest.approx(np.sqrt(VARIANCES[bootstrap]), rel=TOLERANCE)
    assert row.lower < row["index"] < row.upper


def test_a_lone_haul_is_swapped_for_its_nearest_half_the_time(tmp_path):
    file = survey_of({"41F0": [10], "41F1": [2, 2], "41F2": [50, 50]})
    row = run(file, tmp_path, bootstrap="naive").table.iloc[2]
    assert_allclose([row.lower, row.upper], [54 / 3, 62 / 3])
    assert row.se == pytest.approx(4 / 3, rel=0.01)


def test_otoliths_are_redrawn_within_their_length_class(tmp_path):
    file = ExchangeFile().haul(1).measured(1, 30, 100).measured(1, 50, 7)
    file.aged(1, 30, 1, 5).aged(1, 30, 2, 15).aged(1, 50, 4)
    se = run(file, tmp_path, bootstrap="naive").table.se
    assert se[1] == pytest.approx(100 * np.sqrt(0.25 * 0.75 / 20), rel=TOLERANCE)
    assert se[4] == 0


def test_hauls_bring_their_otoliths_and_uncounted_ones_stay(tmp_path):
    """Haul 1 is drawn 0, 1 or 2 times, so 0, 1 or 2 of 4 otoliths are of age 1. Two are always of age 3."""
    file = ExchangeFile().haul(1).haul(2).haul(3, HaulVal="I").measured(1, 30, 8).measured(2, 30, 8)
    file.aged(1, 30, 1).aged(2, 30, 2).aged(3, 30, 3, 2)
    se = run(file, tmp_path, bootstrap="stratified").table.se
    assert se[1] == pytest.approx(2 * np.sqrt(0.5), rel=TOLERANCE)
    assert se[3] == 0


@pytest.mark.parametrize("key", ["datras", "haul", "spatial"])
def test_a_replicate_with_fish_but_no_otolith_is_kept_and_counted(tmp_path, key):
    file = ExchangeFile().haul(1).haul(2).measured(1, 30, 8).measured(2, 30, 8).aged(1, 30, 2)
    result = run(file, tmp_path, bootstrap="stratified", key=key, replicates=40)
    assert result.table.lower[2] == 8
    assert any("replicates an area drew fish but no otolith" in note for note in result.notes)


def test_weightless_rectangles_never_make_a_whole_replicate(tmp_path):
    (tmp_path / "weights.csv").write_text("rectangle,weight\n41F0,1\n41F1,0\n")
    file = survey_of({"41F0": [4], "41F1": [100]})
    table = run(file, tmp_path, bootstrap="hierarchical", weights=tmp_path / "weights.csv", replicates=40).table
    assert (table.lower[2], table.upper[2]) == (4, 4)


def test_thinning_keeps_one_otolith_for_each_haul_and_group(tmp_path):
    file = ExchangeFile().haul(1).haul(2).measured(1, 31, 20).aged(1, 31, 1).aged(1, 31, 2, 3)
    file.aged(1, 50, 4).aged(1, 54, 4).aged(1, 55, 4).aged(2, 50, 4)
    row = run(file, tmp_path, thin=5).table.iloc[1]
    assert (row["index"], row.share_kept) == (2.5, 4 / 8)
    assert row.thinned_sd == pytest.approx(10 * np.sqrt(0.25 * 0.75), rel=TOLERANCE)
    assert row.thinned_mean == pytest.approx(2.5, abs=4 * row.thinned_sd / np.sqrt(REPLICATES))
    assert np.isnan([row.se, row.lower, row.upper, row.thinned_se]).all()


def test_wider_groups_keep_fewer_otoliths_and_lose_more_precision(tmp_path):
    file = Sea().survey(seed=1)
    narrow, wide = (run(file, tmp_path, thin=cm, bootstrap="datras", replicates=100).table.iloc[2] for cm in (1, 10))
    assert wide.share_kept < narrow.share_kept < 1
    assert wide.thinned_sd > 2 * narrow.thinned_sd
    assert wide.thinned_se > narrow.thinned_se > narrow.se == wide.se


def test_a_year_depends_on_the_seed_but_not_on_other_years_or_the_order_of_rows(tmp_path):
    file = Sea(rows=2).survey(seed=1, abundance={2020: 1, 2021: 1})
    options = {"key": "haul", "bootstrap": "naive", "thin": 5, "replicates": 10}
    together = run(file, tmp_path, **options).table
    for rows in file.rows.values():
        rows.reverse()
    alone = run(file, tmp_path, year=2021, **options).table
    assert_frame_equal(alone, together[together.year == 2021].reset_index(drop=True))
    assert not alone.se.equals(run(file, tmp_path, year=2021, seed=2, **options).table.se)


def test_the_series_keeps_the_covariance_of_ages(tmp_path):
    """Ages 1 and 2 share a fixed catch, so each is uncertain but their sum is not."""
    file = ExchangeFile().haul(1).measured(1, 30, 100).aged(1, 30, 1, 5).aged(1, 30, 2, 5)
    assert_allclose(run(file, tmp_path, name="cod", ages=(1, 2), replicates=20).table, [[2020, 100, 0]], atol=1e-12)
    one = run(file, tmp_path, name="cod", ages=(1, 1), thin=5).table
    assert list(one) == ["year", "cod", "cod_se", "cod_thinned", "cod_thinned_se"]
    assert one.cod_se[0] == pytest.approx(np.sqrt(np.log(1 + 0.1)), rel=TOLERANCE)
    assert one.cod_thinned_se[0] == pytest.approx(np.sqrt(np.log(1 + 0.1 + 1)), rel=TOLERANCE)


def test_a_year_with_no_fish_is_left_empty_in_the_series(tmp_path):
    result = run(survey_of(CATCHES).haul(1, Year=2021), tmp_path, name="cod", replicates=10)
    assert result.table.cod.isna().tolist() == result.table.cod_se.isna().tolist() == [False, True]
    assert any(note.startswith("2021: the index is 0") for note in result.notes)


def errors_of_a_decline(folder, years, **options):
    """Each year's log error in standard errors, for a stock that falls to a third."""
    abundance = dict(zip(range(1900, 1900 + years), np.geomspace(1, 1 / 3, years), strict=True))
    series = run(Sea().survey(1, abundance), folder, name="cod", ages=(2, 3), replicates=100, **options).table
    truth = Sea.fish / 2 * np.array(list(abundance.values()))
    return np.log(series.cod / truth) / series.cod_se


def test_the_series_follows_a_known_trend_within_its_errors(tmp_path):
    errors = errors_of_a_decline(tmp_path, 20)
    assert abs(errors.mean()) < 3 / np.sqrt(20)
    assert errors.std() == pytest.approx(1, abs=3 / np.sqrt(2 * 20))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bootstrap", "least", "most"), [(None, 0.9, 0.99), ("hierarchical", 0.9, 0.99), ("naive", 0.75, 0.9)]
)
def test_coverage_with_two_hauls_a_rectangle(tmp_path, bootstrap, least, most):
    assert least < np.mean(abs(errors_of_a_decline(tmp_path, 400, bootstrap=bootstrap)) < 1.96) < most
