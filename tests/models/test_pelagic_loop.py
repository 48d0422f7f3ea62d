import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.control.two_stage import TwoStage
from mse.core.errors import InputError
from mse.core.management import Context, Now
from mse.core.observations import Observations
from mse.core.settings import read_toml
from mse.core.streams import Streams
from mse.models.pelagic.refit import PelagicRefit
from tests.models.pelagic_paper import (
    MEAN_WEIGHTS,
    STOCK,
    anchovy,
    base,
    estimates,
    fitted,
    read_rows,
    run,
    trial,
    write_rows,
)

NO_FISHING = {"kind": "constant_catch", "catch": 0}
EXACT = {"nov_cv": 0, "rec_cv": 0, "indices": {name: {"sd": 0} for name in ("rec_numbers", "prop_age1")}}


def limits(alpha, index, last, survey, time, early):
    """The two-stage rule, as its manual page writes it."""

    def cut(x):
        return np.clip((x - 100) / 300, 0, 1) ** 2

    h = math.exp(0.9 * (6 + time) / 24)
    first = cut(index) * np.clip(
        0.85 * alpha * 300 * (0.7 + 0.3 * index / 1380.3), max(120, 0.75 * min(last, 330)), 600
    )
    recruits = (survey * h + early) * h
    bounded = min(max(alpha * 300 * (0.7 * recruits / 180.2 + 0.3 * index / 1380.3), 120), 600, first + 150)
    return first, max(first, cut(math.exp(-0.9) * (9.72 * recruits + index) - 1.5 * bounded) * bounded)


@given(st.tuples(*(st.floats(0, most) for most in (3, 3000, 700, 400, 3, 30))))
def test_the_rule_is_its_formula(values):
    alpha, index, last, survey, time, early = values
    season = {"rec_numbers": [1, survey], "rec_time": [0, time], "rec_catch": [0, early]}
    data, rule = (
        Observations.real(2000, {"catch": [1], "nov_biomass": [index], **season}),
        TwoStage(kind="", alpha=alpha),
    )
    first = rule(Now(2001, 1, np.array([last]), np.array([last]), None, data, {}, {}))
    second = rule(Now(2001, 2, np.array([last]), np.array([last]), first, data, {}, {}))
    assert (first[0], second[0]) == pytest.approx(limits(*values))


def test_a_replicate_can_be_followed_by_hand():
    found, fit, streams = run(base(), replicates=1), estimates(base().fit), Streams(1, 0, 1)
    n, spawners, residual = [fit[f"N{age}"] for age in range(1, 5)], fit["B_final"], fit["eps_last"]
    index, last, h, m = 2106.3, 330, math.exp(0.9 * 6.5 / 24), 0.9 / 12
    for step, year in enumerate(range(2007, 2017)):
        z = {name: streams.normal(f"survey {name}", year)[0] for name in ("nov_biomass", "rec_numbers", "prop_age1")}
        fresh = math.sqrt(1 - fit["s_cor"] ** 2) * fit["sigma_r"] * streams.normal("recruitment", year)[0]
        residual = fit["s_cor"] * residual + fresh
        born = fit["a"] * min(1, spawners / fit["b"]) * math.exp(residual)
        first = limits(0.5, index, last, 0, 0.5, 0)[0]
        adults, early = 0.15 * first / 11.09, 0.1 * first / 4.87
        survey = (
            fit["k_r"] * (born / h - early) / h * math.exp(math.sqrt(0.19**2 + fit["lambda_r2"]) * z["rec_numbers"])
        )
        last = limits(0.5, index, last, survey, 0.5, early)[1]
        juveniles = min((last - 0.15 * first) / 4.87, 0.95 * born * math.exp(-8.5 * m))
        n = [
            (born * math.exp(-8.5 * m) - juveniles) * math.exp(-3.5 * m),
            (n[0] * math.exp(-5 * m) - adults) * math.exp(-7 * m),
            n[1] * math.exp(-0.9),
            (n[2] + n[3]) * math.exp(-0.9),
        ]
        spawners = MEAN_WEIGHTS @ n
        index = fit["k_N"] * spawners * math.exp(0.19 * z["nov_biomass"])
        odds = fit["k_p"] * n[0] / sum(n[1:]) * math.exp(fit["sigma_p"] * z["prop_age1"])
        expected = {"first_advice": first, "advice": last, "biomass": spawners, "observed/prop_age1": odds / (1 + odds)}
        assert {name: found[name][0, step] for name in expected} == pytest.approx(expected)
        assert found["catch"][0, step] == pytest.approx(4.87 * juveniles + 11.09 * adults)
    assert "observed/egg_biomass" not in found


