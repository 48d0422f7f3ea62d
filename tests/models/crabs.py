"""What the tests of the catch-survey family share."""

from pathlib import Path

import numpy as np
import pandas as pd

from mse.control.procedure import build_procedure
from mse.core.management import Context
from mse.core.settings import parse
from mse.core.streams import Streams
from mse.loop import project
from mse.models.catch_survey import CatchSurvey
from mse.models.common.operating_model import OperatingModel

DATA = Path(__file__).parents[2] / "operating_models" / "data"
EASTSIDE, SOUTHEAST = DATA / "crab_eastside.csv", DATA / "crab_southeast.csv"
STAGES = ["pre_recruit", "recruit", "post_recruit"]
BASE = {"M": 0.45, "q": 1e-6}


def stock(data=EASTSIDE, future=None, **assessment):
    table = {"model": "catch_survey", "data": data, "assessment": assessment or BASE, "future": future or {}}
    return parse(CatchSurvey, table)


def world(data=EASTSIDE, future=None, **assessment):
    model = stock(data, future, **assessment)
    history = model.read()
    return OperatingModel(model, model.fit(history), history, model, history)


def estimates(world):
    return {name: interval.estimate for name, interval in world.fit.summary.quantities.items()}


def edited(folder, table=None, **columns):
    """A file of `table`, by default Eastside's, with some columns replaced whole or in the years of a dict."""
    table = pd.read_csv(EASTSIDE, index_col="year").astype(float) if table is None else table.copy()
    for name, values in columns.items():
        if isinstance(values, dict):
            table.loc[list(values), name] = list(values.values())
        else:
            table[name] = values
    path = folder / f"{len(list(folder.iterdir()))}.csv"
    table.to_csv(path)
    return path


def run(world, estimator="survey", rate=0.3, replicates=50, years=20, start=0, rule=None):
    if estimator == "refit":
        estimator = world.base.estimator_settings(world.seen)
    table = {"rule": rule or {"kind": "harvest_rate", "rate": rate}}
    if estimator:
        table["estimator"] = {"kind": estimator} if isinstance(estimator, str) else estimator
    context = Context(world.base, world.seen, lambda names, _: [estimates(world)[name] for name in names])
    procedure = build_procedure(table, Path("procedure.toml")).resolve(context)
    procedure.check(world.base, world.seen, "crab")
    return project(world, procedure, years, Streams(1, start, replicates))


def plain_stages(table, first, entrants, m, phi, q, M, before=True):
    """The equations, a year at a time. Gives a row for each year."""
    rows, phi = [tuple(first)], np.broadcast_to(phi, len(table))
    tau_s, tau_cs, catch = (table[name].to_numpy() for name in ("tau_s", "tau_cs", "catch"))
    for t, entering in enumerate(entrants):
        n, r, p = rows[-1]
        alive = n * np.exp(-m * tau_s[t + 1])
        caught = q * catch[t + before] * np.exp(-M * tau_cs[t + 1])
        rows.append(((1 - phi[t]) * alive + entering, phi[t] * alive, (r + p) * np.exp(-M * tau_s[t + 1]) - caught))
    return np.array(rows)
