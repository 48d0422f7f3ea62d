"""Rules and constraints, against values worked by hand."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.control.constraints import Basis, constrain
from mse.control.manager import Manager
from mse.control.procedure import build_procedure
from mse.core.errors import InputError
from mse.core.management import Context
from mse.core.observations import Observations

NAN = np.nan
CONSTANT = {"kind": "constant_catch", "catch": 1}


class Anything:
    """As much of a model as resolving an index rule needs."""

    def ongoing(self, data):
        return tuple(name for name in data if name != "catch")

    rule_indices = ongoing
    decisions, accepts = 1, ("catch",)

    def has_own_past(self):
        return False


def advice(rule, series, **keys):
    """The first advice after years with a catch of 100."""
    data = Observations.real(2000, {"catch": [100] * len(next(iter(series.values()))), **series})
    procedure = build_procedure({"rule": rule, **keys}, Path("p.toml")).resolve(Context(Anything(), data, None))
    return Manager(procedure, data, Anything()).decide(data, data.last_year + 1, 1).limit.item()


@pytest.mark.parametrize(
    ("rule", "index", "expected"),
    [
        ({"kind": "index_trend", "years": 3, "gain": 2}, [9, 1, np.exp(0.1), np.exp(0.2)], 120),
        ({"kind": "index_trend", "years": 4}, [1, NAN, np.exp(-0.2), NAN], 90),
        ({"kind": "index_trend", "years": 2}, [1, 2, NAN, 3], 100),  # one point has no slope, so it falls back
        ({"kind": "index_target", "years": 2, "gain": 0.5, "reference": 2}, [9, 2, NAN, 4], 150),
        ({"kind": "index_target", "years": 1, "gain": 0.5, "reference": 2}, [9, 2, 3, NAN], 125),
        ({"kind": "index_target", "years": 1, "gain": 1, "target": 2}, [1, 2, 3], 75),
        ({"kind": "ices_2_over_3"}, [9, 1, 1, 1, 1.1, 1.1], 110),
        ({"kind": "ices_2_over_3"}, [1, 1, NAN, 1, 3, 3], 120),
        ({"kind": "ices_2_over_3"}, [9, 1, NAN, 3, 2.2, NAN], 110),
        ({"kind": "ices_2_over_3"}, [1, 1, 1, 2, NAN, NAN], 100),  # a window that is all blank, so it falls back
        ({"kind": "ices_rb"}, [0.1, 9, 1, NAN, 1, NAN, 2.2], 110),
        ({"kind": "ices_2_over_3", "buffer": 0.8}, [1, 1, 1, 0.1, 0.1], 64),
        ({"kind": "ices_rb"}, [1, 1, 1, 2, 2], 100),
        ({"kind": "ices_rb"}, [1, 1, 1, 4, 4], 120),
        ({"kind": "ices_rb"}, [1, 2, 2, 2, 2, 2], 70),
        ({"kind": "ices_rb"}, [2, 2, 2, 1, 1], 100 * 0.5 / 1.4 * 0.5),  # below the trigger, the cut is not limited
        ({"kind": "ices_chr", "ratio": 110}, [1, 1, 2], 110),
        ({"kind": "ices_chr"}, [2, 2, 1], 1 * (50 + 50 + 100) / 3 / 1.4 * 0.5),
    ],
)
def test_index_rules(rule, index, expected):
    assert advice(rule, {"a": index}) == pytest.approx(expected)


def test_several_indices_are_weighted_and_a_silent_one_is_left_out():
    series = {"a": np.exp([0, 0.1, 0.2]), "b": np.exp([0, -0.1, -0.2]), "c": [1, NAN, NAN]}
    assert advice({"kind": "index_trend", "indices": ["a", "b", "c"], "weights": [3, 1, 9]}, series) == pytest.approx(
        105
    )
    with pytest.raises(InputError, match="weights has 1 values for 2"):
        advice({"kind": "index_trend", "indices": ["a", "b"], "weights": [1]}, series)


@pytest.mark.parametrize("kind", ["index_trend", "index_target", "ices_2_over_3", "ices_rb", "ices_chr"])
def test_an_index_that_has_ended_no_longer_moves_the_limit(kind):
    ended, live = [1, 2, 3, 4, 9, 20, NAN, NAN, NAN], [1, 1, 1, 1, 1, 1, 1, 0.9, 0.8]
    assert advice({"kind": kind}, {"a": ended}) == 100  # the fallback
    paused = [*ended[:-3], 30, NAN]
    assert advice({"kind": kind}, {"a": paused}) != 100 == advice({"kind": kind, "stale_after": 1}, {"a": paused})
    assert advice({"kind": kind}, {"a": ended, "b": live}) == pytest.approx(advice({"kind": kind}, {"b": live}))


def test_a_fishery_that_was_closed_when_the_data_ended_reopens_from_its_last_catch():
    series = {"a": np.exp([0, 0.1, 0.2]), "catch": [70, 50, 0]}
    assert advice({"kind": "index_trend", "indices": ["a"]}, series, max_change=0.01) == pytest.approx(55)
    assert advice({"kind": "index_trend", "indices": ["a"]}, series, last_open=10) == pytest.approx(11)


def test_a_lag_withholds_data():
    index = np.array([1, 1.1, 1.2, 1.1, 1.3, 1.2, 1.4])
    spoilt = index * [1, 1, 1, 1, 1, 100, 100]
    rule = {"kind": "index_trend"}
    assert advice(rule, {"a": spoilt}, lag=3) == advice(rule, {"a": index}, lag=3)
    assert advice(rule, {"a": spoilt}, lag=2) != advice(rule, {"a": index}, lag=2)


@pytest.mark.parametrize(
    ("keys", "wanted", "previous", "limit", "basis"),
    [
        ({"max_change": 0.1}, 200, 100, 110, Basis.MAX_UP),
        ({"max_change": 0.1}, 10, 100, 90, Basis.MAX_DOWN),
        ({"max_up": 0.1}, 10, 100, 10, Basis.RULE),
        ({"max_change": 0}, 10, 100, 100, Basis.MAX_DOWN),
        ({"max_change": 0.1, "min_catch": 50}, 0, 100, 0, Basis.CLOSURE),
        ({"max_change": 0.1}, -5, 100, 0, Basis.CLOSURE),
        ({"max_change": 0.1}, 70, 0, 70, Basis.RULE),
        ({"max_change": 0.1, "max_catch": 80}, 10, 100, 80, Basis.MAX_CATCH),
        ({"max_change": 0.1, "min_catch": 150}, 200, 100, 150, Basis.MIN_CATCH),
        ({"max_change": 0.1, "free_below": 0.3}, 10, 100, 10, Basis.RULE),
        ({"max_change": 0.1, "free_below": 0.2}, 10, 100, 90, Basis.MAX_DOWN),
        ({"max_catch": 80}, NAN, 100, 80, Basis.FALLBACK),
        ({"min_catch": 80}, NAN, 0, 0, Basis.FALLBACK),
        ({"fallback": "closure"}, np.inf, 100, 0, Basis.FALLBACK),
    ],
)
def test_constraints(keys, wanted, previous, limit, basis):
    procedure = build_procedure({"rule": CONSTANT, **keys}, Path("p.toml"))
    found = constrain(procedure, np.array([wanted], float), np.array([previous], float), np.array([0.25]), True)
    assert (found[0].item(), found[1].item()) == (pytest.approx(limit), basis)


@given(st.floats(), st.floats(0, 1e6), st.floats(0, 2))
def test_advice_is_always_a_usable_number(wanted, previous, change):
    procedure = build_procedure({"rule": CONSTANT, "max_change": change, "max_catch": 1e6}, Path("p.toml"))
    assert 0 <= constrain(procedure, np.array([wanted]), np.array([previous]), None, True)[0].item() <= 1e6
