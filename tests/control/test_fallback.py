"""Rules that give no usable value, and what they show of their steps."""

import json

import numpy as np
import pytest

from mse.core.management import Estimate
from mse.models.production.refit import ProductionRefit
from tests.scratch import value


@pytest.mark.parametrize(("keys", "limit"), [({"max_catch": 1000}, 1000), ({"min_catch": 2000}, 2000), ({}, 1495)])
def test_a_rule_that_always_fails_falls_back_in_every_year_within_the_constraints(scratch, keys, limit):
    scratch.plugin("broken", "return np.full_like(now.previous, np.nan)")
    scratch.procedure("broken", rule={"kind": "broken.py:rule"}, interval=3, **keys)
    results = scratch.run(procedures=["broken"], years=20)
    assert value(results, "fallbacks", "broken") == 1
    assert (results.trajectory("advice", "broken") == limit).all(axis=None)


def test_a_fallback_counts_for_just_the_years_that_its_limit_holds(scratch):
    scratch.plugin("once", "return np.full_like(now.previous, np.nan if now.year == 2023 else 900)")
    scratch.procedure("once", rule={"kind": "once.py:rule"}, interval=3)
    fallback = scratch.run(procedures=["once"]).trajectory("fallback", "once").loc[0]
    assert fallback[fallback == 1].index.tolist() == [2023, 2024, 2025]


@pytest.mark.parametrize("returned", ["hidden", "list(hidden)"])
@pytest.mark.filterwarnings("ignore:.*converting a masked element")
def test_a_masked_limit_is_no_limit(scratch, returned):
    scratch.plugin("masks", f"hidden = np.ma.masked_equal([900, 99999, 900], 99999); return {returned}")
    results = scratch.run(procedures=["masks"], replicates=3, years=1)
    assert results.trajectory("advice", "masks")[2020].tolist() == [900, 1495, 900]
    assert value(results, "fallbacks", "masks") == pytest.approx(1 / 3)


def test_a_masked_estimate_is_a_failed_fit(scratch, monkeypatch):
    def masked(self, data, issued, memory):
        found = real(self, data, issued, memory)
        return Estimate({name: np.ma.array(each, mask=[0, 1]) for name, each in found.values.items()}, found.converged)

    real = ProductionRefit.estimate
    monkeypatch.setattr(ProductionRefit, "estimate", masked)
    assert value(scratch.run(procedures=["refit"], replicates=2), "failed_fits", "refit") == 0.5


def test_workings_of_any_type_are_shown(scratch, capsys):
    steps = "zone='amber', by_row=np.where(now.previous > 0, 'open', 'shut'), ratio=now.previous / 2990, on=True"
    steps += ", pair=[1, 2], nothing=None, hidden=np.ma.masked_all(1), empty=np.array([])"
    scratch.plugin("wordy", f"now.workings.update({steps}); return now.previous")
    assert scratch.command("advise", "fish", "wordy") == 0
    assert "zone amber, by row open, ratio 0.5, on 1, pair [1, 2], empty []" in capsys.readouterr().out
    assert scratch.command("advise", "fish", "wordy", "--json") == 0
    workings = json.loads(capsys.readouterr().out)["workings"]
    assert (workings["zone"], workings["ratio"], workings["hidden"]) == ("amber", 0.5, None)
