"""CMSY+ as an assessment, an operating model and an estimator."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mse
from mse.control.procedure import build_procedure
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.models.production import cmsy
from tests.models import production_plain as plain
from tests.models.production_plain import AT_MODE, HOCKEY_STICK, MODELS, procedure, run, stock, world

PRIORS = stock("toothfish_catch_only").assessment.as_table()["priors"]


def catch_only(pairs=2000, future=None, data=None, indices=None, **priors):
    return stock("toothfish_catch_only", future, data, pairs=pairs, indices=indices, priors=PRIORS | priors)


def estimator(model, **keys):
    return model.estimator_settings(model.read()) | keys


@pytest.fixture(scope="module")
def truth():
    return world(catch_only())


def test_table_4_of_the_paper(examples):
    table = mse.fit("toothfish_catch_only", workspace=examples)
    for name, (value, share) in {"r": (0.18, 0.04), "K": (36_667, 0.03), "MSY": (1604, 0.02)}.items():
        assert table.loc[name, "estimate"] == pytest.approx(value, rel=share)
    assert table.loc["P_first", "estimate"] == pytest.approx(0.879, abs=0.01)
    assert table.loc["P_final", "estimate"] == pytest.approx(0.438, abs=0.012)
    limits = {"r": (0.098, 0.329), "K": (23_967, 56_097), "B_first": (27_367, 36_910), "B_final": (7816, 21_792)}
    for name, printed in (limits | {"MSY": (1095, 2194), "P_final": (0.213, 0.594)}).items():
        assert tuple(table.loc[name, ["lower", "upper"]]) == pytest.approx(printed, rel=0.07)


def test_the_range_of_k_is_the_papers(truth):
    smooth = cmsy.smoothed(truth.data["catch"][0])
    assert cmsy.k_prior(truth.model.assessment.priors, smooth).range == pytest.approx((24_200, 72_600), abs=50)
    healthy = catch_only(final_depletion={"range": [0.4, 0.8]}).assessment.priors
    assert cmsy.k_prior(healthy, smooth).range == pytest.approx((24_200, 121_000), abs=100)
    given = catch_only(K={"range": [1, 2]}).assessment.priors
    assert cmsy.k_prior(given, smooth).range == (1, 2)


@given(arrays(float, st.integers(1, 15), elements=st.floats(0, 1e6)))
def test_smoothing_is_a_weighted_mean_of_four_years_each_way(catch):
    gaps = np.subtract.outer(np.arange(catch.size), np.arange(catch.size))
    weights = np.exp(-0.5 * (gaps / 1.112) ** 2) * (abs(gaps) <= 4)
    np.testing.assert_allclose(cmsy.smoothed(catch), weights @ catch / weights.sum(axis=1), atol=1e-6)


def test_the_filter_keeps_what_a_plain_one_keeps(truth):
    rng, pairs, catch = np.random.default_rng(5), 4000, cmsy.smoothed(truth.data["catch"][0])
    sds = np.log([10, 3]) / 4
    covariance = np.outer(sds, sds) * [[1, -0.607], [-0.607, 1]]
    r, k = np.exp(rng.multivariate_normal(np.log([0.025, 24_200 * 72_600]) / 2, covariance, pairs).T)
    depletion = np.linspace(0.75, 1, 11)[:, None] * rng.lognormal(0, 0.01, (3, 11, pairs))
    kept = np.ones(depletion.shape, dtype=bool)
    for year, taken in zip(range(1988, 2020), catch, strict=False):
        growth, removal = (rng.lognormal(0, sd, depletion.shape) for sd in (0.1, math.sqrt(math.log(1.09))))
        depletion = plain.step(depletion, r * growth, taken * removal / k, 2, 0.25)
        low, high = {1998: (0.5, 0.9), 2019: (0.2, 0.6)}.get(year, (0.01, 99))
        kept &= (depletion > low) & (depletion < high)
    viable, finals = kept.any(axis=(0, 1)), depletion[kept & (kept.cumsum(axis=0) == 1)]

    ours = cmsy.find_viable(catch_only(pairs).assessment, 1987, truth.data["catch"][0])
    assert ours.r.size / pairs == pytest.approx(viable.mean(), abs=0.04)
    assert len(ours.paths) == pytest.approx(finals.size, rel=0.08)
    assert np.bincount(ours.pair).max() == 11
    for mine, theirs in ((ours.r, r[viable]), (ours.k, k[viable]), (ours.paths[:, -1], finals)):
        np.testing.assert_allclose(*(np.quantile(each, [0.25, 0.5, 0.75]) for each in (mine, theirs)), rtol=0.07)


@given(arrays(bool, (3, 40)), st.integers(0, 99))
def test_estimates_are_the_percentiles_of_each_rows_pairs(kept, seed):
    r, k = np.random.default_rng(seed).lognormal(size=(2, 40))
    found = cmsy.estimates(cmsy.Viable(r, k, np.empty((40, 1)), np.arange(40)), kept)
    for row, mask in enumerate(kept):
        if not mask.any():
            assert all(np.isnan(values[0][row]) for values in found.values())
            continue
        (best_r, most_r), (best_k, least_k) = np.quantile(r[mask], [0.75, 0.9875]), np.quantile(k[mask], [0.25, 0.0125])
        assert [each[row] for each in found["r"]] == pytest.approx([best_r, best_r**2 / most_r, most_r])
        assert [each[row] for each in found["K"]] == pytest.approx([best_k, least_k, best_k**2 / least_k])
        inside = mask & (abs(np.log(r / best_r)) <= np.log(most_r / best_r))
        inside &= abs(np.log(k / best_k)) <= np.log(best_k / least_k)
        assert found["MSY"][0][row] == pytest.approx(np.median((r * k / 4)[inside if inside.any() else mask]))


def test_peels_take_the_final_range_with_them_and_change_little(truth):
    whole = truth.fit.summary.quantities
    peeled = truth.model.fit(truth.data.through(2016)).summary.quantities
    assert peeled["P_final"].estimate == pytest.approx(whole["P_final"].estimate, abs=0.03)
    early = catch_only(final_depletion={"range": [0.7, 0.8]}).fit(truth.data.through(1997))  # before the middle range
    assert 0.7 <= early.draws["P_final"].min() <= early.draws["P_final"].max() <= 0.8


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"final_depletion": {"range": [1.5, 2]}}, "reach 2019, 100% are below priors.final_depletion"),
        (
            {"K": {"median": 1e7, "cv": 0.1}, "initial_depletion": {"range": [0.95, 1]}},
            "reach 1998, 0% are below priors.intermediate_depletion .* 100% are above",
        ),
        ({"K": {"median": 500, "cv": 0.1}}, "make every path collapse by 199"),
    ],
)
def test_ranges_with_no_viable_pair_are_named(truth, priors, message):
    with pytest.raises(InputError, match=f"no viable pair.*{message}"):
        catch_only(**priors).fit(truth.data)


def test_few_viable_pairs_are_flagged(truth):
    assert "pairs are viable" in catch_only(pairs=100).fit(truth.data).summary.warnings[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"final_depletion": {"range": [0.6, 0.2]}}, "final_depletion.range: the ends are swapped"),
        ({"final_depletion": {"range": [20, 60]}}, "final_depletion.range: 20 is not allowed"),
        ({"final_depletion": {"range": [0.2, 0.6], "year": 2025}}, "Give a year from 1988 to 2019"),
        ({"intermediate_depletion": {"range": [0.5, 0.9]}}, "intermediate_depletion.year: is missing"),
        ({"intermediate_depletion": {"range": [0.5, 0.9], "year": 1898}}, "year: 1898 is not allowed"),
        ({"r": {"median": 0.2, "cv": 1}}, "the range of K follows from that of r"),
        ({"future": {"indices": {"cpue_umbrella": {"sd": "assessed"}}}}, "CMSY. assesses no index"),
    ],
)
def test_bad_settings_are_refused_before_any_fit(keys, message):
    with pytest.raises(InputError, match=message):
        catch_only(**keys).read()


def test_a_replicate_is_a_kept_path_with_depensation(truth):
    draws = truth.fit.draws
    assert 0.2 <= draws["P_final"].min() <= draws["P_final"].max() <= 0.6
    found = run(
        world(catch_only(future={"process_sd": 0}), truth.fit),
        {"kind": "harvest_rate", "rate": 0.15},
        200,
        estimator={"kind": "perfect"},
    )
    k = found["biomass"][:, :1] / found["depletion"][:, :1]
    before, r = found["depletion"][:, :-1], 2 * found["estimate/h_msy"][:, :1]
    assert np.isin(r, draws["r"]).all()
    assert (before < 0.25).any()
    np.testing.assert_allclose(found["depletion"][:, 1:], plain.step(before, r, found["catch"][:, 1:] / k, 2, 0.25))


def test_sigma_is_what_the_noise_of_a_path_amounts_to(truth):
    draws, catch = truth.fit.draws, cmsy.smoothed(truth.data["catch"][0])
    depletion, r, k = draws["depletion"], draws["r"][:, None], draws["K"][:, None]
    growth = plain.step(depletion[:, :-1], r, 0, 2, 0.25) - depletion[:, :-1]
    variance = ((0.1 * growth) ** 2 + (0.313 * catch[:-1] / k) ** 2) / depletion[:, 1:] ** 2
    assert np.mean(draws["sigma"] ** 2) == pytest.approx(variance.mean(), rel=0.15)


def test_indices_go_on_at_their_own_level_and_can_feed_the_state_space_refit(truth):
    fitted = stock(**AT_MODE)
    found = run(truth, HOCKEY_STICK, 200, 5, estimator=estimator(fitted))
    assert np.median(found["observed/cpue_umbrella"][:, 0]) == pytest.approx(1, abs=0.1)
    assert not found["failed_fit"].any()


def test_catches_alone_are_enough(tmp_path, truth):
    rows = "".join(f"{year},{catch}\n" for year, catch in zip(truth.data.years, truth.data["catch"][0], strict=True))
    (file := tmp_path / "catch.csv").write_text(f"year,catch\n{rows}")
    for model in (catch_only(data=file), catch_only(indices=[])):
        alone = world(model)
        assert alone.fit.summary.quantities["MSY"] == truth.fit.summary.quantities["MSY"]
        assert not run(alone, HOCKEY_STICK, 5, 3, estimator=estimator(model))["failed_fit"].any()
    with pytest.raises(InputError, match="no abundance index"):
        stock(data=file, indices=None).read()
    with pytest.raises(InputError, match="no abundance index"):
        procedure(alone, HOCKEY_STICK, estimator={"kind": "production", "priors": stock().assessment.priors})


def estimate(truth, later, **keys):
    """What the estimator makes of the real catches and, by replicate, some later ones."""
    catch = np.hstack([np.tile(truth.data["catch"], (len(later), 1)), later])
    refit = procedure(truth, HOCKEY_STICK, estimator=estimator(truth.model, **keys)).estimator
    return refit.estimate(Observations(1987, {"catch": catch}), np.empty((len(later), 0)), {})


def test_the_first_estimate_is_the_assessment_stepped_forward(truth):
    found = estimate(truth, np.empty((1, 0)), carried_pairs=2000).values
    r, k, msy, depletion = (truth.fit.summary.quantities[name].estimate for name in ("r", "K", "MSY", "P_final"))
    depletion = plain.step(depletion, r, 1495 / k, 2, 0.25)
    expected = {"biomass": depletion * k, "depletion": depletion, "b_over_bmsy": 2 * depletion, "h_msy": r / 2}
    assert {name: values[0] for name, values in found.items()} == pytest.approx(expected | {"msy": msy})


def test_carrying_the_paths_on_is_the_whole_filter_with_its_final_range_left_in_place(truth):
    """While none collapses. The whole filter would give a start whose path collapses later its other tries."""
    found = estimate(truth, np.full((1, 15), 500), pairs=8000, carried_pairs=8000).values
    data = Observations.real(1987, {"catch": [*truth.data["catch"][0], *[500] * 15]})
    whole = catch_only(8000, final_depletion={"range": [0.2, 0.6], "year": 2019}).fit(data).summary.quantities
    r, k, msy, depletion = (whole[name].estimate for name in ("r", "K", "MSY", "P_final"))
    depletion = plain.step(depletion, r, 500 / k, 2, 0.25)
    expected = {"depletion": depletion, "biomass": depletion * k, "h_msy": r / 2, "msy": msy}
    assert {name: found[name][0] for name in expected} == pytest.approx(expected, rel=0.05)


def test_paths_that_collapse_under_later_catches_are_dropped_as_a_plain_filter_drops_them(truth):
    rng, viable = np.random.default_rng(3), cmsy.find_viable(truth.model.assessment, 1987, truth.data["catch"][0])
    depletion, alive = viable.paths[:, -1], True
    for taken in cmsy.smoothed(np.array([*truth.data["catch"][0], *[2000] * 15]))[32:-1]:
        growth, removal = (rng.lognormal(0, sd, depletion.shape) for sd in (0.1, math.sqrt(math.log(1.09))))
        depletion = plain.step(
            depletion, viable.r[viable.pair] * growth, taken * removal / viable.k[viable.pair], 2, 0.25
        )
        alive &= depletion > 0.01
    pairs = np.unique(viable.pair[alive])
    r, k = np.quantile(viable.r[pairs], 0.75), np.quantile(viable.k[pairs], 0.25)
    expected = {"h_msy": r / 2, "depletion": plain.step(np.median(depletion[alive]), r, 2000 / k, 2, 0.25)}
    found = estimate(truth, np.full((1, 15), 2000), carried_pairs=2000).values
    assert alive.mean() < 0.8
    assert {name: found[name][0] for name in expected} == pytest.approx(expected, rel=0.03)


def test_the_estimate_leaves_the_final_range_and_fails_when_no_path_is_left(truth):
    found = estimate(truth, np.repeat([[0.0], [1500.0], [50_000.0]], 20, axis=1))
    assert list(found.converged) == [True, True, False]
    assert found.values["depletion"][0] > 0.85 > 0.6 > found.values["depletion"][1]


@pytest.mark.parametrize("lag", [1, 3])
def test_a_replicate_depends_neither_on_its_batch_nor_on_the_horizon(truth, lag):
    noisy, keys = (
        world(catch_only(future={"catch_sd": 0.3}), truth.fit),
        {"estimator": estimator(truth.model), "lag": lag},
    )
    together = run(noisy, HOCKEY_STICK, 70, 8, **keys)
    assert np.unique(together["advice"][:, -1]).size == 70
    for row in (0, 33, 69):
        alone = run(noisy, HOCKEY_STICK, 1, 7, start=row, **keys)
        for name in ("advice", "biomass", "estimate/depletion", "estimate/msy"):
            np.testing.assert_array_equal(alone[name][0], together[name][row, :7])


def test_a_resolved_procedure_records_the_year_and_reads_back(truth):
    resolved = procedure(truth, HOCKEY_STICK, estimator=estimator(truth.model))
    assert resolved.as_table()["estimator"]["priors"]["final_depletion"] == {"range": [0.2, 0.6], "year": 2019}
    assert build_procedure(resolved.as_table(), MODELS / "tuned.toml").estimator == resolved.estimator
