"""Bad files get one clear message, and variants mean what they say."""

import subprocess
import sys
import tomllib
from functools import cache

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.study.workspace.folder import Workspace
from mse.study.workspace.overrides import flatten, override, with_key
from mse.study.workspace.plan import read_plan
from mse.study.workspace.variants import list_variants
from tests.scratch import ASSESSMENT, HOCKEY

PRIORS = ASSESSMENT["priors"]


def edit_data(old, new):
    return lambda s: s.data.write_text(s.data.read_text().replace(old, new))


def procedure(**keys):
    return lambda s: s.procedure("constant", **keys)


MISTAKES = {
    "misspelt key": (
        lambda s: s.stock(assessment={"bmsy_over_kk": 0.4}),
        ["fish.toml", "assessment.bmsy_over_kk", "'bmsy_over_k'"],
    ),
    "swapped prior": (
        lambda s: s.stock(assessment={"priors": PRIORS | {"r": {"range": [0.5, 0.05]}}}),
        ["priors.r.range", "swapped"],
    ),
    "half a prior": (
        lambda s: s.stock(assessment={"priors": PRIORS | {"K": {"median": 5}}}),
        ["priors.K", "median, cv"],
    ),
    "no prior": (lambda s: s.stock(assessment={"priors": {"r": PRIORS["r"]}}), ["priors.K", "missing"]),
    "out of range": (
        lambda s: s.stock(future={"catch_sd": -1}),
        ["future.catch_sd", "-1", "greater than or equal to 0"],
    ),
    "true for a number": (lambda s: s.stock(future={"overcatch": True}), ["future.overcatch", "true or false"]),
    "unknown family": (lambda s: s.stock(model="prodution"), ["model", "'production'"]),
    "unknown future index": (
        lambda s: s.stock(future={"indices": {"cpue_umbrela": {}}}),
        ["fish.toml", "'cpue_umbrella'"],
    ),
    "not toml": (lambda s: s.write("scenarios/study.toml", "years = 20,5"), ["study.toml", "line 1"]),
    "huge file": (lambda s: s.write("scenarios/study.toml", "#" * 1_000_001), ["limit of 1 MB"]),
    "missing data": (lambda s: s.data.unlink(), ["fish.csv"]),
    "missing column": (edit_data("year,catch", "year,landings"), ["fish.csv", "catch"]),
    "missing year": (edit_data("1990,208,,,,\n", ""), ["fish.csv", "1990"]),
    "negative catch": (edit_data("1990,208", "1990,-208"), ["fish.csv", "catch", "-208"]),
    "index of zero": (edit_data("1.536", "0"), ["fish.csv", "cpue_spanish", "1996"]),
    "unknown rule": (procedure(rule={"kind": "hocky_stick"}), ["constant.toml", "rule.kind", "'hockey_stick'"]),
    "rule without estimator": (procedure(rule=HOCKEY), ["constant.toml", "no estimator"]),
    "estimator lacks a quantity": (procedure(estimator={"kind": "survey"}, rule=HOCKEY), ["depletion", "survey"]),
    "series lacking": (
        procedure(estimator={"assessment": "fish", "indices": ["trawl"]}, rule=HOCKEY),
        ["'trawl'", "lacks"],
    ),
    "index that stopped": (procedure(rule={"kind": "index_trend", "indices": "cpue_spanish"}), ["does not go on"]),
    "estimator's key": (procedure(estimator={"assessment": "fish", "proces_sd": 1}, rule=HOCKEY), ["'process_sd'"]),
    "plug-in syntax": (lambda s: s.plugin("constant", "return ("), ["constant.py", "SyntaxError"]),
    "plug-in parameter": (lambda s: s.plugin("constant", "pass", "now, step=1", stpe=2), ["rule.stpe", "'step'"]),
    "unknown procedure": (lambda s: s.scenario(procedures=["constnat"]), ["study.toml", "procedures", "'constant'"]),
    "unknown variant": (lambda s: s.scenario(operating_models=["fish:hgih"]), ["no variant 'hgih'"]),
    "listed twice": (lambda s: s.scenario(robustness=["fish"]), ["'fish' stands for two"]),
    "negative weight": (lambda s: s.scenario(weights=[-1]), ["weights", "-1"]),
    "too many weights": (lambda s: s.scenario(weights=[1, 2]), ["2 values for 1"]),
    "window too long": (
        lambda s: s.scenario(statistics={"risk": {"years": [5, 11]}}),
        ["statistics.risk.years", "1 to 10"],
    ),
    "unknown quantity": (
        lambda s: s.scenario(statistics={"x": {"of": "depleton", "summary": "mean"}}),
        ["'depletion'"],
    ),
    "half a statistic": (
        lambda s: s.scenario(statistics={"x": {"of": "catch", "below": 1}}),
        ["statistics.x", "`when`"],
    ),
    "unknown statistic": (lambda s: s.scenario(criteria={"rsk": {"at_most": 0.1}}), ["criteria.rsk", "'risk'"]),
    "percent for a share": (lambda s: s.scenario(criteria={"risk": {"at_most": 10}}), ["10% as 0.1"]),
    "too large": (lambda s: s.scenario(replicates=1_000_000, years=200), ["replicate-years", "limit"]),
    "huge grid": (
        lambda s: s.stock(grid={f"future.k{i}": list(range(20)) for i in range(8)}),
        ["grid", "limit is 1,000"],
    ),
}


