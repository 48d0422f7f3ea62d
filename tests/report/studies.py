"""Small studies for the report's tests. They rest on a mode fit, so that none samples a posterior."""

import tomllib

import pandas as pd
import tomli_w

import mse

SCRIPT, FORMULA, MATHS, ACCENTS = HOSTILE = ("<script>alert(1)</script>", "=1+1", "$x_$", "Größe")
TRIAL = '<img src=x onerror="alert(2)">'
PLUGIN = """
from pathlib import Path

Path({marker!r}).touch()


def fragile(now):
    if now.year == 2024 and (now.data["catch"][:, -1] > 1.4 * now.previous).all():
        raise ValueError("too much was caught")
    return 0.97 * now.previous
"""
BRIEFLY = {"figures": "main", "figure_format": "svg"}
EXACT = ("value", "mc_se", "draws_se", "catch")
HOCKEY_STICK = {"kind": "hockey_stick", "target": 1.1, "limit": 0.1, "trigger": 0.4}
PROCEDURES = {
    "low": {"name": SCRIPT, "rule": {"kind": "constant_catch", "catch": 1000}},
    "high": {"name": FORMULA, "rule": {"kind": "constant_catch", "catch": 1900}},
    "trend": {"name": MATHS, "rule": {"kind": "index_trend", "years": 4, "gain": 1.5}, "max_change": 0.1},
    "rate": {"name": ACCENTS, "estimator": {"kind": "survey"}, "rule": {"kind": "harvest_rate", "rate": 0.14}},
    "oracle": {"estimator": {"kind": "perfect"}, "rule": HOCKEY_STICK},
    "fragile": {"rule": {"kind": "fragile.py:fragile"}},
    **{
        f"catch_{catch}": {"rule": {"kind": "constant_catch", "catch": catch}}
        for catch in (1000, 1001, 1700, 1900, 2000)
    },
}


def make_workspace(folder):
    """The examples, with a stock `quick` and the procedures above."""
    mse.init(folder)
    stock = tomllib.loads((folder / "operating_models/toothfish.toml").read_text(encoding="utf-8"))
    stock["assessment"] |= {"method": "mode", "process_sd": 0.05, "extra_obs_sd": 0.06}
    stock["future"] = {"indices": {"cpue_umbrella": {"sd": 0.2, "autocorrelation": 0}}}
    stock["variants"] = {"hidden": {"future": {"unreported": 0.1}}, TRIAL: {"future": {"overcatch": 1.5}}}
    write(folder / "operating_models/quick.toml", stock)
    for name, table in PROCEDURES.items():
        write(folder / f"procedures/{name}.toml", table)
    (folder / "procedures/fragile.py").write_text(PLUGIN.format(marker=str(folder / "executed")), encoding="utf-8")
    return folder


def write(path, table):
    path.write_text(tomli_w.dumps(table), encoding="utf-8")


def read_exactly(path):
    """pandas' own parser can be wrong in the last digit."""
    return pd.read_csv(path, converters=dict.fromkeys(EXACT, lambda text: float(text or "nan")))


def study(workspace, name, command=mse.run, **scenario):
    """Run a scenario with no report, and give its results even if they are incomplete."""
    usual = {"operating_models": ["quick"], "years": 10, "replicates": 100, "seed": 1}
    write(workspace / f"scenarios/{name}.toml", usual | {"criteria": {"risk": {"at_most": 0.1}}} | scenario)
    try:
        return command(name, workspace=workspace, workers=1, report=False)
    except mse.IncompleteError as error:
        return error.results
