"""`advise`, on a replicate's data written out as a real file, gives the advice of the closed loop."""

import re
import shutil
import tomllib
from collections import defaultdict

import numpy as np
import pytest

import mse
from mse.study.results.results import archive_of
from mse.study.workspace.folder import Workspace
from tests.advice.years_later import replicate_data
from tests.conftest import ROOT

YEARS = 4


def _shipped():
    """Each shipped procedure that real data can drive, under the stock whose name its own starts most like."""
    stocks, found = sorted(path.stem for path in (ROOT / "operating_models").glob("*.toml")), defaultdict(list)
    for path in sorted((ROOT / "procedures").glob("*.toml")):
        estimator = tomllib.loads(path.read_text(encoding="utf-8")).get("estimator", {})
        if estimator.get("kind") not in ("perfect", "shortcut"):
            named = [stock for stock in stocks if path.stem.startswith(stock)]
            akin = [stock for stock in stocks if path.stem.split("_")[0] in stock.split("_")]
            found[max(named, key=len) if named else (akin or ["toothfish"])[0]].append(path.stem)
    del found["simulated_cod"]  # its data are a folder, and not a table: see tests/catch_at_age/test_loop.py
    return found


def _run(root, stock, procedures, years):
    scenario = f'operating_models = "{stock}"\nprocedures = {procedures}\nyears = {years}\nreplicates = 2'
    (root / "scenarios").mkdir(exist_ok=True)
    (root / "scenarios" / "one_path.toml").write_text(scenario)
    return mse.run("one_path", workspace=root, workers=1, report=False)


def _adopt(file, year):
    file.write_text(f"first_year = {year}\n{file.read_text(encoding='utf-8')}", encoding="utf-8")


@pytest.mark.parametrize(("name", "procedures"), _shipped().items())
def test_every_shipped_procedure_advises_as_in_the_loop(name, procedures, examples, tmp_path):
    root = shutil.copytree(examples, tmp_path / "study", ignore=shutil.ignore_patterns("results"))
    file, _ = Workspace(root).stock_file(name)
    stock = file.stock("mode" if "mode" in file.variants else "base")  # the quickest truth
    results = _run(root, stock.label, procedures, YEARS + 1)
    first_year, archive = stock.seen.last_year + 1, archive_of(results)
    later, text = stock.file.with_name("later.csv"), stock.file.read_text(encoding="utf-8")
    stock.file.write_text('data = "later.csv"\n' + re.sub(r"(?m)^data = .*", "", text, count=1), encoding="utf-8")
    for procedure in procedures:
        _adopt(root / "procedures" / f"{procedure}.toml", first_year)
        for decision in range(1, stock.base.decisions + 1):
            in_season = stock.real.in_season if decision > 1 else ()
            never_stated = [each for each in stock.seen if each.endswith("_se") and np.isnan(stock.seen[each]).all()]
            data = replicate_data(results, procedure, 1, YEARS - 1, in_season)
            data.drop(columns=never_stated).to_csv(later, index=False)
            advice = mse.advise(name, procedure, workspace=root)

            steps = YEARS - 1 + advice.procedure["lag"]
            assert (advice.year, advice.decision) == (first_year + steps - 1, decision)
            stored = "advice" if decision == stock.base.decisions else "first_advice"
            replayed = advice.decisions[advice.decisions.decision == decision]
            simulated = archive.read(stock.label, procedure, stored)[1, :steps]
            assert replayed.advice.tolist() == pytest.approx(simulated, rel=1e-7)
            for quantity, value in advice.estimate.items():
                in_the_loop = archive.read(stock.label, procedure, f"estimate/{quantity}")[1, steps - 1]
                assert value == pytest.approx(in_the_loop, rel=1e-7)


@pytest.mark.parametrize("timing", ["lag = 2", "interval = 3", "lag = 3\ninterval = 2\nagreed = [900, 950]"])
def test_lags_intervals_and_agreed_limits_are_as_in_the_loop(study, timing):
    refit = 'estimator = { assessment = "hake" }\nrule = { kind = "hockey_stick" }\nmax_change = 0.3\n'
    file = study.write("procedures/refit.toml", refit + timing)
    results = _run(study.root, "hake", ["refit"], 8)
    _adopt(file, 2021)
    for years in (0, 1, 2, 5):
        replicate_data(results, "refit", 0, years).drop(columns="cpue_se").to_csv(study.file, index=False)
        advice = mse.advise("hake", "refit")
        assert advice.year == 2020 + years + advice.procedure["lag"]
        assert advice.advice == pytest.approx(results.trajectory("advice", "refit").loc[0, advice.year], rel=1e-9)
