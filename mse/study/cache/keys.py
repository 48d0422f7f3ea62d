"""Cache keys. Each covers the settings, the data, the seeds, the libraries and the code that decide a result."""

import inspect
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path
from weakref import WeakKeyDictionary

from mse.control.procedure import Procedure
from mse.core.digest import PACKAGE, digest, numerics_digest, source_digest
from mse.core.model import Model
from mse.core.observations import Observations
from mse.core.tables.lengths import LengthFile
from mse.models.common.operating_model import OperatingModel


@cache
def versions() -> dict[str, str]:
    """Of Python, and of the packages that make the numbers."""
    packages = ("fisheries-mse", "numpy", "scipy", "numba", "nutpie", "arviz")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


def fit_key(model: Model, data: Observations) -> str:
    return digest(_settings(model, "future"), model.future_in_fit(), _data(data), versions(), _code(type(model)))


_world_keys: WeakKeyDictionary[OperatingModel, str] = WeakKeyDictionary()


def world_key(world: OperatingModel) -> str:
    if world not in _world_keys:
        told = (_settings(world.base), _data(world.seen))
        _world_keys[world] = digest(fit_key(world.model, world.data), world.model.future, told)
    return _world_keys[world]


def software_key(model: Model, procedure: Procedure) -> str:
    """The layers above the loop cannot change a trajectory, so an edit to the report, say, reruns nothing."""
    parts = [_code(type(part)) for part in (model, procedure.estimator, procedure.rule) if part is not None]
    loop = [source_digest(PACKAGE / path) for path in ("control", "loop.py", "study/cache/units.py")]
    return digest(versions(), parts, loop)


def _settings(model: Model, *left_out: str) -> dict[str, object]:
    """The keys that only say where the data are, or how to label them, decide no number."""
    common = Model.model_fields.keys() - {"model", "assessment", "future"}
    if not isinstance(model.lengths, LengthFile | None):  # a family's own key of that name
        common -= {"lengths"}
    return {key: value for key, value in model if key not in common and key not in left_out}


def _data(data: Observations) -> tuple[object, ...]:
    return data.first_year, data, data.in_season, data.declared


@cache
def _code(kind: type) -> str:
    return numerics_digest(Path(inspect.getfile(kind)))
