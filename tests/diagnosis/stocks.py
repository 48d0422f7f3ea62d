"""Changing the stocks of a test's workspace."""

import pandas as pd

MODE = """[variants.mode]
assessment.method = "mode"
assessment.process_sd = 0.05
assessment.extra_obs_sd = 0.06
"""


def append(workspace, stock, text):
    with (workspace / "operating_models" / f"{stock}.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n{text}\n")


def change_data(workspace, stock, change):
    file = workspace / "operating_models" / "data" / f"{stock}.csv"
    change(pd.read_csv(file)).to_csv(file, index=False)


def said(diagnosis, part):
    return " ".join(diagnosis.findings.text[diagnosis.findings.part == part])
