"""The family and the estimator of docs/extending.md, added from outside the package by their entry points alone."""

import os
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

from mse.models.production import Production
from tests.pages import blocks
from tests.scratch import ASSESSMENT


def test_a_family_and_an_estimator_from_another_package(scratch):
    [code], [registration] = blocks("docs/extending.md", "python"), blocks("docs/extending.md", "toml")
    groups = tomllib.loads(registration)["project"]["entry-points"]
    lines = [f"[{group}]\n{name} = {target}" for group, entries in groups.items() for name, target in entries.items()]
    scratch.write("site/tiny.py", code)
    scratch.write("site/tiny-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: tiny\nVersion: 1\n")
    scratch.write("site/tiny-1.dist-info/entry_points.txt", "\n".join(lines))

    scratch.write("operating_models/tiny.csv", "year,catch,survey\n2001,5,90\n2002,5,110\n2003,5,100\n")
    scratch.write("operating_models/tiny.toml", {"model": "tiny", "data": "tiny.csv"})
    scratch.procedure("smooth", estimator={"kind": "smoother"}, rule={"kind": "harvest_rate", "rate": 0.1})
    scratch.procedure("knows", estimator={"kind": "perfect"}, rule={"kind": "harvest_rate", "rate": 0.1})
    relative = {"relative": {"of": "biomass_over_unfished", "summary": "mean", "years": [10, 10]}}
    scratch.scenario(operating_models=["tiny"], procedures=["smooth", "knows", "trend"], statistics=relative)

    def mse(*words):
        paths = os.pathsep.join(filter(None, [str(scratch.root / "site"), os.environ.get("PYTHONPATH")]))
        command = [sys.executable, "-m", "mse", *words]
        done = subprocess.run(
            command, cwd=scratch.root, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    mse("run", "study")
    summary = pd.read_csv(scratch.root / "results/study/summary.csv").set_index(["procedure", "statistic"]).value
    assert abs(summary["knows", "relative"] - 0.9**10) < 1e-12
    assert "smooth" in (scratch.root / "results/study/report.html").read_text(encoding="utf-8")
    assert '"advice": 10.0' in mse("advise", "tiny", "smooth", "--json")


@pytest.mark.filterwarnings("ignore:Field name")
def test_what_released_families_rely_on(scratch):
    class Keyed(Production):
        series: str = "a key that has the name of a later hook"

    model = Keyed(model="production", data=scratch.data, assessment=ASSESSMENT)
    assert "catch" in model.declared_data()
    assert model.future.index("cpue_umbrella").every == 1