@pytest.mark.parametrize(("mistake", "words"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_gets_one_clear_message_and_nothing_is_written(scratch, capsys, mistake, words):
    mistake(scratch)
    for command in ("check", "run"):
        assert scratch.command(command, "study") == 2
        out, message = capsys.readouterr()
        assert not out
        assert message.count("\n") == 1
        assert all(word in message for word in words), message
    assert not (scratch.root / "results").exists()


def test_a_variant_s_override_is_echoed_and_a_misspelt_one_refused(scratch, capsys):
    scratch.stock(
        variants={"steep": {"assessment": {"bmsy_over_k": {"times": 1.25}}}, "typo": {"future": {"unreproted": 1}}}
    )
    scratch.scenario(operating_models=["fish", "fish:steep"])
    assert scratch.command("run", "study", "--no-report") == 0
    assert "assessment.bmsy_over_k = 0.5" in capsys.readouterr().out
    assert mse.load("study", workspace=scratch.root).summary.query("statistic == 'kobe_green'").value.nunique() == 3
    with pytest.raises(mse.InputError, match=r"variant typo, future.unreproted.*'unreported'"):
        mse.check(workspace=scratch.root)


def test_how_overrides_merge():
    base = {
        "a": {"x": 1, "y": [1, 2], "priors": {"r": {"median": 1, "cv": 2}, "K": 3}},
        "rule": {"kind": "p", "z": 1},
        "q": 5,
    }
    changes = {
        "a": {"y": [3], "x": {"times": 2}, "priors": {"r": {"range": [1, 2]}}},
        "rule": {"kind": "o"},
        "unset": ["q"],
    }
    expected = {"a": {"x": 2, "y": [3], "priors": {"r": {"range": [1, 2]}, "K": 3}}, "rule": {"kind": "o"}}
    assert override(base, base, changes) == expected
    for wrong in ({"unset": ["a.z"]}, {"b": {"times": 2}}):
        with pytest.raises(mse.InputError, match="not set"):
            override(base, base, wrong)


def test_a_grid_crosses_its_keys():
    variants = list_variants(
        {"grid": {"assessment.M": [0.3, 0.6], "future": {"curve": ["a", "b", "c"]}}}, ["assessment", "future"]
    )
    assert len(variants) == 1 + 6
    assert variants["M=0.6,curve=b"].overrides == {"assessment": {"M": 0.6}, "future": {"curve": "b"}}


@pytest.mark.parametrize("order", [1, -1])
def test_no_axis_of_a_grid_undoes_another(order):
    axes = [("future.indices.a.creep", [0.01]), ("future.indices.a", [{"missed": 0.2}])][::order]
    _, crossed = list_variants({"grid": dict(axes)}, ["assessment", "future"]).values()
    assert crossed.overrides == {"future": {"indices": {"a": {"creep": 0.01, "missed": 0.2}}}}
    with pytest.raises(mse.InputError, match=r"sets future\.indices\.a\.creep on two axes"):
        list_variants({"grid": dict(axes) | {"future.indices.a": [{"creep": 0.2}]}}, ["assessment", "future"])
    with pytest.raises(mse.InputError, match="also the name of a variant of the grid"):
        list_variants({"variants": {"overcatch=2": {}}, "grid": {"future.overcatch": [2]}}, ["assessment", "future"])


def test_a_pattern_gives_way_to_a_trial_and_shares_its_weight(scratch):
    scratch.stock(variants={"trial": {"future": {"unreported": 1}}}, grid={"future.overcatch": [1.1, 1.2]})
    scratch.stock("other")
    scratch.scenario(operating_models=["fish:*", "other"], weights=[3, 1], robustness=["fish:trial"])
    plan = read_plan(Workspace(scratch.root), "study")
    assert plan.weights == dict.fromkeys(["fish", "fish:overcatch=1.1", "fish:overcatch=1.2", "other"], 0.25)


def test_a_file_with_a_byte_order_mark_or_in_utf_16_is_read(scratch):
    file = scratch.scenario()
    text = file.read_text() + "# Größe\n"
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        file.write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert file in mse.check("study", workspace=scratch.root)


def test_init_changes_no_file_and_all_that_it_writes_is_valid(tmp_path):
    mse.init(tmp_path)
    assert len(mse.check(workspace=mse.init(tmp_path))) == len(list(tmp_path.rglob("*.toml")))
    (tmp_path / "procedures" / "no_fishing.toml").write_text("mine")
    with pytest.raises(mse.InputError, match="already exists"):
        mse.init(tmp_path)
    assert (tmp_path / "procedures" / "no_fishing.toml").read_text() == "mine"


def test_help_and_check_import_nothing_heavy(examples):
    code = "import sys; from mse.cli import main; assert main(['--help']) == main(['check']) == 0; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=examples, capture_output=True, text=True, check=True
    ).stdout
    assert not {"numba", "matplotlib", "nutpie", "arviz", "pandas", "scipy"} & set(loaded.split())


ATOMS = st.one_of(
    st.booleans(),
    st.integers(-2, 3000),
    st.sampled_from([10**18, -1e308, 1e308, 5e-324, 0.0]),
    st.floats(),
    st.text(max_size=5),
    st.sampled_from(["", "toothfish:*", "a.py:b", "x.toml", "perfect", "production", "catch", "\0", "import", "cmsy"]),
)
KEYS = st.sampled_from(["kind", "times", "range", "median", "cv", "of", "years", "unset", "assessment", "at_most", "x"])
VALUES = st.recursive(
    ATOMS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2), max_leaves=4
)
STUDIES = ["toothfish_tuning", "toothfish_robustness", "toothfish_aged", "anchovy", "crab_eastside"]


