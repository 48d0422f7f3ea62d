"""The crab operating model, its estimators and the Kodiak rule."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.catch_survey import data_of, scipy_estimates
from mse.control.kodiak import Kodiak
from mse.core.controls import Demand
from mse.core.errors import InputError
from mse.core.management import Now
from mse.core.settings import parse
from mse.core.streams import Streams
from mse.models.catch_survey.refit import CatchSurveyRefit
from tests.models.crabs import BASE, SOUTHEAST, STAGES, edited, estimates, run, stock, world

pytestmark = pytest.mark.filterwarnings("error")
base = cache(world)


def trial(**future):
    """A variant of the base case's future."""
    return replace(base(), model=stock(future=future))


def pre_recruits(trajectories):
    return trajectories["mature"] - trajectories["biomass"]


@pytest.mark.parametrize(
    ("estimator", "rule", "expected"),
    [
        ("survey", None, {"risk": (0.289, 0.01), "catch": (323_000, 12_920), "relative": (0.5315, 0.004)}),
        ("perfect", None, {"risk": (0.145, 0.009), "catch": (288_300, 11_532)}),
        ("refit", None, {"risk": (0.202, 0.023), "relative": (0.565, 0.009), "failed": (0, 0.01)}),
        ("survey", {"kind": "kodiak", "threshold": 1_552_000}, {"risk": (0.14, 0.009), "catch": (285_500, 12_847)}),
    ],
)
def test_the_loop_matches_an_independent_implementation(estimator, rule, expected):
    replicates = 1000 if estimator == "refit" else 4000
    fished = run(base(), estimator, rule=rule, replicates=replicates)
    relative = fished["biomass"] / run(base(), rate=0, replicates=replicates)["biomass"]
    found = {"risk": relative < 0.4, "relative": relative, "catch": fished["catch"], "failed": fished["failed_fit"]}
    for name, (value, margin) in expected.items():
        assert found[name].mean() == pytest.approx(value, abs=margin), name


def test_a_year_by_hand_with_the_catch_capped():
    operating = trial(m_sd=0, m_trend=0.1)
    streams = Streams(1, 0, 2)
    draws = {name: values[operating.fit.pick(streams)] for name, values in operating.fit.draws.items()}
    crab, M = operating.start(streams), 0.45 * 1.1
    alive = draws["legal_final"] * np.exp(-M * 0.55)
    step = crab.advance(2021, 1, Demand(alive * [0.5, 10]))
    recruits = 1e6 * draws["last_pre_recruit"] * np.exp(-draws["m"])
    assert step.removed == pytest.approx(alive * [0.5, 0.9])
    assert step.capped.tolist() == [False, True]
    assert crab.state()["harvest_rate"] == pytest.approx([0.5, 0.9])
    assert crab.state()["biomass"] == pytest.approx(recruits + alive * [0.5, 0.1] * np.exp(-M * 0.45))


def test_mortality_keeps_its_mean_and_has_its_sd():
    crab = base().start(Streams(1, 0, 20_000))
    legal = crab.state()["biomass"]
    crab.advance(2021, 1, Demand(0 * legal))
    M = -np.log(crab.state()["post_recruit"] / legal)
    assert (M.mean(), np.log(M).std()) == pytest.approx((0.45, 0.2), abs=0.004)


def test_entrants_and_survey_errors_have_the_moments_of_the_fit():
    future, series = run(base(), rate=0, replicates=4000), base().fit.summary.series
    logs, fitted = np.log(pre_recruits(future) / 1e6), np.log(series[0].fitted.quantiles[2])
    centred = fitted - fitted.mean()
    assert (logs[:, 10:].mean(), logs[:, 10:].std()) == pytest.approx((fitted.mean(), fitted.std(ddof=1)), abs=0.03)
    rho = np.corrcoef(logs[:, 10:-1].ravel(), logs[:, 11:].ravel())[0, 1]
    assert rho == pytest.approx(centred[1:] @ centred[:-1] / (centred @ centred), abs=0.02)
    errors = np.log(future["observed/pre_recruit"]) - logs
    assert errors.std() == pytest.approx(np.sqrt(np.mean(series[0].residuals ** 2) * 99 / 63), rel=0.01)