def test_the_study_gives_the_statistics_of_an_independent_one(examples, tmp_path):
    scenario = tmp_path / "reference.toml"
    scenario.write_text('operating_models = ["anchovy"]\nprocedures = ["no_fishing", "anchovy_survey"]\n')
    summary = mse.run(scenario, workspace=examples, replicates=10_000, out=tmp_path / "out", report=False).summary
    found = summary[summary["variant"] == "base"].set_index(["procedure", "statistic"])["value"]
    assert found["no_fishing", "risk"] <= 0.004
    assert found["anchovy_survey", "risk"] == pytest.approx(0.067, abs=0.014)
    assert found["anchovy_survey", "mean_catch"] == pytest.approx(234.8, rel=0.025)
    assert found["anchovy_survey", "aav"] == pytest.approx(0.26, rel=0.03)


@pytest.mark.parametrize("scenario", ["anchovy", "anchovy_tuning", "anchovy_robustness"])
def test_the_example_scenarios_are_valid(examples, scenario):
    assert any(path.name == "anchovy.toml" for path in mse.check(scenario, workspace=examples))


@pytest.mark.parametrize(
    "table", [{}, {"refit": True}, {"refit": True, "lag": 3}, {"refit": True, "agreed": [200, 200]}]
)
def test_a_replicate_does_not_depend_on_its_batch(table):
    world = trial(birth_sd=1, catch_sd=0.2, indices={"nov_biomass": {"missed": 0.2}})
    together = run(world, replicates=9, **table)
    for start, size in ((0, 1), (4, 1), (6, 3)):
        alone = run(world, replicates=size, start=start, **table)
        for name in ("biomass", "advice", *(name for name in alone if name.startswith("estimate"))):
            np.testing.assert_array_equal(alone[name], together[name][start : start + size])


@pytest.mark.parametrize("curve", ["hockey_stick", "beverton_holt", "ricker"])
@pytest.mark.parametrize("rule", [{"kind": "two_stage", "alpha": 3}, {"kind": "constant_catch", "catch": 20_000}])
def test_refits_converge_at_heavy_fishing(curve, rule):
    found = run(fitted(anchovy(recruitment=curve)), rule, refit=True, years=20, replicates=30)
    assert found["capped"].any() and (found["catch"] <= found["advice"] * (1 + 1e-12)).all()
    assert (found["biomass"] > 0).all()
    assert found["failed_fit"].mean() < 0.01


def test_the_refit_tracks_an_exact_survey():
    world = fitted(anchovy(EXACT))
    found = run(world, refit=True)
    true_index = estimates(world.fit)["k_N"] * found["biomass"]
    np.testing.assert_allclose(found["estimate/index"][:, 1:], true_index[:, :-1], rtol=0.002)


def test_without_an_egg_survey_the_refit_does_not_bend_the_stock_to_fit_every_proportion():
    """On 30 simulated years alone, whose proportions have an error of 0.3."""
    world = trial(indices={"prop_age1": {"sd": 0.3}})
    found, last = run(world, years=30, replicates=8), world.seen.last_year
    simulated = {name.partition("/")[2]: rows for name, rows in found.items() if name.startswith("observed/")}

    def errors(**keys):
        """The log of each replicate's estimate of its last biomass, over the truth."""
        for row, true in enumerate(found["biomass"][:, -1]):
            series = {name: rows[row] if rows.ndim == 2 else rows for name, rows in simulated.items()}
            data = Observations.real(last + 1, series)
            refit = PelagicRefit(kind="pelagic", **keys).resolve(Context(world.base, data, lambda *_: [0.3]))
            assert refit.least_sigma_p == pytest.approx(keys.get("least_sigma_p", 0.225))
            yield math.log(refit.estimate(data, np.empty((1, 0)), {}).values["biomass"][0] / true)

    known_scale = {"k_N": {"median": estimates(world.fit)["k_N"], "cv": 0.01}}
    free, usual, scaled = (
        np.abs([*errors(**keys)]).max() for keys in ({"least_sigma_p": 0.02}, {}, {"priors": known_scale})
    )
    assert free > usual > scaled
    assert scaled < 2.5 * 0.19  # the error of one November survey


def test_the_perfect_estimator_gives_the_index():
    found = run(base(), estimator={"kind": "perfect"})
    np.testing.assert_allclose(found["estimate/index"][:, 1:], estimates(base().fit)["k_N"] * found["biomass"][:, :-1])


