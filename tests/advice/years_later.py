"""Workspaces in which some years have passed."""

import numpy as np
import pandas as pd

from mse.study.results.results import archive_of

LAST_YEAR = 2020
STOCK = """
model = "production"
data = "hake.csv"
units = "t"
[assessment]
method = "mode"
process_sd = 0.05
extra_obs_sd = 0.05
priors.r = { range = [0.1, 0.8] }
priors.K = { median = 15000, cv = 1 }
[future.indices.cpue]
sd = 0.2
autocorrelation = 0.4
[variants.overcatch]
future.overcatch = 1.3
[variants.creep]
future.indices.cpue.creep = 0.1
[variants.same]
note = "The base case again"
"""


class Study:
    """A production stock, from the simulated data that the examples ship."""

    def __init__(self, root, examples):
        self.root, self.file = root, root / "operating_models" / "hake.csv"
        catch, index = (pd.read_csv(examples / f"operating_models/data/simulated_{x}.csv") for x in ("catch", "index"))
        self.data = catch.merge(index)[["year", "catch", "cpue"]]
        self.write("operating_models/hake.toml", STOCK)
        self.extend()

    def write(self, path, text):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_text(text, encoding="utf-8")
        return self.root / path

    def extend(self, *rows):
        """Add a year for each (catch, cpue)."""
        later = [{"year": LAST_YEAR + i, "catch": catch, "cpue": cpue} for i, (catch, cpue) in enumerate(rows, 1)]
        pd.DataFrame([*self.data.to_dict("records"), *later]).to_csv(self.file, index=False)


def replicate_data(results, procedure, replicate, years, in_season=()):
    """The real data and a replicate's first simulated `years`, with the series `in_season` for one year more."""
    archive = archive_of(results)
    stock = archive.inputs.stocks[0]
    columns = {}
    for name, past in stock.history.items():
        later = np.full(years + 1, np.nan)
        if f"observed/{name}" in archive.names:
            known = years + (name in in_season)
            later[:known] = archive.read(stock.label, procedure, f"observed/{name}")[replicate, :known]
        columns[name] = [*past, *later]
    table = pd.DataFrame(columns, pd.RangeIndex(stock.history_first_year, stock.first_year + years + 1, name="year"))
    return (table if in_season else table[:-1]).reset_index()
