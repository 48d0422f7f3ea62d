"""Real catches, indices and lengths: as the scale of a simulated past, as the past itself, and for advice."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import mse
import mse.report
from mse.cli import main
from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.models.life_history.tempering import temper
from mse.study.cache.keys import fit_key
from tests.conftest import ROOT
from tests.life_history.stocks import RANGES, effort, own_past, run, stock, table, world

LENGTHS = ROOT / "operating_models" / "data" / "simulated_snapper_lengths.csv"
WIDE = {"file": str(LENGTHS), "layout": "wide"}
NUMBERS = {"linf": 60, "k": 0.2, "m": 0.3, "l50": 34, "sl50": 28}
CATCHES = {"past": {"shape": "catches", "depletion": [0.1, 0.8]}, "recruitment": {"sd": 0.3}}


def records(folder, years=15, sd=0.1):
    """A file of the whole past of a known stock, which ends at a depletion of 0.3."""
    past = {"shape": [0, 1], "depletion": 0.3, "years": years, "observed_years": years}
    truth = world(CATCHES | {"past": past, "SSB0": 5000}, future={"indices": {"cpue": {"sd": sd}}})
    seen = own_past(truth, 1)
    columns = {"year": np.arange(2025 - years, 2025), "catch": seen["catch"][0], "cpue": 0.01 * seen["cpue"][0]}
    pd.DataFrame(columns).to_csv(folder / "records.csv", index=False)
    return str(folder / "records.csv")


def test_a_simulated_past_has_the_scale_and_the_gaps_of_the_real_data(tmp_path):
    real = pd.read_csv(file := records(tmp_path))
    real.loc[[0, 1, 7], "cpue"] = real.loc[3, "catch"] = np.nan
    real.to_csv(file, index=False)
    truth = world(RANGES, data=file, lengths=WIDE)
    past = own_past(truth, 100)
    np.testing.assert_allclose(past["catch"][:, -5:].mean(axis=1), real.catch[-5:].mean())
    assert (np.isnan(past["cpue"]) == real.cpue.isna().to_numpy()).all()
    assert np.nanmean(np.log(past["cpue"])) == pytest.approx(np.log(real.cpue).mean(), abs=0.02)
    assert (np.isfinite(past["lengths"][..., 0]) == (real.year >= 2020).to_numpy()).all()
    assert len(np.unique(past["lengths"][:, -1], axis=0)) == 100


def test_real_catches_are_taken_exactly_and_end_at_the_drawn_depletion(tmp_path):
    file = records(tmp_path)
    truth = world(RANGES | CATCHES | {"indices": [], "fbar_ages": [2, 5]}, data=file)
    assert not truth.model.has_own_past()
    np.testing.assert_allclose(truth.start(Streams(1, 0, 50)).own_past["catch"], [pd.read_csv(file).catch] * 50, 1e-8)
    depletion = truth.fit.draws["depletion_final"]
    assert 0.099 < depletion.min() < 0.15 < 0.75 < depletion.max() < 0.801
    assert np.corrcoef(depletion, np.log(truth.fit.draws["SSB0"]))[0, 1] > 0.5


def test_tempering_finds_a_known_posterior():
    """Three noisy sums of 12 unknowns, whose posterior is normal, with one more unknown cut off at zero."""
    random = np.random.default_rng(1)
    design, seen = np.column_stack([np.zeros(3), random.normal(size=(3, 11))]), np.array([4.0, -2.0, 1.0])

    def log_likelihood(points):
        return np.where(points[:, 0] > 0, -(((points @ design.T - seen) / 0.2) ** 2).sum(axis=1) / 2, -np.inf)

    points = random.normal(size=(4000, 12))
    points[:, 0] = np.abs(points[:, 0])
    found = temper(points, log_likelihood(points), log_likelihood, random)
    covariance = np.linalg.inv(np.eye(12) + design.T @ design / 0.04)
    mean = covariance @ design.T @ seen / 0.04 + np.eye(12)[0] * np.sqrt(2 / np.pi)
    assert found.mixed
    np.testing.assert_allclose(found.points.mean(axis=0), mean, atol=0.1)
    np.testing.assert_allclose(found.points.std(axis=0)[1:], np.sqrt(np.diag(covariance))[1:], rtol=0.08)
    np.testing.assert_allclose((found.points @ design.T).std(axis=0), 0.2, rtol=0.08)


@pytest.mark.slow
def test_an_index_narrows_the_stock_as_plain_weighting_does_and_covers_the_truth(tmp_path):
    from mse.models.life_history.candidates import Maker, first_kept

    truth = world(CATCHES | {"fixed_obs_sd": 0.15, "draws": 1000}, data=records(tmp_path, sd=0.15))
    plain = first_kept(Maker(truth.model.assessment, truth.model.future, truth.data, 15), 40_000)
    weights = np.exp(plain.log_likelihood - plain.log_likelihood.max())
    assert weights.sum() ** 2 / (weights**2).sum() > 500
    for name, true in (("depletion_final", 0.3), ("SSB0", 5000)):
        ours, theirs = np.log(truth.fit.draws[name]), np.log(plain.values[name])
        mean = np.average(theirs, weights=weights)
        sd = np.sqrt(np.average((theirs - mean) ** 2, weights=weights))
        assert ours.mean() == pytest.approx(mean, abs=0.2 * sd)
        assert ours.std() == pytest.approx(sd, rel=0.15)
        assert sd < 0.5 * theirs.std()
        assert truth.fit.summary.quantities[name].lower < true < truth.fit.summary.quantities[name].upper
    index = run(truth, effort(), 1, 500)["observed/cpue"]
    assert np.median(index) == pytest.approx(truth.fit.summary.series[0].fitted.quantiles[2][-1], rel=0.2)


def test_the_fit_is_made_again_only_for_what_changes_the_past(tmp_path):
    file = records(tmp_path)
    futures = [{}, {"effort_creep": 0.1}, {"indices": {"cpue": {"creep": 0.1}}}, {"lengths": {"sample_size": 50}}]
    futures += [{"indices": {"cpue": {"time": 0}}}, {"lengths": {"cv": 0.2}}]
    stocks = [stock(data=file, future=future) for future in futures]
    keys = [fit_key(each.model, each.data) for each in stocks]
    assert len(set(keys[:4])) == 1
    assert len(set(keys)) == 3


def test_advice_is_that_of_any_family_with_the_same_data(shared, scratch):
    """The plaice advice that ICES published."""
    folder = shared / "stocks" / "data_limited"
    biology = {"growth": {"linf": 585, "k": 0.11}, "maturity": {"l50": 250, "l95": 320}, "M": 0.165}
    biology |= {"selectivity": {"l50": 260, "l95": 310}, "past": {"shape": "constant"}, "indices": ["index"]}
    files = {"data": str(folder / "plaice.csv"), "lengths": str(folder / "plaice_lengths.csv")}
    scratch.write("operating_models/plaice.toml", table(biology, **files))
    scratch.procedure("rfb", rule={"kind": "ices_rfb", "reference_length": 344.25}, lag=2)
    advice = mse.advise("plaice", "rfb", workspace=scratch.root, last_limit=1742)
    assert (advice.year, advice.advice, advice.workings["lc"]) == pytest.approx((2023, 1219.4, 260))
    assert advice.workings["before_its_limits_on_change"] == pytest.approx(1133.5, abs=0.5)


def test_lengths_alone_give_advice_on_effort_and_size_but_not_on_catch(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    mse.new("mine", model="life_history", life_history=NUMBERS, lengths=WIDE)
    advice = mse.advise("mine", "mine_spr")
    assert advice.year == 2025
    assert advice.effort == pytest.approx(1 + 0.3 * (advice.estimate["spr"] / 0.4 - 1))
    assert main(["advise", "mine", "mine_size"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("Effort for 2025: 1 times that of 2024\nSize limit: 37.4\n")
    assert "nan" not in printed
    with pytest.raises(InputError, match="no catch or limit of the past is known"):
        mse.advise("mine", "mine_constant")


def test_a_replicates_own_past_as_real_data_gives_the_advice_of_the_loop(scratch):
    truth = world(RANGES, data=records(scratch.root), lengths=WIDE)
    past, years = own_past(truth), truth.seen.years
    columns = {"year": years, "catch": past["catch"][2], "cpue": past["cpue"][2]}
    pd.DataFrame(columns).to_csv(scratch.root / "own.csv", index=False)
    classes = pd.Index(truth.seen.axis("lengths").labels, name="length")
    pd.DataFrame(past["lengths"][2].T, classes, years).dropna(axis=1).to_csv(scratch.root / "own_lengths.csv")
    lengths = {"file": "../own_lengths.csv", "layout": "wide"}
    scratch.write("operating_models/fish.toml", table(RANGES, data="../own.csv", lengths=lengths))
    spr = {"estimator": {"kind": "lbspr"}, "rule": {"kind": "spr_target", "control": "effort", "max_step": 0.9}}
    scratch.procedure("spr", **spr)
    scratch.procedure("rfb", rule=(rfb := {"kind": "ices_rfb", "max_up": 4, "max_down": 1}), lag=1)
    in_the_loop = run(truth, **spr)["advised_effort"][2, 0], run(truth, rfb)["advice"][2, 0]
    advised = [mse.advise("fish", name, workspace=scratch.root) for name in ("spr", "rfb")]
    assert (advised[0].effort, advised[1].advice) == pytest.approx(in_the_loop, rel=1e-6)


def test_five_numbers_start_a_study_whose_every_guess_is_marked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = [word for name, value in NUMBERS.items() for word in (f"--{name}", str(value))]
    assert main(["new", "mine", "--model", "life_history", *flags]) == 0
    text = (tmp_path / "operating_models" / "mine.toml").read_text()
    settings = text[text.index("[assessment]") : text.index("# Robustness")].splitlines()
    assert all("# REVIEW" in line for line in settings if "=" in line)
    assert np.mean(tomllib.loads(text)["assessment"]["M"]) == pytest.approx(0.3)
    with pytest.raises(InputError, match="has no real data to advise on"):
        mse.advise("mine", "mine_effort")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"life_history": {"linf": 60, "k": 0.2, "m": 0.3}}, "needs five numbers, and lacks --l50, --sl50"),
        ({"life_history": NUMBERS | {"l50": 340}}, "is 340, but Linf is 60"),
        ({"life_history": NUMBERS | {"linf": 6, "l50": 3, "sl50": 3}, "lengths": WIDE}, "far above Linf"),
        ({"life_history": NUMBERS, "lengths": LENGTHS, "layout": "wide"}, "--lengths-key"),
        ({"life_history": NUMBERS, "model": "production"}, "has no use with the production family"),
        ({"model": "production"}, "the production family needs data"),
    ],
)
def test_a_start_that_cannot_be_writes_nothing(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        mse.new("mine", workspace=tmp_path, **{"model": "life_history"} | keys)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["[0, 1, 1]", '"catches"'])
def test_a_new_study_with_all_three_kinds_of_data_runs_reports_tunes_and_advises(tmp_path, monkeypatch, shape):
    monkeypatch.chdir(tmp_path)
    file, *_ = mse.new("mine", model="life_history", life_history=NUMBERS, lengths=WIDE, data=records(tmp_path))
    file.write_text(file.read_text().replace("past.shape = [0, 1, 1]", f"draws = 200\npast.shape = {shape}"))
    results = mse.run("mine", replicates=40, workers=1)
    assert (results.folder / "report.html").is_file()
    assert results.table.mean_catch["mine_no_fishing"] == 0 < results.table.mean_catch["mine_rfb"]
    assert mse.advise("mine", "mine_rfb", results=results).decisions.basis.tolist() == ["rule"]
    tuned = mse.tune("mine", replicates=100, workers=1, report=False)
    [procedure] = (tuned.folder / "procedures").glob("*.toml")
    assert mse.advise("mine", procedure).effort == tomllib.loads(procedure.read_text())["rule"]["effort"]


def test_a_new_ices_rule_decides_from_the_latest_data_and_does_not_hold_an_earlier_limit(tmp_path):
    keys = {"life_history": NUMBERS, "lengths": WIDE, "data": records(tmp_path), "workspace": tmp_path}
    file, *_ = mse.new("mine", model="life_history", **keys)
    file.write_text(file.read_text().replace("[assessment]", "[assessment]\ndraws = 100"))
    scenario = {"operating_models": ["mine"], "procedures": ["mine_rfb"], "years": 3}
    results = mse.run(scenario, workspace=tmp_path, replicates=40, workers=1, report=False, out=tmp_path / "out")
    tested, fresh = (mse.advise("mine", "mine_rfb", workspace=tmp_path, results=each) for each in (results, None))
    assert (tested.year, tested.basis, tested.advice) == (2026, "rule", fresh.advice)


@pytest.fixture(scope="module")
def lengths_alone(tmp_path_factory):
    """A run of a stock that has only lengths, which then gains a year of much smaller fish."""
    root, real = tmp_path_factory.mktemp("lengths_alone"), pd.read_csv(LENGTHS)
    real.to_csv(file := root / "lengths.csv", index=False)
    mse.new("fish", model="life_history", life_history=NUMBERS, lengths=WIDE | {"file": file}, workspace=root)
    path = root / "operating_models" / "fish.toml"
    path.write_text(path.read_text().replace("[assessment]", "[assessment]\ndraws = 100"))
    scenario = {"operating_models": ["fish"], "procedures": ["fish_constant", "fish_effort"], "years": 3}
    results = mse.run(scenario, workspace=root, replicates=40, workers=1, report=False, out=root / "out")
    real.assign(**{"2025": real["2024"] * (real.length < 30)}).to_csv(file, index=False)
    return root, results


def test_new_lengths_are_checked_against_the_run_and_an_arbitrary_catch_is_not(lengths_alone):
    root, results = lengths_alone
    checks = mse.advise("fish", "fish_effort", workspace=root, results=results).exceptional_circumstances
    small = pd.read_csv(LENGTHS).query("length < 30")
    assert checks[["series", "year", "status"]].to_numpy().tolist() == [["mean_length", 2025, "below"]]
    assert checks.observed[0] == pytest.approx(np.average(small.length, weights=small["2024"]))


@pytest.mark.parametrize(("least", "is_warned"), [(1, False), (1000, True)])
def test_advice_warns_of_a_procedure_that_failed_in_the_run(lengths_alone, tmp_path, least, is_warned):
    root, _ = lengths_alone
    scenario = {"operating_models": ["fish"], "procedures": ["fish_effort"], "years": 3}
    scenario["criteria"] = {"mean_catch": {"at_least": least}}
    results = mse.run(scenario, workspace=root, replicates=40, workers=1, report=False, out=tmp_path / "out")
    warnings = mse.advise("fish", "fish_effort", workspace=root, results=results).warnings
    assert ("In the run, fish_effort did not meet the criteria." in warnings) == is_warned


def test_with_no_real_catches_a_catch_rule_is_neither_offered_nor_advised_on(lengths_alone):
    root, results = lengths_alone
    with pytest.raises(InputError, match="no catch or limit of the past is known"):
        mse.advise("fish", "fish_constant", workspace=root, results=results)
    rules = mse.procedures_for("fish", workspace=root)
    assert rules.index[rules.advice].tolist() == ["constant_effort", "spr_target"]
    assert rules.lacking["recent_catch"] == "real catches" and rules.simulation["recent_catch"]


def test_simulated_lengths_keep_a_real_plus_class_even_under_a_size_limit_inside_it():
    keys = {"asked": ("observed/lengths",), "years": 2}
    whole, pooled = (
        world(lengths=WIDE | more, future={"lengths": {"mean_length_sd": 0}}) for more in ({}, {"plus_from": 46})
    )
    shares, with_plus = (run(truth, effort(), **keys)["observed/lengths"] for truth in (whole, pooled))
    assert pooled.seen.axis("lengths").labels[-1] == 46
    np.testing.assert_allclose(with_plus[..., -1], shares[..., 23:].sum(axis=2), rtol=1e-3)
    assert (run(pooled, effort(), size_limit=50, **keys)["observed/lengths"][..., -1] == 1).all()


@pytest.mark.parametrize(
    ("keys", "sampled"), [({}, [0, 1, 0, 1]), ({"every": 3}, [0, 0, 1, 0]), ({"missed": 1}, [0] * 4)]
)
def test_lengths_go_on_as_often_as_the_real_ones_or_as_stated(tmp_path, keys, sampled):
    pd.read_csv(LENGTHS).drop(columns=["2021", "2023"]).to_csv(tmp_path / "lengths.csv", index=False)
    truth = world(lengths=WIDE | {"file": str(tmp_path / "lengths.csv")}, future={"lengths": keys})
    assert (np.isfinite(run(truth, effort(), years=4)["observed/mean_length"]) == sampled).all()
    assert (np.isfinite(own_past(truth)["lengths"][..., 0]) == [1, 0, 1, 0, 1]).all()


def test_a_new_study_suits_a_short_life_and_a_long_one(tmp_path):
    lives = {"short": (14, 1.2, 1.8, 9, 7), "long": (40, 0.05, 0.04, 30, 29)}
    for name, numbers in lives.items():
        mse.new(name, model="life_history", life_history=dict(zip(NUMBERS, numbers, strict=True)), workspace=tmp_path)
    settings = tomllib.loads((tmp_path / "operating_models/short.toml").read_text())["assessment"]
    summary = world(settings | {"draws": 100}).fit.summary
    assert summary.diagnostics["rejected_draws"] < 20
    assert [text[:58] for text in summary.warnings] == ["Fish grow to the l50 of selectivity by the age of 0.6, but"]
    scenario = tomllib.loads((tmp_path / "scenarios/long.toml").read_text())
    assert scenario["years"] == 100 and scenario["statistics"]["risk"]["years"] == [51, 100]


def test_a_t0_above_one_only_delays_growth():
    """With all growth two years later, the first ages are too small to matter, and FMSY is the same."""
    early, late = (world({"growth": {"linf": 60, "k": 0.2, "t0": t0}, "ages": 40 + t0}) for t0 in (0, 2))
    assert late.fit.draws["FMSY"][0] == pytest.approx(early.fit.draws["FMSY"][0], rel=1e-3)


def test_no_effort_counts_as_a_closure():
    assert (run(world(), effort(0))["advice"] == 0).all()


def test_a_simulated_past_is_never_shown_as_a_fit_or_as_real_advice(lengths_alone):
    _, results = lengths_alone
    brief = mse.draw_report(results, brief=True).read_text(encoding="utf-8")
    assert "Simulated first limit" in brief and "they are not those for the real stock" in brief
    assert "Black is the simulated past" in brief and "The state of the stock today is assumed" in brief
    assert "Constant effort" in brief and "at 100% of its recent level" in brief
    for draw in (mse.report.fit_to_data, mse.report.kobe_plot, mse.report.projection):
        words = " ".join(text.get_text() for text in draw(results).findobj(Text)).lower()
        assert "simulated past" in words and not re.search(r"\bfit(ted)?\b", words)