def test_a_production_model_can_manage_the_stock():
    procedure = read_toml(STOCK.parents[1] / "procedures" / "anchovy_production.toml")
    del procedure["label"]
    found = run(base(), **procedure, replicates=50)
    assert found["failed_fit"].mean() < 0.01
    assert np.corrcoef(np.log([found["estimate/index"][:, 1:].ravel(), found["biomass"][:, :-1].ravel()]))[0, 1] > 0.8


def test_a_pairing_that_lacks_something_is_refused():
    with pytest.raises(InputError, match="needs an estimate of index"):
        run(base(), estimator={"kind": "survey"})
    with pytest.raises(InputError, match="nov_biomass"):
        run(trial(indices={"nov_biomass": {"stop": True}}))


def test_a_lagged_refit_allows_for_the_limits_issued_since():
    light, heavy = (run(base(), refit=True, lag=2, agreed=[catch], years=2, replicates=1) for catch in (0, 300))
    lost = light["estimate/biomass"][0, 1] - heavy["estimate/biomass"][0, 1]
    assert lost == pytest.approx(light["biomass"][0, 0] - heavy["biomass"][0, 0], rel=0.15)


def test_a_rule_with_one_decision_keeps_its_limit():
    found = run(base(), {"kind": "harvest_rate", "rate": 0.1}, estimator={"kind": "survey"})
    np.testing.assert_array_equal(found["first_advice"], found["advice"])
    assert found["advice"][0, 0] == pytest.approx(0.1 * 2106.3 / estimates(base().fit)["k_N"])


def test_a_missed_recruit_survey_leaves_the_first_limit():
    found = run(trial(indices={"rec_numbers": {"missed": 1}}))
    np.testing.assert_array_equal(found["first_advice"], found["advice"])
    assert not found["fallback"].any()


def test_unreported_catch_is_removed_but_never_seen():
    found = run(trial(unreported=0.25), {"kind": "constant_catch", "catch": 40})
    np.testing.assert_allclose(found["removals"], 50)
    np.testing.assert_allclose(4.87 * found["observed/catch_age0"] + 11.09 * found["observed/catch_age1"], 40)
    np.testing.assert_allclose(4.87 * found["observed/rec_catch"], 4)


def test_procedures_are_told_the_base_cases_routine():
    found, usual = run(trial(nov_cv=0.6, rec_time=2, catch_month_age0=7, catch_weights=[4, 10])), run(base())
    for name in ("nov_biomass_se", "rec_time", "catch_month_age0", "catch_wt_age0"):
        np.testing.assert_array_equal(found[f"observed/{name}"], usual[f"observed/{name}"])
    assert (found["observed/nov_biomass"] != usual["observed/nov_biomass"]).all()


def test_failed_recruitment_strikes_in_its_own_year():
    ratio = run(trial(productivity={"factor": 0.2, "start": 3, "years": 1}), NO_FISHING)["recruits"]
    ratio = ratio / run(base(), NO_FISHING)["recruits"]
    np.testing.assert_allclose(ratio[:, :3], np.tile([1, 1, 0.2], (20, 1)))


def test_no_recruitment_at_all_leaves_everything_finite():
    found = run(trial(productivity={"factor": 0, "start": 2, "years": 3}), refit=True, replicates=5)
    assert (found["biomass"] > 0).all() and np.isfinite(found["advice"]).all()


def test_a_trend_in_mortality_kills_all_ages():
    ratio = run(trial(m_trend=0.1), NO_FISHING)["biomass"] / run(base(), NO_FISHING)["biomass"]
    np.testing.assert_allclose(ratio[:, 0], math.exp(-0.09))


def test_a_late_cohort_is_spared_mortality():
    def first_year(name, **future):
        return np.log(run(trial(**EXACT, **future), NO_FISHING, years=1, replicates=2000)[name][:, 0])

    for name in ("recruits", "observed/rec_numbers"):
        np.testing.assert_allclose(first_year(name, birth_shift=2) - first_year(name), 0.9 * 2 / 12)
    assert np.std(first_year("recruits", birth_sd=1) - first_year("recruits")) == pytest.approx(0.9 / 12, rel=0.05)


def test_an_egg_survey_can_resume_and_errors_can_be_the_residuals():
    found = run(trial(indices={"egg_biomass": {"sd": 0}, "nov_biomass": {"sd": "residuals"}}), replicates=500)
    np.testing.assert_allclose(found["observed/egg_biomass"], found["biomass"])
    errors = np.log(found["observed/nov_biomass"] / found["biomass"])
    assert errors.std() == pytest.approx(base().fit.draws["residual_sd_nov_biomass"][0], rel=0.05)