def test_with_phi_below_one_entrants_come_in_blocks_of_five_fitted_years():
    slow = world(**BASE, phi=0.5)
    fitted, young = slow.fit.constants["entrants"], pre_recruits(run(slow, rate=0, replicates=20, years=10)) / 1e6
    m = slow.fit.draws["m"][slow.fit.pick(Streams(1, 0, 20))]
    entrants = (young[:, 1:] - 0.5 * np.exp(-m[:, None]) * young[:, :-1])[:, 4:]
    blocks = np.array([np.roll(fitted, -first)[:5] for first in range(fitted.size)])
    mismatch = np.abs(entrants[:, None] - blocks).max(axis=2)
    assert mismatch.min(axis=1).max() < 1e-9
    assert len(set(mismatch.argmin(axis=1))) > 5


def test_failed_recruitment_scales_only_its_own_years():
    failed = run(trial(productivity={"factor": 0.1, "start": 3, "years": 2}), years=6)
    ratio = pre_recruits(failed) / pre_recruits(run(base(), years=6))
    assert ratio == pytest.approx(np.tile([1, 1, 0.1, 0.1, 1, 1], (50, 1)))


def test_entrants_fall_with_the_mature_crab_of_five_years_before():
    dependent = run(trial(recruitment_limit=5e6), years=12)
    ratio = pre_recruits(dependent) / pre_recruits(run(base(), years=12))
    assert ratio[:, 5:] == pytest.approx(np.minimum(dependent["mature"][:, :-5] / 5e6, 1))
    last_real = base().fit.draws["mature_final"][base().fit.pick(Streams(1, 0, 50))]
    assert ratio[:, 4] == pytest.approx(np.minimum(last_real / 5e6, 1))


def test_a_missed_survey_misses_every_stage_and_the_last_one_stands_in():
    future = run(trial(survey={"missed": 0.3}), replicates=500)
    missed = [np.isnan(future[f"observed/{name}"]) for name in (*STAGES, "legal")]
    assert all(np.array_equal(each, missed[0]) for each in missed)
    assert missed[0].mean() == pytest.approx(0.3, abs=0.02)
    assert np.array_equal(np.diff(future["advice"]) == 0, missed[0][:, :-1])


def test_a_stages_settings_lie_over_the_surveys():
    future = stock(future={"survey": {"creep": 0.02, "missed": 0.3}, "indices": {"recruit": {"missed": 0}}}).future
    for read in (future, parse(type(future), future.as_table())):
        assert [(read.index(name).creep, read.index(name).missed) for name in STAGES[:2]] == [(0.02, 0.3), (0.02, 0)]
    with pytest.raises(InputError, match="legal is the sum of two stages"):
        stock(future={"indices": {"legal": {"sd": 0.1}}})


def test_the_data_hold_only_the_reported_catch_and_the_base_cases_timing():
    future = run(trial(unreported=0.25, fishery_to_survey=0.8))
    assert future["observed/catch"] == pytest.approx(future["removals"] / 1.25)
    assert set(future["observed/tau_cs"]) == {0.45}


@pytest.mark.parametrize(("recruits", "legal"), [(0.109, 137_000), (0, 28_000), (np.nan, 74_000)])
def test_the_survey_estimator_believes_a_zero_and_bridges_a_gap(tmp_path, recruits, legal):
    future = run(world(edited(tmp_path, recruit={2020: recruits})), replicates=1, years=1)
    assert future["advice"].item() == pytest.approx(0.3 * legal)


def test_an_index_rule_reads_the_legal_index():
    future = run(base(), None, rule={"kind": "ices_chr", "ratio": 1e6, "max_down": 1, "trigger": 1e-3}, years=1)
    assert future["advice"] == pytest.approx(0.5 * 137_000)


@pytest.mark.parametrize("rate", [0.3, 1])
def test_warm_refits_match_scipy(rate):
    future = run(base(), "refit", rate, replicates=2, years=10)
    for replicate in range(2):
        plain = scipy_estimates(base().data, data_of(base().data, future, replicate))
        assert future["estimate/biomass"][replicate] == pytest.approx(plain, rel=1e-3)


