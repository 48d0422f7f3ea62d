"""The age-structured stock in the closed loop: its future, its trials, and its refit."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.core.controls import Demand
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.core.streams import Streams
from tests.models.aged import AT_FMSY, PRIORS, constant, estimates, plain_history, resolved, run, toothfish, world

CALM = {"recruitment_sd": 0}
EXACT = {"cpue_umbrella": {"sd": 0, "autocorrelation": 0}}


@pytest.fixture(scope="module")
def truth():
    return world(toothfish())


def with_future(truth, **future):
    return replace(truth, model=toothfish(future))


def refit(truth, **changes):
    return {"estimator": truth.model.estimator_settings(truth.data) | changes, "rule": AT_FMSY}


def index_of(truth, years=8, replicates=3, catch=2500.0):
    stock, demand = truth.start(Streams(1, 0, replicates)), Demand(np.full(replicates, catch))
    return np.transpose([stock.advance(2020 + t, 1, demand).observed["cpue_umbrella"] for t in range(years)])


def test_the_future_carries_on_the_history_in_the_stated_years():
    model = toothfish({"indices": EXACT}, recruitment={"sd": 0}, hyperstability=0.8)
    truth = world(model)
    found, paths = estimates(truth.fit), run(truth, constant(2000), years=8)
    catch = np.concatenate([truth.data["catch"][0], np.full(9, 2000.0)])
    point = np.concatenate([np.log([found["B0"], found["M"]]), np.zeros(len(catch) - 1)])
    biomass, spawning, vulnerable, _ = plain_history(model.assessment, point, catch)
    for name, values in {"biomass": biomass, "depletion": spawning / found["SSB0"]}.items():
        first = 2020 + model.states[name].offset - 1987
        np.testing.assert_allclose(paths[name][0], values[first : first + 8], rtol=1e-8)
    expected = found["q_cpue_umbrella"] * vulnerable[33:41] ** 0.8
    np.testing.assert_allclose(index_of(truth, catch=2000.0)[0], expected, rtol=1e-8)
    bent = replace(
        truth,
        model=model.but(
            future=toothfish({"indices": {"cpue_umbrella": EXACT["cpue_umbrella"] | {"hyperstability": 0.3}}}).future
        ),
    )
    expected = found["q_cpue_umbrella"] * vulnerable[32] ** 0.8 * (vulnerable[33:41] / vulnerable[32]) ** 0.3
    np.testing.assert_allclose(index_of(bent, catch=2000.0)[0], expected, rtol=1e-8)


def test_recruitment_keeps_its_mean_spread_and_autocorrelation():
    truth = world(toothfish(steepness=1, recruitment={"sd": 0.6, "autocorrelation": 0.5}))
    relative = run(truth, constant(0), years=12, replicates=5000)["recruits"] / truth.fit.draws["R0"]
    deviations = np.log(relative) + 0.6**2 / 2
    assert relative[:, -1].mean() == pytest.approx(1, abs=0.04)
    assert deviations[:, -1].std() == pytest.approx(0.6, abs=0.025)
    assert np.corrcoef(deviations[:, -2], deviations[:, -1])[0, 1] == pytest.approx(0.5, abs=0.045)
    assert deviations[:, 0].std() == pytest.approx(0.6 * np.sqrt(1 - 0.5**4), abs=0.025)  # two years from the data


@pytest.mark.parametrize("future", [{}, {"m_trend": 0.05}])
def test_perfect_knowledge_fishes_at_exactly_fmsy(truth, future):
    paths = run(with_future(truth, **future), {"estimator": {"kind": "perfect"}, "rule": AT_FMSY})
    np.testing.assert_allclose(paths["h_over_hmsy"], 1, rtol=1e-9)


def test_fishing_at_fmsy_settles_at_msy(truth):
    paths = run(with_future(truth, **CALM), {"estimator": {"kind": "perfect"}, "rule": AT_FMSY}, 250, 1)
    assert paths["catch"][0, -1] == pytest.approx(truth.fit.draws["MSY"][0], rel=1e-4)
    assert paths["b_over_bmsy"][0, -1] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("lag", [1, 3])
def test_a_refit_that_can_know_the_truth_fishes_at_fmsy(lag):
    known = {"B0": {"median": 61280, "cv": 1e-5}, "M": {"median": 0.13, "cv": 1e-5}}
    truth = world(toothfish({"indices": EXACT}, recruitment={"sd": 0}, priors=known))
    paths = run(truth, refit(truth) | {"lag": lag}, replicates=1)
    np.testing.assert_allclose(paths["h_over_hmsy"][:, lag - 1 :], 1, rtol=1e-3)
    assert not paths["failed_fit"].any()


def test_a_refit_on_noisy_data_fishes_near_fmsy_and_converges(truth):
    paths = run(truth, refit(truth), years=20, replicates=60)
    assert np.median(paths["h_over_hmsy"]) == pytest.approx(1, abs=0.15)
    assert not paths["failed_fit"].any()


def test_the_first_refit_is_the_assessment_and_a_warm_start_finds_it_too(truth):
    estimator, memory, found = resolved(truth, refit(truth)).estimator, {}, estimates(truth.fit)
    estimator.estimate(truth.data.through(2004), np.empty((1, 0)), memory)
    for start in (memory, {}):
        values = estimator.estimate(truth.data, np.empty((1, 0)), start).values
        assert [values["depletion"][0], values["msy"][0]] == pytest.approx(
            [found["depletion_final"], found["MSY"]], 1e-4
        )
    assert values["index"] == pytest.approx(truth.fit.draws["last_expected_cpue_umbrella"])
    assert set(values) == set(estimator.gives())


def test_a_prior_on_final_depletion_stays_in_its_year(truth):
    priors = PRIORS | {"final_biomass_depletion": {"median": 0.6, "cv": 0.001}}
    estimator = resolved(truth, refit(truth, priors=priors)).estimator
    later = {name: np.append(rows, [3000.0 if name == "catch" else np.nan] * 5) for name, rows in truth.data.items()}
    longer = estimator.estimate(Observations.real(1987, later), np.empty((1, 0)), {}).values
    bridged = estimator.estimate(truth.data, np.full((1, 5), 3000.0), {}).values
    assert longer["biomass"] == pytest.approx(bridged["biomass"], rel=1e-4)


def test_a_prior_on_final_depletion_holds_while_a_lag_withholds_its_year(truth):
    priors = PRIORS | {"final_biomass_depletion": {"median": 0.3, "cv": 0.001}}
    estimator, earlier = resolved(truth, refit(truth, priors=priors)).estimator, truth.data.through(2018)
    found, wanted = (
        each.estimate(earlier, np.empty((1, 0)), {}) for each in (estimator, estimator.but(final_year=2018))
    )
    without = estimator.but(priors=estimator.priors.but(final_biomass_depletion=None))
    assert found.values["biomass"] == wanted.values["biomass"]
    assert found.values["biomass"] < 0.9 * without.estimate(earlier, np.empty((1, 0)), {}).values["biomass"]


def test_a_replicate_is_the_same_in_any_batch(truth):
    trial = with_future(truth, m_trend=0.01, catch_sd=0.2, indices={"cpue_umbrella": {"missed": 0.3}})
    together = run(trial, refit(truth), years=6, replicates=11)
    for start, size in ((0, 1), (3, 1), (4, 7)):
        apart = run(trial, refit(truth), years=6, replicates=size, start=start)
        for name in (*truth.model.states, "advice"):
            np.testing.assert_array_equal(apart[name], together[name][start : start + size])


@pytest.mark.parametrize("future", [{}, {"productivity": {"factor": 0}, "m_trend": 1}, {"m_trend": -0.99}])
def test_a_catch_that_cannot_be_supplied_is_capped_and_all_stays_finite(truth, future):
    paths = run(with_future(truth, **future), constant(1e6), years=100)
    assert paths["capped"].all() and (paths["fishing_mortality"] == 3).all()
    assert all(np.isfinite(paths[name]).all() and (paths[name] >= 0).all() for name in (*truth.model.states, "catch"))


def test_failed_recruitment_hits_the_year_classes_of_its_own_years(truth):
    base = run(truth, constant(1500))["recruits"]
    failed = run(with_future(truth, productivity={"factor": 0.2, "start": 2022, "years": 2}), constant(1500))
    np.testing.assert_allclose((failed["recruits"] / base)[:, :5], np.tile([1, 1, 0.2, 0.2, 1], (4, 1)), rtol=2e-3)


def test_a_trend_in_mortality_compounds_from_the_first_year(truth):
    paths = run(with_future(truth, m_trend=0.1, productivity={"factor": 0}, **CALM), constant(0), years=3)
    numbers, weight = truth.fit.draws["numbers"][0], truth.fit.constants["weight"]
    survival = np.exp(-truth.fit.draws["M"][0] * (1.1 + 1.1**2 + 1.1**3))
    assert paths["biomass"][0, -1] == pytest.approx(survival * numbers @ weight[np.minimum(np.arange(3, 38), 34)])


def test_survey_trials(truth):
    def seen(**trial):
        return index_of(with_future(truth, indices={"cpue_umbrella": trial}), replicates=4000)

    exact = seen(sd=0, autocorrelation=0)
    np.testing.assert_allclose((seen(sd=0, autocorrelation=0, creep=0.02) / exact)[0], 1.02 ** np.arange(1, 9))
    assert np.log(seen(sd="assessed") / exact).std() == pytest.approx(np.hypot(0.2, 0.160), rel=0.02)
    assert np.isnan(seen(every=2)[0]).tolist() == [True, False] * 4


def test_unreported_catch_is_removed_but_not_counted(truth):
    hidden, plain = run(with_future(truth, unreported=0.2), constant(1000)), run(truth, constant(1200))
    np.testing.assert_allclose(hidden["biomass"], plain["biomass"])
    np.testing.assert_allclose(hidden["catch"], 1000)


def test_the_survey_estimator_refuses_a_hyperstable_index():
    model = toothfish(hyperstability=0.5)
    with pytest.raises(InputError, match="not proportional to biomass"):
        model.survey_sums(model.read())


def test_the_example_scenario_runs(examples, tmp_path):
    summary = mse.run("toothfish_aged", workspace=examples, replicates=20, out=tmp_path, report=False).summary
    values = summary.set_index(["variant", "procedure", "statistic"])["value"].sort_index()
    assert (
        values["base", "toothfish_refit", "failed_fits"] == values["base", "toothfish_aged_refit", "failed_fits"] == 0
    )
    for trial in ("failed_recruitment", "rising_m"):
        assert (
            values[trial, "toothfish_constant", "final_depletion"]
            < values["base", "toothfish_constant", "final_depletion"]
        )
