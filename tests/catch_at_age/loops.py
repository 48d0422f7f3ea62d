"""Closed loops on a SAM folder, without a workspace."""

from pathlib import Path

from mse.control.procedure import build_procedure
from mse.core.management import Context
from mse.core.streams import Streams
from mse.loop import project
from mse.models.catch_at_age import CatchAtAge
from mse.models.common.operating_model import OperatingModel

COD_FUTURE = {
    "recruitment": {"curve": "hockey_stick", "from": 1998, "residuals": "kernel"},
    "biology_years": [2013, 2017],
    "selectivity_years": [2013, 2017],
    "selectivity": "fitted",
}
_fits = {}


def world_of(folder, future=None, base_future=None, configuration=None):
    """With `base_future`, `future` is a variant's."""
    assessment = {"folder": folder, "configuration": configuration}
    model, base = (
        CatchAtAge.model_validate({"model": "catch_at_age", "assessment": assessment, "future": each or {}})
        for each in (future, future if base_future is None else base_future)
    )
    data = model.true_history(model.declared_data())
    if (folder, configuration) not in _fits:
        _fits[folder, configuration] = model.fit(data)
    return OperatingModel(model, _fits[folder, configuration], data, base, data)


def procedure_of(world, rule, known=(), lag=2, **estimator):
    table = {"estimator": world.base.estimator_settings(world.seen) | estimator, "rule": rule, "lag": lag}
    written = build_procedure(table, Path("procedure.toml")).after_known_catches(world.seen.last_year, known)
    procedure = written.resolve(Context(world.base, world.seen, lambda *_: []))
    procedure.check(world.base, world.seen, "the stock")
    return procedure


def run(world, procedure, years, replicates, start=0):
    return project(world, procedure, years, Streams(1, start, replicates))
