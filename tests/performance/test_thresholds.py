"""No statistic, verdict or figure depends on rounding at a threshold."""

import numpy as np
import pytest

from mse.performance.criteria import Criterion, Verdict
from mse.performance.draws import Origin
from mse.performance.measure import Measure
from mse.performance.statistics import BUILT_IN
from mse.report.content.run import view_of
from mse.report.figures.kobe import kobe_shares
from mse.report.figures.projections import yearly_risks
from tests.performance.test_statistics import sample, value
from tests.scratch import value as result

ROUNDED = 1 + np.array([[-1e-9], [0], [1e-9]])


@pytest.mark.parametrize("level", [0.2, 314_769])
@pytest.mark.parametrize("when", ["at_least_once", "worst_year", "share_of_years", "last_year"])
def test_a_value_on_a_level_is_neither_below_nor_above_it(level, when):
    for side, crossed in (("below", 0.9999), ("above", 1.0001)):
        assert value(sample(biomass=level * ROUNDED), of="biomass", when=when, **{side: level}) == 0
        assert value(sample(biomass=level * crossed * ROUNDED), of="biomass", when=when, **{side: level}) == 1


def test_a_stock_at_its_msy_levels_is_green_and_not_yet_above_them():
    rows = sample(b_over_bmsy=ROUNDED, h_over_hmsy=ROUNDED)
    assert value(rows, **BUILT_IN["kobe_green"]) == 1
    assert value(rows, **BUILT_IN["years_to_rebuild"]) == 2


@pytest.mark.parametrize("key", ["at_most", "at_least"])
def test_a_certain_value_on_a_criterion_s_level_meets_it(key):
    origin = Origin("mode", np.zeros(30, dtype=int), 1, 1)
    for catch in 1500 * ROUNDED.ravel():
        assert Criterion(**{key: 1500}).verdict(Measure(catch, np.zeros((1, 30)), [origin])) == Verdict.MET


def test_fishing_at_the_msy_rate_is_not_overfishing_in_tables_or_figures(scratch):
    targets = {"under": 0.999999999, "at": 1, "over": 1.000000001}
    for name, target in targets.items():
        rule = {"kind": "hockey_stick", "target": target, "trigger": 0.2}
        scratch.procedure(name, estimator={"kind": "perfect"}, rule=rule)
    overfishing = {"of": "h_over_hmsy", "above": 1, "when": "share_of_years"}
    results = scratch.run(procedures=list(targets), statistics={"overfishing": overfishing}, replicates=200)
    view, panels = view_of(results, None, None), kobe_shares(results).axes
    for name, style, axes in zip(targets, view.styles, panels, strict=False):
        stock, fishing = (results.trajectory(each, name).to_numpy() for each in ("b_over_bmsy", "h_over_hmsy"))
        assert (fishing.round(5) == 1).mean() > 0.5
        green, too_hard = (stock >= 1) & (fishing.round(5) <= 1), fishing.round(5) > 1
        assert result(results, "kobe_green", name) == pytest.approx(green.mean())
        assert result(results, "overfishing", name) == pytest.approx(too_hard.mean())
        drawn, _ = yearly_risks(view, style, view.run.inputs.statistics["overfishing"])
        assert drawn.value == pytest.approx(too_hard.mean(axis=0))
        heights = axes.collections[0].get_paths()[0].vertices[:, 1]
        assert set(heights.round(9)) == {0, *green.mean(axis=0).round(9)}
