"""The tables on which the kernels work.

Apart from the steps of ln F, each part of the density is a normal *row*: an observation, or a state ln N, about a
mean. The mean depends on the states through one *level*, the log of a sum of *cells*. A cell is one age in one year:
ln N plus a function of ln F. A *term* is the pattern of a row, repeated in each year.

The states run by year: ln N at each age, and then each ln F. A parameter is known by its place in the vector of all.
One more place, which always holds 0, stands for none.
"""

from typing import Any, NamedTuple

import numpy as np

from mse.core.arrays import Floats, Ints

Records = Any  # a structured array, whose fields Numba reads as attributes
Record = Any

NUMBERS, CAUGHT, SPAWNERS, BIOMASS = range(4)  # what a cell measures
POWER, RICKER, BEVERTON_HOLT, CONSTANT = range(4)  # how a mean follows its level
MORTALITY, STOCK_WEIGHT, MATURITY, F_BEFORE_SPAWNING, M_BEFORE_SPAWNING = range(5)  # the layers of the biology
PROCESS = -1  # the fleet of a term that is a state


def _record(**fields: str) -> np.dtype:
    return np.dtype([(name, kind) for kind, names in fields.items() for name in names.split()], align=True)


TERM = _record(
    i8="fleet age"  # `age` counts from the youngest, as do the next two
    " youngest oldest lag measure"  # its cells, `lag` years earlier
    " curve shape sd link"  # parameters: `shape` is ln b, or a recruitment curve's second
    " gap"  # the parameter of the distance from the term before
    " correlated has_link",
    f8="timing sign",  # the offset, which may differ by year, is added to the mean with this sign
)
CELL = _record(
    u4="n f",  # the places of its states. With no F, `f` is `n`
    f8="timing constant"  # it is ln N - timing F + constant. Of a catch, `constant` is M
    " share h1 h2 h3"  # its share of the sum, and its derivatives in ln F
    " with_n with_f spread",  # the covariances of the level with its states, and its own second moment
)
ROW = _record(
    u4="first end state year term offset shape sd link",  # its cells are first to end - 1
    u1="curve is_catch is_state is_missing has_link follows",  # `follows`: it is correlated with the row before
    f8="observed sign level mean log_sd"
    " z z1 z2 z3 own"  # the standardised residual, and its derivatives in the level and in its own state
    " l1 l2 l3"  # the derivatives of ln sd in the level
    " rho precision coupling pull"  # the inverse correlation matrix P, on and below its diagonal, and P z
    " variance with_state with_previous"  # the covariances of the level with itself, its state, and the level before
    " drift shift",  # the expected changes in the level and in z, over the uncertainty of the states
)


class Work(NamedTuple):
    """One replicate's problem, with all the room that solving it takes."""

    terms: Records
    rows: Records
    cells: Records
    row_count: Ints  # one number: the rows in use
    f_state: Ints  # by age, or -1
    f_sd: Ints  # the parameter of each F state
    f_flag: int  # corFlag
    f_rho: int
    f_precision: Floats  # of a year's steps of ln F
    f_precision_slope: Floats  # its derivative in itrans_rho
    parameters: Floats
    natural: Floats  # exp(parameters)
    gradient: Floats
    states: Floats  # the last mode that was found
    current: Floats
    trial: Floats
    rates: Floats  # F in the places of ln F, and 0 elsewhere
    slope: Floats  # of the joint density, in the states
    step: Floats
    adjoint: Floats
    band: Floats  # the Hessian in the states, and then its factor
    covariance: Floats  # its inverse within the band
