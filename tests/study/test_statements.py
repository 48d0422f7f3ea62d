"""What the terminal, the page and the tables say of a number is what that number is."""

import re
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli.printing import print_results
from mse.performance.criteria import Criterion
from mse.performance.statistics import Statistic
from mse.report.content.run import run_of
from mse.report.content.scorecard import failures
from mse.report.pages.answer import answers
from mse.report.pages.cautions import cautions
from mse.report.pages.tables import verdict_table
from mse.study.results.health import health_warnings
from mse.study.results.measuring import worst_member
from mse.study.results.results import archive_of
from tests.performance.test_statistics import sample
from tests.report.legibility import faults
from tests.scratch import value

VARIANTS = {"more": {"future": {"overcatch": 1.3}}, "hidden": {"future": {"unreported": 2}}}
POOL = ["fish", "fish:more"]
CATCH = {"constant": {"vary": {"rule.catch": [0, 3000]}}}
HIGH = {"risk": {"of": "depletion", "below": 0.4, "when": "at_least_once"}}  # it happens with no fishing too
RELATIVE = {"risk": {"at_most": 0.1, "relative_to": "no_fishing"}}


@pytest.fixture
def study(scratch):
    scratch.stock(variants=VARIANTS, future={"process_sd": 0.1})
    return scratch


def printed(results, capsys):
    capsys.readouterr()
    print_results(results)
    return capsys.readouterr().out


def assert_quotes(text, pattern, *values):
    """Each # of the pattern is one of the values, rounded."""
    found = re.search(pattern.replace("#", r"([\d.]+)(?: ± [\d.]+)?"), text)
    assert found, text
    for each, said in zip(values, map(Decimal, found.groups()), strict=True):
        assert said == Decimal(f"{each:.12g}").quantize(said, ROUND_HALF_UP)


def test_a_gap_from_no_fishing_is_not_passed_off_as_the_risk(study, capsys):
    keys = {"procedures": ["constant", "none"], "robustness": ["fish:more"], "replicates": 200}
    results = study.run(statistics=HIGH, criteria=RELATIVE, **keys)
    risk, unfished = (value(results, "risk", name, "more") for name in ("constant", "none"))
    assert unfished > 0.05
    row = pd.read_csv(results.folder / "criteria.csv").query("procedure == 'constant' and variant == 'more'")
    assert row[["relative_to", "own_value", "value"]].to_numpy().tolist() == [
        ["no_fishing", pytest.approx(risk), pytest.approx(risk - unfished)]
    ]
    run, words = run_of(results), "fish:more: risk is #, which is # above no fishing"
    assert_quotes(printed(results, capsys), words, risk, risk - unfished)
    on_page = " ".join(f"{each.operating_model}: {each.text}" for each in failures(run, run.styles["constant"]))
    assert_quotes(on_page, words, risk, risk - unfished)
    risk = value(results, "risk", "constant")
    assert_quotes(verdict_table(run).rows[0][3], "#, which is # above no fishing", risk, risk - unfished)


def test_a_tuning_relative_to_no_fishing_gives_the_risk_and_the_gap(study):
    results = study.tune(statistics=HIGH, criteria=RELATIVE, tune=CATCH, replicates=200)
    both = value(results, "risk", "constant"), results.criteria.value.item()
    header = (results.folder / "procedures/constant.toml").read_text(encoding="utf-8")
    assert_quotes(header, "risk is #, which is # above no fishing", *both)
    opening = " ".join(answers(run_of(results))[0].details)
    assert_quotes(opening, r"risk of #% \(# percentage points above no fishing\)", *(100 * each for each in both))
    assert set(results.tuning_points.query("relative_to == 'no_fishing'").role) == {"criterion"}
    assert results.tuning.query("role == 'key'").name.tolist() == ["rule.catch"]
    assert results.tuning.query("role == 'statistic'").name.tolist() == results.summary.statistic.tolist()
    curves = mse.report.tuning_curves(results)
    assert "no fishing" in " ".join(curves.axes[0].get_ylabel().split())
    assert faults(curves) == []


def test_a_criterion_on_every_member_is_quoted_where_it_binds(study):
    every = {"risk": {"at_most": 0.2, "over": "every"}}
    results = study.tune(operating_models=POOL, criteria=every, tune=CATCH, replicates=200)
    worst, pooled = (value(results, "risk", "constant", variant) for variant in ("more", "pooled"))
    assert worst > pooled + 0.02
    opening = " ".join(answers(run_of(results))[0].details)
    words = r"risk of #% under “more” \(the worst reference model; the pool has #%\)"
    assert_quotes(opening, words, 100 * worst, 100 * pooled)
    header = (results.folder / "procedures/constant.toml").read_text(encoding="utf-8")
    assert_quotes(header, "risk is # on the worst reference model", worst)


def test_a_pool_does_not_meet_a_criterion_that_a_member_fails(study, capsys):
    keys = {"operating_models": ["fish", "fish:hidden"], "weights": [99, 1], "replicates": 200}
    results = study.run(criteria={"risk": {"at_most": 0.6, "over": "every"}}, **keys)
    assert value(results, "risk", "constant", "pooled") < 0.5
    assert results.criteria.set_index("variant").verdict.to_dict() == {"base": "met", "hidden": "not met"}
    assert re.search(r"^constant +not met ", printed(results, capsys).partition("\npooled\n")[2], re.MULTILINE)


