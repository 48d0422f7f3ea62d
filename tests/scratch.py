"""A small workspace to edit freely. Its stock is toothfish at the mode, so nothing is sampled."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import tomli_w

import mse
from mse.cli import main

DATA = Path(__file__).parents[1] / "operating_models" / "data" / "toothfish.csv"
ASSESSMENT = {
    "method": "mode",
    "process_sd": 0.05,
    "extra_obs_sd": 0.06,
    "priors": {"r": {"range": [0.05, 0.5]}, "K": {"median": 60000, "cv": 1}},
}
HOCKEY = {"kind": "hockey_stick"}
PROCEDURES = {
    "none": {"rule": {"kind": "constant_catch", "catch": 0}},
    "constant": {"rule": {"kind": "constant_catch", "catch": 1500}},
    "trend": {"rule": {"kind": "index_trend"}},
    "refit": {"estimator": {"assessment": "fish"}, "rule": HOCKEY},
    "perfect": {"estimator": {"kind": "perfect"}, "rule": HOCKEY},
}


class Scratch:
    def __init__(self, root):
        self.root, self.data = root, root / "operating_models" / "fish.csv"
        self.stock()
        shutil.copyfile(DATA, self.data)
        for name, table in PROCEDURES.items():
            self.procedure(name, **table)
        self.scenario()

    def write(self, path, content):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_text(content if isinstance(content, str) else tomli_w.dumps(content), encoding="utf-8")
        return self.root / path

    def stock(self, name="fish", assessment=None, **keys):
        table = {"model": "production", "data": "fish.csv", "assessment": ASSESSMENT | (assessment or {}), **keys}
        return self.write(f"operating_models/{name}.toml", table)

    def procedure(self, file, **keys):
        return self.write(f"procedures/{file}.toml", keys)

    def plugin(self, name, body, signature="now", **parameters):
        self.write(f"procedures/{name}.py", f"import numpy as np\n\ndef rule({signature}):\n    {body}\n")
        return self.procedure(name, rule={"kind": f"{name}.py:rule", **parameters})

    def scenario(self, name="study", **keys):
        usual = {"operating_models": ["fish"], "procedures": ["constant"], "replicates": 30, "years": 10}
        return self.write(f"scenarios/{name}.toml", usual | keys)

    def run(self, out="out", options=None, **keys):
        """Run the scenario with these keys."""
        self.scenario(**keys)
        return mse.run(
            "study", workspace=self.root, out=self.root / out, report=False, **{"workers": 1, **(options or {})}
        )

    def tune(self, out="out", **keys):
        self.scenario(**keys)
        return mse.tune("study", workspace=self.root, out=self.root / out, report=False, workers=1)

    def command(self, *words):
        return main([*map(str, words), "--workspace", str(self.root)])


def arrays(results):
    """Every stored array of numbers."""
    with h5py.File(results.folder / "results.h5") as file:
        return {name: each[()] for name, each in file.items() if getattr(each, "dtype", np.dtype("O")).kind in "fi"}


def assert_same_arrays(one, other):
    one, other = arrays(one), arrays(other)
    assert one.keys() == other.keys() >= {"biomass", "catch"}
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def value(results, statistic, procedure, variant="base", column="value"):
    table = results.summary
    return table[(table.statistic == statistic) & (table.procedure == procedure) & (table.variant == variant)][
        column
    ].item()
