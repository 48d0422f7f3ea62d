"""`stop_early`, on a grid of constant catches."""

import shutil

import numpy as np
import pytest

import mse
from mse.performance.criteria import Criterion
from mse.study.results.results import archive_of
from mse.study.running.early_stopping import breaches
from tests.performance.synthetic import LAST_YEAR, WORST_YEAR, at_risk
from tests.scratch import assert_same_arrays

STUDY = {"procedures": ["grid:*", "huge"], "criteria": {"risk": {"at_most": 0.1}}, "replicates": 1000}


@pytest.fixture(autouse=True)
def grid(scratch):
    scratch.procedure("huge", rule={"kind": "constant_catch", "catch": 5000})
    scratch.procedure("grid", rule={"kind": "constant_catch", "catch": 1}, grid={"rule.catch": [200, 600, 3000, 4000]})


def names(results):
    return [each.name for each in archive_of(results).inputs.procedures]


def test_cells_that_clearly_fail_are_left_out_and_the_rest_get_the_numbers_of_a_plain_run(scratch, simulated):
    stopped = scratch.run("stopped", stop_early=True, **STUDY)
    assert sum(len(replicates) for _, replicates in simulated) == 4 * 1000 + 2 * 250  # with the unfished twin
    assert names(stopped) == ["grid:catch=200", "grid:catch=600", "huge"]
    why = archive_of(stopped).inputs.stopped
    assert list(why) == ["grid:catch=3000", "grid:catch=4000"]
    assert all(text.startswith("after 250 replicates, risk is") for text in why.values())

    shutil.rmtree(scratch.root / "results" / ".cache" / "units")
    plain = scratch.run("plain", **STUDY)
    assert len(names(plain)) == 5
    assert set(plain.criteria.verdict[plain.criteria.procedure.isin(list(why))]) == {"not met"}
    assert plain.summary[plain.summary.procedure.isin(names(stopped))].value.tolist() == stopped.summary.value.tolist()


@pytest.mark.slow
def test_two_workers_stop_the_same_cells_and_the_report_names_them(scratch):
    one = scratch.run("one", stop_early=True, **STUDY)
    shutil.rmtree(scratch.root / "results" / ".cache" / "units")
    assert_same_arrays(scratch.run("two", {"workers": 2}, stop_early=True, **STUDY), one)
    assert "grid:catch=3000: after 250 replicates" in mse.draw_report(one).read_text(encoding="utf-8")


def test_the_nearest_cell_is_finished_if_all_fail(scratch):
    keys = STUDY | {"procedures": ["grid:*"], "criteria": {"mean_catch": {"at_most": 100}}}
    assert names(scratch.run(stop_early=True, **keys)) == ["grid:catch=200"]


def test_it_needs_a_bound_and_says_when_it_can_do_nothing(scratch, caplog):
    with pytest.raises(mse.InputError, match="stop_early has no bound"):
        scratch.run(stop_early=True)
    assert len(names(scratch.run(stop_early=True, **STUDY | {"replicates": 30}))) == 5
    assert "stop_early does nothing" in caplog.text


@pytest.mark.parametrize("statistic", [LAST_YEAR, WORST_YEAR])
def test_a_risk_on_its_limit_is_hardly_ever_stopped_and_one_far_beyond_it_nearly_always(statistic):
    rng, criteria = np.random.default_rng(1), {"risk": Criterion(at_most=0.05)}

    def stops(risk, trials):
        samples = (at_risk(rng.standard_normal((250, 5)), np.full(5, risk)) for _ in range(trials))
        return sum(any(breaches(criteria, {"risk": statistic}, [each])) for each in samples)

    assert stops(0.05, 1000) <= 5  # the 99.9% point, at one in a thousand
    assert stops(0.2, 100) >= 98


def test_the_answer_counts_the_stopped_cells_even_if_only_no_fishing_is_left(scratch):
    scratch.procedure("grid", rule={"kind": "constant_catch", "catch": 1}, grid={"rule.catch": [0, 3000, 4000]})
    results = scratch.run(stop_early=True, **STUDY | {"procedures": ["grid:*"], "replicates": 300})
    brief = mse.draw_report(results, brief=True).read_text(encoding="utf-8")
    assert "Only yardsticks finished" in brief
    assert "Stopped early for clearly failing a criterion: 2 procedures." in brief