def test_trouble_on_a_trial_alone_is_mentioned(study, capsys):
    study.procedure("small", rule={"kind": "constant_catch", "catch": 900})
    results = study.run(procedures=["small"], robustness=["fish:hidden"], replicates=100)
    assert value(results, "capped_catches", "small") < 0.01
    share = 100 * value(results, "capped_catches", "small", "hidden")
    for text in (printed(results, capsys), " ".join(each.text for each in cautions(run_of(results)))):
        assert_quotes(text, r"could not supply the catch: [Ss]mall \(#% on the trial fish:hidden\)", share)


def test_trouble_in_a_large_batch_is_told_briefly(study):
    inputs = archive_of(study.run()).inputs
    names = [f"rule_{number}" for number in range(25)]
    inputs = inputs.model_copy(
        update={"procedures": [inputs.procedures[0].model_copy(update={"name": n}) for n in names]}
    )
    rows = [
        ("fish", f"trial_{trial}", name, "fallbacks", (1 + place + trial) / 100, 0.0, "robustness")
        for trial in range(40)
        for place, name in enumerate(names)
    ]
    columns = ["operating_model", "variant", "procedure", "statistic", "value", "mc_se", "set"]
    (said,) = health_warnings(inputs, pd.DataFrame(rows, columns=columns), inputs.procedure_labels)
    assert "fallback: rule_24 (64% on the trial fish:trial_39, the worst of 40); rule_23" in said
    assert said.endswith("and 22 more procedures, in summary.csv.")


def test_a_comparison_says_what_each_difference_is_taken_against(study, capsys):
    first = study.run("first", operating_models=POOL)
    trial = study.run("trial", operating_models=POOL, robustness=["fish:hidden"])
    weighted = study.run("weighted", operating_models=POOL, weights=[1, 9])
    table = mse.compare(first, trial, weighted).query("statistic == 'mean_catch'").set_index(["run", "variant"])
    row, pooled = table.loc["trial", "hidden"], value(first, "mean_catch", "constant", "pooled")
    assert (row.against, row.against_variant, row.against_value) == ("constant", "pooled", pooled)
    assert row.difference == row.value - pooled
    assert table.index[table.note != ""].tolist() == [("trial", "hidden"), ("weighted", "pooled")]
    assert study.command("compare", "first", "trial", "weighted") == 0
    text = capsys.readouterr().out
    assert "against constant on the pool, which has" in text
    assert "fish has 0.1 of the weight, not 0.5; fish:more has 0.9 of the weight, not 0.5" in text


def test_a_comparison_has_the_columns_and_errors_of_the_table_of_differences(study):
    study.stock(assessment={"method": "sample"})
    one, other, both = (
        study.run(out, procedures=names, replicates=100)
        for out, names in (("one", ["constant"]), ("other", ["trend"]), ("both", ["constant", "trend"]))
    )
    expected = both.differences.set_index("statistic")
    assert expected.draws_se["mean_catch"] > 0
    found = mse.compare(one, other).query("run == 'other'").set_index("statistic")
    pd.testing.assert_frame_equal(found.loc[expected.index, expected.columns], expected, check_dtype=False)
    longer = mse.compare(one, study.run("longer", procedures=["trend"], replicates=300)).query("run == 'longer'")
    assert longer.set_index("statistic").draws_se["mean_catch"] == pytest.approx(expected.draws_se["mean_catch"])


def test_a_hopeless_tuning_gives_the_unfished_risk_of_the_member_that_binds(study):
    study.stock(variants={"rough": {"future": {"process_sd": 0.3}}})
    keys = {"operating_models": ["fish", "fish:rough"], "replicates": 200}
    with pytest.raises(mse.IncompleteError) as failure:
        study.tune(criteria={"risk": {"at_most": 0.05, "over": "every"}}, tune=CATCH, **keys)
    said = archive_of(failure.value.results).inputs.tunings[0].findings[-1].text
    worst = failure.value.results.tuning_points.query("role == 'criterion' and replicates == 200").value.min()
    assert_quotes(said, "With no fishing, risk is # on the worst reference model", worst)


def test_of_a_laid_over_trial_a_clear_failure_outranks_a_larger_miss_that_may_be_chance():
    noise = np.tile([-1.0, 1.0], 50)
    members = [sample(catch=(mean + spread * noise)[:, None]) for mean, spread in ((98, 50), (99, 0.1))]
    criterion = Criterion(at_least=100, over="every")
    measures = criterion.measures(Statistic(of="catch", summary="mean"), members)
    assert [criterion.verdict(each) for each in measures] == ["too close to call", "not met"]
    assert worst_member(criterion, measures) is measures[1]


def test_a_tuning_takes_no_label_from_another_procedure_of_its_name(study):
    study.procedure("fixed", label="A fixed catch", rule={"kind": "constant_catch", "catch": 1})
    tunings = {
        "fixed": CATCH["constant"] | {"procedure": "constant"},
        "other": CATCH["constant"] | {"procedure": "fixed"},
    }
    results = study.tune(criteria={"risk": {"at_most": 0.4}}, tune=tunings)
    assert [each.title for each in archive_of(results).inputs.procedures] == [None, None]
