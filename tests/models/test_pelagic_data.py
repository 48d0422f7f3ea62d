import numpy as np
import pytest

from mse.control.manager import Manager
from mse.core.errors import InputError
from tests.models.pelagic_paper import anchovy, base, estimates, fitted, procedure, read_rows, run, write_rows


def edited(tmp_path, years, **cells):
    rows = read_rows()
    for year in np.atleast_1d(years):
        rows[year] |= cells
    return write_rows(tmp_path / "edited.csv", rows)


def without(tmp_path, *columns):
    rows = {year: {key: cell for key, cell in row.items() if key not in columns} for year, row in read_rows().items()}
    return write_rows(tmp_path / "edited.csv", rows)


def assert_finite(fit):
    assert np.isfinite([list(dict(each).values()) for each in fit.summary.quantities.values()]).all()
    assert all(np.isfinite(values).all() for values in fit.draws.values())


def test_the_catch_is_numbers_times_weights():
    assert base().data["catch"][0, [0, 3]] == pytest.approx([17.9 * 7.85, 29.988 * 5.65 + 9.416 * 10.21])


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"prop_age1": 0}, "prop_age1.*1990.*above 0 and below 1"),
        ({"prop_age1": 1}, "prop_age1.*1990.*above 0 and below 1"),
        ({"rec_catch": 40}, "rec_catch.*1990.*larger than its cohort"),
        ({"catch_age0": ""}, "catch_age0.*1990 is missing"),
        ({"catch_age1": -1}, "catch_age1.*at least 0"),
        ({"catch_wt_age0": ""}, "catch_wt_age0.*1990 is missing"),
        ({"nov_cv": ""}, "nov_cv.*1990 is missing"),
        ({"nov_cv": 18}, "nov_cv.*at most 5"),
        ({"nov_biomass": 0}, "nov_biomass.*above 0"),
        ({"rec_time": ""}, "rec_time.*1990 is missing"),
        ({"catch_month_age0": 13}, "catch_month_age0.*at most 12"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, cells, words):
    with pytest.raises(InputError, match=words):
        anchovy(data=edited(tmp_path, 1990, **cells)).read()


@pytest.mark.parametrize("survey", ["rec_numbers", "nov_biomass"])
def test_a_stage_that_is_never_observed_is_refused(tmp_path, survey):
    with pytest.raises(InputError, match=f"{survey}.*0 values"):
        anchovy(data=edited(tmp_path, range(1981, 2007), **{survey: ""})).read()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"reference_years": [1981, 1999]}, "reference_years.*1984 to 2006"),
        ({"proportion_column": "prop_10cm"}, "no column 'prop_10cm'"),
        ({"log_a_bounds": [3, 3]}, "no width"),
        ({"future": {"rec_time": 7}}, "future.rec_time.*outside the year"),
        ({"future": {"adult_share": 0.95}}, "more than the whole limit"),
    ],
)
def test_a_bad_setting_is_named(settings, words):
    with pytest.raises(InputError, match=words):
        anchovy(**settings).read()


@pytest.mark.parametrize("column", ["catch_age0", "catch_age1"])
def test_a_catch_far_larger_than_its_cohort_is_named(tmp_path, column):
    fit = fitted(anchovy(data=edited(tmp_path, 1994, **{column: 5000}))).fit
    assert any(f"{column} of" in warning and "1994" in warning for warning in fit.summary.warnings)
    assert_finite(fit)


@pytest.mark.parametrize(
    ("columns", "words"), [(("egg_biomass", "egg_cv"), "determine k_N"), (("prop_age1",), "never observed")]
)
def test_a_survey_that_is_absent_gives_a_warning(tmp_path, columns, words):
    world = fitted(anchovy(data=without(tmp_path, *columns)))
    assert any(words in warning for warning in world.fit.summary.warnings)
    assert_finite(world.fit)
    assert not run(world, refit=True, replicates=5)["failed_fit"].any()


def test_a_single_proportion_gives_a_warning(tmp_path):
    path = edited(tmp_path, range(1981, 2006), prop_age1="")
    fit = fitted(anchovy(data=path)).fit
    assert any("least_sigma_p" in warning for warning in fit.summary.warnings)
    assert_finite(fit)
    floored = fitted(anchovy(data=path, least_sigma_p=0.4)).fit
    assert estimates(floored)["sigma_p"] == pytest.approx(0.4) and not floored.summary.warnings


def test_another_series_of_proportions_can_be_picked(tmp_path):
    rows = {year: row | {"prop_10cm": row["prop_age1"], "prop_age1": 0.5} for year, row in read_rows().items()}
    model = anchovy(data=write_rows(tmp_path / "two.csv", rows), proportion_column="prop_10cm")
    assert estimates(fitted(model).fit) == estimates(base().fit)


def test_the_calendar_years_do_not_matter(tmp_path):
    rows = {year: row | {"year": year + 17} for year, row in read_rows().items()}
    model = anchovy(data=write_rows(tmp_path / "later.csv", rows), reference_years=[2001, 2016])
    assert estimates(fitted(model).fit) == estimates(base().fit)


def test_a_last_row_with_only_the_recruit_survey_gives_mid_year_advice(tmp_path):
    rows = read_rows()
    survey = {"year": 2007, "rec_numbers": 300, "rec_cv": 0.2, "rec_time": 0.5, "rec_catch": 4}
    data = anchovy(data=write_rows(tmp_path / "open.csv", rows | {2007: survey})).read()
    assert estimates(base().model.fit(base().model.true_history(data))) == estimates(base().fit)

    manager, h = Manager(procedure(base()), data, base().model), np.exp(0.9 * 6.5 / 24)
    assert manager.decide(data, 2007, 1).limit == pytest.approx(0.75 * 330)
    expected = 150 * (0.7 * (300 * h + 4) * h / 180.2 + 0.3 * 2106.3 / 1380.3)
    assert manager.decide(data, 2007, 2).limit == pytest.approx(expected)
    manager = Manager(procedure(base()), base().data, base().model)
    assert manager.decide(base().data, 2007, 2).limit == pytest.approx(0.75 * 330)
