"""The diagnostics of the example stocks, against the papers and against fits that are made another way."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import invgamma

import mse
from mse.report.drawing.style import house_style
from mse.report.figures import diagnosis as figures
from tests.diagnosis.stocks import MODE, append, change_data, said
from tests.report.legibility import faults


def diagnose(model, workspace, tmp_path=None, **options):
    return mse.diagnose(model, workspace=workspace, out=tmp_path, report=False, workers=1, **options)


def test_the_crab_papers_profile_is_least_at_an_m_of_six_tenths(examples, tmp_path):
    profile = {"M": np.arange(2, 11) / 10, "assessment.phi": [0.5, 1]}
    found = diagnose("crab_eastside:paper_a1", examples, tmp_path, only="profile", profile=profile)
    table = found.tables["profile"].set_index(["setting", "value"])
    assert table.objective["M"].idxmin() == table.misfit["M"].idxmin() == 0.6
    assert table.objective["M", 0.6] == mse.fit("crab_eastside:paper_a2", workspace=examples).estimate.ssq
    assert table.objective["phi", 1] == table.objective["M", 0.3]
    assert "M: the objective is least at 0.6, " in said(found, "profile")
    assert said(found, "profile").count("That is an end of the values") == 1  # of phi


def test_the_toothfish_papers_six_peels_show_no_trend(examples, tmp_path):
    found = diagnose("toothfish", examples, tmp_path, only="peels", peels=6)
    rho = found.tables["mohns_rho"].set_index("state").loc[["biomass", "depletion"]]
    assert rho.rho.between(-0.15, 0.2).all()
    assert (rho.peels == 6).all()
    full = found.tables["peel_histories"].query("through == 2019")[["state", "year", "lower", "upper"]]
    ends = found.tables["peels"].rename(columns={"through": "year"}).merge(full)
    assert len(ends) == 6 * 4
    assert ends.peel.between(ends.lower, ends.upper).all()
    assert not found.findings.warning.any()


def test_side_by_side_gives_the_toothfish_papers_table_6(workspace):
    append(workspace, "toothfish", "[variants.creep]\nfuture.indices.cpue_umbrella.creep = 0.02")
    found = diagnose("toothfish", workspace, only="variants", beside="toothfish_catch_only")
    assert found.tables["variants"][["fit", "same_fit"]].values.tolist() == [
        ["base", "creep"],
        ["toothfish_catch_only", ""],
    ]
    table = found.tables["variant_quantities"].pivot(index="fit", columns="quantity", values="estimate")
    table = table[["K", "B_first", "B_final", "P_final", "MSY"]]
    closeness = [0.08, 0.08, 0.11, 0.08, 0.03]  # to which the fit itself is held to the paper
    assert ((table.loc["base"] / [29753, 28094, 9683, 0.329, 1632] - 1).abs() < closeness).all()
    assert list(table.loc["toothfish_catch_only"]) == pytest.approx([36667, 32225, 16068, 0.438, 1604], rel=0.05)


def test_refits_of_a_posterior_are_modes_with_its_variances(workspace):
    posterior = mse.fit("toothfish", workspace=workspace).estimate
    taus = ", ".join(f"{name} = {posterior[f'tau_{name}']}" for name in ("cpue_spanish", "cpue_umbrella"))
    held = f'method = "mode", process_sd = {posterior.sigma}, extra_obs_sd = {{ {taus} }}'
    append(workspace, "toothfish", f"[variants.held]\nassessment = {{ {held} }}")
    found = diagnose("toothfish", workspace, only=["peels", "profile"], peels=1, profile={"priors.r": [0.1, 0.3]})
    paths = found.tables["peel_histories"].set_index(["through", "state", "year"]).estimate
    assert paths[2019, "biomass", 2019] == mse.fit("toothfish:held", workspace=workspace).estimate.B_final
    pinned = found.tables["profile_quantities"].query("quantity == 'r'").estimate
    assert list(pinned) == pytest.approx([0.1, 0.3], rel=1e-3)


def test_peels_and_hindcasts_are_those_of_shortened_files(workspace):
    append(workspace, "toothfish", MODE + "future.indices.cpue_umbrella = { creep = 0.5, missed = 0.9 }")
    found = diagnose("toothfish:mode", workspace, only="peels,hindcast", peels=2)
    data = pd.read_csv(workspace / "operating_models/data/toothfish.csv", index_col="year")
    full = found.tables["peel_histories"].query("through == 2019 and state == 'biomass'").set_index("year").estimate
    differences, errors = [], []
    for year in (2018, 2017):
        change_data(workspace, "toothfish", lambda table: table[:-1])
        fit = mse.fit("toothfish:mode", workspace=workspace).estimate
        differences.append(fit.B_final / full[year] - 1)
        shape = fit.r / fit.H_MSY
        growth = fit.r / (shape - 1) * fit.B_final * (1 - fit.P_final ** (shape - 1))
        forecast = fit.q_cpue_umbrella * (fit.B_final + growth - data.catch[year])
        errors.append(math.log(data.cpue_umbrella[year + 1] / forecast))
    assert found.tables["mohns_rho"].set_index("state").rho["biomass"] == pytest.approx(np.mean(differences))
    assert list(found.tables["hindcasts"].error) == pytest.approx(errors, abs=0.002)
    naive = np.abs(np.diff(np.log(data.cpue_umbrella.loc[2017:]))).mean()
    assert found.tables["hindcast_skill"].mase.item() == pytest.approx(np.abs(errors).mean() / naive, rel=0.02)
    assert "Not tested, for lack of values in or before those years: cpue_spanish" in said(found, "hindcast")


def test_an_index_that_rises_faster_than_the_stock_can_is_a_retrospective_pattern(workspace):
    append(workspace, "toothfish", MODE)
    change_data(
        workspace, "toothfish", lambda t: t.assign(cpue_umbrella=t.cpue_umbrella * 1.4 ** (t.year - 2013).clip(0))
    )
    found = diagnose("toothfish:mode", workspace, only="peels")
    assert "That is a pattern, beyond even" in said(found, "peels")
    assert found.findings.warning[found.findings.part == "peels"].iloc[0]


def test_a_forecast_of_crab_takes_the_real_catch_and_no_later_survey(workspace):
    def forecasts():
        table = diagnose("crab_eastside", workspace, only="hindcast", peels=1).tables["hindcasts"]
        return table.set_index("series").forecast

    before = forecasts()
    change_data(workspace, "crab_eastside", lambda t: t.assign(recruit=t.recruit * np.where(t.year == 2020, 100, 1)))
    assert forecasts().equals(before)
    change_data(workspace, "crab_eastside", lambda t: t.assign(catch=t.catch + 1e5 * (t.year == 2020)))
    assert (before - forecasts()).tolist() == pytest.approx([0, 0, 0.1 * math.exp(-0.45 * 0.45)], rel=0.05)


def test_prior_against_posterior_where_the_data_say_nothing(workspace):
    append(workspace, "toothfish", MODE.replace("0.06", "5") + "assessment.depletion_bounds = [1e-6, 10]")
    append(workspace, "toothfish", "assessment.priors.K = { median = 1e7, cv = 0.5 }")
    tables = diagnose("toothfish:mode", workspace, only="priors").tables
    priors = tables["priors"].set_index("quantity").loc[["r", "K"]]
    assert list(priors.sd_ratio) == pytest.approx([1, 1], abs=0.01)
    assert list(priors["shift"]) == pytest.approx([0, 0], abs=0.01)
    assert [priors.prior_lower["r"], priors.prior_upper["r"]] == pytest.approx([0.05, 0.5], rel=0.03)


def test_densities_of_a_posterior_hold_its_draws(examples, tmp_path):
    tables = diagnose("toothfish", examples, tmp_path, only="priors").tables
    fit = mse.fit("toothfish", workspace=examples)
    for name, curve in tables["prior_densities"].groupby("quantity"):
        inside = curve[curve.value.between(fit.lower[name], fit.upper[name])]
        assert np.trapezoid(curve.prior, np.log(curve.value)) == pytest.approx(1, abs=0.01)
        assert np.trapezoid(inside.posterior, np.log(inside.value)) == pytest.approx(0.95, abs=0.015)


def test_sigma_and_tau_stand_beside_their_inverse_gamma_priors(examples, tmp_path):
    tables = diagnose("toothfish", examples, tmp_path, only="priors").tables
    priors, ends = tables["priors"].set_index("quantity"), ["prior_lower", "prior_estimate", "prior_upper"]
    sigma = np.sqrt(invgamma(4, scale=0.01).ppf([0.025, 0.5, 0.975]))  # its wall, at 0.2, cuts off almost nothing
    assert list(priors.loc["sigma", ends]) == pytest.approx(sigma, rel=0.005)
    tau = invgamma(0.001, scale=0.001)  # this one's wall, at 1, is taken as sharp
    below = tau.cdf(priors.loc["tau_cpue_umbrella", ends].to_numpy(float) ** 2) / tau.cdf(1)
    assert below == pytest.approx([0.025, 0.5, 0.975], abs=0.015)
    with house_style():
        ((_, figure),) = figures.priors(tables, "")
    assert faults(figure) == []
    assert all(len(axes.get_xticks()) > 1 for axes in figure.axes)


def test_the_self_test_finds_no_bias_where_there_is_none_and_its_intervals_cover(workspace):
    """With r and K known, ln q is a mean of normal errors."""
    known = "assessment.priors = { r = { median = 0.17, cv = 1e-4 }, K = { median = 30000, cv = 1e-4 }, "
    known += "initial_depletion = { median = 1, cv = 1e-4 } }"
    append(workspace, "toothfish", MODE.replace("0.05", "1e-4") + "assessment.process_error_from = 1987\n" + known)
    found = diagnose("toothfish:mode", workspace, only="self_test,residuals", replicates=100)
    q = found.tables["self_test"].set_index("quantity").loc["q_cpue_umbrella"]
    sds = found.tables["residuals"].query("series == 'cpue_umbrella'").dropna(subset="observed").sd
    sd = (sds**-2).sum() ** -0.5
    assert abs(q.bias) < 3 * 1.2533 * sd / 10
    assert math.log((1 + q.upper) / (1 + q.lower)) == pytest.approx(3.92 * sd, rel=0.25)
    assert q.coverage == pytest.approx(0.95, abs=0.065)


def test_the_closed_loop_self_test_shows_the_bias_of_a_creeping_index(workspace):
    exact = "future.process_sd = 0\nfuture.indices.cpue_umbrella = { sd = 0, creep = %s }\n"
    append(workspace, "toothfish", MODE + exact % 0 + MODE.replace("mode]", "creep]") + exact % 0.05)
    right, wrong = (
        diagnose(f"toothfish:{name}", workspace, only="forward_test", replicates=10).tables["forward_test"]
        for name in ("mode", "creep")
    )
    assert right.data_through.tolist() == [*range(2020, 2030)] * 3
    assert right.bias.abs().max() < 0.01
    growing = wrong.bias[wrong.state == "biomass"]
    assert growing.is_monotonic_increasing
    assert 0.1 < growing.iloc[-1] < 1.05**10 - 1
