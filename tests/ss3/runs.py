"""Stock Synthesis runs as operating models, and their futures under a constant limit."""

import json
from pathlib import Path

import numpy as np

from mse.core.controls import Controls
from mse.core.digest import digest
from mse.core.settings import parse
from mse.core.streams import Streams
from mse.models.common.operating_model import OperatingModel
from mse.models.ss3 import StockSynthesis

REAL = [
    "simple",
    "herring",
    "lingcod",
    "anglerfish",
    "widow",
    "aleutian_cod",
    "cadiz_anchovy",
    "chile_anchovy",
    "swordfish",
]
SAMPLE = Path(__file__).parents[2] / "operating_models" / "data" / "simulated_ss3"
NO_NOISE = {"recruitment_sd": 0}
_fits = {}


def expected(shared, name):
    return json.loads((shared / "stocks" / "ss3" / "expected.json").read_text())["models"][name]


def model_of(folder, future=None, data=None, **assessment):
    table = {
        "model": "ss3",
        "assessment": {"folder": folder, "uncertainty": "none", **assessment},
        "future": future or {},
    }
    return parse(StockSynthesis, table | ({"data": data} if data else {}))


def world_of(folder, future=None, data=None, **assessment):
    model = model_of(folder, future, data, **assessment)
    real = model.declared_data().complete()
    key = digest(model.assessment)
    if key not in _fits:
        _fits[key] = model.fit(real)
    return OperatingModel(model, _fits[key], real, model, real)


def estimates(world):
    return {name: each.estimate for name, each in world.fit.summary.quantities.items()}


def future_of(world, limit, years=20, streams=None):
    """Each state and each step's results, by replicate and year. `limit` may be a function of the stock."""
    streams = streams or Streams(1, 0, 1)
    stock, rows = world.start(streams), []
    for year in range(world.first_year, world.first_year + years):
        wanted = limit(stock) if callable(limit) else np.full(streams.size, float(limit))
        step = stock.advance(year, 1, world.model.implement(Controls(wanted), year, streams))
        step_results = {"removed": step.removed, "capped": step.capped, "beyond": step.beyond_demand, **step.observed}
        rows.append(
            {
                **stock.state(),
                **{
                    name: np.broadcast_to(each, (streams.size, *np.shape(each)[1:]))
                    for name, each in step_results.items()
                },
            }
        )
    return {name: np.stack([row[name] for row in rows], axis=1) for name in rows[0]}
