"""Each column of a stock's data is used rightly, or refused, or said to be left out."""

import logging

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.study.results.results import archive_of
from mse.study.workspace.folder import Workspace

INDEX, ERROR = np.array([7.1, 6.5, 4.3, 5.2, 4.4, 3.9]), np.array([0.05, 0.06, 0.07, 0.09, 0.08, 0.06])
FROM_CV = np.sqrt(np.log1p(ERROR**2))
STOCK = """
model = "production"
data = "data.csv"
{keys}
[assessment]
method = "mode"
process_sd = 0.05
extra_obs_sd = 0.1
priors = {{ r = {{ range = [0.1, 0.8] }}, K = {{ median = 5000, cv = 1 }} }}
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "operating_models").mkdir()
    caplog.set_level(logging.INFO, "mse")


@pytest.fixture(params=["new", "by hand"])
def read(request, tmp_path, caplog):
    """The series that a table gives, and all that the user is told of it."""

    def series(table, columns=None):
        file, stock = (tmp_path / "operating_models" / name for name in ("data.csv", "mine.toml"))
        start = {"Year": range(2000, 2006), "Catch": [100, 300, 500, 450, 420, 380]}
        pd.DataFrame(start | table).to_csv(file, index=False)
        if request.param == "new":
            mse.new("mine", data=file, columns=columns)
            said = "".join(stock.read_text(encoding="utf-8").partition("\n\n")[0].split("# REVIEW: ")[1:])
        else:
            keys = "\n".join(f'columns.{ours} = "{theirs}"' for ours, theirs in (columns or {}).items())
            stock.write_text(STOCK.format(keys=keys))
            mse.check()
            said = " ".join(text for text in caplog.messages if "The indices are a guess" not in text)
        return {name: rows[0] for name, rows in Workspace().stock("mine").real.items()}, said

    return series


@pytest.mark.parametrize(
    ("name", "saved", "expected"),
    [
        *((name, ERROR, ERROR) for name in ("SE", "CPUE.se", "se(CPUE)", "cpueSE", "CPUE log-sd", "Std. error")),
        *((name, ERROR, FROM_CV) for name in ("CV", "cv_CPUE", "CPUE (CV)")),
        *((name, 100 * ERROR, FROM_CV) for name in ("CV %", "CPUE CV (%)", "cpue_cv_pct")),
    ],
)
def test_errors_are_found_under_their_usual_names(read, name, saved, expected):
    data, said = read({"CPUE": INDEX, name: saved})
    assert list(data) == ["catch", "cpue", "cpue_se"]
    np.testing.assert_allclose(data["cpue_se"], expected)
    assert f"'{name}' is read as" in said


def test_a_clean_file_needs_no_remark(read):
    assert not read({"cpue": INDEX, "cpue_se": ERROR, "survey": INDEX, "survey_cv": ERROR})[1]


def test_errors_follow_an_index_to_its_new_name(read):
    data, said = read({"LL": INDEX, "cv.LL": ERROR, "LL_n": 40}, {"cpue": "LL"})
    np.testing.assert_allclose(data["cpue_se"], FROM_CV)
    assert "not read: LL_n." in said


@pytest.mark.parametrize(
    "names", [("survey_s", "survey_n"), ("cpue_nw", "cpue_se"), ("nw", "se"), ("catch_per_unit_effort", "catch_rate")]
)
def test_an_index_is_not_taken_for_something_else(read, names):
    data, said = read(dict.fromkeys(names, INDEX))
    assert list(data) == ["catch", names[0], f"{names[0]}_se", names[1], f"{names[1]}_se"]
    assert np.isnan(data[f"{names[0]}_se"]).all()
    assert not said


def test_what_is_no_index_is_left_out_and_named(read):
    others = {"TAC": 500, "Discards": 20, "trawl effort": 9, "X": range(1, 7), "CPUE_upper": 9, "catch_cv": 0.1}
    data, said = read({"CPUE": INDEX, **others})
    assert list(data) == ["catch", "cpue", "cpue_se"]
    assert f"not read: {', '.join(others)}." in said


@pytest.mark.parametrize(
    "table", [{"cpue": INDEX, "CPUE_sd": ERROR}, {"a": INDEX, "b": INDEX, "SE": ERROR}, {"CV": ERROR, "cpue": INDEX}]
)
def test_errors_of_unknown_meaning_are_left_out_with_a_warning(read, caplog, table):
    data, said = read(table)
    assert all(np.isnan(values).all() for name, values in data.items() if name.endswith("_se"))
    assert "looks like errors, but is not read" in said
    assert [record.levelname for record in caplog.records if "a guess" not in record.message] == ["WARNING"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"CPUE_cv": 100 * ERROR}, 'typically 6.5.*columns.cpue_cv_percent = "CPUE_cv"'),
        ({"CPUE_se": 0.4 * INDEX}, "the index's own units"),
        ({"bay_upper": INDEX}, "'bay_upper' may be an index.*--index"),
        ({"cpeu_se": ERROR}, "'cpeu_se' may be an index.*columns.INDEX_se"),
    ],
)
def test_a_column_in_doubt_is_refused(read, table, message):
    with pytest.raises(mse.InputError, match=message):
        read({"CPUE": INDEX, **table})


def test_the_remedy_for_percentages_works(read):
    data, _ = read({"CPUE": INDEX, "CPUE_cv": 100 * ERROR}, {"cpue_cv_percent": "CPUE_cv"})
    np.testing.assert_allclose(data["cpue_se"], FROM_CV)


def test_large_errors_are_warned_of(read):
    assert "typically 0.96" in read({"CPUE": INDEX, "CPUE_se": 0.2 * INDEX})[1]


def test_a_column_is_not_both_an_index_and_errors():
    pd.DataFrame({"year": range(6), "catch": 9, "bay": INDEX, "SE bay": ERROR}).to_csv("data.csv", index=False)
    with pytest.raises(mse.InputError, match="'SE bay' would be used twice"):
        mse.new("mine", data="data.csv", indices=["bay", "SE bay"])


def test_a_fit_names_the_columns_that_it_left_out(read):
    read({"cpue": INDEX, "cpue_sd": ERROR, "TAC": 500})
    Workspace().find("operating_models", "mine").write_text(STOCK.format(keys=""))
    about = mse.fit("mine").attrs
    assert "These columns are not read: TAC." in about["notes"]
    assert "'cpue_sd' looks like errors" in about["warnings"][0]


def test_the_commands_name_the_fleets_that_are_added(capsys):
    years = pd.Index(range(2000, 2006), name="Yr")
    pd.DataFrame({"trawl": 100 * INDEX, "line": 50}, years).to_csv("catch.csv")
    pd.DataFrame({"cpue": INDEX}, years).to_csv("cpue.csv")
    for command in ("new mine --data catch=catch.csv --data cpue=cpue.csv", "check"):
        assert main(command.split()) == 0
        assert capsys.readouterr().err.count("The catch is the sum of trawl, line.") == 1


def test_the_examples_raise_no_warning(examples, caplog):
    mse.check(workspace=examples)
    assert "anchovy: These columns are not read: rec_wt." in caplog.messages
    assert {record.levelname for record in caplog.records} == {"INFO"}


@pytest.mark.parametrize(("stock", "column"), [("anchovy", "nov_cv"), ("crab_eastside", "cv_recruit")])
def test_cvs_in_percent_are_refused_in_the_survey_families(examples, tmp_path, stock, column):
    table = pd.read_csv(examples / f"operating_models/data/{stock}.csv", comment="#")
    table.assign(**{column: 4}).to_csv(tmp_path / "percent.csv", index=False)
    family = (
        'model = "pelagic"'
        if stock == "anchovy"
        else 'model = "catch_survey"\nassessment = { M = 0.4, weights = "cv" }'
    )
    (tmp_path / "operating_models/mine.toml").write_text(f'data = "../percent.csv"\n{family}')
    with pytest.raises(mse.InputError, match=f"{column}.*If they are in percent"):
        mse.check()


def test_a_doubtful_column_is_warned_of_in_results_and_in_advice_too(scratch):
    scratch.data.write_text(scratch.data.read_text().replace("cpue_umbrella_se", "cpue_umbrella_sd"))
    stored = archive_of(scratch.run()).inputs.stocks[0].remarks
    advice = mse.advise("fish", "trend", workspace=scratch.root)
    for warnings in ([remark.text for remark in stored if remark.warning], advice.warnings):
        assert any("'cpue_umbrella_sd' looks like errors" in text for text in warnings)
