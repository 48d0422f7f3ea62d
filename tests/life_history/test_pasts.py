"""The draws, their pasts and their data."""

import re

import numpy as np
import pytest
from scipy.stats import kstest

from mse.core.errors import InputError
from mse.core.streams import Streams
from tests.life_history.stocks import RANGES, STILL, effort, own_past, run, stock, world

OBSERVED = {"indices": {"survey": {"autocorrelation": 0.5}}, "lengths": {}}


def remarks(truth):
    return " ".join([*truth.fit.summary.warnings, *(each.text for each in truth.model.remarks(truth.fit, truth.data))])


def test_ranges_are_drawn_evenly_and_each_past_ends_at_its_own_depletion():
    past = {"shape": [0, 2, 1], "depletion": [0.1, 0.4], "years": 30}
    truth = world(RANGES | {"past": past, "maturity": {"l50": [30, 36], "l95": [32, 44]}, "draws": 400})
    draws = truth.fit.draws
    for name, (low, high) in {"linf": (55, 65), "M": (0.2, 0.4), "depletion_final": (0.1, 0.4)}.items():
        assert kstest((draws[name] - low) / (high - low), "uniform").pvalue > 0.01
    np.testing.assert_allclose(draws["maturity_l95"] - 32, 2 * (draws["maturity_l50"] - 30))
    shape = np.interp(np.arange(30), [0, 14.5, 29], [0, 2, 1])
    np.testing.assert_allclose(draws["f"] / draws["f"][:, -1:], np.tile(shape, (400, 1)))
    started = run(truth, effort(), replicates=400)["initial/depletion"]
    np.testing.assert_allclose(started, draws["depletion_final"][truth.fit.pick(Streams(1, 0, 400))])
    assert len(set(started)) == 400


def test_a_single_depletion_is_met_by_every_past():
    truth = world({"past": {"shape": "one-way", "depletion": 0.25}})
    np.testing.assert_allclose(truth.fit.draws["depletion_final"], 0.25, rtol=1e-3)


def test_the_published_shapes():
    draws = world({"past": {"shape": "one-way", "years": 100}}).fit.draws
    first, last = 0.5 * draws["FMSY"][0], 0.8 * draws["Fcrash"][0]
    np.testing.assert_allclose(draws["f"][0], [*[first] * 74, *np.geomspace(first, last, 26)])
    draws = world({"past": {"shape": "random", "years": 100}}).fit.draws
    for f in draws["f"][:3]:
        np.testing.assert_allclose(f, [*np.linspace(0, f[49], 50), *np.linspace(f[49], f[99], 51)[1:]])
    assert all(kstest(draws["f"][:, year] / draws["Fcrash"], "uniform").pvalue > 0.01 for year in (49, 99))


@pytest.mark.parametrize(("centre", "log_mean"), [("mean", -0.18), ("median", 0)])
def test_recruitment_varies_about_its_centre_across_the_end_of_the_past(centre, log_mean):
    recruitment = {"sd": 0.6, "autocorrelation": 0.7, "centre": centre}
    truth = world(STILL | {"steepness": 1, "recruitment": recruitment, "draws": 2000})
    usual = run(world(STILL | {"steepness": 1}), effort(), 1, 1)["recruits"].item()
    logs = np.log(run(truth, effort(), 2, 2000)["recruits"] / usual)
    last = truth.fit.draws["deviations"][truth.fit.pick(Streams(1, 0, 2000)), -1]
    assert (logs.mean(), logs.std(), last.std()) == pytest.approx((log_mean, 0.6, 0.6), abs=0.04)
    assert np.corrcoef(last, logs[:, 0])[0, 1] == pytest.approx(0.7, abs=0.04)


def test_an_index_has_one_error_process_through_the_past_and_the_future():
    survey = {"sd": 0.3, "autocorrelation": 0.6, "time": 0, "selectivity": {"a50": -100, "a95": -99}}
    truth = world(STILL, future={"indices": {"survey": survey}})
    index = np.column_stack([own_past(truth, 2000)["survey"], run(truth, effort(), 3, 2000)["observed/survey"]])
    errors = np.log(index / truth.fit.draws["BMSY"][0])
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.025)
    np.testing.assert_allclose(errors.std(axis=0), 0.3, atol=0.02)
    np.testing.assert_allclose(np.diag(np.corrcoef(errors.T), 1), 0.6, atol=0.05)


def test_a_replicate_is_the_same_in_a_run_of_any_size():
    past = {"shape": "random", "depletion": [0.2, 0.6], "years": 12}
    truth = world(RANGES | {"past": past}, future=OBSERVED | {"effort_sd": 0.2, "discard_mortality": 0.3})
    rules = [({"kind": "ices_rfb", "multiplier": 1}, {"lag": 2}), (effort(), {"size_limit": 35})]
    for rule, keys in rules:
        whole = run(truth, rule, replicates=130, asked=["observed/lengths"], **keys)
        for start, size in ((0, 1), (97, 7)):
            part = run(truth, rule, replicates=size, start=start, asked=["observed/lengths"], **keys)
            for name, values in whole.rows(slice(start, start + size)).items():
                np.testing.assert_array_equal(part[name], values, err_msg=name)


