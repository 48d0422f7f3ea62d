"""Weighted grids of operating models, trials on all of them, trends in the future, and grids of procedures."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.report.legibility import faults
from tests.scratch import HOCKEY, value

GRID = {
    "fleet": {"honest": {"weight": 3}, "greedy": {"future": {"overcatch": 1.2}}},
    "noise": {"calm": {}, "rough": {"weight": 4, "future.process_sd": 0.1, "future": {"catch_sd": 0.1}}},
}
TRIALS = {"same": {}, "hidden": {"future": {"unreported": 0.3}}}
STUDY = {"operating_models": ["fish:fleet=*"], "robustness": ["fish:same", "fish:hidden"], "procedures": ["trend"]}
WEIGHTS = {"honest,noise=calm": 3, "honest,noise=rough": 12, "greedy,noise=calm": 1, "greedy,noise=rough": 4}


def pooled(results, levels, name="mean_catch"):
    weights = {f"fleet={each}": weight for each, weight in WEIGHTS.items() if levels in each}
    return np.average([value(results, name, "trend", variant) for variant in weights], weights=list(weights.values()))


def test_levels_weight_the_pool_and_give_results_by_factor(scratch, caplog):
    scratch.stock(grid=GRID, variants=TRIALS)
    results = scratch.run(**STUDY)
    assert value(results, "mean_catch", "trend", "pooled") == pytest.approx(pooled(results, ""))
    factors = results.factors.query("statistic == 'mean_catch'").set_index("level")
    assert factors.weight.to_dict() == pytest.approx({"honest": 0.75, "greedy": 0.25, "calm": 0.2, "rough": 0.8})
    assert factors.value.to_dict() == pytest.approx({level: pooled(results, level) for level in factors.index})
    assert results.trajectory("catch", "trend", "pooled").mean(axis=None) == pytest.approx(pooled(results, ""))
    assert "first of 4 reference models" not in caplog.text
    results.trajectory("catch", "trend")
    assert "first of 4 reference models" in caplog.text


@pytest.mark.parametrize(("on", "parent"), [("base", "fish"), ("reference_set", "pooled")])
def test_a_trial_that_changes_nothing_has_a_paired_change_of_exactly_zero(scratch, capsys, on, parent):
    scratch.stock(grid=GRID, variants=TRIALS)
    extra = {"low": {"of": "catch", "summary": 0.1}, "worst": {"of": "depletion", "below": 0.4, "when": "worst_year"}}
    results = scratch.run(**STUDY, robustness_on=on, statistics=extra, criteria={"worst": {"at_most": 0.01}})
    same = results.trials.query("variant == 'same'")
    assert len(same) and set(same.parent) == {parent}
    assert (same[["change", "mc_se"]].abs() <= [0, 1e-8]).all(axis=None)
    assert "base" not in set(results.summary.variant)
    assert scratch.command("run", "study", "--no-report") == 0
    assert "Paired change in worst under each trial" in capsys.readouterr().out


def test_a_trial_on_the_reference_set_is_the_pool_of_its_changed_members(scratch):
    scratch.stock(grid=GRID, variants=TRIALS)
    laid = scratch.run("laid", **STUDY, robustness_on="reference_set", criteria={"risk": {"at_most": 0.1}})
    page = mse.draw_report(laid).read_text(encoding="utf-8")
    assert "By factor" in page and "laid over 4 reference models" in page
    assert all(path.is_file() for path in mse.export(laid))
    scratch.stock(grid=GRID, **TRIALS["hidden"])
    by_hand = scratch.run("by hand", **STUDY | {"robustness": []})
    for column in ("value", "mc_se"):
        ours, theirs = (
            value(*each, column=column)
            for each in ((laid, "aav", "trend", "hidden"), (by_hand, "aav", "trend", "pooled"))
        )
        assert ours == pytest.approx(theirs)
    change = laid.trials.query("variant == 'hidden' and statistic == 'mean_catch'")
    assert change.change.item() == pytest.approx(pooled(by_hand, "") - pooled(laid, ""))


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"fleet": {"a": {"weight": -1}}}, r"grid\.fleet\.a\.weight"),
        ({"fleet": {"a": 3}}, "is not a level"),
        ({"fleet": {"a": {"futur": {"overcatch": 2}}}}, "Did you mean 'future'"),
        ({"fleet": {"a": {"weight": 0}}}, "weight of zero"),
    ],
)
def test_a_bad_level_is_named(scratch, grid, message):
    scratch.stock(grid=grid)
    with pytest.raises(mse.InputError, match=message):
        scratch.run(operating_models=["fish:fleet=*"])


@pytest.mark.parametrize(("future", "warned"), [({}, True), ({"unreported": 0.2}, False), ({"unreported": 0}, False)])
def test_misreporting_that_stops_on_the_first_day_is_warned_of(scratch, caplog, future, warned):
    scratch.stock(assessment={"catch_multiplier": 1.2}, future=future)
    mse.check("study", workspace=scratch.root)
    assert ("stops on the first day" in caplog.text) == warned


def test_trends_a_changing_k_and_supplied_deviations_follow_the_equation(scratch):
    deviations = pd.DataFrame({"year": [2020, 2021, 2022, 2023], "a": [0.1, -0.2, 0, 0.3], "b": [0, 0.05, None, -0.1]})
    scratch.write("operating_models/errors.csv", deviations.to_csv(index=False))
    capacity = {"carrying_capacity": {"factor": 0.6, "start": 2, "ramp": 2}, "carrying_capacity_trend": -0.01}
    future = {"process_sd": 0, "productivity_trend": 0.05, "deviations": "errors.csv", **capacity}
    scratch.stock(assessment={"bmsy_over_k": 0.5}, future=future)
    r, k = mse.fit("fish", workspace=scratch.root).estimate[["r", "K"]]
    found = scratch.run(years=4).trajectory("biomass", "constant").to_numpy()
    for step, share in ((1, 0.8), (2, 0.6), (3, 0.6)):
        before, errors = found[:, step - 1], np.tile(deviations[["a", "b"]].fillna(0).loc[step], 15)
        growth = r * 1.05 ** (step + 1) * before * (1 - before / (k * share * 0.99 ** (step + 1)))
        np.testing.assert_allclose(found[:, step], (before + growth - 1500) * np.exp(errors), rtol=1e-7)
    scratch.write("operating_models/errors.csv", deviations.assign(a=0).to_csv(index=False))
    assert scratch.run(years=4).trajectory("biomass", "constant").iloc[0, 0] == pytest.approx(found[0, 0] / np.exp(0.1))


@pytest.mark.parametrize("grid", [{}, {"rule.trigger": [0.3, 0.5]}], ids=["a line", "a heat map"])
def test_a_grid_of_procedures_is_its_cells_and_is_drawn_with_the_best_marked(scratch, grid):
    perfect = {"estimator": {"assessment": "fish"}, "rule": HOCKEY}
    scratch.procedure("stick", **perfect, label="Stick", grid={"rule.target": [0.5, 1, 2.5], **grid})
    scratch.procedure("one", **perfect | {"rule": HOCKEY | {"target": 0.5, "trigger": 0.3 if grid else 0.4}})
    low = {"risk": {"below": 0.3}}
    results = scratch.run(procedures=["stick:*", "one"], statistics=low, criteria={"risk": {"at_most": 0.2}})
    first = "stick:target=0.5,trigger=0.3" if grid else "stick:target=0.5"
    assert len(results.table) == (7 if grid else 4)
    assert results.table.loc[first].equals(results.table.loc["one"])
    met = results.criteria.query("verdict == 'met' and procedure != 'one'").procedure
    assert 0 < len(met) < len(results.table) - 1
    best = results.table.mean_catch[met].idxmax()
    figure = mse.report.procedure_grid(results)
    assert faults(figure) == []
    texts = " ".join(text.get_text() for text in figure.texts).replace("\n", " ")
    assert f"is Stick ({best.partition(':')[2].replace('=', ' ').replace(',', ', ')})" in texts


def test_a_grid_past_the_batch_limit_is_refused_before_any_cell_is_built(scratch):
    grid = {"rule.catch": list(range(30)), "max_change": [-1] * 30}
    scratch.procedure("many", rule={"kind": "constant_catch", "catch": 1}, grid=grid | {"lag": [1, 2]})
    with pytest.raises(mse.InputError, match="1,800 combinations"):
        scratch.run(procedures=["many:*"])
    scratch.procedure("many", rule={"kind": "constant_catch", "catch": 1}, grid={"rule.catch": list(range(-900, 0))})
    with pytest.raises(mse.InputError, match="the batch has"):
        scratch.run(procedures=["many:*"], replicates=200_000)