@settings(max_examples=250)
@given(st.data())
def test_any_value_of_any_key_gives_a_result_or_our_own_error(examples, tmp_path_factory, data):
    root = tmp_path_factory.getbasetemp() / "fuzzed"
    if not root.exists():
        mse.init(root)
    study = data.draw(st.sampled_from(STUDIES))
    file = data.draw(st.sampled_from(_files(examples, study)))
    text = (examples / file).read_text(encoding="utf-8")
    keys = data.draw(st.sampled_from([key for key, _ in flatten(tomllib.loads(text))])).split(".")
    key = ".".join(keys[: data.draw(st.integers(1, len(keys)))])
    (root / file).write_text(tomli_w.dumps(with_key(tomllib.loads(text), key, data.draw(VALUES))), encoding="utf-8")
    try:
        assert mse.check(study, workspace=root)
    except mse.InputError as error:
        assert error.file
    finally:
        (root / file).write_text(text, encoding="utf-8")


@cache
def _files(examples, study):
    return [file.relative_to(examples) for file in mse.check(study, workspace=examples)]


def test_a_variant_cannot_lose_an_index_silently(scratch, examples):
    aged = tomllib.loads((examples / "operating_models/toothfish_aged.toml").read_text(encoding="utf-8"))
    variants = {"spanish": {"assessment": {"indices": ["cpue_spanish"]}}}
    scratch.write(
        "operating_models/aged.toml",
        {"model": aged["model"], "data": "fish.csv", "assessment": aged["assessment"], "variants": variants},
    )
    with pytest.raises(mse.InputError, match="aged:spanish cannot simulate the index cpue_umbrella"):
        scratch.run(operating_models=["aged:*"])
    scratch.stock(variants=variants)
    assert (
        scratch.run(operating_models=["fish:*"])
        .trajectory("observed/cpue_umbrella", "constant", "fish:spanish")
        .notna()
        .all(axis=None)
    )