def test_rejected_draws_are_counted_and_shown():
    truth = world({"growth": {"linf": [30, 40], "k": 0.2}, "selectivity": {"l50": 20, "l95": 25}, "draws": 600})
    rejected = truth.fit.summary.diagnostics["rejected_draws"]
    assert rejected / (rejected + 600) == pytest.approx(0.4, abs=0.05)
    assert truth.fit.draws["linf"].min() > 34
    assert f"{rejected} of {rejected + 600:,} draws were rejected and replaced: in {rejected}, Linf" in remarks(truth)
    assert "were rejected" in truth.fit.summary.warnings[0]
    assert "None of the 100 draws was rejected" in remarks(world())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"selectivity": {"l50": 55, "l95": 58}, "past": {"shape": "constant", "depletion": 0.05}},
            "100 of 100 draws were rejected. In 100, no F up to max_f took the stock down to the drawn depletion: "
            r"with F rising to 3, it typically ends at 0\.\d+",
        ),
        (STILL | {"past": {"shape": "constant", "depletion": 1.2}}, "with no fishing, it typically ends at 1"),
        ({"past": {"shape": "constant", "initial_f_over_fmsy": 9}}, "the initial F ends the stock"),
    ],
)
def test_a_past_that_cannot_be_says_why(keys, message):
    with pytest.raises(InputError, match=message):
        world(keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"M": [0.4, 0.2]}, "the ends are swapped"),
        ({"steepness": [0.9, 0.6]}, "the ends are swapped"),
        ({"M_over_k": 1.5}, "needs M, or else M_over_k"),
        ({"growth": None}, "needs growth"),
        ({"ages": 5, "M": [0.3] * 4}, "M lists 4 values, but there are 5 ages"),
        ({"maturity": [0, 1]}, "maturity lists 2 ages"),
        ({"maturity": {"l50": 340, "l95": 390}}, "the l50 of maturity is 340, but the fish grow only to 60"),
        ({"maturity": {"a50": 34, "a95": 39}}, "for lengths write { l50, l95 }"),
        ({"maturity": {"l50": 34, "a95": 6}}, "is not a whole curve"),
        ({"selectivity": {"l50": [20, 40], "l95": 35}}, "l95 is not above l50"),
        ({"fbar_ages": [3, 40]}, "fbar_ages run to 40"),
        ({"past": {"shape": "catches", "depletion": 0.3}}, "but there are none"),
        ({"past": {"shape": "constant", "depletion": 30}}, "30 is not allowed"),
        ({"past": {"shape": "constant", "years": 10, "observed_years": 20}}, "but the past has 10 years"),
    ],
)
def test_settings_that_cannot_be_are_refused(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        stock(keys)


def test_m_over_k_and_lists_describe_the_same_stock_as_m_and_curves():
    curves = {"ages": 12, "maturity": {"a50": 3, "a95": 5}, "selectivity": {"a50": 2, "a95": 3}, "spawning_time": 0}
    ages = np.arange(1, 13)
    length = 60 * (1 - np.exp(-0.2 * ages))
    lists = {"growth": None, "length": length.tolist(), "M": [0.3] * 12, "weight": (1e-5 * length**3).tolist()}
    lists |= {
        "maturity": (1 / (1 + 19 ** ((3 - ages) / 2))).tolist(),
        "selectivity": (2 / (1 + 19.0 ** (2 - ages))).tolist(),
    }
    alike = [
        world(keys, future={"lengths": {"time": 0}}) for keys in (curves, curves | {"M": None, "M_over_k": 1.5}, lists)
    ]
    for name in ("MSY", "FMSY", "B0", "SSB_final"):
        np.testing.assert_allclose([each.fit.draws[name] for each in alike[1:]], [alike[0].fit.draws[name]] * 2, 1e-6)
    assert alike[0].model.stated_biology() == pytest.approx(alike[1].model.stated_biology())


@pytest.mark.parametrize(("centre", "mean"), [("mean", 1), ("median", np.exp(0.6**2 / 2))])
def test_another_future_sd_keeps_the_mean_recruitment(centre, mean):
    assessment = {"steepness": 1, "recruitment": {"sd": 0.6, "centre": centre}}
    curve = run(world(assessment | {"recruitment": {"sd": 0}}), effort(0))["recruits"][0, 0]
    for sd in (0, 0.6, 1):
        recruits = run(world(assessment, future={"recruitment_sd": sd}), effort(0), 20, 1000)["recruits"]
        assert recruits.mean() / curve == pytest.approx(mean, rel=0.03)


def test_an_index_with_no_residuals_is_warned_of_if_it_asks_for_them():
    truth = world(future={"indices": {"survey": {"sd": "residuals"}, "cpue": {}}})
    [text] = [each.text for each in truth.model.remarks(truth.fit, truth.data) if each.warning]
    assert text.startswith('future.indices.survey.sd = "residuals" has no effect')
