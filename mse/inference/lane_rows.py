"""Between an array with a row for each replicate, and the numbers of some lanes, which are by place and lane."""

from mse.core.arrays import Floats, Ints
from mse.core.jit import kernel
from mse.inference.vectors import WIDTH


@kernel
def fill_lanes(numbers: Floats, values: Floats, rows: Ints) -> None:
    """Copy each of the `rows` of `values` into a lane. The last fills any lanes that are left."""
    for lane in range(WIDTH):
        row = values[rows[min(lane, rows.size - 1)]]
        for i in range(len(numbers)):
            numbers[i, lane] = row[i]


@kernel
def read_lanes(numbers: Floats, values: Floats, rows: Ints) -> None:
    """Copy a lane into each of the `rows` of `values`."""
    for lane in range(rows.size):
        row = values[rows[lane]]
        for i in range(len(numbers)):
            row[i] = numbers[i, lane]