def test_a_robustness_pattern_never_enters_the_pool(scratch):
    scratch.stock(grid={"future.overcatch": [1.1, 1.2]})
    scratch.scenario(operating_models=["fish:*"], robustness=["fish:overcatch=*"])
    assert read_plan(Workspace(scratch.root), "study").weights == {"fish": 1}


def test_a_trial_outside_the_projection_is_warned_of(scratch, caplog):
    scratch.stock(future={"productivity": {"factor": 0.1, "start": 30}})
    mse.check("study", workspace=scratch.root)
    assert "future.productivity, from 2049, lies outside the projection" in caplog.text


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda s: s.stock(future={"overcatch": 0.2}), "takes 20% of the limit. For 20% over, write 1.2"),
        (lambda s: s.stock(future={"unreported": 20}), "is 2,000% of the limit"),
        (lambda s: s.stock(variants={"idle": {"future": {"unreported": {"times": 2}}}}), "idle: this variant changes"),
        (procedure(rule={"kind": "index_trend"}, max_change=15), "allows a rise of 1,500%"),
        (procedure(rule=HOCKEY, estimator={"kind": "shortcut", "bias": 0.1}), "gives 10% of the truth"),
        (lambda s: s.plugin("constant", "import my_helpers"), "more than its own text (my_helpers)"),
        (lambda s: s.scenario(statistics={"risk": {"of": "depletion", "below": 20, "when": "last_year"}}), "a ratio"),
    ],
)
def test_a_likely_slip_is_warned_of(scratch, caplog, slip, words):
    scratch.stock(assessment={"indices": ["cpue_spanish", "cpue_umbrella"]})
    scratch.scenario(operating_models=["fish:*"])
    mse.check("study", workspace=scratch.root)
    assert not caplog.text
    slip(scratch)
    mse.check("study", workspace=scratch.root)
    assert words in caplog.text


def test_the_examples_hold_no_slip(examples, caplog):
    mse.check(workspace=examples)
    assert not caplog.text


def test_a_column_about_an_index_is_never_taken_for_one(scratch):
    before = mse.fit("fish", workspace=scratch.root)
    scratch.data.write_text(scratch.data.read_text().replace("cpue_umbrella_se", "CPUE Umbrella SE"))
    assert mse.fit("fish", workspace=scratch.root).equals(before)


def test_a_variant_echoes_only_what_it_changes(scratch):
    scratch.stock(variants={"creep": {"future": {"indices": {"cpue_umbrella": {"creep": 0.02}}}}})
    assert Workspace(scratch.root).stock("fish:creep").overrides == {"future.indices.cpue_umbrella.creep": 0.02}


def test_an_index_s_cv_stands_in_for_its_standard_error(scratch):
    scratch.data.write_text(scratch.data.read_text().replace("_se", "_cv"))
    assert Workspace(scratch.root).stock("fish").data["cpue_umbrella_se"][0, -1] == pytest.approx(0.15506, abs=1e-5)
