"""The table of catch options, against a forecast in closed form and against the true stock."""

import json
import math

import numpy as np
import pytest

import mse
from mse.cli import main
from mse.control.constraints import Basis
from mse.control.ices_advice import IcesAdvice
from mse.core.controls import Demand
from mse.core.settings import read_toml
from mse.core.streams import Streams
from mse.study.advice.catch_options import catch_options
from mse.study.advice.replay import Decision
from tests.models.aged import FILE, toothfish, world

RULE = {"kind": "ices_advice", "target": 0.3, "trigger": 1100, "b_lim": 600, "f_msy": 0.25, "f_pa": 0.4}


class Pool:
    """A thousand tonnes that neither grow nor die."""

    def catch_at(self, f):
        return -1000 * np.expm1(-f)

    def after(self, catch):
        return {"spawning_biomass": 1000 - catch}


class UncertainPool(Pool):
    def chance_below(self, catch, level):
        return (catch + level) / 2000


def options_of(forecast, previous=200.0, failed=False):
    estimate = {"spawning_biomass": 800.0, "fishing_mortality": 0.5}
    now = Decision(2020, 1, previous, estimate, failed, {}, 250.0, Basis.RULE, 250.0, {})
    table, notes = catch_options(IcesAdvice(**RULE), now, forecast)
    return table.set_index("option"), " ".join(note.text for note in notes)


def test_each_option_has_its_closed_form():
    table, notes = options_of(UncertainPool())
    rates = {"Advice": -math.log(0.75), "F = target": 0.3, "FMSY": 0.25, "Fpa": 0.4, "F = 0": 0, "F as now": 0.5}
    rates |= {"Unchanged limit": -math.log(0.8), "SSB = Blim": -math.log(0.6), "SSB = trigger": math.nan}
    left = 1000 * np.exp(-np.array(list(rates.values())))
    expected = [1000 - left, list(rates.values()), left, left / 800 - 1, 4 - left / 200, (1600 - left) / 2000]
    assert list(table.index) == list(rates)
    np.testing.assert_allclose(table.to_numpy().T, expected, atol=1e-6)
    assert "gives these catch options: SSB = trigger" in notes


def test_what_cannot_be_known_is_blank():
    assert options_of(Pool())[0].chance_below_b_lim.isna().all()
    assert options_of(Pool(), previous=0.0)[0].limit_change.isna().all()
    assert options_of(Pool(), previous=2000.0)[0].loc["Unchanged limit", ["f", "next_ssb"]].isna().all()
    assert options_of(Pool(), failed=True)[0].empty


@pytest.mark.parametrize(("spawning_time", "years"), [(0.6, 1), (0, 2)])
def test_the_next_ssb_is_the_first_that_the_catch_affects(examples, spawning_time, years):
    changes = {"method": "mode", "spawning_time": spawning_time, "recruitment": {"sd": 0}}
    stock = {"model": "age_structured", "data": "operating_models/data/toothfish.csv"}
    stock["assessment"] = read_toml(FILE)["assessment"] | changes
    procedure = {"estimator": {"assessment": stock}, "rule": RULE | {"trigger": 20000}, "lag": 1}
    table, truth = (
        mse.advise(stock, procedure, workspace=examples).catch_options.dropna(subset="f"),
        world(toothfish(**changes)),
    )
    true = truth.start(Streams(1, 0, len(table)))
    true.advance(2020, 1, Demand(table.catch.to_numpy()))
    np.testing.assert_allclose(table.f, true.state()["fishing_mortality"], rtol=1e-3)
    if years == 2:
        true.advance(2021, 1, Demand(np.zeros(len(table))))
    np.testing.assert_allclose(table.next_ssb, true.state()["spawning_biomass"], rtol=1e-3)


def test_the_command_prints_the_table(examples, tmp_path, capsys):
    file = tmp_path / "ices.toml"
    file.write_text(
        'estimator = { assessment = "toothfish_aged" }\nrule = { kind = "ices_advice", target = 0.1, trigger = 1 }\n'
    )
    words = ["advise", "toothfish_aged", str(file), "--workspace", str(examples)]
    assert main([*words, "--json"]) == 0
    advice = json.loads(capsys.readouterr().out)
    first = advice["catch_options"][0]
    assert (first["catch"], first["f"], first["chance_below_b_lim"]) == (advice["advice"], pytest.approx(0.1), None)
    assert main(words) == 0
    assert "Unchanged limit" in capsys.readouterr().out
