"""Reference points by long simulation, against equilibria, closed forms and the closed loop."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

import mse
from mse.cli import main
from mse.core.controls import Demand
from mse.core.future import Future
from mse.core.model import Step
from mse.core.settings import Settings
from mse.models.common.operating_model import OperatingModel
from mse.study.advice.long_run import Fishing, LongRun, Options
from mse.study.advice.reference_points import find_points
from tests.models.aged import estimates, plain_catch, plain_curve, run, toothfish, world

USUAL = {"b_lim": None, "trigger": None, "f_cv": 0, "f_phi": 0, "f_max": 2, "replicates": 20, "years": 200, "kept": 5}
SHORT = ["--replicates", "20", "--years", "30", "--kept", "10"]


def long_run(truth, seed=1, **options):
    return LongRun(truth, Options(**USUAL | options, seed=seed))


@pytest.fixture(scope="module")
def truth():
    return world(toothfish())


def test_with_no_noise_the_points_are_those_of_the_equilibrium(truth):
    settings, fitted = truth.model.assessment, estimates(truth.fit)
    at_age, m = settings.at_age([]), fitted["M"]

    def equilibrium(f):
        z = m + f * at_age["selectivity"]
        each = np.exp(z - np.cumsum(z))
        each[-1] /= 1 - np.exp(-z[-1])
        ssb = fitted["R0"] * each @ (at_age["spawning_weight"] * np.exp(-settings.spawning_time * z))
        share = brentq(lambda r: plain_curve(settings, r * ssb / fitted["SSB0"]) - r, 1e-9, 10)
        return share * fitted["R0"] * plain_catch(each, m, at_age["weight"], at_age["selectivity"], f), share * ssb

    peak = minimize_scalar(lambda f: -equilibrium(f)[0], bounds=(0, 0.35))
    lower, upper = (brentq(lambda f: equilibrium(f)[0] + 0.95 * peak.fun, peak.x, end) for end in (0, 0.35))
    calm = replace(truth, model=toothfish({"recruitment_sd": 0, "overcatch": 2, "other_removals": 100}))
    points = find_points(long_run(calm, years=150))[0].value
    assert points["MSY"] == pytest.approx(-peak.fun, rel=1e-3)
    assert points[:3].tolist() == pytest.approx([peak.x, lower, upper], rel=0.01)


class Annual:
    """A stock with no memory: ln SSB is -F plus normal noise of sd 0.2, and half of the catch is landed."""

    def __init__(self, streams):
        self.streams, self.now = streams, {"spawning_biomass": np.ones(streams.size)}

    def catch_at(self, f):
        return f

    def advance(self, year, decision, demand):
        ssb = np.exp(0.2 * self.streams.normal("noise", year) - demand.total)
        self.now = {"spawning_biomass": ssb, "landings": demand.total * ssb / 2}
        return Step(demand.total, np.zeros(len(ssb), dtype=bool), {})

    def state(self):
        return self.now


class AnnualModel(Settings):
    future: Future = Future()
    decisions: int = 1

    def implement(self, controls, year, streams):
        return Demand(controls.catch)


class AnnualWorld(OperatingModel):
    first_year = 2020

    def start(self, streams):
        return Annual(streams)


ANNUAL = AnnualWorld(AnnualModel(), None, None, None, None)


def test_the_points_and_their_errors_match_closed_forms():
    runs = [long_run(ANNUAL, seed, b_lim=0.5, replicates=200, years=10, kept=10) for seed in range(30)]
    found = pd.concat(find_points(each)[0] for each in runs).groupby("point")
    exact = {"F05": np.log(2) + 0.2 * norm.ppf(0.05), "Flim": np.log(2), "FMSY": 1, "MSY": 0.5 / np.e}
    exact["FMSY_capped"] = exact["F05"]
    assert found.value.mean()[list(exact)].to_dict() == pytest.approx(exact, rel=0.01)
    ratio = (found.mc_se.mean() / found.value.std())[["F05", "Flim", "MSY"]]
    assert ratio.between(2 / 3, 1.5).all()  # three standard errors of an sd from 30 runs


def test_the_advice_error_has_its_spread_and_autocorrelation():
    landings, ssb, _ = long_run(ANNUAL, f_phi=0.6, replicates=5000, years=20, kept=2).paths(Fishing(0.2, 0), 0.3)
    error = np.log(2 * landings / ssb / 0.3)
    assert (error.mean(), error.std()) == pytest.approx((0, 0.2 / 0.8), abs=0.01)
    assert np.corrcoef(error.T)[0, 1] == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize(
    ("options", "words"), [({"b_lim": 2}, "no F05: with no fishing"), ({"f_max": 0.5}, "above 0.5")]
)
def test_a_point_that_does_not_exist_is_blank(options, words):
    points, _, remarks = find_points(long_run(ANNUAL, years=5, **options))
    assert np.isnan(points.value["FMSY_capped" if "b_lim" in options else "FMSY"])
    assert any(words in remark.text for remark in remarks)


def test_it_agrees_with_the_closed_loop(truth):
    rule = {"kind": "ices_advice", "target": 0.25, "trigger": 12000}
    paths = run(truth, {"estimator": {"kind": "perfect"}, "rule": rule}, years=40, replicates=20)
    found = long_run(truth, b_lim=9000, years=40, kept=10).outcome(Fishing(0, 12000), 0.25)
    assert found.median_yield[0] == pytest.approx(np.quantile(paths["catch"][:, -10:], 0.5, method="lower"), rel=1e-4)
    assert 0 < found.risk[0] == pytest.approx((paths["spawning_biomass"][:, -10:] < 9000).mean())


def test_the_command_writes_its_files_and_replaces_only_its_own(examples, tmp_path, capsys):
    words = ["reference-points", "toothfish_aged:mode", "--workspace", str(examples), "--out", str(tmp_path), *SHORT]
    assert main([*words, "--b-lim", "5000", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((tmp_path / "reference_points.json").read_text())
    table = pd.read_csv(tmp_path / "reference_points.csv", index_col="point")
    assert table.value["F05"] == pytest.approx(printed["points"]["F05"]["value"])
    assert (tmp_path / "reference_points.png").exists()
    assert main([*words, "--no-report"]) == 0
    assert not (tmp_path / "reference_points.png").exists()
    (tmp_path / "curves.csv").write_text("my,own\n")
    assert main(words) != 0
    assert (tmp_path / "curves.csv").read_text() == "my,own\n"


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("toothfish", {}, "age-based"),
        ("toothfish_aged", {"years": 20}, "kept"),
        ("toothfish_aged", {"trigger": 1}, "b_lim"),
    ],
)
def test_what_cannot_be_done_is_refused(examples, model, options, cause):
    with pytest.raises(mse.InputError, match=cause):
        mse.reference_points(model, workspace=examples, **options)
