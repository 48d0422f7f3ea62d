"""The terms of the model, from which the tables in `work` are laid out.

Apart from the steps of ln F, each part of the density is a normal *row*: an observation, or a state ln N, about a
mean. The mean depends on the states through one *level*, the log of a sum of *cells*. A cell is one age in one year:
ln N plus a function of ln F. A *term* is the pattern of a row, repeated in each year.

The states run by year: ln N at each age, and then each ln F. A parameter is known by its place in the vector of all.
One more place, which always holds 0, stands for none.
"""

from typing import Any

import numpy as np

Records = Any  # a structured array, whose fields Numba reads as attributes
Record = Any

NUMBERS, CAUGHT, SPAWNERS, BIOMASS = range(4)  # what a cell measures
POWER, RICKER, BEVERTON_HOLT, CONSTANT = range(4)  # how a mean follows its level
MORTALITY, STOCK_WEIGHT, MATURITY, F_BEFORE_SPAWNING, M_BEFORE_SPAWNING = range(5)  # the layers of the biology
PROCESS = -1  # the fleet of a term that is a state


def record(**fields: str) -> np.dtype:
    return np.dtype([(name, kind) for kind, names in fields.items() for name in names.split()], align=True)


TERM = record(
    i8="fleet age"  # `age` counts from the youngest, as do the next two
    " youngest oldest lag measure"  # its cells, `lag` years earlier
    " curve shape sd link"  # parameters: `shape` is ln b, or a recruitment curve's second
    " gap"  # the parameter of the distance from the term before
    " correlated has_link",
    f8="timing sign",  # the offset, which may differ by year, is added to the mean with this sign
)
