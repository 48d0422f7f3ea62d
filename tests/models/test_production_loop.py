"""The operating model, every setting of its future, and the state-space refit inside the loop."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.models.production.state_space import Modes, StateSpace
from tests.models import production_plain as plain
from tests.models.production_plain import AT_MODE, HOCKEY_STICK, Plain, procedure, run, seen_by, stock, world

M = plain.shape_of(0.4)
INDEX = "cpue_umbrella"


@pytest.fixture(scope="module")
def fit():
    """A single point, so that every replicate has the same known parameters."""
    return world(stock(**AT_MODE)).fit


def future(fit, catch=1000, replicates=3, years=12, index=None, **keys):
    settings = {**keys, "indices": {INDEX: index or {}}}
    return run(world(stock(**AT_MODE, future=settings), fit), catch, replicates, years)


def refit(model, **keys):
    return model.estimator_settings(model.read()) | {"process_sd": 0.05, "extra_obs_sd": 0.06} | keys


def index_errors(fit, found):
    """ln(index / q B), from the second year on."""
    return np.log(found[f"observed/{INDEX}"][:, 1:] / (fit.draws[f"q_{INDEX}"] * found["biomass"][:, :-1]))


def process_errors(fit, found):
    before, taken = found["depletion"][:, :-1], found["removals"][:, 1:] / fit.draws["K"]
    return np.log(found["depletion"][:, 1:] / plain.step(before, fit.draws["r"], taken, M))


def assert_noise(errors, sd, rho):
    """Within about four standard errors, for 4,000 replicates of the last two years."""
    assert errors[:, -1].mean() == pytest.approx(0, abs=0.065 * sd)
    assert errors[:, -1].std() == pytest.approx(sd, rel=0.045)
    assert np.corrcoef(errors[:, -2:].T)[0, 1] == pytest.approx(rho, abs=0.065 * (1 - rho**2))


@pytest.mark.parametrize(
    ("productivity", "factors"),
    [
        ([], [1] * 6),
        ({"factor": 0.5, "start": 3}, [1, 1, 0.5, 0.5, 0.5, 0.5]),
        ([{"factor": 0, "start": 2021, "years": 2}, {"factor": 2}], [2, 0, 0, 2, 2, 2]),
    ],
)
def test_without_noise_the_future_is_the_one_worked_by_hand(fit, productivity, factors):
    found = future(fit, years=6, index={"sd": 0}, process_sd=0, productivity=productivity)
    r, k, depletion, q = (fit.draws[name][0] for name in ("r", "K", "P_final", f"q_{INDEX}"))
    depletion = plain.step(depletion, r, 1495 / k, M)
    for year, factor in enumerate(factors):
        expected = {f"observed/{INDEX}": q * k * depletion, "harvest_rate": 1000 / (k * depletion)}
        depletion = plain.step(depletion, r * factor, 1000 / k, M)
        expected |= {"h_over_hmsy": expected["harvest_rate"] * M / r, "b_over_bmsy": depletion / 0.4}
        for name, value in (expected | {"depletion": depletion, "biomass": depletion * k}).items():
            np.testing.assert_allclose(found[name][:, year], value, rtol=1e-10, err_msg=name)


def test_a_limit_of_ten_times_the_biomass_is_capped(fit):
    found = future(fit, catch=300_000)
    assert found["capped"].all()
    np.testing.assert_allclose(found["removals"][:, 1:], 0.9 * found["biomass"][:, :-1])
    assert (found["biomass"] > 0).all()


@pytest.mark.parametrize(
    ("keys", "sd", "rho"), [({}, 0.05, 0), ({"process_sd": 0.15, "process_autocorrelation": 0.7}, 0.15, 0.7)]
)
def test_process_error(fit, keys, sd, rho):
    assert_noise(process_errors(fit, future(fit, 0, 4000, **keys)), sd, rho)


def test_autocorrelated_process_error_goes_on_from_the_last_fitted_one(fit):
    found = future(fit, process_sd=0, process_autocorrelation=0.5)
    r, k, (before, last) = fit.draws["r"], fit.draws["K"], fit.draws["depletion"][0, -2:]
    error = np.log(last / plain.step(before, r, 1449 / k, M))
    np.testing.assert_allclose(process_errors(fit, found)[0, :3], error * 0.5 ** np.array([3, 4, 5]), rtol=1e-6)


ASSESSED = math.sqrt(0.16**2 + 0.2**2 + 0.06**2)


@pytest.mark.parametrize(
    ("index", "sd", "rho"),
    [
        ({"sd": "assessed"}, ASSESSED, 0),
        ({"sd": "assessed", "sd_multiplier": 2}, 2 * ASSESSED, 0),
        ({"sd": 0.4}, 0.4, 0),
        ({"sd": 0.4, "autocorrelation": -0.6}, 0.4, -0.6),
    ],
)
def test_index_error(fit, index, sd, rho):
    found = future(fit, replicates=4000, index=index)
    assert_noise(index_errors(fit, found), sd, rho)
    assert (found[f"observed/{INDEX}_se"] == 0.16).all()


def test_by_default_an_index_has_the_error_of_its_residuals():
    model = stock(**AT_MODE, future={"indices": {"cpue_spanish": {}}})
    data = model.read()
    waves = data[INDEX] * np.exp(0.4 * np.sin(data.years))
    noisy = world(model, data=Observations(data.first_year, {**data, INDEX: waves}))
    residuals = noisy.fit.summary.series[1].residuals[-13:]
    rho = (residuals[1:] @ residuals[:-1]) / (residuals @ residuals)
    found = run(noisy, 1000, 4000, 12)
    assert rho > 0.3
    assert_noise(index_errors(noisy.fit, found), np.sqrt(np.mean(residuals**2)), rho)
    assert (
        abs(
            np.corrcoef(
                np.log(found["observed/cpue_spanish"][:, -1] / found["biomass"][:, -2]),
                index_errors(noisy.fit, found)[:, -1],
            )[0, 1]
        )
        < 0.065
    )


def test_the_residuals_error_is_at_least_a_tenth(fit):
    assert np.nanstd(fit.summary.series[1].residuals) < fit.draws[f"residual_sd_{INDEX}"] == 0.1


def test_creep_compounds_from_the_last_real_year(fit):
    errors = index_errors(fit, future(fit, index={"sd": 0, "creep": 0.02}))
    np.testing.assert_allclose(np.exp(errors[0]), 1.02 ** np.arange(2, 13))


def test_hyperstability_turns_about_the_last_real_year(fit):
    found = future(fit, index={"sd": 0, "hyperstability": 0.5})
    relative = found["biomass"][:, :-1] / fit.draws["B_final"]
    np.testing.assert_allclose(np.exp(index_errors(fit, found)), relative**-0.5)


@pytest.mark.parametrize(
    ("index", "years"), [({"every": 3}, [2022, 2025]), ({"skip": [1, 2023]}, [2021, 2022, 2024, 2025])]
)
def test_the_years_that_are_surveyed_keep_their_values(fit, index, years):
    always, found = (future(fit, years=6, index=each)[f"observed/{INDEX}"] for each in ({}, index))
    np.testing.assert_array_equal(found, np.where(np.isin(np.arange(2020, 2026), years), always, np.nan))


def test_surveys_are_missed_at_random(fit):
    missed = np.isnan(future(fit, replicates=4000, index={"missed": 0.3})[f"observed/{INDEX}"])
    np.testing.assert_allclose(missed.mean(axis=0), 0.3, atol=0.03)
    assert (missed[:, 0] & missed[:, 1]).mean() == pytest.approx(0.09, abs=0.02)


def test_only_recent_indices_go_on_and_a_refit_needs_one(fit):
    observed = [name for name in future(fit) if name.startswith("observed/cpue")]
    assert observed == [f"observed/{INDEX}", f"observed/{INDEX}_se"]
    assert not any("cpue" in name for name in future(fit, index={"stop": True}))
    stopped = stock(**AT_MODE, future={"indices": {INDEX: {"stop": True}}})
    with pytest.raises(InputError, match="does not go on observing"):
        procedure(world(stopped, fit), HOCKEY_STICK, estimator=refit(stopped))


def test_an_index_that_a_variant_does_not_fit_still_goes_on_for_procedures(fit):
    base = world(stock(**AT_MODE, future={"indices": {INDEX: {"sd": 0}}}), fit)
    variant = replace(world(stock(**AT_MODE, indices="cpue_spanish")), base=base.model, seen=base.seen)
    found, history = run(variant, 1000, 3, 5), variant.fit.draws["K"] * variant.fit.draws["depletion"]
    q = np.exp(np.nanmean(np.log(base.seen[INDEX] / history)))
    np.testing.assert_allclose(found[f"observed/{INDEX}"][:, 1:], q * found["biomass"][:, :-1])


@pytest.mark.parametrize("lag", [1, 3])
def test_a_warm_refit_is_scipys_fit_stepped_forward(fit, lag):
    model = stock(**AT_MODE, future={"indices": {INDEX: {"missed": 0.3}}, "overcatch": 1.2})
    truth = world(model, fit)
    found = run(truth, HOCKEY_STICK, 3, 10, estimator=refit(model), lag=lag, interval=1)
    for row in range(3):
        data = seen_by(found, truth.seen, row, 10 - lag)
        slow = Plain(model.assessment, model.assessment.indices, data)
        start, sds = np.log([*np.linspace(1, 0.4, slow.years), 0.2, 30_000, 2, 3]), slow.sds(0.05, [0.06, 0.06])
        mode = least_squares(slow.residuals, start, slow.jacobian, args=(sds,), xtol=1e-12, ftol=1e-14).x
        depletion, r, k, _, scaled_q = np.exp(mode[-5:])
        for catch in (slow.catch[-1], *found["advice"][row, 10 - lag : 9]):
            depletion = plain.step(depletion, r, catch / k, M)
        expected = {"biomass": depletion * k, "depletion": depletion, "h_msy": r / M, "index": scaled_q * depletion}
        assert {name: found[f"estimate/{name}"][row, -1] for name in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("agreed", [[], [1500, 1500]])
def test_a_replicate_does_not_depend_on_its_batch(fit, agreed):
    model = stock(**AT_MODE, future={"indices": {INDEX: {"missed": 0.5}, "cpue_spanish": {"missed": 0.5}}})
    truth, keys = world(model, fit), {"estimator": refit(model), "agreed": agreed, "years": 6}
    together = run(truth, HOCKEY_STICK, 9, **keys)
    for row in range(9):
        for name, alone in run(truth, HOCKEY_STICK, 1, start=row, **keys).items():
            np.testing.assert_array_equal(alone, together.rows(slice(row, row + 1))[name])


@pytest.mark.parametrize("structure", [{}, {"bmsy_over_k": 1 / math.e}, {"bmsy_over_k": 0.5, "depensation": 0.25}])
@pytest.mark.parametrize("rule", [2500, 100_000, {"kind": "harvest_rate", "rate": 0.5}])
def test_refits_seldom_fail_at_heavy_fishing_and_collapse(structure, rule):
    model = stock(**AT_MODE, **structure)
    found = run(world(model), rule, 50, estimator=refit(model))
    assert np.median(found["depletion"][:, -1]) < 0.05
    assert found["failed_fit"].mean() <= 0.005


def test_a_warm_start_that_is_hopeless_is_followed_by_cold_ones():
    model = stock()
    space, taus = StateSpace.of(model.assessment, model.assessment.indices, model.read()), np.full(2, 0.06)
    cold, _ = space.modes(0.05, taus)
    found, converged = space.modes(0.05, taus, Modes(cold * np.nan, np.array([True])))
    assert converged.all()
    np.testing.assert_array_equal(found, cold)


PEERS = {  # wide priors of our own
    "atlantic_bigeye": {"r": {"range": [0.05, 0.5]}, "K": {"median": 1.5e6, "cv": 1}},
    "south_atlantic_swordfish": {"r": {"range": [0.2, 0.8]}, "K": {"median": 2e5, "cv": 1}},
}


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.parametrize("method", [AT_MODE, pytest.param({}, marks=pytest.mark.slow)], ids=["mode", "sample"])
def test_other_real_stocks_are_fitted_and_managed(shared, name, method):
    file = shared / "stocks" / "production_peer" / f"{name}.csv"
    model = stock(data=file, indices=None, priors=PEERS[name], **method)
    truth = world(model)
    assert truth.fit.summary.warnings == []
    for series in truth.fit.summary.series:
        assert np.sqrt(np.nanmean((series.residuals / series.sd) ** 2)) < 2.5, series.name
    found = run(truth, HOCKEY_STICK, 50, estimator=refit(model))
    assert found["failed_fit"].mean() <= 0.002
    assert np.median(found["b_over_bmsy"][:, -1]) == pytest.approx(1, abs=0.2)
