"""The command, its page, and what it says where a part does not apply or a refit fails."""

import re

import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.core.errors import MseError
from mse.models.production import Production
from tests.diagnosis.stocks import MODE, append, change_data, said

HOSTILE = "=<script>$x^$</script>"


def test_the_page_stands_alone_and_names_stay_text(workspace, capsys):
    append(workspace, "toothfish", MODE + MODE.replace("mode]", f'"{HOSTILE}"]').replace("0.05", "0.1"))
    arguments = ["diagnose", "toothfish:mode", "--workspace", str(workspace), "--workers", "1"]
    profiles = ["--profile", "priors.K.median=4e4:8e4:2e4", "--profile", "depletion_bounds=[0.03,1],[0.03,2]"]
    assert main([*arguments, *profiles, "--peels", "2", "--replicates", "10"]) == 0
    folder = workspace / "results" / "toothfish_mode_diagnosis"
    assert str(folder / "diagnosis.html") in capsys.readouterr().out

    page = (folder / "diagnosis.html").read_text(encoding="utf-8")
    assert all(address.startswith(("data:", "#")) for address in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert "<script" not in page
    assert "=&lt;script&gt;$x^$" in page
    assert not re.search(r"\bnan\b", re.sub(r'src="[^"]*"', "", page), re.IGNORECASE)
    assert (
        page.count("<img") == len(list(folder.glob("figures/*.png"))) == len(list(folder.glob("figures/*.svg"))) == 12
    )
    assert pd.read_csv(folder / "variants.csv").fit.tolist() == ["mode", "base", f"'{HOSTILE}"]

    (folder / "mine.csv").write_text("kept")
    assert main([*arguments, "--only", "priors", "--no-report"]) == 0
    left = {path.name for path in folder.rglob("[!.]*")}
    assert left == {"mine.csv", "priors.csv", "prior_densities.csv", "findings.csv"}
    assert capsys.readouterr().out.startswith("priors\n  r: the posterior is")


@pytest.mark.parametrize(
    ("stock", "variant", "not_applying"),
    [
        ("crab_southeast", "", ["priors", "leave_out"]),
        ("anchovy", 'assessment.method = "mode"', ["leave_out"]),
        ("toothfish_aged", 'assessment.method = "mode"', ["leave_out"]),
        ("toothfish_catch_only", "assessment.pairs = 500", ["leave_out", "self_test"]),
    ],
)
def test_every_family_has_each_part_or_says_why_not(workspace, stock, variant, not_applying):
    append(workspace, stock, f"[variants.quick]\n{variant}")
    options = {"skip": ["variants", "profile"], "peels": 2, "replicates": 10, "workers": 1, "report": False}
    found = mse.diagnose(f"{stock}:quick", workspace=workspace, **options)
    findings, tables = found.findings, found.tables
    assert findings.part[findings.text.str.startswith("Does not apply")].tolist() == not_applying
    assert 0.02 < tables["shortcut"].cv[0] < 2
    assert not findings.text.str.contains(r"Could not be done|failed:|\bnan\b").any()
    assert tables["peels"].query("state == 'biomass'").difference.notna().sum() == 2
    assert tables["hindcast_skill"].mase.between(0.01, 100).all()
    assert abs(tables["forward_test"].bias[0]) < 0.35
    assert tables["residual_tests"].sdnr.isna().all() == (stock == "toothfish_catch_only")


def test_an_import_is_never_refitted(workspace):
    append(workspace, "toothfish", MODE)
    folder = workspace / "operating_models"
    mse.fit("toothfish:mode", workspace=workspace, draws=folder)
    imported = 'assessment = { method = "import", draws = "draws.csv", history = "history.csv" }'
    (folder / "theirs.toml").write_text(f'model = "production"\ndata = "data/toothfish.csv"\n{imported}')
    found = mse.diagnose("theirs", workspace=workspace, profile={"depensation": [0, 0.1]})
    assert set(found.tables) == {"estimates", "stock_summary", "residuals", "residual_tests", "findings"}
    assert found.page.read_text(encoding="utf-8").count("Does not apply: the assessment was imported") == 2 * 5
    ours = mse.diagnose("toothfish:mode", workspace=workspace, only="residuals", report=False)
    pd.testing.assert_frame_equal(found.tables["residual_tests"], ours.tables["residual_tests"])


def test_a_peel_that_cannot_be_fitted_is_named_and_gives_no_number(workspace):
    append(workspace, "toothfish", MODE + 'assessment.indices = ["cpue_umbrella"]')
    change_data(workspace, "toothfish", lambda t: t.assign(cpue_umbrella=t.cpue_umbrella.where(t.year > 2016)))
    found = mse.diagnose("toothfish:mode", workspace=workspace, only="peels,hindcast", peels=3)
    assert "over the 2 of 3 peels that were fitted" in said(found, "peels")
    assert "The fit to 2016 failed: data: no index has a value up to 2016" in said(found, "peels")
    assert "There is no forecast of 2017" in said(found, "hindcast")
    assert found.tables["peels"].query("through == 2016").difference.isna().all()
    page = found.page.read_text(encoding="utf-8")
    assert "2016<small>failed</small>" in page
    assert "Left out, as asked: Estimates; Residuals; " in page


def test_failures_of_other_refits_are_counted_and_named(workspace, monkeypatch):
    append(workspace, "toothfish", MODE + MODE.replace("mode]", "odd]") + "assessment.bmsy_over_k = 0.47")
    real, fit, refused = pd.read_csv(workspace / "operating_models/data/toothfish.csv"), Production.fit, []

    def fussy(model, data):
        if model.assessment.bmsy_over_k == 0.47 or data["cpue_umbrella"][0, -1] > 1.1 * real.cpue_umbrella.iloc[-1]:
            refused.append(model.assessment.bmsy_over_k)
            raise MseError("No mode.")
        return fit(model, data)

    monkeypatch.setattr(Production, "fit", fussy)
    options = {"profile": {"bmsy_over_k": [0.4, 0.47, 0.5]}, "replicates": 30, "workers": 1}
    found = mse.diagnose("toothfish:mode", workspace=workspace, only="profile,variants,self_test", **options)
    failed = refused.count(0.4)
    assert failed > 0
    assert f"{failed} of 30 refits failed" in said(found, "self_test")
    assert (found.tables["self_test"].refits == 30 - failed).all()
    assert "The fit of odd failed: No mode." in said(found, "variants")
    assert "The fit at bmsy_over_k = 0.47 failed: No mode." in said(found, "profile")
    assert found.tables["profile"].misfit.isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--profile Mm=0.1,0.2", "unknown key. Did you mean 'M'?"),
        ("--profile phi=0.5,1.5", "profile phi = 1.5, assessment.phi: 1.5 is not allowed"),
        ("--profile M=0.3", "needs a list of 2 to 200 values"),
        ("--profile M=0.1:1:0.001", "needs a list of 2 to 200 values"),
        ("--profile M=1:0.2:0.1", "does not rise"),
        ("--profile M=0.2:1:0", "does not rise"),
        ("--profile M", "lacks a key or its values"),
        ("--profile future.m_sd=0,1", "cannot change the fit"),
        ("--profile M=0.3,0.4 --skip profile", "has no use without the part 'profile'"),
        ("--only peel", "Did you mean 'peels'?"),
        ("--only peels --skip peels", "every part is left out"),
        ("--peels 31", "Give at most 30"),
        ("--peels 0", "peels: 0 is not allowed"),
        ("--replicates 5", "replicates: 5 is not allowed"),
        ("--beside tothfish", "Did you mean 'toothfish'?"),
        ("--workers 0", "workers: 0 is not allowed"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(workspace, capsys, arguments, message):
    assert main(["diagnose", "crab_eastside", "--workspace", str(workspace), *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (workspace / "results").exists()


def test_the_results_of_a_run_are_not_replaced(workspace):
    (workspace / "run").mkdir()
    (workspace / "run" / "results.h5").touch()
    with pytest.raises(mse.InputError, match="holds the results of a run"):
        mse.diagnose("crab_eastside", workspace=workspace, out=workspace / "run")


@pytest.mark.slow
def test_the_toothfish_peels_show_no_trend_as_posteriors_either(workspace):
    found = mse.diagnose("toothfish", workspace=workspace, only="peels", peels=6, own_method=True, report=False)
    assert found.tables["mohns_rho"].set_index("state").rho[["biomass", "depletion"]].between(-0.15, 0.2).all()
