"""Advice from real lengths, and the list of the rules that a stock's data support."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import mse
from mse.core.errors import InputError
from mse.core.management import Needs, Rule
from tests.lengths.plain import PlainLbspr

PRIORS = {"r": {"range": [0.1, 0.8]}, "K": {"median": 20000, "cv": 1}}
RFB = {"kind": "ices_rfb", "reference_length": 344.25, "k": 0.11}
LBSPR = {"kind": "lbspr", "linf": 100, "m_over_k": 1.5, "l50": 66, "l95": 70}


@pytest.fixture
def plaice(shared):
    folder = shared / "stocks/data_limited"
    files = {"data": folder / "plaice.csv", "lengths": folder / "plaice_lengths.csv"}
    return {"model": "production", **files, "assessment": {"indices": ["index"], "priors": PRIORS}}


def steps(stock, rule, last_limit=1742):
    advice = mse.advise(stock, {"rule": rule, "lag": 2}, last_limit=last_limit)
    return advice.ices_steps.set_index("name").value


def test_plaice_s_published_mean_lengths(plaice):
    found = mse.length_indicators(plaice)
    published = [310.70, 322.81, 333.19, 326.94, 326.57, 339.88, 321.60, 319.20]
    assert found.attrs["lc"] == 260 and found.mean_length.tolist() == pytest.approx(published, abs=0.005)


def test_plaice_s_published_rfb(plaice):
    found = steps(plaice, RFB | {"discard_rate": 0.25})
    assert found[["lc", "safeguard", "multiplier"]].tolist() == [260, 1, 0.95]
    assert found[["index_ratio", "length_ratio"]].tolist() == pytest.approx([0.738718, 0.927225], abs=5e-7)
    assert round(found["calculated"]) == 1134 and found["advice"] == pytest.approx(1219.4)
    assert found[["landings", "discards", "percent_change"]].tolist() == pytest.approx([914.55, 304.85, -30])


def test_plaice_s_published_chr(plaice):
    found = steps(plaice, {"kind": "ices_chr", "reference_length": 330})
    assert found["target_harvest_rate"] == pytest.approx(2212.27, abs=0.005)
    assert round(found["calculated"]) == 1138 and found["advice"] == pytest.approx(1219.4)


@pytest.fixture
def measured(scratch):
    """Five years of a stock whose Lc is 20, and whose mean lengths above that are 30, 30, 25, 25 and 22."""
    catches, index = [100, 120, 90, 80, 70], [1, 2, 3, 3, 3]
    rows = [f"{2015 + t},{catches[t]},{index[t]}" for t in range(5)]
    scratch.write("operating_models/fish.csv", "\n".join(["year,catch,cpue", *rows]))
    text = "length,2015,2016,2017,2018,2019\n10,1,1,1,1,1\n20,0,0,5,5,8\n30,10,10,5,5,2\n"
    scratch.write("operating_models/lengths.csv", text)
    scratch.stock(lengths={"file": "lengths.csv", "layout": "wide"})
    return scratch


def advised(scratch, rule, **keys):
    return mse.advise("fish", {"rule": rule, "lag": 2, **keys}, workspace=scratch.root, last_limit=200)


@pytest.mark.parametrize(
    ("keys", "base", "multiplier"),
    [({}, 200, 0.95), ({"k": 0.25, "base": "catch"}, 70, 0.9), ({"base": "catch", "base_years": 3}, 80, 0.95)],
)
def test_rfb_by_hand(measured, keys, base, multiplier):
    rule = {"kind": "ices_rfb", "linf": 44, "k": 0.1} | keys
    wanted = base * (3 / 2) * (22 / 26) * multiplier
    assert advised(measured, rule | {"max_up": np.inf}).advice == pytest.approx(wanted)
    assert advised(measured, rule | {"max_up": 0.1}).advice == pytest.approx(1.1 * base)


def test_a_missed_year_of_the_index_is_left_out_of_its_mean_with_a_warning(measured):
    rule = {"kind": "ices_rfb", "linf": 44, "k": 0.1}
    assert not any("has no value" in text for text in advised(measured, rule).warnings)
    measured.data.write_text(measured.data.read_text().replace("2016,120,2", "2016,120,"))
    advice = advised(measured, rule)
    assert advice.workings["earlier_index"] == (1 + 3) / 2
    assert any("cpue has no value in 2016" in text for text in advice.warnings)


def test_chr_takes_the_years_whose_mean_length_is_above_its_reference(measured):
    advice = advised(measured, {"kind": "ices_chr", "linf": 44, "max_down": 1})
    assert advice.advice == pytest.approx(3 * (100 / 1 + 120 / 2) / 2 * 0.5)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"kind": "ices_rfb", "k": 0.1}, "rule.linf: is missing"),
        ({"kind": "ices_rfb", "linf": 44}, "rule.k: is missing"),
        ({"kind": "ices_rfb", "linf": 44, "k": 0.4}, "Use ices_chr"),
        ({"kind": "ices_rfb", "linf": 4.4, "k": 0.1}, "far above Linf"),
        ({"kind": "ices_rfb", "linf": 44, "lc": 200, "k": 0.1}, "rule.lc: is 200, but the lengths run from 10 to 30"),
        ({"kind": "ices_rfb", "linf": 44, "lc": 2, "k": 0.1}, "rule.lc: is 2, but"),
        ({"kind": "ices_chr", "reference_length": 35}, "no year with a catch and an index has a mean length above 35"),
    ],
)
def test_unsuitable_settings_are_refused(measured, rule, message):
    with pytest.raises(InputError, match=message):
        advised(measured, rule)


def test_an_empty_last_year_gives_way_to_the_one_before(measured):
    text = "length,2018,2019\n10,1,0\n20,5,0\n30,5,0\n"
    measured.write("operating_models/lengths.csv", text)
    advice = advised(measured, {"kind": "ices_rfb", "linf": 44, "k": 0.1})
    assert advice.workings["mean_length"] == 25
    assert all(any(text in each for each in advice.warnings) for text in ("no fish in 2019", "sees are of 2018"))


def test_the_steps_are_printed_and_in_the_json(measured, capsys):
    measured.procedure("rfb", rule={"kind": "ices_rfb", "linf": 44, "k": 0.1, "max_up": np.inf}, lag=2)
    assert measured.command("advise", "fish", "rfb") == 0
    assert "Catch advice for 2021 and 2022" in capsys.readouterr().out
    assert measured.command("advise", "fish", "rfb", "--json") == 0
    rows = {row["name"]: row["value"] for row in json.loads(capsys.readouterr().out)["ices_steps"]}
    assert rows["length_ratio"] == pytest.approx(22 / 26)


def test_lengths_that_are_not_simulated_cannot_be_run(measured):
    measured.procedure("rfb", rule={"kind": "ices_rfb", "linf": 44, "k": 0.1}, lag=2)
    with pytest.raises(InputError, match="a run needs an age-based family"):
        measured.run(procedures=["rfb"])


@pytest.mark.parametrize(("f_over_m", "is_limited"), [(0.5, False), (4, True)])
def test_spr_target_steps_the_last_limit(measured, f_over_m, is_limited):
    edges = np.arange(0, 131.0, 2)
    plain = PlainLbspr(edges, 100, 1.5, 66, 70)
    rows = [f"2019,{edge},{1e6 * share}" for edge, share in zip(edges, plain.shares(50, 60, f_over_m), strict=False)]
    measured.write("operating_models/lengths.csv", "\n".join(["year,length,number", *rows]))
    measured.stock(lengths="lengths.csv")
    step = -0.1 if is_limited else 0.3 * (plain.spr(50, 60, f_over_m) / 0.4 - 1)
    assert advised(measured, {"kind": "spr_target"}, estimator=LBSPR).advice == pytest.approx(200 * (1 + step), 1e-3)


def test_the_list_follows_the_data(measured):
    found = mse.procedures_for("fish", workspace=measured.root)[["advice", "simulation"]]
    assert found.loc[["ices_rfb", "spr_target"]].to_numpy().tolist() == [[True, False]] * 2
    assert found.loc[["index_trend", "hockey_stick"]].all(axis=None) and not found.loc["kodiak"].any()
    measured.write("operating_models/fish.csv", "year,catch\n" + "".join(f"{year},5\n" for year in range(2000, 2020)))
    priors = {name: {"range": [0.2, 0.6]} for name in ("r", "initial_depletion", "final_depletion")}
    stock = {"model": "production", "data": "fish.csv", "assessment": {"method": "cmsy", "priors": priors}}
    measured.write("operating_models/fish.toml", stock)
    lacking = mse.procedures_for("fish", workspace=measured.root).lacking
    assert lacking["ices_rb"] == "an abundance index" and "measured lengths" in lacking["ices_rfb"]


def test_an_added_rule_is_listed_by_its_own_needs(measured, monkeypatch, capsys):
    class ByPrice(Rule):
        gain: float

        def needs(self, estimated):
            return Needs(series=("price",))

        def __call__(self, now):
            return now.previous

    registry = SimpleNamespace(names=lambda: ["by_price"], load=lambda name: ByPrice)
    monkeypatch.setattr("mse.study.workspace.supported.RULES", registry)
    assert measured.command("list", "procedures", "fish") == 0
    assert "by_price          Needs the series price. Give it gain." in capsys.readouterr().out
