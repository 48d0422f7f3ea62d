"""Tables whose records hold some plain numbers, which all the lanes share, and some that differ by lane."""

from typing import Any

import numba
import numpy as np
from numba.extending import typeof_impl
from numpy.typing import NDArray

from mse.core.arrays import Floats
from mse.inference import lanes
from mse.inference.lanes import VECTOR
from mse.inference.vectors import VectorArray, VectorRecord, vector


class LaneTable(np.ndarray):
    """A kernel reads its fields as attributes, and must never give it a negative index."""

    def head(self, count: int) -> "LaneTable":
        return self[:count].view(LaneTable)

    def by_lane(self, name: str) -> Floats:
        """A view of one field, by record and lane."""
        return np.asarray(self)[name]["lanes"]

    def first_lane(self) -> NDArray[Any]:
        """A copy, as plain records."""
        fields = {name: np.asarray(self)[name] for name in self.dtype.names or ()}
        fields |= {name: self.by_lane(name)[:, 0] for name in fields if self.dtype[name] == VECTOR}
        plain = [(name, values.dtype) for name, values in fields.items()]
        return np.rec.fromarrays(list(fields.values()), dtype=plain).view(np.ndarray)


def record(shared: np.dtype, by_lane: str) -> np.dtype:
    """The `shared` fields, and then a vector for each of the names in `by_lane`."""
    fields = {name: field[:2] for name, field in (shared.fields or {}).items()}
    first = -(-shared.itemsize // VECTOR.itemsize)
    fields |= {name: (VECTOR, place * VECTOR.itemsize) for place, name in enumerate(by_lane.split(), first)}
    return np.dtype(fields)  # type: ignore[call-overload]


def zeros(count: int, dtype: np.dtype) -> LaneTable:
    return LaneTable((count,), dtype, lanes.zeros(count * dtype.itemsize // VECTOR.itemsize))


@typeof_impl.register(LaneTable)
def _type_of(table: LaneTable, context: Any) -> Any:
    fields = [
        (name, {"type": vector if kind == VECTOR else numba.from_dtype(kind), "offset": offset})
        for name, (kind, offset, *_) in (table.dtype.fields or {}).items()
    ]
    return VectorArray(VectorRecord(fields, table.itemsize, aligned=True), 1, "C")
