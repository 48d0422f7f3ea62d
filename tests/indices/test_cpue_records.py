"""Which records are used, which models are refused, and what the command writes."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.core.errors import InputError
from mse.core.tables import read_years
from mse.indices.cpue import cpue_index
from mse.report.figures.cpue import influence_figure, trend_figure
from tests.indices.logbooks import run_cpue, schaefer_stock, simulate_logbook

COLUMNS = ["--catch", "catch_kg", "--effort", "hours"]


@pytest.fixture
def book():
    book = simulate_logbook(schaefer_stock()[10:14], np.random.default_rng(5), trips=60, vessels=3, zeros=True)
    return book.astype({"year": float, "hours": float, "depth_m": float})


@pytest.fixture
def save(tmp_path):
    def saved(book, name="logbook.csv", **options):
        book.to_csv(tmp_path / name, index=False, **options)
        return tmp_path / name

    return saved


@pytest.fixture
def index_of(save):
    return lambda book, **options: cpue_index(save(book), **{"catch": "catch_kg", "effort": "hours"} | options)


def changed(book, where, **values):
    book = book.copy()
    for name, value in values.items():
        book.loc[where, name] = value
    return book


def test_every_dropped_record_is_counted_once_with_its_reason(book, index_of):
    faulty = changed(book, [0, 1], hours=0)
    for row, name in enumerate(["year", "catch_kg", "hours", "area", "depth_m"], 2):
        faulty = changed(faulty, [row], **{name: None})
    faulty = changed(faulty, [2], area=None)
    result = index_of(faulty, factors=["area"], covariates=["depth_m"])
    blanks = {f"no value for {name}": 1 for name in ["year", "catch_kg", "hours", "area", "depth_m"]}
    assert result.dropped == blanks | {"zero effort": 2, "zero catch": (book.catch_kg[7:] == 0).sum()}
    assert result.table.n.sum() + sum(result.dropped.values()) == len(book)
    pd.testing.assert_frame_equal(result.table, index_of(book[7:], factors=["area"], covariates=["depth_m"]).table)


def test_a_year_with_no_positive_record_is_blank_and_said_so(book, index_of):
    result = index_of(changed(book, book.year == 2002, catch_kg=0))
    assert result.table["index"].isna().tolist() == [False, True, False, False]
    assert (result.table.n[1], result.table["index"].mean()) == (0, pytest.approx(1))
    assert "Warning: 2002 has no positive record" in list(result.notes())[-1]


@pytest.mark.parametrize("fault", [{"depth_m": None}, {"hours": 0}])
def test_a_year_with_no_usable_record_is_blank_and_said_so(book, index_of, fault):
    result = index_of(changed(book, book.year == 2004, **fault), covariates=["depth_m"], delta=True)
    assert result.table.year.tolist() == [2001, 2002, 2003, 2004]
    assert result.table["index"].isna().tolist() == [False, False, False, True]
    assert "Warning: 2004 has no record with effort and every value" in list(result.notes())[-1]


def test_blanks_that_may_be_zeros_are_pointed_out_when_zeros_matter(book, index_of):
    zeros = book.index[book.catch_kg == 0]
    with pytest.raises(InputError, match=f"blank in {len(zeros)} of the records and 0 in none.*write 0"):
        index_of(changed(book, zeros, catch_kg=None), delta=True)
    some = changed(book, zeros[::2][:9], catch_kg=None)
    for options in ({"delta": True}, {"family": "normal_log"}):
        assert "blank in 9 of the records, which were dropped" in index_of(some, **options).warnings[0]
    assert not index_of(some).warnings


def test_levels_ignore_letter_case_and_spaces(book, index_of):
    untidy = changed(book, book.index[book.area == "north"][::2], area=" North ")
    pd.testing.assert_frame_equal(index_of(untidy, factors=["area"]).table, index_of(book, factors=["area"]).table)


@pytest.mark.parametrize("form", ["{}.0", "{},0", "00{}"])
def test_a_numbered_level_is_one_however_it_is_written(book, index_of, form):
    numbered = book.assign(vessel=book.vessel.map({"V01": "0", "V02": "1", "V03": "10"}))
    later = (book.year > 2002) & (book.index % 9 > 0)
    untidy = changed(numbered, later, vessel=numbered.vessel[later].map(form.format))
    pd.testing.assert_frame_equal(index_of(untidy, factors=["vessel"]).table, index_of(book, factors=["vessel"]).table)


def test_codes_that_are_not_whole_numbers_stay_apart(book, index_of):
    coded = book.assign(area=book.area.map({"north": "1.1", "middle": "1.10", "south": "1"}))
    pd.testing.assert_frame_equal(index_of(coded, factors=["area"]).table, index_of(book, factors=["area"]).table)


def test_core_vessels_are_the_fewest_with_ninety_percent_of_the_catch(index_of):
    catches = {"a": 6, "b": 50, "c": 4, "d": 25, "e": 15}
    rows = [(year, boat, catch, hours) for boat, catch in catches.items() for year in (1, 2) for hours in (1, 2)]
    book = pd.DataFrame(rows, columns=["year", "boat", "catch_kg", "hours"])
    result = index_of(book, subset="core_vessels", vessel="boat")
    assert result.dropped == {"not one of the 3 core vessels": 8}


@pytest.mark.parametrize("subset", ["jaccard", "stephens_maccall"])
def test_species_association_keeps_the_best_scoring_records_and_ties(book, index_of, subset):
    rng, target = np.random.default_rng(1), (book.catch_kg > 0).to_numpy()
    chances = {"a": (0.7, 0.3), "b": (0.2, 0.6), "c": (0.5, 0.4), "d": (0.4, 0.1), "rare": (0.02, 0.02)}
    species = pd.DataFrame({name: rng.random(len(book)) < np.where(target, *p) for name, p in chances.items()}) * 3
    common = species.drop(columns="rare").to_numpy() > 0
    if subset == "jaccard":
        scores = common @ [(each & target).sum() / (each | target).sum() for each in common.T]
    else:
        scores = sm.Logit(1.0 * target, sm.add_constant(1.0 * common)).fit(disp=False).predict()
    kept = pd.Series(scores).round(10).rank(method="min", ascending=False) <= target.sum()
    logbook = pd.concat([book.drop(columns="catch_kg"), species.replace(0, np.nan), book.catch_kg], axis=1)
    result = index_of(logbook, subset=subset, species_from="a", delta=True)
    assert target.sum() <= kept.sum() == len(book) - sum(result.dropped.values())
    pd.testing.assert_frame_equal(result.table, index_of(book[kept], delta=True).table)


def test_a_species_that_always_goes_with_the_target_does_not_upset_the_regression(book, index_of):
    logbook = book.assign(twin=book.catch_kg, copy=book.catch_kg, everywhere=1)
    result = index_of(logbook, subset="stephens_maccall", species_from="twin")
    assert result.dropped == {"its other species seldom go with the target": (book.catch_kg == 0).sum()}


def test_a_far_outlier_in_a_covariate_is_not_taken_for_separation(book, index_of):
    book["depth_m"] += 60 * (book.catch_kg > 0)
    outlier = book.index[book.catch_kg > 0][0]
    result = index_of(changed(book, [outlier], depth_m=99_999), covariates=["depth_m"], delta=True)
    without = index_of(book.drop(outlier), covariates=["depth_m"], delta=True)
    assert result.presence.aic == pytest.approx(without.presence.aic)


def positives(book):
    return book.index[book.catch_kg > 0]


def bridged(book):
    """Two fleets in different years, linked by a single trip."""
    return changed(book.assign(fleet=np.where(book.year < 2003, "old", "new")), positives(book)[:1], fleet="new")


def one_zero(book):
    return changed(book, book.index[(book.area == "south") & (book.catch_kg == 0)][1:], catch_kg=9)


AREA, DELTA = {"factors": ["area"]}, {"factors": ["area"], "delta": True}
REFUSALS = [
    (lambda b: b, {"catch": "catch_kilo"}, "no column 'catch_kilo'. Did you mean 'catch_kg'"),
    (lambda b: b.assign(catch_kg=0), {}, "no usable record has a catch of 'catch_kg'"),
    (lambda b: b.assign(hours=0), {}, r"no record is left \(zero effort: 240\)"),
    (lambda b: changed(b, [3], hours=-9), {}, "line 5, column 'hours': the value is -9"),
    (lambda b: changed(b, [3], year=2001.5), {}, "line 5, column 'year': 2001.5 is not a year"),
    (lambda b: changed(b, positives(b)[:2], year=201), {}, "from 201 to 2004"),
    (lambda b: changed(b, [3], catch_kg=1e300), {}, "line 5.*not plausible"),
    (lambda b: changed(b, b.year == 2002, catch_kg=0), {"delta": True}, "year 2002 has no positive record"),
    (lambda b: changed(b, b.year == 2002, catch_kg=0), {"family": "normal_log"}, "year 2002 has no positive record"),
    (lambda b: changed(b, b.area == "south", catch_kg=1), DELTA, "area south has no zero catch"),
    (one_zero, DELTA, "area south has only one zero"),
    (lambda b: changed(b, positives(b)[:1], area="far"), AREA, "area far has only one positive record"),
    (lambda b: b.assign(zone=b.area == "north"), {"factors": ["area", "vessel", "zone"]}, "'zone' is .* with 'area':"),
    (lambda b: b.assign(era=b.year > 2002), {"factors": ["era", "area"]}, "'era' is confounded with 'year'"),
    (lambda b: b.assign(ft=b.depth_m * 3.28), {"covariates": ["depth_m", "ft"]}, "'ft' is confounded with 'depth_m'"),
    (lambda b: b.assign(depth_m=7), {"covariates": ["depth_m"]}, "'depth_m' is 7 in every record"),
    (bridged, {"factors": ["fleet"]}, r"line \d+.*without this one record the terms would be confounded"),
    (lambda b: b.assign(bait=b.catch_kg**0.5), {"covariates": ["bait"], "delta": True}, "no finite estimate.*'bait'"),
    (lambda b: b.loc[positives(b)[:2]], {}, "2 records are too few"),
    (lambda b: b, {"factors": ["Year"]}, "'year' is named twice"),
    (lambda b: b, {"family": "gama"}, "--family.*Did you mean 'gamma'"),
    (lambda b: b, {"subset": "jaccard"}, "--species-from"),
    (lambda b: b, {"subset": "jaccard", "species_from": "catch_kg"}, "no other species"),
    (lambda b: b, {"species_from": "depth_m"}, "would have no effect"),
    (lambda b: b, {"subset": "positive", "delta": True}, "drops the zeros"),
    (lambda b: b, {"name": " Year"}, "cannot name an index"),
]


@pytest.mark.parametrize(("spoil", "options", "message"), REFUSALS, ids=[case[2] for case in REFUSALS])
def test_refusals_name_their_cause(book, index_of, spoil, options, message):
    with pytest.raises(InputError, match=message):
        index_of(spoil(book), **options)


RECORD = st.tuples(
    st.sampled_from([2000, 2001]),
    st.sampled_from("ab"),
    st.sampled_from([0, 1, 2, 50]),
    st.sampled_from([1, 1, 3, 0]),
    st.sampled_from([1, 0, 2, 7, 0.001, 5000]),
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(
    records=st.lists(RECORD, min_size=8, max_size=40),
    family=st.sampled_from(["auto", "gamma", "normal_log"]),
    select=st.sampled_from(["none", "backward_aic", "forward_r2"]),
    factors=st.sampled_from([[], ["area"]]),
    covariates=st.sampled_from([[], ["depth"]]),
    delta=st.booleans(),
)
def test_any_logbook_gives_a_finite_index_or_a_refusal(save, records, **options):
    file = save(pd.DataFrame(records, columns=["year", "area", "depth", "hours", "kg"]))
    try:
        result = cpue_index(file, catch="kg", effort="hours", **options)
    except InputError:
        return
    assert np.isfinite(result.table[result.table.n > 0].to_numpy()).all()
    assert result.table.n.sum() + sum(result.dropped.values()) == len(records)


def test_the_command_prints_the_index_and_keeps_its_notes_apart(book, save):
    clean = run_cpue(save(book), *COLUMNS, "--factor", "area")
    assert clean.stdout.startswith("year,index,index_se,cv,nominal,n\n2001,")
    assert "zero catch" in clean.stderr
    assert "lognormal: year + area" in clean.stderr
    european = save(book.rename(columns=str.upper), sep=";", decimal=",", encoding="utf-16")
    assert run_cpue(european, *COLUMNS, "--factor", "area").stdout == clean.stdout


def test_named_indices_join_on_year(book, save, tmp_path):
    for name in ("north", "south"):
        run = run_cpue(save(book[book.area == name]), *COLUMNS, "--name", name, "--out", tmp_path / f"{name}.csv")
        assert (run.exit_code, run.stdout) == (0, "")
    joined = read_years([tmp_path / "north.csv", tmp_path / "south.csv"])
    assert {"north", "north_se", "south", "south_se"} <= set(joined.names)


def test_the_logbook_is_never_overwritten(book, save):
    file = save(book)
    assert "would overwrite" in str(run_cpue(file, *COLUMNS, "--out", file).exception)
    assert len(pd.read_csv(file)) == len(book)


def test_figures_are_written_and_users_names_stay_text(book, save, tmp_path):
    file = save(book.rename(columns={"area": r"$\frac$"}))
    run = run_cpue(file, *COLUMNS, "--factor", r"$\frac$", "--delta", "--name", "=a/b", "--figures", tmp_path / "drawn")
    assert pd.read_csv(io.StringIO(run.stdout)).columns[1] == "'=a/b"
    kinds = sorted(path.name.rpartition("_")[2] for path in (tmp_path / "drawn").iterdir())
    assert kinds == ["influence.png", "residuals.png", "trend.png"]


def test_figures_show_the_results_own_numbers(book, index_of):
    result = index_of(book, factors=["area"], name="cpue")
    lines = trend_figure(result).axes[0].lines
    np.testing.assert_array_equal([line.get_ydata() for line in lines], result.table[["cpue", "cpue_nominal"]].T)
    np.testing.assert_array_equal(influence_figure(result).axes[0].lines[1].get_ydata(), result.model.influence.area)
    assert not influence_figure(index_of(book)).axes
