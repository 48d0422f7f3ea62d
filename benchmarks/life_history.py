"""The published test of the rfb rule on 29 life histories, with both pasts, through the same calls that a user makes.

It is that of Fischer, De Oliveira, Mumford and Kell (2021), whose tables of stocks it reads from `../shared`.
"""

import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import tomli_w

import mse
from benchmarks.harness import Row, duration
from mse.core.streams import Streams
from mse.models.common.operating_model import OperatingModel
from mse.study.workspace.folder import Workspace

TABLES = Path(__file__).parents[2] / "shared" / "stocks" / "data_limited"
PASTS = ("one-way", "random")
PAST_YEARS, YEARS, LC_YEARS = 100, 50, 26
COLLAPSED = 1.0  # an SSB from which on the stock counts as gone
MOST_SECONDS = 120  # of CPU: a minute on two cores


def rows() -> Iterator[Row]:
    work = "29 life histories, 2 pasts, 500 replicates of 150 years"
    if not TABLES.is_dir():
        yield Row(work, "not run: it needs the tables in ../shared")
        return
    stocks = life_histories()
    with TemporaryDirectory() as folder, patch.dict(os.environ, MSE_CACHE=f"{folder}/cache"):
        published_test(Path(folder), stocks.loc["san"], "random", replicates=2, seed=2)  # loads the kernels
        start = time.process_time()
        for _, stock in stocks.iterrows():
            for past in PASTS:
                published_test(Path(folder), stock, past, replicates=500)
        seconds = time.process_time() - start
    yield Row(work, duration(seconds), target=f"under {MOST_SECONDS} s", met=seconds < MOST_SECONDS)


def life_histories() -> pd.DataFrame:
    return pd.read_csv(TABLES / "life_histories.csv", index_col="stock")


def stock_table(stock: pd.Series, past: str) -> dict[str, Any]:
    """The stock's file."""
    at_age = pd.read_csv(TABLES / "at_age.csv").query("stock == @stock.name")
    half = at_age.age.max() / 10
    return {
        "model": "life_history",
        "assessment": {
            "M": at_age.m.tolist(),
            "length": ((at_age.weight / stock.a) ** (1 / stock.b)).tolist(),
            **{name: at_age[name].tolist() for name in ("weight", "maturity", "selectivity")},
            "fbar_ages": [int(stock.fbar_from), int(stock.fbar_to)],
            "max_f": 5,
            "spawning_time": float(stock.spawning_time),
            "steepness": 0.75,
            "SSB0": 1000,
            "recruitment": {"sd": 0.6, "centre": "median"},
            "past": {"years": PAST_YEARS, "shape": past},
        },
        "future": {
            "indices": {"survey": {"sd": 0.2, "time": 0, "selectivity": {"a50": half, "a95": half + math.log(19)}}},
            "lengths": {"cv": 0, "mean_length_sd": 0.2},
        },
    }


def published_test(root: Path, stock: pd.Series, past: str, replicates: int, seed: int = 1) -> dict[str, float]:
    """The published statistics of one stock and past."""
    name, table = f"{stock.name}_{past}", stock_table(stock, past)
    table["assessment"] |= {"draws": max(replicates, 100), "seed": seed}
    _write(root / "operating_models", name, table)
    rule = {"kind": "ices_rfb", "linf": float(stock.linf), "lc": _first_capture(root, name, replicates)}
    rule |= {"multiplier": 1, "base": "catch", "max_up": math.inf, "max_down": 1}
    _write(root / "procedures", name, {"rule": rule, "lag": 2})
    _write(root / "scenarios", name, {"operating_models": [name], "procedures": [name], "years": YEARS})
    results = mse.run(name, workspace=root, replicates=replicates, seed=seed, workers=1, report=False)

    ssb, catch = (results.trajectory(quantity, name).to_numpy() for quantity in ("spawning_biomass", "catch"))
    is_gone = np.logical_or.accumulate(ssb < COLLAPSED, axis=1)
    ssb, catch = np.where(is_gone, 0, ssb), np.where(is_gone, 0, catch)
    return {
        "risk_blim": (ssb < stock.b_lim).mean(),
        "risk_collapse": is_gone.mean(),
        "ssb_over_msy": np.median(ssb) / stock.ssb_msy,
        "catch_over_msy": np.median(catch) / stock.msy,
    }


def _first_capture(root: Path, name: str, replicates: int) -> float:
    """The length, rounded down, at the median first age with half the modal catch in the last years of the past."""
    space = Workspace(root)
    stock = space.stock(name)
    world = OperatingModel(stock.model, space.fits(stock.model, stock.data), stock.data, stock.base, stock.seen)
    caught = stock.model.own_past(world.start(Streams(1, 0, replicates)))["lengths"][:, -LC_YEARS:]
    first = np.argmax(caught >= caught.max(axis=2, keepdims=True) / 2, axis=2)
    return math.floor(10 * stock.seen.axis("lengths").labels[int(np.median(first))]) / 10


def _write(folder: Path, name: str, table: dict[str, Any]) -> None:
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
