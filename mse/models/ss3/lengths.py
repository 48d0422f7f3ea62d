"""The lengths that are measured in the kept catch of all fleets, by the run's own age-length keys."""

from collections.abc import Mapping

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.core.series import Series
from mse.models.ages.length_future import SPREAD, FutureLengths
from mse.models.ss3.records import Structure


def class_edges(structure: Structure) -> Floats:
    """The last class is as wide as the one before."""
    lower = structure.length_classes
    return np.array([*lower, 2 * lower[-1] - lower[-2]])


def length_series(settings: FutureLengths, structure: Structure, data: Observations) -> Mapping[str, Series]:
    if len(structure.length_classes) < 2:
        cause = "needs the tables BIOLOGY and AGE_LENGTH_KEY, which the report lacks"
        raise InputError(cause, "Rerun Stock Synthesis with detailed output set to 1.", place="future.lengths")
    for key in ("cv", "growth", "time"):
        if getattr(settings, key) != FutureLengths.model_fields[key].default:
            raise InputError(
                "has no use, since lengths at age are the run's own", "Remove it.", place=f"future.lengths.{key}"
            )
    edges = class_edges(structure)
    return settings.series(data, edges[-1] / (1 + SPREAD * settings.cv), edges=edges)