@pytest.mark.parametrize("name", ["nov_biomass", "rec_numbers", "prop_age1", "egg_biomass"])
def test_a_survey_made_every_second_year_goes_on_so(tmp_path, name):
    rows = read_rows()
    for year in range(1995, 2007):
        rows[year] |= {"egg_biomass": rows[year]["nov_biomass"], "egg_cv": 0.4}
        if year % 2 == 0:
            rows[year][name] = ""
    found = run(fitted(anchovy(data=write_rows(tmp_path / "gaps.csv", rows))), refit=True, years=6, replicates=3)
    assert (np.isfinite(found[f"observed/{name}"]) == (np.arange(2007, 2013) % 2 == 1)).all()
    assert not found["failed_fit"].any() and not found["fallback"].any()


def simulate_sprat(noise, eggs):
    """Another stock, with other months and gaps, whose surveys start in its first row. Gives its rows and biomass."""
    rng, n, weights, rows, biomass = np.random.default_rng(5), np.array([8, 3, 1, 0.6]), [4, 7, 9, 10], {}, []
    for year in range(2001, 2031):
        born, errors = 40 * np.exp(0.5 * rng.standard_normal()), np.exp(noise * rng.standard_normal(4))
        alive = np.array([born * math.exp(-1.3 * 10 / 12), n[0] * math.exp(-0.7 * 2 / 12)])
        catch, h = alive * rng.uniform(0.05, 0.5, 2), math.exp(-1.3 * 9 / 24)
        left = (alive - catch) * np.exp([-1.3 * 2 / 12, -0.7 * 10 / 12])
        n = np.array([*left, n[1] * math.exp(-0.7), (n[2] + n[3]) * math.exp(-0.7)])
        biomass.append(n @ weights)
        odds, gap = 1.1 * n[0] / n[1:].sum() * errors[0], year in (2007, 2008, 2020)
        rows[year] = {
            "year": year,
            **{"catch_age0": catch[0], "catch_age1": catch[1], "catch_wt_age0": 2, "catch_wt_age1": 5},
            **{"nov_biomass": "" if gap else 0.7 * biomass[-1] * errors[1], "nov_cv": noise, "catch_month_age0": 10},
            **{"rec_numbers": "" if year == 2012 else 1.4 * (born * h - catch[0] / 4) * h * errors[2], "rec_cv": noise},
            **{"rec_time": 1, "rec_catch": catch[0] / 4, "prop_age1": "" if gap else odds / (1 + odds)},
            **({"egg_biomass": biomass[-1] * errors[3], "egg_cv": noise} if eggs and year % 3 == 0 else {}),
            **({"egg_biomass": "", "egg_cv": ""} if eggs and year % 3 else {}),
        }
    return rows, np.array(biomass)


def sprat(path, **assessment):
    months = {"catch_month_age1": 2, "rec_month": 8, "m_juvenile": 1.3, "m_adult": 0.7, "method": "mode"}
    return type(base().model)(
        model="pelagic", data=path, assessment=months | {"mean_weights": [4, 7, 9, 10]} | assessment
    )


def test_another_stock_is_recovered_when_its_surveys_are_all_but_exact(tmp_path):
    rows, biomass = simulate_sprat(0.002, eggs=True)
    world = fitted(sprat(write_rows(tmp_path / "sprat.csv", rows)))
    np.testing.assert_allclose(world.fit.summary.history["biomass"].quantiles[2], biomass, rtol=0.01)
    found = estimates(world.fit)
    assert [found[name] for name in ("k_N", "k_r", "k_p")] == pytest.approx([0.7, 1.4, 1.1], rel=0.01)

    loop = run(world, {"kind": "harvest_rate", "rate": 0.15}, refit=True)
    assert not loop["failed_fit"].any()
    np.testing.assert_allclose(loop["estimate/biomass"][:, 1:], loop["biomass"][:, :-1], rtol=0.015)


@pytest.mark.parametrize("curve", ["hockey_stick", "beverton_holt", "ricker"])
def test_another_stock_with_no_egg_survey_runs_a_loop(tmp_path, curve):
    rows, biomass = simulate_sprat(0.2, eggs=False)
    world = fitted(sprat(write_rows(tmp_path / "sprat.csv", rows), recruitment=curve))
    assert np.corrcoef(world.fit.summary.history["biomass"].quantiles[2], biomass)[0, 1] > 0.8
    assert run(world, {"kind": "harvest_rate", "rate": 0.15}, refit=True)["failed_fit"].mean() < 0.01