@pytest.mark.parametrize("estimator", ["survey", "refit"])
@pytest.mark.parametrize("rate", [0.3, 2])
def test_estimates_are_near_the_truth_when_every_survey_is_exact(tmp_path, estimator, rate):
    exact = edited(tmp_path, **{series.name: series.fitted.quantiles[2] for series in base().fit.summary.series})
    future = run(world(exact, {"m_sd": 0, "survey": {"sd": 1e-4}}), estimator, rate)
    for name in ("biomass", "mature"):
        assert future[f"estimate/{name}"][:, 1:] == pytest.approx(future[name][:, :-1], rel=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"data": SOUTHEAST},
        BASE | {"phi": 0.3, "weights": "cv"},
        {"M": 0.3, "estimate": "phi"},
        {"future": {"survey": {"missed": 0.3, "sd_multiplier": 2}}},
        {"future": {"productivity": {"factor": 0, "years": 4}}},
    ],
    ids=str,
)
def test_refits_seldom_fail_at_heavy_fishing(settings):
    future = run(world(**settings), "refit", rate=2)
    assert future["capped"].mean() > 0.3
    assert future["failed_fit"].mean() < 0.01


def test_a_refit_whose_q_goes_to_zero_is_a_failed_fit():
    estimator = {"kind": "catch_survey", "M": 1.5}
    future = run(base(), estimator, replicates=1, years=1)
    assert (future["failed_fit"].item(), future["advice"].item()) == (1, 127_910)


def test_the_refit_keeps_the_key_estimate():
    settings = stock(M=0.6, estimate="phi").estimator_settings(base().data)
    refit = parse(CatchSurveyRefit, parse(CatchSurveyRefit, settings).as_table())
    assert refit.as_table()["estimate"] == "phi"
    found = refit.estimate(base().data, np.empty((1, 0)), {}).values["biomass"]
    assert found == pytest.approx(estimates(world(M=0.6, estimate="phi"))["legal_final"], rel=1e-4)


@pytest.mark.parametrize("assessment", [BASE, {"M": 0.45, "estimate": "phi"}], ids=str)
def test_a_replicate_does_not_depend_on_its_batch(assessment):
    operating = world(future={"survey": {"missed": 0.2}, "recruitment_limit": 3e6}, **assessment)
    together = run(operating, "refit", replicates=11)
    for start, size in ((0, 1), (7, 1), (3, 8)):
        for name, values in run(operating, "refit", replicates=size, start=start).items():
            np.testing.assert_array_equal(values, together.rows(slice(start, start + size))[name])


@pytest.mark.parametrize("timing", ["after_survey", "before_survey"])
@pytest.mark.parametrize("name", ["glacier", "holkham", "icy", "thomas"])
def test_the_southeast_alaska_stocks_fit_and_run(shared, name, timing):
    operating = world(shared / "stocks" / "crab" / "southeast_alaska" / f"{name}.csv", M=0.3, catch_timing=timing)
    assert 1e-5 < estimates(operating)["q"] < 1e-3
    future = run(operating, "refit", replicates=20)
    assert not future["failed_fit"].any()
    assert 0.3 < future["catch"].mean() / operating.data["catch"].mean() < 3


def test_remarks_state_the_two_limits():
    said = " ".join(remark.text for remark in base().model.remarks(base().fit, base().data))
    assert "no rule can collapse it" in said
    assert "4.6 times as many crab" in said


@pytest.mark.parametrize(
    ("stages", "quota"),
    [
        ((0.4, 0.3, 0.29), 0),  # under the threshold
        ((0.4, 0.3, 0.3), 74_500),  # on it: 0.1 (N + R + 0.15 P)
        ((1, 0.5, 0.5), 157_500),  # on twice the threshold
        ((1, 1, 1), 430_000),  # above that: 0.2 (N + R + 0.15 P)
        ((5, 0.1, 0.1), 60_000),  # 0.3 (R + P)
        ((5, 0.1, 0.05), 0),  # 45,000 crab are 99,000 lb
    ],
)
def test_the_kodiak_rule_by_hand(stages, quota):
    n, r, p = 1e6 * np.array(stages)[:, None]
    estimate = {"biomass": r + p, "mature": n + r + p, "post_recruit": p}
    now = Now(2021, 1, np.zeros(1), np.zeros(1), None, base().data, estimate, {})
    assert Kodiak(kind="kodiak", threshold=1e6)(now) == pytest.approx([quota])
