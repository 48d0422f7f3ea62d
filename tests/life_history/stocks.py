"""A small life-history stock, simulated with no files."""

from pathlib import Path

from mse.control.procedure import build_procedure
from mse.core.management import Context
from mse.core.streams import Streams
from mse.loop import project
from mse.models.common.operating_model import OperatingModel
from mse.study.workspace.stock_file import StockFile

ASSESSMENT = {
    "growth": {"linf": 60, "k": 0.2},
    "M": 0.3,
    "maturity": {"l50": 34, "l95": 39},
    "selectivity": {"l50": 28, "l95": 35},
    "steepness": 0.75,
    "past": {"shape": "constant", "years": 20},
    "draws": 100,
}
STILL = {"recruitment": {"sd": 0}, "past": {"shape": "constant", "years": 5, "initial_f_over_fmsy": 1}}  # at FMSY
RANGES = {"growth": {"linf": [55, 65], "k": [0.15, 0.25]}, "M": [0.2, 0.4], "steepness": [0.6, 0.9]}


def table(assessment=None, **keys):
    """A key that is None is left out of the assessment."""
    settings = {key: value for key, value in (ASSESSMENT | (assessment or {})).items() if value is not None}
    return {"model": "life_history", "assessment": settings, **keys}


def stock(assessment=None, **keys):
    return StockFile(Path("stock.toml"), table(assessment, **keys)).stock()


def world(assessment=None, **keys):
    found = stock(assessment, **keys)
    return OperatingModel(found.model, found.model.fit(found.data), found.data, found.base, found.seen)


def run(truth, rule, years=5, replicates=3, start=0, asked=(), **keys):
    procedure = build_procedure({"rule": rule, **keys}, Path("p.toml")).resolve(Context(truth.model, truth.seen, None))
    procedure.check(truth.model, truth.seen, "stock")
    return project(truth, procedure, years, Streams(1, start, replicates), asked)


def effort(multiple=1):
    return {"kind": "constant_effort", "effort": multiple}


def own_past(truth, replicates=3, start=0):
    return truth.model.own_past(truth.start(Streams(1, start, replicates)))
